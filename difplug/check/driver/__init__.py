"""The main program that difplug writes for sources that have none."""
