"""The base class of the distributions of one variable, and three on a bounded interval.

A point's coordinate u, uniform on (0, 1), becomes the value `quantile(u)`. This is the inversion
method. It is monotone and uses one coordinate a value, so evenly spread points stay evenly spread.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import astuple
from typing import NamedTuple

import numpy as np

from qmc_cli.engine.context import Floats
from qmc_cli.engine.numerics import elementary
from qmc_cli.frozen import frozen
from qmc_cli.records import Column

EDGE_MARGIN = 2.0**-53  # the nearest that a random coordinate comes to 0 or 1

_MIN_LOGUNIFORM_LOW = 1e-300  # a little above the smallest float that has all its digits
_SERIES_BELOW = 1e-3  # for a smaller h, h / tanh(h) - 1 cancels, and h^2 / 3 takes its place


def require(holds: bool, condition: str) -> None:
    """Check a parameter. `parse_marginal` puts the distribution's text before the message."""
    if not holds:
        raise ValueError(f"it needs {condition}")


def format_parameters(numbers: Iterable[float]) -> str:
    """Write numbers as they follow the colon in "normal:3,2"."""
    return ",".join(f"{number:.12g}" for number in numbers)


class MarginalSummary(NamedTuple):
    """The numbers that describe a marginal to a user. One that is unknown or undefined is None."""

    low: float | None  # the least possible value
    high: float | None  # the largest possible value
    median: float | None
    mean: float | None
    sd: float | None  # the standard deviation


@frozen
class Marginal(ABC):
    """The distribution of one variable. The fields of a subclass are its parameters.

    The methods that take an array act on each of its elements, whatever its shape.
    """

    @abstractmethod
    def quantile(self, u: Floats) -> Floats:
        """Return the value at each probability u. It may overwrite u, which is C-contiguous."""

    @abstractmethod
    def cdf(self, x: Floats) -> Floats:
        """Return P(X <= x)."""

    @abstractmethod
    def moments(self) -> tuple[float, float]:
        """Return the mean and the standard deviation, with NaN for one that is not known."""

    def cdf_before(self, x: Floats) -> Floats:
        """Return P(X < x). A discrete distribution must override this."""
        return self.cdf(x)

    def column(self, name: str) -> Column:
        """Describe a column of these values: whether it holds floats, integers or labels."""
        return Column(name)

    @property
    def text(self) -> str:
        """The distribution as --dist takes it: the class's name in lower case, and its fields."""
        return f"{type(self).__name__.lower()}:{format_parameters(astuple(self))}"

    @property
    def has_jumps(self) -> bool:
        """Whether the distribution is discrete, so that its distribution function has jumps."""
        column = self.column("")
        return column.kind != "float" or column.is_discrete

    @property
    def overflows(self) -> bool:
        """Whether a random coordinate can map to a value that is not finite."""
        with np.errstate(all="ignore"):
            extremes = self.quantile(np.array([EDGE_MARGIN, 1 - EDGE_MARGIN]))
        return not np.isfinite(extremes).all()

    def summary(self) -> MarginalSummary:
        """Return the range, the median, the mean and the standard deviation."""
        with np.errstate(all="ignore"):
            low, high, median = self.quantile(np.array([0, 1, 0.5])).tolist()
            mean, sd = self.moments()
        return MarginalSummary(low, high, median, _none_if_nan(mean), _none_if_nan(sd))


def _none_if_nan(value: float) -> float | None:
    return None if math.isnan(value) else float(value)


@frozen
class Uniform(Marginal):
    """The uniform distribution from `low` to `high`."""

    low: float = 0.0
    high: float = 1.0

    def __post_init__(self) -> None:
        require(0 < self.high - self.low < math.inf, "LOW below HIGH, and a finite width")

    @classmethod
    def of_moments(cls, mean: float, sd: float) -> "Uniform":
        """Return the uniform distribution with this mean and standard deviation."""
        require(sd > 0, "a positive sd")
        half_width = sd * math.sqrt(3)
        return cls(mean - half_width, mean + half_width)

    @classmethod
    def of_width(cls, low: float, width: float) -> "Uniform":
        """Return the uniform distribution from `low` to `low + width`."""
        return cls(low, low + width)

    def column(self, name: str) -> Column:
        return Column(name, unit=self.high == 1)

    def moments(self) -> tuple[float, float]:
        mean = self.low / 2 + self.high / 2  # Halving first cannot overflow.
        return mean, (self.high - self.low) / math.sqrt(12)

    def quantile(self, u: Floats) -> Floats:
        if (self.low, self.high) != (0, 1):
            u *= self.high - self.low
            u += self.low
            np.minimum(u, self.high, out=u)  # Rounding may have carried a value past the end.
        return u

    def cdf(self, x: Floats) -> Floats:
        return np.clip((x - self.low) / (self.high - self.low), 0, 1)


@frozen
class LogUniform(Marginal):
    """The distribution from `low` to `high` whose logarithm is uniform."""

    low: float
    high: float

    def __post_init__(self) -> None:
        require(_MIN_LOGUNIFORM_LOW <= self.low < self.high, "0 < LOW < HIGH")

    def moments(self) -> tuple[float, float]:
        log_width = math.log(self.high) - math.log(self.low)
        mean = (self.high - self.low) / log_width
        # The variance over the squared mean is h / tanh(h) - 1.
        h = log_width / 2
        relative_variance = h / math.tanh(h) - 1 if h > _SERIES_BELOW else h**2 / 3
        return mean, mean * math.sqrt(relative_variance)

    def quantile(self, u: Floats) -> Floats:
        log_low, log_high = elementary.log([self.low, self.high])
        x = np.clip(elementary.exp(log_low + u * (log_high - log_low)), self.low, self.high)
        return np.where(u == 0, self.low, x)  # exp(log(low)) may not be exactly low.

    def cdf(self, x: Floats) -> Floats:
        log_low, log_high = elementary.log([self.low, self.high])
        return np.asarray(np.clip((elementary.log(x) - log_low) / (log_high - log_low), 0, 1))


@frozen
class Triangular(Marginal):
    """The distribution whose density rises linearly from `low` to `mode`, and falls to `high`."""

    low: float = 0.0
    mode: float = 0.5
    high: float = 1.0

    def __post_init__(self) -> None:
        is_ordered = self.low <= self.mode <= self.high
        has_width = 0 < self.high - self.low < math.inf
        require(is_ordered and has_width, "LOW <= MODE <= HIGH and LOW < HIGH")

    @property
    def _peak(self) -> float:
        """The mode on a scale where `low` is 0 and `high` is 1. It is also P(X <= mode)."""
        return (self.mode - self.low) / (self.high - self.low)

    def moments(self) -> tuple[float, float]:
        width = self.high - self.low
        peak = self._peak
        mean = self.low + width * (1 + peak) / 3
        return mean, width * math.sqrt((1 - peak + peak**2) / 18)

    def quantile(self, u: Floats) -> Floats:
        peak = self._peak
        scaled = np.where(u < peak, np.sqrt(u * peak), 1 - np.sqrt((1 - u) * (1 - peak)))
        return Uniform(self.low, self.high).quantile(scaled)

    def cdf(self, x: Floats) -> Floats:
        peak = self._peak
        scaled = Uniform(self.low, self.high).cdf(x)
        # With the mode at an end, one side has no width, and must not divide by 0.
        rising_width = peak if peak > 0 else 1
        falling_width = 1 - peak if peak < 1 else 1
        rising = scaled**2 / rising_width
        falling = 1 - (1 - scaled) ** 2 / falling_width
        return np.where(scaled < peak, rising, falling)
