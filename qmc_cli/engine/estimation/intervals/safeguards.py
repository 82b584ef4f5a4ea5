"""Signs that a confidence interval cannot be trusted, because the sample has not seen the error.

Student's interval assumes that the replicates' means are roughly normal. That fails if most
replicates are equal, if a few values carry the sum, or if the values have so heavy a tail that
their variance is infinite. Each such sign gives a `Diagnostic`, which becomes a warning.

A tail that falls like x^-alpha has an infinite variance if its tail index 1 / alpha is 1/2 or more,
and an infinite mean if that is 1 or more. The index is estimated as by Hill (1975). The other
tests are our own. The thresholds were set by simulation, and `make coverage` checks them.
"""

from collections import Counter
from dataclasses import replace
from fractions import Fraction

import numpy as np

from qmc_cli.engine.context import Floats
from qmc_cli.engine.estimation.summary import EXTREMES_PER_END, Adaptation, ReplicateSums
from qmc_cli.engine.numerics.moments import Moments, fraction_sqrt
from qmc_cli.frozen import frozen
from qmc_cli.messages import option

# So many replicates must differ from the commonest mean, or a third of them if that is fewer.
_MIN_DIFFERING_REPLICATES = 5

# "A few values carry the sum" if the 16 furthest from the mean hold over 80% of the variance. In a
# small sample, only one value in 64 counts among the few.
_FEW_VALUES = 16
_VALUES_PER_FEW = 64
_MAX_VARIANCE_SHARE = 0.8

# The tail index is estimated only from so many values or more.
_MIN_VALUES_FOR_TAIL = 2**10
# A tail is taken for a power's if the Gini coefficient of its excesses is over this. An exponential
# tail gives 0.5.
_POWER_TAIL_GINI = 0.59
# The power must also go on to the tail's tip: so many of the largest values need such an index.
_TIP_VALUES = 16
_MIN_TIP_INDEX = 0.2
# Over this tail index the variance may be infinite. That is told only from a large sample.
_INFINITE_VARIANCE_INDEX = 0.42
_MIN_VALUES_FOR_INFINITE_VARIANCE = 2**14
# Over this tail index the integral may diverge, and no tolerance is met.
_DIVERGENCE_INDEX = 0.7

# An integrand is peaked if it stands out at fewer than about one point in so many.
_POINTS_PER_PEAK = 100
# A log weight stands out if it is within this of the largest.
_PEAK_LOG_RANGE = 4


@frozen
class Diagnostic:
    """A reason not to trust an estimate or its interval.

    reason: the text of the warning.
    blocks_tolerance: whether the row cannot meet a tolerance, however narrow its interval is.
    is_about_tail: whether the cause is a few extreme values. Callers that know where those come
        from may reword or drop such a diagnostic.
    """

    reason: str
    blocks_tolerance: bool = True
    is_about_tail: bool = False


def diagnose_mean(sums: ReplicateSums, output: int) -> Diagnostic | None:
    """Return the first reason, if there is any, not to trust the interval of an output's mean."""
    moments = sums.unscaled_moments(output)
    replicates = sums.replicates
    if not moments.variance:
        return Diagnostic(
            f"all {moments.count} values were equal, so there is no error estimate; either the "
            f"function is constant, or a rare event was never hit and needs a larger {option('-n')}"
        )
    if replicates == 1 and not sums.is_independent:
        return Diagnostic(f"there is no error estimate from one replicate; increase {option('-r')}")
    differing = replicates - max(Counter(sums.means(output)).values())
    if replicates > 1 and not differing:
        return Diagnostic(
            "all replicates were equal, so there is no error estimate; either the result is "
            f"exact, or they all missed the same small feature. To check, increase {option('-n')}"
        )
    if differing < min(_MIN_DIFFERING_REPLICATES, replicates // 3):
        return Diagnostic(
            "nearly all replicates were equal, and too few differ from the rest to trust the error "
            f"bar; increase {option('-n')} or {option('-r')}"
        )
    return diagnose_tails(moments, sums.extremes(output))


def diagnose_tails(moments: Moments, extremes: Floats) -> Diagnostic | None:
    """Return a diagnostic if a few values carry the sum, or if the values have a heavy tail.

    `moments` are those of all the values, and `extremes` are the least and the greatest of them.
    """
    if not moments.variance or not len(extremes):
        return None
    count = moments.count
    deviations = _largest_deviations(moments, extremes)
    # The squares of all the deviations add up to about `count`.
    few = min(_FEW_VALUES, count // _VALUES_PER_FEW)
    if np.square(deviations[:few]).sum() > _MAX_VARIANCE_SHARE * count:
        return Diagnostic(
            "a few extreme values dominate the result, so it cannot be trusted; for a rare event "
            f"or a narrow peak, increase {option('-n')}. If the function has a singularity, check "
            "that its integral is finite",
            is_about_tail=True,
        )
    tail_index = _tail_index(deviations) if count >= _MIN_VALUES_FOR_TAIL else 0.0
    reason = (
        "the values have a heavy tail, as if their variance were infinite, so the error may be "
        "larger than it seems"
    )
    if tail_index > _DIVERGENCE_INDEX:
        return Diagnostic(f"{reason}, and the integral may diverge", is_about_tail=True)
    if tail_index > _INFINITE_VARIANCE_INDEX and count >= _MIN_VALUES_FOR_INFINITE_VARIANCE:
        return Diagnostic(reason, blocks_tolerance=False, is_about_tail=True)
    return None


def _largest_deviations(moments: Moments, extremes: Floats) -> Floats:
    """Return the extremes' distances from the mean, in standard deviations, the largest first."""
    unit = max(moments.high, -moments.low)  # In this unit nothing overflows.
    mean = float(moments.mean / Fraction(unit))
    sd = fraction_sqrt(moments.variance / Fraction(unit) ** 2)
    return np.asarray(np.sort(np.abs(extremes / unit - mean))[::-1] / sd)


def _tail_index(descending: Floats) -> float:
    """Return 1 / alpha if the largest deviations fall like x^-alpha to their very end, else 0."""
    k = EXTREMES_PER_END - 1
    threshold = descending[k]
    if not descending[k // 2] > threshold > 0:  # Tied values are no power's tail.
        return 0.0
    excesses = descending[:k] - threshold
    is_power_tail = (
        _gini_coefficient(excesses) > _POWER_TAIL_GINI
        and _hill_estimate(descending, _TIP_VALUES) > _MIN_TIP_INDEX
    )
    return _hill_estimate(descending, k) if is_power_tail else 0.0


def _hill_estimate(descending: Floats, k: int) -> float:
    """Return Hill's estimate of the tail index, from the k largest values and the next one."""
    return float(np.log(descending[:k] / descending[k]).mean())


def _gini_coefficient(descending: Floats) -> float:
    """Return the mean absolute difference between two of the values, over twice their mean."""
    k = len(descending)
    rank_weights = np.arange(k - 1, -k, -2)
    return float((descending * rank_weights).sum() / (k * descending.sum()))


def is_peaked(sums: ReplicateSums, log_weight_output: int | None) -> bool:
    """Return whether few points carry the result, as with a narrow peak or a rare event.

    Under `--log-weight` only that output is examined, whose position is `log_weight_output`.
    """
    if log_weight_output is not None:
        log_weights = sums.values[log_weight_output]
        largest = np.fmax.reduce(log_weights, axis=None)
        return bool(np.mean(log_weights > largest - _PEAK_LOG_RANGE) < 1 / _POINTS_PER_PEAK)
    outputs = [sums.unscaled_moments(output) for output in sums.outputs]
    is_all_zero = not any(
        moments.sum_of_squares for moments in outputs
    )  # An event may have been missed.
    return is_all_zero or any(map(_is_mostly_at_one_end, outputs))


def _is_mostly_at_one_end(moments: Moments) -> bool:
    """Return whether nearly all the values lie at one end of their range.

    If a share p of them stands out by h, the mean is p h from that end, and the variance is about
    p h^2. So the squared distance over the variance estimates p.
    """
    distance = min(moments.mean - Fraction(moments.low), Fraction(moments.high) - moments.mean)
    return _POINTS_PER_PEAK * distance**2 < moments.variance


def diagnose_after_pilot(
    adaptation: Adaptation, diagnostic: Diagnostic | None
) -> Diagnostic | None:
    """Revise a row's diagnostic by what a pilot reports of the points that it chose."""
    if adaptation.is_at_edge:
        return Diagnostic(
            "the result cannot be trusted, and the integral may diverge: part of it comes from "
            "closer to the end of a range than floating-point numbers can resolve"
        )
    if diagnostic is None or not adaptation.is_weighted:
        return diagnostic
    if diagnostic.is_about_tail and diagnostic.blocks_tolerance:
        reason = (
            "a few importance sampling weights are extreme, so the result cannot be trusted; the "
            "adaptive method may have missed a peak or part of an event, or the integral may "
            f"diverge. Increase {option('-n')}"
        )
        return replace(diagnostic, reason=reason)
    return diagnostic
