"""Matching a table's columns to the variables that --var or --dist declares.

Columns are matched by name where possible, and otherwise by position. The column of a variable that
is a choice among labels is converted from those labels to their indices, and a column of dates to
day numbers.
"""

import re
from collections.abc import Sequence

import numpy as np

from qmc_cli.days import EPOCH_YEAR, ISO_DATE, as_dates, parse_day
from qmc_cli.errors import QmcError, UsageError, join_names
from qmc_cli.formats.table import MAX_COLUMNS_LISTED, Field, Table
from qmc_cli.formats.text.cells import parse_number
from qmc_cli.messages import option
from qmc_cli.names import IGNORING_BLANKS_AND_CASE, folded, identify, match_names
from qmc_cli.records import Column

# A name such as x1, V1 or 0, or an empty one, says nothing about what its column holds.
_POSITIONAL_NAME = r"[xXV]?\d+|"
# Other tools, such as pandas, write a date back with the time of its midnight.
_MIDNIGHT = re.compile(r"[ T]00:00(:00(\.0+)?)?(Z|\+00:00)?$")


def _canonical(text: str) -> str | float:
    """Return a form of the text that ignores case, padding and how a number is spelt."""
    value = parse_number(text)
    return folded(text) if value is None else value


def codes_of(cells: Sequence[str], labels: Sequence[str]) -> list[int | None]:
    """Return the index of each cell among the labels, or None where it is not one of them.

    Other tools respell 0.10 as 0.1 and true as TRUE, or add blanks. That is accepted if only one
    label fits.
    """
    return identify(cells, labels, (*IGNORING_BLANKS_AND_CASE, _canonical))


def _encode_labels(table: Table, column: Field, labels: Sequence[str]) -> Field:
    """Return the column with each cell replaced by its index among the labels."""
    cells = [str(cell) for cell in column.values()]
    codes = codes_of(cells, labels)
    if None in codes:
        row = codes.index(None)
        cell = f"'{cells[row]}'" if cells[row].strip() else "the empty cell"
        raise table.error(
            row,
            f"{cell} in column {column.name} is not one of the variable's choices, which are "
            f"{join_names(labels)}",
        )
    return Field(column.name, np.array(codes, dtype=float))


def _encode_dates(table: Table, column: Field) -> Field:
    """Return the column with each cell, a date or its ISO text, replaced by its day number."""
    cells = ["" if cell is None else str(cell).strip() for cell in column.values()]
    days = {}
    for cell in dict.fromkeys(cells):
        try:
            days[cell] = parse_day(_MIDNIGHT.sub("", cell))
        except ValueError as error:
            raise table.error(cells.index(cell), f"in column {column.name}, {error}") from None
    return Field(column.name, np.array([days[cell] for cell in cells], dtype=float))


def in_years_if_dates(table: Table, column: Field) -> Field:
    """Return a column of dates as years with a fraction, such as 2024.5, and any other as it is."""
    if column.numbers is not None or column.cells is None:
        return column
    if not ISO_DATE.fullmatch(_MIDNIGHT.sub("", str(column.values([0])[0]).strip())):
        return column
    dates = as_dates(table.numbers(_encode_dates(table, column)))
    years = dates.astype("datetime64[Y]")
    year_lengths = (years + 1).astype(dates.dtype) - years
    fractions = (dates - years) / year_lengths
    return Field(f"{column.name} (year)", EPOCH_YEAR + years.astype(float) + fractions)


def _encode(table: Table, column: Field, variable: Column) -> Field:
    """Return the column as the floats that stand for the variable's values."""
    if variable.kind == "date":
        return _encode_dates(table, column)
    return _encode_labels(table, column, variable.labels) if variable.labels else column


def columns_named_after(table: Table, variables: Sequence[Column]) -> dict[str, Field]:
    """Map the name of each variable that has a column to that column, in the variables' order.

    A column of text is no numeric variable in another spelling, but another quantity.
    """
    matches = match_names([variable.name for variable in variables], table.names)
    columns = {name: table.fields[j] for name, j in matches.items()}
    for variable in variables:
        column = columns.get(variable.name)
        if column is None or column.name == variable.name or variable.kind in ("text", "date"):
            continue
        if column.numbers is None and column.booleans is None and not column.deferred_error:
            del columns[variable.name]
    return columns


def require_variable_names(table: Table, variables: Sequence[Column]) -> None:
    """Refuse a table that has meaningful column names, but lacks that of some variable."""
    named = columns_named_after(table, variables)
    missing = [variable.name for variable in variables if variable.name not in named]
    positional = [name for name in table.names if re.fullmatch(_POSITIONAL_NAME, name)]
    if missing and table.has_real_header and len(positional) < len(variables):
        advice = "Add a column for each variable"
        if len(table.fields) >= len(variables):
            advice = (
                f"To match columns by position, list them with {option('--columns')} in the order "
                f"of {option('--var')}"
            )
        raise QmcError(
            f"{table.name} has no column '{missing[0]}'; its columns are "
            f"{join_names(table.names, MAX_COLUMNS_LISTED)}. {advice}"
        )


def _in_order_of_variables(fields: list[Field], variable_names: list[str]) -> list[Field]:
    """Order the columns by name if they have the variables' names, and else keep their order.

    A column that has one variable's name, in any letter case, never stands for another variable.
    """
    names = [column.name for column in fields]
    matches = match_names(variable_names, names)
    if len(matches) == len(fields) == len(variable_names):
        return [fields[j] for j in matches.values()]
    folded_names = set(map(folded, variable_names))
    for variable, name in zip(variable_names, names, strict=False):
        names_another = name in variable_names and name != variable
        resembles_another = folded(name) in folded_names - {folded(variable)}
        if names_another or resembles_another:
            raise UsageError(
                f"the column '{name}' would be matched by position to {option('--var')} "
                f"{variable}, although another variable has that name or a similar one; give each "
                "column the name of its variable"
            )
    return sorted(fields, key=lambda column: names.index(column.name))


def _refuse_labels_as_names(
    table: Table, fields: Sequence[Field], variables: Sequence[Column]
) -> None:
    """Refuse a table of labels alone whose first row, for want of a header, was read as names."""
    pairs = list(zip(fields, variables, strict=True))
    if all(column.name in set(each.labels) - {each.name} for column, each in pairs):
        names = join_names([each.name for each in variables])
        raise QmcError(
            f"{table.name} contains only labels, so it needs a header; add a first line with the "
            f"names {names}"
        )


def match_variables(
    table: Table, fields: list[Field], variables: Sequence[Column], by_name: bool
) -> list[Field]:
    """Return one column for each variable, in the variables' order, and each as floats.

    Unless the variables are named (`by_name`), the first of them describes every column.
    """
    if not by_name:
        variables = [variables[0]] * len(fields)
    elif table.has_header:
        fields = _in_order_of_variables(fields, [variable.name for variable in variables])
    if len(fields) != len(variables):
        raise QmcError(
            f"{table.name} has {len(fields)} columns, but {option('--var')} defines "
            f"{len(variables)}; use one column for each variable"
        )
    if table.has_header and table.lines is not None:
        _refuse_labels_as_names(table, fields, variables)
    return [
        _encode(table, column, variable) for column, variable in zip(fields, variables, strict=True)
    ]
