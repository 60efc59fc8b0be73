"""A model's function and its derivatives as Python callables."""
