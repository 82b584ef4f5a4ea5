"""Halve first, since that is near-linear, and polish after."""

import numpy as np

from qmc_cli.engine.context import Context, Floats, Ints
from qmc_cli.engine.designs.halving import FULL, halve, masses_of, resample
from qmc_cli.engine.designs.polishing import is_affordable, polish, pool_size
from qmc_cli.engine.points.keys import coordinate_keys
from qmc_cli.errors import QmcError, UsageError

_MOST_ROWS = 2**26


def _midranks(column: Floats, weights: Floats | None) -> Floats:
    """In (0, 1), so that scale and skew do not matter. Ties share a rank, and NaN ranks last."""
    shares = np.bincount(groups := np.unique(column, return_inverse=True)[1], weights)
    running = shares.cumsum()
    return np.asarray((running - shares / 2)[groups] / running[-1])


def _ranks(sample: Floats, weights: Floats | None = None) -> Floats:
    columns = (_midranks(column, weights) for column in sample.T)
    varying = [column for column in columns if column.min() < column.max()]
    return np.stack(varying or [np.full(len(sample), 0.5)], axis=1)


def thin_rows(sample: Floats, n: int, seed: int, context: Context) -> Ints:
    """The indices, in order, of n rows that keep the sample's distribution."""
    m = len(sample)
    if not 1 <= n <= m:
        raise QmcError(f"cannot pick {n} distinct rows from {m}; lower -n")
    if n == m:
        return np.arange(m)
    if 2 * n > m:  # what is left out is then the smaller choice, and as balanced
        return np.setdiff1d(np.arange(m), thin_rows(sample, m - n, seed, context))
    ranks = _ranks(sample)
    dim, (first, second) = ranks.shape[1], coordinate_keys(seed, 0, "thin", 2).tolist()
    if not is_affordable(n, dim):
        return halve(ranks, n, first, context)
    pool = halve(ranks, pool_size(dim), first, context) if m > pool_size(dim) else np.arange(m)
    start = halve(ranks[pool], n, second, context)
    return pool[polish(ranks[pool], np.ones(len(pool)), start, context)]


def thin_weighted(sample: Floats, weights: Floats, n: int, seed: int, context: Context) -> Ints:
    """n rows that count alike. Each comes as often as its share of n, rounded up or down."""
    if n > _MOST_ROWS:
        raise UsageError("-n is at most 2^26 with weights")
    if (worth := weights.sum() ** 2 / np.square(weights).sum()) < 0.99 * n:
        context.note(f"these weights leave the sample worth {worth:.0f} rows, so rows repeat")
    counts, rest = np.divmod(masses_of(weights, n), FULL)
    # The whole shares are exact, so all the error is in the k rows that stand for the rest.
    if k := n - int(counts.sum()):
        rows = np.flatnonzero(rest)
        ranks = _ranks(sample, weights)[rows]
        counts[rows[_distinct(ranks, rest[rows], k, seed, context)]] += 1
    return np.arange(len(sample)).repeat(counts)


def _distinct(ranks: Floats, masses: Ints, n: int, seed: int, context: Context) -> Ints:
    dim, (first, second) = ranks.shape[1], coordinate_keys(seed, 0, "thin", 2).tolist()
    start = resample(ranks, masses, second, context)
    if not is_affordable(n, dim):
        return np.flatnonzero(start)
    # Drawn by weight, since ranks do not see how far out a row of next to no weight lies.
    size = min(pool_size(dim), 64 * n)
    copies = resample(ranks, masses_of(masses.astype(float), size), first, context)
    pool = np.flatnonzero(copies + start)
    weights = np.maximum(copies[pool].astype(float), 2.0**-20)  # the kernel cannot take 0
    return pool[polish(ranks[pool], weights, np.flatnonzero(start[pool]), context)]
