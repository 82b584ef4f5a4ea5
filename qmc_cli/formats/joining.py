"""Several tables of one layout as one: MCMC chains, or the parts of a Parquet directory."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import chain
from typing import Any

import numpy as np

from qmc_cli.errors import QmcError, listed
from qmc_cli.formats import limits
from qmc_cli.formats.table import Field, Table
from qmc_cli.formats.text.cells import MISSING
from qmc_cli.formats.values import is_arrow


def _aligned(table: Table, first: Table) -> list[Field]:
    names = table.names
    if table.has_header == first.has_header and names == first.names:
        return table.fields
    if table.is_surely_named and sorted(names) == sorted(set(first.names)):
        return [table.fields[names.index(name)] for name in first.names]
    is_sure = table.is_surely_named or first.is_surely_named
    overlap = table.has_header and first.has_header and set(names) & set(first.names)
    if len(names) == len(first.names) and not (is_sure or overlap):
        return table.fields
    odd = sorted(set(names) ^ set(first.names))
    raise QmcError(
        f"{table.name} and {first.name} do not have the same columns"
        + (f": only one has {listed(odd)}" if odd else "")
    )


def _cells(parts: Sequence[Field]) -> Any:
    """None if they are of different kinds."""
    cells = [part.cells for part in parts]
    if len({(type(part.cells), part.spelled) for part in parts}) > 1:
        return None
    if is_arrow(cells[0]):
        import pyarrow as pa

        try:
            tables = [pa.table([column], ["x"]) for column in cells]
            return pa.concat_tables(tables, promote_options="permissive").column(0)
        except pa.ArrowException:
            return None
    if isinstance(cells[0], np.ndarray):
        alike = len({(column.dtype.kind, column.shape[1:]) for column in cells}) == 1
        is_exact = cells[0].dtype.kind != "V" or len({column.dtype for column in cells}) == 1
        return np.concatenate(cells) if alike and is_exact else None
    return list(chain.from_iterable(cells))


def _field(parts: Sequence[Field], tables: Sequence[Table]) -> Field:
    first, cells = parts[0], _cells(parts)
    if cells is None:
        raise QmcError(
            f"column {first.name} is not of one type and format in "
            f"{listed([table.name for table in tables], 3)}"
        )
    joined = replace(first, numbers=None, cells=cells)
    if all(part.numbers is None and not part.fault for part in parts):
        return joined
    numbers = []
    for part, table in zip(parts, tables, strict=True):
        if part.numbers is None and not part.fault:
            words = [str(cell).strip() for cell in part.values()]
            if row := next((k for k, w in enumerate(words, 1) if w.lower() not in MISSING), 0):
                fault = f"'{words[row - 1][:40]}' in column {part.name} is not a number"
                return replace(joined, fault=str(table.error(row - 1, fault)))
        if part.fault:
            return replace(joined, fault=part.fault)
        numbers.append(np.full(table.rows, np.nan) if part.numbers is None else part.numbers)
    return replace(joined, numbers=np.concatenate(numbers))


def _with_like_index(tables: Sequence[Table]) -> Sequence[Table]:
    """Of a frame's slices, only the first has pandas' default index, which is no column."""
    plain = [table for table in tables if not any(item.is_index for item in table.fields)]
    if len(plain) in (0, len(tables)):
        return tables
    return [
        replace(
            table,
            fields=[f for f in table.fields if not (f.is_index and f.name == "__index_level_0__")],
            schema=plain[0].schema,
        )
        for table in tables
    ]


def join(name: str, tables: Sequence[Table]) -> Table:
    """Columns are matched by name."""
    tables = _with_like_index(tables)
    first, rows = tables[0], sum(table.rows for table in tables)
    if len(tables) == 1:
        return replace(first, name=name)
    if fault := limits.excess(rows, len(first.fields)):
        raise QmcError(f"{name}: {fault}")
    columns = zip(*(_aligned(table, first) for table in tables), strict=True)
    fields = [_field(parts, tables) for parts in columns]
    places, start = [], 0
    for table in tables:  # warm-up comes before the draws, so the last row is kept
        places.append(start + (np.arange(table.rows) if table.places is None else table.places))
        start = int(places[-1][-1]) + 1
    whole = replace(first, name=name, rows=rows, fields=fields, lines=None, breaks=[])
    return replace(whole, places=np.concatenate(places), pieces=list(tables))
