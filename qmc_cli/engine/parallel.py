"""Threads over kernels that release the GIL. The caller only waits, so it gets Ctrl-C at once."""

import os
import threading
import time
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import suppress
from itertools import islice
from typing import TypeVar

from qmc_cli.native import core

Task = TypeVar("Task")
Result = TypeVar("Result")

_POLL = 0.02

# Until it has seen one large block freed, glibc hands the temporaries of every block of points back
# to the system. Faulting them in again took a third of the time of a typical NumPy integrand.
bytes(2**24)


class OutOfTime(Exception):
    """The deadline passed before a computation that has no partial answer was done."""


class Deadline:
    def __init__(self, seconds: float) -> None:
        self.seconds = seconds
        self._end = time.monotonic() + seconds

    @property
    def left(self) -> float:
        return max(0.0, self._end - time.monotonic())

    @property
    def used(self) -> float:
        """The share of the time that has gone."""
        return 1 - self.left / self.seconds if 0 < self.seconds < float("inf") else 0.0

    def check(self) -> None:
        if not self.left:
            raise OutOfTime


def _move_to_own_core(number: int) -> None:
    """In a virtual machine Linux can leave new threads sharing one core for most of a second."""
    with suppress(AttributeError, OSError):
        cores = sorted(os.sched_getaffinity(0))
        os.sched_setaffinity(0, {cores[(os.getpid() + number) % len(cores)]})
        os.sched_setaffinity(0, cores)


def run_threads(
    threads: int, work: Callable[[int, core.Stop], None], watch: Callable[[], bool]
) -> None:
    """Run work(0), work(1), ... side by side. They are told to stop when `watch` returns True."""
    stop = core.Stop()
    failures: list[BaseException] = []

    def guarded(number: int) -> None:
        try:
            if threads > 1:
                _move_to_own_core(number)
            work(number, stop)
        except BaseException as failure:
            failures.append(failure)
            stop.set()

    team = [threading.Thread(target=guarded, args=(k,), daemon=True) for k in range(threads)]
    try:
        began = time.monotonic()
        for thread in team:
            thread.start()
            # Under a quota of processor time, starting them all can itself take long.
            if time.monotonic() - began > 5 * _POLL and watch():
                stop.set()
        for thread in team:
            thread.join(_POLL)
            while thread.is_alive():
                if watch():
                    stop.set()
                thread.join(_POLL)
    finally:
        stop.set()
    if failures:
        raise failures[0]


def ahead(items: Iterator[Result]) -> Generator[Result, None, None]:
    """The items, made by a thread that keeps two in hand. Its error is raised in its turn."""
    from queue import SimpleQueue

    ready, room = SimpleQueue[list[Result] | BaseException](), SimpleQueue[bool]()

    def make() -> None:
        _move_to_own_core(1)
        try:
            while room.get():
                ready.put(list(islice(items, 1)))
        except BaseException as error:
            ready.put(error)

    room.put(True)
    room.put(True)
    threading.Thread(target=make, daemon=True).start()
    try:
        while found := ready.get():
            if isinstance(found, BaseException):
                raise found
            room.put(True)
            yield found[0]
    finally:
        room.put(False)


def _never(watch: Callable[[float], None], done: float) -> bool:
    """These tasks have no partial result, so only an exception may stop them."""
    watch(done)
    return False


def in_order(
    tasks: Sequence[Task],
    produce: Callable[[Task, core.Stop], Result],
    consume: Callable[[Result], object],
    threads: int,
    watch: Callable[[float], None],
) -> None:
    """Produce side by side and consume in order; `watch` gets the share done, and may raise.

    Each thread consumes its own result before it takes another task, so it can reuse its buffers.
    """
    threads = min(threads, len(tasks))
    turns = [threading.Lock() for _ in range(threads)]
    for turn in turns[1:]:
        turn.acquire()
    done = 0

    def work(number: int, stop: core.Stop) -> None:
        nonlocal done
        for position in range(number, len(tasks), threads):
            result = produce(tasks[position], stop)
            while not stop and not turns[number].acquire(timeout=_POLL):
                pass
            if stop:
                return
            consume(result)
            done += 1
            turns[(number + 1) % threads].release()

    run_threads(threads, work, lambda: _never(watch, done / len(tasks)))


def map_threads(
    tasks: Sequence[Task],
    function: Callable[[Task, core.Stop], Result],
    threads: int,
    watch: Callable[[float], None],
) -> list[Result]:
    """The results in the order of the tasks, which may differ widely in length."""
    results: dict[int, Result] = {}
    positions = iter(range(len(tasks)))

    def work(_: int, stop: core.Stop) -> None:
        while not stop and (position := next(positions, None)) is not None:
            results[position] = function(tasks[position], stop)

    run_threads(min(threads, len(tasks)), work, lambda: _never(watch, len(results) / len(tasks)))
    return [results[position] for position in range(len(tasks))]
