"""The one place that opens input: files and pipes, compression, encodings and line ends.

`open_source` gives a `Source`, which hides all of these from the readers. A reader recognises its
format by `Source.head`, and then takes the content in one of three ways:

    stream          the bytes in order, for npy
    seekable()      a file with random access, for Parquet, Arrow and npz
    text_chunks()   UTF-8 text in pieces of whole lines, for every text format

A workbook is replaced here by the text of one of its sheets, so no reader has to know of workbooks.
"""

import codecs
import io
import os
import re
import stat
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from importlib import import_module
from typing import IO

from qmc_cli.errors import QmcError, UsageError
from qmc_cli.formats import limits
from qmc_cli.formats.options import Note, ReadPurpose
from qmc_cli.formats.paths import STANDARD_INPUT, split_sheet
from qmc_cli.messages import option

# Estimates how many values a block of a file holds, without parsing the block.
ValueCounter = Callable[[bytes], int]

_BLOCK_BYTES = 2**22
# How much of the start is kept for recognising the compression, the format and the encoding.
_HEAD_BYTES = 4096
# How much compressed input is kept in memory, so that it can be counted and then read.
_COMPRESSED_LOOK_AHEAD_BYTES = 2**25

# The pattern that each kind of compressed file starts with, and the module that reads it.
_DECOMPRESSORS = {
    rb"\x1f\x8b": "gzip",
    rb"BZh[1-9](1AY&SY|\x17rE8P)": "bz2",
    rb"\xfd7zXZ\0": "lzma",
}
# The first bytes of formats that we recognise only to say what to do with them.
_UNSUPPORTED_FORMATS = {
    b"\xd0\xcf\x11\xe0": (
        "an old Excel workbook (.xls) or one with a password, which qmc does not read; save it as "
        ".xlsx, without a password"
    ),
    b"\x28\xb5\x2f\xfd": "compressed with zstd, which qmc does not read; pipe it through zstd -dc",
    b"\x89HDF": "an HDF5 file, which qmc does not read; convert it to CSV",
    b"MATLAB ": "a MATLAB file, which qmc does not read; convert it to CSV",
}

_ZIP_SIGNATURES = (b"PK\x03\x04", b"PK\x05\x06")  # an archive with members, and an empty one
# The header of a zip archive's first member has the length of its name here, and then the name.
_ZIP_NAME_LENGTH = slice(26, 28)
_ZIP_NAME_START = 30

# UTF-32 comes first, since its little-endian mark starts with that of UTF-16.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# In UTF-16, ASCII text has a zero in every second byte. So a file without a byte order mark is
# taken for UTF-16 if the zeros at its even positions, or those at its odd ones, are over this share
# of all its bytes, while those at the other positions stay below that share divided by the
# contrast.
_UTF16_ZERO_SHARE = 1 / 4
_UTF16_ZERO_CONTRAST = 8
# "surrogateescape" decodes an invalid byte b as U+DC00 + b. This table maps that to Windows-1252.
_ESCAPES_TO_WINDOWS_1252 = {
    0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(0x80, 0x100)
}
_LINE_ENDS = ("\n", "\r\n", "\r")
_DOS_END_OF_FILE = b"\x1a"


class _PrefixedStream(io.RawIOBase):
    """A stream with the bytes that were already read from it put back, since a pipe cannot seek."""

    def __init__(self, prefix: bytes, rest: IO[bytes]) -> None:
        self._prefix = io.BytesIO(prefix)
        self._rest = rest

    def read(self, size: int = -1) -> bytes:
        start = self._prefix.read(size)
        if size < 0:
            return start + self._rest.read()
        return start + self._rest.read(size - len(start))


@dataclass
class Source:
    """An open input, already decompressed, and the means to report on it."""

    name: str  # as messages call it
    head: bytes  # the first bytes, by which the format is recognised
    stream: _PrefixedStream  # the whole content, including the head
    encoding: str | None  # as the user gave it; None to detect it
    purpose: ReadPurpose  # what the caller needs of the file, and what advice its user can follow
    note: Note  # tells the user how the file was understood
    plain_file: IO[bytes] | None  # the file itself, if it is regular and not compressed
    # If the input may be too large, this yields its content a second time, so that its values can
    # be counted, and the input refused, before any of it is parsed (see limits.py).
    look_ahead: Callable[[ValueCounter], Iterator[bytes]]
    # The content is a workbook's sheet, written as text: each line is the row of that number, tabs
    # separate its cells, quotes are as in CSV, and a point is always a decimal point.
    is_sheet: bool = False
    # For each line read so far, the index of its end in _LINE_ENDS. It is filled only for `thin`,
    # which writes rows back exactly as they were.
    _line_ends: bytearray = field(default_factory=bytearray)

    @property
    def line_noun(self) -> str:
        """What messages call a line of this input."""
        return "row" if self.is_sheet else "line"

    def error(self, message: str, line: int | None = None) -> QmcError:
        """Return an error that names this input, and the line if there is one."""
        place = f"{self.name}, {self.line_noun} {line}" if line else self.name
        return QmcError(f"{place}: {message}")

    def check_size(self, rows: int = 0, columns: int = 0, size: int = 0) -> None:
        """Raise an error if a table of this shape, or `size` bytes, is past a limit."""
        if message := limits.describe_excess(rows, columns, size):
            raise self.error(message)

    def check_totals(self, values: int, size: int) -> None:
        """Raise an error if this many values in any shape, or `size` bytes, are past a limit."""
        self.check_size(rows=values, columns=1, size=size)

    def count_ahead(self, count_values: ValueCounter, allowance: int = 0) -> None:
        """Refuse an input that a quick count shows to be too large, without consuming it.

        `allowance` is how many of the counted values may belong to no row, as in a title.
        """
        values = -allowance
        size = 0
        for block in self.look_ahead(count_values):
            values += count_values(block)
            size += len(block)
            self.check_totals(values, size)

    def seekable(self) -> IO[bytes]:
        """Return the whole content as a file that can seek, held in memory if need be."""
        self.count_ahead(lambda _: 0)  # checks only the number of bytes
        file = self.plain_file
        if file is None:
            file = io.BytesIO()
            file.writelines(self._blocks())
        file.seek(0)
        return file

    def text_chunks(self) -> Iterator[bytes]:
        """Yield the content as UTF-8, in pieces of whole lines that each end in a line feed."""
        pending = b""
        for block in self._transcoded_blocks():
            if b"\0" in block:
                raise self.error(
                    "the file is not in a format that qmc reads (text, xlsx, Parquet, Arrow, npy "
                    "or npz)"
                )
            pending += block
            cut = _end_of_last_whole_line(pending)
            if len(pending) - cut > limits.MAX_LINE_BYTES:
                limit = f"{limits.MAX_LINE_BYTES >> 20} MiB"
                raise self.error(f"a line is longer than {limit}, which is the limit")
            # A quoted field may hold line breaks, so try not to cut inside one.
            is_outside_quotes = pending.count(b'"', 0, cut) % 2 == 0
            if cut and (is_outside_quotes or cut > limits.MAX_LINE_BYTES):
                yield self._normalize(pending[:cut])
                pending = pending[cut:]
        pending = pending.rstrip(_DOS_END_OF_FILE)
        if pending:
            yield self._normalize(pending.removesuffix(b"\n") + b"\n")

    def restore_line_breaks(self, cells: list[str], line: int) -> list[str]:
        """Return the cells of the row that starts on `line`, with the file's own line breaks.

        `text_chunks` turns every line end into a line feed, also within a quoted cell.
        """
        breaks = sum(cell.count("\n") for cell in cells)
        ends = iter(self._line_ends[line - 1 : line + breaks])
        return [re.sub("\n", lambda _: _LINE_ENDS[next(ends, 0)], cell) for cell in cells]

    def _blocks(self) -> Iterator[bytes]:
        total = 0
        while block := self.stream.read(_BLOCK_BYTES):
            total += len(block)
            self.check_size(size=total)
            yield block

    def _transcoded_blocks(self) -> Iterator[bytes]:
        """Yield blocks turned into UTF-8 if the encoding is known, and otherwise unchanged."""
        encoding = self.encoding or _detect_wide_encoding(self.head)
        if encoding is None:
            yield from self._blocks()
            return
        try:
            for text in codecs.iterdecode(self._blocks(), encoding):
                yield text.encode()
        except UnicodeError as error:
            advice = self.purpose.advice(
                with_options=f"set its encoding with {option('--encoding')}",
                without="save it as UTF-8",
            )
            raise self.error(f"the file is not valid {encoding} text ({error}); {advice}") from None

    def _normalize(self, chunk: bytes) -> bytes:
        """Return whole lines as valid UTF-8, without byte order marks or carriage returns."""
        if not chunk.isascii():
            chunk = chunk.replace(codecs.BOM_UTF8, b"")  # joined files have one each
            chunk = self._repair_utf8(chunk)
        if self.purpose.keeps_cells:
            self._record_line_ends(chunk)
        if b"\r" in chunk:
            return chunk.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        return chunk

    def _repair_utf8(self, chunk: bytes) -> bytes:
        """Read the bytes that are not valid UTF-8 as Windows-1252."""
        try:
            chunk.decode()
        except UnicodeDecodeError:
            advice = self.purpose.advice(f"; if that is wrong, set {option('--encoding')}")
            self.note(f"{self.name} is not UTF-8, so it was read as Windows-1252{advice}")
            # Byte by byte, since a file may be UTF-8 but for one line that was pasted in.
            escaped = chunk.decode(errors="surrogateescape")
            return escaped.translate(_ESCAPES_TO_WINDOWS_1252).encode()
        return chunk

    def _record_line_ends(self, chunk: bytes) -> None:
        if b"\r" in chunk:
            ends = re.findall("\r\n?|\n", chunk.decode())
            self._line_ends.extend(map(_LINE_ENDS.index, ends))
        else:
            self._line_ends += bytes(chunk.count(b"\n"))  # zeros, the index of a line feed


def _end_of_last_whole_line(data: bytes) -> int:
    """Return the position after the last line end, or 0 if there is none."""
    # A carriage return at the very end may be the first half of CR LF, so it does not count yet.
    return max(data.rfind(b"\n"), data.rfind(b"\r", 0, -1)) + 1


def _detect_wide_encoding(head: bytes) -> str | None:
    """Return the encoding of text that starts with `head`, if it is UTF-16 or UTF-32."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if head.startswith(mark):
            return encoding
    # In UTF-16, every other byte of ASCII text is zero.
    even_zeros = head[::2].count(0)
    odd_zeros = head[1::2].count(0)
    fewer, more = sorted((even_zeros, odd_zeros))
    threshold = _UTF16_ZERO_SHARE * len(head)
    if more > threshold and _UTF16_ZERO_CONTRAST * fewer < threshold:
        return "utf-16-be" if even_zeros > odd_zeros else "utf-16-le"
    return None


def display_name(path: str) -> str:
    """Return what messages call the input at `path`."""
    return STANDARD_INPUT if path == "-" else path


def _find_decompressor(head: bytes) -> str | None:
    """Return the name of the module that decompresses a file, or None if it is not compressed."""
    for pattern, module in _DECOMPRESSORS.items():
        if re.match(pattern, head):
            return module
    return None


def _regular_file_size(path: str, stream: IO[bytes]) -> int:
    """Return the size of a regular file in bytes, or 0 for standard input, a pipe or a device."""
    if path == "-":
        return 0
    status = os.fstat(stream.fileno())
    return status.st_size if stat.S_ISREG(status.st_mode) else 0


def _make_source(
    path: str, stream: IO[bytes], encoding: str | None, purpose: ReadPurpose, note: Note
) -> Source:
    """Wrap an open stream, and decompress it if its first bytes call for that."""
    head = stream.read(_HEAD_BYTES)
    decompressor = _find_decompressor(head)
    if decompressor:
        file_bytes = 0  # unknown until all is decompressed
        compressed_start = head + stream.read(_COMPRESSED_LOOK_AHEAD_BYTES)
        stream = import_module(decompressor).open(_PrefixedStream(compressed_start, stream))
        head = stream.read(_HEAD_BYTES)
    else:
        file_bytes = _regular_file_size(path, stream)

    def look_ahead(count_values: ValueCounter) -> Iterator[bytes]:
        if decompressor:
            compressed = io.BytesIO(compressed_start)
            decompressed = import_module(decompressor).open(compressed)
            yield from limits.blocks_while_highly_compressed(decompressed, compressed.tell)
        elif file_bytes > limits.MAX_VALUES:  # a value takes at least one byte
            yield from limits.blocks_if_probably_too_large(path, file_bytes, count_values)

    source = Source(
        name=display_name(path),
        head=head,
        stream=_PrefixedStream(head, stream),
        encoding=encoding,
        purpose=purpose,
        note=note,
        plain_file=stream if file_bytes else None,
        look_ahead=look_ahead,
    )
    source.check_size(size=file_bytes)
    return source


def _may_be_workbook(head: bytes) -> bool:
    """Return whether a file is a zip archive, and does not start with an array as npz does."""
    name_length = int.from_bytes(head[_ZIP_NAME_LENGTH], "little")
    first_member = head[_ZIP_NAME_START:][:name_length]
    return head.startswith(_ZIP_SIGNATURES) and not first_member.endswith(b".npy")


def _open_sheet(workbook: Source, sheet: str | None, decimal: str | None) -> Source:
    """Return a source with the text of the sheet that is named, or else of the only sheet."""
    from qmc_cli.formats.workbooks.loading import load_sheet_as_text

    name, text = load_sheet_as_text(
        workbook.seekable(), workbook.name, sheet, decimal, workbook.note
    )
    if workbook.encoding:
        workbook.note(
            f"{name}: a workbook states its encoding, so {option('--encoding')} is unused"
        )
    return replace(
        workbook,
        name=name,
        head=b"",
        stream=_PrefixedStream(b"", io.BytesIO(text)),
        encoding=None,
        plain_file=None,
        look_ahead=lambda _: iter(()),
        is_sheet=True,
    )


@contextmanager
def open_source(
    path: str, encoding: str | None, purpose: ReadPurpose, note: Note, decimal: str | None = None
) -> Iterator[Source]:
    """Open a file, a sheet for 'FILE.xlsx:SHEET', or standard input for '-'.

    `decimal` is the value of --decimal, for the numbers that a sheet stores as text.
    While it is open, a failure to read or a lack of memory becomes a `QmcError` with its name.
    """
    path, sheet = split_sheet(path)
    name = display_name(path)
    if path == "-" and (sys.stdin is None or sys.stdin.isatty()):
        raise UsageError("there is no input to read; add a file name, or pipe the data in")
    try:
        with ExitStack() as stack:
            stream = sys.stdin.buffer if path == "-" else stack.enter_context(open(path, "rb"))
            source = _make_source(path, stream, encoding, purpose, note)
            for signature, description in _UNSUPPORTED_FORMATS.items():
                if source.head.startswith(signature):
                    raise QmcError(f"{name} is {description}")
            if _may_be_workbook(source.head):
                source = _open_sheet(source, sheet, decimal)
            elif sheet is not None:
                raise QmcError(f"{name} is not a workbook and has no sheets; leave out ':{sheet}'")
            yield source
    except MemoryError:
        raise QmcError(
            f"there is not enough memory to read {name}; use fewer rows or columns"
        ) from None
    except limits.READ_ERRORS as error:
        reason = getattr(error, "strerror", None) or error
        raise QmcError(f"cannot read {name}: {reason}") from None
