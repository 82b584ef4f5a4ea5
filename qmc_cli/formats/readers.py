"""One reader for every table, which knows the format by its content."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from itertools import chain

from qmc_cli.formats.binary import read_arrow, read_npy
from qmc_cli.formats.delimited import read_delimited
from qmc_cli.formats.jsonl import read_json
from qmc_cli.formats.source import Source, open_source
from qmc_cli.formats.table import Table

Note = Callable[[str], None]


@dataclass(frozen=True)
class ReadOptions:
    """Named as on the command line."""

    columns: tuple[str, ...] | None = None
    header: bool = False
    encoding: str | None = None


def _dispatch(source: Source, options: ReadOptions, keep_cells: bool) -> Table:
    if source.head.startswith(b"\x93NUMPY"):
        return read_npy(source)
    if source.head.startswith((b"PAR1\x15", b"ARROW1\0", b"\xff\xff\xff\xff")):
        return read_arrow(source)
    chunks = source.chunks()
    first = next(chunks, b"")
    if len(first) < 2**22:  # the last line may have come on its own
        first += next(chunks, b"")
    if re.match(rb'\s*(\{\s*"|\[\s*[-\d\[{])', first):
        return read_json(source, chain([first], chunks))
    return read_delimited(source, first, chunks, options.header, keep_cells)


def read_table(path: str, options: ReadOptions, note: Note, keep_cells: bool = False) -> Table:
    """With `keep_cells`, a text file's cells are kept as spelled, and any column may hold text."""
    with open_source(path, options.encoding, note) as source:
        table = _dispatch(source, options, keep_cells)
        if not table.rows or not table.fields:
            raise source.error("it holds no points")
        return table
