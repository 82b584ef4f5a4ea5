"""The class of every option. It keeps its declaration, and notices when it is repeated."""

import shlex
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import click

if TYPE_CHECKING:
    from qmc_cli.engine.options.declaration import Option

_WARNINGS = "qmc.repeated_options"  # a key of click's Context.meta


def repeated_option_warnings() -> list[str]:
    """Return the warnings about this command line's options, such as one that was repeated."""
    return list(click.get_current_context().meta.get(_WARNINGS, ()))


def warn_when_started(ctx: click.Context, message: str) -> None:
    """Keep a warning about an option until the command runs, and knows whether to be quiet."""
    ctx.meta.setdefault(_WARNINGS, []).append(message)


def options_of(command: click.Command, ctx: click.Context) -> list[click.Option]:
    """Return a command's options, including those for help, but not its arguments."""
    return [each for each in command.get_params(ctx) if isinstance(each, click.Option)]


class CommandOption(click.Option):
    """A click option that was made from a declaration, which it keeps as `declared`.

    Unless it may be repeated, it keeps its last value, as is usual, but warns if an earlier one was
    different.
    """

    def __init__(self, *args: Any, declared: "Option[Any, Any]", **settings: Any) -> None:
        super().__init__(*args, **settings)
        self.declared = declared

    @property
    def _keeps_one_value(self) -> bool:
        return not (self.is_flag or self.multiple)

    def add_to_parser(self, parser: Any, ctx: click.Context) -> None:
        if self._keeps_one_value:
            # Collect every value, so that `handle_parse_result` can compare them.
            parser.add_option(obj=self, opts=self.opts, dest=self.name, action="append")
        else:
            super().add_to_parser(parser, ctx)

    def handle_parse_result(
        self, ctx: click.Context, opts: Mapping[str, Any], args: list[str]
    ) -> tuple[Any, list[str]]:
        name = self.name or ""
        if self._keeps_one_value and name in opts:
            texts = opts[name]
            opts = {**opts, name: texts[-1]}
            if self._differ(texts, ctx):
                warn_when_started(ctx, self._warning(texts, ctx))
        return super().handle_parse_result(ctx, opts, args)

    def _value_of(self, text: str, ctx: click.Context) -> object:
        """Return the value that the text stands for, or None if it is not valid."""
        try:
            return self.type.convert(text, self, ctx)
        except click.BadParameter:
            return None

    def _differ(self, texts: Sequence[str], ctx: click.Context) -> bool:
        """Tell whether the texts stand for different values; 1024 and 2^10 do not."""
        *earlier, last = texts
        return any(
            text != last and self._value_of(text, ctx) != self._value_of(last, ctx)
            for text in earlier
        )

    def _warning(self, texts: Sequence[str], ctx: click.Context) -> str:
        flag = self.opts[0]
        first = shlex.quote(texts[0])
        last = shlex.quote(texts[-1])
        joined = ",".join(texts)
        if self.declared.kind.takes_a_list and self._value_of(joined, ctx):
            which = "both" if len(texts) == 2 else "all the values"
            advice = f"to use {which}, write {flag} {shlex.quote(joined)}"
        else:
            advice = self.declared.if_repeated.format(first=first, last=last)
        return (
            f"{flag} was given more than once, and only its last value, {last}, is used; {advice}"
        )
