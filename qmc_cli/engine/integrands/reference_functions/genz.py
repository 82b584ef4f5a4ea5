"""The six families of test integrands on the unit cube from Genz (1987).

Each family has one feature that makes integration hard: oscillation, a peak, a kink or a jump. The
scale a sets how strong the feature is, and the shift u sets where it lies. Genz gives each
coordinate its own scale; here all coordinates share one. The `summary` of each class is its
formula, and its `exact` is the integral in closed form.
"""

import math
from typing import ClassVar

import numpy as np

from qmc_cli.engine.context import Floats
from qmc_cli.engine.integrands.reference_functions.base import TWO_PI, Builtin, row_sums
from qmc_cli.engine.numerics.elementary import cos_turns, exp, log
from qmc_cli.errors import UsageError
from qmc_cli.frozen import frozen


@frozen
class _Genz(Builtin):
    """The parameters that all the families share."""

    a: float | None = None  # the scale of every coordinate
    u: float | None = None  # the shift of every coordinate

    # The default for the sum of the scales over all coordinates. The values are the customary ones.
    difficulty: ClassVar[float]

    def __post_init__(self) -> None:
        is_shift_valid = self.u is None or 0 <= self.u <= 1
        if self.scale <= 0 or not is_shift_valid:
            raise UsageError(
                "for a Genz function, the parameter a must be above 0, and u must be from 0 to 1"
            )

    @property
    def scale(self) -> float:
        """The scale a, as given or by default."""
        return self.difficulty / self.dim if self.a is None else self.a

    @property
    def shifts(self) -> Floats:
        """The (d,) shifts u_j, which by default are the multiples of the golden ratio modulo 1.

        That keeps them off the dyadic grid, where a feature would be unusually easy for nets.
        """
        if self.u is None:
            return np.arange(1, self.dim + 1) * (math.sqrt(5) - 1) / 2 % 1
        return np.full(self.dim, float(self.u))


class GenzOscillatory(_Genz):
    """A plane wave along the diagonal of the cube."""

    summary = "cos(2 pi u_1 + a sum x_j)"
    difficulty = 9.0

    def __call__(self, x: Floats) -> Floats:
        return cos_turns(self.shifts[0] + self.scale / TWO_PI * row_sums(x))

    def exact(self) -> float:
        half_scale = self.scale / 2
        value_at_centre = math.cos(TWO_PI * self.shifts[0] + self.dim * half_scale)
        return value_at_centre * math.pow(math.sin(half_scale) / half_scale, self.dim)


class GenzProductPeak(_Genz):
    """A smooth peak at u, which falls off slowly."""

    summary = "prod 1 / (a^-2 + (x_j - u_j)^2)"
    difficulty = 7.25

    def __call__(self, x: Floats) -> Floats:
        factors = 1 / (self.scale**-2 + (x - self.shifts) ** 2)
        return np.asarray(factors.prod(axis=1))

    def exact(self) -> float:
        a = self.scale
        return math.prod(
            a * (math.atan(a * u) + math.atan(a * (1 - u))) for u in self.shifts.tolist()
        )


class GenzCornerPeak(_Genz):
    """A peak at the origin. The shift has no effect on this family."""

    summary = "(1 + a sum x_j)^-(d + 1)"
    difficulty = 1.85

    def __call__(self, x: Floats) -> Floats:
        return exp(-(self.dim + 1) * log(1 + self.scale * row_sums(x)))

    def exact(self) -> float:
        return math.prod(1 / (1 + k * self.scale) for k in range(1, self.dim + 1))


class GenzGaussian(_Genz):
    """A Gaussian peak at u."""

    summary = "exp(-a^2 sum (x_j - u_j)^2)"
    difficulty = 7.03

    def __call__(self, x: Floats) -> Floats:
        return exp(-(self.scale**2) * row_sums((x - self.shifts) ** 2))

    def exact(self) -> float:
        a = self.scale
        areas = (math.erf(a * u) + math.erf(a * (1 - u)) for u in self.shifts.tolist())
        return math.prod(math.sqrt(math.pi) / (2 * a) * area for area in areas)


class GenzContinuous(_Genz):
    """A peak at u that is continuous, but has a kink in every coordinate."""

    summary = "exp(-a sum |x_j - u_j|)"
    difficulty = 20.4

    def __call__(self, x: Floats) -> Floats:
        return exp(-self.scale * row_sums(np.abs(x - self.shifts)))

    def exact(self) -> float:
        a = self.scale
        return math.prod(
            -(math.expm1(-a * u) + math.expm1(a * (u - 1))) / a for u in self.shifts.tolist()
        )


class GenzDiscontinuous(_Genz):
    """An exponential that jumps to 0 in each of the first two coordinates."""

    summary = "exp(a sum x_j) where x_1 <= u_1 and x_2 <= u_2, else 0"
    difficulty = 4.3

    def __call__(self, x: Floats) -> Floats:
        is_inside = (x[:, :2] <= self.shifts[:2]).all(axis=1)
        return np.where(is_inside, exp(self.scale * row_sums(x)), 0.0)

    def exact(self) -> float:
        upper_limits = self.shifts[:2].tolist() + [1.0] * (self.dim - 2)
        return math.prod(math.expm1(self.scale * limit) / self.scale for limit in upper_limits)
