"""Scatter plots and convergence plots, in the terminal and through matplotlib."""
