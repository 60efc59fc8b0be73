"""Derivation on reverse Polish notation, with no trees: the engine of `difplug diff`."""
