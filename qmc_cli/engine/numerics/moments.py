"""Sums of values and of their squares, as exact fractions.

Within a block the values are scaled and centred, so that 1e200, 1e-200 and a large mean with a
small spread all keep their digits. Between blocks the arithmetic is exact, so any order will do.
"""

import math
from collections.abc import Iterable
from fractions import Fraction
from functools import reduce

import numpy as np

from qmc_cli.engine.context import Floats
from qmc_cli.errors import QmcError
from qmc_cli.frozen import frozen


@frozen
class Moments:
    count: int = 0
    total: Fraction = Fraction(0)
    squares: Fraction = Fraction(0)
    low: float = math.inf
    high: float = -math.inf

    @classmethod
    def of(cls, values: Floats, step: int | None = None) -> "Moments":
        """Its sums are rounded once in every `step` values."""
        if step and step < len(values):
            return cls.joined(cls.of(values[k : k + step]) for k in range(0, len(values), step))
        low, high = float(values.min()), float(values.max())
        exponent = math.frexp(max(high, -low))[1]
        deviations = np.ldexp(values, -exponent, order="C")
        n = len(values)
        pivot = deviations[0] if low == high else deviations.sum() / n
        deviations -= pivot
        parts = pivot, deviations.sum(), np.square(deviations, out=deviations).sum()
        # Integers over one denominator, since each operation on fractions costs a gcd.
        ratios = [float(part).as_integer_ratio() for part in parts]
        unit = max(below for _, below in ratios)
        centre, first, second = (above * (unit // below) for above, below in ratios)
        total, squares = n * centre + first, centre * (n * centre + 2 * first) + second * unit
        up, down = 1 << max(exponent, 0), unit << max(-exponent, 0)
        return cls(
            n, Fraction(total * up, down), Fraction(squares * up * up, down * down), low, high
        )

    @classmethod
    def joined(cls, parts: Iterable["Moments"]) -> "Moments":
        return reduce(cls.__add__, parts)

    @classmethod
    def of_fractions(cls, values: list[Fraction]) -> "Moments":
        return cls(len(values), sum(values, Fraction(0)), sum((v * v for v in values), Fraction(0)))

    def __add__(self, other: "Moments") -> "Moments":
        return Moments(
            self.count + other.count,
            self.total + other.total,
            self.squares + other.squares,
            min(self.low, other.low),
            max(self.high, other.high),
        )

    def scaled(self, factor: Fraction) -> "Moments":
        """The ends are not kept, since they may leave a float's range."""
        return Moments(self.count, self.total * factor, self.squares * factor**2)

    @property
    def mean(self) -> Fraction:
        return self.total / self.count

    @property
    def variance(self) -> Fraction:
        return max(self.squares - self.total * self.mean, Fraction(0)) / max(self.count - 1, 1)


def to_float(value: Fraction) -> float:
    try:
        result = float(value)
    except OverflowError:
        raise QmcError("the result is too large for a float; scale the integrand down") from None
    return result


def root(square: Fraction) -> float:
    """The square may lie beyond a float's range."""
    half = (square.numerator.bit_length() - square.denominator.bit_length()) // 2
    return to_float(Fraction(math.sqrt(square / Fraction(4) ** half)) * Fraction(2) ** half)
