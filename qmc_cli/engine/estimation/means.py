"""The work of `integrate`: several methods side by side, at a fixed size or to a tolerance.

`integrate` plans a series for each method, runs them in turn, checks that their results agree, and
makes the rows. `from_values` makes the same rows from values that another program computed.
`first_evaluations` and `planned_evaluations` tell what a run will cost, without running it.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction

import numpy as np

from qmc_cli.engine.context import Context, Floats
from qmc_cli.engine.estimation.condition_reports import with_condition_keys
from qmc_cli.engine.estimation.intervals.agreement import check_agreement
from qmc_cli.engine.estimation.intervals.estimates import Estimate
from qmc_cli.engine.estimation.intervals.koksma_hlawka import (
    find_variations,
    grid_side,
    with_bounds,
)
from qmc_cli.engine.estimation.methods import METHODS, Randomized
from qmc_cli.engine.estimation.rows import (
    check_exact_count,
    make_rows,
    mark_as_doubtful,
    report_diagnostics,
    report_failures,
    require_estimates,
    with_option_keys,
    with_pilot_keys,
)
from qmc_cli.engine.estimation.series import Method, RunOutcome
from qmc_cli.engine.estimation.statistics.estimands import Estimands
from qmc_cli.engine.estimation.stopping import (
    DEFAULT_CONFIDENCE,
    MethodResult,
    RunPlan,
    StoppingRule,
    estimate_from_sums,
    plan_growth,
    run_to_tolerance,
)
from qmc_cli.engine.estimation.summary import ReplicateSums, Summary, summands
from qmc_cli.engine.execution.failure_policy import FailurePolicy
from qmc_cli.engine.execution.runner import Runner
from qmc_cli.engine.integrands.calling.results import usable_mask
from qmc_cli.engine.integrands.problem import Problem
from qmc_cli.engine.parallel import Deadline
from qmc_cli.engine.points.design import PointOptions
from qmc_cli.engine.points.family import powers_up_to
from qmc_cli.errors import QmcError, UsageError
from qmc_cli.messages import option

# A fit of control variates needs one replicate for each control, and this many more: one for the
# mean, and two degrees of freedom for the variance.
_SPARE_REPLICATES = 3


def integrate(
    problem: Problem,
    methods: Sequence[Method],
    stopping_rule: StoppingRule,
    runner: Runner,
    best_runner: Runner | None = None,
) -> tuple[list[Estimate], bool]:
    """Return the rows of all the methods, and whether every method met the tolerance.

    The last method counts as the best. It runs on `best_runner`, if that is given.
    """
    context = runner.context
    estimands = stopping_rule.estimands
    has_intervals = any(method.is_random for method in methods)
    if stopping_rule.confidence != DEFAULT_CONFIDENCE and not has_intervals:
        context.warn(
            f"{option('--confidence')} has no effect, since none of the chosen methods gives an "
            "error bar"
        )
    integrand = replace(problem.integrand, log_output=estimands.log_weight)
    problem = replace(problem, integrand=integrand)
    runner.add_output_check(lambda output_names: check_exact_count(output_names, stopping_rule))

    deadline = Deadline(math.inf if stopping_rule.time_limit is None else stopping_rule.time_limit)
    variations = find_variations(problem, methods, stopping_rule, runner)
    plans = _plan_runs(problem, methods, stopping_rule, context)
    runners = [runner] * (len(plans) - 1) + [best_runner or runner]
    results = _run_all(plans, runners, stopping_rule, deadline)

    require_estimates(results[-1], estimands)
    labels = [method.label for method in methods]
    disputed = []
    for index, quantity in enumerate(estimands.quantities(runner.outputs)):
        intervals = [result.intervals[index] for result in results]
        if not check_agreement(labels, intervals, quantity.label, context):
            disputed.append(quantity)
    rows = _report(problem, methods, results, variations, stopping_rule, runner)
    rows = mark_as_doubtful(rows, disputed)
    _recommend_methods(methods, results, runner)
    return rows, all(result.met_tolerance for result in results)


def first_evaluations(
    problem: Problem, methods: Sequence[Method], stopping_rule: StoppingRule, context: Context
) -> int:
    """Return the fewest evaluations after which all the methods may have met their tolerance."""
    plans = _plan_runs(problem, methods, stopping_rule, context)
    return sum(plan.series.method.replicates * plan.first_size for plan in plans)


def planned_evaluations(
    problem: Problem, methods: Sequence[Method], stopping_rule: StoppingRule, context: Context
) -> int:
    """Return the evaluations that `integrate` will make, or under a tolerance the most."""
    grid_points = 0
    if stopping_rule.bound and stopping_rule.variation is None:  # A grid estimates the variation.
        dim = problem.distribution.cube_dim
        grid_points = grid_side(dim) ** dim
    plans = _plan_runs(problem, methods, stopping_rule, context)
    return grid_points + sum(plan.series.evaluations for plan in plans)


def _plan_runs(
    problem: Problem, methods: Sequence[Method], stopping_rule: StoppingRule, context: Context
) -> list[RunPlan]:
    """Check the request, and plan a series for each method."""
    _check_estimands(problem, methods, stopping_rule.estimands)
    if stopping_rule.has_tolerance:
        return [plan_growth(problem, method, stopping_rule, context) for method in methods]

    asked_size = stopping_rule.count
    sizes = _fixed_sizes(methods, problem.distribution.cube_dim, asked_size)
    plans = [
        RunPlan(stopping_rule.series(problem, method, [size], context), size)
        for method, size in zip(methods, sizes, strict=True)
    ]
    for plan in plans:
        if asked_size and plan.series.sizes != [asked_size]:
            context.warn(
                f"the {plan.series.method.name} rule has no grid of {asked_size} points, so it "
                f"uses the next smaller grid, with {plan.series.sizes[0]}"
            )
    return plans


def _fixed_sizes(methods: Sequence[Method], dim: int, asked_size: int | None) -> list[int]:
    """Return each method's n. By default, one without a family follows the first that has one."""
    # The leader is asked in any case, so that an error in its family's options comes first.
    leader = next((method for method in methods if method.family), None)
    shared_size = leader.default_size(dim) if leader else methods[0].target_size
    if asked_size:
        return [asked_size] * len(methods)
    return [method.default_size(dim) if method.family else shared_size for method in methods]


def _check_estimands(problem: Problem, methods: Sequence[Method], estimands: Estimands) -> None:
    """Refuse statistics that the domain does not allow, and controls that a method cannot fit."""
    if estimands.other_statistics and estimands.log_weight is None:
        problem.distribution_options.refuse_unbounded(
            f"the statistic {estimands.other_statistics[0].text}"
        )
    if not estimands.control:
        return
    for method in methods:
        if not method.is_random:
            raise UsageError(
                f"{option('--control')} needs random replicates, and "
                f"{option(f'--method {method.name}')} has none; use {option('--method rqmc')}"
            )
        _check_replicates_for_controls(estimands, method.replicates)


def _check_replicates_for_controls(estimands: Estimands, replicates: int) -> None:
    needed = len(estimands.control) + _SPARE_REPLICATES
    if estimands.control and replicates < needed:
        raise UsageError(
            f"there are too few replicates to fit the control variates of {option('--control')}; "
            f"use {option(f'-r {needed}')} or more"
        )


def _run_all(
    plans: Sequence[RunPlan],
    runners: Sequence[Runner],
    stopping_rule: StoppingRule,
    deadline: Deadline,
) -> list[MethodResult]:
    """Run the plans in turn, each on its runner, with an equal share of the time that is left."""
    runners[0].meter.start(
        sum(
            plan.series.method.replicates * min(plan.first_size, plan.series.sizes[-1])
            for plan in plans
        )
    )
    results = []
    for done, (plan, runner) in enumerate(zip(plans, runners, strict=True)):
        runner.deadline = Deadline(deadline.seconds_left / (len(plans) - done))
        if stopping_rule.has_tolerance:
            result = run_to_tolerance(plan, stopping_rule, runner)
        else:
            # The sums get no name, so that their values are freed before the next method runs.
            result = estimate_from_sums(
                next(plan.series.run(runner)), stopping_rule, runner.context
            )
        results.append(result)
    return results


def _report(
    problem: Problem,
    methods: Sequence[Method],
    results: Sequence[MethodResult],
    variations: Sequence[float | None],
    stopping_rule: StoppingRule,
    runner: Runner,
) -> list[Estimate]:
    """Return the rows of all the methods, and give each method's warnings."""
    context = runner.context
    estimands = stopping_rule.estimands
    runs = list(zip(methods, results, strict=True))
    monte_carlo = next((result.sums for method, result in runs if method.is_independent), None)
    has_pilot_keys = any(method.adapts for method in methods)
    all_rows = []
    for method, result in runs:
        rows = make_rows(method, result, stopping_rule, problem.exact, monte_carlo or result.sums)
        report_diagnostics(method, result, estimands, context)
        if not result.met_tolerance:
            context.warn(_explain_unmet_tolerance(problem, method, result, stopping_rule))
        if variations:
            rows = with_bounds(rows, method, result.sums, variations, stopping_rule, context)
        prefix = f"{method.label}: " if len(methods) > 1 else ""
        report_failures(result.sums, runner.policy, context, prefix)
        rows = with_option_keys(rows, result, estimands, runner.policy)
        if has_pilot_keys:
            rows = [with_pilot_keys(row, result.sums) for row in rows]
        all_rows += [with_condition_keys(row, problem, result.sums) for row in rows]
    return all_rows


def _explain_unmet_tolerance(
    problem: Problem, method: Method, result: MethodResult, stopping_rule: StoppingRule
) -> str:
    """Return the warning that names the limit at which a method gave up."""
    remedy = "increase that limit, or loosen the tolerance"
    if result.timed_out:
        limit = option("--time-limit")
    elif stopping_rule.max_evaluations_in_memory(problem, method) < stopping_rule.budget:
        limit = "the number of values that can be kept in memory, or the size of the family"
        remedy = "loosen the tolerance"
    else:
        limit = f"{option('--max-evaluations')} or the size of the family"
    includes_zero = any(abs(each.mean) < each.half_width for each in result.intervals)
    if includes_zero and stopping_rule.tol is None:
        remedy += (
            f". If a true value is 0, {option('--rtol')} can never be met, so add an absolute "
            f"tolerance with {option('--tol')}"
        )
    if stopping_rule.is_met_by([interval.with_diagnostic(None) for interval in result.intervals]):
        remedy = "its interval is narrow enough, but is not trusted because of another warning"
    return (
        f"{method.label} did not meet the tolerance in {result.sums.total_evaluations} "
        f"evaluations, and was stopped by {limit}; {remedy}"
    )


def _recommend_methods(
    methods: Sequence[Method], results: Sequence[MethodResult], runner: Runner
) -> None:
    """Let each kind of method tell the user if it might have done far better than these."""
    largest = max(results, key=lambda result: result.sums.evaluations)
    outcome = RunOutcome(
        methods=methods,
        skips_failures=runner.policy.skips,
        evaluations=largest.sums.evaluations,
        met_tolerance=largest.met_tolerance,
        is_peaked=largest.is_peaked,
    )
    for method_type in METHODS.values():
        if advice := method_type.recommend(outcome):
            runner.context.note(advice)


def from_values(
    replicates: Sequence[Floats],
    output_names: Sequence[str | None],
    stopping_rule: StoppingRule,
    volume: Fraction,
    policy: FailurePolicy,
    context: Context,
) -> tuple[list[Estimate], bool]:
    """Return the rows for values that another program computed, and whether they meet a tolerance.

    Each of the `replicates` has shape (points, outputs), with NaN where the program failed. If one
    has fewer points than `stopping_rule.count`, the missing ones count as failures too.
    """
    estimands = stopping_rule.estimands
    n = _replicate_size(replicates, stopping_rule.count, policy)
    check_exact_count(output_names, stopping_rule)
    _check_replicates_for_controls(estimands, len(replicates))
    sums = _summarize_values(replicates, n, output_names, estimands, volume, policy)
    result = estimate_from_sums(sums, stopping_rule, context)
    require_estimates(result, estimands)
    if not result.met_tolerance:
        warning = "the tolerance is not met; run your program on more points"
        if len(output_names) > 1:
            warning += f", or if some columns are its inputs, declare them with {option('--var')}"
        context.warn(warning)

    method = Randomized(PointOptions(), replicates=len(replicates))
    rows = make_rows(method, result, stopping_rule, known_means=None, baseline=result.sums)
    report_diagnostics(method, result, estimands, context)
    report_failures(result.sums, policy, context)
    return with_option_keys(rows, result, estimands, policy), result.met_tolerance


def _replicate_size(
    replicates: Sequence[Floats], asked_size: int | None, policy: FailurePolicy
) -> int:
    """Return the size of a whole replicate, and refuse lengths that the policy cannot explain."""
    if len(replicates) < 2:
        raise QmcError(
            "the values need a 'replicate' column with at least 2 replicates; make the points "
            f"with 'qmc generate' and {option('-r 16')}, and copy that column to your program's "
            "output"
        )
    shortest = min(map(len, replicates))
    longest = max(map(len, replicates))
    n = asked_size or longest
    if longest > n:
        raise QmcError(
            f"a replicate has {longest} values, but {option('-n')} is only {n}; set {option('-n')} "
            "to the number of points in each replicate"
        )
    # A number can replace the missing values only if -n tells how many are missing.
    allows_missing = policy.skips or (policy.continues and asked_size)
    if shortest < n and not allows_missing:
        remedy = option("-n") if policy.continues else option("--on-failure skip")
        raise QmcError(
            f"some replicates have {shortest} values, but each must have {n}; if your program left "
            f"out the rows where it failed, add {remedy}"
        )
    return n


def _summarize_values(
    replicates: Sequence[Floats],
    n: int,
    output_names: Sequence[str | None],
    estimands: Estimands,
    volume: Fraction,
    policy: FailurePolicy,
) -> ReplicateSums:
    """Reduce another program's values to the sums that a series of n points would have made."""
    checkpoints: tuple[int, ...] = ()
    if all(len(replicate) == n for replicate in replicates):
        # The values are most likely in the order in which `generate` wrote the points.
        checkpoints = tuple(size for size in powers_up_to(2, n) if size > 1)
    outputs = len(output_names)
    has_log_weight = estimands.log_weight is not None
    kept = np.empty((outputs, len(replicates), n if estimands.keeps_values else 0))
    summaries = []
    for index, replicate in enumerate(replicates):
        # A point fails as a whole, if any of its outputs does.
        has_succeeded = usable_mask(replicate.T, output_names, estimands.log_weight).all(axis=0)
        values = np.full((outputs, n), np.nan)
        values[:, : len(replicate)] = np.where(has_succeeded, replicate.T, np.nan)
        values, failures = policy.apply(values)
        terms = summands(values, None, has_log_weight)
        summaries.append([Summary.of(row, checkpoints, failures) for row in terms])
        if estimands.keeps_values:
            kept[:, index] = values
    return ReplicateSums(
        n, summaries, volume, checkpoints=checkpoints, output_names=output_names, values=kept
    )
