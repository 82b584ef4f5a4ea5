"""Where tasks run: here, or on local processes. Dask is in cluster.py."""

import pickle
import queue
import subprocess
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from functools import partial

from qmc_cli.engine.context import Context
from qmc_cli.engine.integration.integrand import BatchDisagrees
from qmc_cli.engine.integration.jobs import Executor, Task, Watch
from qmc_cli.engine.integration.summary import Summary
from qmc_cli.engine.parallel import map_threads
from qmc_cli.errors import QmcError, UsageError

Outcome = list[Summary] | Exception


def attempt(task: Task) -> Outcome:
    """A failure is a result, so that which one is reported does not depend on timing."""
    try:
        return task.run()
    except (QmcError, BatchDisagrees, MemoryError) as error:
        return error


def _side_by_side(
    tasks: Sequence[Task], run: Callable[[Task], Outcome], threads: int, watch: Watch
) -> list[list[Summary]]:
    failed = [len(tasks)]

    def one(position: int, _: object) -> Outcome:
        outcome = run(tasks[position]) if position < min(failed) else []
        if isinstance(outcome, Exception):
            failed.append(position)
        return outcome

    return [unwrap(outcome) for outcome in map_threads(range(len(tasks)), one, threads, watch)]


def unwrap(outcome: Outcome) -> list[Summary]:
    if isinstance(outcome, Exception):
        raise outcome
    return outcome


def in_process(threads: int, tasks: Sequence[Task], watch: Watch) -> list[list[Summary]]:
    integrand = tasks[0].job.integrand
    large = tasks[0].count * len(integrand.columns) >= 2**14
    if large and integrand.source.is_thread_safe and integrand.mode != "single":
        return _side_by_side(tasks, attempt, threads, watch)
    results: list[list[Summary]] = []
    for task in tasks:
        watch(len(results) / len(tasks))
        results.append(task.run())
    return results


@contextmanager
def _local_processes(count: int) -> Iterator[Executor]:
    workers: list[subprocess.Popen[bytes]] = []
    idle: queue.SimpleQueue[subprocess.Popen[bytes]] = queue.SimpleQueue()

    def run(task: Task) -> Outcome:
        worker = idle.get()
        assert worker.stdin and worker.stdout
        try:
            worker.stdin.write(pickle.dumps(task))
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

    deaths: list[str] = []
    try:
        for _ in range(count):
            # In a session of its own, Ctrl-C reaches only us, and we end it.
            command = [sys.executable, "-P", "-m", "qmc_cli.engine.integration.worker"]
            pipe = subprocess.PIPE
            workers.append(
                subprocess.Popen(command, stdin=pipe, stdout=pipe, start_new_session=True)
            )
            idle.put(workers[-1])
        yield lambda tasks, watch: _side_by_side(tasks, run, count, watch)
    finally:
        for worker in workers:
            worker.kill()
        for worker in workers:
            with suppress(OSError), worker:
                pass


def open_executor(
    workers: int | None, scheduler: str | None, context: Context
) -> AbstractContextManager[Executor]:
    if workers and scheduler:
        raise UsageError(
            "give --workers for local processes or --scheduler for a cluster, not both"
        )
    if scheduler:
        from qmc_cli.engine.integration.cluster import dask_cluster

        return dask_cluster(scheduler, context)
    return (
        _local_processes(workers) if workers else nullcontext(partial(in_process, context.threads))
    )
