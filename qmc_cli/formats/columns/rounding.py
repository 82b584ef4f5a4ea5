"""How far rounding may have moved the numbers in a table, judged by the digits that they have.

A number read from text has the digits of its shortest decimal form, less any zeros at the end. The
rules and thresholds here are our own.

For example, take the range from 0 to pi, and a column with 0.7854, 1.5708 and 3.1416. The last lies
7.3e-6 outside. The column was printed in steps of 1e-4, so rounding can move a number by 5e-5, and
3.1416 is taken for pi. Beside 0.785398 and 1.570796 it would stand for 3.141600, which is outside.

A number is taken for its target if it is within a thousandth of the range, and one of three causes
explains the distance: arithmetic in double precision, printing, or storage in single precision.
"""

from decimal import Decimal

import numpy as np
from numpy.typing import NDArray

from qmc_cli.formats.table import Floats

Mask = NDArray[np.bool_]

# The relative error of a few operations in double precision, or of a spreadsheet's 15 digits.
_DOUBLE_ERROR = 1e-13
# The relative error of storing a number in single precision, and of an operation or two on it.
_SINGLE_ERROR = 2.0**-22
# A number with fewer digits was typed, and is not what single precision leaves of a difference.
_MIN_SINGLE_DIGITS = 7
# A point further outside than this share of its range is really outside, whatever its digits.
_MAX_OVERSHOOT = 1e-3
# Rounding moves a number by up to half a step. The excess allows for a tie, computed in binary.
_HALF_STEP = 0.501
# So many numbers are enough to show the format in which a table was printed.
_SAMPLE_SIZE = 2000


def _count_digits(numbers: Floats) -> tuple[Floats, Floats]:
    """Return the number of significant digits of n finite numbers, and the power of their last."""
    forms = [Decimal(repr(number)).normalize().as_tuple() for number in numbers.tolist()]
    counts = np.array([len(form.digits) for form in forms], dtype=float)
    return counts, np.array([form.exponent for form in forms], dtype=float)


def last_digit(numbers: Floats) -> Floats:
    """Return the place value of the last digit of each of n numbers: 0.01 for 0.25 and for 3.14."""
    return 10.0 ** _count_digits(numbers)[1]


def printed_steps(numbers: Floats, table: Floats) -> Floats:
    """Return the step to which each of the `numbers` was rounded, if it was printed with `table`.

    A table is printed with a fixed number either of decimals or of significant digits. Both are
    taken from its longest numbers, so 0.5 beside 0.125 stands for 0.500.
    """
    sample = table.ravel()[:: table.size // _SAMPLE_SIZE + 1]
    counts, powers = _count_digits(sample)
    with np.errstate(divide="ignore"):
        leading = np.floor(np.log10(np.abs(numbers)))
    return np.asarray(10.0 ** np.maximum(min(powers.min(), 0), leading + 1 - counts.max()))


def _is_single_precision_of(numbers: Floats, targets: Floats, operand_sizes: Floats) -> Mask:
    """Mark the numbers that are float32 values, exact or printed, and as near as those can be."""
    counts, powers = _count_digits(numbers)
    is_single = np.abs(numbers.astype(np.float32) - numbers) <= _HALF_STEP * 10.0**powers
    error_scales = np.where(counts >= _MIN_SINGLE_DIGITS, operand_sizes, np.abs(targets))
    return np.asarray(is_single & (np.abs(numbers - targets) <= _SINGLE_ERROR * error_scales))


@np.errstate(all="ignore")
def is_rounded_from(values: Floats, targets: Floats, range_lengths: Floats, column: Floats) -> Mask:
    """Mark those of n `values` of a `column` that are their n `targets`, but for rounding.

    Each target is an end of a range, whose length is in `range_lengths` and may be infinite.
    """
    distance = np.abs(values - targets)
    is_bounded = np.isfinite(range_lengths)
    # Errors grow with the numbers that a value was computed from: 0.1 + 0.2 - 0.3 is 5.6e-17, which
    # is small beside 0.3 but not beside its target, 0. The range, or else the column, shows those.
    extents = np.where(is_bounded, range_lengths, np.abs(column).max())
    operand_sizes = np.maximum(np.abs(targets), extents)
    is_rounded = distance <= _DOUBLE_ERROR * operand_sizes
    is_near = distance <= _MAX_OVERSHOOT * np.where(is_bounded, range_lengths, operand_sizes)
    doubtful = np.flatnonzero(is_near & ~is_rounded)
    if len(doubtful):
        numbers = values[doubtful]
        steps = np.minimum(printed_steps(numbers, column), last_digit(numbers))
        is_printed = distance[doubtful] <= _HALF_STEP * steps
        is_single = _is_single_precision_of(numbers, targets[doubtful], operand_sizes[doubtful])
        is_rounded[doubtful] = is_printed | is_single
    return np.asarray(is_rounded & is_near)


def onto_edges(points: Floats, low: Floats | float, high: Floats | float) -> Floats:
    """Move the coordinates of (n, d) points that rounding put outside a box onto its edges.

    `low` and `high` are numbers, or have one for each column. Coordinates that are really outside
    stay as they are, for the caller to refuse. The array that was passed in is never changed.
    """
    is_outside = (points < low) | (points > high)
    if not is_outside.any():
        return points
    edges = np.clip(points, low, high)
    widths = np.broadcast_to(np.subtract(high, low), points.shape)
    moved = points.copy()
    for j in np.flatnonzero(is_outside.any(axis=0)):
        rows = np.flatnonzero(is_outside[:, j])
        rows = rows[is_rounded_from(points[rows, j], edges[rows, j], widths[rows, j], points[:, j])]
        moved[rows, j] = edges[rows, j]
    return moved
