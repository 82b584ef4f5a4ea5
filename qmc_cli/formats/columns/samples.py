"""Reading a table as a sample to thin: the columns to balance, and the rows' weights.

Thinning picks rows that keep the joint distribution of the balanced columns. The table's other
columns play no part in the choice, and are only passed through to the output.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from qmc_cli.errors import QmcError, UsageError, join_names
from qmc_cli.formats.columns.coordinates import (
    find_row_numbers,
    is_numeric_data,
    list_columns_if_only_data,
)
from qmc_cli.formats.columns.replicates import alphabetical_ranks
from qmc_cli.formats.columns.selection import is_sampler_diagnostic, suggest_weight_flag
from qmc_cli.formats.options import Note
from qmc_cli.formats.table import Field, Floats, Table, expand_lists
from qmc_cli.messages import option


def note_possible_weights(table: Table, note: Note) -> None:
    """Point out any column that looks like weights, for a user who has given none."""
    for column in table.fields:
        if flag := suggest_weight_flag(column.name, column.numbers):
            note(
                f"all rows have the same weight; if column '{column.name}' contains weights, add "
                f"{option(flag)} '{column.name}'"
            )


def find_weight_column(table: Table, selector: str) -> Field:
    """Return the one column that `selector` names."""
    matches = table.select([selector])
    if len(matches) > 1:
        raise UsageError(
            f"the weights must be one column, but '{selector}' matches {len(matches)} columns"
        )
    return matches[0]


def _numeric_data(table: Table, fields: list[Field]) -> list[Field]:
    """Return the numeric columns, less any row numbers and sampler's diagnostics beside others."""
    numeric = [column for column in fields if is_numeric_data(table, column)]
    parameters = [column for column in numeric if not is_sampler_diagnostic(column.name)]
    kept = parameters or numeric
    row_numbers = find_row_numbers(table, kept)
    return [column for column in kept if column is not row_numbers]


def _default_balanced_columns(table: Table, weight_column: Field | None, note: Note) -> list[Field]:
    """Choose the columns to balance for a user who has not given --columns."""
    others = [column for column in table.fields if column is not weight_column]
    balanced = list_columns_if_only_data(table, others) or _numeric_data(table, others)
    if not balanced:
        raise QmcError(
            f"{table.name} has no column of numbers; choose the text columns to balance with "
            f"{option('--columns')}"
        )
    passed_through = [column.name or "the row names" for column in others if column not in balanced]
    if passed_through:
        names = join_names([column.name for column in balanced])
        note(
            f"choosing rows to match the distribution of {names}; {join_names(passed_through)} "
            "will be copied without affecting the choice"
        )
    return expand_lists(balanced)


def _sortable_values(table: Table, column: Field, note: Note) -> Floats:
    """Return a column's numbers, or for text its alphabetical ranks. Thinning uses only order."""
    if column.deferred_error:
        raise QmcError(column.deferred_error)
    if isinstance(column.cells, np.ndarray) and column.cells.dtype.kind == "m":
        return np.unique(column.cells, return_inverse=True)[1].astype(
            float
        )  # Durations, by length.
    if column.numbers is None:
        return alphabetical_ranks(column)
    if missing := int(np.isnan(column.numbers).sum()):
        noun = "value" if missing == 1 else "values"
        note(
            f"{table.name}: column {column.name} has {missing} missing {noun}; the chosen rows "
            "will have about the same fraction missing"
        )
    return column.numbers


def balanced_values(
    table: Table, selectors: Sequence[str] | None, weight_column: Field | None, note: Note
) -> Floats:
    """Return the (rows, d) values to balance, with NaN for missing ones.

    `selectors` are the words of --columns, if it was given.
    """
    if selectors:
        fields = table.select(selectors)
    else:
        fields = _default_balanced_columns(table, weight_column, note)
    columns = [_sortable_values(table, column, note) for column in fields]
    return np.stack(columns, axis=1, dtype=float)


def is_valid_weight(weights: Floats, are_logs: bool) -> NDArray[np.bool_]:
    """Mark the weights that are finite and not negative; for logarithms, all but NaN and +inf."""
    if are_logs:
        return weights < np.inf
    return (weights >= 0) & (weights < np.inf)


def weights_in(table: Table, column: Field, are_logs: bool) -> Floats:
    """Return a column's (rows,) weights, or their logarithms; or raise at the first invalid one."""
    weights = table.numbers(column)
    is_valid = is_valid_weight(weights, are_logs)
    if is_valid.all():
        return weights
    row = int(is_valid.argmin())
    shown = "an empty cell" if np.isnan(weights[row]) else f"{weights[row]:g}"
    message = f"{shown} in column {column.name} cannot be a weight"
    if is_valid_weight(weights, are_logs=True).all():
        message += f"; for logarithms of weights, use {option('--log-weight')}"
    raise table.error(row, message)
