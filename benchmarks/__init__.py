"""difplug's speed, against its peers and against hand-coded derivatives. See docs/speed.md."""
