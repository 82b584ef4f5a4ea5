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

_MAX_LISTED = 5


class Merge(NamedTuple):
    """Cells that are shown as one. The value is that of the top left cell."""

    left: int
    top: int
    right: int
    bottom: int


@dataclass
class Sheet:
    """The cells of a sheet, and what else decides how they are read.

    Attributes:
        name: What messages call the sheet, such as "runs.xlsx:March".
        rows: For each row that is not empty, its filled cells by column.
        formulas: For each row with formulas, their texts by column. A formula that was filled
            down a column may have the empty text.
        merges: The ranges of merged cells.
        hidden_rows: The rows that are hidden, by hand or by a filter.
        hidden_columns: The columns that are hidden.
    """

    name: str
    rows: dict[int, dict[int, Cell]] = field(default_factory=dict)
    formulas: dict[int, dict[int, str]] = field(default_factory=dict)
    merges: list[Merge] = field(default_factory=list)
    hidden_rows: set[int] = field(default_factory=set)
    hidden_columns: set[int] = field(default_factory=set)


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
