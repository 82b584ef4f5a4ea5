"""The command `qmc integrate`, which prints the rows of the public function `integrate`."""

from functools import partial
from typing import Any

import click

from qmc_cli.cli import exit_statuses, help_pages
from qmc_cli.cli.options.common import common_options, result_plot_option
from qmc_cli.cli.options.declared import options_from
from qmc_cli.cli.options.integrands import IntegrandCommand, call_with_integrand
from qmc_cli.cli.picture_output import open_picture
from qmc_cli.cli.terminal import CommonOptions
from qmc_cli.cli.views.integrate import integrate_report
from qmc_cli.cli.views.problem import report_with_problem
from qmc_cli.cli.views.report import FORMATS, choose_report_format, write_report
from qmc_cli.engine import (
    DEFAULT_METHODS,
    METHODS,
    ToleranceNotMet,
    integrate,
    integrate_page,
    is_program,
)

_PIPE_ADVICE = "to read results from the pipe, use --values -; to read points, use --points -"


def _default_methods(integrand: str | None, options: dict[str, Any]) -> list[str] | None:
    """Return several methods to show side by side, or None where only the best is worth running."""
    for_one_method = ("tol", "rtol", "values", "sweep", "points")
    if any(options.get(name) not in (None, ()) for name in for_one_method) or is_program(integrand):
        return None
    if options["control"]:  # A control variate is fitted across replicates.
        return [name for name in DEFAULT_METHODS if METHODS[name].is_random]
    return list(DEFAULT_METHODS)


@click.command("integrate", IntegrandCommand, page=help_pages.INTEGRATE)
@click.argument("integrand", required=False)
@common_options(FORMATS, result_plot_option)
@options_from(integrate)
def command(integrand: str | None, plot: str | None, common: CommonOptions, **options: Any) -> int:
    format = choose_report_format(common)
    names_methods = any(options[name] for name in ("method", "family", "randomize"))
    options["method"] = options["method"] or _default_methods(integrand, options)
    with common.start(_PIPE_ADVICE) as run, open_picture(plot, common, options, format) as picture:
        options["_keeps_values"] = picture is not None
        try:
            rows = call_with_integrand(integrate, integrand, options)
            status = 0
        except ToleranceNotMet as error:
            rows = error.rows
            status = exit_statuses.NOT_MET
        rows.shown_by(partial(integrate_page, names_methods=names_methods))
        write_report(report_with_problem("integrate", rows, integrate_report), format, run)
        if picture:
            from qmc_cli.cli.views.result_plot import plot_result

            plot_result(rows, integrand or ", ".join(options["values"]), picture, run)
        return status
