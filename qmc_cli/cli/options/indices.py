"""The options of qmc sensitivity alone."""

from qmc_cli.cli.options import values
from qmc_cli.cli.options.common import count_option, option, seed_option, together
from qmc_cli.cli.options.integrands import confidence_option, replicates_option, values_options
from qmc_cli.cli.options.values import Parsed, list_of, one_of
from qmc_cli.engine import FAMILIES, RANDOMIZATIONS


def _group(text: str) -> tuple[str, tuple[str, ...]]:
    name, members = values.assignment(text)
    return name, list_of(str)(members)


index_options = together(
    option(
        "Indices",
        "--group",
        type=Parsed("NAME=A,B", _group),
        multiple=True,
        help="These variables count as one; repeat it.",
    ),
    option("Indices", "--second-order", is_flag=True, help="Add each pair's interaction."),
    option(
        "Indices",
        "--surrogate",
        is_flag=True,
        help="Cut the error with a control variate fitted to the same evaluations; far better "
        "for smooth models, at some seconds' work.",
    ),
    count_option(
        "Methods",
        "Points in one set, each costing about 2d evaluations. Default: 4096; for a program, 64.",
    ),
    confidence_option,
    option(
        "Methods",
        "--family",
        type=one_of("NAME", list(FAMILIES)),
        help="Default: sobol. It needs 2d dimensions.",
    ),
    option(
        "Methods",
        "--randomize",
        type=one_of("KIND", RANDOMIZATIONS[1:]),
        help="Default: the family's best.",
    ),
    replicates_option,
    seed_option("Methods"),
    option(
        "Another program's values",
        "--design",
        is_flag=True,
        help="In place of INTEGRAND: write the points to evaluate, in generate's formats.",
    ),
    values_options("that design with the results added as columns, its rows in any order"),
)
