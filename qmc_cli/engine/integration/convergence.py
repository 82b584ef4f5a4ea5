"""How each method's error falls as n grows."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from fractions import Fraction

from qmc_cli.engine.context import SILENT, Context
from qmc_cli.engine.integration.jobs import Runner
from qmc_cli.engine.integration.methods import Method
from qmc_cli.engine.integration.moments import Moments, root, to_float
from qmc_cli.engine.integration.problem import Problem
from qmc_cli.engine.integration.rules import RULES
from qmc_cli.engine.integration.series import Series, Tally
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

    def fitted(self, n: int) -> float:
        last, fit = [e for e in self.errors.values() if e is not None][-1], self._fit()
        return math.exp(fit[1] + fit[0] * math.log(n)) if fit and last > self.noise else last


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


def _rms(tally: Tally, output: int, exact: Fraction) -> float:
    return root(
        sum(((mean - exact) ** 2 for mean in tally.means(output)), Fraction(0)) / len(tally.sums)
    )


def _reference(
    runs: list[tuple[Series, list[Tally]]], runner: Runner
) -> tuple[list[Fraction], str]:
    """Fresh replicates of the steadiest method, so that no method is scored against itself."""
    random = [(series, tallies[-1]) for series, tallies in runs if len(tallies[-1].sums) > 1]
    best, last = min(random, key=lambda run: Moments.of_fractions(run[1].means(0)).variance)
    again = Series(best.problem, best.method, [last.n], SILENT)
    fresh = next(again.run(runner, first_replicate=best.method.replicates))
    means = [Moments.of_fractions(fresh.means(k)) for k in range(len(fresh.sums[0]) // 2)]
    errors = [root(m.variance / m.count) for m in means]
    shown = ", ".join(
        f"{to_float(m.mean):.12g} ± {e:.2g}" for m, e in zip(means, errors, strict=True)
    )
    remark = (
        f"No --exact value, so the reference is {shown}, from {means[0].count} further "
        f"replicates of {best.method.label} at n = {last.n}."
    )
    return [m.mean for m in means], remark


def _verdict(curves: list[Curve], sd: float | None) -> str:
    """`sd` is that of one value, so plain MC's error is sd / sqrt(n)."""
    n = max(max(curve.errors) for curve in curves)
    n = min((max(c.errors) for c in curves if c.method not in RULES), default=n)
    best = min(curves, key=lambda curve: curve.fitted(n))
    error, named = best.fitted(n), f" for {best.output}" if best.output else ""
    if error <= best.noise:
        return f"Best{named}: {best.label}, which is exact to within rounding."
    verdict = f"Best{named}: {best.label}, with a fitted error of {error:.2g} at n = {n}."
    if not sd or best.method == "mc":
        return verdict
    gain = sd / math.sqrt(n) / error
    if gain < 1.5:
        return f"{verdict} That is no real gain over MC."
    times = [
        f"{float(f'{g:.2g}'):,.{int(g < 10)}f}" if g < 1e7 else f"{g:.1e}"
        for g in (gain, gain * gain)
    ]
    return (
        f"{verdict} That is {times[0]} times below MC, which would need {times[1]} "
        "times the points."
    )


def compare(
    problem: Problem, methods: Sequence[Method], sizes: Sizes, runner: Runner
) -> Comparison:
    context, dim = runner.context, problem.distribution.cube_dim
    chosen = [(method, choose_sizes(method, dim, sizes, context)) for method in methods]
    plans = [Series(problem, method.for_prefixes(ns), ns, context) for method, ns in chosen if ns]
    if not plans:
        raise UsageError("no method has a good size in this range; widen -n")
    if problem.exact is None and not any(series.method.replicates > 1 for series in plans):
        raise UsageError("give the integral with --exact, or add rqmc to --method for a reference")
    runs = [(series, list(series.run(runner))) for series in plans]
    remarks = ["Root-mean-square error of one n-point estimate; the rate is its exponent in n."]
    if problem.exact is None:
        exact, remark = _reference(runs, runner)
        remarks.append(remark)
    else:
        exact = [Fraction(value) for value in problem.exact]
    sampled = next(
        (tallies[-1] for series, tallies in runs if series.method.name not in RULES), None
    )
    curves = []
    for k, output in enumerate(problem.integrand.outputs):
        sd = root(sampled.pooled(k).variance) if sampled else None
        noise = 2.0**-51 * max(abs(to_float(exact[k])), sd or 0)
        own = [
            Curve(
                m.name,
                m.family,
                m.randomize,
                m.label,
                {t.n: _rms(t, k, exact[k]) for t in tallies},
                output,
                noise,
            )
            for m, tallies in ((series.method, tallies) for series, tallies in runs)
        ]
        curves += own
        remarks.append(_verdict(own, sd))
    return Comparison(curves, remarks)
