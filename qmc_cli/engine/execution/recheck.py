"""Testing whether a model still gives a known value, by evaluating it again.

No list of files and settings covers all that a model depends on. So before the results in a journal
are used, and before a Dask worker is given work, the model itself must repeat a known value. A
model that draws random numbers cannot do that, and shows it by also differing from itself.
"""

import time
from collections.abc import Callable
from fractions import Fraction
from functools import partial
from typing import Any, Literal

import numpy as np

from qmc_cli.engine.context import Floats
from qmc_cli.engine.execution.jobs import unwrap
from qmc_cli.engine.integrands import programs, replies
from qmc_cli.engine.integrands.failures import Attempts, Lost
from qmc_cli.engine.integrands.integrand import Integrand
from qmc_cli.engine.integrands.results import Flags
from qmc_cli.frozen import frozen_object

# Relative differences that count as rounding. They allow for sums taken in another order, as on
# another processor, in double and in single precision.
_DOUBLE_ROUNDING = 1e-9
_SINGLE_ROUNDING = 1e-5
# A value far below the output's typical size may be the difference of two larger ones. So its
# rounding error is taken to be that of a value with this share of the typical size.
_CANCELLATION = 1e-3

# A random count, share or yes-or-no answer can come out the same several times in a row. So a
# fraction with a denominator up to this is evaluated again, for as long as that is cheap.
_LARGEST_COUNT = 1000
_MOST_REPEATS = 100
_REPEAT_SECONDS = 3.0

# Two draws of normal noise are this much closer to each other than to a third about once in 1,500
# times, so such a gap suggests another model.
_FAR_BEYOND_NOISE = 1000


@frozen_object
class Recheck:
    """The result of evaluating known points again.

    The outcome "suspect" means that the model is noisy, but that its noise seems too small to
    explain the difference. `point` is the row of x that differs or failed. `detail` is the reason
    for a failure; otherwise `now` and `before` are the values of the output that differs.
    """

    outcome: Literal["same", "noisy", "suspect", "different", "failed"]
    point: int = 0
    output: str | None = None
    now: float = np.nan
    before: float = np.nan
    detail: str = ""


def work_for(integrand: Integrand, x: Floats) -> Callable[[], Attempts] | programs.Launch:
    """Return the piece of work that evaluates the (n, d) points x, in any process."""
    if integrand.is_program:
        return programs.launch(integrand, x)
    return partial(integrand.attempts, x)


def attempts_from(outcome: Any, integrand: Integrand, x: Floats) -> Attempts:
    """Read what came of `work_for(integrand, x)`, with the outputs in the integrand's order."""
    if isinstance(outcome, programs.Reply):
        outcome = replies.read(integrand, x, outcome)
    if isinstance(outcome, Lost):
        return Attempts(np.zeros((0, len(x))), dict.fromkeys(range(len(x)), str(outcome)), None)
    found: Attempts = unwrap(outcome)
    if not (found.outputs and integrand.outputs):
        return found
    replies.check_names(found.outputs, integrand.outputs)
    order = [found.outputs.index(name) for name in integrand.outputs]
    return Attempts(found.values[order], found.reasons, found.seconds, integrand.outputs)


@np.errstate(all="ignore")
def differs_beyond_rounding(now: Floats, before: Floats, typical: Floats) -> Flags:
    """Compare two (outputs, n) arrays of values. `typical` has each output's usual size."""
    is_single = (now == now.astype(np.float32)) & (before == before.astype(np.float32))
    is_whole = (now == np.round(now)) & (before == np.round(before))  # Counts are exact.
    rounding = np.where(is_single & ~is_whole, _SINGLE_ROUNDING, _DOUBLE_ROUNDING)
    slack = rounding * (np.abs(before) + _CANCELLATION * typical[:, None])
    is_close = np.isfinite(before) & (np.abs(now - before) <= slack)
    is_equal = (now == before) | (np.isnan(now) & np.isnan(before))
    return np.asarray(~(is_close | is_equal))


def typical_sizes(values: Floats) -> Floats:
    """Return the median absolute value of each output, from an (outputs, n) array."""
    return np.asarray(np.median(np.where(np.isfinite(values), np.abs(values), 0), axis=1))


def _may_recur_by_chance(value: float) -> bool:
    if not np.isfinite(value):
        return True
    return float(Fraction(value).limit_denominator(_LARGEST_COUNT)) == value


def _failed_points(found: Attempts, known: Floats) -> Flags:
    """Return the points that have no values now, although they had before."""
    if not len(found.values):
        return np.ones(known.shape[1], dtype=bool)
    return np.asarray((np.isnan(found.values) & ~np.isnan(known)).any(axis=0))


def _another_draw(
    evaluate: Callable[[], Attempts], first: Floats, typical: Floats, repeats: int, tries: int
) -> Floats | None:
    """Return fresh values that differ from the `first`, or None if the model repeats itself.

    It compares at least once and at most `repeats` times, and gives up after `tries` failures.
    """
    deadline = time.monotonic() + _REPEAT_SECONDS
    comparisons = failures = 0
    while True:
        found = evaluate()
        has_values = not _failed_points(found, first).any()
        if has_values and differs_beyond_rounding(found.values, first, typical).any():
            return found.values
        comparisons += has_values
        failures += not has_values
        is_enough = comparisons >= repeats or time.monotonic() > deadline
        if (comparisons and is_enough) or failures >= tries:
            return None


def recheck(
    integrand: Integrand,
    evaluate: Callable[[], Attempts],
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
        found = evaluate()
        failed = _failed_points(found, known)
        if not failed.any():
            break
    else:
        point = int(failed.argmax())
        return Recheck("failed", point, detail=found.reason(point))

    first = found.values
    changed = differs_beyond_rounding(first, known, typical)
    if not changed.any():
        return Recheck("same")

    is_discrete = np.vectorize(_may_recur_by_chance, otypes=[bool])(first)
    is_one_point_twice = len(x) == 2 and np.array_equal(x[0], x[1])
    second: Floats | None = first[:, ::-1]
    if not (is_one_point_twice and differs_beyond_rounding(first[:, ::-1], first, typical).any()):
        repeats = _MOST_REPEATS if is_discrete[changed].all() else 1
        second = _another_draw(evaluate, first, typical, repeats, tries)

    if second is None and integrand.draws and is_discrete[changed].all():
        return Recheck("noisy")  # A rare event need not recur in a few repeats.

    outcome: Literal["suspect", "different"] = "different"
    if second is not None:
        with np.errstate(all="ignore"):
            is_far = np.abs(first - known) > _FAR_BEYOND_NOISE * np.abs(first - second)
        changed &= is_far & ~is_discrete
        if not changed.any():
            return Recheck("noisy")
        outcome = "suspect"
    output, point = np.argwhere(changed)[0].tolist()
    name = integrand.outputs[output]
    return Recheck(outcome, point, name, first[output, point], known[output, point])
