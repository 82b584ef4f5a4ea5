"""The pick-and-freeze design for Sobol' indices: which mixes of two point sets are evaluated.

A and B are two sets of points in the same d dimensions. The "mix" for a subset u of the factors is
A with the coordinates of u taken from B. How the integrand changes between A and that mix shows how
much u matters. The design is that of Saltelli et al. (2010), with further subsets for the effective
dimensions and for pairs. `variances.py` has the estimators.
"""

from collections.abc import Mapping, Sequence
from functools import cached_property
from itertools import combinations

import numpy as np

from qmc_cli.engine.context import Floats
from qmc_cli.errors import UsageError, join_names
from qmc_cli.frozen import frozen
from qmc_cli.messages import option

# Up to this many factors, all 2^d mixes are evaluated, which gives the superposition dimension.
ALL_SUBSETS_UP_TO = 5
_MAX_PAIRED_FACTORS = 100  # The sums and the report's rows grow as the square of the number.

Subset = tuple[int, ...]  # indices in increasing order


@frozen
class Factor:
    """What gets an index: a variable, or a group of variables that counts as one."""

    name: str
    coordinates: Subset


@frozen
class SaltelliDesign:
    """The mixes that a study needs. Each is named by the subset of factors that it takes from B."""

    factors: tuple[Factor, ...]
    has_pairs: bool = False  # whether second-order indices are wanted

    def __post_init__(self) -> None:
        if self.has_pairs and not 2 <= len(self.factors) <= _MAX_PAIRED_FACTORS:
            raise UsageError(
                f"{option('--second-order')} needs from 2 to {_MAX_PAIRED_FACTORS} variables or "
                f"groups, but got {len(self.factors)}"
            )

    @cached_property
    def subsets(self) -> list[Subset]:
        """The subsets whose total index is estimated. The first are the factors, each alone.

        With few factors, all other proper subsets follow. Otherwise the trailing runs (k, ..., d-1)
        follow, which give the truncation dimension.
        """
        dim = len(self.factors)
        subsets: list[Subset] = [(j,) for j in range(dim)]
        if dim <= ALL_SUBSETS_UP_TO:
            for size in range(2, dim):
                subsets += combinations(range(dim), size)
        else:
            subsets += [tuple(range(k, dim)) for k in range(1, dim - 1)]
        return subsets

    @property
    def pairs(self) -> list[tuple[int, int]]:
        """The pairs of factors that get a second-order index."""
        return list(combinations(range(len(self.factors)), 2)) if self.has_pairs else []

    @property
    def all_but_one(self) -> list[Subset]:
        """For each factor, the mix that is B with only that factor from A, if there are pairs."""
        return [self.complement((j,)) for j in range(len(self.factors))] if self.has_pairs else []

    @cached_property
    def mix_subsets(self) -> list[Subset]:
        """All mixes in the order of evaluation: A, B, the `subsets`, and any more for the pairs."""
        for_pairs = [u for u in self.all_but_one if u not in self.subsets]
        return [(), self.complement(()), *self.subsets, *for_pairs]

    def complement(self, u: Subset) -> Subset:
        """Return the factors that are not in u."""
        return tuple(sorted(set(range(len(self.factors))) - set(u)))

    def coordinates(self, u: Subset) -> list[int]:
        """Return the coordinates that belong to the factors u."""
        coordinates: list[int] = []
        for k in u:
            coordinates += self.factors[k].coordinates
        return sorted(coordinates)

    def mix_points(self, a_and_b: Floats, u: Subset) -> Floats:
        """Return the points (n, d) of the mix u, from A and B side by side in an (n, 2 d) array."""
        dim = a_and_b.shape[1] // 2
        columns = np.arange(dim)
        columns[self.coordinates(u)] += dim
        return np.ascontiguousarray(a_and_b[:, columns])


def make_factors(
    names: Sequence[str], aliases: Sequence[str], groups: Mapping[str, Sequence[str]]
) -> tuple[Factor, ...]:
    """Return the groups and the ungrouped variables, in the order of their first coordinates.

    A group may list a variable by its name or by its alias.
    """
    group_of = _group_of_each_coordinate(names, aliases, groups)
    coordinates: dict[str, list[int]] = {}
    for j, name in enumerate(names):
        if name in groups and j not in group_of:
            raise UsageError(
                f"'{name}' names both a group and a variable outside it; rename the group"
            )
        coordinates.setdefault(group_of.get(j, name), []).append(j)
    return tuple(Factor(name, tuple(members)) for name, members in coordinates.items())


def _group_of_each_coordinate(
    names: Sequence[str], aliases: Sequence[str], groups: Mapping[str, Sequence[str]]
) -> dict[int, str]:
    coordinate_of = {alias: j for j, alias in enumerate(aliases)}
    coordinate_of |= {name: j for j, name in enumerate(names)}
    group_of: dict[int, str] = {}
    for group, members in groups.items():
        for member in members:
            if member not in coordinate_of:
                raise UsageError(
                    f"'{member}' in {option('--group')} is not a variable; the variables are "
                    f"{join_names(names)}"
                )
            if group_of.setdefault(coordinate_of[member], group) != group:
                raise UsageError(f"'{member}' is in two groups; a variable can belong to only one")
    return group_of
