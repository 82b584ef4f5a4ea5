"""The command `qmc sensitivity`, which shows the result of the public function `sensitivity`."""

from typing import Any

import click

from qmc_cli.cli import help_pages
from qmc_cli.cli.options.common import common_options, plot_option
from qmc_cli.cli.options.declared import keywords_from, options_from
from qmc_cli.cli.options.integrands import IntegrandCommand, call_with_integrand
from qmc_cli.cli.picture_output import open_picture
from qmc_cli.cli.terminal import CommonOptions
from qmc_cli.cli.views.figures import draw_indices
from qmc_cli.cli.views.problem import report_with_problem
from qmc_cli.cli.views.report import FORMATS, choose_report_format, write_report
from qmc_cli.cli.views.sensitivity import sensitivity_report
from qmc_cli.engine import sensitivity
from qmc_cli.errors import UsageError
from qmc_cli.formats.write import layout
from qmc_cli.formats.write.destination import choose_format

_PIPE_ADVICE = "to read the results of a --design from the pipe, use --values -"
_DESIGN_ONLY_FORMATS = [name for name in layout.FORMATS if name not in FORMATS]


def _write_design(plot: str | None, common: CommonOptions, options: dict[str, Any]) -> None:
    from qmc_cli.cli.views.points import write_design

    format = choose_format(common.requested_format, common.output, layout.FORMATS)
    if plot:
        raise UsageError(
            "--design has no plot, since it only writes points; use --plot later, with --values"
        )
    if format not in layout.FORMATS:
        raise UsageError(
            f"--design cannot write {format}; it writes only {', '.join(layout.FORMATS)}"
        )
    with common.start() as run:
        write_design(sensitivity(**keywords_from(options), _as_stream=True), format, run)


@click.command("sensitivity", IntegrandCommand, page=help_pages.SENSITIVITY)
@click.argument("integrand", required=False)
@common_options(FORMATS, plot_option, unlisted_formats=_DESIGN_ONLY_FORMATS)
@options_from(sensitivity)
def command(integrand: str | None, plot: str | None, common: CommonOptions, **options: Any) -> None:
    if options["design"] and not (integrand or options["values"]):
        _write_design(plot, common, options)
        return
    format = choose_report_format(common)
    if format not in FORMATS:
        raise UsageError(
            f"the format {format} applies only to --design; write the indices as one of "
            f"{', '.join(FORMATS)}"
        )
    with common.start(_PIPE_ADVICE) as run, open_picture(plot, common, options) as picture:
        rows = call_with_integrand(sensitivity, integrand, options)
        if picture:
            title = integrand or ", ".join(options["values"])
            picture.output.write(draw_indices(rows, title, rows.confidence, picture.format))
        write_report(report_with_problem("sensitivity", rows, sensitivity_report), format, run)
