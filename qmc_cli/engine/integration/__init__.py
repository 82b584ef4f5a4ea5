"""Integrands, estimators, convergence and executors."""
