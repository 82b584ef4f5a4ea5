"""Distributions with tails. Each also works in the logarithm of a tail, to be truncated there."""

import math
from abc import abstractmethod
from typing import ClassVar

import numpy as np

from qmc_cli.engine.context import Floats
from qmc_cli.engine.distributions.marginals import EDGE, Marginal, require
from qmc_cli.engine.numerics.elementary import (
    LOG_ROOT_TWO_PI,
    exp,
    log,
    log1mexp,
    log1p,
    mills_ratio,
    normal_cdf,
    normal_quantile,
    power,
)
from qmc_cli.frozen import frozen
from qmc_cli.native import core


@frozen
class Tailed(Marginal):
    @abstractmethod
    def log_tail(self, x: Floats, upper: bool) -> Floats:
        """log P(X > x) if `upper`, else log P(X <= x)."""

    @abstractmethod
    def at_log_tail(self, level: Floats, upper: bool) -> Floats:
        """Its inverse."""

    least_log_tail: ClassVar[float] = -math.inf  # below this, it has too few digits

    @property
    def knows_its_upper_tail(self) -> bool:
        """Other than as 1 - cdf."""
        return True

    def cdf(self, x: Floats) -> Floats:
        with np.errstate(all="ignore"):
            return exp(self.log_tail(x, False))


def _log_normal_tail(z: Floats) -> Floats:
    near = log(mills_ratio(np.abs(z))) - z * z / 2 - LOG_ROOT_TWO_PI
    return np.where(z < 0, log1mexp(near), near)


def _at_log_normal_tail(level: Floats) -> Floats:
    z = -normal_quantile(exp(level))
    if (is_far := level < -600).any():  # where exp soon underflows, Newton's method takes over
        far = level[is_far]
        guess = np.sqrt(-2 * far - log(-4 * math.pi * far))
        for _ in range(2):
            guess += (_log_normal_tail(guess) - far) * mills_ratio(guess)
        z[is_far] = guess
    return z


@frozen
class Normal(Tailed):
    mean: float = 0.0
    sd: float = 1.0

    def __post_init__(self) -> None:
        require(self.sd > 0, "a positive SD")

    def moments(self) -> tuple[float, float]:
        return self.mean, self.sd

    def from_standard(self, z: Floats) -> Floats:
        """May overwrite z."""
        if (self.mean, self.sd) != (0, 1):
            z *= self.sd
            z += self.mean
        return z

    def standard(self, x: Floats) -> Floats:
        return (x - self.mean) / self.sd

    def quantile(self, u: Floats) -> Floats:
        core.normal_quantile(u)
        return self.from_standard(u)

    def cdf(self, x: Floats) -> Floats:
        erfc = np.vectorize(math.erfc, otypes=[float])
        return np.asarray(erfc((self.mean - x) / (self.sd * math.sqrt(2))) / 2)

    def log_tail(self, x: Floats, upper: bool) -> Floats:
        return _log_normal_tail(self.standard(x) * (1 if upper else -1))

    def at_log_tail(self, level: Floats, upper: bool) -> Floats:
        return self.from_standard(_at_log_normal_tail(level) * (1 if upper else -1))


@frozen
class LogNormal(Normal):
    """The mean and SD are those of the logarithm."""

    @classmethod
    def of_moments(cls, mean: float, sd: float) -> "LogNormal":
        require(mean > 0 < sd and 1e-150 < sd / mean < 1e150, "a positive mean and sd")
        variance = float(log1p(np.square(sd / mean)))
        return cls(float(log(mean)) - variance / 2, math.sqrt(variance))

    def moments(self) -> tuple[float, float]:
        variance = np.square(self.sd)
        mean = np.exp(self.mean + variance / 2)
        return mean, mean * np.sqrt(np.expm1(variance))

    def from_standard(self, z: Floats) -> Floats:
        return exp(super().from_standard(z))

    def standard(self, x: Floats) -> Floats:
        return super().standard(log(x))

    def cdf(self, x: Floats) -> Floats:
        return super().cdf(log(x))


@frozen
class _ByHazard(Tailed):
    """P(X > x) = exp(-hazard(x))."""

    @abstractmethod
    def hazard(self, x: Floats) -> Floats: ...

    @abstractmethod
    def at_hazard(self, hazard: Floats) -> Floats: ...

    def quantile(self, u: Floats) -> Floats:
        return self.at_hazard(0 - log1p(-u))

    def log_tail(self, x: Floats, upper: bool) -> Floats:
        level = -self.hazard(np.maximum(x, 0))
        return level if upper else log1mexp(level)

    def at_log_tail(self, level: Floats, upper: bool) -> Floats:
        return self.at_hazard(-(level if upper else log1mexp(level)))


@frozen
class Exponential(_ByHazard):
    mean: float = 1.0

    def __post_init__(self) -> None:
        require(0 < self.mean < math.inf, "a positive MEAN")

    def moments(self) -> tuple[float, float]:
        return self.mean, self.mean

    def hazard(self, x: Floats) -> Floats:
        return x / self.mean

    def at_hazard(self, hazard: Floats) -> Floats:
        return self.mean * hazard

    def cdf(self, x: Floats) -> Floats:
        return 1 - exp(-np.maximum(x, 0) / self.mean)


@frozen
class Weibull(_ByHazard):
    shape: float
    scale: float

    def __post_init__(self) -> None:
        require(self.shape > 0 < self.scale, "a positive SHAPE and SCALE")

    def moments(self) -> tuple[float, float]:
        first, second = (math.lgamma(1 + k / max(self.shape, 1e-9)) for k in (1, 2))
        mean = self.scale * np.exp(first)
        return mean, mean * np.sqrt(np.expm1(second - 2 * first)) if self.shape < 1e4 else math.nan

    def hazard(self, x: Floats) -> Floats:
        return power(x / self.scale, self.shape)

    def at_hazard(self, hazard: Floats) -> Floats:
        return self.scale * power(hazard, 1 / self.shape)


@frozen
class Gumbel(Tailed):
    """Of maxima. Past 40 scales its upper tail is exp(-z) to the last digit."""

    loc: float
    scale: float

    def __post_init__(self) -> None:
        require(self.scale > 0, "a positive SCALE")

    @classmethod
    def of_moments(cls, mean: float, sd: float) -> "Gumbel":
        scale = sd * math.sqrt(6) / math.pi
        return cls(mean - np.euler_gamma * scale, scale)

    def moments(self) -> tuple[float, float]:
        return self.loc + np.euler_gamma * self.scale, self.scale * math.pi / math.sqrt(6)

    def quantile(self, u: Floats) -> Floats:
        return self.at_log_tail(log(u), False)

    def log_tail(self, x: Floats, upper: bool) -> Floats:
        z = (x - self.loc) / self.scale
        return np.where(z > 40, -z, log1mexp(-exp(-z))) if upper else -exp(-z)

    def at_log_tail(self, level: Floats, upper: bool) -> Floats:
        z = np.where(level < -40, level, log(-log1mexp(level))) if upper else log(-level)
        return self.loc - self.scale * z


def from_normal(marginal: Marginal, z: Floats) -> Floats:
    """The values whose ranks are those of the standard normals z."""
    if isinstance(marginal, Normal):
        return marginal.from_standard(z)
    return marginal.quantile(np.clip(normal_cdf(z), EDGE, 1 - EDGE))
