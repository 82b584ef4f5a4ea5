"""The messages for a command line that cannot be parsed, with the hint most likely to help.

The words of other tools are in the engine's `hints.py`, since Python callers use them too. Here are
the hints that only make sense on a command line: pipelines, and arguments that need no flag.
"""

import re
import shlex
from collections.abc import Sequence

import click

from qmc_cli.cli.option import CommandOption, options_of
from qmc_cli.engine import option_hint

_GENERATE_EXAMPLE = "qmc generate sobol -d 2 -n 64"
_PICTURE = "--plot --histogram --hist"
# The commands, the flags that they lack, and the advice. Several are separated by blanks.
_ADVICE = (
    (
        "optimize",
        "--where --constraint --constraints",
        "for an even design within a region, thin a large sample of that region: "
        "qmc generate sobol -d 2 -n 2^14 --seed 1 --where 'x1 < x2' | qmc thin -n 20",
    ),
    ("generate optimize thin", _PICTURE, "to draw the points, pipe them into qmc plot"),
    (
        "plot",
        "--histogram --hist --cdf",
        "to draw a histogram, choose a single column with --columns",
    ),
    ("plot", "--plot", "to draw to a file, name it with -o"),
    (
        "integrate",
        "--max --min",
        "set the variables' ranges with --bounds, or a limit on the margin of error with --tol",
    ),
    (
        "sensitivity",
        "--method",
        "it estimates only Sobol' indices, and --family chooses its points",
    ),
    (
        "generate",
        "--family --method --engine --sampler --sequence --type",
        f"write the family without a flag, as in: {_GENERATE_EXAMPLE}",
    ),
    (
        "integrate compare sensitivity",
        "--function --func --integrand --expr --expression --formula --model",
        "write the function without a flag, as in: qmc {command} 'x1 * x2'",
    ),
    (
        "discrepancy thin plot",
        "-i --input --file --data",
        "write the file's name without a flag, as in: qmc {command} points.csv",
    ),
)


def reworded(error: click.UsageError, words: Sequence[str], ctx: click.Context) -> click.UsageError:
    """Return our own wording of an error that click found in the typed `words`."""
    if flag := _unknown_flag(error, [word.partition("=")[0] for word in words], ctx):
        return _unknown_flag_error(flag, ctx)
    if isinstance(error, click.MissingParameter) and error.param:
        return click.UsageError(_describe_missing(error.param, ctx), ctx)
    if isinstance(error, click.BadParameter) and error.param:
        name = _typed_name(error.param, words)
        return click.UsageError(f"invalid value for {name}: {error.message}", ctx)
    if isinstance(error, click.BadOptionUsage):
        flag = error.option_name
        option = next(each for each in options_of(ctx.command, ctx) if flag in each.opts)
        if option.is_flag:
            return click.UsageError(f"{flag} takes no value; write just {flag}", ctx)
        return click.UsageError(f"{flag} needs a value; write {flag} {option.metavar}", ctx)
    return error


def extra_words_error(words: Sequence[str], ctx: click.Context) -> click.UsageError:
    """Return the error for words that are neither options nor the command's argument."""
    noun = "argument" if len(words) == 1 else "arguments"
    if all(re.fullmatch(r"\w+=.+", word) for word in words):
        advice = "repeat the option, such as --var or --param, before each NAME=VALUE"
    elif ctx.command.name == "generate" and all(map(str.isdigit, words)):
        advice = f"set the dimension with -d and the size with -n, as in: {_GENERATE_EXAMPLE}"
    else:
        advice = (
            "put quotes around a formula or a value that contains spaces, and separate the items "
            "of a list by commas only"
        )
    return click.UsageError(f"unexpected extra {noun} {shlex.join(words)}; {advice}", ctx)


def _typed_name(parameter: click.Parameter, words: Sequence[str]) -> str:
    """Return an argument's name, or the flag of an option that the user typed."""
    if isinstance(parameter, click.Argument):
        return parameter.human_readable_name
    typed = {word.partition("=")[0] for word in words}
    return next((flag for flag in parameter.opts if flag in typed), parameter.opts[0])


def _describe_missing(parameter: click.Parameter, ctx: click.Context) -> str:
    if isinstance(parameter, CommandOption):
        meaning = parameter.declared.doc.partition(". ")[0].rstrip(".")
        usage = f"{parameter.opts[0]} {parameter.metavar}"
        return f"{ctx.command_path} needs {usage}: {meaning[0].lower()}{meaning[1:]}"
    return f"the family of points is missing; add one, as in: {_GENERATE_EXAMPLE}"


def _unknown_flag_error(flag: str, ctx: click.Context) -> click.UsageError:
    message = f"{ctx.command_path} has no option {flag}"
    hint = _advice(flag, ctx.command.name or "") or option_hint(
        flag, _flags(ctx.command, ctx), _owners(flag, ctx)
    )
    return click.UsageError(f"{message}; {hint}" if hint else message, ctx)


def _unknown_flag(error: click.UsageError, words: Sequence[str], ctx: click.Context) -> str | None:
    """Return the unknown flag as it was typed, or None if the error has another cause.

    Click reads a long option with one dash as a short one: -seed as -s, and -dim as -d with "im".
    """
    if isinstance(error, click.NoSuchOption):
        flag = error.option_name
        if flag in words:
            return flag
        names = [word for word in words if word.replace("-", "").isalpha()]
        return next((name for name in names if name.startswith(flag)), flag)
    if isinstance(error, click.BadParameter) and error.param:
        flags = _flags(ctx.command, ctx)
        joined = [word for word in words if word[:2] in error.param.opts]
        return next((word for word in joined if f"-{word}" in flags), None)
    return None


def _advice(flag: str, command: str) -> str | None:
    for commands, flags, advice in _ADVICE:
        if command in commands.split() and flag in flags.split():
            return advice.format(command=command)
    return None


def _flags(command: click.Command, ctx: click.Context) -> list[str]:
    return [flag for option in options_of(command, ctx) for flag in option.opts]


def _owners(flag: str, ctx: click.Context) -> list[str]:
    """Name the commands that have this flag."""
    root = ctx.find_root()
    group = root.command
    if not isinstance(group, click.Group):
        return []
    commands = [group.get_command(root, name) for name in group.list_commands(root)]
    return [f"qmc {each.name}" for each in commands if each and flag in _flags(each, ctx)]
