"""Derivatives written out entry by entry, for small models."""
