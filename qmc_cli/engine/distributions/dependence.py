"""Dependent columns: any marginals under a Gaussian copula, and normals with a covariance.

Both turn the coordinates into independent standard normals z, and multiply those by a factor F of
the matrix, so that z F has the covariance F'F. Each column of z F is then mapped to its own
marginal, at the same probability. With a correlation matrix that keeps every marginal as it was;
the correlations are those of the underlying normals, not of the variables.
"""

import math
from dataclasses import field
from functools import cached_property
from itertools import combinations

import numpy as np

from qmc_cli.engine.context import Floats
from qmc_cli.engine.distributions.correlation import rank_correlation
from qmc_cli.engine.distributions.joint import (
    Distribution,
    ProductDistribution,
    Variable,
    normal_variable,
)
from qmc_cli.engine.distributions.marginals import EDGE_MARGIN
from qmc_cli.engine.distributions.tailed import Normal, from_normal
from qmc_cli.engine.numerics import elementary
from qmc_cli.errors import join_names
from qmc_cli.frozen import frozen_object
from qmc_cli.records import Column

_MAX_NAMES_SHOWN = 4  # keeps the description in a report short
_DECIMALS_SHOWN = 9  # hides the rounding errors of F'F, so that a correlation of 0 is left out


@frozen_object
class GaussianCopula(Distribution):
    """A Gaussian copula on some of the columns. The others stay independent."""

    independent: ProductDistribution  # the same columns without the dependence
    dependent_columns: tuple[int, ...]  # the indices of those k columns, in increasing order
    factor: Floats = field(repr=False)  # (k, k); F'F is the matrix of their underlying normals
    shows_ranks: bool = False  # whether `dependence` gives Spearman's correlations

    @cached_property
    def columns(self) -> tuple[Column, ...]:
        return self.independent.columns

    @property
    def is_named(self) -> bool:
        return self.independent.is_named

    @property
    def overflows(self) -> bool:
        return self.independent.overflows

    @property
    def _linked_names(self) -> list[str]:
        return [self.columns[j].name for j in self.dependent_columns]

    @property
    def dependence(self) -> str:
        names = self._linked_names
        if len(names) > _MAX_NAMES_SHOWN:
            return f"a Gaussian copula on {join_names(names, _MAX_NAMES_SHOWN)}"
        matrix = self.factor.T @ self.factor
        if self.shows_ranks:
            matrix = rank_correlation(matrix)
        pairs = []
        for i, j in combinations(range(len(names)), 2):
            correlation = round(matrix[i, j], _DECIMALS_SHOWN)
            if correlation != 0:
                pairs.append(f"{names[i]}:{names[j]}={correlation:.6g}")
        kind = "rank correlation" if self.shows_ranks else "correlation"
        plural = "s" if len(pairs) > 1 else ""
        return f"the {kind}{plural} {', '.join(pairs) or 0} (a Gaussian copula)"

    def variables(self) -> list[Variable]:
        return self.independent.variables()

    def is_singular_at(self, corner: float) -> bool:
        """Always, since the underlying normals are infinite there; `apply` merely clips them."""
        return True

    def apply(self, u: Floats) -> Floats:
        if len(self.dependent_columns) == self.dim:
            return self._map_linked(u)
        linked_values = self._map_linked(u.take(self.dependent_columns, axis=1))
        for j in set(range(self.dim)) - set(self.dependent_columns):
            u[:, j] = self.independent.marginal(j).quantile(u[:, j].copy())
        u[:, self.dependent_columns] = linked_values
        return u

    def _map_linked(self, u: Floats) -> Floats:
        """Map the (n, k) coordinates of the dependent columns to their values."""
        u = np.clip(u, EDGE_MARGIN, 1 - EDGE_MARGIN)
        z = elementary.matrix_product(Normal().quantile(u), self.factor)
        if len(self.independent.marginals) == 1:
            return from_normal(self.independent.marginal(0), z)
        for position, j in enumerate(self.dependent_columns):
            z[:, position] = from_normal(self.independent.marginal(j), z[:, position].copy())
        return z

    def from_normals(self, z: Floats) -> Floats:
        z[:, self.dependent_columns] = elementary.matrix_product(
            z.take(self.dependent_columns, axis=1), self.factor
        )
        return self.independent.from_normals(z)

    @cached_property
    def normal_axes(self) -> list[bool]:
        is_normal = list(self.independent.normal_axes)
        # The factor mixes the dependent coordinates, so they count only if all of them do.
        if not all(is_normal[j] for j in self.dependent_columns):
            for j in self.dependent_columns:
                is_normal[j] = False
        return is_normal


class CorrelatedNormals(GaussianCopula):
    """Normals with a covariance matrix, which is F'F.

    The dependent columns' marginals are normal with an SD of 1. So they add only the means, and the
    variances come from the factor.
    """

    @property
    def dependence(self) -> str:
        if len(self.dependent_columns) == self.dim:
            return "the covariance of --cov"
        return f"the covariance of --cov for {join_names(self._linked_names, _MAX_NAMES_SHOWN)}"

    def variables(self) -> list[Variable]:
        variables = self.independent.variables()
        for j, loadings in zip(self.dependent_columns, self.factor.T.tolist(), strict=True):
            mean = variables[j].mean or 0.0
            sd = math.hypot(*loadings)
            text = f"normal:{mean:.12g},{sd:.12g}"
            variables[j] = normal_variable(variables[j].name, text, mean, sd)
        return variables
