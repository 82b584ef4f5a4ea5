"""Telling the results of failed runs from other text, in a table for --values.

Words may mark the runs that failed:

    case    y         exit
    a       FAILED    137
    b       FAILED    ok
    3       2.5       ok

All three columns mix words with numbers, and only y holds results. To ignore y would report some
input in its place, and to take another column for results would discard good runs. So the words
decide where they can, and otherwise the user is asked.
"""

import re
from collections.abc import Sequence

import numpy as np

from qmc_cli.errors import QmcError
from qmc_cli.formats.columns.coordinates import (
    is_numeric_data,
)
from qmc_cli.formats.options import Note
from qmc_cli.formats.table import Field, Floats, Table
from qmc_cli.formats.text.cells import (
    could_be_failure,
    excerpt,
    is_integer,
    is_missing,
    parse_number,
    reports_failure,
    reports_success,
)
from qmc_cli.messages import option

ON_FAILURE_ADVICE = f"if the model failed, use {option('--on-failure')}"
_COLUMNS = option("--columns")
_FRACTION = re.compile(r"\d[.,]\d")
# The end of a reader's message about a cell, with any general advice that ours replaces.
_NOT_A_NUMBER = re.compile(r"(?<=is not a number)(; fix the \w+)?$")


def _split_texts(column: Field) -> tuple[list[str], list[str]]:
    """Return the distinct cells of a column of text that are numbers, and those that are not."""
    numbers = {text for text in column.texts if parse_number(text) is not None}
    return list(numbers), sorted(column.texts - numbers)


def find_failed_results(
    table: Table, candidates: Sequence[Field], allows_failures: bool
) -> list[Field]:
    """Return the `candidates` that are mostly words, and yet results. Raise an error if in doubt.

    The `candidates` are the columns that are not known to be inputs or labels.
    """
    numeric = [column for column in candidates if is_numeric_data(table, column)]
    found = []
    for column in candidates:
        if column in numeric or column.booleans is not None or column.parts:
            continue
        numbers, words = _split_texts(column)
        if not numbers:
            if numeric and words and all(map(reports_failure, words)):
                raise _two_readings_error(table, column, f"has only words such as '{words[0]}'")
            continue
        words = [word for word in words if not is_missing(word)]
        has_only_codes = all(map(is_integer, numbers))
        is_status = any(map(reports_success, words))
        if is_status and has_only_codes:
            continue
        if not words:  # a binary file may store numbers as strings
            if allows_failures:
                found.append(column)
        elif not numeric or (any(map(reports_failure, words)) and not is_status):
            found.append(column)
        # Labels such as a, b and 3 usually stand before the results, and are rarely fractions.
        elif allows_failures or column is candidates[-1] or not has_only_codes:
            problem = f"mixes numbers with words such as '{excerpt(words[-1])}'"
            raise _two_readings_error(table, column, problem)
    return found


def _two_readings_error(table: Table, column: Field, problem: str) -> QmcError:
    return QmcError(
        f"{table.name}: column {column.name} {problem}, so it may hold labels, or the results of "
        f"runs that failed; choose the results with {_COLUMNS}"
    )


def read_words_as_failures(table: Table, column: Field) -> None:
    """Make a column of results numeric, with NaN for words such as FAILED.

    The column is changed in place. A doubtful number, such as 1,234 or 0.5x, is no failure, and
    becomes the column's error.
    """
    if column.numbers is not None or column.cells is None or column.booleans is not None:
        return
    if column.parts:
        return
    parsed = column.parse_with_failures()
    if isinstance(parsed, int):
        (cell,) = column.values([parsed])
        column.deferred_error = table.not_a_number_error(column.name, parsed, cell).message
    elif not np.isnan(parsed).all():
        column.numbers = parsed
        column.deferred_error = None


def _advise_on_words(column: Field, allows_failures: bool) -> str | None:
    """Return what to do about the cells of a column of results that are no numbers."""
    numbers, words = _split_texts(column)
    if column.cells is None:
        words = [column.bad_cell]
    elif not numbers:
        return None
    if any(map(reports_success, words)):
        return f"if the column is a status, name only the results in {_COLUMNS}"
    if allows_failures:
        return "correct it, or write NA in its place if that run failed"
    # A cell such as "about 4.5" may hold a result, so it is better corrected than skipped.
    if all(could_be_failure(word) and not _FRACTION.search(word) for word in words):
        return ON_FAILURE_ADVICE
    return None


def check_readable(table: Table, column: Field, allows_failures: bool) -> None:
    """Raise an error if a column of results has a cell that is no number, or has only gaps."""
    try:
        numbers = table.numbers(column)
    except QmcError as error:
        advice = _advise_on_words(column, allows_failures) or ""
        message = _NOT_A_NUMBER.sub(f"; {advice}", error.message) if advice else error.message
        has_other_results = len(table.fields) > 2  # One column has the replicates.
        if has_other_results and _NOT_A_NUMBER.search(error.message) and _COLUMNS not in advice:
            message += f". If the column holds no results, name the results in {_COLUMNS}"
        raise QmcError(message) from None
    if np.isnan(numbers).all():
        raise QmcError(
            f"{table.name}: column {column.name} has no numbers; fill it with the model's results"
        )


def note_failures(table: Table, outputs: Sequence[Field], values: Floats, note: Note) -> None:
    """Say which of several outputs lack values, since a gap in any one fails the whole run."""
    if len(outputs) == 1:
        return
    for column, count in zip(outputs, (~np.isfinite(values)).sum(axis=0), strict=True):
        if count:
            note(
                f"{table.name}: column {column.name} has no finite number in {count} of "
                f"{table.rows} rows"
            )
