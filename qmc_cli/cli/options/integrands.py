"""Reading the INTEGRAND of `integrate`, `compare` and `sensitivity`."""

import os
import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeVar

import click

from qmc_cli.cli.help import Command
from qmc_cli.cli.options.declared import keywords_from
from qmc_cli.cli.user_prints import redirect_prints_to_stderr

R = TypeVar("R")

# The options that name a file which may hold days of work, and those that replace their file.
_KEPT_FILES = ("journal", "points", "template", "values")
_WRITTEN_FILES = ("save", "plot", "output")
# After one of these words, no later word can be an integrand that starts with a minus.
_NO_INTEGRAND_FOLLOWS = ("--", "--values", "--design", "--measure", "-m")
# A long option, a lone dash, or a short option that is joined to its value, as in -d2 or -fcsv.
_LOOKS_LIKE_AN_OPTION = re.compile(r"--.*|-[dnr](?!\^)[\d^e.,]+|-[fm][\w-]+|-o.*\.\w+|-", re.S)


class IntegrandCommand(Command):
    """A command whose first argument is an integrand, which may start with a minus, like -x1**2."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        position = self._find_negated_integrand(ctx, args)
        if position is not None:  # Move it behind "--", where click takes it for an argument.
            args = [*args[:position], *args[position + 1 :], "--", args[position]]
        return super().parse_args(ctx, args)

    def _find_negated_integrand(self, ctx: click.Context, args: list[str]) -> int | None:
        """Return the position of a word such as -x1**2, if there is no other integrand."""
        options = [each for each in self.get_params(ctx) if isinstance(each, click.Option)]
        takes_value = {flag: not option.is_flag for option in options for flag in option.opts}
        candidates = []
        words = iter(enumerate(args))
        for position, word in words:
            if not word.startswith("-") or word.partition("=")[0] in _NO_INTEGRAND_FOLLOWS:
                return None
            if takes_value.get(word):
                next(words, None)  # Pass over the option's value.
            elif word not in takes_value and not _LOOKS_LIKE_AN_OPTION.fullmatch(word):
                candidates.append(position)
        return candidates[0] if candidates else None

    def invoke(self, ctx: click.Context) -> Any:
        """Refuse to write over the journal, an input or another output, and then run."""
        flags_by_file: dict[str, str] = {}
        for name in (*_KEPT_FILES, *_WRITTEN_FILES):
            for path in _paths_of(name, ctx.params):
                if path == "-" or path.startswith("/dev/"):
                    continue
                other = flags_by_file.setdefault(os.path.realpath(path), name)
                # Scripts may rely on a report taking the place of the values that it sums up.
                is_allowed = other == name or (other, name) == ("values", "output")
                if name in _WRITTEN_FILES and not is_allowed:
                    victim = "the journal" if other == "journal" else f"the file of --{other}"
                    message = f"--{name} would replace {victim}, {path}; use another file name"
                    raise click.UsageError(message, ctx)
        return super().invoke(ctx)


def _paths_of(name: str, options: Mapping[str, Any]) -> Sequence[str]:
    """Return the files that the option of this name reads or writes."""
    given = options.get(name) or ()
    if not isinstance(given, str):
        return given
    if name in ("journal", "save"):
        from qmc_cli.engine.options.sweep import paths_under

        return paths_under(options.get("sweep"), given)
    return [given]


def call_with_integrand(
    function: Callable[..., R], integrand: str | None, options: Mapping[str, Any]
) -> R:
    """Call a public function. Whatever the user's code prints goes to standard error."""
    with redirect_prints_to_stderr():
        return function(integrand, **keywords_from(options))
