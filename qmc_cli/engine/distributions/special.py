"""Gamma, beta and Student, by scipy.special, which starts far sooner than scipy.stats."""

import math
from typing import Any

import numpy as np

from qmc_cli.engine.context import Floats
from qmc_cli.engine.distributions.marginals import Marginal, Uniform, require
from qmc_cli.engine.distributions.tailed import Tailed
from qmc_cli.engine.numerics.elementary import exp, log
from qmc_cli.errors import import_extra
from qmc_cli.frozen import frozen

_LEAST_LOG_TAIL = -660  # so that 2^-53 of the tail is still a float


def _special(name: str) -> Any:
    return import_extra("scipy.special", "scipy", f"the {name} distribution")


@frozen
class Gamma(Tailed):
    shape: float
    scale: float

    least_log_tail = _LEAST_LOG_TAIL

    def __post_init__(self) -> None:
        require(0 < self.shape < math.inf > self.scale > 0, "a positive SHAPE and SCALE")

    @classmethod
    def of_moments(cls, mean: float, sd: float) -> "Gamma":
        require(mean > 0 < sd, "a positive mean and sd")
        return cls((mean / sd) * (mean / sd), sd / mean * sd)

    def moments(self) -> tuple[float, float]:
        return self.shape * self.scale, math.sqrt(self.shape) * self.scale

    def quantile(self, u: Floats) -> Floats:
        return np.asarray(self.scale * _special("gamma").gammaincinv(self.shape, u))

    def log_tail(self, x: Floats, upper: bool) -> Floats:
        tail = getattr(_special("gamma"), "gammaincc" if upper else "gammainc")
        return log(tail(self.shape, np.maximum(x, 0) / self.scale))

    def at_log_tail(self, level: Floats, upper: bool) -> Floats:
        inverse = getattr(_special("gamma"), "gammainccinv" if upper else "gammaincinv")
        return np.asarray(self.scale * inverse(self.shape, exp(level)))


@frozen
class Beta(Marginal):
    a: float
    b: float
    low: float = 0.0
    high: float = 1.0

    def __post_init__(self) -> None:
        require(self.a > 0 < self.b, "a positive A and B")
        Uniform(self.low, self.high)

    def moments(self) -> tuple[float, float]:
        share, width = self.a / (self.a + self.b), self.high - self.low
        spread = math.sqrt(share * self.b / (self.a + self.b) / (self.a + self.b + 1))
        return self.low + width * share, width * spread

    def quantile(self, u: Floats) -> Floats:
        return Uniform(self.low, self.high).quantile(_special("beta").betaincinv(self.a, self.b, u))

    def cdf(self, x: Floats) -> Floats:
        share = Uniform(self.low, self.high).cdf(x)
        return np.asarray(_special("beta").betainc(self.a, self.b, share))


@frozen
class Student(Tailed):
    df: float
    loc: float = 0.0
    scale: float = 1.0

    least_log_tail = _LEAST_LOG_TAIL

    def __post_init__(self) -> None:
        require(self.df > 0 < self.scale, "a positive DF and SCALE")

    def moments(self) -> tuple[float, float]:
        if self.df <= 1:
            return math.nan, math.nan
        variance = self.df / (self.df - 2) if self.df > 2 else math.inf
        return self.loc, self.scale * math.sqrt(variance)

    def _standard(self, p: Floats) -> Floats:
        """SciPy's has no infinity at the ends, or one of the wrong sign."""
        size = np.where((p > 0) & (p < 1), _special("student").stdtrit(self.df, p), np.inf)
        return np.copysign(size, p - 0.5)

    def quantile(self, u: Floats) -> Floats:
        return self.loc + self.scale * self._standard(u)

    def log_tail(self, x: Floats, upper: bool) -> Floats:
        z = (x - self.loc) / self.scale
        return log(_special("student").stdtr(self.df, -z if upper else z))

    def at_log_tail(self, level: Floats, upper: bool) -> Floats:
        return self.loc + self.scale * self._standard(exp(level)) * (-1 if upper else 1)
