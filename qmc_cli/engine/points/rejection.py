"""The first points of a sequence that satisfy a condition, for `qmc generate --where`.

A first pass tests the points in chunks, and keeps only one bit for each. The accepted points of
any range can then be made again from those bits, in any thread, without calling the condition.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from qmc_cli.engine.context import Floats, Ints
from qmc_cli.engine.numerics.number_theory import show_count
from qmc_cli.engine.points.design import Design
from qmc_cli.engine.points.family import DerivedPointSet, PointSet
from qmc_cli.errors import QmcError, UsageError
from qmc_cli.messages import option

Condition = Callable[[Floats], NDArray[np.bool_]]  # from (n, d) points to (n,) verdicts
Progress = Callable[[int, int], None]  # is told how many points were accepted, and how many tested

# The search gives up once under one in _MAX_TESTS_PER_POINT has qualified, among at least
# _MIN_TESTS_TO_GIVE_UP points.
_MAX_TESTS_PER_POINT = 10**5
_MIN_TESTS_TO_GIVE_UP = 2**22

# The last row that can be asked for. Every point before it must be tested, and its verdict kept as
# one bit, so even if all qualify this takes 8 GiB and ten minutes.
_MAX_ROWS = 2**36

# Bounds on the size of a chunk; both are heuristics. The second is 2 MiB of floats.
_MIN_CHUNK_POINTS = 64
_MAX_CHUNK_VALUES = 2**18


@dataclass(frozen=True, eq=False)
class AcceptedPoints(DerivedPointSet):
    """The points of the source that satisfied the condition, numbered again from 0."""

    chunk_starts: list[int]  # the source's index at the start of each chunk, and after the last
    accepted_before: Ints  # how many points were accepted before each of those indices
    verdicts: list[NDArray[np.uint8]]  # for each chunk, one packed bit for each point

    @property
    def limit(self) -> int:
        return int(self.accepted_before[-1])

    @property
    def tested(self) -> int:
        """The number of the source's points that were tested."""
        return self.chunk_starts[-1]

    def fill(self, start: int, out: Floats) -> None:
        chunk = int(np.searchsorted(self.accepted_before, start, "right")) - 1
        filled = 0
        while filled < len(out):
            # The positions within this chunk of the accepted points that are still needed.
            positions = np.flatnonzero(np.unpackbits(self.verdicts[chunk]))
            passed_over = start + filled - self.accepted_before[chunk]
            positions = positions[passed_over : passed_over + len(out) - filled]
            if len(positions) > 0:
                first = positions[0]
                span = self.source.block(
                    self.chunk_starts[chunk] + first, positions[-1] - first + 1
                )
                out[filled : filled + len(positions)] = span[positions - first]
            filled += len(positions)
            chunk += 1


def _test_points(
    source: PointSet, needed: int, available: int, condition: Condition, progress: Progress
) -> AcceptedPoints:
    """Test points until `needed` qualify, all those `available` are used, or too few qualify."""
    max_chunk = max(_MAX_CHUNK_VALUES // source.width, _MIN_CHUNK_POINTS)
    tested = 0
    accepted = 0
    chunk_starts = [0]
    accepted_before = [0]
    verdicts = []
    while accepted < needed and tested < available:
        if tested >= _MIN_TESTS_TO_GIVE_UP and accepted * _MAX_TESTS_PER_POINT < tested:
            break
        # Each chunk doubles the number of points tested, until chunks reach their largest size.
        count = min(max(tested, needed, _MIN_CHUNK_POINTS), max_chunk, available - tested)
        holds = condition(source.block(tested, count))
        tested += count
        accepted += int(holds.sum())
        chunk_starts.append(tested)
        accepted_before.append(accepted)
        verdicts.append(np.packbits(holds))
        progress(accepted, tested)
    return AcceptedPoints(source, chunk_starts, np.array(accepted_before), verdicts)


def find_accepted(
    design: Design, replicate: int, needed: int, condition: Condition, progress: Progress
) -> AcceptedPoints:
    """Return a point set that starts with the first `needed` of the design's n accepted points.

    Centred points move as their cells shrink, so they come from a design that has enough for all n.
    """
    if not design.is_sequence:
        needed = design.n
    if needed > _MAX_ROWS:
        raise UsageError(
            f"{option('--where')} must test all earlier points, so it has a limit of "
            f"{show_count(_MAX_ROWS)} rows, but this run ends at row {needed}; reduce "
            f"{option('-n')}, or replace {option('--shard')} with a different "
            f"{option('--seed')} for each part"
        )
    while True:
        available = design.limit if design.is_sequence else min(design.n, design.limit)
        found = _test_points(design.points(replicate), needed, available, condition, progress)
        if found.limit >= needed:
            return found
        if found.tested < available:
            raise _too_few_error(
                found,
                (
                    f"the search stops below 1 in {_MAX_TESTS_PER_POINT}; check the condition, or "
                    "narrow the ranges of the variables"
                ),
            )
        if available == design.limit:
            raise _too_few_error(
                found,
                (
                    f"the family has no more points; reduce {option('-n')}, or use a longer "
                    "sequence such as sobol"
                ),
            )
        design = replace(design, n=2 * design.n)  # Try again among more, and finer, centred points.


def _too_few_error(found: AcceptedPoints, reason: str) -> QmcError:
    return QmcError(
        f"{option('--where')} is true at {found.limit} of the first {found.tested} points, and "
        f"{reason}"
    )
