"""Integration by several methods side by side, at a fixed size or to a tolerance."""

import math
import sys
from collections.abc import Sequence
from fractions import Fraction
from itertools import combinations

from qmc_cli.engine.context import Context, Floats
from qmc_cli.engine.estimation.estimates import (
    Estimate,
    Spread,
    error_of,
    may_hide_a_jump,
    with_interval,
)
from qmc_cli.engine.estimation.methods import DEFAULT_COUNT, Method, Randomized
from qmc_cli.engine.estimation.moments import Moments, to_float
from qmc_cli.engine.estimation.safeguards import Doubt, tail_doubt
from qmc_cli.engine.estimation.series import Series
from qmc_cli.engine.estimation.stopping import Goal, Result, at_fixed_size, growing, until_met
from qmc_cli.engine.estimation.summary import Summary, Tally, extremes_of, prefix_sums
from qmc_cli.engine.estimation.variation import (
    find_variations,
    grid_side,
    with_bounds,
)
from qmc_cli.engine.execution.jobs import Runner
from qmc_cli.engine.integrands.problem import Problem
from qmc_cli.engine.points.design import PointOptions
from qmc_cli.engine.points.family import powers
from qmc_cli.errors import QmcError, UsageError, listed


def _grouped(names: Sequence[str | None], doubts: Sequence[Doubt | None]) -> dict[str, str]:
    """The outputs that each reason holds for."""
    outputs: dict[str, list[str]] = {}
    for name, doubt in zip(names, doubts, strict=True):
        if doubt:
            outputs.setdefault(doubt.reason, []).append(name or "")
    return {reason: listed(names) for reason, names in outputs.items()}


def _check_agreement(
    labels: Sequence[str], spreads: Sequence[Spread], output: str | None, context: Context
) -> None:
    known = [
        (label, s)
        for label, s in zip(labels, spreads, strict=True)
        if s.half_width > sys.float_info.min
    ]
    named, remarks = f"{output}: " if output else "", []
    for (one, a), (other, b) in combinations(known, 2):
        if (gap := abs(a.mean - b.mean)) <= a.half_width + b.half_width:
            continue
        remarks.append(f"{named}the intervals of {one} and {other} exclude one another")
        if gap > math.hypot(a.at(0.999), b.at(0.999)):
            context.warn(f"{remarks[-1]} by more than chance explains, so one of them is wrong")
            return
    if remarks:
        context.note(f"{remarks[0]}, though by no more than chance explains")


def _estimates(
    method: Method,
    result: Result,
    names: Sequence[str | None],
    exact: Sequence[float] | None,
    plain: Tally,
    context: Context,
) -> list[Estimate]:
    estimates, tally, r = [], result.tally, len(result.tally.sums)
    for k, (name, found) in enumerate(zip(names, result.spreads, strict=True)):
        estimate = Estimate(
            method.name,
            method.family,
            method.randomize,
            name,
            tally.n,
            r,
            tally.n * r,
            to_float(found.mean),
            error=error_of(found.mean, exact[k] if exact else None),
        )
        if method.is_random:
            estimate = with_interval(estimate, found, plain.pooled(k).variance)
        estimates.append(estimate)
    if any(may_hide_a_jump(tally, k) for k in tally.outputs):
        context.note(
            f"the interval of {method.label} is too narrow if the integrand has a jump; "
            "a sequence such as sobol would show one"
        )
    doubts = [found.doubt for found in result.spreads]
    if not method.is_random:  # it has no interval to doubt, but its sum may diverge
        tails = (tail_doubt(tally.unscaled(k), tally.extremes(k)) for k in tally.outputs)
        doubts = [doubt if doubt and doubt.is_grave else None for doubt in tails]
    for reason, outputs in _grouped(names, doubts).items():
        # It has fewer values than the random rows, of which this need not be true.
        whose = "" if method.is_random else f"{method.name} with {tally.n} points"
        context.warn(": ".join(filter(None, (outputs, whose, reason))))
    return estimates


def _plan(
    problem: Problem, methods: Sequence[Method], goal: Goal, context: Context
) -> list[tuple[Series, int]]:
    if goal.has_tolerance:
        return [growing(problem, method, goal, context) for method in methods]
    dim = problem.distribution.cube_dim
    leader = next((method for method in methods if method.family), None)
    usual = leader.default_count(dim) if leader else DEFAULT_COUNT
    counts = [goal.count or (m.default_count(dim) if m.family else usual) for m in methods]
    plans = [(Series(problem, m, [n], context), n) for m, n in zip(methods, counts, strict=True)]
    for series, n in plans:
        if series.sizes != [n] and goal.count:
            context.warn(
                f"the {series.method.name} rule has no grid of {n} points, so it uses "
                f"{series.sizes[0]}"
            )
    return plans


def planned_evaluations(
    problem: Problem, methods: Sequence[Method], goal: Goal, context: Context
) -> int:
    """With a tolerance, the most that may be made."""
    estimates_variation = goal.bound and goal.variation is None
    grid = grid_side(problem.distribution.cube_dim) if estimates_variation else 0
    plans = _plan(problem, methods, goal, context)
    return int(grid**problem.distribution.cube_dim) + sum(series.evaluations for series, _ in plans)


def integrate(
    problem: Problem, methods: Sequence[Method], goal: Goal, runner: Runner
) -> tuple[list[Estimate], bool]:
    """The rows, and whether every method met the tolerance."""
    context, outputs = runner.context, problem.integrand.outputs
    variations = find_variations(problem, methods, goal, context)
    results = [
        until_met(series, first, goal, runner)
        if goal.has_tolerance
        else at_fixed_size(next(series.run(runner)), goal)
        for series, first in _plan(problem, methods, goal, context)
    ]
    for k, output in enumerate(outputs):
        _check_agreement(
            [m.label for m in methods], [r.spreads[k] for r in results], output, context
        )
    runs = list(zip(methods, results, strict=True))
    plain = next((result.tally for method, result in runs if method.is_independent), None)
    rows = []
    for method, result in runs:
        own = _estimates(method, result, outputs, problem.exact, plain or result.tally, context)
        if not result.met:
            context.warn(
                f"{method.label} did not meet the tolerance in {own[0].evaluations} "
                "evaluations, the most that --max-evaluations and the family allow"
            )
        if variations:
            own = with_bounds(own, method, result.tally, variations, goal, context)
        rows += own
    return rows, all(result.met for result in results)


def from_values(
    sets: Sequence[Floats],
    names: Sequence[str | None],
    exact: Sequence[float] | None,
    goal: Goal,
    context: Context,
) -> tuple[list[Estimate], bool]:
    """Values that another program computed: one array a replicate, one column an output."""
    sizes = sorted({len(values) for values in sets})
    if len(sets) < 2:
        raise QmcError(
            "the values need a 'replicate' column with at least 2 replicates; "
            "make the points with generate and -r 16, and pass that column through"
        )
    if len(sizes) > 1:
        raise QmcError(
            f"the replicates have from {sizes[0]} to {sizes[-1]} values, and must all have as "
            "many; did the simulator drop rows, or stop early?"
        )
    if exact is not None and len(exact) != len(names):
        raise UsageError(f"--exact has {len(exact)} values for {len(names)} columns")
    # The rows are most likely in the order that generate wrote them in.
    marks = tuple(n for n in powers(2, sizes[0]) if n > 1)
    sums = [
        [Summary(Moments.of(v), None, extremes_of(v), prefix_sums(v, marks)) for v in values.T]
        for values in sets
    ]
    method = Randomized(PointOptions(), replicates=len(sets))
    result = at_fixed_size(Tally(sizes[0], sums, Fraction(1), None, marks), goal)
    if not result.met:
        context.warn("the tolerance is not met; run the simulator on more points")
    return _estimates(method, result, names, exact, result.tally, context), result.met
