"""Where the names that a definition reads get their values, and whether those are constant."""
