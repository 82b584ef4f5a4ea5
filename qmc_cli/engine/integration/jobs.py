"""Work as a recipe and an index range, so that it runs anywhere and gives the same bits."""

import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, fields
from functools import cached_property, lru_cache
from itertools import islice
from typing import Any, Protocol

from qmc_cli.engine.context import Context, Floats
from qmc_cli.engine.integration.integrand import Integrand
from qmc_cli.engine.integration.moments import Moments
from qmc_cli.engine.integration.summary import Summary, extremes_of, prefix_sums
from qmc_cli.engine.points.design import Design

Watch = Callable[[float], None]

_USER_CODE = threading.RLock()
_TASKS_AT_ONCE = 1024
SHORT_ROWS = 2**10


@dataclass(frozen=True)
class Job(ABC):
    integrand: Integrand

    @abstractmethod
    def run(self, replicate: int, start: int, count: int) -> list[Summary]: ...

    def block_rows(self, points: int) -> int:
        """Small enough to share out and to fit the cache. It never depends on who does the work."""
        integrand = self.integrand
        cap = 2**17 // len(integrand.columns)
        if integrand.short_sums:
            cap = SHORT_ROWS if integrand.mode == "single" else max(cap, SHORT_ROWS)
        elif integrand.mode == "single":
            cap = min(cap, SHORT_ROWS)
        return 1 << (max(16, min(cap, 2**15, points // 32)).bit_length() - 1)

    def moments(self, values: Floats, points_each: int = 1) -> Moments:
        """Sums are rounded at the same places whether or not the integrand is traced."""
        step = SHORT_ROWS // points_each if self.integrand.short_sums else len(values)
        return Moments.joined(Moments.of(values[k : k + step]) for k in range(0, len(values), step))

    def __getstate__(self) -> dict[str, Any]:
        return {item.name: getattr(self, item.name) for item in fields(self)}


@dataclass(frozen=True)
class DesignJob(Job):
    """One summary an output, with the sum of the values below each of the `marks`."""

    design: Design
    marks: tuple[int, ...] = ()

    @cached_property
    def _points(self) -> Any:
        return lru_cache(4)(self.design.points)

    def run(self, replicate: int, start: int, count: int) -> list[Summary]:
        x: Floats = self._points(replicate).block(start, count)
        # Checking the first blocks of each doubling keeps the extra calls to a handful.
        rows = self.integrand(x, spot_check=replicate == 0 and start.bit_count() < 2 and count > 8)
        paired, marks = self.design.cube.antithetic, [mark - start for mark in self.marks]
        return [
            Summary(
                self.moments(values),
                self.moments(values[::2] / 2 + values[1::2] / 2, 2) if paired else None,
                extremes_of(values),
                prefix_sums(values, marks),
            )
            for values in rows
        ]


@dataclass(frozen=True)
class Task:
    job: Job
    replicate: int
    start: int
    count: int

    def run(self) -> list[Summary]:
        if self.job.integrand.source.is_thread_safe:
            return self.job.run(self.replicate, self.start, self.count)
        with _USER_CODE:  # a cluster's workers may have several threads
            return self.job.run(self.replicate, self.start, self.count)


class Executor(Protocol):
    def __call__(self, tasks: Sequence[Task], watch: Watch) -> list[list[Summary]]:
        """Results in order. If several tasks fail, the first one's error is raised."""


@dataclass(frozen=True)
class Runner:
    execute: Executor
    context: Context

    def __call__(
        self, job: Job, replicates: range, indices: range, label: str
    ) -> list[list[Summary]]:
        """Each replicate's moments over the indices, in memory that does not grow with them."""
        step = job.block_rows(len(indices) * len(replicates))
        starts = indices[::step]
        tasks: Iterator[Task] = (
            Task(job, r, start, min(step, indices.stop - start))
            for r in replicates
            for start in starts
        )
        totals: dict[int, list[Summary]] = {}
        done, count = 0, len(starts) * len(replicates)
        while batch := list(islice(tasks, _TASKS_AT_ONCE)):

            def watch(share: float, done: int = done, size: int = len(batch)) -> None:
                self.context.progress(label, (done + share * size) / count)

            for task, moments in zip(batch, self.execute(batch, watch), strict=True):
                totals[task.replicate] = add(totals.get(task.replicate), moments)
            done += len(batch)
        return [totals[r] for r in replicates]


def add(earlier: list[Summary] | None, more: list[Summary]) -> list[Summary]:
    return more if earlier is None else [a + b for a, b in zip(earlier, more, strict=True)]
