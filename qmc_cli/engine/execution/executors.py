"""Where tasks run: here, on local processes, or on a cluster."""

from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext
from functools import partial
from typing import Any

from qmc_cli.engine.context import Context
from qmc_cli.engine.execution.jobs import Executor, Task, Watch, attempt, side_by_side
from qmc_cli.engine.integrands.sources import Source
from qmc_cli.errors import UsageError


def in_process(threads: int, tasks: Sequence[Task], watch: Watch) -> list[list[Any]]:
    integrand = tasks[0].job.integrand
    large = tasks[0].count * len(integrand.columns) >= 2**14
    if large and integrand.source.is_thread_safe and integrand.mode != "single":
        return side_by_side(tasks, attempt, threads, watch)
    results: list[list[Any]] = []
    for task in tasks:
        watch(len(results) / len(tasks))
        results.append(task.run())
    return results


def open_executor(
    workers: int | None, scheduler: str | None, source: Source, context: Context
) -> AbstractContextManager[Executor]:
    if workers and scheduler:
        raise UsageError(
            "give --workers for local processes or --scheduler for a cluster, not both"
        )
    if scheduler:
        from qmc_cli.engine.execution.cluster import dask_cluster

        return dask_cluster(scheduler, context)
    if workers:
        from qmc_cli.engine.execution.processes import local_processes

        return local_processes(workers, source)
    return nullcontext(partial(in_process, context.threads))
