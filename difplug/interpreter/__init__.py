"""Running the steps of a derivative in Python, with no compiler."""
