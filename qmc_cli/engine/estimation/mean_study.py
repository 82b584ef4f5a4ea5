"""The `Study` of `integrate`: estimates by each method, and the best method's values if wanted."""

from typing import TYPE_CHECKING

from qmc_cli.engine.context import Context
from qmc_cli.engine.estimation import means
from qmc_cli.engine.estimation.condition_reports import describe_conditions
from qmc_cli.engine.estimation.intervals.estimates import Estimate
from qmc_cli.engine.estimation.report_rows import Rows
from qmc_cli.engine.estimation.series import Method, has_region_weights
from qmc_cli.engine.estimation.solve import Study
from qmc_cli.engine.estimation.stopping import MAX_KEPT_VALUES, StoppingRule
from qmc_cli.engine.execution.runner import Runner
from qmc_cli.engine.integrands.expressions.parsing import parse
from qmc_cli.engine.integrands.expressions.trees import is_true_or_false, result_of
from qmc_cli.engine.integrands.problem import Problem
from qmc_cli.errors import UsageError
from qmc_cli.messages import option

if TYPE_CHECKING:
    from qmc_cli.engine.estimation.recording import Recording
    from qmc_cli.records import Column

# A histogram is drawn from at most this many values, since more would change no pixel of it.
_MAX_DRAWN_VALUES = 2**22


class MeanStudy(Study[Estimate]):
    """Estimates of means and other statistics. The last method counts as the best.

    With `draws_values` the rows get their `output_values`. With `saves_values`, the best method
    must be one whose values can be saved.

    After the run, `is_met` tells whether any tolerance was met. If values were wanted, `recording`
    has them, and `inputs` and `outputs` tell what they are of.
    """

    def __init__(
        self,
        stopping_rule: StoppingRule,
        *,
        has_default_method: bool,
        draws_values: bool,
        saves_values: bool,
    ) -> None:
        self._stopping_rule = stopping_rule
        self._has_default_method = has_default_method
        self._draws_values = draws_values
        self._saves_values = saves_values
        self.is_met = True
        self.recording: Recording | None = None
        self.inputs: tuple[Column, ...] = ()
        self.outputs: tuple[str | None, ...] = ()

    @property
    def wants_only_best(self) -> bool:
        # Other methods are only there for comparison, which is not worth growing to a tolerance.
        return self._has_default_method or self._stopping_rule.has_tolerance

    @property
    def may_stop_early(self) -> bool:
        return self._stopping_rule.has_tolerance

    @property
    def can_skip_weighted_points(self) -> bool:
        return True  # The estimators divide by the weight of the points that are left.

    def planned_evaluations(self, problem: Problem, methods: list[Method], context: Context) -> int:
        self._check_saving(problem, methods[-1])
        return means.planned_evaluations(problem, methods, self._stopping_rule, context)

    def first_evaluations(self, problem: Problem, methods: list[Method], context: Context) -> int:
        if not self.may_stop_early:
            return self.planned_evaluations(problem, methods, context)
        return means.first_evaluations(problem, methods, self._stopping_rule, context)

    def run(self, problem: Problem, methods: list[Method], runner: Runner) -> Rows[Estimate]:
        self._check_saving(problem, methods[-1])
        estimands = self._stopping_rule.estimands
        estimates, self.is_met = means.integrate(
            problem, methods, self._stopping_rule, runner, self._runner_for_best(runner)
        )
        self.inputs = problem.integrand.columns
        self.outputs = runner.outputs

        rows = Rows(estimates)
        source = problem.integrand.source
        if source.kind == "expression":
            rows.is_probability = is_true_or_false(result_of(parse(source.text)))
        is_scaled = problem.volume != 1 or has_region_weights(problem)
        rows.remarks = estimands.remarks(is_scaled) + describe_conditions(problem, estimates[-1])
        if self.recording and self._draws_values:
            from qmc_cli.engine.estimation.output_values import weighted_sample

            values, weights = self.recording.pooled()
            log_weight_output = estimands.find_log_weight(self.outputs)
            rows.output_values = weighted_sample(self.outputs, values, weights, log_weight_output)
        return rows

    def _runner_for_best(self, runner: Runner) -> Runner:
        """Return the runner for the best method, which records its values if they are wanted."""
        if not (self._draws_values or self._saves_values):
            return runner
        from qmc_cli.engine.estimation.recording import Recording, RecordingRunner

        self.recording = Recording(MAX_KEPT_VALUES if self._saves_values else _MAX_DRAWN_VALUES)
        return RecordingRunner.like(runner, self.recording)

    def _check_saving(self, problem: Problem, best: Method) -> None:
        """Refuse to save points of unequal weight, since their rows would pass for a sample."""
        if not self._saves_values:
            return
        if best.adapts or best.is_weighted:
            cause = f"{option(f'--method {best.name}')} gives"
        elif problem.distribution_options.has_weights:
            cause = f"infinite or dependent {option('--bounds')} give"
        else:
            return
        raise UsageError(
            f"{option('--save')} cannot be used here: {cause} the points unequal weights, and the "
            f"file would not record them; to keep every evaluation, use {option('--journal FILE')}"
        )
