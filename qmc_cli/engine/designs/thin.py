"""Halve first, since that is near-linear, and polish after."""

import numpy as np

from qmc_cli.engine.context import Context, Floats, Ints
from qmc_cli.engine.designs.halving import halve
from qmc_cli.engine.designs.polishing import is_affordable, polish, pool_size
from qmc_cli.engine.points.keys import coordinate_keys
from qmc_cli.errors import QmcError


def _midranks(column: Floats) -> Floats:
    """In (0, 1), so that scale and skew do not matter. Ties share a rank, and NaN ranks last."""
    _, groups, counts = np.unique(column, return_inverse=True, return_counts=True)
    return np.asarray((counts.cumsum() - counts / 2)[groups] / len(column))


def thin_rows(sample: Floats, n: int, seed: int, context: Context) -> Ints:
    """The indices, in order, of n rows that keep the sample's distribution."""
    m = len(sample)
    if not 1 <= n <= m:
        raise QmcError(f"cannot pick {n} distinct rows from {m}; lower -n")
    if n == m:
        return np.arange(m)
    if 2 * n > m:  # what is left out is then the smaller choice, and as balanced
        return np.setdiff1d(np.arange(m), thin_rows(sample, m - n, seed, context))
    varying = [column for column in map(_midranks, sample.T) if column.min() < column.max()]
    ranks = np.stack(varying or [np.full(m, 0.5)], axis=1)
    dim, (first, second) = ranks.shape[1], coordinate_keys(seed, 0, "thin", 2).tolist()
    if not is_affordable(n, dim):
        return halve(ranks, n, first, context)
    pool = halve(ranks, pool_size(dim), first, context) if m > pool_size(dim) else np.arange(m)
    return pool[polish(ranks[pool], halve(ranks[pool], n, second, context), context)]
