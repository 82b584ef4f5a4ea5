"""Lines above a table that state its size, as some programs write before their points.

Each of these may stand above 9 points in 2 dimensions:

    9                   the number of points
    2 9                 the dimension too, in either order, on one line or on two
    2 9 0.3             then a score, such as the discrepancy in a published table of designs
    n=9,k=2             named settings, under one of the above
    9 1 1               the numbers of points, of inputs and of outputs
    9 1                 a dimension that leaves out a column of weights or of row numbers

The last two come from PSUADE, a program for uncertainty quantification.

A count looks like a row, and a line that could be a point must never be dropped. So a line is set
aside as a count only if it agrees with the size of the table, once all the rows have been read.
`is_count_line` picks out the lines that cannot be rows, and `check_counts` later holds them to the
size. `count_rows_stating_size` finds the counts that were as wide as rows, and were read as rows.
"""

import re
from collections.abc import Container, Iterable, Sequence
from itertools import chain
from typing import Any

from qmc_cli.formats.source import Source
from qmc_cli.formats.text.cells import is_integer, parse_number
from qmc_cli.formats.text.dialect import Record, has_number

_MAX_COUNT_LINES = 2
# A count line has at most the dimension and the number of points, and then one other value.
_MAX_SIZES = 2
_MAX_COUNT_CELLS = 3
_MAX_QUOTED_LENGTH = 60  # of the counts, in an error message
# Weights that were written with six digits add up to 1 within this.
_PROBABILITY_TOLERANCE = 1e-5
# A smaller number of rows often equals a coordinate that was typed by hand (a heuristic).
_MIN_CONVINCING_COUNT = 10


def is_count_line(
    cells: list[str], width: int, counts_above: Sequence[Record], next_cells: list[str] | None
) -> bool:
    """Return whether a line above the rows must be a count, since it cannot be a row.

    `width` is that of the table. `next_cells` are those of the next line, if that line may show
    this one to be a count.
    """
    if len(counts_above) >= _MAX_COUNT_LINES:
        return False
    if counts_above and _continues_counts(cells, width):
        return True
    if not _has_count_shape(cells):
        return False
    if len(cells) != width:
        return True
    # A line as wide as the rows, such as "3 2", is a count only if a second count follows it.
    if next_cells is None:
        return False
    return _is_settings(next_cells) or (len(next_cells) < width and _has_count_shape(next_cells))


def _has_count_shape(cells: list[str]) -> bool:
    """Return whether a line is "d", "n", "d n" or "d n value", with positive integers d and n."""
    if len(cells) > _MAX_COUNT_CELLS:
        return False
    return all(is_integer(cell) and int(cell) > 0 for cell in cells[:_MAX_SIZES])


def _is_settings(cells: list[str]) -> bool:
    """Return whether a line starts with a named number, as "n=9,k=3" or "size: 40" do."""
    return bool(re.match(r"\w+ ?[=:] ?[-+.\d]", " ".join(cells)))


def _continues_counts(cells: list[str], width: int) -> bool:
    """Return whether a line under a count belongs to it: settings, or too few numbers for a row."""
    return _is_settings(cells) or (len(cells) < width and has_number(cells[:1]))


def _leading_cells(records: Iterable[Record]) -> list[str]:
    """Return the cells of these lines that may be sizes, in one list."""
    return list(chain.from_iterable(record.cells[:_MAX_SIZES] for record in records))


def _is_size(cells: list[str], rows: int, widths: Container[int]) -> bool:
    """Return whether one cell is the number of rows, and any others add up to one of `widths`."""
    if not all(is_integer(cell) and int(cell) >= 0 for cell in cells):
        return False
    sizes = list(map(int, cells))
    return rows in sizes and (len(sizes) == 1 or sum(sizes) - rows in widths)


def _counts_agree(counts: Sequence[Record], rows: int, width: int) -> bool:
    """Return whether one count line, or all together, or a setting gives the table's size."""
    plain = [record for record in counts if _has_count_shape(record.cells)]
    readings = [_leading_cells(plain)]
    for record in counts:
        if record in plain:
            readings += [record.cells, record.cells[:_MAX_SIZES]]
        elif _is_settings(record.cells):
            values = re.findall(r"[=:] ?(\d+)(?![.\d])", " ".join(record.cells))
            readings += [[value] for value in values]
    return any(_is_size(cells, rows, (width - 1, width)) for cells in readings)


def check_counts(source: Source, counts: Sequence[Record], rows: int, width: int) -> None:
    """Raise an error unless the count lines, if any, agree with the size of the table."""
    if not counts or _counts_agree(counts, rows, width):
        return
    stated = _leading_cells(counts)
    states_only_width = width > 1 and stated == [str(width)]
    if not states_only_width:
        raise source.error(
            f"'{' '.join(stated)[:_MAX_QUOTED_LENGTH]}' is neither a point nor the size of the "
            f"table, which has {rows} rows of {width} values; is the file cut short?",
            counts[0].line,
        )


def count_rows_stating_size(
    source: Source, first_rows: Sequence[Record], columns: Sequence[Sequence[Any]], rows: int
) -> int:
    """Return how many of a numeric table's first rows (0, 1 or 2) are really counts.

    "3 2" above three rows of two values is a count if some value is a fraction; among whole
    numbers it could be a point. "3 1" is a far likelier point, so it is a count only if the last
    column holds weights that add up to 1 without it, or if a long table has no other whole numbers.
    A row that is kept despite a doubt gets a note.

    `columns` hold the first cells of each column, as numbers or as text, and `rows` is the number
    of rows. Both include the rows in question.
    """
    width = len(columns)
    if width > _MAX_COUNT_CELLS:
        return 0
    candidates = (1, 2) if width == 1 else (1,)  # in one column, d and n take a line each
    for count in candidates:
        stated = _leading_cells(first_rows[:count])
        is_size = _may_be_counts(stated) and _is_size(stated, rows - count, [width])
        if is_size and any(_has_fraction(column[count:]) for column in columns):
            return count
    first, *others = first_rows
    if width == 1 or not _may_be_counts(first.cells):
        return 0
    fits = _is_size(first.cells, rows - 1, (width - 1, width))
    cells_below = chain.from_iterable(record.cells for record in others)
    stands_out = not any(map(is_integer, cells_below))
    is_no_accident = stands_out and rows - 1 >= _MIN_CONVINCING_COUNT
    if fits and (is_no_accident or _are_probabilities(columns[-1][1:])):
        return 1
    may_be_cut_short = stands_out and str(width) in first.cells[:_MAX_SIZES]
    if others and (fits or may_be_cut_short):
        source.note(
            f"{source.name}: read '{' '.join(first.cells)}' on {source.line_noun} {first.line} as "
            f"a point; if it is a count, check it against the {rows - 1} rows below, and delete it"
        )
    return 0


def _may_be_counts(cells: list[str]) -> bool:
    """Return whether a row looks like a count, and is no corner of the unit cube such as "1 1"."""
    return _has_count_shape(cells) and any(int(cell) > 1 for cell in cells[:_MAX_SIZES])


def _are_probabilities(cells: Sequence[Any]) -> bool:
    values = [parse_number(str(cell)) for cell in cells]
    shares = [value for value in values if value is not None and 0 <= value < 1]
    return len(shares) == len(values) and abs(sum(shares) - 1) < _PROBABILITY_TOLERANCE


def _has_fraction(cells: Iterable[Any]) -> bool:
    values = (parse_number(str(cell)) for cell in cells)
    return any(value is not None and value % 1 != 0 for value in values)
