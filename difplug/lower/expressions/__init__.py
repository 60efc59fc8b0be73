"""Expressions and calls as IR."""
