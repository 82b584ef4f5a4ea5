"""The statistics that are functions of central moments: SD, variance, skewness and correlation.

Each is a smooth function of some means, so its interval comes from its influence function, by the
delta method. Below, Y is an output, and z = (y - E[Y]) / sd is one of its values, standardised.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import partial
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from qmc_cli.engine.context import Floats
from qmc_cli.engine.estimation.intervals.estimates import (
    IntervalEstimate,
    no_estimate,
    without_interval,
)
from qmc_cli.engine.estimation.intervals.safeguards import Diagnostic
from qmc_cli.engine.estimation.statistics.statistic import Statistic
from qmc_cli.messages import option

if TYPE_CHECKING:  # A plain mean keeps no values, and need not load the code for them.
    from qmc_cli.engine.estimation.statistics.influence import Linearization
    from qmc_cli.engine.estimation.statistics.output_sample import OutputSample

# For the pilot, a standardised value is clipped to this size, so that its cube cannot overflow.
_MAX_STANDARD_SCORE = 1e30
# A correlation this near to 1 or -1 differs from it only by the rounding of its sums.
_PERFECT_CORRELATION_GAP = 1e-14
# A sample that has missed a long tail gives too low an estimate, and too narrow an interval too. So
# it needs so many values for each unit of its excess kurtosis. That was set by simulation.
_MIN_VALUES_PER_KURTOSIS = 200
# Cubes look heavy-tailed even for a gamma distribution. With so many values for each unit of the
# kurtosis, the simulations found the interval sound whenever that of the SD was.
_AMPLE_VALUES_PER_KURTOSIS = 1000
# The scale of a tail is the range of so many of the outermost values, and a value that the sample
# has missed is put so many of those ranges beyond its end. These were set by simulation too.
_OUTERMOST_VALUES = 16
_MISSED_VALUE_FACTOR = 1.25

_LONG_TAIL = (
    "the values have a long tail for a sample of this size, so the interval may be too narrow; "
    f"increase {option('-n')}"
)
_EXTREMES_DECIDE = (
    "the estimate depends on a few extreme values, so its interval cannot be trusted; increase "
    + option("-n")
)
_PERFECTLY_CORRELATED = Diagnostic(
    "one output was a linear function of the other at every point, so there is no error estimate"
)


class OfMoments(Statistic):
    """The base of these statistics. By default the pilot is steered to the squared deviations."""

    def anchors(self, values: Floats, weights: Floats) -> tuple[float, ...]:
        """Estimate the mean and the SD. An SD of 0 is given as 1, so that it can be divided by."""
        (mean,) = super().anchors(values, weights)
        scale = float(np.abs(values - mean).max()) or 1.0
        (mean_square,) = super().anchors(np.square((values - mean) / scale), weights)
        return (mean, scale * math.sqrt(mean_square) or 1.0)

    def influence(self, values: Floats, anchors: tuple[float, ...]) -> Floats:
        return np.square(_standard_scores(values, anchors))


def _standard_scores(values: Floats, anchors: tuple[float, ...]) -> Floats:
    """Return z for the pilot's values, given anchors that start with the mean and the SD."""
    mean, sd = anchors[:2]
    with np.errstate(over="ignore"):
        return np.clip((values - mean) / sd, -_MAX_STANDARD_SCORE, _MAX_STANDARD_SCORE)


def _blame_tail(interval: IntervalEstimate, reason: str) -> IntervalEstimate:
    """Reword a diagnostic about extreme values, whose own words are meant for a mean."""
    if not (interval.diagnostic and interval.diagnostic.is_about_tail):
        return interval
    return interval.with_diagnostic(replace(interval.diagnostic, reason=reason))


class StandardDeviation(OfMoments):
    """sd = sqrt(E[(Y - E[Y])^2]), whose influence function is (y - E[Y])^2 / (2 sd) + constant."""

    notation = "sd"
    aliases: ClassVar[tuple[str, ...]] = ("std",)
    gloss = "the standard deviation"
    degree = 1

    def noun(self) -> str:
        return "SD"

    def estimate(self, output: "OutputSample") -> IntervalEstimate:
        sample = output.sample
        sd = self.linearize(output)
        if not sd.value:  # All the values are equal, or one point has all the weight.
            return without_interval(sd.value) if sd.influence.any() else sample.interval(sd)
        interval = sample.interval(sd, has_long_tail=True)
        if interval.plain_variance and not interval.diagnostic:
            # The variance of the influence function is sd^2 (kurtosis - 1) / 4.
            excess_kurtosis = 4 * interval.plain_variance / sd.value**2 - 2
            if sample.sums.evaluations < _MIN_VALUES_PER_KURTOSIS * excess_kurtosis:
                return interval.with_diagnostic(Diagnostic(_LONG_TAIL, blocks_tolerance=False))
        return _blame_tail(
            interval,
            "much of the variance comes from a few values, so the true value may lie above the "
            f"interval; increase {option('-n')}",
        )

    @staticmethod
    def linearize(output: "OutputSample") -> "Linearization":
        """Return the SD with each point's influence on it. If it is 0, those have no scale."""
        sample = output.sample
        mean = sample.average(output.values)
        if not mean.influence.any():
            return replace(mean, value=Fraction(0))
        # The rest is in multiples of `mean.unit`, so that no square leaves a float's range.
        # Deviations from the sample's own mean lack the variance of that mean. Bessel's correction
        # would add 1/n of the variance, but under RQMC far less is lacking, so it is estimated.
        group_means = sample.group_means(mean.influence)
        variance_of_mean: Fraction | float = 0
        if len(group_means) > 1:
            variance_of_mean = group_means.var(ddof=1) / len(group_means)
        deviations = np.divide(output.values, float(mean.unit), out=mean.influence)
        deviations -= float(mean.value / mean.unit)
        mean_square = sample.average(np.square(deviations, out=deviations), overwrite=True)
        sd = Fraction(math.sqrt(max(mean_square.value + variance_of_mean, 0)))
        if not sd:
            return replace(mean_square, value=sd)
        return mean_square.transformed(sd * mean.unit, slope=mean.unit / 2 / sd)


class Variance(StandardDeviation):
    """The square of the SD. The ends of its interval are the squares of the SD's, too."""

    notation = "variance"
    aliases = ()
    gloss = "the square of the standard deviation"
    degree = 2

    def noun(self) -> str:
        return "variance"

    def estimate(self, output: "OutputSample") -> IntervalEstimate:
        interval = super().estimate(output)
        sd = interval.mean
        variance = interval.scaled(sd**2, 2 * abs(sd))
        if not variance.has_interval:
            return variance
        below, above = map(Fraction, interval.reach)
        lowest_sd = max(sd - below, Fraction(0))
        variance = variance.with_sides(sd**2 - lowest_sd**2, (sd + above) ** 2 - sd**2)
        return variance.within(0.0, math.inf)


def _standardized(output: "OutputSample") -> Floats | None:
    """Return z at each of the output's values, or None if they do not vary."""
    deviations, _ = output.scaled(centered=True)
    mean_square = output.average(np.square(deviations))
    if not mean_square > 0:
        return None
    deviations /= math.sqrt(mean_square)
    return deviations


def _effect_of_further_values(
    output: "OutputSample", z: Floats, influence_at: Callable[[Floats], Floats]
) -> tuple[float, float]:
    """Return how far a statistic could fall, and rise, if the end values lay further out.

    The usual room for a long tail extrapolates the influences. That is too little for an influence
    that grows like z^3, so here the values are extrapolated.
    """
    inner = min(_OUTERMOST_VALUES, z.size // 2) - 1
    ranks = [0, -1, inner, -1 - inner]
    ends, inner_values = np.partition(z, ranks, axis=None)[ranks].reshape(2, 2)
    further = ends + _MISSED_VALUE_FACTOR * (ends - inner_values)
    changes = (influence_at(further) - influence_at(ends)) / z.size
    if (weights := output.sample.weights) is not None:
        changes *= weights.flat[[z.argmin(), z.argmax()]]
    return (max(-changes.min(), 0.0), max(changes.max(), 0.0))


class Skewness(OfMoments):
    """The skewness g = E[z^3], whose influence function is z^3 - 3 z - 3/2 g z^2 + constant."""

    notation = "skewness"
    gloss = "a measure of asymmetry, positive for a long upper tail"
    degree = 0

    def estimate(self, output: "OutputSample") -> IntervalEstimate:
        z = _standardized(output)
        if z is None:
            return no_estimate("all the values were equal")
        skewness = output.average(z * z * z)
        influence_at = partial(self._influence_at, skewness=skewness)
        interval = output.interval(skewness, influence_at(z), has_long_tail=True)
        if not interval.has_interval:
            return interval
        interval = interval.widened(*_effect_of_further_values(output, z, influence_at))
        kurtosis = output.average(np.square(z * z))
        diagnostic = self._revise(interval.diagnostic, output, kurtosis)
        return _blame_tail(interval.with_diagnostic(diagnostic), _EXTREMES_DECIDE)

    @staticmethod
    def _revise(
        diagnostic: Diagnostic | None, output: "OutputSample", kurtosis: float
    ) -> Diagnostic | None:
        """Revise the diagnostic of the influences by how large the sample is for its tail."""
        size = output.sample.effective_size
        if diagnostic is None:
            is_too_small = size < _MIN_VALUES_PER_KURTOSIS * (kurtosis - 3)
            return Diagnostic(_LONG_TAIL) if is_too_small else None
        is_ample = size > _AMPLE_VALUES_PER_KURTOSIS * kurtosis
        if diagnostic.is_about_tail and is_ample and not SD.estimate(output).diagnostic:
            return None
        return diagnostic

    def anchors(self, values: Floats, weights: Floats) -> tuple[float, ...]:
        """Estimate the mean, the SD and the skewness."""
        anchors = super().anchors(values, weights)
        z = _standard_scores(values, anchors)
        return anchors + Statistic.anchors(self, z * z * z, weights)

    def influence(self, values: Floats, anchors: tuple[float, ...]) -> Floats:
        return self._influence_at(_standard_scores(values, anchors), anchors[2])

    @staticmethod
    def _influence_at(z: Floats, skewness: float) -> Floats:
        return ((z - 1.5 * skewness) * z - 3) * z


class Correlation(OfMoments):
    """Pearson's correlation r = E[a b] of two outputs, whose standardised values are a and b.

    Its influence function is a b - r (a^2 + b^2) / 2. The interval is made on the scale of Fisher's
    transformation, atanh(r), on which the error is nearer to normal. That keeps it within [-1, 1].
    The pilot looks at one output at a time, so it is steered to a^2 and b^2 alone.
    """

    notation = "corr:A:B"
    example = "corr:y1:y2"
    gloss = "the correlation of the outputs A and B"
    degree = 0

    @classmethod
    def parse_parameters(cls, arguments: Sequence[str]) -> tuple[str, ...]:
        if ":" in arguments[1]:
            raise ValueError("a correlation takes two outputs; write one corr:A:B for each pair")
        return tuple(arguments)

    @property
    def named_outputs(self) -> Sequence[str]:
        return self.parameters

    def label(self, output: str | None) -> str:
        return f"correlation of {' and '.join(self.named_outputs)}"

    def estimate(self, output: "OutputSample") -> IntervalEstimate:
        a, b = (_standardized(output.named(name)) for name in self.named_outputs)
        if a is None or b is None:
            return no_estimate(f"all the values of {self.named_outputs[a is not None]} were equal")
        r = output.average(a * b)
        if 1 - abs(r) < _PERFECT_CORRELATION_GAP:
            diagnostic = _PERFECTLY_CORRELATED if output.sample.is_random else None
            return replace(without_interval(Fraction(round(r)), diagnostic), is_constant=True)
        interval = output.interval(r, a * b - r / 2 * (a * a + b * b), has_long_tail=True)
        return _on_fisher_scale(_blame_tail(interval, _EXTREMES_DECIDE).within(-1.0, 1.0))


def _on_fisher_scale(interval: IntervalEstimate) -> IntervalEstimate:
    """Carry each side of a correlation's interval to atanh(r) by its slope, and the end back."""
    r = float(interval.mean)
    if not interval.has_interval or abs(r) == 1:
        return interval
    squeeze = 1 - r * r
    down, up = (math.tanh(side / squeeze) for side in interval.reach)
    # By the addition formula, tanh(atanh(r) + h) - r = (1 - r^2) tanh(h) / (1 + r tanh(h)).
    below = squeeze * down / (1 - r * down)
    above = squeeze * up / (1 + r * up)
    return interval.with_sides(Fraction(below), Fraction(above))


SD = StandardDeviation(StandardDeviation.notation)
