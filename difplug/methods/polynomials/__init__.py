"""Polynomials under --optimize. `tuned` chooses between nested forms and tables."""
