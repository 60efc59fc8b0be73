"""The code that is added to the user's sources in order to check them."""
