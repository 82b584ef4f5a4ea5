"""The one place that opens input: pipes, compression, encodings and line ends."""

import codecs
import io
import lzma
import sys
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import IO

from qmc_cli.errors import QmcError, UsageError

MAX_VALUES = 2**27
MAX_COLUMNS = 2**16
MAX_LINE_BYTES = 2**24
MAX_BYTES = 2**32

_CHUNK = 2**22
_HEAD = 4096
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_UNREAD = {
    b"PK\x03\x04": "a zip archive, such as .xlsx or .npz",
    b"\xd0\xcf\x11\xe0": "an Excel workbook",
    b"\x28\xb5\x2f\xfd": "compressed with zstd",
    b"\x89HDF": "an HDF5 file",
    b"MATLAB ": "a MATLAB file",
}


class _Rejoined(io.RawIOBase):
    """A stream with the bytes already looked at put back, since a pipe cannot seek."""

    def __init__(self, head: bytes, rest: IO[bytes]) -> None:
        self._head, self._rest = head, rest

    def read(self, size: int = -1) -> bytes:
        if not self._head:
            return self._rest.read(size)
        head, self._head = self._head[:size], self._head[size:]
        return head + self._rest.read(size - len(head))


@dataclass
class Source:
    name: str
    head: bytes
    stream: _Rejoined
    encoding: str | None
    note: Callable[[str], None]

    def error(self, message: str, line: int | None = None) -> QmcError:
        return QmcError(f"{self.name}{f', line {line}' if line else ''}: {message}")

    def check_size(self, rows: int, columns: int) -> None:
        if columns > MAX_COLUMNS:
            raise self.error(f"{columns} columns are past the limit of {MAX_COLUMNS}; transposed?")
        if rows * columns > MAX_VALUES:
            raise self.error("it holds more than 2^27 values, the limit; give a part of it")

    def blocks(self) -> Iterator[bytes]:
        total = 0
        while block := self.stream.read(_CHUNK):
            total += len(block)
            if total > MAX_BYTES:
                raise self.error("it is larger than 4 GiB, the limit; give a part of it")
            yield block

    def chunks(self) -> Iterator[bytes]:
        """UTF-8 text in pieces of whole lines, each line ending in a newline."""
        pending = b""
        for block in self._transcoded():
            if b"\0" in block:
                raise self.error("this is not text, Parquet, Arrow or npy")
            pending += block
            cut = max(pending.rfind(b"\n"), pending.rfind(b"\r", 0, -1)) + 1
            if len(pending) - cut > MAX_LINE_BYTES:
                raise self.error("it has a line longer than 16 MiB, the limit")
            # A quoted field may hold line breaks, so try not to cut inside one.
            if cut and (pending.count(b'"', 0, cut) % 2 == 0 or cut > MAX_LINE_BYTES):
                yield self._normalized(pending[:cut])
                pending = pending[cut:]
        if pending := pending.rstrip(b"\x1a"):
            yield self._normalized(pending.removesuffix(b"\n") + b"\n")

    def _transcoded(self) -> Iterator[bytes]:
        encoding = self.encoding or _wide_encoding(self.head)
        if encoding is None:
            yield from self.blocks()
            return
        try:
            for text in codecs.iterdecode(self.blocks(), encoding):
                yield text.encode()
        except UnicodeError as error:
            raise self.error(f"it is not valid {encoding} text ({error}); see --encoding") from None

    def _normalized(self, chunk: bytes) -> bytes:
        if not chunk.isascii():
            chunk = chunk.replace(codecs.BOM_UTF8, b"")  # joined files have one each
            try:
                chunk.decode()
            except UnicodeDecodeError:
                self.note(f"{self.name} is not UTF-8; read it as Windows-1252 (see --encoding)")
                chunk = chunk.decode("cp1252", "replace").encode()
        if b"\r" in chunk:
            chunk = chunk.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        return chunk


def _wide_encoding(head: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 > 8 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _decompressed(head: bytes, stream: _Rejoined) -> IO[bytes] | None:
    for magic, module in ((b"\x1f\x8b", "gzip"), (b"BZh9", "bz2"), (b"\xfd7zXZ\0", "lzma")):
        if head.startswith(magic):
            opened: IO[bytes] = __import__(module).open(stream)
            return opened
    return None


def display_name(path: str) -> str:
    return "standard input" if path == "-" else path


@contextmanager
def open_source(path: str, encoding: str | None, note: Callable[[str], None]) -> Iterator[Source]:
    """Open a file, or standard input for '-'. Failures while it is open get its name."""
    name = display_name(path)
    if path == "-" and (sys.stdin is None or sys.stdin.isatty()):
        raise UsageError("nothing to read: name a file, or pipe one in")
    try:
        with ExitStack() as stack:
            stream = sys.stdin.buffer if path == "-" else stack.enter_context(open(path, "rb"))
            head = stream.read(_HEAD)
            if inner := _decompressed(head, _Rejoined(head, stream)):
                stream, head = inner, inner.read(_HEAD)
            for magic, kind in _UNREAD.items():
                if head.startswith(magic):
                    raise QmcError(f"{name} is {kind}, which qmc does not read; convert it to CSV")
            yield Source(name, head, _Rejoined(head, stream), encoding, note)
    except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
        raise QmcError(f"cannot read {name}: {getattr(error, 'strerror', None) or error}") from None
