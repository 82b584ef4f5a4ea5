"""One output's values, with the tools that a `Statistic` needs to estimate itself from them.

Most statistics need only `values` or `scaled`, `average` and `interval`. These take care of the
points' weights, of points that were skipped and of control variates. `sample` offers the same at a
lower level, for a statistic that must work in place to save memory.
"""

import math
from fractions import Fraction
from functools import cached_property

import numpy as np

from qmc_cli.engine.context import Floats
from qmc_cli.engine.estimation.intervals.estimates import (
    IntervalEstimate,
    no_estimate,
    without_interval,
)
from qmc_cli.engine.estimation.intervals.safeguards import Diagnostic
from qmc_cli.engine.estimation.statistics.empirical_cdf import EmpiricalCDF
from qmc_cli.engine.estimation.statistics.influence import ValueSample
from qmc_cli.engine.estimation.statistics.quantiles import TOO_FEW_BEYOND, estimate_quantile
from qmc_cli.engine.integrands.calling.results import BoolArray, output_indices

_NO_INFLUENCE = Diagnostic(
    "there is no error estimate, because some value has an infinite or undefined effect on this "
    "statistic"
)


class OutputSample:
    """The view of one output within `sample`, which has the values of all the outputs.

    `position` is the output's index. The statistics of one output share one `OutputSample`, so the
    values are sorted at most once, and each quantile is estimated once.
    """

    def __init__(self, sample: ValueSample, position: int) -> None:
        self.sample = sample
        self.position = position
        self._quantiles: dict[float, IntervalEstimate] = {}

    @cached_property
    def values(self) -> Floats:
        """The values, of shape (replicates, n). They are all finite, and must not be changed."""
        return self.sample.values(self.position)

    @cached_property
    def _cdf(self) -> EmpiricalCDF:
        return EmpiricalCDF(self.values, self.sample.weights)

    def named(self, name: str) -> "OutputSample":
        """Return the view of one of a statistic's `named_outputs`."""
        position = output_indices(self.sample.sums.output_names)[name]
        return self if position == self.position else OutputSample(self.sample, position)

    def scaled(self, centered: bool = False) -> tuple[Floats, float]:
        """Return (z, scale), with the values equal to scale * z, and z between -1 and 1.

        Powers of z cannot overflow or vanish, as those of the values could. If `centered`, scale *
        z is the deviation from the mean, so that a large mean does not cancel the digits of a
        moment. If all of z is 0, the scale is 1.
        """
        scale = float(np.abs(self.values).max()) or 1.0
        z = self.values / scale
        if not centered:
            return z, scale
        z -= self.average(z)
        spread = float(np.abs(z).max())
        if not spread:
            return z, 1.0
        return z / spread, scale * spread

    def average(self, terms: Floats | BoolArray) -> float:
        """Return the weighted mean of `terms`, which has the shape of `values`."""
        if not np.isfinite(terms).all():
            return math.nan
        return float(self.sample.average(np.asarray(terms, float)).value)

    def interval(
        self,
        estimate: float,
        influence: Floats,
        has_long_tail: bool = False,
        scale: float = 1.0,
        degree: int = 1,
    ) -> IntervalEstimate:
        """Return `estimate` with its confidence interval, by the delta method.

        `influence` is the statistic's influence function at each of the `values`. An offset does
        not matter, but its scale does. Set `has_long_tail` if the influence grows faster than the
        values do: the interval then allows for a tail that the sample has missed.

        The estimate and the influence are both multiplied by scale**degree. That is done exactly,
        so a statistic that was computed from `scaled` values cannot overflow on its way back.
        """
        if not math.isfinite(estimate):
            return no_estimate(f"the statistic evaluates to {estimate}")
        factor = Fraction(scale) ** degree
        if not np.isfinite(influence).all():
            return without_interval(Fraction(estimate) * factor, _NO_INFLUENCE)
        mean_influence = self.sample.average(np.asarray(influence, float))
        linearized = mean_influence.transformed(Fraction(estimate) * factor, slope=factor)
        return self.sample.interval(linearized, has_long_tail)

    def mean(self) -> IntervalEstimate:
        """Return the output's mean or integral, with its interval."""
        return self.sample.mean_interval(self.position)

    def quantile(self, level: float) -> IntervalEstimate:
        """Return the output's quantile at a level between 0 and 1, with its interval."""
        if level not in self._quantiles:
            self._quantiles[level] = estimate_quantile(self.sample, self.values, self._cdf, level)
        return self._quantiles[level]

    def diagnose_upper_tail_size(self, level: float, minimum: int) -> Diagnostic | None:
        """Return a diagnostic if fewer than `minimum` values lie above the quantile at `level`."""
        return TOO_FEW_BEYOND if 1 - level < minimum * self._cdf.step(level) else None
