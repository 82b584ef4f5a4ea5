"""Equally likely values at even steps, for `step=` with `uniform` and `integers`.

In floats, 0.99 + 1900 * 0.01 is 19.990000000000002. So the ends and the step are taken as the
decimals or fractions that were typed, and each value is rounded only once, from its exact value. It
is then the very float that "19.99" is read as, and every writer prints it that way.
"""

import math
import sys
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

import numpy as np

from qmc_cli.engine.context import Floats
from qmc_cli.engine.distributions.discrete import INTEGER_LIMIT, Integers
from qmc_cli.engine.distributions.marginals import Marginal, Uniform, format_parameters, require
from qmc_cli.engine.numerics.elementary import cell_index
from qmc_cli.frozen import frozen
from qmc_cli.records import Column

_MAX_DENOMINATOR = 10**6  # of a fraction such as 1/3 that is recognised from its float
_ROUNDING = 2.0**-50  # a few roundings of a float, relative to its size
_MIN_RELATIVE_STEP = 2.0**-48  # A smaller step, relative to the ends, would be lost in rounding.

# A number that is read counts as one of the values if it is this near, since another program may
# have computed it with rounding noise, or stored it in single precision.
_RELATIVE_TOLERANCE = 2.0**-23
_MAX_TOLERANCE_IN_STEPS = 1 / 8


def _as_typed(number: float) -> Fraction:
    """Return the short decimal or simple fraction that a float was rounded from, if it has one."""
    short_decimal = f"{number:.{sys.float_info.dig}g}"
    if float(short_decimal) == number:
        return Fraction(short_decimal)
    simple = Fraction(number).limit_denominator(_MAX_DENOMINATOR)
    return simple if float(simple) == number else Fraction(number)


class _Grid(NamedTuple):
    """The values (start + k * stride) / denominator, for k from 0 to count - 1."""

    start: int
    stride: int
    denominator: int
    count_of_values: int


@frozen
class Stepped(Marginal):
    """The values low, low + step, low + 2 step, ... that do not pass `high`, all equally likely."""

    low: float
    high: float
    step: float

    def __post_init__(self) -> None:
        Uniform(self.low, self.high)  # Making it checks the two ends.
        require(self.step > 0, "a positive step")
        require(
            self.step >= _MIN_RELATIVE_STEP * self._size,
            "a larger step, because neighbouring values would round to the same number",
        )
        require(self._grid.count_of_values > 1, "a step of at most HIGH - LOW")

    @classmethod
    def of_integers(cls, low: float, high: float, step: float) -> "Stepped":
        """Return the distribution, after checking that all its numbers are whole."""
        Integers(low, high)  # Making it checks the two ends.
        require(
            step % 1 == 0, "a whole step; for a fractional step, use uniform:LOW,HIGH,step=STEP"
        )
        return cls(low, high, step)

    @property
    def _size(self) -> float:
        return max(abs(self.low), abs(self.high))

    @cached_property
    def _grid(self) -> _Grid:
        low, high, step = map(_as_typed, (self.low, self.high, self.step))
        steps = round((high - low) / step)
        if steps and abs(low + steps * step - high) <= _ROUNDING * self._size:
            step = (high - low) / steps  # A step such as pi/6 is meant to reach `high` exactly.
        denominator = math.lcm(low.denominator, step.denominator)
        count = (high - low) // step + 1
        return _Grid(int(low * denominator), int(step * denominator), denominator, count)

    @property
    def _is_whole(self) -> bool:
        return self._grid.denominator == 1 and self._size < INTEGER_LIMIT

    @property
    def text(self) -> str:
        name = "integers" if self._is_whole and self.high % 1 == 0 else "uniform"
        return f"{name}:{format_parameters((self.low, self.high))},step={self.step:.12g}"

    def column(self, name: str) -> Column:
        if self._is_whole:
            return Column(name, "integer")
        places = range(sys.float_info.dig + 1)
        decimals = next((k for k in places if 10**k % self._grid.denominator == 0), None)
        return Column(name, decimals=decimals, is_discrete=True)

    def moments(self) -> tuple[float, float]:
        start, stride, denominator, count = self._grid
        mean = (2 * start + (count - 1) * stride) / (2 * denominator)
        return mean, self.step * math.sqrt((count**2 - 1) / 12)

    def _values(self, k: Floats) -> Floats:
        """Return the nearest float to each of the values with these indices."""
        start, stride, denominator, count = self._grid
        if max(abs(start) + count * stride, denominator) < INTEGER_LIMIT:
            return (start + k * stride) / denominator  # Only the division rounds.
        # Python's integers have no such limit, and their division is correctly rounded too.
        distinct, positions = np.unique(k, return_inverse=True)
        values = np.array([(start + int(each) * stride) / denominator for each in distinct])
        return values[positions].reshape(k.shape)

    def quantile(self, u: Floats) -> Floats:
        return self._values(cell_index(u, self._grid.count_of_values))

    def _share_of_values(self, x: Floats, includes_x: bool) -> Floats:
        """Return the share of the values that lie below x, or also at x."""
        count = self._grid.count_of_values
        nearest = np.clip(np.rint((x - self.low) / self.step), 0, count - 1)
        value = self._values(nearest)
        tolerance = np.minimum(
            _RELATIVE_TOLERANCE * (np.abs(value) + self.step), _MAX_TOLERANCE_IN_STEPS * self.step
        )
        is_counted = x >= value - tolerance if includes_x else x > value + tolerance
        return np.asarray((nearest + is_counted) / count)

    def cdf(self, x: Floats) -> Floats:
        return self._share_of_values(x, includes_x=True)

    def cdf_before(self, x: Floats) -> Floats:
        return self._share_of_values(x, includes_x=False)
