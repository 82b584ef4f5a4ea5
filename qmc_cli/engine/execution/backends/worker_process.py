"""A Python process that evaluates the integrand, and the handle through which qmc talks to it.

The worker is either a fork of qmc's process or a new interpreter that runs this module. A fork has
the integrand already, even if that is a lambda or a notebook's function, which cannot be imported.
A new interpreter gets the integrand's source in its first request.

The two ends talk over a pair of pipes, with one reply for each request. A request is a piece of
work as bytes (see `serialization.py`), or None to make the worker exit. A reply is the pickled
outcome. Each is pickled once more as it is sent, which marks where the message ends.
"""

import ctypes
import os
import pickle
import signal
import subprocess
import sys
import threading
import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import IO, Any

from qmc_cli.engine.execution.backends.alarm import Alarm
from qmc_cli.engine.execution.backends.process_group import ProcessGroup, exit_reason
from qmc_cli.engine.execution.backends.serialization import unpack, unpack_source
from qmc_cli.engine.execution.backends.termination import terminate
from qmc_cli.engine.execution.outcomes import attempt
from qmc_cli.engine.integrands.calling.failures import LostWork
from qmc_cli.engine.integrands.calling.side_effects import reseed_all_generators
from qmc_cli.engine.integrands.integrand import Integrand
from qmc_cli.engine.integrands.loading.sources import IntegrandSource
from qmc_cli.engine.integrands.loading.surroundings import flush_open_files
from qmc_cli.errors import QmcError
from qmc_cli.signals import Signalled, keeping_exit_statuses, unwind_on

# How long a worker that was asked to exit is waited for. It may be running a model's exit handlers.
_EXIT_SECONDS = 10


def _send(pipe: IO[bytes], message: bytes | None) -> None:
    pickle.dump(message, pipe)
    pipe.flush()


def _flush_files() -> None:
    """Write out what the open files of both Python and C have buffered."""
    flush_open_files()
    ctypes.CDLL(None).fflush(None)


# The worker's end


def _unpack_and_call(request: bytes, source: IntegrandSource) -> Any:
    work = unpack(request, source)
    return work()


def _serve(requests: IO[bytes], replies: IO[bytes], source: IntegrandSource | None) -> None:
    """Answer requests until told to exit, or until the pipes close or SIGTERM arrives.

    If `source` is None, the first request brings it, and is answered with None or an error.
    """
    with suppress(EOFError, BrokenPipeError, Signalled), keeping_exit_statuses():
        unwind_on([signal.SIGTERM])  # Ending by an exception lets a model's files be flushed.
        while (request := pickle.load(requests)) is not None:
            if source is None:
                outcome = attempt(partial(unpack_source, request))
                if not isinstance(outcome, Exception):
                    source = outcome
                    outcome = None
            else:
                outcome = attempt(partial(_unpack_and_call, request, source))
            sys.stdout.flush()  # After the reply, the worker may be ended at any moment.
            _send(replies, pickle.dumps(outcome))


def _serve_as_new_interpreter() -> None:
    """Serve on standard input and output, after taking both away from the integrand."""
    requests = os.fdopen(os.dup(0), "rb")
    replies = os.fdopen(os.dup(1), "wb")
    # The integrand must not read our requests, nor print among our replies. So its standard input
    # is empty, and its standard output goes to standard error.
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    _serve(requests, replies, source=None)


# The end in qmc's own process


class Worker:
    """A worker process, which does one piece of work at a time. Creating this object starts it.

    The process belongs to `processes`. It is a fork if there is a `forked_integrand`. Before its
    first piece of work, it must answer each request in `setup` without an error.

    Attributes:
        is_dead: Whether the process has ended or is being ended, and so must get no more work.
    """

    def __init__(
        self, processes: ProcessGroup, setup: list[bytes], forked_integrand: Integrand | None = None
    ) -> None:
        self.is_dead = False
        self._processes = processes
        self._remaining_setup = setup
        self._was_asked_to_exit = False
        self._exit_status = 0
        wait_for_exit = self._fork(forked_integrand) if forked_integrand else self._spawn()
        self._watcher = threading.Thread(target=self._watch, args=(wait_for_exit,), daemon=True)
        self._watcher.start()

    def call(self, work: bytes, timeout: float | None) -> Any:
        """Do a pickled piece of work, and return its outcome, which may be an error.

        The outcome is `LostWork` if the process dies or the work takes over `timeout` seconds.
        """
        # The setup comes before the alarm is set, so that loading the model is not timed.
        if error := self._finish_setup():
            return error
        alarm = Alarm(timeout, self._time_out)
        outcome = self._request(work)
        # After `cancel`, the alarm either has finished ending the process or never will. So a reply
        # that came at the last moment cannot leave a dying worker to be given more work.
        alarm.cancel()
        if alarm.has_expired:
            return LostWork(f"the integrand timed out after {timeout:g} s")
        return outcome

    def ask_to_exit(self) -> None:
        """Ask an idle worker to exit normally, as a script would. This does not wait for it."""
        # The flags are set before the request is sent, so that `_watch` expects the exit.
        self._was_asked_to_exit = True
        self.is_dead = True
        with suppress(OSError, ValueError):
            _send(self._requests, None)

    def close(self) -> None:
        """Wait for a worker that has died or was asked to exit, and close its pipes."""
        self._watcher.join(_EXIT_SECONDS)
        for pipe in (self._requests, self._replies):
            with suppress(OSError):
                pipe.close()

    def _spawn(self) -> Callable[[], int]:
        """Start a new interpreter. Return a function that waits for its exit status."""
        # The worker imports from the same folders as this process. -P keeps it from adding its own.
        command = [sys.executable, "-P", "-m", __name__]
        python_path = os.pathsep.join(map(os.path.abspath, sys.path))
        process = self._processes.spawn(
            command,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | {"PYTHONPATH": python_path},
        )
        assert process.stdin and process.stdout
        self._pid = process.pid
        self._requests = process.stdin
        self._replies = process.stdout
        return process.wait

    def _fork(self, integrand: Integrand) -> Callable[[], int]:
        """Fork this process. Return a function that waits for the child's exit status."""
        child_reads, parent_writes = os.pipe()
        parent_reads, child_writes = os.pipe()
        _flush_files()  # Otherwise both processes would write out what is buffered.
        with warnings.catch_warnings():
            # Python warns of a fork beside other threads, even idle ones such as those of BLAS.
            warnings.simplefilter("ignore")
            self._pid = self._processes.fork()
        if self._pid == 0:
            try:
                os.close(parent_writes)  # While it is open here, the requests can never end.
                if integrand.draws_random_numbers:
                    reseed_all_generators()
                _serve(
                    os.fdopen(child_reads, "rb"), os.fdopen(child_writes, "wb"), integrand.source
                )
                _flush_files()  # os._exit does not.
            finally:
                os._exit(0)  # The child must never return into the parent's code.
        os.close(child_reads)
        os.close(child_writes)
        self._requests = os.fdopen(parent_writes, "wb")
        self._replies = os.fdopen(parent_reads, "rb")

        def wait_for_exit() -> int:
            _, wait_status = os.waitpid(self._pid, 0)
            return os.waitstatus_to_exitcode(wait_status)

        return wait_for_exit

    def _watch(self, wait_for_exit: Callable[[], int]) -> None:
        """On a thread of its own, wait for the process to end, and then clean up after it."""
        self._exit_status = wait_for_exit()
        self.is_dead = True
        if not self._was_asked_to_exit:
            # The worker's own children would hold the reply pipe open, and `_request` would hang.
            terminate([self._pid])
        self._processes.release(self._pid)

    def _request(self, request: bytes) -> Any:
        """Send a request and return the outcome in its reply, or `LostWork` if the process dies."""
        try:
            _send(self._requests, request)
            reply = pickle.load(self._replies)
            return pickle.loads(reply)
        except (EOFError, OSError, ValueError, pickle.UnpicklingError):
            self.is_dead = True
            self._watcher.join()  # Only then is the exit status known.
            return LostWork(f"a worker process died ({exit_reason(self._exit_status)})")

    def _finish_setup(self) -> Exception | None:
        """Do the steps of the setup that remain. If one fails, end the process and return why."""
        while self._remaining_setup:
            outcome = self._request(self._remaining_setup[0])
            if isinstance(outcome, Exception):
                self.ask_to_exit()
                terminate([self._pid])
                if isinstance(outcome, LostWork):
                    # No point is at fault, so this must not pass for one failed evaluation.
                    return QmcError(f"{outcome} while loading the function")
                return outcome
            # The list is shared with other workers, so it is not changed in place.
            self._remaining_setup = self._remaining_setup[1:]
        return None

    def _time_out(self) -> None:
        """End the process, from the alarm's thread. That makes `_request` return."""
        self.is_dead = True
        terminate([self._pid])


if __name__ == "__main__":
    _serve_as_new_interpreter()
