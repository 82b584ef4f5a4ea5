"""The command `qmc plot`, which draws points as text for a terminal or as a picture."""

from dataclasses import replace
from typing import Any

import click

from qmc_cli.cli import help_pages
from qmc_cli.cli.help import Command
from qmc_cli.cli.options.common import common_options, files_argument, files_pipe_advice
from qmc_cli.cli.options.plot import overlay_options, reading_options
from qmc_cli.cli.terminal import CommonOptions
from qmc_cli.cli.views import figures
from qmc_cli.cli.views.plot import choose_panels, first_cloud, render, render_columns
from qmc_cli.engine import score
from qmc_cli.formats.columns.points import read_points
from qmc_cli.formats.options import ReadOptions
from qmc_cli.formats.write.destination import choose_format

_FORMATS = ("text", *figures.FORMATS)


@click.command("plot", Command, page=help_pages.PLOT)
@files_argument
@overlay_options
@reading_options
@common_options(_FORMATS)
def command(
    files: tuple[str, ...], reading: ReadOptions, common: CommonOptions, **options: Any
) -> None:
    format = choose_format(common.format, common.output, _FORMATS)
    if format != "text":
        figures.picture_format(format, common.output)  # fails early if it cannot be drawn
    box_shapes = options["boxes"] or ()
    time_limit = options["time_limit"]
    has_overlays = bool(box_shapes or options["worst_box"])
    with common.start(files_pipe_advice(files)) as run:
        if format in ("png", "pdf"):
            run.output.refuse_terminal(format)
        note = run.context.note
        tables = [read_points(path, reading, note, in_cube=True) for path in files or ["-"]]
        if time_limit is not None and not options["worst_box"]:
            run.context.warn("--time-limit has no effect without --worst-box")
        if not has_overlays and all(len(table.names) == 1 for table in tables):
            run.output.write(render_columns(tables, format, run.output, run.context))
            return
        clouds = [first_cloud(table, has_overlays, run.context) for table in tables]
        if options["worst_box"]:
            clouds = [
                replace(cloud, star_discrepancy=score(cloud.points, time_limit=time_limit))
                for cloud in clouds
            ]
        grid = choose_panels(clouds, box_shapes, format, bool(reading.columns), run.context)
        run.terminal.clear()
        run.output.write(render(grid, format, run.output))
