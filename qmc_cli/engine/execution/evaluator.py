"""Evaluating point by point, for an integrand that is slow, may fail, or has a journal.

The evaluator turns a stream of batches of points into the same stream with their values:

1. It opens a batch, sets aside the points that --where excludes, and takes from the journal any
   values that are already there.
2. It sends the other points to a pool in pieces, which are sized by how long they take.
3. The pieces come back in any order. Each result goes to its batch and to the journal. A point that
   failed is retried. A piece that was lost as a whole, as by a crash, is split and sent again,
   until only the points at fault are lost.
4. It yields each batch when all its points are settled, in the batches' own order.

So no result depends on the pieces or on timing. Nor does the error that stops a run, which is
always about the first point in the stream that fails. All of this happens on the calling thread.
"""

from collections import deque
from collections.abc import Callable, Iterator
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from qmc_cli.engine.context import Floats, Ints
from qmc_cli.engine.execution.backends.pools import Pool, SerialPool, Work
from qmc_cli.engine.execution.failure_policy import FailurePolicy
from qmc_cli.engine.execution.jobs import Batch, Evaluated
from qmc_cli.engine.execution.outcomes import unwrap
from qmc_cli.engine.execution.piece_sizes import PieceSizer
from qmc_cli.engine.execution.pieces import OpenBatch, Piece, Span
from qmc_cli.engine.execution.progress import ProgressMeter
from qmc_cli.engine.integrands.calling.failures import BlockOutcome, IntegrandError, LostWork
from qmc_cli.engine.integrands.calling.results import BoolArray, usable_mask
from qmc_cli.engine.integrands.integrand import Integrand
from qmc_cli.engine.integrands.programs import commands, replies
from qmc_cli.engine.integrands.programs.units import Unit, check_units
from qmc_cli.errors import QmcError
from qmc_cli.messages import for_command_line, option

if TYPE_CHECKING:
    from qmc_cli.engine.execution.journal.database import Journal

# These numbers are heuristics, which change no result.
# One slow point keeps all later batches open. This limits their coordinates (n * d) in all.
_MAX_OPEN_VALUES = 2**21
# So many points are looked up in the journal first, so that the forecast of the run's time can
# leave out those that the journal has.
_LOOK_AHEAD_POINTS = 2**15
# A piece that was lost is split into this many.
_SPLIT_PARTS = 8
# A piece of fewer points than this shows that the function is slow. If it runs in this process,
# the journal gets each result as soon as the call returns.
_SLOW_PIECE_POINTS = 64
# The note about the first failure quotes at most this many characters.
_MAX_NOTE_LENGTH = 1000


class Evaluator:
    """Evaluates streams of batches on a pool, and keeps what it learns for the run's next stream.

    Attributes:
        outputs: The names of the integrand's outputs. A program's are learnt from its first result.
        check_outputs: Is called with a program's names when they are learnt, and may raise.
        sizer: Chooses the sizes of the pieces.
        has_failed: Whether any point of this run has failed for good.
    """

    def __init__(
        self,
        pool: Pool,
        policy: FailurePolicy,
        meter: ProgressMeter,
        journal: "Journal | None",
        outputs: tuple[str | None, ...],
        check_outputs: Callable[[tuple[str | None, ...]], None],
    ) -> None:
        self.pool = pool
        self.policy = policy
        self.meter = meter
        self.journal = journal
        self.outputs = outputs
        self.check_outputs = check_outputs
        self.sizer = PieceSizer(pool, policy.timeout, has_journal=journal is not None)
        self.has_failed = False
        self._units: set[Unit] = set()

    def evaluate(
        self, integrand: Integrand, batches: Iterator[Batch], count: int, tick: Callable[[], None]
    ) -> Evaluated:
        """Return an iterator of each batch and its (outputs, n) values, with NaN for failures.

        The batches hold `count` points in all. `tick` is called often, and may raise to stop.
        """
        self.sizer.start(integrand)
        return _Stream(self, integrand.with_seed_input, batches, count).run(tick)

    def learn_timing(self, integrand: Integrand, count: int, seconds: float) -> None:
        """Use the time of a piece of `count` points for the next sizes and for the forecast."""
        seconds_each = self.sizer.update(integrand, count, seconds)
        # The time of a filter's small piece may be mostly that of starting the program.
        is_typical = integrand.call != "filter" or self.sizer.is_near_ideal(count)
        if integrand.mode == "single" and is_typical:
            self.meter.forecast(seconds_each, self.pool.size)

    def ordered_values(self, attempts: BlockOutcome) -> Floats:
        """Return the (outputs, n) values in the order of `outputs`, which a first result sets.

        A program names its outputs in each reply, and may do so in any order.
        """
        if not attempts.outputs:
            return attempts.values
        if not self.outputs:
            self.check_outputs(attempts.outputs)
            self.outputs = attempts.outputs
        replies.check_output_names(attempts.outputs, self.outputs)
        check_units(attempts.units, self._units)
        return attempts.values[[attempts.outputs.index(name) for name in self.outputs]]


class _Failure(NamedTuple):
    """A point that has failed for good: its index in the stream, and what to tell the user."""

    stream_index: int
    message: str


class _Stream:
    """The state of one call of `Evaluator.evaluate`."""

    def __init__(
        self, evaluator: Evaluator, integrand: Integrand, batches: Iterator[Batch], count: int
    ) -> None:
        self.evaluator = evaluator
        self.pool = evaluator.pool
        self.policy = evaluator.policy
        self.journal = evaluator.journal
        self.meter = evaluator.meter
        self.integrand = integrand
        self.batches = batches
        self.count = count

        self.open_batches: deque[OpenBatch] = deque()  # opened but not yet yielded, in order
        self.unsent: deque[Span] = deque()  # their points that are in no piece yet
        self.to_resend: deque[Piece] = deque()  # retries, and the parts of lost pieces
        self.running: set[Piece] = set()
        self.opened_count = 0  # the points of all batches that have been opened
        self.assigned_count = 0  # those that were put in a piece, found in the journal or excluded
        self.excluded_count = 0  # those that do not satisfy --where
        self.first_failure: _Failure | None = None  # the earliest in the stream, not in time

    def run(self, tick: Callable[[], None]) -> Evaluated:
        """Keep the pool busy, and yield each batch with its values when it is complete."""
        while self.journal and self.opened_count < _LOOK_AHEAD_POINTS:
            if not self._open_next_batch():
                break
        while self.open_batches or self.opened_count < self.count:
            tick()
            self._fill_pool()
            self._raise_if_failed()
            self._receive_next()
            yield from self._complete_batches()

    # Opening batches

    def _open_next_batch(self) -> bool:
        """Open one more batch. Return False if there is none, or if too many points are open."""
        # No batch can be yielded until the outputs are known, so until then there is no limit.
        if self._open_values() > _MAX_OPEN_VALUES and self.evaluator.outputs:
            return False
        batch = next(self.batches, None)
        if batch is None:
            return False
        opened = OpenBatch(batch, offset=self.opened_count, pending=len(batch.x))
        rows = self._accepted_rows(opened)
        if self.journal:
            rows = np.delete(rows, self._fill_from_journal(self.journal, opened, rows))
        self.open_batches.append(opened)
        if len(rows):
            self.unsent.append(Span(opened, rows))
        self.opened_count += len(batch.x)
        return True

    def _accepted_rows(self, opened: OpenBatch) -> Ints:
        """Return the rows of a new batch that need a value, and settle the others without one."""
        batch = opened.batch
        if batch.accepted is None:
            return np.arange(len(batch.x))
        rows = np.flatnonzero(batch.accepted)
        excluded = len(batch.x) - len(rows)
        opened.pending -= excluded
        self.assigned_count += excluded
        self.excluded_count += excluded
        self.meter.total -= excluded
        return rows

    def _open_values(self) -> int:
        """Return the number of coordinates in all the open batches."""
        if not self.open_batches:
            return 0
        return (self.opened_count - self.open_batches[0].offset) * len(self.integrand.columns)

    def _fill_from_journal(self, journal: "Journal", opened: OpenBatch, rows: Ints) -> Ints:
        """Give these rows of a new batch the values that the journal has.

        Return the positions within `rows` of those that got one.
        """
        opened.entries = journal.entries(self.integrand, opened.batch)
        found, values = journal.look_up([opened.entries[row][0] for row in rows.tolist()])
        if not len(found):
            return found
        values = self.evaluator.ordered_values(BlockOutcome(values, {}, 0, journal.outputs))
        # The journal may have -inf from a run in which that output was the logarithm of a weight.
        is_usable = ~self._has_failed(values)
        found = found[is_usable]
        opened.results.append((rows[found], values[:, is_usable]))
        opened.pending -= len(found)
        self.assigned_count += len(found)
        self.meter.from_journal += len(found)
        self.meter.done += len(found)
        return found

    # Sending pieces

    def _fill_pool(self) -> None:
        while self.pool.has_room:
            piece = self._next_piece()
            if piece is None:
                return
            work = self._work_for(piece)
            self.running.add(piece)
            self.pool.submit(piece, work, self.policy.timeout)

    def _next_piece(self) -> Piece | None:
        """Return the next piece to send, or None if there is none for now."""
        while self.to_resend:
            piece = self.to_resend.popleft()
            if self._still_matters(piece):
                return piece
        if self._is_stopping:
            return None
        spans = self._take_unsent_points()
        return Piece(spans) if spans else None

    def _take_unsent_points(self) -> list[Span]:
        """Take the points for one new piece, opening further batches as they are needed."""
        room = self.evaluator.sizer.next_size(self.integrand, self.count - self.assigned_count)
        spans: list[Span] = []
        while room > 0:
            if not self.unsent and not self._open_next_batch():
                break
            if not self.unsent:  # The batch that was just opened needs no evaluation.
                if not spans and not self.open_batches[0].pending:
                    break  # Yield the batches that are complete before opening any more.
                continue
            owner, rows = self.unsent.popleft()
            if self.integrand.mode != "single":
                # The last digits of a vectorised call may depend on its size, so it is not cut up.
                room = len(rows)
            if len(rows) > room:
                self.unsent.appendleft(Span(owner, rows[room:]))
                rows = rows[:room]
            spans.append(Span(owner, rows))
            self.assigned_count += len(rows)
            room -= len(rows)
        return spans

    def _work_for(self, piece: Piece) -> Work:
        """Return the work that evaluates a piece, in a form that any pool can take."""
        if self.integrand.is_program:
            may_be_retried = piece.retries < self.policy.retries
            stop_index = None if self.policy.continues else piece.stream_index()
            return commands.make_launch(self.integrand, piece.x, may_be_retried, stop_index)
        listener = None
        is_slow_and_here = isinstance(self.pool, SerialPool) and len(piece) < _SLOW_PIECE_POINTS
        if self.journal and self.journal.outputs and is_slow_and_here:
            listener = self.journal.listener(piece.entries())
        spot_check = piece.spans[0].owner.batch.spot_check
        return partial(self.integrand.try_evaluate, piece.x, spot_check, listener)

    # Receiving outcomes

    def _receive_next(self) -> None:
        """Wait briefly for the pool to finish a piece, and deal with its outcome."""
        finished = self.pool.take() if self.pool.busy else None
        # The pool may also return work of an earlier stream, which was cut short.
        if finished is None or finished.ticket not in self.running:
            return
        piece, outcome = finished
        self.running.remove(piece)
        if isinstance(outcome, commands.Reply):
            outcome = replies.read_reply(self.integrand, piece.x, outcome, self.evaluator.outputs)
        if not isinstance(outcome, LostWork):
            self._accept(piece, unwrap(outcome))
        elif len(piece) > 1:
            self._split_and_resend(piece)
        else:
            no_values = np.zeros((0, 1))
            self._accept(piece, BlockOutcome(no_values, {0: str(outcome)}, None))

    def _split_and_resend(self, piece: Piece) -> None:
        """Send a lost piece again in parts, to find the points at fault. This is not a retry."""
        count = len(piece)
        for positions in np.array_split(np.arange(count), min(count, _SPLIT_PARTS)):
            self.to_resend.append(piece.select(positions, piece.retries))
        self.evaluator.sizer.shrink_after_loss(count)

    def _accept(self, piece: Piece, attempts: BlockOutcome) -> None:
        """Settle the points of a piece, except for those that failed and may be retried."""
        values = self.evaluator.ordered_values(attempts)
        has_failed = self._has_failed(values)
        if not has_failed.all() and attempts.seconds is not None:
            self.evaluator.learn_timing(self.integrand, len(piece), attempts.seconds)

        settled = np.arange(len(piece))  # as positions in the piece
        if has_failed.any():
            if piece.retries < self.policy.retries:
                self.to_resend.append(piece.select(settled[has_failed], piece.retries + 1))
                settled = settled[~has_failed]
            else:
                self._note_failure(piece, int(has_failed.argmax()), attempts)

        for (owner, rows), positions in piece.locate(settled):
            has_value = ~has_failed[positions]
            if has_value.any():
                owner.results.append((rows[has_value], values[:, positions[has_value]]))
            owner.pending -= len(rows)
        if self.journal and len(settled):
            results = [
                attempts.reason(k) if has_failed[k] else values[:, k].tolist()
                for k in settled.tolist()
            ]
            seconds_each = None if attempts.seconds is None else attempts.seconds / len(piece)
            entries = piece.select(settled).entries()
            self.journal.record(entries, self.evaluator.outputs, results, seconds_each)
        self.meter.done += len(settled)

    def _complete_batches(self) -> Evaluated:
        """Yield the leading batches whose points are all settled."""
        # Without the outputs, even a batch of failures has no shape yet.
        if not self.evaluator.outputs or self._is_stopping:
            return
        while self.open_batches and not self.open_batches[0].pending:
            complete = self.open_batches.popleft()
            yield complete.batch, complete.values(len(self.evaluator.outputs))

    # Failures

    def _has_failed(self, values: Floats) -> BoolArray:
        """Return a flag for each point of an (outputs, n) array, which may have no outputs."""
        if not len(values):
            return np.ones(values.shape[1], dtype=bool)
        is_usable = usable_mask(values, self.evaluator.outputs, self.integrand.log_output)
        return np.asarray(~is_usable.all(axis=0))

    def _note_failure(self, piece: Piece, position: int, attempts: BlockOutcome) -> None:
        """Remember a final failure if it is the earliest in the stream. Mention a run's first."""
        stream_index = piece.stream_index(position)
        if self.first_failure and self.first_failure.stream_index < stream_index:
            return
        message = f"at {self.integrand.format_point(piece.x[position])} {attempts.reason(position)}"
        self.first_failure = _Failure(stream_index, message)
        if self.policy.continues and not self.evaluator.has_failed:
            one_line = " ".join(message.split())
            if len(one_line) > _MAX_NOTE_LENGTH:  # The cut must not fall within an option's marks.
                one_line = for_command_line(one_line)[:_MAX_NOTE_LENGTH]
            self.meter.context.note(f"the first failure: {one_line}")
        self.evaluator.has_failed = True

    @property
    def _is_stopping(self) -> bool:
        """Whether a point has failed for good, under a policy that ends the run for that."""
        return self.first_failure is not None and not self.policy.continues

    def _still_matters(self, piece: Piece) -> bool:
        """Tell whether a piece could change the outcome. After a stop, only earlier ones can."""
        if self.first_failure is None or self.policy.continues:
            return True
        return piece.stream_index() < self.first_failure.stream_index

    def _raise_if_failed(self) -> None:
        """Raise if a failure stops the run or no point has a value, once nothing is awaited."""
        if self.excluded_count == self.count and not self.evaluator.outputs:
            raise QmcError(
                f"none of the first {self.count} points satisfies {option('--where')}, so the "
                f"program has not run; increase {option('-n')}, or narrow the ranges of the "
                "variables"
            )
        if self.first_failure is None or self.to_resend:
            return
        # With a journal every running piece is worth waiting for, since its results are kept.
        if any(self.journal or self._still_matters(piece) for piece in self.running):
            return
        if self._is_stopping:
            raise IntegrandError(self.first_failure.message)
        if not self.evaluator.outputs and self.assigned_count == self.count:
            evaluations = self.count - self.excluded_count
            raise QmcError(f"all {evaluations} evaluations failed; {self.first_failure.message}")
