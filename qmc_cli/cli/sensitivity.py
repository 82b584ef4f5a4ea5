"""qmc sensitivity"""

from itertools import zip_longest
from typing import Any

import click

from qmc_cli.cli.integrand_options import (
    Calling,
    IntegrandCommand,
    calling_options,
    confidence_option,
    refuse_options,
    replicates_option,
)
from qmc_cli.cli.options import COUNT, bundle, common_options, dim_option, option, seed_option
from qmc_cli.cli.point_options import RANDOMIZATIONS, point_options
from qmc_cli.cli.report import FORMATS, Report, emit, report_format
from qmc_cli.cli.terminal import Common
from qmc_cli.cli.values import one_of
from qmc_cli.cli.views.problem import dry_run_report, stated
from qmc_cli.cli.views.sensitivity import sensitivity_view
from qmc_cli.engine.integration.integrate import Goal
from qmc_cli.engine.integration.methods import MethodOptions
from qmc_cli.engine.integration.sensitivity import (
    Indices,
    Interval,
    planned_evaluations,
    sensitivity,
)
from qmc_cli.engine.points.catalog import FAMILIES
from qmc_cli.engine.points.design import PointOptions


def _method(
    family: str, randomize: str | None, replicates: int | None, seed: int | None
) -> MethodOptions:
    return MethodOptions(["rqmc"], [family], [randomize] if randomize else None, replicates, seed)


def _row(output: str | None, variable: str, **given: Interval | None) -> dict[str, Any]:
    row: dict[str, Any] = {"variable": variable}
    for key in ("first", "total", "dimension"):
        for suffix, part in (("", "value"), ("_lower", "lower"), ("_upper", "upper")):
            row[key + suffix] = getattr(given.get(key), part, None)
    return row | {"output": output}


def _rows(found: Indices) -> list[dict[str, Any]]:
    each = zip_longest(found.variables, found.first, found.total)
    return [_row(found.output, name, first=first, total=total) for name, first, total in each] + [
        _row(found.output, "mean dimension", dimension=found.mean_dimension),
        _row(found.output, "superposition dimension", dimension=found.superposition),
        _row(found.output, "truncation dimension", dimension=found.truncation),
    ]


def _report(found: list[Indices], goal: Goal, seed: int | None) -> Report:
    rows = [row for indices in found for row in _rows(indices)]
    value = [indices.truncation.value for indices in found if indices.truncation][-1:]
    return Report("sensitivity", rows, value, sensitivity_view(found, goal.confidence), seed)


@click.command("sensitivity", IntegrandCommand)
@click.argument("integrand")
@dim_option("Integrand")
@calling_options()
@bundle(
    "goal",
    Goal,
    option(
        "Methods",
        "-n",
        "--count",
        type=COUNT,
        help="Points in one set, each costing about 2d evaluations. Default: 4096.",
    ),
    confidence_option,
)
@bundle(
    "methods",
    _method,
    option(
        "Methods",
        "--family",
        type=one_of("NAME", list(FAMILIES)),
        default="sobol",
        help="Default: sobol. It needs 2d dimensions.",
    ),
    option(
        "Methods",
        "--randomize",
        type=one_of("KIND", RANDOMIZATIONS[1:]),
        help="Default: the family's best.",
    ),
    replicates_option,
    seed_option("Methods"),
)
@point_options
@common_options(FORMATS)
def command(
    integrand: str,
    calling: Calling,
    goal: Goal,
    methods: MethodOptions,
    points: PointOptions,
    common: Common,
) -> int:
    """Estimate a function's Sobol' indices.

    qmc sensitivity builtin:ishigami
    qmc sensitivity 'a * exp(-k)' --var a=normal:5,1 --var k=uniform:0,2
    qmc sensitivity model.py:run -d 8 -n 256 --workers 4

    INTEGRAND is as for qmc integrate. A variable's first-order index is the share of the variance
    that it explains alone; its total index adds its interactions.
    """
    format = report_format(common)
    refuse_options("would bias the indices", among=["center"])
    with common.start() as run:
        with calling.open(integrand, points, run.context) as (problem, runner):
            (method,) = calling.plan(methods, points, run.context, only_best=True)
            if calling.dry_run:
                count = planned_evaluations(problem, method, goal, run.context)
                report = dry_run_report("sensitivity", problem, count)
            else:
                problem, found = problem.solve(
                    lambda p: sensitivity(p, method, goal, runner), run.context
                )
                report = stated(_report(found, goal, method.seed), problem)
        return emit(report, format, run)
