"""qmc integrate"""

from dataclasses import asdict, dataclass
from typing import Any

import click

from qmc_cli.cli import values
from qmc_cli.cli.integrand_options import (
    Calling,
    IntegrandCommand,
    calling_options,
    confidence_option,
    exact_option,
    method_options,
    refuse_options,
)
from qmc_cli.cli.options import COUNT, FILE, bundle, common_options, dim_option, option
from qmc_cli.cli.point_options import point_options
from qmc_cli.cli.report import FORMATS, Report, emit, report_format
from qmc_cli.cli.terminal import Common
from qmc_cli.cli.values import Parsed, list_of
from qmc_cli.cli.views.integrate import integrate_view
from qmc_cli.cli.views.problem import dry_run_report, stated
from qmc_cli.engine.context import Context
from qmc_cli.engine.integration.integrate import (
    Goal,
    Outcome,
    from_values,
    integrate,
    planned_evaluations,
)
from qmc_cli.engine.integration.methods import MethodOptions
from qmc_cli.engine.points.design import PointOptions
from qmc_cli.errors import UsageError

_WITH_VALUES = (
    "values",
    "columns",
    "exact",
    "confidence",
    "tol",
    "rtol",
    "output",
    "format",
    "json",
    "threads",
    "quiet",
)


@dataclass(frozen=True)
class _Simulated:
    values: str | None
    columns: tuple[str, ...] | None

    def outcome(self, exact: tuple[float, ...] | None, goal: Goal, context: Context) -> Outcome:
        from qmc_cli.formats.points import read_values

        refuse_options("has no effect with --values", besides=_WITH_VALUES)
        file = read_values(self.values or "-", self.columns, context.note)
        return from_values([x for _, x in file.sets()], file.names, exact, goal, context)


def _rows(outcome: Outcome) -> list[dict[str, Any]]:
    bounds = map(asdict, outcome.bounds) if outcome.bounds else [{}] * len(outcome.estimates)
    return [
        asdict(estimate) | bound for estimate, bound in zip(outcome.estimates, bounds, strict=True)
    ]


def _report(outcomes: list[Outcome], goal: Goal, scaled: bool = False) -> Report:
    rows = [row for outcome in outcomes for row in _rows(outcome)]
    seed = next((o.method.seed for o in outcomes if o.method.is_random), None)
    status = 0 if all(outcome.met for outcome in outcomes) else 3
    view = integrate_view(rows, goal.confidence, scaled)
    return Report("integrate", rows, [rows[-1]["estimate"]], view, seed, status=status)


@click.command("integrate", IntegrandCommand)
@click.argument("integrand", required=False)
@dim_option("Integrand")
@calling_options(exact_option)
@method_options
@bundle(
    "goal",
    Goal,
    option(
        "Methods",
        "-n",
        "--count",
        type=COUNT,
        help="Points in one set. Default: the good size nearest 4096.",
    ),
    confidence_option,
    option(
        "Accuracy",
        "--tol",
        type=Parsed("T", values.positive),
        help="Grow n until the interval's half-width is at most T.",
    ),
    option(
        "Accuracy",
        "--rtol",
        type=Parsed("T", values.positive),
        help="The same, relative to the estimate; with both, either will do.",
    ),
    option(
        "Accuracy", "--max-evaluations", type=COUNT, help="Then stop and exit 3. Default: 2^26."
    ),
    option(
        "Accuracy",
        "--bound",
        is_flag=True,
        help="Add the Koksma-Hlawka bound for qmc, with the variation estimated.",
    ),
    option(
        "Accuracy",
        "--variation",
        type=Parsed("V[,V...]", list_of(values.at_least(0))),
        help="The integrand's Hardy-Krause variation, which makes that bound a proof.",
    ),
)
@bundle(
    "simulated",
    _Simulated,
    option(
        "Another program's values",
        "--values",
        type=FILE,
        metavar="FILE",
        help="In place of INTEGRAND: a 'replicate' column and the values computed on "
        "'generate -r' points.",
    ),
    option(
        "Another program's values",
        "--columns",
        type=Parsed("LIST", list_of(str)),
        help="Its value columns. Default: all but x1, x2, ...",
    ),
)
@point_options
@common_options(FORMATS)
def command(
    integrand: str | None,
    calling: Calling,
    methods: MethodOptions,
    goal: Goal,
    simulated: _Simulated,
    points: PointOptions,
    common: Common,
) -> int:
    """Integrate a function by MC, QMC and randomised QMC.

    qmc integrate 'exp(x1 * x2)'
    qmc integrate 'sum(x**2)' -d 10 --bounds -1:1 --rtol 1e-6
    qmc integrate model.py:payoff -d 12 --dist brownian --workers 4
    qmc generate sobol -d 3 -n 256 -r 16 | ./simulator | qmc integrate --values -

    INTEGRAND is FILE.py[:NAME], MODULE:NAME, builtin:NAME, a lambda, or an expression in NumPy's
    names over x1, x2, ..., the point x, x, y, z, or the names of --var. It is code, and runs with
    your rights. With --bounds the result is an integral; with --dist or --var, an expectation.
    """
    format = report_format(common)
    if (integrand is None) == (simulated.values is None):
        raise UsageError(
            "give an integrand, such as 'exp(x1 * x2)', or --values FILE, but not both"
        )
    with common.start() as run:
        if integrand is None:
            report = _report([simulated.outcome(calling.exact, goal, run.context)], goal)
            return emit(report, format, run)
        refuse_options("goes with --values", among=["columns"])
        with calling.open(integrand, points, run.context) as (problem, runner):
            planned = calling.plan(methods, points, run.context, goal.has_tolerance)
            if calling.dry_run:
                count = planned_evaluations(problem, planned, goal, run.context)
                report = dry_run_report("integrate", problem, count, goal.has_tolerance)
            else:
                problem, outcomes = problem.solve(
                    lambda p: integrate(p, planned, goal, runner), run.context
                )
                report = stated(_report(outcomes, goal, problem.volume != 1), problem)
        return emit(report, format, run)
