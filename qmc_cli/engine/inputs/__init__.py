"""Reading users' tables, from files or from memory, for the public functions."""
