"""What stands above and below the rows of a text table.

The rule throughout: a line that could be a point is never set aside.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import chain, islice

from qmc_cli.formats.options import ReadOptions
from qmc_cli.formats.source import Source
from qmc_cli.formats.text.cells import could_be_value, is_integer, is_word
from qmc_cli.formats.text.dialect import (
    BLANKS,
    Dialect,
    Record,
    choose_dialect,
    has_number,
    text_columns,
    usual_width,
)
from qmc_cli.formats.text.header_detection import (
    behind_a_mark,
    is_units,
    likeliest,
    with_blank_names,
)


@dataclass
class Preamble:
    """What comes before the first row of data, which is on line `start`."""

    dialect: Dialect
    start: int
    header: Record | None = None
    is_commented: bool = False  # the header is
    headings: list[Record] = field(default_factory=list)  # every line with a word for each column
    titles: list[Record] = field(default_factory=list)
    comments: list[Record] = field(default_factory=list)
    counts: list[Record] = field(default_factory=list)
    first_rows: list[Record] = field(default_factory=list)


def _is_numbered_header(cells: list[str], later: list[Record]) -> bool:
    """pandas names columns 0, 1, 2, ... ; a bare "0,1" is also a point, so it stays one."""
    if cells[0] == "" and len(cells) > 1:
        return cells[1:] == [str(j) for j in range(len(cells) - 1)]
    if len(cells) <= 2 or cells != [str(j) for j in range(len(cells))]:
        return False
    return any(not is_integer(cell) for record in later for cell in record.cells)


def _is_words(cells: list[str], dialect: Dialect) -> bool:
    """A title or a header, rather than a row with a fault in it."""
    if len(cells) <= dialect.width and dialect.text_columns:
        numeric = [cell for j, cell in enumerate(cells) if j not in dialect.text_columns]
        if len(cells) > 1 and not any(numeric):
            return False  # a row whose numbers are all missing
        cells = numeric
    values, words = list(filter(could_be_value, cells)), list(filter(is_word, cells))
    if len(cells) > dialect.width and len(words) > len(values):
        return True
    if cells == [""]:
        return False
    # Years and counts may stand in a title; a fraction, 0 or 1 may be a coordinate.
    return not values or (bool(words) and all(is_integer(v) and int(v) > 1 for v in values))


def is_closing(cells: list[str], dialect: Dialect, follows_a_gap: bool) -> bool:
    """Whether a line can only be a remark, if no row comes after it."""
    strays = [cell for j, cell in enumerate(cells) if j not in dialect.text_columns]
    if len(cells) == dialect.width:
        is_alone = follows_a_gap or (len(cells) == 1 and len(cells[0].split()) > 2)
        return is_alone and any(map(is_word, strays)) and not any(map(could_be_value, strays))
    if not strays:  # it may be a row that was cut short
        return follows_a_gap or (len(cells) == 1 and len(cells[0].split()) > 3)
    tokens = [token for cell in cells for token in re.split(r"[\s,;]+", cell) if token]
    words, values = sum(map(is_word, tokens)), sum(map(could_be_value, tokens))
    opens_as_a_row = 0 not in dialect.text_columns and could_be_value(cells[0])
    if opens_as_a_row or (dialect.text_columns and not any(map(is_word, strays))):
        return follows_a_gap and words > values
    return words >= values


def _names_columns(cells: list[str], line: str, dialect: Dialect, following: list[Record]) -> bool:
    """Whether a line of words could be the header. `following` are the next records, untrimmed."""
    width, firsts = dialect.width, [record.cells[0] for record in following]
    if all("=" in cell for cell in cells):
        return False
    if len(cells) == width - 1:  # R leaves the row names' column out of the header
        is_printed = dialect.separator == BLANKS and line[:1] == " " and firsts == ["0", "1"]
        is_short = dialect.separator == BLANKS or not line.endswith(dialect.separator)
        return is_printed or (is_short and (firsts == ["1", "2"] or 0 in dialect.text_columns))
    if len(cells) > width:  # the last columns may be mostly empty
        return bool(following) and len(following[0].cells) >= len(cells)
    return len(cells) == width


def _could_count(cells: list[str]) -> bool:
    """d, n, "d n" or "d n value"."""
    return len(cells) <= 3 and all(is_integer(cell) and int(cell) > 0 for cell in cells[:2])


def _is_settings(cells: list[str]) -> bool:
    return bool(re.match(r"\w+ ?[=:] ?[-+.\d]", " ".join(cells)))


def _is_count_line(cells: list[str], preamble: Preamble, later: list[Record]) -> bool:
    """The reader checks it against the size of the table, which proves that it is no point."""
    width, counts = preamble.dialect.width, preamble.counts
    if len(counts) > 1:
        return False
    if counts and (_is_settings(cells) or (len(cells) < width and has_number(cells[:1]))):
        return True
    if len(cells) != width:
        return _could_count(cells)
    after = later[0].cells if later and not preamble.headings else cells
    return _could_count(cells) and (
        _is_settings(after) or (len(after) < width and _could_count(after))
    )


def _shape(source: Source, dialect: Dialect, lines: Sequence[str]) -> Dialect:
    sample = dialect.sample(lines)
    rows = [record.cells for record in sample if has_number(record.cells)]
    if not rows and not (source.purpose.keeps_cells and sample[1:]):
        for record in sample:
            for cell in filter(could_be_value, record.cells):
                raise source.error(f"'{cell[:40]}' is not a number", record.line)
        comments: list[Record] = []
        list(dialect.records(lines, 1, comments))
        only = ", only text" if len(sample) > 1 else ""
        why = (
            f"; a line that starts with {comments[0].cells[0][0]} is a comment" if comments else ""
        )
        raise source.error(f"it holds no points{only}{why}")
    width = usual_width(rows or [sample[0].cells])
    source.check_size(1, width)
    full = [cells for cells in rows or [sample[0].cells] if len(cells) == width]
    # One row cannot show that a word belongs in it.
    text = text_columns(full) if len(sample) > 1 else frozenset()
    return replace(dialect, width=width, text_columns=text)


def _is_heading(record: Record, preamble: Preamble) -> bool:
    """Below a header, a line with a number is a row, and so is one with only missing values."""
    cells, dialect = record.cells, preamble.dialect
    if not preamble.headings or len(cells) > dialect.width:
        return _is_words(cells, dialect)
    numeric = [cell for j, cell in enumerate(cells) if j not in dialect.text_columns]
    if (has_number(cells) and len(cells) == dialect.width) or not any(numeric):
        return False
    has_unit = any(cell and not could_be_value(cell) for cell in numeric)
    return _is_words(cells, dialect) or (has_unit and is_units(cells))


def _add_blank_names(preamble: Preamble, lines: Sequence[str], sample: list[Record]) -> None:
    """Trimming cannot tell a trailing separator from a last column that has no name."""
    above = preamble.headings or preamble.titles
    if not above or any(record.line > above[-1].line for record in preamble.titles):
        return
    records = preamble.dialect.records(lines[above[-1].line - 1 :])
    written, *below = (record.cells for record in islice(records, 2))
    rows = [record.cells for record in sample if record.line >= preamble.start]
    is_aligned = below and len(below[0]) <= len(written)
    if is_aligned and (names := with_blank_names(written, rows, preamble.dialect)):
        preamble.headings.append(Record(above.pop().line, names))


def _settle_names(preamble: Preamble, is_given: bool, sample: list[Record]) -> None:
    if not preamble.headings:
        found = (behind_a_mark(record, preamble.dialect) for record in preamble.comments[-64:])
        preamble.headings = list(filter(None, found))
        preamble.is_commented = bool(preamble.headings)
    elif all(is_units(record.cells) for record in preamble.headings) and preamble.comments:
        last = behind_a_mark(preamble.comments[-1], preamble.dialect)
        if last and not is_given and len(set(preamble.headings[0].cells)) < len(last.cells):
            preamble.headings.insert(0, last)
    if preamble.headings:
        preamble.header = preamble.headings[0] if is_given else likeliest(preamble.headings)
        dialect, width = preamble.dialect, len(preamble.header.cells)
        if width > dialect.width:  # the last columns are mostly empty
            rows = [(r.cells + [""] * width)[:width] for r in sample if r.line >= preamble.start]
            worded = {j for j in text_columns(rows) if any(is_word(cells[j]) for cells in rows)}
            text = dialect.text_columns | {j for j in worded if j >= dialect.width}
            preamble.dialect = replace(dialect, width=width, text_columns=text)


def _check_commas(source: Source, sample: list[Record]) -> None:
    """Under a few names, longer rows of whole numbers may be fractions cut at their commas."""
    names, *rows = (record.cells for record in sample)
    is_cut = rows and len(names) < usual_width(rows) and all(map(is_integer, chain(*rows)))
    is_numbered = [cells[0] for cells in rows[:3]] == ["1", "2", "3"]
    if is_cut and names[1:] and all(map(str.isidentifier, names)) and not is_numbered:
        raise source.error(
            f"found {len(names)} names above rows of {usual_width(rows)} values; if some commas "
            "are decimal, save it with semicolons between the columns",
            sample[0].line,
        )


def _divide(
    dialect: Dialect, lines: Sequence[str], sample: list[Record], has_header: bool
) -> Preamble:
    """If it `has_header`, the first row of full width is that, whatever it holds."""
    preamble, is_given = Preamble(dialect, len(lines) + 1), False
    is_all_text = not any(has_number(record.cells) for record in sample)
    for k, record in enumerate(sample):
        cells, later = record.cells, sample[k + 1 :]
        is_told = (has_header or is_all_text) and len(cells) >= dialect.width
        if not preamble.headings and (is_told or _is_numbered_header(cells, later)):
            preamble.headings, is_given = [record], True
        elif _is_count_line(cells, preamble, later):
            preamble.counts.append(record)
        elif not is_all_text and _is_heading(record, preamble):
            following = list(islice(dialect.records(lines[record.line - 1 :]), 1, 3))
            is_full = _names_columns(cells, lines[record.line - 1], dialect, following)
            (preamble.headings if is_full else preamble.titles).append(record)
        else:
            preamble.start, preamble.first_rows = record.line, sample[k : k + 2]
            break
    list(dialect.records(lines[: preamble.start - 1], 1, preamble.comments))
    _add_blank_names(preamble, lines, sample)
    _settle_names(preamble, is_given, sample)
    return preamble


def _is_like_the_rest(first: Record, dialect: Dialect, lines: Sequence[str]) -> bool:
    """Whole numbers above fractions are more likely names."""
    own, *rest = (
        [cell for j, cell in enumerate(record.cells) if j not in dialect.text_columns]
        for record in dialect.sample(lines[first.line - 1 :])
    )
    return has_number(own) and (not all(map(is_integer, own)) or all(map(is_integer, chain(*rest))))


def sniff(source: Source, lines: Sequence[str], options: ReadOptions) -> Preamble:
    dialect = choose_dialect(lines, options.decimal)
    dialect = _shape(source, dialect, lines)
    sample = dialect.sample(lines)
    if dialect.separator == ",":
        _check_commas(source, sample)
    found = _divide(dialect, lines, sample, has_header=False)
    if not options.header:
        return found
    # --header must not cost a point where the names stand above it, as behind a mark.
    told = _divide(dialect, lines, sample, has_header=True)
    is_below = told.header and found.header and told.header.line == found.start
    return found if is_below and _is_like_the_rest(found.first_rows[0], dialect, lines) else told


def states_size(records: Sequence[Record], n: int, dim: int) -> bool:
    """Whether count lines give this many rows, and this width if any."""
    plain = [record.cells[:2] for record in records if _could_count(record.cells)]
    for stated in (*plain, [cell for cells in plain for cell in cells]):
        if sorted(map(int, stated)) in ([n], sorted([n, dim])):
            return True
    settings = " ".join(c for r in records if _is_settings(r.cells) for c in r.cells)
    return str(n) in re.findall(r"[=:] ?(\d+)(?![.\d])", settings)
