"""What an integrand returns, as real numbers."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qmc_cli.engine.context import Floats

Flags = NDArray[np.bool_]


class BadResult(Exception):
    """Completes the sentence "the integrand returned ..."."""


def real(result: Any) -> Floats:
    try:
        array = np.asarray(result)
        if array.dtype.kind == "O" and None not in array.ravel().tolist():
            array = array.astype(float)
    except (ValueError, TypeError, OverflowError):
        raise BadResult(
            f"a {type(result).__name__} that is not a number or a row of them"
        ) from None
    if array.dtype.kind == "c":
        raise BadResult("a complex value (return its real and imaginary parts as two outputs)")
    if array.dtype.kind not in "biuf":
        raise BadResult(f"{result!r:.40}, which is not a number")
    if np.any(getattr(result, "_mask", False)):
        raise BadResult("a masked value")
    return array.astype(np.float64, copy=False)


def names_of(outputs: Sequence[str | None]) -> dict[str, int]:
    """What options may call them: their names, and y1, y2, ... if none is named like that."""
    named = {name: k for k, name in enumerate(outputs) if name is not None}
    if any(re.fullmatch(r"y\d+", name) for name in named):
        return named
    return named | {f"y{k + 1}": k for k in range(len(outputs))}


def usable(values: Floats, outputs: Sequence[str | None], log_output: str | None) -> Flags:
    """Which of these values, one row an output, are finite; or the logarithm of a weight of 0."""
    fine = np.isfinite(values)
    if log_output is not None and (k := names_of(outputs).get(log_output, len(fine))) < len(fine):
        fine[k] |= values[k] == -np.inf
    return fine


def agree(a: Floats, b: Floats) -> bool:
    """Equal but for the rounding that another order of operations brings."""
    if a.shape != b.shape:
        return False
    with np.errstate(all="ignore"):
        single = (a == a.astype(np.float32)).all() and (b == b.astype(np.float32)).all()
        size = np.where(np.isfinite(a), np.abs(a), 0)
        slack = (1e-6 if single else 1e-12) * (size + size.max(axis=1, keepdims=True) / 100)
        return bool(((np.abs(a - b) <= slack) | (a == b) | (np.isnan(a) & np.isnan(b))).all())
