"""When a method stops: at a fixed size, or once its confidence intervals meet a tolerance.

Under a tolerance, the number of replicates stays fixed and n grows through the method's good sizes,
until every interval is narrow enough and trusted.

Stopping at the first narrow interval favours a spread that is small by chance, which would spoil
the coverage. So an interval that stops a run is made no narrower than the one at the size before,
shrunk like 1/n. That rule is our own, and `make coverage` checks it. Plain Monte Carlo is exempt,
since its spread is estimated from all of its values and not from a few replicates.
"""

import math
from collections.abc import Sequence
from dataclasses import field, replace

from qmc_cli.engine.context import Context
from qmc_cli.engine.estimation.condition_reports import allow_for_conditions, explain_no_points
from qmc_cli.engine.estimation.intervals.estimates import (
    IntervalEstimate,
    allow_for_pilot,
    estimate_mean,
    no_estimate,
)
from qmc_cli.engine.estimation.intervals.safeguards import is_peaked
from qmc_cli.engine.estimation.series import Method, Series, SeriesRequest, may_need_weighted_ratio
from qmc_cli.engine.estimation.statistics.estimands import Estimands
from qmc_cli.engine.estimation.summary import ReplicateSums
from qmc_cli.engine.execution.runner import Runner
from qmc_cli.engine.integrands.problem import Problem
from qmc_cli.engine.numerics.moments import to_float
from qmc_cli.engine.numerics.number_theory import show_count
from qmc_cli.engine.parallel import OutOfTime
from qmc_cli.engine.points.family import MAX_INDEX
from qmc_cli.errors import QmcError, UsageError
from qmc_cli.frozen import frozen
from qmc_cli.messages import option

DEFAULT_CONFIDENCE = 0.95
DEFAULT_MAX_EVALUATIONS = 2**26
# The most values that are kept for statistics. They take half a gigabyte.
MAX_KEPT_VALUES = 2**26
# Without -n, a run may first stop at the good size nearest to this. The number is a heuristic.
_FIRST_SIZE = 2**8
# Any nearer to 0 or 1, a confidence level would hold too few digits of the tail's probability.
_CONFIDENCE_MARGIN = 1e-12


@frozen
class StoppingRule:
    """What `integrate` is to estimate and when it may stop, mostly named as on the command line.

    count: the points in a replicate (-n). Under a tolerance, the first size at which it may stop.
    confidence: the level of the intervals.
    tol, rtol: stop once each half-width is at most `tol`, or `rtol` times the estimate's size.
    max_evaluations, time_limit: give up on the tolerance after so many evaluations or seconds.
    bound: whether to add the Koksma-Hlawka bound.
    variation: each output's Hardy-Krause variation, if it is known. It implies `bound`.
    exact: the known value of each row.
    estimands: what to estimate besides plain means.
    """

    count: int | None = None
    confidence: float = DEFAULT_CONFIDENCE
    tol: float | None = None
    rtol: float | None = None
    max_evaluations: int | None = None
    bound: bool = False
    variation: Sequence[float] | None = None
    time_limit: float | None = None
    exact: Sequence[float] | None = None
    estimands: Estimands = field(default_factory=Estimands)

    def __post_init__(self) -> None:
        confidence = option("--confidence")
        tolerance = f"{option('--tol')} or {option('--rtol')}"
        if not 0 < self.confidence < 1:
            raise UsageError(
                f"{confidence} must be between 0 and 1, such as 0.95; got {self.confidence:g}"
            )
        if not _CONFIDENCE_MARGIN <= self.confidence <= 1 - _CONFIDENCE_MARGIN:
            raise UsageError(
                f"{confidence} must be at least {_CONFIDENCE_MARGIN:g} away from 0 and 1"
            )
        if self.max_evaluations and not self.has_tolerance:
            raise UsageError(
                f"{option('--max-evaluations')} applies only with {tolerance}; to set a fixed "
                f"number of points, use {option('-n')}"
            )
        if self.time_limit is not None and not self.has_tolerance:
            raise UsageError(
                f"{option('--time-limit')} applies only with {tolerance}; to limit the time of one "
                f"evaluation, use {option('--timeout')}"
            )
        if self.estimands.keeps_values and (self.bound or self.variation is not None):
            raise UsageError(
                f"{option('--bound')} applies only to a plain mean, so it cannot be combined with "
                f"other statistics, {option('--derive')}, {option('--log-weight')} or "
                f"{option('--control')}"
            )

    @property
    def has_tolerance(self) -> bool:
        """Whether n grows until the intervals are narrow enough."""
        return self.tol is not None or self.rtol is not None

    @property
    def budget(self) -> int:
        """The most evaluations that one method may spend on a tolerance."""
        return self.max_evaluations or DEFAULT_MAX_EVALUATIONS

    def max_evaluations_in_memory(self, problem: Problem, method: Method | None = None) -> float:
        """Return the most evaluations whose values can be kept, or infinity if none need be."""
        if not (self.estimands.keeps_values or may_need_weighted_ratio(problem, method)):
            return math.inf
        outputs = len(problem.integrand.outputs) or 1
        return MAX_KEPT_VALUES // outputs

    def series(
        self, problem: Problem, method: Method, sizes: Sequence[int], context: Context
    ) -> Series:
        """Return the method's series at these sizes, unless its values would not fit in memory."""
        max_evaluations = self.budget if self.has_tolerance else None
        request = SeriesRequest(problem, sizes, self.estimands, max_evaluations, self.count)
        series = method.series(request, context)
        if series.sizes[-1] * method.replicates > self.max_evaluations_in_memory(problem, method):
            cause = (
                f"{option('--statistic')}, {option('--derive')}, {option('--log-weight')} and "
                f"{option('--control')} keep"
            )
            if not self.estimands.keeps_values:
                given = option("--on-failure skip" if problem.skips_failures else "--where")
                cause = f"with {given}, a mean over weighted points keeps"
            raise UsageError(
                f"{cause} every value in memory, so the number of evaluations times the number of "
                f"outputs can be at most {show_count(MAX_KEPT_VALUES)}; reduce {option('-n')} or "
                f"{option('-r')}"
            )
        return series

    def is_met_by(self, intervals: Sequence[IntervalEstimate]) -> bool:
        """Return whether all the rows' intervals are trusted and within the tolerance.

        A constant output has no interval, and does not hold up those that vary.
        """
        varying = [interval for interval in intervals if not interval.is_constant]
        return all(map(self._accepts, varying or intervals))

    def _accepts(self, interval: IntervalEstimate) -> bool:
        if not interval.has_interval or (
            interval.diagnostic and interval.diagnostic.blocks_tolerance
        ):
            return False
        relative_tolerance = (self.rtol or 0) * abs(to_float(interval.mean))
        return interval.half_width <= max(self.tol or 0, relative_tolerance)


@frozen
class RunPlan:
    """A method's `series`, and the `first_size` at which it may stop."""

    series: Series
    first_size: int


@frozen
class MethodResult:
    """Where one method stopped.

    sums: its sums at that size, without the single values.
    intervals: the estimate and confidence interval of each row.
    met_tolerance: whether it met the tolerance, or had none.
    is_peaked: whether few points carried the result.
    timed_out: whether the time limit stopped it.
    """

    sums: ReplicateSums
    intervals: list[IntervalEstimate]
    met_tolerance: bool
    is_peaked: bool
    timed_out: bool = False


def plan_growth(
    problem: Problem, method: Method, stopping_rule: StoppingRule, context: Context
) -> RunPlan:
    """Plan the sizes through which a method grows to a tolerance, or say why it cannot."""
    if not method.is_random:
        raise UsageError(
            f"the {method.name} method has no error estimate, so it cannot run to a tolerance; use "
            f"{option('--method rqmc')}"
        )
    dim = problem.distribution.cube_dim
    max_size = min(stopping_rule.budget // method.replicates, MAX_INDEX)
    good_sizes = [n for n in method.sizes(dim, max(max_size, 1)) if n <= max_size]
    largest_good_size = max(good_sizes, default=max_size + 1)  # With none, it is refused below.
    first = stopping_rule.count or min(method.default_size(dim, _FIRST_SIZE), largest_good_size)
    if first > max_size:
        raise UsageError(
            f"{option(f'--max-evaluations {stopping_rule.budget}')} is too small for the first "
            f"step, which needs {method.replicates} replicates of {first} points; increase it, or "
            f"reduce {option('-n')} or {option('-r')}"
        )

    method = method.with_nested_sizes([2])  # A lattice grows through the powers of 2.
    (sampler,) = method.samplers([first], problem.distribution, context)
    if not sampler.is_sequence:
        raise UsageError(
            f"points cannot be added to this {method.family} set, so it cannot grow to meet a "
            f"tolerance; use {option('--family sobol')}, halton or the default lattice"
        )
    max_size_in_memory = (
        stopping_rule.max_evaluations_in_memory(problem, method) / method.replicates
    )
    # One smaller size costs nothing, and gives the first interval an earlier one to go by.
    smaller = [n for n in good_sizes if n < first][-1:]
    larger = [n for n in good_sizes if first < n <= min(sampler.limit, max_size_in_memory)]
    series = stopping_rule.series(problem, method, [*smaller, first, *larger], context)
    return RunPlan(series, first)


def estimate_from_sums(
    sums: ReplicateSums, stopping_rule: StoppingRule, context: Context
) -> MethodResult:
    """Estimate every row from a method's sums at one size."""
    estimands = stopping_rule.estimands
    if not sums.calls:
        count = len(estimands.quantities(sums.output_names))
        intervals = [no_estimate(explain_no_points(sums))] * count
    elif estimands.keeps_values or sums.is_weighted_ratio:
        from qmc_cli.engine.estimation.statistics.estimators import estimate_rows

        intervals = estimate_rows(sums, estimands, stopping_rule.confidence, context)
    else:
        intervals = [
            estimate_mean(sums, output, stopping_rule.confidence) for output in sums.outputs
        ]
    if sums.adaptation and sums.calls:
        intervals = [allow_for_pilot(interval, sums.adaptation) for interval in intervals]
    intervals = [allow_for_conditions(interval, sums) for interval in intervals]
    return MethodResult(
        sums=sums.without_values(),
        intervals=intervals,
        met_tolerance=not stopping_rule.has_tolerance or stopping_rule.is_met_by(intervals),
        is_peaked=bool(sums.calls)
        and is_peaked(sums, estimands.find_log_weight(sums.output_names)),
    )


def run_to_tolerance(plan: RunPlan, stopping_rule: StoppingRule, runner: Runner) -> MethodResult:
    """Run a series until it meets the tolerance, reaches its last size or runs out of time."""
    series = plan.series
    latest: MethodResult | None = None
    try:
        for sums in series.run(runner):
            result = estimate_from_sums(sums, stopping_rule, runner.context)
            intervals = result.intervals
            if latest and not series.method.is_independent:
                intervals = _widen_by_earlier(result, latest)
            is_met = sums.n >= plan.first_size and stopping_rule.is_met_by(intervals)
            if is_met and not series.problem.integrand.depends_on_batch:
                return replace(result, intervals=intervals, met_tolerance=True)
            latest = result
    except OutOfTime:
        if latest:
            return replace(latest, met_tolerance=False, timed_out=True)
        raise QmcError(
            f"{option('--time-limit')} was reached before {series.method.label} finished its first "
            f"{series.sizes[0] * series.method.replicates} evaluations; increase the limit, or "
            f"reduce {option('-n')}"
        ) from None
    # At the last size there is no choice of when to stop, so the intervals are not widened.
    assert latest is not None
    is_met = latest.met_tolerance and not series.problem.integrand.depends_on_batch
    return replace(latest, met_tolerance=is_met)


def _widen_by_earlier(result: MethodResult, earlier: MethodResult) -> list[IntervalEstimate]:
    """Return the result's intervals, each no narrower than the earlier one shrunk like 1/n."""
    widened = []
    for interval, earlier_interval in zip(result.intervals, earlier.intervals, strict=True):
        shrunk = earlier_interval.half_width * earlier.sums.n / result.sums.n
        widened.append(replace(interval, half_width=max(interval.half_width, shrunk)))
    return widened
