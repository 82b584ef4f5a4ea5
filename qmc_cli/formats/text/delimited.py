"""Text tables. Large regular stretches go through pyarrow, and the rest line by line."""

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qmc_cli.errors import QmcError
from qmc_cli.formats.options import ReadOptions
from qmc_cli.formats.source import Source
from qmc_cli.formats.table import Field, Table, default_names
from qmc_cli.formats.text import stan
from qmc_cli.formats.text.cells import has_two_readings, is_integer, number, parse_column, respelled
from qmc_cli.formats.text.dialect import BLANKS, Record, has_number, trimmed
from qmc_cli.formats.text.header_detection import clashing
from qmc_cli.formats.text.preamble import Preamble, is_closing, sniff, states_size

_WORTH_IMPORTING_ARROW = 2**19


def _lines(chunk: bytes) -> list[str]:
    return chunk.decode().split("\n")[:-1]


def _listed(lines: list[int]) -> str:
    shown = ", ".join(map(str, lines[:5])) + (f" and {len(lines) - 5} more" if lines[5:] else "")
    return f"line{'s' if lines[1:] else ''} {shown}"


def _is_numbered(names: list[str]) -> bool:
    return all(map(is_integer, filter(None, names)))


def _are_years(cells: list[str]) -> bool:
    numbers = [cell for cell in cells if number(cell) is not None]
    return bool(numbers) and all(re.fullmatch(r"(19|20)\d\d", cell) for cell in numbers)


class _Reader:
    def __init__(self, source: Source, preamble: Preamble) -> None:
        self.source, self.preamble, self.dialect = source, preamble, preamble.dialect
        width = self.dialect.width
        header = preamble.header.cells if preamble.header else default_names(width)
        self.names = [""] * (width - len(header)) + header
        self.as_text = set(
            range(width) if source.purpose.keeps_cells else self.dialect.text_columns
        )
        self.parts: list[list[Any]] = [[] for _ in range(width)]
        self.faults: dict[int, str] = {}  # an error only if the column is used
        self.lines: list[Any] = []
        self.comments = list(preamble.comments)
        self.repeats: list[int] = []
        self.closing: list[Record] = []  # unless a row follows
        self.rows = self.last_line = self.breaks_in_cells = 0

    def take(self, chunk: bytes, first: int) -> None:
        has_numbers = len(self.dialect.text_columns) < self.dialect.width
        regular = has_numbers and len(chunk) > _WORTH_IMPORTING_ARROW
        columns = self._by_arrow(chunk) if regular and not self.closing else None
        if columns is None:
            columns, lines = self._by_line(chunk, first)
        else:
            lines = np.arange(first, first + len(columns[0]))
            self.last_line = int(lines[-1])
        for j, column in enumerate(columns):
            self.parts[j] += [] if j in self.faults else [column]
        self.lines.append(lines)
        self.rows += len(lines)
        self.source.check_size(self.rows, self.dialect.width)

    def _by_arrow(self, chunk: bytes) -> list[Any] | None:
        """None unless every line is a plain, complete row."""
        import pyarrow as pa
        from pyarrow import csv

        from qmc_cli.formats.binary.arrow_values import arrow_numbers

        separator, width = self.dialect.separator, self.dialect.width
        if b"#" in chunk or b"%" in chunk or b"//" in chunk or b"!" in chunk:
            return None
        if b"D" in chunk and not self.as_text:
            chunk = chunk.replace(b"D", b"E")
        if separator == BLANKS and any(gap in chunk for gap in (b"  ", b"\t", b"\n ", b" \n")):
            if b'"' in chunk:
                return None
            chunk = b"\n".join([b" ".join(line.split()) for line in chunk.split(b"\n")])
        is_padded = b'"' in chunk and (
            separator.encode() + b" " in chunk or b"\n " in b"\n" + chunk
        )
        if self.as_text and (self.dialect.is_spaced or is_padded):
            return None
        found = max(width, chunk.count(separator.encode(), 0, chunk.find(b"\n")) + 1)
        words = self.dialect.text_columns | self.faults.keys()
        kinds = {
            str(j): pa.null() if j >= width else pa.string() if j in words else pa.float64()
            for j in range(found)
        }
        marks = self.dialect.marks
        has_commas = marks.comma == "decimal" and separator != "," and b"," in chunk
        comma = has_commas or marks.point != "decimal"

        def parsed() -> Any:
            return csv.read_csv(
                pa.BufferReader(chunk),
                csv.ReadOptions(column_names=list(kinds), block_size=max(2**20, 256 * width)),
                csv.ParseOptions(delimiter=separator, ignore_empty_lines=False),
                csv.ConvertOptions(
                    column_types=kinds, null_values=[""], decimal_point="," if comma else "."
                ),
            )

        try:
            table = parsed()
        except pa.ArrowInvalid:
            return None
        columns = table.columns[:width]
        if table.num_rows != chunk.count(b"\n") or any(c.null_count for c in columns):
            return None
        if self.preamble.header and (self.faults or _is_numbered(self.names)):
            header = separator.join(self.names).encode()
            if chunk.startswith(header + b"\n") or b"\n" + header + b"\n" in chunk:
                return None
        if self.as_text - words:  # the numbers showed that these are rows; now for their spelling
            kinds |= {str(j): pa.string() for j in self.as_text}
            columns = parsed().columns[:width]
        return [
            c.to_pylist() if j in self.as_text else c if j in words else arrow_numbers(c)
            for j, c in enumerate(columns)
        ]

    def _faulty(self, fault: str, line: int) -> QmcError:
        may_drop = not (self.source.purpose.needs_every_row or self.preamble.counts)
        return self.source.error(f"{fault}; mend it{', or delete the line' * may_drop}", line)

    def _not_a_number(self, j: int, cell: str, line: int) -> str:
        place = f"'{cell.strip()[:40]}' in column {self.names[j] or j + 1}"
        if not has_two_readings(cell):
            return str(self._faulty(f"{place} is not a number", line))
        advice = self.source.purpose.advice(
            "say which with --decimal point or --decimal comma", "save it without separators"
        )
        return str(self.source.error(f"{place} may be thousands or a fraction; {advice}", line))

    def _whole(self, record: Record) -> Record:
        width, cells = self.dialect.width, record.cells
        if len(cells) < width or (len(cells) > width and len(trimmed(cells)) > width):
            found = max(len(trimmed(cells)), 1)
            raise self._faulty(
                f"found {found} values where the other rows have {width}", record.line
            )
        return record

    def _rows(self, chunk: bytes, first: int) -> Iterator[Record]:
        dialect, quotes = self.dialect, b'"' in chunk
        headings = [record.cells for record in self.preamble.headings]
        starts = {cells[0] for cells in headings}
        probe = min(set(range(dialect.width)) - dialect.text_columns, default=0)
        for record in dialect.records(_lines(chunk), first, self.comments):
            cells, gap = record.cells, record.line > self.last_line + 1 > 1
            self.last_line = record.line
            if quotes and (breaks := "".join(cells).count("\n")):
                self.last_line += breaks
                self.breaks_in_cells += breaks
                record = Record(record.line, self.source.with_own_breaks(cells, record.line))
            if cells[0].strip() in starts and trimmed(cells) in headings:
                self.repeats.append(record.line)
                continue
            if len(cells) != dialect.width or not cells[probe][-1:].isdigit() or self.closing:
                if is_closing(trimmed(cells), dialect, gap or bool(self.closing)):
                    self.closing.append(record)
                    continue
                yield from map(self._whole, self.closing)
                self.closing.clear()
            yield self._whole(record)

    def _by_line(self, chunk: bytes, first: int) -> tuple[list[Any], Any]:
        records = list(self._rows(chunk, first))
        columns: list[Any] = []
        for j in range(self.dialect.width):
            cells = [record.cells[j] for record in records]
            column = cells if j in self.as_text else parse_column(cells, self.dialect.marks)
            if isinstance(column, int) and j not in self.faults:
                self.faults[j] = self._not_a_number(j, cells[column], records[column].line)
            columns.append(column)
        return columns, np.array([record.line for record in records], dtype=np.int64)

    def field(self, j: int, kept: NDArray[np.intp] | slice, lines: NDArray[np.int64]) -> Field:
        parts, self.parts[j], name = self.parts[j], [], self.names[j]
        if j in self.faults:
            return Field(name, None, fault=self.faults[j])
        if j not in self.as_text:
            return Field(name, np.concatenate(parts)[kept])
        cells, marks = list(chain.from_iterable(parts)), self.dialect.marks
        cells = cells[kept] if isinstance(kept, slice) else [cells[row] for row in kept]
        numbers = parse_column(cells, marks)
        if isinstance(numbers, int) and j not in self.dialect.text_columns:
            fault = self._not_a_number(j, cells[numbers], int(lines[numbers]))
            return Field(name, None, cells, True, fault)
        if isinstance(numbers, int) or np.isnan(numbers).all():
            return Field(name, None, cells, True)
        # What is written has decimal points, which the cells must not contradict.
        if marks.comma != "thousands" and (marks.point != "decimal" or "," in "".join(cells)):
            cells = [respelled(cell, marks) or cell for cell in cells]
        return Field(name, numbers, cells, True)

    def counts_among_rows(self) -> int:
        """How many first rows state the table's size, where that is as wide as the data."""
        width, rows = self.dialect.width, self.preamble.first_rows
        is_headed = self.preamble.header and not self.preamble.is_commented
        if is_headed or self.dialect.text_columns or self.faults or width > 3:
            return 0
        for drop in (1, 2) if width == 1 else (1,):
            stated = [cell for record in rows[:drop] for cell in record.cells[:2]]
            if all(map(is_integer, stated)) and max(map(int, stated)) > 1:
                joined = [Record(0, stated)]
                rest = (number(str(cell)) for part in self.parts for cell in part[0][drop:])
                if states_size(joined, self.rows - drop, width) and any(x and x % 1 for x in rest):
                    return drop
        return 0


def _note_what_was_left(reader: _Reader, counts: list[Record], lines: Any) -> None:
    source, preamble, header = reader.source, reader.preamble, reader.preamble.header
    headings = [record.line for record in preamble.headings]
    comments = [record.line for record in reader.comments if record.line not in headings]
    above = [record.line for record in preamble.titles] + headings
    for what, where in (
        ("comments", comments),
        ("text above the data", sorted(n for n in above if not header or n != header.line)),
        ("the counts of points and dimensions", [record.line for record in counts]),
        ("the repeated header", reader.repeats),
        ("text below the data", [record.line for record in reader.closing]),
    ):
        if where:
            source.note(f"{source.name}: set aside {what} on {_listed(where)}")
    inside = int(lines[-1] - lines[0] + 1) - len(lines) - reader.breaks_in_cells
    inside -= sum(lines[0] < line < lines[-1] for line in comments + reader.repeats)
    if inside > 0:
        source.note(f"{source.name}: skipped {inside} empty row{'s' if inside > 1 else ''}")
    if header and _is_numbered(reader.names):
        source.note(f"{source.name}: took line {header.line} as numbered column names")
    elif header and (preamble.is_commented or headings[1:] or has_number(reader.names)):
        source.note(f"{source.name}: took the column names from line {header.line}")
    elif not header and len(preamble.first_rows) > 1 and source.purpose.has_options:
        first, second = (record.cells for record in preamble.first_rows)
        if first in (["0"], ["0", "1"]) and not any(map(is_integer, second)):
            source.note(
                f"{source.name}: kept '{','.join(first)}' on line {preamble.start} as a point; "
                "if it numbers the columns, as pandas does, add --header"
            )
        elif _are_years(first) and not _are_years(second):
            source.note(
                f"{source.name}: kept line {preamble.start} as a point; if its years name the "
                "columns, add --header"
            )


def _check_counts(reader: _Reader) -> None:
    counts, width = reader.preamble.counts, reader.dialect.width
    stated = [cell for record in counts for cell in record.cells[:2]]
    if counts and not (states_size(counts, reader.rows, width) or stated == [str(width)] != ["1"]):
        raise reader.source.error(
            f"'{' '.join(stated)[:60]}' is neither a point nor the size of the table, which has "
            f"{reader.rows} rows of {width} values; is the file cut short?",
            counts[0].line,
        )


def _draws(reader: _Reader, lines: NDArray[np.int64]) -> NDArray[np.intp] | None:
    """In Stan's output, the rows to keep; None for all."""
    source, header = reader.source, reader.preamble.header
    if header is None or "lp__" not in reader.names:
        return None
    dropped = stan.no_draws(lines, reader.comments, [header.line, *reader.repeats])
    if dropped.all():
        raise source.error("it holds only Stan's warm-up, and no draws yet")
    if not dropped.any():
        return None
    what = "warm-up rows" if dropped.sum() > 1 else "row, which is no draw"
    source.note(f"{source.name}: set aside Stan's {dropped.sum()} {what}")
    return np.flatnonzero(~dropped)


def _with_other_names(table: Table, preamble: Preamble) -> Table:
    """Whichever line was meant to name the columns, --columns finds them."""
    width = len(table.fields)
    full = [record.cells for record in preamble.headings if len(record.cells) == width]
    if preamble.is_commented and not any(c.isdigit() for cells in full for c in "".join(cells)):
        full.insert(0, default_names(width))
    for cells in full:
        table.aliases |= {name: [j] for j, name in enumerate(cells) if cells.count(name) == 1}
    if not table.is_surely_named:
        others = [r for r in preamble.comments if r.line not in {h.line for h in preamble.headings}]
        found = clashing(others + preamble.titles, width)
        table.clashes = {
            n: at for n, at in found.items() if not (table.has_header and n in table.names)
        }
    return table


def read_delimited(
    source: Source, first: bytes, rest: Iterator[bytes], options: ReadOptions
) -> Table:
    # Enough to see the layout: past any long comment, and several rows however wide.
    head = _lines(first[: first.find(b"\n", 2**18) + 1 or None])
    if sum(line[:1] not in "#%" for line in head) < 12:
        head = _lines(first)
    preamble = sniff(source, head, options)
    width, line = preamble.dialect.width, preamble.start
    source.count_ahead(lambda b: width * (b.count(b"\n") or b.count(b"\r")), width * line)
    reader = _Reader(source, preamble)
    for chunk in chain([first.split(b"\n", line - 1)[-1]], rest):
        reader.take(chunk, line)
        line += chunk.count(b"\n")
    if not reader.rows:
        raise source.error("it holds no points")
    _check_counts(reader)
    drop, lines = reader.counts_among_rows(), np.concatenate(reader.lines)
    _note_what_was_left(reader, preamble.counts + preamble.first_rows[:drop], lines[drop:])
    draws = _draws(reader, lines)
    kept = slice(drop, None) if draws is None else draws
    lines = lines[kept]
    marks = [record.line for record in reader.comments if record.cells == ["#"]]
    table = Table(
        source.name,
        len(lines),
        [reader.field(j, kept, lines) for j in range(width)],
        preamble.header is not None,
        lines,
        sorted(set(np.searchsorted(lines, marks).tolist()) - {0, len(lines)}),
        replace(source.purpose, needs_every_row=True)
        if preamble.counts or drop
        else source.purpose,
        preamble.is_commented,
        places=draws,
    )
    return _with_other_names(table, preamble)
