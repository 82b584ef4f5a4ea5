"""The distributions by name, and building one from a user's options."""

import math
from dataclasses import MISSING, dataclass, fields
from fractions import Fraction

from qmc_cli.engine.context import SILENT, Context
from qmc_cli.engine.distributions.covariance import arranged, factor_of
from qmc_cli.engine.distributions.discrete import Choice, Integers
from qmc_cli.engine.distributions.from_scipy import FromScipy
from qmc_cli.engine.distributions.joint import BoxMuller, Correlated, Distribution, Product
from qmc_cli.engine.distributions.marginals import (
    Exponential,
    LogNormal,
    LogUniform,
    Marginal,
    Normal,
    Triangular,
    Uniform,
    require,
)
from qmc_cli.engine.distributions.paths import Brownian
from qmc_cli.errors import UsageError
from qmc_cli.records import LabelledMatrix

MARGINALS: dict[str, type[Marginal]] = {
    "uniform": Uniform,
    "loguniform": LogUniform,
    "normal": Normal,
    "lognormal": LogNormal,
    "exponential": Exponential,
    "triangular": Triangular,
    "integers": Integers,
}


def signature(name: str) -> str:
    """How to write a distribution, such as normal[:MEAN,SD]."""
    parameters = fields(MARGINALS[name])
    names = ",".join(item.name.upper() for item in parameters)
    return f"{name}:{names}" if parameters[0].default is MISSING else f"{name}[:{names}]"


FORMS = (
    *map(signature, MARGINALS),
    "choice:A,B,...",
    "scipy.NAME[:P,...]",
    "box-muller",
    "brownian[:pca|bridge|steps]",
)


def _numbers(text: str) -> tuple[float, ...]:
    try:
        numbers = tuple(float(part) for part in text.split(",")) if text else ()
    except ValueError:
        raise ValueError("its parameters must be numbers, between commas") from None
    require(all(map(math.isfinite, numbers)), "finite parameters")
    return numbers


def parse_marginal(text: str) -> Marginal:
    """From NAME[:P,...]."""
    name, _, rest = text.partition(":")
    try:
        if name == "choice":
            return Choice(tuple(rest.split(",")))
        if name.startswith("scipy."):
            return FromScipy(name.rpartition(".")[2], _numbers(rest))
        if name not in MARGINALS:
            raise ValueError(
                f"the names are {', '.join(MARGINALS)}, choice and scipy.NAME; "
                "--dist also has box-muller and brownian"
            )
        numbers, parameters = _numbers(rest), fields(MARGINALS[name])
        defaulted = not numbers and parameters[0].default is not MISSING
        if len(numbers) != len(parameters) and not defaulted:
            raise ValueError(f"write it as {signature(name)}")
        return MARGINALS[name](*numbers)
    except ValueError as error:
        raise UsageError(f"cannot use the distribution '{text}': {error}") from None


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
