"""A marginal that is cut to the range from `low` to `high`, however far into a tail that is.

The textbook quantile, F^-1(F(low) + u (F(high) - F(low))), fails far out, where F rounds to 1 or
underflows. So we work within the smaller of the two tails that contain the range, and with
logarithms. If that tail has the probability T, and the share s of it lies beyond the range, then
the quantile at u is the x at which the tail's probability is

    T (u + (1 - u) s)  for the lower tail,        T ((1 - u) + u s)  for the upper tail.

The base distribution's own inverse finds x if it passes a check, and bisection does otherwise.
The mean and standard deviation come from the tanh-sinh rule of Takahasi and Mori (1974).
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from qmc_cli.engine.context import Floats, Ints
from qmc_cli.engine.distributions.marginals import EDGE_MARGIN, Marginal, require
from qmc_cli.engine.distributions.tailed import Truncatable
from qmc_cli.engine.numerics.elementary import exp, log
from qmc_cli.frozen import frozen
from qmc_cli.records import Column

# The range must hold at least this share of its tail, times |log T| if that is over 1, since the
# share comes from a difference of logarithms, whose rounding error grows with them. A heuristic.
_MIN_SHARE_OF_TAIL = 1e-9

# An inverse is trusted if the distribution function gives back these probabilities, to within the
# tolerance. Both are heuristics.
_TEST_PROBABILITIES = (0.1, 0.5, 0.9)
_TEST_TOLERANCE = 1e-6

# The tanh-sinh nodes are t = k / 15.5 for |k| <= 48. The outermost then lie about 1e-15 from 0 and
# from 1, which is nearly as close as a float comes to 1.
_NODES_PER_SIDE = 48
_NODES_PER_UNIT = 15.5
_VARIANCE_TOLERANCE = 1e-7  # with a larger relative error, no moments are given; a heuristic


class _Tail(NamedTuple):
    """The tail of the base distribution that starts at one end of the range and contains it."""

    is_upper: bool
    log_probability: float  # log T
    share_beyond: float  # s, the share of the tail that lies past the range's other end


def _reorder_bits(bits: Ints) -> Ints:
    """Map the bits of floats to integers in the same order as the floats, or map those back."""
    return np.where(bits < 0, np.iinfo(np.int64).min - bits, bits)


def moments_by_quadrature(marginal: Marginal) -> tuple[float, float]:
    """Integrate the quantile over u = 1 / (1 + exp(-pi sinh t)), at evenly spaced t.

    The result is NaN unless every other node gives the same variance, and the two outermost
    nodes add nothing to it.
    """
    exp_t = exp(np.arange(-_NODES_PER_SIDE, _NODES_PER_SIDE + 1) / _NODES_PER_UNIT)
    u = 1 / (1 + exp(math.pi / 2 * (1 / exp_t - exp_t)))
    x = marginal.quantile(u)
    weights = u * (1 - u) * (exp_t + 1 / exp_t)  # in proportion to du / dt
    mean = (weights * x).sum() / weights.sum()
    weighted_squares = weights * (x - mean) ** 2
    variance = weighted_squares.sum() / weights.sum()
    coarse_variance = weighted_squares[::2].sum() / weights[::2].sum()
    error = abs(coarse_variance - variance) + weighted_squares[[0, -1]].sum()
    if error < _VARIANCE_TOLERANCE * variance:
        return mean, math.sqrt(variance)
    return math.nan, math.nan


@frozen
class Truncated(Marginal):
    """The distribution `base`, given that low <= X <= high. Either end may be infinite."""

    base: Truncatable
    low: float
    high: float

    def __post_init__(self) -> None:
        require(self.low <= self.high, "low below high")
        if self.has_jumps:
            has_whole_ends = all(end % 1 == 0 for end in self._finite_limits.values())
            has_whole_values = self.column("").kind == "integer"
            require(
                has_whole_values and has_whole_ends,
                "whole numbers for low= and high=, and whole values, because it is discrete",
            )
        with np.errstate(all="ignore"):
            self._check_probability()
            self._check_quantile()

    def _check_probability(self) -> None:
        tail = self._tail
        has_digits = tail.log_probability > self.base.min_log_tail
        min_share = _MIN_SHARE_OF_TAIL * max(1, -tail.log_probability)
        if not (has_digits and 1 - tail.share_beyond > min_share):
            raise ValueError(
                "it has no probability between low= and high=, or too little to compute with; "
                "check that these limits are in the variable's own units"
            )

    def _check_quantile(self) -> None:
        if self._is_inverse_accurate:
            return
        if not self._passes_test(self._quantile_by_bisection(self._test_probabilities)):
            raise ValueError(
                "its tail cannot be computed accurately enough between low= and high=; move these "
                "limits nearer to the centre of the distribution"
            )

    @property
    def _finite_limits(self) -> dict[str, float]:
        limits = {"low": self.low, "high": self.high}
        return {key: end for key, end in limits.items() if math.isfinite(end)}

    @property
    def text(self) -> str:
        limits = ",".join(f"{key}={end:.12g}" for key, end in self._finite_limits.items())
        separator = "," if ":" in self.base.text else ":"
        return f"{self.base.text}{separator}{limits}"

    @property
    def has_jumps(self) -> bool:
        return self.base.has_jumps

    @property
    def overflows(self) -> bool:
        return self.base.overflows and super().overflows

    def column(self, name: str) -> Column:
        return self.base.column(name)

    def quantile(self, u: Floats) -> Floats:
        with np.errstate(all="ignore"):
            if self._is_inverse_accurate:
                x = self._quantile_by_inverse(u)
            else:
                x = self._quantile_by_bisection(u)
            least, largest = self._support
        x[u == 0] = least
        x[u == 1] = largest
        return x

    def cdf(self, x: Floats) -> Floats:
        tail = self._tail
        with np.errstate(all="ignore"):
            share_past_x = exp(self.base.log_tail(x, tail.is_upper) - tail.log_probability)
        share_below_x = 1 - share_past_x if tail.is_upper else share_past_x - tail.share_beyond
        return np.clip(share_below_x / (1 - tail.share_beyond), 0, 1)

    def cdf_before(self, x: Floats) -> Floats:
        return self.cdf(np.ceil(x) - 1 if self.has_jumps else x)

    def moments(self) -> tuple[float, float]:
        is_uncut = self._tail.log_probability == 0 and self._tail.share_beyond == 0
        if is_uncut:
            return self.base.moments()
        if self.has_jumps:
            return math.nan, math.nan
        return moments_by_quadrature(self)

    def _base_log_tail(self, x: float, upper: bool) -> float:
        """Return the base distribution's `log_tail` at one x, which may be infinite."""
        if math.isinf(x):
            is_tail_empty = (x > 0) == upper
            return -math.inf if is_tail_empty else 0.0
        return float(self.base.log_tail(np.array([x]), upper)[0])

    @cached_property
    def _tail(self) -> _Tail:
        """The smaller of the two tails that contain the range, since that keeps more digits."""
        # The upper tail is P(X > x), so to include a discrete `low` it must start one below.
        below_low = self.low - 1 if self.has_jumps else self.low
        log_upper = self._base_log_tail(below_low, upper=True)
        log_lower = self._base_log_tail(self.high, upper=False)
        if log_upper == log_lower:  # Prefer the tail that starts at a finite end.
            prefers_upper = math.isinf(self.high) and not math.isinf(self.low)
        else:
            prefers_upper = log_upper < log_lower
        is_upper = prefers_upper and self.base.has_accurate_upper_tail
        log_probability = log_upper if is_upper else log_lower
        far_end = self.high if is_upper else below_low
        share_beyond = float(exp(self._base_log_tail(far_end, is_upper) - log_probability))
        return _Tail(is_upper, log_probability, share_beyond)

    @cached_property
    def _support(self) -> tuple[float, float]:
        """The least and the largest value that both the range and the base distribution allow."""
        base_least, base_largest = self.base.quantile(np.array([0.0, 1.0])).tolist()
        return max(self.low, base_least), min(self.high, base_largest)

    def _target_log_tails(self, u: Floats) -> Floats:
        """Return the base's `log_tail` at the quantiles u, by the formula at the top."""
        tail = self._tail
        s = tail.share_beyond
        share = (1 - u) + u * s if tail.is_upper else u + (1 - u) * s
        return tail.log_probability + log(share)

    def _quantile_by_inverse(self, u: Floats) -> Floats:
        x = self.base.inverse_log_tail(self._target_log_tails(u), self._tail.is_upper)
        return np.clip(x, *self._support)

    @property
    def _test_probabilities(self) -> Floats:
        if self._tail.is_upper:
            return np.array([*_TEST_PROBABILITIES, 1 - EDGE_MARGIN])
        return np.array(_TEST_PROBABILITIES)

    def _passes_test(self, x: Floats) -> bool:
        """Tell whether x holds the quantiles at `_test_probabilities`."""
        u = self._test_probabilities
        is_not_too_high = self.cdf_before(x) < u + _TEST_TOLERANCE
        is_not_too_low = self.cdf(x) > u - _TEST_TOLERANCE
        return bool((np.isfinite(x) & is_not_too_high & is_not_too_low).all())

    @cached_property
    def _is_inverse_accurate(self) -> bool:
        """Whether the base's inverse works. Many of SciPy's are ppf(1 - p), and fail far out."""
        return self._passes_test(self._quantile_by_inverse(self._test_probabilities))

    @cached_property
    def _bracket(self) -> list[float]:
        """The two ends of an interval that holds the value of every random coordinate.

        The far end moves out in doubling steps, since a tail may be slow to compute far out.
        """
        is_upper = self._tail.is_upper
        least, largest = self._support
        if is_upper:
            start = least
            step = 1.0
            farthest_u = 1 - EDGE_MARGIN
        else:
            start = largest
            step = -1.0
            farthest_u = EDGE_MARGIN
        farthest_log_tail = self._target_log_tails(np.array([farthest_u]))[0]
        while (
            math.isfinite(start)
            and least < start + step < largest
            and self._base_log_tail(start + step, is_upper) > farthest_log_tail
        ):
            step *= 2
        far_end = min(max(start + step, least), largest)
        return sorted([start, far_end])

    def _quantile_by_bisection(self, u: Floats) -> Floats:
        """Find the least float that reaches each u.

        It bisects the floats' positions in their order, and so ends within 64 steps at any scale.
        """
        is_upper = self._tail.is_upper
        targets = self._target_log_tails(u)
        first, last = _reorder_bits(np.array(self._bracket).view(np.int64))
        too_low = np.full(u.shape, first - 1)
        high_enough = np.full(u.shape, last)
        while (too_low + 1 < high_enough).any():
            # The mean of the two, rounded up, in a form that cannot overflow.
            middle = (too_low >> 1) + (high_enough >> 1) + ((too_low | high_enough) & 1)
            x = _reorder_bits(middle).view(np.float64)
            log_tails = self.base.log_tail(np.floor(x) if self.has_jumps else x, is_upper)
            # A NaN counts as too far out in the tail.
            reaches_u = ~(log_tails > targets) if is_upper else log_tails >= targets
            too_low = np.where(reaches_u, too_low, middle)
            high_enough = np.where(reaches_u, middle, high_enough)
        return _reorder_bits(high_enough).view(np.float64)
