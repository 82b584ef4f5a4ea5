"""Unpacking a workbook, which is a zip archive of XML files, in bounded memory and time.

The sizes that the archive declares are checked before anything is unpacked. They cannot be too
small, since `zipfile` stops at the declared size and then finds a wrong checksum. XML is parsed a
block at a time, and may not define entities, which could expand without limit.
"""

import zipfile
from collections.abc import Container, Iterator
from contextlib import suppress
from typing import IO
from xml.etree.ElementTree import Element, TreeBuilder, XMLParser
from xml.parsers import expat

from qmc_cli.errors import QmcError
from qmc_cli.formats import limits

_BLOCK_BYTES = 2**16
# A workbook's elements are nested about ten deep.
_MAX_DEPTH = 64
# zipfile unpacks the other methods without any limit on their output. No spreadsheet uses them.
_COMPRESSION_METHODS = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)
# "Strict Open XML" has the same elements in other namespaces, which openpyxl does not know.
_STRICT_NAMESPACES = {
    b"http://purl.oclc.org/ooxml/spreadsheetml/main": (
        b"http://schemas.openxmlformats.org/spreadsheetml/2006/main"
    ),
    b"http://purl.oclc.org/ooxml/officeDocument/relationships": (
        b"http://schemas.openxmlformats.org/officeDocument/2006/relationships"
    ),
}
# A file by which each other kind of spreadsheet is known.
_OTHER_SPREADSHEETS = {
    "xl/workbook.bin": "a binary Excel workbook (.xlsb)",
    "content.xml": "an OpenDocument file, such as .ods",
    "Index/Document.iwa": "a file of Apple's Numbers",
}
PACKAGE_INDEX = "_rels/.rels"


class Archive:
    """The files in a workbook. Its methods raise ValueError, among others, for a damaged one."""

    def __init__(self, file: IO[bytes], name: str) -> None:
        self.name = name
        self._max_bytes = limits.max_unpacked_bytes(file.seek(0, 2))
        self._zip = zipfile.ZipFile(file)
        self._refuse_other_archives()
        members = self._zip.infolist()
        self.check_unpacked_size(sum(member.file_size for member in members))
        if any(member.compress_type not in _COMPRESSION_METHODS for member in members):
            raise ValueError("it is compressed by an unusual method")

    def _refuse_other_archives(self) -> None:
        members = self._zip.namelist()
        for member, description in _OTHER_SPREADSHEETS.items():
            if member in members:
                raise QmcError(
                    f"{self.name} is {description}, which qmc does not read; save it as .xlsx"
                )
        if PACKAGE_INDEX not in members:
            raise QmcError(
                f"{self.name} is a zip archive, but neither .xlsx nor .npz; unpack it, and give "
                "the file that holds the table"
            )

    def check_unpacked_size(self, size: int) -> None:
        """Raise an error if this many bytes are too many, or out of proportion to the file."""
        if excess := limits.describe_excess(size=size):
            raise QmcError(f"{self.name}: {excess}")
        if size > self._max_bytes:
            raise QmcError(
                f"{self.name}: the workbook unpacks to more than {limits.MAX_EXPANSION} times its "
                "size, which is the limit; save the sheet as CSV"
            )

    def read(self, member: str) -> bytes:
        """Return the whole of a small XML file. openpyxl calls this as it would a `ZipFile`."""
        if self._zip.getinfo(member).file_size > limits.MAX_LINE_BYTES:
            raise ValueError(f"{member} is larger than {limits.MAX_LINE_BYTES >> 20} MiB")
        return b"".join(self._blocks(member))

    def elements(self, member: str, tags: Container[str]) -> Iterator[Element]:
        """Yield the elements of an XML file that have these tags, and keep none in memory."""
        builder = TreeBuilder()
        top = builder.start("top", {})  # The document grows under this element, as it is parsed.
        parser = XMLParser(target=builder)
        unfinished_bytes = 0
        for block in self._blocks(member):
            parser.feed(block)
            finished = _detach_finished(top, tags)
            unfinished_bytes = 0 if finished else unfinished_bytes + len(block)
            if unfinished_bytes > limits.MAX_LINE_BYTES:
                raise ValueError(f"a row or a text is over {limits.MAX_LINE_BYTES >> 20} MiB long")
            yield from _with_tags(finished, tags)
        parser.close()
        yield from _with_tags(list(top), tags)

    def _blocks(self, member: str) -> Iterator[bytes]:
        with self._zip.open(member) as stream:
            block = stream.read(_BLOCK_BYTES)
            _refuse_document_type(block)
            for strict, usual in _STRICT_NAMESPACES.items():
                block = block.replace(strict, usual)
            while block:
                yield block
                block = stream.read(_BLOCK_BYTES)


def _refuse_document_type(first_block: bytes) -> None:
    """Raise ValueError unless XML reaches its first element with no DOCTYPE, and so no entities."""

    def refuse(*_: object) -> None:
        raise ValueError("its XML has a DOCTYPE, which a workbook may not have")

    def stop(*_: object) -> None:
        raise StopIteration

    parser = expat.ParserCreate()
    parser.StartDoctypeDeclHandler = refuse
    parser.StartElementHandler = stop
    with suppress(StopIteration):
        parser.Parse(first_block, True)


def _detach_finished(parent: Element, tags: Container[str]) -> list[Element]:
    """Remove and return the complete elements of a growing tree: all but each last child.

    An element with one of the `tags` is never taken apart.
    """
    finished: list[Element] = []
    for _ in range(_MAX_DEPTH):
        if parent.tag in tags or len(parent) == 0:
            return finished
        finished += parent[:-1]
        del parent[:-1]
        parent = parent[0]
    raise ValueError("its XML is nested too deeply")


def _with_tags(trees: list[Element], tags: Container[str]) -> Iterator[Element]:
    """Yield the outermost elements of these trees that have one of the `tags`, in order."""
    for tree in trees:
        if tree.tag in tags:
            yield tree
        else:
            yield from _with_tags(list(tree), tags)
