"""Running the user's program once: starting it, feeding it, reading what it prints, timing it out.

Each of the program's three pipes gets a thread of its own. Otherwise the program could block on one
full pipe while we wait on another.
"""

import os
import subprocess
import threading
import time
from contextlib import suppress
from typing import IO

from qmc_cli.engine.execution.backends.alarm import Alarm
from qmc_cli.engine.execution.backends.process_group import ProcessGroup, exit_reason
from qmc_cli.engine.execution.backends.termination import terminate
from qmc_cli.engine.integrands.calling.failures import LostWork
from qmc_cli.engine.integrands.programs.commands import Launch, Reply
from qmc_cli.errors import QmcError

# Only the end of standard error is kept, whose last lines are quoted after a failure.
_KEPT_ERROR_BYTES = 2**12
_READ_BYTES = 2**16

# While standard output is still open, the reasons to stop waiting are checked this often.
_POLL_SECONDS = 0.05
# A process in the background may hold standard error open, so that is waited for only this long.
_ERROR_WAIT_SECONDS = 0.1


class _TailReader(threading.Thread):
    """A thread that reads a pipe to its end, and keeps the last `kept_bytes` bytes.

    It starts at once, and is alive for as long as any process holds the pipe open.
    """

    def __init__(self, pipe: IO[bytes] | None, kept_bytes: int) -> None:
        super().__init__(daemon=True)
        assert pipe
        self._pipe = pipe
        self._kept_bytes = kept_bytes
        self._data = bytearray()
        self._lock = threading.Lock()
        self.is_cut = False
        self.start()

    def run(self) -> None:
        with self._pipe:
            while chunk := self._pipe.read(_READ_BYTES):
                with self._lock:
                    self._data += chunk
                    if len(self._data) > self._kept_bytes:
                        del self._data[: -self._kept_bytes]  # A bytearray does not move the rest.
                        self.is_cut = True

    @property
    def text(self) -> str:
        """What has been kept so far, decoded as UTF-8 without any byte order mark."""
        with self._lock:
            text = self._data.decode("utf-8-sig", "replace")
        return "..." + text if self.is_cut else text


def _feed(pipe: IO[bytes], data: bytes) -> None:
    """Write the data to a pipe, and close it. The program need not read all of the data."""
    with suppress(OSError), pipe:
        rest = memoryview(data)
        while rest:
            written = pipe.write(rest)
            rest = rest[written:]


def _is_mounted_without_exec(folder: str) -> bool:
    return hasattr(os, "ST_NOEXEC") and bool(os.statvfs(folder).f_flag & os.ST_NOEXEC)


def _hint_for_start(launch: Launch) -> str:
    """Return advice to add to the error, if the program is a file that exists but did not start."""
    name = launch.words[0]
    if not os.path.isfile(os.path.join(launch.folder, name)):
        return ""
    if os.sep not in name:
        return f"; to run the file in the current folder, write './{name}'"
    if launch.plan and _is_mounted_without_exec(launch.folder):
        return "; no program may run from the temporary folder, so set TMPDIR to another folder"
    return (
        "; make the file executable (chmod +x) and start it with a #! line, or put its "
        "interpreter first, as in 'exec:python model.py'"
    )


def _start(launch: Launch, processes: ProcessGroup) -> "subprocess.Popen[bytes]":
    try:
        return processes.spawn(
            launch.words,
            bufsize=0,
            stdin=subprocess.PIPE if launch.stdin else subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            # A Dask worker's machine may not have the folder from which qmc was started.
            cwd=launch.folder if os.path.isdir(launch.folder) else None,
            # Some programs take their folder from this variable.
            env=os.environ | {"PWD": launch.folder} if launch.plan else None,
        )
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        hint = _hint_for_start(launch)
        raise QmcError(f"cannot run '{launch.words[0]}': {reason}{hint}") from None


def run_program(launch: Launch, timeout: float | None, processes: ProcessGroup) -> Reply | LostWork:
    """Run a program as one of `processes`, and return what it printed.

    Return `LostWork` if the program fails, or takes more than `timeout` seconds. Raise QmcError if
    it cannot be started at all.
    """
    began = time.perf_counter()
    process = _start(launch, processes)
    alarm = Alarm(timeout, lambda: terminate([process.pid]))
    output = _TailReader(process.stdout, launch.kept_bytes)
    errors = _TailReader(process.stderr, _KEPT_ERROR_BYTES)
    if process.stdin:
        threading.Thread(target=_feed, args=(process.stdin, launch.stdin), daemon=True).start()

    status = process.wait()
    has_failed = status != 0
    # A child of the program may still be printing the result. So, as a shell does, wait until
    # standard output closes. The alarm is cancelled afterwards, so that it limits this wait too.
    while output.is_alive() and not (has_failed or alarm.has_expired or processes.is_closed):
        output.join(_POLL_SECONDS)
    alarm.cancel()
    if has_failed and output.is_alive() and not alarm.has_expired:
        terminate([process.pid])  # End the children that the failed program has left behind.
    errors.join(_ERROR_WAIT_SECONDS)
    processes.release(process.pid)

    # A program that the alarm ended has also failed, so the alarm is tested first.
    if alarm.has_expired:
        return LostWork(f"the program timed out after {timeout:g} s", errors.text)
    if has_failed:
        return LostWork(f"the program failed ({exit_reason(status)})", errors.text)
    return Reply(output.text, errors.text, time.perf_counter() - began, output.is_cut)
