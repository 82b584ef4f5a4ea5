"""The functions of the Python API: plain arguments in, plain values out."""

import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from qmc_cli.engine.arguments import integer, number
from qmc_cli.engine.context import Context, Floats, Ints
from qmc_cli.engine.discrepancy import measures
from qmc_cli.engine.discrepancy.score import Sample, Score, Settings
from qmc_cli.engine.integration import integrate as integration
from qmc_cli.engine.integration.estimates import Estimate
from qmc_cli.engine.integration.executors import in_process
from qmc_cli.engine.integration.jobs import Runner
from qmc_cli.engine.integration.methods import MethodOptions, plan_methods
from qmc_cli.engine.integration.problem import make_problem
from qmc_cli.engine.integration.sources import Source
from qmc_cli.engine.points.catalog import FAMILIES
from qmc_cli.engine.points.design import PointOptions
from qmc_cli.engine.points.distributions import DistributionOptions
from qmc_cli.engine.thinning import thin as thinning
from qmc_cli.errors import QmcError


def _context() -> Context:
    return Context(warn=lambda message: warnings.warn(message, stacklevel=2))


def _matrix(values: ArrayLike, name: str) -> Floats:
    with suppress(TypeError, ValueError):
        matrix = np.asarray(values).astype(np.float64, "C", "same_kind", copy=False)
        if matrix.ndim == 2 and matrix.size and np.isfinite(matrix).all():
            return matrix
    raise QmcError(f"{name} must be a non-empty (n, d) array of finite real numbers")


def score(
    points: ArrayLike,
    measure: str = "star",
    *,
    against: ArrayLike | None = None,
    time_limit: float = 10.0,
    q: float | None = None,
    base: int | None = None,
    weights: Sequence[float] | None = None,
) -> Score:
    """One measure of `qmc discrepancy`, of points in the unit cube or `against` another sample."""
    sample = Sample(_matrix(points, "points"))
    if against is not None:
        sample = replace(sample, against=_matrix(against, "against"))
        if np.shape(against)[1] != sample.dim:
            raise QmcError("points and against must have the same number of columns")
    elif sample.points.min() < 0 or sample.points.max() > 1:
        raise QmcError("points must lie in [0, 1]")
    if weights is not None:
        weights = [number("a weight", weight, 0) for weight in weights]
        if not any(weights):
            raise QmcError("at least one weight must be above 0")
    settings = Settings(
        number("time_limit", time_limit, 0),
        q=None if q is None else number("q", q, 1),
        base=None if base is None else integer("base", base, 2),
        weights=weights,
    )
    measures.check_settings([measure], settings)
    return measures.score(sample, [measure], settings, _context())[measure]


def integrate(
    function: Callable[..., Any],
    dim: int,
    *,
    seed: int,
    n: int | None = None,
    replicates: int = 16,
    family: str = "sobol",
    randomize: str | None = None,
    bounds: Sequence[tuple[float, float]] | None = None,
    dist: str | None = None,
    confidence: float = 0.95,
    tol: float | None = None,
    rtol: float | None = None,
) -> list[Estimate]:
    """`qmc integrate --method rqmc`: one estimate an output. Raises if a tolerance is not met."""
    if family not in FAMILIES:
        raise QmcError(f"there is no family '{family}'; they are {', '.join(FAMILIES)}")
    dim, seed = integer("dim", dim, 1), integer("seed", seed, 0)
    n, replicates = None if n is None else integer("n", n, 1), integer("replicates", replicates, 2)
    tol, rtol = (None if t is None else number("a tolerance", t, 0) for t in (tol, rtol))
    box = () if bounds is None else tuple(map(tuple, _matrix(bounds, "bounds").tolist()))
    if any(len(side) != 2 or side[0] >= side[1] for side in box):
        raise QmcError("each of the bounds is (low, high), with low below high")
    context, goal = _context(), integration.Goal(n, confidence, tol, rtol)
    points = PointOptions(dim, distribution=DistributionOptions(box, dist))
    wanted = MethodOptions(None, [family], [randomize] if randomize else None, replicates, seed)
    methods = plan_methods(wanted, points, context, only_best=True)
    runner = Runner(partial(in_process, context.threads), context)
    problem = make_problem(Source("object", "", function=function), points, context=context)
    _, (outcome,) = problem.solve(
        lambda p: integration.integrate(p, methods, goal, runner), context
    )
    if not outcome.met:
        raise QmcError(f"the tolerance was not met; the last estimate was {outcome.estimates[0]}")
    return outcome.estimates


def thin(sample: ArrayLike, n: int, *, seed: int) -> Ints:
    """The indices, in order, of the n rows that `qmc thin` would keep."""
    n, seed = integer("n", n, 1), integer("seed", seed, 0)
    return thinning.thin(_matrix(sample, "sample"), n, seed, _context())
