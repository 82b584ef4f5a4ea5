"""`Sheet`, the filled cells of one sheet of a workbook. Rows and columns count from 1."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from string import ascii_uppercase
from typing import NamedTuple

# True, false, dates and errors such as #DIV/0! are held as text, as a CSV file has them.
Cell = int | float | str

HOW_TO_RECALCULATE = (
    "open the workbook, recalculate it (Ctrl+Alt+F9 in Excel, Ctrl+Shift+F9 in LibreOffice), and "
    "save it"
)

MAX_ROW = 2**20  # Excel's own limit

_MAX_LISTED = 5


class Merge(NamedTuple):
    """Cells that are shown as one. The value is that of the top left cell."""

    left: int
    top: int
    right: int
    bottom: int


class Area(NamedTuple):
    """Cells that a formula uses. B2:B2 is written as a range, and B2 is not."""

    left: int
    top: int
    right: int
    bottom: int
    is_range: bool = False

    def has_row(self, row: int) -> bool:
        return self.top <= row <= self.bottom

    def has_column(self, column: int) -> bool:
        return self.left <= column <= self.right


class Formula(NamedTuple):
    """A formula, and the cell that its text is written for. Cells filled from it may share it."""

    text: str
    row: int
    column: int


@dataclass
class Sheet:
    """The cells of a sheet, and what else decides how they are read.

    Attributes:
        name: What messages call the sheet, such as "runs.xlsx:March".
        title: The name on its tab.
        rows: For each row that is not empty, its filled cells by column.
        formulas: For each row with formulas, those formulas by column.
        names: The cells of its named ranges and the data of its Excel tables, by casefolded name.
        merges: The ranges of merged cells.
        hidden_rows: The rows that are hidden, by hand or by a filter.
        hidden_columns: The columns that are hidden.
    """

    name: str
    title: str
    rows: dict[int, dict[int, Cell]] = field(default_factory=dict)
    formulas: dict[int, dict[int, Formula]] = field(default_factory=dict)
    names: dict[str, Area] = field(default_factory=dict)
    merges: list[Merge] = field(default_factory=list)
    hidden_rows: set[int] = field(default_factory=set)
    hidden_columns: set[int] = field(default_factory=set)

    def number_columns(self, row: int) -> set[int]:
        """Return the columns in which a row has a number."""
        cells = self.rows.get(row, {}).items()
        return {column for column, cell in cells if not isinstance(cell, str)}


def column_letters(column: int) -> str:
    """Return a column's name in a spreadsheet: A for 1, and AA for 27."""
    letters = ""
    while column:
        column, digit = divmod(column - 1, len(ascii_uppercase))
        letters = ascii_uppercase[digit] + letters
    return letters


def list_places(noun: str, places: Sequence[object]) -> str:
    """Return words for a message, such as "row 3" or "rows 3, 4, 5, 6, 7 and 2 more"."""
    shown = ", ".join(map(str, places[:_MAX_LISTED]))
    if len(places) > _MAX_LISTED:
        shown += f" and {len(places) - _MAX_LISTED} more"
    return f"{noun} {shown}" if len(places) == 1 else f"{noun}s {shown}"
