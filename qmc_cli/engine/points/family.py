"""The base classes of all point sets, and the random shift that any family can use.

A `PointSet` gives the points of any range of indices. A `Family` is a point set in the unit cube
that users can ask for by name: it also declares its options, its good sizes and its
randomisations. A `DerivedPointSet` is a later stage, such as a randomisation of a family.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import ClassVar

import numpy as np

from qmc_cli.engine.checks import integer, one_of
from qmc_cli.engine.context import SILENT, Context, Floats, Words
from qmc_cli.engine.numerics.number_theory import ceil_power, floor_log, is_power, show_count
from qmc_cli.engine.points.keys import coordinate_keys
from qmc_cli.errors import UsageError
from qmc_cli.frozen import fields_only, frozen
from qmc_cli.messages import option
from qmc_cli.native import core
from qmc_cli.records import Parameters

# A "word" is the first 52 binary digits of a coordinate, as an integer. With one more digit, for
# the middle of its cell, that is exactly a float.
WORD_BITS = 52
MAX_INDEX = 1 << WORD_BITS  # no family has more points
MAX_DIM = 21201  # the size of Joe and Kuo's table for Sobol' points; other families share the limit

# Given a number of coordinates, it returns one random 64-bit key for each.
KeySource = Callable[[int], Words]


def keys_to_words(keys: Words) -> Words:
    """Return the leading bits of random 64-bit keys, as uniform words."""
    return keys >> np.uint64(64 - WORD_BITS)


def powers_up_to(base: int, max_size: int) -> list[int]:
    """Return 1, base, base^2, ..., up to `max_size`."""
    return [base**m for m in range(floor_log(max_size, base) + 1)]


@dataclass(frozen=True)
class PointSet(ABC):
    """Points as a pure function of their index: no state, so any range can be had at once."""

    @property
    @abstractmethod
    def width(self) -> int:
        """The number of columns in a block."""

    @property
    @abstractmethod
    def limit(self) -> int:
        """Indices run from 0 to limit - 1."""

    @abstractmethod
    def fill(self, start: int, out: Floats) -> None:
        """Write the points from index `start` into `out`, a C-contiguous (count, width) array.

        The range is not checked.
        """

    def block(self, start: int, count: int) -> Floats:
        """Return the points with indices start, ..., start + count - 1, as (count, width)."""
        start = integer("start", start, 0)
        count = integer("count", count, 0)
        if start + count > self.limit:
            raise UsageError(
                f"indices run from 0 to {show_count(self.limit)} - 1, "
                f"so {count} points from {start} are out of range"
            )
        out = np.empty((count, self.width))
        if count > 0:
            self.fill(start, out)
        return out

    # Only the fields travel to a worker, and not the tables that are cached from them.
    __getstate__ = fields_only


@frozen
class FamilyOptions:
    """The options that only some families take, each named after its command-line option.

    None means that the option was not given.
    """

    order: str | None = None  # "gray" or "natural": the order of a digital sequence's points
    base: tuple[int, ...] | None = None  # one base, or one for each coordinate of Halton's
    vector: tuple[int, ...] | None = None  # a lattice's generating vector
    korobov: int | None = None  # the a of the generating vector (1, a, a^2, ...)
    parameters: Parameters | None = field(default=None, repr=False)  # as read from a file
    interlace: int | None = None  # how many coordinates are interlaced into one


@frozen
class FamilyRequest:
    """What a family needs to know to build itself."""

    dim: int
    n: int  # the number of points that will be taken
    skip: int | None = None  # the first index; a skip, even of 0, asks for a sequence
    options: FamilyOptions = FamilyOptions()
    context: Context = SILENT  # for the progress of a search


@dataclass(frozen=True)
class Family(PointSet):
    """A named kind of point set in [0, 1)^dim. A subclass needs `name`, `summary` and `fill`.

    The defaults describe a sequence that starts at the origin, takes no options, is randomised by
    a shift, and has no size that must be avoided.
    """

    dim: int

    name: ClassVar[str]  # as users type it
    summary: ClassVar[str]  # one line for the help
    accepts: ClassVar[tuple[str, ...]] = ()  # the fields of `FamilyOptions` that it takes
    randomizations: ClassVar[tuple[str, ...]] = ("shift",)  # the best comes last
    is_interlaced: ClassVar[bool] = False  # each coordinate is made from the digits of several
    is_random: ClassVar[bool] = False  # random by nature, so it needs a seed and no randomisation
    is_even: ClassVar[bool] = True  # its points are more evenly spread than independent ones
    has_shared_cells: ClassVar[bool] = False  # several points can lie in one of its `cells`
    max_dim: ClassVar[int] = MAX_DIM

    def __post_init__(self) -> None:
        self._set_fields(dim=integer("dim", self.dim))
        self.check_dim(self.dim)

    def _set_fields(self, **checked: object) -> None:
        """Replace fields of this frozen value by their checked forms, while it is being made."""
        vars(self).update(checked)

    @classmethod
    def check_dim(cls, dim: int) -> None:
        """Raise an error unless the family exists in this dimension."""
        if not 1 <= dim <= cls.max_dim:
            allowed = "only 1 dimension" if cls.max_dim == 1 else f"1 to {cls.max_dim} dimensions"
            raise UsageError(f"{cls.name} supports {allowed}, not {dim}")

    @classmethod
    def build(cls, request: FamilyRequest) -> "Family":
        """Return the point set for a user's request. It may be of another class than this one."""
        return cls(request.dim)

    @classmethod
    def sizes(cls, dim: int, options: FamilyOptions, most: int) -> list[int]:
        """Return the numbers of points, up to `most`, at which the family is at its best."""
        return powers_up_to(2, most)

    @property
    def width(self) -> int:
        return self.dim

    @property
    def limit(self) -> int:
        return MAX_INDEX

    @property
    def is_sequence(self) -> bool:
        """Whether asking for more points leaves the earlier ones as they were."""
        return True

    @property
    def balance_base(self) -> int | None:
        """The base b, if any, in which the family is balanced.

        That means that each run of b^m points that starts at a multiple of b^m is a whole net or
        lattice. Other runs are less even.
        """
        return None

    def touches_zero(self, skip: int) -> bool:
        """Tell whether an unrandomised coordinate may be 0 at some index from `skip` on."""
        return skip == 0

    def cells(self, stop: int) -> list[int]:
        """Return how many equal cells each coordinate has, for the first `stop` points.

        --center moves each point to the middle of its cell. In a net or a lattice, the points lie
        on the lower corners of these cells.
        """
        base = self.balance_base
        count = stop if base is None else ceil_power(stop, base)
        return [count] * self.dim

    def flaw(self, n: int) -> str | None:
        """Return a warning if the first n points are a poor set, though more would be good."""
        return None

    def advice(self, n: int, skip: int, randomize: str) -> str | None:
        """Return one warning if the n points from index `skip` are less even than they could be."""
        if flaw := self.flaw(n):
            return flaw
        base = self.balance_base
        if base is None:
            return None
        if not is_power(n, base):
            above = ceil_power(n, base)
            return (
                f"{self.name} points are most even when n is a power of {base}, and {n} is not; "
                f"the nearest powers are {above // base} and {above}. If you need exactly {n} "
                "points, the family halton suits any number"
            )
        if skip % n != 0:
            below = skip - skip % n
            return (
                f"{n} {self.name} points are most even when the skip is a multiple of {n}, and "
                f"{skip} is not; the nearest multiples are {below} and {below + n}"
            )
        return None

    def check_randomization(self, kind: str) -> None:
        """Raise an error unless `kind` is a value of --randomize that this family has."""
        choices = ("none", *self.randomizations)
        if kind not in choices:
            reason = (
                "is random already"
                if self.is_random
                else f"does not support the randomisation '{kind}'"
            )
            raise UsageError(
                f"{self.name} {reason}; {option('--randomize')} can be: {', '.join(choices)}"
            )

    def randomized(self, kind: str | None = None, *, seed: int, replicate: int = 0) -> PointSet:
        """Return one of the independent randomisations of a seed; by default, of the best kind."""
        choices = ("none", *self.randomizations)
        kind = one_of("kind", kind or choices[-1], choices)
        seed = integer("seed", seed, 0)
        replicate = integer("replicate", replicate, 0)
        purpose = self.name if self.is_random else kind
        return self.keyed(kind, lambda dim: coordinate_keys(seed, replicate, purpose, dim))

    def keyed(self, kind: str, keys: KeySource) -> PointSet:
        """Return the randomisation of this kind that the keys select.

        A family with other randomisations than the shift overrides this.
        """
        if kind == "none":
            return self
        return RandomShift(self, tuple(keys(self.dim).tolist()))

    def fill_shifted(self, start: int, out: Floats, shift: Words) -> None:
        """Do as `fill`, and add `shift`, one word for each coordinate, modulo 1.

        Lattices, whose usual randomisation this is, override it to do both in one pass.
        """
        self.fill(start, out)
        core.shift_modulo_one(out, shift)


@dataclass(frozen=True)
class DerivedPointSet(PointSet):
    """A point set that is made from another, and by default has the same width and limit."""

    source: PointSet

    @property
    def width(self) -> int:
        return self.source.width

    @property
    def limit(self) -> int:
        return self.source.limit


@dataclass(frozen=True)
class RandomShift(DerivedPointSet):
    """A family with one uniform vector added to all its points, modulo 1.

    This is the rotation of Cranley and Patterson (1976).
    """

    source: Family
    keys: tuple[int, ...] = field(repr=False)  # one for each coordinate

    @cached_property
    def _shift(self) -> Words:
        return keys_to_words(np.array(self.keys, dtype=np.uint64))

    def fill(self, start: int, out: Floats) -> None:
        self.source.fill_shifted(start, out, self._shift)
