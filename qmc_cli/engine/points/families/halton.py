"""The sequence of Halton (1960), and van der Corput's, which is its case of one dimension.

The radical inverse of an index mirrors its digits about the point: in base 10, 123 becomes 0.321.
Coordinate j of point i is the radical inverse of i in the j-th of some pairwise coprime bases. So
this is the digital family whose generating matrices are all the identity.
"""

import math
from dataclasses import dataclass, field
from functools import cached_property
from itertools import groupby, pairwise
from typing import ClassVar

import numpy as np

from qmc_cli.engine.checks import integer, several
from qmc_cli.engine.numerics.number_theory import ceil_power, factorize, first_primes
from qmc_cli.engine.points.digital import Digital, check_base, single_base
from qmc_cli.engine.points.family import Family, FamilyOptions, FamilyRequest, powers_up_to
from qmc_cli.engine.points.generating_matrices import DigitGroup, DigitMatrices, digit_count
from qmc_cli.errors import UsageError
from qmc_cli.messages import option

# No warning of points along a line is given for a base up to this, which is the sixth prime. A
# heuristic, in line with the advice to scramble past 6 dimensions.
_LARGEST_SAFE_BASE = 13


def _check_coprime(bases: tuple[int, ...]) -> None:
    base_with_prime: dict[int, int] = {}
    for base in bases:
        check_base(base)
        for prime in factorize(base):
            if prime in base_with_prime:
                earlier = base_with_prime[prime]
                raise UsageError(
                    f"no two bases may have a common factor, but {earlier} and {base} share the "
                    f"factor {math.gcd(earlier, base)}"
                )
            base_with_prime[prime] = base


def _alignment_warning(bases: list[int], n: int) -> str | None:
    """Return a warning if, over n unscrambled points, two coordinates move almost in step.

    Coordinates in the bases p < q drift apart by (q - p) / pq a point, so they need pq / (q - p)
    points to drift through the whole interval. The warning is for up to half as many.
    """
    drifts = [
        (p * q // (q - p), p, q) for p, q in pairwise(sorted(bases)) if p > _LARGEST_SAFE_BASE
    ]
    if not drifts:
        return None
    period, p, q = max(drifts)
    if 2 * n > period:
        return None
    return (
        f"with {period // 2} points or fewer, the Halton coordinates in bases {p} and {q} are "
        "strongly correlated: their points lie along a few lines; scramble them with "
        f"{option('--randomize owen')}"
    )


@dataclass(frozen=True)
class Halton(Digital):
    """Halton's points, in coprime `bases` (the first primes); `order` is "natural" or "gray".

    block(start, count) gives points by index, and randomized(seed=S) a scrambled set.
    """

    bases: tuple[int, ...] | None = field(default=None, kw_only=True)

    name: ClassVar[str] = "halton"
    summary: ClassVar[str] = (
        "a sequence that is good for any n; randomise it in more than 6 dimensions"
    )
    accepts: ClassVar[tuple[str, ...]] = ("order", "base")

    def __post_init__(self) -> None:
        super().__post_init__()
        bases = several(integer, "bases", self.bases)
        if bases is None:
            return
        self._set_fields(bases=bases)
        if len(bases) != self.dim:
            raise UsageError(f"bases has {len(bases)} values, but {self.dim} are needed")
        _check_coprime(bases)

    @classmethod
    def build(cls, request: FamilyRequest) -> Family:
        bases = request.options.base
        if bases and len(bases) != request.dim:
            raise UsageError(
                f"{option('--base')} lists {len(bases)} bases, but this dimension needs "
                f"{request.dim}"
            )
        return cls(request.dim, bases=bases, order=request.options.order or "natural")

    @cached_property
    def radices(self) -> list[int]:
        """The base of each coordinate: `bases`, or else the first primes."""
        return list(self.bases or first_primes(self.dim))

    @cached_property
    def limit(self) -> int:
        return int(min(base ** digit_count(base) for base in self.radices))

    def cells(self, stop: int) -> list[int]:
        return [ceil_power(stop, base) for base in self.radices]

    def advice(self, n: int, skip: int, randomize: str) -> str | None:
        is_scrambled = randomize in ("lms", "owen")  # A shift only moves the lines.
        warning = None if is_scrambled else _alignment_warning(self.radices, n)
        return warning or super().advice(n, skip, randomize)

    def generating_matrices(self) -> DigitMatrices:
        groups = []
        for digits, adjacent_bases in groupby(self.radices, digit_count):
            bases = np.array(list(adjacent_bases))
            identity = np.eye(digits, dtype=np.int64)
            matrices = np.broadcast_to(identity, (len(bases), digits, digits))
            groups.append(DigitGroup(bases, matrices))
        return DigitMatrices(groups)


@dataclass(frozen=True)
class VanDerCorput(Halton):
    """The radical inverses in one base, by default 2. It is balanced at the powers of that base."""

    name: ClassVar[str] = "van-der-corput"
    summary: ClassVar[str] = "a sequence in one dimension, in any base"
    max_dim: ClassVar[int] = 1

    @classmethod
    def sizes(cls, dim: int, options: FamilyOptions, most: int) -> list[int]:
        base = single_base(cls.name, options.base) or 2
        check_base(base)
        return powers_up_to(base, most)

    @property
    def balance_base(self) -> int:
        return self.radices[0]
