"""Confidence intervals and error bounds for a mean."""
