"""The evaluator's records of which points are where.

Points reach the evaluator in batches, whose sizes are fixed by the job. They leave it for a pool in
pieces, whose sizes depend on timing. So a piece may hold a part of one batch, or parts of several,
and it must remember where each of its points came from.

Three kinds of index appear here. A *row* is a point's index within its batch, and a *position* is
its index within a piece. Its *stream index* counts through all the batches in their order.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from qmc_cli.engine.context import Floats, Ints
from qmc_cli.engine.execution.jobs import Batch

if TYPE_CHECKING:
    from qmc_cli.engine.execution.journal.database import Entry


@dataclass(eq=False)
class OpenBatch:
    """A batch whose values are being collected.

    Attributes:
        batch: The points.
        offset: The stream index of the first point.
        pending: The number of points that have neither a value nor a final failure yet.
        entries: The journal's entry for each point, if there is a journal.
        results: The values so far, as pairs of k rows and their (outputs, k) values.
    """

    batch: Batch
    offset: int
    pending: int
    entries: "list[Entry]" = field(default_factory=list)
    results: list[tuple[Ints, Floats]] = field(default_factory=list)

    def values(self, output_count: int) -> Floats:
        """Return the batch's (outputs, n) values, with NaN for the points that have none."""
        values = np.full((output_count, len(self.batch.x)), np.nan)
        for rows, part in self.results:
            values[:, rows] = part
        return values


class Span(NamedTuple):
    """Some rows of one open batch."""

    owner: OpenBatch
    rows: Ints


@dataclass(eq=False)
class Piece:
    """Points that are sent to a pool together.

    Attributes:
        spans: Where the points come from, in their order.
        retries: How many times these points have been sent again because they failed.
    """

    spans: list[Span]
    retries: int = 0

    def __len__(self) -> int:
        return sum(len(span.rows) for span in self.spans)

    @property
    def x(self) -> Floats:
        """The points, after any seeds, as a new (n, inputs) array."""
        return np.concatenate([owner.batch.inputs(rows) for owner, rows in self.spans])

    def entries(self) -> "list[Entry]":
        """Return the journal's entry for each point."""
        entries: list[Entry] = []
        for owner, rows in self.spans:
            entries += [owner.entries[row] for row in rows.tolist()]
        return entries

    def stream_index(self, position: int = 0) -> int:
        """Return the stream index of the point at this position."""
        ((span, _),) = self.locate(np.array([position]))
        return span.owner.offset + int(span.rows[0])

    def locate(self, positions: Ints) -> Iterator[tuple[Span, Ints]]:
        """Group these positions by batch. Yield each group's rows, and then its positions."""
        start = 0
        for owner, rows in self.spans:
            stop = start + len(rows)
            within = positions[(start <= positions) & (positions < stop)]
            if len(within):
                yield Span(owner, rows[within - start]), within
            start = stop

    def select(self, positions: Ints, retries: int = 0) -> "Piece":
        """Return a piece that has only the points at these positions."""
        return Piece([span for span, _ in self.locate(positions)], retries)
