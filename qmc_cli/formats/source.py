"""The one place that opens input: pipes, compression, encodings and line ends."""

import codecs
import io
import os
import re
import stat
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from typing import IO, Any

from qmc_cli.errors import QmcError, UsageError
from qmc_cli.formats import limits
from qmc_cli.formats.options import Note, Purpose

Count = Callable[[bytes], int]

_CHUNK = 2**22
_HEAD = 4096
_PACKED_AHEAD = 2**25
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_PACKERS = {rb"\x1f\x8b": "gzip", rb"BZh[1-9](1AY&SY|\x17rE8P)": "bz2", rb"\xfd7zXZ\0": "lzma"}
_UNREAD = {
    b"\xd0\xcf\x11\xe0": "an Excel workbook, which qmc does not read; convert it to CSV",
    b"\x28\xb5\x2f\xfd": "compressed with zstd, which qmc does not read; pipe it through zstd -dc",
    b"\x89HDF": "an HDF5 file, which qmc does not read; convert it to CSV",
    b"MATLAB ": "a MATLAB file, which qmc does not read; convert it to CSV",
}
_WINDOWS = {0xDC00 + k: bytes([k]).decode("cp1252", "replace") for k in range(0x80, 0x100)}
_LINE_ENDS = ("\n", "\r\n", "\r")


class _Rejoined(io.RawIOBase):
    """A stream with the bytes already looked at put back, since a pipe cannot seek."""

    def __init__(self, head: bytes, rest: IO[bytes]) -> None:
        self._head, self._rest = io.BytesIO(head), rest

    def read(self, size: int = -1) -> bytes:
        head = self._head.read(size)
        return head + self._rest.read(size - len(head))


@dataclass
class Source:
    name: str
    head: bytes
    stream: _Rejoined
    encoding: str | None
    purpose: Purpose
    note: Note
    file: IO[bytes] | None  # if it is a plain file, in which a reader can seek
    ahead: Callable[[Count], Iterator[bytes]]  # a second look, if it may be past the limits
    _ends: bytearray = field(default_factory=bytearray)  # each line's index in _LINE_ENDS

    def error(self, message: str, line: int | None = None) -> QmcError:
        return QmcError(f"{self.name}{f', line {line}' if line else ''}: {message}")

    def check_size(self, rows: int = 0, columns: int = 0, size: int = 0) -> None:
        if fault := limits.excess(rows, columns, size):
            raise self.error(fault)

    def count_ahead(self, count: Count, spare: int = 0) -> None:
        """`count` gives the values in a block, of which `spare` may be in no row."""
        values, size = -spare, 0
        for block in self.ahead(count):
            values, size = values + count(block), size + len(block)
            self.check_size(values, 1, size)

    def blocks(self) -> Iterator[bytes]:
        total = 0
        while block := self.stream.read(_CHUNK):
            total += len(block)
            self.check_size(size=total)
            yield block

    def seekable(self) -> IO[bytes]:
        """The whole of it, from the start."""
        self.count_ahead(lambda _: 0)
        if (file := self.file) is None:
            file = io.BytesIO()
            file.writelines(self.blocks())
        file.seek(0)
        return file

    def chunks(self) -> Iterator[bytes]:
        """UTF-8 text in pieces of whole lines, each line ending in a newline."""
        pending = b""
        for block in self._transcoded():
            if b"\0" in block:
                raise self.error("this is not text, Parquet, Arrow, npy or npz")
            pending += block
            cut = max(pending.rfind(b"\n"), pending.rfind(b"\r", 0, -1)) + 1
            if len(pending) - cut > limits.MAX_LINE_BYTES:
                raise self.error("it has a line longer than 16 MiB, the limit")
            # A quoted field may hold line breaks, so try not to cut inside one.
            if cut and (pending.count(b'"', 0, cut) % 2 == 0 or cut > limits.MAX_LINE_BYTES):
                yield self._normalized(pending[:cut])
                pending = pending[cut:]
        if pending := pending.rstrip(b"\x1a"):
            yield self._normalized(pending.removesuffix(b"\n") + b"\n")

    def with_own_breaks(self, cells: list[str], line: int) -> list[str]:
        """The cells of the row that starts on this line, with line breaks as the file has them."""
        ends = iter(self._ends[line - 1 : line + sum(cell.count("\n") for cell in cells)])
        return [re.sub("\n", lambda _: _LINE_ENDS[next(ends, 0)], cell) for cell in cells]

    def _transcoded(self) -> Iterator[bytes]:
        encoding = self.encoding or _wide_encoding(self.head)
        if encoding is None:
            yield from self.blocks()
            return
        try:
            for text in codecs.iterdecode(self.blocks(), encoding):
                yield text.encode()
        except UnicodeError as error:
            advice = self.purpose.advice("see --encoding", "save it as UTF-8")
            raise self.error(f"it is not valid {encoding} text ({error}); {advice}") from None

    def _normalized(self, chunk: bytes) -> bytes:
        if not chunk.isascii():
            chunk = chunk.replace(codecs.BOM_UTF8, b"")  # joined files have one each
            try:
                chunk.decode()
            except UnicodeDecodeError:
                advice = self.purpose.advice(" (see --encoding)")
                self.note(f"{self.name} is not UTF-8; read it as Windows-1252{advice}")
                # Byte by byte, since a file may be UTF-8 but for one line pasted in.
                chunk = chunk.decode(errors="surrogateescape").translate(_WINDOWS).encode()
        if self.purpose.keeps_cells and b"\r" in chunk:
            self._ends.extend(map(_LINE_ENDS.index, re.findall("\r\n?|\n", chunk.decode())))
        elif self.purpose.keeps_cells:
            self._ends += bytes(chunk.count(b"\n"))
        return chunk.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in chunk else chunk


def _wide_encoding(head: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 > 8 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def display_name(path: str) -> str:
    return "standard input" if path == "-" else path


def _source(path: str, stream: IO[bytes], *settings: Any) -> Source:
    head = stream.read(_HEAD)
    packer = next((name for magic, name in _PACKERS.items() if re.match(magic, head)), None)
    status = None if path == "-" or packer else os.fstat(stream.fileno())
    size = status.st_size if status and stat.S_ISREG(status.st_mode) else 0
    start = head + stream.read(_PACKED_AHEAD) if packer else b""

    def ahead(count: Count) -> Iterator[bytes]:
        if packer:
            packed = io.BytesIO(start)
            yield from limits.unpacked_if_dense(__import__(packer).open(packed), packed.tell)
        elif size > limits.MAX_VALUES:
            yield from limits.whole_if_large(path, size, count)

    if packer:
        stream = __import__(packer).open(_Rejoined(start, stream))
        head = stream.read(_HEAD)
    encoding, purpose, note = settings
    name, file = display_name(path), stream if size else None
    source = Source(name, head, _Rejoined(head, stream), encoding, purpose, note, file, ahead)
    source.check_size(size=size)
    return source


@contextmanager
def open_source(path: str, encoding: str | None, purpose: Purpose, note: Note) -> Iterator[Source]:
    """Open a file, or standard input for '-'. Failures while it is open get its name."""
    name = display_name(path)
    if path == "-" and (sys.stdin is None or sys.stdin.isatty()):
        raise UsageError("nothing to read: name a file, or pipe one in")
    try:
        with ExitStack() as stack:
            stream = sys.stdin.buffer if path == "-" else stack.enter_context(open(path, "rb"))
            source = _source(path, stream, encoding, purpose, note)
            for magic, kind in _UNREAD.items():
                if source.head.startswith(magic):
                    raise QmcError(f"{name} is {kind}")
            yield source
    except MemoryError:
        raise QmcError(f"{name} is too large for the memory here; give a part of it") from None
    except limits.UNPACKING_ERRORS as error:
        raise QmcError(f"cannot read {name}: {getattr(error, 'strerror', None) or error}") from None
