"""Lines above a table that state its size, as some programs write before their points.

For 3 points in 2 dimensions, each of these may stand above the rows:

    3          2 3        2 3 0.41        2        2 9 0.3
                                          3        n=9,k=3

PSUADE and others leave a column of weights or of row numbers out of the dimension, or give the
inputs and the outputs apart. So "3 1" and "3 1 1" may stand above those rows too.

A count looks like a row, and a line that could be a point must never be dropped. So a line is set
aside as a count only if it agrees with the size of the table, once all the rows have been read.
`is_count_line` picks out the lines that cannot be rows, and `check_counts` later holds them to the
size. `count_rows_stating_size` finds the counts that were as wide as rows, and were read as rows.
"""

import re
from collections.abc import Iterable, Sequence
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


def _are_size(integers: list[str], rows: int, width: int) -> bool:
    """Return whether the integers are the number of rows, alone or beside the width."""
    return sorted(map(int, integers)) in ([rows], sorted([rows, width]))


def _are_size_in_parts(cells: list[str], rows: int, width: int) -> bool:
    """Return whether a line is "n d" or "n inputs outputs", perhaps with one column uncounted."""
    if len(cells) < _MAX_SIZES or not all(map(is_integer, cells)):
        return False
    first, *others = map(int, cells)
    if others == [rows]:  # "d n"
        return first in (width - 1, width)
    return first == rows and min(others) >= 0 and sum(others) in (width - 1, width)


def _counts_agree(counts: Sequence[Record], rows: int, width: int) -> bool:
    """Return whether one count line, or all together, or a setting gives the table's size."""
    plain = [record for record in counts if _has_count_shape(record.cells)]
    if any(_are_size(record.cells[:_MAX_SIZES], rows, width) for record in plain):
        return True
    if any(_are_size_in_parts(record.cells, rows, width) for record in plain):
        return True
    if _are_size(_leading_cells(plain), rows, width):
        return True
    settings = " ".join(" ".join(record.cells) for record in counts if _is_settings(record.cells))
    return str(rows) in re.findall(r"[=:] ?(\d+)(?![.\d])", settings)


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
    numbers it could be a point. `columns` hold the first cells of each column, as numbers or as
    text, and `rows` is the number of rows. Both include the rows in question.
    """
    width = len(columns)
    if width > _MAX_COUNT_CELLS:
        return 0
    candidates = (1, 2) if width == 1 else (1,)  # in one column, d and n take a line each
    for count in candidates:
        stated = _leading_cells(first_rows[:count])
        if not all(map(is_integer, stated)) or max(map(int, stated)) <= 1:
            continue  # 0 and 1 may be coordinates
        is_size = _has_count_shape(stated) and _are_size(stated, rows - count, width)
        if is_size and any(_has_fraction(column[count:]) for column in columns):
            return count
    first, *others = first_rows
    if _has_count_shape(first.cells) and _are_size_in_parts(first.cells, rows - 1, width):
        return int(_is_count_in_parts(source, first, others, [column[1:] for column in columns]))
    return 0


def _is_count_in_parts(
    source: Source, first: Record, others: Sequence[Record], columns: Sequence[Sequence[Any]]
) -> bool:
    """Return whether a first row such as "4 1", above 4 rows, is a count. Ask if it is in doubt.

    It is a count if the weights in the last column add up to 1 without it, or if the program that
    wrote the rows would have written 4.0 or 1.0. Among whole numbers it is a point.
    """
    if max(map(int, first.cells)) <= 1 or not others:
        return False
    spelt_columns = zip(*(record.cells for record in others), strict=False)
    if any(map(_always_has_decimals, spelt_columns)) or _are_probabilities(columns[-1]):
        return True
    stated = " ".join(first.cells)
    if not any(map(_has_fraction, columns)):
        source.note(
            f"{source.name}: read '{stated}' on {source.line_noun} {first.line} as a point; if it "
            "is the size of the table below it, delete it"
        )
        return False
    mark = "," if any("," in cell for record in others for cell in record.cells) else "."
    remedy = f"write its first number as {first.cells[0]}{mark}0"
    if source.is_sheet:  # where 4.0 is 4
        remedy = "add a row of column names above it"
    raise source.error(
        f"'{stated}' may be a point, or the size of the table below it; if it is "
        f"the size, delete it, and if it is a point, {remedy}",
        first.line,
    )


def _always_has_decimals(cells: Sequence[str]) -> bool:
    """Return whether a column has no plain integer, and a cell such as 0.50 that shows why."""
    has_idle_zero = any(re.search(r"[.,]\d*0(?!\d)", cell) for cell in cells)
    return has_idle_zero and not any(map(is_integer, cells))


def _are_probabilities(cells: Sequence[Any]) -> bool:
    values = [parse_number(str(cell)) for cell in cells]
    shares = [value for value in values if value is not None and 0 <= value < 1]
    return len(shares) == len(values) and abs(sum(shares) - 1) < _PROBABILITY_TOLERANCE


def _has_fraction(cells: Iterable[Any]) -> bool:
    values = (parse_number(str(cell)) for cell in cells)
    return any(value is not None and value % 1 != 0 for value in values)
