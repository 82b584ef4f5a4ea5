"""How the lines of a delimited text table split into cells, and which are comments or borders.

A `Dialect` describes one file, and turns its lines into `Record`s; dialect_detection.py works out
which dialect a file has. The functions at the end are tests on split lines, which the other
modules of the text reader share.
"""

import csv
import re
import threading
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice

from qmc_cli.days import ISO_DATE
from qmc_cli.formats.limits import MAX_BYTES
from qmc_cli.formats.text.cells import (
    BOTH_DECIMAL,
    SPREADSHEET_ERROR,
    NumberMarks,
    could_be_value,
    is_word,
    parse_number,
)
from qmc_cli.formats.text.fixed_width import AlignedFields, RuledFields, part_stars
from qmc_cli.frozen import frozen

# As a separator, this stands for any run of spaces and tabs.
BLANKS = " "
# A line that starts with one of these is a comment. The last is the fence of a Markdown block.
COMMENT_MARKS = ("#", "%", "//", "!", "```")
# A line that a program draws round a table, and that cannot be a row. A line of only dashes could
# be a row of missing values, so it is left to `is_dashes`.
_BORDER = re.compile(
    r"(?=[-=+:|,;\s\u2500-\u257f]+$)"  # nothing but strokes, which include those for drawing boxes,
    r".*(?:--\+|\+--|= ?==|:-|-:|[\u2500-\u257f]{2}).*"  # as in ---+---, ==== and |:--|
    r"|(?:\|-+)+\|"  # |---|-|, which has no padding as a row would
    r"|[(\[]\d+ rows?(?: \w+)*[)\]]"  # (4 rows), (4 rows affected) and [4 rows x 2 columns]
    r"|\d+ rows? (?:in set\b.*|selected\.)"
)

# The sample from which a file's layout is guessed ends at a number of records. For very wide rows
# it ends sooner, at a number of characters, but keeps a few records. All three are heuristics.
MAX_SAMPLE_RECORDS = 200
_MAX_SAMPLE_CHARACTERS = 2**16
_MIN_SAMPLE_RECORDS = 9

# One cell between blanks: text in quotes, in which "" is a quote, or else any run without blanks.
_QUOTED_OR_BARE_CELL = re.compile(r'"((?:[^"]|"")*+)"(?!\S)|(\S+)')

_MAX_CELL_LENGTH = MAX_BYTES // 2 - 1  # the largest signed 32-bit integer
# The csv module's limit on the length of a cell belongs to the whole process.
_FIELD_LIMIT_LOCK = threading.Lock()


@frozen
class Record:
    """One line of a file, split into cells. A comment has its whole text as its only cell."""

    line: int  # where the record starts, from 1; a quoted cell may continue on later lines
    cells: list[str]


@frozen
class Dialect:
    """The conventions of one text table. Detection starts from the separator, and adds the rest."""

    separator: str  # one character, or BLANKS
    marks: NumberMarks = BOTH_DECIMAL  # what a comma and a point mean within a number
    width: int = 0  # the number of columns; 0 until it is known
    text_columns: frozenset[int] = frozenset()  # the indices of the columns that are not numeric
    is_spaced: bool = False  # a space follows every separator, as in "a, b", and is in no cell
    is_drawn: bool = False  # bars separate the cells, and a rule stands under the names
    is_framed: bool = False  # the outer bars of "| a | b |" and the padding belong to no cell
    fields: AlignedFields | RuledFields | None = None  # the columns' positions, if they are fixed

    def numeric_cells(self, cells: Sequence[str]) -> list[str]:
        """Return the cells of a line that are not in text columns, and so should be numbers."""
        return [cell for j, cell in enumerate(cells) if j not in self.text_columns]

    def split(self, line: str, later_lines: Iterator[str]) -> list[str]:
        """Return the cells of a line. A quoted cell with line breaks takes from `later_lines`."""
        if self.is_framed:
            line = line.strip().removeprefix(self.separator).removesuffix(self.separator)
            return [cell.strip() for cell in self._split(line, later_lines)]
        cells = self._split(line, later_lines)
        if "**" in line and self.separator == BLANKS:
            cells = part_stars(cells)
        if self.fields and len(cells) != len(self.fields.ends):
            return self.fields.cut(line, cells) or cells
        return cells

    def _split(self, line: str, later_lines: Iterator[str]) -> list[str]:
        if '"' not in line and not self.is_spaced:
            return line.split(None if self.separator == BLANKS else self.separator)
        if self.separator == BLANKS:
            if line.count('"') % 2:
                line = _extend_to_closing_quote(line, later_lines)
            matches = _QUOTED_OR_BARE_CELL.findall(line)
            return [bare or quoted.replace('""', '"') for quoted, bare in matches]
        lines = (f"{text}\n" for text in chain([line], later_lines))
        with _FIELD_LIMIT_LOCK:
            callers_limit = csv.field_size_limit(_MAX_CELL_LENGTH)
            try:
                return next(csv.reader(lines, delimiter=self.separator, skipinitialspace=True))
            finally:
                csv.field_size_limit(callers_limit)

    def records(
        self, lines: Iterable[str], first_line: int = 1, comments: list[Record] | None = None
    ) -> Iterator[Record]:
        """Yield the lines that are not empty, comments or borders, numbered from `first_line`.

        The comments and borders are appended to `comments`, if that is given.
        """
        numbered_lines = enumerate(lines, first_line)
        later_lines = (text for _, text in numbered_lines)
        for line_number, line in numbered_lines:
            if not line:
                continue
            # No border ends in a digit, which spares most rows that test.
            if self._is_comment(line) or (not line[-1].isdigit() and is_border(line)):
                if comments is not None:
                    comments.append(Record(line_number, [line.strip()]))
                continue
            if " #" in line:
                line = _strip_trailing_comment(line)
            cells = self.split(line, later_lines)
            # In a single column, "" is how a missing value differs from an empty line.
            if any(map(str.strip, cells)) or (self.width == 1 and line == '""'):
                yield Record(line_number, cells)

    def comments(self, lines: Iterable[str]) -> list[Record]:
        """Return the comments among the first lines of a file."""
        comments: list[Record] = []
        for _ in self.records(lines, comments=comments):
            pass
        return comments

    def sample(self, lines: Sequence[str]) -> list[Record]:
        """Return the first records, for guessing the layout. Each is trimmed, but keeps a cell."""
        sample = []
        characters = 0
        for record in islice(self.records(lines), MAX_SAMPLE_RECORDS):
            sample.append(Record(record.line, trimmed(record.cells) or [""]))
            characters += sum(map(len, record.cells))
            if characters > _MAX_SAMPLE_CHARACTERS and len(sample) >= _MIN_SAMPLE_RECORDS:
                break
        return sample

    def _is_comment(self, line: str) -> bool:
        text = line.lstrip()
        if not text.startswith(COMMENT_MARKS) or SPREADSHEET_ERROR.match(text):
            return False
        return not self._is_row_with_marked_label(line)

    def _is_row_with_marked_label(self, line: str) -> bool:
        """Return whether a line such as "#ff0000,0.5" is a row whose first column is text."""
        if 0 not in self.text_columns or line.startswith("# "):
            return False
        cells = line.split(None if self.separator == BLANKS else self.separator)
        return len(cells) >= self.width and has_number(cells[1:])


def is_border(line: str) -> bool:
    """Return whether a line is drawn round a table, as "---+---" and "(4 rows)" are."""
    return bool(_BORDER.fullmatch(line.strip()))


def is_dashes(cells: Sequence[str]) -> bool:
    """Return whether a line is like "---- --": a rule under a header, or else missing values."""
    return set("".join(cells)) - {" "} == {"-"}


def is_drawn_rule(line: str) -> bool:
    """Return whether a line is a border, or a rule with bars such as "| --- | --- |"."""
    return is_border(line) or ("--" in line and "|" in line and is_dashes(line.split("|")))


def _strip_trailing_comment(line: str) -> str:
    """Turn "0.5 0.25 # last" into "0.5 0.25". After anything but numbers, a # may be data."""
    if '"' in line:
        return line
    data, _, remark = line.partition(" #")
    if SPREADSHEET_ERROR.match(f"#{remark}"):
        return line
    words = re.split(r"[\s,;|]+", data.strip())
    return data if all(parse_number(word) is not None for word in words) else line


def _extend_to_closing_quote(line: str, later_lines: Iterator[str]) -> str:
    """Join later lines to a line with an odd number of quotes, up to the quote that closes it."""
    if not any(word.startswith('"') for word in line.split()):
        return line  # a quote within a cell, as in 5", opens nothing
    lines = [line]
    for text in later_lines:
        lines.append(text)
        if text.count('"') % 2:
            break
    return "\n".join(lines)


def trimmed(cells: list[str]) -> list[str]:
    """Return cells without blanks around them, and without the empty ones at the end."""
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def has_number(cells: Iterable[str]) -> bool:
    """Return whether any of the cells is a number."""
    return any(parse_number(cell) is not None for cell in cells)


def has_date(cells: Iterable[str]) -> bool:
    """Return whether any of the cells is a date such as 2024-12-31."""
    return any(ISO_DATE.fullmatch(cell.strip()) for cell in cells)


def count_words(cells: Iterable[str]) -> int:
    """Return how many of the cells are names or other text."""
    return sum(map(is_word, cells))


def usual_width(rows: Sequence[list[str]]) -> int:
    """Return the commonest number of cells in a row.

    In a tie the later row wins, since titles and counts come first. So a last row that may be
    prose, such as "Elapsed time: 0.5 s", has no vote. By a heuristic, that is one with more than
    about half as many words as the row before it.
    """
    if len(rows) > 1 and 2 * count_words(rows[-1]) > count_words(rows[-2]) + 1:
        rows = rows[:-1]
    widths = Counter(len(cells) for cells in reversed(rows))
    width, _ = widths.most_common(1)[0]
    return width


def find_text_columns(rows: Sequence[list[str]]) -> frozenset[int]:
    """Return the indices of the text columns in rows that are equally long."""
    columns = zip(*rows, strict=True)
    return frozenset(j for j, column in enumerate(columns) if _is_text_column(column))


def _is_text_column(cells: Sequence[str]) -> bool:
    """Return whether a column has no number, or more text than numbers. Less text is typos."""
    numbers = [cell for cell in cells if parse_number(cell) is not None]
    texts = [cell for cell in cells if cell and not could_be_value(cell)]
    return not numbers or len(texts) > len(numbers)
