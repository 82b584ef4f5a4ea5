"""The options that only the command line has, which say where and how to write a result."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import fields
from typing import Any

import click

from qmc_cli.cli.options.declared import FILE, Decorator, click_option, expand_patterns, together
from qmc_cli.cli.terminal import CommonOptions
from qmc_cli.engine.options.common import ThreadArguments
from qmc_cli.engine.options.declaration import Section, flag, optional
from qmc_cli.engine.options.kinds import File, Integer, OneOf

_MAX_DIGITS = 17  # This many significant digits always read back as the same float.
# What the help says about the formats whose names do not explain them.
_FORMAT_REMARKS = {
    "value": "The value format prints only the main number, for use in scripts.",
    "arrows": "The arrows format is Arrow's stream format, for pipes.",
    "lddata": "The lddata format is what qmc generate reads with --parameters.",
}

_OUTPUT = optional(
    File(),
    Section.OUTPUT,
    "Write to FILE instead of standard output. An existing file is replaced only once the run "
    "succeeds.",
)
_JSON = flag(Section.OUTPUT, "Write JSON. This is short for --format json.")
_QUIET = flag(Section.GENERAL, "Hide warnings, notes and progress.")
_NO_HEADER = flag(Section.OUTPUT, "Leave out the line of column names.")
_ESCAPE_FORMULAS = flag(
    Section.OUTPUT,
    "Put ' before text that a spreadsheet would run as a formula, such as =A1 or -O2.",
)
_PRECISION = optional(
    Integer("P", maximum=_MAX_DIGITS),
    Section.OUTPUT,
    "Round the numbers to P significant digits. Default: the fewest digits that read back as "
    "exactly the same number.",
)
_PLOT = optional(File(), Section.OUTPUT, "Also draw the result to a PNG, SVG or PDF file.")
_RESULT_PLOT = optional(
    File(),
    Section.OUTPUT,
    "Draw the output's histogram to a PNG, SVG or PDF file, or with - in the terminal. The "
    "picture includes the cumulative curve. For a sweep or many outputs, it shows the estimates "
    "as a curve with an error band instead.",
)

text_output_options = together(
    click_option("no_header", _NO_HEADER), click_option("escape_formulas", _ESCAPE_FORMULAS)
)
precision_option = click_option("precision", _PRECISION)
plot_option = click_option("plot", _PLOT)
result_plot_option = click_option("plot", _RESULT_PLOT)
files_argument = click.argument(
    "files", metavar="[FILE]...", nargs=-1, type=FILE, callback=expand_patterns
)


def files_pipe_advice(files: Sequence[str]) -> str | None:
    """Return how to read a pipe as well. Without any files, the pipe is read anyway."""
    return "to read standard input as well, add - to the files" if files else None


def bundled(name: str, record: type, options: Decorator) -> Decorator:
    """Add the `options`, and pass their values to the command as one `record` called `name`."""
    field_names = [field.name for field in fields(record)]

    def decorate(command: Callable[..., Any]) -> Callable[..., Any]:
        @functools.wraps(command)
        def call_with_record(**values: Any) -> Any:
            own = {key: values.pop(key) for key in field_names if key in values}
            return command(**values, **{name: record(**own)})

        return options(call_with_record)

    return decorate


def common_options(
    formats: Sequence[str], *more: Decorator, unlisted_formats: Sequence[str] = ()
) -> Decorator:
    """Add the options that every command has, and pass them to it as `common`.

    The first of `formats` is the default. The `unlisted_formats` are accepted too, but the help
    leaves them out. `more` has further options, which the help lists after the format.
    """
    remarks = "".join(f" {_FORMAT_REMARKS[name]}" for name in formats if name in _FORMAT_REMARKS)
    format_option = optional(
        OneOf("NAME", [*formats, *unlisted_formats]),
        Section.OUTPUT,
        f"Write the output as {', '.join(formats[:-1])} or {formats[-1]}.{remarks} Default: the "
        f"format that the extension of -o shows, or else {formats[0]}.",
    )
    options = [
        click_option("output", _OUTPUT, "-o", "--output", default="-"),
        click_option("format", format_option, "-f", "--format"),
    ]
    if "json" in formats:
        options.append(click_option("json", _JSON))
    options += [
        *more,
        click_option("threads", ThreadArguments.threads),
        click_option("quiet", _QUIET, "-q", "--quiet"),
    ]
    return bundled("common", CommonOptions, together(*options))
