"""What the tests share: running difplug, compiling FORTRAN, an oracle, and random models."""
