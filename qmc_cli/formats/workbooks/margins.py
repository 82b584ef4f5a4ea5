"""Setting aside what people add round a table on a sheet: totals below it, and cells beside it.

        A        B          C   D      E
    1   x        y
    2   0.1      0.5
    3   0.2      0.7            mean   0.6      <- beside the table
    4            =SUM(B2:B3)                    <- a summary row

In text, a total without a label cannot be told from a point. In a workbook its formula proves what
it is. Both rules are our own, and each returns the note that tells the user what it set aside.
"""

import re
from collections import Counter

from qmc_cli.formats.workbooks.sheet import Sheet, column_letters, list_places

# A range within one column of the formula's own sheet, such as B2:B101 or $B$2:$B$101.
_RANGE = re.compile(r"(?<![\w!$])\$?([A-Z]{1,3})\$?(\d{1,7}):\$?\1\$?(\d{1,7})\b")
# The column of a range that was formatted as a table, which its row of totals uses: Runs[cost].
_TABLE_TOTAL = re.compile(r"SUBTOTAL\(\d+, ?\w*\[[^@#]")


def drop_cells_beside_table(sheet: Sheet) -> str | None:
    """Remove the blocks of cells that stand apart from the table, and cannot be columns of it.

    Empty columns divide a sheet into blocks, of which the table has the most numbers. A block to
    its right is removed if it starts below the table's first numbers, and so has no header, and
    fills fewer than half as many rows. A block to its left may label the rows.
    """
    block_of = _find_blocks(sheet)
    if len(set(block_of.values())) < 2:
        return None
    rows_of: dict[int, list[int]] = {}
    numbers: Counter[int] = Counter()
    first_number_row: dict[int, int] = {}
    for row, cells in sorted(sheet.rows.items()):
        for block in {block_of[column] for column in cells}:
            rows_of.setdefault(block, []).append(row)
        for column, cell in cells.items():
            if not isinstance(cell, str):
                numbers[block_of[column]] += 1
                first_number_row.setdefault(block_of[column], row)
    if not numbers:
        return None
    ((table, _),) = numbers.most_common(1)
    beside = {
        block
        for block, rows in rows_of.items()
        if block > table
        if rows[0] > first_number_row[table] and 2 * len(rows) < len(rows_of[table])
    }
    columns = {column for column, block in block_of.items() if block in beside}
    if not columns:
        return None
    _remove_columns(sheet, columns)
    letters = [column_letters(column) for column in sorted(columns)]
    return f"ignored the cells beside the table, in {list_places('column', letters)}"


def _find_blocks(sheet: Sheet) -> dict[int, int]:
    """Map each used column to the first column of the unbroken run that it belongs to."""
    block_of: dict[int, int] = {}
    for column in sorted(set().union(*sheet.rows.values())):
        block_of[column] = block_of.get(column - 1, column)
    return block_of


def _remove_columns(sheet: Sheet, columns: set[int]) -> None:
    for row, cells in list(sheet.rows.items()):
        for column in columns.intersection(cells):
            del cells[column]
        if not cells:
            del sheet.rows[row]


def drop_summary_rows(sheet: Sheet) -> str | None:
    """Remove the last rows if their formulas sum up the table."""
    rows = _find_summary_rows(sheet)
    for row in rows:
        del sheet.rows[row]
    return f"ignored {list_places('row', rows)}, where formulas sum up the data" if rows else None


def _find_summary_rows(sheet: Sheet) -> list[int]:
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
