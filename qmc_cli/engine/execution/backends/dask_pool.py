"""A Dask cluster as a `Pool`, for --scheduler.

Each piece of work becomes one Dask task, which calls `dask_worker.relay` on some worker. If that
worker is lost, Dask itself does the task again elsewhere.

Many of Dask's calls never return if the scheduler is frozen or the client closes. Such calls are
therefore made on daemon threads, and the calling thread waits only for a limited time.
"""

import json
import logging
import os
import pickle
import queue
import threading
import time
import warnings
from asyncio import CancelledError
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from itertools import chain
from typing import Any

from qmc_cli import __version__
from qmc_cli.engine.context import Context
from qmc_cli.engine.execution.backends.dask_worker import Request, finish, relay
from qmc_cli.engine.execution.backends.pools import Finished, Pool, Work
from qmc_cli.engine.execution.backends.serialization import function_setup, pack, program_setup
from qmc_cli.engine.integrands.calling.failures import LostWork
from qmc_cli.engine.integrands.calling.probing import ProbeResult
from qmc_cli.engine.integrands.loading.fingerprints import program_file_digests
from qmc_cli.engine.integrands.programs.commands import Launch
from qmc_cli.errors import QmcError, import_extra
from qmc_cli.messages import option

# All of these times are heuristics.
# A scheduler that cannot be reached in this time is an error.
_CONNECT_SECONDS = 5
# So is one that is silent, or has no workers, for this long.
_PATIENCE_SECONDS = 30
# After this long without workers, a note says what the run is waiting for.
_NOTE_SECONDS = 1
# The scheduler is asked for its number of threads this often.
_POLL_SECONDS = 0.5
# No more than this counts of the time between two checks. A longer gap means that this process was
# stopped or busy, which is no fault of the scheduler's.
_MAX_COUNTED_GAP_SECONDS = 1
# How long the workers get to end their processes, after a complete run and after any other.
_ORDERLY_FINISH_SECONDS = 15
_ABRUPT_FINISH_SECONDS = 3
# How long the client gets to close its connection.
_CLOSE_SECONDS = 0.5

# Each thread of the cluster has a second task queued, so that it never waits for the network.
_TASKS_PER_THREAD = 2
# At most this many characters of an error from Dask are quoted.
_MAX_QUOTED_LENGTH = 200
_DASK_LOGGERS = ("distributed", "tornado", "asyncio")


def _summarize_error(error: BaseException) -> str:
    """Return an error's type and the start of its first line."""
    first_line = str(error).partition("\n")[0]
    return f"{type(error).__name__}: {first_line[:_MAX_QUOTED_LENGTH]}"


class _DaskPool(Pool):
    """The pool of one run, on a connected `distributed.Client`.

    It has two threads of its own. One fetches the results of finished tasks. The other keeps asking
    the scheduler for the size of the cluster, which also shows that the scheduler is alive.
    """

    latency = 0.03

    def __init__(self, client: Any, address: str, may_fail: bool, context: Context) -> None:
        super().__init__()
        self.run_id = os.urandom(8).hex()
        self._client = client
        self._address = address
        self._may_fail = may_fail
        self._context = context
        # Dask cancels a task when nothing refers to its future, so the futures are kept here.
        self._futures: set[Any] = set()
        # The ticket and the future of each task whose result is ready. None ends the fetching.
        self._to_fetch: queue.SimpleQueue[tuple[object, Any] | None] = queue.SimpleQueue()
        self._is_open = True
        self._has_workers = True
        self._last_checked = time.monotonic()
        self._seconds_silent = 0.0
        self._seconds_without_workers = 0.0
        # The threads start last, since they use the attributes above.
        threading.Thread(target=self._poll_scheduler, daemon=True).start()
        threading.Thread(target=self._fetch_results, daemon=True).start()

    @property
    def has_room(self) -> bool:
        return self.busy < _TASKS_PER_THREAD * self.size

    def load(self, probed: ProbeResult, keeps_first_seed: bool = False) -> None:
        self._source = probed.integrand.source
        if probed.integrand.is_program:
            self._setup = program_setup(probed, self._may_fail)
        else:
            self._setup = function_setup(probed, is_remote=True)
        # Templates travel with the work, so a worker need not have them.
        travelling = {os.path.realpath(template.name) for template in self._source.templates}
        scripts = program_file_digests(self._source, only_scripts=True)
        self._files = {
            path: digest
            for path, digest in scripts.items()
            if os.path.realpath(path) not in travelling
        }

    def take(self) -> Finished | None:
        """Act as `Pool.take`, but raise QmcError if the cluster has stopped working."""
        finished = super().take()
        self._count_waiting_time(got_result=finished is not None)
        self._check_cluster()
        return finished

    def close(self) -> None:
        """End the pool's own threads."""
        self._is_open = False
        self._to_fetch.put(None)

    def _start(self, ticket: object, work: Work, timeout: float | None) -> None:
        packed = work if isinstance(work, Launch) else pack(work, self._source)
        request = Request(self.run_id, self._setup, os.getcwd(), self._files, packed, timeout)
        pickled_request = pickle.dumps(request)
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # Dask warns if a task's arguments are large.
                # Without pure=False, Dask would take a retry for the task that it has already done.
                future = self._client.submit(relay, __version__, pickled_request, pure=False)
        except Exception:
            raise QmcError(f"lost the connection to the scheduler at {self._address}") from None
        self._futures.add(future)  # This comes first, since the callback may lead to its removal.
        future.add_done_callback(lambda done: self._to_fetch.put((ticket, done)))

    def _fetch_results(self) -> None:
        """Fetch the result of each finished future, until the pool is closed.

        A fetch never returns if the client closes meanwhile. Dask runs the callbacks of all clients
        on one thread, so a fetch made there would hold up every later run in this process.
        """
        for ticket, future in iter(self._to_fetch.get, None):
            self._finished.put(Finished(ticket, self._fetch_outcome(future)))

    def _fetch_outcome(self, future: Any) -> Any:
        """Return the outcome of a finished task. An error of Dask's own becomes one of ours."""
        try:
            return pickle.loads(future.result())
        except (Exception, CancelledError) as error:
            if type(error).__name__ == "KilledWorker":
                return LostWork("each Dask worker that was given it died")
            message = f"the cluster at {self._address} failed ({_summarize_error(error)})"
            names_our_package = "qmc_cli" in f"{error}{error.__cause__}"
            if names_our_package or "deserializ" in str(error):
                message += ".\nInstall qmc-cli on the scheduler and on every worker"
            return QmcError(message)
        finally:
            self._futures.discard(future)

    def _poll_scheduler(self) -> None:
        """Keep the pool's size up to date, until the pool is closed. The call has no time-out."""
        while self._is_open:
            with suppress(Exception, CancelledError):
                threads = sum(self._client.nthreads().values())
                self.size = max(threads, 1)
                self._has_workers = threads > 0
                self._seconds_silent = 0.0
            time.sleep(_POLL_SECONDS)

    def _count_waiting_time(self, got_result: bool) -> None:
        """Update how long the scheduler has been silent, and how long it has had no workers."""
        now = time.monotonic()
        waited = min(now - self._last_checked, _MAX_COUNTED_GAP_SECONDS)
        self._last_checked = now
        if got_result:
            self._seconds_silent = 0.0
        else:
            self._seconds_silent += waited
        if self._has_workers:
            self._seconds_without_workers = 0.0
        else:
            self._seconds_without_workers += waited

    def _check_cluster(self) -> None:
        """Raise QmcError if the scheduler is lost, or has long been silent or without workers."""
        if self._client.status != "running":
            raise QmcError(f"lost the connection to the scheduler at {self._address}")
        if self._seconds_silent > _PATIENCE_SECONDS:
            raise QmcError(
                f"the scheduler at {self._address} has not answered for {_PATIENCE_SECONDS} s; "
                "check that it is still running"
            )
        if self._seconds_without_workers > _PATIENCE_SECONDS:
            raise QmcError(
                f"the scheduler has no workers; start some with 'dask worker {self._address}'"
            )
        if self._seconds_without_workers > _NOTE_SECONDS:
            self._context.note(f"waiting for a worker to join {self._address}")


def _scheduler_address(given: str) -> str:
    """Return the address that was given, or the one in the scheduler file that was given."""
    if not (os.path.isfile(given) or given.endswith(".json")):
        return given
    try:
        with open(given, encoding="utf-8") as file:
            return str(json.load(file)["address"])
    except OSError as error:
        raise QmcError(f"cannot read {given}: {error.strerror}") from None
    except (ValueError, LookupError, TypeError):
        raise QmcError(
            f"{given} is not a Dask scheduler file; create one with 'dask scheduler "
            "--scheduler-file FILE'"
        ) from None


def _call_or_abandon(seconds: float, call: Callable[[], Any]) -> Any:
    """Make a call on another thread, and return its result or the error that it raised.

    If it takes more than `seconds`, the thread is left behind and a TimeoutError is returned.
    """
    outcomes: list[Any] = []

    def keep_outcome() -> None:
        try:
            outcomes.append(call())
        except (Exception, CancelledError) as error:
            outcomes.append(error)

    thread = threading.Thread(target=keep_outcome, daemon=True)
    thread.start()
    thread.join(seconds)
    return outcomes[0] if outcomes else TimeoutError(f"no answer in {seconds:g} s")


@contextmanager
def _dask_logging_silenced() -> Iterator[None]:
    """Silence the loggers of Dask and of the libraries beneath it.

    They stay silent if the block raises, since Dask goes on logging a failure for some time.
    """
    existing_names = list(logging.root.manager.loggerDict)
    names = {*_DASK_LOGGERS, *(name for name in existing_names if name.startswith(_DASK_LOGGERS))}
    levels = {logger: logger.level for logger in map(logging.getLogger, names)}
    for logger in levels:
        logger.setLevel(logging.CRITICAL + 1)
    yield
    for logger, level in levels.items():
        logger.setLevel(level)


def _connect(distributed: Any, address: str) -> Any:
    """Return a client of the module `distributed` that is connected to this scheduler."""
    with warnings.catch_warnings():
        # Dask warns if versions differ. Each worker must repeat a known value instead.
        warnings.simplefilter("ignore")
        # Our own limit is the longer, so that Dask's error is the one shown if Dask gives any.
        client = _call_or_abandon(
            2 * _CONNECT_SECONDS,
            lambda: distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False),
        )
    if isinstance(client, BaseException):
        raise QmcError(
            f"cannot reach a Dask scheduler at {address} ({_summarize_error(client)}); "
            "start one with 'dask scheduler'"
        )
    client.subscribe_topic("warn", lambda _: None)  # Drop the warnings that the cluster forwards.
    return client


@contextmanager
def dask_pool(scheduler: str, may_fail: bool, context: Context) -> Iterator[Pool]:
    """Provide a pool on the cluster with this address or scheduler file, and leave it afterwards.

    If a program `may_fail`, its failure in a worker's first check does not disqualify that worker.
    """
    distributed = import_extra("distributed", "cluster", option("--scheduler"))
    address = _scheduler_address(scheduler)
    with _dask_logging_silenced():
        client = _connect(distributed, address)
        pool = _DaskPool(client, address, may_fail, context)
        is_orderly = False
        try:
            yield pool
            is_orderly = True
        finally:
            pool.close()
            # The workers are told to end their processes while the connection is still open.
            answers = _call_or_abandon(
                _ORDERLY_FINISH_SECONDS if is_orderly else _ABRUPT_FINISH_SECONDS,
                lambda: client.run(finish, pool.run_id, is_orderly, on_error="ignore"),
            )
            _call_or_abandon(2 * _CLOSE_SECONDS, lambda: client.close(timeout=_CLOSE_SECONDS))
            if isinstance(answers, dict):  # It has the remarks of each worker.
                for remark in dict.fromkeys(chain.from_iterable(answers.values())):
                    remark.tell(context)
