"""Parsing a large, regular chunk of a text table with pyarrow, which is far quicker than Python.

pyarrow knows none of our rules for comments, empty lines, missing values or unusual numbers. So a
chunk is accepted only if every line is a plain, complete row. Otherwise row_reader.py reads that
chunk line by line. Both ways must give the same result: a new rule needs a test here only if
pyarrow would accept the input and read it differently.
"""

import re
from collections.abc import Set
from typing import Any

import pyarrow as pa
from pyarrow import csv

from qmc_cli.formats.binary.arrow_values import arrow_numbers
from qmc_cli.formats.text.dialect import BLANKS, Dialect
from qmc_cli.numerals import NUMBER, respell

_COMMENT_MARKS = (b"#", b"%", b"//", b"!")
# Where blanks separate the cells, pyarrow needs exactly one space, and none around a line.
_IRREGULAR_BLANKS = (b"  ", b"\t", b"\n ", b" \n", b"*")
# A whole cell that may be as only Fortran spells it: *****, 1.5D-3 or 2.37-214.
_FORTRAN_CELL = re.compile(rb"(?<![^\s,;|])(?:\*+|[-+]?+[\d.]++[-+dD][-+]?\d+)(?![^\s,;|])")
# pyarrow parses a block at a time, and a block must hold whole rows, however wide they are.
_MIN_BLOCK_BYTES = 2**20
_BLOCK_BYTES_PER_COLUMN = 256


def parse_regular_chunk(
    chunk: bytes,
    dialect: Dialect,
    spelled_columns: Set[int],
    non_numeric_columns: Set[int],
    header: bytes | None,
) -> list[Any] | None:
    """Return the columns of a chunk of whole lines, or None unless every line is a plain row.

    The `spelled_columns` come as lists of strings, and the other `non_numeric_columns` as Arrow
    arrays. The rest come as float arrays of shape (n,). `header` is a line that is not a row
    although it would parse as one, if there is such a line.
    """
    prepared = _prepare(chunk, dialect, keeps_spelling=bool(spelled_columns))
    if prepared is None or (header is not None and _has_line(prepared, header)):
        return None
    columns = _parse_if_valid(prepared, dialect, non_numeric_columns)
    is_respelled = columns is None
    if is_respelled:
        respelled = _FORTRAN_CELL.sub(_respell_cell, prepared)
        columns = _parse_if_valid(respelled, dialect, non_numeric_columns)
    if columns is None:
        return None
    has_row_on_each_line = len(columns[0]) == prepared.count(b"\n")
    if not has_row_on_each_line or any(column.null_count for column in columns):
        return None
    if spelled_columns - non_numeric_columns or (spelled_columns and is_respelled):
        # The numbers have shown that these lines are rows. A second pass gets their spelling.
        spellings = _parse(prepared, dialect, string_columns=set(range(dialect.width)))
    else:
        spellings = columns
    for j, column in enumerate(columns):
        if j in spelled_columns:
            columns[j] = spellings[j].to_pylist()
        elif j not in non_numeric_columns:
            columns[j] = arrow_numbers(column)
    return columns


def _respell_cell(match: re.Match[bytes]) -> bytes:
    """Return one of Fortran's cells as pyarrow reads it, and any other, such as 1-2, as it is."""
    cell = match[0].decode()
    if cell.startswith("*"):
        return b"nan"
    return respell(cell).encode() if NUMBER.fullmatch(cell) else match[0]


def _parse_if_valid(chunk: bytes, dialect: Dialect, string_columns: Set[int]) -> list[Any] | None:
    try:
        return _parse(chunk, dialect, string_columns)
    except pa.ArrowInvalid:
        return None


def _prepare(chunk: bytes, dialect: Dialect, keeps_spelling: bool) -> bytes | None:
    """Return the chunk in a form that pyarrow reads as we do, or None if there is no such form."""
    if dialect.is_drawn or any(mark in chunk for mark in _COMMENT_MARKS):
        return None
    if b"D" in chunk and not keeps_spelling:
        chunk = chunk.replace(b"D", b"E")  # Fortran's 1.5D-3
    if dialect.separator == BLANKS and any(blanks in chunk for blanks in _IRREGULAR_BLANKS):
        if b'"' in chunk:  # blanks within quotes must stay
            return None
        lines = chunk.split(b"\n")
        if b"*" in chunk:
            lines = [_part_stars(line, dialect) if b"*" in line else line for line in lines]
        chunk = b"\n".join([b" ".join(line.split()) for line in lines])
    if keeps_spelling and _has_padded_cells(chunk, dialect):
        return None
    return chunk


def _part_stars(line: bytes, dialect: Dialect) -> bytes:
    """Return a line with blanks between Fortran's asterisks and the numbers that they touch."""
    return " ".join(dialect.split(line.decode(), iter(()))).encode()


def _has_padded_cells(chunk: bytes, dialect: Dialect) -> bool:
    """Return whether pyarrow may keep a space that we drop before a cell, as in '1, "a"'."""
    if dialect.is_spaced:
        return True
    if b'"' not in chunk:
        return False
    has_indented_line = chunk.startswith(b" ") or b"\n " in chunk
    return has_indented_line or dialect.separator.encode() + b" " in chunk


def _has_line(chunk: bytes, line: bytes) -> bool:
    return chunk.startswith(line + b"\n") or b"\n" + line + b"\n" in chunk


def _parse(chunk: bytes, dialect: Dialect, string_columns: Set[int]) -> list[Any]:
    """Return the Arrow columns of a chunk. Raise ArrowInvalid for a ragged row or a bad number."""
    column_types = _column_types(chunk, dialect, string_columns)
    block_bytes = max(_MIN_BLOCK_BYTES, _BLOCK_BYTES_PER_COLUMN * dialect.width)
    table = csv.read_csv(
        pa.BufferReader(chunk),
        csv.ReadOptions(column_names=list(column_types), block_size=block_bytes),
        csv.ParseOptions(delimiter=dialect.separator, ignore_empty_lines=False),
        csv.ConvertOptions(
            column_types=column_types, null_values=[""], decimal_point=_decimal_mark(chunk, dialect)
        ),
    )
    return list(table.columns[: dialect.width])


def _column_types(chunk: bytes, dialect: Dialect, string_columns: Set[int]) -> dict[str, Any]:
    """Return the Arrow type of each cell of a line, by its position as a string."""
    types = {
        str(j): pa.string() if j in string_columns else pa.float64() for j in range(dialect.width)
    }
    # Trailing separators, as in "0.5,0.25,", give further cells, which must be empty.
    cells_in_first_line = chunk.count(dialect.separator.encode(), 0, chunk.find(b"\n")) + 1
    for j in range(dialect.width, cells_in_first_line):
        types[str(j)] = pa.null()
    return types


def _decimal_mark(chunk: bytes, dialect: Dialect) -> str:
    """Return the one decimal mark for pyarrow. A number with the other mark fails the chunk."""
    marks = dialect.marks
    if marks.point != "decimal":
        return ","
    has_decimal_commas = marks.comma == "decimal" and dialect.separator != "," and b"," in chunk
    return "," if has_decimal_commas else "."
