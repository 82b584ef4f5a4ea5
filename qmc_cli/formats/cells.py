"""Numbers as people and programs spell them."""

import re
from collections.abc import Sequence

import numpy as np

from qmc_cli.formats.table import Floats

MISSING = frozenset({"", "na", "n/a", "#n/a", "nan", "-nan", "null", "none", "?", "-", "."})
# #DIV/0!, #N/A and their translations, or a row's ##### from a column too narrow: not comments.
SHEET_ERROR = re.compile(r"#[A-ZÀ-Ý¡¿][A-ZÀ-Ý/0_.]*[!?]|#N[/.]?[ADVB]\b|#{4,}[,;\t]")
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eEdD][-+]?\d+)?|[-+]?inf(inity)?", re.A | re.I)
_INTEGER = re.compile(r"[-+]?\d{1,18}", re.A)
_DAMAGED = re.compile(
    r"\W{0,2}[\dOol]*[.,]+\d|[-+]?\d+[.,]|[-+]?\d+[eE][-+]?\d*$|\d\D\d+([eE][-+]?\d+)?$"
)
# The typographic minus, and the full-width forms of signs and digits.
_PLAIN = {0x2212: ord("-")} | {wide: wide - 0xFEE0 for wide in range(0xFF0B, 0xFF1A)}


def respelled(cell: str, decimal_comma: bool) -> str:
    cell = cell.strip().translate(_PLAIN)
    return cell.replace(",", ".") if decimal_comma else cell


def number(cell: str, decimal_comma: bool = True) -> float | None:
    cell = respelled(cell, decimal_comma)
    return float(cell.lower().replace("d", "e")) if _NUMBER.fullmatch(cell) else None


def is_integer(cell: str) -> bool:
    return bool(_INTEGER.fullmatch(cell.strip()))


def could_be_value(cell: str) -> bool:
    """A number, a mistyped one, or a mark for a missing one: anything but a name or a word."""
    cell = cell.strip()
    return bool(
        number(cell) is not None
        or _DAMAGED.match(cell)
        or SHEET_ERROR.match(cell)
        or (cell and cell.lower() in MISSING)
    )


def parse_column(cells: Sequence[str], decimal_comma: bool) -> Floats | int:
    """The numbers, with NaN for holes; or the first row that holds something else."""
    joined = "".join(cells)
    if joined.isascii() and "_" not in joined:
        try:
            return np.array([float(cell) for cell in cells])
        except ValueError:
            pass
    numbers = np.full(len(cells), np.nan)
    for row, cell in enumerate(cells):
        if (value := number(cell, decimal_comma)) is not None:
            numbers[row] = value
        elif cell.strip().lower() not in MISSING:
            return row
    return numbers
