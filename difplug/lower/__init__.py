"""From statements to IR."""
