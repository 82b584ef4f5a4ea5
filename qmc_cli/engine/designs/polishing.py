"""Improving a choice of n rows out of m candidates, by swapping one row at a time.

The aim is the kernel discrepancy (maximum mean discrepancy) between the chosen rows and all the
weighted candidates. On the rows' ranks u and v, which lie in (0, 1), the kernel is

    K(u, v) = prod_j (1 - gamma |u_j - v_j|).

Since K(u, u) = 1 for every row, the best row to join n - 1 others is the one of least "crowding":

    crowding(c) = (the sum of K(c, i) over those others i) - n * (the mean of K(c, .) over all m).

Each chosen row in turn is replaced by the best candidate, as in the swap stage of kernel thinning
(Dwivedi and Mackey, 2024). The means take O(m^2 d), so `thin.py` first cuts a large sample down to
a pool of candidates.
"""

import numpy as np

from qmc_cli.engine.context import Context, Floats, Ints
from qmc_cli.engine.discrepancy.kernels import Kernel
from qmc_cli.engine.discrepancy.pair_sums import KernelMatrix
from qmc_cli.engine.parallel import map_threads

_CANDIDATES_PER_TASK = 512  # whose means one thread computes at a time

# The constants from here on are heuristics, and part of what a seed gives.

_MAX_POOL_SIZE = 2**15
_POOL_COMPARISONS = 4e9  # of coordinates, in the means of a pool: about a second
_SWAP_COMPARISONS = 2 * 10**9  # of coordinates, in the swaps, which keeps their time bounded
_MIN_CANDIDATES_PER_ROW = 2  # that a pool must be able to hold for each chosen row
_MAX_SWEEPS = 24  # through all the chosen rows
_MIN_GAIN = 1e-7  # a smaller fall in crowding may be the rounding of float32, and makes no swap

# In many dimensions a kernel of full strength (gamma = 1) sees only each point itself. So gamma is
# lowered to hold gamma * d at this.
_MAX_TOTAL_GAMMA = 2.5


def max_pool_size(dim: int) -> int:
    """Return the most candidates whose means take about a second."""
    return min(_MAX_POOL_SIZE, int((_POOL_COMPARISONS / dim) ** 0.5))


def can_polish(n: int, dim: int) -> bool:
    """Return whether n rows are few enough to be polished within a pool of the largest size."""
    pool_size = max_pool_size(dim)
    has_enough_candidates = _MIN_CANDIDATES_PER_ROW * n <= pool_size
    return has_enough_candidates and n * pool_size * dim <= _SWAP_COMPARISONS


def polish(ranks: Floats, weights: Floats, chosen: Ints, context: Context) -> Ints:
    """Return the sorted indices of n distinct rows that are at least as good as `chosen`.

    `ranks` is (m, d), `weights` is (m,) and positive, and `chosen` is (n,). The sweeps end when one
    of them changes nothing, or when their budget is spent.
    """
    m, dim = ranks.shape
    n = len(chosen)
    kernel_rows = _KernelRows(ranks)
    chosen = chosen.copy()
    crowding = -n * _mean_kernels(ranks, weights, context)
    for row in chosen:
        crowding += kernel_rows.compute(row)
    penalty = np.zeros(m)  # infinite for the chosen rows, so that none is chosen twice
    penalty[chosen] = np.inf

    comparisons_per_sweep = 2 * n * m * dim  # for the row that leaves, and the one that joins
    sweeps = min(max(_SWAP_COMPARISONS // comparisons_per_sweep, 1), _MAX_SWEEPS)
    for sweep in range(sweeps):
        previous = chosen.copy()
        for position, row in enumerate(previous):
            context.progress("Polishing", (sweep + position / n) / sweeps)
            without_row = crowding - kernel_rows.compute(row)
            best = int((without_row + penalty).argmin())
            if without_row[best] + penalty[best] < without_row[row] - _MIN_GAIN:
                crowding = without_row + kernel_rows.compute(best)
                chosen[position] = best
                penalty[row] = 0
                penalty[best] = np.inf
        if (chosen == previous).all():
            break
    return np.sort(chosen)


def _gamma(dim: int) -> float:
    """Return the strength gamma of the module's kernel."""
    return min(1.0, _MAX_TOTAL_GAMMA / dim)


class _KernelRows:
    """Computes rows of the (m, m) kernel matrix on demand, in float32 for speed."""

    def __init__(self, ranks: Floats) -> None:
        m, dim = ranks.shape
        self._scaled_columns = np.ascontiguousarray(ranks.T * _gamma(dim), dtype=np.float32)
        self._buffer = np.empty(m, dtype=np.float32)

    def compute(self, row: int) -> Floats:
        """Return the (m,) kernel between this candidate and each of the candidates."""
        factor = self._buffer
        product = np.ones(len(factor), dtype=np.float32)
        for column in self._scaled_columns:
            np.subtract(column, column[row], out=factor)
            np.abs(factor, out=factor)
            np.subtract(1, factor, out=factor)
            product *= factor
        return product.astype(np.float64)


def _mean_kernels(ranks: Floats, weights: Floats, context: Context) -> Floats:
    """Return each candidate's weighted mean kernel with all the candidates, as (m,)."""
    m, dim = ranks.shape
    # The diagonal of this kernel is 1, so the matrix needs no scaling by a power of two.
    matrix = KernelMatrix(ranks, weights, [Kernel(constant=1, linear=_gamma(dim))] * dim)
    everyone = range(m)
    tasks = [everyone[k : k + _CANDIDATES_PER_TASK] for k in range(0, m, _CANDIDATES_PER_TASK)]
    sums = map_threads(
        tasks,
        lambda candidates, stop: matrix.column_sums(everyone, candidates, stop)[0],  # high parts
        context.threads,
        lambda share_done: context.progress("Comparing candidate rows", share_done),
    )
    # Each entry of the matrix has the weights of both its rows, so take out the candidate's own.
    return np.asarray(np.concatenate(sums) / weights / weights.sum())
