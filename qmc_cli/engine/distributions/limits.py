"""Integrals between limits that are infinite, or that depend on earlier coordinates.

Each coordinate in turn is mapped from (0, 1) to its own limits (see sequential.py), and each point
is weighted by the Jacobian of that change of variables:

    finite limits    x = low + u (high - low)
    a half-line      x = low + u / (1 - u), or its mirror image
    the whole line   x = t / (1 - t^2), with t = 2u - 1

The maps to infinity are rational, so that an integrand with tails like 1 / x^2 stays bounded when
it is multiplied by the Jacobian.
"""

import math
from collections.abc import Sequence

import numpy as np

from qmc_cli.engine.column_formula import ColumnFormula
from qmc_cli.engine.context import Floats
from qmc_cli.engine.distributions.conditionals import ConditionalUniform, Parameter
from qmc_cli.engine.distributions.joint import ProductDistribution, Variable
from qmc_cli.engine.distributions.marginals import Uniform
from qmc_cli.engine.distributions.sequential import Sequential, Values
from qmc_cli.frozen import frozen_object


def _text(limit: Parameter) -> str:
    return limit.text if isinstance(limit, ColumnFormula) else f"{limit:.12g}"


class Limits(ConditionalUniform):
    """The limits of one coordinate."""

    @property
    def _is_infinite(self) -> tuple[bool, bool]:
        """Whether the lower limit is -inf, and whether the upper limit is inf."""
        return self.parameters["low"] == -math.inf, self.parameters["high"] == math.inf

    def variables(self) -> list[Variable]:
        low, high = (end if isinstance(end, float) else None for end in self.parameters.values())
        return [Variable(self.name, self.text, low, high, None, None, None)]

    def fill(self, values: Values, tolerance: float) -> None:
        if not any(self._is_infinite):
            super().fill(values, tolerance)
            return
        low, high = self.ends(values)
        u = values[self.name]
        if all(self._is_infinite):
            u[...] = (2 * u - 1) / (4 * u * (1 - u))
        elif self._is_infinite[1]:
            u[...] = low + u / (1 - u)
        else:
            u[...] = high - (1 - u) / u

    def jacobian(self, values: Values) -> Floats | float:
        """Return dx / du at each point.

        The derivatives of the maps are written in terms of x. On a half-line, 1 / (1 - u)^2 is
        (1 + |x - end|)^2. On the whole line, 1 - t^2 = 2 / (1 + r) with r = sqrt(1 + 4 x^2), which
        makes the derivative r (1 + r).

        A finite side of constant length counts as 1, and is left to `DistributionOptions.volume`.
        """
        x = values[self.name]
        low, high = self.ends(values)
        if all(self._is_infinite):
            root = np.sqrt(1 + 4 * x * x)
            return np.asarray(root * (1 + root))
        if any(self._is_infinite):
            finite_end = low if self._is_infinite[1] else high
            return np.asarray(np.square(1 + np.abs(x - finite_end)))
        return np.maximum(high - low, 0) if self.depends_on else 1.0

    def complaint(self, point: Values) -> str:
        low, high = (end.item() for end in self.ends(point))
        low_text, high_text = map(_text, self.parameters.values())
        if math.isnan(low) or math.isnan(high):
            text = low_text if math.isnan(low) else high_text
            return (
                f"the limit {text} of {self.name} is undefined{self._at(point)}; narrow the "
                "earlier limits to exclude such points"
            )
        return (
            f"the limits {low_text}:{high_text} of {self.name} cross{self._at(point)}, where they "
            f"are {low:.6g} and {high:.6g}. The lower limit comes first; if the region is empty "
            f"there, write {low_text}:max({low_text},{high_text})"
        )


@frozen_object
class Region(Sequential):
    """A change of variables onto a region. Its points are not uniform there, but have weights."""

    steps: tuple[Limits, ...]

    @classmethod
    def between(
        cls, dim: int, limits: Sequence[tuple[Parameter, Parameter]], names: tuple[str, ...] = ()
    ) -> "Region":
        """Return the region with these limits for each coordinate, or one pair for all."""
        cube = ProductDistribution(dim, (Uniform(),), names)
        steps = []
        for j, column in enumerate(cube.columns):
            low, high = limits[j % len(limits)]
            text = f"bounds:{_text(low)},{_text(high)}"
            steps.append(Limits(column.name, text, {"low": low, "high": high}))
        region = cls(dim, cube, cube, tuple(steps))
        region.check()
        return region

    @property
    def linked_names(self) -> frozenset[str]:
        """All the coordinates, since each counts in the integral through its limits."""
        return frozenset(step.name for step in self.steps)

    @np.errstate(all="ignore")
    def weights(self, x: Floats) -> Floats:
        values = self.by_name(x)
        jacobian = np.ones(len(x))
        for step in self.steps:
            jacobian *= step.jacobian(values)
        return jacobian
