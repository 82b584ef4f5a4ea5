"""The command `qmc optimize`, which writes the design that the public function `optimize` finds."""

import os
from contextlib import suppress
from typing import Any

import click

from qmc_cli.cli import help_pages
from qmc_cli.cli.help import Command
from qmc_cli.cli.options.common import common_options, precision_option, text_output_options
from qmc_cli.cli.options.declared import keywords_from, options_from
from qmc_cli.cli.terminal import CommonOptions
from qmc_cli.cli.views.optimize import comparison_note
from qmc_cli.cli.views.points import write_points
from qmc_cli.engine import optimize
from qmc_cli.errors import UsageError
from qmc_cli.formats.paths import split_sheet
from qmc_cli.formats.write.destination import choose_format
from qmc_cli.formats.write.layout import FORMATS, check_precision

_FORMATS = (*FORMATS, "json")


def _refuse_replacing(kept_path: str, output_path: str) -> None:
    """Refuse to write over the points to keep, whose file may also hold results and comments."""
    kept_path, _ = split_sheet(kept_path)
    with suppress(OSError):
        kept_file = os.stat(0 if kept_path == "-" else kept_path)  # 0 is standard input.
        if os.path.isfile(output_path) and os.path.samestat(kept_file, os.stat(output_path)):
            raise UsageError(
                "the output would replace the file that --extend reads; use another name for -o"
            )


@click.command("optimize", Command, page=help_pages.OPTIMIZE)
@common_options(_FORMATS, text_output_options, precision_option)
@options_from(optimize)
def command(
    no_header: bool,
    escape_formulas: bool,
    precision: int | None,
    common: CommonOptions,
    **options: Any,
) -> None:
    format = choose_format(common.requested_format, common.output, _FORMATS)
    check_precision(precision, format)  # The writer would check it only after the search.
    if options["extend"]:
        _refuse_replacing(options["extend"], common.output)
    with common.start("to add new points to the piped ones, use --extend -") as run:
        guard = run.prepare_for_data(format, no_header, escape_formulas)
        design = optimize(**keywords_from(options), _as_stream=True)
        if design.kept_count and (precision or design.dtype == "float32"):
            run.context.warn(
                "the points from --extend are rounded too, by --precision or --dtype float32"
            )
        note = None if common.quiet else comparison_note(design, run.context)
        run.terminal.clear()
        write_points(design, format, guard, run, not no_header, precision)
        if note:
            run.context.note(note)
