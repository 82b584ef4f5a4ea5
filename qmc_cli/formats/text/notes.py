"""Telling the user how a delimited text table was understood.

The reader guesses which lines are rows and which line names the columns. So that a wrong guess
does not go unseen, every line that was set aside gets a note, and so does a doubtful header.
"""

import re
from collections.abc import Iterable

from qmc_cli.formats.text.cells import has_letter, is_integer, parse_number
from qmc_cli.formats.text.dialect import Record, has_number, is_border
from qmc_cli.formats.text.header_detection import are_numbered_names
from qmc_cli.formats.text.row_reader import LineNumbers, RowReader
from qmc_cli.messages import option

_MAX_LINES_LISTED = 5


def note_how_it_was_read(reader: RowReader, counts: list[Record], row_lines: LineNumbers) -> None:
    """Give the notes on a table that has been read.

    `counts` are the lines that stated the table's size, and `row_lines` has the line of each row.
    """
    heading_lines = _line_numbers(reader.preamble.headings)
    comment_lines = [line for line in _line_numbers(reader.comments) if line not in heading_lines]
    borders = [record for record in reader.comments if is_border(record.cells[0])]
    rules = [record for record in borders if not has_letter(record.cells[0])]
    tallies = [record for record in borders if has_letter(record.cells[0])]  # as "(4 rows)"
    set_aside = {
        "comments": sorted(set(comment_lines).difference(_line_numbers(borders))),
        "text above the data": _unused_text_lines(reader),
        "the dashes or borders": sorted(_line_numbers(reader.preamble.rules + rules)),
        "the counts of points and dimensions": _line_numbers(counts),
        "the repeated header": reader.repeated_header_lines,
        "text below the data": sorted(_line_numbers(reader.closing_remarks + tallies)),
    }
    noun = reader.source.line_noun
    notes = [
        *(_describe_set_aside(what, lines, noun) for what, lines in set_aside.items()),
        _describe_empty_rows(reader, comment_lines, row_lines),
        _describe_doubtful_header(reader),
        _describe_possible_header(reader),
    ]
    for note in notes:
        if note:
            reader.source.note(f"{reader.source.name}: {note}")


def _line_numbers(records: Iterable[Record]) -> list[int]:
    return [record.line for record in records]


def _unused_text_lines(reader: RowReader) -> list[int]:
    """Return the lines of the titles, and of the headings other than the header."""
    preamble = reader.preamble
    header_line = preamble.header.line if preamble.header else None
    lines = _line_numbers(preamble.titles + preamble.headings)
    return sorted(line for line in lines if line != header_line)


def _describe_set_aside(what: str, lines: list[int], noun: str) -> str | None:
    if not lines:
        return None
    if len(lines) > 1:
        noun += "s"
    shown = ", ".join(map(str, lines[:_MAX_LINES_LISTED]))
    if len(lines) > _MAX_LINES_LISTED:
        shown += f" and {len(lines) - _MAX_LINES_LISTED} more"
    return f"ignored {what} on {noun} {shown}"


def _describe_empty_rows(
    reader: RowReader, comment_lines: list[int], row_lines: LineNumbers
) -> str | None:
    """Count as empty the lines between the first row and the last that are nothing else."""
    first = int(row_lines[0])
    last = int(row_lines[-1])
    other_lines = comment_lines + reader.repeated_header_lines
    others_between = [line for line in other_lines if first < line < last]
    filled = len(row_lines) + reader.line_breaks_in_cells + len(others_between)
    empty = last - first + 1 - filled
    if empty <= 0:
        return None
    return f"skipped {empty} empty {'row' if empty == 1 else 'rows'}"


def _describe_doubtful_header(reader: RowReader) -> str | None:
    """Say which line gave the names, unless it was the only heading and plainly names."""
    preamble = reader.preamble
    if preamble.header is None:
        return None
    place = f"{reader.source.line_noun} {preamble.header.line}"
    if are_numbered_names(reader.names):
        return f"read the numbers on {place} as column names"
    if preamble.is_header_commented or len(preamble.headings) > 1 or has_number(reader.names):
        return f"read the column names from {place}"
    return None


def _describe_possible_header(reader: RowReader) -> str | None:
    """Suggest --header if a first row such as "0,1" or "2023,2024" is unlike the second."""
    preamble = reader.preamble
    if preamble.header or len(preamble.first_rows) < 2 or not reader.source.purpose.has_options:
        return None
    first, second = (record.cells for record in preamble.first_rows[:2])
    noun = reader.source.line_noun
    line = preamble.first_row_line
    if first in (["0"], ["0", "1"]) and not any(map(is_integer, second)):
        return (
            f"read '{','.join(first)}' on {noun} {line} as a point; if that {noun} numbers the "
            f"columns, as pandas does, add {option('--header')}"
        )
    if _are_years(first) and not _are_years(second):
        return (
            f"read {noun} {line} as a point; if its numbers are years that name the columns, add "
            f"{option('--header')}"
        )
    return None


def _are_years(cells: list[str]) -> bool:
    """Return whether a line has numbers, and all of them are years from 1900 to 2099."""
    numbers = [cell for cell in cells if parse_number(cell) is not None]
    return bool(numbers) and all(re.fullmatch(r"(19|20)\d\d", cell) for cell in numbers)
