"""qmc compare"""

from contextlib import ExitStack
from typing import Any

import click

from qmc_cli.cli.integrand_options import (
    Calling,
    IntegrandCommand,
    calling_options,
    exact_option,
    method_options,
    refuse_options,
)
from qmc_cli.cli.measure_options import MeasureOptions, l2_weights_option, q_option
from qmc_cli.cli.options import FILE, bundle, common_options, dim_option, option, time_limit_option
from qmc_cli.cli.output import open_output
from qmc_cli.cli.pictures.figures import draw_convergence, picture_format
from qmc_cli.cli.point_options import point_options
from qmc_cli.cli.report import FORMATS, Report, emit, report_format
from qmc_cli.cli.terminal import Common
from qmc_cli.cli.values import Parsed, list_of, one_of, whole
from qmc_cli.cli.views.compare import compare_view
from qmc_cli.cli.views.problem import dry_run_report, stated
from qmc_cli.engine.discrepancy.measures import MEASURES
from qmc_cli.engine.integration import convergence, uniformity
from qmc_cli.engine.integration.methods import MethodOptions
from qmc_cli.engine.points.design import PointOptions
from qmc_cli.errors import UsageError

_MEASURES = [name for name in MEASURES if name != "t-value"]


def _sizes(text: str) -> convergence.Sizes:
    first, dots, last = text.partition("..")
    if not dots:
        return list_of(whole())(text)
    return range(whole()(first), whole(whole()(first), 2**52)(last) + 1)


def _rows(comparison: convergence.Comparison) -> list[dict[str, Any]]:
    return [
        {
            "method": c.method,
            "family": c.family,
            "randomize": c.randomize,
            "n": n,
            "error": error,
            "rate": c.rate,
            "output": c.output,
            **dict(zip(("lower", "upper"), c.bounds.get(n, (None, None)), strict=True)),
        }
        for c in comparison.curves
        for n, error in c.errors.items()
    ]


@click.command("compare", IntegrandCommand)
@click.argument("integrand", required=False)
@dim_option("Integrand")
@calling_options(exact_option)
@method_options
@option(
    "Methods",
    "-n",
    "--count",
    type=Parsed("A..B|LIST", _sizes),
    help="Each family's good sizes in a range, or a list. Default: "
    "2^6..2^16, and with --measure 2^4..2^10.",
)
@bundle(
    "tuning",
    MeasureOptions,
    option(
        "Measures",
        "-m",
        "--measure",
        type=one_of("NAME", _MEASURES),
        help=f"In place of INTEGRAND, compare {', '.join(uniformity.DEFAULT_FAMILIES)} (or "
        f"--family) by one of {', '.join(_MEASURES)}.",
    ),
    time_limit_option("Measures", "Seconds for all the searches together. Default: 10."),
    q_option,
    l2_weights_option,
)
@point_options
@common_options(
    FORMATS,
    option(
        "Output",
        "--plot",
        type=FILE,
        metavar="FILE",
        help="Also draw it, log-log, to a PNG, SVG or PDF file.",
    ),
)
def command(
    integrand: str | None,
    calling: Calling,
    methods: MethodOptions,
    count: convergence.Sizes | None,
    tuning: MeasureOptions,
    points: PointOptions,
    plot: str | None,
    common: Common,
) -> int:
    """Show how errors or discrepancies fall as n grows.

    qmc compare 'exp(x1 + x2)' --exact '(e - 1)^2'
    qmc compare builtin:keister -d 6 --family sobol,lattice --plot errors.png
    qmc compare builtin:genz-gaussian -d 5 --method mc,rqmc,midpoint,simpson
    qmc compare --measure star -d 3

    INTEGRAND is as for qmc integrate.
    """
    format = report_format(common)
    if (integrand is None) == (tuning.measure is None):
        raise UsageError("give an integrand, such as 'exp(x1 * x2)', or --measure, but not both")
    picture = plot and picture_format(None, plot)
    with common.start() as run, ExitStack() as stack:
        figure = plot and not calling.dry_run and stack.enter_context(open_output(plot))
        if integrand is None:
            refuse_options("needs an integrand", among=list(vars(calling)))
            sizes, settings = count or uniformity.DEFAULT_SIZES, tuning.settings(points.dim)
            found, seed = uniformity.compare_families(
                str(tuning.measure), methods, points, sizes, settings, run.context
            )
        else:
            refuse_options("goes with --measure", among=list(vars(tuning)))
            with calling.open(integrand, points, run.context) as (problem, runner):
                planned = calling.plan(methods, points, run.context, only_best=False)
                sizes = count or convergence.DEFAULT_SIZES
                if calling.dry_run:
                    cost = convergence.planned_evaluations(problem, planned, sizes, run.context)
                else:
                    problem, found = problem.solve(
                        lambda p: convergence.compare(p, planned, sizes, runner), run.context
                    )
            if calling.dry_run:
                return emit(dry_run_report("compare", problem, cost), format, run)
            seed = next((method.seed for method in planned if method.is_random), None)
        if figure and picture:
            title = integrand or f"d = {points.dim}"
            figure.write(
                draw_convergence(
                    found, title, str(tuning.measure or "root-mean-square error"), picture
                )
            )
        if format not in ("table", "markdown"):
            for remark in found.remarks[1:]:
                run.context.note(remark)
        rows = _rows(found)
        value = [rows[-1]["error"]]
        if integrand and value == [None]:
            value = [rows[-1]["lower"], rows[-1]["upper"]]
        report = Report("compare", rows, value, compare_view(found), seed)
        return emit(stated(report, problem) if integrand else report, format, run)
