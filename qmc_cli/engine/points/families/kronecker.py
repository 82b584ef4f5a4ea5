"""Kronecker's sequence frac(i * alpha), with Richtmyer's alpha_j = sqrt(j-th prime)."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from qmc_cli.engine.context import Floats, Words
from qmc_cli.engine.numerics.number_theory import first_primes
from qmc_cli.engine.points.family import Family
from qmc_cli.native import core


@dataclass(frozen=True)
class Kronecker(Family):
    """Multiples of the square roots of the first `dim` primes, modulo 1.

    block(start, count) gives points by index, and randomized(seed=S) a shifted set.
    """

    name: ClassVar[str] = "kronecker"
    summary: ClassVar[str] = "multiples of the square roots of primes; any count"

    @cached_property
    def _alpha(self) -> Words:
        # 128 binary places leave 52 correct ones after multiplying by any index.
        roots = [math.isqrt(p << 256) % 2**128 for p in first_primes(self.dim)]
        return np.array([divmod(root, 2**64) for root in roots], dtype=np.uint64).T.copy()

    def fill(self, start: int, out: Floats) -> None:
        core.fill_kronecker(out, start, self._alpha)
