"""Thinning, for `qmc thin`: choosing n rows that keep the distribution of a large sample.

Each column is first replaced by its ranks, so that scale and skew do not matter. Two steps follow:

1. `halving` makes a balanced choice of rows, in near-linear time.
2. If n is small enough, `polishing` improves that choice by swaps. Its cost is quadratic in the
   number of candidates, so halving also cuts a large sample down to a pool of them.

Those two modules give their sources. A sample is an (m, d) array, which may hold NaN.
"""

import numpy as np

from qmc_cli.engine.context import Context, Floats, Ints
from qmc_cli.engine.designs.halving import UNIT_MASS, halve, masses_from_weights, resample
from qmc_cli.engine.designs.polishing import can_polish, max_pool_size, polish
from qmc_cli.engine.points.keys import coordinate_keys
from qmc_cli.errors import QmcError, UsageError
from qmc_cli.messages import option

_MAX_WEIGHTED_ROWS = 2**26  # so that the total mass, n * UNIT_MASS, is exact in a float
_MIN_EFFECTIVE_SHARE = 0.99  # an effective sample size below this share of n gets a note

# These two are part of what a seed gives.
_POOL_DRAWS_PER_ROW = 64  # the most draws into a weighted pool for each row to choose; a heuristic
_MIN_POOL_WEIGHT = 2.0**-20  # for a starting row that was not drawn, since polishing cannot take 0


def thin_rows(sample: Floats, n: int, seed: int, context: Context) -> Ints:
    """Return the indices, in order, of n distinct rows that keep the sample's distribution."""
    m = len(sample)
    if not 1 <= n <= m:
        raise QmcError(f"cannot pick {n} distinct rows from a sample of {m}; reduce {option('-n')}")
    if n == m:
        return np.arange(m)
    if 2 * n > m:  # the rows to leave out are then the smaller choice, and as balanced
        left_out = thin_rows(sample, m - n, seed, context)
        return np.setdiff1d(np.arange(m), left_out)

    ranks = _rank_columns(sample)
    dim = ranks.shape[1]
    first_seed, second_seed = _halving_seeds(seed)
    if not can_polish(n, dim):
        return halve(ranks, n, first_seed, context)
    pool_size = max_pool_size(dim)
    pool = halve(ranks, pool_size, first_seed, context) if m > pool_size else np.arange(m)
    start = halve(ranks[pool], n, second_seed, context)
    return pool[polish(ranks[pool], np.ones(len(pool)), start, context)]


def thin_weighted(sample: Floats, weights: Floats, n: int, seed: int, context: Context) -> Ints:
    """Return the indices, in order, of n rows that count alike and stand for a weighted sample.

    A row with a share w of the (m,) weights comes n w times, rounded up or down.
    """
    if n > _MAX_WEIGHTED_ROWS:
        raise UsageError(f"{option('-n')} can be at most 2^26 for a weighted sample")
    effective_size = weights.sum() ** 2 / np.square(weights).sum()
    if effective_size < _MIN_EFFECTIVE_SHARE * n:
        context.note(
            "the weights are so uneven that the effective sample size is only "
            f"{effective_size:.0f} rows, so some rows are repeated in the output"
        )
    # The whole copies are exact, so all the error lies in the rows that stand for the remainders.
    copies, remainders = np.divmod(masses_from_weights(weights, n), UNIT_MASS)
    rows_to_choose = n - int(copies.sum())
    if rows_to_choose:
        candidates = np.flatnonzero(remainders)
        ranks = _rank_columns(sample, weights)[candidates]
        chosen = _choose_by_mass(ranks, remainders[candidates], rows_to_choose, seed, context)
        copies[candidates[chosen]] += 1
    return np.arange(len(sample)).repeat(copies)


def _choose_by_mass(ranks: Floats, masses: Ints, n: int, seed: int, context: Context) -> Ints:
    """Return n distinct rows, given masses that are each below UNIT_MASS and add up to n of it."""
    dim = ranks.shape[1]
    first_seed, second_seed = _halving_seeds(seed)
    start_copies = resample(ranks, masses, second_seed, context)
    if not can_polish(n, dim):
        return np.flatnonzero(start_copies)

    # The pool is drawn by weight, since ranks do not see how far out a row of next to no weight
    # lies. The starting rows join it in any case.
    draws = min(max_pool_size(dim), _POOL_DRAWS_PER_ROW * n)
    pool_masses = masses_from_weights(masses.astype(float), draws)
    pool_copies = resample(ranks, pool_masses, first_seed, context)
    pool = np.flatnonzero(pool_copies + start_copies)
    weights = np.maximum(pool_copies[pool].astype(float), _MIN_POOL_WEIGHT)
    start = np.flatnonzero(start_copies[pool])
    return pool[polish(ranks[pool], weights, start, context)]


def _halving_seeds(seed: int) -> tuple[int, int]:
    """Derive from the user's seed one 64-bit word for each of two runs of halving."""
    first, second = coordinate_keys(seed, 0, "thin", 2).tolist()
    return first, second


def _rank_columns(sample: Floats, weights: Floats | None = None) -> Floats:
    """Return the midranks of the columns that vary, or one constant column if none does."""
    columns = (_midranks(column, weights) for column in sample.T)
    varying = [column for column in columns if column.min() < column.max()]
    if not varying:
        return np.full((len(sample), 1), 0.5)
    return np.stack(varying, axis=1)


def _midranks(column: Floats, weights: Floats | None) -> Floats:
    """Return, for each value, the share of the weight below it plus half of the share equal to it.

    So tied values get the same rank. NaN ranks last.
    """
    _, value_indices = np.unique(column, return_inverse=True)
    weight_at = np.bincount(value_indices, weights)
    weight_up_to = weight_at.cumsum()
    return np.asarray((weight_up_to - weight_at / 2)[value_indices] / weight_up_to[-1])
