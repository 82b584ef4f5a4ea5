"""One-dimensional distributions, each as its quantile function and its distribution function."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import astuple, dataclass

import numpy as np

from qmc_cli.engine import elementary
from qmc_cli.engine.context import Floats
from qmc_cli.native import core
from qmc_cli.records import Column


def require(holds: bool, condition: str) -> None:
    if not holds:
        raise ValueError(f"it needs {condition}")


Facts = tuple[float | None, float | None, float | None, float | None, float | None]


def spelt(numbers: Iterable[float]) -> str:
    return ",".join(f"{number:.12g}" for number in numbers)


@dataclass(frozen=True)
class Marginal(ABC):
    @property
    def text(self) -> str:
        """As --dist takes it."""
        return f"{type(self).__name__.lower()}:{spelt(astuple(self))}"

    @abstractmethod
    def moments(self) -> tuple[float, float]:
        """The mean and the standard deviation."""

    def facts(self) -> Facts:
        """The least and largest value, the median, the mean and the standard deviation."""
        with np.errstate(all="ignore"):
            low, high, median = self.quantile(np.array([0, 1, 0.5])).tolist()
            mean, sd = (None if math.isnan(m) else float(m) for m in self.moments())
        return low, high, median, mean, sd

    @property
    def has_jumps(self) -> bool:
        return self.column("").kind != "float"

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


@dataclass(frozen=True)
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


@dataclass(frozen=True)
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


@dataclass(frozen=True)
class Normal(Marginal):
    mean: float = 0.0
    sd: float = 1.0

    def __post_init__(self) -> None:
        require(self.sd > 0, "a positive SD")

    def moments(self) -> tuple[float, float]:
        return self.mean, self.sd

    def quantile(self, u: Floats) -> Floats:
        core.normal_quantile(u)
        if (self.mean, self.sd) != (0, 1):
            u *= self.sd
            u += self.mean
        return u

    def cdf(self, x: Floats) -> Floats:
        erfc = np.vectorize(math.erfc, otypes=[float])
        return np.asarray(erfc((self.mean - x) / (self.sd * math.sqrt(2))) / 2)


@dataclass(frozen=True)
class LogNormal(Normal):
    """The mean and SD are those of the logarithm."""

    def moments(self) -> tuple[float, float]:
        variance = np.square(self.sd)
        mean = np.exp(self.mean + variance / 2)
        return mean, mean * np.sqrt(np.expm1(variance))

    def quantile(self, u: Floats) -> Floats:
        return elementary.exp(super().quantile(u))

    def cdf(self, x: Floats) -> Floats:
        return super().cdf(elementary.log(x))


@dataclass(frozen=True)
class Exponential(Marginal):
    mean: float = 1.0

    def __post_init__(self) -> None:
        require(self.mean > 0, "a positive MEAN")

    def moments(self) -> tuple[float, float]:
        return self.mean, self.mean

    def quantile(self, u: Floats) -> Floats:
        rest = 1 - u
        # The second term puts back what rounding 1 - u lost.
        return self.mean * ((u - (1 - rest)) / np.maximum(rest, 0.5) - elementary.log(rest))

    def cdf(self, x: Floats) -> Floats:
        return 1 - elementary.exp(-np.maximum(x, 0) / self.mean)


@dataclass(frozen=True)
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
