"""Integration by several methods side by side, at a fixed size or to a tolerance."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

from qmc_cli.engine.context import Context, Floats
from qmc_cli.engine.integration.estimates import Estimate, Spread, error_of, spread, with_interval
from qmc_cli.engine.integration.jobs import Runner
from qmc_cli.engine.integration.methods import Method
from qmc_cli.engine.integration.moments import Moments, to_float
from qmc_cli.engine.integration.problem import Problem
from qmc_cli.engine.integration.rules import RULES
from qmc_cli.engine.integration.series import Series, Tally
from qmc_cli.engine.integration.variation import Bound, estimate_variation, koksma_hlawka
from qmc_cli.engine.points.design import PointOptions
from qmc_cli.engine.points.family import MAX_INDEX
from qmc_cli.errors import QmcError, UsageError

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

    def allows(self, found: Spread) -> bool:
        allowed = max(self.tol or 0, (self.rtol or 0) * abs(to_float(found.mean)))
        return found.doubt is None and found.half_width <= allowed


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


def _at_fixed_size(tally: Tally, method: Method, goal: Goal) -> _Result:
    outputs = range(len(tally.sums[0]) // 2)
    found = [spread(tally, k, method.name == "mc", goal.confidence) for k in outputs]
    return _Result(tally, found, not goal.has_tolerance or all(map(goal.allows, found)))


def _until_met(series: Series, first: int, goal: Goal, runner: Runner) -> _Result:
    """Stopping favours a spread that is small by chance, which would spoil the coverage. So an
    interval here is no narrower than the one before it, shrunk like 1/n."""
    earlier: _Result | None = None
    for tally in series.run(runner):
        result = _at_fixed_size(tally, series.method, goal)
        found = result.spreads
        if earlier and series.method.name != "mc":
            shrunk = (s.half_width * earlier.tally.n / tally.n for s in earlier.spreads)
            found = [
                replace(s, half_width=max(s.half_width, least))
                for s, least in zip(found, shrunk, strict=True)
            ]
        if tally.n >= first and all(map(goal.allows, found)):
            return _Result(tally, found, True)
        earlier = result
    # At the end of the budget there is no choice of when to stop, so the interval stands as it is.
    return result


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
            if found.doubt:
                context.warn(f"{name}: {found.doubt}" if name else found.doubt)
        estimates.append(estimate)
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
    return list(goal.variation)


def integrate(
    problem: Problem, methods: Sequence[Method], goal: Goal, runner: Runner
) -> list[Outcome]:
    context, dim = runner.context, problem.distribution.cube_dim
    variations = _variations(problem, methods, goal, context)
    if goal.has_tolerance:
        growing = [_growing(problem, method, goal, context) for method in methods]
        results = [_until_met(series, first, goal, runner) for series, first in growing]
    else:
        leader = next((method for method in methods if method.family), None)
        usual = default_count(leader, dim) if leader else DEFAULT_COUNT
        counts = [goal.count or (default_count(m, dim) if m.family else usual) for m in methods]
        plans = [Series(problem, m, [n], context) for m, n in zip(methods, counts, strict=True)]
        for series, n in zip(plans, counts, strict=True):
            if series.method.name in RULES and series.sizes != [n] and goal.count:
                context.warn(
                    f"the {series.method.name} rule has no grid of {n} points, so it uses "
                    f"{series.sizes[0]}"
                )
        results = [_at_fixed_size(next(s.run(runner)), s.method, goal) for s in plans]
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
    sums = [[m for column in values.T for m in [Moments.of(column)] * 2] for values in sets]
    method = Method("rqmc", None, None, len(sets), PointOptions())
    result = _at_fixed_size(Tally(sizes[0], sums, Fraction(1)), method, goal)
    if not result.met:
        context.warn("the tolerance is not met; run the simulator on more points")
    return Outcome(
        method, _estimates(method, result, names, exact, result.tally, context), result.met
    )
