"""From marked source to self-contained programs: what a definition and a request mean."""
