"""How much a Parquet or Arrow file holds, from its metadata alone.

pyarrow unpacks a record batch to tell its length, so the flatbuffers of Arrow's Message.fbs are
read here.
"""

import struct
from collections.abc import Iterator
from contextlib import suppress
from typing import IO, Any

_MARK = b"\xff\xff\xff\xff"
_DICTIONARY_BATCH, _RECORD_BATCH = 2, 3


def _number(code: str, data: bytes, at: int) -> int:
    return int(struct.unpack_from(f"<{code}", data, at)[0])


def _slot(data: bytes, table: int, index: int) -> int:
    """Where a table's field is; 0 if it is absent."""
    vtable = table - _number("i", data, table)
    is_listed = 4 + 2 * index < _number("H", data, vtable)
    offset = _number("H", data, vtable + 4 + 2 * index) if is_listed else 0
    return offset and table + offset


def _target(data: bytes, at: int) -> int:
    return at + _number("I", data, at)


def _pairs(data: bytes, at: int) -> list[tuple[int, int]]:
    start = _target(data, at) + 4
    return list(struct.iter_unpack("<qq", data[start : start + 16 * _number("I", data, start - 4)]))


def _batches(file: IO[bytes]) -> Iterator[tuple[int, int, int]]:
    """Each batch's rows, the length of its longest array, and its bytes once unpacked."""

    def read(at: int, size: int) -> bytes:
        file.seek(at)
        return file.read(size)

    start = read(0, 2**24).find(_MARK)
    while read(start, 4) == _MARK:
        data = read(start + 8, min(_number("I", read(start + 4, 4), 0), 2**26))
        body, message = file.tell(), _target(data, 0)
        kind = (at := _slot(data, message, 1)) and _number("B", data, at)
        size = (at := _slot(data, message, 3)) and max(_number("q", data, at), 0)
        start = body + size
        if kind in (_DICTIONARY_BATCH, _RECORD_BATCH):
            batch = _target(data, _slot(data, message, 2))
            batch = batch if kind == _RECORD_BATCH else _target(data, _slot(data, batch, 1))
            if _slot(data, batch, 3):  # compressed, so each buffer starts with its length
                buffers = _pairs(data, _slot(data, batch, 2))
                size = sum(_number("q", read(body + at, 8), 0) for at, length in buffers if length)
            lengths = [length for length, _ in _pairs(data, _slot(data, batch, 1))] or [0]
            yield (lengths[0], max(lengths), size) if kind == _RECORD_BATCH else (0, 0, size)


def arrow_size(file: IO[bytes], columns: int) -> tuple[int, int]:
    """Its values and bytes, as far as it is whole; pyarrow says what is wrong with the rest."""
    values = size = 0
    with suppress(struct.error, OSError, ValueError, OverflowError):
        for rows, longest, unpacked in _batches(file):
            values, size = values + max(rows * columns, longest), size + unpacked
    return values, size


def parquet_size(metadata: Any) -> tuple[int, int]:
    groups = list(map(metadata.row_group, range(metadata.num_row_groups)))
    lists = [
        j for j in range(metadata.num_columns) if metadata.schema.column(j).max_repetition_level
    ]
    values = sum(group.column(j).num_values for group in groups for j in lists)
    values += metadata.num_rows * (metadata.num_columns - len(lists))
    return values, sum(group.total_byte_size for group in groups)
