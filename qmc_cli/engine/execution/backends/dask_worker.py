"""The code that runs on a Dask worker, at the other end from `dask_pool.py`.

A Dask worker does not evaluate the integrand itself. It passes each piece of work on to a
`WorkerPool`, whose processes are new for each run. So no module or data is left over from another
run, and a crash or a time-out spares the Dask worker.

The client submits `relay` for each piece of work, and calls `finish` at the end of its run. In case
the client dies first, each run also has a thread that notices this and ends the run's processes.
"""

import importlib
import os
import pickle
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from typing import NamedTuple

from qmc_cli import __version__
from qmc_cli.engine.execution.backends.folder_advice import Remark
from qmc_cli.engine.execution.backends.worker_check import this_worker
from qmc_cli.engine.execution.backends.worker_pool import WorkerPool
from qmc_cli.engine.integrands.loading.fingerprints import file_digest
from qmc_cli.engine.integrands.programs.commands import Launch
from qmc_cli.errors import QmcError

# If a run sends no work for this long, its client is taken for dead. Should the client send more
# after all, the run gets new processes.
_IDLE_SECONDS = 120
_POLL_SECONDS = 1

# Tells whether the client still waits for the result of one Dask task.
_IsWanted = Callable[[], bool]


class Request(NamedTuple):
    """One piece of work, with all that a Dask worker needs if it is the first of its run there.

    Attributes:
        run_id: A random name that all the requests of one run share.
        setup: The pickled steps that come before any work, for `WorkerPool`.
        folder: The client's current folder, to which the paths in `files` may be relative.
        files: The digest of each script of the user's program, by path. The worker needs the same.
        work: A run of a program, or a pickled call.
        timeout: The seconds that the work may take, if there is a limit.
    """

    run_id: str
    setup: list[bytes]
    folder: str
    files: dict[str, str]
    work: Launch | bytes
    timeout: float | None


@dataclass
class _ActiveRun:
    """One client's run on this Dask worker.

    Attributes:
        workers: The processes that do its work.
        tasks: One item for each of its pieces of work that is under way.
        last_used: When it began or last finished a piece, by the monotonic clock.
    """

    workers: WorkerPool
    tasks: list[_IsWanted] = field(default_factory=list)
    last_used: float = field(default_factory=time.monotonic)


# Dask calls `relay` on several threads. The lock guards these two, and the fields of each run.
# Whichever thread removes a run from `_ACTIVE_RUNS` closes it, after releasing the lock.
_LOCK = threading.Lock()
_ACTIVE_RUNS: dict[str, _ActiveRun] = {}
_FINISHED_RUNS: set[str] = set()  # so that a task which arrives late does not revive its run


def relay(version: str, pickled_request: bytes) -> bytes:
    """Do the work in a pickled `Request` from this version of qmc, and return the pickled outcome.

    Both are bytes so that Dask does not take them apart in search of its own objects.
    """
    try:
        # This comes before the unpickling, which might not work in another version.
        if version != __version__:
            raise QmcError(
                f"a Dask worker has qmc {__version__}, but this machine has {version}; install the "
                "same version on both"
            )
        request: Request = pickle.loads(pickled_request)
        is_wanted = _watch_current_task()
        run = _join_run(request, is_wanted)
    except QmcError as error:
        return pickle.dumps(error)
    try:
        run_and_wait = run.workers.assign(request.work, request.timeout)
        return pickle.dumps(run_and_wait())
    finally:
        with _LOCK:
            run.tasks.remove(is_wanted)
            run.last_used = time.monotonic()


async def finish(run_id: str, is_orderly: bool) -> list[Remark]:
    """End a run's processes on this worker, refuse any more of its work, and return its messages.

    Dask runs this on the worker's event loop, so the slow part is done on another thread.
    """
    import asyncio

    with _LOCK:
        _FINISHED_RUNS.add(run_id)
        run = _ACTIVE_RUNS.pop(run_id, None)
    return await asyncio.to_thread(run.workers.close, is_orderly) if run else []


def _watch_current_task() -> _IsWanted:
    """Return a function that tells whether the Dask task on this thread is still wanted.

    Dask marks the tasks of a client that has died as cancelled, but lets them run on. If that mark
    cannot be read, the task always counts as wanted.
    """
    with suppress(ImportError, AttributeError, LookupError, ValueError):
        worker = importlib.import_module("distributed").get_worker()
        task = worker.state.tasks[worker.get_current_task()]
        return lambda: task.state != "cancelled"
    return lambda: True


def _join_run(request: Request, is_wanted: _IsWanted) -> _ActiveRun:
    """Add a task to the request's run, and return the run. The run is started if it is new here."""
    run_id = request.run_id
    with _LOCK:
        if run_id in _FINISHED_RUNS:
            raise QmcError("the run is over")
        run = _ACTIVE_RUNS.get(run_id)
        if run is None:
            _check_files(request)
            run = _ActiveRun(WorkerPool(request.setup, is_remote=True))
            _ACTIVE_RUNS[run_id] = run
            threading.Thread(target=_close_when_abandoned, args=(run_id, run), daemon=True).start()
        # This is under the same lock, so that the run cannot be closed as idle in between.
        run.tasks.append(is_wanted)
        return run


def _check_files(request: Request) -> None:
    """Raise QmcError unless this machine has the same scripts as the client."""
    base = request.folder if os.path.isdir(request.folder) else ""
    for relative_path, clients_digest in request.files.items():
        path = os.path.join(base, relative_path)
        own_digest = file_digest(path)
        if own_digest != clients_digest:
            problem = "has a different version of" if own_digest else "does not have"
            raise QmcError(
                f"{this_worker()} {problem} '{path}'; copy the file from this machine to the worker"
            )


def _close_when_abandoned(run_id: str, run: _ActiveRun) -> None:
    """On a thread of its own, close the run if it is long idle or all its tasks are cancelled."""
    while True:
        time.sleep(_POLL_SECONDS)
        with _LOCK:
            if _ACTIVE_RUNS.get(run_id) is not run:  # `finish` has closed it.
                return
            is_idle = not run.tasks and time.monotonic() - run.last_used > _IDLE_SECONDS
            is_cancelled = bool(run.tasks) and not any(is_wanted() for is_wanted in run.tasks)
            if is_idle or is_cancelled:
                del _ACTIVE_RUNS[run_id]
                break
    run.workers.close(is_orderly=is_idle)
