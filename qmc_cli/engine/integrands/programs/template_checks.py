"""Checking templates before any run: for mistyped placeholders, and for values that are unsafe.

A template has no way to escape braces, and `{R}` may be SPICE's own parameter beside our `{r}`. So
a likely slip is an error only if its variable would otherwise not reach the program at all.
"""

import difflib
import re
from collections.abc import Collection, Mapping, Sequence

from qmc_cli.engine.context import Context
from qmc_cli.engine.integrands.loading.sources import IntegrandSource
from qmc_cli.engine.integrands.programs.shell_words import SPECIAL_TO_A_SHELL, is_shell_script
from qmc_cli.engine.integrands.programs.templates import Template
from qmc_cli.errors import UsageError, join_names

# Two names count as a likely slip from this similarity, which "laod" and "load" just reach.
_MIN_SIMILARITY = 0.75
# A folder of templates may have many doubtful braces, and the first few make the point.
_MAX_WARNINGS = 3
# Only this much of a script is searched for the templates that it hands to a shell.
_MAX_SEARCHED_BYTES = 2**20
# These are the bytes that are not UTF-8, as the error handler "surrogateescape" decodes them.
_UNDECODED_BYTE = re.compile("[\udc80-\udcff]")


def _intended_name(placeholder: str, known: Sequence[str]) -> str | None:
    """Return the name that this text in braces has, but for its letter case, blanks or a format."""
    bare = re.split("[:!]", placeholder)[0].strip()
    if bare in known:
        return bare
    return next((name for name in known if name.lower() == bare.lower()), None)


def _doubts(template: Template, known: Sequence[str], unused: Collection[str]) -> list[str]:
    """Return a warning for each pair of braces that the user may have misjudged, or raise."""
    doubts = []
    for placeholder in template.placeholders:
        where = f"'{{{placeholder}}}' in {template.name}"
        if placeholder in known:
            if f"{{{{{placeholder}}}}}" in template.text:
                doubts.append(
                    f"'{{{{{placeholder}}}}}' in {template.name} becomes the value within one pair "
                    f"of braces; for the value alone, write {{{placeholder}}}"
                )
        elif name := _intended_name(placeholder, known):
            message = f"{where} is not filled in; for the value of {name}, write exactly {{{name}}}"
            if name in unused:
                raise UsageError(message)
            doubts.append(message)
        elif re.fullmatch(r"x\d+", placeholder):
            doubts.append(f"{where} is not filled in, since the names are {join_names(known)}")
        elif placeholder.isidentifier():
            # A name that is filled in elsewhere is suggested only for swapped letters.
            names = [
                name for name in known if name in unused or sorted(name) == sorted(placeholder)
            ]
            for name in difflib.get_close_matches(placeholder, names, 1, _MIN_SIMILARITY):
                doubts.append(f"{where} is not filled in; did you mean {{{name}}}?")
    doubts += [
        f"'${{{name}}}' in {template.name} is left for the program to read; for the value of "
        f"{name}, write {{{name}}} without the $"
        for name in unused
        if f"${{{name}}}" in template.text
    ]
    return doubts


def check_placeholders(
    templates: Sequence[Template], known: Sequence[str], unused: Collection[str], context: Context
) -> None:
    """Report braces that were probably meant for one of the `known` names.

    `unused` has those of them that have no placeholder anywhere.
    """
    doubts = [doubt for template in templates for doubt in _doubts(template, known, unused)]
    for doubt in doubts[:_MAX_WARNINGS]:
        context.warn(doubt)


def _possible_callers(source: IntegrandSource) -> list[str]:
    """Return the texts that may hand a template to a shell: the command, and the scripts."""
    callers = [" ".join(source.words)]
    callers += [template.text[:_MAX_SEARCHED_BYTES] for template in source.templates]
    for path in source.named_files:
        try:
            with open(path, "rb") as file:
                head = file.read(_MAX_SEARCHED_BYTES)
        except OSError:
            continue
        if b"\0" not in head:
            callers.append(head.decode(errors="replace"))
    return callers


def _check_text(template: Template, name: str, text: str, source: IntegrandSource) -> None:
    """Refuse a text that would be more than text in this template, or would be garbled there."""
    if text.splitlines() not in ([], [text]):
        raise UsageError(
            f"the value {text!r} of {name} has a line break, which would add a line to "
            f"{template.name}; remove the line break"
        )
    if not text.isascii() and _UNDECODED_BYTE.search(template.text):
        raise UsageError(
            f"{template.name} is not in UTF-8, so the value '{text}' would be written in another "
            "encoding than the rest; save the file as UTF-8, or use only ASCII in the value"
        )
    if SPECIAL_TO_A_SHELL.search(text) and is_shell_script(template, _possible_callers(source)):
        raise UsageError(
            f"{template.name} is a shell script, so the shell would read the value '{text}' as "
            "code; use only letters, digits and .,:+=@%/- in the value, or pass it as an argument, "
            f"""as in 'exec:sh {template.name} {{{name}}}', with "$1" in place of {{{name}}} in """
            "the script"
        )


def check_texts(source: IntegrandSource, texts: Mapping[str, Sequence[str]]) -> None:
    """Check all the `texts` that each placeholder, by its name, can be filled with."""
    for template in source.templates:
        for name in template.placeholders:
            for text in texts.get(name, ()):
                _check_text(template, name, text, source)
