"""The base class of the maps from the unit cube to whole points, and independent columns.

A `Distribution` is the last stage of a design. It turns a block of uniform points, (n, cube_dim),
into a block of the user's variables, (n, dim).
"""

import math
from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np

from qmc_cli.engine.context import Floats
from qmc_cli.engine.distributions.marginals import EDGE_MARGIN, Marginal, Uniform
from qmc_cli.engine.numerics import elementary
from qmc_cli.errors import QmcError, UsageError
from qmc_cli.frozen import frozen
from qmc_cli.records import REPLICATE, Column


@frozen
class Variable:
    """A description of one column, for people to check. What is unknown or undefined is None."""

    name: str
    distribution: str  # as text, such as "normal:0,1"
    low: float | None  # the least possible value
    high: float | None  # the largest possible value
    median: float | None
    mean: float | None
    sd: float | None  # the standard deviation


def normal_variable(name: str, text: str, mean: float, sd: float) -> Variable:
    """Describe a normal column, which is a constant if `sd` is 0."""
    half_range = math.inf if sd else 0
    low = mean - half_range
    high = mean + half_range
    return Variable(name, text, low, high, median=mean, mean=mean, sd=sd)


@frozen
class Distribution(ABC):
    """A map from the unit cube to `dim` variables. A subclass needs `apply` and `variables`."""

    dim: int

    @abstractmethod
    def apply(self, u: Floats) -> Floats:
        """Map (n, cube_dim) points of the unit cube to (n, dim) points. It may overwrite u."""

    @abstractmethod
    def variables(self) -> list[Variable]:
        """Describe each column, for reports and dry runs."""

    @property
    def cube_dim(self) -> int:
        """The number of uniform coordinates that one point uses up."""
        return self.dim

    @cached_property
    def free_columns(self) -> list[int]:
        """For each coordinate of the cube, the index of its column, if it has one."""
        return list(range(self.cube_dim))

    @cached_property
    def columns(self) -> tuple[Column, ...]:
        """The name and type of each column; by default, floats named x1, x2, ..."""
        return tuple(Column(f"x{j + 1}") for j in range(self.dim))

    @property
    def is_named(self) -> bool:
        """Whether the user chose the columns' names."""
        return False

    @property
    def linked_names(self) -> frozenset[str]:
        """The variables that have a purpose even if an integrand ignores them."""
        return frozenset()

    @property
    def dependence(self) -> str:
        """A phrase for reports on how the columns are related, where `variables` does not say."""
        return ""

    def from_normals(self, z: Floats) -> Floats:
        """Return what `apply` gives for u = normal_cdf(z). It may overwrite z, (n, cube_dim).

        By default it goes through u, which is kept off 0 and 1 so that no value is infinite. A
        subclass may use z directly, and is then more accurate in the far tails.
        """
        return self.apply(np.clip(elementary.normal_cdf(z), EDGE_MARGIN, 1 - EDGE_MARGIN))

    @cached_property
    def normal_axes(self) -> list[bool]:
        """For each coordinate of z, whether `from_normals` uses it without going through u.

        Such a coordinate keeps its digits far into the tails, where u would round to 0 or 1.
        """
        return [False] * self.cube_dim

    def weights(self, x: Floats) -> Floats | None:
        """Return the (n,) Jacobians at these mapped points, or None if they need no weights.

        Only a change of variables in an integral has weights; a probability distribution has none.
        """
        return None

    @property
    def overflows(self) -> bool:
        """Whether a random point can map to infinity."""
        return False

    def is_singular_at(self, corner: float) -> bool:
        """Tell whether the point with all coordinates `corner`, 0 or 1, has no finite image."""
        point = np.full((1, self.cube_dim), float(corner))
        with np.errstate(all="ignore"):
            return not np.isfinite(self.apply(point)).all()

    def refuse_overflow(self) -> None:
        """Raise an error if a random point can map to infinity."""
        if self.overflows:
            raise QmcError(
                "the distribution's most extreme values overflow a floating-point number; use a "
                "smaller scale or lighter tails"
            )

    def refuse_reserved_name(self) -> None:
        """Raise an error if a variable has the name of the column that numbers the replicates."""
        if any(column.name == REPLICATE for column in self.columns):
            raise UsageError(
                f"the name '{REPLICATE}' is reserved for the column that numbers the replicates; "
                "rename the variable"
            )


@frozen
class ProductDistribution(Distribution):
    """Independent columns, each of which maps its own coordinate by a marginal's quantile."""

    marginals: tuple[Marginal, ...] = (Uniform(),)  # one for each column, or one for all
    names: tuple[str, ...] = ()  # the user's names for the columns, if any

    def marginal(self, j: int) -> Marginal:
        """Return the marginal of column j, counted from 0."""
        return self.marginals[j % len(self.marginals)]

    @property
    def is_named(self) -> bool:
        return bool(self.names)

    @cached_property
    def columns(self) -> tuple[Column, ...]:
        names = self.names or [f"x{j + 1}" for j in range(self.dim)]
        return tuple(self.marginal(j).column(name) for j, name in enumerate(names))

    def variables(self) -> list[Variable]:
        # A marginal that all columns share is summarised only once.
        texts = [marginal.text for marginal in self.marginals]
        summaries = [marginal.summary() for marginal in self.marginals]
        variables = []
        for j, column in enumerate(self.columns):
            k = j % len(self.marginals)
            variables.append(Variable(column.name, texts[k], *summaries[k]))
        return variables

    @property
    def overflows(self) -> bool:
        return any(marginal.overflows for marginal in self.marginals)

    def apply(self, u: Floats) -> Floats:
        if len(self.marginals) == 1:
            return self.marginals[0].quantile(u)
        for j, marginal in enumerate(self.marginals):
            u[:, j] = marginal.quantile(u[:, j].copy())  # The copy is contiguous.
        return u

    def from_normals(self, z: Floats) -> Floats:
        # Imported late, so that plain uniform points do not load the other marginals.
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
