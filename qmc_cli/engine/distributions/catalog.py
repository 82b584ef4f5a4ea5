"""The options that choose a distribution, and building the `Distribution` that they describe.

The names that --dist and --var accept are in the tables of registry.py, which is the place to add
a distribution. This file decides how the options combine:

    --dist brownian            paths, which --cov correlates
    --var, --dist or --bounds  independent columns, or one of the joint distributions
    and then --cov or --corr   dependence between those independent columns
    and then any formulas      the variables whose parameters or limits use earlier ones

Every command loads this file, so each kind is imported only when it is asked for.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction

import numpy as np

from qmc_cli.engine.context import SILENT, Context, Floats
from qmc_cli.engine.distributions.bounds import DependentLimits, TypedSide, read_bounds
from qmc_cli.engine.distributions.joint import Distribution, ProductDistribution
from qmc_cli.engine.distributions.marginals import Uniform
from qmc_cli.engine.distributions.named import names_of, read_variables
from qmc_cli.errors import UsageError, join_names
from qmc_cli.frozen import frozen
from qmc_cli.messages import option
from qmc_cli.records import LabelledMatrix

CorrelatedPair = tuple[str, float]  # "A:B" and their correlation

# The joint distributions in which the distribution of a column depends on how many there are.
_DEPENDENT_ON_DIM = ("simplex", "sphere", "ball")

_UNIT_INTERVAL = (0.0, 1.0)


@frozen
class DistributionOptions:
    """A user's choice of distribution, with each field named after its command-line option.

    With no options the points are uniform in the unit cube, and the record counts as false.
    """

    # (low, high) for each column, or for all. A limit that depends on other coordinates is NaN.
    bounds: tuple[tuple[float, float], ...] | None = None
    dist: str | None = None  # one marginal for all columns, or a joint distribution
    var: tuple[tuple[str, str], ...] = ()  # the name and the marginal of each column
    cov: LabelledMatrix | None = None  # the covariance of normal columns, or of Brownian paths
    corr: tuple[CorrelatedPair | LabelledMatrix, ...] = ()  # the correlations of a Gaussian copula
    horizon: float | None = None  # the time at which Brownian paths end
    rank_corr: tuple[CorrelatedPair | LabelledMatrix, ...] = ()  # as `corr`, but Spearman's
    nearest_corr: bool = False  # whether to repair correlations that are impossible together
    bound_names: tuple[str, ...] = ()  # the names of the coordinates of `bounds`, if any
    limits: DependentLimits | None = None  # all the limits, if any depends on other coordinates
    default_dim: int | None = None  # for an integrand that does not show its dimension

    def __post_init__(self) -> None:
        choices = [choice for choice in (self.bounds, self.dist, self.var) if choice]
        if len(choices) > 1:
            raise UsageError(
                f"{option('--bounds')}, {option('--dist')} and {option('--var')} cannot be "
                "combined; use only one of them. Among named variables, write a range as "
                "NAME=uniform:LOW,HIGH"
            )
        if self.horizon is not None and not self.has_paths:
            raise UsageError(f"{option('--horizon')} applies only to {option('--dist brownian')}")
        if self.has_copula and self.cov:
            raise UsageError(
                f"{self._copula_flag} cannot be combined with {option('--cov')}; use one of them"
            )
        if self.nearest_corr and not self.has_copula:
            raise UsageError(
                f"{option('--nearest-corr')} applies only to correlations from "
                f"{option('--corr')} or {option('--rank-corr')}"
            )

    def __bool__(self) -> bool:
        return bool(self.bounds or self.dist or self.var or self.cov or self.has_copula)

    def with_bounds(self, sides: Sequence[TypedSide] | None) -> "DistributionOptions":
        """Return these options with the typed --bounds, read with the current values of --param."""
        if not sides:
            return self
        box, names, limits = read_bounds(sides)
        default_dim = 1 if sides[0].is_interval else None
        return replace(self, bounds=box, bound_names=names, limits=limits, default_dim=default_dim)

    @property
    def names(self) -> tuple[str, ...]:
        """The user's names for the columns, from --var or --bounds; or none."""
        declared = (each for name, text in self.var for each in names_of(name, text))
        return self.bound_names or tuple(declared)

    @property
    def has_copula(self) -> bool:
        """Whether --corr or --rank-corr is given."""
        return bool(self.corr or self.rank_corr)

    @property
    def _copula_flag(self) -> str:
        return option("--corr" if self.corr else "--rank-corr")

    @property
    def has_paths(self) -> bool:
        """Whether the distribution is Brownian motion."""
        return (self.dist or "").partition(":")[0] == "brownian"

    @property
    def depends_on_dim(self) -> bool:
        """Whether the distribution of one column depends on how many columns there are."""
        if self.has_paths:
            return bool(self.cov or self.horizon)
        return self.dist in _DEPENDENT_ON_DIM

    @property
    def is_unbounded(self) -> bool:
        """Whether any of the bounds is infinite."""
        return any(math.isinf(low) or math.isinf(high) for low, high in self.bounds or ())

    @property
    def has_dependent_limits(self) -> bool:
        """Whether a limit of the bounds uses an earlier coordinate."""
        return self.limits is not None

    @property
    def has_dependent_variables(self) -> bool:
        """Whether --var has shares, or a parameter that uses an earlier variable."""
        return bool(self.var and read_variables(self.var, SILENT).steps)

    @property
    def has_weights(self) -> bool:
        """Whether the points are not uniform on the bounds, and so are weighted by a Jacobian."""
        return self.is_unbounded or self.has_dependent_limits

    def refuse_weights(self, purpose: str) -> None:
        """Raise an error if the points have weights. `purpose` names what needs them equal."""
        self.refuse_unbounded(purpose)
        if self.has_dependent_limits:
            raise UsageError(
                f"{purpose} needs constant limits in {option('--bounds')}, because dependent "
                "limits do not give uniform points. For uniform points in a region, run generate "
                f"with a box and {option('--where')}. For a variable whose range depends on "
                f"another, use {option('--var')}, as in x=uniform:0,1 and y=uniform:0,x"
            )

    def refuse_unbounded(self, purpose: str) -> None:
        """Raise an error if a bound is infinite. `purpose` names what needs finite ones."""
        if self.is_unbounded:
            raise UsageError(
                f"{purpose} needs finite {option('--bounds')}, because points cannot be uniform on "
                "an infinite range; use finite limits, or a distribution such as "
                f"{option('--dist normal')}"
            )

    def resolve_dim(self, given: int | None) -> int | None:
        """Return the dimension that -d (`given`) and these options agree on, if any fixes it."""
        dims = {}
        if given:
            dims["-d"] = given
        if self.var:
            dims["--var"] = len(self.names)
        # A single pair without a name is for any number of columns.
        if self.bounds and (len(self.bounds) > 1 or self.bound_names):
            dims["--bounds"] = len(self.bounds)
        if len(set(dims.values())) > 1:
            claims = ", ".join(f"{option(flag)} gives {dim}" for flag, dim in dims.items())
            raise UsageError(f"the dimensions disagree: {claims}; omit {option('-d')}")
        if dims:
            return next(iter(dims.values()))
        return self._matrix_dim()

    def _matrix_dim(self) -> int | None:
        """Return the size of the first matrix, which is the dimension if nothing else gives one."""
        if self.has_paths:
            return None  # The matrix counts the paths, and not the dates.
        for source in (self.cov, *self.corr, *self.rank_corr):
            if isinstance(source, LabelledMatrix) and not source.is_size_assumed:
                return len(source.values)
        return None

    def volume(self, dim: int) -> Fraction:
        """Return the exact factor that turns a mean over the bounds into an integral.

        A side that is infinite or dependent counts as 1, since the points have weights instead.
        """
        lengths = [
            Fraction(high) - Fraction(low) if math.isfinite(high - low) else Fraction(1)
            for low, high in self.bounds or [_UNIT_INTERVAL]
        ]
        if len(lengths) == 1:
            return lengths[0] ** dim
        return math.prod(lengths, start=Fraction(1))

    def recipe(self, distribution: Distribution) -> dict[str, object]:
        """Return the options as plain values, from which `distribution` can be built again."""
        recipe: dict[str, object] = {
            "bounds": self.bounds,
            "dist": self.dist,
            "var": self.var,
            "cov": None,
            "corr": (),
            "horizon": self.horizon,
        }
        if self.bounds and self.bound_names:
            recipe["bounds"] = dict(zip(self.bound_names, self.bounds, strict=True))
        if self.cov:
            recipe["cov"] = self._covariance_recipe(self.cov, distribution)
        if self.has_copula:
            recipe["corr"] = self._correlation_recipe(distribution)
        return recipe

    def _covariance_recipe(self, cov: LabelledMatrix, distribution: Distribution) -> object:
        """Return the matrix as a list of rows; or by name, if it covers only some columns."""
        from qmc_cli.engine.distributions.covariance import match_to_variables

        if self.has_paths:
            return [list(row) for row in cov.values]
        names = _column_names(distribution)
        matched = match_to_variables(cov, names, "covariance")
        rows = matched.values.tolist()
        if len(matched.covered) == len(names):
            return rows
        return {names[j]: row for j, row in zip(matched.covered, rows, strict=True)}

    def _correlation_recipe(self, distribution: Distribution) -> dict[str, float]:
        """Return each correlation that is not 0, under the key "A:B".

        They are those of the underlying normals, after --rank-corr and --nearest-corr have acted.
        """
        all_names = _column_names(distribution)
        matrix, correlated = self._correlations(all_names, SILENT)
        names = [all_names[j] for j in correlated]
        above_diagonal = np.argwhere(np.triu(matrix, 1)).tolist()
        return {f"{names[i]}:{names[j]}": float(matrix[i, j]) for i, j in above_diagonal}

    def _correlations(
        self, names: Sequence[str], context: Context
    ) -> tuple[Floats, tuple[int, ...]]:
        """Return the copula's matrix, and the indices of the variables that it covers."""
        from qmc_cli.engine.distributions.correlation import Correlations

        given = Correlations.gather(self.corr, self.rank_corr, names, bool(self.var), context)
        repair = given.nearest_valid if self.nearest_corr else given.without_rounding
        return repair(context), given.covered

    def build(self, dim: int, context: Context = SILENT) -> Distribution:
        """Return the distribution in `dim` dimensions, or raise an error if options conflict."""
        if self.has_paths:
            return self._build_paths(dim, context)
        if self.var:
            return self._build_named(context)
        return self._correlate(self._build_base(dim, context), context)

    def _build_named(self, context: Context) -> Distribution:
        """Build the variables of --var."""
        independent, steps, determined = read_variables(self.var, context)
        base = self._correlate(independent, context)
        if not steps:
            return base
        from qmc_cli.engine.distributions.sequential import Sequential

        made = {name for step in steps for name in step.names}
        linked = [independent.names[j] for j in getattr(base, "dependent_columns", ())]
        if conflicts := [name for name in linked if name in made]:
            raise UsageError(
                f"{conflicts[0]} already depends on other variables, so "
                f"{option('--cov') if self.cov else self._copula_flag} cannot include it"
            )
        distribution = Sequential(base.dim, base, independent, steps, determined)
        distribution.check()
        return distribution

    def _correlate(self, base: Distribution, context: Context) -> Distribution:
        if self.cov:
            return self._add_covariance(base, self.cov, context)
        if self.has_copula:
            return self._add_copula(base, context)
        return base

    def _build_base(self, dim: int, context: Context) -> Distribution:
        """Build what --dist or --bounds describes, as it is before --cov or --corr."""
        if self.dist:
            return _build_by_name(dim, self.dist, context)
        if self.bounds and self.has_weights:
            from qmc_cli.engine.distributions.limits import Region

            limits = self.limits.values if self.limits else self.bounds
            return Region.between(dim, limits, self.bound_names)
        if self.cov and not self.bounds:
            return _build_by_name(dim, "normal", context)
        sides = tuple(Uniform(*side) for side in self.bounds or [_UNIT_INTERVAL])
        return ProductDistribution(dim, sides, self.bound_names)

    def _build_paths(self, dim: int, context: Context) -> Distribution:
        from qmc_cli.engine.distributions.covariance import factor_covariances, in_saved_order
        from qmc_cli.engine.distributions.paths import MAX_PATHS, Brownian
        from qmc_cli.engine.numerics.linear_algebra import principal_factor

        if self.has_copula:
            raise UsageError(
                f"{self._copula_flag} cannot be combined with {option('--dist brownian')}; to "
                f"correlate paths, pass their covariance or correlation matrix to {option('--cov')}"
            )
        construction = (self.dist or "").partition(":")[2] or "pca"
        horizon = self.horizon or 1.0
        if not self.cov:
            return Brownian(dim, construction, horizon)
        if len(self.cov.values) > MAX_PATHS:
            raise UsageError(
                f"{option('--dist brownian')} supports up to {MAX_PATHS} paths, and the matrix of "
                f"{option('--cov')} has {len(self.cov.values)} rows, one for each path"
            )
        numbered = [f"path {j + 1}" for j in range(len(self.cov.values))]
        factor = factor_covariances(in_saved_order(self.cov), self.cov.columns or numbered, context)
        return Brownian(dim, construction, horizon, principal_factor(factor))

    def _add_covariance(
        self, base: Distribution, cov: LabelledMatrix, context: Context
    ) -> Distribution:
        from qmc_cli.engine.distributions import covariance
        from qmc_cli.engine.distributions.dependence import CorrelatedNormals

        names = _column_names(base)
        matched = covariance.match_to_variables(cov, names, "covariance")
        if not isinstance(base, ProductDistribution) or not _are_unit_normals(
            base, matched.covered
        ):
            raise UsageError(
                f"{option('--cov')} applies only to normal variables with an SD of 1, because the "
                f"matrix sets the variances; use {option('--corr')} to correlate other variables"
            )
        if matched.has_foreign_labels and self.var:
            context.note(
                f"the labels in {option('--cov')} do not match the names in {option('--var')}, so "
                "the matrix is matched to the variables by position"
            )
        covariance.note_respellings(matched, "covariance", context)
        covered_names = [names[j] for j in matched.covered]
        factor = covariance.factor_covariances(matched, covered_names, context)
        return CorrelatedNormals(base.dim, base, matched.covered, factor)

    def _add_copula(self, base: Distribution, context: Context) -> Distribution:
        from qmc_cli.engine.distributions.covariance import factor_matrix
        from qmc_cli.engine.distributions.dependence import GaussianCopula

        if self.bounds or not isinstance(base, ProductDistribution):
            raise UsageError(
                f"{self._copula_flag} applies only to variables that each have their own "
                f"distribution; define them with {option('--var')}, or with an option such as "
                f"{option('--dist normal')}"
            )
        matrix, correlated = self._correlations(_column_names(base), context)
        if not correlated:
            return base
        discrete = [base.columns[j].name for j in correlated if base.marginal(j).has_jumps]
        if discrete and self.rank_corr:
            context.warn(
                f"the values of {join_names(discrete)} are discrete and have ties, so the actual "
                f"rank correlations will differ from those in {option('--rank-corr')}, and are "
                "usually weaker"
            )
        names = [base.columns[j].name for j in correlated]
        factor = factor_matrix(matrix, names, "correlation", context)
        return GaussianCopula(base.dim, base, correlated, factor, shows_ranks=not self.corr)


def _column_names(distribution: Distribution) -> list[str]:
    return [column.name for column in distribution.columns]


def _are_unit_normals(product: ProductDistribution, indices: Sequence[int]) -> bool:
    """Tell whether these columns are normal with an SD of 1. The subclass LogNormal is not."""
    from qmc_cli.engine.distributions.tailed import Normal

    marginals = map(product.marginal, indices)
    return all(type(marginal) is Normal and marginal.sd == 1 for marginal in marginals)


def _build_by_name(dim: int, text: str, context: Context) -> Distribution:
    """Build what --dist names: a joint distribution, or one marginal for all columns."""
    from qmc_cli.engine.distributions.notation import parse_marginal
    from qmc_cli.engine.distributions.registry import JOINT_DISTRIBUTIONS

    name, colon, _ = text.partition(":")
    if name not in JOINT_DISTRIBUTIONS:
        return ProductDistribution(dim, (parse_marginal(text, context),))
    if colon:
        raise UsageError(
            f"{option(f'--dist {name}')} has no parameters; set its dimension with {option('-d')}"
        )
    return JOINT_DISTRIBUTIONS[name](dim)
