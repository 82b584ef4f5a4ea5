"""Sobol' indices by pick and freeze, with A and B the halves of one 2d-dimensional point set.

With f_u the integrand at A with the coordinates u taken from B, the total index of u is
E(f_u - f_A)^2 / 2 (Jansen), and the first-order index of j is E f_B (f_j - f_A) (Saltelli).
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import combinations

import numpy as np

from qmc_cli.engine.context import Context, Floats
from qmc_cli.engine.integration.integrate import Goal, default_count
from qmc_cli.engine.integration.jobs import Job, Runner
from qmc_cli.engine.integration.methods import Method
from qmc_cli.engine.integration.moments import Moments, root
from qmc_cli.engine.integration.problem import Problem
from qmc_cli.engine.integration.summary import Summary
from qmc_cli.engine.points.design import Design
from qmc_cli.engine.points.distributions import Distribution, Product
from qmc_cli.engine.student import student_quantile
from qmc_cli.errors import QmcError, listed

SHARE = 0.99  # of the variance, that an effective dimension accounts for
_ALL_SUBSETS_UP_TO = 5

Subset = tuple[int, ...]


@dataclass(frozen=True)
class Interval:
    value: float | None
    lower: float
    upper: float


@dataclass(frozen=True)
class Indices:
    """Of one output. The effective dimensions' ends are plausible values, not an interval.

    An output that did not vary has none, and its lists are empty.
    """

    output: str | None
    variables: list[str]
    first: Sequence[Interval] = ()
    total: Sequence[Interval] = ()
    mean_dimension: Interval | None = None
    superposition: Interval | None = None
    truncation: Interval | None = None


def _subsets(dim: int) -> list[Subset]:
    """Each coordinate alone, and then every tail; in few dimensions, everything."""
    if dim <= _ALL_SUBSETS_UP_TO:
        return [u for size in range(1, max(dim, 2)) for u in combinations(range(dim), size)]
    return [(j,) for j in range(dim)] + [tuple(range(k, dim)) for k in range(1, dim - 1)]


@dataclass(frozen=True)
class _PickFreeze(Job):
    """Per output: f_A and f_B; per subset, f_u - f_A; per coordinate, f_j - f_A + f_B."""

    distribution: Distribution
    design: Design
    centre: tuple[float, ...]

    def run(self, replicate: int, start: int, count: int) -> list[Summary]:
        dim = self.distribution.cube_dim
        u = self.design.unit_points(replicate).block(start, count)

        def at(taken: Subset) -> Floats:
            mixed = u[:, [j + dim * (j in taken) for j in range(dim)]]
            x = np.ascontiguousarray(self.distribution.apply(np.ascontiguousarray(mixed)))
            values = self.integrand(x, spot_check=(replicate, start, taken) == (0, 0, ()))
            # Quartered, so that no sum overflows.
            return np.asarray(values / 4 - np.array(self.centre)[:, None] / 4)

        a, b = at(()), at(tuple(range(dim)))
        columns = [list(map(self.moments, a)), list(map(self.moments, b))]
        products = []
        for taken in _subsets(dim):
            change = at(taken) - a
            columns.append(list(map(self.moments, change)))
            if len(taken) == 1:  # a product from three squares, which Moments keeps in range
                products.append(list(map(self.moments, change / 2 + b / 2)))
        return [Summary(m) for output in zip(*columns, *products, strict=True) for m in output]


def _ratios(sums: list[Moments], dim: int, scale: Fraction) -> Floats:
    """One replicate's variance, total indices by subset and first-order indices, over `scale`."""
    a, b, *rest = sums
    changes, mixed = rest[:-dim], rest[-dim:]
    products = [
        (4 * m.squares - c.squares - b.squares) / (2 * b.count) - c.mean * b.mean
        for c, m in zip(changes, mixed, strict=False)
    ]
    both = a + b
    parts = [
        both.squares / both.count - both.mean**2,
        *(c.squares / (2 * c.count) for c in changes),
        *products,
    ]
    return np.array([float(part / scale) for part in parts])


def _bias(sums: list[list[Moments]], dim: int, scale: Fraction) -> Floats:
    """What each replicate's ratios lose by centring on its own means: of order 1/n."""
    r, unit = len(sums), Fraction(root(scale))

    def deviations(means: list[Fraction]) -> Floats:
        grand = sum(means) / r
        return np.array([float((mean - grand) / unit) for mean in means])

    lost = np.zeros((r, len(sums[0]) - 1))
    lost[:, 0] = deviations([(moments[0] + moments[1]).mean for moments in sums]) ** 2
    b = deviations([moments[1].mean for moments in sums])
    for j in range(dim):
        lost[:, j - dim] = b * deviations([moments[2 + j].mean for moments in sums])
    return lost * r / (r - 1)


def _interval(part: Floats, variance: Floats, confidence: float) -> Interval:
    """Of the ratio of their means over the replicates."""
    r, value = len(part), float(part.sum() / variance.sum())
    t = student_quantile((1 + confidence) / 2, r - 1)
    half = t * float((part - value * variance).std(ddof=1) / variance.mean()) / math.sqrt(r)
    return Interval(value, value - half, value + half)


def _table(sums: list[list[Moments]], dim: int, scale: Fraction, confidence: float) -> Floats:
    """The replicates' ratios. Their bias is taken out where it is not lost in the intervals."""
    table = np.array([_ratios(moments, dim, scale) for moments in sums])
    unbiased = table + _bias(sums, dim, scale)
    if not table[:, 0].any():
        return unbiased
    for k in (*range(1, dim + 1), *range(-dim, 0)):
        old, new = (_interval(t[:, k], t[:, 0], confidence) for t in (table, unbiased))
        if abs((new.value or 0) - (old.value or 0)) > (old.upper - old.lower) / 20:
            return unbiased
    return table


def _carriers(moments: Moments, centre: Fraction) -> tuple[Fraction, Fraction]:
    """The largest deviation, and how many of that size would make up the sum of squares."""
    largest = max(Fraction(moments.high) - centre, centre - Fraction(moments.low))
    squares = moments.squares - centre * (2 * moments.total - centre * moments.count)
    return largest, squares / largest**2 if largest else Fraction(0)


def _unseen_terms(sums: list[list[Moments]], dim: int) -> list[float]:
    """Per coordinate, what one term of f_B (f_j - f_A) can add to its index, if both factors are so
    rarely large that they may never have met; else 0."""
    values = Moments.joined(moments[0] + moments[1] for moments in sums)
    largest, carriers = _carriers(values, values.mean)
    share, terms = carriers / values.count, []
    for j in range(dim):
        changes = Moments.joined(moments[2 + j] for moments in sums)
        step, movers = _carriers(changes, Fraction(0))
        is_rare = share < Fraction(1, 30) and share * movers < 10
        terms.append(float(largest * step / changes.count / values.variance) * is_rare)
    return terms


def _first_reaching(shares: list[Interval]) -> Interval:
    """The least k whose share of the variance reaches SHARE; the last share is all of it."""
    ends = zip(*((s.value, s.upper, s.lower) for s in shares), strict=True)
    value, lower, upper = (
        next((k for k, s in enumerate(end, 1) if s >= SHARE), len(shares) + 1) for end in ends
    )
    return Interval(value, lower, upper)


def _indices(
    name: str | None,
    variables: list[str],
    sums: list[list[Moments]],
    confidence: float,
    context: Context,
) -> Indices:
    dim, values = len(variables), Moments.joined(moments[0] + moments[1] for moments in sums)
    table = _table(sums, dim, values.variance, confidence)
    variance = table[:, 0]

    def interval(part: Floats) -> Interval:
        return _interval(part, variance, confidence)

    totals = dict(zip(_subsets(dim), table.T[1:], strict=False))
    firsts, alone = list(table.T[-dim:]), [totals[j,] for j in range(dim)]

    def closed(u: Subset) -> Floats:
        """The variance that the coordinates u explain by themselves."""
        return np.asarray(variance - totals[tuple(j for j in range(dim) if j not in u)])

    truncation = _first_reaching(
        [interval(closed(tuple(range(k)))) for k in range(1, dim)] or [Interval(1, 1, 1)]
    )
    mean = interval(np.sum(alone, axis=0))
    if dim <= _ALL_SUBSETS_UP_TO:
        # The variance of order up to k, by inclusion and exclusion over the closed indices.
        by_size = [
            np.sum([closed(u) for u in combinations(range(dim), s)], axis=0) for s in range(1, dim)
        ]
        orders = [
            np.sum(
                [
                    (-1) ** (k - s) * math.comb(dim - s - 1, k - s) * by_size[s - 1]
                    for s in range(1, k + 1)
                ],
                axis=0,
            )
            for k in range(1, dim)
        ]
        superposition = _first_reaching(
            [interval(order) for order in orders] or [Interval(1, 1, 1)]
        )
    else:
        # Markov's inequality on the mean dimension, and no more than the truncation dimension.
        lower = 1 if interval(np.sum(firsts, axis=0)).upper >= SHARE else 2
        upper = max(lower, min(truncation.upper, math.ceil(((mean.value or 1) - 1) / (1 - SHARE))))
        superposition = Interval(lower if lower == upper else None, lower, upper)
    first = list(map(interval, firsts))
    for j, term in enumerate(_unseen_terms(sums, dim)):
        if first[j].upper - first[j].lower < 2 * term:
            value, half = first[j].value or 0, -math.log(1 - confidence) * term  # Poisson's limit
            first[j] = Interval(value, value - half, value + half)
    if first != list(map(interval, firsts)) or _carriers(values, values.mean)[1] < min(
        10, values.count / 200
    ):
        context.warn(
            f"{name + ': ' if name else ''}few points carry the variance, as in a rare event, so "
            "the indices are rough; raise -n"
        )
    total = list(map(interval, alone))
    return Indices(name, variables, first, total, mean, superposition, truncation)


def _rounding_noise(problem: Problem, design: Design) -> Floats:
    """Per output, how much the values differ between points that are all but the same."""
    dim = problem.distribution.cube_dim
    u = design.unit_points().block(0, min(design.n, 32))[:, :dim]
    here, near = (
        problem.integrand(np.ascontiguousarray(problem.distribution.apply(points)))
        for points in (u.copy(), u + (0.5 - u) * 2.0**-26)
    )
    return np.asarray(np.abs(here - near).max(axis=1))


def _varying(
    problem: Problem, design: Design, centre: Sequence[float], pooled: Sequence[Moments]
) -> list[bool]:
    """Per output, whether it varies by more than its rounding. The moments are of a quarter."""
    spans = np.array([m.high - m.low for m in pooled])
    sizes = np.abs(centre) / 4
    varies = spans > 2.0**-49 * sizes
    # Cancellation leaves noise that is large beside the values, as in sin(x)^2 + cos(x)^2 - 1.
    if (suspect := varies & (spans < 1e-9 * np.maximum(sizes, 1))).any():
        varies &= ~suspect | (_rounding_noise(problem, design) / 4 < spans / 16)
    return list(map(bool, varies))


def _design(problem: Problem, method: Method, goal: Goal, context: Context) -> Design:
    dim = 2 * problem.distribution.cube_dim
    return method.design(goal.count or default_count(method, dim), Product(dim), context)


def planned_evaluations(problem: Problem, method: Method, goal: Goal, context: Context) -> int:
    each = 2 + len(_subsets(problem.distribution.cube_dim))
    return method.replicates * _design(problem, method, goal, context).n * each


def sensitivity(problem: Problem, method: Method, goal: Goal, runner: Runner) -> list[Indices]:
    distribution, dim = problem.distribution, problem.distribution.cube_dim
    variables = [column.name for column in distribution.columns]
    if not isinstance(distribution, Product):
        variables = [f"u{j + 1}" for j in range(dim)]
        runner.context.note(
            "the columns are dependent, so the indices are of the uniform inputs that make them"
        )
    design = _design(problem, method, goal, runner.context)
    # Centring on one value keeps the digits of a large mean with a small spread.
    inner = distribution.apply(design.unit_points().block(0, 1)[:, :dim].copy())
    centre = tuple(problem.integrand(np.ascontiguousarray(inner))[:, 0].tolist())
    sums = runner(
        _PickFreeze(problem.integrand, distribution, design, centre),
        range(method.replicates),
        range(design.n),
        "Sobol' indices",
    )
    names, width = problem.integrand.outputs, len(sums[0]) // len(centre)
    outputs = [
        [[summary.values for summary in each[k * width : (k + 1) * width]] for each in sums]
        for k in range(len(names))
    ]
    pooled = [Moments.joined(moments[0] + moments[1] for moments in own) for own in outputs]
    varies = _varying(problem, design, centre, pooled)
    if not all(varies):
        still = listed(
            [name or "the integrand" for name, v in zip(names, varies, strict=True) if not v]
        )
        message = (
            f"{still} did not vary beyond rounding, so there are no Sobol' indices; "
            "is it constant, or a rare event?"
        )
        if not any(varies):
            raise QmcError(message)
        runner.context.warn(message)
    return [
        _indices(name, variables, own, goal.confidence, runner.context)
        if moves
        else Indices(name, variables)
        for name, own, moves in zip(names, outputs, varies, strict=True)
    ]
