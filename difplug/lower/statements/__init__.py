"""Statements and constructs as IR."""
