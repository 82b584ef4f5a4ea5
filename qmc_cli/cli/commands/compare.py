"""The command `qmc compare`, which prints and draws the rows of the public function `compare`."""

from typing import Any

import click

from qmc_cli.cli import help_pages
from qmc_cli.cli.options.common import common_options, plot_option
from qmc_cli.cli.options.declared import options_from
from qmc_cli.cli.options.integrands import IntegrandCommand, call_with_integrand
from qmc_cli.cli.picture_output import open_picture
from qmc_cli.cli.terminal import CommonOptions
from qmc_cli.cli.views.compare import compare_report
from qmc_cli.cli.views.figures import draw_convergence
from qmc_cli.cli.views.problem import report_with_problem
from qmc_cli.cli.views.report import FORMATS, choose_report_format, write_report
from qmc_cli.engine import compare


@click.command("compare", IntegrandCommand, page=help_pages.COMPARE)
@click.argument("integrand", required=False)
@common_options(FORMATS, plot_option)
@options_from(compare)
def command(integrand: str | None, plot: str | None, common: CommonOptions, **options: Any) -> int:
    format = choose_report_format(common)
    with (
        common.start("compare makes its own points, so you can remove the pipe") as run,
        open_picture(plot, common, options) as picture,
    ):
        rows = call_with_integrand(compare, integrand, options)
        if picture:
            title = integrand or f"d = {options['dim']}"
            quantity = options["measure"] or "root-mean-square error"
            picture.output.write(draw_convergence(rows.curves, title, quantity, picture.format))
        if format not in ("table", "markdown"):
            # These formats have no place for remarks. The first one only explains the table.
            for remark in rows.remarks[1:]:
                run.context.note(remark)
        return write_report(report_with_problem("compare", rows, compare_report), format, run)
