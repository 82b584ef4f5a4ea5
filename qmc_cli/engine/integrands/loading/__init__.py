"""Loading a user's function from a file or a module, and shielding the process from it."""
