"""Prints docs/reference/commands.md from the commands' own help; `make reference` writes it."""

import re

import click

from qmc_cli.cli.main import cli

INTRODUCTION = """\
This page has the full `--help` of every command. An option or a table that is the same for several
commands is described only under the first of them. `make reference` generates the page, so do not
edit it by hand."""


def without_repeats(context, first_seen):
    """Return a command's help, with a pointer in place of each entry that an earlier one has.

    An entry is an option or a whole table. `first_seen` maps the text of each entry to the first
    command that had it, and this command's new entries are added to it.
    """
    paragraphs = []
    for paragraph in context.get_help().split("\n\n"):
        title, _, body = paragraph.partition("\n")
        if not title.endswith(":") or title == "Examples:":
            paragraphs.append(paragraph)
            continue
        lines = [title]
        repeated = {}
        is_options = body.startswith("  -")
        for entry in re.split(r"\n(?=  -)", body) if is_options else [body]:
            earlier = first_seen.setdefault(" ".join(entry.split()), context.command_path)
            if earlier == context.command_path:
                lines.append(entry)
            elif is_options:
                repeated.setdefault(earlier, []).append(re.search(r"--?[\w-]+", entry)[0])
            else:
                lines.append(f"  As for {earlier}.")
        for earlier, flags in repeated.items():
            pointer = f"As for {earlier}: {', '.join(flags)}"
            lines.append(click.wrap_text(pointer, 78, "  ", "    "))
        paragraphs.append("\n".join(lines))
    return "\n\n".join(paragraphs)


def reference():
    root = click.Context(cli, info_name="qmc", terminal_width=80, **cli.context_settings)
    names = cli.list_commands(root)
    pages = [root, *(click.Context(cli.get_command(root, n), root, n) for n in names)]
    links = ", ".join(f"[{name}](#qmc-{name})" for name in names)
    first_seen = {}
    return f"# Command reference\n\n{INTRODUCTION}\n\nThe commands are {links}.\n" + "".join(
        f"\n## {page.command_path}\n\n```text\n{without_repeats(page, first_seen)}\n```\n"
        for page in pages
    )


if __name__ == "__main__":
    print(reference(), end="")
