"""Sobol' indices by pick and freeze, with A and B the halves of one 2d-dimensional point set.

With f_u the integrand at A with the coordinates u taken from B, the total index of u is
E(f_u - f_A)^2 / 2 (Jansen), and the first-order index of j is E f_B (f_j - f_A) (Saltelli).
"""

import math
from dataclasses import dataclass
from fractions import Fraction
from itertools import combinations

import numpy as np

from qmc_cli.engine.context import Floats
from qmc_cli.engine.integration.integrate import Goal, default_count
from qmc_cli.engine.integration.jobs import Job, Runner
from qmc_cli.engine.integration.methods import Method
from qmc_cli.engine.integration.moments import Moments
from qmc_cli.engine.integration.problem import Problem
from qmc_cli.engine.points.design import Design
from qmc_cli.engine.points.distributions import Distribution, Product
from qmc_cli.engine.student import student_quantile
from qmc_cli.errors import QmcError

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
    """Of one output. The effective dimensions' ends are plausible values, not an interval."""

    output: str | None
    variables: list[str]
    first: list[Interval]
    total: list[Interval]
    mean_dimension: Interval
    superposition: Interval
    truncation: Interval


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

    def run(self, replicate: int, start: int, count: int) -> list[Moments]:
        dim = self.distribution.cube_dim
        u = self.design.unit_points(replicate).block(start, count)

        def at(taken: Subset) -> Floats:
            mixed = u[:, [j + dim * (j in taken) for j in range(dim)]]
            x = np.ascontiguousarray(self.distribution.apply(np.ascontiguousarray(mixed)))
            values = self.integrand(x, spot_check=(replicate, start, taken) == (0, 0, ()))
            # Quartered, so that no sum overflows.
            return np.asarray(values / 4 - np.array(self.centre)[:, None] / 4)

        a, b = at(()), at(tuple(range(dim)))
        columns = [list(map(Moments.of, a)), list(map(Moments.of, b))]
        products = []
        for taken in _subsets(dim):
            change = at(taken) - a
            columns.append(list(map(Moments.of, change)))
            if len(taken) == 1:  # a product from three squares, which Moments keeps in range
                products.append(list(map(Moments.of, change / 2 + b / 2)))
        return [moments for output in zip(*columns, *products, strict=True) for moments in output]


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


def _first_reaching(shares: list[Interval]) -> Interval:
    """The least k whose share of the variance reaches SHARE; the last share is all of it."""
    ends = zip(*((s.value, s.upper, s.lower) for s in shares), strict=True)
    value, lower, upper = (
        next((k for k, s in enumerate(end, 1) if s >= SHARE), len(shares) + 1) for end in ends
    )
    return Interval(value, lower, upper)


def _indices(
    name: str | None, variables: list[str], sums: list[list[Moments]], confidence: float
) -> Indices:
    dim, r = len(variables), len(sums)
    scale = sum((moments[0] + moments[1] for moments in sums), Moments()).variance
    table = (
        np.array([_ratios(moments, dim, scale) for moments in sums]) if scale else np.zeros((r, 1))
    )
    variance, t = table[:, 0], student_quantile((1 + confidence) / 2, r - 1)
    if not variance.any():
        raise QmcError(
            f"{name or 'the integrand'} did not vary, so it has no Sobol' indices; "
            "is it constant, or a rare event?"
        )

    def interval(part: Floats) -> Interval:
        value = float(part.sum() / variance.sum())
        half = t * float((part - value * variance).std(ddof=1) / variance.mean()) / math.sqrt(r)
        return Interval(value, value - half, value + half)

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
    return Indices(
        name,
        variables,
        list(map(interval, firsts)),
        list(map(interval, alone)),
        mean,
        superposition,
        truncation,
    )


def sensitivity(problem: Problem, method: Method, goal: Goal, runner: Runner) -> list[Indices]:
    distribution, dim = problem.distribution, problem.distribution.cube_dim
    variables = [column.name for column in distribution.columns]
    if not isinstance(distribution, Product):
        variables = [f"u{j + 1}" for j in range(dim)]
        runner.context.note(
            "the columns are dependent, so the indices are of the uniform inputs that make them"
        )
    n = goal.count or default_count(method, 2 * dim)
    design = method.design(n, Product(2 * dim), runner.context)
    # Centring on one value keeps the digits of a large mean with a small spread.
    inner = distribution.apply(design.unit_points().block(0, 1)[:, :dim].copy())
    centre = tuple(problem.integrand(np.ascontiguousarray(inner))[:, 0].tolist())
    sums = runner(
        _PickFreeze(problem.integrand, distribution, design, centre),
        range(method.replicates),
        range(n),
        "Sobol' indices",
    )
    width = len(sums[0]) // len(centre)
    return [
        _indices(
            name,
            variables,
            [moments[k * width : (k + 1) * width] for moments in sums],
            goal.confidence,
        )
        for k, name in enumerate(problem.integrand.outputs)
    ]
