"""Marginals with unbounded tails: normal, lognormal, exponential, Weibull and Gumbel.

Each can give the logarithm of the probability of either tail, and invert it. That lets
`Truncated` cut them far out, as in "normal:low=50", where the probability itself would underflow
and the distribution function would round to 1. None of them needs SciPy.
"""

import math
from abc import abstractmethod
from typing import ClassVar

import numpy as np

from qmc_cli.engine.context import Floats
from qmc_cli.engine.distributions.marginals import EDGE_MARGIN, Marginal, require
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

# Below this log-probability exp soon underflows, so Newton's method inverts the normal tail.
_FAR_LOG_TAIL = -600
_NEWTON_STEPS = 2  # from an asymptotic guess, which is already close so far out

# Between these, the square of a lognormal's sd / mean is within a float's range.
_MIN_RELATIVE_SD = 1e-150
_MAX_RELATIVE_SD = 1e150

_MIN_WEIBULL_SHAPE = 1e-9  # the moments overflow long before this; it keeps lgamma finite
_MAX_WEIBULL_SHAPE_FOR_SD = 1e4  # from here on the variance's formula cancels; a heuristic
# A shape between this and that limit is found for any ratio sd / mean in the range below.
_MIN_FITTED_WEIBULL_SHAPE = 0.05
_WEIBULL_RELATIVE_SDS = (2e-4, 1e5)

# Past this many scales, the Gumbel distribution's upper tail is exp(-z) to the last digit.
_GUMBEL_EXPONENTIAL_FROM = 40


@frozen
class Truncatable(Marginal):
    """A marginal that works with the logarithms of its tails, so that low= and high= can cut it."""

    # Below this log-probability, a tail has too few digits to be used.
    min_log_tail: ClassVar[float] = -math.inf

    @abstractmethod
    def log_tail(self, x: Floats, upper: bool) -> Floats:
        """Return log P(X > x) if `upper`, and log P(X <= x) otherwise."""

    @abstractmethod
    def inverse_log_tail(self, log_p: Floats, upper: bool) -> Floats:
        """Return the x at which `log_tail(x, upper)` is `log_p`."""

    @property
    def has_accurate_upper_tail(self) -> bool:
        """Whether the upper tail has a formula of its own, and is not computed as 1 - cdf."""
        return True

    def cdf(self, x: Floats) -> Floats:
        with np.errstate(all="ignore"):
            return exp(self.log_tail(x, upper=False))


def _log_normal_tail(z: Floats) -> Floats:
    """Return log P(Z > z) for a standard normal Z."""
    log_smaller_tail = log(mills_ratio(np.abs(z))) - z * z / 2 - LOG_ROOT_TWO_PI
    return np.where(z < 0, log1mexp(log_smaller_tail), log_smaller_tail)


def _inverse_log_normal_tail(log_p: Floats) -> Floats:
    """Return the z with log P(Z > z) = log_p, for a standard normal Z."""
    z = -normal_quantile(exp(log_p))
    is_far = log_p < _FAR_LOG_TAIL
    if is_far.any():
        target = log_p[is_far]
        guess = np.sqrt(-2 * target - log(-4 * math.pi * target))
        for _ in range(_NEWTON_STEPS):
            # The slope of the log-tail is -1 over Mills' ratio.
            guess += (_log_normal_tail(guess) - target) * mills_ratio(guess)
        z[is_far] = guess
    return z


@frozen
class Normal(Truncatable):
    """The normal distribution with this mean and standard deviation."""

    mean: float = 0.0
    sd: float = 1.0

    def __post_init__(self) -> None:
        require(self.sd > 0, "a positive SD")

    def moments(self) -> tuple[float, float]:
        return self.mean, self.sd

    def from_standard(self, z: Floats) -> Floats:
        """Map standard normal values to this distribution. It may overwrite z."""
        if (self.mean, self.sd) != (0, 1):
            z *= self.sd
            z += self.mean
        return z

    def to_standard(self, x: Floats) -> Floats:
        """Map values of this distribution to standard normal ones."""
        return (x - self.mean) / self.sd

    def quantile(self, u: Floats) -> Floats:
        core.normal_quantile(u)  # in place
        return self.from_standard(u)

    def cdf(self, x: Floats) -> Floats:
        erfc = np.vectorize(math.erfc, otypes=[float])
        return np.asarray(erfc((self.mean - x) / (self.sd * math.sqrt(2))) / 2)

    def log_tail(self, x: Floats, upper: bool) -> Floats:
        sign = 1 if upper else -1
        return _log_normal_tail(self.to_standard(x) * sign)

    def inverse_log_tail(self, log_p: Floats, upper: bool) -> Floats:
        sign = 1 if upper else -1
        return self.from_standard(_inverse_log_normal_tail(log_p) * sign)


@frozen
class LogNormal(Normal):
    """The exponential of a normal variable. The fields `mean` and `sd` are the logarithm's."""

    @classmethod
    def of_moments(cls, mean: float, sd: float) -> "LogNormal":
        """Return the lognormal distribution that itself has this mean and standard deviation."""
        is_valid = mean > 0 and sd > 0 and _MIN_RELATIVE_SD < sd / mean < _MAX_RELATIVE_SD
        require(is_valid, "a positive mean and sd")
        log_variance = float(log1p(np.square(sd / mean)))
        return cls(float(log(mean)) - log_variance / 2, math.sqrt(log_variance))

    @classmethod
    def of_median(cls, median: float, gsd: float) -> "LogNormal":
        """Return the lognormal distribution with this median and geometric standard deviation."""
        require(median > 0, "a positive median")
        require(gsd > 1, "a gsd above 1, because gsd is exp(SIGMA)")
        return cls(float(log(median)), float(log(gsd)))

    def moments(self) -> tuple[float, float]:
        log_variance = np.square(self.sd)
        mean = np.exp(self.mean + log_variance / 2)
        return mean, mean * np.sqrt(np.expm1(log_variance))

    def from_standard(self, z: Floats) -> Floats:
        return exp(super().from_standard(z))

    def to_standard(self, x: Floats) -> Floats:
        return super().to_standard(log(x))

    def cdf(self, x: Floats) -> Floats:
        return super().cdf(log(x))


@frozen
class _HazardMarginal(Truncatable):
    """A distribution on x >= 0 that is defined by its cumulative hazard H(x) = -log P(X > x)."""

    @abstractmethod
    def cumulative_hazard(self, x: Floats) -> Floats:
        """Return H(x)."""

    @abstractmethod
    def inverse_hazard(self, hazard: Floats) -> Floats:
        """Return the x at which H(x) is `hazard`."""

    def quantile(self, u: Floats) -> Floats:
        return self.inverse_hazard(0 - log1p(-u))  # A plain minus would give -0.0 at u = 0.

    def log_tail(self, x: Floats, upper: bool) -> Floats:
        log_upper_tail = -self.cumulative_hazard(np.maximum(x, 0))
        return log_upper_tail if upper else log1mexp(log_upper_tail)

    def inverse_log_tail(self, log_p: Floats, upper: bool) -> Floats:
        log_upper_tail = log_p if upper else log1mexp(log_p)
        return self.inverse_hazard(-log_upper_tail)


@frozen
class Exponential(_HazardMarginal):
    """The distribution with P(X > x) = exp(-x / mean)."""

    mean: float = 1.0

    def __post_init__(self) -> None:
        require(0 < self.mean < math.inf, "a positive MEAN")

    @classmethod
    def of_rate(cls, rate: float) -> "Exponential":
        """Return the exponential distribution whose mean is 1 / rate."""
        require(rate > 0, "a positive rate")
        return cls(1 / rate)

    def moments(self) -> tuple[float, float]:
        return self.mean, self.mean

    def cumulative_hazard(self, x: Floats) -> Floats:
        return x / self.mean

    def inverse_hazard(self, hazard: Floats) -> Floats:
        return self.mean * hazard

    def cdf(self, x: Floats) -> Floats:
        return 1 - exp(-np.maximum(x, 0) / self.mean)


@frozen
class Weibull(_HazardMarginal):
    """The distribution with P(X > x) = exp(-(x / scale)^shape)."""

    shape: float
    scale: float

    def __post_init__(self) -> None:
        require(self.shape > 0 and self.scale > 0, "a positive SHAPE and SCALE")

    @classmethod
    def of_logarithm(cls, location: float, scale: float) -> "Weibull":
        """Return the distribution of exp(location + scale * log(E)), for an exponential E."""
        return cls(1 / scale, float(exp(location)))

    @classmethod
    def of_moments(cls, mean: float, sd: float) -> "Weibull":
        """Return the Weibull distribution with this mean and standard deviation.

        The ratio sd / mean falls as the shape rises, so bisection finds the shape.
        """
        require(mean > 0 and sd > 0, "a positive mean and sd")
        least, largest = _WEIBULL_RELATIVE_SDS
        require(
            least <= sd / mean <= largest, f"an sd from {least:g} to {largest:g} times its mean"
        )
        too_small = _MIN_FITTED_WEIBULL_SHAPE
        too_large = _MAX_WEIBULL_SHAPE_FOR_SD
        shape = math.sqrt(too_small * too_large)
        while too_small < shape < too_large:
            unit_mean, unit_sd = cls(shape, 1.0).moments()
            if unit_sd / unit_mean > sd / mean:
                too_small = shape
            else:
                too_large = shape
            shape = math.sqrt(too_small * too_large)
        return cls(shape, mean / math.gamma(1 + 1 / shape))

    def moments(self) -> tuple[float, float]:
        # The mean of (X / scale)^k is Gamma(1 + k / shape).
        shape = max(self.shape, _MIN_WEIBULL_SHAPE)
        log_first = math.lgamma(1 + 1 / shape)
        log_second = math.lgamma(1 + 2 / shape)
        mean = self.scale * np.exp(log_first)
        if self.shape >= _MAX_WEIBULL_SHAPE_FOR_SD:
            return mean, math.nan
        return mean, mean * np.sqrt(np.expm1(log_second - 2 * log_first))

    def cumulative_hazard(self, x: Floats) -> Floats:
        return power(x / self.scale, self.shape)

    def inverse_hazard(self, hazard: Floats) -> Floats:
        return self.scale * power(hazard, 1 / self.shape)


@frozen
class Gumbel(Truncatable):
    """The distribution of maxima, with P(X <= x) = exp(-exp(-z)) and z = (x - loc) / scale."""

    loc: float
    scale: float

    def __post_init__(self) -> None:
        require(self.scale > 0, "a positive SCALE")

    @classmethod
    def of_moments(cls, mean: float, sd: float) -> "Gumbel":
        """Return the Gumbel distribution with this mean and standard deviation."""
        require(sd > 0, "a positive sd")
        scale = sd * math.sqrt(6) / math.pi
        return cls(mean - np.euler_gamma * scale, scale)

    def moments(self) -> tuple[float, float]:
        return self.loc + np.euler_gamma * self.scale, self.scale * math.pi / math.sqrt(6)

    def quantile(self, u: Floats) -> Floats:
        return self.inverse_log_tail(log(u), upper=False)

    def log_tail(self, x: Floats, upper: bool) -> Floats:
        z = (x - self.loc) / self.scale
        log_cdf = -exp(-z)
        if not upper:
            return log_cdf
        return np.where(z > _GUMBEL_EXPONENTIAL_FROM, -z, log1mexp(log_cdf))

    def inverse_log_tail(self, log_p: Floats, upper: bool) -> Floats:
        if upper:
            minus_z = np.where(log_p < -_GUMBEL_EXPONENTIAL_FROM, log_p, log(-log1mexp(log_p)))
        else:
            minus_z = log(-log_p)
        return self.loc - self.scale * minus_z


def from_normal(marginal: Marginal, z: Floats) -> Floats:
    """Return the marginal's values at the same probabilities as the standard normal values z.

    It may overwrite z. A normal or lognormal marginal takes z directly, which keeps its digits far
    into the tails.
    """
    if isinstance(marginal, Normal):
        return marginal.from_standard(z)
    return marginal.quantile(np.clip(normal_cdf(z), EDGE_MARGIN, 1 - EDGE_MARGIN))
