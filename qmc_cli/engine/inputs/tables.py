"""Getting a `Table` from an argument that may be files or data in memory."""

import os
from typing import Any

from qmc_cli.engine.caller import caller, refuse
from qmc_cli.engine.inputs.memory import table_from_memory
from qmc_cli.formats.options import ReadOptions, ReadPurpose
from qmc_cli.formats.table import Table
from qmc_cli.formats.table_files import TableFiles


def refuse_file_options(read_options: ReadOptions) -> None:
    """Refuse the options that mean nothing for data in memory: all but `columns`."""
    refuse({**vars(read_options), "columns": None}, "applies only to a file, not to data in memory")


def paths_of(source: Any) -> list[str]:
    """Return the paths if the source is a path or a list of paths, and otherwise an empty list."""
    items = source if isinstance(source, list | tuple) else [source]
    if all(isinstance(item, str | os.PathLike) for item in items):
        return [os.fspath(item) for item in items]
    return []


def read_files(source: Any, read_options: ReadOptions, purpose: ReadPurpose) -> Table | None:
    """Read a path, a list of paths or a `TableFiles`. Return None for anything else."""
    if paths := paths_of(source):
        source = TableFiles(paths)
    if not isinstance(source, TableFiles):
        return None
    return source.read(read_options, purpose, caller().note)


def load_table(
    name: str, source: Any, read_options: ReadOptions, purpose: ReadPurpose
) -> Table | None:
    """Return the argument called `name` as a Table, whether it is files or data in memory.

    Return None for data whose columns have no names, which the caller treats as a plain array.
    """
    if table := read_files(source, read_options, purpose):
        return table
    refuse_file_options(read_options)
    return table_from_memory(name, source, purpose)
