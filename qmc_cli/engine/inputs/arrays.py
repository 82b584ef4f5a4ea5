"""Checking the plain arrays and nested lists that a Python caller passes.

Each function takes the `name` by which error messages refer to the data, such as "points".
"""

from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qmc_cli.engine.context import Floats
from qmc_cli.errors import QmcError


def as_array(name: str, data: Any) -> NDArray[Any]:
    """Convert the data to an array, refusing masked values, whose mask NumPy would drop."""
    if np.any(getattr(data, "_mask", False)):
        raise QmcError(f"{name} has masked values; fill or remove them first")
    try:
        return np.asarray(data)
    except ValueError:
        raise QmcError(f"the rows of {name} differ in length") from None


def matrix_of(name: str, data: Any, allows_non_finite: bool = False) -> Floats:
    """Return the data as a non-empty (n, d) float64 array in C order, copying only if it is not."""
    array = as_array(name, data)
    if array.dtype.kind == "O" and all(isinstance(cell, Real | Decimal) for cell in array.flat):
        array = array.astype(float)
    if array.ndim != 2 or not array.size:
        raise QmcError(f"{name} must be a non-empty (n, d) array, but has the shape {array.shape}")
    if array.dtype.kind not in "biuf":
        raise not_real_error(name)
    matrix: Floats = array.astype(np.float64, "C", copy=False)
    if not allows_non_finite:
        is_finite = np.isfinite(matrix)
        if not is_finite.all():
            row, j = divmod(int(is_finite.argmin()), matrix.shape[1])
            raise not_finite_error(name, matrix[row, j], row)
    return matrix


def not_real_error(name: str) -> QmcError:
    """Make the error for data that holds None, or something other than real numbers."""
    return QmcError(f"{name} must contain only real numbers, with none missing")


def not_finite_error(name: str, value: float, row: int) -> QmcError:
    """Make the error for a NaN or infinite value. The row is counted from 0, as in Python."""
    return QmcError(f"{name} has {value} in row {row}; all values must be finite")
