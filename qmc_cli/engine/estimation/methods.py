"""The methods that `--method` offers, and their registry, `METHODS`.

Each declares what it can do and makes its own samplers; `Method` in `series.py` describes the
interface. To add a method, subclass `DesignMethod`, `ProductRuleMethod` or `Method`, and list the
class in `METHODS`. Help, validation and the contract tests read that list.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import ClassVar, Self

from qmc_cli.engine.context import SILENT, Context
from qmc_cli.engine.distributions.joint import Distribution
from qmc_cli.engine.estimation.series import (
    Method,
    MethodSettings,
    RunOutcome,
    Series,
    SeriesRequest,
)
from qmc_cli.engine.numerics.number_theory import show_count
from qmc_cli.engine.points.catalog import FAMILIES
from qmc_cli.engine.points.design import CubeOptions, Design, make_design
from qmc_cli.engine.points.family import MAX_INDEX, FamilyOptions, powers_up_to
from qmc_cli.engine.points.product_rules import (
    MidpointRule,
    ProductRule,
    SimpsonRule,
    TrapezoidRule,
)
from qmc_cli.engine.points.sampler import Sampler
from qmc_cli.errors import UsageError
from qmc_cli.messages import option


class DesignMethod(Method):
    """The base of the methods that take the plain mean over the points of a family."""

    @property
    def _family_name(self) -> str:
        """The name of the family; a method without one uses pseudo-random points."""
        return self.family or "random"

    def sizes(self, dim: int, max_size: int) -> list[int]:
        copies = 2 if self.points.cube.antithetic else 1  # Each point brings its mirror image.
        family = FAMILIES[self._family_name]
        family_sizes = family.sizes(dim, self.points.family, max(1, max_size // copies))
        return [copies * n for n in family_sizes]

    def design(self, n: int, distribution: Distribution, context: Context) -> Design:
        """Return the method's sampler for replicates of n points."""
        randomize = self.randomize or "none"
        return make_design(
            self._family_name, n, randomize, self.seed, self.points, distribution, context
        )

    def samplers(
        self, sizes: Sequence[int], distribution: Distribution, context: Context
    ) -> list[Design]:
        largest = self.design(sizes[-1], distribution, context)
        if self.points.cube.antithetic and any(n % 2 for n in sizes):
            raise UsageError(
                f"{option('--antithetic')} makes pairs of points, so every {option('-n')} must be "
                "even"
            )
        if largest.family.is_sequence:
            smaller = [replace(largest, n=n) for n in sizes[:-1]]
        else:
            without_warnings = replace(context, warn=SILENT.warn)  # The largest has given them.
            smaller = [self.design(n, distribution, without_warnings) for n in sizes[:-1]]
        return [*smaller, largest]


class MonteCarlo(DesignMethod):
    """Plain Monte Carlo: independent pseudo-random points, or antithetic pairs of them."""

    name = "mc"
    takes = ("antithetic",)
    is_random = True
    is_independent = True

    @classmethod
    def plan(cls, settings: MethodSettings, context: Context) -> Iterator[Self]:
        cube = CubeOptions(antithetic=settings.points.cube.antithetic)
        points = replace(settings.points, family=FamilyOptions(), cube=cube)
        yield cls(points, replicates=settings.replicates, seed=settings.seed)


class Unrandomized(DesignMethod):
    """Quasi-Monte Carlo (QMC): one fixed low-discrepancy set, which gives no error estimate."""

    name = "qmc"
    takes = ("family", "center", "bound")

    @classmethod
    def plan(cls, settings: MethodSettings, context: Context) -> Iterator[Self]:
        for family, points in settings.families.items():
            if not FAMILIES[family].is_random:
                yield cls(points, family, "none")


class Randomized(DesignMethod):
    """Randomised QMC: independent randomisations of one set, whose spread tells the error."""

    name = "rqmc"
    takes = ("family", "randomize")
    is_random = True

    @classmethod
    def plan(cls, settings: MethodSettings, context: Context) -> Iterator[Self]:
        settings.require_replicates()
        for family, points in settings.families.items():
            uncentred = replace(points, cube=replace(points.cube, center=False))
            for randomize in cls._choose_randomizations(family, settings, context):
                yield cls(uncentred, family, randomize, settings.replicates, settings.seed)

    @staticmethod
    def _choose_randomizations(
        family: str, settings: MethodSettings, context: Context
    ) -> Sequence[str | None]:
        """Return the named randomisations that a family has; by default its simplest and best."""
        available = FAMILIES[family].randomizations
        if not available:  # The family is random already.
            return [None]
        simplest = available[0]
        best = available[-1]
        if not settings.randomize:
            return [best] if settings.only_best or simplest == best else [simplest, best]
        if named := [name for name in settings.randomize if name in available]:
            return named
        context.note(
            f"{family} cannot be randomised by {' or '.join(settings.randomize)}, so {best} is "
            "used instead"
        )
        return [best]

    def checkpoints(self, largest: Sampler, dim: int) -> tuple[int, ...]:
        if not largest.is_sequence or FAMILIES[self._family_name].is_random:
            return ()
        return tuple(n for n in self.sizes(dim, largest.n) if 1 < n < largest.n)


class Adaptive(DesignMethod):
    """A pilot run chooses how to integrate, and fresh randomisations of its choice then do so.

    The folder `adaptive` does the work, and is imported only when the method is used. The samplers
    here are those of the scrambled Sobol' points that it falls back on.
    """

    name = "adaptive"
    is_random = True
    adapts = True

    # A budget of fewer evaluations gets no pilot, which could tell little from its share of them.
    min_pilot_budget = 2**11

    @classmethod
    def plan(cls, settings: MethodSettings, context: Context) -> Iterator[Self]:
        settings.require_replicates()
        points = replace(settings.points, family=FamilyOptions(), cube=CubeOptions())
        yield cls(points, replicates=settings.replicates, seed=settings.seed)

    def sizes(self, dim: int, max_size: int) -> list[int]:
        return powers_up_to(2, max_size)

    def design(self, n: int, distribution: Distribution, context: Context) -> Design:
        return make_design("sobol", n, "owen", self.seed, self.points, distribution, context)

    def checkpoints(self, largest: Sampler, dim: int) -> tuple[int, ...]:
        return tuple(n for n in powers_up_to(2, largest.n) if 1 < n < largest.n)

    def series(self, request: SeriesRequest, context: Context) -> Series:
        from qmc_cli.engine.estimation.adaptive.series import AdaptiveSeries

        return AdaptiveSeries(self, request, self.min_pilot_budget)

    @classmethod
    def recommend(cls, outcome: RunOutcome) -> str | None:
        """Speak up if randomised QMC met a peak, or fell short of a tolerance."""
        has_adapted = any(method.adapts for method in outcome.methods)
        has_tried_rqmc = any(isinstance(method, Randomized) for method in outcome.methods)
        could_adapt = outcome.evaluations >= cls.min_pilot_budget and not outcome.skips_failures
        if has_adapted or not has_tried_rqmc or not could_adapt:
            return None
        advice = option(f"--method {cls.name}") + " may be far more accurate"
        if outcome.is_peaked:
            return (
                "few points land where the function matters, as with a narrow peak or a rare "
                f"event; {advice}"
            )
        return None if outcome.met_tolerance else advice


class ProductRuleMethod(Method):
    """The base of the methods that apply a one-dimensional quadrature `rule` along every axis.

    Their points are a grid with the same number of nodes on each axis, which is called its side.
    """

    rule: ClassVar[type[ProductRule]]
    is_weighted = True

    @classmethod
    def plan(cls, settings: MethodSettings, context: Context) -> Iterator[Self]:
        yield cls(settings.points)

    def sizes(self, dim: int, max_size: int) -> list[int]:
        sides = {self.rule.largest_side(dim, n) for n in powers_up_to(2, max_size)}
        return sorted(side**dim for side in sides if side >= self.rule.min_side)

    def samplers(
        self, sizes: Sequence[int], distribution: Distribution, context: Context
    ) -> list[ProductRule]:
        rule = self.rule
        dim = distribution.cube_dim
        if rule.is_closed and (distribution.is_singular_at(0) or distribution.is_singular_at(1)):
            raise UsageError(
                f"the {self.name} rule needs points at the ends of each range, and a range here is "
                f"infinite; use {option('--method midpoint')}"
            )
        if sizes[-1] > MAX_INDEX:
            raise UsageError(
                f"the {self.name} rule can use at most {show_count(MAX_INDEX)} points; reduce "
                f"{option('-n')}"
            )
        sides = sorted({rule.largest_side(dim, n) for n in sizes})
        if sides[0] < rule.min_side:
            raise UsageError(
                f"the {self.name} rule needs at least {rule.min_side}^{dim} points, but "
                f"{option('-n')} is {sizes[0]}; increase {option('-n')}, or use "
                f"{option('--method rqmc')}"
            )
        return [rule(distribution, side, side**dim) for side in sides]


class Midpoint(ProductRuleMethod):
    """The midpoint rule, whose error falls like n^(-2/d) for a smooth integrand."""

    name = "midpoint"
    rule = MidpointRule


class Trapezoid(ProductRuleMethod):
    """The trapezoid rule, whose error falls like n^(-2/d) for a smooth integrand."""

    name = "trapezoid"
    rule = TrapezoidRule


class Simpson(ProductRuleMethod):
    """Simpson's rule, whose error falls like n^(-4/d) for a smooth integrand."""

    name = "simpson"
    rule = SimpsonRule


# By name, in the order in which help lists them.
METHODS: dict[str, type[Method]] = {
    method.name: method
    for method in (MonteCarlo, Unrandomized, Randomized, Adaptive, Midpoint, Trapezoid, Simpson)
}
