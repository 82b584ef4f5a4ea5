"""The work of `qmc generate`: planning a table of points, and then streaming its rows.

`plan_generation` fills in the defaults and raises every error that it can before anything is
written. The `Generation` that it returns makes the rows in blocks, on several threads.
"""

import threading
from collections.abc import Callable
from dataclasses import asdict, dataclass, replace
from functools import lru_cache, partial
from typing import TypeVar

import numpy as np

from qmc_cli.engine.context import Context, Floats
from qmc_cli.engine.parallel import produce_in_order
from qmc_cli.engine.points.catalog import FAMILIES, implied_count, implied_dim, options_per_family
from qmc_cli.engine.points.design import Design, PointOptions, make_design
from qmc_cli.engine.points.family import DerivedPointSet, Family, PointSet
from qmc_cli.engine.points.keys import draw_seed
from qmc_cli.engine.points.rejection import Condition, find_accepted
from qmc_cli.errors import UsageError
from qmc_cli.frozen import frozen
from qmc_cli.messages import option
from qmc_cli.records import REPLICATE, Column

Encoded = TypeVar("Encoded")

_MAX_ROWS = 2**62  # keeps the number of any row well within a 64-bit integer
# Further columns are tried on so many rows, so that most mistakes show before anything is written.
_TRIAL_ROWS = 256


@frozen
class DrawOptions:
    """How many points to take and how to randomise them, named after the command-line options."""

    count: int | None = None  # -n, the points in each replicate
    seed: int | None = None
    randomize: str | None = None
    replicates: int | None = None
    shard: tuple[int, int] | None = None  # (k, m): only the k-th of m parts, counted from 1


@dataclass(frozen=True)
class _WithFurtherColumns(DerivedPointSet):
    """Points, each followed by the `count` values that `compute` makes of it."""

    count: int
    compute: Callable[[Floats], Floats]

    @property
    def width(self) -> int:
        return self.source.width + self.count

    def fill(self, start: int, out: Floats) -> None:
        x = self.source.block(start, len(out))
        out[:, : -self.count] = x
        out[:, -self.count :] = self.compute(x)


@frozen
class Generation:
    """A table to be written: the design's n points for each replicate in turn."""

    design: Design
    replicates: int | None  # if it is given, a first column numbers the replicates from 0
    rows: range  # the rows to write: all of them, or one shard
    options: dict[str, object]  # all that is needed to make the points again, but family and seed
    points: Callable[[int], PointSet]  # gives the points of a replicate
    further_columns: tuple[Column, ...] = ()  # those that `points` has after the variables

    @property
    def columns(self) -> tuple[Column, ...]:
        """The name and type of each column of the table."""
        columns = (*self.design.distribution.columns, *self.further_columns)
        return (Column(REPLICATE, "integer"), *columns) if self.replicates else columns

    def with_columns(
        self, columns: tuple[Column, ...], compute: Callable[[Floats], Floats]
    ) -> "Generation":
        """Return the table with k further columns, which `compute` gives as (n, k) values."""

        def points(replicate: int) -> PointSet:
            return _WithFurtherColumns(self.points(replicate), len(columns), compute)

        replicate, index = divmod(self.rows.start, self.design.n)
        if count := min(len(self.rows), self.design.n - index, _TRIAL_ROWS):
            points(replicate).block(index, count)
        return replace(self, points=points, further_columns=columns)

    def where(self, condition: Condition, context: Context) -> "Generation":
        """Return the table whose replicates hold the first n points that satisfy the condition.

        It searches for them now, so that nothing is written if too few points qualify.
        """
        self._check_filterable(context)
        n = self.design.n
        first_replicate = self.rows.start // n
        last_replicate = (self.rows.stop - 1) // n
        total_needed = self.rows.stop - first_replicate * n

        def report(replicate: int, accepted: int, tested: int) -> None:
            done = (replicate - first_replicate) * n + min(accepted, n)
            label = f"{option('--where')} is true at {accepted} of {tested} points"
            context.progress(label, min(done / total_needed, 1))

        point_sets = {}
        for replicate in range(first_replicate, last_replicate + 1):
            needed = min(n, self.rows.stop - replicate * n)
            point_sets[replicate] = find_accepted(
                self.design, replicate, needed, condition, partial(report, replicate)
            )
        return replace(self, points=point_sets.__getitem__)

    def _check_filterable(self, context: Context) -> None:
        family = self.design.family
        if not family.is_sequence:
            raise UsageError(
                f"{option('--where')} draws more points until enough satisfy it, but this "
                f"{family.name} set is made for one n and cannot grow; use a sequence such as "
                "sobol or halton"
            )
        if (self.design.cube.skip or 0) > 1:  # A skip of 1 only drops the origin.
            context.warn(
                f"{option('--skip')} counts the points before {option('--where')} tests them, so "
                "these rows may repeat those of an earlier batch; for batches that fit together, "
                f"use {option('--shard')}"
            )

    def stream(
        self,
        block_rows: int,
        encode: Callable[[Floats], Encoded],
        write: Callable[[Encoded], object],
        context: Context,
    ) -> None:
        """Make and `encode` blocks of rows on several threads, and `write` them in order.

        Each thread reuses one buffer, so a block is valid only until `write` returns.
        """
        # A thread's block may span the end of one replicate and the start of the next.
        points = lru_cache(2 * context.threads)(self.points)
        buffer_shape = (min(block_rows, self.rows.stop - self.rows.start), len(self.columns))
        per_thread = threading.local()

        def produce(start: int, _stop_flag: object) -> Encoded:
            if not hasattr(per_thread, "buffer"):
                per_thread.buffer = np.empty(buffer_shape)
            block: Floats = per_thread.buffer[: self.rows.stop - start]
            if self.replicates:
                self._fill_replicates(points, start, block)
            else:
                points(0).fill(start, block)
            return encode(block)

        starts = self.rows[::block_rows]
        produce_in_order(
            starts, produce, write, context.threads, partial(context.progress, "Writing")
        )

    def _fill_replicates(self, points: Callable[[int], PointSet], start: int, out: Floats) -> None:
        """Write the rows from `start` into `out`, each with its replicate in the first column."""
        n = self.design.n
        filled = 0
        while filled < len(out):
            replicate, index = divmod(start + filled, n)
            part = out[filled : filled + n - index]
            part[:, 0] = replicate
            part[:, 1:] = points(replicate).block(index, len(part))
            filled += len(part)


def plan_generation(
    name: str,
    draw: DrawOptions,
    options: PointOptions,
    context: Context,
    warn_of_imbalance: bool = True,
) -> Generation:
    """Plan the table of the named family's points: fill in defaults, and refuse the impossible.

    If `warn_of_imbalance`, it warns of a size or a skip that spoils the family's balance.
    """
    family = FAMILIES[name]
    options_per_family(
        [name], options.family
    )  # It refuses the options that the family does not take.
    options.distribution.refuse_weights("generate")
    dim, n = _resolve_shape(name, draw, options)
    family.check_dim(dim)
    randomize, seed = _resolve_randomization(family, draw, context)
    distribution = options.distribution.build(dim, context)
    distribution.refuse_reserved_name()
    design = make_design(
        name,
        n,
        randomize,
        seed,
        options,
        distribution,
        context,
        warn_of_imbalance,
        option("--seed"),
    )
    rows = _shard_rows(n, draw)
    return Generation(design, draw.replicates, rows, _recipe(design, draw, options), design.points)


def _resolve_shape(name: str, draw: DrawOptions, options: PointOptions) -> tuple[int, int]:
    """Return the dimension and the number of points, which other options may imply."""
    dim = options.distribution.resolve_dim(options.dim)
    if not dim:
        dim = implied_dim(name, options.family)
    if not dim and options.distribution.bounds:
        dim = len(options.distribution.bounds)
    n = draw.count or implied_count(options.family)
    if name == "net" and options.family.parameters is None:
        raise UsageError(
            f"the family net needs {option('--parameters FILE')}, a file with its generating "
            "matrices"
        )
    if not dim:
        raise UsageError(
            f"the dimension is missing; set it with {option('-d')}, or name the columns with "
            f"{option('--var')}"
        )
    if not n:
        raise UsageError(f"the number of points is missing; set it with {option('-n')}")
    return dim, n


def _resolve_randomization(
    family: type[Family], draw: DrawOptions, context: Context
) -> tuple[str, int | None]:
    """Return the randomisation and the seed.

    A seed or replicates alone ask for the family's best randomisation. Random points without a
    seed get one that is drawn and reported.
    """
    wants_randomness = draw.seed is not None or draw.replicates is not None
    if draw.randomize is not None:
        randomize = draw.randomize
    elif wants_randomness and family.randomizations:
        randomize = family.randomizations[-1]
    else:
        randomize = "none"

    is_random = randomize != "none" or family.is_random
    if wants_randomness and not is_random:
        raise UsageError(
            f"{option('--seed')} and {option('--replicates')} would have no effect with "
            f"{option('--randomize none')}; leave them out, or choose a randomisation"
        )
    if not is_random or draw.seed is not None:
        return randomize, draw.seed
    if draw.shard:
        raise UsageError(
            "randomised shards fit together only if they share a seed; use the same "
            f"{option('--seed')} for every shard"
        )
    return randomize, draw_seed(context)


def _shard_rows(n: int, draw: DrawOptions) -> range:
    """Return the rows of the shard among those of all replicates; without a shard, all of them."""
    total = n * (draw.replicates or 1)
    if total >= _MAX_ROWS:
        raise UsageError(
            f"the replicates together must have fewer than 2^62 points; reduce {option('-n')} or "
            f"{option('--replicates')}"
        )
    part, parts = draw.shard or (1, 1)
    return range(total * (part - 1) // parts, total * part // parts)


def _recipe(design: Design, draw: DrawOptions, options: PointOptions) -> dict[str, object]:
    """Return the options that are in effect, with their defaults filled in, but not the seed."""
    all_options = {
        "dim": design.distribution.dim,
        **asdict(replace(draw, count=design.n, seed=None, randomize=design.randomize)),
        **asdict(options.family),
        **asdict(options.cube),
        **options.distribution.recipe(design.distribution),
    }
    # The test for False is by identity, so that a skip of 0 is kept.
    return {
        key: value
        for key, value in all_options.items()
        if value is not False and value not in (None, ())
    }
