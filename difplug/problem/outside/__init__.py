"""What lies outside a definition."""
