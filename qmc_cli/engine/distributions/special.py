"""The gamma, beta, PERT and Student distributions, which need SciPy's special functions.

They use scipy.special, which starts far sooner than scipy.stats, and import it only when a value
is needed. Their last digits are therefore SciPy's.
"""

import math
from functools import cached_property
from typing import Any

import numpy as np

from qmc_cli.engine.context import Floats
from qmc_cli.engine.distributions.marginals import Marginal, Triangular, Uniform, require
from qmc_cli.engine.distributions.tailed import Truncatable
from qmc_cli.engine.numerics.elementary import exp, log
from qmc_cli.errors import import_extra
from qmc_cli.frozen import frozen

# SciPy gives a tail's probability, not its logarithm. Above exp(-660), even 2^-53 of that
# probability is still a float with all its digits.
_MIN_LOG_TAIL = -660

# SciPy 1.17 inverts the beta distribution wrongly if one shape is exactly 1000 and the other is
# large: the error in probability is 1e-9 at the size below, and nearly 1 at 1e9. It is accurate
# for the next float above 1000, which then takes that shape's place.
_FAULTY_BETA_SHAPE = 1000.0
_MAX_SAFE_OTHER_SHAPE = 1e5
# Above this a + b, SciPy's beta quantile loses digits; near 1e15 its error is as large as the sd.
_MAX_FITTED_BETA_TOTAL = 1e13


def _scipy_special(distribution_name: str) -> Any:
    """Import scipy.special, or say that the named distribution needs it."""
    return import_extra("scipy.special", "scipy", f"the {distribution_name} distribution")


@frozen
class Gamma(Truncatable):
    """The distribution on x > 0 with a density proportional to x^(shape - 1) exp(-x / scale)."""

    shape: float
    scale: float

    min_log_tail = _MIN_LOG_TAIL

    def __post_init__(self) -> None:
        is_valid = 0 < self.shape < math.inf and 0 < self.scale < math.inf
        require(is_valid, "a positive SHAPE and SCALE")

    @classmethod
    def of_rate(cls, shape: float, rate: float) -> "Gamma":
        """Return the gamma distribution whose scale is 1 / rate."""
        require(rate > 0, "a positive rate")
        return cls(shape, 1 / rate)

    @classmethod
    def of_moments(cls, mean: float, sd: float) -> "Gamma":
        """Return the gamma distribution with this mean and standard deviation."""
        require(mean > 0 and sd > 0, "a positive mean and sd")
        return cls((mean / sd) * (mean / sd), sd / mean * sd)

    def moments(self) -> tuple[float, float]:
        return self.shape * self.scale, math.sqrt(self.shape) * self.scale

    def quantile(self, u: Floats) -> Floats:
        return np.asarray(self.scale * _scipy_special("gamma").gammaincinv(self.shape, u))

    def log_tail(self, x: Floats, upper: bool) -> Floats:
        special = _scipy_special("gamma")
        tail = special.gammaincc if upper else special.gammainc
        return log(tail(self.shape, np.maximum(x, 0) / self.scale))

    def inverse_log_tail(self, log_p: Floats, upper: bool) -> Floats:
        special = _scipy_special("gamma")
        inverse_tail = special.gammainccinv if upper else special.gammaincinv
        return np.asarray(self.scale * inverse_tail(self.shape, exp(log_p)))


@frozen
class Beta(Marginal):
    """The density proportional to t^(a - 1) (1 - t)^(b - 1), stretched from `low` to `high`."""

    a: float
    b: float
    low: float = 0.0
    high: float = 1.0

    def __post_init__(self) -> None:
        require(self.a > 0 and self.b > 0, "a positive A and B")
        Uniform(self.low, self.high)  # Making it checks the two ends.

    @classmethod
    def of_moments(cls, mean: float, sd: float, low: float, high: float) -> "Beta":
        """Return the beta distribution on this range with this mean and standard deviation."""
        Uniform(low, high)  # Making it checks the two ends.
        require(
            low < mean < high,
            f"a mean between its ends, {low:g} and {high:g}; use low= and high= to change the ends",
        )
        # This is the sd if all the probability lies at the two ends.
        largest_sd = math.sqrt((mean - low) * (high - mean))
        require(0 < sd < largest_sd, f"an sd above 0 and below {largest_sd:.6g}, for that mean")
        total = (largest_sd / sd) * (largest_sd / sd) - 1  # a + b
        require(
            total <= _MAX_FITTED_BETA_TOTAL, "a larger sd, or a narrower range from low to high"
        )
        width = high - low
        return cls(total * ((mean - low) / width), total * ((high - mean) / width), low, high)

    def moments(self) -> tuple[float, float]:
        total = self.a + self.b
        unit_mean = self.a / total
        unit_sd = math.sqrt(unit_mean * self.b / total / (total + 1))
        width = self.high - self.low
        return self.low + width * unit_mean, width * unit_sd

    def quantile(self, u: Floats) -> Floats:
        shapes = [self.a, self.b]
        if _FAULTY_BETA_SHAPE in shapes and max(shapes) > _MAX_SAFE_OTHER_SHAPE:
            shapes[shapes.index(_FAULTY_BETA_SHAPE)] = math.nextafter(_FAULTY_BETA_SHAPE, math.inf)
        t = _scipy_special("beta").betaincinv(*shapes, u)
        return Uniform(self.low, self.high).quantile(t)

    def cdf(self, x: Floats) -> Floats:
        t = Uniform(self.low, self.high).cdf(x)
        return np.asarray(_scipy_special("beta").betainc(self.a, self.b, t))


@frozen
class Pert(Marginal):
    """The beta distribution with this range and mode whose mean is (low + 4 mode + high) / 6."""

    low: float
    mode: float
    high: float

    def __post_init__(self) -> None:
        Triangular(self.low, self.mode, self.high)  # Making it checks the order of the three.

    @cached_property
    def _beta(self) -> Beta:
        peak = (self.mode - self.low) / (self.high - self.low)
        return Beta(1 + 4 * peak, 1 + 4 * (1 - peak), self.low, self.high)

    def moments(self) -> tuple[float, float]:
        return self._beta.moments()

    def quantile(self, u: Floats) -> Floats:
        _scipy_special("pert")  # If SciPy is missing, the error has the name that was typed.
        return self._beta.quantile(u)

    def cdf(self, x: Floats) -> Floats:
        _scipy_special("pert")
        return self._beta.cdf(x)


@frozen
class Student(Truncatable):
    """loc + scale * T, where T has Student's t distribution with `df` degrees of freedom."""

    df: float
    loc: float = 0.0
    scale: float = 1.0

    min_log_tail = _MIN_LOG_TAIL

    def __post_init__(self) -> None:
        require(self.df > 0 and self.scale > 0, "a positive DF and SCALE")

    @classmethod
    def of_moments(cls, df: float, mean: float, sd: float) -> "Student":
        """Return the Student distribution that itself has this mean and standard deviation."""
        require(df > 2, "a DF above 2 to have an sd; for a smaller DF, use loc= and scale=")
        require(sd > 0, "a positive sd")
        return cls(df, mean, sd * math.sqrt((df - 2) / df))

    def moments(self) -> tuple[float, float]:
        if self.df <= 1:
            return math.nan, math.nan
        variance = self.df / (self.df - 2) if self.df > 2 else math.inf
        return self.loc, self.scale * math.sqrt(variance)

    def _standard_quantile(self, p: Floats) -> Floats:
        """Return T's quantile. At 0 and 1, SciPy's has no infinity, or one of the wrong sign."""
        is_inside = (p > 0) & (p < 1)
        magnitude = np.where(is_inside, _scipy_special("student").stdtrit(self.df, p), np.inf)
        return np.copysign(magnitude, p - 0.5)

    def quantile(self, u: Floats) -> Floats:
        return self.loc + self.scale * self._standard_quantile(u)

    def log_tail(self, x: Floats, upper: bool) -> Floats:
        t = (x - self.loc) / self.scale
        return log(_scipy_special("student").stdtr(self.df, -t if upper else t))

    def inverse_log_tail(self, log_p: Floats, upper: bool) -> Floats:
        sign = -1 if upper else 1
        return self.loc + self.scale * self._standard_quantile(exp(log_p)) * sign
