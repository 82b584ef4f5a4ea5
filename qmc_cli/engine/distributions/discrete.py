"""Whole numbers, and choices among labels."""

import math
import re
from fractions import Fraction
from functools import cached_property
from itertools import accumulate

import numpy as np

from qmc_cli.engine.context import Floats
from qmc_cli.engine.distributions.marginals import Facts, Marginal, require
from qmc_cli.engine.numerics import elementary
from qmc_cli.engine.numerics.elementary import cell_of
from qmc_cli.frozen import frozen
from qmc_cli.records import Column


@frozen
class Integers(Marginal):
    """Both ends are included."""

    low: float
    high: float

    def __post_init__(self) -> None:
        require(self.low % 1 == self.high % 1 == 0, "whole numbers")
        require(-(2**52) < self.low <= self.high < 2**52, "LOW <= HIGH, both within 2^52 of 0")

    def column(self, name: str) -> Column:
        return Column(name, "integer")

    def moments(self) -> tuple[float, float]:
        return (self.low + self.high) / 2, math.sqrt(((self.high - self.low + 1) ** 2 - 1) / 12)

    def quantile(self, u: Floats) -> Floats:
        return self.low + cell_of(u, self.high - self.low + 1)

    def cdf(self, x: Floats) -> Floats:
        return np.clip((np.floor(x) - self.low + 1) / (self.high - self.low + 1), 0, 1)

    def cdf_before(self, x: Floats) -> Floats:
        return self.cdf(np.ceil(x) - 1)


@frozen
class LogIntegers(Integers):
    """The whole part of a log-uniform number from LOW to HIGH + 1."""

    def __post_init__(self) -> None:
        super().__post_init__()
        require(self.low >= 1, "a LOW of at least 1")

    def _span(self, x: Floats) -> Floats:
        return elementary.log1p((x + 1 - self.low) / self.low)

    def moments(self) -> tuple[float, float]:
        if self.high - self.low > 1e5:
            return math.nan, math.nan
        values = np.arange(self.low, self.high + 1)
        return _moments(values, np.diff(self.cdf(values), prepend=0))

    def quantile(self, u: Floats) -> Floats:
        x = self.low * elementary.exp(u * self._span(np.array(self.high)))
        # As in cell_of, a corner such as 4 = sqrt(16) must not be rounded down.
        return np.minimum(np.floor(x + np.minimum(x * 2.0**-48, 0.25)), self.high)

    def cdf(self, x: Floats) -> Floats:
        reached = np.clip(np.floor(x), self.low - 1, self.high)
        return self._span(reached) / self._span(np.array(self.high))


def _moments(values: Floats, shares: Floats) -> tuple[float, float]:
    mean = float((shares * values).sum())
    return mean, math.sqrt((shares * (values - mean) ** 2).sum())


_WHOLE = re.compile(r"0|-?[1-9]\d{0,14}", re.ASCII)
# Spellings such as 007 and 3.10 would not survive as numbers, so they stay text.
_DECIMAL = re.compile(r"-?(0|[1-9]\d{0,14}|(?=\.))(\.0|\.\d*[1-9])?([eE][-+]?\d\d?)?", re.ASCII)


@frozen
class Choice(Marginal):
    labels: tuple[str, ...]

    def __post_init__(self) -> None:
        require(all(self.labels), "one or more values, none of them empty")

    @property
    def has_jumps(self) -> bool:
        return True

    def column(self, name: str) -> Column:
        if all(map(_WHOLE.fullmatch, self.labels)):
            return Column(name, "integer")
        if all(map(_DECIMAL.fullmatch, self.labels)):
            return Column(name)
        return Column(name, "text", tuple(dict.fromkeys(self.labels)))

    @property
    def text(self) -> str:
        return f"choice:{','.join(self.labels)}"

    def moments(self) -> tuple[float, float]:
        return float(self._values.mean()), float(self._values.std())

    def facts(self) -> Facts:
        if self.column("").labels:
            return None, None, None, None, None
        ordered = sorted(self._values.tolist())
        return ordered[0], ordered[-1], ordered[len(ordered) // 2], *self.moments()

    @cached_property
    def _values(self) -> Floats:
        texts = self.column("").labels
        return np.array([texts.index(x) if texts else float(x) for x in self.labels], dtype=float)

    def quantile(self, u: Floats) -> Floats:
        return self._values[cell_of(u, len(self.labels)).astype(np.intp)]

    def cdf(self, x: Floats) -> Floats:
        return np.searchsorted(np.sort(self._values), x, "right") / len(self.labels)

    def cdf_before(self, x: Floats) -> Floats:
        return np.searchsorted(np.sort(self._values), x, "left") / len(self.labels)


@frozen
class Weighted(Choice):
    weights: tuple[float, ...]

    def __post_init__(self) -> None:
        super().__post_init__()
        require(min(self.weights) >= 0 < max(self.weights), "weights from 0 up, and not all 0")
        require(len(set(self.labels)) == len(self.labels), "each label only once")

    @property
    def text(self) -> str:
        pairs = zip(self.labels, self.weights, strict=True)
        return "weighted:" + ",".join(f"{label}={weight:.12g}" for label, weight in pairs)

    def _edges(self, order: list[int]) -> Floats:
        sums = [Fraction(0), *accumulate(Fraction(str(self.weights[k])) for k in order)]
        return np.array([float(part / sums[-1]) for part in sums])

    @cached_property
    def _cells(self) -> tuple[Floats, Floats]:
        """The values that can occur, and where the cell of each begins."""
        possible = [k for k, weight in enumerate(self.weights) if weight]
        return self._values[possible], self._edges(possible)[:-1]

    def moments(self) -> tuple[float, float]:
        values, starts = self._cells
        return _moments(values, np.diff(starts, append=1))

    def facts(self) -> Facts:
        if self.column("").labels:
            return super().facts()
        values = np.sort(self._cells[0])
        median = float(values[(self.cdf(values) > 0.5).argmax()])
        return float(values[0]), float(values[-1]), median, *self.moments()

    def quantile(self, u: Floats) -> Floats:
        values, starts = self._cells
        return values[np.searchsorted(starts, u * (1 + 2.0**-52), "right") - 1]

    def cdf(self, x: Floats) -> Floats:
        order = np.argsort(self._values)
        return self._edges(order.tolist())[np.searchsorted(self._values[order], x, "right")]

    def cdf_before(self, x: Floats) -> Floats:
        return self.cdf(np.nextafter(x, -np.inf))
