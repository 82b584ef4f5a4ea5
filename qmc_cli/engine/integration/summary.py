"""What is kept of one output's values: small, and added up block by block."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from qmc_cli.engine.context import Floats
from qmc_cli.engine.integration.moments import Moments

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
