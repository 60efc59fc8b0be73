"""From bytes to statements, cards, program units and their declarations."""
