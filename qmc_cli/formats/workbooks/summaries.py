"""Finding the rows below a table that sum it up, such as one with =AVERAGE(B2:B101).

In text, such a row without a label cannot be told from a point. In a workbook its formula proves
what it is. The rule is our own.
"""

import re

from qmc_cli.formats.workbooks.sheet import Sheet, column_letters

# A range within one column of the formula's own sheet, such as B2:B101 or $B$2:$B$101.
_RANGE = re.compile(r"(?<![\w!$])\$?([A-Z]{1,3})\$?(\d{1,7}):\$?\1\$?(\d{1,7})\b")
# The column of a range that was formatted as a table, which its row of totals uses: Runs[cost].
_TABLE_TOTAL = re.compile(r"SUBTOTAL\(\d+, ?\w*\[[^@#]")


def find_summary_rows(sheet: Sheet) -> list[int]:
    """Return the last rows of a sheet, from the first one that sums up a whole column.

    No number in them may have been typed, since a row with such a number could be a point.
    """
    if not sheet.formulas:
        return []
    numbers = sorted(sheet.rows)
    last_typed = max((row for row in numbers if _has_typed_number(sheet, row)), default=0)
    spans: dict[int, tuple[int, int]] = {}  # for each column, its first and last number so far
    for k, row in enumerate(numbers):
        if row > last_typed and _sums_up_a_column(sheet, row, spans):
            # In a recurrence, the rows below go on with ranges that reach further down.
            is_recurrence = any(_reaches_row(sheet, later, row) for later in numbers[k + 1 :])
            return [] if is_recurrence else numbers[k:]
        for column, cell in sheet.rows[row].items():
            if not isinstance(cell, str):
                first, _ = spans.get(column, (row, row))
                spans[column] = (first, row)
    return []


def _has_typed_number(sheet: Sheet, row: int) -> bool:
    formulas = sheet.formulas.get(row, {})
    cells = sheet.rows[row].items()
    return any(not isinstance(cell, str) and column not in formulas for column, cell in cells)


def _ranges_in_own_column(formula: str, column: int) -> list[range]:
    """Return the rows of each range that a formula takes from its own column."""
    letters = column_letters(column)
    matches = _RANGE.findall(formula)
    return [range(int(top), int(bottom) + 1) for name, top, bottom in matches if name == letters]


def _sums_up_a_column(sheet: Sheet, row: int, spans: dict[int, tuple[int, int]]) -> bool:
    """Return whether a formula in this row takes all the numbers above it, at least two."""
    for column, formula in sheet.formulas.get(row, {}).items():
        first, last = spans.get(column, (0, 0))
        if first == last:
            continue
        ranges = _ranges_in_own_column(formula, column)
        if _TABLE_TOTAL.match(formula) or any(first in rows and last in rows for rows in ranges):
            return True
    return False


def _reaches_row(sheet: Sheet, row: int, target: int) -> bool:
    """Return whether a formula in this row has a range in its own column that includes `target`."""
    formulas = sheet.formulas.get(row, {}).items()
    return any(
        target in rows
        for column, formula in formulas
        for rows in _ranges_in_own_column(formula, column)
    )
