"""Leaving out what people add beside a table on a sheet. The rule is our own.

Empty columns divide a sheet into blocks, of which the table has the most numbers:

        A      B      C   D      E
    1   x      y
    2   0.1    0.5        mean   =AVERAGE(B2:B4)
    3   0.2    0.7
    4   0.3    0.6
"""

from collections import defaultdict

from qmc_cli.formats.workbooks.formulas import continues_row_above, find_references
from qmc_cli.formats.workbooks.sheet import Sheet, column_letters, list_places

# The row and the column of each cell, from the top down.
_Places = list[tuple[int, int]]


def drop_cells_beside_table(sheet: Sheet) -> str | None:
    """Remove the blocks to the right of the table that cannot be columns of it, and return a note.

    Such a block is a summary, or else has no header and fills under half as many rows as the table.
    A block to the left may label the rows.
    """
    block_of = _find_blocks(sheet)
    if len(set(block_of.values())) < 2:
        return None
    rows_of: dict[int, set[int]] = defaultdict(set)
    numbers_of: dict[int, _Places] = defaultdict(list)
    for row, cells in sorted(sheet.rows.items()):
        for column, cell in cells.items():
            rows_of[block_of[column]].add(row)
            if not isinstance(cell, str):
                numbers_of[block_of[column]].append((row, column))
    if not numbers_of:
        return None
    table = max(sorted(numbers_of), key=lambda block: len(numbers_of[block]))
    first_data_row, _ = numbers_of[table][0]
    beside = {
        block
        for block, rows in rows_of.items()
        if block > table
        if _is_summary(sheet, numbers_of[block])
        or (min(rows) >= first_data_row and 2 * len(rows) < len(rows_of[table]))
    }
    columns = {column for column, block in block_of.items() if block in beside}
    if not columns:
        return None
    _remove_columns(sheet, columns)
    letters = [column_letters(column) for column in sorted(columns)]
    return f"ignored the cells beside the table, in {list_places('column', letters)}"


def _is_summary(sheet: Sheet, numbers: _Places) -> bool:
    """Return whether all these numbers are formulas, none filled down, and one uses many rows."""
    uses_many_rows = False
    for row, column in numbers:
        formula = sheet.formulas.get(row, {}).get(column)
        if formula is None or continues_row_above(sheet, row, column):
            return False
        areas = find_references(sheet, formula, row, column)
        uses_many_rows |= any(area.top < area.bottom for area in areas)
    return uses_many_rows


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
