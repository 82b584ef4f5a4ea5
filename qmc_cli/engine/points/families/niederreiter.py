"""Niederreiter's digital sequence in base 2, as in Bratley, Fox and Niederreiter (1992).

Coordinate j uses the j-th irreducible polynomial p over GF(2). If p has the degree e, the rows of
the generating matrix come in blocks of e. Block k is made from a linear recurring sequence whose
characteristic polynomial is p^k, and its rows are that sequence shifted by 0, ..., e - 1 places.

A polynomial is held as an integer, whose bit i is the coefficient of x^i.
"""

from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np

from qmc_cli.engine.context import Words
from qmc_cli.engine.points.digital import Digital
from qmc_cli.engine.points.family import WORD_BITS, Family, FamilyRequest
from qmc_cli.engine.points.generating_matrices import BinaryMatrices

# About one in e of the polynomials of degree e is irreducible. The degrees stay well below 2^5, so
# a sieve that is 2^5 times as long as the number wanted holds enough.
_EXTRA_SIEVE_BITS = 5


def _irreducible_polynomials(how_many: int) -> list[int]:
    """Return the first irreducible polynomials over GF(2), in order from x, by a sieve."""
    bits = how_many.bit_length() + _EXTRA_SIEVE_BITS
    is_irreducible = np.ones(2**bits, dtype=bool)
    is_irreducible[:2] = False  # the constants 0 and 1
    for p in range(2, 2 ** (bits // 2 + 1)):
        if is_irreducible[p]:
            cofactors = np.arange(2, 2 ** (bits - p.bit_length() + 1))
            terms = [cofactors << k for k in range(p.bit_length()) if (p >> k) & 1]
            multiples = np.bitwise_xor.reduce(terms)
            is_irreducible[multiples] = False
    return [int(p) for p in np.flatnonzero(is_irreducible)[:how_many]]


def _multiply_polynomials(a: int, b: int) -> int:
    product = 0
    for k in range(b.bit_length()):
        if (b >> k) & 1:
            product ^= a << k
    return product


def _matrix_rows(polynomial: int) -> list[int]:
    """Return the 52 rows of one generating matrix, each with column c in bit c."""
    e = polynomial.bit_length() - 1
    rows: list[int] = []
    power = 1
    while len(rows) < WORD_BITS:
        power = _multiply_polynomials(power, polynomial)
        degree = len(rows) + e  # of the power
        # Bit i holds term i of the sequence. It starts with a 0 for each earlier row, then e ones.
        sequence = (2**e - 1) << len(rows)
        for k in range(WORD_BITS + e - degree):
            next_term = ((sequence >> k) & power).bit_count() & 1
            sequence |= next_term << (degree + k)
        rows += [(sequence >> shift) & (2**WORD_BITS - 1) for shift in range(e)]
    return rows[:WORD_BITS]


@dataclass(frozen=True)
class Niederreiter(Digital):
    """Niederreiter's points in base 2; `order` is "gray" or "natural".

    block(start, count) gives points by index, and randomized(seed=S) a scrambled set.
    """

    order: str = field(default="gray", kw_only=True)

    name: ClassVar[str] = "niederreiter"
    summary: ClassVar[str] = "the base 2 sequence of GSL and Boost; best when n is a power of 2"
    accepts: ClassVar[tuple[str, ...]] = ("order", "interlace")

    @classmethod
    def build(cls, request: FamilyRequest) -> Family:
        return cls(request.dim, order=request.options.order or "gray")

    @property
    def balance_base(self) -> int:
        return 2

    def generating_matrices(self) -> BinaryMatrices:
        polynomials = _irreducible_polynomials(self.dim)
        rows = np.array([_matrix_rows(p) for p in polynomials], dtype=np.uint64)
        # Transpose each matrix of bits, so that an integer holds a column, its first row highest.
        column_numbers = np.arange(WORD_BITS, dtype=np.uint64)[:, None]
        columns: Words = np.zeros((WORD_BITS, self.dim), dtype=np.uint64)
        for r in range(WORD_BITS):
            columns |= ((rows[:, r] >> column_numbers) & 1) << (WORD_BITS - 1 - r)
        return BinaryMatrices(columns)
