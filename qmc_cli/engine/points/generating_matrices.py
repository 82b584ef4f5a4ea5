"""Generating matrices, and the digit scrambles that act on them.

A digital point set maps the digits a of an index to the digits C a of a coordinate, modulo the
base. Between consecutive indices that changes by one "step": a column of C in Gray order, and a
running sum of columns in natural order.
"""

import math
from collections.abc import Callable
from functools import cache

import numpy as np

from qmc_cli.engine.context import Floats, Ints, Words
from qmc_cli.engine.numerics.number_theory import floor_log, is_prime
from qmc_cli.engine.points.family import MAX_INDEX, WORD_BITS
from qmc_cli.engine.points.keys import expand
from qmc_cli.frozen import frozen
from qmc_cli.native import core

Filler = Callable[[int, Floats], None]

MAX_BASE = 2**20
_LARGEST_SHUFFLED_PRIME = 13  # a shuffle costs O(base) a digit


def digit_count(base: int) -> int:
    """As many digits as keep (numerator + 1/2) / base^digits exact and below 1."""
    return floor_log(MAX_INDEX, base)


@frozen
class BinaryMatrices:
    """columns[c, j] is column c of coordinate j's matrix, as a word."""

    columns: Words

    def filler(self, gray: bool, kind: str, keys: Words) -> Filler:
        columns = self._left_multiplied(keys) if kind == "lms" else self.columns
        steps = np.ascontiguousarray(columns if gray else np.bitwise_xor.accumulate(columns))
        if kind == "owen":
            heads = (steps >> 40 << 16 | steps >> 28 & 0xFFF).astype(np.uint32)
            tails = (steps & 2**28 - 1).astype(np.uint32)
            return lambda start, out: core.fill_owen(out, start, heads, tails, keys)
        shift, offset = np.zeros(steps.shape[1], dtype=np.uint64), 0.0
        if kind in ("digital-shift", "lms"):
            shift, offset = keys >> np.uint64(12), 0.5 / MAX_INDEX
        return lambda start, out: core.fill_binary(out, start, steps, shift, offset)

    def _left_multiplied(self, keys: Words) -> Words:
        """Matousek's scramble: multiply by a random lower triangular matrix with unit diagonal."""
        noise = expand(keys, WORD_BITS)
        result = self.columns.copy()
        for bit in range(1, WORD_BITS):
            result ^= (self.columns >> bit & 1) * (noise[:, bit] >> (64 - bit))
        return result


@frozen
class DigitGroup:
    """Adjacent coordinates with one digit count; matrices[j, row, column]."""

    bases: Ints
    matrices: Ints

    def tables(self, gray: bool, kind: str, keys: Words) -> Ints:
        """Per coordinate, the steps and then the shift."""
        count, r, _ = self.matrices.shape
        bases = self.bases[:, None, None]
        matrices, shift = self.matrices, np.zeros((count, 1, r), dtype=np.int64)
        if kind in ("digital-shift", "lms"):
            noise = (expand(keys, (r + 2) * r) >> 1).astype(np.int64).reshape(count, r + 2, r)
            shift = noise[:, :1] % bases
            if kind == "lms":
                lower = np.tril(noise[:, 2:] % bases, -1)
                lower[:, range(r), range(r)] = self._units(noise[:, 1])
                matrices = lower @ matrices % bases
        columns = matrices.transpose(0, 2, 1)
        return np.concatenate([columns if gray else columns.cumsum(1) % bases, shift], axis=1)

    def _units(self, noise: Ints) -> Ints:
        """Random invertible digits."""
        bases = self.bases[:, None]
        units = 1 + noise % (bases - 1)
        while (shared := np.gcd(units, bases) > 1).any():
            noise = (expand(noise.astype(np.uint64), 1)[..., 0] >> 1).astype(np.int64)
            units = np.where(shared, 1 + noise % (bases - 1), units)
        return units


@frozen
class DigitMatrices:
    groups: list[DigitGroup]

    def filler(self, gray: bool, kind: str, keys: Words) -> Filler:
        tables, rows, position = [], list[tuple[int, int, int, bool]](), 0
        for group in self.groups:
            table = group.tables(gray, kind, keys[len(rows) : len(rows) + len(group.bases)])
            tables.append(table.ravel())
            for base in group.bases.tolist():
                affine = kind == "owen" and base > _LARGEST_SHUFFLED_PRIME and _is_prime(base)
                rows.append((base, table.shape[2], position, affine))
                position += math.prod(table.shape[1:])
        layout, steps = np.array(rows, dtype=np.int64), np.concatenate(tables).astype(np.int32)
        owen_keys = keys if kind == "owen" else keys[:0]
        offset = 0.0 if kind == "none" else 0.5
        return lambda start, out: core.fill_digits(out, start, layout, steps, owen_keys, offset)


_is_prime = cache(is_prime)

Matrices = BinaryMatrices | DigitMatrices
