"""The chain rule within one expression."""
