"""What the names of a routine stand for: their types and their storage."""
