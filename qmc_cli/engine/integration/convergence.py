"""How each method's error falls as n grows."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from fractions import Fraction

from qmc_cli.engine.context import Context
from qmc_cli.engine.integration.jobs import Runner
from qmc_cli.engine.integration.methods import Method
from qmc_cli.engine.integration.moments import Moments, root, to_float
from qmc_cli.engine.integration.problem import Problem
from qmc_cli.engine.integration.reference import (
    Reference,
    Run,
    describe_references,
    find_references,
)
from qmc_cli.engine.integration.rules import RULES
from qmc_cli.engine.integration.series import Series
from qmc_cli.engine.points.arithmetic import show_count
from qmc_cli.errors import UsageError

DEFAULT_SIZES = range(2**6, 2**16 + 1)
Sizes = range | Sequence[int]  # a range stands for the good sizes within it


@dataclass(frozen=True)
class Curve:
    method: str
    family: str | None
    randomize: str | None
    label: str
    errors: dict[int, float | None]
    output: str | None = None
    noise: float = 0.0  # errors this small are rounding, and say nothing about the rate
    bounds: dict[int, tuple[float, float]] = field(default_factory=dict)

    def _fit(self) -> tuple[float, float] | None:
        usable = [
            (math.log(n), math.log(e)) for n, e in self.errors.items() if e and e > self.noise
        ]
        if len(usable) < 2:
            return None
        x, y = (math.fsum(column) / len(usable) for column in zip(*usable, strict=True))
        slope = math.fsum((a - x) * (b - y) for a, b in usable) / math.fsum(
            (a - x) ** 2 for a, _ in usable
        )
        return slope, y - slope * x

    @property
    def rate(self) -> float | None:
        """The least-squares slope of log error against log n."""
        fit = self._fit()
        return fit and fit[0]

    def nearest(self, n: int) -> int:
        return min(self.errors, key=lambda size: max(size / n, n / size))

    def at(self, n: int) -> float | None:
        """The error measured at n; failing that, at the nearest size, carried along the rate."""
        error = self.errors[self.nearest(n)]
        return error and error * (n / self.nearest(n)) ** min(self.rate or 0, 0)


@dataclass(frozen=True)
class Comparison:
    curves: list[Curve]
    remarks: list[str]  # the last is the verdict


def choose_sizes(method: Method, dim: int, sizes: Sizes, context: Context) -> list[int]:
    if not isinstance(sizes, range):
        return sorted(set(sizes))
    good = method.sizes(dim, sizes[-1])
    within = [n for n in good if n in sizes]
    chosen = within if within[1:] or len(sizes) == 1 else good[-2:]
    if not chosen:
        context.warn(
            f"left out {method.label}, which has no good size up to {show_count(sizes[-1])}"
        )
    return chosen


def _rms(means: Sequence[Fraction], about: Fraction) -> float:
    return root(sum(((mean - about) ** 2 for mean in means), Fraction(0)) / len(means))


def _curve(run: Run, output: int, name: str | None, reference: Reference, noise: float) -> Curve:
    series, tallies = run
    errors: dict[int, float | None] = {}
    bounds = {}
    for tally in tallies:
        means = tally.means(output)
        error = errors[tally.n] = _rms(means, reference.value)
        # Where replicates differ enough, they measure their error whatever the reference is.
        own = _rms(means, Moments.of_fractions(means).mean)
        if error <= reference.reach > 4 * noise and own <= reference.error:
            errors[tally.n], bounds[tally.n] = None, (0.0, error + reference.reach)
    m = series.method
    return Curve(m.name, m.family, m.randomize, m.label, errors, name, noise, bounds)


def _gain(error: float, plain: float) -> str:
    if (gain := plain / error) < 1.5:
        return " That is no real gain over MC."
    times = [
        f"{float(f'{g:.2g}'):,.{int(g < 10)}f}" if g < 1e7 else f"{g:.1e}"
        for g in (gain, gain * gain)
    ]
    return f" That is {times[0]} times below MC, which would need {times[1]} times the points."


def _verdict(curves: list[Curve], sd: float | None) -> str:
    """`sd` is that of one value, so plain MC's error is sd / sqrt(n)."""
    named = f" for {curves[0].output}" if curves[0].output else ""
    n = max(max(curve.errors) for curve in curves)
    n = min((max(c.errors) for c in curves if c.method not in RULES), default=n)
    if sd == 0 and not any(curve.at(n) for curve in curves):
        return f"No method is best{named}, since all values were equal."
    known = [(error, curve) for curve in curves if (error := curve.at(n)) is not None]
    hidden = [curve for curve in curves if curve.at(n) is None]
    lead, unranked = f"Best{named}", ", ".join(curve.label for curve in hidden)
    ceiling = max((c.bounds[c.nearest(n)][1] for c in hidden), default=math.inf)
    error, best = min(known, key=lambda pair: pair[0], default=(math.inf, curves[0]))
    if error > ceiling:
        return f"No verdict{named}: at n = {n} the reference is too coarse to rank {unranked}."
    if hidden:
        lead = f"The reference is too coarse to rank {unranked}. {lead} of the others"
    if error <= best.noise:
        return f"{lead}: {best.label}, which is exact to within rounding at n = {n}."
    about = "" if n in best.errors else "about "
    verdict = f"{lead}: {best.label}, with an error of {about}{error:.2g} at n = {n}."
    return verdict + (_gain(error, sd / math.sqrt(n)) if sd and best.method != "mc" else "")


def _plan(
    problem: Problem, methods: Sequence[Method], sizes: Sizes, context: Context
) -> list[Series]:
    dim = problem.distribution.cube_dim
    chosen = [(method, choose_sizes(method, dim, sizes, context)) for method in methods]
    plans = [Series(problem, method.for_prefixes(ns), ns, context) for method, ns in chosen if ns]
    if not plans:
        raise UsageError("no method has a good size in this range; widen -n")
    if problem.exact is None and not any(series.method.replicates > 1 for series in plans):
        raise UsageError("give the integral with --exact, or add rqmc to --method for a reference")
    return plans


def planned_evaluations(
    problem: Problem, methods: Sequence[Method], sizes: Sizes, context: Context
) -> int:
    """With those of one reference; outputs that choose different ones cost more."""
    plans = _plan(problem, methods, sizes, context)
    further = max(series.method.replicates * series.sizes[-1] for series in plans)
    return sum(series.evaluations for series in plans) + further * (problem.exact is None)


def compare(
    problem: Problem, methods: Sequence[Method], sizes: Sizes, runner: Runner
) -> Comparison:
    plans = _plan(problem, methods, sizes, runner.context)
    runs = [(series, list(series.run(runner))) for series in plans]
    remarks = ["Root-mean-square error of one n-point estimate; the rate is its exponent in n."]
    if problem.exact is None:
        references = find_references(runs, runner)
        remarks.append(describe_references(references))
    else:
        references = [Reference(Fraction(value)) for value in problem.exact]
    sampled = next(
        (tallies[-1] for series, tallies in runs if series.method.name not in RULES), None
    )
    curves, verdicts = [], []
    for k, (name, reference) in enumerate(zip(problem.integrand.outputs, references, strict=True)):
        sd = root(sampled.pooled(k).variance) if sampled else None
        noise = 2.0**-51 * max(abs(to_float(reference.value)), sd or 0)
        own = [_curve(run, k, name, reference, noise) for run in runs]
        curves += own
        verdicts.append(_verdict(own, sd))
    if any(curve.bounds for curve in curves):
        remarks.append(
            "An error shown with < is smaller than the reference can resolve, and rates leave it "
            "out; --exact would show it."
        )
    return Comparison(curves, remarks + verdicts)
