"""Ending child processes together with all the processes that they have started.

Each of our children leads a session of its own (see `process_group.py`), by which its descendants
can be found even after it has died.

This file also runs as a script, the *reaper*, which ends the children if qmc itself is killed and
so cannot. It reads one item on each line of its standard input:

- A positive number is the id of a new child.
- A negative number is minus the id of a child that needs no more watching.
- "watch" or "forget", and a path in hexadecimal, adds or drops the temporary folder of a program.
- 0 means that the run is over.

At a 0 or at the end of its input, the reaper ends the children and removes the folders that are
left. The system closes the input when qmc dies, even by kill -9. The script is run in isolation, so
this file may import only the standard library.
"""

import os
import signal
import subprocess
import sys
import time
from collections.abc import Collection, Iterator
from contextlib import suppress

# How long processes get to exit after SIGTERM, and then to disappear after SIGKILL.
_GRACE_SECONDS = 1.0
_POLL_SECONDS = 0.01


def group_has_members(group: int) -> bool:
    """Tell whether any process is left in this process group. On Windows the answer is no."""
    try:
        os.killpg(group, 0)  # Signal 0 only tests whether a signal could be sent.
    except (OSError, AttributeError):
        return False
    return True


def _living_processes() -> Iterator[tuple[int, int, int]]:
    """Yield the id, the parent's id and the session of each process in /proc that is no zombie."""
    for name in os.listdir("/proc"):
        if not name.isdecimal():
            continue
        try:
            with open(f"/proc/{name}/stat", "rb") as file:
                # The fields follow the command's name, which is in brackets and may hold anything.
                state, parent, _group, session = file.read().rpartition(b")")[2].split()[:4]
        except (OSError, ValueError):  # The process has gone meanwhile.
            continue
        if state != b"Z":
            yield int(name), int(parent), int(session)


def _find_targets(leaders: Collection[int], known: Collection[int] = ()) -> set[int]:
    """Return what to signal, to reach these session leaders and all their living descendants.

    That is every process in their sessions, any of the `known` processes that still lives, and all
    below those. `known` keeps track of one that has left the session and has since lost its parent.

    Without /proc, only the leaders' process groups can be found. They are returned as negative
    numbers, which is how os.kill takes a group.
    """
    if not os.path.exists("/proc/self/stat"):
        return {-pid for pid in leaders if group_has_members(pid)}
    parents = {}
    targets = set()
    for pid, parent, session in _living_processes():
        parents[pid] = parent
        if pid in leaders or pid in known or session in leaders:
            targets.add(pid)
    while True:
        children = {pid for pid, parent in parents.items() if parent in targets}
        if children <= targets:
            return targets
        targets |= children


def _send_signal(targets: Collection[int], number: int) -> None:
    for target in targets:
        with suppress(OSError):  # The process may have gone meanwhile.
            os.kill(target, number)


def terminate(leaders: Collection[int]) -> None:
    """End these session leaders and all their descendants, and wait briefly until they are gone.

    SIGTERM comes first, so that a solver or mpirun can clean up. SIGKILL follows for any survivors.
    """
    if sys.platform == "win32":
        for pid in leaders:
            subprocess.run(["taskkill", "/f", "/t", "/pid", str(pid)], capture_output=True)
        return
    if not leaders:
        return
    survivors = _find_targets(leaders)
    for number in (signal.SIGTERM, signal.SIGKILL):
        _send_signal(survivors, number)
        deadline = time.monotonic() + _GRACE_SECONDS
        while survivors:
            survivors = _find_targets(leaders, known=survivors)
            if not survivors or time.monotonic() >= deadline:
                break
            # SIGKILL is repeated, for processes that were started meanwhile. SIGTERM is sent only
            # once, so that it does not break off the cleaning up.
            if number == signal.SIGKILL:
                _send_signal(survivors, number)
            time.sleep(_POLL_SECONDS)


def remove_folder(folder: str) -> None:
    """Remove a folder with all that can be removed from it. Links are not followed."""
    import shutil

    shutil.rmtree(folder, ignore_errors=True)
    if not os.path.lexists(folder):
        return
    # A program may have left folders that cannot be written to.
    for parent, names, _ in os.walk(folder):
        for path in (parent, *(os.path.join(parent, name) for name in names)):
            if not os.path.islink(path):
                with suppress(OSError):
                    os.chmod(path, 0o700)
    shutil.rmtree(folder, ignore_errors=True)


def _run_reaper() -> None:
    """Keep lists of the children and folders on standard input, and clear them when it closes."""
    children: set[int] = set()
    folders: set[str] = set()
    for line in sys.stdin:
        action, _, path = line.partition(" ")
        if path:
            change = folders.add if action == "watch" else folders.discard
            change(os.fsdecode(bytes.fromhex(path)))
            continue
        number = int(line)
        if number == 0:
            break
        if number > 0:
            children.add(number)
        else:
            children.discard(-number)
    terminate(children)
    for folder in folders:
        remove_folder(folder)


if __name__ == "__main__":
    _run_reaper()
