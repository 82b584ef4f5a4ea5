"""Splitting the file given to --vars into NAME=DIST lines and the rows of a table.

    load=normal:10,2            an assignment, which may stand anywhere
    Parameter;Min;Max           a table, in any dialect
    Layer 1;2,5;3,5

The cells are split by dialect.py, as in every other table. A table of variables is mostly text, so
the share of numbers does not show its separator; its header does, or else its values. What the
cells mean is decided in `engine/inputs/variables`.
"""

import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

from qmc_cli.formats.source import Source
from qmc_cli.formats.text.cells import parse_number
from qmc_cli.formats.text.dialect import (
    BLANKS,
    MAX_SAMPLE_RECORDS,
    Dialect,
    Record,
    is_dashes,
    trimmed,
)
from qmc_cli.formats.text.dialect_detection import SEPARATORS, detect_drawn_table
from qmc_cli.formats.text.displays import refuse_display

# Without a header, a row is a name and then this many values.
VALUES_IN_ROW = 2
# A spreadsheet's empty row, or the line with which Excel is told the separator.
_NO_CONTENT = re.compile(r'[\s,;"]*|"?sep=[^\w]"?\s*')
# An assignment whose distribution is unknown, such as "k=nomal:1,2".
_MISSPELT = re.compile(r"\w+=[A-Za-z.]+:")


class Vocabulary(NamedTuple):
    """The tests that need to know the distributions."""

    is_distribution: Callable[[str], bool]  # of a text such as "normal:10,2"
    is_header: Callable[[list[str]], bool]  # of a line's cells
    is_value: Callable[[str], bool]  # of a cell such as "2,5" or "-pi"


class VariableLines(NamedTuple):
    """The lines of a file of variables, by their kind. All cells are trimmed."""

    assignments: list[Record]  # each has two cells, NAME and DIST
    records: list[Record]  # the table, with any title and footer
    comments: list[Record]
    separator: str
    is_plain: bool = False  # each record is a word and two numbers, with no group


def split_variables(source: Source, vocabulary: Vocabulary) -> VariableLines:
    """Read all the lines of a file, and sort them."""
    content = b"".join(source.text_chunks())
    written = content.decode().split("\n")
    written = ["" if _NO_CONTENT.fullmatch(line) else line for line in written]
    texts = [_without_comment(_unquoted(line)) for line in written]
    assignments = _find_assignments(texts, vocabulary)
    if source.is_sheet:
        _refuse_split_assignments(source, assignments)
    assigned = {record.line for record in assignments}
    comments = []
    lines = []
    for number, line in enumerate(written, 1):
        if _is_numbering_heading(line, vocabulary):
            lines.append('"#"' + line[1:])
        elif _unquoted(line).startswith("#"):
            comments.append(Record(number, [_unquoted(line)]))
            lines.append("")
        elif number in assigned:
            lines.append("")
        else:
            lines.append(line if source.is_sheet else _without_comment(line))
    if not source.is_sheet and (records := _plain_rows(lines)):
        return VariableLines(assignments, records, comments, BLANKS, is_plain=True)

    refuse_display(source, content, 1)
    dialect = Dialect("\t") if source.is_sheet else _choose_dialect(lines, vocabulary)
    records = [
        Record(record.line, trimmed(record.cells))
        for record in dialect.records(lines, comments=comments)
        if not is_dashes(record.cells)
    ]
    while records and not any(record.cells[0] for record in records):  # an empty first column
        records = [Record(record.line, record.cells[1:]) for record in records]
    return VariableLines(assignments, records, comments, dialect.separator)


def _is_numbering_heading(line: str, vocabulary: Vocabulary) -> bool:
    """Return whether a line is a header such as "#,Name,Min,Max", whose # numbers the rows."""
    return bool(re.match("#[,;]", line)) and vocabulary.is_header(line.split(line[1]))


def _unquoted(line: str) -> str:
    """Return the text of a line, without the quotes that a spreadsheet puts round a lone cell."""
    quoted = re.fullmatch(r'[\s,;]*"((?:[^"]|"")*)"[\s,;]*', line)
    return (quoted[1].replace('""', '"') if quoted else line).strip()


def _without_comment(line: str) -> str:
    """Remove the comment, which starts at a # unless that is in a name, as in "Bolt #2,1,5"."""
    for mark in re.finditer(r"(^|\s)#", line):
        before = line[: mark.start()]
        is_quoted = before.count('"') % 2 and re.search(r'(^|[\s,;|])"[^"]*$', before)
        is_name = before.strip() and "=" not in before and not _has_numeral(before)
        if not is_quoted and not (is_name and _has_numeral(line[mark.end() :])):
            return before
    return line


def _has_numeral(text: str) -> bool:
    """Return whether digits follow something that may separate cells, other than a lone space."""
    return bool(re.search(r'([,;|\t]\s*|\s(?=\S+\s+[-+.\d]))"?[-+]?\.?\d', text))


def _find_assignments(texts: Sequence[str], vocabulary: Vocabulary) -> list[Record]:
    """Return the lines of the form NAME=DIST. Beside a table, DIST must be a known one."""
    assignments = []
    for number, text in enumerate(texts, 1):
        # A spreadsheet pads a short line with separators, which no distribution ends in.
        name, _, distribution = map(str.strip, text.strip(",; ").partition("="))
        if name and distribution:
            assignments.append(Record(number, [name, distribution]))
    has_table = len(assignments) < sum(map(bool, texts))
    if not has_table:
        return assignments
    return [
        record
        for record in assignments
        if vocabulary.is_distribution(record.cells[1]) or _MISSPELT.match("=".join(record.cells))
        if not _is_start_of_row(record.cells[0], vocabulary)
    ]


def _is_start_of_row(name: str, vocabulary: Vocabulary) -> bool:
    """Return whether the text before an = is several cells, as in "b,3,5,prior=uniform"."""
    if re.search(r'[;|\t]|,"|#\s', name):
        return True
    words = re.split(r"[\s,]+", name)[1:]
    values = sum(vocabulary.is_value(word) or vocabulary.is_distribution(word) for word in words)
    return values >= VALUES_IN_ROW and not vocabulary.is_value(words[-1])  # "k 1 2" is a name.


def _refuse_split_assignments(source: Source, assignments: Sequence[Record]) -> None:
    """Refuse NAME=DIST beside other cells, which may be its parameters or a remark."""
    for record in assignments:
        if "\t" in "".join(record.cells):
            raise source.error(
                "NAME=DIST must be alone in its row; put all of it in one cell, with commas "
                "between its parameters",
                record.line,
            )


def _plain_rows(lines: Sequence[str]) -> list[Record]:
    """Return the rows if each is a word and two numbers, with no group, and otherwise none.

    Such rows may mix blanks and commas between their cells, as in "length 1, 5".
    """
    records = []
    for number, line in enumerate(lines, 1):
        if not line.strip():
            continue
        name, *cells = re.split(r"\s*,\s*|\s+", line.strip())
        numbers = [cell for cell in cells[:VALUES_IN_ROW] if parse_number(cell) is not None]
        group = "".join(cells[VALUES_IN_ROW : VALUES_IN_ROW + 1])
        has_other_dialect = name.startswith('"') or ";" in name
        if len(numbers) < VALUES_IN_ROW or group not in ("", "NA", name) or has_other_dialect:
            return []
        records.append(Record(number, trimmed([name, *cells])))
    return records


def _choose_dialect(lines: Sequence[str], vocabulary: Vocabulary) -> Dialect:
    """Choose the first separator that shows a header, or else the one that gives most values."""
    if drawn := detect_drawn_table(lines):
        return drawn
    sample = [line for line in lines if line][:MAX_SAMPLE_RECORDS]

    def merit(separator: str) -> tuple[bool, int, int]:
        rows = [trimmed(record.cells) for record in Dialect(separator).records(sample)]
        has_header = any(map(vocabulary.is_header, rows))
        if has_header and separator != BLANKS:
            return True, 0, 0
        values = sum(_count_values(cells[1:], vocabulary) for cells in rows)
        return False, values, sum(len(cells) > 1 for cells in rows)

    return Dialect(max(SEPARATORS, key=merit))


def _count_values(cells: Sequence[str], vocabulary: Vocabulary) -> int:
    """Return how many of the values that a row needs are among these cells."""
    if any(":" in cell and vocabulary.is_distribution(cell) for cell in cells):
        return VALUES_IN_ROW
    return min(sum(map(vocabulary.is_value, cells)), VALUES_IN_ROW)
