"""Rank-1 lattices, whose points are multiples of one generating vector z, modulo 1.

`Lattice` is the rule for one n, with the points frac(i z / n). `LatticeSequence` replaces i / n by
the radical inverse of i in base 2, which is its binary digits mirrored about the point. Its first
2^m points are then a lattice for every m, as in Hickernell, Hong, L'Ecuyer and Lemieux (2000).

The family that users call "lattice" is either of them; `Lattice.build` chooses.
"""

import math
from dataclasses import dataclass, field
from functools import cache, cached_property
from pathlib import Path
from typing import ClassVar

import numpy as np

from qmc_cli.engine.checks import integer
from qmc_cli.engine.context import Floats, Words
from qmc_cli.engine.numerics.number_theory import is_power, show_count
from qmc_cli.engine.points.cbc import cbc, default_weights
from qmc_cli.engine.points.family import (
    MAX_INDEX,
    WORD_BITS,
    Family,
    FamilyOptions,
    FamilyRequest,
    powers_up_to,
)
from qmc_cli.errors import UsageError
from qmc_cli.messages import option
from qmc_cli.native import core
from qmc_cli.records import LatticeParameters

_TABLE_PATH = Path(__file__).parents[1] / "tables" / "lattice.txt"
_NO_SHIFT = np.zeros(0, dtype=np.uint64)
_WORD_MASK = np.uint64(MAX_INDEX - 1)  # reduces a 52-bit binary fraction modulo 1


@cache
def bundled_lattice() -> LatticeParameters:
    """Return our own extensible vector. Its file names the command that made it."""
    lines = (line.partition("#")[0] for line in _TABLE_PATH.read_text().splitlines())
    _dim, modulus, *vector = (int(line) for line in lines if line)
    return LatticeParameters(tuple(vector), modulus)


@dataclass(frozen=True)
class Lattice(Family):
    """The n points frac(i * vector / n), in the order of i.

    block(start, count) gives points by index, and randomized(seed=S) a shifted set.
    """

    n: int
    vector: tuple[int, ...]

    name: ClassVar[str] = "lattice"
    summary: ClassVar[str] = (
        "a rank-1 lattice (a slanted grid) for any n; best for smooth periodic functions"
    )
    accepts: ClassVar[tuple[str, ...]] = ("vector", "korobov", "parameters")

    def __post_init__(self) -> None:
        super().__post_init__()
        vector = tuple(integer("a component", z) for z in self.vector)
        self._set_fields(n=integer("n", self.n, 1), vector=vector)
        if len(vector) != self.dim:
            raise UsageError(
                f"the lattice vector has {len(vector)} components, but it needs {self.dim}, one "
                "for each dimension"
            )
        if self.n > MAX_INDEX:
            raise UsageError(f"a lattice has at most {show_count(MAX_INDEX)} points")

    @classmethod
    def build(cls, request: FamilyRequest) -> Family:
        """Use the user's vector, or else the bundled sequence if it fits, or else a search."""
        dim = request.dim
        n = request.n
        options = request.options
        given = [name for name in cls.accepts if getattr(options, name) is not None]
        if len(given) > 1:
            raise UsageError(
                f"use only one of {option('--vector')}, {option('--korobov')} and "
                f"{option('--parameters')}"
            )
        if options.vector is not None:
            return cls(dim, n, options.vector)
        if options.korobov is not None:
            return cls(dim, n, tuple(pow(options.korobov, j, n) for j in range(dim)))
        if isinstance(options.parameters, LatticeParameters):
            return _build_from_file(options.parameters, request)
        if request.skip is not None or _bundled_vector_fits(dim, n):
            return LatticeSequence(dim)
        rule = cbc(n, default_weights(dim), context=request.context)
        return cls(dim, n, rule.vector)

    @classmethod
    def sizes(cls, dim: int, options: FamilyOptions, most: int) -> list[int]:
        parameters = options.parameters
        if not isinstance(parameters, LatticeParameters) or parameters.modulus is None:
            return powers_up_to(2, most)
        if is_power(parameters.modulus, 2):
            return powers_up_to(2, min(most, parameters.modulus))
        return [parameters.modulus]

    @property
    def limit(self) -> int:
        return self.n

    @property
    def is_sequence(self) -> bool:
        return False

    def touches_zero(self, skip: int) -> bool:
        return True

    def advice(self, n: int, skip: int, randomize: str) -> str | None:
        for j, z in enumerate(self.vector, 1):
            common_factor = math.gcd(z, n)
            if common_factor > 1:
                return (
                    f"component {j} of the vector shares the factor {common_factor} with n = {n}, "
                    f"so that coordinate takes only {n // common_factor} of the {n} possible "
                    "values; choose components that have no factor in common with n"
                )
        return None

    def fill(self, start: int, out: Floats) -> None:
        self.fill_shifted(start, out, _NO_SHIFT)

    def fill_shifted(self, start: int, out: Floats, shift: Words) -> None:
        # Python's integers reduce these products exactly, and the residues fit in floats.
        first = np.array([float(start * z % self.n) for z in self.vector])
        step = np.array([float(z % self.n) for z in self.vector])
        core.fill_lattice(out, first, step, self.n, shift)


def _bundled_vector_fits(dim: int, n: int) -> bool:
    """Tell whether the bundled vector was made for this dimension and number of points."""
    parameters = bundled_lattice()
    return dim <= len(parameters.vector) and n <= (parameters.modulus or 0) and is_power(n, 2)


def _build_from_file(parameters: LatticeParameters, request: FamilyRequest) -> Family:
    """Use a file's vector: as a sequence if there is a skip and it can be one, else as a rule."""
    modulus = parameters.modulus
    can_be_sequence = not modulus or is_power(modulus, 2)
    if request.skip is not None and can_be_sequence:
        return LatticeSequence(request.dim, parameters=parameters)
    if modulus and modulus % request.n != 0:
        smaller = ", or a smaller power of two" if is_power(modulus, 2) else ""
        raise UsageError(
            f"the vector in the {option('--parameters')} file is made for {show_count(modulus)} "
            f"points{smaller}, not {request.n}; change {option('-n')}"
        )
    return Lattice(request.dim, request.n, parameters.vector[: request.dim])


@dataclass(frozen=True)
class LatticeSequence(Family):
    """frac(radical inverse of i * vector): the first 2^m points are a lattice, for every m.

    block(start, count) gives points by index, and randomized(seed=S) a shifted set.
    """

    # A user's own vector, in place of the bundled one.
    parameters: LatticeParameters | None = field(default=None, kw_only=True, repr=False)

    name: ClassVar[str] = "lattice"

    def __post_init__(self) -> None:
        super().__post_init__()
        max_dim = len(self._parameters_in_use.vector)
        if self.dim > max_dim:
            raise UsageError(
                f"the extensible lattice has only {max_dim} dimensions, not {self.dim}; build a "
                "longer vector with 'qmc lattice --extensible -f lddata', and load it with "
                f"{option('--parameters')}"
            )

    @property
    def _parameters_in_use(self) -> LatticeParameters:
        return self.parameters or bundled_lattice()

    @property
    def limit(self) -> int:
        return min(self._parameters_in_use.modulus or MAX_INDEX, MAX_INDEX)

    @property
    def balance_base(self) -> int:
        return 2

    def touches_zero(self, skip: int) -> bool:
        # An even component makes its coordinate 0 at other points than the first.
        return skip == 0 or not (self._vector & 1).all()

    @cached_property
    def _vector(self) -> Words:
        components = self._parameters_in_use.vector[: self.dim]
        return np.array([z % MAX_INDEX for z in components], dtype=np.uint64)

    @cached_property
    def _steps(self) -> Words:
        """(52, dim): row c is what a point moves by when bit c of the index turns on."""
        # Turning on bit c and clearing those below it adds 3 / 2^(c+1) - 1 to the radical inverse.
        jumps = np.uint64(3) << np.arange(WORD_BITS - 1, -1, -1, dtype=np.uint64)
        return np.outer(jumps, self._vector) & _WORD_MASK

    def fill(self, start: int, out: Floats) -> None:
        self.fill_shifted(start, out, _NO_SHIFT)

    def fill_shifted(self, start: int, out: Floats, shift: Words) -> None:
        mirrored_digits = f"{start:0{WORD_BITS}b}"[::-1]
        first = self._vector * np.uint64(int(mirrored_digits, 2))
        offset = 0.0
        if len(shift) > 0:
            first += shift
            offset = 0.5 / MAX_INDEX  # Half of a last digit keeps a shifted point off 0.
        core.fill_extensible(out, start, first & _WORD_MASK, self._steps, offset)
