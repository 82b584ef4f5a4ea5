"""Starting the child processes of a run, in such a way that none of them outlives it.

Each child gets a session of its own. So Ctrl-C in a terminal reaches only qmc, which decides how
its children end, and all that a child starts can be found by that session.

If qmc is killed it cannot end its children. For that case the first child is preceded by a small
process, the reaper (`termination.py`), which is told of each child through a pipe.
"""

import os
import signal
import subprocess
import sys
import threading
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from qmc_cli.engine.execution.backends import termination
from qmc_cli.engine.execution.backends.termination import group_has_members, terminate
from qmc_cli.errors import QmcError
from qmc_cli.signals import are_exit_statuses_lost


def exit_reason(status: int) -> str:
    """Describe a child's exit status. As in `subprocess`, a negative one is minus a signal."""
    if status >= 0:
        return f"exit status {status}"
    try:
        return f"signal {-status}, {signal.Signals(-status).name}"
    except ValueError:  # The signal has no name.
        return f"signal {-status}"


class ProcessGroup:
    """The child processes of one run. Any thread may start or release one.

    A child is started and registered under one lock. So `close` either sees the child, or comes
    first, and the start then raises InterruptedError.
    """

    def __init__(self) -> None:
        self.is_closed = False
        self._lock = threading.RLock()
        self._running: set[int] = set()
        # Children that have exited, but have left processes of their own in the background.
        self._lingering: set[int] = set()
        self._reaper: subprocess.Popen[bytes] | None = None

    def spawn(self, words: Sequence[str], **options: Any) -> "subprocess.Popen[bytes]":
        """Start a command as a child. The options are those of `subprocess.Popen`."""
        with self._lock:
            self._prepare_to_start()
            process = subprocess.Popen(words, start_new_session=True, **options)
            self._register(process.pid)
        return process

    def fork(self) -> int:
        """Fork this process. As with os.fork, the parent gets the child's id and the child 0."""
        with self._lock:
            self._prepare_to_start()
            pid = os.fork()
            if pid:
                self._register(pid)
            else:
                # If the child held this pipe open, the reaper would miss the parent's death.
                assert self._reaper and self._reaper.stdin
                self._reaper.stdin.close()
                os.setsid()
        return pid

    def release(self, pid: int) -> None:
        """Record that a child has exited and has been waited for.

        It is forgotten once its process group is empty, since the system may then reuse its id.
        """
        with self._lock:
            self._running.discard(pid)
            self._lingering.add(pid)
            emptied = [group for group in self._lingering if not group_has_members(group)]
            for group in emptied:
                self._lingering.remove(group)
                self._tell_reaper(-group)

    def watch_folder(self, folder: str) -> None:
        """Have the reaper remove this folder at the end, unless it is forgotten before."""
        with self._lock:
            self._prepare_to_start()
            self._tell_reaper(f"watch {os.fsencode(folder).hex()}")

    def forget_folder(self, folder: str) -> None:
        """Record that a folder has been removed, or is to stay."""
        with self._lock:
            self._tell_reaper(f"forget {os.fsencode(folder).hex()}")

    def close(self, is_orderly: bool) -> None:
        """End all the children, and then the reaper.

        After an orderly run, what finished children have left in the background may go on.
        """
        with self._lock:
            self.is_closed = True
            children = self._running | self._lingering
            to_end = children - self._lingering if is_orderly else children
        # This can take seconds, so the lock is left free for threads that call `release`.
        terminate(to_end)
        # Only now may the reaper forget the children, in case qmc is killed during the wait.
        with self._lock:
            for pid in children:
                self._tell_reaper(-pid)
        if self._reaper and self._reaper.stdin:
            # Closing is not enough, since another fork of this process may hold the pipe open.
            self._tell_reaper(0)
            self._reaper.stdin.close()
            self._reaper.wait()

    def _prepare_to_start(self) -> None:
        """Check that a child may be started, and start the reaper if this is the first."""
        if self.is_closed:
            raise InterruptedError
        if are_exit_statuses_lost():
            raise QmcError(
                "this process ignores SIGCHLD, so a model that fails would seem to succeed; "
                "restore it with signal.signal(signal.SIGCHLD, signal.SIG_DFL)"
            )
        if self._reaper is None:
            # With -I and -S, Python starts quickly and ignores the user's settings and packages.
            self._reaper = subprocess.Popen(
                [sys.executable, "-I", "-S", termination.__file__],
                bufsize=0,
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                start_new_session=True,
            )

    def _register(self, pid: int) -> None:
        self._running.add(pid)
        self._tell_reaper(pid)

    def _tell_reaper(self, item: int | str) -> None:
        """Send the reaper one of the items that `termination.py` lists."""
        if self._reaper and self._reaper.stdin:
            with suppress(OSError, ValueError):  # The pipe may be closed already.
                self._reaper.stdin.write(f"{item}\n".encode())
