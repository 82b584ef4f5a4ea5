"""The rules that tell the text above and below a table from its rows.

    Points of run 12        a title
    length,mass             a heading: a line of text with a cell for each column
    mm,kg                   another heading; header_detection.py picks the one with the names
    0.125,0.5               a row
    Made by my script       a closing remark

One principle holds throughout: a line that could be a point is never set aside. A doubtful line
counts as a row, so that a typo in it gives an error and not a silently smaller table.

A "value" here is a cell that is a number, a mistyped one or a mark such as NA, and a "word" is any
other cell with a letter. All functions take cells that are trimmed of blanks.
"""

import re
from collections.abc import Sequence

from qmc_cli.formats.text.cells import could_be_value, is_integer, is_stars, is_word
from qmc_cli.formats.text.dialect import (
    BLANKS,
    Dialect,
    Record,
    count_words,
    has_number,
    is_dashes,
    is_drawn_rule,
)
from qmc_cli.formats.text.header_detection import are_plain_names, is_units_line

# How many words make a line of one cell a sentence, even with no empty line before it. More are
# needed where the cell could be a row's label. Both are heuristics.
_MIN_SENTENCE_WORDS = 3
_MIN_SENTENCE_WORDS_IN_TEXT_COLUMN = 4
# "0" and "0,1" are common points, so a numbered header needs at least "0,1,2".
_MIN_NUMBERED_COLUMNS = 3


# Above the rows


def is_numbered_header(cells: list[str], later_records: Sequence[Record]) -> bool:
    """Return whether a line is pandas' default header: ",0,1" with an index, "0,1,2" without.

    Without the index, the line is a header only if some later cell is not a whole number.
    """
    if len(cells) > 1 and cells[0] == "":
        return _counts_from_zero(cells[1:])
    if len(cells) < _MIN_NUMBERED_COLUMNS or not _counts_from_zero(cells):
        return False
    return not all(all(map(is_integer, record.cells)) for record in later_records)


def _counts_from_zero(cells: list[str]) -> bool:
    return cells == [str(j) for j in range(len(cells))]


def is_above_drawn_rule(record: Record, dialect: Dialect, lines: Sequence[str]) -> bool:
    """Return whether a line is where Markdown and psql have names, even if those are numbers.

    In a grid, which has a border at the top too, every row is above a rule.
    """
    if not dialect.is_drawn or record.line >= len(lines):
        return False
    is_in_grid = record.line > 1 and is_drawn_rule(lines[record.line - 2])
    return is_drawn_rule(lines[record.line]) and not is_in_grid


def is_rule(
    record: Record, dialect: Dialect, headings: Sequence[Record], later: Sequence[Record]
) -> bool:
    """Return whether a line that has no row above it is a rule of dashes, and not missing values.

    Under names, "-,-" holds no data, whether it is a rule or says that the columns have no units.
    In a single column, though, "-" is missing, and so is "--" unless it underlines the name.
    """
    if not is_dashes(record.cells) or _may_be_levels(record.cells, later):
        return False
    is_long = any("--" in cell for cell in record.cells)
    if not headings:
        return is_long
    return dialect.width > 1 or (is_long and record.line == headings[-1].line + 1)


def _has_fraction(cells: Sequence[str]) -> bool:
    return any(could_be_value(cell) and re.search(r"[.,]\d", cell) for cell in cells)


def _may_be_levels(dashes: list[str], later: Sequence[Record]) -> bool:
    """Return whether dashes may be labels, as in a factorial design whose levels are - and +."""
    if any(len(cell) > len("--") for cell in dashes):
        return False
    for j in range(len(dashes)):
        column = [record.cells[j] for record in later if j < len(record.cells)]
        has_label = any(cell and not could_be_value(cell) for cell in column)
        if _has_fraction(column) or not has_label:
            return False
    return True


def _is_banner(cells: list[str], dialect: Dialect) -> bool:
    """Return whether a line with asterisks is an ornament, and cannot be a row that overflowed.

    That is so for "*** Results ***", and for a lone run of them where rows have separators.
    """
    if not cells or not is_stars(cells[0]):
        return False
    if len(cells) == 1:
        return dialect.separator != BLANKS and dialect.width > 1
    return any(map(is_word, dialect.numeric_cells(cells))) and not _has_fraction(cells)


def is_ornament(
    cells: list[str], dialect: Dialect, titles: Sequence[Record], later: Sequence[Record]
) -> bool:
    """Return whether a line above the rows has asterisks that only decorate the text there.

    A line of nothing else may be a row, unless it is above words, or repeats a line that was.
    """
    if _is_banner(cells, dialect):
        return True
    if not all(map(is_stars, cells)):
        return False
    if any(title.cells == cells for title in titles):
        return True
    below = later[0].cells if later else []
    if len(below) == dialect.width:
        below = dialect.numeric_cells(below)
    return count_words(below) > 0 and not any(re.search(r"\d[.,]\d", cell) for cell in below)


def is_title_or_heading(cells: list[str], dialect: Dialect, is_below_heading: bool) -> bool:
    """Return whether a line that has no row above it is text, and not the first row.

    Below a heading the test is stricter. A full line with a number is then a row, and so is a
    line whose numbers are all missing, but a line of units such as "kg,-" is not.
    """
    if not is_below_heading or len(cells) > dialect.width:
        return _is_text_line(cells, dialect)
    numeric_cells = dialect.numeric_cells(cells)
    if len(cells) == dialect.width and (has_number(cells) or is_dashes(cells)):
        return False
    if not any(numeric_cells):
        return False
    if _is_text_line(cells, dialect):
        return True
    has_unit = any(cell and not could_be_value(cell) for cell in numeric_cells)
    return has_unit and is_units_line(cells)


def _is_text_line(cells: list[str], dialect: Dialect) -> bool:
    """Return whether a line is text such as "Run 12", and not a faulty row such as "abc,0.2"."""
    if len(cells) <= dialect.width and dialect.text_columns:
        numeric_cells = dialect.numeric_cells(cells)
        if len(cells) > 1 and not any(numeric_cells):
            return False  # a row whose numbers are all missing
        cells = numeric_cells
    if cells == [""]:
        return False
    values = [cell for cell in cells if could_be_value(cell)]
    word_count = count_words(cells)
    is_long_sentence = len(cells) > dialect.width and word_count > len(values)
    if is_long_sentence or not values:
        return True
    # Years and counts may stand in a title, but a fraction, 0 or 1 may be a coordinate.
    return word_count > 0 and all(is_integer(value) and int(value) > 1 for value in values)


def is_constant_above_header(
    cells: list[str], dialect: Dialect, headings: Sequence[Record], later: Sequence[Record]
) -> bool:
    """Return whether a line such as "nu 0.3" stands in a block of text that a header follows.

    Under a heading that plainly names the columns, such a line is a faulty row instead.
    """
    is_under_names = any(are_plain_names(heading.cells) for heading in headings)
    if is_under_names or not _is_named_text(cells, dialect):
        return False
    for record in later:
        if len(record.cells) >= dialect.width and is_other_header(record.cells, dialect):
            return True
        if not _is_named_text(record.cells, dialect):
            break
    return False


def _is_named_text(cells: list[str], dialect: Dialect) -> bool:
    """Return whether a line starts with a word, and is too short or too wordy to be a point."""
    has_stray_word = any(map(is_word, dialect.numeric_cells(cells)))
    return is_word(cells[0]) and (len(cells) < dialect.width or has_stray_word)


def has_cell_for_each_column(
    cells: list[str], line: str, dialect: Dialect, next_records: Sequence[Record]
) -> bool:
    """Return whether a line of text is a heading, which could name the columns, and not a title.

    `line` is the line as written, and `next_records` are the two records below it, untrimmed.
    """
    if all("=" in cell for cell in cells) or cells[1:] == ["="]:  # "d=2 n=3", or Octave's "x ="
        return False
    if len(cells) == dialect.width - 1:
        return _omits_row_labels(line, dialect, next_records)
    if len(cells) > dialect.width:  # "a,b,note" above "0.1,0.5,", whose last column is mostly empty
        return bool(next_records) and len(next_records[0].cells) >= len(cells)
    return len(cells) == dialect.width


def _omits_row_labels(line: str, dialect: Dialect, next_records: Sequence[Record]) -> bool:
    """Return whether a line is one name short because the first column labels the rows.

    R writes "V1 V2" above "1 0.5 0.25", and pandas prints "   a     b" above "0  0.5  0.25".
    """
    labels = [record.cells[0] for record in next_records]
    if dialect.separator == BLANKS:
        if line.startswith(" ") and labels == ["0", "1"]:
            return True
    elif line.endswith(dialect.separator):
        return False  # it is the last name that is missing, and not the first
    return labels == ["1", "2"] or 0 in dialect.text_columns


# Among and below the rows


def is_other_header(cells: list[str], dialect: Dialect) -> bool:
    """Return whether a line has different words in several columns of numbers, and no value.

    A failed row has a number or a label beside its word, or the same word in each column.
    """
    words = [cell for cell in dialect.numeric_cells(cells) if is_word(cell)]
    is_sentence = dialect.separator == BLANKS and len(cells) != dialect.width
    are_names = len(set(words)) == len(words) > 1 and not any(map(could_be_value, cells))
    return are_names and not is_sentence


def is_closing_remark(cells: list[str], dialect: Dialect, follows_gap: bool) -> bool:
    """Return whether a line can only be a remark, provided that no row comes after it.

    `follows_gap` says that an empty line, a comment or another remark comes just before it.
    """
    is_full_width = len(cells) == dialect.width
    # A row that has overflowed as a whole has already been cut into its fields.
    if _is_banner(cells, dialect) or (len(cells) == 1 and is_stars(cells[0]) and not is_full_width):
        return True
    if is_full_width and not (follows_gap or _is_sentence(cells, _MIN_SENTENCE_WORDS)):
        return False  # "total,end" straight after the rows is a faulty row
    numeric_cells = dialect.numeric_cells(cells)
    if is_full_width:  # "The end", below two columns and an empty line
        return any(map(is_word, numeric_cells)) and not any(map(could_be_value, numeric_cells))
    if not numeric_cells:  # it may be a row that was cut short after its label
        return follows_gap or _is_sentence(cells, _MIN_SENTENCE_WORDS_IN_TEXT_COLUMN)
    return _is_mostly_words(cells, dialect, follows_gap)


def _is_sentence(cells: list[str], min_words: int) -> bool:
    return len(cells) == 1 and len(cells[0].split()) >= min_words


def _is_mostly_words(cells: list[str], dialect: Dialect, follows_gap: bool) -> bool:
    """Return whether a line of another width than the rows is a remark, such as "(3 rows)".

    A line that starts like a row, such as "3 points in all", must also follow a gap.
    """
    tokens = re.split(r"[\s,;]+", " ".join(cells))
    word_count = count_words(tokens)
    value_count = sum(map(could_be_value, tokens))
    starts_with_value = 0 not in dialect.text_columns and could_be_value(cells[0])
    has_stray_word = any(map(is_word, dialect.numeric_cells(cells)))
    has_words_only_as_labels = bool(dialect.text_columns) and not has_stray_word
    if starts_with_value or has_words_only_as_labels:
        return follows_gap and word_count > value_count
    return word_count >= value_count
