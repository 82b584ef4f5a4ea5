"""Reading a table as a covariance or correlation matrix, with its labels.

A full matrix is an ordinary table, and is read by the rules for points. Any other, such as a
triangle or one of percentages, is read cell by cell, with NaN for the cells that are empty.
What those cells stand for is decided in `engine/inputs/triangles.py`.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from decimal import Decimal
from functools import partial

import numpy as np

from qmc_cli.errors import QmcError
from qmc_cli.formats.columns.coordinates import is_row_names
from qmc_cli.formats.columns.matrix_text import is_empty, read_ragged_text, split_percent
from qmc_cli.formats.columns.points import PointLayout, points_of
from qmc_cli.formats.options import ReadOptions, ReadPurpose
from qmc_cli.formats.readers import read_table
from qmc_cli.formats.source import Source
from qmc_cli.formats.table import Field, Floats, Table
from qmc_cli.formats.text.cells import NumberMarks, parse_number
from qmc_cli.formats.text.delimited import read_delimited
from qmc_cli.frozen import frozen_object

# A matrix cannot spare a row, and options such as --columns do not apply to it.
MATRIX_PURPOSE = ReadPurpose(needs_every_row=True, has_options=False)

_MARKS = NumberMarks(comma="unknown")
# Reading cell by cell is slow. This is enough for a triangle of 1,500 variables with all digits.
_MAX_RAGGED_BYTES = 2**25


@frozen_object
class SavedMatrix:
    """A matrix as the user saved it, which need not be square.

    Attributes:
        name: What messages call it: a file's path, or an argument's name.
        values: The (m, k) numbers, with NaN for an empty cell, and 0.5 for 50%.
        rows: The labels of the rows, or none.
        columns: The labels of the columns, or none.
        has_percent_signs: Some cell is a percentage.
    """

    name: str
    values: Floats
    rows: tuple[str, ...] = ()
    columns: tuple[str, ...] = ()
    has_percent_signs: bool = False

    def cell(self, i: int, j: int) -> str:
        """Return the words that point to a cell, by its labels or else counting from 1."""
        row = self.rows[i] if self.rows else i + 1
        column = self.columns[j] if self.columns else j + 1
        return f"row {row}, column {column}"

    def error(self, message: str) -> QmcError:
        """Make an error that names the source of this matrix."""
        return QmcError(f"{self.name}: {message}")


def from_percent(number: float) -> float:
    """Return number / 100 as if it had been typed so. Dividing 1.1 by 100 does not give 0.011."""
    return float(Decimal(repr(number)).scaleb(-2))


def _ignore_note(message: str) -> None:
    pass


def _labels_in(column: Field) -> tuple[str, ...]:
    return tuple(str(cell).strip() for cell in column.values())


def _full_matrix(table: Table) -> SavedMatrix | None:
    """Return a table's numbers if they fill a square. A lone column of text labels the rows."""
    try:
        points = points_of(table, None, PointLayout(), _ignore_note)
    except QmcError:
        return None
    if len(points.names) != table.rows:
        return None
    texts = [each for each in table.fields if each.numbers is None and each.cells is not None]
    rows = _labels_in(texts[0]) if len(texts) == 1 else ()
    columns = tuple(name.strip() for name in points.names) if table.has_header else ()
    return SavedMatrix(table.name, points.values, rows, columns)


def _parse_cell(cell: object) -> float | None:
    """Return the value of a cell, NaN if it is empty, or None if it is text."""
    text, is_percentage = split_percent(str(cell))
    if is_empty(str(cell)):
        return math.nan
    number = parse_number(text, _MARKS)
    return from_percent(number) if is_percentage and number is not None else number


def _column_numbers(table: Table, column: Field) -> Floats:
    if column.numbers is not None:
        return column.numbers
    cells = column.values()
    numbers = [_parse_cell(cell) for cell in cells]
    if None in numbers:
        row = numbers.index(None)
        name = column.name if table.has_header else column.name.removeprefix("x")
        raise table.not_a_number_error(name, row, cells[row])
    return np.array(numbers)


def _labels_rows(table: Table, column: Field) -> bool:
    """Tell whether a column holds the labels of the rows: mostly text, or else an index."""
    if is_row_names(table, column):
        return True
    if column.numbers is not None:
        return False
    text_count = sum(_parse_cell(cell) is None for cell in column.values())
    return 2 * text_count > table.rows


def _matrix_with_gaps(table: Table) -> SavedMatrix:
    """Read a table cell by cell. Its labels may come first, or last as an index in Parquet does."""
    labels = None
    if table.fields[-1].is_index:
        labels = table.fields[-1]
    elif _labels_rows(table, table.fields[0]):
        labels = table.fields[0]
    fields = [column for column in table.fields if column is not labels]
    if not fields:
        raise QmcError(f"{table.name} has no column of numbers")
    texts = (_labels_in(column) for column in fields if column.numbers is None)
    return SavedMatrix(
        name=table.name,
        values=np.stack([_column_numbers(table, column) for column in fields], axis=1),
        rows=_labels_in(labels) if labels is not None and labels.numbers is None else (),
        columns=tuple(column.name.strip() for column in fields) if table.has_header else (),
        has_percent_signs=any(split_percent(cell)[1] for cells in texts for cell in cells),
    )


def matrix_in(table: Table) -> SavedMatrix:
    """Return the matrix that a table holds."""
    return _full_matrix(table) or _matrix_with_gaps(table)


def _read_text(source: Source, chunks: Iterator[bytes], *, may_lack_diagonal: bool) -> Table:
    """Read text as an ordinary table if that gives a full matrix, and otherwise row by row."""
    source = replace(source, purpose=MATRIX_PURPOSE)
    text = b""
    for chunk in chunks:
        text += chunk
        if len(text) > _MAX_RAGGED_BYTES:
            return read_delimited(source, text, chunks, ReadOptions())
    with suppress(QmcError):
        table = read_delimited(source, text, iter(()), ReadOptions())
        matrix = _full_matrix(table)
        # A lone correlation has its labels on the lines that a table takes for titles.
        if matrix and not (may_lack_diagonal and table.rows == 1 and matrix.values[0, 0] < 1):
            return table
    return read_ragged_text(source, text, may_lack_diagonal)


def read_matrix(path: str, *, may_lack_diagonal: bool) -> SavedMatrix:
    """Read the matrix in a file. One of correlations `may_lack_diagonal`, since that is all 1."""
    reader = partial(_read_text, may_lack_diagonal=may_lack_diagonal)
    purpose = replace(MATRIX_PURPOSE, read_text=reader)
    return matrix_in(read_table(path, ReadOptions(), purpose, _ignore_note))
