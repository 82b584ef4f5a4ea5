"""Building a distribution from a user's options. Each kind is imported only when asked for."""

import math
from dataclasses import asdict, replace
from fractions import Fraction

import numpy as np

from qmc_cli.engine.context import SILENT, Context
from qmc_cli.engine.distributions.joint import Distribution, Product
from qmc_cli.engine.distributions.marginals import Uniform
from qmc_cli.errors import UsageError
from qmc_cli.frozen import frozen
from qmc_cli.records import LabelledMatrix

Pair = tuple[str, float]  # "A:B" and their correlation


@frozen
class DistributionOptions:
    """Named as on the command line."""

    bounds: tuple[tuple[float, float], ...] | None = None
    dist: str | None = None
    var: tuple[tuple[str, str], ...] = ()
    cov: LabelledMatrix | None = None
    corr: tuple[Pair | LabelledMatrix, ...] = ()
    horizon: float | None = None

    def __post_init__(self) -> None:
        if sum(map(bool, (self.bounds, self.dist, self.var))) > 1:
            raise UsageError("give only one of --bounds, --dist and --var")
        if self.horizon is not None and not self.has_paths:
            raise UsageError("--horizon goes with --dist brownian")
        if self.corr and self.cov:
            raise UsageError("give --corr or --cov, not both")

    def __bool__(self) -> bool:
        return bool(self.bounds or self.dist or self.var or self.cov or self.corr)

    @property
    def has_paths(self) -> bool:
        return (self.dist or "").partition(":")[0] == "brownian"

    @property
    def has_shape(self) -> bool:
        """Whether the law of one column depends on how many there are."""
        is_timed = self.has_paths and bool(self.cov or self.horizon)
        return is_timed or self.dist in ("simplex", "sphere", "ball")

    @property
    def is_unbounded(self) -> bool:
        return any(math.isinf(end) for side in self.bounds or () for end in side)

    def refuse_unbounded(self, purpose: str) -> None:
        if self.is_unbounded:
            raise UsageError(
                f"infinite --bounds are for integrals, and nothing is uniform on them; {purpose} "
                "needs finite ones, or a distribution such as --dist normal"
            )

    def dim(self, given: int | None) -> int | None:
        """The dimension, from -d or these options, which must agree."""
        claims = {
            "-d": given,
            "--var": len(self.var),
            "--bounds": len(self.bounds) if self.bounds and len(self.bounds) > 1 else None,
        }
        made = {option: dim for option, dim in claims.items() if dim}
        if len(set(made.values())) > 1:
            raise UsageError(
                "the dimensions disagree: " + ", ".join(f"{k} gives {v}" for k, v in made.items())
            )
        matrices = [m for m in (self.cov, *self.corr) if isinstance(m, LabelledMatrix)]
        sizes = [len(matrix.values) for matrix in matrices if not self.has_paths]
        return next(iter([*made.values(), *sizes]), None)

    def volume(self, dim: int) -> Fraction:
        """What turns a mean over the box into an integral. An infinite side has weights instead."""
        sides = [
            Fraction(1) if math.isinf(high - low) else Fraction(high) - Fraction(low)
            for low, high in self.bounds or [(0, 1)]
        ]
        return sides[0] ** dim if len(sides) == 1 else math.prod(sides, start=Fraction(1))

    def recipe(self, distribution: Distribution) -> dict[str, object]:
        """As plain values. A matrix has no labels, unless it covers only some of the columns."""
        found = asdict(replace(self, cov=None, corr=()))
        if not (self.cov or self.corr):
            return found
        from qmc_cli.engine.distributions.correlation import correlations
        from qmc_cli.engine.distributions.covariance import arranged, squared

        names = [column.name for column in distribution.columns]
        if self.cov and self.has_paths:
            found["cov"] = squared(self.cov, "covariance").tolist()
        elif self.cov:
            matrix, linked, _ = arranged(self.cov, names, "covariance")
            labelled = dict(zip((names[j] for j in linked), matrix.tolist(), strict=True))
            found["cov"] = matrix.tolist() if len(linked) == len(names) else labelled
        if self.corr:
            matrix, linked = correlations(self.corr, names, bool(self.var))
            found["corr"] = {
                f"{names[linked[i]]}:{names[linked[j]]}": float(matrix[i, j])
                for i, j in np.argwhere(np.triu(matrix, 1)).tolist()
            }
        return found

    def build(self, dim: int, context: Context = SILENT) -> Distribution:
        if self.has_paths:
            return self._paths(dim)
        plain = self._independent(dim, context)
        if self.cov:
            return self._with_covariance(plain, self.cov, context)
        if not self.corr:
            return plain
        from qmc_cli.engine.distributions.correlation import correlations
        from qmc_cli.engine.distributions.covariance import factor_of
        from qmc_cli.engine.distributions.dependence import Copula

        if self.bounds or not isinstance(plain, Product):
            raise UsageError("--corr goes with --var, or with a --dist that is of one variable")
        matrix, linked = correlations(self.corr, [c.name for c in plain.columns], plain.is_named)
        if not linked:
            return plain
        return Copula(dim, plain, linked, factor_of(matrix, "correlation", context))

    def _paths(self, dim: int) -> Distribution:
        from qmc_cli.engine.distributions.covariance import factor_of, squared
        from qmc_cli.engine.distributions.paths import MAX_PATHS, Brownian
        from qmc_cli.engine.numerics.linear_algebra import principal_factor

        if self.corr:
            raise UsageError("paths are correlated by --cov, not --corr; its variances may be 1")
        plain = (self.dist or "").partition(":")[2] or "pca", self.horizon or 1.0
        if not self.cov:
            return Brownian(dim, *plain)
        if len(self.cov.values) > MAX_PATHS:
            raise UsageError(f"--dist brownian has up to {MAX_PATHS} paths")
        factor = factor_of(squared(self.cov, "covariance"), "covariance")
        return Brownian(dim, *plain, principal_factor(factor))

    def _with_covariance(
        self, plain: Distribution, cov: LabelledMatrix, context: Context
    ) -> Distribution:
        from qmc_cli.engine.distributions.covariance import arranged, factor_of
        from qmc_cli.engine.distributions.dependence import Correlated
        from qmc_cli.engine.distributions.tailed import Normal

        matrix, linked, strangers = arranged(cov, [c.name for c in plain.columns], "covariance")
        if not isinstance(plain, Product) or any(
            type(m) is not Normal or m.sd != 1 for m in map(plain.marginal, linked)
        ):
            raise UsageError(
                "--cov goes with normals of SD 1, since the matrix gives the variances; "
                "--corr correlates any others"
            )
        if strangers and self.var:
            context.note(
                "the labels of --cov are not the names of --var, so it is read by position"
            )
        return Correlated(plain.dim, plain, linked, factor_of(matrix, "covariance", context))

    def _independent(self, dim: int, context: Context) -> Distribution:
        if not (self.var or self.dist or self.cov or self.is_unbounded):
            return Product(dim, tuple(Uniform(*side) for side in self.bounds or [(0.0, 1.0)]))
        from qmc_cli.engine.distributions.domains import JOINT, Unbounded
        from qmc_cli.engine.distributions.notation import parse_marginal

        if self.var:
            names = tuple(name for name, _ in self.var)
            if len(set(names)) < len(names):
                raise UsageError(f"--var names '{max(names, key=names.count)}' more than once")
            laws = {
                text: parse_marginal(text, context)
                for text in dict.fromkeys(dict(self.var).values())
            }
            return Product(dim, tuple(laws[text] for _, text in self.var), names)
        if self.bounds:
            return Unbounded(dim, self.bounds)
        dist = self.dist or "normal"
        if dist.partition(":")[0] in JOINT.keys() - {dist}:
            raise UsageError(
                f"--dist {dist.partition(':')[0]} has no parameters; -d gives its size"
            )
        return JOINT[dist](dim) if dist in JOINT else Product(dim, (parse_marginal(dist, context),))
