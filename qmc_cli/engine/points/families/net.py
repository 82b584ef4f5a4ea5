"""Digital nets and polynomial lattices, from the parameters in a user's file.

A net's file gives its generating matrices, with each column as an integer whose most significant
digit is the first row. A polynomial lattice's file gives a modulus p(x) and one polynomial q(x) for
each coordinate, whose matrix is then the Hankel matrix of the Laurent series of q(x) / p(x).

A file does not say whether its net is the start of a sequence, or is good only as a whole. So we
compute t-values of its prefixes, by a heuristic of our own, and warn if only a part of such a net
is used. The t-value of b^m points in one coordinate is m less the number of leading digits that
take all their values equally often; 0 is the best.
"""

from dataclasses import dataclass, field
from functools import cached_property
from typing import ClassVar

import numpy as np

from qmc_cli.engine.context import Ints
from qmc_cli.engine.numerics.number_theory import floor_log, is_prime, show_count
from qmc_cli.engine.points.digital import Digital, check_base
from qmc_cli.engine.points.families.sobol import Sobol
from qmc_cli.engine.points.family import Family, FamilyOptions, FamilyRequest, powers_up_to
from qmc_cli.engine.points.generating_matrices import (
    BinaryMatrices,
    DigitGroup,
    DigitMatrices,
    Matrices,
    digit_count,
)
from qmc_cli.errors import UsageError
from qmc_cli.messages import option
from qmc_cli.records import NetParameters, PolynomialLatticeParameters, SobolParameters

# A net is good only as a whole if a prefix has a t-value that exceeds the whole net's by more than
# this. Only the first coordinates are examined. Both numbers are heuristics.
_T_VALUE_SLACK = 3
_EXAMINED_COORDINATES = 32


def _digits(value: int, base: int, count: int) -> list[int]:
    """Return the last `count` digits of a value, the most significant first."""
    return [value // base**k % base for k in reversed(range(count))]


def _hankel_columns(q: int, modulus: int, base: int) -> tuple[int, ...]:
    """Return the generating matrix of one coordinate of a polynomial lattice.

    A polynomial is an integer whose digits are its coefficients. If the modulus has the degree k,
    then column c holds the first k digits of the Laurent series of x^c q(x) / modulus(x).
    """
    k = floor_log(modulus, base)
    leading, *lower_terms = _digits(modulus, base, k + 1)
    # Long division gives the first 2k - 1 digits of q / modulus, as one integer.
    remainder = _digits(q, base, k)
    series = 0
    for _ in range(2 * k - 1):
        digit = remainder[0] * pow(leading, -1, base) % base
        shifted = [*remainder[1:], 0]
        remainder = [(a - digit * b) % base for a, b in zip(shifted, lower_terms, strict=True)]
        series = series * base + digit
    return tuple(series // base ** (k - 1 - c) % base**k for c in range(k))


def _pivot_columns(matrices: Ints, base: int) -> Ints:
    """Return, for each row of each matrix, the first column where it is independent of those above.

    A row that depends on those above gets the number of columns. This is Gaussian elimination
    modulo the prime base, on all the (count, rows, columns) matrices at once. It overwrites them.
    """
    count, row_count, column_count = matrices.shape
    all_matrices = np.arange(count)
    pivots = np.zeros((count, row_count), dtype=np.int64)
    for i in range(row_count):
        row = matrices[:, i]
        has_pivot = row.any(axis=1)
        first_nonzero = (row != 0).argmax(axis=1)
        pivots[:, i] = np.where(has_pivot, first_nonzero, column_count)
        # Clear the column below the pivot. Multiplying those rows by it avoids a division.
        pivot_value = np.where(has_pivot, row[all_matrices, first_nonzero], 1)
        below_pivot = matrices[all_matrices, i + 1 :, first_nonzero]
        scaled_rows = matrices[:, i + 1 :] * pivot_value[:, None, None]
        matrices[:, i + 1 :] = (scaled_rows - below_pivot[:, :, None] * row[:, None, :]) % base
    return pivots


@dataclass(frozen=True)
class Net(Digital):
    """The digital net with the first `dim` of the given generating matrices."""

    parameters: NetParameters = field(repr=False)
    is_polynomial_lattice: bool = False

    name: ClassVar[str] = "net"
    summary: ClassVar[str] = (
        "a digital net or polynomial lattice of your own, from --parameters FILE"
    )
    accepts: ClassVar[tuple[str, ...]] = ("order", "parameters", "interlace")

    @classmethod
    def build(cls, request: FamilyRequest) -> Family:
        parameters = request.options.parameters
        order = request.options.order or "natural"
        if isinstance(parameters, SobolParameters):
            return Sobol(request.dim, order=order, table=parameters)
        if not isinstance(parameters, NetParameters | PolynomialLatticeParameters):
            raise UsageError(
                f"the family net needs {option('--parameters FILE')}, a file with its generating "
                "matrices"
            )
        base = parameters.base
        check_base(base)
        if not is_prime(base):
            raise UsageError(
                f"a digital net needs a prime base, but the {option('--parameters')} file has the "
                f"base {base}"
            )
        if isinstance(parameters, NetParameters):
            return cls(request.dim, parameters, order=order)
        polynomials = parameters.vector[: request.dim]
        matrices = tuple(_hankel_columns(q, parameters.modulus, base) for q in polynomials)
        as_net = NetParameters(base, digits=len(matrices[0]), matrices=matrices)
        return cls(request.dim, as_net, is_polynomial_lattice=True, order=order)

    @classmethod
    def sizes(cls, dim: int, options: FamilyOptions, most: int) -> list[int]:
        component_count = dim * (options.interlace or 1)
        family = cls.build(FamilyRequest(component_count, n=1, options=options))
        if isinstance(family, Net) and family.is_for_one_size:
            return [family.limit]
        return powers_up_to(family.balance_base or 2, min(most, family.limit))

    @property
    def balance_base(self) -> int:
        return self.parameters.base

    @property
    def limit(self) -> int:
        base = self.parameters.base
        column_count = len(self.parameters.matrices[0])
        return int(base ** min(column_count, digit_count(base)))

    def touches_zero(self, skip: int) -> bool:
        return True  # A matrix may be singular.

    @cached_property
    def _prefix_t_values(self) -> list[int]:
        """For each m from 0, the worst t-value of a single coordinate over the first b^m points."""
        base = self.parameters.base
        max_m = floor_log(self.limit, base)
        examined = self.parameters.matrices[: min(self.dim, _EXAMINED_COORDINATES)]

        def leading_digits(column: int) -> list[int]:
            return _digits(column, base, self.parameters.digits)[:max_m]

        by_column = np.array([list(map(leading_digits, matrix[:max_m])) for matrix in examined])
        pivots = _pivot_columns(by_column.transpose(0, 2, 1), base)
        # The rows up to i are independent in the first m columns if all their pivots are below m.
        last_pivots = np.maximum.accumulate(pivots, axis=1)
        t_values = []
        for m in range(max_m + 1):
            independent_rows = (last_pivots < m).sum(axis=1)
            t_values.append(m - int(independent_rows.min()))
        return t_values

    @property
    def is_for_one_size(self) -> bool:
        """Whether the net is good only as a whole.

        A sequence's t-value is bounded, but a net such as Hammersley's has lopsided prefixes.
        """
        if self.is_polynomial_lattice:
            return True
        return max(self._prefix_t_values) > self._prefix_t_values[-1] + _T_VALUE_SLACK

    def flaw(self, n: int) -> str | None:
        if n >= self.limit or not self.is_for_one_size:
            return None
        return (
            f"this net is made for {show_count(self.limit)} points, and its first {n} are not "
            f"evenly spread; leave out {option('-n')} to get the whole net"
        )

    def generating_matrices(self) -> Matrices:
        # Cut each matrix, or pad it with zeros, to r rows and r columns.
        base = self.parameters.base
        r = digit_count(base)
        columns = np.zeros((self.dim, r), dtype=np.int64)
        for j, matrix in enumerate(self.parameters.matrices[: self.dim]):
            resized = [column * base**r // base**self.parameters.digits for column in matrix[:r]]
            columns[j, : len(resized)] = resized
        if base == 2:
            return BinaryMatrices(columns.T.astype(np.uint64))
        place_values = base ** np.arange(r - 1, -1, -1)[:, None]
        matrices = columns[:, None, :] // place_values % base
        return DigitMatrices([DigitGroup(np.full(self.dim, base), matrices)])
