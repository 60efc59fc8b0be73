"""Preparing a program for sparse propagation: local partials, traced subscripts and sums."""
