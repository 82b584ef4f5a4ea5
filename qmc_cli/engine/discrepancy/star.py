"""Star discrepancy: exact where time allows, and otherwise between proved bounds.

A search with a floor proves that no box beats the floor, or finds the best box. Only what such a
search proves is used, never what it happened to see, so threads do not change a finished result.
"""

import math
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

from qmc_cli.engine.context import Context
from qmc_cli.engine.discrepancy.anchored import Side, make_sides, measure_box
from qmc_cli.engine.discrepancy.bracket import anchored_bound
from qmc_cli.engine.discrepancy.score import Sample, Score, Settings
from qmc_cli.engine.parallel import Deadline, OutOfTime, run_threads
from qmc_cli.native import core

_QUICK_STEPS = 2 * 10**6  # about 50 ms of searching
_WARM_STEPS = 10**8  # points visited by the warm start
_SWEEPS = 30
_UNLIMITED = 2**63


def typical_star(n: float, dim: int) -> float:
    """A fit to exact values on random points, good to about 10% (see docs/measures.md)."""
    return math.tanh(math.sqrt((0.75 + 0.72 * (dim - 1)) / n) * (1 + 0.0 * dim))


@dataclass(frozen=True)
class _Round:
    floor: float
    seconds: float


class _Search:
    def __init__(
        self, sides: list[Side], settings: Settings, deadline: Deadline, context: Context
    ) -> None:
        self.sides, self.deadline, self.context = sides, deadline, context
        self.ceiling = 2.0 if settings.max is None else settings.max
        self.lower, self.side, self.thresholds = -2.0, sides[0], list[int]()
        self.uppers = [1.0] * len(sides)
        self.restarts = 0

    @property
    def upper(self) -> float:
        return max(*self.uppers, self.lower)

    def _offer(self, side: Side, box: core.Box) -> None:
        if box.value > self.lower:
            self.lower, self.side, self.thresholds = box.value, side, box.thresholds

    def _watch(self, until: float) -> bool:
        """`until` is the time that must be left over."""
        self.context.progress(
            f"Star discrepancy in [{self.lower:.4g}, {self.upper:.4g}]", self.deadline.used
        )
        return self.deadline.left <= until

    def each_side(self, solve: Callable[[Side, core.Stop], core.Box], until: float) -> None:
        """Exact methods that take one thread a side."""
        boxes: dict[int, tuple[core.Box, bool]] = {}
        threads = min(2, self.context.threads)

        def work(number: int, stop: core.Stop) -> None:
            for k in range(number, len(self.sides), threads):
                boxes[k] = solve(self.sides[k], stop), not stop

        run_threads(threads, work, lambda: self._watch(until))
        for k, (box, finished) in sorted(boxes.items()):
            self._offer(self.sides[k], box)
            self.uppers[k] = box.value if finished else self.uppers[k]

    def anneal(self, restarts: int, until: float) -> None:
        """Seeded restarts, each at a heat that suits some sizes of box."""
        first, threads = self.restarts, self.context.threads
        scale = max(self.lower, 0.0) / math.sqrt(self.sides[0].sample.dim)
        best: dict[int, tuple[float, int, core.Box]] = {}

        def work(number: int, stop: core.Stop) -> None:
            for k in range(first + number, first + restarts, threads):
                if stop and number in best:
                    break
                heat = scale * (0.02, 0.04, 0.08, 0.16)[k // 2 % 4]
                box = self.sides[(k + k // 8) % 2].problem.anneal(k, _SWEEPS, heat, stop)
                if number not in best or box.value > best[number][0]:
                    best[number] = box.value, -k, box

        run_threads(threads, work, lambda: self._watch(until))
        self.restarts += restarts
        _, k, box = max(best.values(), key=lambda found: found[:2])
        self._offer(self.sides[(-k + -k // 8) % 2], box)

    def prove(self, floor: float, until: float, threads: int, steps: int = _UNLIMITED) -> bool:
        """Bring the upper bound down to the floor, or to the best box. False if cut short."""
        ceiling = self.ceiling if steps == _UNLIMITED else 2.0
        for k, side in enumerate(self.sides):
            level = max(floor, self.lower)
            if self.uppers[k] <= level:
                continue
            search = core.BoxSearch(side.problem, level, ceiling)
            run_threads(
                threads,
                lambda _, stop, search=search: search.work(stop, steps),  # type: ignore[misc]
                lambda: self._watch(until),
            )
            if threads > 1 and search.best.value > ceiling and self.deadline.left:
                # Which box first passes --max depends on the threads, so let one find it again.
                found = search.best
                self.prove(ceiling, 0, 1)
                if self.lower <= ceiling:
                    self._offer(side, found)
                return False
            self._offer(side, search.best)
            self.uppers[k] = min(self.uppers[k], max(level, search.best.value, search.open_bound))
            if search.open_bound > -1 or self.lower > ceiling:
                return False
        return True

    def descend(self, target: float) -> None:
        """Lower the floor in rounds, so that there is a good bound whenever time runs out."""
        threads, start = self.context.threads, self.deadline.left
        rounds: list[_Round] = []
        while self.upper > (goal := max(target, self.lower)) and self.lower <= self.ceiling:
            left, spent = self.deadline.left, sum(r.seconds for r in rounds)
            needed = _seconds_needed(rounds, goal)
            if math.isinf(left) or needed < 30 * spent < left or self.upper < 1.02 * goal:
                floor, until = goal, 0.0
            elif spent < 0.04 * start:
                floor, until = _next_floor(rounds, self.upper, goal, 0.06 * start), 0.85 * start
            elif needed < 1.5 * left:
                floor, until = goal, 0.0
            else:
                if self.restarts < _UNLIMITED:  # out of reach: a better box is now worth more
                    self.anneal(_UNLIMITED, 0.7 * left)
                    continue
                floor, until = _next_floor(rounds, self.upper, goal, 0.6 * left), 0.0
            began = time.monotonic()
            finished = self.prove(floor, until, threads)
            if not self.deadline.left:
                return
            rounds.append(_Round(floor, (time.monotonic() - began) * (1 if finished else 3)))


def _growth(rounds: list[_Round]) -> float:
    """The p in: time is proportional to floor^-p."""
    if len(rounds) < 2 or rounds[-2].floor <= rounds[-1].floor:
        return 3.0
    ratio = rounds[-1].seconds / rounds[-2].seconds
    return min(max(math.log(ratio) / math.log(rounds[-2].floor / rounds[-1].floor), 1.0), 50.0)


def _seconds_needed(rounds: list[_Round], floor: float) -> float:
    if not rounds or rounds[-1].seconds < 0.02 or floor <= 0:
        return math.inf
    return float(rounds[-1].seconds * min(rounds[-1].floor / floor, 1e5) ** _growth(rounds))


def _next_floor(rounds: list[_Round], upper: float, goal: float, seconds: float) -> float:
    """For a round that takes a few times longer than the last, and at most `seconds`."""
    if not rounds or rounds[-1].seconds < 0.02:
        return goal + 0.6 * (upper - goal)
    longer = min(4.0, seconds / rounds[-1].seconds)
    floor = rounds[-1].floor / max(longer, 1e-3) ** (1 / _growth(rounds))
    return float(max(goal, min(floor, upper - 0.02 * (upper - goal))))


def _solve(search: _Search, sample: Sample, settings: Settings) -> float:
    """Returns the upper bound that would satisfy the settings."""
    size, deadline = search.sides[0].rows.size, search.deadline
    if sample.dim == 1:  # one cold step tries every side
        search.each_side(lambda side, stop: side.problem.anneal(0, 1, 0, stop), -1)
    elif sample.dim == 2:
        search.each_side(
            lambda side, stop: side.problem.sweep_plane(stop),
            0.1 * deadline.left if size > 2**12 else -1,
        )
    if search.upper == search.lower:
        return search.lower
    if sample.against is None and sample.before is None and sample.n > 2**17 and sample.dim <= 5:
        search.uppers = [
            min(upper, anchored_bound(sample.points)) for upper in search.uppers[:1]
        ] * 2
    search.anneal(2, deadline.left / 2)
    if size < _QUICK_STEPS / 100:
        search.anneal(8, 0)
        if search.prove(0, 0, 1, _QUICK_STEPS):
            return search.lower
    if search.lower <= search.ceiling:
        search.anneal(min(max(2, _WARM_STEPS // (_SWEEPS * size)), 1000), deadline.left / 2)
    target = max(search.lower + (settings.tol or 0), settings.max or 0)
    if settings.max is not None and settings.tol:
        target = settings.max  # the question asked must be settled, however near it lies
    search.descend(target)
    return target


def star(sample: Sample, settings: Settings, deadline: Deadline, context: Context) -> Score:
    sides: list[Side] | None = None
    with suppress(OutOfTime):
        sides = make_sides(sample, deadline, context)
    if sides is None:
        first = sample.points[0]
        value, box = measure_box(
            sample, first, True, (first if sample.original is None else sample.original[0])
        )
        return Score("bounds", None, value, 1.0, box=box, timed_out=True)
    if not sides:
        return Score.exact(0.0)
    search = _Search(sides, settings, deadline, context)
    target = _solve(search, sample, settings)
    value, box = search.side.witness(search.thresholds)
    if search.upper <= max(search.lower, value):
        return Score.exact(value, box)
    settled = search.upper <= target or value > search.ceiling
    return Score("bounds", None, value, search.upper, box=box, timed_out=not settled)
