"""Dense cards and products, from tangents and adjoints."""
