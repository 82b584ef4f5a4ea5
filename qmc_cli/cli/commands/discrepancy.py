"""The command `qmc discrepancy`, which prints what the public function `score` finds."""

from typing import Any

import click

from qmc_cli.cli import exit_statuses, help_pages
from qmc_cli.cli.help import Command
from qmc_cli.cli.options.common import common_options, files_argument, files_pipe_advice
from qmc_cli.cli.options.declared import keywords_from, options_from
from qmc_cli.cli.terminal import CommonOptions
from qmc_cli.cli.views.discrepancy import discrepancy_report
from qmc_cli.cli.views.report import FORMATS, choose_report_format, write_report
from qmc_cli.engine import score
from qmc_cli.errors import UsageError
from qmc_cli.formats.table_files import TableFiles


@click.command("discrepancy", Command, page=help_pages.DISCREPANCY)
@files_argument
@common_options(FORMATS)
@options_from(score)
def command(
    files: tuple[str, ...],
    measure: tuple[str, ...] | None,
    against: str | None,
    common: CommonOptions,
    **options: Any,
) -> int:
    format = choose_report_format(common)
    paths = files or ("-",)
    if [*paths, against].count("-") > 1:
        raise UsageError("standard input can be read only once; use a file for the other inputs")
    with common.start(files_pipe_advice(files)) as run:
        reference = TableFiles([against]) if against else None  # read once, for all the files
        keywords = keywords_from(options | {"against": reference})
        scores = []
        for path in paths:
            scores += [(path, row) for row in score(path, measure, **keywords)]

        status = 0
        threshold = options["max"]
        if threshold is not None and not all(row.proves(threshold) for _, row in scores):
            exceeds = any(row.kind != "estimate" and row.lower > threshold for _, row in scores)
            verdict = "exceeds" if exceeds else "is not proved to be at most"
            run.context.warn(f"the score {verdict} --max {threshold}")
            status = exit_statuses.NOT_MET
        return write_report(discrepancy_report(scores, status), format, run)
