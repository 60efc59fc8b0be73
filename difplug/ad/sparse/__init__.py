"""Sparse values and patterns."""
