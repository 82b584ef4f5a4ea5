"""One reader for every table, which knows the format by its content."""

import os
import re
from collections.abc import Sequence
from itertools import chain
from pathlib import Path
from urllib.parse import unquote

import numpy as np

from qmc_cli.errors import QmcError, UsageError, listed
from qmc_cli.formats import limits
from qmc_cli.formats.joining import join
from qmc_cli.formats.options import Note, Purpose, ReadOptions
from qmc_cli.formats.source import Source, open_source
from qmc_cli.formats.table import Field, Table
from qmc_cli.formats.text.delimited import read_delimited
from qmc_cli.formats.text.jsonl import read_json

_HIVE_NULL = "__HIVE_DEFAULT_PARTITION__"


def _dispatch(source: Source, options: ReadOptions) -> Table:
    if source.head.startswith((b"\x93NUMPY", b"PK\x03\x04", b"PK\x05\x06")):
        from qmc_cli.formats.binary.npy import read_npy, read_npz

        return read_npz(source, options.columns) if source.head[:2] == b"PK" else read_npy(source)
    if source.head.startswith((b"PAR1\x15", b"ARROW1\0", b"\xff\xff\xff\xff")):
        from qmc_cli.formats.binary.arrow_reader import read_arrow

        return read_arrow(source)
    chunks = source.chunks()
    first = next(chunks, b"")
    if len(first) < 2**22:  # the last line may have come on its own
        first += next(chunks, b"")
    if re.match(rb'(\s*+(#|//|```).*+)*+\s*(\{\s*"|\[\s*[-\d\[{])', first):
        return read_json(source, chain([first], chunks))
    return read_delimited(source, first, chunks, options)


def _parquet_parts(folder: Path) -> list[Path]:
    """In the order of the numbers in their names. Writers keep their own notes under _ and ."""
    if (folder / "_delta_log").exists() or (folder / "metadata" / "version-hint.text").exists():
        raise QmcError(f"{folder} is a Delta or Iceberg table, with rows since deleted; export it")
    parts = [
        path
        for path in folder.rglob("*")
        if path.is_file() and not any(p[0] in "_." for p in path.relative_to(folder).parts)
    ]
    if not parts:
        raise QmcError(f"{folder} is a directory with no Parquet files")
    return sorted(parts, key=lambda p: re.sub(r"\d+", lambda n: n[0].zfill(20), p.as_posix()))


def _key_field(name: str, values: list[str | None], tables: Sequence[Table]) -> Field:
    """A folder named key=value gives a column to the files in it."""
    import pyarrow as pa

    spelt = [None if value in (None, _HIVE_NULL) else unquote(value or "") for value in values]
    words = list(filter(None, spelt))
    kind: type = str
    if all(re.fullmatch(r"0|-?[1-9][0-9]{0,17}", word) for word in words):
        kind = int
    elif all(re.fullmatch(r"-?(0|[1-9][0-9]*)(\.[0-9]+)?(e[-+]?[0-9]+)?", w) for w in words):
        kind = float
    typed = [None if value is None else kind(value) if value else None for value in spelt]
    rows = np.arange(len(tables)).repeat([table.rows for table in tables])
    numbers = None if kind is str else np.array(typed, dtype=float)[rows]
    return Field(name, numbers, pa.chunked_array([pa.array(typed).take(rows)]))


def _read_folder(path: str, purpose: Purpose, note: Note) -> Table:
    from qmc_cli.formats.binary.arrow_reader import parquet_values, read_arrow

    parts, total = _parquet_parts(Path(path)), 0
    for part in parts:
        with open_source(str(part), None, purpose, note) as source:
            if not source.head.startswith(b"PAR1"):
                raise QmcError(f"{path} is a directory, and {part} in it is not Parquet")
            total += parquet_values(source)
        if fault := limits.excess(total, 1):
            raise QmcError(f"{path}: {fault}")
    tables, keys = [], []
    for part in parts:
        with open_source(str(part), None, purpose, note) as source:
            if (table := read_arrow(source)).rows:
                tables.append(table)
                folders = part.relative_to(path).parts[:-1]
                keys.append(dict(name.split("=", 1) for name in folders if "=" in name))
    if not tables:
        raise QmcError(f"{path}: it holds no points")
    whole = join(path, tables)
    names = [name for name in dict.fromkeys(chain(*keys)) if name not in whole.names]
    if names:
        note(f"{path}: the names of its folders give the column {listed(names)}")
    whole.fields = whole.fields + [
        _key_field(n, [own.get(n) for own in keys], tables) for n in names
    ]
    return whole


def read_table(path: str, options: ReadOptions, purpose: Purpose, note: Note) -> Table:
    if path != "-" and os.path.isdir(path):
        table = _read_folder(path, purpose, note)
    else:
        with open_source(path, options.encoding, purpose, note) as source:
            table = _dispatch(source, options)
    if not table.rows or not table.fields:
        raise QmcError(f"{table.name}: it holds no points")
    return table


def read_tables(paths: Sequence[str], options: ReadOptions, purpose: Purpose, note: Note) -> Table:
    """Files of one layout, one below the other."""
    places = [path if path == "-" else os.path.realpath(path) for path in paths]
    if twice := [path for k, path in enumerate(paths) if places[k] in places[:k]]:
        raise UsageError(f"'{twice[0]}' is given twice")
    tables: list[Table] = []
    for path in paths:
        tables.append(read_table(path, options, purpose, note))
        if fault := limits.excess(sum(table.rows for table in tables), len(tables[0].fields)):
            raise QmcError(f"with {tables[-1].name}, {fault}")
    others = f" and {len(tables) - 1} more" if tables[1:] else ""
    return join(tables[0].name + others, tables)
