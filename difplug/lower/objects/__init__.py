"""Variables of every kind: arrays, structures, pointers and what is allocatable."""
