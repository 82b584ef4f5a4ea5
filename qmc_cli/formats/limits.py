"""How much an input file may hold, and how to notice too much before it is parsed.

Tables are held in memory, so every reader checks its sizes with `describe_excess`. A binary file
states its size in a header, but text does not, and parsing text is slow. So the two generators here
offer a second, cheap pass over a suspicious file, in which `Source.count_ahead` only counts
separators. For an ordinary file they yield little or nothing.
"""

import lzma
import zlib
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import IO

# docs/reference/formats.md and the error messages state these limits too.
MAX_VALUES = 2**27  # rows times columns; 1 GiB as float64
MAX_COLUMNS = 2**16
MAX_LINE_BYTES = 2**24
MAX_BYTES = 2**32  # after decompression
# A workbook may unpack to this many times its size; one of random numbers needs under 5 times. A
# small one may unpack to a fixed size, since its styles alone can repeat themselves that much.
MAX_EXPANSION = 100
_SMALL_WORKBOOK_BYTES = 2**22

# What reading a damaged file may raise, whether it is plain or under gzip, bzip2 or xz.
READ_ERRORS = (OSError, EOFError, zlib.error, lzma.LZMAError)

_BLOCK_BYTES = 2**22
# Real data seldom expands by more than this factor when it is decompressed (a heuristic).
_USUAL_COMPRESSION_RATIO = 8


def describe_excess(rows: int = 0, columns: int = 0, size: int = 0) -> str | None:
    """Return a message if a table of this shape, or `size` bytes, is past a limit; else None."""
    if columns > MAX_COLUMNS:
        return (
            f"the table has {columns} columns, and the limit is {MAX_COLUMNS}; if each column is "
            "a point, transpose the table"
        )
    if rows * columns > MAX_VALUES:
        return "the data has more than 2^27 values, which is the limit; use fewer rows or columns"
    if size > MAX_BYTES:
        return "the data is larger than 4 GiB, which is the limit; use fewer rows or columns"
    return None


def max_unpacked_bytes(file_bytes: int) -> int:
    """Return how far a workbook of this size may unpack."""
    return max(MAX_EXPANSION * file_bytes, _SMALL_WORKBOOK_BYTES)


def blocks_while_highly_compressed(
    decompressed: IO[bytes], compressed_bytes_read: Callable[[], int]
) -> Iterator[bytes]:
    """Yield the first block of a stream, and more for as long as it expands unusually far."""
    total = 0
    # The stream holds only the start of the file, so it may end abruptly. The real reader reports
    # any damage.
    with suppress(*READ_ERRORS):
        while block := decompressed.read(_BLOCK_BYTES):
            total += len(block)
            yield block
            if total < _USUAL_COMPRESSION_RATIO * compressed_bytes_read():
                return


def blocks_if_probably_too_large(
    path: str, file_bytes: int, count_values: Callable[[bytes], int]
) -> Iterator[bytes]:
    """Yield a whole file if its first block, scaled to the file's size, has too many values."""
    with open(path, "rb") as file:
        block = file.read(_BLOCK_BYTES)
        if count_values(block) * file_bytes <= MAX_VALUES * len(block):
            return
        while block:
            yield block
            block = file.read(_BLOCK_BYTES)
