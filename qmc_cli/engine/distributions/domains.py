"""Domains other than a box, by smooth maps of the cube, which neither reject nor sort."""

import math
from functools import cached_property
from typing import ClassVar

import numpy as np

from qmc_cli.engine.context import Floats
from qmc_cli.engine.distributions.joint import Distribution, Variable, normal_variable
from qmc_cli.engine.distributions.marginals import Uniform
from qmc_cli.engine.distributions.tailed import Exponential
from qmc_cli.engine.numerics.elementary import cos_turns, power, sin_turns
from qmc_cli.errors import UsageError
from qmc_cli.frozen import frozen
from qmc_cli.records import Column


@frozen
class Unbounded(Distribution):
    """A box with infinite sides. The maps are rational, so that tails like 1/x^2 stay bounded."""

    sides: tuple[tuple[float, float], ...]  # one for all, or one each

    def _side(self, j: int) -> tuple[float, float]:
        return self.sides[j % len(self.sides)]

    def variables(self) -> list[Variable]:
        return [
            Variable(c.name, "bounds:{:.12g},{:.12g}".format(*ends), *ends, None, None, None)
            for c, ends in zip(self.columns, map(self._side, range(self.dim)), strict=True)
        ]

    def apply(self, u: Floats) -> Floats:
        for j in range(self.dim):
            (low, high), v = self._side(j), u[:, j].copy()
            if math.isinf(low) and math.isinf(high):
                u[:, j] = (2 * v - 1) / (4 * v * (1 - v))
            elif math.isinf(low) or math.isinf(high):
                u[:, j] = low + v / (1 - v) if math.isinf(high) else high - (1 - v) / v
            else:
                u[:, j] = Uniform(low, high).quantile(v)
        return u

    @np.errstate(over="ignore")
    def weights(self, x: Floats) -> Floats:
        """Without the lengths of the finite sides, which make the volume."""
        product = np.ones(len(x))
        for j, column in enumerate(x.T):
            ends = [end for end in self._side(j) if math.isfinite(end)]
            if not ends:
                root = np.sqrt(1 + 4 * column * column)
                product *= root * (1 + root)
            elif not ends[1:]:
                product *= np.square(1 + np.abs(column - ends[0]))
        return product


@frozen
class _Surface(Distribution):
    """It has one dimension fewer than it has coordinates."""

    name: ClassVar[str]

    def __post_init__(self) -> None:
        if self.dim < 2:
            raise UsageError(f"a {self.name} needs -d 2 or more, since -d counts its coordinates")

    @property
    def cube_dim(self) -> int:
        return self.dim - 1


class Simplex(_Surface):
    """Each coordinate takes its share of what the earlier ones left, by inversion."""

    name = "simplex"

    @cached_property
    def columns(self) -> tuple[Column, ...]:
        return tuple(Column(f"x{j + 1}", unit=True) for j in range(self.dim))

    def variables(self) -> list[Variable]:
        d = self.dim
        facts = 0.0, 1.0, 1 - 0.5 ** (1 / (d - 1)), 1 / d, math.sqrt((d - 1) / (d + 1)) / d
        return [Variable(column.name, self.name, *facts) for column in self.columns]

    def apply(self, u: Floats) -> Floats:
        x, left = np.empty((len(u), self.dim)), np.ones(len(u))
        for j in range(self.cube_dim):
            others = self.cube_dim - j
            rest = left * (power(1 - u[:, j], 1 / others) if others > 1 else 1 - u[:, j])
            x[:, j], left = left - rest, rest
        x[:, -1] = left
        return x


def _on_the_sphere(u: Floats, x: Floats, radius: Floats) -> None:
    """After Archimedes: all but two coordinates are uniform in the ball, and those on a circle."""
    dim = x.shape[1]
    for j in range(0, dim - 1, 2):
        inner = dim - j - 2
        # The share of the radius that is left to those coordinates; with one, it has a sign.
        share = 2 * u[:, j] - 1 if inner == 1 else power(u[:, j], 1 / inner) if inner else 0.0
        circle, turns = radius * np.sqrt((1 - share) * (1 + share)), u[:, j + bool(inner)]
        x[:, j], x[:, j + 1] = circle * cos_turns(turns), circle * sin_turns(turns)
        radius = radius * share
    if dim % 2:
        x[:, -1] = radius


def _centred(name: str, columns: tuple[Column, ...], variance: float) -> list[Variable]:
    return [Variable(c.name, name, -1.0, 1.0, 0.0, 0.0, math.sqrt(variance)) for c in columns]


class Sphere(_Surface):
    name = "sphere"

    def variables(self) -> list[Variable]:
        return _centred(self.name, self.columns, 1 / self.dim)

    def apply(self, u: Floats) -> Floats:
        _on_the_sphere(u, x := np.empty((len(u), self.dim)), np.ones(len(u)))
        return x


class Ball(Distribution):
    def variables(self) -> list[Variable]:
        return _centred("ball", self.columns, 1 / (self.dim + 2))

    def apply(self, u: Floats) -> Floats:
        radius = power(u[:, 0], 1 / self.dim) if self.dim > 1 else 2 * u[:, 0] - 1
        _on_the_sphere(u[:, 1:], x := np.empty_like(u), radius)
        return x


@frozen
class BoxMuller(Distribution):
    """Normals from pairs (u, v): sqrt(-2 log(1 - u)) times the cosine and sine of 2 pi v."""

    @property
    def cube_dim(self) -> int:
        return self.dim + self.dim % 2

    def variables(self) -> list[Variable]:
        return [normal_variable(column.name, "box-muller", 0.0, 1.0) for column in self.columns]

    def apply(self, u: Floats) -> Floats:
        radius, turns = np.sqrt(Exponential(2).quantile(u[:, ::2])), u[:, 1::2].copy()
        u[:, ::2] = radius * cos_turns(turns)
        u[:, 1::2] = radius * sin_turns(turns)
        return u[:, : self.dim]


JOINT: dict[str, type[Distribution]] = {
    "simplex": Simplex,
    "sphere": Sphere,
    "ball": Ball,
    "box-muller": BoxMuller,
}
