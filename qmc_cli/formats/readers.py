"""The entry point for reading tables. The format is known by a file's content, not by its name.

To add a format, write a function from a `Source` to a `Table` in text/ or binary/, and call it from
`_read_by_content` when the first bytes match. Import it there if it needs a heavy library. If
source.py lists the format as unsupported, delete that entry.
"""

import os
import re
from collections.abc import Sequence
from itertools import chain

from qmc_cli.errors import QmcError, UsageError
from qmc_cli.formats import limits
from qmc_cli.formats.joining import join_tables
from qmc_cli.formats.options import Note, ReadOptions, ReadPurpose
from qmc_cli.formats.paths import split_sheet, table_key
from qmc_cli.formats.source import Source, open_source
from qmc_cli.formats.table import Table
from qmc_cli.formats.text.delimited import read_delimited
from qmc_cli.formats.text.jsonl import read_json

# The bytes that each binary format starts with.
_NPY_SIGNATURE = b"\x93NUMPY"
_NPZ_SIGNATURE = b"PK\x03\x04"  # source.py has dealt with every other zip archive
_ARROW_SIGNATURES = (b"PAR1\x15", b"ARROW1\0", b"\xff\xff\xff\xff")  # Parquet, a file, a stream

_JSON_START = re.compile(
    rb"(\s*+(#|//|```).*+)*+"  # any comment lines and Markdown fences, and then
    rb"\s*(?!\[\d+\] +[-\d])"  # not R's printed vector, [1] 0.5 0.7, but
    rb'(\{\s*"|\[\s*[-\d\[{])'  # an object, or an array of numbers, arrays or objects
)
# A first chunk under this size is joined with the second, which may be a last line on its own.
_FULL_CHUNK_BYTES = 2**22


def read_table(path: str, options: ReadOptions, purpose: ReadPurpose, note: Note) -> Table:
    """Read a file, a directory of Parquet files, or standard input for '-'.

    The table has at least one row and one column. `note` is told of whatever was set aside.
    """
    if path != "-" and os.path.isdir(path):
        from qmc_cli.formats.binary.parquet_directory import read_parquet_directory

        table = read_parquet_directory(path, purpose, note)
    else:
        with open_source(path, options.encoding, purpose, note, options.decimal) as source:
            table = _read_by_content(source, options)
    if not table.rows or not table.fields:
        raise QmcError(f"{table.name}: the file contains no points")
    return table


def read_tables(
    paths: Sequence[str], options: ReadOptions, purpose: ReadPurpose, note: Note
) -> Table:
    """Read files that have the same columns, and stack their rows in one table."""
    _refuse_repeated_paths(paths)
    tables: list[Table] = []
    for path in paths:
        tables.append(read_table(path, options, purpose, note))
        total_rows = sum(table.rows for table in tables)
        if message := limits.describe_excess(total_rows, len(tables[0].fields)):
            raise QmcError(f"after adding {tables[-1].name}, {message}")
    name = tables[0].name
    if len(tables) > 1:
        name += f" and {len(tables) - 1} more"
    return join_tables(name, tables, note)


def _refuse_repeated_paths(paths: Sequence[str]) -> None:
    """Raise an error if two paths may lead to the same table. Two sheets of a file are two."""
    sheets_by_file: dict[str, set[str | None]] = {}
    for path in paths:
        file, sheet = table_key(path)
        sheets = sheets_by_file.setdefault(file, set())
        if sheet in sheets:
            raise UsageError(f"the file '{path}' is listed twice")
        sheets.add(sheet)
        if None in sheets and len(sheets) > 1:
            raise UsageError(
                f"the file '{split_sheet(path)[0]}' is listed both with and without a sheet; name "
                "the sheet each time"
            )


def _read_by_content(source: Source, options: ReadOptions) -> Table:
    """Hand the source to the reader of the format that its first bytes show."""
    if source.head.startswith(_NPY_SIGNATURE):
        from qmc_cli.formats.binary.npy import read_npy

        return read_npy(source)
    if source.head.startswith(_NPZ_SIGNATURE):
        from qmc_cli.formats.binary.npz import read_npz

        return read_npz(source, options.columns)
    if source.head.startswith(_ARROW_SIGNATURES):
        from qmc_cli.formats.binary.arrow_reader import read_arrow

        return read_arrow(source)
    return _read_text(source, options)


def _read_text(source: Source, options: ReadOptions) -> Table:
    """Read JSON if the text starts like it, and otherwise a delimited table."""
    chunks = source.text_chunks()
    first_chunk = next(chunks, b"")
    if len(first_chunk) < _FULL_CHUNK_BYTES:
        first_chunk += next(chunks, b"")
    if not source.is_sheet and _JSON_START.match(first_chunk):
        return read_json(source, chain([first_chunk], chunks))
    return read_delimited(source, first_chunk, chunks, options)
