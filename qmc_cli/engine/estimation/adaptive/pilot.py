"""The integrand as the adaptive method's pilot run sees it: a function with a budget.

Every evaluation made to choose a strategy goes through a `Pilot`. Each attempt at a candidate runs
in a stage with a budget of its own, and is abandoned without harm if it cannot finish:

    with pilot.stage(1000):
        values = pilot(points)
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from typing import Any

import numpy as np

from qmc_cli.engine.context import Floats
from qmc_cli.engine.estimation.acceptance import zero_outside
from qmc_cli.engine.estimation.adaptive.standard_points import StandardPoints
from qmc_cli.engine.estimation.summary import apply_weights
from qmc_cli.engine.execution.jobs import Batch, Evaluated, Job
from qmc_cli.engine.execution.runner import Runner
from qmc_cli.engine.integrands.calling.failures import IntegrandError
from qmc_cli.engine.integrands.calling.results import BoolArray
from qmc_cli.engine.integrands.problem import Problem
from qmc_cli.engine.numerics import elementary
from qmc_cli.frozen import frozen

_FIRST_PILOT_REPLICATE = 2**48  # beyond any of the estimate's, so the two share no randomisation
# This marks the pilot's evaluations in a journal, and gives them their own seeds.
_JOURNAL_REPLICATE = -1
# A request for more points than this has its leading blocks spot-checked: those that start before
# this index.
_SPOT_CHECK_POINTS = 64
# The pilot's requests vary in size, but are all cut into blocks as a job of this size would be, up
# to a limit.
_NOMINAL_JOB_POINTS = 2**15
_MAX_BLOCK_ROWS = 512
_MAX_REASON_LENGTH = 300  # of an integrand's error, when a note quotes it


class StageAbandoned(Exception):
    """A stage asked for more evaluations than it has left, or its fit overflowed."""


class Pilot:
    """Evaluates the integrand for the pilot run, and counts the cost.

    `budget` is the most evaluations that the whole pilot may make. `log_weight_output` returns the
    index of the output that is a log weight, if there is one. It is a function because the outputs
    may be unknown until the integrand has been evaluated. The index may be one past the last
    output, as `weigh_by_region` explains.
    """

    def __init__(
        self,
        problem: Problem,
        runner: Runner,
        seed: int,
        allowance: int,
        log_row: Callable[[], int | None],
    ) -> None:
        self.distribution = problem.distribution
        self.integrand = problem.integrand
        self.dim = problem.distribution.cube_dim
        self.runner = runner
        self.seed = seed
        self.budget = allowance
        self.log_weight_output = log_row
        self.spent = 0  # the evaluations so far
        self.failures = 0  # the evaluations that failed, and were skipped or replaced
        self.exclusions = 0  # those that were never made, since the point did not satisfy --where
        self.has_failed = False  # whether an error of the integrand has ended a stage
        self._spending_limit = allowance  # the most that `spent` may reach in the current stage
        self._last_replicate = _FIRST_PILOT_REPLICATE

    @property
    def remaining(self) -> int:
        """The evaluations that are left in the current stage, or outside any, in the pilot."""
        return self._spending_limit - self.spent

    def new_replicate(self) -> int:
        """Return the number of a randomisation that nothing else uses."""
        self._last_replicate += 1
        return self._last_replicate

    def __call__(self, points: StandardPoints) -> Floats:
        """Return the integrand's values, with shape (outputs, n) and NaN at skipped points."""
        if len(points) > self.remaining or not np.isfinite(points.coordinates).all():
            raise StageAbandoned
        x = points.to_inputs(self.distribution)
        job = _EvaluateAtPoints(self.integrand, x, f"pilot {self.spent}")
        # Only the first request says anything about how long the whole run will take.
        with self.runner.meter.without_forecast() if self.spent else nullcontext():
            self.spent += len(x)
            replicates = range(_JOURNAL_REPLICATE, _JOURNAL_REPLICATE + 1)
            ((blocks, verdicts),) = self.runner(job, replicates, range(len(x)), "adaptive, pilot")
        accepted = None
        if verdicts:
            accepted = np.concatenate(verdicts)
            self.exclusions += len(x) - int(accepted.sum())
        values, failures = self.runner.policy.apply(np.concatenate(blocks, axis=1), accepted)
        self.failures += failures
        jacobian = self.distribution.weights(x)
        return weigh_by_region(values, jacobian, accepted, self.log_weight_output())

    @contextmanager
    def stage(self, max_evaluations: float) -> Iterator[None]:
        """Run the body of a `with` statement, but leave it if it needs too many evaluations.

        The body is also left if the integrand fails, since the pilot may look further into the
        tails than the estimate will. The first such failure gets a note. Stages may be nested.
        """
        outer_limit = self._spending_limit
        self._spending_limit = min(outer_limit, self.spent + int(max_evaluations))
        try:
            yield
        except StageAbandoned:
            pass
        except IntegrandError as error:
            if not self.has_failed:
                self.runner.context.note(
                    "the adaptive method skipped one strategy in its pilot run, because "
                    + _one_line(error)
                )
            self.has_failed = True
        finally:
            self._spending_limit = outer_limit


def _one_line(error: IntegrandError) -> str:
    """Return an error's message on one line, cut short if it is long."""
    unmarked = " ".join(str(error).split())
    if len(unmarked) > _MAX_REASON_LENGTH:
        return unmarked[:_MAX_REASON_LENGTH]  # The cut could fall within an option's marks.
    return " ".join(error.message.split())


@frozen
class _EvaluateAtPoints(Job[list[Any]]):
    """A job that evaluates the integrand at given inputs.

    Its result is a list of each block's values, and one of each block's verdicts under `--where`.
    """

    x: Floats  # (n, inputs)
    role: str  # tells this request from the pilot's others in a journal

    def batches(self, replicate: int, start: int, count: int) -> Iterator[Batch]:
        spot_check = count > _SPOT_CHECK_POINTS and start < _SPOT_CHECK_POINTS
        yield Batch(self.x[start : start + count], replicate, start, self.role, spot_check)

    def summarize(self, evaluated: Evaluated) -> list[list[Any]]:
        ((batch, values),) = evaluated
        return [[values], [] if batch.accepted is None else [batch.accepted]]

    def block_rows(self, points: int) -> int:
        return min(super().block_rows(_NOMINAL_JOB_POINTS), _MAX_BLOCK_ROWS)


def weigh_by_region(
    rows: Floats, jacobian: Floats | None, accepted: BoolArray | None, log_row: int | None
) -> Floats:
    """Return values of shape (outputs, n) with the weights of the region included.

    Those weights are any Jacobian of the bounds, and 0 at points that `--where` has not `accepted`.
    They multiply every output. But if the output `log_row` is a log weight, they go into that
    weight alone. If `log_row` is one past the last output, they become such a row of their own, so
    that the pilot aims at the distribution of the values over the region.
    """
    if accepted is not None:
        rows = np.where(accepted, rows, 0.0)
    if log_row == len(rows):
        rows = np.vstack([rows, 0 * rows[0]])  # A skipped point keeps its NaN.
    weights = zero_outside(jacobian, accepted)
    if log_row is None or weights is None:
        return apply_weights(rows, weights)
    return add_to_log_weight(rows, elementary.log(weights), log_row)


def add_to_log_weight(rows: Floats, logs: Floats, log_row: int) -> Floats:
    """Return a copy of `rows` with `logs` added to the log weight. A weight of 0 stays 0."""
    rows = rows.copy()
    rows[log_row] = np.where(rows[log_row] == -np.inf, -np.inf, rows[log_row] + logs)
    return rows
