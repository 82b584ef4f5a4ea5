"""The layout of the short help (-h) and of the full help (--help).

Both have the usage, the command's purpose and examples. The short help then has the commonest
options, each cut down to its first sentence and its default. The full help has every option, in
sections, and the tables of their values. The words are in `help_pages.py` and in the declarations.
"""

import re
from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, Any

import click

from qmc_cli.cli.help_pages import HelpPage, Table
from qmc_cli.cli.option import CommandOption, options_of

if TYPE_CHECKING:
    from qmc_cli.engine.options.declaration import Listing

_MAX_NAME_WIDTH = 24  # A longer name has its text on the next line, to leave room for the rest.
_MIN_TEXT_WIDTH = 20  # A very narrow terminal still gets a few words on each line.
_BETWEEN_SENTENCES = r"(?<=\.) (?=[A-Z])"

# A part of the help: a paragraph to wrap, a table, or lines to show as they are.
_Block = str | Table | list[str]


def _help_flag(flag: str, name: str, help: str, text: Callable[..., str]) -> click.Option:
    """Return an option that prints `text(command, ctx)` and exits."""

    def show(ctx: click.Context, _: click.Parameter, is_given: bool) -> None:
        if is_given and not ctx.resilient_parsing:
            click.echo(text(ctx.command, ctx))
            ctx.exit()

    return click.Option(
        [flag, name], is_flag=True, is_eager=True, expose_value=False, callback=show, help=help
    )


class Command(click.Command):
    """A command with our two kinds of help, and our wording of the errors in a command line.

    page: the words of its help.
    listing: makes the table of its argument's values, such as the families, for the full help.
        The default, `dict`, makes an empty one.
    """

    allow_extra_args = True  # `parse_args` rejects them, in our own words.

    def __init__(
        self, *args: Any, page: HelpPage, listing: "Callable[[], Listing]" = dict, **settings: Any
    ) -> None:
        super().__init__(*args, **settings)
        self.page = page
        self.listing = listing

    def get_params(self, ctx: click.Context) -> list[click.Parameter]:
        """Return the parameters, with our two help options in place of click's one."""
        return [*self.params, *HELP_OPTIONS]

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        """Parse as click does, but reword its errors and add hints."""
        words = list(args)  # Click consumes its list.
        try:
            extra_words = super().parse_args(ctx, args)
        except click.UsageError as error:
            from qmc_cli.cli.hints import reworded

            raise reworded(error, words, ctx) from None
        if extra_words and not (isinstance(self, click.Group) or ctx.resilient_parsing):
            from qmc_cli.cli.hints import extra_words_error

            raise extra_words_error(extra_words, ctx)
        return extra_words

    def get_brief_help(self, ctx: click.Context) -> str:
        """Return the text of -h."""
        by_flag = {option.opts[0]: option for option in options_of(self, ctx)}
        rows = [_row(by_flag[flag], ctx, is_brief=True) for flag in self.page.common_flags.split()]
        if isinstance(self, click.Group):
            title = "Options"
            ending = "Use 'qmc COMMAND -h' for help on a command, and 'qmc --help' for more."
        else:
            title = "Common options"
            ending = f"Use '{ctx.command_path} --help' to list every option."
        examples = _example_lines(self.page.examples)
        return self._lay_out([examples, *self.page.tables, Table(title, rows), ending], ctx)

    def get_help(self, ctx: click.Context) -> str:
        """Return the text of --help."""
        page = self.page
        examples = _example_lines([*page.examples, *page.more_examples])
        blocks: list[_Block] = [examples, *page.tables, *page.details, *_tables(self.listing)]
        if isinstance(self, click.Group):
            blocks.append(Table("Options", [_row(each, ctx) for each in options_of(self, ctx)]))
        else:
            blocks += _sections(options_of(self, ctx), ctx)
        return self._lay_out(blocks, ctx)

    def _lay_out(self, blocks: Sequence[_Block], ctx: click.Context) -> str:
        """Return the usage, the purpose and the `blocks`, with blank lines between them."""
        width = ctx.make_formatter().width
        texts = ["\n".join(_lines(block, width)) for block in (self.page.purpose, *blocks)]
        return "\n\n".join([self.get_usage(ctx), *texts])


HELP_OPTIONS = (
    _help_flag("-h", "brief_help", "Show a short help, and exit.", Command.get_brief_help),
    _help_flag("--help", "full_help", "Show this full help, and exit.", Command.get_help),
)


def _example_lines(examples: Sequence[tuple[str, str]]) -> list[str]:
    lines = ["Examples:"]
    for comment, command in examples:
        lines += [f"  # {comment}", f"  {command}"]
    return lines


def _row(option: click.Option, ctx: click.Context, is_brief: bool = False) -> tuple[str, str]:
    """Return an option's flags and its text.

    The brief text, for -h, is the first sentence and any sentence that starts with "Default:".
    """
    flags = ", ".join(option.opts)
    if not option.is_flag:
        flags += f" {option.make_metavar(ctx)}"
    first, *others = re.split(_BETWEEN_SENTENCES, option.help or "")
    if is_brief:
        others = [sentence for sentence in others if sentence.startswith("Default:")]
    if option.required:
        others.append("This option is required.")
    return flags, " ".join([first, *others])


def _tables(listing: "Callable[[], Listing]") -> list[Table]:
    return [Table(title, rows) for title, rows in listing().items()]


def _sections(options: Sequence[click.Option], ctx: click.Context) -> Iterator[Table]:
    """Yield each section of options with the tables of their values, and then the long tables."""
    # This is imported late, so that `qmc --help` need not import the engine or NumPy.
    from qmc_cli.engine.options.declaration import Section

    declared = [each for each in options if isinstance(each, CommandOption)]
    for section in Section:
        members = [each for each in declared if each.declared.section is section]
        shown = [*members, *HELP_OPTIONS] if section is Section.GENERAL else members
        if shown:
            yield Table(section.value, [_row(each, ctx) for each in shown])
        for each in members:
            yield from _tables(each.declared.listing)
    for each in declared:
        yield from _tables(each.declared.appendix)


def _wrap(text: str, width: int) -> list[str]:
    """Wrap at blanks only, so that a flag or a name such as min-distance is never split."""
    import textwrap  # It is slow to import, and only help needs it.

    return textwrap.wrap(text, width, break_long_words=False, break_on_hyphens=False)


def _lines(block: _Block, width: int) -> list[str]:
    if isinstance(block, str):
        return _wrap(block, width)
    if isinstance(block, list):
        return block
    name_width = max(
        (len(name) for name, _ in block.rows if len(name) <= _MAX_NAME_WIDTH), default=0
    )
    margin = " " * (name_width + 4)
    lines = _wrap(f"{block.title}:", width)
    for name, text in block.rows:
        body = _wrap(text, max(width - len(margin), _MIN_TEXT_WIDTH))
        if body and len(name) <= name_width:
            lines.append(f"  {name:{name_width}}  {body.pop(0)}")
        else:
            lines.append(f"  {name}")
        lines += [margin + line for line in body]
    return lines
