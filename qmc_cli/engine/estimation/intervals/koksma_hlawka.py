"""The Koksma-Hlawka bound on the error of unrandomised QMC, for `--bound` and `--variation`.

    |error| <= V(f) * D*(points)

Here V is the integrand's variation in the sense of Hardy and Krause, and D* is the star discrepancy
of the points; see Niederreiter (1992). The bound is a proof only if the user gives V. Otherwise V
is estimated from the mixed differences of the integrand on a grid, which approach it from below.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import cycle

import numpy as np

from qmc_cli.engine.context import Context, Floats
from qmc_cli.engine.distributions.joint import ProductDistribution
from qmc_cli.engine.estimation.intervals.estimates import Estimate
from qmc_cli.engine.estimation.planning import require_method_for
from qmc_cli.engine.estimation.series import Method
from qmc_cli.engine.estimation.stopping import StoppingRule
from qmc_cli.engine.estimation.summary import ReplicateSums
from qmc_cli.engine.execution.runner import Runner
from qmc_cli.engine.integrands.calling.failures import IntegrandError
from qmc_cli.engine.integrands.problem import Problem
from qmc_cli.engine.numerics.moments import to_float
from qmc_cli.engine.points.design import Design
from qmc_cli.engine.points.families.grid import grid_indices
from qmc_cli.errors import QmcError, UsageError
from qmc_cli.messages import option

# The grid that estimates the variation has up to 2^16 cells, and up to 2^12 along one axis. In 6
# dimensions that leaves 4 along each, and the variation is not estimated in more.
_LOG2_MAX_CELLS = 16
_LOG2_MAX_CELLS_PER_AXIS = 12
_MAX_GRID_DIM = 6
# The variation may be infinite if halving the cells makes it grow by more than this factor. The
# number is a heuristic.
_MAX_GROWTH = 1.1
# A given variation may fall short of the values' range by this share of their size, for rounding.
_ROUNDING = 1e-12
# The star discrepancy needs all the points in memory at once.
_MAX_COORDINATES = 2**25


@dataclass(frozen=True)
class BoundedEstimate(Estimate):
    """A row with the keys of `--bound`, which are None for a method that has no such bound.

    `bound` is the `variation` (which includes the domain's volume) times the star `discrepancy`.
    `bound_kind` is "proved" if the user gave the variation, and otherwise "estimate".
    """

    variation: float | None = None
    discrepancy: float | None = None
    bound: float | None = None
    bound_kind: str | None = None


def find_variations(
    problem: Problem, methods: Sequence[Method], stopping_rule: StoppingRule, runner: Runner
) -> list[float | None]:
    """Return each output's variation times the volume, or an empty list if no bound is asked for.

    A variation is None if it had to be estimated, and could not be.
    """
    given = stopping_rule.variation
    if not stopping_rule.bound and given is None:
        return []
    require_method_for("bound", methods)
    if runner.policy.continues:
        raise UsageError(
            f"{option('--bound')} needs a value at every point, so it cannot be combined with "
            f"{option('--on-failure')}"
        )
    if problem.integrand.takes_seed:
        raise UsageError(
            "a Koksma-Hlawka bound does not hold for a program that takes {seed}, whose result is "
            f"random; omit {option('--bound')} and {option('--variation')}, and use "
            f"{option('--method rqmc')} for a confidence interval"
        )
    if given is None:
        return _estimate_variations(problem, runner)

    runner.require_output_count("--variation", len(given))
    if problem.distribution_options.has_weights:
        runner.context.warn(
            f"dependent or infinite {option('--bounds')} are mapped to the unit cube, so the bound "
            f"is valid only if {option('--variation')} is the variation of the function times the "
            "Jacobian of that map"
        )
    elif not isinstance(problem.distribution, ProductDistribution):
        runner.context.warn(
            f"the variables are dependent, so the bound is valid only if {option('--variation')} "
            "is measured over the independent uniform inputs from which they are made"
        )
    if math.inf in given:
        raise UsageError(
            f"{option('--variation')} must be finite; a function of infinite variation has no "
            "Koksma-Hlawka bound"
        )
    # Stretching the axes leaves the variation as it is, but an integral gains the volume.
    return [_round_up(problem.volume * Fraction(variation)) for variation in given]


def _round_up(exact: Fraction) -> float:
    nearest = to_float(exact)
    return math.nextafter(nearest, math.inf) if nearest < exact else nearest


def grid_side(dim: int) -> int:
    """Return the nodes along each axis of the grid on which the variation is estimated."""
    if dim > _MAX_GRID_DIM:
        raise UsageError(
            f"{option('--bound')} can estimate the function's variation only in up to "
            f"{_MAX_GRID_DIM} dimensions; set it with {option('--variation')}"
        )
    cells = 1 << min(_LOG2_MAX_CELLS_PER_AXIS, _LOG2_MAX_CELLS // dim)
    return cells + 1


def _estimate_variations(problem: Problem, runner: Runner) -> list[float | None]:
    """Estimate each output's variation from below, and multiply it by the volume."""
    grids = _evaluate_on_grid(problem, runner)
    if grids is None:
        runner.context.warn(
            "there is no Koksma-Hlawka bound, because the function or a variable is not finite at "
            "the edge of the domain"
        )
        return [None] * (len(runner.outputs) or 1)
    every_other_node = (slice(None, None, 2),) * problem.distribution.cube_dim
    on_fine_grid = [_grid_variation(grid) for grid in grids]
    on_coarse_grid = [_grid_variation(grid[every_other_node]) for grid in grids]
    pairs = zip(on_fine_grid, on_coarse_grid, strict=True)
    if any(fine > _MAX_GROWTH * coarse for fine, coarse in pairs):
        runner.context.warn(
            "the Koksma-Hlawka bound may be invalid: the estimated variation still grows as the "
            "grid is refined, so it may be infinite"
        )
    return [to_float(problem.volume) * variation for variation in on_fine_grid]


def _evaluate_on_grid(problem: Problem, runner: Runner) -> Floats | None:
    """Return the values on a grid of the closed cube, with shape (outputs, side, ..., side).

    The result is None if some point or value is not finite.
    """
    dim = problem.distribution.cube_dim
    side = grid_side(dim)
    with np.errstate(all="ignore"):
        points = problem.distribution.apply(grid_indices(0, side**dim, side, dim) / (side - 1))
    if not np.isfinite(points).all():
        return None
    try:
        values = runner.evaluate_points(problem.integrand, np.ascontiguousarray(points), "grid")
    except IntegrandError:
        return None
    jacobian = problem.distribution.weights(points)
    if jacobian is not None:
        values = values * jacobian
    return values.reshape(-1, *[side] * dim)


def _grid_variation(values: Floats) -> float:
    """Return the Hardy-Krause variation of one output's values on a grid.

    That is the sum of the absolute mixed differences over the cube, and over each face on which
    some coordinates are 1. Appending a 0 along each axis keeps the value at 1 beside the
    differences, and so covers all those faces at once. The last entry is then the value at the
    corner (1, ..., 1), which is no difference and is left out.
    """
    for axis in range(values.ndim):
        values = np.diff(values, axis=axis, append=0)
    return float(np.abs(values).ravel()[:-1].sum())


def with_bounds(
    rows: Sequence[Estimate],
    method: Method,
    sums: ReplicateSums,
    variations: Sequence[float | None],
    stopping_rule: StoppingRule,
    context: Context,
) -> list[Estimate]:
    """Add the keys of `--bound` to one method's rows, given the result of `find_variations`."""
    design = sums.sampler
    if "bound" not in method.takes or not isinstance(design, Design):
        return [BoundedEstimate(**vars(row)) for row in rows]
    _check_given_variations(stopping_rule.variation or (), sums)
    discrepancy = _star_discrepancy(design, context)
    kind = "estimate" if stopping_rule.variation is None else "proved"
    bounded: list[Estimate] = []
    for row, variation in zip(rows, cycle(variations), strict=False):
        bound = variation  # None and 0 stay as they are.
        if variation:
            bound = math.nextafter(variation * discrepancy, math.inf)
        bounded.append(
            BoundedEstimate(
                **vars(row),
                variation=variation,
                discrepancy=discrepancy,
                bound=bound,
                bound_kind=None if variation is None else kind,
            )
        )
    return bounded


def _check_given_variations(variations: Sequence[float], sums: ReplicateSums) -> None:
    """Refuse a variation that is less than the range of its output's values."""
    for output, variation in enumerate(variations):
        moments = sums.unscaled_moments(output)
        rounding = _ROUNDING * max(moments.high, -moments.low)
        if variation < moments.high - moments.low - rounding:
            raise QmcError(
                f"{option(f'--variation {variation:g}')} is too small: the variation is at least "
                f"the range of the values, which ran from {moments.low:.6g} to {moments.high:.6g}"
            )


def _star_discrepancy(design: Design, context: Context) -> float:
    """Return an upper bound on the star discrepancy of the design's points in the unit cube."""
    points = design.unit_points()
    if design.n * points.width > _MAX_COORDINATES:
        raise UsageError(
            f"the point set is too large for {option('--bound')}: n times d is "
            f"{design.n * points.width}, and the limit is 2^25; reduce {option('-n')}"
        )
    from qmc_cli.engine.discrepancy.measures import score_sample
    from qmc_cli.engine.discrepancy.score import PointSample, ScoreOptions

    scores = score_sample(PointSample(points.block(0, design.n)), ["star"], ScoreOptions(), context)
    return float(scores["star"].upper)
