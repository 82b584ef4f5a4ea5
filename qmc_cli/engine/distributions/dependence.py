"""Dependent columns: normals with a covariance, and any marginals under a Gaussian copula."""

import math
from dataclasses import field
from functools import cached_property
from itertools import combinations

import numpy as np

from qmc_cli.engine.context import Floats
from qmc_cli.engine.distributions.joint import Distribution, Product, Variable, normal_variable
from qmc_cli.engine.distributions.marginals import EDGE
from qmc_cli.engine.distributions.tailed import Normal, from_normal
from qmc_cli.engine.numerics import elementary
from qmc_cli.errors import listed
from qmc_cli.frozen import frozen_object
from qmc_cli.records import Column


@frozen_object
class Copula(Distribution):
    """The `linked` columns have the ranks of correlated normals; the others are as in `plain`."""

    plain: Product
    linked: tuple[int, ...]
    factor: Floats = field(repr=False)

    @cached_property
    def columns(self) -> tuple[Column, ...]:
        return self.plain.columns

    @property
    def is_named(self) -> bool:
        return self.plain.is_named

    @property
    def overflows(self) -> bool:
        return self.plain.overflows

    @property
    def _names(self) -> list[str]:
        return [self.columns[j].name for j in self.linked]

    @property
    def dependence(self) -> str:
        if len(self.linked) > 4:
            return f"a Gaussian copula on {listed(self._names, 4)}"
        matrix, pairs = self.factor.T @ self.factor, combinations(enumerate(self._names), 2)
        values = [(f"{a}:{b}", round(matrix[i, j], 9)) for (i, a), (j, b) in pairs]
        return "the Gaussian copula " + ", ".join(f"{pair}={r:.6g}" for pair, r in values if r)

    def variables(self) -> list[Variable]:
        return self.plain.variables()

    def is_singular_at(self, corner: float) -> bool:
        return True

    def _ranked(self, z: Floats) -> Floats:
        if len(self.plain.marginals) == 1:
            return from_normal(self.plain.marginal(0), z)
        for k, j in enumerate(self.linked):
            z[:, k] = from_normal(self.plain.marginal(j), z[:, k].copy())
        return z

    def apply(self, u: Floats) -> Floats:
        is_all = len(self.linked) == self.dim
        z = Normal().quantile(np.clip(u if is_all else u.take(self.linked, 1), EDGE, 1 - EDGE))
        x = self._ranked(elementary.matrix_product(z, self.factor))
        if is_all:
            return x
        for j in set(range(self.dim)) - set(self.linked):
            u[:, j] = self.plain.marginal(j).quantile(u[:, j].copy())
        u[:, self.linked] = x
        return u

    def from_normals(self, z: Floats) -> Floats:
        z[:, self.linked] = elementary.matrix_product(z.take(self.linked, 1), self.factor)
        return self.plain.from_normals(z)

    @cached_property
    def normal_axes(self) -> list[bool]:
        own = self.plain.normal_axes
        are_all = all(own[j] for j in self.linked)
        return [is_normal and (are_all or j not in self.linked) for j, is_normal in enumerate(own)]


class Correlated(Copula):
    """Its linked columns are normals of SD 1, so that the factor can give them their variances."""

    @property
    def dependence(self) -> str:
        some = f" for {listed(self._names, 4)}" * (len(self.linked) < self.dim)
        return f"the covariance of --cov{some}"

    def variables(self) -> list[Variable]:
        found = self.plain.variables()
        for j, column in zip(self.linked, self.factor.T.tolist(), strict=True):
            mean, sd = found[j].mean or 0.0, math.hypot(*column)
            found[j] = normal_variable(found[j].name, f"normal:{mean:.12g},{sd:.12g}", mean, sd)
        return found
