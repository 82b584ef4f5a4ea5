"""The midpoint, trapezoid and Simpson product rules."""

from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from qmc_cli.engine.integration.jobs import Job
from qmc_cli.engine.integration.moments import Moments
from qmc_cli.engine.integration.summary import Summary
from qmc_cli.engine.points.arithmetic import floor_root
from qmc_cli.engine.points.distributions import Distribution
from qmc_cli.engine.points.grid import grid_indices

RULES = {"midpoint": 1, "trapezoid": 2, "simpson": 3}  # the fewest nodes on an axis


def rule_side(rule: str, dim: int, most: int) -> int | None:
    """Nodes per axis of the largest grid with at most so many points."""
    side = floor_root(most, dim)
    side -= rule == "simpson" and side % 2 == 0
    return side if side >= RULES[rule] else None


@dataclass(frozen=True)
class RuleJob(Job):
    """The moments' mean is the rule's value."""

    distribution: Distribution
    rule: str
    side: int

    def run(self, replicate: int, start: int, count: int) -> list[Summary]:
        side, dim = self.side, self.distribution.cube_dim
        nodes = grid_indices(start, count, side, dim)
        ends = (nodes == 0) | (nodes == side - 1)
        # Powers of two, so that weighting rounds nothing.
        if self.rule == "midpoint":
            u, weights, step = (nodes + 0.5) / side, np.ones((count, 1)), Fraction(1, side)
        elif self.rule == "trapezoid":
            u, weights, step = nodes / (side - 1), np.where(ends, 0.5, 1), Fraction(1, side - 1)
        else:
            u, step = nodes / (side - 1), Fraction(4, 3 * (side - 1))
            weights = np.where(ends, 0.25, np.where(nodes % 2, 1, 0.5))
        with np.errstate(all="ignore"):
            x = np.ascontiguousarray(self.distribution.apply(u))
        values = self.integrand(x, spot_check=start == 0 and count > 8) * weights.prod(axis=1)
        scale = (step * side) ** dim
        return [Summary(Moments(count, self.moments(row).total * scale)) for row in values]
