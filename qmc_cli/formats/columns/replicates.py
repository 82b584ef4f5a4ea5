"""Splitting a table's rows into replicates, the independent randomisations of a point set.

A column named "replicate", in any letter case, says which replicate each row is in. Without a
header the first column may do so, and a text file may separate its sets by lines of just "#".
"""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from qmc_cli.formats.options import Note
from qmc_cli.formats.table import Field, Floats, Table
from qmc_cli.names import folded, match_names
from qmc_cli.records import REPLICATE

# The rows of each replicate, in the order of their labels. A lone set has the label None.
ReplicateRows = Mapping[int | None, slice | NDArray[np.intp]]

# Heuristics for telling randomised coordinates from the round values of an unrandomised point set.
_ROUND_DECIMALS = 9
_ROUND_BITS = 20
_MIN_SHARE_NOT_ROUND = 0.9
_MIN_ROWS_TO_JUDGE = 4


def is_replicate_name(name: str) -> bool:
    """Tell whether a column of this name labels the replicates."""
    return folded(name) == REPLICATE


def alphabetical_ranks(column: Field) -> Floats:
    """Return each cell's rank, from 0, among the column's distinct cells, sorted as text.

    Cells that differ only in the blanks round them are one label, with the rank of the first.
    """
    texts = np.array([str(cell) for cell in column.values()])
    spellings, codes = np.unique(texts, return_inverse=True)
    rank_of: dict[str, int] = {}
    ranks = [rank_of.setdefault(text.strip(), len(rank_of)) for text in spellings.tolist()]
    return np.array(ranks, dtype=float)[codes]


def _looks_randomized(values: Floats) -> bool:
    """Tell whether few of the values are short decimals, and none is a short binary fraction."""
    share_not_round = (values != values.round(_ROUND_DECIMALS)).mean()
    return bool(share_not_round > _MIN_SHARE_NOT_ROUND and (values * 2**_ROUND_BITS % 1).all())


@np.errstate(all="ignore")
def _starts_with_unnamed_replicates(table: Table) -> bool:
    """Tell whether the first column is equally long runs of 0, 1, 2, ...

    `qmc generate -r` writes such a column in the formats that have no column names.
    """
    labels = table.fields[0].numbers
    others = [column.numbers for column in table.fields[1:] if column.numbers is not None]
    if table.has_real_header or labels is None or not others:
        return False
    if labels[0] != 0 or not 0 <= labels[-1] < len(labels):
        return False
    replicates = int(labels[-1]) + 1
    runs = np.arange(replicates).repeat(len(labels) // replicates)
    if not np.array_equal(labels, runs) or replicates == len(labels):
        return False
    if replicates > 2:
        return True
    # Zeros and ones could be coordinates, but not beside values that only randomising gives.
    return len(labels) >= _MIN_ROWS_TO_JUDGE and all(map(_looks_randomized, others))


def find_replicate_column(
    table: Table, note: Note, *, is_expected: bool, may_guess: bool
) -> Field | None:
    """Return the column that labels the replicates, if there is one.

    In a table without a real header, the first column is taken if replicates are required
    (`is_expected`), or if `may_guess` is set and the column looks like their labels.
    """
    if named := [column for column in table.fields if is_replicate_name(column.name)]:
        best = match_names([REPLICATE], [column.name for column in named])
        return named[best.get(REPLICATE, 0)]
    must_be_first = is_expected and not table.has_real_header and len(table.fields) > 1
    if must_be_first or (may_guess and _starts_with_unnamed_replicates(table)):
        note(f"{table.name}: read the first column as the replicate number")
        return table.fields[0]
    return None


def _replicate_numbers(table: Table, labels: Field) -> Floats:
    """Return each row's replicate as a whole number. Text labels are numbered alphabetically."""
    if labels.numbers is None and not labels.deferred_error:
        return alphabetical_ranks(labels)
    numbers = table.finite_matrix([labels])[:, 0]
    fractions = numbers % 1
    if fractions.any():
        raise table.error(int(fractions.argmax()), "the replicate number must be a whole number")
    return numbers


def group_rows(table: Table, labels: Field | None, note: Note) -> ReplicateRows:
    """Group the rows by the column `labels`, or else by "#" lines that make sets of equal size.

    Within a replicate, rows keep their order.
    """
    if labels is not None:
        numbers = _replicate_numbers(table, labels)
        order = np.argsort(numbers, kind="stable")
        replicates, starts = np.unique(numbers[order], return_index=True)
        return dict(zip(map(int, replicates), np.split(order, starts[1:]), strict=True))
    edges = [0, *table.set_breaks, table.rows]
    sizes = np.diff(edges)
    if table.set_breaks and len(set(sizes)) == 1:
        note(
            f"{table.name}: read as {len(sizes)} point sets, separated by the lines that contain "
            "only #"
        )
        return {k: slice(edges[k], edges[k + 1]) for k in range(len(sizes))}
    return {None: slice(None)}
