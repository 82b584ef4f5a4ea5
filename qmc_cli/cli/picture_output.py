"""Where the picture of `--plot` goes: a PNG, SVG or PDF file, or the terminal.

The destination is checked and opened before the run, so that a mistake in it costs no work. Like
any other output, the file appears only when the command has succeeded. `IntegrandCommand` has
already refused a file that another option writes too.
"""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from qmc_cli.cli.terminal import CommonOptions
from qmc_cli.errors import UsageError
from qmc_cli.formats.write.destination import Output, open_output
from qmc_cli.frozen import frozen

TEXT = "text"  # the format of a picture in the terminal


@frozen
class Picture:
    """An open destination for a picture, and the format to draw it in."""

    output: Output
    format: str


@contextmanager
def open_picture(
    path: str | None,
    common: CommonOptions,
    options: Mapping[str, Any],
    report_format: str | None = None,
) -> Iterator[Picture | None]:
    """Open the destination of `--plot`. Yield None if there is none, or if this is a dry run.

    `options` are the command's other options. A command that can draw in the terminal passes the
    `report_format`. Its picture then follows a table on standard output, but goes to standard
    error if standard output carries a format for programs.
    """
    if path is None:
        yield None
        return
    if path == "-" and report_format:
        format = TEXT
        if report_format != "table" and common.output in ("-", "/dev/stdout"):
            path = "/dev/stderr"
    else:
        format = _file_format(path)
    if options["dry_run"]:
        yield None
        return
    with open_output(path) as output:
        yield Picture(output, format)


def _file_format(path: str) -> str:
    from qmc_cli.cli.views.figures.canvas import picture_format

    if path == "-":
        raise UsageError(
            "this command cannot draw in the terminal; use --plot with a .png, .svg or .pdf file"
        )
    return picture_format(None, path)
