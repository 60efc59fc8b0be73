"""The method that takes any program: a tape written as it runs, and sweeps over it."""
