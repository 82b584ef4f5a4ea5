"""An estimate of the Lq discrepancy by randomised QMC, for the cases that have no exact method.

Lq^q is the mean of |Delta(y)|^q over the corners y in the unit cube, where Delta(y) is the share of
the points in the box from 0 to y, less the box's volume. We average it over corners from several
independent scrambles of Sobol' points. The spread between the scrambles gives Student's 95%
interval for the mean, and the q-th roots of its ends give the interval for Lq.

The seed is fixed, so a result repeats unless the time limit cuts it short.
"""

import math
import zlib
from dataclasses import replace

import numpy as np

from qmc_cli.engine.context import Context, Floats
from qmc_cli.engine.discrepancy.score import PointSample, Score
from qmc_cli.engine.numerics.student import student_quantile
from qmc_cli.engine.parallel import Deadline, map_threads
from qmc_cli.engine.points.families.sobol import Sobol
from qmc_cli.messages import option

_REPLICATES = 16  # independent scrambles
_INTERVAL_QUANTILE = 0.975  # of Student's distribution, for a two-sided 95% interval

_DEFAULT_SEED = 0
_FIRST_FALLBACK_SEED = 2**32  # a 32-bit hash of the points is added to this
_SAME_POINT_TOLERANCE = 1e-6  # a corner this close to a point, on every axis, is taken to be it

# Numbers of corners in each replicate. They are heuristics that trade time for accuracy.
_FIRST_CORNERS = 16
_MIN_CORNERS_TO_STOP = 256  # a narrow interval from fewer does not end the work
_MAX_CORNERS_WITH_TOL = 2**20
_MAX_CORNERS = 2**16  # without --tol
_MAX_LOOKUPS = 2**20  # also without --tol: corners times dimensions times groups of points
_CORNERS_PER_TASK = 512

_POINTS_PER_GROUP = 1024  # whose ranks share one table of bit sets
_WORD_BITS = 64

# If one box gives more than this share of the whole sum, the estimate gets a warning.
_MAX_SHARE_OF_ONE_BOX = 0.1


class _CornersAreThePoints(Exception):
    """The corners are the very points that they should probe, which would bias the estimate."""


def estimate_lq(
    sample: PointSample, q: float, tol: float | None, deadline: Deadline, context: Context
) -> Score:
    """Estimate Lq, with a 95% interval. With `tol`, stop once the interval is that narrow."""
    try:
        return _estimate_with_seed(sample, q, tol, deadline, context, _DEFAULT_SEED)
    except _CornersAreThePoints:
        # The user scored scrambled Sobol' points of our own seed. A set cannot have been made from
        # a seed that is its own hash.
        seed = _FIRST_FALLBACK_SEED + zlib.crc32(sample.points.tobytes())
        return _estimate_with_seed(sample, q, tol, deadline, context, seed)


class _BoxSampler:
    """Evaluates |Delta| at the corners that a seed gives."""

    def __init__(self, sample: PointSample, seed: int) -> None:
        family = Sobol(sample.dim)
        self._sample = sample
        self._seed = seed
        self._scrambles = [family.randomized(seed=seed, replicate=r) for r in range(_REPLICATES)]
        self._sorted_points = sample.points[sample.points[:, 0].argsort()]

    def deltas(self, indices: range, stop: object) -> Floats:
        """Return |Delta| at these corners of every scramble, as (replicates, len(indices))."""
        corners = np.concatenate(
            [scramble.block(indices.start, len(indices)) for scramble in self._scrambles]
        )
        if self._seed == _DEFAULT_SEED and _has_common_point(self._sorted_points, corners):
            raise _CornersAreThePoints
        shares = _count_points_below(self._sample.points, corners, stop) / self._sample.n
        volumes = corners.prod(axis=1)
        return np.asarray(np.abs(shares - volumes).reshape(_REPLICATES, -1))


def _estimate_with_seed(
    sample: PointSample,
    q: float,
    tol: float | None,
    deadline: Deadline,
    context: Context,
    seed: int,
) -> Score:
    """Double the corners until their budget is spent, `tol` is met, or the time is nearly up."""
    sampler = _BoxSampler(sample, seed)
    max_corners = _max_corners(sample, tol)
    deltas = np.zeros((_REPLICATES, 0))
    corners = _FIRST_CORNERS
    while True:
        seconds_before = deadline.seconds_left
        new = range(deltas.shape[1], corners)
        tasks = [new[k : k + _CORNERS_PER_TASK] for k in range(0, len(new), _CORNERS_PER_TASK)]
        new_deltas = map_threads(
            tasks,
            sampler.deltas,
            context.threads,
            lambda _: context.progress("lq", deadline.fraction_used),
        )
        deltas = np.concatenate([deltas, *new_deltas], axis=1)
        score, is_dominated = _summarize(deltas, q)

        width = float(score.upper) - float(score.lower)
        is_narrow = corners >= _MIN_CORNERS_TO_STOP and width <= (tol or 0)
        is_done = corners >= max_corners or is_narrow
        next_round_seconds = 2 * (seconds_before - deadline.seconds_left)
        if is_done or deadline.seconds_left < next_round_seconds:
            break
        corners *= 2
    if is_dominated:
        context.warn(
            "the lq estimate may be far too low, because most of it comes from a few of the "
            f"sampled boxes; use a smaller {option('--q')}, or the measure star"
        )
    return replace(score, timed_out=not is_done)


def _max_corners(sample: PointSample, tol: float | None) -> int:
    """Return the number of corners in each replicate at which the doubling ends."""
    if tol:
        return _MAX_CORNERS_WITH_TOL
    lookups_per_corner = sample.dim * math.ceil(sample.n / _POINTS_PER_GROUP)
    return min(_MAX_CORNERS, _MAX_LOOKUPS // lookups_per_corner)


def _summarize(deltas: Floats, q: float) -> tuple[Score, bool]:
    """Estimate Lq from (replicates, corners) values of |Delta|; say whether one box dominates."""
    scale = float(deltas.max()) or 1.0  # so that a large q cannot make all the powers underflow
    replicate_means = ((deltas / scale) ** q).mean(axis=1)
    mean = float(replicate_means.mean())
    error_of_mean = float(replicate_means.std(ddof=1)) / math.sqrt(_REPLICATES)
    half_width = student_quantile(_INTERVAL_QUANTILE, _REPLICATES - 1) * error_of_mean

    value = scale * mean ** (1 / q)
    lower = scale * max(mean - half_width, 0) ** (1 / q)
    upper = scale * (mean + half_width) ** (1 / q)
    stderr = value * error_of_mean / (q * mean or 1)  # by the delta method

    largest_term = (deltas.max() / scale) ** q
    is_dominated = largest_term > _MAX_SHARE_OF_ONE_BOX * mean * deltas.size
    return Score("estimate", value, lower, upper, stderr), is_dominated


def _count_points_below(points: Floats, corners: Floats, stop: object) -> Floats:
    """Return how many of the (n, d) points lie in the closed box below each of the (m, d) corners.

    A set of points is held as one bit for each point. Along one axis, the points at or below a
    value are a prefix of the sorted points, so a table of the prefixes gives that set in one
    look-up. The AND over the axes leaves the points in the box. The counts are incomplete if `stop`
    becomes true.
    """
    words = _POINTS_PER_GROUP // _WORD_BITS
    counts = np.zeros(len(corners))
    for start in range(0, len(points), _POINTS_PER_GROUP):
        group = points[start : start + _POINTS_PER_GROUP]
        inside = np.full((len(corners), words), ~np.uint64(0))
        for column, sides in zip(group.T, corners.T, strict=True):
            if stop:
                return counts
            order = np.argsort(column).astype(np.uint64)
            # Row r has the bit of the r-th smallest point, and row 0 is empty.
            single_points = np.zeros((len(group) + 1, words), dtype=np.uint64)
            bits = np.uint64(1) << (order % _WORD_BITS)
            single_points[np.arange(1, len(group) + 1), order // _WORD_BITS] = bits
            prefixes = np.bitwise_or.accumulate(single_points)
            inside &= prefixes[np.searchsorted(column[order], sides, "right")]
        counts += np.bitwise_count(inside).sum(axis=1)
    return counts


def _has_common_point(sorted_points: Floats, corners: Floats) -> bool:
    """Return whether a corner is one of the points, which are sorted by their first coordinate."""
    positions = np.searchsorted(sorted_points[:, 0], corners[:, 0])
    previous_rows = np.maximum(positions - 1, 0)
    next_rows = np.minimum(positions, len(sorted_points) - 1)
    for rows in (previous_rows, next_rows):
        is_candidate = np.abs(sorted_points[rows, 0] - corners[:, 0]) < _SAME_POINT_TOLERANCE
        gaps = np.abs(sorted_points[rows[is_candidate]] - corners[is_candidate])
        if (gaps < _SAME_POINT_TOLERANCE).all(axis=1).any():
            return True
    return False
