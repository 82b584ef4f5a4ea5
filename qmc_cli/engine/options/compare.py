"""The arguments of `compare`.

Each attribute declares one argument, for both the function and its command. `declaration.py`
explains the notation.
"""

from collections.abc import Sequence
from dataclasses import KW_ONLY

from qmc_cli.engine.discrepancy.measures import MEASURES
from qmc_cli.engine.estimation.convergence.families import COMPARED_FAMILIES
from qmc_cli.engine.options.common import ThreadArguments, WeightsOption, dim_option
from qmc_cli.engine.options.compound_kinds import Sizes
from qmc_cli.engine.options.declaration import Arguments, Option, Section, Single, optional
from qmc_cli.engine.options.integrands import FUNCTION, FunctionOption, IntegrandAndExactArguments
from qmc_cli.engine.options.kinds import AtLeast, OneOf
from qmc_cli.engine.options.listings import measure_listing
from qmc_cli.engine.options.measures import L2_WEIGHTS, Q
from qmc_cli.engine.options.methods import MethodArguments
from qmc_cli.engine.options.points import PointArguments

# A t-value does not fall as n grows, so it has no rate to compare.
_COMPARED_MEASURES = [name for name in MEASURES if name != "t-value"]


class SizeArguments(Arguments):
    """The numbers of points at which to compare."""

    n: Option[int | Sequence[int] | None, Sequence[int] | None] = optional(
        Sizes("A..B|LIST"),
        Section.METHODS,
        "Compare at these numbers of points, written as a range A..B or as a list. In a range, "
        "each family uses the sizes that suit it. Default: 2^6..2^16, or 2^4..2^10 with --measure.",
        doc="The numbers of points at which to compare. Pass a list, or a range with no step, in "
        "which each family uses the sizes that suit it. By default they run from 2^6 to 2^16, or "
        "from 2^4 to 2^10 with a `measure`.",
    )


class CompareArguments(
    IntegrandAndExactArguments,
    MethodArguments,
    SizeArguments,
    PointArguments,
    ThreadArguments,
    kw_only=False,
):
    """A function whose errors are compared, or a measure of discrepancy in its place."""

    function: FunctionOption = FUNCTION
    dim: Single[int] = dim_option(Section.VARIABLES)
    _: KW_ONLY
    measure: Single[str] = optional(
        OneOf("NAME", _COMPARED_MEASURES),
        Section.COMPARED_MEASURES,
        "Compare the families by a measure of unevenness, such as star, instead of by an "
        "INTEGRAND. The table below lists the measures. Without --family, the families are "
        f"{', '.join(COMPARED_FAMILIES)}.",
        doc="A measure of unevenness by which to compare the families, instead of a function. It "
        f"is one of {', '.join(_COMPARED_MEASURES)}.",
        listing=lambda: measure_listing(_COMPARED_MEASURES),
    )
    time_limit: Single[float] = optional(
        AtLeast("S", 0),
        Section.COMPARED_MEASURES,
        "Search for the worst boxes for at most S seconds in all. Default: 10.",
        doc="The limit on the seconds for all the searches for worst boxes together; by default "
        "10.",
    )
    q: Single[float] = Q.listed_under(Section.COMPARED_MEASURES)
    weights: WeightsOption = L2_WEIGHTS.listed_under(Section.COMPARED_MEASURES)
