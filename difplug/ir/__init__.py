"""The intermediate representation: expressions, steps and procedures."""
