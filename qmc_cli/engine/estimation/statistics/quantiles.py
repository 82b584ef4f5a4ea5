"""The estimate of a quantile, and its confidence interval by the method of Woodruff (1952).

The estimate q inverts the empirical distribution function F of all the replicates' values pooled.
A mean of the replicates' own quantiles would keep the bias of one replicate.

The share of the values at or below q is the mean of an indicator, so it has an ordinary interval
p - h to p + h. Mapping both ends back to values gives the interval F^-1(p - h) to F^-1(p + h).
That needs no estimate of the density, and may be lopsided. The handling of atoms (values that many
points share) and of the steps of F is our own.
"""

from dataclasses import replace
from fractions import Fraction

import numpy as np

from qmc_cli.engine.context import Floats
from qmc_cli.engine.estimation.intervals.estimates import IntervalEstimate, without_interval
from qmc_cli.engine.estimation.intervals.safeguards import Diagnostic
from qmc_cli.engine.estimation.statistics.empirical_cdf import EmpiricalCDF
from qmc_cli.engine.estimation.statistics.influence import ValueSample
from qmc_cli.engine.integrands.calling.results import BoolArray
from qmc_cli.messages import option

# A quantile is not trusted with fewer values than this in its shorter tail. It is a heuristic.
_MIN_VALUES_BEYOND = 10
TOO_FEW_BEYOND = Diagnostic(
    f"too few values lie beyond the quantile for a reliable estimate; increase {option('-n')}"
)


def estimate_quantile(
    sample: ValueSample, values: Floats, cdf: EmpiricalCDF, level: float
) -> IntervalEstimate:
    """Return the quantile at `level` with its interval.

    `values` is one output of the `sample`, of shape (replicates, n), and `cdf` is its distribution.
    """
    quantile = cdf.quantile(level)
    step = cdf.step(level)
    has_thin_tail = min(level, 1 - level) < _MIN_VALUES_BEYOND * step
    diagnostic = TOO_FEW_BEYOND if has_thin_tail else None
    if not sample.is_random:
        return without_interval(Fraction(quantile), diagnostic)

    share = _error_of_share(sample, values <= quantile)
    corrected_level = level - float(share.mean)
    if share.is_constant or np.count_nonzero(values == quantile) > 1:
        # An atom has two edges, and the less certain one counts.
        lower_edge = _error_of_share(sample, values < quantile)
        share = max(share, lower_edge, key=lambda edge: (edge.half_width, not edge.is_constant))
    replicates = len(values)
    if share.is_constant or (replicates == 1 and not sample.sums.is_independent):
        return replace(share, mean=Fraction(quantile))

    share = share.with_floor_for_counts(step, replicates)
    return _map_to_values(share.with_diagnostic(diagnostic), cdf, corrected_level, step)


def _error_of_share(sample: ValueSample, is_counted: BoolArray) -> IntervalEstimate:
    """Return the interval of the share of the points that `is_counted`, moved to lie about 0.

    The result's `mean` is therefore only the correction that control variates make to the share.
    """
    share = sample.average(is_counted.astype(float), overwrite=True)
    return sample.interval(replace(share, value=Fraction(0)))


def _map_to_values(
    share: IntervalEstimate, cdf: EmpiricalCDF, level: float, step: float
) -> IntervalEstimate:
    """Turn the interval of a share into that of the quantile at `level`.

    The interval is first widened by half a `step` of the distribution function.
    """
    quantile = Fraction(cdf.quantile(level))
    half_width = share.half_width + step / 2
    if half_width >= min(level, 1 - level):  # One end would lie outside the sample.
        return without_interval(quantile, TOO_FEW_BEYOND)
    below = quantile - Fraction(cdf.quantile(level - half_width))
    above = Fraction(cdf.quantile(level + half_width)) - quantile
    slope = (below + above) / Fraction(2 * half_width)  # That of F^-1, for the standard error.
    return share.scaled(quantile, slope).with_sides(below, above)
