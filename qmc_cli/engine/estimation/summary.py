"""What is kept of the values: small, and added up block by block."""

import math
import sys
from collections.abc import Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property

import numpy as np

from qmc_cli.engine.context import Floats
from qmc_cli.engine.estimation.moments import Moments, root
from qmc_cli.engine.points.sampler import Sampler
from qmc_cli.errors import QmcError

TAIL = 129  # values kept from each end
_NOTHING = np.zeros(0)


def extremes_of(values: Floats) -> Floats:
    """The TAIL least and the TAIL greatest, in no order."""
    if len(values) <= 2 * TAIL:
        return values.copy()
    parted = np.partition(values, TAIL)
    parted[TAIL:].partition(-TAIL)
    return np.concatenate([parted[:TAIL], parted[-TAIL:]])


def prefix_sums(values: Floats, marks: Sequence[int]) -> Floats:
    """The sum of the values before each index, which may lie outside them."""
    ends = [min(max(mark, 0), len(values)) for mark in marks]
    with np.errstate(all="ignore"):
        sums = {end: values[:end].sum() for end in set(ends)}
    return np.array([sums[end] for end in ends])


@dataclass(frozen=True, eq=False)
class Summary:
    values: Moments
    pairs: Moments | None = None  # of the means of antithetic pairs
    extremes: Floats = field(default_factory=_NOTHING.copy)
    prefixes: Floats = field(default_factory=_NOTHING.copy)  # the sum up to each of some indices

    def __add__(self, other: "Summary") -> "Summary":
        with np.errstate(all="ignore"):
            return Summary(
                self.values + other.values,
                self.pairs and other.pairs and self.pairs + other.pairs,
                extremes_of(np.concatenate([self.extremes, other.extremes])),
                self.prefixes + other.prefixes,
            )


@dataclass(frozen=True)
class Tally:
    """sums[replicate][output], whose prefixes end at the `marks`."""

    n: int
    sums: list[list[Summary]]
    volume: Fraction
    sampler: Sampler | None = None
    marks: tuple[int, ...] = ()
    is_independent: bool = False  # the values are, so that their own spread tells the error

    def __post_init__(self) -> None:
        for values in map(self.unscaled, self.outputs if self.volume < 1 else ()):
            size = max(abs(values.mean), Fraction(root(values.squares / values.count)))
            if 0 < (size := size * self.volume) < sys.float_info.min:
                exponent = math.log10(size.numerator) - math.log10(size.denominator)
                raise QmcError(
                    f"the integral is about 1e{exponent:.0f}, too small for a float; for the mean "
                    "over the box, give it as --dist uniform:LOW,HIGH"
                )

    @property
    def outputs(self) -> range:
        return range(len(self.sums[0]))

    def means(self, output: int) -> list[Fraction]:
        return [self.volume * each[output].values.mean for each in self.sums]

    @cached_property
    def _totals(self) -> list[Moments]:
        return [Moments.joined(s.values for s in own) for own in zip(*self.sums, strict=True)]

    def unscaled(self, output: int) -> Moments:
        return self._totals[output]

    def pooled(self, output: int) -> Moments:
        return self.unscaled(output).scaled(self.volume)

    def units(self, output: int) -> Moments:
        """Of what is independent in a random sample: the values, or their antithetic pairs."""
        summaries = (each[output] for each in self.sums)
        return Moments.joined(s.pairs or s.values for s in summaries).scaled(self.volume)

    def extremes(self, output: int) -> Floats:
        return extremes_of(np.concatenate([each[output].extremes for each in self.sums]))
