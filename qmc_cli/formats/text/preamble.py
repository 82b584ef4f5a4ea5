"""Finding where the rows of a text table start, and what each line above them is.

    # made on Monday        a comment
    3 2                     a count line
    Points of run 12        a title
    nu,0.3                  a constant, which counts as a title
    length,mass             a heading, and the one that is the header
    mm,kg                   a heading
    ------,----             a rule
    0.125,0.5               the first row

`read_preamble` detects the dialect, and then sorts the lines from the top until one is a row. The
tests for each kind of line are in line_rules.py and count_lines.py. They share one principle: a
line that could be a point is never set aside.

To recognise a new kind of line, give `Preamble` a field for it and `_sort_lines` a branch, and
report it in notes.py.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import chain, islice

from qmc_cli.formats.options import ReadOptions
from qmc_cli.formats.source import Source
from qmc_cli.formats.text import line_rules
from qmc_cli.formats.text.cells import is_integer, is_word
from qmc_cli.formats.text.count_lines import is_count_line
from qmc_cli.formats.text.dialect import (
    Dialect,
    Record,
    find_text_columns,
    has_date,
    has_number,
)
from qmc_cli.formats.text.dialect_detection import detect_dialect, refuse_unquoted_decimal_commas
from qmc_cli.formats.text.header_detection import (
    choose_header,
    complete_blank_names,
    is_units_line,
    parse_commented_header,
)

# Names are looked for in this many comments, those nearest to the rows (a heuristic).
_SEARCHED_COMMENTS = 64


@dataclass
class Preamble:
    """The dialect of a text table, and everything that comes before its first row."""

    dialect: Dialect
    first_row_line: int  # the number of the line on which the rows start, from 1
    header: Record | None = None  # the heading that names the columns
    is_header_commented: bool = False  # the header is a comment, such as "# x y"
    is_header_certain: bool = False  # the first heading is the header, whatever follows it
    headings: list[Record] = field(default_factory=list)  # text with a cell for each column
    titles: list[Record] = field(default_factory=list)  # any other text
    rules: list[Record] = field(default_factory=list)  # lines of dashes
    comments: list[Record] = field(default_factory=list)  # and borders
    counts: list[Record] = field(default_factory=list)  # lines that state the table's size
    first_rows: list[Record] = field(default_factory=list)  # those of the sample, trimmed


def read_preamble(source: Source, lines: Sequence[str], options: ReadOptions) -> Preamble:
    """Return the dialect and the preamble of a table that starts with `lines`."""
    dialect = detect_dialect(source, lines, options.decimal)
    sample = dialect.sample(lines)
    if dialect.separator == ",":
        refuse_unquoted_decimal_commas(source, sample)
    detected = _build_preamble(dialect, lines, sample, force_header=False)
    if not options.header:
        return detected
    forced = _build_preamble(dialect, lines, sample, force_header=True)
    return detected if _would_lose_point(forced, detected, dialect, lines) else forced


def _would_lose_point(
    forced: Preamble, detected: Preamble, dialect: Dialect, lines: Sequence[str]
) -> bool:
    """Return whether obeying --header would take a point for names, though names stand above it.

    That is so for "# x y" above "0.1 0.5". It is not so for "2023 2024" in that row's place, since
    whole numbers above fractions are more likely names.
    """
    if forced.header is None or detected.header is None:
        return False
    if forced.header.line != detected.first_row_line:
        return False
    sample = dialect.sample(lines[detected.first_row_line - 1 :])
    first, *others = (dialect.numeric_cells(record.cells) for record in sample)
    stands_out = all(map(is_integer, first)) and not all(map(is_integer, chain(*others)))
    return has_number(first) and not stands_out


def _build_preamble(
    dialect: Dialect, lines: Sequence[str], sample: list[Record], force_header: bool
) -> Preamble:
    """Return the preamble. With `force_header`, the first line of full width is the header."""
    preamble = _sort_lines(dialect, lines, sample, force_header)
    preamble.comments = dialect.comments(lines[: preamble.first_row_line - 1])
    rows = [record.cells for record in sample if record.line >= preamble.first_row_line]
    _restore_blank_names(preamble, lines, rows)
    _add_commented_headings(preamble)
    if preamble.headings:
        headings = preamble.headings
        preamble.header = headings[0] if preamble.is_header_certain else choose_header(headings)
        preamble.dialect = _widen(dialect, len(preamble.header.cells), rows)
    return preamble


def _sort_lines(
    dialect: Dialect, lines: Sequence[str], sample: list[Record], force_header: bool
) -> Preamble:
    """Sort the sample's records into rules, counts, titles and headings, until one is a row."""
    preamble = Preamble(dialect, first_row_line=len(lines) + 1)
    # Without any number, nothing tells names from rows, so the first full line is the header,
    # unless it has a date.
    is_all_text = not any(has_number(record.cells) for record in sample)
    for k, record in enumerate(sample):
        cells = record.cells
        later = sample[k + 1 :]
        has_heading = bool(preamble.headings)
        may_be_names = force_header or line_rules.is_above_drawn_rule(record, dialect, lines)
        may_be_names |= is_all_text and not has_date(cells)
        is_forced = may_be_names and len(cells) >= dialect.width
        next_cells = later[0].cells if later and not has_heading else None
        if line_rules.is_rule(record, dialect, preamble.headings, later):
            preamble.rules.append(record)
        elif line_rules.is_ornament(cells, dialect, preamble.titles, later):
            preamble.titles.append(record)
        elif not has_heading and (is_forced or line_rules.is_numbered_header(cells, later)):
            preamble.headings.append(record)
            preamble.is_header_certain = True
        elif is_count_line(cells, dialect.width, preamble.counts, next_cells):
            preamble.counts.append(record)
        elif not is_all_text and line_rules.is_title_or_heading(cells, dialect, has_heading):
            _add_title_or_heading(preamble, record, lines)
        elif line_rules.is_constant_above_header(cells, dialect, preamble.headings, later):
            # The header is still to come, so the lines that looked like one are titles too.
            preamble.titles += [*preamble.headings, record]
            preamble.headings.clear()
            preamble.is_header_certain = False
        else:
            preamble.first_row_line = record.line
            preamble.first_rows = sample[k:]
            break
    return preamble


def _untrimmed_records(dialect: Dialect, lines: Sequence[str], line: int, n: int) -> list[Record]:
    """Return up to n records, starting at this line number, with their cells as written."""
    return list(islice(dialect.records(lines[line - 1 :], line), n))


def _add_title_or_heading(preamble: Preamble, record: Record, lines: Sequence[str]) -> None:
    dialect = preamble.dialect
    line = lines[record.line - 1]
    next_records = _untrimmed_records(dialect, lines, record.line, 3)[1:]
    if line_rules.has_cell_for_each_column(record.cells, line, dialect, next_records):
        preamble.headings.append(record)
    else:
        preamble.titles.append(record)


def _restore_blank_names(preamble: Preamble, lines: Sequence[str], rows: list[list[str]]) -> None:
    """Give the last line of text its blank last names back, as in "a,b," above "0.1,0.5,ok".

    The sample is trimmed, and trimming cannot tell a trailing separator from a last column that
    has no name. So the line may even have been taken for a title.
    """
    candidates = preamble.headings or preamble.titles
    if not candidates:
        return
    line = candidates[-1].line
    if any(title.line > line for title in preamble.titles):
        return
    written, *below = _untrimmed_records(preamble.dialect, lines, line, 2)
    if not below or len(below[0].cells) > len(written.cells):
        return
    if names := complete_blank_names(written.cells, rows, preamble.dialect):
        candidates.pop()
        preamble.headings.append(Record(line, names))


def _add_commented_headings(preamble: Preamble) -> None:
    """Look for the names in the comments, if no plain line holds them."""
    if not preamble.headings:
        for comment in preamble.comments[-_SEARCHED_COMMENTS:]:
            if heading := parse_commented_header(comment, preamble.dialect):
                preamble.headings.append(heading)
                preamble.is_header_commented = True
    elif names := _find_commented_names_above_units(preamble):
        preamble.headings.insert(0, names)


def _find_commented_names_above_units(preamble: Preamble) -> Record | None:
    """Return the names from "# u v" above "mm mm", whose units repeat and so are no names."""
    if preamble.is_header_certain or not preamble.comments:
        return None
    if not all(is_units_line(heading.cells) for heading in preamble.headings):
        return None
    names = parse_commented_header(preamble.comments[-1], preamble.dialect)
    distinct_units = set(preamble.headings[0].cells)
    if names and len(distinct_units) < len(names.cells):
        return names
    return None


def _widen(dialect: Dialect, header_width: int, rows: list[list[str]]) -> Dialect:
    """Add the columns that a header names but most rows leave empty, as "a,b,note" may."""
    if header_width <= dialect.width:
        return dialect
    padded_rows = [(cells + [""] * header_width)[:header_width] for cells in rows]
    new_text_columns = {
        j
        for j in find_text_columns(padded_rows)
        if j >= dialect.width and any(is_word(cells[j]) for cells in padded_rows)
    }
    text_columns = dialect.text_columns | new_text_columns
    return replace(dialect, width=header_width, text_columns=text_columns)
