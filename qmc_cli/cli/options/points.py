"""The options that shape a point set, for every command that makes one."""

from qmc_cli.cli.help import Listing
from qmc_cli.cli.options import values
from qmc_cli.cli.options.common import (
    FILE,
    ONE_DIST_FOR_EACH,
    bounds_option,
    count_option,
    option,
    seed_option,
    text_output_options,
    together,
    var_option,
)
from qmc_cli.cli.options.values import Parsed, list_of, one_of, whole
from qmc_cli.engine import FAMILIES, RANDOMIZATIONS


def family_listing() -> list[tuple[str, str]]:
    return [(name, family.summary) for name, family in FAMILIES.items()]


def distribution_listing() -> Listing:
    from qmc_cli.engine import FORMS

    return {
        "Distributions, for --dist and --var": f"{', '.join(FORMS)}. Parameters may be named, and "
        "low= and high= truncate, as in normal:mean=30,sd=8,low=0."
    }


_FAMILY = "Family options"
_family_options = together(
    option(
        _FAMILY,
        "--order",
        type=one_of("gray|natural", ("gray", "natural")),
        help="Default: gray for sobol and niederreiter, else natural.",
    ),
    option(
        _FAMILY,
        "--base",
        type=Parsed("B[,B...]", list_of(whole(2))),
        help="Van der Corput's or Faure's base; Halton's coprime bases.",
    ),
    option(
        _FAMILY,
        "--vector",
        type=Parsed("Z1,Z2,...", list_of(whole())),
        help="The lattice i*z/n mod 1. Default: the bundled extensible vector if n is a power of "
        "2 or --skip is given, else one built for n.",
    ),
    option(
        _FAMILY,
        "--korobov",
        type=Parsed("A", whole()),
        help="The lattice with z = (1, A, A^2, ...).",
    ),
    option(
        _FAMILY,
        "--parameters",
        type=FILE,
        metavar="FILE",
        help="A lattice, digital net or Sobol' table in the format of LDData, LatNet Builder "
        "or Joe and Kuo.",
    ),
    option(
        _FAMILY,
        "--interlace",
        type=Parsed("K", whole()),
        help="A net of order K, for sobol, faure, niederreiter, net.",
    ),
)

_MOVES = "Transforms"
_cube_options = together(
    option(
        _FAMILY,
        "--skip",
        type=Parsed("K", whole(0)),
        help="Start at index K. Default: 0, so the origin is kept.",
    ),
    option(
        _MOVES,
        "--center",
        is_flag=True,
        help="Move unrandomised points to the centres of their cells.",
    ),
    option(_MOVES, "--tent", is_flag=True, help="The baker's map 1 - |2u - 1|; it helps lattices."),
    option(_MOVES, "--antithetic", is_flag=True, help="Follow each u by 1 - u; n counts both."),
)

distribution_options = together(
    bounds_option(_MOVES, "A box: one side for all, or one each."),
    option(
        _MOVES,
        "--dist",
        metavar="NAME[:P,...]",
        help="One distribution for all columns; they are listed below.",
        listing=distribution_listing,
        if_repeated=ONE_DIST_FOR_EACH,
    ),
    var_option(_MOVES, "A named column with its own distribution; repeat it."),
    option(
        _MOVES,
        "--cov",
        type=FILE,
        metavar="FILE",
        help="A covariance matrix for normal columns; its labels are matched to --var. With "
        "brownian, that of k paths: d is k times the dates, and all k come at each date.",
    ),
    option(
        _MOVES,
        "--corr",
        metavar="A:B=R|FILE",
        multiple=True,
        help="Correlate any columns, by a Gaussian copula; repeat it, or give a matrix.",
    ),
    option(
        _MOVES,
        "--horizon",
        type=Parsed("T", values.positive),
        help="The last time of brownian. Default: 1.",
    ),
)


# The command adds -d itself, in the group where it belongs.
point_options = together(_family_options, _cube_options, distribution_options)

draw_options = together(
    count_option("Points", "Points in one set: 1024, 2^10 or 1e6."),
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
        "--where",
        metavar="EXPR",
        multiple=True,
        help="The first n points of the sequence that satisfy it, such as 'a < b'. If you repeat "
        "it, all the conditions must hold.",
    ),
    option(
        "Points",
        "--shard",
        type=Parsed("I/K", values.shard),
        help="Part I (from 1) of K; the parts in order are the whole.",
    ),
)

number_options = together(
    text_output_options,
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
