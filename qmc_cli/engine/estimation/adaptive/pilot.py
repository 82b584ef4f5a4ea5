"""The pilot's evaluations, within its allowance."""

from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from itertools import accumulate
from typing import Any, TypeVar

import numpy as np

from qmc_cli.engine.context import Floats
from qmc_cli.engine.estimation.adaptive.maps import Places
from qmc_cli.engine.estimation.summary import weighted
from qmc_cli.engine.execution.jobs import Batch, Evaluated, Job
from qmc_cli.engine.execution.runner import Runner
from qmc_cli.engine.integrands.calling.failures import IntegrandError
from qmc_cli.engine.integrands.problem import Problem
from qmc_cli.engine.numerics import elementary
from qmc_cli.frozen import frozen

T = TypeVar("T")
Search = Generator[Floats, Floats, T]  # it yields points, one a row, and is sent what they gave

_FIRST_STREAM = 2**48  # beyond any replicate of the estimate's


class Spent(Exception):
    """A stage wants more evaluations than it was given, or its fit has overflowed."""


@frozen
class _AtPoints(Job[list[Floats]]):
    x: Floats
    role: str

    def batches(self, replicate: int, start: int, count: int) -> Iterator[Batch]:
        yield Batch(self.x[start : start + count], -1, start, self.role, count > 64 > start)

    def summarize(self, evaluated: Evaluated) -> list[list[Floats]]:
        return [[rows for _, rows in evaluated]]

    def block_rows(self, points: int) -> int:
        return min(super().block_rows(2**15), 512)


def with_jacobian(rows: Floats, jacobian: Floats | None, log_row: int | None) -> Floats:
    """The Jacobian of infinite bounds is part of the integrand, or of its log weight."""
    if log_row is None or jacobian is None:
        return weighted(rows, jacobian)
    return times_exp(rows, elementary.log(jacobian), log_row)


def times_exp(rows: Floats, logs: Floats, log_row: int) -> Floats:
    rows = rows.copy()
    rows[log_row] = np.where(rows[log_row] == -np.inf, -np.inf, rows[log_row] + logs)
    return rows


class Pilot:
    def __init__(
        self,
        problem: Problem,
        runner: Runner,
        seed: int,
        allowance: int,
        log_row: Callable[[], int | None],
    ) -> None:
        self.distribution, self.integrand = problem.distribution, problem.integrand
        self.runner, self.seed, self.allowance, self.log_row = runner, seed, allowance, log_row
        self.dim, self.spent, self.failures = problem.distribution.cube_dim, 0, 0
        self._ceiling, self._streams = allowance, _FIRST_STREAM
        self.has_failed = False

    @property
    def left(self) -> int:
        return self._ceiling - self.spent

    def stream(self) -> int:
        """A replicate's number that nothing else has."""
        self._streams += 1
        return self._streams

    def __call__(self, places: Places) -> Floats:
        """One row an output, and NaN where a point is skipped."""
        if len(places) > self.left or not np.isfinite(places.given).all():
            raise Spent
        x = places.points(self.distribution)
        job = _AtPoints(self.integrand, x, f"pilot {self.spent}")
        with self.runner.meter.unpaced() if self.spent else nullcontext():
            self.spent += len(x)
            ((blocks,),) = self.runner(job, range(1), range(len(x)), "adaptive, pilot")
        rows, failures = self.runner.policy.settle(np.concatenate(blocks, axis=1))
        self.failures += failures
        return with_jacobian(rows, self.distribution.weights(x), self.log_row())

    @contextmanager
    def stage(self, most: float) -> Iterator[None]:
        """It is given up if it needs over `most` evaluations. So it is if the integrand fails, as
        it may look further out than the estimate will."""
        before, self._ceiling = self._ceiling, min(self._ceiling, self.spent + int(most))
        try:
            yield
        except Spent:
            pass
        except IntegrandError as error:
            reason = " ".join(str(error).split())[:300]
            if not self.has_failed:
                self.runner.context.note(f"the pilot gave up a candidate, since {reason}")
            self.has_failed = True
        finally:
            self._ceiling = before


def together(searches: Sequence[Search[T]], evaluate: Callable[[Floats], Floats]) -> list[T]:
    """Runs them in step, so that workers get many points at once."""
    results: dict[int, T] = {}
    replies: dict[int, Any] = dict.fromkeys(range(len(searches)))
    while replies:
        asked = {}
        for k, reply in replies.items():
            try:
                asked[k] = searches[k].send(reply)
            except StopIteration as end:
                results[k] = end.value
        cuts = list(accumulate(map(len, asked.values())))[:-1]
        values = np.split(evaluate(np.concatenate(list(asked.values()))), cuts) if asked else []
        replies = dict(zip(asked, values, strict=True))
    return [results[k] for k in range(len(searches))]
