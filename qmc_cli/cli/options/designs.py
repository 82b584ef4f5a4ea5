"""The options of qmc optimize."""

from qmc_cli.cli.options import values
from qmc_cli.cli.options.common import FILE, count_option, dim_option, option, seed_option, together
from qmc_cli.cli.options.values import Parsed, one_of, whole
from qmc_cli.engine import OPTIMIZED_MEASURES

design_options = together(
    dim_option("Design"),
    count_option("Design", "New points; with any that are kept, up to 10,000.", required=True),
    option(
        "Design",
        "-m",
        "--measure",
        type=one_of("NAME", OPTIMIZED_MEASURES),
        help="Default: centered. All but star give a Latin hypercube on cell centres.",
    ),
    option(
        "Design",
        "--levels",
        type=Parsed("Q", whole(2)),
        help="Q equally used levels a column, written as 1..Q. For mixed levels, use --var.",
    ),
    option(
        "Design",
        "--extend",
        type=FILE,
        metavar="FILE",
        help="Write these points, then the n that best complete them. Give their units as for the "
        "output: --bounds, --dist, --var or --levels.",
    ),
    option(
        "Design",
        "--effort",
        type=Parsed("E", values.positive),
        help="Work, as a multiple of the default; 0.1 gets most of the gain.",
    ),
    seed_option("Design"),
)
