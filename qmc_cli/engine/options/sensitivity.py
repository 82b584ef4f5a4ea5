"""The arguments of `sensitivity`.

Each attribute declares one argument, for both the function and its command. `declaration.py`
explains the notation.
"""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY
from typing import Any

from qmc_cli.engine.caller import refuse
from qmc_cli.engine.estimation.planning import MethodOptions
from qmc_cli.engine.estimation.sensitivity.pick_freeze import SensitivityOptions
from qmc_cli.engine.estimation.stopping import StoppingRule
from qmc_cli.engine.keywords import marked_flag
from qmc_cli.engine.options.common import (
    COUNT,
    ResultsReadArguments,
    StreamArguments,
    ThreadArguments,
    dim_option,
)
from qmc_cli.engine.options.compound_kinds import Assignments
from qmc_cli.engine.options.declaration import Always, Flag, Option, Section, Single, flag, optional
from qmc_cli.engine.options.integrands import FUNCTION, FunctionOption, IntegrandArguments
from qmc_cli.engine.options.kinds import ListOf, OneOf, Text, Unchecked
from qmc_cli.engine.options.listings import family_listing, randomization_listing
from qmc_cli.engine.options.methods import (
    CONFIDENCE,
    REPLICATES,
    SEED,
    TRUE_RANDOMIZATIONS,
    SeedOption,
)
from qmc_cli.engine.options.points import PointArguments
from qmc_cli.engine.points.catalog import FAMILIES
from qmc_cli.errors import UsageError

GroupOption = Option[
    Mapping[str, Sequence[str]] | None, tuple[tuple[str, tuple[str, ...]], ...] | None
]


class SensitivityArguments(
    IntegrandArguments,
    ResultsReadArguments,
    PointArguments,
    StreamArguments,
    ThreadArguments,
    kw_only=False,
):
    """A function to analyse; or a design to write for it; or that design with its results."""

    function: FunctionOption = FUNCTION
    dim: Single[int] = dim_option(Section.VARIABLES)
    _: KW_ONLY
    group: GroupOption = optional(
        Assignments("NAME=A,B", ListOf("", Text()), '{"g": ["a", "b"]}'),
        Section.INDICES,
        "Treat several variables as one group, with one index. Repeat the option for more groups. "
        "They replace any groups in the file of --vars.",
        doc='Groups of variables that are each treated as one, as {"name": ["a", "b"], ...}. '
        "They replace any groups in the file of `vars`.",
    )
    second_order: Flag = flag(
        Section.INDICES,
        "Also estimate the interaction of each pair of variables.",
        doc='Add a row "a:b" for each pair, with its interaction as `second`.',
    )
    surrogate: Flag = flag(
        Section.INDICES,
        "Reduce the error by fitting an approximation to the same evaluations. The approximation "
        "serves as a control variate. It takes some seconds to fit, and is far more accurate for "
        "smooth models.",
    )
    n: Single[int] = optional(
        COUNT,
        Section.METHODS,
        "Use N points in each replicate. Each point costs 2^d evaluations for up to 5 variables, "
        "and about 2d evaluations for more. Default: 4096, or 64 for an exec: program.",
        doc="The number of points in each replicate; by default 4096, or 64 for a program. Each "
        "point costs 2^d evaluations for up to 5 variables, and about 2d evaluations for more.",
    )
    confidence: Always[float] = CONFIDENCE
    family: Single[str] = optional(
        OneOf("NAME", FAMILIES),
        Section.METHODS,
        "Choose the family of points, which must support 2d dimensions. See the table of families "
        "below. Default: sobol.",
        doc="The family of points, from those that `generate` has. It must support 2 * dim "
        "coordinates. The default is sobol.",
        listing=lambda: family_listing(FAMILIES),
    )
    randomize: Single[str] = optional(
        OneOf("KIND", TRUE_RANDOMIZATIONS),
        Section.METHODS,
        "Choose how to randomise the points. See the table of randomisations below. Default: the "
        "family's best randomisation.",
        doc=f"How to randomise the points: one of {', '.join(TRUE_RANDOMIZATIONS)}. The default "
        "is the family's best.",
        listing=lambda: randomization_listing(TRUE_RANDOMIZATIONS),
    )
    replicates: Single[int] = REPLICATES
    seed: SeedOption = SEED
    design: Flag = flag(
        Section.VALUES,
        "Write the points for another program to evaluate, instead of evaluating an INTEGRAND. "
        "They can have any format that qmc generate writes.",
        doc="Return the points for you to evaluate, as a dict of columns, instead of evaluating a "
        "function.",
    )
    values: Always[Any] = optional(
        Unchecked("FILE", is_file=True, is_repeatable=True),
        Section.VALUES,
        "Read the points of --design with the results added as columns, instead of evaluating an "
        "INTEGRAND. The rows may be in any order. Repeat the option for several files, or use - "
        "for standard input.",
        doc="The points of `design` with the results added, as named columns or files, to use "
        "instead of a function. With `surrogate`, repeat the arguments that made the design.",
    )

    def sensitivity_options(self) -> SensitivityOptions:
        pairs = self.group or ()
        groups = dict(pairs)
        if len(groups) < len(pairs):
            raise UsageError(
                f"two groups have the same name; use a new name for each {marked_flag('group')}"
            )
        return SensitivityOptions(
            group=self._with_file_groups(groups),
            second_order=self.second_order,
            surrogate=self.surrogate,
        )

    def _with_file_groups(self, groups: dict[str, tuple[str, ...]]) -> dict[str, tuple[str, ...]]:
        """Return the groups of `group` if there are any, and otherwise those of `vars`."""
        file_groups = self.variable_file.groups if self.variable_file else {}
        if not file_groups:
            return groups
        if groups:
            self.context().note(
                f"{marked_flag('group')} replaces the groups in the {marked_flag('vars')} file"
            )
            return groups
        if self.values is None or self.surrogate:
            refuse(
                self.given("corr", "rank_corr", "cov"),
                f"cannot be combined with the groups in the {marked_flag('vars')} file, because "
                "correlated variables have no indices of their own; remove the groups",
            )
        return file_groups

    def method_options(self) -> MethodOptions:
        if self.center:
            raise UsageError(f"{marked_flag('center')} would bias the indices; leave it out")
        return MethodOptions(
            family=(self.family or "sobol",),
            randomize=(self.randomize,) if self.randomize else None,
            replicates=self.replicates,
            seed=self.seed,
        )

    def stopping_rule(self) -> StoppingRule:
        return StoppingRule(count=self.n, confidence=self.confidence)
