"""The command `qmc thin`, which writes the rows that the public function `thin` picks."""

from dataclasses import replace
from typing import Any

import click

from qmc_cli.cli import help_pages
from qmc_cli.cli.help import Command
from qmc_cli.cli.options.common import (
    common_options,
    files_argument,
    files_pipe_advice,
    text_output_options,
)
from qmc_cli.cli.options.declared import keywords_from, options_from
from qmc_cli.cli.terminal import CommonOptions
from qmc_cli.engine import draw_seed, thin
from qmc_cli.formats.table_files import TableFiles
from qmc_cli.formats.write.destination import choose_format
from qmc_cli.formats.write.layout import FORMATS, make_recipe
from qmc_cli.formats.write.rows import write_rows


@click.command("thin", Command, page=help_pages.THIN)
@files_argument
@common_options(FORMATS, text_output_options)
@options_from(thin)
def command(
    files: tuple[str, ...],
    seed: int | None,
    no_header: bool,
    escape_formulas: bool,
    common: CommonOptions,
    **options: Any,
) -> None:
    format = choose_format(common.format, common.output, FORMATS)
    with common.start(files_pipe_advice(files)) as run:
        guard = run.prepare_for_data(format, no_header, escape_formulas)
        seed_notes: list[str] = []  # A drawn seed is announced only if the sample can be used.
        if seed is None:
            seed = draw_seed(replace(run.context, note=seed_notes.append))
        sample = TableFiles(files or ["-"])
        indices = thin(sample, seed=seed, **keywords_from(options))
        for note in seed_notes:
            run.context.note(note)
        if column := options["weights"] or options["log_weight"]:
            run.context.note(
                f"the kept rows have equal weights; do not weight them by '{column}' again"
            )

        weighting = keywords_from({name: options[name] for name in ("weights", "log_weight")})
        recipe_options = {"count": options["n"], "columns": options["columns"], **weighting}
        recipe = make_recipe(command="thin", options=recipe_options, seed=seed)
        rows = sample.table.rows_at(indices)
        run.terminal.clear()
        write_rows(sample.table, rows, format, not no_header, recipe, guard, run.output.write)
