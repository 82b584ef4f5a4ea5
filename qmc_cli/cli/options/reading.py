"""The options that say how to read a point file."""

from qmc_cli.cli.options import values
from qmc_cli.cli.options.common import bundle, option
from qmc_cli.cli.options.values import Parsed, list_of
from qmc_cli.formats.readers import ReadOptions

read_options = bundle(
    "reading",
    ReadOptions,
    option(
        "Input",
        "--columns",
        type=Parsed("LIST", list_of(str)),
        help="The columns to use: names, positions from 1, or ranges such as 2-5.",
    ),
    option(
        "Input",
        "--header",
        is_flag=True,
        help="The first row names the columns, even if it looks like a point.",
    ),
    option(
        "Input",
        "--encoding",
        type=Parsed("NAME", values.encoding),
        help="Default: UTF-8, UTF-16 or Windows-1252, by content.",
    ),
)
