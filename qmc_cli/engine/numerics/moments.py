"""Sums of values and of their squares as exact fractions, from which means and variances come.

Within a block the values are scaled by a power of two and centred on their mean c, so that 1e200,
1e-200 and a large mean with a small spread all keep their digits. Only the sums of the deviations
x - c and of their squares are rounded. From there on the arithmetic is exact:

    sum(x) = n c + sum(x - c)        sum(x^2) = c (n c + 2 sum(x - c)) + sum((x - c)^2)

So blocks may be merged in any order, and threads and workers change no result.
"""

import math
from collections.abc import Iterable
from fractions import Fraction
from functools import reduce

import numpy as np

from qmc_cli.engine.context import Floats
from qmc_cli.errors import QmcError
from qmc_cli.frozen import frozen


def _over_one_denominator(numbers: list[float]) -> tuple[list[int], int]:
    """Write floats exactly as integer numerators over one power of two."""
    ratios = [float(number).as_integer_ratio() for number in numbers]
    common = max(denominator for _, denominator in ratios)
    return [numerator * (common // denominator) for numerator, denominator in ratios], common


@frozen
class Moments:
    """A summary of some values. Adding two summaries gives that of all their values together."""

    count: int = 0
    total: Fraction = Fraction(0)  # the sum of the values
    sum_of_squares: Fraction = Fraction(0)  # the sum of their squares
    low: float = math.inf  # the least value
    high: float = -math.inf  # the largest value

    @classmethod
    def of(cls, values: Floats, step: int | None = None) -> "Moments":
        """Summarise a vector of one or more finite values, as blocks of `step` if that is given."""
        n = len(values)
        if step and step < n:
            return cls.merged(cls.of(values[k : k + step]) for k in range(0, n, step))
        low = float(values.min())
        high = float(values.max())
        exponent = math.frexp(max(high, -low))[1]
        deviations = np.ldexp(values, -exponent, order="C")
        rough_mean = deviations[0] if low == high else deviations.sum() / n
        deviations -= rough_mean
        deviation_sum = deviations.sum()
        square_sum = np.square(deviations, out=deviations).sum()

        # Work with integers over one denominator, since each operation on fractions costs a gcd.
        numerators, denominator = _over_one_denominator([rough_mean, deviation_sum, square_sum])
        centre, first, second = numerators
        total = n * centre + first
        squares = centre * (n * centre + 2 * first) + second * denominator

        # The ratio of these two divides by the denominator, and undoes the scaling.
        multiplier = 1 << max(exponent, 0)
        divisor = denominator << max(-exponent, 0)
        return cls(
            count=n,
            total=Fraction(total * multiplier, divisor),
            sum_of_squares=Fraction(squares * multiplier * multiplier, divisor * divisor),
            low=low,
            high=high,
        )

    @classmethod
    def merged(cls, parts: Iterable["Moments"]) -> "Moments":
        """Return the sum of one or more summaries."""
        return reduce(cls.__add__, parts)

    @classmethod
    def of_fractions(cls, values: list[Fraction]) -> "Moments":
        """Summarise exact values, without recording `low` and `high`."""
        total = sum(values, Fraction(0))
        squares = sum((value * value for value in values), Fraction(0))
        return cls(len(values), total, squares)

    def __add__(self, other: "Moments") -> "Moments":
        return Moments(
            self.count + other.count,
            self.total + other.total,
            self.sum_of_squares + other.sum_of_squares,
            min(self.low, other.low),
            max(self.high, other.high),
        )

    def scaled(self, factor: Fraction) -> "Moments":
        """Return the summary of the values times `factor`.

        `low` and `high` are dropped, since they may leave a float's range.
        """
        return Moments(self.count, self.total * factor, self.sum_of_squares * factor**2)

    @property
    def mean(self) -> Fraction:
        """The mean of the values, of which there must be at least one."""
        return self.total / self.count

    @property
    def variance(self) -> Fraction:
        """The sample variance, with the divisor count - 1. It is 0 for a single value."""
        centred_squares = max(self.sum_of_squares - self.total * self.mean, Fraction(0))
        return centred_squares / max(self.count - 1, 1)


def to_float(value: Fraction) -> float:
    """Round a result to a float, or raise a `QmcError` if it is too large for one."""
    try:
        return float(value)
    except OverflowError:
        raise QmcError(
            "the result is too large for a floating-point number; divide the values by a large "
            "constant"
        ) from None


def fraction_sqrt(square: Fraction) -> float:
    """Return the square root of a fraction, even of one that lies beyond a float's range."""
    half_exponent = (square.numerator.bit_length() - square.denominator.bit_length()) // 2
    near_one = square / Fraction(4) ** half_exponent
    return to_float(Fraction(math.sqrt(near_one)) * Fraction(2) ** half_exponent)
