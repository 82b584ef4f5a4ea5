"""Text tables. Large regular stretches go through pyarrow, and the rest line by line."""

from collections.abc import Iterator
from itertools import chain
from typing import Any

import numpy as np

from qmc_cli.formats.cells import is_integer, parse_column, respelled
from qmc_cli.formats.dialect import BLANKS, Preamble, Record, sniff, trimmed
from qmc_cli.formats.source import Source
from qmc_cli.formats.table import Field, Floats, Table, default_names

_WORTH_IMPORTING_ARROW = 2**19


def _lines(chunk: bytes) -> list[str]:
    return chunk.decode().split("\n")[:-1]


def _listed(lines: list[int]) -> str:
    shown = ", ".join(map(str, lines[:5])) + (f" and {len(lines) - 5} more" if lines[5:] else "")
    return f"line{'s' if lines[1:] else ''} {shown}"


class _Reader:
    def __init__(self, source: Source, preamble: Preamble, keep_cells: bool) -> None:
        self.source, self.preamble, self.dialect = source, preamble, preamble.dialect
        width = self.dialect.width
        header = preamble.header.cells if preamble.header else default_names(width)
        self.names = [""] * (width - len(header)) + header
        self.as_text = set(range(width)) if keep_cells else set(self.dialect.text_columns)
        self.parts: list[list[Any]] = [[] for _ in range(width)]
        self.lines: list[Any] = []
        self.comments: list[Record] = []
        self.repeats: list[int] = []
        self.rows = 0

    def take(self, chunk: bytes, first: int) -> None:
        regular = len(chunk) > _WORTH_IMPORTING_ARROW and len(self.as_text) < self.dialect.width
        columns = self._by_arrow(chunk) if regular else None
        if columns is None:
            columns, lines = self._by_line(chunk, first)
        else:
            lines = np.arange(first, first + len(columns[0]))
        for part, column in zip(self.parts, columns, strict=False):
            part.append(column)
        self.lines.append(lines)
        self.rows += len(lines)
        self.source.check_size(self.rows, self.dialect.width)

    def _by_arrow(self, chunk: bytes) -> list[Any] | None:
        """None unless every line is a plain, complete row."""
        import pyarrow as pa
        from pyarrow import csv

        from qmc_cli.formats.binary import arrow_numbers

        separator, width = self.dialect.separator, self.dialect.width
        if b"#" in chunk or b"%" in chunk or b"//" in chunk or b"!" in chunk:
            return None
        if b"D" in chunk and not self.as_text:
            chunk = chunk.replace(b"D", b"E")
        if separator == BLANKS and any(gap in chunk for gap in (b"  ", b"\t", b"\n ", b" \n")):
            if b'"' in chunk:
                return None
            chunk = b"\n".join([b" ".join(line.split()) for line in chunk.split(b"\n")])
        found = max(width, chunk.count(separator.encode(), 0, chunk.find(b"\n")) + 1)
        kinds = {
            str(j): pa.null() if j >= width else pa.string() if j in self.as_text else pa.float64()
            for j in range(found)
        }
        comma = self.dialect.decimal_comma and separator != "," and b"," in chunk
        try:
            table = csv.read_csv(
                pa.BufferReader(chunk),
                csv.ReadOptions(column_names=list(kinds), block_size=max(2**20, 256 * width)),
                csv.ParseOptions(delimiter=separator, ignore_empty_lines=False),
                csv.ConvertOptions(
                    column_types=kinds, null_values=[""], decimal_point="," if comma else "."
                ),
            )
        except pa.ArrowInvalid:
            return None
        columns = table.columns[:width]
        if table.num_rows != chunk.count(b"\n") or any(c.null_count for c in columns):
            return None
        if self.preamble.header and all(map(is_integer, filter(None, self.names))):
            header = separator.join(self.names).encode()
            if chunk.startswith(header + b"\n") or b"\n" + header + b"\n" in chunk:
                return None
        return [
            c.to_pylist() if j in self.as_text else arrow_numbers(c) for j, c in enumerate(columns)
        ]

    def _rows(self, chunk: bytes, first: int) -> Iterator[Record]:
        width = self.dialect.width
        header = self.preamble.header.cells if self.preamble.header else [None]
        for record in self.dialect.records(_lines(chunk), first, self.comments):
            cells = record.cells
            if cells[0].strip() == header[0] and trimmed(cells) == header:
                self.repeats.append(record.line)
                continue
            if len(cells) < width or (len(cells) > width and len(trimmed(cells)) > width):
                raise self.source.error(
                    f"found {max(len(trimmed(cells)), 1)} values where the other rows have "
                    f"{width}; mend the row, or start it with # to leave it out",
                    record.line,
                )
            yield record

    def _by_line(self, chunk: bytes, first: int) -> tuple[list[Any], Any]:
        records = list(self._rows(chunk, first))
        columns: list[Any] = []
        for j, name in enumerate(self.names):
            cells = [record.cells[j] for record in records]
            column = cells if j in self.as_text else parse_column(cells, self.dialect.decimal_comma)
            if isinstance(column, int):
                raise self.source.error(
                    f"'{cells[column].strip()[:40]}' in column {name or j + 1} is not a number; "
                    "mend it, or start the line with # to leave it out",
                    records[column].line,
                )
            columns.append(column)
        return columns, np.array([record.line for record in records], dtype=np.int64)

    def field(self, j: int, drop: int) -> Field:
        parts, self.parts[j] = self.parts[j], []
        if j not in self.as_text:
            return Field(self.names[j], np.concatenate(parts)[drop:])
        cells = list(chain.from_iterable(parts))[drop:]
        comma = self.dialect.decimal_comma
        numbers = parse_column(cells, comma)
        if isinstance(numbers, int) or np.isnan(numbers).all():
            typo = numbers if isinstance(numbers, int) else 0
            mostly_text = j in self.dialect.text_columns
            return Field(self.names[j], None, cells, True, None if mostly_text else typo)
        if comma and any("," in cell for cell in cells):
            cells = [respelled(cell, comma) for cell in cells]
        return Field(self.names[j], numbers, cells, True)

    def counts_among_rows(self) -> int:
        """How many first rows state the table's size, where that is as wide as the data."""
        width, rows = self.dialect.width, self.preamble.first_rows
        if self.preamble.header or self.as_text or width > 3:
            return 0
        for drop in (1, 2) if width == 1 else (1,):
            stated = [cell for record in rows[:drop] for cell in record.cells[:2]]
            if all(map(is_integer, stated)) and _states(stated, self.rows - drop, width):
                rest: Floats = np.concatenate([part[0][drop:] for part in self.parts])
                if max(map(int, stated)) > 1 and (rest % 1).any():
                    return drop
        return 0


def _states(cells: list[str], n: int, dim: int) -> bool:
    return sorted(map(int, cells)) in ([n], sorted([n, dim]))


def _note_what_was_left(reader: _Reader, counts: list[Record], lines: Any) -> None:
    source, preamble = reader.source, reader.preamble
    inside = int(lines[-1] - lines[0] + 1) - len(lines)
    inside -= len(reader.repeats) + sum(lines[0] < r.line < lines[-1] for r in reader.comments)
    for what, where in (
        ("comments", [record.line for record in reader.comments]),
        ("text above the data", sorted(preamble.titles)),
        ("the counts of points and dimensions", [record.line for record in counts]),
        ("the repeated header", reader.repeats),
    ):
        if where:
            source.note(f"{source.name}: set aside {what} on {_listed(where)}")
    if inside > 0 and not reader.as_text:
        source.note(f"{source.name}: skipped {inside} empty row{'s' if inside > 1 else ''}")
    if preamble.header and all(map(is_integer, filter(None, reader.names))):
        source.note(f"{source.name}: took line {preamble.header.line} as numbered column names")
    elif not preamble.header and len(preamble.first_rows) > 1:
        first, second = (record.cells for record in preamble.first_rows)
        if first in (["0"], ["0", "1"]) and not any(map(is_integer, second)):
            source.note(
                f"{source.name}: kept '{','.join(first)}' on line {preamble.start} as a point; "
                "if it numbers the columns, as pandas does, add --header"
            )


def read_delimited(
    source: Source, first: bytes, rest: Iterator[bytes], header: bool, keep_cells: bool
) -> Table:
    # Enough to see the layout: past any long comment, and several rows however wide.
    head = _lines(first[: first.find(b"\n", 2**18) + 1 or None])
    if sum(line[:1] not in "#%" for line in head) < 12:
        head = _lines(first)
    preamble = sniff(source, head, header)
    reader = _Reader(source, preamble, keep_cells)
    list(preamble.dialect.records(head[: preamble.start - 1], 1, reader.comments))
    line = preamble.start
    for chunk in chain([first.split(b"\n", line - 1)[-1]], rest):
        reader.take(chunk, line)
        line += chunk.count(b"\n")
    if not reader.rows:
        raise source.error("it holds no points")

    width, drop = preamble.dialect.width, reader.counts_among_rows()
    stated = [cell for record in preamble.counts for cell in record.cells[:2]]
    if stated and not (_states(stated, reader.rows, width) or stated == [str(width)] != ["1"]):
        raise source.error(
            f"'{' '.join(stated)}' is neither a point nor the size of the table, which has "
            f"{reader.rows} rows of {width} values; is the file cut short?",
            preamble.counts[0].line,
        )
    lines = np.concatenate(reader.lines)[drop:]
    _note_what_was_left(reader, preamble.counts + preamble.first_rows[:drop], lines)
    marks = [record.line for record in reader.comments if record.cells == ["#"]]
    breaks = sorted(set(np.searchsorted(lines, marks).tolist()) - {0, len(lines)})
    fields = [reader.field(j, drop) for j in range(width)]
    return Table(source.name, len(lines), fields, preamble.header is not None, lines, breaks)
