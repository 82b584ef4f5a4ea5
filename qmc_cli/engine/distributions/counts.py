"""The distributions of counts: Bernoulli, binomial and Poisson.

Each is inverted by a search in a table of its distribution function. The table starts from a weight
of 1 at the most likely count, and goes outwards by the ratios P(k + 1) / P(k), which are simple
fractions. So it needs no special function, and has the same bits on every machine.
"""

import math
from abc import abstractmethod
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from qmc_cli.engine.context import Floats
from qmc_cli.engine.distributions.marginals import require
from qmc_cli.engine.distributions.tailed import Truncatable
from qmc_cli.engine.numerics.elementary import exp, log
from qmc_cli.frozen import frozen
from qmc_cli.records import Column

# The table reaches this many standard deviations from the mode, and this many counts more. By
# Bernstein's inequality, the probability beyond that is under exp(-720).
_TABLE_SDS = 38
_TABLE_MARGIN = 500
_MIN_LOG_TAIL = -660  # Above this, what the table leaves out is less than 2^-53 of a tail.
_MAX_VARIANCE = 1e9  # The table then has 2.4 million entries.
_MAX_TRIALS = 2**52  # Counts are held as floats.
_CACHED_TABLES = 64

# A probability this near to an entry of the table, relative to its size, counts as equal to it. So
# rounding does not move an unrandomised point, such as 5/16, into the cell below its own.
_ROUNDING_ALLOWANCE = 2.0**-48


class _Table(NamedTuple):
    """Both tails at the counts k = first - 1, first, ..., as far as they have any probability."""

    first: float
    lower: Floats  # P(X <= k), which starts at 0
    upper: Floats  # P(X > k), which ends at 0


@frozen
class _Count(Truncatable):
    """A distribution on 0, 1, 2, ... that is defined by the ratios of its probabilities."""

    min_log_tail = _MIN_LOG_TAIL

    @property
    @abstractmethod
    def support(self) -> tuple[float, float]:
        """The least and the largest count that can occur."""

    @abstractmethod
    def ratio(self, k: Floats) -> tuple[Floats, Floats]:
        """Return the numerator and the denominator of P(k + 1) / P(k)."""

    def _require_small_table(self, scipy_name: str) -> None:
        _, sd = self.moments()
        require(
            sd**2 <= _MAX_VARIANCE,
            f"a variance of at most {_MAX_VARIANCE:.0e}; use scipy.{scipy_name} or normal instead",
        )

    def column(self, name: str) -> Column:
        return Column(name, "integer")

    def quantile(self, u: Floats) -> Floats:
        # Each half is looked up in its own tail, which keeps the digits of a small probability.
        is_upper = u > 0.5
        x = np.empty(u.shape)
        x[is_upper] = self._count_at(1 - u[is_upper], upper=True)
        x[~is_upper] = self._count_at(u[~is_upper], upper=False)
        least, largest = self.support
        x[u == 0] = least
        x[u == 1] = largest
        return x

    def _count_at(self, p: Floats, upper: bool) -> Floats:
        """Return the least k with P(X > k) < p if `upper`, and with P(X <= k) > p otherwise."""
        table = _tabulate(self)
        if upper:
            below_p = np.searchsorted(table.upper[::-1], p * (1 - _ROUNDING_ALLOWANCE))
            index = len(table.upper) - below_p
        else:
            index = np.searchsorted(table.lower, p * (1 + _ROUNDING_ALLOWANCE), "right")
        return np.asarray(table.first - 1 + np.clip(index, 1, len(table.lower) - 1), dtype=float)

    def _tail(self, x: Floats, upper: bool) -> Floats:
        table = _tabulate(self)
        tail = table.upper if upper else table.lower
        index = np.clip(np.floor(x) - table.first + 1, 0, len(tail) - 1)
        return np.asarray(tail[index.astype(np.intp)])

    def cdf(self, x: Floats) -> Floats:
        return self._tail(x, upper=False)

    def cdf_before(self, x: Floats) -> Floats:
        return self.cdf(np.ceil(x) - 1)

    def log_tail(self, x: Floats, upper: bool) -> Floats:
        return log(self._tail(x, upper))

    def inverse_log_tail(self, log_p: Floats, upper: bool) -> Floats:
        return self._count_at(exp(log_p), upper)


@lru_cache(_CACHED_TABLES)
def _tabulate(count: _Count) -> _Table:
    """Make a distribution's table. It is kept here, so that it is not sent with every task."""
    least, largest = count.support
    mean, sd = count.moments()
    mode = min(math.floor(mean), largest)  # or the count just below it
    reach = math.ceil(_TABLE_SDS * sd) + _TABLE_MARGIN
    first = max(mode - reach, least)
    last = min(mode + reach, largest)

    with np.errstate(under="ignore"):
        numerators, denominators = count.ratio(np.arange(mode, last, dtype=float))
        above = np.cumprod(numerators / denominators)
        numerators, denominators = count.ratio(np.arange(mode - 1, first - 1, -1, dtype=float))
        below = np.cumprod(denominators / numerators)
        weights = np.concatenate([below[::-1], [1.0], above])
        lower = np.concatenate([[0.0], np.cumsum(weights)])
        upper = np.concatenate([np.cumsum(weights[::-1])[::-1], [0.0]])
        return _Table(first, lower / lower[-1], upper / upper[0])


@frozen
class Binomial(_Count):
    """The number of successes in `n` independent trials, each with the probability `p`."""

    n: float
    p: float

    def __post_init__(self) -> None:
        require(self.n % 1 == 0 and 1 <= self.n <= _MAX_TRIALS, "a whole N from 1 to 2^52")
        require(0 <= self.p <= 1, "a probability P from 0 to 1, such as 0.3 for 30%")
        self._require_small_table("binom")

    @property
    def support(self) -> tuple[float, float]:
        return (self.n if self.p == 1 else 0.0), (0.0 if self.p == 0 else self.n)

    def ratio(self, k: Floats) -> tuple[Floats, Floats]:
        return (self.n - k) * self.p, (k + 1) * (1 - self.p)

    def moments(self) -> tuple[float, float]:
        return self.n * self.p, math.sqrt(self.n * self.p * (1 - self.p))


@frozen
class Bernoulli(Binomial):
    """The value 1 with the probability `p`, and otherwise 0."""

    @classmethod
    def of_probability(cls, p: float) -> "Bernoulli":
        """Return the distribution of one trial."""
        return cls(1.0, p)

    @property
    def text(self) -> str:
        return f"bernoulli:{self.p:.12g}"


@frozen
class Poisson(_Count):
    """The number of events that occur independently, with this many expected."""

    mean: float

    def __post_init__(self) -> None:
        require(self.mean >= 0, "a MEAN of at least 0")
        self._require_small_table("poisson")

    @property
    def support(self) -> tuple[float, float]:
        return 0.0, (math.inf if self.mean else 0.0)

    def ratio(self, k: Floats) -> tuple[Floats, Floats]:
        return np.full(k.shape, self.mean), k + 1

    def moments(self) -> tuple[float, float]:
        return self.mean, math.sqrt(self.mean)
