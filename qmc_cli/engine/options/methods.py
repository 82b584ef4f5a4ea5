"""The options that choose the methods of integration, and their replicates.

Each attribute declares one argument, for both the function and its command. `declaration.py`
explains the notation.
"""

from typing import Literal

from qmc_cli.engine.estimation.methods import METHODS
from qmc_cli.engine.estimation.planning import MethodOptions
from qmc_cli.engine.options.common import DRAWN_SEED_DOC, DRAWN_SEED_HELP
from qmc_cli.engine.options.compound_kinds import SeedOrDraw
from qmc_cli.engine.options.declaration import (
    Always,
    Arguments,
    Option,
    Section,
    Several,
    Single,
    optional,
    with_default,
)
from qmc_cli.engine.options.kinds import Finite, Integer, SomeOf
from qmc_cli.engine.options.listings import family_listing, method_listing, randomization_listing
from qmc_cli.engine.points.catalog import FAMILIES, RANDOMIZATIONS

SeedOption = Option[int | Literal["draw"] | None, int | None]

_MAX_REPLICATES = 2**20  # Each replicate has its own point set and summary in memory.
TRUE_RANDOMIZATIONS = [name for name in RANDOMIZATIONS if name != "none"]

REPLICATES: Single[int] = optional(
    Integer("R", maximum=_MAX_REPLICATES),
    Section.METHODS,
    "Use R replicates, which are independently randomised copies of the point set. The "
    "differences between their results give the error bar. Default: 16, or 8 for an exec: program.",
    doc="The number of replicates, which are independently randomised copies of the point set. "
    "The differences between their results give the interval. The default is 16, or 8 for a "
    "program.",
)
SEED: SeedOption = with_default(
    "draw", SeedOrDraw("S"), Section.METHODS, DRAWN_SEED_HELP, doc=DRAWN_SEED_DOC
)
CONFIDENCE: Always[float] = with_default(
    0.95,
    Finite("P"),
    Section.METHODS,
    "Set the confidence level of the error bars. Default: 0.95.",
    doc="The confidence level of the intervals.",
)


class MethodArguments(Arguments):
    """The methods to run side by side, each with its families and randomisations."""

    method: Several[str] = optional(
        SomeOf(METHODS),
        Section.METHODS,
        f"Choose the methods, from {', '.join(METHODS)}. Separate several methods by commas. The "
        "adaptive method is most often the most accurate. See the table of methods below. "
        "Default: mc,qmc,rqmc.",
        doc=f"One method or a list of methods, from {', '.join(METHODS)}. Here mc is plain Monte "
        "Carlo, qmc uses evenly spread points, and rqmc randomises those points to get an error "
        "bar.",
        listing=method_listing,
    )
    family: Several[str] = optional(
        SomeOf(FAMILIES),
        Section.METHODS,
        "Choose the families of points for qmc and rqmc, such as sobol,lattice. See the table of "
        "families below. Default: sobol.",
        doc="One family of points or a list of families, from those that `generate` has. The "
        "default is sobol.",
        listing=lambda: family_listing(FAMILIES),
    )
    randomize: Several[str] = optional(
        SomeOf(RANDOMIZATIONS),
        Section.METHODS,
        "Choose how rqmc randomises the points, such as lms,owen. See the table of randomisations "
        "below. Default: shift, and also owen if the family supports it.",
        doc="One randomisation or a list of randomisations, from "
        f"{', '.join(TRUE_RANDOMIZATIONS)}.",
        listing=lambda: randomization_listing(TRUE_RANDOMIZATIONS),
    )
    replicates: Single[int] = REPLICATES
    seed: SeedOption = SEED

    def method_options(self) -> MethodOptions:
        return MethodOptions(
            method=self.method,
            family=self.family,
            randomize=self.randomize,
            replicates=self.replicates,
            seed=self.seed,
        )
