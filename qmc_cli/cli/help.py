"""Help that starts with examples and groups the options.

A command's docstring is its summary, a paragraph of examples, and then any further paragraphs.
"""

import inspect
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import click

Listing = Mapping[str, Sequence[tuple[str, str]]]


class Option(click.Option):
    def __init__(self, *args: Any, group: str = "Options", **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.group = group


def write_help(
    command: click.Command, ctx: click.Context, formatter: click.HelpFormatter, listings: Listing
) -> None:
    summary, examples, *paragraphs = inspect.cleandoc(command.help or "").split("\n\n")
    command.format_usage(ctx, formatter)
    formatter.write(f"\n{summary}\n")
    with formatter.section("Examples"):
        formatter.write("".join(f"  {line}\n" for line in examples.splitlines()))
    for paragraph in paragraphs:
        formatter.write_paragraph()
        formatter.write_text(paragraph)
    sections = {title: list(rows) for title, rows in listings.items()}
    for parameter in command.get_params(ctx):
        if isinstance(parameter, click.Option) and (record := parameter.get_help_record(ctx)):
            fallback = "Options" if isinstance(command, click.Group) else "Everywhere"
            sections.setdefault(getattr(parameter, "group", fallback), []).append(record)
    for title, rows in sections.items():
        with formatter.section(title):
            formatter.write_dl(rows, col_max=24)


class Command(click.Command):
    def __init__(self, *args: Any, listings: Callable[[], Listing] = dict, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.listings = listings

    def format_help(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        write_help(self, ctx, formatter, self.listings())
