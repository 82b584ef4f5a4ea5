"""The options that say how to read a table."""

from qmc_cli.cli.options import values
from qmc_cli.cli.options.common import Decorator, bundle, option, together
from qmc_cli.cli.options.values import Parsed, list_of, one_of
from qmc_cli.formats.options import ReadOptions


def text_options(group: str) -> Decorator:
    return together(
        option(
            group,
            "--header",
            is_flag=True,
            help="The first row names the columns, even if it looks like a point.",
        ),
        option(
            group,
            "--encoding",
            type=Parsed("NAME", values.encoding),
            help="Default: UTF-8, UTF-16 or Windows-1252, by content.",
        ),
        option(
            group,
            "--decimal",
            type=one_of("MARK", ("point", "comma")),
            help="point or comma, for a file that does not show what 1,234 means.",
        ),
    )


read_options = bundle(
    "reading",
    ReadOptions,
    option(
        "Input",
        "--columns",
        type=Parsed("LIST", list_of(str)),
        help="The columns to use: names, patterns such as 'theta*', positions from 1, or ranges "
        "such as 2-5 and 8-.",
    ),
    text_options("Input"),
)
