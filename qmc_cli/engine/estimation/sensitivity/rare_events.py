"""Safeguards for the intervals of Sobol' indices under a rare event or a long tail.

The spread between replicates cannot show terms that never occurred, so the plain intervals would be
too narrow. The checks here count "carriers": how many deviations as large as the largest would make
up a sum of squares. They are our own, and their constants are heuristics.
"""

import math
from fractions import Fraction

from qmc_cli.engine.estimation.sensitivity.intervals import Interval
from qmc_cli.engine.estimation.sensitivity.sums import DesignSums, pooled_moments
from qmc_cli.engine.numerics.moments import Moments
from qmc_cli.frozen import frozen

# An interval that was widened for unseen terms gets a warning only if its half-width exceeds this.
# Less does not change how an index reads, and is usual for an input with a long tail and no effect.
_ROUGH_INDEX = 0.005
# With fewer points than this to carry the variance, its estimate can be out by a third or more.
_MIN_CARRIERS = 10
# A small sample has few such points anyway, so they must also be under one in this many.
_POINTS_PER_CARRIER = 200
MIN_MEAN_DIMENSION = 0.9  # The true one is at least 1; this allows for the estimate's error.

# A large value and a large change may never have met at one point if the carriers of the values are
# under this share of the points, and fewer than so many meetings are expected by chance.
_RARE_SHARE = Fraction(1, 30)
_MIN_EXPECTED_MEETINGS = 10


@frozen
class GuardedIndices:
    """One output's intervals after the safeguards."""

    first: list[Interval]  # for each factor
    total: list[Interval]  # for each factor
    mean_dimension: Interval
    are_rough: bool  # whether the user should be warned


def guard_against_rare_events(
    first: list[Interval],
    total: list[Interval],
    mean_dimension: Interval,
    replicates: list[DesignSums],
    confidence: float,
) -> GuardedIndices:
    """Widen the intervals of the indices to allow for values that the sample may have missed."""
    values = pooled_moments(replicates)
    carriers = _carriers(values, values.mean)
    has_few_carriers = carriers < min(_MIN_CARRIERS, values.count / _POINTS_PER_CARRIER)
    first = list(first)
    total = list(total)
    widest_allowance = 0.0
    allowance_of_totals = 0.0
    for j, interval in enumerate(first):
        changes = Moments.merged(sums.from_a[j] for sums in replicates)
        term = _unseen_term(values, changes)
        # This is the upper confidence limit of a Poisson mean, when no event was seen.
        allowance = -math.log(1 - confidence) * term
        if interval.width < 2 * term:
            first[j] = Interval.around(interval.value or 0, allowance)
            widest_allowance = max(widest_allowance, allowance)
        # A missing point at which the event survives the change of this factor would lower its
        # total by about as much.
        if has_few_carriers and total[j].width < 2 * term:
            total[j] = total[j].widened(allowance)
            allowance_of_totals += allowance
    total = [_reaching_one(interval) for interval in total]

    if has_few_carriers and mean_dimension.upper < MIN_MEAN_DIMENSION:
        # The design has missed the event, so the estimates say nothing.
        first = [interval.widened(1) for interval in first]
        total = [interval.widened(1) for interval in total]
        mean_dimension = mean_dimension.widened(len(first))
    mean_dimension = mean_dimension.widened(allowance_of_totals)  # It is the sum of the totals.
    are_rough = has_few_carriers or widest_allowance > _ROUGH_INDEX
    return GuardedIndices(first, total, mean_dimension, are_rough)


def _unseen_term(values: Moments, changes: Moments) -> float:
    """Return what one point could add to a first-order index, if such a point may be missing.

    The index is estimated by the mean of a value times a change, f_B (f_j - f_A). The result is 0
    unless both are so rarely large that they may never have been large together.
    """
    carrier_share = _carriers(values, values.mean) / values.count
    expected_meetings = carrier_share * _carriers(changes, Fraction(0))
    if carrier_share >= _RARE_SHARE or expected_meetings >= _MIN_EXPECTED_MEETINGS:
        return 0.0
    largest_value = _largest_deviation(values, values.mean)
    largest_change = _largest_deviation(changes, Fraction(0))
    return float(largest_value * largest_change / changes.count / values.variance)


def _reaching_one(total: Interval) -> Interval:
    """Widen the interval of a total index if it lies wholly above 1, where no index can be.

    That happens for a rare event that never occurred in both halves of a point at once.
    """
    return total.widened((total.value or 0) - 1) if total.lower > 1 else total


def _largest_deviation(moments: Moments, centre: Fraction) -> Fraction:
    return max(Fraction(moments.high) - centre, centre - Fraction(moments.low))


def _carriers(moments: Moments, centre: Fraction) -> Fraction:
    """Return how many deviations as large as the largest would make up their sum of squares."""
    largest = _largest_deviation(moments, centre)
    if largest == 0:
        return Fraction(0)
    sum_of_squares = moments.sum_of_squares - centre * (2 * moments.total - centre * moments.count)
    return sum_of_squares / largest**2
