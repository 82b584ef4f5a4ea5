"""Functions of the outputs' means and SDs, such as `--derive ratio=y1/y2`, by the delta method.

The estimate of g(mean[1], mean[2], ...) is g at the estimated means. To first order, its influence
at each point is the sum of slope[k] * (the influence on mean[k]), where slope[k] is a partial
derivative of g. The slopes are central differences over one standard error. An SD enters in the
same way as a mean, with its own influence; both are called moments here.

That fails if g is far from linear within the error of the means, as at a kink or a divisor near 0.
So g is also compared with its linearisation at some plausible errors of the means. The difference
widens the interval. That is enough for a kink, such as Cpk has when a process is centred; any other
large difference brings a warning too. These checks are our own.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from fractions import Fraction
from functools import cache, partial
from itertools import pairwise

import numpy as np

from qmc_cli.engine.context import Floats
from qmc_cli.engine.estimation.intervals.estimates import (
    IntervalEstimate,
    no_estimate,
    without_interval,
)
from qmc_cli.engine.estimation.intervals.safeguards import Diagnostic
from qmc_cli.engine.estimation.statistics.derived_formulas import Moment
from qmc_cli.engine.estimation.statistics.estimands import Estimands
from qmc_cli.engine.estimation.statistics.influence import Linearization, ValueSample
from qmc_cli.engine.estimation.statistics.moment_statistics import SD
from qmc_cli.engine.estimation.statistics.output_sample import OutputSample
from qmc_cli.engine.numerics.moments import fraction_sqrt, to_float
from qmc_cli.messages import option

# A difference's step is at least this share of the mean, so that rounding does not spoil the slope.
_MIN_RELATIVE_STEP = 2.0**-30
# Linearity is tested at up to so many draws of the means' errors. Each draw is doubled, which takes
# it to about the ends of a 95% interval. Both numbers are heuristics.
_MAX_DRAWS = 32
_DRAW_SCALE = 2
# A departure from linearity brings a warning if it is over this share of the half-width, unless it
# is so small a share of the estimate as to be rounding. Both numbers are heuristics.
_MAX_NONLINEARITY = 1 / 2
_ROUNDING = 1e-13
# At a kink, errors that are 3 times as large change the function about 3 times as much. The change
# would be 9 times as large at a smooth extremum, and no larger at a jump or beyond a pole.
_KINK_SCALES = (1, 3, 9)
_MIN_KINK_GROWTH = 2.4
_MAX_KINK_GROWTH = 4.8

_NOT_LINEAR = (
    "the formula is far from linear near the estimated means, so its interval cannot be trusted; "
    "check it for a jump or a divisor near 0"
)
_MIXES_INTEGRAL_AND_SD = Diagnostic(
    f"the formula combines an SD with an integral over {option('--bounds')}, which is not the "
    f"output's mean; to use the mean, write each range as {option('--var NAME=uniform:LOW,HIGH')}",
    blocks_tolerance=False,
)

ByMoment = dict[Moment, float]
FunctionOfMoments = Callable[[ByMoment], float]


def estimate_formulas(sample: ValueSample, estimands: Estimands) -> Iterator[IntervalEstimate]:
    """Yield the estimate of each formula of `--derive`."""
    formulas = estimands.formulas(sample.sums.output_names)
    # All the formulas are evaluated at the same few sets of moments, so their values are kept.
    values: dict[tuple[tuple[Moment, float], ...], dict[str, float]] = {}

    def evaluate(name: str, moments: ByMoment) -> float:
        return formulas.value(name, moments, values.setdefault(tuple(moments.items()), {}))

    @cache
    def interval_of(moment: Moment) -> IntervalEstimate:
        if moment.is_sd:
            return SD.estimate(OutputSample(sample, moment.output))
        return sample.mean_interval(moment.output)

    for name, _ in estimands.derive:
        intervals = {moment: interval_of(moment) for moment in sorted(formulas.moments_used[name])}
        interval = _estimate_function(sample, partial(evaluate, name), intervals)
        is_rejected = interval.diagnostic is not None and interval.diagnostic.blocks_tolerance
        if _mixes_integral_and_sd(sample, intervals) and not is_rejected:
            interval = interval.with_diagnostic(_MIXES_INTEGRAL_AND_SD)
        yield interval


def _mixes_integral_and_sd(sample: ValueSample, moments: Iterable[Moment]) -> bool:
    """Return whether the moments have both an SD and a mean that is multiplied by a volume."""
    has_both_kinds = len({moment.is_sd for moment in moments}) == 2
    return has_both_kinds and sample.sums.is_integral and sample.log_weight_output is None


def _estimate_function(
    sample: ValueSample, function: FunctionOfMoments, intervals: Mapping[Moment, IntervalEstimate]
) -> IntervalEstimate:
    """Estimate a function of moments, given the interval of each moment that it uses."""
    moments = {moment: to_float(interval.mean) for moment, interval in intervals.items()}
    value = function(moments)
    if not math.isfinite(value):
        return no_estimate(f"the formula gives {value} at {_show(moments)}")
    estimate = Fraction(value)
    if not sample.is_random:
        return without_interval(estimate)

    known_means = set(map(Moment, sample.controls))
    slopes = {
        moment: _slope(function, moments, moment, fraction_sqrt(interval.variance))
        for moment, interval in intervals.items()
        if interval.variance and moment not in known_means  # The others have no error.
    }
    if not all(map(math.isfinite, slopes.values())):
        return without_interval(estimate, Diagnostic(_NOT_LINEAR))
    interval, error_draws = _linear_interval(sample, estimate, slopes)
    nonlinearity = _nonlinearity(function, moments, slopes, error_draws)
    if not math.isfinite(nonlinearity):
        return without_interval(estimate, Diagnostic(_NOT_LINEAR))

    # The moments' diagnostics carry over: a ratio to a rare event's mean is no surer than that.
    diagnostics = [each.diagnostic for each in intervals.values() if not each.is_constant]
    is_curved = nonlinearity > max(_MAX_NONLINEARITY * interval.half_width, _ROUNDING * abs(value))
    if is_curved and not (interval.variance and _is_kink(function, moments, error_draws)):
        diagnostics.append(Diagnostic(_NOT_LINEAR, blocks_tolerance=False))
    interval = interval.with_allowance(_error_allowance(sample, slopes))
    diagnostics.append(interval.diagnostic)
    gravest = max(filter(None, diagnostics), key=lambda each: each.blocks_tolerance, default=None)
    if interval.variance:
        interval = interval.widened(nonlinearity, nonlinearity)
    return interval.with_diagnostic(gravest)


def _show(moments: ByMoment) -> str:
    """Return the moments as a phrase for a message, such as "the means 1, 0 and the SDs 2"."""
    phrases = []
    for noun, is_sd in (("means", False), ("SDs", True)):
        numbers = [f"{value:g}" for moment, value in moments.items() if moment.is_sd == is_sd]
        if numbers:
            phrases.append(f"the {noun} {', '.join(numbers)}")
    return " and ".join(phrases)


def _error_allowance(sample: ValueSample, slopes: ByMoment) -> float:
    """Return the room for those errors of the means that a pilot says no replicate can show."""
    allowance = sample.sums.error_allowance
    return sum(abs(slope) * allowance(moment.output) for moment, slope in slopes.items())


def _slope(
    function: FunctionOfMoments, moments: ByMoment, moment: Moment, standard_error: float
) -> float:
    """Return the function's partial derivative by one moment, as a central difference."""
    step = max(standard_error, _MIN_RELATIVE_STEP * abs(moments[moment]))
    high = moments[moment] + step
    low = moments[moment] - step
    return (function(moments | {moment: high}) - function(moments | {moment: low})) / (high - low)


def _linearize(sample: ValueSample, moment: Moment) -> Linearization:
    if moment.is_sd:
        return SD.linearize(OutputSample(sample, moment.output))
    return sample.linearize_mean(moment.output)


def _linear_interval(
    sample: ValueSample, estimate: Fraction, slopes: ByMoment
) -> tuple[IntervalEstimate, list[ByMoment]]:
    """Return the interval of the linearised function, and some joint draws of the moments' errors.

    Both come from the moments' influences, which are large, and so are made once and one at a time.
    """
    influence = np.zeros(sample.sums.values[0].shape)
    errors_by_moment = []
    for moment, slope in slopes.items():
        term = _linearize(sample, moment)
        errors = _draw_errors(sample, term.influence) * to_float(_DRAW_SCALE * term.unit)
        errors_by_moment.append(errors.tolist())
        factor = to_float(term.unit * Fraction(slope))
        influence += np.multiply(term.influence, factor, out=term.influence)
        del term
    # The moments' influences include the points' weights already.
    linearized = sample.average(influence, overwrite=True, use_weights=False)
    has_long_tail = any(moment.is_sd for moment in slopes)
    interval = sample.interval(replace(linearized, value=estimate), has_long_tail)
    diagnostic = interval.diagnostic
    if has_long_tail and diagnostic and not diagnostic.blocks_tolerance:
        # Squares less a multiple of the values can look like a power tail. The SD is the judge.
        interval = interval.with_diagnostic(None)
    draws = [dict(zip(slopes, draw, strict=True)) for draw in zip(*errors_by_moment, strict=True)]
    return replace(interval, mean=estimate), draws


def _draw_errors(sample: ValueSample, influence: Floats) -> Floats:
    """Return some numbers that each vary as the error of the mean with this influence does.

    Each is the sum over its own batch of the sample's independent groups, scaled to that variance.
    """
    group_means = sample.group_means(influence)
    draws = min(len(group_means), _MAX_DRAWS)
    batch_size = len(group_means) // draws
    batches = group_means[: draws * batch_size].reshape(draws, batch_size)
    return np.asarray(batches.sum(axis=1) / math.sqrt(len(group_means) * batch_size))


def _nonlinearity(
    function: FunctionOfMoments, moments: ByMoment, slopes: ByMoment, error_draws: list[ByMoment]
) -> float:
    """Return the root-mean-square gap between the function and its linearisation, at the draws."""
    value = function(moments)
    gaps = []
    for errors in error_draws:
        moved = moments | {moment: moments[moment] + error for moment, error in errors.items()}
        linear_change = sum(slopes[moment] * error for moment, error in errors.items())
        gaps.append(function(moved) - value - linear_change)
    return math.hypot(*gaps) / math.sqrt(max(len(gaps), 1))


def _is_kink(function: FunctionOfMoments, moments: ByMoment, error_draws: list[ByMoment]) -> bool:
    """Return whether the function changes in proportion to the size of the errors, as |x| does."""
    no_slopes = dict.fromkeys(moments, 0.0)
    changes = []
    for scale in _KINK_SCALES:
        draws = [{key: scale * error for key, error in draw.items()} for draw in error_draws]
        changes.append(_nonlinearity(function, moments, no_slopes, draws))
    return all(
        _MIN_KINK_GROWTH * smaller < larger < _MAX_KINK_GROWTH * smaller
        for smaller, larger in pairwise(changes)
    )
