"""The probability that an output lies above or below a threshold.

It is the mean of an indicator, and has that mean's standard error. Its interval is Wilson's (1927)
score interval, for the number of independent points that would give this standard error. That is
lopsided for a rare event, as the error is, and stays within [0, 1].
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from qmc_cli.engine.context import Floats
from qmc_cli.engine.estimation.intervals.estimates import IntervalEstimate
from qmc_cli.engine.estimation.intervals.safeguards import Diagnostic
from qmc_cli.engine.estimation.statistics.statistic import Statistic
from qmc_cli.engine.number_parser import parse_real
from qmc_cli.messages import option

if TYPE_CHECKING:  # A plain mean keeps no values, and need not load the code for them.
    from qmc_cli.engine.estimation.statistics.influence import ValueSample
    from qmc_cli.engine.estimation.statistics.output_sample import OutputSample
    from qmc_cli.engine.integrands.calling.results import BoolArray

# A probability is not trusted with fewer values than this on either side of the threshold. It is
# the count at which the mean of a typed comparison stops warning that a few values carry the sum.
_MIN_VALUES_ON_A_SIDE = 20
# The pilot's threshold leaves at least so many of its values on either side. It is a heuristic.
_PILOT_VALUES_ON_A_SIDE = 4


class Probability(Statistic):
    """The base of the probabilities. The comparison is strict, so a value equal to T is not in."""

    degree = None
    # The comparison, as people write it, and the sign that turns it into "greater than".
    symbol: ClassVar[str]
    sign: ClassVar[int]

    @classmethod
    def parse_parameters(cls, arguments: Sequence[str]) -> tuple[float]:
        try:
            return (parse_real(arguments[0]),)
        except ValueError as error:
            raise ValueError(
                f"{error}; T must be a number or a formula, which may use {option('--param')}"
            ) from None

    @property
    def threshold(self) -> float:
        """The number T."""
        return float(self.parameters[0])

    def label(self, output: str | None) -> str:
        return f"P({output or 'output'} {self.symbol} {self.text.partition(':')[2].strip()})"

    def location(self, estimate: float) -> float:
        return self.threshold

    def estimate(self, output: "OutputSample") -> IntervalEstimate:
        is_hit = self._is_beyond(output.values, self.threshold)
        if output.average(is_hit) <= 0.5:
            return _on_wilson_scale(_estimate_share(output.sample, is_hit))
        # The rarer side is the one to count, since it decides the accuracy.
        complement = _estimate_share(output.sample, ~is_hit)
        return _on_wilson_scale(replace(complement, mean=1 - complement.mean))

    def anchors(self, values: Floats, weights: Floats) -> tuple[float]:
        """Return the threshold, drawn in until a few of the pilot's values lie on either side.

        So the pilot can find its way to an event that it has not yet hit, in several steps.
        """
        ordered = np.sort(values)
        margin = min(_PILOT_VALUES_ON_A_SIDE, (len(values) - 1) // 2)
        nearer = float(np.clip(self.threshold, ordered[margin], ordered[-1 - margin]))
        is_hit = self._is_beyond(values, nearer)
        return (nearer if is_hit.any() and not is_hit.all() else self.threshold,)

    def influence(self, values: Floats, anchors: tuple[float, ...]) -> Floats:
        return self._is_beyond(values, anchors[0]).astype(float)

    def _is_beyond(self, values: Floats, threshold: float) -> "BoolArray":
        return values > threshold if self.sign > 0 else values < threshold


class Above(Probability):
    """Prob(Y > T)."""

    notation = "above:T"
    example = "above:100"
    gloss = "the probability that the output is greater than T"
    symbol = ">"
    sign = 1


class Below(Probability):
    """Prob(Y < T)."""

    notation = "below:T"
    example = "below:0"
    gloss = "the probability that the output is less than T"
    symbol = "<"
    sign = -1


def _estimate_share(sample: "ValueSample", is_counted: "BoolArray") -> IntervalEstimate:
    """Return the share of the weight on the points that are counted, with a symmetric interval."""
    share = sample.average(is_counted.astype(float), overwrite=True)
    interval = sample.interval(share)
    if not sample.is_random:
        return interval
    if not is_counted.any():
        reason = (
            f"all {sample.sums.unscaled_moments(0).count} values were on one side of the "
            f"threshold, so there is no error estimate; if the other side is possible, "
            + _advice(sample)
        )
        return interval.with_diagnostic(Diagnostic(reason))
    replicates = len(is_counted)
    if replicates == 1 and not sample.sums.is_independent:
        return interval

    step = _typical_weight(sample.weights, is_counted) / is_counted.size
    interval = interval.with_floor_for_counts(step, replicates)
    if share.value < _MIN_VALUES_ON_A_SIDE * step:
        reason = (
            "too few values lie on one side of the threshold for a reliable probability; "
            + _advice(sample)
        )
        return interval.with_diagnostic(Diagnostic(reason))
    # With that floor, replicates that agree are no cause for doubt.
    is_about_tail = interval.diagnostic is not None and interval.diagnostic.is_about_tail
    return interval if is_about_tail else interval.with_diagnostic(None)


def _advice(sample: "ValueSample") -> str:
    """Return what the user can do to get more values on the rarer side."""
    if sample.sums.sampler is None:  # The values came from another program.
        return "evaluate more points"
    if sample.sums.adaptation:
        return f"increase {option('-n')}"
    return f"increase {option('-n')}, or try {option('--method adaptive')}"


def _typical_weight(weights: Floats | None, is_counted: "BoolArray") -> float:
    """Return the mean weight of the counted points, in which each counts by its own weight."""
    if weights is None:
        return 1.0
    counted = weights[is_counted]
    return float((counted * (counted / counted.sum())).sum())


def _on_wilson_scale(interval: IntervalEstimate) -> IntervalEstimate:
    """Turn the symmetric interval p - h to p + h into Wilson's.

    That holds each probability q from which p is no further than the half-width at q itself:
    (p - q)^2 <= k q (1 - q), where k = h^2 / (p (1 - p)).
    """
    interval = interval.within(0.0, 1.0)
    p = interval.mean
    if not interval.has_interval or not 0 < p < 1:
        return interval
    half_width = interval.half_width
    k = float(Fraction(half_width) ** 2 / (p * (1 - p)))
    shift = k * float(Fraction(1, 2) - p) / (1 + k)
    radius = math.hypot(half_width, k / 2) / (1 + k)
    return interval.with_sides(Fraction(max(radius - shift, 0)), Fraction(max(radius + shift, 0)))
