"""Work described as a recipe and a range of indices, so that it gives the same bits anywhere.

A `Job` is the recipe. It makes the points of any index range of any replicate (one of the
independent randomisations of the point set), and reduces their values to something small. A `Task`
is a job with one such range, called a block. A task holds no points, so it is cheap to send to
another process. The estimators subclass `Job`, and a `Runner` cuts a job into tasks.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Generic, TypeVar

import numpy as np

from qmc_cli.engine.context import Floats, Ints
from qmc_cli.engine.integrands.calling.results import BoolArray
from qmc_cli.engine.integrands.integrand import Integrand
from qmc_cli.frozen import fields_only, frozen, frozen_object

if TYPE_CHECKING:
    from qmc_cli.engine.integrands.conditions import Conditions

# One item of a block's summary, such as the sums of one output.
Part = TypeVar("Part")
# Takes the fraction of some tasks that is done. It can end the work by raising.
ProgressCallback = Callable[[float], None]

# The sizes of blocks decide where sums are rounded, so these numbers are part of what a seed gives.
# Their exact values are heuristics.
_MAX_BLOCK_VALUES = 2**17  # The n * d coordinates of a block should fit the processor's cache.
_MAX_BLOCK_ROWS = 2**15
_MIN_BLOCK_ROWS = 16
_MIN_BLOCKS = 32  # A job should have enough blocks to share out among threads or workers.
# The limit on a block if the integrand is called once for each point, which is slow.
_SHORT_BLOCK_ROWS = 2**10


@frozen_object
class Batch:
    """Points at which the integrand is to be evaluated.

    Attributes:
        x: The points, as an (n, d) array.
        replicate: The replicate that the points belong to.
        start: The index of the first point within that replicate.
        role: A name that tells the batches apart, if one index range needs several.
        spot_check: Whether to compare a few of the values with those of calls at single points.
        weights: The n weights of the points, or None if they are all equal.
        accepted: Which of the points satisfy --where, or None without that option. The integrand is
            evaluated only at those. A job leaves this to the `Runner`.
        seeds: The n values of {seed}, for a program that takes it. The `Runner` adds these too.
    """

    x: Floats
    replicate: int
    start: int
    role: str = ""
    spot_check: bool = False
    weights: Floats | None = None
    accepted: BoolArray | None = None
    seeds: Ints | None = None

    def inputs(self, rows: Ints | slice = slice(None)) -> Floats:
        """Return these rows as `Integrand.with_seed_input` takes them, with any seeds first."""
        if self.seeds is None:
            return self.x[rows]
        return np.column_stack([self.seeds[rows], self.x[rows]])

    def tested(self, conditions: "Conditions | None") -> "Batch":
        """Return the batch with the verdicts of the conditions, if there are any."""
        return self if conditions is None else replace(self, accepted=conditions(self.x))

    def evaluate(self, integrand: Integrand) -> Floats:
        """Return the (outputs, n) values, with NaN at the points that are not accepted."""
        if self.accepted is None:
            return integrand(self.x, self.spot_check)
        values = np.full((len(integrand.outputs), len(self.x)), np.nan)
        if self.accepted.any():
            values[:, self.accepted] = integrand(self.x[self.accepted], self.spot_check)
        return values


# Batches, each with its values as an (outputs, n) array. A point has NaN if it failed, or if it was
# not accepted.
Evaluated = Iterator[tuple[Batch, Floats]]


@frozen
class Job(ABC, Generic[Part]):
    """A recipe for the points of any index range, and for summarising the integrand's values there.

    A summary is a list of small parts. The operator `+` joins the parts of neighbouring blocks.
    """

    integrand: Integrand

    @abstractmethod
    def batches(self, replicate: int, start: int, count: int) -> Iterator[Batch]:
        """Yield the batches of points for `count` indices of a replicate, from index `start`."""

    @abstractmethod
    def summarize(self, evaluated: Evaluated) -> list[Part]:
        """Return the summary of one index range, given exactly its batches and their values."""

    @property
    def batches_per_block(self) -> int:
        """The number of batches for each index range, and so of evaluations for each index."""
        return 1

    def block_rows(self, points: int) -> int:
        """Return the number of indices in a block, for a job of this many points in all.

        The number is a power of 2. It never depends on the threads or workers that do the work.
        """
        rows = min(self._max_block_rows(), _MAX_BLOCK_ROWS, points // _MIN_BLOCKS)
        rows = max(rows, _MIN_BLOCK_ROWS)
        return 1 << (rows.bit_length() - 1)

    def _max_block_rows(self) -> int:
        """Return the limit on a block that follows from the integrand and the way it is called."""
        cached_rows = _MAX_BLOCK_VALUES // len(self.integrand.columns)
        is_called_singly = self.integrand.mode == "single"
        if self.integrand.short_sums:
            # The limit must not cut up the runs of `summed_rows`, even in many dimensions.
            return _SHORT_BLOCK_ROWS if is_called_singly else max(cached_rows, _SHORT_BLOCK_ROWS)
        return min(cached_rows, _SHORT_BLOCK_ROWS) if is_called_singly else cached_rows

    @property
    def summed_rows(self) -> int | None:
        """How many values to add in one floating-point sum, or None for a whole block.

        A function of one point gets larger blocks if it can be traced (run on many points at once).
        Summing those in short runs rounds at the same places as if the function were not traced.
        """
        return _SHORT_BLOCK_ROWS if self.integrand.short_sums else None

    # Pickle only the fields, and not what a subclass has cached.
    __getstate__ = fields_only


@frozen
class Task:
    """One block of a job: `count` indices of one replicate, from index `start`.

    The integrand is evaluated only at the points that satisfy the `conditions`, if there are any.
    """

    job: Job[Any]
    replicate: int
    start: int
    count: int
    conditions: "Conditions | None" = None

    def batches(self) -> Iterator[Batch]:
        """Yield the batches of points of this block."""
        return self.job.batches(self.replicate, self.start, self.count)

    def run(self, batches: Iterator[Batch] | None = None) -> list[Any]:
        """Evaluate the block, and return its summary. Give `batches` if they are made elsewhere."""
        if batches is None:
            batches = self.batches()
        tested = (batch.tested(self.conditions) for batch in batches)
        evaluated = ((batch, batch.evaluate(self.job.integrand)) for batch in tested)
        return self.job.summarize(evaluated)


def merge_summaries(earlier: list[Any] | None, more: list[Any]) -> list[Any]:
    """Join the summary of the earlier blocks, if there are any, with that of the next ones."""
    if earlier is None:
        return more
    return [first + second for first, second in zip(earlier, more, strict=True)]
