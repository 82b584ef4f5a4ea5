"""Choosing points: from a sample, so far."""
