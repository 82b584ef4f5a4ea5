"""Point sets: families, randomisations and transforms."""
