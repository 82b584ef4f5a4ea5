"""Reading the text of a matrix whose rows are not all full, or whose cells are percentages.

    1                    a    b    c          ,a,b           ,a,b
    0.5 1           a    1  0.5  0.2          b,0.5,         a,100%,50%
    0.2 0.3 1       b         1  0.3          c,0.2,0.3      b,50%,100%
                    c              1

The reader of ordinary tables learns the layout from what most rows have in common, and the rows of
a triangle have little in common. So the rules here, which are our own, go line by line. They put
each cell in its column, and leave it to the caller to check that the cells make a matrix.
"""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import chain

import numpy as np

from qmc_cli.formats.source import Source
from qmc_cli.formats.table import Field, Table, default_names
from qmc_cli.formats.text.cells import (
    could_be_value,
    excerpt,
    has_two_readings,
    infer_marks,
    is_integer,
    is_missing,
    normalize_number,
    parse_number,
)
from qmc_cli.formats.text.dialect import BLANKS, Dialect, Record, is_dashes, trimmed
from qmc_cli.formats.text.dialect_detection import SEPARATORS, detect_drawn_table
from qmc_cli.formats.text.header_detection import choose_header, parse_commented_header
from qmc_cli.formats.text.row_reader import split_lines
from qmc_cli.names import folded

_DASHES = "-\u2013\u2014"  # Journals print a dash on the diagonal.
_UNIT_DIAGONALS = (1, 100)
_LABEL_AND_ONE_ENTRY = 2
# Marks of significance after a fraction, as in .50**.
_STARS = re.compile(r"([.,]\d+%?)(?:\*{1,3}|\u2020)(?=[\s,;|\"]|$)")
# Lines that are no part of a matrix, although they have numbers or its labels.
_REMARK = re.compile(
    r"\W*Notes?[.:]\s"  # Note. N = 50.
    r"|[\s,;\"]*[*\u2020].*(?:\bp\s*[<\u2264]|significan)"  # * p < .05
    r"|\. (?:pw)?cor"  # Stata echoes its command, as in ". correlate a b c".
)

# The advice for a table that has more in it than a matrix.
KEEP_ONLY_THE_MATRIX = (
    "delete any rows and columns with other things, such as totals, means, SDs, p-values, counts "
    "or the name of the statistic"
)


def split_percent(cell: str) -> tuple[str, bool]:
    """Return a cell without a percent sign at its end, and whether it had one."""
    text = cell.strip()
    return text.removesuffix("%").rstrip(), text.endswith("%")


def is_empty(cell: str) -> bool:
    """Tell whether a cell has nothing, dashes or a mark for a missing value."""
    return is_missing(cell.strip().strip(_DASHES))


def _number(cell: str) -> str | None:
    return normalize_number(split_percent(cell)[0])


def _is_text(cell: str) -> bool:
    return _number(cell) is None and not is_empty(cell)


def _may_be_row(cells: Sequence[str]) -> bool:
    """Tell whether a line may be a row, perhaps with a typo, and is no title or header.

    A title may have a count or a year among its words, but has no fraction.
    """
    entries = [cell for cell in cells if cell]
    values = [cell for cell in entries if could_be_value(cell) or not _is_text(cell)]
    if any(_number(cell) and not is_integer(cell) for cell in values):
        return True
    return bool(values) and len(entries) - len(values) <= len(values)


def _is_rule(cells: Sequence[str]) -> bool:
    """Tell whether a line is drawn under a header. One or two dashes are an empty cell."""
    return is_dashes(cells) and any(len(cell) > len("--") for cell in cells)


def _score(dialect: Dialect, lines: Sequence[str]) -> tuple[int, int, bool]:
    """Rate a separator by the lines with no text amid their numbers, and then by those numbers.

    In a tie, one that splits some line wins.
    """
    rows = [[cell for cell in record.cells if cell] for record in dialect.sample(lines)]
    counts = [
        sum(map(bool, map(_number, row))) for row in rows if not any(map(_is_text, row[1:-1]))
    ]
    return sum(map(bool, counts)), sum(counts), any(len(row) > 1 for row in rows)


def _has_joined_numbers(cell: str) -> bool:
    """Tell whether a cell is like "0.5 1" or "0.5,", and so was split at the wrong separator."""
    parts = re.split(r"[\s,;|]+", cell.strip())
    return len(parts) > 1 and _is_text(cell) and not any(map(_is_text, parts))


def _separates(dialect: Dialect, lines: Sequence[str]) -> bool:
    """Tell whether a separator sets some number apart, and leaves no numbers joined."""
    rows = [[cell for cell in record.cells if cell] for record in dialect.sample(lines)]
    is_used = any(len(row) > 1 and any(map(_number, row)) for row in rows)
    return is_used and not any(map(_has_joined_numbers, chain(*rows)))


def _find_dialect(source: Source, lines: list[str]) -> tuple[Dialect, list[str]]:
    """Return how the lines split into cells, and the lines without any bar that is only drawn."""
    tabs = Dialect("\t")
    if source.is_sheet:
        return tabs, lines
    if drawn := detect_drawn_table(lines):
        if _separates(drawn, lines):
            return drawn, lines
        # Stata draws a bar only after the labels, as in "b | 0.5 1".
        return Dialect(BLANKS), [line.replace("|", " ") for line in lines]
    if _separates(tabs, lines):  # Blanks would score higher by finding a number in "Zone 1".
        return tabs, lines
    return max(map(Dialect, SEPARATORS), key=lambda each: _score(each, lines)), lines


def _without_margin(records: list[Record]) -> list[Record]:
    """Drop the empty columns to the left of a matrix that does not start in a sheet's corner."""
    # A title may stand further left.
    lines = [
        each.cells for each in records if _may_be_row(each.cells) or sum(map(bool, each.cells)) > 1
    ]
    margin = min(next(j for j, cell in enumerate(cells) if cell) for cells in lines)
    return [Record(each.line, each.cells[margin:]) for each in records if each.cells[margin:]]


def _counts_up(cells: Sequence[str]) -> bool:
    """Tell whether cells run 0, 1, ... or 1, 2, ..., as the default labels of pandas and R do."""
    starts = (0, 1) if len(cells) > 1 else ()
    numbers = [cell.removesuffix(".") for cell in cells]
    return any(numbers == [str(first + k) for k in range(len(cells))] for first in starts)


def _numbers_columns(cells: Sequence[str], rows: Sequence[Record]) -> bool:
    """Tell whether a line is like "0,1,2", ",1,2,3" or "Variable,1,2,3" above three rows."""
    has_corner = _number(cells[0]) is None
    numbers = cells[1:] if has_corner else cells
    # Journals leave out the last column, which has nothing below the diagonal.
    lacks_last = has_corner and _has_labels(rows) and len(numbers) == len(rows) - 1
    return _counts_up(numbers) and (len(numbers) == len(rows) or lacks_last)


def _without_numbering(body: list[Record], header: Sequence[str]) -> list[Record]:
    """Drop a line that states the size or numbers the columns, and a column that numbers rows.

    Each is known by being one line or column more than a square has.
    """
    first, *others = body
    width = max((len(record.cells) for record in others), default=0)
    is_size = bool(others) and first.cells == [str(len(others))] and width == len(others)
    if not header and (is_size or _numbers_columns(first.cells, others)):
        body = others
        header = first.cells
    has_spare_column = any(len(record.cells) > len(body) for record in body)
    has_empty_corner = bool(header) and not header[0]
    if (has_spare_column or has_empty_corner) and _counts_up([each.cells[0] for each in body]):
        return [Record(record.line, record.cells[1:]) for record in body]
    return body


def _find_header(
    above: Sequence[Record], comments: Sequence[Record], dialect: Dialect, size: int
) -> list[str]:
    """Return the cells of the line that labels the columns of `size` rows, or none."""
    counts = {record.line: sum(map(bool, record.cells)) for record in above}
    # There is a further name for a corner, and another for a row that has no entries.
    fitting = [record for record in above if size <= counts[record.line] <= size + 2]
    if not fitting and dialect.separator != BLANKS:  # Only blanks split a title into cells.
        fitting = [record for record in above if len(record.cells) > 1]
    if fitting:
        return choose_header(fitting).cells
    if above and size > 2:  # A header that lacks a label must not pass for a title.
        line = Record(above[-1].line, [" ".join(above[-1].cells)])
        if parse_commented_header(line, replace(dialect, width=size - 1)):
            return above[-1].cells
    for comment in reversed(comments):
        for width in (size, size + 1):
            if names := parse_commented_header(comment, replace(dialect, width=width)):
                return names.cells
    return []


def _has_labels(body: Sequence[Record]) -> bool:
    return 2 * sum(_is_text(record.cells[0]) for record in body if record.cells) > len(body)


def _lacks_diagonal(body: Sequence[Record]) -> bool:
    texts = (split_percent(cell)[0] for record in body for cell in record.cells)
    return not any(parse_number(text) in _UNIT_DIAGONALS for text in texts)


def _is_bare_label(record: Record, header: Sequence[str]) -> bool:
    """Tell whether a line has one cell, which is in the header if there is a header."""
    if len(record.cells) > 1 or record.cells == header:
        return False
    return not header or folded(record.cells[0]) in map(folded, header)


def _is_numbered_title(records: Sequence[Record]) -> bool:
    """Tell whether the first line is like "Table 2", and no row, since a header comes below it."""
    first, *others = (record.cells for record in records)
    if not any(map(_may_be_row, others)) or _may_be_row(others[0]) or len(others[0]) < 2:
        return False
    return _is_text(first[0]) and all(map(is_integer, first[1:])) and len(first) == 2


def _first_row(records: Sequence[Record], start: int) -> int:
    """Move up from the row `start` past the rows that have words, but a label from the header."""
    while start and len(records[start - 1].cells) > 1:
        label = records[start - 1].cells[0]
        if not label or not any(label in record.cells[1:] for record in records[: start - 1]):
            break
        start -= 1
    return start


def _split_lines(
    records: list[Record], comments: Sequence[Record], dialect: Dialect, may_lack_diagonal: bool
) -> tuple[list[str], list[Record]]:
    """Return the header, and the rows. Titles above them and remarks below them are left out."""
    if _is_numbered_title(records):  # "Table 2" would pass for a label and an entry.
        records = records[1:]
    positions = [k for k, record in enumerate(records) if _may_be_row(record.cells)]
    start = _first_row(records, positions[0])
    end = positions[-1] + 1
    body = records[start:end]
    if _has_labels(body):  # Among rows such as "a,1", the line ",-,-" has units.
        body = [each for each in body if each.cells[0] or any(map(_number, each.cells))]
    comments = [comment for comment in comments if comment.line < body[0].line]
    header = _find_header(records[:start], comments, dialect, len(body))
    # Without the diagonal, one row has only its label, and so looks like a title or a remark.
    if may_lack_diagonal and _has_labels(body) and _lacks_diagonal(body):
        is_lower = len(body[0].cells) == _LABEL_AND_ONE_ENTRY
        is_upper = sum(map(bool, body[-1].cells)) == _LABEL_AND_ONE_ENTRY
        if is_lower and start and _is_bare_label(records[start - 1], header):
            body.insert(0, records[start - 1])  # "a" is above "b,0.5" and "c,0.2,0.3".
        elif is_upper and end < len(records) and _is_bare_label(records[end], header):
            body.append(records[end])  # "c" is below "a,,0.5,0.2" and "b,,,0.3".
    return header, _without_numbering(body, header)


def _take_labels(
    header: list[str], body: Sequence[Record]
) -> tuple[list[str], list[list[str]], list[str]]:
    """Return the labels of the rows, their other cells, and the labels of the columns.

    A last column that is all text holds remarks, or else the labels if the first does not.
    """
    rows = [record.cells for record in body]
    labels = []
    width = len(rows[0])
    if len(rows) > 1 and width > 1 and all(len(row) == width and _is_text(row[-1]) for row in rows):
        labels = [row[-1] for row in rows]
        rows = [trimmed(row[:-1]) for row in rows]
        header = header[: width - 1]
    has_first_labels = _has_labels(body)
    if has_first_labels:
        labels = [row[0] for row in rows]
        rows = [row[1:] for row in rows]
    has_corner = header[:1] == [""] or (has_first_labels and _names_labels(header, labels, rows))
    return labels, rows, header[1:] if has_corner else header


def _names_labels(header: list[str], labels: list[str], rows: list[list[str]]) -> bool:
    """Tell whether a header's first cell, such as "variable", stands above the rows' labels."""
    if len(header) > len(rows):
        return True
    return len(header) > max(map(len, rows)) and folded(header[0]) not in map(folded, labels)


def _aligned(rows: list[list[str]], labels: Sequence[str], names: Sequence[str]) -> list[list[str]]:
    """Pad the rows to one length. Rows that get shorter one by one are an upper triangle.

    That is, unless the labels show them to be a lower triangle that is upside down, or symmetry
    shows them to be a full matrix that was cut short.
    """
    width = max(len(names), *map(len, rows))
    lengths = [len(row) for row in rows]
    shortest = 1 if rows[-1] else 0  # Without a diagonal, the last row has only its label.
    get_shorter = len(rows) > 1 and lengths == list(range(lengths[0], shortest - 1, -1))
    is_upside_down = bool(labels and names) and folded(labels[0]) == folded(names[-1])
    lacks_last_cell = lengths == [2, 1] and rows[1] == rows[0][1:]  # "4 1" above "1"
    if get_shorter and not (is_upside_down or lacks_last_cell):
        return [[""] * (width - len(row)) + row for row in rows]
    return [row + [""] * (width - len(row)) for row in rows]


def _respell(source: Source, rows: list[list[str]], lines: list[int], separator: str) -> None:
    """Give every number a decimal point and no thousands separators, in place."""
    marks = infer_marks((split_percent(cell)[0] for cell in chain(*rows)), separator)
    for row, line in zip(rows, lines, strict=True):
        for j, cell in enumerate(row):
            text, is_percentage = split_percent(cell)
            if number := normalize_number(text, marks):
                row[j] = f"{number}%" if is_percentage else number
            elif has_two_readings(text):
                raise source.error(
                    f"'{excerpt(cell)}' may have a thousands separator or a decimal mark; save the "
                    "file with decimal points, and without thousands separators",
                    line,
                )


def read_ragged_text(source: Source, text: bytes, may_lack_diagonal: bool) -> Table:
    """Return a matrix's cells as text, in columns of equal length. Any labels are an index."""
    lines = ["" if _REMARK.match(line) else _STARS.sub(r"\1", line) for line in split_lines(text)]
    dialect, lines = _find_dialect(source, lines)
    comments: list[Record] = []
    records = [
        Record(each.line, trimmed(each.cells)) for each in dialect.records(lines, 1, comments)
    ]
    records = [record for record in records if not _is_rule(record.cells)]
    if not any(_may_be_row(each.cells) and any(map(_number, each.cells)) for each in records):
        raise source.error(f"the file contains no matrix, since no {source.line_noun} has numbers")
    source.check_size(len(records), max(len(record.cells) for record in records))
    header, body = _split_lines(_without_margin(records), comments, dialect, may_lack_diagonal)
    labels, rows, names = _take_labels(header, body)
    line_numbers = [record.line for record in body]
    for row, line in zip(rows, line_numbers, strict=True):
        if names and len(row) > len(names):
            raise source.error(
                f"found {len(row)} values below {len(names)} labels; add any label that is "
                f"missing, and {KEEP_ONLY_THE_MATRIX}",
                line,
            )
    _respell(source, rows, line_numbers, dialect.separator)
    columns = list(zip(*_aligned(rows, labels, names), strict=True))
    pairs = zip(names or default_names(len(columns)), columns, strict=True)
    fields = [Field(name, None, list(cells), cells_are_text=True) for name, cells in pairs]
    if labels:
        fields.append(Field("", None, labels, cells_are_text=True, is_index=True))
    return Table(
        source.name,
        len(rows),
        fields,
        bool(names),
        np.array(line_numbers),
        line_noun=source.line_noun,
    )
