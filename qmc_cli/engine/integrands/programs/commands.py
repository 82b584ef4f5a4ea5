"""An external program as the integrand: checking its command, and filling it in for each run.

The command of 'exec:COMMAND' has one of two forms, which `Integrand.call` records:

- "program": the command has placeholders such as {x1}, and runs once for each point.
- "filter": the command names no variable, and reads a block of points as CSV on standard input.

In both forms, a placeholder may also name a constant of --param. One in a file of --template counts
as one in the command. With {seed} a program runs once for each point, even if it reads that point
on standard input, since the seed of a block would depend on the timing that sizes the blocks.
"""

import csv
import io
import os
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from qmc_cli.engine.context import Context, Floats
from qmc_cli.engine.integrands.calling.binding import Binding
from qmc_cli.engine.integrands.integrand import SEED, Integrand
from qmc_cli.engine.integrands.loading.sources import IntegrandSource, split_command
from qmc_cli.engine.integrands.programs.shell_words import (
    SPECIAL_TO_A_SHELL,
    words_read_by_a_remote_shell,
    words_read_by_a_shell,
)
from qmc_cli.errors import UsageError, join_names
from qmc_cli.frozen import frozen
from qmc_cli.messages import option
from qmc_cli.records import Column

if TYPE_CHECKING:
    from qmc_cli.engine.integrands.programs.folder_plans import FolderPlan

# {NAME} is a placeholder. {{NAME}} stands for the text {NAME}, and ${NAME} is a shell's own.
_BRACES = re.compile(r"\{\{(?P<escaped>[^{}]*)\}\}|(?<!\$)\{(?P<name>[^{}]+)\}")
# A statement that sets a script's variable `seed` to something other than our {seed}.
_OWN_SEED = re.compile(r"(?m)(^|;)\s*seed\s*=(?![^;\n]*\{seed\})")

# A program may print without limit, so only the end of its standard output is kept: this much if
# the results may be anywhere in it, and far less if they are on the last line.
KEPT_BYTES = 2**27
_KEPT_BYTES_FOR_LAST_LINE = 2**24


@frozen
class Launch:
    """All that is needed to run the program once, in this process or another."""

    words: tuple[str, ...]  # the program and its arguments, with the placeholders filled
    stdin: bytes  # the points as CSV for a filter, and otherwise empty
    folder: str  # the user's current folder, in which the program runs unless there is a plan
    kept_bytes: int  # how much of the end of standard output is kept
    plan: "FolderPlan | None" = None  # what the run's own folder is to hold, with --template
    # The last two fields decide whether that folder is kept after a failure.
    may_be_retried: bool = False
    stop_index: int | None = None  # the first point's place in the run, if a failure stops the run


@frozen
class Reply:
    """What came of a run of the program that ended with the exit status 0."""

    stdout: str  # its standard output
    stderr: str  # its standard error
    seconds: float  # the time that it took
    is_cut: bool = False  # whether the start of standard output was not kept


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


def placeholders_of(source: IntegrandSource) -> set[str]:
    """Return the text in each pair of single braces in the command and in the templates."""
    in_templates = (template.placeholders for template in source.templates)
    return set(_placeholders(source.words)).union(*in_templates)


def numbered_coordinates(source: IntegrandSource) -> list[int]:
    """Return the indices, from 0, of the coordinates that the program gets as {x1}, {x2}, ..."""
    names = placeholders_of(source) - set(source.params)
    return sorted(int(name[1:]) - 1 for name in names if re.fullmatch(r"x[1-9]\d{0,8}", name))


def make_launch(
    program: Integrand, x: Floats, may_be_retried: bool = False, stop_index: int | None = None
) -> Launch:
    """Return the run that evaluates the (n, d) points x. Unless the program is a filter, n is 1."""
    source = program.source
    names = [column.name for column in program.columns]
    points = program.typed_points(x)
    values = dict(source.params)
    if program.call != "filter":
        values.update(zip(names, points[0], strict=True))
    words = tuple(_fill_placeholders(word, values) for word in source.words)

    table = io.StringIO()
    if program.binding.takes_point:
        first = 1 if program.takes_seed else 0  # The seed is the first input, but is no variable.
        csv.writer(table, lineterminator="\n").writerows(row[first:] for row in [names, *points])
    stdin = table.getvalue().encode(errors="surrogateescape")

    plan = None
    if source.templates:
        from qmc_cli.engine.integrands.programs.command_paths import point_at_copies
        from qmc_cli.engine.integrands.programs.folder_plans import plan_folder

        words = point_at_copies(words, source.templates)
        plan = plan_folder(program, x, words, values)
    needs_all_output = program.call == "filter" or bool(source.read_patterns)
    kept_bytes = KEPT_BYTES if needs_all_output else _KEPT_BYTES_FOR_LAST_LINE
    return Launch(words, stdin, os.getcwd(), kept_bytes, plan, may_be_retried, stop_index)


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
            if SPECIAL_TO_A_SHELL.search(text):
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


def _with_whole_placeholders(source: IntegrandSource, names: Sequence[str]) -> IntegrandSource:
    """Split the command again, so that a placeholder such as {Layer 1} is not cut at its blank."""
    command = source.text
    for name in names:
        command = command.replace(f"{{{name}}}", f"{{{name}}}".replace(" ", "\0"))
    if command == source.text:
        return source
    return replace(source, words=tuple(word.replace("\0", " ") for word in split_command(command)))


def _check_templates(
    source: IntegrandSource,
    known: Sequence[str],
    texts: Mapping[str, Sequence[str]],
    context: Context,
) -> None:
    from qmc_cli.engine.integrands.programs import template_checks
    from qmc_cli.engine.integrands.programs.command_paths import short_names

    unused = sorted(set(known) - placeholders_of(source))
    template_checks.check_placeholders(source.templates, known, unused, context)
    template_checks.check_texts(source, texts)
    short_names(source.words, source.templates)  # This refuses a name with two readings.


def _report_unused(source: IntegrandSource, names: Sequence[str], context: Context) -> None:
    """Refuse a parameter that the program does not get, and mention any such variable."""
    placeholders = placeholders_of(source)
    subject = "the command does not use"
    if source.templates:
        subject = "neither the command nor a template uses"
    if unused_params := [name for name in source.params if name not in placeholders]:
        raise UsageError(
            f"{option('--param')} sets {unused_params[0]}, but {subject} it; add "
            f"'{{{unused_params[0]}}}' to the command"
        )
    unused = [name for name in names if name not in placeholders]
    if 0 < len(unused) < len(names):
        context.warn(
            f"{subject} {join_names(unused)}; to pass a variable to the program, add its name in "
            f"braces, as in '{{{unused[0]}}}'"
        )
    elif unused and source.templates:
        context.note(
            f"{subject} a variable, as in '{{{unused[0]}}}', so the program must read its points "
            "as CSV on standard input"
        )


def _has_own_seed(source: IntegrandSource) -> bool:
    """Tell whether each {seed} is in a script that sets a variable of that name by itself.

    In `python -c "seed = 3; print(f'{seed}')"`, the braces are Python's.
    """
    if any(SEED in template.placeholders for template in source.templates):
        return False
    words = [word for word in source.words if SEED in _placeholders([word])]
    return all(" " in word and _OWN_SEED.search(word) for word in words)


def make_program(
    source: IntegrandSource, columns: tuple[Column, ...], context: Context
) -> Integrand:
    """Check a command against the variables and the parameters, and return it as an integrand."""
    names = [column.name for column in columns]
    source = _with_whole_placeholders(source, names)
    known = list(dict.fromkeys([*names, *source.params, SEED]))
    label_texts = {column.name: column.labels for column in columns}
    param_texts = {name: (str(value),) for name, value in source.params.items()}
    _check_placeholders(source.words, known)
    _check_shell_safety(source.words, label_texts | param_texts)
    if source.templates:
        _check_templates(source, known, label_texts | param_texts, context)
    if source.read_patterns:
        from qmc_cli.engine.integrands.programs.read_patterns import check_patterns

        check_patterns(source.read_patterns, names)
    _report_unused(source, names, context)

    placeholders = placeholders_of(source)
    used = tuple(name for name in names if name in placeholders)
    is_seed_taken = SEED in (*names, *source.params) or _has_own_seed(source)
    takes_seed = SEED in placeholders and not is_seed_taken
    binding = Binding(takes_coordinates=True, takes_point=not used, parameters=used)
    call = "program" if used or takes_seed else "filter"
    # A filter reads many points at once. Its mode is still "single", since the other modes are for
    # vectorised calls of a Python function.
    return Integrand(source, columns, binding, call=call, mode="single", takes_seed=takes_seed)
