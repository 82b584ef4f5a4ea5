"""Reading a directory of Parquet files as one table, as tools for large data write them.

    runs/replicate=0/part-0.parquet
    runs/replicate=0/part-1.parquet
    runs/replicate=1/part-0.parquet
    runs/_SUCCESS

The files' rows are stacked. A folder named key=value ("Hive partitioning") gives the rows of its
files a column `key` that holds that value.
"""

import re
from collections.abc import Sequence
from itertools import chain
from pathlib import Path
from urllib.parse import unquote

import numpy as np
import pyarrow as pa

from qmc_cli.errors import QmcError, join_names
from qmc_cli.formats import limits
from qmc_cli.formats.binary.arrow_reader import PARQUET_SIGNATURE, count_parquet_values, read_arrow
from qmc_cli.formats.joining import join_tables
from qmc_cli.formats.options import Note, ReadPurpose
from qmc_cli.formats.source import open_source
from qmc_cli.formats.table import Field, Table

_MISSING_PARTITION_VALUE = "__HIVE_DEFAULT_PARTITION__"
# Neither pattern allows leading zeros, so that a code such as 007 stays text.
_INTEGER = re.compile(r"0|-?[1-9][0-9]{0,17}")
_FLOAT = re.compile(r"-?(0|[1-9][0-9]*)(\.[0-9]+)?(e[-+]?[0-9]+)?")
# For sorting, the numbers in a path are padded to the length of any 64-bit integer.
_PADDED_DIGITS = 20


def read_parquet_directory(path: str, purpose: ReadPurpose, note: Note) -> Table:
    """Read all the files under a directory, which must be Parquet with the same columns."""
    files = _list_data_files(Path(path))
    _check_files(path, files, purpose, note)
    tables = []
    partitions = []
    for file in files:
        with open_source(str(file), None, purpose, note) as source:
            table = read_arrow(source)
        if table.rows:
            tables.append(table)
            partitions.append(_parse_partition(file.relative_to(path)))
    if not tables:
        raise QmcError(f"{path}: the Parquet files contain no points")
    joined = join_tables(path, tables, note)
    all_keys = dict.fromkeys(chain.from_iterable(partitions))
    keys = [key for key in all_keys if key not in joined.names]
    if keys:
        note(f"{path}: added the column {join_names(keys)} from the names of the subfolders")
    joined.fields = joined.fields + [_partition_field(key, partitions, tables) for key in keys]
    return joined


def _list_data_files(folder: Path) -> list[Path]:
    """Return the files in the order of the numbers in their names: part-9 before part-10."""
    if (folder / "_delta_log").exists() or (folder / "metadata" / "version-hint.text").exists():
        raise QmcError(
            f"{folder} is a Delta or Iceberg table, whose files may include deleted rows; export "
            "the table to plain Parquet or CSV"
        )
    files = [path for path in folder.rglob("*") if _is_data_file(path, folder)]
    if not files:
        raise QmcError(f"{folder} is a directory with no Parquet files")
    return sorted(files, key=_pad_numbers)


def _is_data_file(path: Path, folder: Path) -> bool:
    # Writers keep their own notes under names that start with _ or a dot.
    is_hidden = any(name.startswith(("_", ".")) for name in path.relative_to(folder).parts)
    return not is_hidden and path.is_file()


def _pad_numbers(path: Path) -> str:
    return re.sub(r"\d+", lambda digits: digits[0].zfill(_PADDED_DIGITS), path.as_posix())


def _check_files(path: str, files: Sequence[Path], purpose: ReadPurpose, note: Note) -> None:
    """Raise an error, before any file is unpacked, unless all are Parquet and fit the limit."""
    values = 0
    for file in files:
        with open_source(str(file), None, purpose, note) as source:
            if not source.head.startswith(PARQUET_SIGNATURE):
                raise QmcError(
                    f"{path} is a directory, and {file} in it is not Parquet; qmc reads a "
                    "directory only if all its data files are Parquet"
                )
            values += count_parquet_values(source)
        if message := limits.describe_excess(rows=values, columns=1):
            raise QmcError(f"{path}: {message}")


def _parse_partition(relative_path: Path) -> dict[str, str | None]:
    """Return the keys and values in the names of a file's folders. A missing value is None."""
    partition: dict[str, str | None] = {}
    for folder in relative_path.parts[:-1]:
        key, equals, value = folder.partition("=")
        if equals:
            is_missing = value in ("", _MISSING_PARTITION_VALUE)
            partition[key] = None if is_missing else unquote(value)
    return partition


def _partition_field(
    key: str, partitions: Sequence[dict[str, str | None]], tables: Sequence[Table]
) -> Field:
    """Return the column that repeats each file's value of `key` for all of that file's rows."""
    texts = [partition.get(key) for partition in partitions]
    value_type = _narrowest_type([text for text in texts if text is not None])
    values = [None if text is None else value_type(text) for text in texts]
    file_of_row = np.arange(len(tables)).repeat([table.rows for table in tables])
    numbers = None if value_type is str else np.array(values, dtype=float)[file_of_row]
    return Field(key, numbers, pa.chunked_array([pa.array(values).take(file_of_row)]))


def _narrowest_type(texts: Sequence[str]) -> type:
    if all(map(_INTEGER.fullmatch, texts)):
        return int
    if all(map(_FLOAT.fullmatch, texts)):
        return float
    return str
