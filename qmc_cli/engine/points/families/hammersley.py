"""The point set of Hammersley (1960): point i is i / n, followed by Halton's point i.

Fixing n in advance makes the first coordinate perfectly even, and leaves one coordinate fewer to
Halton's sequence. The set is therefore more even than Halton's, but it cannot be extended.
"""

from dataclasses import dataclass, field
from functools import cached_property
from typing import ClassVar

import numpy as np

from qmc_cli.engine.context import Floats, Words
from qmc_cli.engine.numerics.number_theory import floor_log, is_power
from qmc_cli.engine.points.digital import DIGITAL_RANDOMIZATIONS
from qmc_cli.engine.points.families.halton import Halton
from qmc_cli.engine.points.families.lattice import Lattice
from qmc_cli.engine.points.families.net import Net
from qmc_cli.engine.points.family import DerivedPointSet, Family, FamilyRequest, KeySource, PointSet
from qmc_cli.errors import UsageError
from qmc_cli.messages import option
from qmc_cli.records import NetParameters


@dataclass(frozen=True)
class _SideBySide(DerivedPointSet):
    """The one column of the source, followed by the columns of another point set."""

    other_columns: PointSet

    @property
    def width(self) -> int:
        return 1 + self.other_columns.width

    def fill(self, start: int, out: Floats) -> None:
        first = self.source.block(start, len(out))
        others = self.other_columns.block(start, len(out))
        np.concatenate([first, others], axis=1, out=out)


@dataclass(frozen=True)
class Hammersley(Family):
    """Hammersley's n points in `dim` dimensions."""

    n: int
    # The bases of the coordinates after the first; by default, the first primes.
    bases: tuple[int, ...] | None = field(default=None, kw_only=True)

    name: ClassVar[str] = "hammersley"
    summary: ClassVar[str] = "like halton but more even; the set cannot be extended later"
    accepts: ClassVar[tuple[str, ...]] = ("base",)
    randomizations: ClassVar[tuple[str, ...]] = DIGITAL_RANDOMIZATIONS

    @classmethod
    def build(cls, request: FamilyRequest) -> Family:
        bases = request.options.base
        if bases and len(bases) != request.dim - 1:
            raise UsageError(
                "hammersley needs one base for each coordinate after the first, so "
                f"{option('--base')} must list {request.dim - 1}, not {len(bases)}"
            )
        return cls(request.dim, request.n, bases=bases)

    @cached_property
    def _halton(self) -> Halton | None:
        """The coordinates after the first, if any. Bases without such coordinates are an error."""
        if self.dim == 1 and not self.bases:
            return None
        return Halton(self.dim - 1, bases=self.bases)

    @property
    def limit(self) -> int:
        return min(self.n, self._halton.limit if self._halton else super().limit)

    @property
    def is_sequence(self) -> bool:
        return False

    def cells(self, stop: int) -> list[int]:
        halton_cells = self._halton.cells(stop) if self._halton else []
        return [self.n, *halton_cells]

    def advice(self, n: int, skip: int, randomize: str) -> str | None:
        return self._halton.advice(n, skip, randomize) if self._halton else None

    def fill(self, start: int, out: Floats) -> None:
        out[:, 0] = np.arange(start, start + len(out)) / self.n
        if self._halton:
            out[:, 1:] = self._halton.block(start, len(out))

    def keyed(self, kind: str, keys: KeySource) -> PointSet:
        if kind in ("none", "shift"):
            return super().keyed(kind, keys)
        first_column = self._randomize_first_column(kind, keys)
        if not self._halton:
            return first_column

        def keys_after_the_first(count: int) -> Words:
            return keys(count + 1)[1:]

        return _SideBySide(first_column, self._halton.keyed(kind, keys_after_the_first))

    def _randomize_first_column(self, kind: str, keys: KeySource) -> PointSet:
        """Scramble i / n if n is a power of the first base, and shift it otherwise."""
        base = self._halton.radices[0] if self._halton else 2
        if self.n > 1 and is_power(self.n, base):
            # i / base^m is the digital net whose matrix has its ones on the antidiagonal.
            m = floor_log(self.n, base)
            antidiagonal = tuple(base**column for column in range(m))
            return Net(1, NetParameters(base, m, (antidiagonal,))).keyed(kind, keys)
        # Here i / n has no finite digits to scramble, and a shift keeps its even spacing.
        return Lattice(1, self.n, (1,)).keyed("shift", keys)
