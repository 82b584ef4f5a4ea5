"""Running tasks on a Dask cluster. Dask runs a lost worker's tasks again elsewhere."""

import logging
import pickle
import time
from asyncio import CancelledError
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

from qmc_cli import __version__
from qmc_cli.engine.context import Context
from qmc_cli.engine.execution.jobs import Executor, Outcome, Task, Watch, attempt, unwrap
from qmc_cli.engine.execution.shipping import pack
from qmc_cli.engine.integrands.integrand import BatchDisagrees
from qmc_cli.errors import QmcError, import_extra

_CONNECT_SECONDS = 5
_WITHOUT_WORKERS_SECONDS = 30


def _run_pickled(version: str, task: bytes) -> Outcome:
    if version != __version__:
        return QmcError(
            f"a Dask worker has qmc {__version__}, and this is {version}; install the same"
        )
    return attempt(pickle.loads(task))


class _Cluster:
    def __init__(self, client: Any, address: str, context: Context) -> None:
        self.client, self.address, self.context = client, address, context

    def _wait(self, future: Any, watch: Watch, share: float) -> Outcome:
        staffed = time.monotonic()
        while True:
            watch(share)
            with suppress(TimeoutError):
                outcome: Outcome = future.result(timeout=0.5)
                return outcome
            if self.client.status != "running":
                raise ConnectionError("the connection was lost")
            if self.client.nthreads():
                staffed = time.monotonic()
            elif time.monotonic() - staffed > _WITHOUT_WORKERS_SECONDS:
                raise QmcError(
                    f"the scheduler has no workers; start some with 'dask worker {self.address}'"
                )
            else:
                self.context.note(f"waiting for a worker to join {self.address}")

    def __call__(self, tasks: Sequence[Task], watch: Watch) -> list[list[Any]]:
        # As bytes, so that Dask does not take the recipe apart in search of its own objects.
        pickled = [pack(task) for task in tasks]
        try:
            futures = self.client.map(_run_pickled, [__version__] * len(tasks), pickled, pure=False)
            return [unwrap(self._wait(f, watch, k / len(tasks))) for k, f in enumerate(futures)]
        except (QmcError, BatchDisagrees):
            raise
        except (Exception, CancelledError) as error:
            reason = f"{type(error).__name__}: {str(error).partition(chr(10))[0][:200]}"
            raise QmcError(
                f"the cluster at {self.address} failed ({reason}).\nThe scheduler and workers need "
                "qmc-cli installed, and the workers whatever the integrand imports."
            ) from None


@contextmanager
def dask_cluster(address: str, context: Context) -> Iterator[Executor]:
    distributed = import_extra("distributed", "cluster", "--scheduler")
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except Exception as error:
        raise QmcError(
            f"cannot reach a Dask scheduler at {address} ({str(error).partition(chr(10))[0]}); "
            "start one with 'dask scheduler'"
        ) from None
    try:
        yield _Cluster(client, address, context)
    finally:
        with suppress(Exception):
            client.close(timeout=0.5)
