"""Reading the rows of a delimited text table into columns, one chunk of lines at a time.

A large chunk is first offered to pyarrow (fast_path.py). Any other is read line by line, which also
copes with what may stand among the rows: comments, empty lines, repeated headers and closing
remarks. A ragged row is an error at once. A bad cell is only recorded as its column's "fault",
since it matters only if that column is used.
"""

from collections.abc import Iterator
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qmc_cli.errors import QmcError
from qmc_cli.formats.source import Source
from qmc_cli.formats.table import Field, default_names, describe_two_readings
from qmc_cli.formats.text.cells import excerpt, has_two_readings, normalize_number, parse_column
from qmc_cli.formats.text.dialect import Record, is_dashes, trimmed
from qmc_cli.formats.text.header_detection import are_numbered_names
from qmc_cli.formats.text.line_rules import is_closing_remark, is_other_header
from qmc_cli.formats.text.preamble import Preamble

# Only a chunk larger than this repays the time that importing pyarrow takes.
_FAST_PATH_BYTES = 2**19

LineNumbers = NDArray[np.int64]


def split_lines(chunk: bytes) -> list[str]:
    """Return the lines of a chunk of UTF-8 that ends in a line feed."""
    return chunk.decode().split("\n")[:-1]


class RowReader:
    """Collects the rows below a preamble. Call `read_chunk` for each chunk, then `take_field`."""

    def __init__(self, source: Source, preamble: Preamble) -> None:
        self.source = source
        self.preamble = preamble
        self.dialect = preamble.dialect
        width = self.dialect.width
        names = preamble.header.cells if preamble.header else default_names(width)
        # R leaves the first column, of row labels, without a name.
        self.names = [""] * (width - len(names)) + names

        self.row_count = 0
        # For each column, one part for each chunk: a list of strings or an array of floats.
        self.column_parts: list[list[Any]] = [[] for _ in range(width)]
        self.line_number_parts: list[LineNumbers] = []  # the line of each row, chunk by chunk
        self.faults: dict[int, Field] = {}  # the columns that have only their first bad cell

        # What was found among the rows.
        self.comments = list(preamble.comments)
        self.repeated_header_lines: list[int] = []
        self.closing_remarks: list[Record] = []  # they are rows after all if a row follows
        self.line_breaks_in_cells = 0

        # The columns whose cells are kept as strings, and not parsed chunk by chunk.
        self._spelled_columns = self.dialect.text_columns
        if source.purpose.keeps_cells:
            self._spelled_columns = frozenset(range(width))
        self._last_line = 0  # where the latest record ended

    def read_chunk(self, chunk: bytes, first_line: int) -> None:
        """Add the rows in a chunk of whole lines, of which the first has this line number."""
        columns = self._try_fast_path(chunk)
        if columns is None:
            records = list(self._split_rows(chunk, first_line))
            columns = [self._parse_cells(j, records) for j in range(self.dialect.width)]
            line_numbers = np.array([record.line for record in records], dtype=np.int64)
        else:
            line_numbers = np.arange(first_line, first_line + len(columns[0]))
            self._last_line = int(line_numbers[-1])
        for j, column in enumerate(columns):
            if j not in self.faults:
                self.column_parts[j].append(column)
        self.line_number_parts.append(line_numbers)
        self.row_count += len(line_numbers)
        self.source.check_size(self.row_count, self.dialect.width)

    def take_field(self, j: int, kept_rows: NDArray[np.intp] | slice, lines: LineNumbers) -> Field:
        """Return the `kept_rows` of column j, which are on these `lines`, and free its parts."""
        parts = self.column_parts[j]
        self.column_parts[j] = []
        if j in self.faults:
            return self.faults[j]
        if j not in self._spelled_columns:
            return Field(self.names[j], np.concatenate(parts)[kept_rows])
        cells = list(chain.from_iterable(parts))
        if isinstance(kept_rows, slice):
            cells = cells[kept_rows]
        else:
            cells = [cells[row] for row in kept_rows]
        return self._spelled_field(j, cells, lines)

    def _try_fast_path(self, chunk: bytes) -> list[Any] | None:
        """Return the chunk's columns as pyarrow parses them, or None to read it line by line."""
        dialect = self.dialect
        # Only a column of numbers can show pyarrow that a line is a row.
        has_numbers = len(dialect.text_columns) < dialect.width
        if len(chunk) <= _FAST_PATH_BYTES or not has_numbers or self.closing_remarks:
            return None
        from qmc_cli.formats.text.fast_path import parse_regular_chunk

        # A repeated header fails to parse as numbers, unless its names are numbers or the
        # columns that would show it have faults.
        header = None
        if self.preamble.header and (self.faults or are_numbered_names(self.names)):
            header = dialect.separator.join(self.names).encode()
        non_numeric_columns = dialect.text_columns.union(self.faults)
        return parse_regular_chunk(
            chunk, dialect, self._spelled_columns, non_numeric_columns, header
        )

    def _split_rows(self, chunk: bytes, first_line: int) -> Iterator[Record]:
        """Yield the rows of a chunk, and set aside its other lines."""
        dialect = self.dialect
        has_quotes = b'"' in chunk
        headings = [record.cells for record in self.preamble.headings]
        heading_starts = {cells[0] for cells in headings}
        first_numeric = min(set(range(dialect.width)) - dialect.text_columns, default=0)
        for record in dialect.records(split_lines(chunk), first_line, self.comments):
            cells = record.cells
            follows_gap = self._last_line > 0 and record.line > self._last_line + 1
            self._last_line = record.line
            if has_quotes and "\n" in "".join(cells):
                record = self._restore_line_breaks(record)
            # Files that were concatenated have a header each. The first test is only quicker.
            if cells[0].strip() in heading_starts and trimmed(cells) in headings:
                self.repeated_header_lines.append(record.line)
                continue
            # Most lines show at a glance that they are rows, which spares them the full test.
            is_plain_row = len(cells) == dialect.width and cells[first_numeric][-1:].isdigit()
            if self.closing_remarks or not is_plain_row:
                if self._set_aside(record, follows_gap):
                    continue
                self._refuse_second_table([*self.closing_remarks, record])
                yield from map(self._require_full_width, self.closing_remarks)
                self.closing_remarks.clear()
            yield self._require_full_width(record)

    def _set_aside(self, record: Record, follows_gap: bool) -> bool:
        """Set aside a rule under a repeated header, or a closing remark. Tell whether it is one."""
        cells = trimmed(record.cells)
        preamble = self.preamble
        if is_dashes(cells) and preamble.rules:
            if record.line - 1 in self.repeated_header_lines[-1:]:
                self.repeated_header_lines.append(record.line)
                return True
            # Only a table that opens with a rule closes with one. Elsewhere dashes are values.
            top = preamble.rules[0]
            if cells == top.cells and not (preamble.header and preamble.header.line < top.line):
                self.closing_remarks.append(record)
                return True
        is_set_off = follows_gap or bool(self.closing_remarks)
        is_remark = is_closing_remark(cells, self.dialect, is_set_off)
        if is_remark:
            self.closing_remarks.append(record)
        return is_remark

    def _refuse_second_table(self, records: list[Record]) -> None:
        """Raise an error if one of these lines among the rows has other names than the header.

        Deleting that line, as one would a faulty row, would join two tables that do not match.
        """
        if not self.preamble.header:
            return
        for record in records:
            if is_other_header(trimmed(record.cells), self.dialect):
                raise self.source.error(
                    f"this {self.source.line_noun} looks like the header of a second table; keep "
                    "each table in a file or sheet of its own",
                    record.line,
                )

    def _restore_line_breaks(self, record: Record) -> Record:
        """Count the further lines that quoted cells take, and restore the file's line breaks."""
        breaks = "".join(record.cells).count("\n")
        self._last_line += breaks
        self.line_breaks_in_cells += breaks
        return Record(record.line, self.source.restore_line_breaks(record.cells, record.line))

    def _require_full_width(self, record: Record) -> Record:
        """Return the record, or raise an error if it is ragged. Trailing separators do no harm."""
        width = self.dialect.width
        cells = record.cells
        if len(cells) < width or (len(cells) > width and len(trimmed(cells)) > width):
            found = max(len(trimmed(cells)), 1)
            noun = "value" if found == 1 else "values"
            problem = f"found {found} {noun} where the other rows have {width}"
            raise self._row_error(problem, record.line)
        return record

    def _parse_cells(self, j: int, records: list[Record]) -> Any:
        """Return column j of these rows as strings or floats, or record its fault and give None."""
        cells = [record.cells[j] for record in records]
        if j in self._spelled_columns:
            return cells
        parsed = parse_column(cells, self.dialect.marks)
        if not isinstance(parsed, int):
            return parsed
        if j not in self.faults:
            cell = cells[parsed]
            fault = self._describe_bad_cell(j, cell, records[parsed].line)
            self.faults[j] = Field(self.names[j], None, deferred_error=fault, bad_cell=cell)
        return None

    def _spelled_field(self, j: int, cells: list[str], lines: LineNumbers) -> Field:
        """Return a column that keeps its strings, and has their values too if they are numbers."""
        name = self.names[j]
        marks = self.dialect.marks
        parsed = parse_column(cells, marks)
        if isinstance(parsed, int):
            bad_row = parsed
            if j in self.dialect.text_columns:
                return Field(name, None, cells, cells_are_text=True, marks=marks)
            fault = self._describe_bad_cell(j, cells[bad_row], int(lines[bad_row]))
            return Field(name, None, cells, cells_are_text=True, marks=marks, deferred_error=fault)
        if np.isnan(parsed).all():
            return Field(name, None, cells, cells_are_text=True)
        # Our output has decimal points, which cells such as 0,5 or 1.234,5 must not contradict.
        if marks.comma != "thousands" and (marks.point != "decimal" or "," in "".join(cells)):
            cells = [normalize_number(cell, marks) or cell for cell in cells]
        return Field(name, parsed, cells, cells_are_text=True)

    def _describe_bad_cell(self, j: int, cell: str, line: int) -> str:
        """Return the error message for a cell of column j that could not be read as a number."""
        place = f"'{excerpt(cell.strip())}' in column {self.names[j] or j + 1}"
        if not has_two_readings(cell):
            return self._row_error(f"{place} is not a number", line).message
        return self.source.error(describe_two_readings(place, self.source.purpose), line).message

    def _row_error(self, problem: str, line: int) -> QmcError:
        """Return an error that suggests deleting the line only if the file would then be valid."""
        if self.source.purpose.needs_every_row or self.preamble.counts:
            return self.source.error(f"{problem}; fix the {self.source.line_noun}", line)
        return self.source.error(f"{problem}; fix or delete the {self.source.line_noun}", line)
