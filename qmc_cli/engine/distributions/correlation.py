"""One correlation matrix from all the values of --corr and --rank-corr.

Each value is a pair or a matrix. A pair that none of them gives has the correlation 0. A pair may
be given twice only if the two values agree.

The matrix is that of the normals under a Gaussian copula. Ranks do not change when each normal is
mapped to its own continuous marginal, so Spearman's correlation rho needs the normal correlation
2 sin(pi rho / 6), whatever the marginals are.
"""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from itertools import combinations
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from qmc_cli.engine.context import Context, Floats
from qmc_cli.engine.distributions.covariance import (
    is_valid,
    match_to_variables,
    note_respellings,
    undo_rounding,
)
from qmc_cli.engine.numerics.elementary import sin_turns
from qmc_cli.errors import QmcError, UsageError, join_names
from qmc_cli.frozen import frozen_object
from qmc_cli.messages import option
from qmc_cli.records import LabelledMatrix

_Indices = tuple[int, int]  # of two variables
_Source = tuple[str, float] | LabelledMatrix  # "A:B" and their correlation, or a whole matrix


class _Entry(NamedTuple):
    """One correlation that the user gave."""

    value: float
    rounding: float = 0.0  # the step to which a matrix's entry was rounded; a typed pair is exact


def _parse_pair(pair: str, flag: str, positions: Mapping[str, int]) -> _Indices:
    """Find the two variables of "A:B". A name may itself hold a colon, so every colon is tried."""
    splits = [(pair[:k], pair[k + 1 :]) for k, character in enumerate(pair) if character == ":"]
    readings = [(a, b) for a, b in splits if a in positions and b in positions and a != b]
    if len(readings) != 1:
        raise UsageError(
            f"in {option(flag)}, '{pair}' does not name two different variables; write A:B=R, "
            f"where A and B are two of {join_names(list(positions))}"
        )
    first, second = readings[0]
    return positions[first], positions[second]


def _matrix_entries(
    matrix: LabelledMatrix, names: Sequence[str], is_named: bool, context: Context
) -> Iterator[tuple[_Indices, _Entry]]:
    """Yield the entries above the diagonal of a correlation matrix."""
    matched = match_to_variables(matrix, names, "correlation")
    if matched.has_foreign_labels and is_named:
        raise QmcError(
            f"the labels of the correlation matrix "
            f"({join_names(matrix.columns or matrix.rows)}) are "
            f"not among the variables ({join_names(names)}); change the labels to match"
        )
    note_respellings(matched, "correlation", context)
    covered = matched.covered
    for i, j in combinations(range(len(covered)), 2):
        yield (covered[i], covered[j]), _Entry(matched.values[i, j], matched.rounding[i, j])


def _all_entries(
    sources: Sequence[_Source], flag: str, names: Sequence[str], is_named: bool, context: Context
) -> Iterator[tuple[_Indices, _Entry]]:
    positions = {name: j for j, name in enumerate(names)}
    for source in sources:
        if isinstance(source, tuple):
            pair, value = source
            yield _parse_pair(pair, flag, positions), _Entry(value)
        else:
            yield from _matrix_entries(source, names, is_named, context)


def _given_correlations(
    sources: Sequence[_Source], flag: str, names: Sequence[str], is_named: bool, context: Context
) -> dict[_Indices, _Entry]:
    """Check that the entries are correlations and agree, and return them."""
    known: dict[_Indices, _Entry] = {}
    for (i, j), entry in _all_entries(sources, flag, names, is_named, context):
        pair = f"{names[i]} and {names[j]}"
        if not abs(entry.value) <= 1:
            raise UsageError(
                f"the correlation of {pair} is {entry.value:g}; it must be from -1 to 1"
            )
        first = known.setdefault((min(i, j), max(i, j)), entry)
        if first.value != entry.value:
            raise UsageError(f"{option(flag)} gives {pair} two different correlations; keep one")
    return known


def _nonzero(entries: Mapping[_Indices, _Entry]) -> dict[_Indices, float]:
    return {indices: entry.value for indices, entry in entries.items() if entry.value != 0}


def normal_correlation(rank: float) -> float:
    """Return the correlation of two normals whose Spearman's rank correlation is `rank`."""
    return rank if abs(rank) == 1 else 2 * float(sin_turns(rank / 12))


def rank_correlation(normal: Floats) -> Floats:
    """Return Spearman's rank correlations of normals with these correlations, for reports."""
    return np.asarray(6 / np.pi * np.arcsin(normal / 2))


@frozen_object
class Correlations:
    """The correlations of the normals that underlie a Gaussian copula. They may be impossible."""

    matrix: Floats  # (k, k), of the k variables that are correlated with any
    covered: tuple[int, ...]  # the indices of those variables, in increasing order
    names: tuple[str, ...]  # their names
    is_rank: NDArray[np.bool_]  # (k, k); the entries that the user thinks of as Spearman's
    rounding: Floats  # (k, k); the step to which each entry was rounded, or 0

    @classmethod
    def gather(
        cls,
        corr: Sequence[_Source],
        rank_corr: Sequence[_Source],
        names: Sequence[str],
        is_named: bool,
        context: Context,
    ) -> "Correlations":
        """Join all the values of --corr and --rank-corr.

        `is_named` says that the user chose the `names`; other labels on a matrix are then refused.
        """
        given_plain = _given_correlations(corr, "--corr", names, is_named, context)
        given_ranks = _given_correlations(rank_corr, "--rank-corr", names, is_named, context)
        plain = _nonzero(given_plain)
        ranks = _nonzero(given_ranks)
        if both := plain.keys() & ranks.keys():
            i, j = min(both)
            raise UsageError(
                f"{names[i]} and {names[j]} are given both {option('--corr')} and "
                f"{option('--rank-corr')}; keep one"
            )
        entries = plain | {pair: normal_correlation(rank) for pair, rank in ranks.items()}
        covered = sorted(set[int]().union(*entries))
        row_of = {j: row for row, j in enumerate(covered)}
        matrix = np.eye(len(covered))
        is_rank = np.full(matrix.shape, not corr)
        for (i, j), value in entries.items():
            for entry in (row_of[i], row_of[j]), (row_of[j], row_of[i]):
                matrix[entry] = value
                is_rank[entry] = (i, j) in ranks
        rounding = np.zeros(matrix.shape)
        for (i, j), given in (given_plain | given_ranks).items():
            if given.rounding and i in row_of and j in row_of:
                rounding[row_of[i], row_of[j]] = rounding[row_of[j], row_of[i]] = given.rounding
        return cls(matrix, tuple(covered), tuple(names[j] for j in covered), is_rank, rounding)

    def without_rounding(self, context: Context) -> Floats:
        """Return the matrix; or the nearest valid one, if only rounding has made it invalid."""
        if not self.covered or is_valid(self.matrix):
            return self.matrix
        nearest = undo_rounding(self.matrix, self.rounding, context)
        return self.matrix if nearest is None else nearest

    def nearest_valid(self, context: Context) -> Floats:
        """Return the matrix if it is valid. Otherwise return the nearest valid one, and say so."""
        if not self.covered or is_valid(self.matrix):
            return self.matrix
        from qmc_cli.engine.numerics.nearest_correlation import nearest_correlation

        nearest = nearest_correlation(
            self.matrix, partial(context.progress, "Repairing the matrix")
        )
        before = np.where(self.is_rank, rank_correlation(self.matrix), self.matrix)
        after = np.where(self.is_rank, rank_correlation(nearest), nearest)
        changes = np.triu(np.abs(after - before), 1)
        i, j = np.unravel_index(changes.argmax(), changes.shape)
        context.warn(
            f"the correlations are impossible together, so {option('--nearest-corr')} replaced "
            f"them by the nearest valid ones. The largest change is {changes[i, j]:.2g}: "
            f"{self.names[i]}:{self.names[j]} went from {before[i, j]:.6g} to {after[i, j]:.4g}"
        )
        return nearest
