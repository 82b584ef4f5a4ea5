"""A column's cells, whatever holds them, as Python values or as a matrix."""

from collections.abc import Sequence
from contextlib import suppress
from decimal import Decimal
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qmc_cli.formats.limits import MAX_COLUMNS


class LongNumber(float):
    """A number in JSON with more digits than a float holds, which is written as it was read."""

    text: str

    def __new__(cls, text: str) -> "LongNumber":
        self = super().__new__(cls, text)
        self.text = text
        return self


def is_arrow(cells: Any) -> bool:
    return hasattr(cells, "to_pylist")


def _from_numpy(array: NDArray[Any]) -> list[Any]:
    if array.ndim > 1:
        return list(map(_from_numpy, array))
    if names := array.dtype.names:
        rows = zip(*(_from_numpy(array[name]) for name in names), strict=True)
        return [dict(zip(names, row, strict=True)) for row in rows]
    if array.dtype.kind == "f" and array.dtype.itemsize > 8:
        return [Decimal(str(x)) if np.isfinite(x) else float(x) for x in array]
    values = list(array.tolist())
    if array.dtype.kind in "Mm":  # what Python's types cannot hold comes as a bare count
        spelt = (str(x).replace("T", " ") for x in array)
        return [text if type(v) is int else v for v, text in zip(values, spelt, strict=True)]
    return values


def python_values(name: str, cells: Any, rows: Sequence[int] | None) -> list[Any]:
    if is_arrow(cells):
        from qmc_cli.formats.binary.arrow_values import arrow_values, converting, take

        with converting(name, "text"):
            return arrow_values(cells if rows is None else take(cells, rows))
    if isinstance(cells, np.ndarray):
        return _from_numpy(cells if rows is None else cells[rows])
    return list(cells) if rows is None else [cells[row] for row in rows]


def _from_lists(cells: list[Any]) -> NDArray[np.float64] | None:
    first = next((cell for cell in cells if cell is not None), None)
    if not isinstance(first, list):
        return None
    filled = [[None] * len(first) if cell is None else cell for cell in cells]
    with suppress(ValueError, OverflowError):
        table = np.array(filled, dtype=object)
        if set(map(type, table.flat)) <= {int, float, LongNumber, type(None)}:
            return table.astype(float).reshape(len(cells), -1)
    return None


def vectors(cells: Any) -> NDArray[np.float64] | None:
    """A row for each cell, if the cells are lists of numbers, all of one length."""
    found = None
    if is_arrow(cells):
        from qmc_cli.formats.binary.arrow_values import arrow_vectors

        found = arrow_vectors(cells)
    elif isinstance(cells, list):
        found = _from_lists(cells)
    elif isinstance(cells, np.ndarray) and cells.ndim > 1 and cells.dtype.kind in "iuf":
        found = cells.reshape(len(cells), cells.size // len(cells)).astype(float, copy=False)
    return found if found is not None and 0 < found.shape[1] <= MAX_COLUMNS else None
