"""qmc plot"""

import re
import shutil
from dataclasses import dataclass

import click

from qmc_cli.cli.help import Command
from qmc_cli.cli.options import FILE, bundle, common_options, option, time_limit_option
from qmc_cli.cli.output import choose_format
from qmc_cli.cli.pictures import braille, figures
from qmc_cli.cli.pictures.panels import Cloud, arrange
from qmc_cli.cli.read_options import read_options
from qmc_cli.cli.terminal import Common
from qmc_cli.cli.values import Parsed, list_of
from qmc_cli.engine.context import Context
from qmc_cli.engine.discrepancy.measures import score
from qmc_cli.engine.discrepancy.score import Sample, Settings
from qmc_cli.formats.points import read_points
from qmc_cli.formats.readers import ReadOptions

_FORMATS = ("text", *figures.FORMATS)


def _shape(text: str) -> tuple[int, int]:
    match = re.fullmatch(r"([1-9]\d{0,3})(?:x([1-9]\d{0,3}))?", text)
    if not match:
        raise ValueError(f"'{text}' is not ACROSSxUP, such as 4x16")
    return int(match[1]), int(match[2] or match[1])


@dataclass(frozen=True)
class _Overlays:
    boxes: tuple[tuple[int, int], ...] | None
    worst_box: bool
    time_limit: float

    def cloud(self, path: str, reading: ReadOptions, context: Context) -> Cloud:
        file = read_points(path, reading, context.note, in_cube=True)
        if self.boxes or self.worst_box:
            file.require(
                (file.values >= 0) & (file.values <= 1),
                "outside [0, 1], where the overlays are drawn",
            )
        (replicate, points), *others = file.sets()
        if others:
            context.note(
                f"{file.table.name}: drawing replicate {replicate}, the first of {len(others) + 1}"
            )
        scores = (
            score(Sample(points), ["star"], Settings(self.time_limit), context)
            if self.worst_box
            else {}
        )
        return Cloud(file.table.name, file.names, points, scores.get("star"))


@click.command("plot", Command)
@click.argument("files", metavar="[FILE]...", nargs=-1, type=FILE)
@bundle(
    "overlays",
    _Overlays,
    option(
        "Overlays",
        "--boxes",
        type=Parsed("AxB[,...]", list_of(_shape)),
        help="A net's elementary boxes: A across and B up. Several shapes stand side by side.",
    ),
    option("Overlays", "--worst-box", is_flag=True, help="The box that sets the star discrepancy."),
    time_limit_option("Overlays", "Seconds to search for it. Default: 10."),
)
@read_options
@common_options(_FORMATS)
def command(
    files: tuple[str, ...], overlays: _Overlays, reading: ReadOptions, common: Common
) -> None:
    """Draw points in the terminal or to a file.

    qmc generate sobol -d 2 -n 256 | qmc plot
    qmc generate sobol -d 2 -n 16 --seed 1 | qmc plot --boxes 2x8,4x4,8x2 -o net.png
    qmc plot sobol.csv random.csv --worst-box -o both.svg

    Reads standard input by default. In more than two dimensions it draws the pairwise projections.
    """
    format = choose_format(common.format, common.output, _FORMATS)
    if format != "text":
        figures.picture_format(format, common.output)
    with common.start() as run:
        if format in ("png", "pdf"):
            run.output.refuse_terminal(format)
        clouds = [overlays.cloud(path, reading, run.context) for path in files or ["-"]]
        side_by_side = len(clouds) * len(overlays.boxes or [1]) > 1
        most = (4 if format == "text" or side_by_side else 6) + 4 * bool(reading.columns)
        if any(len(cloud.names) > most for cloud in clouds):
            run.context.note(f"drawing the first {most} columns; --columns picks others")
        grid = arrange(clouds, overlays.boxes or (), most)
        run.terminal.clear()
        if format == "text":
            size = shutil.get_terminal_size() if run.output.is_terminal else (80, 24)
            run.output.write(braille.draw_text(grid, *size, run.output.takes_colour).encode())
        else:
            run.output.write(figures.draw_points(grid, format))
