"""Finding out how to call a user's function, and checking what it returns."""
