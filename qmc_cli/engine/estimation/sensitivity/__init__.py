"""Sobol' sensitivity indices and effective dimensions."""
