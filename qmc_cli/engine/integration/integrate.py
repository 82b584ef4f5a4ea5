"""Integration by several methods side by side, at a fixed size or to a tolerance."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import combinations

from qmc_cli.engine.context import Context, Floats
from qmc_cli.engine.integration.estimates import (
    Estimate,
    Spread,
    error_of,
    may_hide_a_jump,
    spread,
    with_interval,
)
from qmc_cli.engine.integration.jobs import Runner
from qmc_cli.engine.integration.methods import Method
from qmc_cli.engine.integration.moments import Moments, to_float
from qmc_cli.engine.integration.problem import Problem
from qmc_cli.engine.integration.rules import RULES
from qmc_cli.engine.integration.safeguards import Doubt, tail_doubt
from qmc_cli.engine.integration.series import Series, Tally
from qmc_cli.engine.integration.summary import Summary, extremes_of, prefix_sums
from qmc_cli.engine.integration.variation import (
    Bound,
    check_variation,
    estimate_variation,
    grid_side,
    koksma_hlawka,
    scaled_variation,
)
from qmc_cli.engine.points.design import PointOptions
from qmc_cli.engine.points.family import MAX_INDEX, powers
from qmc_cli.errors import QmcError, UsageError, listed

DEFAULT_COUNT = 2**12
DEFAULT_BUDGET = 2**26
_FIRST_COUNT = 2**8


@dataclass(frozen=True)
class Goal:
    """Named as on the command line."""

    count: int | None = None
    confidence: float = 0.95
    tol: float | None = None
    rtol: float | None = None
    max_evaluations: int | None = None
    bound: bool = False
    variation: Sequence[float] | None = None

    def __post_init__(self) -> None:
        if not 0 < self.confidence < 1:
            raise UsageError(
                f"--confidence lies between 0 and 1, such as 0.95; got {self.confidence:g}"
            )
        if self.max_evaluations and not self.has_tolerance:
            raise UsageError("--max-evaluations goes with --tol or --rtol")

    @property
    def has_tolerance(self) -> bool:
        return self.tol is not None or self.rtol is not None

    def allows(self, outputs: Sequence[Spread]) -> bool:
        """A constant output has no interval, and does not hold up those that vary."""
        return all(
            not (found.doubt and found.doubt.is_grave)
            and found.half_width <= max(self.tol or 0, (self.rtol or 0) * abs(to_float(found.mean)))
            for found in [s for s in outputs if not s.is_constant] or outputs
        )


@dataclass(frozen=True)
class Outcome:
    method: Method
    estimates: list[Estimate]
    met: bool
    bounds: Sequence[Bound] = ()


@dataclass(frozen=True)
class _Result:
    tally: Tally
    spreads: list[Spread]
    met: bool


def default_count(method: Method, dim: int, near: int = DEFAULT_COUNT) -> int:
    """The good size nearest in ratio."""
    sizes = method.sizes(dim, 64 * near)
    return min(sizes, key=lambda n: max(n / near, near / n), default=near)


def _growing(problem: Problem, method: Method, goal: Goal, context: Context) -> tuple[Series, int]:
    """The series, and the first size at which it may stop."""
    if not method.is_random:
        raise UsageError(
            f"{method.name} has no error estimate to meet a tolerance with; use rqmc or mc"
        )
    dim, budget = problem.distribution.cube_dim, goal.max_evaluations or DEFAULT_BUDGET
    most = min(budget // method.replicates, MAX_INDEX)
    good = [n for n in method.sizes(dim, max(most, 1)) if n <= most]
    first = goal.count or min(default_count(method, dim, _FIRST_COUNT), max(good, default=most + 1))
    if first > most:
        raise UsageError(
            f"--max-evaluations {budget} is below the first step, {method.replicates} replicates "
            f"of {first} points; raise it, or lower -n or -r"
        )
    method = method.for_prefixes([2])
    design = method.design(first, problem.distribution, context)
    if not design.family.is_sequence:
        raise UsageError(
            f"this {method.family} set is made for one n, so it cannot grow to a tolerance; "
            "use a sequence such as sobol, halton or the default lattice"
        )
    below = [n for n in good if n < first][-1:]  # a prefix, for the stopping rule to look back at
    above = [n for n in good if first < n <= design.unit_points().limit]
    return Series(problem, method, [*below, first, *above], context), first


def _at_fixed_size(tally: Tally, independent: bool, goal: Goal) -> _Result:
    found = [spread(tally, k, independent, goal.confidence) for k in tally.outputs]
    return _Result(tally, found, not goal.has_tolerance or goal.allows(found))


def _is_independent(series: Series) -> bool:
    return series.method.name == "mc" and not series.problem.integrand.coupled


def _until_met(series: Series, first: int, goal: Goal, runner: Runner) -> _Result:
    """Stopping favours a spread that is small by chance, which would spoil the coverage. So an
    interval here is no narrower than the one before it, shrunk like 1/n."""
    earlier: _Result | None = None
    for tally in series.run(runner):
        result = _at_fixed_size(tally, _is_independent(series), goal)
        found = result.spreads
        if earlier and series.method.name != "mc":
            shrunk = (s.half_width * earlier.tally.n / tally.n for s in earlier.spreads)
            found = [
                replace(s, half_width=max(s.half_width, least))
                for s, least in zip(found, shrunk, strict=True)
            ]
        if tally.n >= first and goal.allows(found) and not series.problem.integrand.biased:
            return _Result(tally, found, True)
        earlier = result
    # At the end of the budget there is no choice of when to stop, so the interval stands as it is.
    return replace(result, met=result.met and not series.problem.integrand.biased)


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
    known = [(label, s) for label, s in zip(labels, spreads, strict=True) if s.variance]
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
    result: _Result,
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
        context.warn(f"{outputs}: {reason}" if outputs else reason)
    return estimates


def _variations(
    problem: Problem, methods: Sequence[Method], goal: Goal, context: Context
) -> list[float | None]:
    outputs = len(problem.integrand.outputs)
    if not goal.bound and goal.variation is None:
        return []
    if not any(method.name == "qmc" for method in methods):
        raise UsageError("the Koksma-Hlawka bound is for --method qmc")
    if goal.variation is None:
        return estimate_variation(problem, context)
    if len(goal.variation) != outputs:
        raise UsageError(f"--variation has {len(goal.variation)} values for {outputs} outputs")
    return scaled_variation(problem, goal.variation, context)


def _plan(
    problem: Problem, methods: Sequence[Method], goal: Goal, context: Context
) -> list[tuple[Series, int]]:
    if goal.has_tolerance:
        return [_growing(problem, method, goal, context) for method in methods]
    dim = problem.distribution.cube_dim
    leader = next((method for method in methods if method.family), None)
    usual = default_count(leader, dim) if leader else DEFAULT_COUNT
    counts = [goal.count or (default_count(m, dim) if m.family else usual) for m in methods]
    plans = [(Series(problem, m, [n], context), n) for m, n in zip(methods, counts, strict=True)]
    for series, n in plans:
        if series.method.name in RULES and series.sizes != [n] and goal.count:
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
) -> list[Outcome]:
    context = runner.context
    variations = _variations(problem, methods, goal, context)
    results = [
        _until_met(series, first, goal, runner)
        if goal.has_tolerance
        else _at_fixed_size(next(series.run(runner)), _is_independent(series), goal)
        for series, first in _plan(problem, methods, goal, context)
    ]
    for k, output in enumerate(problem.integrand.outputs):
        _check_agreement(
            [m.label for m in methods], [r.spreads[k] for r in results], output, context
        )
    plain = next((r.tally for m, r in zip(methods, results, strict=True) if m.name == "mc"), None)
    outcomes = []
    for method, result in zip(methods, results, strict=True):
        tally, met = result.tally, result.met
        estimates = _estimates(
            method, result, problem.integrand.outputs, problem.exact, plain or tally, context
        )
        if not met:
            context.warn(
                f"{method.label} did not meet the tolerance in {estimates[0].evaluations} "
                "evaluations, the most that --max-evaluations and the family allow"
            )
        bounds = [Bound()] * len(variations)
        if variations and method.name == "qmc" and tally.design:
            if goal.variation is not None:
                check_variation(goal.variation, tally)
            bounds = koksma_hlawka(tally.design, variations, goal.variation is not None, context)
        outcomes.append(Outcome(method, estimates, met, bounds))
    return outcomes


def from_values(
    sets: Sequence[Floats],
    names: Sequence[str],
    exact: Sequence[float] | None,
    goal: Goal,
    context: Context,
) -> Outcome:
    """Values that another program computed: one array a replicate, one column an output."""
    sizes = sorted({len(values) for values in sets})
    if len(sets) < 2:
        raise QmcError(
            "the values need a 'replicate' column with at least 2 replicates; "
            "make the points with 'qmc generate -r 16', and pass that column through"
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
    method = Method("rqmc", None, None, len(sets), PointOptions())
    result = _at_fixed_size(Tally(sizes[0], sums, Fraction(1), None, marks), False, goal)
    if not result.met:
        context.warn("the tolerance is not met; run the simulator on more points")
    return Outcome(
        method, _estimates(method, result, names, exact, result.tally, context), result.met
    )
