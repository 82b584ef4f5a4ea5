"""Star discrepancy in the plane: orders from the golden section, each at its best places."""

from collections.abc import Iterator, Sequence
from itertools import chain

import numpy as np

from qmc_cli.engine.context import Floats, Ints
from qmc_cli.engine.designs.annealing import ROUNDS
from qmc_cli.engine.designs.frame import ranks_of
from qmc_cli.engine.designs.judging import Judge
from qmc_cli.engine.designs.starts import GOLDEN_SECTION
from qmc_cli.native import core

_SWEEPS = 10  # more seldom turn a failure into a success
_EDGE = 0.05  # of a cell, so that no distribution maps a point to infinity


class _Chain:
    def __init__(self, n: int, orders: Iterator[Ints], bound: float, seconds: float) -> None:
        self.n, self.seconds, self.owed = n, seconds, 0.0
        self.z, self.ranks, self.placed = bound, np.arange(n), np.zeros((2, 0))
        self.trials = self._trials(orders)

    def _place(self, ranks: Ints, z: float, start: Floats | None, stop: core.Stop) -> Floats | None:
        n = self.n
        x = np.repeat([[_EDGE / n], [1.0]], n, axis=1) if start is None else start.copy()
        sweeps = core.place_in_plane(x, ranks, z, 1 - _EDGE / n, _SWEEPS, stop)
        self.owed -= 1e-4 + abs(sweeps) * n * (n + 40) * 1e-9
        return x if sweeps > 0 else None

    def _trials(self, orders: Iterator[Ints]) -> Iterator[tuple[Ints, float, Floats | None]]:
        """An order, a bound to try, and places that met a higher one. Successes lower self.z."""
        tolerance = max(1e-5, self.n * 1e-6)
        for ranks in orders:
            yield ranks, self.z * (1 - tolerance), None
            low = self.z / 2
            while self.ranks is ranks and self.z - low > tolerance * self.z:
                yield ranks, (middle := (low + self.z) / 2), self.placed
                low = low if self.z == middle else middle

    def advance(self, share: float, stop: core.Stop) -> None:
        self.owed += self.seconds / ROUNDS
        while self.owed > 0 and not stop and (trial := next(self.trials, None)):
            if (placed := self._place(*trial, stop)) is not None:
                self.ranks, self.z, self.placed = *trial[:2], placed
        if share == 1 and self.placed.size:
            # This has the least x and the largest y. Halfway to the opposite, no two are tied.
            other = self._place(np.argsort(self.ranks), self.z, None, stop)
            self.placed = self.placed if other is None else np.sqrt(self.placed * other[::-1])


def place(judge: Judge, others: Sequence[Floats], chains: int, seconds: float) -> None:
    """Offers the best placing of those orders and of the others' (Clément et al.)."""
    n = judge.frame.n

    def orders(first: int) -> Iterator[Ints]:
        own = (ranks_of(x[1, np.argsort(x[0], kind="stable")]) for x in others[first::chains])
        skips = range(first + 1, 8 * n, chains)
        return chain(own, (ranks_of((np.arange(n) + k) * GOLDEN_SECTION % 1) for k in skips))

    team = [_Chain(n, orders(first), judge.loss, seconds) for first in range(chains)]
    for done in range(1, ROUNDS + 1):
        judge.run(team, done / ROUNDS, seconds / ROUNDS)
        judge.announce(min(member.z for member in team))
    for member in team:
        if member.placed.size:
            judge.offer(np.array([member.placed[0], member.placed[1, member.ranks]]))
