"""Star discrepancy in the plane: a search over orders, each of which plane.cpp places exactly."""

from collections.abc import Iterator
from itertools import count

import numpy as np

from qmc_cli.engine.context import Floats, Ints, Words
from qmc_cli.engine.designs.annealing import ROUNDS
from qmc_cli.engine.designs.search_space import ranks_of
from qmc_cli.engine.designs.selection import Judge
from qmc_cli.engine.designs.starts import GOLDEN_SECTION
from qmc_cli.engine.points.keys import expand
from qmc_cli.native import core

_SWEEPS = 10  # more seldom turn a failure into a success
_EDGE = 0.05  # of a cell, so that no distribution maps a point to infinity

# An order, a bound to try on it, and places at which it met a higher one.
_Trial = tuple[Ints, float, Floats | None]


class _Chain:
    def __init__(self, n: int, skips: range, key: Words, bound: float, seconds: float) -> None:
        self.n, self.seconds, self.owed = n, seconds, 0.0
        self.z, self.ranks, self.placed = bound, np.arange(n), np.zeros((2, 0))
        self.succeeded = False
        self.trials = self._trials(skips, key)

    def _place(self, trial: _Trial, stop: core.Stop) -> Floats | None:
        (ranks, z, start), n = trial, self.n
        x = np.repeat([[_EDGE / n], [1.0]], n, axis=1) if start is None else start.copy()
        sweeps = core.place_in_plane(x, ranks, z, 1 - _EDGE / n, _SWEEPS, stop)
        self.owed -= 1e-4 + abs(sweeps) * n * (n + 40) * 1e-9
        return x if sweeps > 0 else None

    def _bisect(self, ranks: Ints) -> Iterator[_Trial]:
        """One trial, unless this order beats the best."""
        tolerance = max(1e-5, self.n * 1e-6)
        yield ranks, self.z * (1 - tolerance), None
        low = self.z / 2 if self.succeeded else self.z
        while self.z - low > tolerance * self.z:
            yield ranks, (middle := (low + self.z) / 2), self.placed
            low = low if self.succeeded else middle

    def _trials(self, skips: range, key: Words) -> Iterator[_Trial]:
        """The orders of frac(k phi) from each first k; then a walk among those nearly as good."""
        for skip in skips:
            yield from self._bisect(ranks_of((np.arange(self.n) + skip) * GOLDEN_SECTION % 1))
        here = self.ranks
        for word in (w for k in count() for w in expand(key ^ np.uint64(k), 1024).tolist()):
            # Two points that are near in one coordinate swap the other.
            first = (word >> 32) % self.n
            pair = np.array([first, (first + 1 + (word >> 1) % 3) % self.n])
            pair = np.argsort(here)[pair] if word % 2 else pair
            (there := here.copy())[pair] = here[pair[::-1]]
            yield there, self.z * (1 + 0.3 / self.n), None
            if self.succeeded:
                yield from self._bisect(here := there)

    def advance(self, share: float, stop: core.Stop) -> None:
        self.owed += self.seconds / ROUNDS
        while self.owed > 0 and not stop:
            placed = self._place(trial := next(self.trials), stop)
            self.succeeded = placed is not None
            if placed is not None and trial[1] < self.z:
                self.ranks, self.z, self.placed = *trial[:2], placed
        if share == 1 and self.placed.size:
            # This has the least x and the largest y. Halfway to the opposite, no two are tied.
            other = self._place((np.argsort(self.ranks), self.z, None), stop)
            self.placed = self.placed if other is None else np.sqrt(self.placed * other[::-1])


def place(judge: Judge, keys: Words, seconds: float) -> None:
    """One chain a key. The judge must have seen a set, and is offered any that beats it."""
    n = judge.frame.n
    chains = [
        _Chain(n, range(k + 1, 8 * n + 1, len(keys)), key, judge.loss, seconds)
        for k, key in enumerate(keys)
    ]
    for done in range(1, ROUNDS + 1):
        judge.run(chains, done / ROUNDS, seconds / ROUNDS)
        judge.announce(min(chain.z for chain in chains))
    for chain in chains:
        if chain.placed.size:
            judge.offer(np.array([chain.placed[0], chain.placed[1, chain.ranks]]))
