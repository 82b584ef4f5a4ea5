"""A distribution given that it lies from LOW to HIGH, however far into a tail that is."""

import math
from functools import cached_property

import numpy as np

from qmc_cli.engine.context import Floats, Ints
from qmc_cli.engine.distributions.marginals import EDGE, Marginal, require
from qmc_cli.engine.distributions.tailed import Tailed
from qmc_cli.engine.numerics.elementary import exp, log
from qmc_cli.frozen import frozen
from qmc_cli.records import Column


def _ranks(bits: Ints) -> Ints:
    """From the bits of floats to integers in the same order, and back."""
    return np.where(bits < 0, np.iinfo(np.int64).min - bits, bits)


@frozen
class Truncated(Marginal):
    """It works within the smaller of the two tails that hold the range, which keeps its digits."""

    base: Tailed
    low: float
    high: float

    def __post_init__(self) -> None:
        require(self.low <= self.high, "low below high")
        if self.has_jumps:
            ends = [end for end in (self.low, self.high) if math.isfinite(end)]
            is_whole = self.column("").kind == "integer" and not any(end % 1 for end in ends)
            require(is_whole, "whole numbers as its values, and for low and high")
        with np.errstate(all="ignore"):
            _, level, left = self._tail
            if not (level > self.base.least_log_tail and 1 - left > 1e-9 * max(1, -level)):
                raise ValueError(
                    "it has no probability from low to high, or too little to compute with; "
                    "are they in the variable's own units?"
                )
            if not (self._inverse_holds or self._is_right(self._bisected(self._checked))):
                raise ValueError("its tail cannot be computed exactly enough from low to high")

    @property
    def text(self) -> str:
        ends = {"low": self.low, "high": self.high}
        limits = ",".join(f"{key}={end:.12g}" for key, end in ends.items() if math.isfinite(end))
        return f"{self.base.text}{',' if ':' in self.base.text else ':'}{limits}"

    @property
    def has_jumps(self) -> bool:
        return self.base.has_jumps

    @property
    def overflows(self) -> bool:
        return self.base.overflows and super().overflows

    def column(self, name: str) -> Column:
        return self.base.column(name)

    def _log_tail(self, x: float, upper: bool) -> float:
        if math.isinf(x):
            return -math.inf if (x > 0) == upper else 0.0
        return float(self.base.log_tail(np.array([x]), upper)[0])

    @cached_property
    def _tail(self) -> tuple[bool, float, float]:
        """Whether it is the upper one, its logarithm, and the share of it beyond the range."""
        ends = self.low - self.has_jumps, self.high
        above, below = self._log_tail(ends[0], True), self._log_tail(ends[1], False)
        upper = (above, math.isinf(self.low)) < (below, math.isinf(self.high))
        upper &= self.base.knows_its_upper_tail
        level = above if upper else below
        return upper, level, float(exp(self._log_tail(ends[upper], upper) - level))

    @cached_property
    def _ends(self) -> tuple[float, float]:
        least, most = self.base.quantile(np.array([0.0, 1.0])).tolist()
        return max(self.low, least), min(self.high, most)

    def _levels(self, u: Floats) -> Floats:
        upper, level, left = self._tail
        return level + log((1 - u) + u * left if upper else u + (1 - u) * left)

    def _inverted(self, u: Floats) -> Floats:
        return np.clip(self.base.at_log_tail(self._levels(u), self._tail[0]), *self._ends)

    @property
    def _checked(self) -> Floats:
        return np.array([0.1, 0.5, 0.9, *[1 - EDGE] * self._tail[0]])

    def _is_right(self, x: Floats) -> bool:
        u, before, reached = self._checked, self.cdf_before(x), self.cdf(x)
        return bool((np.isfinite(x) & (before < u + 1e-6) & (reached > u - 1e-6)).all())

    @cached_property
    def _inverse_holds(self) -> bool:
        """For many of SciPy's it is ppf(1 - tail), which fails far out."""
        return self._is_right(self._inverted(self._checked))

    @cached_property
    def _bracket(self) -> list[float]:
        """Finite ends for all values. They move out by steps, since a tail may be slow far out."""
        upper, (low, high) = self._tail[0], self._ends
        least = self._levels(np.array([1 - EDGE if upper else EDGE]))[0]
        start, step = low if upper else high, 1.0 if upper else -1.0
        while (
            math.isfinite(start)
            and low < start + step < high
            and self._log_tail(start + step, upper) > least
        ):
            step *= 2
        return sorted([start, min(max(start + step, low), high)])

    def _bisected(self, u: Floats) -> Floats:
        upper, levels = self._tail[0], self._levels(u)
        ends = _ranks(np.array(self._bracket).view(np.int64))
        short, enough = np.full(u.shape, ends[0] - 1), np.full(u.shape, ends[1])
        while (short + 1 < enough).any():
            middle = (short >> 1) + (enough >> 1) + ((short | enough) & 1)
            x = _ranks(middle).view(np.float64)
            found = self.base.log_tail(np.floor(x) if self.has_jumps else x, upper)
            is_enough = ~(found > levels) if upper else found >= levels
            short, enough = np.where(is_enough, short, middle), np.where(is_enough, middle, enough)
        return _ranks(enough).view(np.float64)

    def quantile(self, u: Floats) -> Floats:
        with np.errstate(all="ignore"):
            x = self._inverted(u) if self._inverse_holds else self._bisected(u)
            x[u == 0], x[u == 1] = self._ends
        return x

    def cdf(self, x: Floats) -> Floats:
        upper, level, left = self._tail
        with np.errstate(all="ignore"):
            share = exp(self.base.log_tail(x, upper) - level)
        return np.clip((1 - share if upper else share - left) / (1 - left), 0, 1)

    def cdf_before(self, x: Floats) -> Floats:
        return self.cdf(np.ceil(x) - 1 if self.has_jumps else x)

    def moments(self) -> tuple[float, float]:
        """By the tanh-sinh rule, if half of its nodes agree and its tails add nothing."""
        grown = exp(np.arange(-48, 49) / 15.5)
        u = 1 / (1 + exp(math.pi / 2 * (1 / grown - grown)))
        if self._tail[1:] == (0, 0):  # nothing is cut
            return self.base.moments()
        if self.has_jumps:
            return math.nan, math.nan
        x, weights = self.quantile(u), u * (1 - u) * (grown + 1 / grown)
        mean = (weights * x).sum() / weights.sum()
        squares = weights * (x - mean) ** 2
        variance, rough = (squares[::k].sum() / weights[::k].sum() for k in (1, 2))
        doubt = abs(rough - variance) + squares[[0, -1]].sum()
        return (mean, math.sqrt(variance)) if doubt < 1e-7 * variance else (math.nan, math.nan)
