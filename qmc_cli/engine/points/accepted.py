"""The first points of a sequence that satisfy a condition."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from qmc_cli.engine.context import Context, Floats, Ints
from qmc_cli.engine.points.design import Design
from qmc_cli.engine.points.family import Derived
from qmc_cli.errors import QmcError

Condition = Callable[[Floats], NDArray[np.bool_]]

_RAREST, _FAIR_TRIAL = 10**5, 2**22


@dataclass(frozen=True, eq=False)
class Accepted(Derived):
    """The source's verdicts, a bit a point, so that any range can be had again in any thread."""

    starts: list[int]  # of the source's chunks, and the end of the last
    before: Ints  # the points accepted before each
    verdicts: list[NDArray[np.uint8]]

    @property
    def limit(self) -> int:
        return int(self.before[-1])

    def fill(self, start: int, out: Floats) -> None:
        chunk, done = int(np.searchsorted(self.before, start, "right")) - 1, 0
        while done < len(out):
            rows = np.flatnonzero(np.unpackbits(self.verdicts[chunk]))
            rows = rows[start + done - self.before[chunk] :][: len(out) - done]
            if len(rows):
                span = self.source.block(self.starts[chunk] + rows[0], rows[-1] - rows[0] + 1)
                out[done : done + len(rows)] = span[rows - rows[0]]
            chunk, done = chunk + 1, done + len(rows)


def _sieved(
    design: Design, replicate: int, n: int, most: int, condition: Condition, context: Context
) -> Accepted:
    source, starts, before, verdicts = design.points(replicate), [0], [0], []
    while before[-1] < n and (tried := starts[-1]) < most:
        if tried >= _FAIR_TRIAL and before[-1] * _RAREST < tried:
            break
        count = min(max(tried, n, 64), max(2**18 // source.width, 64), most - tried)
        holds = condition(source.block(tried, count))
        starts.append(tried + count)
        before.append(before[-1] + int(holds.sum()))
        verdicts.append(np.packbits(holds))
        context.progress("Searching", min(before[-1] / n, 1))
    return Accepted(source, starts, np.array(before), verdicts)


def accepted(design: Design, replicate: int, condition: Condition, context: Context) -> Accepted:
    """Centred points move as their cells shrink, so they come from a design that has enough."""
    n = design.n
    while True:
        most = design.limit if design.is_sequence else min(design.n, design.limit)
        found = _sieved(design, replicate, n, most, condition, context)
        if found.limit >= n:
            return found
        if (tried := found.starts[-1]) < most or most == design.limit:
            why = "they are all there are" if tried == most else f"under 1 in {_RAREST} is too few"
            raise QmcError(f"--where holds at {found.limit} of the first {tried} points, and {why}")
        design = replace(design, n=2 * design.n)
