"""Work as a recipe and an index range, so that it runs anywhere and gives the same bits."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from dataclasses import fields
from itertools import islice
from typing import Any, Generic, TypeVar

from qmc_cli.engine.context import Floats
from qmc_cli.engine.integrands.integrand import BatchDisagrees, Integrand
from qmc_cli.engine.parallel import ahead, map_threads
from qmc_cli.errors import QmcError
from qmc_cli.frozen import frozen, frozen_object

Part = TypeVar("Part")
Watch = Callable[[float], None]

SHORT_ROWS = 2**10


@frozen_object
class Batch:
    """Points to evaluate, from index `start` of a replicate."""

    x: Floats
    replicate: int
    start: int
    role: str = ""  # tells apart the batches that one index range needs
    spot_check: bool = False
    weights: Floats | None = None


Evaluated = Iterator[tuple[Batch, Floats]]  # one row an output, and NaN where a point failed


@frozen
class Job(ABC, Generic[Part]):
    """Its parts are small, and `+` joins those of neighbouring blocks."""

    integrand: Integrand

    @abstractmethod
    def batches(self, replicate: int, start: int, count: int) -> Iterator[Batch]: ...

    @abstractmethod
    def summarize(self, evaluated: Evaluated) -> list[Part]:
        """Takes the batches of one index range, and no more."""

    @property
    def cost(self) -> int:
        """The batches of an index range, and so the evaluations of an index."""
        return 1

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


@frozen
class Task:
    job: Job[Any]
    replicate: int
    start: int
    count: int

    def batches(self) -> Iterator[Batch]:
        return self.job.batches(self.replicate, self.start, self.count)

    def run(self, made: Iterator[Batch] | None = None) -> list[Any]:
        integrand, batches = self.job.integrand, made or self.batches()
        return self.job.summarize((b, integrand(b.x, b.spot_check)) for b in batches)


def add(earlier: list[Any] | None, more: list[Any]) -> list[Any]:
    return more if earlier is None else [a + b for a, b in zip(earlier, more, strict=True)]


def attempt(work: Callable[[], Any]) -> Any:
    """An error is an outcome, so that which one is reported does not depend on timing."""
    try:
        return work()
    except (QmcError, BatchDisagrees, MemoryError) as error:
        return error


def unwrap(outcome: Any) -> Any:
    if isinstance(outcome, BaseException):
        raise outcome
    return outcome


def in_process(threads: int, tasks: Sequence[Task], watch: Watch) -> list[list[Any]]:
    """Results in order. If several tasks fail, the first one's error is raised."""
    integrand, failed = tasks[0].job.integrand, [len(tasks)]

    def one(position: int, _: object) -> Any:
        outcome = attempt(tasks[position].run) if position < min(failed) else []
        if isinstance(outcome, Exception):
            failed.append(position)
        return outcome

    shares = threads > 1 and integrand.mode != "single"
    shares &= tasks[0].count * len(integrand.columns) >= 2**14
    if shares and integrand.source.is_thread_safe:
        return list(map(unwrap, map_threads(range(len(tasks)), one, threads, watch)))
    results: list[list[Any]] = []
    # The function stays on this thread, and another makes its next points meanwhile.
    batches = (batch for task in tasks for batch in task.batches())
    with closing(ahead(batches) if shares else batches) as made:
        for task in tasks:
            watch(len(results) / len(tasks))
            results.append(task.run(islice(made, task.job.cost)))
    return results
