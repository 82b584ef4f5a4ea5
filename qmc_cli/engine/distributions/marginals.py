"""What a one-dimensional distribution is, and those with ends of their own."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import astuple

import numpy as np

from qmc_cli.engine.context import Floats
from qmc_cli.engine.numerics import elementary
from qmc_cli.frozen import frozen
from qmc_cli.records import Column


def require(holds: bool, condition: str) -> None:
    if not holds:
        raise ValueError(f"it needs {condition}")


EDGE = 2.0**-53  # the nearest that a random coordinate comes to 0 or 1
Facts = tuple[float | None, float | None, float | None, float | None, float | None]


def spelt(numbers: Iterable[float]) -> str:
    return ",".join(f"{number:.12g}" for number in numbers)


@frozen
class Marginal(ABC):
    @property
    def text(self) -> str:
        """As --dist takes it."""
        return f"{type(self).__name__.lower()}:{spelt(astuple(self))}"

    @abstractmethod
    def moments(self) -> tuple[float, float]:
        """The mean and the standard deviation, or NaN."""

    def facts(self) -> Facts:
        """The least and largest value, the median, the mean and the standard deviation."""
        with np.errstate(all="ignore"):
            low, high, median = self.quantile(np.array([0, 1, 0.5])).tolist()
            mean, sd = (None if math.isnan(m) else float(m) for m in self.moments())
        return low, high, median, mean, sd

    @property
    def has_jumps(self) -> bool:
        return self.column("").kind != "float"

    @property
    def overflows(self) -> bool:
        with np.errstate(all="ignore"):
            return not np.isfinite(self.quantile(np.array([EDGE, 1 - EDGE]))).all()

    def column(self, name: str) -> Column:
        return Column(name)

    @abstractmethod
    def quantile(self, u: Floats) -> Floats:
        """May overwrite u, which is C-contiguous."""

    @abstractmethod
    def cdf(self, x: Floats) -> Floats:
        """P(X <= x)."""

    def cdf_before(self, x: Floats) -> Floats:
        """P(X < x)."""
        return self.cdf(x)


@frozen
class Uniform(Marginal):
    low: float = 0.0
    high: float = 1.0

    def __post_init__(self) -> None:
        require(0 < self.high - self.low < math.inf, "LOW below HIGH, a finite way apart")

    def column(self, name: str) -> Column:
        return Column(name, unit=self.high == 1)

    def moments(self) -> tuple[float, float]:
        return self.low / 2 + self.high / 2, (self.high - self.low) / math.sqrt(12)

    def quantile(self, u: Floats) -> Floats:
        if (self.low, self.high) != (0, 1):
            u *= self.high - self.low
            u += self.low
            np.minimum(u, self.high, out=u)
        return u

    def cdf(self, x: Floats) -> Floats:
        return np.clip((x - self.low) / (self.high - self.low), 0, 1)


@frozen
class LogUniform(Marginal):
    low: float
    high: float

    def __post_init__(self) -> None:
        require(1e-300 <= self.low < self.high, "0 < LOW < HIGH")

    def moments(self) -> tuple[float, float]:
        span = math.log(self.high) - math.log(self.low)
        mean, half = (self.high - self.low) / span, span / 2
        excess = half / math.tanh(half) - 1 if half > 1e-3 else half**2 / 3
        return mean, mean * math.sqrt(excess)

    def quantile(self, u: Floats) -> Floats:
        start, end = elementary.log([self.low, self.high])
        x = np.clip(elementary.exp(start + u * (end - start)), self.low, self.high)
        return np.where(u == 0, self.low, x)

    def cdf(self, x: Floats) -> Floats:
        start, end = elementary.log([self.low, self.high])
        return np.asarray(np.clip((elementary.log(x) - start) / (end - start), 0, 1))


@frozen
class Triangular(Marginal):
    low: float = 0.0
    mode: float = 0.5
    high: float = 1.0

    def __post_init__(self) -> None:
        ordered = self.low <= self.mode <= self.high and 0 < self.high - self.low < math.inf
        require(ordered, "LOW <= MODE <= HIGH and LOW < HIGH")

    def moments(self) -> tuple[float, float]:
        width, peak = self.high - self.low, self._peak
        return self.low + width * (1 + peak) / 3, width * math.sqrt((1 - peak + peak**2) / 18)

    @property
    def _peak(self) -> float:
        return (self.mode - self.low) / (self.high - self.low)

    def quantile(self, u: Floats) -> Floats:
        peak = self._peak
        share = np.where(u < peak, np.sqrt(u * peak), 1 - np.sqrt((1 - u) * (1 - peak)))
        return Uniform(self.low, self.high).quantile(share)

    def cdf(self, x: Floats) -> Floats:
        peak, share = self._peak, Uniform(self.low, self.high).cdf(x)
        rising, falling = share**2 / (peak or 1), 1 - (1 - share) ** 2 / (1 - peak or 1)
        return np.where(share < peak, rising, falling)
