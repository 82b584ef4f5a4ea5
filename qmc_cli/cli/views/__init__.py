"""How each report reads as a table."""
