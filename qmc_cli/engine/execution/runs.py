"""One run of an integrand from start to end: its journal, its processes, its probe and its work.

`open_run` opens the journal and the pool of processes that the options call for. `Run.solve` then
probes the integrand (calls it a few times, to learn how it wants to be called), prepares the
workers, checks any results in the journal, and gives the estimator a `Runner` to work with.

The modules for journals, clusters and slow integrands are imported only by a run that needs them,
which keeps the start of a plain run short.
"""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, TypeVar

from qmc_cli.engine.context import Context
from qmc_cli.engine.execution.backends.pools import Pool, SerialPool, local_pool
from qmc_cli.engine.execution.failure_policy import FailurePolicy
from qmc_cli.engine.execution.guarded_probe import (
    allowed_probe_points,
    probe_or_recall,
    revise_recorded_call,
)
from qmc_cli.engine.execution.jobs import Batch
from qmc_cli.engine.execution.progress import ProgressMeter
from qmc_cli.engine.execution.runner import Runner
from qmc_cli.engine.integrands.calling.failures import IntegrandError
from qmc_cli.engine.integrands.calling.probing import ProbeResult
from qmc_cli.engine.integrands.calling.side_effects import reseeding_used_generators
from qmc_cli.engine.integrands.integrand import BatchDisagrees, Integrand
from qmc_cli.engine.integrands.problem import Problem, warn_if_x_is_whole_point
from qmc_cli.engine.points.keys import draw_seed
from qmc_cli.errors import QmcError, UsageError
from qmc_cli.frozen import frozen
from qmc_cli.messages import option

if TYPE_CHECKING:
    from qmc_cli.engine.execution.journal.database import Journal
    from qmc_cli.engine.execution.seeds import SeedSupply

Result = TypeVar("Result")

# An integrand that takes longer than this for one point is evaluated point by point, since the
# bookkeeping for that then costs little in comparison.
_SLOW_POINT_SECONDS = 2e-4
# If an integrand that takes longer than this for one point fails, a note names the options that let
# a run go on. The number is a heuristic.
_EXPENSIVE_POINT_SECONDS = 0.01


@frozen
class ExecutionOptions:
    """Where an integrand runs and its results are kept. The fields are named after the options.

    Attributes:
        workers: The number of local processes to run it on.
        scheduler: The address of a Dask scheduler to run it on, or a file that has the address.
        journal: The path of an SQLite file that gets each result.
        trust_journal: Whether to use the journal's results without checking that the model is the
            same.
    """

    workers: int | None = None
    scheduler: str | None = None
    journal: str | None = None
    trust_journal: bool = False

    def __post_init__(self) -> None:
        if self.workers and self.scheduler:
            raise UsageError(
                f"{option('--workers')} (local processes) cannot be combined with "
                f"{option('--scheduler')} (a cluster); use only one of them"
            )
        if self.trust_journal and self.journal is None:
            raise UsageError(f"{option('--trust-journal')} needs {option('--journal')}")


@frozen
class Run:
    """A problem together with the resources that `open_run` has opened for it.

    Attributes:
        problem: The integrand, not yet probed, and the distribution of its variables.
        call: The way of calling the function that --call names, or None to find that out.
        options: Where the user asked for it to run, and to keep its results.
        policy: What to do about evaluations that fail.
        pool: The other processes that evaluate the integrand, or None if this process does.
        journal: The open journal, if there is one.
        context: Takes the run's messages.
        program_seed: The seed from which the values of {seed} follow, if a program takes them.
    """

    problem: Problem
    call: str | None
    options: ExecutionOptions
    policy: FailurePolicy
    pool: Pool | None
    journal: "Journal | None"
    context: Context
    program_seed: int | None = None

    def seed(self, given: int | None) -> int:
        """Return the seed of the run: the one given, else the journal's, else a new one."""
        if self.journal:
            from qmc_cli.engine.execution.journal.resuming import seed_for

            return seed_for(self.journal, given, self.context)
        return draw_seed(self.context) if given is None else given

    def solve(
        self, work: Callable[[Problem, Runner], Result], meter: ProgressMeter
    ) -> tuple[Problem, Result]:
        """Probe the integrand and do the work. Return the problem as probed, and the result.

        If a spot check shows that batch calls are wrong, the work starts again with single calls.
        """
        probed = self._probe(meter)
        is_resumed = bool(self.journal and self.journal.outputs)
        # The pool is prepared first, since the check of the journal evaluates a point on it.
        if self.pool:
            self._prepare_pool(self.pool, probed, is_resumed)
        if self.journal and is_resumed:
            self._resume(self.journal, probed)
        try:
            return self._do_work(work, probed, meter)
        except BatchDisagrees:
            self.context.note(
                "the function gave different values for many points in one call than for single "
                "points, so the run starts again with one call for each point"
            )
        pointwise = replace(probed.integrand.pointwise, short_sums=True)
        if self.journal:
            revise_recorded_call(self.journal, pointwise)
        return self._do_work(work, replace(probed, integrand=pointwise), meter)

    def _probe(self, meter: ProgressMeter) -> ProbeResult:
        """Find out how to call the integrand, and warn of anything doubtful about that way."""

        def forecast(seconds_each: float) -> None:
            meter.forecast(seconds_each, self.pool.size if self.pool else 1)

        probed = probe_or_recall(
            self.problem,
            self.call,
            self.policy,
            runs_elsewhere=self.pool is not None,
            journal=self.journal,
            forecast=forecast,
            context=self.context,
        )
        if self.problem.conditions:
            probed = replace(probed, integrand=replace(probed.integrand, repeats_lone_point=True))
        warn_if_x_is_whole_point(probed.integrand, self.context)
        if probed.integrand.depends_on_batch:
            self.context.warn(
                "the function's value at a point depends on the other points in the same call, "
                "which causes an error that the error bar does not include; check for a sum or "
                "mean over all the points"
            )
        return probed

    def _prepare_pool(self, pool: Pool, probed: ProbeResult, is_resumed: bool) -> None:
        """Give the pool the integrand, and say what becomes of any random numbers that it draws."""
        if probed.integrand.is_program and self.options.scheduler:
            probed = self._run_program_here(probed.integrand)
        is_parallel = bool(self.options.workers or self.options.scheduler)
        # A file may run in one other process, only so that a crash costs no more than one
        # evaluation. That process loads the file afresh, as a serial run would.
        is_like_serial = not is_parallel and probed.integrand.source.function is None
        if probed.integrand.draws_random_numbers and not is_like_serial:
            self.context.warn(
                "the function draws its own random numbers, and each worker process is seeded "
                f"afresh, so {option('--seed')} does not repeat this run"
            )
        if is_parallel and probed.has_unexplained_noise:
            self.context.warn(
                "the function gave two different values at the same point. If its compiled code "
                "draws random numbers with a fixed seed, every worker repeats the same draws and "
                "the error bar is too narrow; remove that fixed seed"
            )
        # With its own seed, a resumed model would repeat the draws that the journal already has.
        pool.load(probed, keeps_first_seed=is_like_serial and not is_resumed)

    def _run_program_here(self, program: Integrand) -> ProbeResult:
        """Run a program on this machine, to get a value that each Dask worker must repeat."""
        from qmc_cli.engine.execution.backends.worker_check import reference_run

        points = allowed_probe_points(self.problem)
        if seeds := self._new_seed_supply():
            indices = range(len(points))
            batch_seeds = seeds.reserve("check", range(1), indices, mixes=1)
            points = Batch(points, 0, 0, seeds=batch_seeds(0, 0, indices)).inputs()
        with local_pool(1, self.context) as pool:
            run_program = partial(pool.call, timeout=self.policy.timeout)
            return reference_run(program.with_seed_input, points, run_program, self.context)

    def _new_seed_supply(self) -> "SeedSupply | None":
        if self.program_seed is None:
            return None
        from qmc_cli.engine.execution.seeds import SeedSupply

        return SeedSupply(self.program_seed)

    def _resume(self, journal: "Journal", probed: ProbeResult) -> None:
        """Prepare to go on from the results in a journal, or refuse it if the model has changed."""
        from qmc_cli.engine.execution.journal.model_check import check_stored_result

        integrand = probed.integrand
        if integrand.draws_random_numbers and not self.pool:
            # The model must not repeat the earlier run's draws. To find the generators that it
            # uses, it is called at the points at which the probe saw it draw.
            x, _ = probed.points_to_recheck()
            with reseeding_used_generators():
                replace(integrand, may_mix_points=False).try_evaluate(x)
        try:
            if integrand.outputs:
                journal.check_outputs(integrand.outputs)
            if self.options.trust_journal:
                journal.put("trusted", True)
            else:
                pool = self.pool or SerialPool()
                conditions = self.problem.conditions
                check_stored_result(journal, integrand, conditions, pool, self.policy, self.context)
        except QmcError:
            journal.put("probe", None)  # The record of the probe may be that of the other model.
            raise

    def _do_work(
        self, work: Callable[[Problem, Runner], Result], probed: ProbeResult, meter: ProgressMeter
    ) -> tuple[Problem, Result]:
        """Do the work with a new runner. Return the problem with its outputs, and the result."""
        runner = self._make_runner(probed, meter)
        try:
            result = work(replace(self.problem, integrand=probed.integrand), runner)
        except IntegrandError:
            self._advise_on_failure(probed)
            raise
        if self.journal and meter.from_journal:
            self.context.note(
                f"reused {meter.from_journal} of {meter.done} evaluations from the journal "
                f"{self.journal.path}"
            )
        integrand = replace(probed.integrand, outputs=runner.outputs)
        return replace(self.problem, integrand=integrand, call_is_known=True), result

    def _make_runner(self, probed: ProbeResult, meter: ProgressMeter) -> Runner:
        """Return a runner that works by whole blocks, or point by point where that is needed."""
        integrand = probed.integrand
        conditions = self.problem.conditions
        runner = Runner(
            self.context, meter, self.policy, integrand.outputs, self.pool, conditions=conditions
        )
        runner.seeds = self._new_seed_supply()
        is_slow = integrand.is_program or probed.seconds > _SLOW_POINT_SECONDS
        # A condition that is the user's own code stays in this process, and so must the points.
        tests_points_here = self.pool and conditions and not conditions.is_portable
        if is_slow or self.journal or self.policy.expects_failures or tests_points_here:
            from qmc_cli.engine.execution.evaluator import Evaluator

            outputs = integrand.outputs
            if not outputs and self.journal:
                outputs = self.journal.outputs
            pool = self.pool or SerialPool()
            runner.evaluator = Evaluator(
                pool, self.policy, meter, self.journal, outputs, runner.check_outputs
            )
        if self.problem.exact is not None:
            runner.require_output_count("--exact", len(self.problem.exact))
        return runner

    def _advise_on_failure(self, probed: ProbeResult) -> None:
        """Name the options that may help, when a failed evaluation has stopped the run."""
        is_expensive = probed.integrand.is_program or probed.seconds > _EXPENSIVE_POINT_SECONDS
        if self.problem.distribution_options.is_unbounded:
            self.context.note(
                f"with infinite {option('--bounds')}, the function is evaluated at very large "
                "inputs; if it overflows there but its true value is near 0, add "
                f"{option('--on-failure 0')}"
            )
        elif is_expensive or self.journal:
            self.context.note(
                "if only some evaluations fail, you can leave them out with "
                f"{option('--on-failure skip')}, or try them again with {option('--retries 2')}"
            )


def _needs_own_process(integrand: Integrand, policy: FailurePolicy) -> bool:
    """Tell whether the integrand must run in another process, even though no workers are asked for.

    A program always does. A function does if a time-out may have to end it, or if it comes from a
    file or module and the run is to survive its crash.
    """
    must_survive_crash = policy.expects_failures and integrand.source.kind in ("file", "module")
    return integrand.is_program or bool(policy.timeout) or must_survive_crash


@contextmanager
def open_run(
    problem: Problem,
    call: str | None,
    options: ExecutionOptions,
    policy: FailurePolicy,
    context: Context,
) -> Iterator[Run]:
    """Open the journal and the pool that a run needs, if any, and close them afterwards."""
    integrand = problem.integrand
    journal = None
    pool = None
    with ExitStack() as stack:
        # The journal comes first, so that a wrong one is refused before any pool is started.
        if options.journal is not None:
            from qmc_cli.engine.execution.journal.database import open_journal
            from qmc_cli.engine.execution.journal.resuming import claim

            inputs = integrand.with_seed_input.columns
            journal = stack.enter_context(open_journal(options.journal, inputs))
            claim(journal, integrand.source, call, options.trust_journal)
        if options.scheduler:
            from qmc_cli.engine.execution.backends.dask_pool import dask_pool

            pool = stack.enter_context(dask_pool(options.scheduler, policy.continues, context))
        elif options.workers or _needs_own_process(integrand, policy):
            pool = stack.enter_context(local_pool(options.workers or 1, context))
        if pool and integrand.is_program and (options.scheduler or (options.workers or 1) > 1):
            from qmc_cli.engine.execution.shared_folder import SharedFolderWatch

            has_templates = bool(integrand.source.templates)
            pool.on_outcome = SharedFolderWatch(options.journal, has_templates, context).look
        yield Run(problem, call, options, policy, pool, journal, context)
