"""Writing a sheet as the delimited text that the readers of text take.

Line N of the text is row N of the sheet. Tabs separate the cells, a number has a decimal point and
every digit that its float needs, and text is quoted as in CSV where it has to be. Empty columns are
left out, so a table may start anywhere on its sheet.
"""

import io
from bisect import bisect_left, bisect_right
from collections.abc import Callable
from itertools import pairwise

from qmc_cli.errors import QmcError
from qmc_cli.formats import limits
from qmc_cli.formats.options import Note
from qmc_cli.formats.text.cells import (
    MARKS_BY_DECIMAL_OPTION,
    NumberMarks,
    infer_marks,
    normalize_number,
)
from qmc_cli.formats.text.dialect import COMMENT_MARKS
from qmc_cli.formats.workbooks.margins import drop_cells_beside_table
from qmc_cli.formats.workbooks.sheet import (
    HOW_TO_RECALCULATE,
    Cell,
    Sheet,
    column_letters,
    list_places,
)
from qmc_cli.formats.workbooks.totals import drop_totals

# Raises an error if a workbook of its size may not unpack to this many bytes.
SizeCheck = Callable[[int], None]

# The first characters of the marks that make a line of text a comment.
_COMMENT_STARTS = tuple(mark[0] for mark in COMMENT_MARKS)
# Empty cells cost time too. So a table of over this many cells must have this share of them filled.
_MAX_SPARSE_CELLS = 2**20
_MIN_FILLED_SHARE = 1 / 100


def write_as_text(sheet: Sheet, decimal: str | None, note: Note, check_size: SizeCheck) -> bytes:
    """Return a sheet as UTF-8 text, and give notes on how it was read. This changes the sheet.

    `decimal` is the value of --decimal, which matters only for numbers that are stored as text.
    """
    remarks = [
        _describe_zero_formulas(sheet),
        _spread_merged_cells(sheet, check_size),
        drop_cells_beside_table(sheet),
        *drop_totals(sheet),
    ]
    if not sheet.rows:
        raise QmcError(f"{sheet.name}: the sheet is empty")
    columns = _used_columns(sheet)
    _check_shape(sheet, len(columns))
    remarks += [_describe_hidden(sheet, columns), _describe_gaps(columns)]
    for remark in filter(None, remarks):
        note(f"{sheet.name}: {remark}")

    marks = MARKS_BY_DECIMAL_OPTION[decimal] if decimal else _marks_of_text_cells(sheet)
    positions = {column: j for j, column in enumerate(columns)}
    text = io.BytesIO()
    for previous, row in pairwise([0, *sorted(sheet.rows)]):
        line = _write_row(sheet.rows.pop(row), positions, marks)
        text.write(b"\n" * (row - previous - 1) + line.encode(errors="replace") + b"\n")
    return text.getvalue()


def _describe_zero_formulas(sheet: Sheet) -> str | None:
    """Warn of XlsxWriter's zeros, which LibreOffice saves again as if it had calculated them."""
    values = [
        sheet.rows.get(row, {}).get(column)
        for row, formulas in sheet.formulas.items()
        for column in formulas
    ]
    if set(values) != {0}:
        return None
    return f"every formula has the value 0; if that is wrong, {HOW_TO_RECALCULATE}"


def _spread_merged_cells(sheet: Sheet, check_size: SizeCheck) -> str | None:
    """Give the value of merged cells to each of their rows that has other cells too.

    A value that is hidden under a merged cell is dropped. Return a note if a value was repeated.
    """
    filled_rows = sorted(sheet.rows)
    repeated = []
    work = 0
    for left, top, right, bottom in sheet.merges:
        value = sheet.rows.get(top, {}).get(left)
        rows = filled_rows[bisect_left(filled_rows, top) : bisect_right(filled_rows, bottom)]
        for row in rows:
            cells = sheet.rows[row]
            work += len(cells) + len(str(value))
            kept = {column: cell for column, cell in cells.items() if not left <= column <= right}
            if value is not None and (kept or row == top):
                kept[left] = value
            sheet.rows[row] = kept
        check_size(work)
        if value is not None and any(sheet.rows[row] for row in rows[1:]):
            repeated.append(f"{column_letters(left)}{top}:{column_letters(right)}{bottom}")
    sheet.rows = {row: cells for row, cells in sheet.rows.items() if cells}
    if not repeated:
        return None
    return f"used the value of the merged {list_places('range', repeated)} in each of its rows"


def _lone_text(cells: dict[int, Cell]) -> str | None:
    """Return the text of a row that has nothing else, as a title or a remark has."""
    if len(cells) != 1:
        return None
    (cell,) = cells.values()
    return cell if isinstance(cell, str) else None


def _used_columns(sheet: Sheet) -> list[int]:
    """Return the columns of the table. One with only titles and remarks is not among them."""
    table_rows = [cells for cells in sheet.rows.values() if _lone_text(cells) is None]
    return sorted(set().union(*(table_rows or sheet.rows.values())))


def _check_shape(sheet: Sheet, width: int) -> None:
    height = len(sheet.rows)
    if excess := limits.describe_excess(height, width):
        raise QmcError(f"{sheet.name}: {excess}")
    filled = sum(map(len, sheet.rows.values()))
    if height * width > _MAX_SPARSE_CELLS and filled < _MIN_FILLED_SHARE * height * width:
        raise QmcError(
            f"{sheet.name}: the cells are scattered over {height} rows and {width} columns, which "
            "are nearly empty; copy the table to a sheet of its own"
        )


def _describe_hidden(sheet: Sheet, columns: list[int]) -> str | None:
    rows = sorted(sheet.hidden_rows.intersection(sheet.rows))
    letters = [column_letters(column) for column in columns if column in sheet.hidden_columns]
    places = [list_places(*each) for each in (("row", rows), ("column", letters)) if each[1]]
    if not places:
        return None
    return (
        f"also read what is hidden or filtered out, in {' and '.join(places)}; to leave that out, "
        "copy the visible cells to another sheet"
    )


def _describe_gaps(columns: list[int]) -> str | None:
    gaps = [column_letters(left + 1) for left, right in pairwise(columns) if right > left + 1]
    if not gaps:
        return None
    return (
        f"read the cells on both sides of the empty {list_places('column', gaps)} as one table, "
        "whose columns are counted without the empty ones"
    )


def _marks_of_text_cells(sheet: Sheet) -> NumberMarks:
    """Return what a comma and a point mean in the numbers that are stored as text."""
    rows = sheet.rows.values()
    return infer_marks({cell for row in rows for cell in row.values() if type(cell) is str}, "\t")


def _write_row(cells: dict[int, Cell], positions: dict[int, int], marks: NumberMarks) -> str:
    """Return the line of a row. `positions` has the place in the line of each used column."""
    lone_text = _lone_text(cells)
    if lone_text and lone_text.startswith("# "):
        return lone_text  # A comment has a row to itself, while "#3" or "# of runs" may be a cell.
    texts = [""] * len(positions)
    for column, cell in cells.items():
        text = _write_text(cell, marks) if isinstance(cell, str) else repr(cell)
        texts[positions.get(column, 0)] = text
    return "\t".join(texts)


def _write_text(text: str, marks: NumberMarks) -> str:
    """Respell a number that is stored as text, and quote what the reader might take apart."""
    if "," in text or "." in text:
        text = normalize_number(text, marks) or text
    if '"' in text or " #" in text or text.startswith(_COMMENT_STARTS):
        return '"' + text.replace('"', '""') + '"'
    return text
