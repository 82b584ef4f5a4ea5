"""qmc thin"""

import click

from qmc_cli import __version__
from qmc_cli.cli.help import Command
from qmc_cli.cli.options.common import (
    COUNT,
    FILE,
    common_options,
    no_header_option,
    option,
    seed_option,
)
from qmc_cli.cli.options.reading import read_options
from qmc_cli.cli.output import choose_format
from qmc_cli.cli.terminal import Common
from qmc_cli.engine import draw_seed, thin
from qmc_cli.formats.layout import BINARY_FORMATS, FORMATS
from qmc_cli.formats.points import read_sample
from qmc_cli.formats.readers import ReadOptions
from qmc_cli.formats.rows import write_rows


@click.command("thin", Command)
@click.argument("file", type=FILE, default="-")
@option("Rows", "-n", "--count", type=COUNT, required=True, help="Rows to keep.")
@seed_option("Rows")
@read_options
@common_options(FORMATS, no_header_option)
def command(
    file: str, count: int, seed: int | None, reading: ReadOptions, no_header: bool, common: Common
) -> None:
    """Pick the rows of a large sample that best keep its distribution.

    qmc thin draws.csv -n 256 --seed 1 -o fixture.csv
    qmc thin events.parquet -n 500 --columns latency,size
    qmc thin draws.csv -n 256 | qmc discrepancy --against draws.csv

    It balances the numeric columns, or those of --columns, on any scale. Rows keep their order and
    all their cells. The gain over a random subset is largest in few dimensions.
    """
    format = choose_format(common.format, common.output, FORMATS)
    with common.start() as run:
        if format in BINARY_FORMATS:
            run.output.refuse_terminal(format)
        table, sample = read_sample(file, reading, run.context.note)
        seed = draw_seed(run.context) if seed is None else seed
        rows = thin(sample, count, seed=seed).tolist()
        options = {"count": count, "columns": reading.columns}
        recipe = {
            "schema": 1,
            "command": "thin",
            "options": options,
            "seed": seed,
            "version": __version__,
        }
        run.terminal.clear()
        write_rows(table, rows, format, not no_header, recipe, run.output.write)
