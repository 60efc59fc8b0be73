"""The ways to turn a program into one that stores its derivatives, and the choice among them."""
