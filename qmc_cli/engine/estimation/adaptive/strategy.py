"""A way to integrate: a rule, a map, and a control whose mean is known."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import fields
from functools import cached_property, lru_cache
from itertools import accumulate
from typing import Any

import numpy as np

from qmc_cli.engine.context import Floats
from qmc_cli.engine.estimation.adaptive.maps import Map, Places, Rule
from qmc_cli.engine.points.family import PointSet
from qmc_cli.frozen import frozen_object

_MOST_PARTS = 32


class Control(ABC):
    """A function to take from each output, since its `means` can be added back."""

    @property
    @abstractmethod
    def means(self) -> Floats: ...

    @property
    def label(self) -> str:
        return ""

    @abstractmethod
    def __call__(self, places: Places) -> Floats:
        """One row an output."""

    @property
    def unseen(self) -> Floats:
        """A bound on the mean of what it gets wrong in places too small for a sample to hit."""
        return np.zeros_like(self.means)


@frozen_object
class Constant(Control):
    """Under weights even a constant has a variance."""

    levels: Floats

    @property
    def means(self) -> Floats:
        return self.levels

    def __call__(self, places: Places) -> Floats:
        return self.levels[:, None]


@frozen_object
class Drawn:
    places: Places
    log_weights: Floats | None


@frozen_object
class Scheme:
    """Where the points go. Its sets are balanced at each power of 2 times its `period`."""

    rule: Rule
    map: Map
    dim: int
    seed: int

    @property
    def period(self) -> int:
        return sum(self.map.shares)

    def size_near(self, n: int) -> int:
        """For a power of 2. A defensive share comes on top of it."""
        return self.period * max(n >> self.period.bit_length() - 1, 1)

    @cached_property
    def _sets(self) -> Callable[[int], PointSet]:
        family = self.rule.family(self.dim)
        return lru_cache(_MOST_PARTS)(lambda k: family.randomized(seed=self.seed, replicate=k))

    def __getstate__(self) -> dict[str, Any]:
        return {item.name: getattr(self, item.name) for item in fields(self)}

    def parts_at(self, start: int, count: int) -> Any:
        ends = list(accumulate(self.map.shares))
        return np.searchsorted(ends, np.arange(start, start + count) % self.period, side="right")

    def draw(self, replicate: int, start: int, count: int) -> Drawn:
        shares, parts = self.map.shares, self.parts_at(start, count)
        if len(shares) == 1:
            v = self.rule.fold(self._sets(replicate).block(start, count))
            given = self.map(0, v)
        else:
            v, given = np.empty((2, count, self.dim))
            periods, rest = divmod(start, self.period)
            for k, (share, end) in enumerate(zip(shares, accumulate(shares), strict=True)):
                if len(own := np.flatnonzero(parts == k)):
                    first = periods * share + min(max(rest - end + share, 0), share)
                    block = self._sets(replicate * _MOST_PARTS + k).block(first, len(own))
                    v[own] = block = self.rule.fold(block)
                    given[own] = self.map(k, block)
        places = Places(given, self.map.gives_scores)
        return Drawn(places, self.map.log_weights(v, places, parts == len(shares) - 1))


@frozen_object
class Strategy:
    scheme: Scheme
    control: Control | None = None

    @property
    def label(self) -> str:
        words = self.scheme.rule.label, self.scheme.map.label, self.control and self.control.label
        return ", ".join(word for word in words if word)
