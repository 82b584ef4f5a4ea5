"""Reading tables in JSON: one record on each line (JSON Lines), or one array of all the records.

A record is one row. It is an object such as {"x": 0.5, "y": 0.25}, whose keys name the columns, or
an array such as [0.5, 0.25]. Objects need not all have the same keys. Comment lines and the fences
of a Markdown block are ignored.
"""

import json
import re
from collections.abc import Iterator
from itertools import chain
from typing import Any

import numpy as np

from qmc_cli.formats.source import Source
from qmc_cli.formats.table import Field, Table, default_names
from qmc_cli.formats.text.cells import excerpt
from qmc_cli.formats.values import LongNumber

_NUMERIC_TYPES = (int, float, LongNumber, type(None))  # null is a missing number
_INFINITIES = ("inf", "-inf")  # as `qmc thin` writes them, since JSON has no such numbers
# A number of up to this many characters has at most 15 digits, which a float always preserves.
_SHORT_NUMBER_LENGTH = 16
# An item of an array that is still incomplete after this many characters is an error.
_MAX_ITEM_LENGTH = 2**25
_WHITESPACE = re.compile(r"\s*")

# A record with its line number, which is None for an item of one large array.
_NumberedRecord = tuple[int | None, Any]


def read_json(source: Source, chunks: Iterator[bytes]) -> Table:
    """Read a table from chunks of whole lines, as `Source.text_chunks` gives them."""
    columns = _Columns(source)
    for line, record in _decode_records(source, chunks):
        columns.add_row(record, line)
    if columns.is_pandas_frame():
        raise source.error(
            "the file is a single JSON object, but qmc needs one object for each point; in "
            "pandas, use to_json(orient='records')"
        )
    return columns.to_table()


class _Columns:
    """Collects records into columns of Python values."""

    def __init__(self, source: Source) -> None:
        self._source = source
        self._cells: dict[str, list[Any]] = {}  # by the column's name
        self._absent_rows: dict[str, set[int]] = {}  # by name, the rows that lack that key
        self._lines: list[int] = []  # the line of each row, or 0 if it is unknown
        self._has_names = False

    def add_row(self, record: Any, line: int | None) -> None:
        """Append one decoded record, which must be an object or an array that is not empty."""
        if isinstance(record, list):
            record = self._name_values(record, line)
        elif isinstance(record, dict):
            self._has_names = True
        if not isinstance(record, dict) or not record:
            raise self._source.error("expected an object or an array with a point's values", line)
        if record.keys() != self._cells.keys():
            self._reconcile_keys(record)
        for name, cells in self._cells.items():
            cells.append(record.get(name))
        self._lines.append(line or 0)
        self._source.check_size(len(self._lines), len(self._cells))

    def is_pandas_frame(self) -> bool:
        """Return whether the only record is a whole table, as pandas' to_json writes by default.

        That is {"x": {"0": 0.5, ...}, ...}, or with orient="split" {"columns": ..., "data": ...}.
        """
        if len(self._lines) != 1:
            return False
        is_split = {"columns", "data"} <= self._cells.keys()
        return is_split or all(type(cells[0]) is dict for cells in self._cells.values())

    def to_table(self) -> Table:
        """Return the rows that were added."""
        table = Table(
            name=self._source.name,
            rows=len(self._lines),
            fields=[],
            has_header=self._has_names,
            lines=np.array(self._lines) if all(self._lines) else None,
            purpose=self._source.purpose,
        )
        table.fields = [_make_field(name, cells, table) for name, cells in self._cells.items()]
        for field in table.fields:
            field.absent_rows = self._absent_rows[field.name]
        return table

    def _name_values(self, values: list[Any], line: int | None) -> dict[str, Any]:
        """Turn an array, which must be as long as the other rows, into an object."""
        self._source.check_size(columns=len(values))
        if self._cells and len(values) != len(self._cells):
            noun = "value" if len(values) == 1 else "values"
            message = f"found {len(values)} {noun} where the other rows have {len(self._cells)}"
            if not line:
                message += f", in row {len(self._lines) + 1}"
            raise self._source.error(message, line)
        return dict(zip(default_names(len(values)), values, strict=True))

    def _reconcile_keys(self, record: dict[str, Any]) -> None:
        """Start a column for each new key of the next row, and record the keys that it lacks."""
        row = len(self._lines)
        self._source.check_size(row + 1, len(record.keys() | self._cells.keys()))
        for name in record:
            if name not in self._cells:
                self._cells[name] = [None] * row
                self._absent_rows[name] = set(range(row))
        for name in self._cells.keys() - record.keys():
            self._absent_rows[name].add(row)


def _make_field(name: str, cells: list[Any], table: Table) -> Field:
    """Return a column with its values as floats too, if all are numbers or null."""
    non_numeric_rows = [
        row
        for row, cell in enumerate(cells)
        if type(cell) not in _NUMERIC_TYPES and cell not in _INFINITIES
    ]
    if not non_numeric_rows:
        try:
            return Field(name, np.array(cells, dtype=float), cells)
        except OverflowError:  # an integer beyond the range of floats
            return Field(name, None, cells)
    present = len(cells) - cells.count(None)
    is_mostly_text = 2 * len(non_numeric_rows) > present
    if is_mostly_text:
        return Field(name, None, cells)
    # Among numbers, other values are typos, which are an error if the column is used.
    row = non_numeric_rows[0]
    message = f"'{excerpt(str(cells[row]))}' in column {name} is not a number"
    return Field(name, None, cells, deferred_error=table.error(row, message).message)


def _decode_records(source: Source, chunks: Iterator[bytes]) -> Iterator[_NumberedRecord]:
    """Return the file's records, in whichever of the two layouts it has."""
    parse_float = _parse_keeping_digits if source.purpose.keeps_cells else None
    decoder = json.JSONDecoder(parse_float=parse_float)
    chunks = map(_blank_out_comments, chunks)
    first_chunk = next(chunks)
    chunks = chain([first_chunk], chunks)
    is_one_array = re.match(rb"\s*\[\s*[\[{]", first_chunk)
    # A comma follows almost every value, except the last of each line in JSON Lines.
    if is_one_array:
        source.count_ahead(lambda block: block.count(b","))
        return _decode_array(source, decoder, chunks)
    source.count_ahead(lambda block: block.count(b",") + block.count(b"\n"))
    return _decode_lines(source, decoder, chunks)


def _parse_keeping_digits(text: str) -> float:
    """Return a number's value, with its text attached if a float would be written differently."""
    if len(text) > _SHORT_NUMBER_LENGTH and text != repr(float(text)):
        return LongNumber(text)
    return float(text)


def _blank_out_comments(chunk: bytes) -> bytes:
    """Empty the lines that start with #, // or ```. They stay, so that line numbers hold."""
    if not re.search(rb"[#/`]", chunk):  # a quicker search, which spares most chunks the other
        return chunk
    return re.sub(rb"(?m)^(#|//|```).*", b"", chunk)


def _decode_lines(
    source: Source, decoder: json.JSONDecoder, chunks: Iterator[bytes]
) -> Iterator[_NumberedRecord]:
    """Yield the record on each line that is not empty."""
    line_number = 0
    try:
        for chunk in chunks:
            for line in chunk.decode().split("\n")[:-1]:
                line_number += 1
                if line.strip():
                    yield line_number, decoder.decode(line)
    except (ValueError, RecursionError) as error:
        reason = getattr(error, "msg", error)
        raise source.error(f"not valid JSON: {reason}", line_number) from None


def _decode_array(
    source: Source, decoder: json.JSONDecoder, chunks: Iterator[bytes]
) -> Iterator[_NumberedRecord]:
    """Yield the items of one array, one at a time, so that limits and signals get their turn."""
    scanner = _ArrayScanner(decoder)
    for chunk in chunks:
        try:
            yield from scanner.scan(chunk.decode())
        except json.JSONDecodeError as error:
            if not scanner.may_be_incomplete(error):
                line = scanner.first_line + error.lineno - 1
                raise source.error(f"not valid JSON: {error.msg}", line) from None
        except (ValueError, RecursionError) as error:  # too many digits, or nested too deeply
            raise source.error(f"not valid JSON: {error}") from None
    if not scanner.has_ended:
        raise source.error("not valid JSON: the array does not end; is the file cut short?")


class _ArrayScanner:
    """Decodes a JSON array whose text arrives in pieces, which may end within an item."""

    def __init__(self, decoder: json.JSONDecoder) -> None:
        self.first_line = 1  # the line of the file on which `_text` starts
        self.has_ended = False  # the closing bracket was seen
        self._decoder = decoder
        self._text = ""  # the latest piece, after what was left of the one before
        self._position = 0  # how much of `_text` has been consumed
        self._punctuation = "["  # the characters that may come next; empty if an item is due

    def scan(self, piece: str) -> Iterator[_NumberedRecord]:
        """Yield the items that this piece completes. Raise JSONDecodeError if text is left over."""
        self.first_line += self._text.count("\n", 0, self._position)
        self._text = self._text[self._position :] + piece
        self._position = 0
        text = self._text
        while True:
            whitespace = _WHITESPACE.match(text, self._position)
            assert whitespace  # the pattern also matches nothing
            self._position = whitespace.end()
            if self._position == len(text):
                return
            if not self._punctuation:
                item, self._position = self._decoder.raw_decode(text, self._position)
                self._punctuation = ",]"
                yield None, item
            elif text[self._position] in self._punctuation and not self.has_ended:
                self.has_ended = text[self._position] == "]"
                self._position += 1
                if not self.has_ended:
                    self._punctuation = ""
            else:
                message = "Extra data, or a comma is missing"
                raise json.JSONDecodeError(message, text, self._position)

    def may_be_incomplete(self, error: json.JSONDecodeError) -> bool:
        """Return whether an error is only the end of the text, which the next piece may mend."""
        is_at_end = not self._text[error.pos :].strip()
        return is_at_end and len(self._text) <= _MAX_ITEM_LENGTH
