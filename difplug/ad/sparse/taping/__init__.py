"""A tape of single operations, written as the program runs, and sweeps over it."""
