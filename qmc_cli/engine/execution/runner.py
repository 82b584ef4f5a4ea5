"""The `Runner`, through which the estimators get the integrand evaluated.

A runner cuts a job into tasks, each a block of indices of one replicate, and adds up the summaries
of the tasks. The tasks are run in one of two ways:

- By blocks, for a quick integrand. Each task goes whole to a thread or to a pool of processes,
  which makes its points, evaluates them, and sends back only the summary.
- By points, for an integrand that is slow, may fail or has a journal. The points are made here, and
  an `Evaluator` gets their values and hands them back in the tasks' own blocks.

Both ways summarise the same blocks and add them in the same order, so they give the same bits.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import chain, islice
from typing import TYPE_CHECKING, Any

from qmc_cli.engine.context import Context, Floats
from qmc_cli.engine.execution.backends.threads import run_in_process
from qmc_cli.engine.execution.failure_policy import FailurePolicy
from qmc_cli.engine.execution.jobs import Batch, Job, Part, Task, merge_summaries
from qmc_cli.engine.execution.progress import ProgressMeter
from qmc_cli.engine.integrands.integrand import Integrand
from qmc_cli.engine.parallel import Deadline
from qmc_cli.errors import UsageError
from qmc_cli.messages import option

if TYPE_CHECKING:
    from qmc_cli.engine.execution.backends.pools import Pool
    from qmc_cli.engine.execution.evaluator import Evaluator
    from qmc_cli.engine.execution.seeds import BatchSeeds, SeedSupply
    from qmc_cli.engine.integrands.conditions import Conditions

# Takes the names of the integrand's outputs, and raises if they do not suit the request.
OutputCheck = Callable[[tuple[str | None, ...]], object]

# Tasks are run in groups of this many, so that memory does not grow with the size of the job.
_TASKS_PER_GROUP = 1024


@dataclass
class Runner:
    """Runs jobs for one integrand, and reports their progress.

    Attributes:
        context: Gives the number of threads, and takes messages.
        meter: Counts the evaluations.
        policy: Says what to do about evaluations that fail.
        probed_outputs: The names of the outputs as the probe found them. A program is not probed,
            so it has none here.
        pool: The processes that run whole tasks, or None for the threads of this process.
        evaluator: If given, the tasks are run by points, on the evaluator's own pool.
        conditions: Those of --where. The integrand is evaluated only at points that satisfy them.
        seeds: The source of {seed}, if the integrand is a program that takes it.
        deadline: Once this has passed, the work in hand raises `OutOfTime`.
    """

    context: Context
    meter: ProgressMeter
    policy: FailurePolicy
    probed_outputs: tuple[str | None, ...]
    pool: "Pool | None" = None
    evaluator: "Evaluator | None" = None
    conditions: "Conditions | None" = None
    seeds: "SeedSupply | None" = None
    deadline: Deadline = field(default_factory=lambda: Deadline(math.inf))
    _output_checks: list[OutputCheck] = field(default_factory=list)

    @property
    def outputs(self) -> tuple[str | None, ...]:
        """The names of the integrand's outputs. For a program, none are known until it has run."""
        return self.evaluator.outputs if self.evaluator else self.probed_outputs

    def add_output_check(self, check: OutputCheck) -> None:
        """Apply a check to the names of the outputs, now or as soon as they are known."""
        self._output_checks.append(check)
        if self.outputs:
            check(self.outputs)

    def require_output_count(self, flag: str, count: int) -> None:
        """Require `count` outputs, since the option `flag` was given that many values."""

        def check(outputs: tuple[str | None, ...]) -> None:
            if count != len(outputs):
                raise UsageError(
                    f"{option(flag)} needs one value for each output of the model: it has {count}, "
                    f"and the model has {len(outputs)}"
                )

        self.add_output_check(check)

    def check_outputs(self, outputs: tuple[str | None, ...]) -> None:
        """Apply all the required checks to the names in a program's first result."""
        for check in self._output_checks:
            check(outputs)

    def evaluate_points(self, integrand: Integrand, x: Floats, role: str) -> Floats:
        """Evaluate a few (n, d) points outside any job, and return their (outputs, n) values.

        A point that fails has NaN, if the policy lets the run go on. The `role` labels the
        progress, and keeps these points apart from others in a journal. This serves to study a
        function's exact values, so it is not for a program that takes a seed.
        """
        assert not integrand.takes_seed
        batch = Batch(x, replicate=0, start=0, role=role).tested(self.conditions)
        if not self.evaluator:
            return batch.evaluate(integrand)
        self.meter.total += len(x)
        tick = partial(self._tick, role, forecasts=False)
        _, values = next(self.evaluator.evaluate(integrand, iter([batch]), len(x), tick))
        return values

    def __call__(
        self, job: Job[Part], replicates: range, indices: range, label: str
    ) -> list[list[Part]]:
        """Run the job, and return each replicate's summary over all the indices.

        The `label` names the work in reports of progress. Up to any comma it is the name of the
        method, whose jobs share their streams of seeds.
        """
        points = len(indices) * len(replicates)
        block_rows = job.block_rows(points)

        def make_tasks() -> Iterator[Task]:
            # A list of the tasks would grow with the job, so they are made anew for each use.
            for replicate in replicates:
                for start in indices[::block_rows]:
                    count = min(block_rows, indices.stop - start)
                    yield Task(job, replicate, start, count, self.conditions)

        evaluations = points * job.batches_per_block
        self.meter.reserve(evaluations)
        if self.evaluator:
            seeds = self._reserve_seeds(job, replicates, indices, label)
            summaries = self._run_by_points(job, make_tasks, seeds, evaluations, label)
        else:
            summaries = self._run_by_blocks(make_tasks(), label)

        totals: dict[int, list[Any]] = {}
        for task, summary in zip(make_tasks(), summaries, strict=True):
            totals[task.replicate] = merge_summaries(totals.get(task.replicate), summary)
        return [totals[replicate] for replicate in replicates]

    def _run_by_blocks(self, tasks: Iterator[Task], label: str) -> Iterator[list[Any]]:
        """Yield the summary of each task in order, running the tasks whole."""
        run_tasks = self.pool.run if self.pool else partial(run_in_process, self.context.threads)
        while group := list(islice(tasks, _TASKS_PER_GROUP)):
            evaluations = sum(task.count for task in group) * group[0].job.batches_per_block
            on_progress = partial(self._count_group, label, self.meter.done, evaluations)
            summaries = run_tasks(group, on_progress)
            on_progress(1)
            yield from summaries

    def _count_group(self, label: str, done_before: int, evaluations: int, fraction: float) -> None:
        """Record that this fraction of a group's evaluations is done."""
        self.meter.done = done_before + round(fraction * evaluations)
        if fraction < 1:  # The deadline must not throw away a group that is complete.
            self._tick(label, forecasts=True)

    def _reserve_seeds(
        self, job: Job[Any], replicates: range, indices: range, label: str
    ) -> "BatchSeeds | None":
        if self.seeds is None:
            return None
        method = label.partition(",")[0]
        return self.seeds.reserve(method, replicates, indices, job.batches_per_block)

    def _run_by_points(
        self,
        job: Job[Any],
        make_tasks: Callable[[], Iterator[Task]],
        seeds: "BatchSeeds | None",
        evaluations: int,
        label: str,
    ) -> Iterator[list[Any]]:
        """Return an iterator of each task's summary in order, with values from the evaluator."""
        assert self.evaluator
        drawn = chain.from_iterable(_seeded_batches(task, seeds) for task in make_tasks())
        batches = (batch.tested(self.conditions) for batch in drawn)
        # The evaluator times calls at single points, and makes the forecast for those itself.
        tick = partial(self._tick, label, forecasts=job.integrand.mode != "single")
        evaluated = self.evaluator.evaluate(job.integrand, batches, evaluations, tick)
        return (job.summarize(islice(evaluated, job.batches_per_block)) for _ in make_tasks())

    def _tick(self, label: str, forecasts: bool) -> None:
        """Check the deadline and show progress. This is called often while work is under way."""
        self.deadline.check()
        self.meter.show(label, forecasts)


def _seeded_batches(task: Task, seeds: "BatchSeeds | None") -> Iterator[Batch]:
    """Yield a task's batches, each with its seeds if there are any."""
    indices = range(task.start, task.start + task.count)
    for mix, batch in enumerate(task.batches()):
        yield replace(batch, seeds=seeds(task.replicate, mix, indices)) if seeds else batch
