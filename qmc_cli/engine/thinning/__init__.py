"""Choosing a few rows of a large sample that keep its distribution."""
