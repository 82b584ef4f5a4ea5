"""The options that choose and tune a discrepancy measure."""

from qmc_cli.cli.options import values
from qmc_cli.cli.options.common import (
    FILE,
    ONE_DIST_FOR_EACH,
    bounds_option,
    option,
    time_limit_option,
    together,
    var_option,
    weights_option,
)
from qmc_cli.cli.options.values import Parsed, some_of, whole
from qmc_cli.engine import DEFAULT_MEASURES, MEASURES

q_option = option(
    "Measures", "--q", type=Parsed("Q", values.at_least(1)), help="The exponent of lq, from 1."
)
l2_weights_option = weights_option("Measures", "Weights for the L2 measures.")


measure_options = together(
    option(
        "Measures",
        "-m",
        "--measure",
        type=some_of(list(MEASURES)),
        help=f"Default: {','.join(DEFAULT_MEASURES)}; with --max, star.",
    ),
    time_limit_option("Measures", "Seconds for the searches on one point set. Default: 10."),
    option(
        "Measures",
        "--tol",
        type=Parsed("T", values.at_least(0)),
        help="Stop a search once its bounds are within T of each other.",
    ),
    option(
        "Measures",
        "--max",
        type=Parsed("X", values.at_least(0)),
        help="Exit 3 unless every value is proved to be at most X.",
    ),
    q_option,
    option(
        "Measures",
        "--base",
        type=Parsed("B", whole(2)),
        help="The base of t-value. Default: the prime that n is a power of.",
    ),
    l2_weights_option,
)

target_options = together(
    bounds_option("Outside the unit cube", "The points fill this box."),
    option(
        "Outside the unit cube",
        "--levels",
        type=Parsed("Q", whole()),
        help="Values are design levels 1..Q, meaning (level - 1/2)/Q.",
    ),
    option(
        "Outside the unit cube",
        "--dist",
        metavar="NAME[:P,...]",
        help="Score against this distribution, named as in generate.",
        if_repeated=ONE_DIST_FOR_EACH,
    ),
    var_option("Outside the unit cube", "One column's distribution; repeat it."),
    option(
        "Outside the unit cube",
        "--against",
        type=FILE,
        metavar="FILE",
        help="Score against another sample (star and l2-star).",
    ),
)
