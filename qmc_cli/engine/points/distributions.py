"""Maps from the unit cube to a distribution."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cache, cached_property

import numpy as np

from qmc_cli.engine import elementary
from qmc_cli.engine.context import SILENT, Context, Floats
from qmc_cli.engine.points.covariance import arranged, factor_of
from qmc_cli.engine.points.marginals import Exponential, Marginal, Normal, Uniform, parse_marginal
from qmc_cli.errors import UsageError
from qmc_cli.records import Column, LabelledMatrix

MAX_PCA_DIM = 4096


@dataclass(frozen=True)
class Variable:
    """One column, for people to check. What is not known or has no meaning is None."""

    name: str
    distribution: str
    low: float | None
    high: float | None
    median: float | None
    mean: float | None
    sd: float | None


def _normal(name: str, text: str, mean: float, sd: float) -> Variable:
    reach = math.inf if sd else 0
    return Variable(name, text, mean - reach, mean + reach, mean, mean, sd)


@dataclass(frozen=True)
class Distribution(ABC):
    dim: int

    @property
    def is_named(self) -> bool:
        """Whether the user chose the columns' names."""
        return False

    @abstractmethod
    def variables(self) -> list[Variable]: ...

    @property
    def cube_dim(self) -> int:
        """The uniform coordinates that one point uses up."""
        return self.dim

    @cached_property
    def columns(self) -> tuple[Column, ...]:
        return tuple(Column(f"x{j + 1}") for j in range(self.dim))

    @abstractmethod
    def apply(self, u: Floats) -> Floats:
        """May overwrite u."""

    def is_singular_at(self, corner: float) -> bool:
        with np.errstate(all="ignore"):
            return not np.isfinite(self.apply(np.full((1, self.cube_dim), float(corner)))).all()


@dataclass(frozen=True)
class Product(Distribution):
    """Independent columns: one marginal each, or one for all."""

    marginals: tuple[Marginal, ...] = (Uniform(),)
    names: tuple[str, ...] = ()

    @property
    def is_named(self) -> bool:
        return bool(self.names)

    def variables(self) -> list[Variable]:
        facts = [(marginal.text, *marginal.facts()) for marginal in self.marginals]
        return [Variable(c.name, *facts[j % len(facts)]) for j, c in enumerate(self.columns)]

    def marginal(self, j: int) -> Marginal:
        return self.marginals[j % len(self.marginals)]

    @cached_property
    def columns(self) -> tuple[Column, ...]:
        names = self.names or [f"x{j + 1}" for j in range(self.dim)]
        return tuple(self.marginal(j).column(name) for j, name in enumerate(names))

    def apply(self, u: Floats) -> Floats:
        if len(self.marginals) == 1:
            return self.marginals[0].quantile(u)
        for j, marginal in enumerate(self.marginals):
            u[:, j] = marginal.quantile(u[:, j].copy())
        return u


@dataclass(frozen=True)
class BoxMuller(Distribution):
    """Normals from pairs (u, v): sqrt(-2 log(1 - u)) times the cosine and sine of 2 pi v."""

    @property
    def cube_dim(self) -> int:
        return self.dim + self.dim % 2

    def variables(self) -> list[Variable]:
        return [_normal(column.name, "box-muller", 0.0, 1.0) for column in self.columns]

    def apply(self, u: Floats) -> Floats:
        radius, turns = np.sqrt(Exponential(2).quantile(u[:, ::2])), u[:, 1::2].copy()
        u[:, ::2] = radius * elementary.cos_turns(turns)
        u[:, 1::2] = radius * elementary.sin_turns(turns)
        return u[:, : self.dim]


@cache
def _principal_components(dim: int) -> Floats:
    """Row k is the k-th eigenvector of min(s, t) times the root of its eigenvalue."""
    odd, period = np.arange(1, 2 * dim, 2), 4 * dim + 2
    roots = 1 / (2 * math.sqrt(dim) * elementary.sin_turns(odd / (2 * period)))
    vectors = elementary.sin_turns(np.outer(odd, np.arange(1, dim + 1)) % period / period)
    return vectors * (roots * 2 / math.sqrt(2 * dim + 1))[:, None]


def _bridge(z: Floats) -> Floats:
    """The end first, then the middles of ever shorter spans."""
    dim = z.shape[1]
    path = np.zeros((dim + 1, len(z)))
    path[dim] = z[:, 0]
    spans, used = [(0, dim)], 1
    for left, right in spans:
        if right - left > 1:
            middle = (left + right) // 2
            share = (middle - left) / (right - left)
            spread = math.sqrt(share * (right - middle) / dim)
            path[middle] = (1 - share) * path[left] + share * path[right] + spread * z[:, used]
            spans += [(left, middle), (middle, right)]
            used += 1
    return np.ascontiguousarray(path[1:].T)


@dataclass(frozen=True)
class Brownian(Distribution):
    """Standard Brownian motion at the times j / dim."""

    construction: str = "pca"

    def __post_init__(self) -> None:
        if self.construction not in ("pca", "bridge", "steps"):
            raise UsageError(f"brownian is pca, bridge or steps, not '{self.construction}'")
        if self.construction == "pca" and self.dim > MAX_PCA_DIM:
            raise UsageError(f"brownian:pca has up to {MAX_PCA_DIM} steps; use brownian:bridge")

    def variables(self) -> list[Variable]:
        return [
            _normal(column.name, f"brownian:{self.construction}", 0.0, math.sqrt(j / self.dim))
            for j, column in enumerate(self.columns, 1)
        ]

    def apply(self, u: Floats) -> Floats:
        z = Normal().quantile(u)
        if self.construction == "pca":
            return elementary.matrix_product(z, _principal_components(self.dim))
        return _bridge(z) if self.construction == "bridge" else z.cumsum(1) / math.sqrt(self.dim)


@dataclass(frozen=True, eq=False)
class Correlated(Distribution):
    """Normals with a given covariance, about the means of `plain`."""

    plain: Product
    factor: Floats = field(repr=False)

    @cached_property
    def columns(self) -> tuple[Column, ...]:
        return self.plain.columns

    @property
    def is_named(self) -> bool:
        return self.plain.is_named

    def variables(self) -> list[Variable]:
        sds = [math.hypot(*column) for column in self.factor.T.tolist()]
        return [
            _normal(v.name, f"normal:{v.mean:.12g},{sd:.12g}", v.mean or 0.0, sd)
            for v, sd in zip(self.plain.variables(), sds, strict=True)
        ]

    def apply(self, u: Floats) -> Floats:
        means = self.plain.apply(np.full((1, self.dim), 0.5))
        return means + elementary.matrix_product(Normal().quantile(u), self.factor)


@dataclass(frozen=True)
class DistributionOptions:
    """Named as on the command line."""

    bounds: tuple[tuple[float, float], ...] | None = None
    dist: str | None = None
    var: tuple[tuple[str, str], ...] = ()
    cov: LabelledMatrix | None = None

    def __post_init__(self) -> None:
        if sum(map(bool, (self.bounds, self.dist, self.var))) > 1:
            raise UsageError("give only one of --bounds, --dist and --var")

    def __bool__(self) -> bool:
        return bool(self.bounds or self.dist or self.var or self.cov is not None)

    def dim(self, given: int | None) -> int | None:
        """The dimension, from -d or these options, which must agree."""
        claims = {
            "-d": given,
            "--var": len(self.var),
            "--bounds": len(self.bounds) if self.bounds and len(self.bounds) > 1 else None,
            "--cov": None if self.cov is None else len(self.cov.values),
        }
        made = {option: dim for option, dim in claims.items() if dim}
        if len(set(made.values())) > 1:
            raise UsageError(
                "the dimensions disagree: " + ", ".join(f"{k} gives {v}" for k, v in made.items())
            )
        return next(iter(made.values()), None)

    def volume(self, dim: int) -> Fraction:
        """What turns a mean over the box into an integral."""
        sides = [Fraction(high) - Fraction(low) for low, high in self.bounds or [(0, 1)]]
        return sides[0] ** dim if len(sides) == 1 else math.prod(sides, start=Fraction(1))

    def build(self, dim: int, context: Context = SILENT) -> Distribution:
        plain = self._uncorrelated(dim)
        if self.cov is None:
            return plain
        if not isinstance(plain, Product) or any(
            type(marginal) is not Normal or marginal.sd != 1 for marginal in plain.marginals
        ):
            raise UsageError(
                "--cov goes with normals of SD 1, since the matrix gives the variances"
            )
        matrix, strangers = arranged(self.cov, [column.name for column in plain.columns])
        if strangers and self.var:
            context.note(
                "the labels of --cov are not the names of --var, so it is read by position"
            )
        return Correlated(dim, plain, factor_of(matrix))

    def _uncorrelated(self, dim: int) -> Distribution:
        if self.var:
            names = tuple(name for name, _ in self.var)
            if len(set(names)) < len(names):
                raise UsageError(f"--var names '{max(names, key=names.count)}' more than once")
            return Product(dim, tuple(parse_marginal(text) for _, text in self.var), names)
        if self.bounds:
            return Product(dim, tuple(Uniform(*side) for side in self.bounds))
        dist = self.dist or ("uniform" if self.cov is None else "normal")
        if dist == "box-muller":
            return BoxMuller(dim)
        if dist.partition(":")[0] == "brownian":
            return Brownian(dim, dist.partition(":")[2] or "pca")
        return Product(dim, (parse_marginal(dist),))
