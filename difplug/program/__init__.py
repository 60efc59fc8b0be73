"""Programs over the table: statements, control flow, and the passes that simplify them."""
