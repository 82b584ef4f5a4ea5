"""Kronecker's sequence frac(i * alpha), with Richtmyer's alpha_j = sqrt(the j-th prime).

The square roots of the primes are linearly independent over the rationals, so the points fill the
cube evenly. No number of points is special. In floats, i * alpha would lose a digit of its fraction
for each digit of i, so alpha is held in fixed point instead.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from qmc_cli.engine.context import Floats, Words
from qmc_cli.engine.numerics.number_theory import first_primes
from qmc_cli.engine.points.family import Family
from qmc_cli.native import core

# This many binary places leave 52 correct ones after multiplying by any index.
_FRACTION_BITS = 128


@dataclass(frozen=True)
class Kronecker(Family):
    """Multiples of the square roots of the first `dim` primes, modulo 1.

    block(start, count) gives points by index, and randomized(seed=S) a shifted set.
    """

    name: ClassVar[str] = "kronecker"
    summary: ClassVar[str] = (
        "a simple sequence for any n, from multiples of the square roots of primes"
    )
    has_shared_cells: ClassVar[bool] = True

    @cached_property
    def _alpha(self) -> Words:
        """(2, dim): the high and the low 64 bits of the fractional part of each square root."""
        scaled_roots = [math.isqrt(p << (2 * _FRACTION_BITS)) for p in first_primes(self.dim)]
        halves = [divmod(root % 2**_FRACTION_BITS, 2**64) for root in scaled_roots]
        return np.array(halves, dtype=np.uint64).T.copy()

    def fill(self, start: int, out: Floats) -> None:
        core.fill_kronecker(out, start, self._alpha)
