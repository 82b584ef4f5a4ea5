"""The schedule of the swaps within columns, under which a Latin hypercube stays one."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import astuple
from itertools import count
from typing import ClassVar

import numpy as np

from qmc_cli.engine.context import Floats, Ints, Words
from qmc_cli.engine.designs.search_space import centres, ranks_of
from qmc_cli.engine.designs.selection import Judge, gaps
from qmc_cli.engine.discrepancy.kernels import KERNELS
from qmc_cli.engine.numerics import elementary
from qmc_cli.engine.points.keys import expand
from qmc_cli.native import core

ROUNDS = 40
_SWEEPS = 6  # swaps tried for each point, in one visit to a column
_ACCEPTANCE = 0.25  # at which the reach is held
_TABLE = 2**20  # pairs
_MOST_VISITS = 12  # to one block of rows, so that the work reaches many rows


def between(first: float, last: float, share: float) -> float:
    """Geometrically."""
    return first * float(elementary.power(last / first, share))


class _Chain(ABC):
    """One annealing run. If it `roams`, continuous values may also move to any cell."""

    seconds_a_pair: ClassVar[float]

    def __init__(
        self, judge: Judge, x: Floats, key: Words, seconds: float, roams: bool, warmth: float
    ) -> None:
        self.frame, self.measure = judge.frame, judge.measure
        self.x, self.seconds, frame = x.copy(), seconds, judge.frame
        self.keys = (expand(word, 2) for k in count() for word in expand(key ^ np.uint64(k), 64))
        # At 1, l2-star's kernel cannot be divided by.
        self.kept = np.minimum(frame.kept, 1 - 2**-18)
        self.spare = np.where(frame.is_discrete[:, None], np.nan, centres(frame.total * roams))
        self.slots = frame.n + frame.total * roams
        self.ties = np.array([frame.n / len(np.unique(cells)) for cells in frame.cells])
        self.seconds_a_swap = 5e-8 + self.seconds_a_pair * frame.total
        # With little work for each coordinate, heat would undo more of the start than is regained.
        sweeps = seconds / (frame.cells.size * self.seconds_a_swap)
        self.warmth = warmth * min(1, math.sqrt(sweeps / 300))
        self.reach, self.damper, self.owed, self.square = self.slots / 4, 1.0, 0.0, 0.0
        self.blocks = self._blocks()

    @abstractmethod
    def settle(self, loss: float) -> None:
        """Learn the true loss of the present set."""

    @abstractmethod
    def energy(self, share: float) -> tuple[Floats, float]:
        """Its parameters, and the heat."""

    def changed(self, change: float) -> None:  # noqa: B027  (a least distance does not add up)
        pass

    def by_need(self, rows: Ints) -> Ints:
        return rows

    def _blocks(self) -> Iterator[tuple[Ints, int, int, float]]:
        """Rows that may swap, the first column to visit and how many, and the rows' density."""
        n, dim, column = self.frame.n, self.frame.dim, 0
        size = max(128, _TABLE // self.frame.total)
        while n <= size:
            visits = int(self.seconds / ROUNDS / (2 * n * _SWEEPS * self.seconds_a_swap)) + 1
            visits = min(visits, 100 + 8 * dim)  # rounding errors build up in the table
            yield np.arange(n), column, visits, 1
            column = (column + visits) % dim
        while True:
            first, second = next(self.keys)
            order = np.argsort(expand(first, n), kind="stable")
            width = max(int(4 * self.reach * self.ties[column] * n / self.slots), size)
            if 4 * width > n:
                order, width, visits = self.by_need(order), n, min(dim, _MOST_VISITS)
            else:  # only near swaps succeed, so take rows that are near in one column
                windows = (ranks_of(self.x[column, order]) + int(second) % n) % n // width
                order, visits = order[np.argsort(windows, kind="stable")], 1
            for rows in np.array_split(order, -(-n // size)):
                yield rows, column, visits, len(rows) / width
            column = (column + visits) % dim

    def advance(self, share: float, stop: core.Stop) -> None:
        """One round, at this share of the way. The last is cold."""
        frame, tried, accepted = self.frame, 0, 0
        self.owed += self.seconds / ROUNDS
        while self.owed > 0 and not stop:
            rows, column, visits, density = next(self.blocks)
            parts = [self.x[:, rows], np.delete(self.x, rows, axis=1), self.kept]
            x = np.ascontiguousarray(np.concatenate(parts, axis=1))
            proposals = len(rows) * max(_SWEEPS, frame.dim // visits // 2)
            places = self.reach * self.ties * (1 - (1 - density) * frame.n / self.slots)
            reach = np.clip(places, 3, 2 * (len(rows) + self.spare.shape[1])).astype(np.int64)
            energy, heat = self.energy(share)
            heat *= self.warmth * self.damper * (share < 1)
            swaps = column, visits, proposals, reach, heat, int(next(self.keys)[0])
            done = core.exchange(x, len(rows), self.spare, energy, *swaps, stop)
            self.x[:, rows] = x[:, : len(rows)]
            self.changed(done.change)
            tried, accepted = tried + visits * proposals, accepted + done.accepted
            table = (len(rows) + 10) * (frame.total + 30) * (frame.dim + 2 * visits) * 8e-10
            self.owed -= 4e-4 + table + visits * proposals * self.seconds_a_swap
        if tried:
            self._adapt(accepted / tried, share)

    def _adapt(self, acceptance: float, share: float) -> None:
        # In many dimensions most of the energy cannot change, and heat in proportion melts all.
        excess = max(acceptance * self.reach / between(self.slots / 2, 0.3, share), 1e-9)
        self.damper = min(self.damper * min(max(1 / excess, 0.3), 2), 1)
        self.reach *= min(max(acceptance / _ACCEPTANCE, 0.5), 2)
        self.reach = min(max(self.reach, 2), self.slots)


class _ForKernel(_Chain):
    """The energy is n^2 times the squared discrepancy, with the kernel scaled to a mean of 1."""

    seconds_a_pair = 7e-10

    def settle(self, loss: float) -> None:
        kernel, scaled = KERNELS[self.measure], self.frame.total * loss
        self.kernel = np.array(astuple(kernel)) / float(kernel.mean)
        self.square = scaled * scaled / math.prod([float(kernel.mean)] * self.frame.dim)

    def changed(self, change: float) -> None:
        self.square = max(self.square + change, self.square / 100)

    def energy(self, share: float) -> tuple[Floats, float]:
        each = self.square / (self.frame.total * self.frame.dim)
        return self.kernel, between(0.35, 0.025, share) * each


class _ForDistance(_Chain):
    """The energy is by how much the pairs fall short of an aim, a little above the best so far."""

    seconds_a_pair = 1.2e-9

    def settle(self, loss: float) -> None:
        self.square = max(self.square, loss * loss, float(self.ties.min() / self.frame.n) ** 2)

    def by_need(self, rows: Ints) -> Ints:
        """The most crowded first, for the work may not reach them all."""
        self.owed -= self.frame.cells.size * self.frame.total * 2e-10
        squares = gaps(self.x, self.kept, self.frame.dim, 1)[rows]
        order = np.argsort(squares, kind="stable")
        self.square = max(self.square, squares[order[len(rows) // 16]])
        return rows[order]

    def energy(self, share: float) -> tuple[Floats, float]:
        margin = self.square * between(0.3, 0.05, share)
        return np.array([self.square + margin]), between(0.3, 0.1, share) * margin * margin


def anneal(
    judge: Judge, starts: Sequence[tuple[float, Floats]], keys: Words, seconds: float, roams: bool
) -> list[Floats]:
    """A chain of so many seconds from each start and its loss. The judge sees what they find."""
    kind = _ForDistance if judge.measure == "min-distance" else _ForKernel
    chains = []
    for k, ((loss, x), key) in enumerate(zip(starts, keys, strict=False)):
        # Every other one is cooler, in case its start is too good to melt.
        chains.append(kind(judge, x, key, seconds, roams, 0.4 if k % 2 else 1))
        chains[-1].settle(loss)
    every = min(math.ceil(ROUNDS * 24 * judge.seconds / seconds), ROUNDS)
    for done in range(1, ROUNDS + 1):
        judge.run(chains, done / ROUNDS, seconds / ROUNDS)
        for chain in chains if (ROUNDS - done) % every == 0 else ():
            chain.settle(judge.offer(chain.x))
    return [chain.x for chain in chains]
