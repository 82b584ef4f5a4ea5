"""Discrete marginals: whole numbers, and choices among labels.

Each divides [0, 1] into one cell for each value, as wide as that value's probability, and maps a
coordinate to the value of its cell. Unrandomised points often lie exactly on the lower corner of
a cell, so each quantile function takes care that rounding does not move them into the cell below.
"""

import math
import re
import sys
from fractions import Fraction
from functools import cached_property
from itertools import accumulate

import numpy as np

from qmc_cli.engine.context import Floats
from qmc_cli.engine.distributions.marginals import Marginal, MarginalSummary, require
from qmc_cli.engine.distributions.parameters import parse_parameter
from qmc_cli.engine.numerics import elementary
from qmc_cli.engine.numerics.elementary import NUDGE_UP, cell_index
from qmc_cli.frozen import frozen
from qmc_cli.records import Column

# Values are held as floats. Within this of 0, the count of values between two ends is exact too.
INTEGER_LIMIT = 2**52

# The moments of `LogIntegers` are sums over all its values, so a wider range leaves them unknown.
_MAX_SUMMED_RANGE = 1e5

# `LogIntegers` raises a value by this share, for the rounding in exp and log; but by no more than
# the cap, so that the large values do not move on to the next whole number.
_ROUNDING_ALLOWANCE = 2.0**-48
_MAX_ALLOWANCE = 0.25

# The labels that are written as numbers. Spellings such as 007 and 3.10 would not survive as
# numbers, so they stay text; so does a whole part with more than the 15 digits that a float keeps.
_WHOLE_NUMBER = re.compile(r"0|-?[1-9]\d{0,14}", re.ASCII)
_DECIMAL_NUMBER = re.compile(
    r"-?(0|[1-9]\d{0,14}|(?=\.))"  # the whole part, which may be missing before a point
    r"(\.0|\.\d*[1-9])?"  # the fraction
    r"([eE][-+]?\d\d?)?",  # the exponent
    re.ASCII,
)


def mean_and_sd(values: Floats, probabilities: Floats) -> tuple[float, float]:
    """Return the moments of the distribution that gives these probabilities to these values."""
    mean = float((probabilities * values).sum())
    return mean, math.sqrt((probabilities * (values - mean) ** 2).sum())


def decimal_places(numbers: Floats) -> int | None:
    """Return the fewest decimal places that write all these floats, or None if they need many."""
    size = float(np.abs(numbers).max())
    for places in range(sys.float_info.dig + 1):
        scale = 10.0**places
        if size * scale >= 10**sys.float_info.dig:
            break
        if (np.rint(numbers * scale) / scale == numbers).all():
            return places
    return None


def numeric_column(name: str, values: Floats) -> Column:
    """Describe a column that takes only these values."""
    if (values % 1 == 0).all() and np.abs(values).max() < INTEGER_LIMIT:
        return Column(name, "integer")
    return Column(name, decimals=decimal_places(values), is_discrete=True)


@frozen
class Integers(Marginal):
    """The whole numbers from `low` to `high`, both included, each equally likely."""

    low: float
    high: float

    def __post_init__(self) -> None:
        require(self.low % 1 == 0 and self.high % 1 == 0, "whole numbers")
        is_in_range = -INTEGER_LIMIT < self.low <= self.high < INTEGER_LIMIT
        require(is_in_range, "LOW <= HIGH, both within 2^52 of 0")

    @property
    def _value_count(self) -> float:
        return self.high - self.low + 1

    def column(self, name: str) -> Column:
        return Column(name, "integer")

    def moments(self) -> tuple[float, float]:
        return (self.low + self.high) / 2, math.sqrt((self._value_count**2 - 1) / 12)

    def quantile(self, u: Floats) -> Floats:
        return self.low + cell_index(u, self._value_count)

    def cdf(self, x: Floats) -> Floats:
        return np.clip((np.floor(x) - self.low + 1) / self._value_count, 0, 1)

    def cdf_before(self, x: Floats) -> Floats:
        return self.cdf(np.ceil(x) - 1)


@frozen
class LogIntegers(Integers):
    """The whole part of a log-uniform number from `low` to `high` + 1."""

    def __post_init__(self) -> None:
        super().__post_init__()
        require(self.low >= 1, "a LOW of at least 1")

    def _log_width(self, last: Floats) -> Floats:
        """Return log((last + 1) / low), the width on a log scale of the values up to `last`."""
        return elementary.log1p((last + 1 - self.low) / self.low)

    def moments(self) -> tuple[float, float]:
        if self.high - self.low > _MAX_SUMMED_RANGE:
            return math.nan, math.nan
        values = np.arange(self.low, self.high + 1)
        return mean_and_sd(values, np.diff(self.cdf(values), prepend=0))

    def quantile(self, u: Floats) -> Floats:
        x = self.low * elementary.exp(u * self._log_width(np.array(self.high)))
        # A corner such as 4 = exp(log(16) / 2) must not be rounded down to 3.
        x = x + np.minimum(x * _ROUNDING_ALLOWANCE, _MAX_ALLOWANCE)
        return np.minimum(np.floor(x), self.high)

    def cdf(self, x: Floats) -> Floats:
        last = np.clip(np.floor(x), self.low - 1, self.high)
        return self._log_width(last) / self._log_width(np.array(self.high))


@frozen
class Choice(Marginal):
    """One of the labels, each equally likely. The cells are in the order of the labels.

    If all labels are numbers, the values are those numbers. Otherwise a value is an index into
    the labels of the `Column`, which the writers turn back into text.
    """

    labels: tuple[str, ...]

    def __post_init__(self) -> None:
        require(all(self.labels), "one or more values, none of them empty")

    @classmethod
    def parse(cls, text: str) -> "Choice":
        """Read labels that are separated by commas."""
        return cls(tuple(label.strip() for label in text.split(",")))

    @property
    def has_jumps(self) -> bool:
        return True

    def column(self, name: str) -> Column:
        if all(map(_WHOLE_NUMBER.fullmatch, self.labels)):
            return Column(name, "integer")
        if all(map(_DECIMAL_NUMBER.fullmatch, self.labels)):
            return Column(name, decimals=decimal_places(np.array(self.labels, dtype=float)))
        distinct_labels = tuple(dict.fromkeys(self.labels))
        return Column(name, "text", distinct_labels)

    @property
    def text(self) -> str:
        return f"choice:{','.join(self.labels)}"

    @property
    def _is_text(self) -> bool:
        return self.column("").kind == "text"

    @cached_property
    def _values(self) -> Floats:
        """The float that stands for each label."""
        if self._is_text:
            distinct_labels = self.column("").labels
            return np.array([distinct_labels.index(label) for label in self.labels], dtype=float)
        return np.array([float(label) for label in self.labels])

    def moments(self) -> tuple[float, float]:
        return float(self._values.mean()), float(self._values.std())

    def summary(self) -> MarginalSummary:
        if self._is_text:
            return MarginalSummary(None, None, None, None, None)
        ordered = sorted(self._values.tolist())
        median = ordered[len(ordered) // 2]
        return MarginalSummary(ordered[0], ordered[-1], median, *self.moments())

    def quantile(self, u: Floats) -> Floats:
        return self._values[cell_index(u, len(self.labels)).astype(np.intp)]

    def cdf(self, x: Floats) -> Floats:
        return np.searchsorted(np.sort(self._values), x, "right") / len(self.labels)

    def cdf_before(self, x: Floats) -> Floats:
        return np.searchsorted(np.sort(self._values), x, "left") / len(self.labels)


@frozen
class Weighted(Choice):
    """One of the labels, each with a probability in proportion to its weight."""

    weights: tuple[float, ...]

    def __post_init__(self) -> None:
        super().__post_init__()
        require(
            min(self.weights) >= 0 and max(self.weights) > 0,
            "weights that are 0 or more, and not all 0",
        )
        require(len(set(self.labels)) == len(self.labels), "each label only once")

    @classmethod
    def parse(cls, text: str) -> "Weighted":
        """Read labels with their weights, such as "a=9,b=1"."""
        parts = [part.rpartition("=") for part in text.split(",")]
        if not all(equals for _, equals, _ in parts):
            raise ValueError("each label needs a weight, as in weighted:small=9,large=1")
        labels = tuple(label.strip() for label, _, _ in parts)
        weights = tuple(parse_parameter(weight) for _, _, weight in parts)
        require(all(map(math.isfinite, weights)), "finite weights")
        return cls(labels, weights)

    @property
    def text(self) -> str:
        pairs = zip(self.labels, self.weights, strict=True)
        return "weighted:" + ",".join(f"{label}={weight:.12g}" for label, weight in pairs)

    def _cumulative_probabilities(self, order: list[int]) -> Floats:
        """Return the edges, from 0 to 1, of the cells of the labels with these indices.

        The weights are summed exactly, as the decimals that they print as, so that 0.1 and 0.2
        make 0.3.
        """
        exact_weights = (Fraction(str(self.weights[k])) for k in order)
        sums = [Fraction(0), *accumulate(exact_weights)]
        return np.array([float(partial_sum / sums[-1]) for partial_sum in sums])

    @cached_property
    def _cells(self) -> tuple[Floats, Floats]:
        """The values that can occur, and where the cell of each begins."""
        possible = [k for k, weight in enumerate(self.weights) if weight]
        return self._values[possible], self._cumulative_probabilities(possible)[:-1]

    def moments(self) -> tuple[float, float]:
        values, starts = self._cells
        return mean_and_sd(values, np.diff(starts, append=1))

    def summary(self) -> MarginalSummary:
        if self._is_text:
            return super().summary()
        values, _ = self._cells
        ordered = np.sort(values)
        median = float(ordered[(self.cdf(ordered) > 0.5).argmax()])
        return MarginalSummary(float(ordered[0]), float(ordered[-1]), median, *self.moments())

    def quantile(self, u: Floats) -> Floats:
        values, starts = self._cells
        return values[np.searchsorted(starts, u * NUDGE_UP, "right") - 1]

    def cdf(self, x: Floats) -> Floats:
        order = np.argsort(self._values)
        edges = self._cumulative_probabilities(order.tolist())
        return edges[np.searchsorted(self._values[order], x, "right")]

    def cdf_before(self, x: Floats) -> Floats:
        return self.cdf(np.nextafter(x, -np.inf))
