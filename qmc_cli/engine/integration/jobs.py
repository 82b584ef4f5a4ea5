"""Work as a recipe and an index range, so that it runs anywhere and gives the same bits."""

import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, fields
from functools import cached_property, lru_cache
from itertools import islice
from typing import Any, Protocol

from qmc_cli.engine.context import Context, Floats
from qmc_cli.engine.integration.integrand import POINTWISE, Integrand
from qmc_cli.engine.integration.moments import Moments
from qmc_cli.engine.points.design import Design

Watch = Callable[[float], None]

_USER_CODE = threading.RLock()
_TASKS_AT_ONCE = 1024


@dataclass(frozen=True)
class Job(ABC):
    integrand: Integrand

    @abstractmethod
    def run(self, replicate: int, start: int, count: int) -> list[Moments]: ...

    def block_rows(self, points: int) -> int:
        """Small enough to share out and to fit the cache. It never depends on who does the work."""
        cap = 2**10 if self.integrand.call in POINTWISE else 2**17 // len(self.integrand.columns)
        return 1 << (max(16, min(cap, 2**15, points // 32)).bit_length() - 1)

    def __getstate__(self) -> dict[str, Any]:
        return {item.name: getattr(self, item.name) for item in fields(self)}


@dataclass(frozen=True)
class DesignJob(Job):
    """Per output: the moments of the values, then of the independent units (antithetic pairs)."""

    design: Design

    @cached_property
    def _points(self) -> Any:
        return lru_cache(4)(self.design.points)

    def run(self, replicate: int, start: int, count: int) -> list[Moments]:
        x: Floats = self._points(replicate).block(start, count)
        moments = []
        # Checking the first blocks of each doubling keeps the extra calls to a handful.
        for values in self.integrand(
            x, spot_check=replicate == 0 and start.bit_count() < 2 and count > 8
        ):
            each = Moments.of(values)
            paired = self.design.cube.antithetic
            moments += [each, Moments.of(values[::2] / 2 + values[1::2] / 2) if paired else each]
        return moments


@dataclass(frozen=True)
class Task:
    job: Job
    replicate: int
    start: int
    count: int

    def run(self) -> list[Moments]:
        if self.job.integrand.source.is_thread_safe:
            return self.job.run(self.replicate, self.start, self.count)
        with _USER_CODE:  # a cluster's workers may have several threads
            return self.job.run(self.replicate, self.start, self.count)


class Executor(Protocol):
    def __call__(self, tasks: Sequence[Task], watch: Watch) -> list[list[Moments]]:
        """Results in order. If several tasks fail, the first one's error is raised."""


@dataclass(frozen=True)
class Runner:
    execute: Executor
    context: Context

    def __call__(
        self, job: Job, replicates: range, indices: range, label: str
    ) -> list[list[Moments]]:
        """Each replicate's moments over the indices, in memory that does not grow with them."""
        step = job.block_rows(len(indices) * len(replicates))
        starts = indices[::step]
        tasks: Iterator[Task] = (
            Task(job, r, start, min(step, indices.stop - start))
            for r in replicates
            for start in starts
        )
        totals: dict[int, list[Moments]] = {}
        done, count = 0, len(starts) * len(replicates)
        while batch := list(islice(tasks, _TASKS_AT_ONCE)):

            def watch(share: float, done: int = done, size: int = len(batch)) -> None:
                self.context.progress(label, (done + share * size) / count)

            for task, moments in zip(batch, self.execute(batch, watch), strict=True):
                totals[task.replicate] = add(totals.get(task.replicate), moments)
            done += len(batch)
        return [totals[r] for r in replicates]


def add(earlier: list[Moments] | None, more: list[Moments]) -> list[Moments]:
    return more if earlier is None else [a + b for a, b in zip(earlier, more, strict=True)]
