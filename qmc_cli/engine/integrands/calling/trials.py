"""Trial calls of a function at the probe points, under one calling convention after another.

Most conventions are wrong for any given function, so an exception is recorded and not raised. This
file makes the calls and measures them; `selection.py` decides what follows from them.
"""

import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from qmc_cli.engine.context import Floats
from qmc_cli.engine.integrands.calling.failures import (
    USER_CODE_EXCEPTIONS,
    IntegrandError,
    user_frames,
)
from qmc_cli.engine.integrands.calling.results import (
    BadResult,
    agree_within_rounding,
    is_about_shape,
)
from qmc_cli.engine.integrands.calling.side_effects import observe_side_effects
from qmc_cli.engine.integrands.integrand import CALLS, Integrand
from qmc_cli.errors import UsageError
from qmc_cli.frozen import frozen

# Is given the seconds that one point takes, so that a long run can be announced early.
CostListener = Callable[[float], None]

# A single call that takes longer than this is beyond any overhead that tracing would save. So its
# time is the true cost of a point.
_MIN_REPORTED_SINGLE_SECONDS = 0.05
# The times of a small and a large batch show the cost of a point only if the large one takes this
# many times as long, and at least this long. Both are heuristics against noise in the timing.
_MIN_BATCH_TIME_RATIO = 1.5
_MIN_REPORTED_BATCH_SECONDS = 0.005
# The size of that small batch. A function that squeezes its arrays may break on a batch of one.
_SMALL_BATCH_SIZE = 2


@frozen
class CallTrial:
    """A way to call the function that worked, and the (outputs, n) values that it gave."""

    integrand: Integrand
    values: Floats

    @property
    def output_count(self) -> int:
        """The number of values at each point."""
        return len(self.values)


@frozen
class FailedTrial:
    """A way to call the function, and the exception that it raised."""

    integrand: Integrand
    error: BaseException

    def relevance(self) -> tuple[bool, bool, int]:
        """Return a key that is largest for the trial most likely to show the user's real mistake.

        An error that only comes from the wrong convention ranks lowest. Among the others, a call
        that returned ranks above one that raised, and a later line above an earlier one.
        """
        message = str(self.error)
        is_wrong_convention = (
            "too many indices" in message
            or "not subscriptable" in message
            or isinstance(self.error, np.exceptions.AxisError)
            or is_about_shape(self.error)
        )
        frames = user_frames(self.error)
        line = frames[0].lineno if frames else None
        return not is_wrong_convention, isinstance(self.error, BadResult), line or 0


@dataclass
class TrialRunner:
    """Makes trial calls, and remembers those that failed."""

    x: Floats  # the (n, d) probe points
    report_cost: CostListener | None
    failures: list[FailedTrial] = field(default_factory=list)
    seconds_per_point: float = 0.0  # of the single calls that were timed last

    @property
    def dim(self) -> int:
        """The number of coordinates of a point."""
        return int(self.x.shape[1])

    def run(self, integrand: Integrand, rows: slice = slice(None)) -> CallTrial | None:
        """Evaluate these rows of the probe points, and return None if that fails.

        The result of a batch call is tried with its outputs along either axis.
        """
        x = self.x[rows]
        is_batch = integrand.mode == "whole"
        layouts = (False, True) if is_batch else (False,)
        for outputs_first in layouts:
            candidate = replace(integrand, outputs_first=outputs_first)
            try:
                values = candidate.unchecked(x)
                if is_batch and len(values) == len(x) > 1:
                    # A square result does not show which axis is which, so try one point fewer.
                    candidate.unchecked(x[1:])
                return CallTrial(candidate, values)
            except UsageError:
                raise
            except USER_CODE_EXCEPTIONS as error:
                self.failures.append(FailedTrial(candidate, error))
                if not isinstance(error, BadResult):  # Then the layout is not at fault.
                    break
        return None

    def run_timed(self, integrand: Integrand, rows: slice) -> tuple[CallTrial | None, float]:
        """Do as `run` does, and also return the seconds that it took."""
        start = time.perf_counter()
        trial = self.run(integrand, rows)
        return trial, time.perf_counter() - start

    def record_single_call_time(self, seconds: float) -> None:
        """Keep the time of one single call, and report it if the function is slow."""
        self.seconds_per_point = seconds
        if self.report_cost and seconds > _MIN_REPORTED_SINGLE_SECONDS:
            self.report_cost(seconds)

    def draws_random_numbers(self, integrand: Integrand) -> bool:
        """Tell whether the function uses random numbers, by watching it at the last two points."""
        effects = observe_side_effects(partial(self.run, integrand, slice(-2, None)))
        return effects.draws or effects.seeds_generator

    def may_take_batches(self, single: CallTrial) -> bool:
        """Tell whether a function that worked on one point seems to be written for batches.

        Such a function returns an array of one value for a lone point. Or it loops over what it
        takes for rows, and returns a value for each coordinate.
        """
        if single.output_count > 1:
            return single.output_count == self.dim and single.integrand.call == "point"
        with suppress(*USER_CODE_EXCEPTIONS):
            result = single.integrand.call_once(self.x)
            return isinstance(result, np.ndarray) and result.ndim > 0
        return False

    def is_same_when_split(self, batch: CallTrial) -> bool:
        """Tell whether the probe points give the same values in two batches as they did in one.

        The times of the two batches also show what a point costs, which is reported.
        """
        small, small_seconds = self.run_timed(batch.integrand, slice(_SMALL_BATCH_SIZE))
        large, large_seconds = self.run_timed(batch.integrand, slice(_SMALL_BATCH_SIZE, None))
        extra_points = len(self.x) - 2 * _SMALL_BATCH_SIZE
        noise_level = max(_MIN_BATCH_TIME_RATIO * small_seconds, _MIN_REPORTED_BATCH_SECONDS)
        if self.report_cost and extra_points > 0 and large_seconds > noise_level:
            self.report_cost((large_seconds - small_seconds) / extra_points)
        if small is None or large is None:
            return False
        if not small.output_count == large.output_count == batch.output_count:
            return False
        return agree_within_rounding(
            batch.values, np.concatenate([small.values, large.values], axis=1)
        )

    def most_relevant_failure(self) -> IntegrandError:
        """Return the error to show when every convention has failed."""
        failure = max(self.failures, key=FailedTrial.relevance)
        integrand = failure.integrand
        if isinstance(failure.error, BadResult) and is_about_shape(failure.error):
            return IntegrandError(
                f"the integrand returned {failure.error}, starting at "
                f"{integrand.format_point(self.x[0])}; it must return one value, or one row of "
                f"values, for each point. It was called as {CALLS[integrand.call]}"
            )
        return integrand.locate_failure(self.x, failure.error)
