"""A file's columns, as every reader returns them."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qmc_cli.errors import QmcError

Floats = NDArray[np.float64]


@dataclass(eq=False)
class Field:
    """One column. A text column has no numbers; among numbers, NaN marks a hole."""

    name: str
    numbers: Floats | None
    cells: Any = None  # as the file has them: strings, Python values, a NumPy or an Arrow array
    spelled: bool = False  # the cells are the strings of a text file
    typo: int | None = None  # the first row that kept a column of numbers from being one

    def values(self, rows: Sequence[int] | None = None) -> list[Any]:
        """The cells as Python values."""
        if hasattr(self.cells, "to_pylist"):
            return list((self.cells if rows is None else self.cells.take(rows)).to_pylist())
        if isinstance(self.cells, np.ndarray):
            return list((self.cells if rows is None else self.cells[rows]).tolist())
        return list(self.cells) if rows is None else [self.cells[row] for row in rows]


@dataclass
class Table:
    name: str
    rows: int
    fields: list[Field]
    has_header: bool
    lines: NDArray[np.int64] | None = None
    breaks: list[int] = field(default_factory=list)  # rows that a line of just "#" comes before

    def error(self, row: int, message: str) -> QmcError:
        place = f"row {row + 1}" if self.lines is None else f"line {self.lines[row]}"
        return QmcError(f"{self.name}, {place}: {message}")

    def select(self, wanted: Sequence[str]) -> list[Field]:
        """Columns by name, by position from 1, or by a range of positions such as 2-5."""
        chosen: list[Field] = []
        for word in wanted:
            first, dash, last = word.partition("-")
            ends = [first, last if dash else first]
            if named := [item for item in self.fields if item.name == word]:
                chosen.append(named[0])
            elif all(e.isdecimal() and 1 <= int(e) <= len(self.fields) for e in ends) and (
                span := self.fields[int(ends[0]) - 1 : int(ends[1])]
            ):
                chosen += span
            else:
                names = ", ".join(item.name for item in self.fields[:12])
                more = ", ..." if len(self.fields) > 12 else ""
                raise QmcError(f"{self.name} has no column '{word}'; it has {names}{more}")
        return chosen

    def finite(self, fields: Sequence[Field]) -> Floats:
        """The columns side by side, which must hold a finite number in every row."""
        columns = []
        for item in fields:
            if item.numbers is None:
                row = item.typo or 0
                raise self.error(
                    row, f"'{item.values([row])[0]}' in column {item.name} is not a number"
                )
            columns.append(item.numbers)
        values = np.stack(columns, axis=1)
        if not (finite := np.isfinite(values)).all():
            row, j = divmod(int(finite.argmin()), len(fields))
            fault = "infinite" if np.isinf(values[row, j]) else "empty or NaN"
            raise self.error(
                row,
                f"column {fields[j].name} is {fault}; fill it in, delete the row, "
                "or choose other --columns",
            )
        return values


def default_names(count: int) -> list[str]:
    return [f"x{j + 1}" for j in range(count)]
