"""Local worker processes: pickled tasks in, pickled outcomes out, until their input ends."""

import os
import pickle
import queue
import signal
import subprocess
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import IO, Any

from qmc_cli.engine.execution.jobs import USER_CODE, Executor, Outcome, Task, attempt, side_by_side
from qmc_cli.engine.execution.shipping import pack, unpack
from qmc_cli.engine.integrands.binding import Function
from qmc_cli.engine.integrands.randomness import reseed
from qmc_cli.errors import QmcError


def _serve(tasks: IO[bytes], outcomes: IO[bytes], inherited: Function | None = None) -> None:
    with suppress(EOFError, BrokenPipeError):
        while True:
            outcome = attempt(unpack(tasks, inherited))
            sys.stdout.flush()
            outcomes.write(pickle.dumps(outcome))
            outcomes.flush()


def _spawn() -> "subprocess.Popen[bytes]":
    # In a session of its own, Ctrl-C reaches only us, and we end it.
    command, pipe = [sys.executable, "-P", "-m", __name__], subprocess.PIPE
    return subprocess.Popen(command, stdin=pipe, stdout=pipe, start_new_session=True)


class _Fork:
    """A copy of this process, which so has a lambda or a notebook's function. Acts as a Popen."""

    def __init__(self, function: Function) -> None:
        (tasks, to_child), (from_child, outcomes) = os.pipe(), os.pipe()
        sys.stdout.flush()
        with USER_CODE, warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of other threads, such as BLAS's idle ones
            self.pid = os.fork()
        if not self.pid:
            try:
                os.setsid()
                os.close(to_child)
                reseed()
                _serve(os.fdopen(tasks, "rb"), os.fdopen(outcomes, "wb"), function)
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
def local_processes(count: int, function: Function | None) -> Iterator[Executor]:
    """`function` is the integrand, if Python passed it as an object."""
    inherited = function if sys.platform == "linux" else None  # elsewhere forking is not safe
    start: Callable[[], Any] = (lambda: _Fork(inherited)) if inherited else _spawn
    workers: list[Any] = []
    idle: queue.SimpleQueue[Any] = queue.SimpleQueue()
    deaths: list[str] = []

    def run(task: Task) -> Outcome:
        packed, worker = pack(task, inherited), idle.get()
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

    try:
        for _ in range(count):
            workers.append(start())
            idle.put(workers[-1])
        yield lambda tasks, watch: side_by_side(tasks, run, count, watch)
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
