"""Whether what a region holds may have been computed from the variables, and by what."""
