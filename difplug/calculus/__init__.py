"""The table of expressions and the rules of calculus. Nothing here knows of files."""
