"""The option --param, which is read before the others so that their numbers can use it."""

from collections.abc import Mapping
from contextlib import AbstractContextManager
from functools import partial
from typing import Any

import click

from qmc_cli.cli.help import HELP_OPTIONS
from qmc_cli.cli.option import CommandOption, warn_when_started
from qmc_cli.engine.options.typed_parameters import read_parameters, using_parameters

_SCOPE = "qmc.parameters"  # a key of click's Context.meta, for the parameters and the swept name


def parameters_of(ctx: click.Context | None) -> AbstractContextManager[None]:
    """Return a scope in which typed numbers can use the parameters of this command line."""
    parameters, swept = ctx.meta.get(_SCOPE, ({}, None)) if ctx else ({}, None)
    return using_parameters(parameters, swept)


def _last_text(typed: object) -> str:
    """Return the text of an option or an argument as click's parser left it, or "" if none."""
    text = typed[-1] if isinstance(typed, list) else typed
    return text if isinstance(text, str) else ""


class ParametersOption(CommandOption):
    """--param, whose value is the dict that a Python caller would pass, or None."""

    def __init__(self, *args: Any, **settings: Any) -> None:
        super().__init__(*args, is_eager=True, **settings)

    def handle_parse_result(
        self, ctx: click.Context, opts: Mapping[str, Any], args: list[str]
    ) -> tuple[Any, list[str]]:
        pairs, args = super().handle_parse_result(ctx, opts, args)
        if ctx.resilient_parsing or any(opts.get(each.name or "") is True for each in HELP_OPTIONS):
            return pairs, args
        integrand = _last_text(opts.get("integrand"))
        swept = _last_text(opts.get("sweep")).partition("=")[0].strip() or None
        try:
            parameters = read_parameters(pairs, integrand, swept, partial(warn_when_started, ctx))
        except ValueError as error:
            raise click.UsageError(str(error), ctx) from None
        ctx.meta[_SCOPE] = (parameters, swept)
        ctx.params["param"] = parameters or None
        return ctx.params["param"], args
