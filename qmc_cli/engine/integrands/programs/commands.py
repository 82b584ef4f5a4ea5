"""An external program as the integrand: checking its command, and filling it in for each run.

The command of 'exec:COMMAND' has one of two forms, which `Integrand.call` records:

- "program": the command has placeholders such as {x1}, and runs once for each point.
- "filter": the command names no variable, and reads a block of points as CSV on standard input.

In both forms, a placeholder may also name a constant of --param.
"""

import csv
import io
import os
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from qmc_cli.engine.context import Context, Floats
from qmc_cli.engine.integrands.calling.binding import Binding
from qmc_cli.engine.integrands.integrand import Integrand
from qmc_cli.engine.integrands.loading.sources import IntegrandSource
from qmc_cli.engine.integrands.programs.shell_words import (
    words_read_by_a_remote_shell,
    words_read_by_a_shell,
)
from qmc_cli.errors import UsageError, join_names
from qmc_cli.frozen import frozen
from qmc_cli.messages import option
from qmc_cli.records import Column

# {NAME} is a placeholder. {{NAME}} stands for the text {NAME}, and ${NAME} is a shell's own.
_BRACES = re.compile(r"\{\{(?P<escaped>[^{}]*)\}\}|(?<!\$)\{(?P<name>[^{}]+)\}")
_SPECIAL_TO_A_SHELL = re.compile(r"[^\w.,:+=@%/-]")


@frozen
class Launch:
    """All that is needed to run the program once, in this process or another."""

    words: tuple[str, ...]  # the program and its arguments, with the placeholders filled
    stdin: bytes  # the points as CSV for a filter, and otherwise empty
    folder: str  # the working directory


@frozen
class Reply:
    """What came of a run of the program that ended with the exit status 0."""

    stdout: str  # its standard output
    stderr: str  # its standard error
    seconds: float  # the time that it took


def _placeholders(words: Iterable[str]) -> list[str]:
    """Return the text in each pair of single braces in these words, in order."""
    names = []
    for word in words:
        names += [match["name"] for match in _BRACES.finditer(word) if match["name"]]
    return names


def _fill_placeholders(word: str, values: Mapping[str, Any]) -> str:
    """Fill the placeholders that name one of the values, and leave other braces as they are."""

    def fill(match: re.Match[str]) -> str:
        escaped = match["escaped"]
        if escaped and escaped.isidentifier():
            return "{" + escaped + "}"
        if match["name"] in values:
            return str(values[match["name"]])
        return match[0]

    return _BRACES.sub(fill, word)


def numbered_coordinates(source: IntegrandSource) -> list[int]:
    """Return the indices, from 0, of the coordinates that the command names as {x1}, {x2}, ..."""
    names = set(_placeholders(source.words)) - set(source.params)
    return sorted(int(name[1:]) - 1 for name in names if re.fullmatch(r"x[1-9]\d{0,8}", name))


def make_launch(program: Integrand, x: Floats) -> Launch:
    """Return the run that evaluates the (n, d) points x. Unless the program is a filter, n is 1."""
    names = [column.name for column in program.columns]
    points = program.typed_points(x)
    values = dict(program.source.params)
    stdin = io.StringIO()
    if program.call == "filter":
        csv.writer(stdin, lineterminator="\n").writerows([names, *points])
    else:
        values.update(zip(names, points[0], strict=True))
    words = tuple(_fill_placeholders(word, values) for word in program.source.words)
    return Launch(words, stdin.getvalue().encode(errors="surrogateescape"), os.getcwd())


def _looks_like_a_slip(placeholder: str, word: str, known: Sequence[str]) -> bool:
    """Tell whether unknown text in braces was probably meant as a placeholder.

    Braces are also part of awk and JSON, so most such text is left alone.
    """
    name = re.split("[:!]", placeholder)[0].strip()  # without a format, as in {x1:.3f}
    if name.lower() in map(str.lower, known) or re.fullmatch(r"x\d+", name):
        return True
    is_script = re.search(r"\s", word) or placeholder == "print"  # as in awk '{print}'
    return placeholder.isidentifier() and not is_script


def _check_placeholders(words: Sequence[str], known: Sequence[str]) -> None:
    for word in words:
        for placeholder in _placeholders([word]):
            if placeholder not in known and _looks_like_a_slip(placeholder, word, known):
                raise UsageError(
                    f"'{{{placeholder}}}' in the command is not a variable or parameter; the names "
                    f"are {join_names(known)}. Write {{NAME}} to insert a value, or {{{{NAME}}}} "
                    "for literal braces"
                )


def _first_unsafe_text(
    words: Iterable[str], texts: Mapping[str, Sequence[str]]
) -> tuple[str, str] | None:
    """Return the name and the text of the first value in these words that is special to a shell."""
    for name in _placeholders(words):
        for text in texts.get(name, ()):
            if _SPECIAL_TO_A_SHELL.search(text):
                return name, text
    return None


def _check_shell_safety(words: Sequence[str], texts: Mapping[str, Sequence[str]]) -> None:
    """Refuse a label or a parameter that a shell within the command would read as code.

    qmc itself uses no shell, but the user's command may start one. `texts` holds, for the name of
    each placeholder, all the texts that it can be filled with.
    """
    if unsafe := _first_unsafe_text(words_read_by_a_remote_shell(words), texts):
        _, text = unsafe
        raise UsageError(
            f"ssh passes its arguments to a shell, which would read the value '{text}' as code; "
            "use only letters, digits and .,:+=@%/- in the value"
        )
    if unsafe := _first_unsafe_text(words_read_by_a_shell(words), texts):
        name, text = unsafe
        raise UsageError(
            f"the shell would read the value '{text}' as code; pass it as an argument, as in "
            f"""sh -c './model "$1"' sh {{{name}}}"""
        )


def make_program(
    source: IntegrandSource, columns: tuple[Column, ...], context: Context
) -> Integrand:
    """Check a command against the variables and the parameters, and return it as an integrand."""
    names = [column.name for column in columns]
    _check_placeholders(source.words, [*names, *source.params])
    label_texts = {column.name: column.labels for column in columns}
    param_texts = {name: (str(value),) for name, value in source.params.items()}
    _check_shell_safety(source.words, label_texts | param_texts)

    placeholders = set(_placeholders(source.words))
    if unused_params := [name for name in source.params if name not in placeholders]:
        raise UsageError(
            f"{option('--param')} sets {unused_params[0]}, but the command does not use it; add "
            f"'{{{unused_params[0]}}}' to the command"
        )
    used = tuple(name for name in names if name in placeholders)
    unused = [name for name in names if name not in placeholders]
    if used and unused:
        context.warn(
            f"the command does not use {join_names(unused)}; to pass a variable to the program, "
            f"add its name in braces, as in '{{{unused[0]}}}'"
        )
    binding = Binding(takes_coordinates=True, takes_point=False, parameters=used)
    # A command without placeholders is a filter, which reads many points at once. Its mode is still
    # "single", since the other modes are for vectorised calls of a Python function.
    return Integrand(source, columns, binding, call="program" if used else "filter", mode="single")
