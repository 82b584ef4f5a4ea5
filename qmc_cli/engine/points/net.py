"""Digital nets and polynomial lattices from their parameters."""

from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np

from qmc_cli.engine.points.arithmetic import floor_log, is_prime
from qmc_cli.engine.points.digital import Digital, check_base
from qmc_cli.engine.points.family import Family, FamilyOptions, Request, powers
from qmc_cli.engine.points.generators import (
    BinaryMatrices,
    DigitGroup,
    DigitMatrices,
    Matrices,
    digit_count,
)
from qmc_cli.engine.points.sobol import Sobol
from qmc_cli.errors import UsageError
from qmc_cli.records import NetParameters, PolynomialLatticeParameters, SobolParameters


def _digits(value: int, base: int, count: int) -> list[int]:
    """The most significant first."""
    return [value // base**k % base for k in reversed(range(count))]


def _hankel_columns(q: int, modulus: int, base: int) -> tuple[int, ...]:
    """Column c holds the first k digits of the Laurent series of x^c q(x) / modulus(x)."""
    k = floor_log(modulus, base)
    lead, *divisor = _digits(modulus, base, k + 1)
    remainder, series = _digits(q, base, k), 0
    for _ in range(2 * k - 1):
        digit = remainder[0] * pow(lead, -1, base) % base
        remainder = [
            (a - digit * b) % base for a, b in zip([*remainder[1:], 0], divisor, strict=True)
        ]
        series = series * base + digit
    return tuple(series // base ** (k - 1 - c) % base**k for c in range(k))


@dataclass(frozen=True)
class Net(Digital):
    parameters: NetParameters = field(repr=False)

    name: ClassVar[str] = "net"
    summary: ClassVar[str] = "a digital net or polynomial lattice from --parameters"
    accepts: ClassVar[tuple[str, ...]] = ("order", "parameters", "interlace")

    @classmethod
    def build(cls, request: Request) -> Family:
        given, order = request.options.parameters, request.options.order or "natural"
        if isinstance(given, SobolParameters):
            return Sobol(request.dim, order=order, table=given)
        if not isinstance(given, NetParameters | PolynomialLatticeParameters):
            raise UsageError("net needs --parameters FILE, with its generating matrices")
        check_base(given.base)
        if not is_prime(given.base):
            raise UsageError(f"a digital net needs a prime base, and the file's is {given.base}")
        if isinstance(given, PolynomialLatticeParameters):
            vector = given.vector[: request.dim]
            matrices = tuple(_hankel_columns(q, given.modulus, given.base) for q in vector)
            given = NetParameters(given.base, len(matrices[0]), matrices)
        return cls(request.dim, given, order=order)

    @classmethod
    def sizes(cls, dim: int, options: FamilyOptions, most: int) -> list[int]:
        family = cls.build(Request(1, 1, options=options))
        return powers(family.balance_base or 2, min(most, family.limit))

    @property
    def balance_base(self) -> int:
        return self.parameters.base

    @property
    def limit(self) -> int:
        base = self.parameters.base
        return int(base ** min(len(self.parameters.matrices[0]), digit_count(base)))

    def touches_zero(self, skip: int) -> bool:
        return True  # a matrix may be singular

    def generating_matrices(self) -> Matrices:
        base, r = self.parameters.base, digit_count(self.parameters.base)
        columns = np.zeros((self.dim, r), dtype=np.int64)
        for j, matrix in enumerate(self.parameters.matrices[: self.dim]):
            kept = [column * base**r // base**self.parameters.digits for column in matrix[:r]]
            columns[j, : len(kept)] = kept
        if base == 2:
            return BinaryMatrices(columns.T.astype(np.uint64))
        matrices = columns[:, None, :] // base ** np.arange(r - 1, -1, -1)[:, None] % base
        return DigitMatrices([DigitGroup(np.full(self.dim, base), matrices)])
