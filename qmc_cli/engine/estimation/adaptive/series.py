"""The adaptive method's series: a pilot chooses a strategy, and fresh points give the estimate.

A strategy is a point set, a change of variables with its weights, and perhaps a control: a fitted
function of known mean, which is subtracted from the integrand. The pilot spends part of the budget
on a race between strategies (`schedule.py`). Its own values are then set aside, and the estimate is
from new randomisations of the winner, so it is unbiased however the winner was chosen.

This file shares out the budget, evaluates the winner, and writes the `Adaptation` from which the
intervals learn what the replicates cannot show. The method is our own.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np

from qmc_cli.engine.context import SILENT, Floats
from qmc_cli.engine.distributions.joint import Distribution
from qmc_cli.engine.estimation.adaptive.maps import Mixture
from qmc_cli.engine.estimation.adaptive.objective import Objective
from qmc_cli.engine.estimation.adaptive.pilot import Pilot, add_to_log_weight, weigh_by_region
from qmc_cli.engine.estimation.adaptive.race import Race
from qmc_cli.engine.estimation.adaptive.schedule import run_pilot
from qmc_cli.engine.estimation.adaptive.strategy import Strategy, WeightedPoints
from qmc_cli.engine.estimation.mean_job import MeanJob
from qmc_cli.engine.estimation.series import (
    Method,
    Series,
    SeriesRequest,
    has_region_weights,
    is_conditional,
    may_need_weighted_ratio,
)
from qmc_cli.engine.estimation.summary import Adaptation, ReplicateSums, apply_weights
from qmc_cli.engine.execution.jobs import Batch, Evaluated
from qmc_cli.engine.execution.runner import Runner
from qmc_cli.engine.numerics import elementary
from qmc_cli.engine.points.sampler import Sampler
from qmc_cli.frozen import frozen, frozen_object
from qmc_cli.messages import option

# The numbers below are heuristics. `make coverage ONLY=adaptive` checks the intervals they give.

# The pilot gets up to a quarter of the budget, and up to 2^16 evaluations.
_BUDGET_PER_PILOT_EVALUATION = 4
_MAX_PILOT = 2**16
# A fixed budget is cut into at least so many replicates, so that the pilot leaves six or so.
_MIN_REPLICATES = 8
# The fewest points of a replicate that the pilot plans for, and at which a tolerance is tried.
_MIN_PLANNED_SIZE = 32
_MIN_FIRST_SIZE = 16
# Blocks are sized as for a run of at least so many points, since a control or a mixture has a cost
# for each block.
_MIN_POINTS_FOR_BLOCK_SIZE = 2**18

# Points too near the domain's edge for a float are evaluated further in. The result is not trusted
# if they hold more than this share of it.
_MAX_EDGE_SHARE = 1e-4
# The interval is widened by so many times the share of those points, and by so many times the share
# of the large terms that the pilot met and the estimate did not.
_EDGE_ALLOWANCE = 4
_MISSED_ALLOWANCE = 3
# Under a fitted control, a half-width below this share of an output's scale is negligible.
_NEGLIGIBLE_SHARE = 1e-6


class AdaptiveSeries(Series):
    """The results of the adaptive method.

    At fixed sizes, each size n has its own pilot, within a budget of n * replicates evaluations.
    Under a tolerance there is one pilot, and the estimate then grows. A budget below `min_budget`
    gets no pilot, and uses the method's plain samplers.
    """

    def __init__(self, method: Method, request: SeriesRequest, min_budget: int) -> None:
        keeps_values = request.estimands.keeps_values
        super().__init__(request.problem, method, request.sizes, SILENT, keeps_values)
        self._estimands = request.estimands
        self._max_evaluations = request.max_evaluations
        self._first_size = request.first_size or 0
        self._min_budget = min_budget
        # Whether the weights must be kept apart from the values, since a row divides by their sum.
        has_weighted_statistics = (
            has_region_weights(self.problem)
            and bool(self._estimands.other_statistics)
            and self._estimands.log_weight is None
        )
        self._normalizes = has_weighted_statistics or may_need_weighted_ratio(self.problem, method)

    @property
    def evaluations(self) -> int:
        return self._max_evaluations or self.method.replicates * sum(self.sizes)

    def run(self, runner: Runner, first_replicate: int = 0) -> Iterator[ReplicateSums]:
        """Yield the sums at each size, with the pilot's report."""
        if self._max_evaluations:
            yield from self._run_growing(runner, self._max_evaluations)
        else:
            for nominal_size in self.sizes:
                yield from self._run_fixed(runner, nominal_size, first_replicate)

    def _run_fixed(
        self, runner: Runner, nominal_size: int, first_replicate: int
    ) -> Iterator[ReplicateSums]:
        """Spend `nominal_size` times the replicates: on a pilot, then on whole replicates."""
        budget = nominal_size * self.method.replicates
        if budget < self._min_budget:
            return self._run_without_pilot(runner, [nominal_size], first_replicate)
        planned_size = _planned_size(min(nominal_size, budget // _MIN_REPLICATES))
        race = self._run_pilot(runner, budget, planned_size)
        size = race.best_strategy.scheme.balanced_size(planned_size)
        replicates = (budget - race.pilot.spent) // size
        # `first_replicate` counts in the method's replicates, of which this run has another number.
        start = first_replicate // self.method.replicates * replicates
        return self._run_winner(
            runner, race, {size: nominal_size}, range(start, start + replicates)
        )

    def _run_growing(self, runner: Runner, max_evaluations: int) -> Iterator[ReplicateSums]:
        """Run one pilot, as for the user's first size or the default one, then double the size."""
        replicates = self.method.replicates
        budget = max(
            self._first_size * replicates,
            self.method.target_size * replicates,
            _BUDGET_PER_PILOT_EVALUATION * self._min_budget,
        )
        budget = min(budget, max_evaluations)
        if budget < self._min_budget:
            return self._run_without_pilot(runner, self.sizes, 0)
        race = self._run_pilot(runner, budget, _planned_size(budget // replicates))
        remaining = max_evaluations - race.pilot.spent
        if sizes := self._growing_sizes(race, remaining):
            return self._run_winner(runner, race, sizes, range(replicates))
        # Not even the first size is affordable, so there is one smaller size. It leaves room for
        # the ninth of its points that a fitted density adds, to cover the whole domain.
        size = race.best_strategy.scheme.balanced_size(
            _planned_size(remaining // replicates * 8 // 9)
        )
        affordable_replicates = min(remaining // size, replicates)
        return self._run_winner(runner, race, {size: size}, range(affordable_replicates))

    def _growing_sizes(self, race: Race, remaining: int) -> dict[int, int]:
        """Return the winner's sizes that the `remaining` budget allows, with their powers of 2."""
        scheme = race.best_strategy.scheme
        replicates = self.method.replicates
        if isinstance(scheme.map, Mixture):
            # Stopping much sooner after the pilot would save little, and could miss much.
            earliest = race.pilot.spent // replicates // 2
        else:
            # Once a control or a lattice has done away with the background, only the number of
            # points finds a small region.
            earliest = self.method.target_size
        first = self._first_size or min(earliest, remaining // replicates // 2)
        first = max(first, _MIN_FIRST_SIZE)
        powers = [2**k for k in range(first.bit_length() - 1, self.sizes[-1].bit_length())]
        sizes = {scheme.balanced_size(n): n for n in powers if n <= scheme.rule.max_points}
        return {size: n for size, n in sizes.items() if size * replicates <= remaining}

    def _run_without_pilot(
        self, runner: Runner, sizes: list[int], first_replicate: int
    ) -> Iterator[ReplicateSums]:
        plain = Series(self.problem, self.method, sizes, runner.context, self.keeps_values)
        for sums in plain.run(runner, first_replicate):
            yield replace(sums, adaptation=Adaptation("sobol", sums.n))

    def _run_pilot(self, runner: Runner, budget: int, planned_size: int) -> Race:
        """Race the strategies on a share of the budget, for replicates of `planned_size` points."""
        assert self.method.seed is not None
        if runner.policy.skips:
            runner.context.note(
                f"with {option('--on-failure skip')}, the {self.method.name} method cannot fit a "
                "control variate or search for peaks and rare events, so it gains little; with "
                f"{option('--on-failure NUMBER')}, all strategies are available"
            )
        pilot = Pilot(
            self.problem,
            runner,
            self.method.seed,
            min(budget // _BUDGET_PER_PILOT_EVALUATION, _MAX_PILOT),
            lambda: self._log_weight_row(runner.outputs),  # The names may not be known yet.
        )
        return run_pilot(pilot, planned_size, self._estimands)

    def _log_weight_row(self, output_names: Sequence[str | None]) -> int | None:
        """Return the position of the log weight: the user's, or a further row for the region's."""
        position = self._estimands.find_log_weight(output_names)
        return len(output_names) if position is None and self._normalizes else position

    def _run_winner(
        self, runner: Runner, race: Race, sizes: dict[int, int], replicates: range
    ) -> Iterator[ReplicateSums]:
        """Yield the sums of the race's winner. `sizes` maps each size to its nominal size."""
        strategy = race.best_strategy
        # The winner's points are balanced at its period times each power of 2.
        largest = max(sizes)
        balanced_sizes = (strategy.scheme.period << k for k in range(largest.bit_length()))
        self.checkpoints = tuple(size for size in balanced_sizes if 1 < size < largest)
        sums = None
        feature_sums: Floats | float = 0.0
        for size, nominal_size in sizes.items():
            sampler = _StrategySampler(strategy, self.problem.distribution, size)
            job = _StrategyJob(
                self.problem.integrand,
                sampler,
                self.checkpoints,
                runner.policy,
                self.keeps_values,
                is_conditional(self.problem),
                race.objective,
                self._normalizes,
            )
            job_results = self.run_job(job, sums, replicates, runner)
            for result in job_results:
                feature_sums = feature_sums + result.pop()
            sums = self.combine(sums, sampler, job_results, runner.outputs)
            edge_shares, mean_squares = np.asarray(feature_sums) / sums.evaluations
            adaptation = _report_pilot(race, sums, nominal_size, edge_shares, mean_squares)
            yield replace(sums, adaptation=adaptation)


def _planned_size(max_size: int) -> int:
    """Return the largest power of 2 up to `max_size`, but at least `_MIN_PLANNED_SIZE`."""
    return 1 << (max(max_size, _MIN_PLANNED_SIZE).bit_length() - 1)


@frozen_object
class _StrategySampler(Sampler):
    """Replicates of `n` points of a strategy, mapped to the integrand's `distribution`."""

    strategy: Strategy
    distribution: Distribution
    n: int

    def draw(self, replicate: int, start: int, count: int) -> tuple[Floats, Floats | None]:
        return self.to_inputs(self.strategy.scheme.draw(replicate, start, count))

    @np.errstate(all="ignore")
    def to_inputs(self, drawn: WeightedPoints) -> tuple[Floats, Floats | None]:
        """Return the integrand's inputs, and their importance weights times any Jacobian."""
        x = drawn.points.to_inputs(self.distribution)
        jacobian = self.distribution.weights(x)
        if drawn.log_weights is None:
            return x, jacobian
        weights = elementary.exp(drawn.log_weights)
        return x, weights if jacobian is None else weights * jacobian

    @property
    def is_random(self) -> bool:
        return True

    @property
    def is_sequence(self) -> bool:
        return True

    @property
    def is_nested(self) -> bool:
        return not self.strategy.scheme.rule.is_lattice


@frozen_object
class _StrategyBatch(Batch):
    """A batch that also has its points as they were `drawn`, which a control is a function of."""

    drawn: WeightedPoints | None = None


@frozen
class _StrategyJob(MeanJob):
    """A `MeanJob` that applies a strategy's weights and control.

    Its result for a block has one more item at the end: the array of `_feature_sums`.

    normalizes: whether some row divides by the sum of the weights, which then stay apart from the
        values.
    """

    sampler: _StrategySampler
    objective: Objective
    normalizes: bool

    def batches(self, replicate: int, start: int, count: int) -> Iterator[Batch]:
        drawn = self.sampler.strategy.scheme.draw(replicate, start, count)
        x, weights = self.sampler.to_inputs(drawn)
        spot_check = self.needs_spot_check(replicate, start, count)
        yield _StrategyBatch(
            x, replicate, start, spot_check=spot_check, weights=weights, drawn=drawn
        )

    def block_rows(self, points: int) -> int:
        return super().block_rows(max(points, _MIN_POINTS_FOR_BLOCK_SIZE))

    @np.errstate(all="ignore")
    def summarize(self, evaluated: Evaluated) -> list[Any]:
        ((batch, values),) = evaluated
        assert isinstance(batch, _StrategyBatch)
        assert batch.drawn
        log_row = self.objective.log_weight_output
        log_weights = batch.drawn.log_weights
        weights = None if log_weights is None else elementary.exp(log_weights)
        values, failures = self.policy.apply(values, batch.accepted)
        jacobian = self.sampler.distribution.weights(batch.x)
        terms = weigh_by_region(values, jacobian, batch.accepted, log_row)
        feature_sums = self._feature_sums(terms, batch.drawn, weights)
        # Where they can, the weights become part of the values. Other statistics need them apart.
        if self.normalizes or (log_row is None and not self.objective.is_linear):
            result = self.summarize_values(batch, values, self.weights_of(batch), failures)
            return [*result, feature_sums]
        if log_row is None:
            terms = self._apply_control_and_weights(terms, batch.drawn, weights)
        elif log_weights is not None:
            terms = add_to_log_weight(terms, log_weights, log_row)
        return [*self.summarize_values(batch, terms, None, failures), feature_sums]

    def _feature_sums(
        self, values: Floats, drawn: WeightedPoints, weights: Floats | None
    ) -> Floats:
        """Return two weighted sums for each feature of the objective, with shape (2, features).

        Both are of the feature's distance from its floor, in units of its scale. The first is over
        the points that were too near the domain's edge. The second is of the squares at all the
        points, and tells the variance that plain points would have.
        """
        objective = self.objective
        floors = objective.floors[:, None]
        if objective.log_weight_output is None:
            distances = np.abs(objective.terms(values, None, floors))
            weighted_distances = distances if weights is None else distances * weights
        else:  # The two logarithms are added, since either weight alone could overflow.
            distances = np.abs(objective.terms(values, drawn.log_weights, floors))
            weighted_distances = distances
        is_at_edge = drawn.points.is_clipped(self.sampler.distribution)
        edge_sums = weighted_distances[:, is_at_edge].sum(axis=1)
        square_sums = (weighted_distances * distances).sum(axis=1)
        return np.array([edge_sums, square_sums])

    def _apply_control_and_weights(
        self, values: Floats, drawn: WeightedPoints, weights: Floats | None
    ) -> Floats:
        """Return weight * (value - control) + the control's mean, with shape (outputs, n)."""
        control = self.sampler.strategy.control
        if not control:
            return apply_weights(values, weights)
        # An output that seemed constant gets its floor in place of the control. It must still show
        # as constant, and so be warned of, in case it is a rare event.
        varies = self.objective.scales[:, None] > 0
        floors = self.objective.floors[:, None]
        residuals = values - np.where(varies, control(drawn.points), floors)
        return apply_weights(residuals, weights) + np.where(varies, control.means[:, None], floors)


@np.errstate(all="ignore")
def _report_pilot(
    race: Race, sums: ReplicateSums, nominal_size: int, edge_shares: Floats, mean_squares: Floats
) -> Adaptation:
    """Return what the rows and intervals need to know of the pilot and its choice.

    `edge_shares` and `mean_squares` are the job's two `_feature_sums`, divided by the evaluations.
    """
    strategy = race.best_strategy
    objective = race.objective
    adaptation = Adaptation(
        strategy=strategy.label,
        nominal_size=nominal_size,
        pilot_evaluations=race.pilot.spent,
        pilot_failures=race.pilot.failures,
        pilot_exclusions=race.pilot.exclusions,
        is_weighted=strategy.scheme.map.has_weights,
        is_at_edge=bool(edge_shares.max() > _MAX_EDGE_SHARE),
    )
    if not objective.is_linear:
        return adaptation
    negligible_share = _NEGLIGIBLE_SHARE if strategy.control in race.fitted_controls else 0.0
    return replace(
        adaptation,
        error_allowances=_error_allowances(race, sums, edge_shares).tolist(),
        negligible_half_widths=(negligible_share * objective.scales).tolist(),
        plain_variances=_plain_variances(objective, sums, mean_squares),
    )


def _error_allowances(race: Race, sums: ReplicateSums, edge_shares: Floats) -> Floats:
    """Return each output's room for errors that no replicate can show.

    Those lie beyond the edge that floats can reach, in large terms that the pilot met and the
    estimate has not, and in what the control gets wrong in places too small for a sample to hit.
    """
    objective = race.objective
    control = race.best_strategy.control
    moments = [sums.unscaled_moments(output) for output in sums.outputs]
    extremes = np.array([(each.low, each.high) for each in moments]).T  # Shape (2, outputs).
    centres = control.means if control else objective.floors
    largest_terms = np.abs(extremes - centres).max(axis=0) / objective.scales
    # Each of the pilot's samples tells the mean that lies in far larger terms than those.
    missed_shares = np.max(
        [tail.moments_beyond(largest_terms)[0] for tail in race.tail_masses()], axis=0
    )
    shares = _EDGE_ALLOWANCE * edge_shares + _MISSED_ALLOWANCE * missed_shares
    allowances = shares * objective.scales + (control.unseen if control else 0)
    return np.where(objective.scales > 0, allowances, 0.0)


def _plain_variances(
    objective: Objective, sums: ReplicateSums, mean_squares: Floats
) -> list[Fraction]:
    """Return each output's variance at a plain point: E[(y - floor)^2] - (E[y] - floor)^2."""
    variances = []
    for output in sums.outputs:
        mean_square = Fraction(mean_squares[output]) * Fraction(objective.scales[output]) ** 2
        mean = sums.unscaled_moments(output).mean - Fraction(objective.floors[output])
        variances.append(mean_square - mean**2)
    return variances
