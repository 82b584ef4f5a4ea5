"""The arguments of `score`.

Each attribute declares one argument, for both the function and its command. `declaration.py`
explains the notation.
"""

from collections.abc import Sequence
from dataclasses import KW_ONLY
from typing import Any

from qmc_cli.engine.discrepancy.measures import DEFAULT_MEASURES, MEASURES
from qmc_cli.engine.discrepancy.score import ScoreOptions
from qmc_cli.engine.distributions.catalog import DistributionOptions
from qmc_cli.engine.options.common import FileOption, ReadArguments, ThreadArguments, WeightsOption
from qmc_cli.engine.options.declaration import (
    Always,
    Option,
    Section,
    Single,
    optional,
    required,
)
from qmc_cli.engine.options.kinds import AtLeast, Integer, SomeOf, Unchecked
from qmc_cli.engine.options.listings import measure_listing
from qmc_cli.engine.options.measures import L2_WEIGHTS, Q, score_options
from qmc_cli.engine.options.points import (
    BoundsOption,
    DistributionOption,
    MarginalArguments,
    TextsByName,
)
from qmc_cli.errors import UsageError


class _Measures(SomeOf):
    """The measures to report. A single name is not made a tuple, since it asks for one Score."""

    def check(self, name: str, value: Any) -> Any:
        names = super().check(name, value)
        return names[0] if isinstance(value, str) else names


class ScoreArguments(MarginalArguments, ReadArguments, ThreadArguments, kw_only=False):
    """The points to score, the measures, and what the points should be evenly spread over."""

    points: Always[Any] = required(
        Unchecked(),
        doc="The points to score. Pass an (n, d) array, a data frame, a dict of columns, or a "
        "file in any format that the command reads. For replicates, pass an (r, n, d) array or "
        'include a "replicate" column.',
    )
    # Python's default is one measure. The command passes None, and so reports several.
    measure: Option[str | Sequence[str] | None, str | tuple[str, ...]] = Option(
        _Measures(MEASURES),
        Section.MEASURES,
        "Choose the measures, such as star,mixture,min-distance. The table below lists them. "
        f"Default: {','.join(DEFAULT_MEASURES)}, or only star with --max.",
        doc=f"One measure or a list of measures, from {', '.join(MEASURES)}. None selects the "
        "command's defaults.",
        default="star",
        listing=lambda: measure_listing(MEASURES),
    )
    _: KW_ONLY
    time_limit: Single[float] = optional(
        AtLeast("S", 0),
        Section.MEASURES,
        "Search for the worst box for at most S seconds for each point set. A search that is cut "
        "short gives bounds instead of an exact value. Default: 10.",
        doc="The limit on the seconds spent searching for the worst box of one point set; by "
        "default 10. A search that is cut short gives bounds instead of an exact value.",
    )
    tol: Single[float] = optional(
        AtLeast("T", 0),
        Section.MEASURES,
        "Stop a search once its lower and upper bounds are within T of each other.",
        doc="Stop a search once its lower and upper bounds are this close.",
    )
    max: Single[float] = optional(
        AtLeast("X", 0),
        Section.MEASURES,
        "Exit with status 3 unless every value is proved to be at most X.",
        doc="Stop a search once it is known whether the value is at most this. Call the result's "
        "proves(max) for the answer.",
    )
    q: Single[float] = Q
    base: Single[int] = optional(
        Integer("B", minimum=2),
        Section.MEASURES,
        "Set the number base for the t-value measure. Default: the prime of which n is a power.",
    )
    weights: WeightsOption = L2_WEIGHTS
    bounds: BoundsOption = MarginalArguments.bounds.listed_under(
        Section.TARGET,
        "Score the points as a sample of this box, instead of the unit cube. Write one A:B for "
        "all columns, or one for each.",
    )
    levels: Single[int] = optional(
        Integer("Q"),
        Section.TARGET,
        "Read the values as design levels from 1 to Q. Level k stands for the coordinate (k - "
        "1/2)/Q.",
        doc="A number Q, to read the values as design levels from 1 to Q. Level k stands for the "
        "coordinate (k - 1/2) / Q.",
    )
    dist: DistributionOption = MarginalArguments.dist.listed_under(
        Section.TARGET,
        "Score how well every column follows this distribution, such as normal:0,1. The "
        "distributions are listed at the end of this help; only those for a single column apply "
        "here.",
    )
    variables: TextsByName = MarginalArguments.variables.listed_under(
        Section.TARGET,
        "Score the column NAME against its own distribution. Repeat the option for each column.",
    )
    vars: FileOption = MarginalArguments.vars.listed_under(Section.TARGET)
    against: Always[Any] = optional(
        Unchecked("FILE", is_file=True),
        Section.TARGET,
        "Score how well the points match the sample in FILE. This applies to the star and l2-star "
        "measures.",
        doc="Another sample, to score how well the points match it. This applies to the star and "
        "l2-star measures.",
    )

    def distribution_options(self) -> DistributionOptions:
        options = DistributionOptions(dist=self.loaded_dist, var=self.all_variables())
        options = options.with_bounds(self.bounds)
        options.refuse_weights("discrepancy")
        if options.has_dependent_variables:
            raise UsageError(
                "points can be scored only against a distribution with independent columns; use "
                "no joint distribution, and no parameter that depends on another variable"
            )
        return options

    def score_options(self, dim: int) -> ScoreOptions:
        return score_options(
            dim,
            time_limit=self.time_limit,
            tol=self.tol,
            max=self.max,
            q=self.q,
            base=self.base,
            weights=self.weights,
        )
