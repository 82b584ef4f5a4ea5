"""Cheap approximations that are fitted to a function's values."""
