"""What integrate, compare and sensitivity share: the integrand, the methods and the workers."""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal, TypedDict, TypeVar

from qmc_cli.engine.api.points import File, PointKeywords, point_options
from qmc_cli.engine.api.public import Rows, caller
from qmc_cli.engine.arguments import finite, flag, integer, one_of, optional, several, some_of, text
from qmc_cli.engine.context import SILENT, Context
from qmc_cli.engine.estimation.methods import METHODS, Method
from qmc_cli.engine.estimation.planning import MethodOptions, plan_methods, seed_of
from qmc_cli.engine.execution.executors import open_executor
from qmc_cli.engine.execution.jobs import Runner
from qmc_cli.engine.execution.shipping import for_copies
from qmc_cli.engine.integrands.integrand import CALLS
from qmc_cli.engine.integrands.problem import Problem, make_problem
from qmc_cli.engine.integrands.sources import Source, parse_source
from qmc_cli.engine.integrands.statement import state
from qmc_cli.engine.points.catalog import FAMILIES, RANDOMIZATIONS
from qmc_cli.errors import UsageError

R = TypeVar("R")
Given = Callable[..., Any] | File
Names = str | Sequence[str]
Seed = int | Literal["draw"]


class IntegrandKeywords(TypedDict, total=False):
    """The function takes one point, one argument a coordinate, or an (n, d) array, and returns one
    value a point, several, or a dict that names them. It may also be text, as on the command line:
    an expression such as "exp(x1 * x2)", "FILE.py:NAME", "MODULE:NAME" or "builtin:keister".

    param: {"name": value, ...}, keywords for the function or constants for the expression.
    call: how to call it; by default that is found out. "point" and "args" make one plain call a
        point; "batch" passes an (n, d) array, "columns" a (d, n) one, and "arrays" one for each
        coordinate.
    workers: run it on so many local processes. If it draws random numbers of its own, each gets
        fresh ones, and a seed no longer repeats the run.
    scheduler: run it on the Dask cluster at this address, which you must trust.
    dry_run: evaluate nothing, and return no rows; their `problem` has the `variables` as they were
        understood, and the `evaluations` planned.
    """

    param: Mapping[str, Any] | None
    call: str | None
    workers: int | None
    scheduler: str | None
    dry_run: bool


class ProblemKeywords(IntegrandKeywords, PointKeywords):
    pass


def method_options(
    method: object, family: object, randomize: object, replicates: object, seed: object
) -> MethodOptions:
    return MethodOptions(
        some_of("method", method, METHODS),
        some_of("family", family, FAMILIES),
        some_of("randomize", randomize, RANDOMIZATIONS),
        optional(integer, "replicates", replicates, 1),
        None if seed == "draw" else integer("seed (left out, it is drawn)", seed, 0),
    )


def _source(function: Any, param: Any) -> Source:
    if param is not None and not isinstance(param, Mapping):
        raise UsageError(f'param must be like {{"name": value}}, not {param!r:.60}')
    params = {text("a key of param", key): value for key, value in (param or {}).items()}
    if isinstance(function, str | os.PathLike):
        return parse_source(os.fspath(function), params)
    if not callable(function):
        raise UsageError(f"function must be callable or text, not {function!r:.60}")
    return Source("object", "", params=params, function=function)


def solve(
    function: Given | None,
    dim: int | None,
    wanted: MethodOptions,
    only_best: bool,
    given: Mapping[str, Any],
    cost: Callable[[Problem, list[Method], Context], int],
    work: Callable[[Problem, list[Method], Runner], Rows[R]],
) -> Rows[R]:
    """The rows of the `work`, or for a dry run only its `cost`."""
    context, points = caller(given.get("threads")), point_options(dim, given)
    source, dry_run = _source(function, given.get("param")), flag("dry_run", given.get("dry_run"))
    call = optional(one_of, "call", given.get("call"), ("auto", *CALLS))
    call, exact = None if call == "auto" else call, several(finite, "exact", given.get("exact"))
    workers = optional(integer, "workers", given.get("workers"), 1)
    scheduler = optional(text, "scheduler", given.get("scheduler"))
    if dry_run:
        problem = make_problem(source, points, call, exact, context, evaluate=False)
        # It has no use for a drawn seed.
        methods = plan_methods(wanted, points, replace(context, note=SILENT.note), only_best)
        rows = Rows[R]()
        rows.problem = state(problem, cost(problem, methods, context))
        return rows
    # Workers start while the integrand is probed.
    with open_executor(workers, scheduler, source, context) as execute:
        problem = make_problem(source, points, call, exact, context)
        if source.function and (workers or scheduler):
            copied = for_copies(problem.integrand, problem.distribution, context)
            problem = replace(problem, integrand=copied)
        methods, runner = plan_methods(wanted, points, context, only_best), Runner(execute, context)
        problem, rows = problem.solve(lambda p: work(p, methods, runner), context)
    rows.seed, rows.problem = seed_of(methods), state(problem)
    return rows
