"""qmc lattice"""

import shlex

import click

from qmc_cli.cli.help import Command
from qmc_cli.cli.options import COUNT, common_options, option, parse_weights, weights_option
from qmc_cli.cli.report import FORMATS, Report, View, digits, emit, report_format
from qmc_cli.cli.terminal import Common
from qmc_cli.cli.values import Parsed, one_of, whole
from qmc_cli.engine.points.arithmetic import show_count
from qmc_cli.engine.points.cbc import cbc, default_weights, korobov
from qmc_cli.engine.points.family import MAX_DIM
from qmc_cli.errors import UsageError
from qmc_cli.formats.parameters import format_lattice

_FORMATS = (*FORMATS, "lddata")


@click.command("lattice", Command)
@option(
    "Search", "-d", "--dim", type=Parsed("D", whole(1, MAX_DIM)), required=True, help="Dimension."
)
@option("Search", "-n", "--count", type=COUNT, required=True, help="Points, up to 2^26.")
@weights_option("Search", "Each coordinate's importance. Default: 1/j^2.")
@option(
    "Search",
    "--search",
    type=one_of("cbc|korobov", ("cbc", "korobov")),
    default="cbc",
    help="Component by component (default), or the best (1, a, a^2, ...).",
)
@option("Search", "--extensible", is_flag=True, help="Make it good for every power of 2 up to n.")
@common_options(_FORMATS)
def command(
    dim: int, count: int, weights: str | None, search: str, extensible: bool, common: Common
) -> int:
    """Search for a rank-1 lattice's generating vector.

    qmc lattice -d 10 -n 1021
    qmc lattice -d 100 -n 2^16 --weights 0.9^j --extensible -f lddata -o z.txt
    qmc generate lattice --parameters z.txt -n 2^12 --seed 1

    The merit in row j is P2 of the first j components: the squared worst-case error for smooth
    periodic integrands. Smaller is better.
    """
    format = report_format(common, _FORMATS)
    if extensible and search != "cbc":
        raise UsageError("--extensible goes with --search cbc")
    gammas = parse_weights(weights, dim) if weights else default_weights(dim)
    with common.start() as run:
        if search == "korobov":
            rule = korobov(count, gammas, context=run.context)
        else:
            rule = cbc(count, gammas, extensible=extensible, context=run.context)
        if format == "lddata":
            made_by = f"qmc lattice -d {dim} -n {show_count(count)} --search {search}"
            made_by += f" --weights {shlex.quote(weights)}" if weights else ""
            made_by += " --extensible" if extensible else ""
            comments = [f"{made_by} --format lddata", f"Merit P2: {rule.merits[-1]:.6g}"]
            run.terminal.clear()
            run.output.write(format_lattice(count, rule.vector, comments).encode())
            return 0
        table = list(zip(range(1, dim + 1), rule.vector, rule.merits, strict=True))
        rows = [{"j": j, "z": z, "merit": merit} for j, z, merit in table]
        view = View(("j", "z", "merit"), [(str(j), str(z), digits(m)) for j, z, m in table], 0)
        return emit(Report("lattice", rows, rule.merits[-1:], view), format, run)
