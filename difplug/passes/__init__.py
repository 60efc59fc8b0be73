"""Transformations from IR to IR that keep a program's meaning."""
