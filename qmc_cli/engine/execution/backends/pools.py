"""The `Pool` interface, through which work is sent to wherever it runs, and its two local kinds.

A caller submits pieces of work, each with a ticket, and takes the outcomes in whatever order they
finish. A `SerialPool` does the work on the calling thread, and `local_pool` on other processes of
this machine. `dask_pool.py` has the pool for a cluster.

Only one thread may use a pool. The pool's own threads communicate with it through one queue.
"""

import queue
import sys
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, NamedTuple

from qmc_cli.engine.context import SILENT, Context
from qmc_cli.engine.execution.jobs import ProgressCallback, Task
from qmc_cli.engine.execution.outcomes import attempt, unwrap
from qmc_cli.engine.integrands.calling.failures import LostWork
from qmc_cli.engine.integrands.calling.probing import ProbeResult
from qmc_cli.engine.integrands.programs.commands import Launch
from qmc_cli.errors import QmcError
from qmc_cli.messages import option

if TYPE_CHECKING:
    from concurrent.futures import Future

# A Python call to make, or one run of the user's program.
Work = Callable[[], Any] | Launch

# `Pool.take` waits no longer than this, so that its caller can show progress and check a deadline.
_WAIT_SECONDS = 0.1


class Finished(NamedTuple):
    """A piece of work that has ended.

    Attributes:
        ticket: The object that was submitted with the work, to identify it.
        outcome: What a call returned, or a program's `Reply`. It may also be an exception, which is
            `LostWork` if the process crashed or timed out, or the program failed.
    """

    ticket: Any
    outcome: Any


class Pool(ABC):
    """A place where pieces of work run.

    Attributes:
        size: How many pieces of work can run at a time.
        latency: Roughly what it costs to send one piece, in seconds.
        busy: How many pieces have been submitted, and their outcomes not yet taken.
        on_outcome: If this is set, it is called whenever an outcome is taken.
    """

    size = 1
    latency = 1e-3

    def __init__(self) -> None:
        self.busy = 0
        self.on_outcome: Callable[[], None] | None = None
        self._finished: queue.SimpleQueue[Finished] = queue.SimpleQueue()

    def load(self, probed: ProbeResult, keeps_first_seed: bool = False) -> None:  # noqa: B027
        """Prepare for this integrand, before any work.

        Each worker reseeds a function that draws random numbers. With `keeps_first_seed` the first
        worker does not, so that a run on a single worker can be repeated.
        """

    @abstractmethod
    def _start(self, ticket: object, work: Work, timeout: float | None) -> None:
        """Start the work, and arrange for its outcome to be put in the queue `_finished`."""

    @property
    def has_room(self) -> bool:
        """Whether the pool should be given another piece of work now."""
        return self.busy < self.size

    def submit(self, ticket: object, work: Work, timeout: float | None = None) -> None:
        """Start a piece of work that may take `timeout` seconds. `take` will return its outcome."""
        self._start(ticket, work, timeout)
        self.busy += 1

    def take(self) -> Finished | None:
        """Return a piece of work that has ended, or None if none does within a short time."""
        try:
            finished = self._finished.get(timeout=_WAIT_SECONDS)
        except queue.Empty:
            return None
        self.busy -= 1
        if self.on_outcome:
            self.on_outcome()
        return finished

    def call(self, work: Work, timeout: float | None = None) -> Any:
        """Do one piece of work, and return its outcome. Outcomes of earlier work are dropped."""
        self.submit(work, work, timeout)
        while True:
            finished = self.take()
            if finished is not None and finished.ticket is work:
                return finished.outcome

    def run(self, tasks: Sequence[Task], on_progress: ProgressCallback) -> list[list[Any]]:
        """Run the tasks, and return their summaries in the tasks' order.

        If several tasks fail, the error of the first in that order is raised.
        """
        this_call = object()  # In a ticket, this tells our tasks from any left by an earlier call.
        sent = 0
        send_limit = len(tasks)  # Tasks after one that has failed are not sent.
        early_outcomes: dict[int, Any] = {}  # by position, until those before them have arrived
        summaries: list[list[Any]] = []
        while len(summaries) < len(tasks):
            while self.has_room and sent < send_limit:
                self.submit((this_call, sent), tasks[sent].run)
                sent += 1
            on_progress((len(summaries) + len(early_outcomes)) / len(tasks))
            match self.take():
                case Finished(ticket=(call, position), outcome=outcome) if call is this_call:
                    _raise_if_lost(outcome)
                    early_outcomes[position] = outcome
                    if isinstance(outcome, Exception):
                        send_limit = min(send_limit, position)
            while len(summaries) in early_outcomes:
                summaries.append(unwrap(early_outcomes.pop(len(summaries))))
        return summaries


def _raise_if_lost(outcome: Any) -> None:
    """Raise QmcError if a whole task was lost, in which case the point at fault is not known."""
    if isinstance(outcome, LostWork):
        raise QmcError(
            f"{outcome}; the function may have crashed or run out of memory. To leave out the "
            f"points where this happens, add {option('--on-failure skip')}"
        )


class SerialPool(Pool):
    """Does each piece of work at once, on the calling thread. It has no time-outs or programs."""

    def _start(self, ticket: object, work: Work, timeout: float | None) -> None:
        assert callable(work)
        self._finished.put(Finished(ticket, attempt(work)))


class _LocalPool(Pool):
    """Runs work on processes of this machine, with one thread to wait for each of them.

    The standard library's pool of processes will not do, since it can neither time out one process
    nor survive the crash of one.
    """

    def __init__(self, size: int) -> None:
        # Most runs have no pool, and should not pay for these imports.
        from concurrent.futures import ThreadPoolExecutor

        from qmc_cli.engine.execution.backends.worker_pool import WorkerPool

        super().__init__()
        self.size = size
        self._threads = ThreadPoolExecutor(size)
        self._workers = WorkerPool(setup=[])

    def load(self, probed: ProbeResult, keeps_first_seed: bool = False) -> None:
        from qmc_cli.engine.execution.backends.serialization import function_setup

        integrand = probed.integrand
        self._source = integrand.source
        if integrand.can_fork and sys.platform == "linux":
            self._workers.forked_integrand = integrand
        elif not integrand.is_program:
            self._workers.setup = function_setup(probed, is_remote=False)
            if keeps_first_seed:
                self._workers.first_setup = function_setup(probed, is_remote=False, reseeds=False)

    def _start(self, ticket: object, work: Work, timeout: float | None) -> None:
        from qmc_cli.engine.execution.backends.serialization import pack

        def report(future: "Future[Any]") -> None:
            error = future.exception()
            self._finished.put(Finished(ticket, future.result() if error is None else error))

        packed = work if isinstance(work, Launch) else pack(work, self._source)
        # `assign` may fork, so it is called on this thread. Only the waiting is done on another.
        run_and_wait = self._workers.assign(packed, timeout)
        self._threads.submit(run_and_wait).add_done_callback(report)

    def close(self, is_orderly: bool, context: Context) -> None:
        """End the processes, which also releases the threads that wait for them."""
        remarks = self._workers.close(is_orderly)
        self._threads.shutdown(wait=False)
        for remark in remarks:
            remark.tell(context)


@contextmanager
def local_pool(size: int, context: Context = SILENT) -> Iterator[Pool]:
    """Provide a pool of up to `size` local processes, and end them afterwards.

    After success or an ordinary error the end is orderly, so idle workers exit by themselves. After
    anything else, such as Ctrl-C, all the processes are terminated at once. `context` is then told
    of any folders that were kept.
    """
    pool = _LocalPool(size)
    is_orderly = False
    try:
        yield pool
        is_orderly = True
    except QmcError:
        is_orderly = True
        raise
    finally:
        pool.close(is_orderly, context)
