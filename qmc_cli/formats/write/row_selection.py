"""Some rows of a user's table, such as those that `qmc thin` keeps, on their way to a writer.

A column (`Field`) holds its cells as its file had them: as the strings of a text file, as Python
values from JSON, or as a NumPy or Arrow array. `RowSelection` gives the chosen cells of any of
these as typed values or as text, and words the error when a format cannot hold a column.
"""

import math
import re
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from qmc_cli.errors import QmcError
from qmc_cli.formats.table import Field, Table
from qmc_cli.formats.values import is_arrow
from qmc_cli.formats.write.spelling import as_text
from qmc_cli.frozen import frozen
from qmc_cli.messages import option

# An empty cell, or an integer that fits in 64 bits and is written as Python would write it.
_INTEGER_OR_EMPTY = re.compile(r"\s*(0|-?[1-9]\d{0,17})?\s*", re.ASCII)
# Digits that would not survive as a float: +49, 007, or an identifier of 16 digits or more.
_CODE = re.compile(r"\s*(\+\d+|-?0\d+|-?\d{16,})\s*", re.ASCII)
_FLOAT32_TYPE_NAMES = ("float32", "float")  # NumPy's and Arrow's


@frozen
class RowSelection:
    """A table, and the indices of the rows to write, in their order."""

    table: Table
    rows: Sequence[int]

    def typed_values(self, field: Field) -> list[Any]:
        """Return a column's chosen cells as Python values, with None for a missing number.

        The strings of a text file become integers or floats if their whole column allows that, so
        the type does not depend on which rows were chosen.
        """
        cells = field.values(self.rows)
        if not field.cells_are_text or field.numbers is None:
            return cells
        if all(map(_INTEGER_OR_EMPTY.fullmatch, field.cells)):
            return [int(cell) if cell.strip() else None for cell in cells]
        if any(map(_CODE.fullmatch, field.cells)):
            return cells
        numbers = field.numbers[self.rows].tolist()
        return [None if math.isnan(number) else number for number in numbers]

    def texts(self, field: Field) -> list[str]:
        """Return a column's chosen cells as text. Those of a text file keep their spelling."""
        values = field.values(self.rows)
        if field.numbers is not None and str(cell_type(field)) in _FLOAT32_TYPE_NAMES:
            # As a Python float, 0.1 in single precision would be 0.10000000149011612.
            return ["" if value is None else str(np.float32(value)) for value in values]
        return values if field.cells_are_text else list(map(as_text, values))

    def unique_names(self) -> list[str]:
        """Return the columns' names for a format that needs them distinct, or raise an error."""
        # A column without a name gets the one that pandas would give it.
        names = [field.name or f"Unnamed: {j}" for j, field in enumerate(self.table.fields)]
        if len(set(names)) < len(names):
            repeated = max(names, key=names.count)
            raise QmcError(
                f"{self.table.name} has two columns named '{repeated}'; rename one, or write csv, "
                "tsv or txt"
            )
        return names

    def convert_columns(self, convert: Callable[[Field], Any], format: str) -> list[Any]:
        """Return `convert` of each column, or raise an error for one that `format` cannot hold.

        `convert` refuses a column by raising ValueError with the reason.
        """
        keeps_arrow_metadata = format.startswith(("arrow", "parquet"))
        columns = []
        for field in self.table.fields:
            if field.needs_arrow_metadata and not keeps_arrow_metadata:
                raise _refusal(field, format, "it contains pandas periods")
            try:
                columns.append(convert(field))
            except UnicodeError:
                raise _refusal(field, format, "it is not UTF-8 text") from None
            except (ValueError, OverflowError, RecursionError) as error:
                raise _refusal(field, format, str(error)) from None
        return columns


def cell_type(field: Field) -> Any:
    """Return the NumPy or Arrow type of a column's cells, or None if they are in a list."""
    if isinstance(field.cells, np.ndarray):
        return field.cells.dtype
    return getattr(field.cells, "type", None)


def _refusal(field: Field, format: str, reason: str) -> QmcError:
    """Return the error for a column that a format cannot hold, with a format that can."""
    message = f"cannot write column {field.name} as {format} ({reason})"
    native_format = _native_format(field)
    if not format.startswith(native_format):
        message += f"; use {option(f'-f {native_format}')}"
    return QmcError(message)


def _native_format(field: Field) -> str:
    """Return the format that holds a column's cells just as they are held in memory."""
    if is_arrow(field.cells):
        return "arrow"
    return "jsonl" if type(field.cells) is list else "npy"
