"""Checks on what a Python caller passes; the command line checks its text as it parses it."""

from numbers import Integral, Real

from qmc_cli.errors import UsageError


def integer(name: str, value: object, least: int | None = None) -> int:
    """As a Python int, since NumPy's integers overflow silently."""
    if not isinstance(value, Integral) or (least is not None and int(value) < least):
        span = "" if least is None else f" from {least}"
        raise UsageError(f"{name} must be an integer{span}, not {value!r}")
    return int(value)


def number(name: str, value: object, least: float) -> float:
    if not isinstance(value, Real) or not float(value) >= least:
        raise UsageError(f"{name} must be a number from {least}, not {value!r}")
    return float(value)
