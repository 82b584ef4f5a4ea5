"""The arguments of `optimize`.

Each attribute declares one argument, for both the function and its command. `declaration.py`
explains the notation.
"""

from dataclasses import KW_ONLY
from typing import Any

from qmc_cli.engine.options.common import (
    COUNT,
    DRAWN_SEED_DOC,
    DRAWN_SEED_HELP,
    SEED,
    DtypeArguments,
    ReadArguments,
    StreamArguments,
    ThreadArguments,
    dim_option,
)
from qmc_cli.engine.options.declaration import Always, Section, Single, optional, with_default
from qmc_cli.engine.options.kinds import Integer, OneOf, Positive, Unchecked
from qmc_cli.engine.options.listings import measure_listing
from qmc_cli.engine.options.points import DistributionArguments

OPTIMIZED_MEASURES = ("centered", "wrap-around", "mixture", "l2-star", "star", "min-distance")


class OptimizeArguments(
    DistributionArguments,
    ReadArguments,
    DtypeArguments,
    StreamArguments,
    ThreadArguments,
    kw_only=False,
):
    """The size of a design, the measure to minimise, and any points to keep."""

    dim: Single[int] = dim_option(Section.DESIGN)
    n: Single[int] = optional(
        COUNT,
        Section.DESIGN,
        "Find N new points. Together with the points of --extend, there may be up to 10,000.",
        doc="The number of new points. Together with the points of `extend`, there may be up to "
        "10,000.",
        needs_flag=True,
    )
    _: KW_ONLY
    measure: Always[str] = with_default(
        "centered",
        OneOf("NAME", OPTIMIZED_MEASURES),
        Section.DESIGN,
        "Choose the measure to optimise, such as star or min-distance. The table below lists "
        "them. All but star give a Latin hypercube, which has one point at the centre of each of "
        "n equal slices of every axis. Default: centered.",
        doc=f"The measure to optimise, which is one of {', '.join(OPTIMIZED_MEASURES)}. All but "
        "star give a Latin hypercube, which has one point in each of n equal slices of every axis.",
        listing=lambda: measure_listing(OPTIMIZED_MEASURES),
    )
    levels: Single[int] = optional(
        Integer("Q", minimum=2),
        Section.DESIGN,
        "Fill each column with the levels 1 to Q, each used equally often. For columns with "
        "different numbers of levels, use --var.",
        doc="A number Q, to fill each column with the levels 1 to Q, each used equally often.",
    )
    extend: Always[Any] = optional(
        Unchecked("FILE", is_file=True),
        Section.DESIGN,
        "Keep the points in FILE, and add the n points that best fill the gaps. The kept points "
        "are written first. If they are not in the unit cube, describe them with --bounds, "
        "--dist, --var or --levels, which apply to the new points too.",
        doc="Points to keep, which come first in the result. Pass an array, a data frame, a dict "
        "of columns or a file, in the same units as the result.",
    )
    effort: Always[float] = with_default(
        1,
        Positive("E"),
        Section.DESIGN,
        "Search E times as long as usual. An effort of 0.1 already gets most of the gain. "
        "Default: 1, which takes up to about 10 seconds on two cores.",
        doc="How long to search, as a multiple of the default, which takes up to about 10 seconds "
        "on two cores.",
    )
    seed: Single[int] = optional(SEED, Section.DESIGN, DRAWN_SEED_HELP, doc=DRAWN_SEED_DOC)
