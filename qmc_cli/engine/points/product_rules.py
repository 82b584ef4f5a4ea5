"""The midpoint, trapezoid and Simpson product rules."""

from abc import abstractmethod
from fractions import Fraction
from typing import ClassVar

import numpy as np

from qmc_cli.engine.context import Floats, Ints
from qmc_cli.engine.distributions.joint import Distribution
from qmc_cli.engine.numerics.number_theory import floor_root
from qmc_cli.engine.points.families.grid import grid_indices
from qmc_cli.engine.points.sampler import Sampler
from qmc_cli.frozen import frozen


@frozen
class ProductRule(Sampler):
    """Weights are powers of two, so that weighting rounds nothing."""

    distribution: Distribution
    side: int
    n: int

    fewest: ClassVar[int]  # nodes on an axis
    is_closed: ClassVar[bool] = True  # it has nodes on the cube's edge

    @classmethod
    def side_for(cls, dim: int, most: int) -> int:
        """Nodes per axis of the largest grid with at most so many points; there may be too few."""
        return floor_root(most, dim)

    @abstractmethod
    def axis(self, nodes: Ints) -> tuple[Floats, Floats]:
        """The places and weights of these nodes."""

    def draw(self, replicate: int, start: int, count: int) -> tuple[Floats, Floats]:
        u, weights = self.axis(grid_indices(start, count, self.side, self.distribution.cube_dim))
        with np.errstate(all="ignore"):
            x = np.ascontiguousarray(self.distribution.apply(u))
        jacobian = self.distribution.weights(x)
        return x, weights.prod(axis=1) * (1 if jacobian is None else jacobian)


class MidpointRule(ProductRule):
    fewest, is_closed = 1, False

    def axis(self, nodes: Ints) -> tuple[Floats, Floats]:
        return (nodes + 0.5) / self.side, np.ones((len(nodes), 1))


class TrapezoidRule(ProductRule):
    fewest = 2

    @property
    def scale(self) -> Fraction:
        return Fraction(self.side, self.side - 1) ** self.distribution.cube_dim

    def axis(self, nodes: Ints) -> tuple[Floats, Floats]:
        return nodes / (self.side - 1), np.where(nodes % (self.side - 1), 1, 0.5)


class SimpsonRule(ProductRule):
    fewest = 3

    @classmethod
    def side_for(cls, dim: int, most: int) -> int:
        side = floor_root(most, dim)
        return side - (side % 2 == 0)

    @property
    def scale(self) -> Fraction:
        return Fraction(4 * self.side, 3 * (self.side - 1)) ** self.distribution.cube_dim

    def axis(self, nodes: Ints) -> tuple[Floats, Floats]:
        inner = np.where(nodes % 2, 1, 0.5)
        return nodes / (self.side - 1), np.where(nodes % (self.side - 1), inner, 0.25)
