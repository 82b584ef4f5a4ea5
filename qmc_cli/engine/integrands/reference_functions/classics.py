"""Three standard test integrands: Keister's, the g-function of Sobol', and Ishigami's.

Keister's is a common test of QMC integration. The other two are common tests of sensitivity
analysis. Each class names its source.
"""

import math
from fractions import Fraction
from typing import Any

import numpy as np

from qmc_cli.engine.context import Floats
from qmc_cli.engine.integrands.reference_functions.base import TWO_PI, Builtin, row_sums
from qmc_cli.engine.numerics.elementary import cos_turns, sin_turns
from qmc_cli.errors import UsageError
from qmc_cli.frozen import frozen
from qmc_cli.messages import option

# The terms of Keister's series fall like (d / 2)^k / (2k)! at first, and then like 4^-k / k!.
# So this many are ample in every dimension where pi^(d/2) fits a float.
_KEISTER_SERIES_TERMS = 200


@frozen
class Keister(Builtin):
    """The integral of cos(|t|) exp(-|t|^2) over all space, from Keister (1996).

    With t = x / sqrt(2), that is the mean of pi^(d/2) cos(|x| / sqrt(2)) for a standard normal x.
    """

    summary = "the integral of cos(|x|) exp(-|x|^2) over all space"
    distributions = ("normal", "box-muller")

    def __call__(self, x: Floats) -> Floats:
        radius = np.sqrt(row_sums(x * x) / 2)
        return math.pow(math.pi, self.dim / 2) * cos_turns(radius / TWO_PI)

    def exact(self) -> float:
        """Return pi^(d/2) 1F1(d/2; 1/2; -1/4), where 1F1 is Kummer's hypergeometric function."""
        # The series alternates, so it is summed in exact fractions.
        term = Fraction(1)
        total = term
        for k in range(_KEISTER_SERIES_TERMS):
            term *= Fraction(-(self.dim + 2 * k), 4 * (2 * k + 1) * (k + 1))
            total += term
        return math.pow(math.pi, self.dim / 2) * float(total)


@frozen
class SobolG(Builtin):
    """The g-function of Sobol' on the unit cube, as in Saltelli and Sobol' (1995).

    The function is a product of one factor for each coordinate, and each factor has the mean 1.
    The larger a_j is, the less coordinate j matters.
    """

    a: Any = None  # one number for all coordinates, or one for each

    summary = "prod (|4 x_j - 2| + a_j) / (1 + a_j), by default with a_j = j - 1"

    def __post_init__(self) -> None:
        if self.a is None:
            return
        if np.size(self.a) not in (1, self.dim) or np.min(self.a) < 0:
            raise UsageError(
                f"the parameter a of sobol-g must be one number or {self.dim} numbers, and cannot "
                "be negative"
            )

    def __call__(self, x: Floats) -> Floats:
        a = np.arange(self.dim) if self.a is None else np.array(self.a)
        factors = (np.abs(4 * x - 2) + a) / (1 + a)
        return np.asarray(factors.prod(axis=1))

    def exact(self) -> float:
        return 1.0


@frozen
class Ishigami(Builtin):
    """The function sin x1 + a sin^2 x2 + b x3^4 sin x1 of Ishigami and Homma (1990)."""

    a: float = 7.0
    b: float = 0.1

    summary = "the mean of sin x1 + a sin^2 x2 + b x3^4 sin x1 over [-pi, pi]^3"
    default_dim = 3
    distributions = (f"uniform:{-math.pi},{math.pi}",)

    def __post_init__(self) -> None:
        if self.dim != 3:
            raise UsageError(f"ishigami has 3 dimensions, not {self.dim}; remove {option('-d')}")

    def __call__(self, x: Floats) -> Floats:
        sin_x1, sin_x2 = sin_turns(x.T[:2] / TWO_PI)
        return np.asarray(sin_x1 * (1 + self.b * (x[:, 2] ** 2) ** 2) + self.a * sin_x2**2)

    def exact(self) -> float:
        return self.a / 2
