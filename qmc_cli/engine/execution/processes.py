"""Local worker processes: pickled tasks in, pickled outcomes out, until their input ends."""

import ctypes
import os
import pickle
import queue
import signal
import subprocess
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import IO, Any

from qmc_cli.engine.execution.jobs import (
    USER_CODE,
    Executor,
    Outcome,
    Task,
    Watch,
    attempt,
    side_by_side,
)
from qmc_cli.engine.execution.shipping import pack, unpack
from qmc_cli.engine.integrands.integrand import Integrand
from qmc_cli.engine.integrands.randomness import reseed
from qmc_cli.engine.integrands.sources import Source
from qmc_cli.errors import QmcError

_SET_DEATH_SIGNAL = 1  # Linux then ends a child with its parent, however that dies


def _serve(tasks: IO[bytes], outcomes: IO[bytes], inherited: Source | None = None) -> None:
    with suppress(EOFError, BrokenPipeError):
        while True:
            outcome = attempt(unpack(tasks, inherited))
            sys.stdout.flush()
            outcomes.write(pickle.dumps(outcome))
            outcomes.flush()


def _spawn(shares_path: bool) -> "subprocess.Popen[bytes]":
    # In a session of its own, Ctrl-C reaches only us, and we end it.
    command, pipe = [sys.executable, "-P", "-m", __name__], subprocess.PIPE
    path = {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))} if shares_path else {}
    return subprocess.Popen(
        command, stdin=pipe, stdout=pipe, start_new_session=True, env=os.environ | path
    )


class _Fork:
    """A copy of this process, which so has a lambda or a notebook's function. Acts as a Popen."""

    def __init__(self, integrand: Integrand) -> None:
        (tasks, to_child), (from_child, outcomes) = os.pipe(), os.pipe()
        sys.stdout.flush()
        with USER_CODE, warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of other threads, such as BLAS's idle ones
            self.pid = os.fork()
        if not self.pid:
            try:
                os.setsid()
                os.close(to_child)
                ctypes.CDLL(None).prctl(_SET_DEATH_SIGNAL, signal.SIGKILL)
                if integrand.draws:
                    reseed()
                _serve(os.fdopen(tasks, "rb"), os.fdopen(outcomes, "wb"), integrand.source)
            finally:
                os._exit(1)
        os.close(tasks)
        os.close(outcomes)
        self.stdin, self.stdout = os.fdopen(to_child, "wb"), os.fdopen(from_child, "rb")
        self.returncode: int | None = None

    def kill(self) -> None:
        if self.returncode is None:
            with suppress(ProcessLookupError):
                os.kill(self.pid, signal.SIGKILL)

    def wait(self) -> int:
        if self.returncode is None:
            self.returncode = os.waitstatus_to_exitcode(os.waitpid(self.pid, 0)[1])
        return self.returncode


@contextmanager
def local_processes(count: int, source: Source) -> Iterator[Executor]:
    workers: list[Any] = []
    idle: queue.SimpleQueue[Any] = queue.SimpleQueue()
    deaths: list[str] = []

    def run(task: Task) -> Outcome:
        packed, worker = pack(task, isinstance(workers[0], _Fork)), idle.get()
        try:
            worker.stdin.write(packed)
            worker.stdin.flush()
            outcome: Outcome = pickle.load(worker.stdout)
        except (EOFError, OSError, pickle.UnpicklingError):
            status = worker.wait()
            for other in workers:  # so that the error need not wait for their tasks
                other.kill()
            deaths.append(f"signal {-status}" if status < 0 else f"exit status {status}")
            raise QmcError(
                f"a worker process died ({deaths[0]}); the integrand may have crashed or run out "
                "of memory. Try it without --workers"
            ) from None
        finally:
            idle.put(worker)
        return outcome

    def start(integrand: Integrand | None) -> None:
        while len(workers) < count:
            forks = integrand and integrand.can_fork and sys.platform == "linux"
            workers.append(_Fork(integrand) if integrand and forks else _spawn(bool(integrand)))
            idle.put(workers[-1])

    def execute(tasks: Sequence[Task], watch: Watch) -> list[list[Any]]:
        start(tasks[0].job.integrand)
        return side_by_side(tasks, run, count, watch)

    try:
        if source.function is None:  # how to copy an object is known only after the probe
            start(None)
        yield execute
    finally:
        for worker in workers:
            worker.kill()
        for worker in workers:
            for end in (worker.wait, worker.stdin.close, worker.stdout.close):
                with suppress(OSError):
                    end()


if __name__ == "__main__":
    pipes = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    # The integrand must not read our tasks, nor print among our results.
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    _serve(*pipes)
