"""qmc generate"""

from dataclasses import asdict, dataclass

import click

from qmc_cli import __version__
from qmc_cli.cli import values
from qmc_cli.cli.help import Command
from qmc_cli.cli.options import COUNT, bundle, common_options, dim_option, option, seed_option
from qmc_cli.cli.output import choose_format
from qmc_cli.cli.point_options import RANDOMIZATIONS, family_listing, point_options
from qmc_cli.cli.terminal import Common
from qmc_cli.cli.values import Parsed, one_of, whole
from qmc_cli.engine.points.catalog import FAMILIES
from qmc_cli.engine.points.covariance import arranged
from qmc_cli.engine.points.design import PointOptions
from qmc_cli.engine.points.generate import Draw, Generation, plan_generation
from qmc_cli.formats.writers import BINARY_FORMATS, FORMATS, Layout, open_writer


@dataclass(frozen=True)
class _Style:
    no_header: bool
    precision: int | None
    dtype: str


def _recipe(
    name: str, draw: Draw, points: PointOptions, plan: Generation, dtype: str
) -> dict[str, object]:
    """All that is needed to make the points again, files' contents included."""
    design, cov = plan.design, points.distribution.cov
    names = [column.name for column in design.distribution.columns]
    options = {
        "dim": design.distribution.dim,
        **asdict(draw),
        "count": design.n,
        "randomize": design.randomize,
        **asdict(points.family),
        **asdict(design.cube),
        **asdict(points.distribution),
        "cov": None if cov is None else arranged(cov, names)[0].tolist(),
        "dtype": dtype,
    }
    given = {
        k: v for k, v in options.items() if k != "seed" and v is not False and v not in (None, ())
    }
    return {
        "schema": 1,
        "family": name,
        "options": given,
        "seed": design.seed,
        "version": __version__,
    }


@click.command("generate", Command, listings=lambda: {"Families": family_listing()})
@click.argument("name", metavar="FAMILY", type=one_of("FAMILY", list(FAMILIES)))
@dim_option("Points")
@bundle(
    "draw",
    Draw,
    option("Points", "-n", "--count", type=COUNT, help="Points in one set: 1024, 2^10 or 1e6."),
    seed_option("Points", "Any integer from 0. On its own it picks the best randomisation."),
    option(
        "Points",
        "--randomize",
        type=one_of("KIND", RANDOMIZATIONS),
        help="none, shift (modulo 1), digital-shift, lms (linear matrix scramble) or owen "
        "(nested uniform).",
    ),
    option(
        "Points",
        "-r",
        "--replicates",
        type=Parsed("R", whole()),
        help="R independent randomisations, after a 'replicate' column.",
    ),
    option(
        "Points",
        "--shard",
        type=Parsed("I/K", values.shard),
        help="Part I (from 1) of K; the parts in order are the whole.",
    ),
)
@point_options
@bundle(
    "style",
    _Style,
    option("Output", "--no-header", is_flag=True, help="Leave out the column names."),
    option(
        "Output",
        "--precision",
        type=Parsed("P", whole(1, 17)),
        help="Significant digits. Default: the shortest that read back exactly.",
    ),
    option(
        "Output",
        "--dtype",
        type=one_of("TYPE", ("float64", "float32")),
        default="float64",
        help="float64 (default) or float32.",
    ),
)
@common_options(FORMATS)
def command(name: str, draw: Draw, points: PointOptions, style: _Style, common: Common) -> None:
    """Write low-discrepancy points.

    qmc generate sobol -d 5 -n 1024
    qmc generate sobol -d 32 -n 2^20 --seed 7 -o points.parquet
    qmc generate lattice -d 4 -n 1000 --seed 1 -r 8 --dist normal
    qmc generate halton -n 64 --var rate=loguniform:1e-4,1e-1 --var k=integers:2,9
    """
    format = choose_format(common.format, common.output, FORMATS)
    with common.start() as run:
        if format in BINARY_FORMATS:
            run.output.refuse_terminal(format)
        run.terminal.shows_progress &= not run.output.is_terminal
        plan = plan_generation(name, draw, points, run.context)
        recipe = _recipe(name, draw, points, plan, style.dtype)
        layout = Layout(
            plan.columns, format, style.dtype, not style.no_header, style.precision, recipe
        )
        writer = open_writer(layout, run.output.write, len(plan.rows))
        plan.stream(writer.block_rows, writer.encode, writer.write, run.context)
        writer.finish()
