"""What is kept of an integrand's values: small summaries that add up block by block.

A `Summary` describes one output over a block of points. Adding summaries gives that of a whole
replicate (one randomisation of the point set), so memory does not grow with n. `ReplicateSums`
holds the summaries of all the replicates of one method, and every estimate is made from it.

Moments are exact fractions, so they do not depend on the order in which blocks are added.
"""

import math
import sys
from collections.abc import Sequence
from dataclasses import field, replace
from fractions import Fraction
from functools import cached_property, reduce
from operator import add

import numpy as np

from qmc_cli.engine.context import Floats
from qmc_cli.engine.estimation.acceptance import Acceptance
from qmc_cli.engine.numerics.moments import Moments, fraction_sqrt, to_float
from qmc_cli.engine.points.sampler import Sampler
from qmc_cli.errors import QmcError
from qmc_cli.frozen import frozen, frozen_object
from qmc_cli.messages import option

# The values kept from each end, for the test for heavy tails: a threshold and the 128 beyond it.
EXTREMES_PER_END = 129
_EMPTY = np.zeros(0)


def extreme_values(values: Floats) -> Floats:
    """Return the `EXTREMES_PER_END` least values and as many of the greatest, in no order."""
    if len(values) <= 2 * EXTREMES_PER_END:
        return values.copy()
    partitioned = np.partition(values, EXTREMES_PER_END)
    partitioned[EXTREMES_PER_END:].partition(-EXTREMES_PER_END)
    return np.concatenate([partitioned[:EXTREMES_PER_END], partitioned[-EXTREMES_PER_END:]])


def apply_weights(values: Floats, weights: Floats | None) -> Floats:
    """Multiply values by their points' weights, if any. 0 times anything is 0, even times NaN."""
    if weights is None:
        return values
    with np.errstate(all="ignore"):
        terms = np.where((values == 0) | (weights == 0), 0, values * weights)
    if np.isinf(terms).any():
        raise QmcError(
            "the sum overflows, because the function is too large far from the origin: either the "
            "integral diverges, or too many of its limits are infinite"
        )
    return terms


def summands(values: Floats, weights: Floats | None, has_log_weight: bool) -> Floats:
    """Return the terms to be summed, given `values` of shape (outputs, n) and n `weights`.

    Under `--log-weight` plain sums mean nothing. The result is then a single row of zeros, with NaN
    at skipped points, which serves only to count the points.
    """
    if has_log_weight:
        values = np.where(np.isnan(values[:1]), np.nan, 0.0)
    return apply_weights(values, weights)


def _sums_before(values: Floats, indices: Sequence[int]) -> Floats:
    """Return the sum of the values before each index, which may lie outside the array."""
    ends = [min(max(index, 0), len(values)) for index in indices]
    with np.errstate(all="ignore"):
        sums = {end: values[:end].sum() for end in set(ends)}
    return np.array([sums[end] for end in ends])


@frozen_object
class Summary:
    """One output over consecutive points of one replicate. `+` joins two neighbouring blocks.

    A checkpoint is a smaller size at which the replicate is also a good point set. The sums up to
    the checkpoints show how the error has fallen, at no cost in evaluations.

    moments: those of the values, without any that were skipped.
    pair_moments: those of the means of antithetic pairs, if all the points are in such pairs.
    extremes: the least and the greatest values, as `extreme_values` gives them.
    prefix_sums: the sum of the values before each checkpoint.
    failures: the number of evaluations that failed, whether skipped or replaced by a number.
    prefix_skips: the number of skipped points before each checkpoint.
    acceptance: how many of the points satisfy `--where`, if that is given.
    """

    moments: Moments
    pair_moments: Moments | None = None
    extremes: Floats = field(default_factory=_EMPTY.copy)
    prefix_sums: Floats = field(default_factory=_EMPTY.copy)
    failures: int = 0
    prefix_skips: Floats | float = 0.0
    acceptance: Acceptance | None = None

    @classmethod
    def of(
        cls,
        values: Floats,
        checkpoints: Sequence[int],
        failures: int = 0,
        rounding_step: int | None = None,
        is_antithetic: bool = False,
        acceptance: Acceptance | None = None,
    ) -> "Summary":
        """Summarise a block of values, of shape (n,), in which NaN marks a skipped point.

        `checkpoints` count from the start of the block. The moments are rounded once in every
        `rounding_step` values, or by default once for the block.
        """
        if (failures or acceptance) and np.isnan(values).any():
            summary = cls._with_skips(values, checkpoints, failures, rounding_step)
            return replace(summary, acceptance=acceptance)
        pair_moments = None
        if is_antithetic:
            pair_step = rounding_step // 2 if rounding_step else None
            pair_moments = Moments.of(values[::2] / 2 + values[1::2] / 2, pair_step)
        return cls(
            moments=Moments.of(values, rounding_step),
            pair_moments=pair_moments,
            extremes=extreme_values(values),
            prefix_sums=_sums_before(values, checkpoints),
            failures=failures,
            acceptance=acceptance,
        )

    @classmethod
    def _with_skips(
        cls, values: Floats, checkpoints: Sequence[int], failures: int, rounding_step: int | None
    ) -> "Summary":
        is_skipped = np.isnan(values)
        remaining = values[~is_skipped]
        return cls(
            moments=Moments.of(remaining, rounding_step) if len(remaining) else Moments(),
            extremes=extreme_values(remaining),
            prefix_sums=_sums_before(np.where(is_skipped, 0, values), checkpoints),
            failures=failures,
            prefix_skips=_sums_before(is_skipped.astype(float), checkpoints),
        )

    def __add__(self, other: "Summary") -> "Summary":
        pair_moments = None
        if self.pair_moments and other.pair_moments:
            pair_moments = self.pair_moments + other.pair_moments
        acceptance = None
        if self.acceptance and other.acceptance:
            acceptance = self.acceptance + other.acceptance
        with np.errstate(all="ignore"):
            return Summary(
                self.moments + other.moments,
                pair_moments,
                extreme_values(np.concatenate([self.extremes, other.extremes])),
                self.prefix_sums + other.prefix_sums,
                self.failures + other.failures,
                self.prefix_skips + other.prefix_skips,
                acceptance,
            )


@frozen
class Adaptation:
    """The report of a method that spent some evaluations on a pilot, to choose its points.

    The sequences have an entry for each output, not multiplied by the domain's volume. They are
    empty unless every row is a plain mean.

    strategy: what the pilot chose, in words.
    nominal_size: the n whose budget of n * replicates the pilot and the estimate shared.
    pilot_evaluations: the number of the pilot's evaluations.
    pilot_failures: how many of those failed.
    pilot_exclusions: how many of those were never made, since the point did not satisfy `--where`.
    is_weighted: whether the strategy gives its points weights.
    is_at_edge: whether much of the sum is from points too near the domain's edge for a float.
    error_allowances: room for the errors that no replicate can show.
    negligible_half_widths: an interval that is far narrower than this may be widened, in place of
        a warning of heavy tails.
    plain_variances: the variance of the integrand's own value at a plain random point.
    """

    strategy: str
    nominal_size: int
    pilot_evaluations: int = 0
    pilot_failures: int = 0
    pilot_exclusions: int = 0
    is_weighted: bool = False
    is_at_edge: bool = False
    error_allowances: Sequence[float] = ()
    negligible_half_widths: Sequence[float] = ()
    plain_variances: Sequence[Fraction] = ()


@frozen_object
class ReplicateSums:
    """All that is known of one method's replicates, of `n` points each.

    An output's estimate is `volume` times the mean of its values. A method whose name starts with
    "unscaled" leaves that factor out. An argument `output` is an output's position.

    A point is skipped, and has the value NaN, if the result is given something that it does not
    satisfy: success under `--on-failure skip`, or `--where` under a distribution. In an integral, a
    point outside `--where` is not skipped, but has the weight 0.

    summaries: the summaries, as sums[replicate][output].
    volume: that of the domain, times any constant factor of the points' weights.
    sampler: what made the points, or None if the values came from another program.
    checkpoints: the sizes at which the summaries' prefix sums end.
    is_independent: whether the single values (or antithetic pairs) are independent, so that their
        own spread tells the error. Otherwise only the replicates are.
    output_names: a name for each output. A function's only output has None.
    values: every value, of shape (outputs, replicates, n), if a statistic needs them; else empty.
    weights: the weights of those values' points, of shape (replicates, n), if they have any.
    adaptation: the report of the method's pilot, if the method adapts.
    is_conditional: whether the result is given that `--where` holds.
    has_region_weights: whether a Jacobian or `--where` weights the points of an integral.
    """

    n: int
    summaries: list[list[Summary]]
    volume: Fraction
    sampler: Sampler | None = None
    checkpoints: tuple[int, ...] = ()
    is_independent: bool = False
    output_names: Sequence[str | None] = ()
    values: Floats = field(default_factory=_EMPTY.copy)
    weights: Floats | None = None
    adaptation: Adaptation | None = None
    is_conditional: bool = False
    has_region_weights: bool = False

    def __post_init__(self) -> None:
        if self.failures and self.failures == self.calls:
            raise QmcError(f"all {self.calls} evaluations failed")
        if self.success_rate < 1 and self.is_antithetic:  # Skipped points have broken some pairs.
            object.__setattr__(self, "is_independent", False)
        if self.volume < 1:
            for output in self.outputs:
                self._refuse_underflow(output)

    def _refuse_underflow(self, output: int) -> None:
        """Raise an error if the volume is so small that the integral would be shown as 0."""
        moments = self.unscaled_moments(output)
        root_mean_square = Fraction(fraction_sqrt(moments.sum_of_squares / moments.count))
        size = max(abs(moments.mean), root_mean_square) * self.volume
        if 0 < size < sys.float_info.min:
            exponent = math.log10(size.numerator) - math.log10(size.denominator)
            raise QmcError(
                f"the integral is about 1e{exponent:.0f}, which is too small for a floating-point "
                f"number; to get the mean instead, replace {option('--bounds')} with "
                f"{option('--dist uniform:LOW,HIGH')}"
            )

    @property
    def outputs(self) -> range:
        """The positions of the outputs that have sums."""
        return range(len(self.summaries[0]))

    @property
    def replicates(self) -> int:
        """The number of replicates."""
        return len(self.summaries)

    @property
    def is_antithetic(self) -> bool:
        """Whether each point is followed by its antithetic one."""
        return self.sampler is not None and self.sampler.is_antithetic

    @property
    def nominal_size(self) -> int:
        """The n that was asked for, which a method with a pilot need not use."""
        return self.adaptation.nominal_size if self.adaptation else self.n

    @property
    def evaluations(self) -> int:
        """The points of the replicates, without those of any pilot."""
        return self.n * self.replicates

    @property
    def total_evaluations(self) -> int:
        """The evaluations, including those of any pilot."""
        return self.evaluations + (self.adaptation.pilot_evaluations if self.adaptation else 0)

    @cached_property
    def acceptance(self) -> Acceptance | None:
        """How many of the replicates' points satisfy `--where`, if that is given."""
        parts = [summary.acceptance for summary in self._summaries(0) if summary.acceptance]
        return reduce(add, parts) if parts else None

    @property
    def calls(self) -> int:
        """The replicates' points at which the integrand was evaluated."""
        return self.acceptance.points if self.acceptance else self.evaluations

    @property
    def total_calls(self) -> int:
        """The points at which the integrand was evaluated, including those of any pilot."""
        pilot = self.adaptation
        return self.calls + (pilot.pilot_evaluations - pilot.pilot_exclusions if pilot else 0)

    @property
    def is_integral(self) -> bool:
        """Whether an output's mean is multiplied by a volume that need not be 1."""
        scale = self.sampler.scale if self.sampler else 1
        return self.has_region_weights or self.volume != scale

    @property
    def is_weighted_ratio(self) -> bool:
        """Whether a mean is over some of a weighted sample, so that only `values` can give it."""
        return self.weights is not None and (self.is_conditional or self.success_rate < 1)

    @property
    def failures(self) -> int:
        """The replicates' evaluations that failed."""
        return sum(summaries[0].failures for summaries in self.summaries)

    @property
    def total_failures(self) -> int:
        """The evaluations that failed, including those of any pilot."""
        return self.failures + (self.adaptation.pilot_failures if self.adaptation else 0)

    @property
    def success_rate(self) -> Fraction:
        """The share of the points that were not skipped."""
        return Fraction(self.unscaled_moments(0).count, self.evaluations)

    @cached_property
    def _moments_by_output(self) -> list[Moments]:
        return [Moments.merged(s.moments for s in self._summaries(k)) for k in self.outputs]

    def _summaries(self, output: int) -> list[Summary]:
        return [summaries[output] for summaries in self.summaries]

    def unscaled_moments(self, output: int) -> Moments:
        """Return the moments of all the replicates' values."""
        return self._moments_by_output[output]

    def pooled(self, output: int) -> Moments:
        """Return the moments of all the replicates' values, each multiplied by the volume."""
        return self.unscaled_moments(output).scaled(self.volume)

    def independent_moments(self, output: int) -> Moments:
        """Return the moments of what is independent: values, antithetic pairs or replicates."""
        if not self.is_independent:
            return Moments.of_fractions(self.means(output))
        parts = (summary.pair_moments or summary.moments for summary in self._summaries(output))
        return Moments.merged(parts).scaled(self.volume)

    def extremes(self, output: int) -> Floats:
        """Return the least and the greatest values of all the replicates, in no order."""
        return extreme_values(np.concatenate([s.extremes for s in self._summaries(output)]))

    def unscaled_means(self, output: int) -> list[Fraction]:
        """Return the mean of each replicate's values.

        If points were skipped, the estimate is the pooled sum over the pooled count, whose bias is
        far less than that of each replicate's own ratio. The result is then that ratio's
        linearisation: numbers whose mean is the estimate, and whose spread tells its error.
        """
        replicates = [summary.moments for summary in self._summaries(output)]
        if not self.success_rate:
            return [Fraction(0)] * self.replicates
        if self.success_rate == 1:
            return [moments.mean for moments in replicates]
        mean = self.unscaled_moments(output).mean
        mean_count = self.success_rate * self.n
        return [mean + (each.total - mean * each.count) / mean_count for each in replicates]

    def means(self, output: int) -> list[Fraction]:
        """Return each replicate's estimate."""
        return [self.volume * mean for mean in self.unscaled_means(output)]

    def unscaled_prefix_sums(self, output: int, unit: float) -> Floats:
        """Return the sums up to each checkpoint over `unit`, with shape (checkpoints, replicates).

        If points were skipped, the sums are linearised as in `unscaled_means`.
        """
        summaries = self._summaries(output)
        sums = np.array([summary.prefix_sums for summary in summaries]) / unit
        if self.success_rate < 1:
            mean = float(self.unscaled_moments(output).mean) / unit
            checkpoints = np.array(self.checkpoints)
            counts = np.array([checkpoints - summary.prefix_skips for summary in summaries])
            sums = mean * checkpoints + (sums - mean * counts) / float(self.success_rate)
        return np.asarray(sums.T)

    def error_allowance(self, output: int) -> float:
        """Return the room that a pilot asks for errors that no replicate can show, or 0."""
        if not (self.adaptation and self.adaptation.error_allowances):
            return 0.0
        return to_float(Fraction(self.adaptation.error_allowances[output]) * self.volume)

    def plain_variance(self, output: int) -> Fraction | None:
        """Return the variance of the estimate from one plain random point, if that is known."""
        adaptation = self.adaptation
        if adaptation and adaptation.plain_variances and self.success_rate == 1:
            return max(adaptation.plain_variances[output], Fraction(0)) * self.volume**2
        if (adaptation and adaptation.is_weighted) or not self.calls:
            return None
        return self.pooled(output).variance

    def weighted_values(self, output: int) -> Floats:
        """Return the kept values times their points' weights, with shape (replicates, n)."""
        return apply_weights(self.values[output], self.weights)

    def without_values(self) -> "ReplicateSums":
        """Return a copy without the kept values, so that their memory can be freed."""
        return replace(self, values=_EMPTY, weights=None)
