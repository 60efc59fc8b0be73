"""From what the program logged to what the user is told."""
