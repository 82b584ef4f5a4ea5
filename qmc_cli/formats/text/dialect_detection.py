"""Working out a text table's separator, decimal mark and columns from its first lines.

The method is our own. Each separator is tried on a sample of the lines, and scored by the share of
the resulting cells that are numbers. The best one wins, and the cells that it gives then show the
decimal mark, the number of columns, and which columns are text. Files that this would misread have
a rule each, with an example. The numbers below are heuristics.
"""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import chain, islice

from qmc_cli.errors import QmcError
from qmc_cli.formats.source import Source
from qmc_cli.formats.text.cells import (
    MARKS_BY_DECIMAL_OPTION,
    NumberMarks,
    could_be_value,
    excerpt,
    has_two_readings,
    infer_marks,
    is_grouped,
    is_integer,
    parse_number,
)
from qmc_cli.formats.text.dialect import (
    BLANKS,
    COMMENT_MARKS,
    MAX_SAMPLE_RECORDS,
    Dialect,
    Record,
    find_text_columns,
    has_date,
    has_number,
    is_border,
    is_drawn_rule,
    usual_width,
)
from qmc_cli.formats.text.fixed_width import find_aligned_fields, find_ruled_fields

SEPARATORS = ("\t", ";", ",", "|", BLANKS)  # in a tie, the earlier one wins
_BARS = "|\u2502"  # the second is for drawing boxes
_CORNER = re.compile(r"\s*[+\u2502-\u254b\u2552-\u2570]")

# How many lines are searched for a separator or a quote, and for spaces after the separators.
_SEARCHED_LINES = 999
_SPACING_LINES = 99
# A score leaves out this fraction, 1/3, from the top of the sample, where titles would be.
_SKIPPED_SAMPLE_DIVISOR = 3

# A score is a share from 0 to 1, with these exceptions.
_ABSENT_SCORE = -1.0  # the separator does not occur, or there are no records
_STRAY_SCORE = -0.5  # it occurs, but not between or after the cells of rows
_ONE_COLUMN_FACTOR = 0.99  # it leaves one column, and so loses what would be a tie
_EVEN_SPLIT_BONUS = 1.0  # it splits a header and every row alike, which beats any share

# A number from 0 to 1 with a decimal comma: 0, 0,25, 1, 1,0 or 2,5e-3.
_UNIT_FRACTION = re.compile(r"0(,\d+)?|1(,0+)?|\d,\d+[eE]-\d+")


def detect_dialect(source: Source, lines: Sequence[str], decimal: str | None) -> Dialect:
    """Return the dialect of a table that starts with `lines`, or raise an error if it has no rows.

    `decimal` is "point" or "comma" if the user said which is the decimal mark.
    """
    if source.is_sheet:  # Its numbers have decimal points. Only text can be in doubt, as 1,234.
        return _detect_columns(source, Dialect("\t", NumberMarks(comma="unknown")), lines)
    drawn = detect_drawn_table(lines, keeps_outer_bars=True)
    dialect = drawn or _detect_plain_table(lines, decimal)
    marks = MARKS_BY_DECIMAL_OPTION[decimal] if decimal else _detect_marks(dialect, lines)
    return _detect_columns(source, replace(dialect, marks=marks), lines)


def _sample_rows(dialect: Dialect, lines: Sequence[str]) -> list[list[str]]:
    return [record.cells for record in dialect.sample(lines)]


# The separator


def detect_drawn_table(lines: Sequence[str], keeps_outer_bars: bool = False) -> Dialect | None:
    """Return the dialect of a table with a rule under names that bars separate, or else None.

    With `keeps_outer_bars`, Markdown's "| a | b |" is split as it would be without a rule, into an
    empty column, a and b. Scripts rely on those positions in --columns. A table in a box, whose
    rule starts with a corner such as "+", never has the empty column.
    """
    top = lines[:_SPACING_LINES]
    for names, rule, row in zip(top, top[1:], top[2:], strict=False):
        for bar in _BARS:
            if bar in names and bar in row and is_drawn_rule(rule):
                is_boxed = bool(_CORNER.match(rule))
                is_framed = is_boxed or (rule.lstrip().startswith(bar) and not keeps_outer_bars)
                is_spaced = is_framed or _is_spaced(bar, lines)
                return Dialect(bar, is_spaced=is_spaced, is_drawn=True, is_framed=is_framed)
    return None


def _detect_plain_table(lines: Sequence[str], decimal: str | None) -> Dialect:
    dialect = _choose_separator(lines, decimal)
    if dialect.separator != BLANKS:
        return replace(dialect, is_spaced=_is_spaced(dialect.separator, lines))
    rows = [lines[record.line - 1] for record in dialect.sample(lines) if _is_numbers(record.cells)]
    fields = find_ruled_fields(lines[:_SPACING_LINES]) or find_aligned_fields(rows)
    return replace(dialect, fields=fields)


def _is_numbers(cells: list[str]) -> bool:
    """Return whether at least half of a line's cells are values, unlike those of a title."""
    return has_number(cells) and 2 * sum(map(could_be_value, cells)) >= len(cells)


def _choose_separator(lines: Sequence[str], decimal: str | None) -> Dialect:
    """Return a dialect with the best separator, and any text column that looks like comments."""
    separators = list(SEPARATORS)
    has_quotes = any('"' in line for line in lines[:_SEARCHED_LINES])
    if decimal == "comma" and not has_quotes:  # between commas, 0,5 would need quotes
        separators.remove(",")
    is_tagged = _has_tag_column(lines)
    text_columns = frozenset([0] if is_tagged else [])
    candidates = [Dialect(separator, text_columns=text_columns) for separator in separators]
    best = max(candidates, key=lambda candidate: _score_separator(candidate, lines))
    may_be_one_column = not decimal and not is_tagged and best.separator in (",", BLANKS)
    if may_be_one_column and _is_one_column_with_decimal_commas(lines):
        return Dialect(";")  # the usual separator beside decimal commas; it splits nothing here
    return best


def _score_separator(dialect: Dialect, lines: Sequence[str]) -> float:
    """Return how well the dialect's separator suits the lines. Higher is better."""
    separator = dialect.separator
    if separator != BLANKS and not any(separator in line for line in lines[:_SEARCHED_LINES]):
        return _ABSENT_SCORE
    sample = _sample_rows(dialect, lines)
    if not sample:
        return _ABSENT_SCORE
    body = sample[len(sample) // _SKIPPED_SAMPLE_DIVISOR :]
    rows = [cells for cells in body if has_number(cells)] or body
    width = usual_width(rows)
    if separator == BLANKS:
        return _share_of_numbers(body, width)
    if _splits_header_and_rows_alike(dialect, lines, len(sample)):
        return _share_of_numbers(body, width) + _EVEN_SPLIT_BONUS
    if width == 1:
        if _is_stray_separator(separator, rows, lines):
            return _STRAY_SCORE
        return _ONE_COLUMN_FACTOR * _share_of_numbers(body, width)
    return _share_of_numbers(body, width)


def _share_of_numbers(rows: Sequence[list[str]], width: int) -> float:
    """Return the mean share of numbers in a row. A row of another width counts half."""
    shares = []
    for cells in rows:
        numbers = [cell for cell in cells if parse_number(cell) is not None]
        share = len(numbers) / len(cells)
        shares.append(share if len(cells) == width else share / 2)
    return sum(shares) / len(shares)


def _is_stray_separator(separator: str, rows: Sequence[list[str]], lines: Sequence[str]) -> bool:
    """Return whether a separator that leaves one column only happens to occur in the file.

    The comma is stray in the title "Points, run 2" above rows such as "0.1 0.7". It is no stray
    in rows such as "0.1,", which end with it.
    """
    first_cells = [cells[0] for cells in rows]
    if separator == "," and any("," in cell for cell in first_cells):
        return True  # it stands within quotes
    if all(parse_number(cell) is not None and not is_grouped(cell) for cell in first_cells):
        return False
    return not any(line.endswith(separator) for line in lines[:_SEARCHED_LINES])


def _splits_header_and_rows_alike(dialect: Dialect, lines: Sequence[str], count: int) -> bool:
    """Return whether the first `count` records are a header and rows, all of one width above 1.

    Punctuation within text would not do that. So the comma wins for "note,a" above
    "x;1;2;3,0.5", although the semicolon gives more numbers.
    """
    rows = [record.cells for record in islice(dialect.records(lines), count)]
    if len(rows) < 2:
        return False
    header = rows[0]
    is_even = all(len(cells) == len(header) for cells in rows)
    return is_even and len(header) > 1 and not has_number(header)


def _has_tag_column(lines: Sequence[str]) -> bool:
    """Return whether every line under a header starts with a tag, as "#1001,0.5" or "#ff0000,0.5".

    Such lines are rows, since to take them for comments would leave no table.
    """
    filled = [line for line in lines[:MAX_SAMPLE_RECORDS] if line.strip()]
    if len(filled) < 2:
        return False
    header, *rows = filled
    if not all(re.match(r"#[\w-]+[,;|\s]", row) for row in rows):
        return False
    is_comment = header.lstrip().startswith(COMMENT_MARKS)
    return not is_comment and not has_number(re.split(r"[,;|\s]", header))


def _is_one_column_with_decimal_commas(lines: Sequence[str]) -> bool:
    """Return whether lines such as "0,25" are one fraction each, and not two integers.

    A header decides by its number of names. Without a header, every line must read as a number
    from 0 to 1, and lines of only "0,1" and "1,0" remain the corners of a square.
    """
    rows = _sample_rows(Dialect(","), lines)
    if rows and not has_number(rows[0]):
        header, *data = rows
        if len(header) > 1:
            return False
        return all(len(cells) <= 2 and all(map(is_integer, cells)) for cells in data)
    if not all(_UNIT_FRACTION.fullmatch(",".join(cells)) for cells in rows):
        return False
    last_cells = [cells[-1] for cells in rows]
    return any(len(cell) > 1 or cell > "1" for cell in last_cells)


def _is_spaced(separator: str, lines: Sequence[str]) -> bool:
    """Return whether a space follows every separator, as in "0.5, 0.25"."""
    text = "\n".join(lines[:_SPACING_LINES])
    return separator in text and text.count(separator) == text.count(f"{separator} ")


# The decimal mark


def _detect_marks(dialect: Dialect, lines: Sequence[str]) -> NumberMarks:
    """Return the roles of the comma and the point, as the sample's numeric columns show them."""
    rows = [cells for cells in _sample_rows(dialect, lines) if has_number(cells)]
    width = usual_width(rows) if rows else 0
    full_rows = [cells for cells in rows if len(cells) == width]
    with_text_columns = replace(dialect, text_columns=find_text_columns(full_rows))
    cells = chain.from_iterable(map(with_text_columns.numeric_cells, full_rows))
    marks = infer_marks(cells, dialect.separator)
    if dialect.separator == ";" and marks.point == "decimal" and _points_may_group(full_rows):
        return replace(marks, point="unknown")
    return marks


def _points_may_group(rows: Sequence[list[str]]) -> bool:
    """Return whether a column has cells such as 987 and 1.234, and no point must be decimal."""
    for cell in chain.from_iterable(rows):
        if "." in cell and parse_number(cell) is not None and not has_two_readings(cell):
            return False
    for column in zip(*rows, strict=True):
        has_ambiguous_point = any("." in cell and has_two_readings(cell) for cell in column)
        if has_ambiguous_point and any(map(is_integer, column)):
            return True
    return False


def refuse_unquoted_decimal_commas(source: Source, sample: Sequence[Record]) -> None:
    """Raise an error if commas seem both to separate the columns and to be decimal.

    The sign is a few names above longer rows of whole numbers, as "replicate,y" above "0,1,25".
    """
    names, *rows = (record.cells for record in sample)
    if not rows or len(names) < 2 or not all(map(str.isidentifier, names)):
        return
    # R numbers the rows in a first column that has no name, which explains the longer rows.
    has_row_numbers = [cells[0] for cells in rows[:3]] == ["1", "2", "3"]
    width = usual_width(rows)
    if len(names) < width and not has_row_numbers and all(map(is_integer, chain(*rows))):
        raise source.error(
            f"found {len(names)} names above rows of {width} values; if the numbers have decimal "
            "commas, save the file with semicolons between the columns",
            sample[0].line,
        )


# The columns


def _detect_columns(source: Source, dialect: Dialect, lines: Sequence[str]) -> Dialect:
    """Return the dialect with its width and its text columns filled in."""
    sample = dialect.sample(lines)
    rows = [record.cells for record in sample if has_number(record.cells)]
    if not rows:
        # A caller that keeps the cells can use a table of text alone, under a header. Dates are
        # data for any caller.
        is_usable_text = source.purpose.keeps_cells and len(sample) > 1
        if not (is_usable_text or any(has_date(record.cells) for record in sample)):
            raise _no_numbers_error(source, sample, dialect.comments(lines))
        rows = [sample[0].cells]
    width = usual_width(rows)
    source.check_size(rows=1, columns=width)
    if len(sample) == 1:  # one row cannot show that a word belongs in it
        return replace(dialect, width=width, text_columns=frozenset())
    full_rows = [cells for cells in rows if len(cells) == width]
    return replace(dialect, width=width, text_columns=find_text_columns(full_rows))


def _no_numbers_error(source: Source, sample: list[Record], comments: list[Record]) -> QmcError:
    """Return the most helpful error for a file whose sample has no number."""
    for record in sample:
        for cell in record.cells:
            if could_be_value(cell):
                return source.error(f"'{excerpt(cell)}' is not a number", record.line)
    message = "the file contains no points"
    if len(sample) > 1:
        message += ", only text: no cell is a plain number"
    marks = [comment.cells[0][0] for comment in comments if not is_border(comment.cells[0])]
    if marks:
        message += f"; a {source.line_noun} that starts with {marks[0]} is a comment"
    return source.error(message)
