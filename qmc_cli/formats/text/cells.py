"""Single cells of a text table: numbers as people and programs spell them, and what is no number.

Besides the spellings in numerals.py, a number may have a decimal comma (0,5) or thousands
separators (1,234.5 or 1.234,5 or 1 234). A cell such as 1,234 has two readings, and only the rest
of the file can choose between them; `NumberMarks` holds that choice.

To accept a new spelling, make `normalize_number` turn it into a plain one. The other functions
follow from that one, except that a column is first offered to Python's `float` or to pyarrow, for
speed.
"""

import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from qmc_cli.frozen import frozen
from qmc_cli.numerals import NUMBER, to_float

# The spellings of a missing value, and of true and false, in lower case.
MISSING_SPELLINGS = frozenset(
    {"", "na", "n/a", "#n/a", "nan", "-nan", "null", "none", "?", "-", "."}
)
BOOLEAN_VALUES = {
    **dict.fromkeys(("true", "t", ".true.", "yes", "wahr", "vrai", "verdadero"), 1.0),
    **dict.fromkeys(("false", "f", ".false.", "no", "falsch", "faux", "falso"), 0.0),
}
# What a spreadsheet saves in place of a value. These start with # but are not comments.
SPREADSHEET_ERROR = re.compile(
    r"#[A-ZÀ-Ý¡¿][A-ZÀ-Ý/0_.]*[!?]"  # #DIV/0!, #NAME? and translations such as #WERT!
    r"|#N[/.]?[ADVB]\b"  # #N/A and translations such as #NV
    r"|#{4,}[,;\t]"  # ##### from a column that was too narrow, at the start of a row
)

_SUCCESS = re.compile(
    r"(?i)ok(ay)?|good|done|pass(ed)?|success(ful)?|succeeded|converged|completed?|finished"
)
_FAILURE = re.compile(
    r"(?i)\b(fail(ed|ure)?|err(or)?|crash(ed)?|abort(ed)?|killed|diverged|time(d )?out)\b"
)
_INTEGER = re.compile(r"[-+]?\d{1,18}", re.ASCII)  # 18 digits always fit in 64 bits
_MISTYPED_NUMBER = re.compile(
    r"(?!\[,\d+\])"  # R names the columns of a matrix [,1], [,2], ...
    r"\W{0,2}[\dOol]*[.,]+\d"  # starts like 0.1x, 0..1, $0.1, or O.1 with a letter for a digit
    r"|[-+]?\d+[.,]"  # starts like 0.x
    r"|[-+]?\d+[eE][-+]?\d*$"  # 1e-, which was cut short
    r"|\d\D\d+([eE][-+]?\d+)?$"  # 0x25, with something else in place of the point
)
# 1,234 or 1.234, in which the mark may be decimal or may separate thousands.
_TWO_READINGS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}", re.ASCII)
_MARK_INDEX = -4  # where such a cell has its mark
_GROUPED_NUMBER = re.compile(
    r"[-+]?[1-9]\d{0,2}"
    r"(?P<separator>[., '\xa0\u2009\u202f\u2019])"  # a point, comma, space or apostrophe
    r"(?:(?:\d{3}(?P=separator))*|(?:\d\d,)+)"  # groups of three, or of two as in India's 12,34,567
    r"\d{3}"
    r"(?:(?!(?P=separator))(?P<decimal_mark>[.,])\d*)?",
    re.ASCII,
)
_TWO_GROUPS_LENGTH = len(".000.000")
# Translates the typographic minus, and the full-width forms of signs and digits.
_TO_ASCII = {0x2212: ord("-")} | {wide: wide - 0xFEE0 for wide in range(0xFF0B, 0xFF1A)}
_MAX_EXCERPT_LENGTH = 40

MarkRole = Literal["decimal", "thousands", "unknown"]


@frozen
class NumberMarks:
    """What a comma and a point mean in one file, which 1,234 and 1.234 alone do not show.

    Where a mark's role is "unknown", a cell with two readings is no number, so the user is asked.
    """

    comma: MarkRole = "decimal"
    point: MarkRole = "decimal"

    def role(self, mark: str) -> MarkRole:
        """Return the role of "," or of "."."""
        return self.comma if mark == "," else self.point


# Reads both 0,5 and 0.5, which suits the question whether a cell could be a number at all.
BOTH_DECIMAL = NumberMarks()
# The marks for each value of --decimal.
MARKS_BY_DECIMAL_OPTION = {
    "point": NumberMarks(comma="thousands", point="decimal"),
    "comma": NumberMarks(comma="decimal", point="thousands"),
}


def excerpt(cell: str) -> str:
    """Return as much of a cell as an error message quotes."""
    return cell[:_MAX_EXCERPT_LENGTH]


def normalize_number(cell: str, marks: NumberMarks = BOTH_DECIMAL) -> str | None:
    """Return a number's text with a decimal point and no groups: "1.234,5" gives "1234.5".

    Return None if the cell is no number, or if `marks` contradict it or leave it in doubt.
    """
    cell = cell.strip().translate(_TO_ASCII)
    if _TWO_READINGS.fullmatch(cell):
        mark = cell[_MARK_INDEX]
        role = marks.role(mark)
        if role == "unknown":
            return None
        return cell.replace(mark, "." if role == "decimal" else "")
    with_point = cell.replace(",", ".")
    if NUMBER.fullmatch(with_point):
        mark = "," if "," in cell else "."
        is_misplaced = mark in cell and marks.role(mark) == "thousands"  # 1,23 beside 1,234,567
        return None if is_misplaced else with_point
    if grouped := _GROUPED_NUMBER.fullmatch(cell):
        return _remove_groups(cell, grouped["separator"], marks)
    return None


def _remove_groups(cell: str, separator: str, marks: NumberMarks) -> str | None:
    """Respell a number whose digits are in groups with `separator` between them."""
    # 192.168.100.200 is a number only where points are known to separate thousands.
    may_be_address = "." in cell[:-_TWO_GROUPS_LENGTH] and "," not in cell
    if may_be_address:
        return cell.replace(".", "") if marks.point == "thousands" else None
    return cell.replace(separator, "").replace(",", ".")


def parse_number(cell: str, marks: NumberMarks = BOTH_DECIMAL) -> float | None:
    """Return the value of a cell, or None if it is no number. "nan" is missing, not a number."""
    plain = normalize_number(cell, marks)
    return None if plain is None else to_float(plain)


def parse_column(
    cells: Sequence[str], marks: NumberMarks, allows_failures: bool = False
) -> NDArray[np.float64] | int:
    """Return the values of n cells as an (n,) array, with NaN for the missing ones.

    If a cell is neither a number nor missing, return the index of the first such cell instead.
    With `allows_failures`, a word such as FAILED counts as missing.
    """
    joined = "".join(cells)
    # Python's float is quick, but also takes 1_000 and other scripts' digits, and takes every
    # point for decimal.
    points_are_decimal = marks.point == "decimal" or "." not in joined
    tries_float = joined.isascii() and "_" not in joined and points_are_decimal
    if tries_float:
        with suppress(ValueError):  # Most columns have nothing but plain numbers.
            return np.array([float(cell) for cell in cells])
    values = []
    for row, cell in enumerate(cells):
        if tries_float:
            try:
                values.append(float(cell))
                continue
            except ValueError:
                pass
        value = parse_number(cell, marks)
        if value is None and not (is_missing(cell) or (allows_failures and could_be_failure(cell))):
            return row
        values.append(np.nan if value is None else value)
    return np.array(values, dtype=np.float64)


def is_stars(cell: str) -> bool:
    """Return whether a cell is only asterisks, as Fortran prints a number that does not fit."""
    return cell.startswith("*") and not cell.strip("*")


def is_missing(cell: str) -> bool:
    """Return whether a cell is empty, or a mark for a missing value such as NA or *****."""
    cell = cell.strip()
    return cell.lower() in MISSING_SPELLINGS or is_stars(cell)


def reports_success(cell: str) -> bool:
    """Return whether a cell, such as "ok", is the status of a run that went well."""
    return bool(_SUCCESS.fullmatch(cell.strip()))


def reports_failure(cell: str) -> bool:
    """Return whether a cell, such as "solver failed" or #DIV/0!, plainly says that a run failed."""
    return bool(_FAILURE.search(cell) or SPREADSHEET_ERROR.match(cell.strip()))


def could_be_failure(cell: str) -> bool:
    """Return whether a cell that is no number may report a failure, as FAILED or #DIV/0! do.

    A cell such as 1,234, 0.5x or $0.50 holds a result, which must not be skipped or replaced. Nor
    must a run that is marked "ok".
    """
    cell = cell.strip()
    if reports_success(cell):
        return False
    if "#" in cell:  # Microsoft's C library printed NaN as -1.#IND.
        return True
    return not (parse_number(cell) is not None or is_grouped(cell) or _MISTYPED_NUMBER.match(cell))


def is_integer(cell: str) -> bool:
    """Return whether a cell is a whole number in plain digits, such as -12."""
    return bool(_INTEGER.fullmatch(cell.strip()))


def has_two_readings(cell: str) -> bool:
    """Return whether a cell, such as 1,234, may be either a fraction or thousands."""
    return bool(_TWO_READINGS.fullmatch(cell.strip().translate(_TO_ASCII)))


def is_grouped(cell: str) -> bool:
    """Return whether a cell, such as 1,234,567 or 1 234, surely has thousands separators."""
    return bool(_GROUPED_NUMBER.fullmatch(cell.strip())) and not has_two_readings(cell)


def could_be_value(cell: str) -> bool:
    """Return whether a cell is a number, a mistyped one, or a mark for a missing one.

    Such a cell suggests that its line is a row of data. An empty cell suggests nothing.
    """
    cell = cell.strip()
    if not cell:
        return False
    return bool(
        parse_number(cell) is not None
        or _MISTYPED_NUMBER.match(cell)
        or SPREADSHEET_ERROR.match(cell)
        or is_missing(cell)
    )


def has_letter(cell: str) -> bool:
    """Return whether a cell has a letter of any script, or an underscore."""
    return bool(re.search(r"[^\W\d]", cell))


def is_word(cell: str) -> bool:
    """Return whether a cell is a name or other text, such as "x1", and not "1e5" or "NA"."""
    return has_letter(cell) and not could_be_value(cell)


@frozen
class _MarkEvidence:
    """The marks that a file's numbers were seen to use in each way."""

    decimal: set[str]  # as the comma of 0,25
    grouping: set[str]  # as the comma of 1,234,567
    ambiguous: set[str]  # as the comma of 1,234


def _collect_evidence(cells: Iterable[str]) -> _MarkEvidence:
    seen = _MarkEvidence(decimal=set(), grouping=set(), ambiguous=set())
    for written in cells:
        cell = written.strip().translate(_TO_ASCII)
        if _TWO_READINGS.fullmatch(cell):
            seen.ambiguous.add(cell[_MARK_INDEX])
        elif NUMBER.fullmatch(cell.replace(",", ".")):
            seen.decimal.update(mark for mark in ".," if mark in cell)
        elif grouped := _GROUPED_NUMBER.fullmatch(cell):
            seen.grouping.add(grouped["separator"])
            if grouped["decimal_mark"]:
                seen.decimal.add(grouped["decimal_mark"])
    return seen


def infer_marks(cells: Iterable[str], separator: str) -> NumberMarks:
    """Work out the roles of the comma and the point from the cells that have only one reading.

    `separator` is the character between the file's columns.
    """
    seen = _collect_evidence(cells)
    if "," in seen.grouping:
        return MARKS_BY_DECIMAL_OPTION["point"]
    if seen.decimal == {".", ","}:
        return BOTH_DECIMAL
    if seen.decimal == {","}:
        return _marks_beside_decimal_comma(seen, separator)
    if separator == ";":
        # Semicolons separate the columns where the comma is decimal, so assume that it is,
        # unless a point may be decimal too.
        point_may_be_decimal = "." in seen.decimal | seen.ambiguous
        return NumberMarks(comma="unknown") if point_may_be_decimal else BOTH_DECIMAL
    return MARKS_BY_DECIMAL_OPTION["point"] if seen.decimal else NumberMarks(comma="unknown")


def _marks_beside_decimal_comma(seen: _MarkEvidence, separator: str) -> NumberMarks:
    """Return the marks of a file that has cells such as 1,5 and none such as 1.5."""
    if separator == "," and "." not in seen.grouping:
        # Between commas, a quoted "1,5" may be a list, which says nothing about 1.234.
        return BOTH_DECIMAL
    if "." in seen.grouping | seen.ambiguous:
        return MARKS_BY_DECIMAL_OPTION["comma"]
    return NumberMarks(point="unknown")
