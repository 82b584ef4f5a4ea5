"""One run of an integrand: its processes, its journal and its probe, from start to end."""

import os
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from typing import TYPE_CHECKING, TypeVar

from qmc_cli.engine.context import Context
from qmc_cli.engine.execution.meter import Meter
from qmc_cli.engine.execution.policy import Policy
from qmc_cli.engine.execution.pools import Here, Pool, local_pool
from qmc_cli.engine.execution.runner import Runner
from qmc_cli.engine.execution.screening import find_call, keep_call
from qmc_cli.engine.integrands.failures import IntegrandError
from qmc_cli.engine.integrands.integrand import BatchDisagrees
from qmc_cli.engine.integrands.probing import Probed
from qmc_cli.engine.integrands.problem import Problem
from qmc_cli.engine.points.keys import draw_seed
from qmc_cli.errors import UsageError
from qmc_cli.frozen import frozen
from qmc_cli.native import core

if TYPE_CHECKING:
    from qmc_cli.engine.execution.journal import Journal

T = TypeVar("T")

_SLOW = 2e-4  # seconds a point, beside which sending points one by one costs little
_EXITED = "qmc: error: the integrand ended the process; --on-failure can make that one failure\n"

if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=lambda: core.fail_on_exit(""))


@frozen
class Where:
    """Named as on the command line."""

    workers: int | None = None
    scheduler: str | None = None
    journal: str | None = None
    trust_journal: bool = False

    def __post_init__(self) -> None:
        if self.workers and self.scheduler:
            raise UsageError(
                "give --workers for local processes or --scheduler for a cluster, not both"
            )
        if self.trust_journal and self.journal is None:
            raise UsageError("--trust-journal goes with --journal")


@frozen
class Run:
    problem: Problem
    call: str | None
    policy: Policy
    pool: Pool | None
    journal: "Journal | None"
    context: Context

    def seed(self, given: int | None) -> int:
        if self.journal:
            from qmc_cli.engine.execution.resuming import seed_for

            return seed_for(self.journal, given, self.context)
        return draw_seed(self.context) if given is None else given

    def _runner(self, probed: Probed, meter: Meter) -> Runner:
        integrand, policy, journal = probed.integrand, self.policy, self.journal
        runner = Runner(self.context, meter, policy, integrand.outputs, self.pool)
        if journal or integrand.is_program or policy.expects_failures or probed.seconds > _SLOW:
            from qmc_cli.engine.execution.evaluator import Evaluator

            if journal and integrand.outputs:
                journal.check_outputs(integrand.outputs)
            outputs = integrand.outputs or (journal.outputs if journal else ())
            pool = self.pool or Here()
            runner.evaluator = Evaluator(
                pool, policy, meter, journal, outputs, runner.check_outputs
            )
        if self.problem.exact is not None:
            runner.require_outputs("--exact", len(self.problem.exact))
        return runner

    def _work(
        self, work: Callable[[Problem, Runner], T], probed: Probed, meter: Meter
    ) -> tuple[Problem, T]:
        runner, integrand = self._runner(probed, meter), probed.integrand
        try:
            found = work(replace(self.problem, integrand=integrand), runner)
        except IntegrandError:
            if self.problem.law.is_unbounded:
                self.context.note(
                    "infinite --bounds reach far out; if the integrand overflows there but is "
                    "truly near 0, give --on-failure 0"
                )
            elif integrand.is_program or self.journal or probed.seconds > 0.01:
                self.context.note("--on-failure and --retries let a run go on after a failure")
            raise
        if self.journal and meter.free:
            self.context.note(f"{self.journal.path} had {meter.free} of {meter.done} evaluations")
        integrand = replace(integrand, outputs=runner.outputs)
        return replace(self.problem, integrand=integrand, call_is_known=True), found

    def solve(self, work: Callable[[Problem, Runner], T], meter: Meter) -> tuple[Problem, T]:
        """Starts again with single calls if a spot check catches the batch call out. So it also
        returns the problem that was solved."""
        pool, context = self.pool, self.context

        def pace(seconds: float) -> None:
            meter.pace(seconds, pool.size if pool else 1)

        probed = find_call(
            self.problem, self.call, self.policy, bool(pool), self.journal, pace, context
        )
        if probed.integrand.biased:
            context.warn(
                "each value depends on the other points of its batch, so the result depends on the "
                "size of the batches, by an amount that no interval shows"
            )
        if pool:
            pool.load(probed)
        try:
            return self._work(work, probed, meter)
        except BatchDisagrees:
            context.note(
                "a batch call differed from single calls, so each point is now called alone"
            )
        alone = replace(probed.integrand.pointwise, short_sums=True)
        if self.journal:
            keep_call(self.journal, alone)
        return self._work(work, replace(probed, integrand=alone), meter)


@contextmanager
def open_run(
    problem: Problem, call: str | None, where: Where, policy: Policy, context: Context
) -> Iterator[Run]:
    integrand, pool, journal = problem.integrand, None, None
    outlives_crashes = policy.expects_failures and integrand.source.kind in ("file", "module")
    with ExitStack() as stack:
        core.fail_on_exit(_EXITED)  # or Fortran's STOP would pass for success
        stack.callback(core.fail_on_exit, "")
        if where.journal is not None:
            from qmc_cli.engine.execution.journal import open_journal
            from qmc_cli.engine.execution.resuming import claim

            journal = stack.enter_context(open_journal(where.journal, integrand.columns))
            claim(journal, integrand.source, call, where.trust_journal)
        if where.scheduler:
            from qmc_cli.engine.execution.cluster import dask_pool

            pool = stack.enter_context(dask_pool(where.scheduler, context))
        elif where.workers or integrand.is_program or policy.timeout or outlives_crashes:
            pool = stack.enter_context(local_pool(where.workers or 1))
        yield Run(problem, call, policy, pool, journal, context)
