"""The base class of the digital families, which differ only in their generating matrices.

A digital family makes each coordinate's digits by multiplying the digits of the index by a matrix.
A subclass supplies those matrices, and gets its points, both orders and all the scrambles from
generating_matrices.py.
"""

from abc import abstractmethod
from dataclasses import dataclass, field
from functools import cached_property
from typing import ClassVar

import numpy as np

from qmc_cli.engine.context import Floats
from qmc_cli.engine.points.family import DerivedPointSet, Family, KeySource, PointSet
from qmc_cli.engine.points.generating_matrices import MAX_BASE, Filler, Matrices
from qmc_cli.errors import UsageError
from qmc_cli.messages import option

DIGITAL_RANDOMIZATIONS = ("shift", "digital-shift", "lms", "owen")  # the best comes last


def check_base(base: int) -> None:
    """Raise an error unless digits in this base are supported."""
    if not 2 <= base <= MAX_BASE:
        raise UsageError(f"a base must be from 2 to {MAX_BASE}, not {base}")


def single_base(name: str, bases: tuple[int, ...] | None) -> int | None:
    """Return the value of --base, if it was given, for the named family that takes only one."""
    if not bases:
        return None
    if len(bases) > 1:
        raise UsageError(f"{name} takes one {option('--base')}, not {len(bases)}")
    return bases[0]


@dataclass(frozen=True)
class Digital(Family):
    """A family that is defined by one generating matrix for each coordinate.

    In the "natural" order the matrices multiply the digits of the index, and in the "gray" order
    those of its Gray code. In base b, the first b^m points are the same set in both orders.
    """

    order: str = field(default="natural", kw_only=True)

    randomizations: ClassVar[tuple[str, ...]] = DIGITAL_RANDOMIZATIONS

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.order not in ("gray", "natural"):
            raise UsageError(f"the order must be gray or natural, not '{self.order}'")

    @abstractmethod
    def generating_matrices(self) -> Matrices:
        """Compute the matrices of all `dim` coordinates."""

    @cached_property
    def matrices(self) -> Matrices:
        """The generating matrices, computed once and shared by all the randomisations."""
        return self.generating_matrices()

    @cached_property
    def _filler(self) -> Filler:
        no_keys = np.zeros(0, dtype=np.uint64)
        return self.matrices.filler(self.order == "gray", "none", no_keys)

    def fill(self, start: int, out: Floats) -> None:
        self._filler(start, out)

    def keyed(self, kind: str, keys: KeySource) -> PointSet:
        if kind in ("none", "shift"):
            return super().keyed(kind, keys)
        return Scrambled(self, kind, tuple(keys(self.dim).tolist()))


@dataclass(frozen=True)
class Scrambled(DerivedPointSet):
    """A digital family under a randomisation of its digits."""

    source: Digital
    kind: str  # "digital-shift", "lms" or "owen"
    keys: tuple[int, ...] = field(repr=False)  # one for each coordinate

    @cached_property
    def _filler(self) -> Filler:
        keys = np.array(self.keys, dtype=np.uint64)
        return self.source.matrices.filler(self.source.order == "gray", self.kind, keys)

    def fill(self, start: int, out: Floats) -> None:
        self._filler(start, out)
