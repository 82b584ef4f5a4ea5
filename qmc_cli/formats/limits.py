"""How much a file may hold, and a count ahead that refuses too much before it is parsed."""

import lzma
import zlib
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import IO

MAX_VALUES = 2**27
MAX_COLUMNS = 2**16
MAX_LINE_BYTES = 2**24
MAX_BYTES = 2**32

UNPACKING_ERRORS = (OSError, EOFError, zlib.error, lzma.LZMAError)
_BLOCK = 2**22
_USUAL_RATIO = 8


def excess(rows: int = 0, columns: int = 0, size: int = 0) -> str | None:
    if columns > MAX_COLUMNS:
        return f"{columns} columns are past the limit of {MAX_COLUMNS}; transposed?"
    if rows * columns > MAX_VALUES:
        return "it holds more than 2^27 values, the limit; give a part of it"
    if size > MAX_BYTES:
        return "it holds more than 4 GiB, the limit; give a part of it"
    return None


def unpacked_if_dense(stream: IO[bytes], used: Callable[[], int]) -> Iterator[bytes]:
    """Blocks for as long as they expand far more than real data does. `used` is the input read."""
    total = 0
    with suppress(*UNPACKING_ERRORS):  # it is given only a file's start; the reader reports damage
        while total >= _USUAL_RATIO * used() * bool(total) and (block := stream.read(_BLOCK)):
            total += len(block)
            yield block


def whole_if_large(path: str, size: int, count: Callable[[bytes], int]) -> Iterator[bytes]:
    """The blocks of a file whose start suggests that it is past the limit."""
    with open(path, "rb") as file:
        block = file.read(_BLOCK)
        if count(block) * size > MAX_VALUES * len(block):
            while block:
                yield block
                block = file.read(_BLOCK)
