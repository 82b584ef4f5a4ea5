"""Thinning by balanced two-colouring, in near-linear time.

Every point starts with the weight n/m. Neighbours along a space-filling curve are paired, and one
hands its weight to the other, whichever way keeps dyadic boxes better balanced. That halves the
points. Near the end a point takes only as much as fills it to 1, so exactly n remain, for any n.
"""

from collections.abc import Iterator
from itertools import combinations, count, islice, pairwise, takewhile

import numpy as np
from numpy.typing import NDArray

from qmc_cli.engine.context import Context, Floats, Ints
from qmc_cli.engine.points.keys import expand
from qmc_cli.native import core

FULL = 2**26

_MAX_SHAPES = 400
_MAX_BITS = 18
_MAX_AXES = 3
_PAIRS_AT_ONCE = 2**14


def _z_order(digits: NDArray[np.uint32]) -> Ints:
    dim = digits.shape[1]
    keys = np.zeros(len(digits), dtype=np.uint64)
    for k in range(min(48, 32 * dim)):
        keys = keys << 1 | digits[:, k % dim] >> (31 - k // dim) & 1
    return np.argsort(keys, kind="stable")


def _joint_shapes(dim: int) -> Iterator[list[tuple[int, int]]]:
    """Ways to cut two or three axes, the coarsest first."""
    for bits in count(2):
        for size in range(2, _MAX_AXES + 1):
            for cuts in combinations(range(1, bits), size - 1):
                parts = [b - a for a, b in pairwise((0, *cuts, bits))]
                yield from (
                    list(zip(axes, parts, strict=True)) for axes in combinations(range(dim), size)
                )


def _shapes(dim: int, n: int) -> tuple[Ints, int]:
    """The table that the native loop reads, and the number of boxes."""
    depth = min(n.bit_length() + 3, _MAX_BITS)
    levels = range(1, min(depth, max(3, _MAX_SHAPES // dim)) + 1)
    shapes = [[(j, bits)] for j in range(dim) for bits in levels]
    if dim > 1:
        coarse = takewhile(
            lambda shape: sum(bits for _, bits in shape) <= depth, _joint_shapes(dim)
        )
        shapes += islice(coarse, _MAX_SHAPES)
    table, boxes = np.zeros((len(shapes), 1 + 2 * min(dim, _MAX_AXES)), dtype=np.int64), 0
    for row, shape in zip(table, shapes, strict=True):
        row[: 1 + 2 * len(shape)] = [boxes, *(value for cut in shape for value in cut)]
        boxes += 2 ** sum(bits for _, bits in shape)
    return table, boxes


def _pivoted(ranks: Floats, masses: Ints, full: int, seed: int, context: Context) -> Ints:
    """How often each row is kept: its mass over `full`, rounded up or down."""
    m, (counts, weights) = len(ranks), np.divmod(masses, full)
    digits = np.minimum(ranks * 2.0**32, 2.0**32 - 1).astype(np.uint32)
    shapes, boxes = _shapes(ranks.shape[1], int(weights.sum()) // full)
    tallies = np.zeros(boxes)
    # The seed breaks ties along the curve, as well as between colours.
    shuffled = np.argsort(expand(np.array(seed, dtype=np.uint64), m), kind="stable")
    active, pairs = shuffled[_z_order(digits[shuffled])], 0
    while len(active := active[weights[active] % full != 0]):
        for top in range(0, len(active), 2 * _PAIRS_AT_ONCE):
            context.progress("Halving", min(pairs / m, 1))
            rows = active[top : top + 2 * _PAIRS_AT_ONCE]
            moved = weights[rows]
            core.pivot(moved, full, digits[rows], shapes, tallies, (seed + pairs) % 2**64)
            weights[rows] = moved
            pairs += len(rows) // 2
    return np.asarray(counts + weights // full)


def halve(ranks: Floats, n: int, seed: int, context: Context) -> Ints:
    """The rows kept, in order. `ranks` lie in (0, 1), and `seed` is a 64-bit word."""
    return np.flatnonzero(_pivoted(ranks, np.full(len(ranks), n), len(ranks), seed, context))


def masses_of(weights: Floats, n: int) -> Ints:
    """In proportion to the weights, and adding up to exactly n * FULL."""
    running = weights.cumsum()
    return np.asarray(np.diff(np.rint(running / running[-1] * (n * FULL)), prepend=0), np.int64)


def resample(ranks: Floats, masses: Ints, seed: int, context: Context) -> Ints:
    """How often each row is kept, where a mass of FULL stands for once."""
    return _pivoted(ranks, masses, FULL, seed, context)
