"""qmc sensitivity"""

from typing import Any

import click

from qmc_cli.cli.options.common import common_options, count_option, dim_option, option, seed_option
from qmc_cli.cli.options.integrands import (
    IntegrandCommand,
    call_engine,
    calling_options,
    confidence_option,
    replicates_option,
)
from qmc_cli.cli.options.points import point_options
from qmc_cli.cli.options.values import one_of
from qmc_cli.cli.terminal import Common
from qmc_cli.cli.views.problem import stated
from qmc_cli.cli.views.report import FORMATS, emit, report_format
from qmc_cli.cli.views.sensitivity import sensitivity_report
from qmc_cli.engine import FAMILIES, RANDOMIZATIONS, sensitivity


@click.command("sensitivity", IntegrandCommand)
@click.argument("integrand")
@dim_option("Integrand")
@calling_options()
@count_option("Methods", "Points in one set, each costing about 2d evaluations. Default: 4096.")
@confidence_option
@option(
    "Methods",
    "--family",
    type=one_of("NAME", list(FAMILIES)),
    help="Default: sobol. It needs 2d dimensions.",
)
@option(
    "Methods",
    "--randomize",
    type=one_of("KIND", RANDOMIZATIONS[1:]),
    help="Default: the family's best.",
)
@replicates_option
@seed_option("Methods")
@point_options
@common_options(FORMATS)
def command(integrand: str, common: Common, **options: Any) -> int:
    """Estimate a function's Sobol' indices.

    qmc sensitivity builtin:ishigami
    qmc sensitivity 'a * exp(-k)' --var a=normal:5,1 --var k=uniform:0,2
    qmc sensitivity model.py:run -d 8 -n 256 --workers 4

    INTEGRAND is as for qmc integrate. A variable's first-order index is the share of the variance
    that it explains alone; its total index adds its interactions.
    """
    format = report_format(common)
    with common.start() as run:
        rows = call_engine(sensitivity, integrand, options)
        return emit(
            stated("sensitivity", rows, sensitivity_report, options["confidence"]), format, run
        )
