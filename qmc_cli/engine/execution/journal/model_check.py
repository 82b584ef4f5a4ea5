"""Checking that the results in a journal are those of the model as it is now.

`resuming.claim` notices changed files and arguments. This check covers what digests cannot see,
such as a rebuilt library, an environment variable or a data file. It evaluates one stored point
again, and compares the values. `recheck.py` does the comparing, and allows for rounding and noise.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import chain, islice
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from qmc_cli.days import ISO_DATE, parse_day
from qmc_cli.engine.context import Context, Floats
from qmc_cli.engine.execution.backends.pools import Pool
from qmc_cli.engine.execution.failure_policy import FailurePolicy
from qmc_cli.engine.execution.journal.database import Journal, StoredResult
from qmc_cli.engine.execution.journal.schema import storable
from qmc_cli.engine.execution.progress import format_duration
from qmc_cli.engine.execution.recheck import (
    Recheck,
    attempts_from,
    recheck,
    typical_sizes,
    work_for,
)
from qmc_cli.engine.integrands.calling.failures import BlockOutcome
from qmc_cli.engine.integrands.integrand import Integrand
from qmc_cli.errors import QmcError
from qmc_cli.messages import option
from qmc_cli.records import Column

if TYPE_CHECKING:
    from qmc_cli.engine.integrands.conditions import Conditions

# A model may fail now and then, so the point is tried this often, besides any --retries.
_TRIES = 3
# If the point took longer than this before, a note explains the wait.
_NOTICEABLE_SECONDS = 2.0
# Stored points are tested against --where in groups of this many.
_TESTED_AT_ONCE = 256
_TRUST_OPTION = option("--trust-journal")
_REMEDY = f"use a new journal file, or add {_TRUST_OPTION} if the stored results are still valid"


class _KnownPoint(NamedTuple):
    """A stored result in the form that is needed to evaluate it again.

    Attributes:
        integrand: The integrand, with its variables adapted so that it accepts the point.
        x: The point as an (n, d) array, in which n is 1, or 2 if the point is repeated.
        values: The stored values, as an (outputs, n) array.
        seconds: How long the evaluation took before, if that is known.
    """

    integrand: Integrand
    x: Floats
    values: Floats
    seconds: float | None


def _adapt_to_point(integrand: Integrand, cells: Sequence[Any]) -> tuple[Integrand, Floats] | None:
    """Return an integrand that can be given this stored point, and the point as a (1, d) array.

    The variables may have other distributions than when the point was stored. A label that is no
    longer among the choices can still be evaluated, but a cell of another kind gives None.
    """
    columns = []
    coordinates = []
    for column, cell in zip(integrand.columns, cells, strict=True):
        if column.kind == "date":
            if not (isinstance(cell, str) and ISO_DATE.fullmatch(cell)):
                return None
            columns.append(column)
            coordinates.append(float(parse_day(cell)))
        elif column.labels and isinstance(cell, str):
            # The integrand takes a label as its index, so this one becomes the only choice.
            label = next((own for own in column.labels if storable(own) == cell), cell)
            columns.append(replace(column, labels=(label,)))
            coordinates.append(0.0)
        elif not column.labels and isinstance(cell, int | float):
            is_whole = cell % 1 == 0
            columns.append(column if is_whole else replace(column, kind="float"))
            coordinates.append(float(cell))
        else:
            return None
    return replace(integrand, columns=tuple(columns)), np.array([coordinates])


def _choose_point(integrand: Integrand, stored: Sequence[StoredResult]) -> _KnownPoint | None:
    """Return the first stored result that the integrand can evaluate, or None if there is none."""
    for result in stored:
        adapted = _adapt_to_point(integrand, result.point)
        if adapted is None:
            continue
        integrand, x = adapted
        values = np.array(result.values)[:, None]
        if integrand.mode == "whole" or integrand.call == "filter":
            # Code that is written for many points often mishandles a lone one.
            x = np.repeat(x, 2, axis=0)
            values = np.repeat(values, 2, axis=1)
        return _KnownPoint(integrand, x, values, result.seconds)
    return None


def _as_current_point(columns: Sequence[Column], cells: Sequence[Any]) -> list[float] | None:
    """Return a stored point's coordinates, or None if the variables can no longer take it."""
    coordinates = []
    for column, cell in zip(columns, cells, strict=True):
        if column.labels:
            labels = list(map(storable, column.labels))
            if cell not in labels:
                return None
            coordinates.append(float(labels.index(cell)))
        elif column.kind == "date" and isinstance(cell, str) and ISO_DATE.fullmatch(cell):
            coordinates.append(float(parse_day(cell)))
        elif isinstance(cell, int | float) and (column.kind == "float" or cell % 1 == 0):
            coordinates.append(float(cell))
        else:
            return None
    return coordinates


def _first_accepted(
    results: Iterable[StoredResult], columns: Sequence[Column], conditions: "Conditions"
) -> list[StoredResult]:
    """Return some of the first results whose points satisfy the conditions, if any do."""
    variables = slice(-len(columns), None)  # A seed may come before them.
    pairs = ((result, _as_current_point(columns, result.point[variables])) for result in results)
    possible = ((result, point) for result, point in pairs if point is not None)
    while group := list(islice(possible, _TESTED_AT_ONCE)):
        holds = conditions(np.array([point for _, point in group]))
        if holds.any():
            return [group[row][0] for row in np.flatnonzero(holds)]
    return []


def _report(
    result: Recheck, place: str, path: str, policy: FailurePolicy, context: Context
) -> None:
    """Refuse the journal, say that it could not be checked, or do nothing if all is well.

    `place` is the point that was checked, as text, and `path` is the journal's.
    """
    named = f"{result.output} = " if result.output else ""
    difference = (
        f"at {place} the model now gives {named}{result.now:.12g}, but the journal {path} has "
        f"{result.before:.12g}"
    )
    unchecked = f"the results in {path} could not be checked, and are reused unchanged"
    if result.outcome == "different":
        raise QmcError(f"{difference}, so the model or something it uses has changed; {_REMEDY}")
    if result.outcome == "failed" and not policy.continues:
        raise QmcError(
            f"the model may have changed: it now fails at a point for which the journal {path} has "
            f"a result; {_REMEDY}.\nAt {place} {result.detail}"
        )
    if result.outcome == "failed":
        context.warn(f"the model now fails at {place}, where it succeeded before, so {unchecked}")
    elif result.outcome == "suspect":
        context.warn(
            f"{difference}. The model is noisy, but its noise does not seem to explain this "
            "difference. The stored results are reused; if the model has changed, use a new "
            "journal file"
        )
    elif result.outcome == "noisy":
        context.note(f"the model gave two different values at the same point, so {unchecked}")


def check_stored_result(
    journal: Journal,
    integrand: Integrand,
    conditions: "Conditions | None",
    pool: Pool,
    policy: FailurePolicy,
    context: Context,
) -> None:
    """Evaluate one of the journal's points on the pool, and raise QmcError if its value differs.

    The point satisfies any `conditions`. If none does, the run will use none, and needs no check.
    """
    stored = journal.distinctive_results()
    if conditions:
        stored = _first_accepted(
            chain(stored, journal.all_results()), integrand.columns, conditions
        )
    if not stored:
        return
    if journal.get("trusted"):
        context.note(
            f"the journal {journal.path} was once used with {_TRUST_OPTION}, so it may contain "
            "results from more than one version of the model"
        )
    if integrand.depends_on_batch:
        context.note(
            f"the results in {journal.path} could not be checked, because the function's value at "
            "a point depends on the other points in the same call"
        )
        return
    as_stored = replace(integrand.with_seed_input, outputs=journal.outputs, may_mix_points=False)
    known = _choose_point(as_stored, stored)
    if known is None:
        raise QmcError(
            f"a variable has changed between text and numbers since the journal {journal.path} was "
            "written, so the stored results cannot be checked; use a new journal file"
        )
    if known.seconds and known.seconds > _NOTICEABLE_SECONDS:
        context.note(
            f"evaluating one point of {journal.path} again, to check that the model has not "
            f"changed; this took {format_duration(known.seconds)} last time, and {_TRUST_OPTION} "
            "skips the check"
        )

    def evaluate() -> BlockOutcome:
        outcome = pool.call(work_for(known.integrand, known.x), policy.timeout)
        return attempts_from(outcome, known.integrand, known.x)

    typical = typical_sizes(np.array([row.values for row in stored]).T)
    tries = _TRIES + policy.retries
    result = recheck(known.integrand, evaluate, known.x, known.values, typical, tries)
    _report(result, known.integrand.format_point(known.x[0]), journal.path, policy, context)
