"""The command `qmc lattice`, which prints the rows of the public function `search_lattice`."""

import shlex
from typing import Any

import click

from qmc_cli.cli import help_pages
from qmc_cli.cli.help import Command
from qmc_cli.cli.options.common import common_options
from qmc_cli.cli.options.declared import keywords_from, options_from, value_or_default
from qmc_cli.cli.terminal import CommonOptions
from qmc_cli.cli.views.report import FORMATS, Report, choose_report_format, write_report
from qmc_cli.display.page import Page, TableView
from qmc_cli.display.rounding import format_significant
from qmc_cli.engine import search_lattice, show_count
from qmc_cli.formats.text.parameters import format_lattice

_FORMATS = (*FORMATS, "lddata")


def _command_line(options: dict[str, Any]) -> str:
    """Return the command that writes the same lddata file, for a comment in that file."""
    search = value_or_default(search_lattice, "search", options)
    line = f"qmc lattice -d {options['dim']} -n {show_count(options['n'])} --search {search}"
    if options["weights"]:
        line += f" --weights {shlex.quote(options['weights'].text)}"
    if options["extensible"]:
        line += " --extensible"
    return f"{line} --format lddata"


@click.command("lattice", Command, page=help_pages.LATTICE)
@common_options(_FORMATS)
@options_from(search_lattice)
def command(common: CommonOptions, **options: Any) -> int:
    format = choose_report_format(common, _FORMATS)
    with common.start() as run:
        rows = search_lattice(**keywords_from(options))
        merit = rows[-1].merit
        if format == "lddata":
            vector = [row.z for row in rows]
            comments = [_command_line(options), f"Merit P2: {merit:.6g}"]
            run.terminal.clear()
            run.output.write(format_lattice(options["n"], vector, comments).encode())
            return 0
        cells = [(str(row.j), str(row.z), format_significant(row.merit)) for row in rows]
        page = Page(table=TableView(("j", "z", "merit"), cells, 0))
        return write_report(
            Report("lattice", [vars(row) for row in rows], [merit], page), format, run
        )
