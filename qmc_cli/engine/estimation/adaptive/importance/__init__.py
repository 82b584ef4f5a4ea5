"""Importance sampling: finding where the integrand is large, and sampling there more often."""
