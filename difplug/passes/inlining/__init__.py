"""Calls written out in place, and the procedures that stay."""
