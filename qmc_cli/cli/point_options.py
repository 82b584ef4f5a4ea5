"""The options that shape a point set, for every command that makes one."""

from typing import Any

from qmc_cli.cli.options import FILE, Decorator, bounds_option, bundle, option, var_option
from qmc_cli.cli.values import Parsed, list_of, one_of, whole
from qmc_cli.engine.points.catalog import FAMILIES
from qmc_cli.engine.points.design import CubeOptions, PointOptions
from qmc_cli.engine.points.digital import DIGITAL_RANDOMIZATIONS
from qmc_cli.engine.points.distributions import DistributionOptions
from qmc_cli.engine.points.family import FamilyOptions
from qmc_cli.engine.points.marginals import MARGINALS, signature

RANDOMIZATIONS = ("none", *DIGITAL_RANDOMIZATIONS)


def family_listing() -> list[tuple[str, str]]:
    return [(name, family.summary) for name, family in FAMILIES.items()]


def _takers(name: str) -> str:
    return ", ".join(family.name for family in FAMILIES.values() if name in family.accepts)


def _read_parameters(_ctx: Any, _param: Any, path: str | None) -> object:
    if path is None or _ctx.resilient_parsing:
        return None
    from qmc_cli.formats.parameters import read_parameters

    return read_parameters(path)


def _read_covariance(_ctx: Any, _param: Any, path: str | None) -> object:
    if path is None or _ctx.resilient_parsing:
        return None
    from qmc_cli.formats.points import read_matrix

    return read_matrix(path)


_FAMILY = "Family options"
family_options = bundle(
    "construction",
    FamilyOptions,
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
        callback=_read_parameters,
        help="A lattice, digital net or Sobol' table in the format of LDData, LatNet Builder "
        "or Joe and Kuo.",
    ),
    option(
        _FAMILY,
        "--interlace",
        type=Parsed("K", whole()),
        help=f"A net of order K, for {_takers('interlace')}.",
    ),
)

_MOVES = "Transforms"
cube_options = bundle(
    "cube",
    CubeOptions,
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

distribution_options = bundle(
    "distribution",
    DistributionOptions,
    bounds_option(_MOVES, "Scale to a box: one side for all, or one each."),
    option(
        _MOVES,
        "--dist",
        metavar="NAME[:P,...]",
        help=f"For all columns: {', '.join(map(signature, MARGINALS))}, choice:A,B,..., "
        "scipy.NAME[:P,...], box-muller, brownian[:pca|bridge|steps].",
    ),
    var_option(_MOVES, "One named column with its own distribution; repeat it."),
    option(
        _MOVES,
        "--cov",
        type=FILE,
        metavar="FILE",
        callback=_read_covariance,
        help="A covariance matrix for normal columns; its labels are matched to --var.",
    ),
)


def _points(
    dim: int | None,
    construction: FamilyOptions,
    cube: CubeOptions,
    distribution: DistributionOptions,
) -> PointOptions:
    return PointOptions(dim, construction, cube, distribution)


def point_options(function: Any) -> Any:
    """Passes `points`. The command adds -d itself, in the group where it belongs."""
    stages: list[Decorator] = [family_options, cube_options, distribution_options]
    return bundle("points", _points, *stages)(function)
