"""Estimates and their confidence intervals.

The interval of a mean is Student's: the mean plus or minus t s / sqrt(m), where s is the standard
deviation of m independent observations. Under randomised QMC those are the replicates' means, and
under plain Monte Carlo the single values or antithetic pairs. `estimate_mean` makes every such
interval, so that each gets the safeguards of `safeguards.py` and `jumps.py`.

An `IntervalEstimate` is the result in exact fractions, which survive extreme scales. An `Estimate`
is the row of floats that the user gets.
"""

import math
from dataclasses import dataclass, replace
from fractions import Fraction

from qmc_cli.engine.estimation.intervals.jumps import hidden_standard_error
from qmc_cli.engine.estimation.intervals.safeguards import (
    Diagnostic,
    diagnose_after_pilot,
    diagnose_mean,
)
from qmc_cli.engine.estimation.summary import Adaptation, ReplicateSums
from qmc_cli.engine.numerics.moments import fraction_sqrt, to_float
from qmc_cli.engine.numerics.student import student_quantile
from qmc_cli.errors import QmcError
from qmc_cli.frozen import frozen

# The relative spacing of floats. No interval can be tighter than the rounding of the values.
_EPSILON = 2.0**-52
# The relative error that is allowed for the rounding of a pilot's weights, which need not cancel.
_WEIGHTS_ROUNDING = 1e-13
# An interval that stays negligible when it is made so many times wider gets that width, in place
# of a warning of heavy tails. The number is a heuristic.
_STRETCH = 20
# An allowance of so many times the half-width leaves the replicates' spread mere rounding, whose
# diagnostic is dropped. The number is a heuristic.
_DOMINANT_ALLOWANCE = 30
# A larger variance reduction is not reported, since it might not fit in a float.
_MAX_VARIANCE_REDUCTION = 1e300


@dataclass(frozen=True)
class Estimate:
    """One output of one method, as a row of `qmc integrate`. What does not apply is None.

    `estimate` is the mean over `replicates` sets of `n` points, and `lower` and `upper` bound its
    confidence interval. `output` is None for a function's only one, `error` is the distance from a
    known value, and `variance_reduction` is the gain over plain Monte Carlo.
    """

    method: str
    family: str | None
    randomize: str | None
    output: str | None
    n: int
    replicates: int
    evaluations: int
    estimate: float
    stderr: float | None = None
    lower: float | None = None
    upper: float | None = None
    error: float | None = None
    variance_reduction: float | None = None


def _student_factor(confidence: float, dof: int) -> float:
    """Return the half-width of Student's two-sided interval, in standard errors."""
    return student_quantile((1 + confidence) / 2, dof)


@frozen
class IntervalEstimate:
    """The estimate of one row, with its confidence interval.

    mean: the estimate, whether of a mean or of another statistic.
    variance: that of the estimate, or 0 if it is not known.
    half_width: that of the interval, or its longer side. Safeguards may make it wider than the
        variance alone would.
    confidence, dof: the interval's level, and the degrees of freedom of the variance.
    diagnostic: a reason not to trust the estimate or the interval, if there is one.
    is_constant: whether all the values were equal.
    plain_variance: n times the variance that n independent points would give. It is None for a
        plain mean, whose sums tell it.
    sides: the parts of `half_width` that lie below and above the estimate, if it may be lopsided.
    limits: the least and the greatest value that the row can have, as 0 and 1 for a probability.
    has_value: False if there is no estimate at all, and `diagnostic` then says why.
    """

    mean: Fraction
    variance: Fraction
    half_width: float
    confidence: float
    dof: int
    diagnostic: Diagnostic | None
    is_constant: bool
    plain_variance: Fraction | None = None
    sides: tuple[float, float] | None = None
    limits: tuple[float, float] = (-math.inf, math.inf)
    has_value: bool = True

    @property
    def has_interval(self) -> bool:
        """Whether there is an interval. That of a quantile on an atom has sides, but no width."""
        return bool(self.variance or self.sides)

    @property
    def reach(self) -> tuple[float, float]:
        """How far the interval reaches below and above the estimate, before any `limits`."""
        below, above = self.sides or (1, 1)
        return (self.half_width * below, self.half_width * above)

    def within(self, low: float, high: float) -> "IntervalEstimate":
        """Return a copy whose estimate and interval are cut off at these limits."""
        mean = self.mean
        if not low <= mean <= high:
            mean = Fraction(low if mean < low else high)
        return replace(self, mean=mean, limits=(low, high))

    def half_width_at(self, confidence: float) -> float:
        """Return the half-width at another confidence level."""
        new_factor = _student_factor(confidence, self.dof)
        return self.half_width * new_factor / _student_factor(self.confidence, self.dof)

    def scaled(self, estimate: Fraction, factor: Fraction) -> "IntervalEstimate":
        """Return the interval of another `estimate`, whose error is `factor` times this one's."""
        half_width = to_float(Fraction(self.half_width) * factor)
        if half_width:
            half_width = max(half_width, math.ulp(to_float(estimate)))
        plain_variance = None if self.plain_variance is None else self.plain_variance * factor**2
        return replace(
            self,
            mean=estimate,
            variance=self.variance * factor**2,
            half_width=half_width,
            plain_variance=plain_variance,
        )

    def with_diagnostic(self, diagnostic: Diagnostic | None) -> "IntervalEstimate":
        """Return a copy that has this diagnostic in place of its own."""
        return replace(self, diagnostic=diagnostic)

    def with_sides(self, below: Fraction, above: Fraction) -> "IntervalEstimate":
        """Return a copy whose interval reaches so far below and above the estimate."""
        longer = max(below, above)
        sides = (float(below / longer), float(above / longer)) if longer else (1.0, 1.0)
        return replace(self, half_width=to_float(longer), sides=sides)

    def widened(self, below: float, above: float) -> "IntervalEstimate":
        """Return a copy whose interval reaches so much further below and above."""
        if below == above and not self.sides:
            return replace(self, half_width=self.half_width + above)
        old_below, old_above = self.reach
        return self.with_sides(Fraction(old_below + below), Fraction(old_above + above))

    def with_variance(self, variance: Fraction, dof: int) -> "IntervalEstimate":
        """Return a copy with this variance; but no narrower, as a safeguard may have widened it."""
        half_width = max(
            _student_factor(self.confidence, dof) * fraction_sqrt(variance), self.half_width
        )
        return replace(self, variance=variance, dof=dof, half_width=half_width)

    def with_floor_for_counts(self, step: float, replicates: int) -> "IntervalEstimate":
        """Return a copy for a share of the points, to which one point adds `step`.

        In one dimension the replicates' counts may all agree, though each may be a point over or
        under. So each is given a standard deviation of at least half a point.
        """
        min_variance = Fraction(step) ** 2 * replicates / 4
        return self if self.variance >= min_variance else self.with_variance(min_variance, self.dof)

    def with_allowance(self, allowance: float) -> "IntervalEstimate":
        """Return a copy that is wider by `allowance`, for an error that no replicate can show."""
        if not allowance:
            return self
        spread_matters = _DOMINANT_ALLOWANCE * self.half_width > allowance
        return replace(
            self,
            variance=max(self.variance, Fraction(allowance / 2) ** 2),  # As two standard errors.
            half_width=self.half_width + allowance,
            diagnostic=self.diagnostic if spread_matters else None,
            is_constant=False,
        )


def without_interval(estimate: Fraction, diagnostic: Diagnostic | None = None) -> IntervalEstimate:
    """Return an estimate whose error is not known. Its `confidence` and `dof` mean nothing."""
    return IntervalEstimate(
        mean=estimate,
        variance=Fraction(0),
        half_width=0.0,
        confidence=0.95,
        dof=1,
        diagnostic=diagnostic,
        is_constant=False,
    )


def no_estimate(reason: str) -> IntervalEstimate:
    """Return the result for a row that has no value, such as a ratio that is 0/0."""
    return replace(without_interval(Fraction(0), Diagnostic(reason)), has_value=False)


def estimate_mean(sums: ReplicateSums, output: int, confidence: float) -> IntervalEstimate:
    """Return the mean or integral of the output at this position, with its confidence interval."""
    values = sums.pooled(output)
    observations = sums.independent_moments(output)
    variance = observations.variance / observations.count
    dof = max(observations.count - 1, 1)
    half_width = 0.0
    if variance:
        standard_error = max(fraction_sqrt(variance), hidden_standard_error(sums, output))
        rounding = _EPSILON * fraction_sqrt(values.sum_of_squares / values.count)
        half_width = max(_student_factor(confidence, dof) * standard_error, rounding, math.ulp(0))

    diagnostic = diagnose_mean(sums, output)
    if not variance and not diagnostic:
        diagnostic = Diagnostic(
            "all antithetic pairs had the same mean, so there is no error estimate; the function "
            "may be linear, and the result is then exact"
        )
    if (
        diagnostic
        and diagnostic.is_about_tail
        and _is_negligible(_STRETCH * half_width, sums, output)
    ):
        # What a good fitted control leaves is largest in the corners, where few points fall. That
        # looks like a heavy tail, but is too small to deserve a warning.
        half_width *= _STRETCH
        diagnostic = None
    interval = IntervalEstimate(
        mean=values.mean,
        variance=variance,
        half_width=half_width,
        confidence=confidence,
        dof=dof,
        diagnostic=diagnostic,
        is_constant=not values.variance,
    )
    return interval.with_allowance(sums.error_allowance(output))


def _is_negligible(half_width: float, sums: ReplicateSums, output: int) -> bool:
    """Return whether the method's pilot, if it had one, counts this half-width as negligible."""
    if not (sums.adaptation and sums.adaptation.negligible_half_widths):
        return False
    return half_width < Fraction(sums.adaptation.negligible_half_widths[output]) * sums.volume


def allow_for_pilot(interval: IntervalEstimate, adaptation: Adaptation) -> IntervalEstimate:
    """Revise a row's interval and diagnostic by what a pilot reports of the points it chose."""
    is_symmetric_interval = interval.has_value and not (interval.is_constant or interval.sides)
    if adaptation.is_weighted and is_symmetric_interval:
        interval = interval.with_allowance(_WEIGHTS_ROUNDING * abs(to_float(interval.mean)))
    return interval.with_diagnostic(diagnose_after_pilot(adaptation, interval.diagnostic))


def with_interval(
    row: Estimate, interval: IntervalEstimate, plain_variance: Fraction | None
) -> Estimate:
    """Fill in a row's standard error, confidence limits and variance reduction.

    `plain_variance` is the variance of one of the values that plain Monte Carlo would average.
    """
    if math.isinf(abs(row.estimate) + interval.half_width):
        raise QmcError(
            "the confidence interval is too large for a floating-point number; divide the "
            "function by a large constant"
        )
    variance_reduction = None
    if interval.variance and plain_variance is not None:
        ratio = plain_variance / row.evaluations / interval.variance
        if ratio <= _MAX_VARIANCE_REDUCTION:
            variance_reduction = float(ratio)
    below, above = interval.reach
    low, high = interval.limits
    return replace(
        row,
        stderr=fraction_sqrt(interval.variance),
        lower=max(row.estimate - below, low),
        upper=min(row.estimate + above, high),
        variance_reduction=variance_reduction,
    )


def absolute_error(estimate: Fraction, exact: float | None) -> float | None:
    """Return the estimate's distance from the exact value, if that is known and finite."""
    if exact is None or not math.isfinite(exact):
        return None
    return to_float(abs(estimate - Fraction(exact)))
