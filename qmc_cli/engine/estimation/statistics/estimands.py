"""What the user wants estimated from the integrand's outputs, and the rows that this makes.

By default each output has one row, for its mean. The options `--statistic`, `--derive`,
`--log-weight` and `--control` change that, and `Estimands` holds them. It checks them against one
another at once, and against the outputs' names when those are known.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import field
from functools import cached_property
from typing import Any

from qmc_cli.engine.estimation.statistics.catalog import LOG_MEAN, MEAN
from qmc_cli.engine.estimation.statistics.derived_formulas import DerivedFormulas, Moment, uses_sd
from qmc_cli.engine.estimation.statistics.moment_statistics import SD
from qmc_cli.engine.estimation.statistics.statistic import Statistic
from qmc_cli.engine.execution.failure_policy import FailurePolicy
from qmc_cli.engine.integrands.calling.results import output_indices
from qmc_cli.engine.integrands.expressions.compiler import make_formula
from qmc_cli.errors import UsageError, join_names
from qmc_cli.frozen import frozen
from qmc_cli.messages import option

# The name of each output. A function's only output has None, and options call it y1.
OutputNames = Sequence[str | None]
# The value of the key `statistic` in the row of a formula.
DERIVED = "derived"


@frozen
class Quantity:
    """What one row of a method estimates: a statistic of an output, or a formula of `--derive`.

    name: the name of the output or formula. A function's only output has none.
    statistic: None for a formula.
    output: the output's position, or None for a formula.
    """

    name: str | None
    statistic: Statistic | None = None
    output: int | None = None

    @property
    def is_mean(self) -> bool:
        """Whether the row is the plain mean of an output."""
        return self.statistic is not None and self.statistic.is_mean

    @property
    def statistic_text(self) -> str:
        """The value of the row's key `statistic`."""
        return self.statistic.text if self.statistic else DERIVED

    @property
    def label(self) -> str | None:
        """What messages call the row, such as "cost" for a mean and "cost sd" for its SD."""
        if self.statistic is None or self.statistic.is_mean:
            return self.name
        if self.statistic.named_outputs:
            return self.statistic.text
        return f"{self.name or ''} {self.statistic.text}".strip()


@frozen
class Estimands:
    """The options that say what to estimate, named as on the command line.

    An instance is true if any of them is given, and the rows then have the key `statistic`.

    statistic: the statistics of each output; by default, only its mean.
    derive: the name and text of each formula in the outputs' means and SDs. It gets a row.
    log_weight: the name of an output whose exponential weights all the other outputs.
    control: the name and known mean of each output that serves as a control variate.
    param: constants that the formulas may use.
    """

    statistic: tuple[Statistic, ...] = ()
    derive: tuple[tuple[str, str], ...] = ()
    log_weight: str | None = None
    control: tuple[tuple[str, float], ...] = ()
    param: Mapping[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if self.control and self.log_weight is not None:
            raise UsageError(
                f"{option('--control')} cannot be combined with {option('--log-weight')}, because "
                "the known mean could be either the weighted or the unweighted one"
            )
        for name, text in self.derive:
            make_formula(name, text, None, self.param)  # This checks the syntax.

    def __bool__(self) -> bool:
        return bool(self.statistic) or self.keeps_values

    @property
    def needed_statistics(self) -> tuple[Statistic, ...]:
        """The statistics that must be accurate: those with rows, and those that formulas use."""
        needed = list(self.statistic or [MEAN])
        if any(uses_sd(text) for _, text in self.derive):
            needed += [MEAN, SD]
        return tuple(dict.fromkeys(needed))

    @property
    def other_statistics(self) -> list[Statistic]:
        """The statistics other than the mean, which need the distribution of the values."""
        return [statistic for statistic in self.needed_statistics if not statistic.is_mean]

    @property
    def has_only_means(self) -> bool:
        """Whether every row is a mean, or is derived from means."""
        return not self.other_statistics and self.log_weight is None

    @property
    def keeps_values(self) -> bool:
        """Whether every value must be kept, because sums are not enough."""
        has_log_weight = self.log_weight is not None
        return bool(self.other_statistics or self.derive or self.control or has_log_weight)

    def mentions(self, output: str) -> bool:
        """Return whether any of the options names this output."""
        if any(output in statistic.named_outputs for statistic in self.statistic):
            return True
        is_in_formula = any(output in re.findall(r"\w+", text) for _, text in self.derive)
        return is_in_formula or output == self.log_weight or output in dict(self.control)

    def check_policy(self, policy: FailurePolicy) -> None:
        """Refuse a way of handling failed evaluations that would make these estimates wrong."""
        if self.control and policy.continues:
            raise UsageError(
                f"{option('--control')} cannot be combined with {option('--on-failure')}, because "
                "skipping or replacing failed evaluations changes the control's known mean"
            )
        if self.log_weight is not None and policy.continues and not policy.skips:
            raise UsageError(
                f"{option('--log-weight')} cannot be combined with a replacement value for failed "
                "evaluations, because that value would also become their log weight; use "
                f"{option('--on-failure skip')}, or return -inf where the weight is 0"
            )

    def warnings(self) -> list[str]:
        """Return the statistics' warnings about the request itself."""
        warnings = []
        for statistic in self.statistic:
            warnings += statistic.warnings()
        return warnings

    def remarks(self, is_integral: bool) -> list[str]:
        """Return sentences for beneath the table, which say what the rows' names do not.

        A mean `is_integral` if it is multiplied by the volume of the domain.
        """
        remarks = [
            f"{name} = {text}, where an output's name stands for its estimate."
            for name, text in self.derive
        ]
        if self.log_weight is not None:
            noun = "integral" if is_integral else "mean"
            remarks.append(
                f"{LOG_MEAN.text} is the logarithm of the {noun} of exp({self.log_weight}). Any "
                f"other output is weighted by exp({self.log_weight})."
            )
        elif self.other_statistics and is_integral:
            remarks.append(
                "Only a mean is an integral; the other statistics describe the function's values "
                "at uniformly distributed points."
            )
        for name, mean in self.control:
            remarks.append(f"Corrected by the control variate {name}, whose mean is {mean:.12g}.")
        return remarks

    def find_log_weight(self, output_names: OutputNames) -> int | None:
        """Return the position of the output that is the log weight, if there is one."""
        if self.log_weight is None:
            return None
        return _find_output(option("--log-weight"), self.log_weight, output_names)

    def find_controls(self, output_names: OutputNames) -> dict[int, float]:
        """Return the known mean of each control variate, by the position of its output."""
        flag = option("--control")
        controls = {_find_output(flag, name, output_names): mean for name, mean in self.control}
        if len(controls) < len(self.control):
            raise UsageError(f"{flag} names an output more than once")
        return controls

    def quantities(self, output_names: OutputNames) -> list[Quantity]:
        """Return what each row estimates: the statistics output by output, then the formulas.

        Statistics that name their outputs come between those. A control variate has no row of its
        own. Options that name an unknown output are refused.
        """
        log_weight_output = self.find_log_weight(output_names)
        controls = self.find_controls(output_names)
        rows = dict.fromkeys(row for each in self.statistic or [MEAN] for row in each.split())
        of_each_output = [statistic for statistic in rows if not statistic.named_outputs]
        quantities = []
        for output, name in enumerate(output_names):
            if output == log_weight_output:
                quantities.append(Quantity(name, LOG_MEAN, output))
            elif output not in controls:
                quantities += [Quantity(name, statistic, output) for statistic in of_each_output]
        quantities += [self._named_row(row, output_names) for row in rows if row.named_outputs]
        if not quantities:
            raise UsageError(
                f"{option('--control')} leaves no output to estimate, because every output is a "
                "control; also return the quantity that you want as another output"
            )
        if log_weight_output is not None:
            self._check_log_weight(log_weight_output, output_names)
        self.formulas(output_names)  # This checks the names that they use.
        return quantities + [Quantity(name) for name, _ in self.derive]

    def _named_row(self, statistic: Statistic, output_names: OutputNames) -> Quantity:
        """Return the row of a statistic that names its outputs, after checking the names."""
        subject = f"{option('--statistic')} '{statistic.text}'"
        outputs = [_find_output(subject, name, output_names) for name in statistic.named_outputs]
        if len(set(outputs)) < len(outputs):
            raise UsageError(f"{subject} names one output twice; use two different outputs")
        if self.find_log_weight(output_names) in outputs:
            raise UsageError(
                f"{subject} names the output of {option('--log-weight')}, which only weights the "
                "others; return it a second time under another name"
            )
        return Quantity(output_names[outputs[0]], statistic, outputs[0])

    def _check_log_weight(self, position: int, output_names: OutputNames) -> None:
        """Refuse a request for a statistic of the log weight, which is at this position."""
        moments_used = self.formulas(output_names).moments_used
        for name, _ in self.derive:
            if Moment(position, is_sd=True) in moments_used[name]:
                raise UsageError(
                    f"{option('--derive')} '{name}' uses the SD of the output of "
                    f"{option('--log-weight')}, which only weights the others; return it a second "
                    "time under another name"
                )
        if self.other_statistics and len(output_names) == 1:
            raise UsageError(
                f"{option('--statistic')} needs another output, because the output of "
                f"{option('--log-weight')} is only a weight; also return the quantity to describe"
            )

    @cached_property
    def _formulas_by_names(self) -> dict[tuple[str | None, ...], DerivedFormulas]:
        return {}

    def formulas(self, output_names: OutputNames) -> DerivedFormulas:
        """Return the compiled formulas of --derive, for outputs that have these names."""
        names = tuple(output_names)
        if names not in self._formulas_by_names:
            positions = output_indices(names)
            self._formulas_by_names[names] = DerivedFormulas(self.derive, positions, self.param)
        return self._formulas_by_names[names]


def _find_output(flag: str, name: str, output_names: OutputNames) -> int:
    """Return the position of the output that an option names. `flag` is that option, marked."""
    positions = output_indices(output_names)
    if name not in positions:
        raise UsageError(
            f"{flag} names '{name}', but the outputs are {_list_outputs(output_names)}"
        )
    return positions[name]


def _list_outputs(output_names: OutputNames) -> str:
    return join_names([name or "only y1" for name in output_names])
