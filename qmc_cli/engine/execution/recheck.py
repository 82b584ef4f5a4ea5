"""Testing whether a model still gives a known value, by evaluating it again.

No list of files and settings covers all that a model depends on. So before the results in a journal
are used, and before a Dask worker is given work, the model itself must repeat a known value. A
model that draws random numbers cannot do that, and shows it by also differing from itself.

The method is our own. The known points are evaluated once, and usually agree to within rounding. If
a value differs, they are evaluated several more times, to measure the model's noise. The difference
is put down to noise if the value varies between those repeats, and by enough. It proves a change if
the model keeps giving the new value. `Recheck` lists the possible outcomes.
"""

import time
from collections.abc import Callable
from fractions import Fraction
from functools import partial
from typing import Any, Literal

import numpy as np

from qmc_cli.engine.context import Floats
from qmc_cli.engine.execution.outcomes import unwrap
from qmc_cli.engine.integrands.calling.failures import BlockOutcome, LostWork
from qmc_cli.engine.integrands.calling.results import BoolArray
from qmc_cli.engine.integrands.integrand import Integrand
from qmc_cli.engine.integrands.programs import commands, replies
from qmc_cli.frozen import frozen_object

# Relative differences that count as rounding. They allow for sums taken in another order, as on
# another processor, in double and in single precision.
_DOUBLE_ROUNDING = 1e-9
_SINGLE_ROUNDING = 1e-5
# A value far below the output's typical size may be the difference of two larger ones. So its
# rounding error is taken to be that of a value with this share of the typical size.
_CANCELLATION = 1e-3

# A random count, share or yes-or-no answer can come out the same several times in a row. So a
# fraction with a denominator up to this is evaluated again, within these two limits on cost.
_MAX_DENOMINATOR = 1000
_MAX_REPEATS = 100
_MAX_REPEAT_SECONDS = 3.0
# A program that seeds its generator with the time repeats itself until the clock's next second.
_CLOCK_TICK_SECONDS = 1.05

# Noise explains a difference of up to this many times the spread of the fresh values. With three
# repeats, normal noise fails that test about once in a billion times.
_NOISE_MARGIN = 1000
_MIN_NOISY_REPEATS = 3


@frozen_object
class Recheck:
    """The result of evaluating known points again. Each output is judged by itself.

    The outcomes are:
    - "same": every value is as it was, but for rounding.
    - "noisy": some values differ, but they also vary from one evaluation to the next.
    - "suspect": the model has noise, but that did not account for a difference.
    - "different": a value differs, and the model keeps giving the new one.
    - "failed": the model gave no values, for the reason in `detail`.

    `point` is the row of x that differs or failed, and `output` is the name of the output that
    differs. `now` and `before` are its new and its known value there.
    """

    outcome: Literal["same", "noisy", "suspect", "different", "failed"]
    point: int = 0
    output: str | None = None
    now: float = np.nan
    before: float = np.nan
    detail: str = ""


def work_for(integrand: Integrand, x: Floats) -> Callable[[], BlockOutcome] | commands.Launch:
    """Return the piece of work that evaluates the (n, d) points x, in any process."""
    if integrand.is_program:
        return commands.make_launch(integrand, x)
    return partial(integrand.try_evaluate, x)


def attempts_from(outcome: Any, integrand: Integrand, x: Floats) -> BlockOutcome:
    """Read the outcome of `work_for(integrand, x)`, with the outputs in the integrand's order.

    If the work was lost, as by a crash, every point has failed for that reason.
    """
    if isinstance(outcome, commands.Reply):
        outcome = replies.read_reply(integrand, x, outcome, integrand.outputs)
    if isinstance(outcome, LostWork):
        no_values = np.zeros((0, len(x)))
        reasons = dict.fromkeys(range(len(x)), str(outcome))
        return BlockOutcome(no_values, reasons, None)
    attempts: BlockOutcome = unwrap(outcome)
    if not (attempts.outputs and integrand.outputs):
        return attempts
    replies.check_output_names(attempts.outputs, integrand.outputs)
    order = [attempts.outputs.index(name) for name in integrand.outputs]
    return BlockOutcome(
        attempts.values[order], attempts.reasons, attempts.seconds, integrand.outputs
    )


@np.errstate(all="ignore")
def differs_beyond_rounding(now: Floats, before: Floats, typical: Floats) -> BoolArray:
    """Return a flag for each value that differs between two (outputs, n) arrays.

    `typical` has each output's usual size. If both values fit single precision, the model is taken
    to compute in it, and gets the wider tolerance.
    """
    is_single = (now == now.astype(np.float32)) & (before == before.astype(np.float32))
    is_whole = (now == np.round(now)) & (before == np.round(before))  # Counts are exact.
    rounding = np.where(is_single & ~is_whole, _SINGLE_ROUNDING, _DOUBLE_ROUNDING)
    tolerance = rounding * (np.abs(before) + _CANCELLATION * typical[:, None])
    is_close = np.isfinite(before) & (np.abs(now - before) <= tolerance)
    is_equal = (now == before) | (np.isnan(now) & np.isnan(before))
    return np.asarray(~(is_close | is_equal))


def typical_sizes(values: Floats) -> Floats:
    """Return the median absolute value of each output, from an (outputs, n) array."""
    return np.asarray(np.median(np.where(np.isfinite(values), np.abs(values), 0), axis=1))


def _may_recur_by_chance(value: float) -> bool:
    """Tell whether a random model might give exactly this value twice, as it might a count."""
    if not np.isfinite(value):
        return True
    return float(Fraction(value).limit_denominator(_MAX_DENOMINATOR)) == value


def _failed_points(attempts: BlockOutcome, known: Floats) -> BoolArray:
    """Return a flag for each point that lacks a value which the (outputs, n) `known` ones have."""
    if not len(attempts.values):
        return np.ones(known.shape[1], dtype=bool)
    return np.asarray((np.isnan(attempts.values) & ~np.isnan(known)).any(axis=0))


class _FreshValues:
    """What repeated evaluations have shown so far.

    Attributes:
        first: The (outputs, n) values of the first new evaluation.
        known: The (outputs, n) values that the model should have given.
        typical: The usual size of each output.
        is_discrete: Which of the first values might recur by chance in a random model.
        noise: For each value, the furthest that a repeat was from the first, or 0 if all agreed.
    """

    def __init__(self, first: Floats, known: Floats, typical: Floats) -> None:
        self.first = first
        self.known = known
        self.typical = typical
        self.is_discrete = np.vectorize(_may_recur_by_chance, otypes=[bool])(first)
        self.noise = np.zeros(first.shape)

    @np.errstate(all="ignore")
    def add(self, values: Floats) -> None:
        """Take account of the (outputs, n) values of one more repeat."""
        varies = differs_beyond_rounding(values, self.first, self.typical)
        self.noise = np.fmax(self.noise, np.where(varies, np.abs(values - self.first), 0))

    @property
    @np.errstate(all="ignore")
    def unexplained(self) -> BoolArray:
        """Which values differ from the known ones by more than rounding and noise account for."""
        differs = differs_beyond_rounding(self.first, self.known, self.typical)
        is_near = np.abs(self.first - self.known) <= _NOISE_MARGIN * self.noise
        is_noise = (self.noise > 0) & (is_near | self.is_discrete | np.isinf(self.known))
        return np.asarray(differs & ~is_noise)


def _repeat_until_explained(
    evaluate: Callable[[], BlockOutcome], fresh: _FreshValues, tries: int
) -> None:
    """Evaluate again until noise explains every difference, or more repeats are not worth it.

    A noisy model always gets a few repeats. A noisy or discrete value gets more while they are
    cheap. Then comes one last repeat after the clock has ticked, and the search goes on only if
    that is the first to vary. The search also ends once `tries` evaluations have failed.
    """
    began = time.monotonic()
    repeats = 0
    failures = 0
    while fresh.unexplained.any() and failures < tries:
        elapsed = time.monotonic() - began
        is_noisy = fresh.noise.any()
        may_vary = is_noisy or fresh.is_discrete[fresh.unexplained].all()
        is_cheap = repeats < _MAX_REPEATS and elapsed < _MAX_REPEAT_SECONDS
        has_too_few = is_noisy and repeats < _MIN_NOISY_REPEATS
        is_last = not (has_too_few or (may_vary and is_cheap))
        if is_last:
            time.sleep(max(_CLOCK_TICK_SECONDS - elapsed, 0))
        attempts = evaluate()
        if _failed_points(attempts, fresh.first).any():
            failures += 1
            continue
        fresh.add(attempts.values)
        repeats += 1
        has_begun_to_vary = fresh.noise.any() and not is_noisy
        if is_last and not has_begun_to_vary:
            return


def recheck(
    integrand: Integrand,
    evaluate: Callable[[], BlockOutcome],
    x: Floats,
    known: Floats,
    typical: Floats,
    tries: int,
) -> Recheck:
    """Evaluate the (n, d) points x again, and compare with the `known` (outputs, n) values.

    `typical` has each output's usual size. A failed evaluation is made up to `tries` times in all.
    If the values are the same, the model is evaluated only once.
    """
    for _ in range(tries):
        attempts = evaluate()
        failed = _failed_points(attempts, known)
        if not failed.any():
            break
    else:
        point = int(failed.argmax())
        return Recheck("failed", point, detail=attempts.reason(point))

    fresh = _FreshValues(attempts.values, known, typical)
    if not fresh.unexplained.any():
        return Recheck("same")
    if len(x) == 2 and np.array_equal(x[0], x[1]):
        # A program with a fixed seed that reads a block of points repeats its whole reply. Its
        # noise shows only between the two copies of the point, so each acts as a repeat.
        fresh.add(attempts.values[:, ::-1])
    _repeat_until_explained(evaluate, fresh, tries)
    if not fresh.unexplained.any():
        return Recheck("noisy")
    return _judge_difference(integrand, fresh)


def _judge_difference(integrand: Integrand, fresh: _FreshValues) -> Recheck:
    """Decide whether the differences that noise has not explained prove a change of the model."""
    # In a model with noise, a discrete value may be a rare event that did not happen to recur.
    has_noise = integrand.draws_random_numbers or fresh.noise.any()
    may_be_chance = fresh.is_discrete & has_noise
    is_proved = fresh.unexplained & (fresh.noise == 0) & ~may_be_chance
    outcome: Literal["different", "suspect"]
    if is_proved.any():
        outcome = "different"
        output, point = np.argwhere(is_proved)[0].tolist()
    else:
        outcome = "suspect"
        output, point = np.argwhere(fresh.unexplained)[0].tolist()
    return Recheck(
        outcome,
        point,
        output=integrand.outputs[output],
        now=fresh.first[output, point],
        before=fresh.known[output, point],
    )
