"""The command `qmc generate`, which writes the points of the public function `generate`."""

from contextlib import nullcontext
from typing import Any

import click

from qmc_cli.cli import help_pages
from qmc_cli.cli.help import Command
from qmc_cli.cli.options.common import common_options, precision_option, text_output_options
from qmc_cli.cli.options.declared import KindType, keywords_from, options_from
from qmc_cli.cli.terminal import CommonOptions
from qmc_cli.cli.user_prints import redirect_prints_to_stderr
from qmc_cli.cli.views.points import write_points
from qmc_cli.engine import FAMILIES, generate
from qmc_cli.engine.options.generate import GenerateArguments
from qmc_cli.engine.options.listings import family_listing
from qmc_cli.formats.write.destination import choose_format
from qmc_cli.formats.write.layout import FORMATS

_FORMATS = (*FORMATS, "json")


@click.command(
    "generate", Command, page=help_pages.GENERATE, listing=lambda: family_listing(FAMILIES)
)
@click.argument("family", type=KindType(GenerateArguments.family.kind))
@common_options(_FORMATS, text_output_options, precision_option)
@options_from(generate)
def command(
    family: str,
    no_header: bool,
    escape_formulas: bool,
    precision: int | None,
    common: CommonOptions,
    **options: Any,
) -> None:
    format = choose_format(common.requested_format, common.output, _FORMATS)
    with common.start() as run:
        guard = run.prepare_for_data(format, no_header, escape_formulas)
        # A condition is the user's code, and what that prints must not land among the points.
        with redirect_prints_to_stderr() if options["where"] else nullcontext():
            points = generate(family, **keywords_from(options), _as_stream=True)
        write_points(points, format, guard, run, not no_header, precision)
