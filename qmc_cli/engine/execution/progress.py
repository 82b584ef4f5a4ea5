"""Counting a run's evaluations, to show its progress and to say early if it will take long.

A run that will be long gets one note, the forecast, as soon as the time of an evaluation is known.
The forecast gives the number of evaluations, their total time, and the options that would cut it.
The thresholds here are heuristics, which affect only messages and never a result.
"""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple

from qmc_cli.engine.context import Context

# A run gets a forecast if it will take more than this many seconds.
_LONG_RUN_SECONDS = 10.0
# Until the run has set its total, a quicker evaluation than this does not lead to a forecast.
_QUICK_EVALUATION_SECONDS = 1e-4
# A rate is measured over at least this time, counted from the first results.
_MIN_MEASURED_SECONDS = 1
# After this time without a measured rate, the user gets a rougher forecast or a note.
_PATIENCE_SECONDS = 5

# The name of each unit of time, its length in seconds, and the least number of it that is shown.
_UNITS = (
    ("days", 86400, 2),
    ("hours", 3600, 2),
    ("minutes", 60, 2),
    ("s", 1, 0.1),
    ("ms", 1e-3, 0),
)


def format_duration(seconds: float) -> str:
    """Return a length of time to two significant digits, such as "3.5 hours" or "120 s"."""
    for unit, unit_seconds, least_count in _UNITS:
        if seconds >= least_count * unit_seconds:
            rounded = float(f"{seconds / unit_seconds:.2g}")
            return f"{rounded:.10g} {unit}"  # Formatting it again turns 1.2e+02 into 120.
    return "0 s"


class _Reading(NamedTuple):
    """The state of a run at one moment: its age, and the evaluations that it has made itself."""

    seconds: float
    evaluations: int

    def seconds_per_evaluation(self, since: "_Reading") -> float:
        return (self.seconds - since.seconds) / (self.evaluations - since.evaluations)


class ProgressMeter:
    """Counts the evaluations of one run, and reports on them to the context.

    Attributes:
        planned: Returns the number of evaluations that the run will need, for use until `start` has
            set `total`. For a run that grows, that is the number in its first step.
        grows: Whether the run goes on until it meets a tolerance, so that its size is not known.
        remedies: Phrases that name the options which would shorten the run. Without any, there is
            no forecast.
        total: The number of evaluations that are expected, as far as is known.
        done: The number that are finished.
        from_journal: How many of those that are `done` came from a journal, and so took no time.
    """

    def __init__(
        self, context: Context, planned: Callable[[], int], grows: bool, remedies: Sequence[str]
    ) -> None:
        self.context = context
        self.planned = planned
        self.grows = grows
        self.remedies = remedies
        self._has_forecast = False
        self._has_noted_wait = False
        self.start(0)

    def start(self, total: int) -> None:
        """Start the clock and the counts afresh, for this many evaluations."""
        self.total = total
        self.done = 0
        self.from_journal = 0
        self._began = time.monotonic()
        # Rates are measured from one of these two readings. `without_forecast` moves both past its
        # work.
        self._at_start = _Reading(0.0, 0)
        self._at_first_result: _Reading | None = None

    def reserve(self, count: int) -> None:
        """Announce that `count` evaluations come next, and raise the total if they exceed it."""
        if self.done + count > self.total:
            self.total = self.done + count
            if self.grows:
                self._has_forecast = False  # Each larger step may get a forecast of its own.

    def _read(self) -> _Reading:
        return _Reading(time.monotonic() - self._began, self.done - self.from_journal)

    @contextmanager
    def without_forecast(self) -> Iterator[None]:
        """Keep the evaluations in this block out of any forecast.

        This is for a few evaluations between other work, whose time says little about the run's.
        """
        remedies = self.remedies
        self.remedies = ()
        try:
            yield
        finally:
            self.remedies = remedies
            self._at_first_result = None
            self._at_start = self._read()

    def forecast(self, seconds_each: float, concurrency: int = 1) -> None:
        """Tell the user how long the run will take, if it is long and they have not been told.

        One evaluation takes `seconds_each`, and `concurrency` of them run at a time.
        """
        if self._has_forecast or not self.remedies:
            return
        if not self.total and seconds_each < _QUICK_EVALUATION_SECONDS:
            return
        count = (self.total or self.planned()) - self.from_journal
        seconds_needed = count * seconds_each / concurrency
        if seconds_needed > _LONG_RUN_SECONDS:
            self._has_forecast = True
            opening = "reaching the tolerance needs at least" if self.grows else "this run needs"
            more = "more " if self.from_journal else ""
            at_a_time = f", {concurrency} at a time" if concurrency > 1 else ""
            self.context.note(
                f"{opening} {count} {more}evaluations, which will take about "
                f"{format_duration(seconds_needed)} ({format_duration(seconds_each)} "
                f"each{at_a_time}); {'; '.join(self.remedies)}"
            )

    def show(self, label: str, forecasts: bool = False) -> None:
        """Report the progress so far under this label.

        With `forecasts`, the time so far is also used for a forecast. That is for work in which
        nobody times the single evaluations.
        """
        now = self._read()
        if not now.evaluations:
            self._note_long_wait(now)
        elif forecasts:
            self._forecast_from_clock(now)

        text = f"{label}: {self.done} of {self.total}"
        if now.evaluations:
            seconds_left = now.seconds / now.evaluations * (self.total - self.done)
            text += f", {format_duration(seconds_left)} left"
        self.context.progress(text, self.done / max(self.total, 1))

    def _forecast_from_clock(self, now: _Reading) -> None:
        """Forecast from the rate so far, once that has been measured for long enough.

        The rate since the first results is preferred, as it leaves out the start of the workers.
        """
        if self._at_first_result is None:
            self._at_first_result = now
        baselines = (
            (self._at_first_result, _MIN_MEASURED_SECONDS),
            (self._at_start, _PATIENCE_SECONDS),
        )
        for since, min_seconds in baselines:
            if now.evaluations > since.evaluations and now.seconds > since.seconds + min_seconds:
                self.forecast(now.seconds_per_evaluation(since))
                return

    def _note_long_wait(self, now: _Reading) -> None:
        """Say once that the run may be long, if the first evaluation is slow to finish."""
        is_user_aware = self._has_forecast or self._has_noted_wait
        if now.seconds > _PATIENCE_SECONDS and self.remedies and not is_user_aware:
            self._has_noted_wait = True
            self.context.note(
                f"none of {self.total - self.done} evaluations has finished after "
                f"{_PATIENCE_SECONDS} s, so this run may take a long time; "
                f"{'; '.join(self.remedies)}"
            )
