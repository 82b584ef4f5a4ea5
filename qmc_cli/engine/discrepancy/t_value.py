"""The measure t-value: the least t for which b^m points are a (t, m, d)-net in base b.

An elementary box has, on each axis j, a side [a_j / b^k_j, (a_j + 1) / b^k_j): it fixes the first
k_j digits of that coordinate. The points are a (t, m, d)-net if every elementary box with
k_1 + ... + k_d = m - t holds exactly b^t of them (Niederreiter, 1992). So t = 0 is best.

The number m - t is called the strength. We count the points in all the boxes of strength 1, 2, ...
until some box holds more than its share. Counting needs no generating matrices, so it works for
points from any source.
"""

import numpy as np

from qmc_cli.engine.context import Context, Floats, Ints
from qmc_cli.engine.discrepancy.score import PointSample, Score, ScoreOptions
from qmc_cli.engine.numerics.elementary import cell_index
from qmc_cli.engine.numerics.number_theory import factorize, floor_log, is_power
from qmc_cli.engine.parallel import Deadline, OutOfTime
from qmc_cli.errors import QmcError
from qmc_cli.messages import option

# A set of up to this many coordinates gets its exact t-value, even once --max is settled.
_SMALL_SIZE = 2**12

# Coordinates may be rounded multiples of 1/n if all lie within this share of a cell of one.
_NEAR_CORNER = 1e-3
_FLOAT_ROUNDING = 1e-14  # a smaller difference is put down to floating-point arithmetic
_MAX_WRITTEN_DIGITS = 15  # with more digits than this, the difference is that small anyway


def t_value(
    sample: PointSample, settings: ScoreOptions, deadline: Deadline, context: Context
) -> Score:
    """Return the t-value, or an upper bound if time runs out or the bound settles --max."""
    base = _choose_base(sample.n, settings.base)
    m = floor_log(sample.n, base)
    cells = _finest_cells(sample, base, context)

    def check_deadline() -> None:
        context.progress("t-value", deadline.fraction_used)
        deadline.check()

    def is_balanced(boxes: Ints | int, first_axis: int, digits_left: int, fair_count: int) -> bool:
        """Return whether all ways to cut the boxes further leave `fair_count` points in each.

        `boxes` numbers each point's box so far. The cuts take `digits_left` more digits in all,
        from the axes `first_axis` and later.
        """
        for axis in range(first_axis, sample.dim):
            is_last_axis = axis == sample.dim - 1
            fewest_digits = digits_left if is_last_axis else 1
            for digits in range(digits_left, fewest_digits - 1, -1):
                finer_boxes = boxes * base**digits + cells[axis] // base ** (m - digits)
                if digits < digits_left:
                    balanced = is_balanced(finer_boxes, axis + 1, digits_left - digits, fair_count)
                else:
                    check_deadline()
                    balanced = np.bincount(finer_boxes).max() == fair_count
                if not balanced:
                    return False
        return True

    for strength in range(1, m + 1):
        proved_t = m - strength + 1  # since the strength before this one held
        settles_max = settings.max is not None and proved_t <= settings.max
        if settles_max and sample.points.size > _SMALL_SIZE:
            return Score("bounds", None, 0, proved_t)
        try:
            if not is_balanced(0, 0, strength, fair_count=sample.n // base**strength):
                return Score.exact(proved_t)
        except OutOfTime:
            return Score("bounds", None, 0, proved_t, timed_out=True)
    return Score.exact(0)


def _choose_base(n: int, given_base: int | None) -> int:
    """Return the given base, or else the prime of which n is a power. Refuse any other n."""
    primes = list(factorize(n))
    default_base = primes[0] if len(primes) == 1 else 2
    base = given_base or default_base
    if not is_power(n, base):
        power_below = base ** floor_log(n, base)
        raise QmcError(
            f"the t-value needs a number of points that is a power of the base, and {n} is not a "
            f"power of {base}; use {power_below} or {power_below * base} points, or set another "
            f"{option('--base')}"
        )
    return base


def _finest_cells(sample: PointSample, base: int, context: Context) -> Ints:
    """Return a (d, n) array of each coordinate's first m digits: its cell of width 1/n.

    A cell's corner such as 1/3 cannot be written exactly, and a file may have rounded it into the
    cell below. If all the coordinates are such rounded corners, they are read as the corners.
    """
    n = sample.n
    columns = sample.points.T
    cells = cell_index(columns, n)
    nearest_corners = np.rint(columns * n)
    are_near_corners = base > 2 and np.abs(columns * n - nearest_corners).max() < _NEAR_CORNER
    if are_near_corners and (np.minimum(nearest_corners, n - 1) != cells).any():
        values = np.unique(columns)
        if _are_roundings(values, np.rint(values * n) / n):
            context.note(
                f"the coordinates look like rounded multiples of 1/{n}, so the t-value uses the "
                "exact multiples"
            )
            cells = np.minimum(nearest_corners, n - 1)
        else:
            context.warn(
                f"some coordinates lie just below a multiple of 1/{n}, which can make the t-value "
                "wrong; if they are rounded multiples, write the points with all their digits"
            )
    return np.ascontiguousarray(cells, dtype=np.int64)


def _are_roundings(values: Floats, corners: Floats) -> bool:
    """Return whether a single way of writing numbers turns each corner into its value.

    The ways tried are float64, float32, and each number of decimal places or significant digits.
    """
    if np.abs(values - corners).max() < _FLOAT_ROUNDING:
        return True
    if (np.float32(values) == np.float32(corners)).all():
        return True
    pairs = list(zip(values.tolist(), corners.tolist(), strict=True))
    for digits in range(1, _MAX_WRITTEN_DIGITS + 1):
        for number_format in (f".{digits}f", f".{digits}g"):
            if all(value == float(format(corner, number_format)) for value, corner in pairs):
                return True
    return False
