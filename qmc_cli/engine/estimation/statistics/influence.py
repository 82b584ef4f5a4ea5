"""A method's values as a weighted sample, and confidence intervals for smooth functions of it.

To first order, the error of a statistic T is the mean of its influence function (Hampel, 1974):

    T(sample) - T(distribution) ~ mean over the points of influence(value at the point).

So the influences can take the place of an integrand's values. Their mean gets the usual interval,
with all its safeguards, and that is the interval of T. This is the delta method.

Weights come from a quadrature rule, from importance sampling, from the Jacobian of a region, or
from `--log-weight`. Skipped points, and those outside `--where`, have the weight 0. A weighted mean
is sum(w y) / sum(w), whose influence at a point is w (y - mean) if the weights are scaled to a mean
of 1. An integral given success is that mean times the region's volume, which is estimated too.
"""

import math
from dataclasses import replace
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

import numpy as np

from qmc_cli.engine.context import Floats
from qmc_cli.engine.estimation.acceptance import zero_outside
from qmc_cli.engine.estimation.intervals.estimates import (
    IntervalEstimate,
    estimate_mean,
    without_interval,
)
from qmc_cli.engine.estimation.intervals.safeguards import Diagnostic
from qmc_cli.engine.estimation.statistics.control_variates import ControlVariateFit, Regression
from qmc_cli.engine.estimation.summary import ReplicateSums, Summary, extreme_values
from qmc_cli.engine.numerics import elementary
from qmc_cli.errors import QmcError
from qmc_cli.frozen import frozen_object
from qmc_cli.messages import option

# Weights are too uneven if the effective sample size is under 100, or under an eighth of the points
# if that is less. The numbers are heuristics.
_MIN_EFFECTIVE_SIZE = 100
_MIN_EFFECTIVE_SHARE = 1 / 8
# The scale of a tail is the range of so many of the outermost values, which is one for each of the
# usual number of replicates.
_OUTERMOST_VALUES = 16
# A value that the sample has missed is put so many of those ranges out. It was set by simulation.
_MISSED_VALUE_FACTOR = 1.5
# The controls explain everything but rounding if they cut the variance by more than this factor.
_PERFECT_VARIANCE_RATIO = 10**20
# A control's mean is refused if it is so many times its values, before the fit can overflow.
_MAX_CONTROL_ERROR = 1e50

_UNEVEN_WEIGHTS = Diagnostic(
    "a few points carry almost all the weight, so the result cannot be trusted; increase "
    f"{option('-n')}, or sample closer to where the weight is large"
)
_HEAVY_POINTS = (
    "much of the variance comes from a few points with large weights, so the interval may be too "
    f"narrow; increase {option('-n')}"
)
_ALL_EXPLAINED = Diagnostic(
    "the controls explain every value, so there is no error estimate; either the output is a "
    "linear function of the controls, or it differs only in a rare event that was never sampled"
)
_NEARLY_ALL_EXPLAINED = Diagnostic(
    "the controls explain all but a few of the values, so the result cannot be trusted; increase "
    + option("-n")
)


@frozen_object
class Linearization:
    """An estimate, with each point's influence on it.

    value: the estimate.
    influence: an array of shape (replicates, n) with the mean 0, in multiples of `unit`.
    unit: a positive factor, which is kept apart so that the array stays within a float's range.
    """

    value: Fraction
    influence: Floats
    unit: Fraction = Fraction(1)

    def transformed(self, value: Fraction, slope: Fraction) -> "Linearization":
        """Linearise a function of this estimate, given its value and its positive derivative."""
        return Linearization(value, self.influence, self.unit * slope)


class _ScaledWeights(NamedTuple):
    """The points' weights divided by their `mean`. `relative` is None if they are all equal."""

    relative: Floats | None
    mean: float

    @classmethod
    def of(cls, weights: Floats | None) -> "_ScaledWeights":
        if weights is None:
            return cls(None, 1.0)
        mean = float(weights.mean())
        return cls(weights / mean, mean)


@frozen_object
class ValueSample:
    """All the values of one method, from which statistics and their intervals are made.

    Arrays have shape (replicates, n), and an argument `output` is an output's position.

    sums: the method's results, with the values kept.
    confidence: the level of the intervals.
    log_weight_output: the output that `--log-weight` names, if any.
    controls: the known mean of each output that is a control variate.
    """

    sums: ReplicateSums
    confidence: float
    log_weight_output: int | None
    controls: dict[int, float]

    @property
    def is_random(self) -> bool:
        """Whether the points are random, as those of another program are taken to be."""
        return self.sums.sampler is None or self.sums.sampler.is_random

    @cached_property
    def _max_log_weight(self) -> float:
        return float(np.fmax.reduce(self.sums.values[self.log_weight_output], axis=None))

    @cached_property
    @np.errstate(all="ignore")
    def _scaled_weights(self) -> _ScaledWeights:
        """The weights. Under a log weight, their mean lacks the factor exp(_max_log_weight)."""
        sums = self.sums
        weights = sums.weights
        if self.log_weight_output is not None:
            # fmax turns the NaN of a skipped point into the logarithm of 0.
            factors = elementary.exp(
                np.fmax(sums.values[self.log_weight_output] - self._max_log_weight, -np.inf)
            )
            weights = factors if weights is None else np.where(factors > 0, factors * weights, 0)
        else:
            weights = self._unskipped_weights()
        return _ScaledWeights.of(weights)

    def _unskipped_weights(self) -> Floats | None:
        """Return the points' own weights, with 0 for those that were skipped."""
        sums = self.sums
        if sums.success_rate == 1:
            return sums.weights
        return zero_outside(sums.weights, ~np.isnan(sums.values[0]))

    @property
    def has_weight(self) -> bool:
        """Whether the total weight is positive and finite, as every estimate needs."""
        return 0 < self._scaled_weights.mean < math.inf

    @property
    def weights(self) -> Floats | None:
        """The points' weights, scaled to a mean of 1, or None if the points have no weights."""
        return self._scaled_weights.relative

    @cached_property
    def effective_size(self) -> float:
        """The number of equal weights that would give a mean the same variance (Kish, 1965)."""
        count = self.sums.evaluations
        return count if self.weights is None else count / float(np.square(self.weights).mean())

    def diagnose_weights(self, diagnostic: Diagnostic | None) -> Diagnostic | None:
        """Revise a row's diagnostic, if a log weight or importance sampling weights the points."""
        has_importance_weights = self.sums.adaptation is not None and self.weights is not None
        if self.log_weight_output is None and not has_importance_weights:
            return diagnostic
        min_size = min(_MIN_EFFECTIVE_SIZE, _MIN_EFFECTIVE_SHARE * self.sums.evaluations)
        if self.effective_size < min_size:
            return _UNEVEN_WEIGHTS
        if diagnostic and diagnostic.is_about_tail:
            return replace(diagnostic, reason=_HEAVY_POINTS)
        return diagnostic

    def values(self, output: int) -> Floats:
        """Return an output's values.

        A point of weight 0 may have any value, even NaN, so it gets that of the heaviest point.
        """
        values = self.sums.values[output]
        weights = self.weights
        if weights is None or weights.all():
            return np.asarray(values)
        return np.asarray(np.where(weights > 0, values, values.flat[weights.argmax()]))

    def group_means(self, values: Floats) -> Floats:
        """Return the mean of each independent group: a replicate, an antithetic pair or a point."""
        if not self.sums.is_independent:
            group_size = self.sums.n
        elif self.sums.is_antithetic:
            group_size = 2
        else:
            group_size = 1
        return np.asarray(values.reshape(-1, group_size).mean(axis=1))

    def average(
        self, values: Floats, overwrite: bool = False, use_weights: bool = True
    ) -> Linearization:
        """Return the weighted mean of `values`, with its influences.

        With `overwrite`, the array of values is reused for the influences, to save memory.
        """
        unit = _power_of_two_near(values)
        weights = self.weights if use_weights else None
        influence = np.divide(values, unit, out=values if overwrite else None)
        # One of the values is taken off first, so that a large mean costs the spread no digits.
        pivot = float(influence.flat[0 if weights is None else weights.argmax()])
        influence -= pivot
        replicate_terms = influence if weights is None else map(np.multiply, influence, weights)
        remainder = math.fsum(terms.sum() for terms in replicate_terms) / influence.size
        influence -= remainder
        if weights is not None:
            influence *= weights
        mean = (Fraction(pivot) + Fraction(remainder)) * Fraction(unit)
        return Linearization(mean, influence, Fraction(unit))

    def linearize_mean(self, output: int) -> Linearization:
        """Return an output's mean or integral; for the log weight, the log of the mean weight."""
        if output == self.log_weight_output:
            return self._linearize_log_mean()
        if self.log_weight_output is not None:
            return self.average(self.values(output))
        sums = self.sums
        if sums.weights is not None and not sums.is_weighted_ratio:
            # Weights such as a Jacobian are part of the integrand, and are not scaled to mean 1.
            mean = self.average(sums.weighted_values(output), overwrite=True, use_weights=False)
            return mean.transformed(mean.value * sums.volume, slope=sums.volume)
        mean = self.average(self.values(output))
        volume, volume_errors = self._region_volume()
        if volume_errors is not None:  # The product rule of differentiation.
            np.add(mean.influence, float(mean.value / mean.unit) * volume_errors, mean.influence)
        return mean.transformed(mean.value * volume, slope=volume)

    def _region_volume(self) -> tuple[Fraction, Floats | None]:
        """Return the factor that turns a mean into the result, and its relative influences if any.

        Under weights it is the volume as the points estimate it. A conditional mean needs none.
        """
        sums = self.sums
        if sums.is_conditional:
            return Fraction(1), None
        relative, mean = _ScaledWeights.of(sums.weights)
        return sums.volume * Fraction(mean), None if relative is None else relative - 1

    def _linearize_log_mean(self) -> Linearization:
        """Return the logarithm of the mean, or of the integral, of exp(the log weight)."""
        assert self.weights is not None
        mean = Fraction(self._scaled_weights.mean)
        influence = self.weights - 1
        if self.sums.success_rate == 1 and not self.sums.is_conditional:
            mean *= self.sums.volume
        else:  # The mean over the remaining points is a ratio, whose divisor has an error too.
            unskipped = _ScaledWeights.of(self._unskipped_weights())
            volume, volume_errors = self._region_volume()
            mean *= volume / Fraction(unskipped.mean)
            if unskipped.relative is not None:
                influence -= unskipped.relative - 1
            if volume_errors is not None:
                influence += volume_errors
        # The volume may lie beyond a float's range, so a power of 2 is split off.
        exponent = mean.numerator.bit_length() - mean.denominator.bit_length()
        mantissa = float(mean / Fraction(2) ** exponent)
        log_mantissa, log_two = elementary.log([mantissa, 2])
        terms = (self._max_log_weight, log_mantissa, log_two * exponent)
        return Linearization(sum(map(Fraction, terms), Fraction(0)), influence)

    @cached_property
    def _mean_intervals(self) -> dict[int, IntervalEstimate]:
        return {}

    def mean_interval(self, output: int) -> IntervalEstimate:
        """Return the estimate of `linearize_mean` with its interval, which is made only once."""
        if output in self._mean_intervals:
            return self._mean_intervals[output]
        if self.controls or self.log_weight_output is not None:
            interval = self.interval(self.linearize_mean(output))
            interval = interval.with_allowance(self.sums.error_allowance(output))
        else:
            interval = self.uncontrolled_mean(output)
        if output in self.controls:
            interval = replace(interval, mean=Fraction(self.controls[output]))
        self._mean_intervals[output] = interval
        return interval

    def uncontrolled_mean(self, output: int) -> IntervalEstimate:
        """Return an output's mean or integral with its interval, ignoring any control variates."""
        if self.sums.is_weighted_ratio:
            return replace(self, controls={}).interval(self.linearize_mean(output))
        # The exact sums give the same row as a run without statistics does.
        return estimate_mean(self.sums, output, self.confidence)

    def interval(self, estimate: Linearization, has_long_tail: bool = False) -> IntervalEstimate:
        """Return the estimate with its confidence interval, corrected by any control variates.

        With `has_long_tail`, each side has room for one more value beyond the sample's end.
        """
        if not self.is_random:
            return without_interval(estimate.value)
        value = estimate.value
        influence = estimate.influence
        error = self._interval_of_influence(influence)
        if self.controls and error.variance:
            fit, error = self._apply_controls(influence, error)
            value -= Fraction(fit.correction) * estimate.unit
            influence = fit.residuals
        if error.variance and has_long_tail:
            below, above = error.half_width + _effect_of_missed_values(influence)
            error = error.with_sides(Fraction(below), Fraction(above))
        return error.scaled(value, estimate.unit)

    def _interval_of_influence(self, influence: Floats) -> IntervalEstimate:
        """Return the interval of the mean influence, as if it were an integrand's mean."""
        sums = self.sums
        influence_sums = ReplicateSums(
            n=sums.n,
            summaries=[
                [Summary.of(row, sums.checkpoints, is_antithetic=sums.is_antithetic)]
                for row in influence
            ],
            volume=Fraction(1),
            sampler=sums.sampler,
            checkpoints=sums.checkpoints,
            is_independent=sums.is_independent,
        )
        interval = estimate_mean(influence_sums, 0, self.confidence)
        return replace(interval, plain_variance=influence_sums.unscaled_moments(0).variance)

    @cached_property
    def _regression(self) -> Regression:
        """The controls, prepared once for all the rows."""
        influences = []
        errors = []
        for output, known_mean in self.controls.items():
            mean = self.linearize_mean(output)
            error = (mean.value - Fraction(known_mean)) / mean.unit
            if abs(error) > _MAX_CONTROL_ERROR:
                raise QmcError(
                    f"a mean given to {option('--control')} is over 1e50 times any value of that "
                    "output; check the mean"
                )
            influences.append(mean.influence)
            errors.append(float(error))
        return Regression.on(influences, errors, self.group_means)

    def _apply_controls(
        self, influence: Floats, uncontrolled: IntervalEstimate
    ) -> tuple[ControlVariateFit, IntervalEstimate]:
        """Regress the influences on the controls, and return the interval of what is left.

        A second fit, on the single points, shows whether the controls leave nothing, or only a few
        values. The output may then differ from them in a rare event, which the sample has missed.
        """
        pointwise = self._interval_of_influence(self._regression.pointwise_residuals(influence))
        fit = self._regression.fit(influence)
        assert pointwise.plain_variance is not None and uncontrolled.plain_variance is not None
        is_perfect = (
            pointwise.plain_variance < uncontrolled.plain_variance / _PERFECT_VARIANCE_RATIO
        )
        if is_perfect or not fit.variance:
            interval = replace(pointwise, variance=Fraction(0), half_width=0.0, is_constant=False)
            interval = interval.with_diagnostic(_ALL_EXPLAINED)
        else:
            interval = self._interval_of_influence(fit.residuals)
            interval = interval.with_variance(Fraction(fit.variance), fit.dof)
            diagnostic = pointwise.diagnostic
            if diagnostic and diagnostic.is_about_tail and diagnostic.blocks_tolerance:
                interval = interval.with_diagnostic(_NEARLY_ALL_EXPLAINED)
        # The variance reduction is measured against plain Monte Carlo without controls.
        return fit, replace(interval, plain_variance=uncontrolled.plain_variance)


def _power_of_two_near(values: Floats) -> float:
    """Return a unit that rounds nothing, and keeps the values' squares within a float's range."""
    _, exponent = math.frexp(max(values.max(), -values.min()))
    return math.ldexp(1, exponent - 1)


def _effect_of_missed_values(influence: Floats) -> Floats:
    """Return how far the mean would fall, and rise, with one more value beyond each end.

    A long tail makes the error skewed, and a sample that has missed the tail looks too steady.
    Under RQMC only about one point of each replicate lies in the outermost cell, so those few
    points show the tail's scale.
    """
    extremes = np.sort(np.concatenate([extreme_values(row) for row in influence]))
    inner = min(_OUTERMOST_VALUES, influence.size // 2) - 1
    ranges = np.array([extremes[inner] - extremes[0], extremes[-1] - extremes[-1 - inner]])
    return np.asarray(ranges * (_MISSED_VALUE_FACTOR / influence.size))
