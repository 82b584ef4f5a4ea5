"""Improving a choice of rows by swaps, under the kernel prod_j (1 - gamma |u_j - v_j|) on ranks."""

import numpy as np

from qmc_cli.engine.context import Context, Floats, Ints
from qmc_cli.engine.discrepancy.kernels import Kernel, PairKernel
from qmc_cli.engine.parallel import map_threads

_SWAP_BUDGET = 2 * 10**9  # coordinates compared, which keeps the time bounded
_MAX_SWEEPS = 24


def pool_size(dim: int) -> int:
    """The most candidates whose pair sums take about a second."""
    return min(2**15, int((4e9 / dim) ** 0.5))


def is_affordable(n: int, dim: int) -> bool:
    return 2 * n <= pool_size(dim) and n * pool_size(dim) * dim <= _SWAP_BUDGET


def _gamma(dim: int) -> float:
    """In many dimensions a full-strength kernel sees only each point itself."""
    return min(1.0, 2.5 / dim)


def _pull(ranks: Floats, weights: Floats, context: Context) -> Floats:
    """Each candidate's mean kernel with all of them."""
    m, dim = ranks.shape
    pairs = PairKernel(ranks, weights, [Kernel(1, _gamma(dim))] * dim)
    sums = map_threads(
        [range(m)[top : top + 512] for top in range(0, m, 512)],
        lambda targets, stop: pairs.sums(range(m), targets, stop)[0],
        context.threads,
        lambda done: context.progress("Weighing the candidates", done),
    )
    return np.asarray(np.concatenate(sums) / weights / weights.sum())


def polish(ranks: Floats, weights: Floats, chosen: Ints, context: Context) -> Ints:
    """Replace each chosen row in turn by the best of the rest, until none improves."""
    (m, dim), n = ranks.shape, len(chosen)
    columns = np.ascontiguousarray(ranks.T * _gamma(dim), dtype=np.float32)
    factor = np.empty(m, dtype=np.float32)

    def kernel(row: int) -> Floats:
        product = np.ones(m, dtype=np.float32)
        for column in columns:
            np.abs(np.subtract(column, column[row], out=factor), out=factor)
            product *= np.subtract(1, factor, out=factor)
        return product.astype(np.float64)

    chosen = chosen.copy()
    crowding, taken = -n * _pull(ranks, weights, context), np.zeros(m)
    for row in chosen:
        crowding += kernel(row)
    taken[chosen] = np.inf
    sweeps = min(max(_SWAP_BUDGET // (2 * n * m * dim), 1), _MAX_SWEEPS)
    for sweep in range(sweeps):
        before = chosen.copy()
        for k, row in enumerate(before):
            context.progress("Polishing", (sweep + k / n) / sweeps)
            without = crowding - kernel(row)
            best = int((without + taken).argmin())
            if without[best] + taken[best] < without[row] - 1e-7:
                crowding, chosen[k] = without + kernel(best), best
                taken[row], taken[best] = 0, np.inf
        if (chosen == before).all():
            break
    return np.sort(chosen)
