"""The least t for which b^m points are a (t, m, d)-net, by counting in elementary boxes."""

import numpy as np

from qmc_cli.engine.context import Context, Ints
from qmc_cli.engine.discrepancy.score import Sample, Score, Settings
from qmc_cli.engine.parallel import Deadline, OutOfTime
from qmc_cli.engine.points.arithmetic import factorize, floor_log, is_power
from qmc_cli.engine.points.family import cell_of
from qmc_cli.errors import QmcError


def _base(n: int, given: int | None) -> int:
    factors = list(factorize(n))
    base = given or (factors[0] if len(factors) == 1 else 2)
    if not is_power(n, base):
        below = base ** floor_log(n, base)
        raise QmcError(
            f"a t-value needs b^m points, and {n} is not a power of {base}; "
            f"the nearest are {below} and {below * base}, or give another --base"
        )
    return base


def _finest_cells(sample: Sample, base: int) -> Ints:
    scaled = sample.points.T * sample.n
    # Corners such as 1/3 may have been written with few digits, and so rounded down.
    if base > 2 and np.abs(scaled - np.rint(scaled)).max() < 1e-3:
        return np.minimum(np.rint(scaled), sample.n - 1).astype(np.int64)
    return np.ascontiguousarray(cell_of(sample.points.T, sample.n), dtype=np.int64)


def t_value(sample: Sample, settings: Settings, deadline: Deadline, context: Context) -> Score:
    base = _base(sample.n, settings.base)
    m, cells = floor_log(sample.n, base), _finest_cells(sample, base)

    def balanced(boxes: Ints | int, first: int, digits: int) -> bool:
        """Whether every way to take `digits` more digits from coordinates `first` on is even."""
        for j in range(first, sample.dim):
            for taken in range(digits, 0 if j + 1 < sample.dim else digits - 1, -1):
                finer = boxes * base**taken + cells[j] // base ** (m - taken)
                if taken < digits:
                    even = balanced(finer, j + 1, digits - taken)
                else:
                    context.progress("t-value", deadline.used)
                    deadline.check()
                    even = np.bincount(finer).max() == sample.n // base**strength
                if not even:
                    return False
        return True

    for strength in range(1, m + 1):
        most = m - strength + 1
        if settings.max is not None and most <= settings.max and sample.points.size > 2**12:
            return Score("bounds", None, 0, most)
        try:
            if not balanced(0, 0, strength):
                return Score.exact(most)
        except OutOfTime:
            return Score("bounds", None, 0, most, timed_out=True)
    return Score.exact(0)
