"""Telling which outputs of a sensitivity study vary by more than rounding error.

A Sobol' index is a share of the variance, so for a constant output it would describe only noise.

Throughout, `sums[output][replicate]` are the study's sums, and `centres` has one value of each
output, which stands for its size.
"""

import numpy as np

from qmc_cli.engine.context import Floats
from qmc_cli.engine.estimation.sensitivity.sums import HEADROOM, DesignSums, pooled_moments
from qmc_cli.engine.execution.runner import Runner
from qmc_cli.engine.integrands.calling.results import BoolArray
from qmc_cli.engine.integrands.problem import Problem
from qmc_cli.engine.points.sampler import Sampler
from qmc_cli.errors import QmcError

# An output is constant if its range is within this share of its size: 8 to 16 steps of rounding.
_ROUNDING_RANGE = 2.0**-49
# Cancellation can leave noise that is far larger, as in sin(x)^2 + cos(x)^2 - 1. So if the range is
# suspiciously small, the noise is measured by nudging some points, and the range must be a multiple
# of it. These four numbers are heuristics.
_SUSPICIOUS_RANGE = 1e-9
_NUDGED_POINTS = 32
_NUDGE = 2.0**-26  # of the way to the centre of the cube
_MIN_RANGE_PER_NOISE = 16


def varies_beyond_rounding(sums: list[list[DesignSums]], centres: list[float]) -> BoolArray:
    """Flag the outputs whose range is more than the rounding of their values."""
    return np.asarray(_ranges(sums) > _ROUNDING_RANGE * (np.abs(centres) / HEADROOM))


def varies_beyond_noise(
    sums: list[list[DesignSums]],
    centres: list[float],
    problem: Problem,
    sampler: Sampler,
    runner: Runner,
) -> BoolArray:
    """Flag the outputs that really vary. A doubtful one costs a few more evaluations."""
    varies = varies_beyond_rounding(sums, centres)
    ranges = _ranges(sums)
    sizes = np.abs(centres) / HEADROOM
    is_doubtful = varies & (ranges < _SUSPICIOUS_RANGE * np.maximum(sizes, 1))
    if is_doubtful.any() and not problem.integrand.is_program:
        noise = _rounding_noise(problem, sampler, runner) / HEADROOM
        varies &= ~is_doubtful | (noise < ranges / _MIN_RANGE_PER_NOISE)
    return varies


def _rounding_noise(problem: Problem, sampler: Sampler, runner: Runner) -> Floats:
    """Return, for each output, how much the values differ between points that are almost equal."""

    def evaluate(u: Floats, role: str) -> Floats:
        x = np.ascontiguousarray(problem.distribution.apply(u))
        return runner.evaluate_points(problem.integrand, x, role)

    a_and_b, _ = sampler.draw(0, 0, min(sampler.n, _NUDGED_POINTS))
    a = a_and_b[:, : problem.distribution.cube_dim]
    at_points = evaluate(a.copy(), "")
    at_nudged_points = evaluate(a + (0.5 - a) * _NUDGE, "near")
    return np.asarray(np.nan_to_num(np.abs(at_points - at_nudged_points)).max(axis=1))


def _ranges(sums: list[list[DesignSums]]) -> Floats:
    """Return each output's range over A and B, divided by `HEADROOM` as all sums are."""
    if any(replicate.a.count == 0 for replicate in sums[0]):
        raise QmcError(
            "too many evaluations failed to estimate the indices: in at least one replicate, every "
            "point had a failed evaluation; fix the failures, or narrow the inputs' ranges"
        )
    pooled = [pooled_moments(replicates) for replicates in sums]
    return np.array([moments.high - moments.low for moments in pooled])
