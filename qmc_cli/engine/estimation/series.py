"""The interface of a method of integration, and the series of results that a method makes.

A `Method`, such as Monte Carlo or randomised QMC, says which points to use. Its `Series` evaluates
the integrand at those points, for one size after another, and yields the sums at each size. Where
the points are a sequence, a larger size adds to the sums of the one before, so no point is
evaluated twice.

The two classes refer to each other, and so share this file. `methods.py` has the actual methods.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, ClassVar, Self

import numpy as np

from qmc_cli.engine.context import Context, Floats
from qmc_cli.engine.distributions.joint import Distribution
from qmc_cli.engine.estimation.mean_job import MeanJob
from qmc_cli.engine.estimation.statistics.estimands import Estimands
from qmc_cli.engine.estimation.summary import ReplicateSums
from qmc_cli.engine.execution.jobs import merge_summaries
from qmc_cli.engine.execution.runner import Runner
from qmc_cli.engine.integrands.calling.failures import IntegrandError
from qmc_cli.engine.integrands.problem import Problem
from qmc_cli.engine.numerics.number_theory import is_power, show_count
from qmc_cli.engine.points.design import PointOptions
from qmc_cli.engine.points.sampler import Sampler
from qmc_cli.errors import UsageError
from qmc_cli.frozen import frozen
from qmc_cli.messages import option

DEFAULT_SIZE = 2**12  # The points in a replicate, without -n.
# A method's default size is sought up to so many times the target, since its good sizes may be far
# apart. The number is a heuristic.
_SIZE_SEARCH_FACTOR = 64


@frozen
class MethodSettings:
    """What the user asked of all the methods, with the defaults filled in.

    points: the options for the points.
    families: the point families by name, each with only those of the options that it takes.
    randomize: the randomisations that the user named, if any.
    only_best: whether to use only a family's best randomisation, if none is named.
    replicates: the number of independent point sets, for a random method.
    seed: the seed of the random methods.
    """

    points: PointOptions
    families: dict[str, PointOptions]
    randomize: Sequence[str] | None
    only_best: bool
    replicates: int
    seed: int | None

    def require_replicates(self) -> None:
        """Refuse a single replicate, for a method whose error shows only between replicates."""
        if self.replicates == 1:
            raise UsageError(
                f"an error estimate needs at least 2 replicates; increase {option('-r')}, or leave "
                "it at its default"
            )


@frozen
class SeriesRequest:
    """What a method's series is asked to do.

    problem: the integrand and its domain.
    sizes: the numbers of points in a replicate at which results are wanted, in rising order.
    estimands: what will be estimated from the results.
    max_evaluations: the budget, if the series grows until it meets a tolerance; otherwise None.
    first_size: the size that the user gave, if any. A tolerance is not met before that size.
    """

    problem: Problem
    sizes: Sequence[int]
    estimands: Estimands
    max_evaluations: int | None
    first_size: int | None


@frozen
class RunOutcome:
    """How a run went, from which a method may tell that it would have done better.

    methods: all the methods of the run.
    skips_failures: whether points were to be left out if their evaluation failed.
    evaluations: those of the method that made the most. The other fields describe that method too.
    met_tolerance: whether the method met the tolerance, or had none.
    is_peaked: whether few points carried the result.
    """

    methods: Sequence["Method"]
    skips_failures: bool
    evaluations: int
    met_tolerance: bool
    is_peaked: bool


@frozen
class Method(ABC):
    """One way to integrate, which gets its own line in a table, such as "rqmc sobol owen".

    The class variables declare what a kind of method can do. Other code reads those, and never
    tests a method's name.

    points: the options for its points.
    family, randomize: the names of its point family and randomisation, if it has them.
    replicates: the number of independent point sets.
    seed: the seed, if the method is random.
    target_size: about how many points a replicate has by default.
    """

    points: PointOptions
    family: str | None = None
    randomize: str | None = None
    replicates: int = 1
    seed: int | None = None
    target_size: int = DEFAULT_SIZE

    # The value of --method.
    name: ClassVar[str]
    # Which it accepts of the options that only some methods do, such as "family" or "bound".
    takes: ClassVar[tuple[str, ...]] = ()
    # Whether it is random, so that it has a confidence interval and can meet a tolerance.
    is_random: ClassVar[bool] = False
    # Whether its points are independent, so that the spread of single values tells its error.
    is_independent: ClassVar[bool] = False
    # Whether its points have unequal weights, so that its values are no sample of the integrand's.
    is_weighted: ClassVar[bool] = False
    # Whether it fits its points to the integrand, in a pilot run.
    adapts: ClassVar[bool] = False
    # For a method that adapts, the fewest evaluations in all with which it runs a pilot.
    min_pilot_budget: ClassVar[int] = 0

    @classmethod
    @abstractmethod
    def plan(cls, settings: MethodSettings, context: Context) -> Iterator[Self]:
        """Yield an instance for each variant that the settings ask for, such as each family."""

    @abstractmethod
    def sizes(self, dim: int, max_size: int) -> list[int]:
        """Return the good sizes up to `max_size`: those at which the points are best balanced."""

    @abstractmethod
    def samplers(
        self, sizes: Sequence[int], distribution: Distribution, context: Context
    ) -> Sequence[Sampler]:
        """Return a sampler for each of these sizes, or for the nearest that the method has."""

    def series(self, request: SeriesRequest, context: Context) -> "Series":
        """Return the series that carries out the request; by default, means over `samplers`."""
        return Series(request.problem, self, request.sizes, context, request.estimands.keeps_values)

    @classmethod
    def recommend(cls, outcome: RunOutcome) -> str | None:
        """Return a note for the user, if this kind of method might have done far better."""
        return None

    @property
    def label(self) -> str:
        """What messages call the method, such as "mc" or "sobol owen"."""
        words = (self.family or self.name, self.randomize)
        return " ".join(word for word in words if word and word != "none")

    def default_size(self, dim: int, near: int = DEFAULT_SIZE) -> int:
        """Return the good size that is nearest in ratio to `near`, or to a lower `target_size`."""
        target = min(near, self.target_size)
        good_sizes = self.sizes(dim, _SIZE_SEARCH_FACTOR * target)
        return min(good_sizes, key=lambda n: max(n / target, target / n), default=target)

    def checkpoints(self, largest: Sampler, dim: int) -> tuple[int, ...]:
        """Return the sizes at which the first points of the `largest` sampler are a good set too.

        The interval's safeguards compare the replicates' spread at those sizes.
        """
        return ()

    def with_nested_sizes(self, sizes: Sequence[int]) -> Self:
        """Return a variant whose smaller sets are the first points of its larger ones, if it can.

        That matters for a lattice, which a skip of 0 puts in its extensible order. The order needs
        the default generating vector, and sizes that are powers of 2.
        """
        family = self.points.family
        if family.vector or family.korobov or not all(is_power(n, 2) for n in sizes):
            return self
        cube = replace(self.points.cube, skip=self.points.cube.skip or 0)
        return replace(self, points=replace(self.points, cube=cube))


def is_conditional(problem: Problem) -> bool:
    """Tell whether the result is given that the conditions of `--where` hold."""
    return problem.conditions is not None and problem.conditions.is_conditional


def has_region_weights(problem: Problem) -> bool:
    """Tell whether the problem is an integral whose points a Jacobian or `--where` weights."""
    if problem.conditions is not None:
        return not problem.conditions.is_conditional
    return problem.distribution_options.has_weights


def may_need_weighted_ratio(problem: Problem, method: Method | None) -> bool:
    """Tell whether a mean may be over only some of a weighted sample, and so needs every value.

    Without a `method`, the answer is for one whose points have no weights of their own.
    """
    if is_conditional(problem):
        return method is not None and (method.is_weighted or method.adapts)
    return problem.skips_failures and has_region_weights(problem)


class Series:
    """One method's results on one problem, at growing sizes.

    Making a series checks the request and evaluates nothing; `run` does the work. The attribute
    `sizes` has the sizes that the method will use, which may differ from those asked for. With
    `keeps_values`, or if the means need them, the results hold every value besides the sums.
    """

    def __init__(
        self,
        problem: Problem,
        method: Method,
        sizes: Sequence[int],
        context: Context,
        keeps_values: bool = False,
    ) -> None:
        self.problem = problem
        self.method = method
        self.keeps_values = keeps_values or may_need_weighted_ratio(problem, method)
        self.samplers = method.samplers(sizes, problem.distribution, context)
        self.sizes = [sampler.n for sampler in self.samplers]
        self.checkpoints = method.checkpoints(self.samplers[-1], problem.distribution.cube_dim)

    @property
    def evaluations(self) -> int:
        """The number of evaluations that the series makes, if it is run to its end."""
        reuses_points = self.samplers[-1].is_sequence
        return self.method.replicates * (self.sizes[-1] if reuses_points else sum(self.sizes))

    def run(self, runner: Runner, first_replicate: int = 0) -> Iterator[ReplicateSums]:
        """Yield the sums at each size. A later `first_replicate` gives an independent run.

        If the integrand fails at unrandomised points, the series starts again with those points
        centred in their cells, and so away from the cube's edge.
        """
        replicates = range(first_replicate, first_replicate + self.method.replicates)
        sums: ReplicateSums | None = None
        is_centred = False
        for sampler in self.samplers:
            centred = sampler.centred_variant()
            chosen = centred if is_centred and centred else sampler
            try:
                sums = self._extend(sums, chosen, replicates, runner)
            except IntegrandError:
                if is_centred or not centred:
                    raise
                is_centred = True
                sums = self._extend(None, centred, replicates, runner)
                if self.method.points.reports_centring:
                    runner.context.warn(
                        "the function could not be evaluated at one of the unrandomised "
                        f"{self.method.family} points, such as the origin, so all of them were "
                        "moved to the centres of their grid cells"
                    )
            yield sums

    def _extend(
        self, earlier: ReplicateSums | None, sampler: Sampler, replicates: range, runner: Runner
    ) -> ReplicateSums:
        """Return the sums at the sampler's size, building on the `earlier` ones if possible."""
        prefix = earlier if sampler.is_sequence else None
        job = MeanJob(
            self.problem.integrand,
            sampler,
            self.checkpoints,
            runner.policy,
            self.keeps_values,
            is_conditional(self.problem),
        )
        job_results = self.run_job(job, prefix, replicates, runner)
        return self.combine(prefix, sampler, job_results, runner.outputs)

    def run_job(
        self, job: MeanJob, prefix: ReplicateSums | None, replicates: range, runner: Runner
    ) -> list[list[Any]]:
        """Return the job's result for each replicate, over the points that follow the `prefix`."""
        label = f"{self.method.label}, n = {show_count(job.sampler.n)}"
        start = prefix.n if prefix else 0
        return runner(job, replicates, range(start, job.sampler.n), label)

    def combine(
        self,
        prefix: ReplicateSums | None,
        sampler: Sampler,
        job_results: list[list[Any]],
        output_names: Sequence[str | None],
    ) -> ReplicateSums:
        """Add the results of `run_job` to the sums of the `prefix`."""
        summaries = [result[:-1] for result in job_results]
        if prefix:
            summaries = list(map(merge_summaries, prefix.summaries, summaries))
        values = np.zeros(0)
        weights = None
        if self.keeps_values:
            blocks = [result[-1] for result in job_results]
            values, weights = _join_values(prefix, blocks, sampler.n, len(output_names))
        return ReplicateSums(
            n=sampler.n,
            summaries=summaries,
            volume=self.problem.volume * sampler.scale,
            sampler=sampler,
            checkpoints=self.checkpoints,
            is_independent=self.method.is_independent
            and not self.problem.integrand.has_dependent_values,
            output_names=output_names,
            values=values,
            weights=weights,
            is_conditional=is_conditional(self.problem),
            has_region_weights=has_region_weights(self.problem),
        )


def _join_values(
    prefix: ReplicateSums | None, blocks: list[list[Floats]], n: int, outputs: int
) -> tuple[Floats, Floats | None]:
    """Return all the values, of shape (outputs, replicates, n), and their weights if they have any.

    `blocks[replicate]` has the arrays that `MeanJob` kept. To save memory, each of those lists is
    emptied as soon as it has been copied.
    """
    rows = len(blocks[0][0])  # The outputs, and then any weights.
    has_weights = rows > outputs
    joined = np.empty((rows, len(blocks), n))
    start = prefix.n if prefix else 0
    if prefix:
        joined[:outputs, :, :start] = prefix.values
        if has_weights:
            joined[outputs, :, :start] = prefix.weights
    for replicate, replicate_blocks in enumerate(blocks):
        np.concatenate(replicate_blocks, axis=1, out=joined[:, replicate, start:])
        replicate_blocks.clear()
    return joined[:outputs], joined[outputs] if has_weights else None
