"""Help that starts with examples and groups the options.

A command's docstring is its summary, a paragraph of examples, and then any further paragraphs.
"""

import inspect
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import click

Listing = Mapping[str, Sequence[tuple[str, str]] | str]


def _write(formatter: click.HelpFormatter, sections: Listing) -> None:
    for title, body in sections.items():
        with formatter.section(title):
            if isinstance(body, str):
                formatter.write_text(body)
            else:
                formatter.write_dl(body, col_max=24)


def write_help(
    command: click.Command,
    ctx: click.Context,
    formatter: click.HelpFormatter,
    listings: Listing,
    common: Sequence[str] = (),
) -> None:
    """The options named in `common` leave their groups for the first screen."""
    summary, examples, *paragraphs = inspect.cleandoc(command.help or "").split("\n\n")
    groups, first, last = dict[str, list[tuple[str, str]]](), {}, dict[str, Any]()
    fallback = "Options" if isinstance(command, click.Group) else "Everywhere"
    for parameter in command.get_params(ctx):
        if isinstance(parameter, click.Option) and (record := parameter.get_help_record(ctx)):
            last |= getattr(parameter, "listing", dict)()
            if parameter.opts[0] in common:
                first[parameter.opts[0]] = record
            else:
                groups.setdefault(getattr(parameter, "group", fallback), []).append(record)
    command.format_usage(ctx, formatter)
    formatter.write(f"\n{summary}\n")
    with formatter.section("Examples"):
        formatter.write("".join(f"  {line}\n" for line in examples.splitlines()))
    _write(formatter, {"Common options": [first[name] for name in common]} if common else {})
    for paragraph in paragraphs:
        formatter.write_paragraph()
        formatter.write_text(paragraph)
    _write(formatter, {**listings, **groups, **last})


class Command(click.Command):
    def __init__(
        self, *args: Any, listings: Callable[[], Listing] = dict, common: str = "", **more: Any
    ) -> None:
        super().__init__(*args, **more)
        self.listings, self.common = listings, common.split()

    def format_help(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        write_help(self, ctx, formatter, self.listings(), self.common)
