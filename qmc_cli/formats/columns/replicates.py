"""Which rows of a table belong together."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from qmc_cli.formats.options import Note
from qmc_cli.formats.table import Field, Floats, Table
from qmc_cli.records import REPLICATE

Groups = Mapping[int | None, slice | NDArray[np.intp]]  # rows by replicate


def spelling_ranks(item: Field) -> Floats:
    return np.unique(np.array([str(v) for v in item.values()]), return_inverse=True)[1].astype(
        float
    )


@np.errstate(all="ignore")
def _is_unnamed_replicate(table: Table) -> bool:
    """The runs of 0, 1, ... that `generate -r` writes where a format has no column names."""
    x, others = (
        table.fields[0].numbers,
        [f.numbers for f in table.fields[1:] if f.numbers is not None],
    )
    if table.is_surely_named or x is None or not others or x[0] != 0 or not 0 <= x[-1] < len(x):
        return False
    count = int(x[-1]) + 1
    if not np.array_equal(x, np.arange(count).repeat(len(x) // count)) or count == len(x):
        return False
    # Zeros and ones could be coordinates, but not beside values that only randomising gives.
    return count > 2 or (
        len(x) >= 4
        and all((o != o.round(9)).mean() > 0.9 and (o * 2**20 % 1).all() for o in others)
    )


def groups_of(table: Table, labels: Field | None, note: Note) -> Groups:
    if labels is not None:
        if labels.numbers is None and not labels.fault:
            keys = spelling_ranks(labels)
        else:
            keys = table.finite([labels])[:, 0]
            if (keys % 1).any():
                raise table.error(int((keys % 1).argmax()), "a replicate is a whole number")
        order = np.argsort(keys, kind="stable")
        values, starts = np.unique(keys[order], return_index=True)
        return dict(zip(map(int, values), np.split(order, starts[1:]), strict=True))
    edges = [0, *table.breaks, table.rows]
    if table.breaks and len(set(np.diff(edges))) == 1:
        note(f"{table.name}: lines of just # part it into {len(edges) - 1} sets")
        return {k: slice(edges[k], edges[k + 1]) for k in range(len(edges) - 1)}
    return {None: slice(None)}


def replicate_column(table: Table, is_expected: bool, is_sought: bool, note: Note) -> Field | None:
    named = next((item for item in table.fields if item.name.strip().lower() == REPLICATE), None)
    is_first = is_expected and not table.is_surely_named and table.fields[1:]
    if named is None and (is_first or (is_sought and _is_unnamed_replicate(table))):
        note(f"{table.name}: took the first column as the replicate")
        return table.fields[0]
    return named
