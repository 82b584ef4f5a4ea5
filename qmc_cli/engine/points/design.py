"""A design: the stages that lead from a family to the points that a user gets.

The stages are, in order: the family; its randomisation; the maps within the unit cube (--center,
--tent and --antithetic); and the distribution. Each is a `PointSet` that wraps the one before.
`make_design` checks that a user's choices go together.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache

import numpy as np

from qmc_cli.engine.context import Context, Floats
from qmc_cli.engine.distributions.catalog import DistributionOptions
from qmc_cli.engine.distributions.joint import Distribution
from qmc_cli.engine.distributions.marginals import EDGE_MARGIN
from qmc_cli.engine.numerics.elementary import cell_index
from qmc_cli.engine.points.catalog import build_family
from qmc_cli.engine.points.family import (
    MAX_INDEX,
    DerivedPointSet,
    Family,
    FamilyOptions,
    FamilyRequest,
    PointSet,
)
from qmc_cli.engine.points.sampler import Sampler
from qmc_cli.errors import UsageError
from qmc_cli.frozen import fields_only, frozen
from qmc_cli.messages import option

# A replicate is drawn in many blocks, so the latest few keep their scrambled tables. A heuristic.
_CACHED_REPLICATES = 4

_RANDOMIZED_METHOD = option("--method rqmc")


@frozen
class CubeOptions:
    """Which points of a family to take, and how to move them within the unit cube."""

    skip: int | None = None  # the number of points to pass over, antithetic ones included
    center: bool = False  # move each point to the middle of its cell
    tent: bool = False  # map u to 1 - |2u - 1|, which suits a lattice to a non-periodic integrand
    antithetic: bool = False  # follow each point u by 1 - u


def _copies(cube: CubeOptions) -> int:
    """Return how many points of a design come from one point of its family."""
    return 2 if cube.antithetic else 1


@frozen
class PointOptions:
    """All the options that shape a point set, but for its family's name, size and randomisation."""

    dim: int | None = None  # the value of -d, if it was given
    family: FamilyOptions = field(default_factory=FamilyOptions)
    cube: CubeOptions = field(default_factory=CubeOptions)
    distribution: DistributionOptions = field(default_factory=DistributionOptions)
    # Whether to say so when unrandomised points must be centred in their cells. That is of no
    # interest to a user who did not ask for such points, but got them among the default methods.
    reports_centring: bool = True


@frozen
class Design(Sampler):
    """Independent replicates of a point set. Index 0 is the first point after the skip."""

    family: Family
    randomize: str  # a value of --randomize
    seed: int | None  # needed only if the design is random
    cube: CubeOptions
    distribution: Distribution
    n: int  # the points in one replicate, antithetic ones included

    @property
    def is_random(self) -> bool:
        return self.family.is_random or self.randomize != "none"

    @property
    def is_sequence(self) -> bool:
        # Centred points are no sequence, since the centres move as the cells shrink.
        return self.family.is_sequence and not self.cube.center

    @property
    def limit(self) -> int:
        return self.unit_points().limit

    @property
    def is_antithetic(self) -> bool:
        return self.cube.antithetic

    @property
    def is_nested(self) -> bool:
        return self.randomize == "owen" and not self.family.is_interlaced

    @property
    def is_stratified(self) -> bool:
        return self.is_random and self.randomize != "shift" and self.family.is_even

    def centred_variant(self) -> "Design | None":
        if self.is_random or self.cube.center:
            return None
        return replace(self, cube=replace(self.cube, center=True))

    def unit_points(self, replicate: int = 0) -> PointSet:
        """Return one replicate in the unit cube, before the distribution maps it."""
        source: PointSet = self.family
        if self.is_random:
            assert self.seed is not None
            source = self.family.randomized(self.randomize, seed=self.seed, replicate=replicate)
        return _CubeStage(source, self)

    def points(self, replicate: int = 0) -> PointSet:
        """Return one replicate in the user's variables."""
        return _DistributionStage(self.unit_points(replicate), self.distribution)

    @cached_property
    def _cached_points(self) -> Callable[[int], PointSet]:
        return lru_cache(_CACHED_REPLICATES)(self.points)

    def draw(self, replicate: int, start: int, count: int) -> tuple[Floats, Floats | None]:
        x = self._cached_points(replicate).block(start, count)
        return x, self.distribution.weights(x)

    # Only the fields travel to a worker, and not the cache.
    __getstate__ = fields_only


@dataclass(frozen=True)
class _CubeStage(DerivedPointSet):
    """A family's points, randomised or not, after the design's `CubeOptions` have been applied."""

    design: Design

    @property
    def limit(self) -> int:
        cube = self.design.cube
        return self.source.limit * _copies(cube) - (cube.skip or 0)

    @cached_property
    def _cell_counts(self) -> Floats:
        """For each coordinate, the number of equal cells in which --center centres the points."""
        cube = self.design.cube
        stop = ((cube.skip or 0) + self.design.n) // _copies(cube)
        counts = self.design.family.cells(stop)
        if cube.tent:
            # An odd count has a middle cell, whose centre the tent would send to 1.
            counts = [count * 2 if count % 2 == 1 else count for count in counts]
        return np.array([min(count, MAX_INDEX) for count in counts], dtype=float)

    def fill(self, start: int, out: Floats) -> None:
        cube = self.design.cube
        start += cube.skip or 0
        if cube.antithetic:
            self._fill_antithetic(start, out)
        else:
            self.source.fill(start, out)
            self._center_and_fold(out)
        if cube.tent and self.design.is_random:
            np.clip(
                out, EDGE_MARGIN, 1 - EDGE_MARGIN, out=out
            )  # Random points stay strictly inside the cube.

    def _fill_antithetic(self, start: int, out: Floats) -> None:
        """Write u, 1 - u for each point u. The range may begin or end in the middle of a pair."""
        first_pair, offset = divmod(start, 2)
        pair_count = (offset + len(out) + 1) // 2
        u = self.source.block(first_pair, pair_count)
        self._center_and_fold(u)
        pairs = np.stack([u, 1 - u], axis=1).reshape(-1, self.width)
        out[...] = pairs[offset : offset + len(out)]

    def _center_and_fold(self, u: Floats) -> None:
        """Apply --center and then --tent in place, if they were asked for."""
        cube = self.design.cube
        if cube.center:
            np.divide(cell_index(u, self._cell_counts) + 0.5, self._cell_counts, out=u)
        if cube.tent:
            np.multiply(2, np.minimum(u, 1 - u), out=u)


@dataclass(frozen=True)
class _DistributionStage(DerivedPointSet):
    """Points of the unit cube, mapped by a distribution."""

    distribution: Distribution

    @property
    def width(self) -> int:
        return self.distribution.dim

    def fill(self, start: int, out: Floats) -> None:
        # Where the widths agree, the cube's points go into `out`, and may be mapped in place.
        u = out if self.source.width == self.width else np.empty((len(out), self.source.width))
        self.source.fill(start, u)
        with np.errstate(all="ignore"):
            x = self.distribution.apply(u)
        if x is not out:
            out[...] = x


def make_design(
    name: str,
    n: int,
    randomize: str,
    seed: int | None,
    options: PointOptions,
    distribution: Distribution,
    context: Context,
    warn_of_imbalance: bool = True,
    randomizing_option: str = _RANDOMIZED_METHOD,
) -> Design:
    """Build the design of n points from the named family, or refuse options that conflict.

    If `warn_of_imbalance`, it warns of a size or a skip that spoils the family's balance.
    Unrandomised points that would map to infinity are centred in their cells, and the note about
    that names the `randomizing_option` as the way to avoid it.
    """
    cube = options.cube
    request = _family_request(n, options, distribution, context)
    family = build_family(name, request)
    family.check_randomization(randomize)
    design = Design(family, randomize, seed, cube, distribution, n)
    if cube.center and design.is_random and name != "lhs":
        raise UsageError(
            f"{option('--center')} applies only to unrandomised points; leave it out, since "
            "randomised points never lie on the edge of the cube"
        )
    advice = family.advice(request.n, request.skip or 0, randomize) if warn_of_imbalance else None
    if advice:
        if cube.antithetic:
            advice += f" (these counts are before {option('--antithetic')} doubles the points)"
        context.warn(advice)
    centred = design.centred_variant()
    if centred is not None and _needs_centring(design):
        design = centred
        if options.reports_centring:
            context.note(_centring_note(randomizing_option))
    if design.cube.center and design.family.has_shared_cells and options.reports_centring:
        context.warn(
            f"{name} points can share a cell, and centring then makes their values equal; for "
            f"distinct points, use {randomizing_option} without {option('--center')}"
        )
    if _follows_a_centred_batch(design):
        context.warn(
            f"these points do not continue the batch without {option('--skip')}, and may repeat "
            "its values, because that batch is centred in its cells. For batches that fit "
            f"together, use {option('--shard')}, or use the same {option('--seed')} for all and no "
            f"{option('--center')}"
        )
    distribution.refuse_overflow()
    return design


def _family_request(
    n: int, options: PointOptions, distribution: Distribution, context: Context
) -> FamilyRequest:
    """Return what the family must supply, which under --antithetic is half of the points."""
    copies = _copies(options.cube)
    skip = options.cube.skip
    if n % copies != 0 or (skip or 0) % copies != 0:
        raise UsageError(
            f"{option('--antithetic')} makes pairs of points, so {option('-n')} and "
            f"{option('--skip')} must be even"
        )
    family_skip = None if skip is None else skip // copies
    return FamilyRequest(distribution.cube_dim, n // copies, family_skip, options.family, context)


def _centring_note(randomizing_option: str) -> str:
    return (
        "an unrandomised point would be infinite under this distribution, so all points were "
        f"moved to the centres of their grid cells; use {randomizing_option} to avoid this"
    )


def _needs_centring(design: Design) -> bool:
    """Tell whether an unrandomised point may lie on an edge of the cube that maps to infinity."""
    cube = design.cube
    family_has_zero = design.family.touches_zero(cube.skip or 0)
    # The tent sends 1/2 to 1, and an antithetic copy swaps 0 and 1.
    reaches_zero = family_has_zero or (cube.tent and cube.antithetic)
    reaches_one = cube.tent or (family_has_zero and cube.antithetic)
    if reaches_zero and design.distribution.is_singular_at(0):
        return True
    return reaches_one and design.distribution.is_singular_at(1)


def _follows_a_centred_batch(design: Design) -> bool:
    """Tell whether these points are skipped to, and those before them would be centred.

    The centres of the first n cells are the very places that a net fills with its next n points.
    A skip of 1 only drops the origin, and follows no batch.
    """
    if (design.cube.skip or 0) <= 1 or design.is_random:
        return False
    first_batch = replace(design, cube=replace(design.cube, skip=0))
    return design.cube.center or _needs_centring(first_batch)
