"""Where the nonzeros go: lists, a pattern of the user's, or dense and band storage."""
