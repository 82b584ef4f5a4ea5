"""Maps from the unit cube to a distribution."""

import math
from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np

from qmc_cli.engine.context import Floats
from qmc_cli.engine.distributions.marginals import EDGE, Marginal, Uniform
from qmc_cli.engine.numerics import elementary
from qmc_cli.errors import QmcError, UsageError
from qmc_cli.frozen import frozen
from qmc_cli.records import REPLICATE, Column


@frozen
class Variable:
    """One column, for people to check. What is not known or has no meaning is None."""

    name: str
    distribution: str
    low: float | None
    high: float | None
    median: float | None
    mean: float | None
    sd: float | None


def normal_variable(name: str, text: str, mean: float, sd: float) -> Variable:
    reach = math.inf if sd else 0
    return Variable(name, text, mean - reach, mean + reach, mean, mean, sd)


@frozen
class Distribution(ABC):
    dim: int

    @property
    def is_named(self) -> bool:
        """Whether the user chose the columns' names."""
        return False

    @property
    def dependence(self) -> str:
        """What the variables' own distributions do not say, in words."""
        return ""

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

    def from_normals(self, z: Floats) -> Floats:
        """What `apply` gives for the cube's point with these normal scores. May overwrite z."""
        return self.apply(np.clip(elementary.normal_cdf(z), EDGE, 1 - EDGE))

    @cached_property
    def normal_axes(self) -> list[bool]:
        """Which scores it takes as they are, and so keeps their digits far into the tails."""
        return [False] * self.cube_dim

    def weights(self, x: Floats) -> Floats | None:
        """The Jacobian at these points, if it is a change of variables in an integral."""
        return None

    @property
    def overflows(self) -> bool:
        """Whether a random point can be infinite."""
        return False

    def refuse_overflow(self) -> None:
        if self.overflows:
            raise QmcError("the distribution's tails overflow a float; use a smaller scale")

    def refuse_reserved_name(self) -> None:
        if any(column.name == REPLICATE for column in self.columns):
            raise UsageError(f"the column name '{REPLICATE}' is kept for replicates; use another")

    def is_singular_at(self, corner: float) -> bool:
        with np.errstate(all="ignore"):
            return not np.isfinite(self.apply(np.full((1, self.cube_dim), float(corner)))).all()


@frozen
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

    @property
    def overflows(self) -> bool:
        return any(marginal.overflows for marginal in self.marginals)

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

    def from_normals(self, z: Floats) -> Floats:
        from qmc_cli.engine.distributions.tailed import from_normal

        if len(self.marginals) == 1:
            return from_normal(self.marginals[0], z)
        for j, marginal in enumerate(self.marginals):
            z[:, j] = from_normal(marginal, z[:, j].copy())
        return z

    @cached_property
    def normal_axes(self) -> list[bool]:
        from qmc_cli.engine.distributions.tailed import Normal

        return [isinstance(self.marginal(j), Normal) for j in range(self.dim)]
