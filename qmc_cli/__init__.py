"""Quasi-Monte Carlo from the command line. The Python API is `qmc_cli.engine`."""

__version__ = "0.2.0"
