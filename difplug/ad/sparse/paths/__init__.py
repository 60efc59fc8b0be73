"""Following every path that X could choose, for a pattern that holds at all X."""
