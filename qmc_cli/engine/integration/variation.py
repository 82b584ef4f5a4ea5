"""The Koksma-Hlawka bound: |error| <= Hardy-Krause variation * star discrepancy."""

import math
from dataclasses import dataclass

import numpy as np

from qmc_cli.engine.context import Context, Floats
from qmc_cli.engine.discrepancy.measures import score
from qmc_cli.engine.discrepancy.score import Sample, Settings
from qmc_cli.engine.integration.failures import IntegrandError
from qmc_cli.engine.integration.moments import to_float
from qmc_cli.engine.integration.problem import Problem
from qmc_cli.engine.points.design import Design
from qmc_cli.engine.points.grid import grid_indices
from qmc_cli.errors import UsageError

MAX_ESTIMATED_DIM = 6
MAX_BOUND_VALUES = 2**25


@dataclass(frozen=True)
class Bound:
    variation: float | None = None
    discrepancy: float | None = None
    bound: float | None = None
    bound_kind: str | None = None  # "proved" or "estimate"


def _mixed_differences(values: Floats) -> float:
    """Along each axis keep the differences and the value at 1: that covers every upper face."""
    for axis in range(values.ndim):
        values = np.diff(values, axis=axis, append=0)
    return float(np.abs(values).ravel()[:-1].sum())


def estimate_variation(problem: Problem, context: Context) -> list[float | None]:
    """Per output, from below, on a grid of the cube."""
    dim = problem.distribution.cube_dim
    if dim > MAX_ESTIMATED_DIM:
        raise UsageError(
            f"the variation can be estimated in up to {MAX_ESTIMATED_DIM} dimensions; "
            "give it with --variation"
        )
    side = 2 ** min(12, 16 // dim) + 1
    with np.errstate(all="ignore"):
        x = problem.distribution.apply(grid_indices(0, side**dim, side, dim) / (side - 1))
    try:
        if not np.isfinite(x).all():
            raise IntegrandError
        grids = problem.integrand(np.ascontiguousarray(x)).reshape(-1, *[side] * dim)
    except IntegrandError:
        context.warn(
            "the integrand is not finite on the cube's edge, so there is no Koksma-Hlawka bound"
        )
        return [None] * len(problem.integrand.outputs)
    fine = [_mixed_differences(grid) for grid in grids]
    coarse = [_mixed_differences(grid[(slice(None, None, 2),) * dim]) for grid in grids]
    if any(f > 1.1 * c for f, c in zip(fine, coarse, strict=True)):
        context.warn(
            "the variation still grows as the grid is refined; "
            "it may be infinite, and the bound void"
        )
    return [to_float(problem.volume) * variation for variation in fine]


def koksma_hlawka(
    design: Design, variations: list[float | None], proved: bool, context: Context
) -> list[Bound]:
    points = design.unit_points()
    if design.n * points.width > MAX_BOUND_VALUES:
        raise UsageError("--bound needs the star discrepancy, which takes up to 2^25 coordinates")
    star = score(Sample(points.block(0, design.n)), ["star"], Settings(), context)["star"]
    upper, kind = float(star.upper), "proved" if proved else "estimate"
    return [
        Bound(None, upper)
        if v is None
        else Bound(v, upper, math.nextafter(v * upper, math.inf) if v else 0.0, kind)
        for v in variations
    ]
