"""Sobol' indices by pick and freeze, with A and B the halves of one 2d-dimensional point set.

With f_u the integrand at A with the coordinates u taken from B, the total index of u is
E(f_u - f_A)^2 / 2 (Jansen), and the first-order index of j is E f_B (f_j - f_A) (Saltelli).
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from qmc_cli.engine.context import Context, Floats
from qmc_cli.engine.distributions.joint import Distribution, Product
from qmc_cli.engine.estimation.indices import DIMENSIONS, Index, Subset, estimate_indices, subsets
from qmc_cli.engine.estimation.methods import Method
from qmc_cli.engine.estimation.moments import Moments
from qmc_cli.engine.estimation.stopping import Goal
from qmc_cli.engine.execution.jobs import Job, Runner
from qmc_cli.engine.integrands.problem import Problem
from qmc_cli.engine.integrands.results import agree
from qmc_cli.engine.points.sampler import Sampler
from qmc_cli.errors import QmcError, listed


@dataclass(frozen=True)
class _PickFreeze(Job[Moments]):
    """Per output: f_A and f_B; per subset, f_u - f_A; per coordinate, f_j - f_A + f_B."""

    distribution: Distribution
    design: Sampler
    centre: tuple[float, ...]

    def run(self, replicate: int, start: int, count: int) -> list[Moments]:
        dim = self.distribution.cube_dim
        u = self.design.draw(replicate, start, count)[0]

        def at(taken: Subset) -> Floats:
            mixed = u[:, [j + dim * (j in taken) for j in range(dim)]]
            x = np.ascontiguousarray(self.distribution.apply(np.ascontiguousarray(mixed)))
            values = self.integrand(x, spot_check=(replicate, start, taken) == (0, 0, ()))
            # Quartered, so that no sum overflows.
            return np.asarray(values / 4 - np.array(self.centre)[:, None] / 4)

        summed = partial(Moments.of, step=self.summed_rows)
        a, b = at(()), at(tuple(range(dim)))
        columns = [list(map(summed, a)), list(map(summed, b))]
        products = []
        for taken in subsets(dim):
            change = at(taken) - a
            columns.append(list(map(summed, change)))
            if len(taken) == 1:  # a product from three squares, which Moments keeps in range
                products.append(list(map(summed, change / 2 + b / 2)))
        return [m for output in zip(*columns, *products, strict=True) for m in output]


def _rounding_noise(problem: Problem, design: Sampler) -> Floats:
    """Per output, how much the values differ between points that are all but the same."""
    dim = problem.distribution.cube_dim
    u = design.draw(0, 0, min(design.n, 32))[0][:, :dim]
    here, near = (
        problem.integrand(np.ascontiguousarray(problem.distribution.apply(points)))
        for points in (u.copy(), u + (0.5 - u) * 2.0**-26)
    )
    return np.asarray(np.abs(here - near).max(axis=1))


def _varying(
    problem: Problem, design: Sampler, centre: Sequence[float], pooled: Sequence[Moments]
) -> list[bool]:
    """Per output, whether it varies by more than its rounding. The moments are of a quarter."""
    spans = np.array([m.high - m.low for m in pooled])
    sizes = np.abs(centre) / 4
    varies = spans > 2.0**-49 * sizes
    # Cancellation leaves noise that is large beside the values, as in sin(x)^2 + cos(x)^2 - 1.
    if (suspect := varies & (spans < 1e-9 * np.maximum(sizes, 1))).any():
        varies &= ~suspect | (_rounding_noise(problem, design) / 4 < spans / 16)
    return list(map(bool, varies))


def _design(problem: Problem, method: Method, goal: Goal, context: Context) -> Sampler:
    dim = 2 * problem.distribution.cube_dim
    return method.samplers([goal.count or method.default_count(dim)], Product(dim), context)[0]


def planned_evaluations(problem: Problem, method: Method, goal: Goal, context: Context) -> int:
    each = 2 + len(subsets(problem.distribution.cube_dim))
    return method.replicates * _design(problem, method, goal, context).n * each


def sensitivity(problem: Problem, method: Method, goal: Goal, runner: Runner) -> list[Index]:
    distribution, dim = problem.distribution, problem.distribution.cube_dim
    variables = [column.name for column in distribution.columns]
    if not isinstance(distribution, Product):
        variables = [f"u{j + 1}" for j in range(dim)]
        runner.context.note(
            "the columns are dependent, so the indices are of the uniform inputs that make them"
        )
    design = _design(problem, method, goal, runner.context)
    # Centring on one value keeps the digits of a large mean with a small spread.
    inner = distribution.apply(design.draw(0, 0, 1)[0][:, :dim].copy())
    first, again = (problem.integrand(np.ascontiguousarray(inner)) for _ in range(2))
    if not agree(first, again):
        runner.context.warn(
            "the integrand gave two values at one point; its own noise adds to every total index"
        )
    centre = tuple(first[:, 0].tolist())
    sums = runner(
        _PickFreeze(problem.integrand, distribution, design, centre),
        range(method.replicates),
        range(design.n),
        "Sobol' indices",
    )
    names, width = problem.integrand.outputs, len(sums[0]) // len(centre)
    outputs = [[each[k * width : (k + 1) * width] for each in sums] for k in range(len(names))]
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
    rows = []
    for name, own, moves in zip(names, outputs, varies, strict=True):
        if moves:
            rows += estimate_indices(name, variables, own, goal.confidence, runner.context)
        else:
            rows += [Index(label, output=name) for label in (*variables, *DIMENSIONS)]
    return rows
