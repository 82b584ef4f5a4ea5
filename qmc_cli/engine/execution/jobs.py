"""Work as a recipe and an index range, so that it runs anywhere and gives the same bits."""

import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, fields
from itertools import islice
from typing import Any, Generic, Protocol, TypeVar

from qmc_cli.engine.context import Context
from qmc_cli.engine.integrands.integrand import BatchDisagrees, Integrand
from qmc_cli.engine.parallel import map_threads
from qmc_cli.errors import QmcError

Part = TypeVar("Part")
Watch = Callable[[float], None]

USER_CODE = threading.RLock()
_TASKS_AT_ONCE = 1024
SHORT_ROWS = 2**10


@dataclass(frozen=True)
class Job(ABC, Generic[Part]):
    """Its parts are small, and `+` joins those of neighbouring blocks."""

    integrand: Integrand

    @abstractmethod
    def run(self, replicate: int, start: int, count: int) -> list[Part]: ...

    def block_rows(self, points: int) -> int:
        """Small enough to share out and to fit the cache. It never depends on who does the work."""
        integrand = self.integrand
        cap = 2**17 // len(integrand.columns)
        if integrand.short_sums:
            cap = SHORT_ROWS if integrand.mode == "single" else max(cap, SHORT_ROWS)
        elif integrand.mode == "single":
            cap = min(cap, SHORT_ROWS)
        return 1 << (max(16, min(cap, 2**15, points // 32)).bit_length() - 1)

    @property
    def summed_rows(self) -> int | None:
        """Sums are rounded at the same places whether or not the integrand is traced."""
        return SHORT_ROWS if self.integrand.short_sums else None

    def __getstate__(self) -> dict[str, Any]:
        return {item.name: getattr(self, item.name) for item in fields(self)}


@dataclass(frozen=True)
class Task:
    job: Job[Any]
    replicate: int
    start: int
    count: int

    def run(self) -> list[Any]:
        if self.job.integrand.source.is_thread_safe:
            return self.job.run(self.replicate, self.start, self.count)
        with USER_CODE:  # a cluster's workers may have several threads
            return self.job.run(self.replicate, self.start, self.count)


class Executor(Protocol):
    def __call__(self, tasks: Sequence[Task], watch: Watch) -> list[list[Any]]:
        """Results in order. If several tasks fail, the first one's error is raised."""


@dataclass(frozen=True)
class Runner:
    execute: Executor
    context: Context

    def __call__(
        self, job: Job[Part], replicates: range, indices: range, label: str
    ) -> list[list[Part]]:
        """Each replicate's parts over the indices, in memory that does not grow with them."""
        step = job.block_rows(len(indices) * len(replicates))
        starts = indices[::step]
        tasks: Iterator[Task] = (
            Task(job, r, start, min(step, indices.stop - start))
            for r in replicates
            for start in starts
        )
        totals: dict[int, list[Any]] = {}
        done, count = 0, len(starts) * len(replicates)
        while batch := list(islice(tasks, _TASKS_AT_ONCE)):

            def watch(share: float, done: int = done, size: int = len(batch)) -> None:
                self.context.progress(label, (done + share * size) / count)

            for task, parts in zip(batch, self.execute(batch, watch), strict=True):
                totals[task.replicate] = add(totals.get(task.replicate), parts)
            done += len(batch)
        return [totals[r] for r in replicates]


def add(earlier: list[Any] | None, more: list[Any]) -> list[Any]:
    return more if earlier is None else [a + b for a, b in zip(earlier, more, strict=True)]


Outcome = list[Any] | Exception


def attempt(task: Task) -> Outcome:
    """A failure is a result, so that which one is reported does not depend on timing."""
    try:
        return task.run()
    except (QmcError, BatchDisagrees, MemoryError) as error:
        return error


def unwrap(outcome: Outcome) -> list[Any]:
    if isinstance(outcome, Exception):
        raise outcome
    return outcome


def side_by_side(
    tasks: Sequence[Task], run: Callable[[Task], Outcome], threads: int, watch: Watch
) -> list[list[Any]]:
    failed = [len(tasks)]

    def one(position: int, _: object) -> Outcome:
        outcome = run(tasks[position]) if position < min(failed) else []
        if isinstance(outcome, Exception):
            failed.append(position)
        return outcome

    return [unwrap(outcome) for outcome in map_threads(range(len(tasks)), one, threads, watch)]
