"""The processes that do one run's work on one machine, for a local pool or for a Dask worker.

A Python function is evaluated by `Worker` processes, which are started as they are needed and then
reused. The user's program is started anew for each piece of work. Nothing here limits the number of
processes: the caller does that, by the number of pieces that it has under way.
"""

import pickle
import threading
from collections import deque
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

from qmc_cli.engine.execution.backends.launching import run_program
from qmc_cli.engine.execution.backends.process_group import ProcessGroup
from qmc_cli.engine.execution.backends.worker_process import Worker
from qmc_cli.engine.execution.outcomes import attempt
from qmc_cli.engine.integrands.integrand import Integrand
from qmc_cli.engine.integrands.programs.commands import Launch

if TYPE_CHECKING:
    from qmc_cli.engine.execution.backends.folder_advice import Remark
    from qmc_cli.engine.execution.backends.run_folders import RunFolders


class WorkerPool:
    """Hands pieces of work to local processes. Several threads may use it at once.

    Attributes:
        setup: Pickled steps that come before any work (see `serialization.py`). For a function,
            each new worker does them. For a program they are done once, in this process.
        first_setup: If this is set, the first worker does these steps in place of `setup`.
        forked_integrand: If this is set, workers are forks of this process, and so already have
            this integrand.
    """

    def __init__(self, setup: list[bytes], is_remote: bool = False) -> None:
        self.setup = setup
        self.first_setup: list[bytes] | None = None
        self.forked_integrand: Integrand | None = None
        self._processes = ProcessGroup()
        self._idle: deque[Worker] = deque()  # Its pop and append are atomic, so it needs no lock.
        self._setup_lock = threading.Lock()
        self._is_remote = is_remote
        self._folders: RunFolders | None = None  # for a program with templates

    def assign(self, work: Launch | bytes, timeout: float | None) -> Callable[[], Any]:
        """Return a function that does this work, waits for it, and returns its outcome.

        The work is a run of a program, or a call that `serialization.pack` has pickled. Any worker
        that it needs is started now, so that a fork is made by the calling thread. The returned
        function may then be called on any thread.
        """
        if isinstance(work, Launch):
            return lambda: attempt(partial(self._run_program, work, timeout))
        worker = self._take_worker()

        def run_and_wait() -> Any:
            outcome = worker.call(work, timeout)
            self._idle.append(worker)  # If it has died, `_take_worker` or `close` disposes of it.
            return outcome

        return run_and_wait

    def close(self, is_orderly: bool) -> list["Remark"]:
        """End all the processes, and return what the user is to know about the runs' folders.

        If the end `is_orderly`, idle workers first exit by themselves.
        """
        try:
            if is_orderly:
                idle = list(self._idle)
                # All are asked before any is waited for, so that they exit at the same time.
                for worker in idle:
                    worker.ask_to_exit()
                for worker in idle:
                    worker.close()
        finally:
            # This must happen even if Ctrl-C cuts the wait short.
            self._processes.close(is_orderly)
            remarks = self._folders.close() if self._folders else []
        # The list is taken again, since workers that were busy have joined it as they were ended.
        for worker in list(self._idle):
            worker.close()
        return remarks

    def _take_worker(self) -> Worker:
        """Return an idle worker that is still alive, or else a new one."""
        while True:
            try:
                worker = self._idle.pop()
            except IndexError:
                return self._start_worker()
            if not worker.is_dead:
                return worker
            worker.close()

    def _start_worker(self) -> Worker:
        setup = self.setup if self.first_setup is None else self.first_setup
        self.first_setup = None
        return Worker(self._processes, setup, self.forked_integrand)

    def _run_program(self, launch: Launch, timeout: float | None) -> Any:
        def run(launch: Launch) -> Any:
            if self._folders:
                return self._folders.run(launch, timeout)
            return run_program(launch, timeout, self._processes)

        # Other threads wait here until the setup has passed. A step is removed only after it has
        # succeeded, so if it raises, no later piece of work can get past it unchecked.
        with self._setup_lock:
            if launch.plan and not self._folders:
                from qmc_cli.engine.execution.backends.run_folders import RunFolders

                self._folders = RunFolders(self._processes, self._is_remote)
            while self.setup:
                step = pickle.loads(self.setup[0])
                step(run)
                self.setup = self.setup[1:]
        return run(launch)
