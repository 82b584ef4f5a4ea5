"""Whole numbers, and choices among labels."""

import math
import re
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from qmc_cli.engine.context import Floats
from qmc_cli.engine.distributions.marginals import Facts, Marginal, require
from qmc_cli.engine.elementary import cell_of
from qmc_cli.records import Column


@dataclass(frozen=True)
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


_WHOLE = re.compile(r"0|-?[1-9]\d{0,14}", re.ASCII)
# Spellings such as 007 and 3.10 would not survive as numbers, so they stay text.
_DECIMAL = re.compile(r"-?(0|[1-9]\d{0,14}|(?=\.))(\.0|\.\d*[1-9])?([eE][-+]?\d\d?)?", re.ASCII)


@dataclass(frozen=True)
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
