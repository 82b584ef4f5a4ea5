"""The arguments of `integrate`.

Each attribute declares one argument, for both the function and its command. `declaration.py`
explains the notation.
"""

from collections.abc import Iterable, Mapping
from dataclasses import KW_ONLY
from typing import Any

from qmc_cli.engine.estimation.solve import is_program
from qmc_cli.engine.estimation.statistics.estimands import Estimands
from qmc_cli.engine.estimation.stopping import StoppingRule
from qmc_cli.engine.estimation.sweep import SweepStep
from qmc_cli.engine.keywords import marked_flag
from qmc_cli.engine.options.common import (
    COUNT,
    FileOption,
    ResultsReadArguments,
    ThreadArguments,
    dim_option,
)
from qmc_cli.engine.options.declaration import (
    Always,
    Arguments,
    Flag,
    Option,
    Section,
    Several,
    Single,
    flag,
    optional,
)
from qmc_cli.engine.options.estimands import EstimandArguments
from qmc_cli.engine.options.integrands import FUNCTION, FunctionOption, IntegrandAndExactArguments
from qmc_cli.engine.options.kinds import AtLeast, File, ListOf, Unchecked
from qmc_cli.engine.options.methods import CONFIDENCE, MethodArguments
from qmc_cli.engine.options.points import PointArguments
from qmc_cli.engine.options.sweep import Sweep
from qmc_cli.engine.options.where import WhereArguments
from qmc_cli.errors import UsageError

SweepOption = Option[Mapping[str, Iterable[Any]] | str | None, tuple[SweepStep, ...] | None]


class AccuracyArguments(Arguments):
    """How many points to use: a fixed number, or as many as a tolerance needs."""

    n: Single[int] = optional(
        COUNT,
        Section.METHODS,
        "Use N points in each replicate. Default: about 4096 (the nearest size that suits the "
        "family), or 64 for an exec: program.",
        doc="The number of points in each replicate. By default it is the size nearest to 4096 "
        "that suits the family, or 64 for a program.",
    )
    confidence: Always[float] = CONFIDENCE
    tol: Single[float] = optional(
        AtLeast("T", 0),
        Section.ACCURACY,
        "Add points until the margin of error (the number after +/-) is at most T.",
        doc="Add points until the margin of error (half the width of the interval) is at most "
        "this.",
    )
    rtol: Single[float] = optional(
        AtLeast("T", 0),
        Section.ACCURACY,
        "Add points until the margin of error is at most T times the estimate. If you also use "
        "--tol, meeting either tolerance is enough.",
        doc="Add points until the margin of error is at most this times the estimate. If you also "
        "pass `tol`, meeting either tolerance is enough.",
    )
    max_evaluations: Single[int] = optional(
        COUNT,
        Section.ACCURACY,
        "Use at most N evaluations to meet the tolerance. If they are not enough, the result so "
        "far is printed, and the exit status is 3. Default: 2^26.",
        doc="The limit on the evaluations for meeting a tolerance; by default 2^26. If they are "
        "not enough, a QmcError is raised, whose `rows` are the estimates so far.",
    )
    time_limit: Single[float] = optional(
        AtLeast("S", 0),
        Section.ACCURACY,
        "Use at most S seconds to meet the tolerance. If they are not enough, the result of the "
        "last completed sample size is printed, and the exit status is 3.",
        doc="The limit on the seconds for meeting a tolerance. If they are not enough, a QmcError "
        "is raised, whose `rows` are those of the last completed sample size.",
    )
    bound: Flag = flag(
        Section.CHECKS,
        "Show the Koksma-Hlawka bound on the error of the qmc method. The bound is the function's "
        "variation times the points' discrepancy (a measure of their unevenness). Without "
        "--variation, the variation is estimated.",
        doc="Add the Koksma-Hlawka bound on the error of the qmc method. Rows then have "
        "`variation`, `discrepancy`, `bound` and `bound_kind`. The variation is estimated, unless "
        "you pass it.",
    )
    variation: Several[float] = optional(
        ListOf("V[,V...]", AtLeast("", 0)),
        Section.CHECKS,
        "State the function's Hardy-Krause variation, so that the Koksma-Hlawka bound is proved "
        "and not estimated.",
    )

    def stopping_rule(self, estimands: Estimands, exact: tuple[float, ...] | None) -> StoppingRule:
        self._refuse_unreachable_tolerance()
        return StoppingRule(
            count=self.n,
            confidence=self.confidence,
            tol=self.tol,
            rtol=self.rtol,
            max_evaluations=self.max_evaluations,
            bound=self.bound,
            variation=self.variation,
            time_limit=self.time_limit,
            exact=exact,
            estimands=estimands,
        )

    def _refuse_unreachable_tolerance(self) -> None:
        """Refuse a tolerance of 0, unless the other tolerance or a limit can end the run."""
        has_limit = self.max_evaluations is not None or self.time_limit is not None
        if has_limit or self.tol or self.rtol:
            return
        for name, tolerance in (("tol", self.tol), ("rtol", self.rtol)):
            if tolerance == 0:
                raise UsageError(
                    f"{marked_flag(name)} must be above 0, unless "
                    f"{marked_flag('max_evaluations')} or {marked_flag('time_limit')} ends the run"
                )


class SweepArguments(Arguments):
    """The constant for whose values the run is repeated."""

    sweep: SweepOption = optional(
        Sweep("NAME=VALUES"),
        Section.CONSTANTS,
        "Repeat the run for each value of a constant, always on the same points. VALUES is a list "
        "such as 90,100,120, or a range FIRST:LAST:STEP.",
        doc='Repeat the run for each value of a constant, as in {"name": [value, ...]}, always on '
        "the same points. Rows then have `sweep`, the value. Each value gets its own `journal` "
        "and `save` file, with NAME=VALUE before the extension.",
        if_repeated="only one parameter can be swept, so run the command once for each value of "
        "the other",
    )


class IntegrateArguments(
    IntegrandAndExactArguments,
    SweepArguments,
    MethodArguments,
    AccuracyArguments,
    EstimandArguments,
    WhereArguments,
    ResultsReadArguments,
    PointArguments,
    ThreadArguments,
    kw_only=False,
):
    """A function to integrate, or the values that another program computed."""

    function: FunctionOption = FUNCTION
    dim: Single[int] = dim_option(Section.VARIABLES)
    _: KW_ONLY
    values: Always[Any] = optional(
        Unchecked("FILE", is_file=True, is_repeatable=True),
        Section.VALUES,
        "Read function values that another program computed, instead of evaluating an INTEGRAND. "
        "The values must be for the points of 'qmc generate -r R', and FILE must keep their "
        "'replicate' column. Repeat the option for several files, or use - for standard input.",
        doc="Values that were computed on the points of generate(replicates=r), to use instead of "
        "a function. Pass an (r, n) or (r, n, outputs) array, or named columns or files that "
        'include "replicate". You may add `on_failure`, and the `n` (to count missing rows), '
        "`bounds` and `variables` that made the points.",
    )
    points: Always[Any] = optional(
        Unchecked("FILE", is_file=True, is_repeatable=True),
        Section.VALUES,
        "Evaluate the function on the points in FILE, exactly as they are. Use - for standard "
        "input, and --columns to choose the input columns. The result has an error bar only if a "
        "'replicate' column labels independently randomised point sets.",
        doc="Points on which to evaluate the function, exactly as they are. Pass an (n, d) array, "
        "named columns or files. The result has an interval only if an (r, n, d) array or a "
        '"replicate" column marks independently randomised point sets. With `bounds`, the result '
        "is an integral.",
    )
    save: FileOption = optional(
        File(),
        Section.OUTPUT,
        "Also write the inputs and outputs of the best method to FILE, which --values can read "
        "back. The extension of FILE chooses any format that qmc generate writes.",
        doc="A file in which to save the inputs and outputs of the best method. `values` can read "
        "it back. Its extension, such as .csv or .parquet, chooses the format.",
    )
    # The command sets this in order to draw the result. The rows then have `output_values`.
    _keeps_values: Flag = flag()

    @property
    def draws_values(self) -> bool:
        """Whether the rows are to have the values for a histogram. A sweep is drawn without."""
        return self._keeps_values and self.sweep is None

    def formula_parameters(self) -> Mapping[str, Any]:
        """Return `param` for the formulas of `where` and `derive`, with numbers as numbers."""
        parameters = self.param or {}
        if not (self.where or self.derive):
            return parameters
        from qmc_cli.engine.options.typed_parameters import values_for_formulas

        return values_for_formulas(parameters, is_program(self.function))
