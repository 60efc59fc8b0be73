"""IR as a Python function, which needs no compiler."""
