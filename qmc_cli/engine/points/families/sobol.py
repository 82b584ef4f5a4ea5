"""The digital sequence of Sobol' (1967), by default with Joe and Kuo's (2008) direction numbers.

The first coordinate's generating matrix is the identity. Each other coordinate has a primitive
polynomial x^s + a_1 x^(s-1) + ... + a_s over GF(2), and s odd initial numbers m_1, ..., m_s. Its
columns are the binary fractions v_c = m_c / 2^c up to c = s, and after that

    v_c = a_1 v_(c-1) XOR ... XOR a_s v_(c-s) XOR v_(c-s) / 2^s.

A "table" here has one row for each coordinate from the second: the polynomial's coefficients as the
bits of an integer, and then m_1, m_2, ..., padded with zeros.
"""

import os
from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np

from qmc_cli.engine.context import Words
from qmc_cli.engine.points.digital import Digital
from qmc_cli.engine.points.family import MAX_DIM, WORD_BITS, Family, FamilyRequest
from qmc_cli.engine.points.generating_matrices import BinaryMatrices
from qmc_cli.errors import QmcError, UsageError
from qmc_cli.records import SobolParameters

_TABLE_PATH = os.path.join(os.path.dirname(__file__), os.pardir, "tables", "joe_kuo.npy")


def _joe_kuo_table(row_count: int) -> Words:
    """Read the first rows of the bundled table."""
    return np.array(np.load(_TABLE_PATH, mmap_mode="r")[:row_count], dtype=np.uint64)


def _users_table(parameters: SobolParameters, row_count: int) -> Words:
    """Make the first rows of a table from a user's file, which may leave out the polynomials."""
    if parameters.polynomials is None and row_count >= MAX_DIM:
        raise UsageError(f"a Sobol' table without polynomials has at most {MAX_DIM} dimensions")
    polynomials = parameters.polynomials or _joe_kuo_table(row_count)[:, 0].tolist()
    table = np.zeros((row_count, WORD_BITS + 1), dtype=np.uint64)
    rows = zip(polynomials, parameters.initial[:row_count], strict=False)
    for j, (polynomial, initial) in enumerate(rows):
        degree = polynomial.bit_length() - 1
        if len(initial) != degree:
            raise QmcError(
                f"coordinate {j + 2} of the Sobol' table has {len(initial)} direction numbers, "
                f"but its polynomial has degree {degree}"
            )
        table[j, : degree + 1] = (polynomial, *initial)
    return table


def _direction_numbers(table: Words) -> Words:
    """Return v_1, ..., v_52 for all rows of a table at once, as (52, rows) integers v * 2^52."""
    polynomials = table[:, 0].astype(np.int64)
    degrees = np.count_nonzero(table[:, 1:], axis=1)
    max_degree = int(degrees.max(initial=1))

    # For each lag k from the largest down to 1, a mask of all ones where a_k is 1. The modulus only
    # keeps the shift valid for the lags beyond a row's degree, which are not used.
    lags = np.arange(max_degree, 0, -1)[:, None]
    coefficients = (polynomials >> ((degrees - lags) % 64)) & 1
    masks = (-np.where(lags <= degrees, coefficients, 0)).astype(np.uint64)

    all_rows = np.arange(len(table))
    shifts = degrees.astype(np.uint64)
    # Zeros come before v_1, so that every column has `max_degree` others before it.
    v = np.zeros((max_degree + WORD_BITS, len(table)), dtype=np.uint64)
    for c in range(WORD_BITS):
        current = max_degree + c
        column = np.bitwise_xor.reduce(v[c:current] & masks)
        column ^= v[current - degrees, all_rows] >> shifts
        if c < max_degree:
            initial = table[:, c + 1] << (WORD_BITS - 1 - c)
            column = np.where(c < degrees, initial, column)
        v[current] = column
    return v[max_degree:]


@dataclass(frozen=True)
class Sobol(Digital):
    """Sobol' points in `dim` dimensions; `order` is "gray", as in SciPy, or "natural".

    block(start, count) gives points by index, and randomized(seed=S) a scrambled set.
    """

    order: str = field(default="gray", kw_only=True)
    # A user's own direction numbers, in place of Joe and Kuo's.
    table: SobolParameters | None = field(default=None, kw_only=True, repr=False)

    name: ClassVar[str] = "sobol"
    summary: ClassVar[str] = "the usual choice; best when n is a power of 2"
    accepts: ClassVar[tuple[str, ...]] = ("order", "parameters", "interlace")

    @classmethod
    def build(cls, request: FamilyRequest) -> Family:
        table = request.options.parameters
        assert table is None or isinstance(table, SobolParameters)
        return cls(request.dim, order=request.options.order or "gray", table=table)

    @property
    def balance_base(self) -> int:
        return 2

    def generating_matrices(self) -> BinaryMatrices:
        row_count = self.dim - 1
        table = _users_table(self.table, row_count) if self.table else _joe_kuo_table(row_count)
        identity = np.uint64(1) << np.arange(WORD_BITS - 1, -1, -1, dtype=np.uint64)
        return BinaryMatrices(np.column_stack([identity, _direction_numbers(table)]))
