"""Working out how a text table is laid out, from its first lines.

The rule throughout: a line that could be a point is never set aside.
"""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain, islice

from qmc_cli.formats.cells import SHEET_ERROR, could_be_value, is_integer, number
from qmc_cli.formats.source import MAX_LINE_BYTES, Source

BLANKS = " "
_COMMENT = ("#", "%", "//", "!", "```")
_WORD = re.compile(r'"((?:[^"]|"")*)"(?!\S)|(\S+)')
_SAMPLE_RECORDS, _SAMPLE_CHARACTERS = 200, 2**16

csv.field_size_limit(MAX_LINE_BYTES)


@dataclass(frozen=True)
class Record:
    line: int
    cells: list[str]


@dataclass(frozen=True)
class Dialect:
    separator: str
    decimal_comma: bool = True
    width: int = 0
    text_columns: frozenset[int] = frozenset()

    def _is_comment(self, line: str) -> bool:
        if not line.lstrip().startswith(_COMMENT) or SHEET_ERROR.match(line.lstrip()):
            return False
        # Where the first column is text, "#ff0000,0.5" is a row.
        cells = line.split(None if self.separator == BLANKS else self.separator)
        is_row = len(cells) >= self.width and any(number(cell) is not None for cell in cells[1:])
        return not (0 in self.text_columns and is_row and not line.startswith("# "))

    def records(
        self, lines: Iterable[str], first: int = 1, comments: list[Record] | None = None
    ) -> Iterator[Record]:
        """The lines that hold anything, split into cells. Comment lines go to `comments`."""
        numbered = enumerate(lines, first)
        for at, line in numbered:
            if self._is_comment(line):
                if comments is not None:
                    comments.append(Record(at, [line.strip()]))
                continue
            if " #" in line and '"' not in line and (bare := line.partition(" #")[0]):
                words = re.split(r"[\s,;|]+", bare.strip())
                line = bare if all(number(word) is not None for word in words) else line
            if '"' not in line:
                cells = line.split(None if self.separator == BLANKS else self.separator)
            elif self.separator == BLANKS:
                if line.count('"') % 2 and '"' in (word[0] for word in line.split()):
                    line = _until_closed(line, (text for _, text in numbered))
                cells = [plain or text.replace('""', '"') for text, plain in _WORD.findall(line)]
            else:
                more = (f"{text}\n" for _, text in numbered)
                reader = csv.reader(
                    chain([f"{line}\n"], more), delimiter=self.separator, skipinitialspace=True
                )
                cells = next(reader)
            if any(map(str.strip, cells)):
                yield Record(at, cells)


def _until_closed(line: str, rest: Iterator[str]) -> str:
    """A quoted field may hold line breaks."""
    lines = [line]
    for text in rest:
        lines.append(text)
        if text.count('"') % 2:
            break
    return "\n".join(lines)


def trimmed(cells: list[str]) -> list[str]:
    """Without the blanks around cells, and without the empty cells of trailing separators."""
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _has_number(cells: list[str]) -> bool:
    return any(number(cell) is not None for cell in cells)


def _sample(dialect: Dialect, lines: Sequence[str]) -> list[Record]:
    sample, size = [], 0
    for record in islice(dialect.records(lines), _SAMPLE_RECORDS):
        sample.append(Record(record.line, trimmed(record.cells)))
        size += sum(map(len, record.cells))
        if size > _SAMPLE_CHARACTERS and len(sample) > 8:
            break
    return sample


def _usual_width(rows: list[list[str]]) -> int:
    """The commonest; in a tie the later, since titles and counts come first."""
    return Counter(len(cells) for cells in reversed(rows)).most_common(1)[0][0]


def _fit(dialect: Dialect, lines: Sequence[str]) -> float:
    """The share of cells that are numbers, if the separator splits anything at all."""
    rows = [record.cells for record in _sample(dialect, lines)]
    if not rows or (
        dialect.separator != BLANKS and not any(dialect.separator in x for x in lines[:999])
    ):
        return -1
    rows = rows[len(rows) // 3 :]
    width = _usual_width(rows)
    if dialect.separator != BLANKS and width == 1 and any("," in cells[0] for cells in rows):
        return -0.5 if dialect.separator == "," else 0.99
    shares = [sum(number(cell) is not None for cell in cells) / len(cells) for cells in rows]
    return sum(s if len(c) == width else s / 2 for s, c in zip(shares, rows, strict=True)) / len(
        rows
    )


def _is_one_decimal_column(lines: Sequence[str]) -> bool:
    """0,25 on every line is a column of fractions, unless a header names two columns."""
    rows = [record.cells for record in _sample(Dialect(","), lines)]
    if rows and not _has_number(rows[0]):
        if len(rows[0]) > 1:
            return False
        return all(len(cells) <= 2 and all(map(is_integer, cells)) for cells in rows[1:])
    fractions = all(re.fullmatch(r"0(,\d+)?|1(,0+)?|\d,\d+[eE]-\d+", ",".join(c)) for c in rows)
    return fractions and any(len(cells[-1]) > 1 or cells[-1] > "1" for cells in rows)


def _choose_dialect(lines: Sequence[str]) -> Dialect:
    dialect = max(map(Dialect, ("\t", ";", ",", "|", BLANKS)), key=lambda d: _fit(d, lines))
    if dialect.separator in (",", BLANKS) and _is_one_decimal_column(lines):
        return Dialect(";")
    # 1,234 could be thousands; only a comma that cannot be makes commas decimal.
    commas = [cell for record in _sample(dialect, lines) for cell in record.cells if "," in cell]
    numbers = [cell for cell in commas if number(cell) is not None]
    certain = any(not re.fullmatch(r"-?[1-9]\d{0,2},\d{3}", cell) for cell in numbers)
    return replace(dialect, decimal_comma=certain or dialect.separator == ";")


@dataclass
class Preamble:
    """What comes before the first row of data, which is on line `start`."""

    dialect: Dialect
    start: int
    header: Record | None = None
    titles: list[int] = field(default_factory=list)
    counts: list[Record] = field(default_factory=list)
    first_rows: list[Record] = field(default_factory=list)


def _is_numbered_header(cells: list[str], later: list[list[str]]) -> bool:
    """pandas names columns 0, 1, 2, ... ; a bare "0,1" is also a point, so it stays one."""
    if cells[0] == "" and len(cells) > 1:
        return cells[1:] == [str(j) for j in range(len(cells) - 1)]
    fractional = any(not is_integer(cell) for row in later for cell in row)
    return len(cells) > 2 and fractional and cells == [str(j) for j in range(len(cells))]


def _is_words(cells: list[str], dialect: Dialect) -> bool:
    """A title or a header, rather than a row with a fault in it."""
    if len(cells) <= dialect.width and dialect.text_columns:
        numeric = [cell for j, cell in enumerate(cells) if j not in dialect.text_columns]
        if len(cells) > 1 and not any(numeric):
            return False  # a row whose numbers are all missing
        cells = numeric
    values = [cell for cell in cells if could_be_value(cell)]
    words = [cell for cell in cells if cell not in values and re.search(r"[^\W\d]", cell)]
    if len(cells) > dialect.width and len(words) > len(values):
        return True
    # Years and counts may stand in a title; a fraction, 0 or 1 may be a coordinate.
    return not values or (bool(words) and all(is_integer(v) and int(v) > 1 for v in values))


def _names_columns(cells: list[str], dialect: Dialect, following: list[Record]) -> bool:
    """Whether a line of words is the header. `following` are the next records, untrimmed."""
    width, firsts = dialect.width, [record.cells[0] for record in following]
    if all("=" in cell for cell in cells):
        return False
    if len(cells) == width - 1:  # R leaves the row names' column out of the header
        return firsts[:2] == ["1", "2"] or 0 in dialect.text_columns
    if len(cells) > width:  # the last columns may be mostly empty
        return bool(following) and len(following[0].cells) >= len(cells)
    return len(cells) == width


def _text_columns(rows: list[list[str]]) -> frozenset[int]:
    def is_text(cells: tuple[str, ...]) -> bool:
        numbers = sum(number(cell) is not None for cell in cells)
        words = sum(bool(cell) and not could_be_value(cell) for cell in cells)
        return not numbers or words > numbers

    return frozenset(j for j, cells in enumerate(zip(*rows, strict=True)) if is_text(cells))


def _is_count_line(cells: list[str], width: int) -> bool:
    """d, n, "d n" or "d n value", where it is too narrow or wide to be a point."""
    whole = all(is_integer(cell) and int(cell) > 0 for cell in cells[:2])
    return whole and len(cells) != width and len(cells) <= 3


def _shape(source: Source, dialect: Dialect, sample: list[Record]) -> Dialect:
    rows = [record.cells for record in sample if _has_number(record.cells)]
    if not rows:
        for record in sample:
            for cell in filter(could_be_value, record.cells):
                raise source.error(f"'{cell[:40]}' is not a number", record.line)
        raise source.error("it holds no points" + (", only text" if len(sample) > 1 else ""))
    width = _usual_width(rows)
    source.check_size(1, width)
    full = [cells for cells in rows if len(cells) == width]
    # One row cannot show that a word belongs in it.
    text = _text_columns(full) if len(sample) > 1 else frozenset()
    return replace(dialect, width=width, text_columns=text)


def sniff(source: Source, lines: Sequence[str], header: bool) -> Preamble:
    """With `header`, the first row of full width is taken as one, whatever it holds."""
    dialect = _choose_dialect(lines)
    dialect = _shape(source, dialect, _sample(dialect, lines))
    sample, width = _sample(dialect, lines), dialect.width
    preamble = Preamble(dialect, len(lines) + 1)
    for k, record in enumerate(sample):
        cells, later = record.cells, [other.cells for other in sample[k + 1 :]]
        first = preamble.header is None
        if first and ((header and len(cells) >= width) or _is_numbered_header(cells, later)):
            preamble.header = record
        elif _is_words(cells, dialect):
            following = list(islice(dialect.records(lines[record.line - 1 :]), 1, 3))
            if _names_columns(cells, dialect, following):
                preamble.titles += [preamble.header.line] if preamble.header else []
                preamble.header = record
            else:
                preamble.titles.append(record.line)
        elif _is_count_line(cells, width) and len(preamble.counts) < 2:
            preamble.counts.append(record)
        else:
            preamble.start, preamble.first_rows = record.line, sample[k : k + 2]
            break
    if preamble.header and len(preamble.header.cells) > width:
        more = range(width, len(preamble.header.cells))
        preamble.dialect = replace(dialect, width=more.stop)
    return preamble
