"""Integrands that are typed as a formula."""
