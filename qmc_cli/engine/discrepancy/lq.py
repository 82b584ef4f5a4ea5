"""The measure lq: the q-norm of the local discrepancy over the boxes anchored at the origin.

    Lq = (integral over the unit cube of |Delta(y)|^q dy)^(1/q),  for q >= 1,

where Delta(y) is the share of the points in the box from 0 to y, less the box's volume. This is the
star Lp discrepancy (Fang, Li and Sudjianto, 2006). It is l2-star at q = 2, and star at infinity.

The value is exact in one dimension, and for an even q if the set is small. Otherwise `lq_estimate`
estimates it. Values are divided by the largest before they are raised to the power q, so that a
large q cannot make them all underflow.
"""

import math
from dataclasses import replace
from functools import reduce

import numpy as np

from qmc_cli.engine.context import Context, Floats
from qmc_cli.engine.discrepancy.grid_counts import cumulative_shares
from qmc_cli.engine.discrepancy.l2 import l2
from qmc_cli.engine.discrepancy.lq_estimate import estimate_lq
from qmc_cli.engine.discrepancy.score import PointSample, Score, ScoreOptions
from qmc_cli.engine.discrepancy.star import star, typical_star
from qmc_cli.engine.parallel import Deadline
from qmc_cli.engine.points.families.sobol import Sobol
from qmc_cli.engine.points.family import MAX_DIM
from qmc_cli.errors import UsageError
from qmc_cli.messages import option

MISSING_Q = f"the measure lq needs {option('--q')}, a number of at least 1"

# The limits of exact quadrature, which bound the order of its rule and its time.
_QUADRATURE_MAX_Q = 200
_QUADRATURE_MAX_NODES = 2**26
_SCALE_OF_ZEROS = 1e-300  # the divisor for values that are all 0

# The typical value of random points is given only if a box of volume 2^-d would hold this many.
_TYPICAL_MIN_COUNT = 10
_TYPICAL_BOXES = 2**12  # over which its integral is averaged


def lq(sample: PointSample, settings: ScoreOptions, deadline: Deadline, context: Context) -> Score:
    """Return the Lq discrepancy for q = `settings.q`, exactly where a method allows."""
    q = settings.q
    if q is None or q < 1:
        raise UsageError(MISSING_Q)
    if q == math.inf:
        score = star(sample, settings, deadline, context)
        return replace(score, random=typical_star(sample.n, sample.dim))
    if q == 2:
        return l2("l2-star", sample, ScoreOptions(), Deadline(math.inf), context)
    if sample.dim > MAX_DIM:
        raise UsageError(
            f"the measure lq supports at most {MAX_DIM} dimensions, unless {option('--q')} is 2 or "
            "inf"
        )

    if sample.dim == 1:
        score = Score.exact(_lq_on_line(sample.points[:, 0], q))
    elif _suits_quadrature(sample, q):
        score = Score.exact(_lq_by_quadrature(sample.points, int(q)))
    else:
        score = estimate_lq(sample, q, settings.tol, deadline, context)
    return replace(score, random=_typical_lq(sample.n, sample.dim, q))


def _lq_on_line(x: Floats, q: float) -> float:
    """Return Lq of (n,) points on a line, where Delta is linear between neighbouring points."""
    edges = np.r_[0, np.sort(x), 1]
    shares = np.arange(len(x) + 1) / len(x)
    # -Delta at the right end and at the left end of each of the n + 1 intervals.
    at_ends = np.array([edges[1:] - shares, edges[:-1] - shares])
    scale = float(np.abs(at_ends).max())
    # An antiderivative of |s|^q is sign(s) |s|^(q + 1) / (q + 1).
    at_right, at_left = np.sign(at_ends) * np.abs(at_ends / scale) ** (q + 1)
    scaled_integral = scale * math.fsum(at_right - at_left) / (q + 1)
    return float(scale * scaled_integral ** (1 / q))


def _suits_quadrature(sample: PointSample, q: float) -> bool:
    if q % 2 != 0 or q > _QUADRATURE_MAX_Q:
        return False
    nodes_per_axis = int(q // 2 + 1) * (sample.n + 1)
    return bool(nodes_per_axis**sample.dim <= _QUADRATURE_MAX_NODES)


def _lq_by_quadrature(points: Floats, q: int) -> float:
    """Return Lq of (n, d) points for an even q and d >= 2.

    The points' coordinates cut the cube into cells. Within a cell Delta^q is a polynomial of degree
    q in each coordinate, which the Gauss-Legendre rule of q/2 + 1 nodes integrates exactly.
    """
    order = q // 2 + 1
    gauss_nodes, gauss_weights = np.polynomial.legendre.leggauss(order)
    cells = []
    shape = []
    nodes = []
    weights = []
    for column in points.T:
        values, ranks = np.unique(column, return_inverse=True)
        cells.append(ranks)
        shape.append(len(values))
        edges = np.r_[0, values, 1]
        half_widths = np.diff(edges)[:, None] / 2
        nodes.append((edges[:-1, None] + half_widths * (gauss_nodes + 1)).ravel())
        weights.append((half_widths * gauss_weights).ravel())
    shares_by_cell = cumulative_shares(cells, shape)

    # The grid of nodes is summed one slice at a time, for each node of the first axis.
    slice_volumes = reduce(np.multiply.outer, nodes[1:])
    slice_weights = reduce(np.multiply.outer, weights[1:])
    scales = []
    scaled_sums = []
    for index, (node, weight) in enumerate(zip(nodes[0], weights[0], strict=True)):
        shares = shares_by_cell[index // order]
        for axis in range(shares.ndim):
            shares = shares.repeat(order, axis)
        # A cell of no width must not set the scale.
        deltas = np.where(slice_weights * weight > 0, np.abs(shares - node * slice_volumes), 0)
        scale = float(deltas.max()) or _SCALE_OF_ZEROS
        scales.append(scale)
        scaled_sums.append(float(weight * (slice_weights * (deltas / scale) ** q).sum()))

    largest = max(scales)
    scaled_integral = math.fsum(
        total * (scale / largest) ** q for total, scale in zip(scaled_sums, scales, strict=True)
    )
    return float(largest * scaled_integral ** (1 / q))


def _typical_lq(n: int, dim: int, q: float) -> float | None:
    """Return the typical Lq of n random points, or None if most boxes would hold few of them.

    In a box of volume v that holds many points, Delta is nearly normal with the variance
    v (1 - v) / n. So Lq is about the q-norm of a standard normal variable, times the q-norm of
    sqrt(v (1 - v)) over the boxes, over sqrt(n). No norm of Delta can exceed star discrepancy.
    """
    if n < _TYPICAL_MIN_COUNT * 2**dim:
        return None
    volumes = Sobol(dim).randomized(seed=0).block(0, _TYPICAL_BOXES).prod(axis=1)
    scaled_variances = 4 * volumes * (1 - volumes)  # at most 1
    deviation_norm = float((scaled_variances ** (q / 2)).mean()) ** (1 / q) / 2
    normal_norm = math.exp((math.lgamma((q + 1) / 2) - math.log(math.pi) / 2) / q) * math.sqrt(2)
    return min(normal_norm * deviation_norm / math.sqrt(n), typical_star(n, dim))
