"""The steps that `integrate`, `compare` and `sensitivity` share when they run a user's function.

`solve` loads the function, plans the methods, opens the workers and the journal, and hands over to
a `Study`, which is the part that differs between the three.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import cache, partial
from typing import Generic, TypeVar

from qmc_cli.engine.context import SILENT, Context
from qmc_cli.engine.estimation.planning import MethodOptions, plan_methods, seed_of
from qmc_cli.engine.estimation.report_rows import Rows
from qmc_cli.engine.estimation.series import Method
from qmc_cli.engine.execution.failure_policy import FailurePolicy
from qmc_cli.engine.execution.progress import ProgressMeter
from qmc_cli.engine.execution.runner import Runner
from qmc_cli.engine.execution.runs import ExecutionOptions, open_run
from qmc_cli.engine.integrands.loading.sources import IntegrandSource
from qmc_cli.engine.integrands.loading.surroundings import guarded_process
from qmc_cli.engine.integrands.problem import Problem, make_problem
from qmc_cli.engine.integrands.statement import Statement, make_statement
from qmc_cli.engine.points.design import PointOptions
from qmc_cli.errors import UsageError
from qmc_cli.frozen import frozen
from qmc_cli.messages import option

R = TypeVar("R")

_EXITED = (
    "the function ended the process; to count that as a failed evaluation and continue, use "
    f"{option('--on-failure')}"
)


def is_program(function: object) -> bool:
    """Tell whether a user's integrand is an external program, which is taken to be expensive."""
    return isinstance(function, str) and function.startswith("exec:")


@frozen
class RunRequest:
    """A user's function, its domain, and how to run it.

    call: how to call a Python function, or None to find that out by probing.
    exact: the known value of each output, if the user gave it.
    is_dry_run: whether only to state the problem and its cost.
    where: the conditions that a point must satisfy for the function to be evaluated there.
    """

    source: IntegrandSource
    points: PointOptions
    call: str | None
    exact: tuple[float, ...] | None
    execution: ExecutionOptions
    policy: FailurePolicy
    is_dry_run: bool
    where: tuple[IntegrandSource, ...] = ()


class Study(ABC, Generic[R]):
    """What to compute from a function, as rows of type R."""

    @property
    def wants_only_best(self) -> bool:
        """Whether to run only the best randomisation, unless the user names others."""
        return False

    @property
    def may_stop_early(self) -> bool:
        """Whether the run grows step by step, and so may need less than the planned evaluations."""
        return False

    @property
    def can_skip_weighted_points(self) -> bool:
        """Whether the study can estimate an integral given success, if its points have weights."""
        return False

    @abstractmethod
    def planned_evaluations(self, problem: Problem, methods: list[Method], context: Context) -> int:
        """Return the most evaluations that the run will make."""

    def first_evaluations(self, problem: Problem, methods: list[Method], context: Context) -> int:
        """Return the evaluations of the first step, which is all of a run that does not grow."""
        return self.planned_evaluations(problem, methods, context)

    @abstractmethod
    def run(self, problem: Problem, methods: list[Method], runner: Runner) -> Rows[R]:
        """Evaluate the function through `runner`, and return the rows."""


def solve(
    study: Study[R], request: RunRequest, method_options: MethodOptions, context: Context
) -> Rows[R]:
    """Return the study's rows, with their seed and problem. A dry run has only the problem."""
    with _open_problem(request, context) as problem:
        plan = partial(
            plan_methods,
            method_options,
            request.points,
            only_best=study.wants_only_best,
            is_expensive=problem.integrand.is_program,
            takes_seed=problem.integrand.takes_seed,
        )
        if request.is_dry_run:
            # A dry run has no use for the note about a drawn seed.
            methods = plan(replace(context, note=SILENT.note))
            _check_skipping(study, problem, methods)
            rows = Rows[R]()
            statement = make_statement(
                problem, study.planned_evaluations(problem, methods, context)
            )
        else:
            # Plan once in silence, so that bad usage is refused before a journal is made.
            _check_skipping(study, problem, plan(SILENT))
            with open_run(problem, request.call, request.execution, request.policy, context) as run:
                methods = plan(context, seeder=run.seed)
                seed = seed_of(methods)
                if problem.integrand.takes_seed:  # It needs a seed even if the points do not.
                    seed = run.seed(method_options.seed) if seed is None else seed
                    run = replace(run, program_seed=seed)
                meter = _progress_meter(study, request, problem, methods, context)
                solved, rows = run.solve(partial(_run_study, study, methods), meter)
            rows.seed = seed
            statement = make_statement(solved)
    statement = _with_conditions(statement, request, problem)
    rows.problem = replace(statement, may_stop_early=study.may_stop_early)
    return rows


def _run_study(study: Study[R], methods: list[Method], problem: Problem, runner: Runner) -> Rows[R]:
    if problem.conditions:
        from qmc_cli.engine.integrands.restriction import refuse_output_names

        runner.add_output_check(partial(refuse_output_names, problem))
    return study.run(problem, methods, runner)


@contextmanager
def _open_problem(request: RunRequest, context: Context) -> Iterator[Problem]:
    """Provide the request's problem, with the process set up for running the user's code."""
    source = request.source
    with ExitStack() as stack:
        if request.where:
            from qmc_cli.engine.integrands.conditions import guarded_conditions
            from qmc_cli.engine.integrands.restriction import make_restricted_problem

            stack.enter_context(guarded_conditions(request.where, context))
            stack.enter_context(guarded_process(source, _EXITED, context))
            problem = make_restricted_problem(
                source, request.where, request.points, request.call, context, request.is_dry_run
            )
        else:
            stack.enter_context(guarded_process(source, _EXITED, context))
            problem = make_problem(source, request.points, request.call, request.exact, context)
        yield replace(problem, skips_failures=request.policy.skips)


def _with_conditions(statement: Statement, request: RunRequest, problem: Problem) -> Statement:
    """Add the request's conditions to a statement. A conditional result has no volume."""
    if problem.conditions is None:
        return statement
    from qmc_cli.engine.integrands.restriction import describe_condition

    if problem.conditions.is_conditional:
        statement = replace(statement, volume=None, is_integral=False)
    return replace(statement, conditions=tuple(map(describe_condition, request.where)))


def _check_skipping(study: Study[R], problem: Problem, methods: Sequence[Method]) -> None:
    """Refuse to skip failed points where a mean over the remaining ones would have no meaning."""
    if not problem.skips_failures:
        return
    for method in methods:
        if method.is_weighted:
            raise UsageError(
                f"the {method.name} rule needs every point, so it cannot be combined with "
                f"{option('--on-failure skip')}; use a replacement value, such as "
                f"{option('--on-failure 0')}"
            )
    if problem.distribution_options.is_unbounded:
        raise UsageError(
            f"failed evaluations cannot be skipped when {option('--bounds')} are infinite; use a "
            f"replacement value, such as {option('--on-failure 0')}"
        )
    if problem.distribution_options.has_weights and not study.can_skip_weighted_points:
        raise UsageError(
            f"when {option('--bounds')} depend on other variables, only integrate can use "
            f"{option('--on-failure skip')}; use a replacement value, such as "
            f"{option('--on-failure 0')}"
        )


def _progress_meter(
    study: Study[R], request: RunRequest, problem: Problem, methods: list[Method], context: Context
) -> ProgressMeter:
    # Counting the evaluations can take time, so it is put off until a slow run needs the count.
    planned = cache(lambda: study.first_evaluations(problem, methods, SILENT))
    return ProgressMeter(context, planned, study.may_stop_early, _remedies(request, methods))


def _remedies(request: RunRequest, methods: Sequence[Method]) -> list[str]:
    """Return the advice for a user whose run is about to take long."""
    if not request.source.is_users_code:
        return []
    ways = [f"a smaller {option('-n')} or {option('-r')}"]
    random_methods = [method for method in methods if method.is_random]
    if len(methods) > 1 and random_methods:
        best = random_methods[-1]
        only_best = f"only {option(f'--method {best.name}')}"
        if best.randomize:
            only_best += f" {option(f'--randomize {best.randomize}')}"
        ways.append(only_best)
    if request.execution.workers:
        ways.append(f"more {option('--workers')}")
    elif not request.execution.scheduler:
        ways.append(option("--workers"))
    remedies = [f"to save time, use {', or '.join(ways)}"]
    if not request.execution.journal:
        remedies.append(f"add {option('--journal FILE')} to be able to resume the run")
    return remedies
