"""The options of `integrate` that say what to estimate.

Each attribute declares one argument, for both the function and its command. `declaration.py`
explains the notation.
"""

from collections.abc import Mapping
from typing import Any

from qmc_cli.engine.estimation.statistics.catalog import list_statistics
from qmc_cli.engine.estimation.statistics.estimands import Estimands
from qmc_cli.engine.estimation.statistics.requests import parse_statistics
from qmc_cli.engine.options.compound_kinds import Assignments
from qmc_cli.engine.options.declaration import Arguments, Option, Section, Several, Single, optional
from qmc_cli.engine.options.kinds import Finite, Repeated, Text
from qmc_cli.engine.options.listings import statistic_listing
from qmc_cli.engine.options.points import TextsByName


class EstimandArguments(Arguments):
    """What to estimate besides the plain mean of each output."""

    statistic: Several[str] = optional(
        Repeated("LIST", Text()),
        Section.ESTIMANDS,
        "Estimate these statistics of the output, such as mean,sd,p95. The table below lists "
        "them. Default: mean.",
        doc="One statistic or a list of statistics, each of which gets a row. The default is the "
        f"mean. The choices are {list_statistics(with_glosses=True)}.",
        listing=statistic_listing,
    )
    derive: TextsByName = optional(
        Assignments("NAME=EXPR", Text()),
        Section.ESTIMANDS,
        "Also estimate a formula of the outputs' means and standard deviations, such as 'r=y1/y2' "
        "or 'cv=sd(y1)/y1'. Repeat the option for more formulas.",
        doc='Formulas of the outputs\' means to estimate too, as {"ratio": "y1 / y2", ...}. '
        'Each gets a row. A formula may use standard deviations, as in "sd(y1) / y1".',
    )
    log_weight: Single[str] = optional(
        Text("OUTPUT"),
        Section.ESTIMANDS,
        "Treat OUTPUT as the logarithm of a weight, such as a log-likelihood. The other outputs "
        "are weighted by exp(OUTPUT). The row of OUTPUT itself shows the logarithm of the mean "
        "weight.",
        doc="An output that is the logarithm of a weight, such as a log-likelihood. The other "
        "outputs are weighted by its exponential. Its own row is the logarithm of the mean weight.",
    )
    control: Option[Mapping[str, float] | None, tuple[tuple[str, float], ...] | None] = optional(
        Assignments("OUTPUT=MEAN", Finite()),
        Section.ESTIMANDS,
        "Use an output whose true mean you know to reduce the error of the other outputs (a "
        "control variate). Repeat the option for more controls.",
        doc='Outputs whose true means you know, as {"y2": mean, ...}. They serve as control '
        "variates, which reduce the error of the other outputs.",
    )

    def estimands(self, constants: Mapping[str, Any]) -> Estimands:
        """Return what to estimate. The formulas of `derive` may use the `constants`."""
        return Estimands(
            statistic=parse_statistics(self.statistic or ()),
            derive=tuple((name.strip(), formula) for name, formula in self.derive or ()),
            log_weight=self.log_weight,
            control=tuple((name.strip(), mean) for name, mean in self.control or ()),
            param=constants,
        )
