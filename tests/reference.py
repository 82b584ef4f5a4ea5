"""Prints docs/reference/commands.md from the commands' own help; `make reference` writes it."""

import click

from qmc_cli.cli.main import cli


def reference():
    root = click.Context(cli, info_name="qmc", terminal_width=80, **cli.context_settings)
    names = cli.list_commands(root)
    pages = [root, *(click.Context(cli.get_command(root, n), root, n) for n in names)]
    links = ", ".join(f"[{name}](#qmc-{name})" for name in names)
    introduction = (
        "This page has the full `--help` of every command. For a summary, run `qmc COMMAND -h`.\n"
        "`make reference` generates the page, so do not edit it by hand."
    )
    return f"# Command reference\n\n{introduction}\n\nThe commands are {links}.\n" + "".join(
        f"\n## {page.command_path}\n\n```text\n{page.get_help()}\n```\n" for page in pages
    )


if __name__ == "__main__":
    print(reference(), end="")
