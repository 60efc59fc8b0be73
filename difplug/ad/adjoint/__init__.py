"""The adjoint of a program: a forward sweep that keeps what a backward sweep needs."""
