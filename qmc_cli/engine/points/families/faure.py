"""The digital sequence of Faure (1982), in a prime base b of at least the dimension d.

The generating matrix of coordinate j, counted from 0, is the j-th power of the upper triangular
Pascal matrix, modulo b. That gives a (0, d)-sequence: each aligned run of b^m points has exactly
one point in every base-b box of volume b^-m.
"""

import math
from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np

from qmc_cli.engine.checks import integer
from qmc_cli.engine.numerics.number_theory import is_prime, next_prime
from qmc_cli.engine.points.digital import Digital, check_base, single_base
from qmc_cli.engine.points.family import FamilyOptions, FamilyRequest, powers_up_to
from qmc_cli.engine.points.generating_matrices import DigitGroup, DigitMatrices, digit_count
from qmc_cli.errors import UsageError
from qmc_cli.messages import option


def _check_faure_base(base: int, dim: int, *, is_option: bool) -> None:
    """Check a base, which came from the option --base or else from the constructor's keyword."""
    check_base(base)
    if base < dim or not is_prime(base):
        valid_base = next_prime(max(base, dim))
        remedy = option(f"--base {valid_base}") if is_option else f"base={valid_base}"
        raise UsageError(
            f"Faure's base must be a prime that is at least the dimension, {dim}; try {remedy}"
        )


@dataclass(frozen=True)
class Faure(Digital):
    """Faure's points, in a prime `base` (the first from `dim` on); `order` is "natural" or "gray".

    block(start, count) gives points by index, and randomized(seed=S) a scrambled set.
    """

    base: int | None = field(default=None, kw_only=True)

    name: ClassVar[str] = "faure"
    summary: ClassVar[str] = (
        "a sequence for few dimensions; best when n is a power of its base, a prime of at least d"
    )
    accepts: ClassVar[tuple[str, ...]] = ("order", "base", "interlace")

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.base is not None:
            self._set_fields(base=integer("base", self.base))
            _check_faure_base(self.base, self.dim, is_option=False)

    @classmethod
    def build(cls, request: FamilyRequest) -> "Faure":
        base = single_base(cls.name, request.options.base)
        if base:
            _check_faure_base(base, request.dim, is_option=True)
        return cls(request.dim, base=base, order=request.options.order or "natural")

    @classmethod
    def sizes(cls, dim: int, options: FamilyOptions, most: int) -> list[int]:
        component_count = dim * (options.interlace or 1)  # The default base depends on it.
        family = cls.build(FamilyRequest(component_count, n=1, options=options))
        return powers_up_to(family.balance_base, most)

    @property
    def balance_base(self) -> int:
        return self.base or next_prime(self.dim)

    @property
    def limit(self) -> int:
        return int(self.balance_base ** digit_count(self.balance_base))

    def generating_matrices(self) -> DigitMatrices:
        # Row k, column i of Pascal's matrix to the power j is C(i, k) * j^(i - k).
        base = self.balance_base
        digits = range(digit_count(base))
        binomials = np.array([[math.comb(i, k) % base for i in digits] for k in digits])
        powers_of_j = np.array([[pow(j, e, base) for e in digits] for j in range(self.dim)])
        # Below the diagonal the binomial is 0, so there the sign of i - k does not matter.
        exponents = np.abs(np.subtract.outer(digits, digits))
        matrices = binomials * powers_of_j[:, exponents] % base
        return DigitMatrices([DigitGroup(np.full(self.dim, base), matrices)])
