"""The midpoints of a regular grid, for contrast with the QMC families.

A grid of n points has only n^(1/d) different values in each coordinate, so it is a poor choice in
more than a few dimensions.
"""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from qmc_cli.engine.context import Floats, Ints
from qmc_cli.engine.numerics.number_theory import floor_root, show_count
from qmc_cli.engine.points.family import (
    MAX_INDEX,
    Family,
    FamilyOptions,
    FamilyRequest,
    powers_up_to,
)
from qmc_cli.errors import UsageError


def grid_indices(start: int, count: int, side: int, dim: int) -> Ints:
    """Return the (count, dim) positions, each from 0 to side - 1, of the nodes from `start` on.

    They are the digits of a node's number in base `side`, so the last axis moves fastest.
    """
    positions = np.empty((count, dim), dtype=np.int64)
    quotients = np.arange(start, start + count)
    for j in reversed(range(dim)):
        quotients, positions[:, j] = np.divmod(quotients, side)
    return positions


@dataclass(frozen=True)
class Grid(Family):
    """The centres of the side^dim equal cells of the unit cube."""

    side: int  # the number of cells along each axis

    name: ClassVar[str] = "grid"
    summary: ClassVar[str] = "a regular grid of m^d cell midpoints, for comparison"

    @classmethod
    def build(cls, request: FamilyRequest) -> Family:
        dim = request.dim
        side = floor_root(request.n, dim)
        if side**dim != request.n:
            above = (side + 1) ** dim
            above_text = show_count(above) if above < MAX_INDEX else f"{side + 1}^{dim}"
            raise UsageError(
                f"a grid in {dim} dimensions needs m^{dim} points for a whole number m, not "
                f"{request.n}; the nearest sizes are {side**dim} and {above_text}"
            )
        return cls(dim, side)

    @classmethod
    def sizes(cls, dim: int, options: FamilyOptions, most: int) -> list[int]:
        """Return the size of the largest grid within each power of two up to `most`."""
        return sorted({floor_root(n, dim) ** dim for n in powers_up_to(2, most)})

    @property
    def limit(self) -> int:
        return int(min(self.side**self.dim, MAX_INDEX))

    @property
    def is_sequence(self) -> bool:
        return False

    def touches_zero(self, skip: int) -> bool:
        return False

    def cells(self, stop: int) -> list[int]:
        return [self.side] * self.dim

    def fill(self, start: int, out: Floats) -> None:
        np.divide(grid_indices(start, len(out), self.side, self.dim) + 0.5, self.side, out=out)
