"""Stacking tables that have the same columns: MCMC chains, or the parts of a Parquet directory.

A column (`Field`) holds its cells as the file has them and, if they are numeric, as floats too.
Both are concatenated here. A column of numbers with a bad cell has a `fault` in place of the
floats, which is an error only if the column is used; the joined column keeps the first fault.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qmc_cli.errors import QmcError, join_names
from qmc_cli.formats import limits
from qmc_cli.formats.options import Note
from qmc_cli.formats.table import UNNAMED_PANDAS_INDEX, Field, Table
from qmc_cli.formats.text.cells import excerpt, is_missing
from qmc_cli.formats.values import is_arrow
from qmc_cli.names import describe_case_changes, match_names

_MAX_FILES_LISTED = 3


def join_tables(name: str, tables: Sequence[Table], note: Note) -> Table:
    """Return one table, called `name`, with the rows of all the tables in order.

    Columns are matched by name where the tables have names, and come in the first table's order.
    `note` is told of names that differ in letter case.
    """
    tables = _drop_inconsistent_index(tables)
    first = tables[0]
    if len(tables) == 1:
        return replace(first, name=name)
    rows = sum(table.rows for table in tables)
    if message := limits.describe_excess(rows, len(first.fields)):
        raise QmcError(f"{name}: {message}")
    aligned = [_align_fields(table, first) for table in tables]
    _note_other_cases(tables, aligned, note)
    fields = [_join_field(parts, tables) for parts in zip(*aligned, strict=True)]
    return replace(
        first,
        name=name,
        rows=rows,
        fields=fields,
        lines=None,
        set_breaks=[],
        source_rows=_original_row_indices(tables),
        pieces=list(tables),
    )


def _drop_inconsistent_index(tables: Sequence[Table]) -> Sequence[Table]:
    """Drop pandas' unnamed index if only some of the tables have an index column.

    Of the slices df[:100] and df[100:] of a frame, only the first has the default index 0, 1, ...,
    which is read as no column. The second would have one column more.
    """
    unindexed = [table for table in tables if not any(field.is_index for field in table.fields)]
    if len(unindexed) in (0, len(tables)):
        return tables
    consistent = []
    for table in tables:
        fields = [field for field in table.fields if not _is_unnamed_index(field)]
        consistent.append(replace(table, fields=fields, schema=unindexed[0].schema))
    return consistent


def _is_unnamed_index(field: Field) -> bool:
    return field.is_index and field.name == UNNAMED_PANDAS_INDEX


def _align_fields(table: Table, first: Table) -> list[Field]:
    """Return the columns of `table` in the order of those of `first`, or raise an error."""
    names = table.names
    if table.has_header == first.has_header and names == first.names:
        return table.fields
    matches = match_names(first.names, names)
    if table.has_real_header and len(matches) == len(names) == len(set(first.names)):
        return [table.fields[matches[name]] for name in first.names]
    if _may_match_by_position(table, first):
        return table.fields
    message = f"{table.name} and {first.name} do not have the same columns"
    matched = {*matches, *(names[j] for j in matches.values())}
    if unmatched := sorted({*names, *first.names} - matched):
        message += f": only one of the files has {join_names(unmatched)}"
    raise QmcError(message)


def _note_other_cases(tables: Sequence[Table], aligned: Sequence[list[Field]], note: Note) -> None:
    """Name the first table in which a column was matched despite its letter case."""
    for table, fields in zip(tables, aligned, strict=True):
        names = [field.name for field in fields]
        if changes := describe_case_changes(names, tables[0].names):
            note(f"{table.name}: read {changes}, to match {tables[0].name}")
            return


def _may_match_by_position(table: Table, first: Table) -> bool:
    """Return whether two tables are equally wide, and have no names that must be respected.

    Names from a comment may be prose, so they count only if both tables share one of them.
    """
    if table.has_real_header or first.has_real_header:
        return False
    if table.has_header and first.has_header and set(table.names) & set(first.names):
        return False
    return len(table.names) == len(first.names)


def _join_field(parts: Sequence[Field], tables: Sequence[Table]) -> Field:
    """Concatenate one column, of which `parts[k]` comes from `tables[k]`."""
    cells = _join_cells(parts)
    if cells is None:
        files = join_names([table.name for table in tables], _MAX_FILES_LISTED)
        raise QmcError(
            f"cannot join {files}, because column {parts[0].name} differs between them in type or "
            "file format"
        )
    joined = replace(parts[0], numbers=None, cells=cells, sources=parts)
    is_text = all(part.numbers is None and not part.deferred_error for part in parts)
    if is_text:
        return joined
    numbers = []
    for part, table in zip(parts, tables, strict=True):
        if fault := _find_fault(part, table):
            return replace(joined, deferred_error=fault)
        if part.numbers is None:  # every value is missing in this table
            numbers.append(np.full(table.rows, np.nan))
        else:
            numbers.append(part.numbers)
    return replace(joined, numbers=np.concatenate(numbers))


def _find_fault(part: Field, table: Table) -> str | None:
    """Return the message for the first cell that is neither a number nor missing, if any."""
    if part.deferred_error:
        return part.deferred_error
    if part.numbers is not None:
        return None
    for row, cell in enumerate(part.values()):
        text = str(cell).strip()
        if not is_missing(text):
            message = f"'{excerpt(text)}' in column {part.name} is not a number"
            return table.error(row, message).message
    return None


def _join_cells(parts: Sequence[Field]) -> Any:
    """Concatenate the cells of a column's parts, or return None if they are of different kinds."""
    kinds = {(type(part.cells), part.cells_are_text) for part in parts}
    if len(kinds) > 1:
        return None
    columns = [part.cells for part in parts]
    if is_arrow(columns[0]):
        return _join_arrow_columns(columns)
    if isinstance(columns[0], np.ndarray):
        return _join_numpy_columns(columns)
    return list(chain.from_iterable(columns))


def _join_arrow_columns(columns: Sequence[Any]) -> Any:
    """Concatenate Arrow columns in a type that holds them all, or return None if there is none."""
    import pyarrow as pa

    try:
        tables = [pa.table([column], ["x"]) for column in columns]
        return pa.concat_tables(tables, promote_options="permissive").column(0)
    except pa.ArrowException:
        return None


def _join_numpy_columns(columns: Sequence[NDArray[Any]]) -> NDArray[Any] | None:
    """Concatenate arrays whose cells are of one kind and shape, or else return None."""
    kinds_and_shapes = {(column.dtype.kind, column.shape[1:]) for column in columns}
    if len(kinds_and_shapes) > 1:
        return None
    are_records = columns[0].dtype.kind == "V"
    if are_records and len({column.dtype for column in columns}) > 1:
        return None
    return np.concatenate(columns)


def _original_row_indices(tables: Sequence[Table]) -> NDArray[np.intp]:
    """Return each row's index among all the files' rows, counting Stan's dropped warm-up too."""
    indices = []
    start = 0
    for table in tables:
        within_file = np.arange(table.rows) if table.source_rows is None else table.source_rows
        indices.append(start + within_file)
        # Warm-up comes before the draws, so a file's last row is always kept.
        start = int(indices[-1][-1]) + 1
    return np.concatenate(indices)
