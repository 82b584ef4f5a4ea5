"""The L2 discrepancies: l2-star, l2-extreme, centered, wrap-around and mixture.

Each is a root mean square of the local discrepancy over some class of boxes, and has a closed form
in its kernel K (Warnock, 1972, for l2-star; Hickernell, 1998a, in general). For points x_1..x_n,

    D^2 = integral of K(x, y) dx dy
          - (2 / n) sum_i integral of K(x_i, y) dy
          + (1 / n^2) sum_i sum_k K(x_i, x_k).

`kernels.py` lists the five kernels with their sources, and `pair_sums.py` computes the sums. For
independent uniform points, the mean of D^2 is (integral of K(x, x) - integral of K(x, y)) / n.
Against a reference sample, D^2 is the pair sum alone, over both samples with signed weights.

The three terms nearly cancel, so they are carried in extended precision, with an estimate of their
rounding error. A value that is too small beside that error is not called exact.
"""

import decimal
import math
from dataclasses import replace
from decimal import Decimal

import numpy as np

from qmc_cli.engine.context import Context, Floats
from qmc_cli.engine.discrepancy.kernels import KERNELS, Kernel
from qmc_cli.engine.discrepancy.pair_sums import (
    Watch,
    pair_sum_by_splitting,
    pair_sum_directly,
    point_sum,
    seconds_by_splitting,
    seconds_directly,
)
from qmc_cli.engine.discrepancy.score import PointSample, Real, Score, ScoreOptions
from qmc_cli.engine.discrepancy.two_samples import ranks_within, subtract_samples
from qmc_cli.engine.parallel import Deadline
from qmc_cli.errors import UsageError
from qmc_cli.frozen import frozen, frozen_object
from qmc_cli.messages import option

_MAX_WEIGHT = 1e12  # the largest that --weights may give a coordinate

# More digits than the sums have, and exponents that no product over coordinates can exhaust.
_DECIMAL_CONTEXT = decimal.Context(prec=50, Emin=decimal.MIN_EMIN, Emax=decimal.MAX_EMAX)
# A result outside this range is returned as a Decimal, since a float would soon fail to hold it.
_MIN_FLOAT_RESULT = 1e-300
_MAX_FLOAT_RESULT = 1e300

_FLOAT_ROUNDOFF = 2.0**-53  # the relative error of each factor in the direct sum
_SPLITTING_ROUNDOFF = Decimal("1e-30")  # that of the whole sum by splitting
_EXACT_TOLERANCE = Decimal("1e-8")  # a value is called exact if it keeps 8 digits
_ERRORS_IN_INTERVAL = 4  # otherwise its interval reaches this many rounding errors either way

# When the direct sum loses too many digits, the sum by splitting is tried if it takes under this.
_MAX_RETRY_SECONDS = 60


@frozen_object
class _Formula:
    """D^2 = other_terms + unit^2 * (the sum of w_i w_k K(x_i, x_k) over all pairs).

    points, weights: the (m, d) points x_i and their (m,) weights w_i.
    unit: the share of the sample that a weight of 1 stands for.
    other_terms: the terms of D^2 that need no pairs.
    magnitude: the size of the terms that cancel, which sets the rounding error.
    """

    points: Floats
    weights: Floats
    unit: Decimal
    other_terms: Decimal
    magnitude: Decimal


@frozen
class _Square:
    """A computed value of D^2, and an estimate of its absolute rounding error."""

    value: Decimal
    error: Decimal

    @property
    def is_accurate(self) -> bool:
        return self.error < self.value * _EXACT_TOLERANCE


def l2(
    name: str, sample: PointSample, settings: ScoreOptions, deadline: Deadline, context: Context
) -> Score:
    """Return the L2 discrepancy of this name: the root D, not its square.

    Raises OutOfTime at the deadline, since a sum has no partial answer.
    """
    kernels = _kernels_by_coordinate(name, sample.dim, settings)

    def watch(share_done: float) -> None:
        context.progress(name, share_done)
        deadline.check()

    with decimal.localcontext(_DECIMAL_CONTEXT):
        mean = math.prod((kernel.mean for kernel in kernels), start=Decimal(1))
        mean_diagonal = math.prod((kernel.mean_diagonal for kernel in kernels), start=Decimal(1))
        random = _root((mean_diagonal - mean) / Decimal(sample.effective_n))
        if sample.against is None:
            formula = _formula_against_uniform(sample.points, kernels, mean, watch)
        else:
            formula = _formula_against_sample(sample.points, sample.against, mean)
        if len(formula.points) == 0:  # the two samples cancel
            return replace(Score.exact(0.0), random=random)

        square = _compute_square(formula, kernels, context.threads, watch)
        if square.is_accurate:
            return replace(Score.exact(_root(square.value)), random=random)
        context.warn(
            f"the {name} discrepancy is so small that rounding errors affect it, so it is reported "
            "with an interval"
        )
        return replace(_score_with_rounding_interval(square), random=random)


def l2_seconds(name: str, sample: PointSample, settings: ScoreOptions) -> float:
    """Return the nominal time of `l2`, by a fixed formula that does not depend on the machine."""
    kernels = _kernels_by_coordinate(name, sample.dim, settings)
    n = sample.n
    if sample.against is not None:
        n += len(sample.against)
    return min(seconds_directly(n, kernels), seconds_by_splitting(n, kernels))


def _kernels_by_coordinate(name: str, dim: int, settings: ScoreOptions) -> list[Kernel]:
    """Return the measure's kernel for each coordinate, with the user's weights if there are any."""
    if settings.weights is None:
        return [KERNELS[name]] * dim
    if len(settings.weights) != dim or not all(0 <= w <= _MAX_WEIGHT for w in settings.weights):
        raise UsageError(
            f"{option('--weights')} needs {dim} weights, one for each dimension, and each must be "
            f"from 0 to {_MAX_WEIGHT:g}"
        )
    return [KERNELS[name].weighted(float(weight)) for weight in settings.weights]


def _formula_against_uniform(
    points: Floats, kernels: list[Kernel], kernel_mean: Decimal, watch: Watch
) -> _Formula:
    """Set up the module's formula, and compute its first two terms."""
    weights = np.ones(len(points))
    unit = 1 / Decimal(len(points))
    integrals = point_sum(points, weights, kernels, Kernel.integral, watch)
    other_terms = kernel_mean - 2 * unit * integrals
    return _Formula(points, weights, unit, other_terms, magnitude=kernel_mean)


def _formula_against_sample(points: Floats, reference: Floats, kernel_mean: Decimal) -> _Formula:
    """Set up the pair sum of two samples, each mapped into the cube by ranks in the reference."""
    difference = subtract_samples(
        ranks_within(points, reference), ranks_within(reference, reference)
    )
    return _Formula(
        difference.rows,
        difference.weights.astype(float),
        unit=1 / Decimal(len(points) * len(reference)),
        other_terms=Decimal(0),
        magnitude=2 * kernel_mean,
    )


def _compute_square(
    formula: _Formula, kernels: list[Kernel], threads: int, watch: Watch
) -> _Square:
    """Compute D^2 by the faster method, and again by the more precise one if digits were lost."""
    n, dim = formula.points.shape
    splitting_seconds = seconds_by_splitting(n, kernels)
    # On a line and in the plane, splitting is always used.
    if dim > 2 and seconds_directly(n, kernels) < splitting_seconds:
        pair_sum = pair_sum_directly(formula.points, formula.weights, kernels, threads, watch)
        pair_term = formula.unit * formula.unit * pair_sum
        # Each factor is rounded to a float, and the errors average out over the points.
        relative_error = Decimal(_FLOAT_ROUNDOFF * math.sqrt(dim / n))
        error = max(pair_term, formula.magnitude) * relative_error
        square = _Square(formula.other_terms + pair_term, error)
        if square.is_accurate or splitting_seconds >= _MAX_RETRY_SECONDS:
            return square

    pair_sum = pair_sum_by_splitting(formula.points, formula.weights, kernels, threads, watch)
    pair_term = formula.unit * formula.unit * pair_sum
    return _Square(formula.other_terms + pair_term, formula.magnitude * _SPLITTING_ROUNDOFF)


def _score_with_rounding_interval(square: _Square) -> Score:
    """Return an estimate whose interval covers the rounding. It has no value if D^2 may be 0."""
    margin = _ERRORS_IN_INTERVAL * square.error
    upper = _root(abs(square.value) + margin)
    if square.value <= margin:
        return Score("estimate", None, 0.0, upper)
    lower = _root(square.value - margin)
    stderr = _root(square.error * square.error / square.value)
    return Score("estimate", _root(square.value), lower, upper, stderr)


def _root(square: Decimal) -> Real:
    """Return the square root as a float, or as a Decimal of 15 digits outside a float's range."""
    root = square.sqrt()
    if root == 0 or _MIN_FLOAT_RESULT < root < _MAX_FLOAT_RESULT:
        return float(root)
    return Decimal(f"{root:.14e}")
