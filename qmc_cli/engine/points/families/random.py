"""Independent uniform points and Latin hypercubes, for contrast with the QMC families.

Both are keyed hashes of the index, and not the output of a generator with a state. So, as with any
other family, each range of points can be made by itself.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import ClassVar

import numpy as np

from qmc_cli.engine.context import Floats, Words
from qmc_cli.engine.points.family import MAX_INDEX, Family, FamilyRequest, KeySource, PointSet
from qmc_cli.engine.points.keys import expand_keys
from qmc_cli.errors import UsageError
from qmc_cli.native import core

# With this many strata, a float has just one binary digit left for the position within a stratum.
_MAX_STRATA = MAX_INDEX // 4


@dataclass(frozen=True)
class Random(Family):
    """Independent points, uniform in the open unit cube: plain Monte Carlo."""

    # One for each coordinate. There are none, and so no points, until `randomized` is called.
    keys: tuple[int, ...] = field(default=(), kw_only=True, repr=False)

    name: ClassVar[str] = "random"
    summary: ClassVar[str] = "independent random points (plain Monte Carlo), for comparison"
    randomizations: ClassVar[tuple[str, ...]] = ()
    is_random: ClassVar[bool] = True
    is_even: ClassVar[bool] = False

    def touches_zero(self, skip: int) -> bool:
        return False

    def keyed(self, kind: str, keys: KeySource) -> PointSet:
        return replace(self, keys=tuple(keys(self.dim).tolist()))

    @cached_property
    def _key_array(self) -> Words:
        if not self.keys:
            raise UsageError(f"{self.name} points need a seed: call .randomized(seed=...) first")
        return np.array(self.keys, dtype=np.uint64)

    def fill(self, start: int, out: Floats) -> None:
        core.fill_random(out, start, self._key_array)


@dataclass(frozen=True)
class LatinHypercube(Random):
    """n points, each of whose coordinates has one value in each of n equal strata.

    Coordinate j of point i is (p_j(i) + u) / n, for a random permutation p_j and a uniform jitter
    u. The design is from McKay et al. (1979).
    """

    n: int

    name: ClassVar[str] = "lhs"
    summary: ClassVar[str] = (
        "a Latin hypercube, which is even in each single coordinate, for comparison"
    )
    is_even: ClassVar[bool] = True

    @classmethod
    def build(cls, request: FamilyRequest) -> Family:
        return cls(request.dim, request.n)

    @property
    def limit(self) -> int:
        return min(self.n, _MAX_STRATA)

    @property
    def is_sequence(self) -> bool:
        return False

    def fill(self, start: int, out: Floats) -> None:
        strata = np.empty_like(out)
        permutation_keys = expand_keys(self._key_array, 1)
        core.fill_strata(strata, start, self.n, permutation_keys)
        super().fill(start, out)
        # Keep only as much of the jitter as fits, or rounding could carry it into the next stratum.
        jitter_levels = float(MAX_INDEX >> self.n.bit_length())
        strata += (np.floor(out * jitter_levels) + 0.5) / jitter_levels
        np.divide(strata, self.n, out=out)
