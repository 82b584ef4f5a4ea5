"""From a user's lists of methods, families and randomisations to the runs that they mean."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from qmc_cli.engine.context import Context
from qmc_cli.engine.integration.rules import RULES, rule_side
from qmc_cli.engine.points.arithmetic import is_power
from qmc_cli.engine.points.catalog import FAMILIES, share_options
from qmc_cli.engine.points.design import CubeOptions, Design, PointOptions, make_design
from qmc_cli.engine.points.distributions import Distribution
from qmc_cli.engine.points.family import FamilyOptions, powers
from qmc_cli.engine.points.keys import draw_seed
from qmc_cli.errors import UsageError

METHODS = ("mc", "qmc", "rqmc", *RULES)
DEFAULT_METHODS = ("mc", "qmc", "rqmc")
DEFAULT_REPLICATES = 16


@dataclass(frozen=True)
class MethodOptions:
    """Named as on the command line."""

    method: Sequence[str] | None = None
    family: Sequence[str] | None = None
    randomize: Sequence[str] | None = None
    replicates: int | None = None
    seed: int | None = None


@dataclass(frozen=True)
class Method:
    name: str
    family: str | None
    randomize: str | None
    replicates: int
    points: PointOptions
    seed: int | None = None

    @property
    def label(self) -> str:
        if self.family is None:
            return self.name
        return (
            self.family if self.randomize in (None, "none") else f"{self.family} {self.randomize}"
        )

    @property
    def is_random(self) -> bool:
        return self.name in ("mc", "rqmc")

    def sizes(self, dim: int, most: int) -> list[int]:
        """The counts up to `most` at which it is at its best."""
        if self.name in RULES:
            sides = {rule_side(self.name, dim, n) for n in powers(2, most)}
            return sorted(side**dim for side in sides if side)
        pairs = 1 + self.points.cube.antithetic
        family = FAMILIES[self.family or "random"]
        return [pairs * n for n in family.sizes(dim, self.points.family, max(1, most // pairs))]

    def design(self, n: int, distribution: Distribution, context: Context) -> Design:
        name, kind = self.family or "random", self.randomize or "none"
        return make_design(name, n, kind, self.seed, self.points, distribution, context)

    def for_prefixes(self, sizes: Sequence[int]) -> "Method":
        """A skip of 0 asks a lattice for its extensible order, whose prefixes can be reused."""
        family, cube = self.points.family, self.points.cube
        if family.vector or family.korobov or not all(is_power(n, 2) for n in sizes):
            return self
        return replace(self, points=replace(self.points, cube=replace(cube, skip=cube.skip or 0)))


def _kinds(
    family: str, wanted: Sequence[str] | None, only_best: bool, context: Context
) -> Sequence[str | None]:
    own = FAMILIES[family].randomizations
    if not own:
        return [None]
    if not wanted:
        return own[-1:] if only_best else list(dict.fromkeys([own[0], own[-1]]))
    if not (kinds := [kind for kind in wanted if kind in own]):
        context.note(f"{family} has no {' or '.join(wanted)}, so it is randomised by {own[-1]}")
    return kinds or own[-1:]


def _check(
    names: Sequence[str], families: Sequence[str], options: MethodOptions, points: PointOptions
) -> None:
    if options.randomize and "rqmc" not in names:
        raise UsageError("--randomize goes with --method rqmc")
    if options.family and not {"qmc", "rqmc"} & set(names):
        raise UsageError("--family goes with --method qmc or rqmc")
    possible = list(dict.fromkeys(k for name in families for k in FAMILIES[name].randomizations))
    for kind in options.randomize or ():
        if kind not in possible:
            valid = (
                f"--randomize can be {', '.join(possible)}" if possible else "it is random already"
            )
            hint = "; for unrandomised points use --method qmc" if kind == "none" else ""
            raise UsageError(
                f"{' or '.join(families)} cannot be randomised by '{kind}': {valid}{hint}"
            )
    if points.cube.center and "qmc" not in names:
        raise UsageError("--center goes with --method qmc; it would bias the random methods")
    if options.replicates == 1 and "rqmc" in names:
        raise UsageError("an error estimate needs at least 2 replicates; 16 is the default")


def plan_methods(
    options: MethodOptions, points: PointOptions, context: Context, only_best: bool = False
) -> list[Method]:
    """With `only_best`, the default is the best randomised method alone."""
    names = options.method or (("rqmc",) if only_best else DEFAULT_METHODS)
    families = list(options.family or ["sobol"])
    _check(names, families, options, points)
    shares = [replace(points, family=share) for share in share_options(families, points.family)]
    r, seed = options.replicates or DEFAULT_REPLICATES, options.seed
    if not {"mc", "rqmc"} & set(names):
        if seed is not None or (options.replicates or 1) > 1:
            context.warn("--seed and --replicates have no effect, since no method here is random")
    elif seed is None:
        seed = draw_seed(context)

    methods = []
    for name in names:
        if name == "mc":
            plain = replace(
                points, family=FamilyOptions(), cube=CubeOptions(antithetic=points.cube.antithetic)
            )
            methods.append(Method(name, None, None, r, plain, seed))
        elif name in RULES:
            methods.append(Method(name, None, None, 1, points))
        for family, share in zip(families, shares, strict=True):
            if name == "qmc" and not FAMILIES[family].is_random:
                methods.append(Method(name, family, "none", 1, share))
            elif name == "rqmc":
                uncentred = replace(share, cube=replace(share.cube, center=False))
                kinds = _kinds(family, options.randomize, only_best, context)
                methods += [Method(name, family, kind, r, uncentred, seed) for kind in kinds]
    if not methods:
        raise UsageError(f"{families[0]} is random, so it goes with --method rqmc")
    return methods
