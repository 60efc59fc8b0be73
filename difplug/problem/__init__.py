"""A card, resolved: its function, variables, inputs and targets."""
