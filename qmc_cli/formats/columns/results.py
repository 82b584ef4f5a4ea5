"""Reading a table as the results that another program computed on our points, for --values.

Such a program often copies the points' coordinates into its output, and may add row numbers or
flags such as "converged". Unless the user chooses the outputs with --columns, the rules here tell
them from the rest. failures.py deals with the words that mark failed runs.
"""

import re
from collections.abc import Sequence
from dataclasses import field

import numpy as np

from qmc_cli.errors import QmcError, join_names
from qmc_cli.formats.columns.coordinates import (
    default_columns,
    find_row_numbers,
    is_numeric_data,
    is_row_names,
    note_set_aside,
    without_row_numbers,
)
from qmc_cli.formats.columns.failures import (
    ON_FAILURE_ADVICE,
    check_readable,
    find_failed_results,
    note_failures,
    read_words_as_failures,
)
from qmc_cli.formats.columns.replicates import ReplicateRows, find_replicate_column, group_rows
from qmc_cli.formats.options import Note
from qmc_cli.formats.table import Field, Floats, Table
from qmc_cli.frozen import frozen
from qmc_cli.messages import option
from qmc_cli.names import IGNORING_BLANKS, folded, match_names

# Heuristics for noticing a file that was joined to itself: the most copies that are looked for, and
# the number of distinct rows that a copy must exceed before its repetition counts as no accident.
_MAX_COPIES = 16
_FEW_DISTINCT_ROWS = 4

_NUMBERED = re.compile(r"x\d+")  # the names of inputs that the user did not name


@frozen
class Results:
    """A model's outputs on each replicate of a point set.

    Attributes:
        sets: For each replicate, its (n, outputs) values.
        names: The outputs' names. The lone output of a plain array has the name None.
        flag_count: So many of the last outputs are columns of true and false that stood beside
            numeric outputs, and that the user did not ask for.
        inputs: The coordinates that the program copied through, by name, over all rows.
        copies: How many times the table repeats the same rows; 1 if it does not.
    """

    sets: list[Floats]
    names: Sequence[str | None]
    flag_count: int = 0
    inputs: dict[str, Floats] = field(default_factory=dict)
    copies: int = 1


def _inputs_among(fields: Sequence[Field], input_names: Sequence[str]) -> dict[Field, str]:
    """Return the columns that have an input's name, each with that name.

    If no inputs are declared, their names are x1, x2, ... Letter case counts here, since a column
    `T` may be a result of the input `t`, and a result must never be dropped.
    """
    names = [column.name for column in fields]
    wanted = input_names or [name.strip() for name in names if _NUMBERED.fullmatch(name.strip())]
    matches = match_names(wanted, names, IGNORING_BLANKS)
    input_of = {names[j]: name for name, j in matches.items()}
    return {column: input_of[column.name] for column in fields if column.name in input_of}


def _input_columns(
    table: Table, fields: list[Field], input_names: Sequence[str]
) -> dict[Field, str]:
    if not table.has_header:  # then x1, x2, ... are only our own names for the columns
        return {}
    return _inputs_among(fields, input_names)


def _note_likely_inputs(
    table: Table, outputs: list[Field], input_names: Sequence[str], note: Note
) -> None:
    """Point out the outputs whose names are those of absent inputs, but for their letter case."""
    numbered = [name for name in map(folded, table.names) if _NUMBERED.fullmatch(name)]
    matches = match_names(input_names or numbered, table.names)
    doubtful = {table.fields[j] for name, j in matches.items() if table.fields[j].name != name}
    names = [column.name for column in outputs if column in doubtful]
    if not names:
        return
    others = [column.name for column in outputs if column not in doubtful]
    subject = "looks like an input, but was read as a result"
    if len(names) > 1:
        subject = "look like inputs, but were read as results"
    advice = "check that the file has the model's results"
    if others:
        advice = f"to leave out any inputs, add {option('--columns')} '{','.join(others)}'"
    note(f"{table.name}: {join_names(names)} {subject}, since the letter case differs; {advice}")


def _is_readable(table: Table, column: Field) -> bool:
    """Tell whether a column holds numbers, true and false, or lists of numbers."""
    return is_numeric_data(table, column) or column.booleans is not None or bool(column.parts)


def _without_inputs(
    table: Table, fields: list[Field], input_names: Sequence[str], note: Note
) -> list[Field]:
    """Drop the row numbers, and the copied coordinates unless the table has nothing else."""
    inputs = _input_columns(table, fields, input_names)
    data = [column for column in fields if not is_row_names(table, column)]
    row_numbers = find_row_numbers(table, data)
    fields = without_row_numbers(table, fields, row_numbers, note)
    candidates = [column for column in data if column not in inputs and column is not row_numbers]
    if input_names and not candidates:
        raise QmcError(
            f"{table.name} has only the input columns that {option('--var')} names; add a column "
            "with the model's results"
        )
    if candidates and not any(_is_readable(table, column) for column in candidates):
        # Raise at the unreadable result, so that a coordinate does not take its place.
        check_readable(table, candidates[-1], allows_failures=False)
    if inputs and not candidates:
        names = join_names([column.name for column in inputs])
        note(f"{table.name}: read {names} as results, since the table has no other columns")
    if not inputs or not candidates:
        return fields
    names = join_names([column.name for column in inputs])
    note(
        f"{table.name}: ignored the input columns {names}; use {option('--columns')} to choose "
        "the results yourself"
    )
    return [column for column in fields if column not in inputs]


def _default_outputs(
    table: Table, fields: list[Field], input_names: Sequence[str], note: Note
) -> tuple[list[Field], list[Field]]:
    """Return the outputs, and the complete columns of true and false that stand beside them.

    If no column is numeric, the columns of true and false are themselves the outputs.
    """
    fields = _without_inputs(table, fields, input_names, note)
    flags = [
        column
        for column in fields
        if column.booleans is not None and not is_row_names(table, column)
    ]
    if flags and not any(is_numeric_data(table, column) for column in fields):
        for column in fields:
            if column not in flags:
                note_set_aside(table, column, note)
        return flags, []
    flags = [column for column in flags if np.isfinite(table.numbers(column)).all()]
    others = [column for column in fields if column not in flags]
    return default_columns(table, others, note), flags


def _read_failed_runs(
    table: Table, fields: list[Field], input_names: Sequence[str], allows_failures: bool
) -> None:
    """Make the results that have failures numeric, or raise an error if failures are not allowed.

    This comes before the outputs are chosen, so that no such column is set aside as text.
    """
    inputs = _input_columns(table, fields, input_names)
    data = [column for column in fields if not is_row_names(table, column)]
    row_numbers = find_row_numbers(table, data)
    candidates = [column for column in data if column not in inputs and column is not row_numbers]
    mostly_failed = find_failed_results(table, candidates, allows_failures)
    for column in candidates:
        if allows_failures and (column in mostly_failed or is_numeric_data(table, column)):
            read_words_as_failures(table, column)
        elif column in mostly_failed:
            check_readable(table, column, allows_failures)


def _choose_outputs(
    table: Table,
    selectors: Sequence[str] | None,
    candidates: list[Field],
    input_names: Sequence[str],
    allows_failures: bool,
    note: Note,
) -> tuple[list[Field], list[Field]]:
    """Return the outputs and flags: the columns selected, or else the default `candidates`."""
    if selectors:
        fields = table.select(selectors)
        if allows_failures:
            for column in fields:
                read_words_as_failures(table, column)
        return fields, []
    _read_failed_runs(table, candidates, input_names, allows_failures)
    outputs, flags = _default_outputs(table, candidates, input_names, note)
    _note_likely_inputs(table, outputs, input_names, note)
    return outputs, flags


def _output_matrix(table: Table, outputs: list[Field], allows_failures: bool, note: Note) -> Floats:
    for column in outputs:
        if column.numbers is None or not allows_failures:
            check_readable(table, column, allows_failures)
    if not allows_failures:
        return table.finite_matrix(outputs, ON_FAILURE_ADVICE)
    values = table.matrix(outputs)
    note_failures(table, outputs, values, note)
    return values


def outputs_of(
    table: Table,
    selectors: Sequence[str] | None,
    excluded: Sequence[str],
    allows_failures: bool,
    note: Note,
) -> tuple[Floats, list[str]]:
    """Return the (rows, outputs) values of a table, and the outputs' names, without grouping rows.

    The outputs are those of --columns (`selectors`), or else are found among the columns whose
    names are not `excluded`. With `allows_failures`, a failed evaluation is NaN and not an error.
    """
    inputs = _inputs_among(table.fields, excluded)
    candidates = [column for column in table.fields if column not in inputs]
    outputs, _ = _choose_outputs(table, selectors, candidates, excluded, allows_failures, note)
    values = _output_matrix(table, outputs, allows_failures, note)
    return values, [column.name for column in outputs]


def _count_copies(groups: ReplicateRows, values: Floats) -> int:
    """Return how many times the table repeats one block of rows, or 1 if that may be innocent.

    Rows repeat innocently if the replicates take turns and the output has few distinct values. So a
    repeat counts only if the block has its replicates one after another, or has varied values.
    """
    replicate = np.zeros(len(values))
    for k, group in enumerate(groups.values()):
        replicate[group] = k
    rows = np.column_stack([replicate, values])
    for copies in range(_MAX_COPIES, 1, -1):
        size, remainder = divmod(len(rows), copies)
        if remainder or size < 2:
            continue
        block = rows[:size]
        if np.array_equal(rows, np.tile(block, (copies, 1)), equal_nan=True):
            is_sequential = replicate[0] == replicate[1] != replicate[size - 1]
            distinct_rows = len(np.unique(block[:, 1:], axis=0))
            is_varied = distinct_rows > max(size / 2, _FEW_DISTINCT_ROWS)
            return copies if is_sequential or is_varied else 1
    return 1


def results_of(
    table: Table,
    selectors: Sequence[str] | None,
    input_names: Sequence[str],
    allows_failures: bool,
    note: Note,
) -> Results:
    """Return the results in a table, by replicate.

    `selectors` are the words of --columns, and `input_names` the names of --var, if given. With
    `allows_failures`, a cell that is empty or a word is NaN and not an error.
    """
    if input_names and not (table.has_header or selectors):
        raise QmcError(
            f"{table.name} has no column names to match with {option('--var')}; use "
            f"{option('--columns')} to choose the results by position"
        )
    replicate_column = find_replicate_column(table, note, is_expected=True, may_guess=not selectors)
    others = [column for column in table.fields if column is not replicate_column]
    if not others and not selectors:
        raise QmcError(
            f"{table.name} has only the replicate numbers; add a column with the model's results"
        )
    outputs, flags = _choose_outputs(table, selectors, others, input_names, allows_failures, note)
    values = _output_matrix(table, outputs + flags, allows_failures, note)
    groups = group_rows(table, replicate_column, note)
    inputs = {}
    for column, name in _input_columns(table, others, input_names).items():
        numbers = column.numbers
        if column not in outputs and numbers is not None and np.isfinite(numbers).all():
            inputs[name] = numbers
    return Results(
        sets=[values[rows] for rows in groups.values()],
        names=[column.name for column in outputs + flags],
        flag_count=len(flags),
        inputs=inputs,
        copies=_count_copies(groups, values),
    )
