"""Which columns of a table hold the data, when the user has not chosen them with --columns.

Real tables also hold row names, row numbers, text and an MCMC sampler's diagnostics. The rules here
recognise those by name and content, and each column that they set aside gets a note.
"""

import json
import re
from collections.abc import Sequence

import numpy as np

from qmc_cli.errors import QmcError, join_names
from qmc_cli.formats.columns.selection import is_sampler_diagnostic
from qmc_cli.formats.options import Note
from qmc_cli.formats.table import Field, Table, expand_lists
from qmc_cli.formats.text.cells import parse_number
from qmc_cli.messages import option

# What R and pandas call a column of row names: nothing at all, or a placeholder.
_UNNAMED = re.compile(r"|Unnamed: \d+|__index_level_\d+__")
_ROW_NUMBER_NAME = re.compile(
    r"(.*[_ ])?(i|id|idx|index|row|run|draw|iter|iteration|no)", re.IGNORECASE
)
# In a shorter table the row numbers 0, 1 could just as well be coordinates.
_MIN_NUMBERED_ROWS = 3
# One of these columns shows that a table comes from Stan or from R's posterior package.
_SAMPLER_SIGNATURES = frozenset({"lp__", ".chain"})


@np.errstate(invalid="ignore")
def is_row_names(table: Table, column: Field) -> bool:
    """Tell whether a column is R's row names or pandas' index.

    Either the source marks it as such, or it has no name and holds text or whole numbers.
    """
    if column.is_index:
        return True
    if not (table.has_header and len(table.fields) > 1 and _UNNAMED.fullmatch(column.name)):
        return False
    return column.numbers is None or not (column.numbers % 1).any()


@np.errstate(all="ignore")
def _counts_up(column: Field) -> bool:
    """Tell whether a column runs 0, 1, 2, ... or 1, 2, 3, ..."""
    numbers = column.numbers
    if numbers is None or len(numbers) < _MIN_NUMBERED_ROWS:
        return False
    return numbers[0] in (0, 1) and bool((np.diff(numbers) == 1).all())


def _is_in_unit_interval(column: Field) -> bool:
    numbers = column.numbers
    return numbers is not None and bool(numbers.min() >= 0 and numbers.max() <= 1)


def find_row_numbers(table: Table, fields: Sequence[Field], in_cube: bool = False) -> Field | None:
    """Return the column among `fields` that only numbers the rows, if there is one.

    Counting up is not enough, since a column of design levels may do so too. If the coordinates
    must lie in the unit cube (`in_cube`), the column must be the only one that leaves [0, 1].
    Otherwise it must come first, and have a name such as "id" or "run".
    """
    if len(fields) < 2:
        return None
    if in_cube:
        outside = [column for column in fields if not _is_in_unit_interval(column)]
        return outside[0] if len(outside) == 1 and _counts_up(outside[0]) else None
    first = fields[0]
    has_counter_name = table.has_header and _ROW_NUMBER_NAME.fullmatch(first.name)
    return first if has_counter_name and _counts_up(first) else None


def without_row_numbers(
    table: Table, fields: Sequence[Field], row_numbers: Field | None, note: Note
) -> list[Field]:
    """Drop the column that `find_row_numbers` found, if any, and tell the user."""
    if row_numbers is not None:
        note(f"{table.name}: ignored column {row_numbers.name}, which numbers the rows")
    return [column for column in fields if column is not row_numbers]


def _derived_names(table: Table) -> list[str]:
    """Return the names that `generate --derive` gave, if the table has a recipe that tells."""
    try:
        return list(json.loads(table.schema.metadata[b"qmc"])["options"]["derive"])
    except (AttributeError, LookupError, TypeError, ValueError, RecursionError):
        return []


def without_derived_columns(table: Table, fields: list[Field], note: Note) -> list[Field]:
    """Drop the columns that were computed from the points, if others remain, and tell the user."""
    names = _derived_names(table)
    derived = [column.name for column in fields if column.name in names]
    if not derived or len(derived) == len(fields):
        return fields
    advice = table.purpose.advice(f"; use {option('--columns')} to choose the columns yourself")
    note(
        f"{table.name}: ignored {join_names(derived)}, which {option('--derive')} computed from "
        f"the other columns{advice}"
    )
    return [column for column in fields if column.name not in derived]


def is_numeric_data(table: Table, column: Field) -> bool:
    """Tell whether a column holds numbers, perhaps with a typo, and is not the row names."""
    is_numeric = column.numbers is not None or bool(column.deferred_error)
    return is_numeric and not is_row_names(table, column)


def list_columns_if_only_data(table: Table, fields: Sequence[Field]) -> list[Field]:
    """Return the columns of lists, provided that every numeric column has a name such as "id"."""
    numeric = [column for column in fields if is_numeric_data(table, column)]
    if not all(_ROW_NUMBER_NAME.fullmatch(column.name) for column in numeric):
        return []
    return [column for column in fields if column.parts]


def note_set_aside(table: Table, column: Field, note: Note) -> None:
    """Tell the user that a column is not used, and why. An unnamed one goes by its position."""
    name = column.name
    advice = table.purpose.advice(f"; use {option('--columns')} to include it")
    if column.is_index:
        reason = "which is a pandas index"
    elif is_row_names(table, column):
        name = ""
        reason = "which contains the row names"
    elif column.numbers is not None:
        reason = "which labels the rows"
    elif column.parts:
        reason = f"which contains lists{advice}"
    elif column.booleans is not None:
        reason = f"which contains True and False{advice}"
    elif any(parse_number(text) is not None for text in column.texts):
        reason = "which is mostly text"
    else:
        reason = "which contains no numbers"
    note(f"{table.name}: ignored column {name or table.fields.index(column) + 1}, {reason}")


def _without_diagnostics(table: Table, fields: Sequence[Field], note: Note) -> Sequence[Field]:
    """Drop a sampler's own columns, if the table is clearly from one and has others too."""
    diagnostics = [
        column for column in fields if is_sampler_diagnostic(column.name) and not column.is_index
    ]
    names = [column.name for column in diagnostics]
    if _SAMPLER_SIGNATURES.isdisjoint(names) or len(diagnostics) == len(fields):
        return fields
    note(f"{table.name}: ignored the sampler's diagnostic columns {join_names(names)}")
    return [column for column in fields if column not in diagnostics]


def _refuse_lists_in_cube(table: Table, fields: Sequence[Field]) -> None:
    """Refuse to guess when a column of lists could be the points as well as the other columns."""
    for column in fields:
        if column.parts and all(map(_is_in_unit_interval, column.parts)):
            raise QmcError(
                f"{table.name} has lists in column {column.name}, and numbers in others; choose "
                f"the coordinates, for example with {option('--columns')} '{column.name}'"
            )


def _refuse_uneven_lists(table: Table, fields: Sequence[Field]) -> None:
    """Raise the specific error for a column of lists that did not split into parts."""
    for column in fields:
        if column.cells is not None and isinstance(column.values([0])[0], list):
            table.numbers(column)  # raises, and names the row


def default_columns(
    table: Table,
    fields: Sequence[Field],
    note: Note,
    *,
    in_cube: bool = False,
    takes_text: bool = False,
) -> list[Field]:
    """Return the columns among `fields` that hold data, with columns of lists split into parts.

    `in_cube` says that coordinates lie in [0, 1]. `takes_text` says that text is data too, as it is
    for a variable that is a choice among labels. Row numbers are left to `find_row_numbers`.
    """
    fields = _without_diagnostics(table, fields, note)
    kept = list_columns_if_only_data(table, fields)
    if not kept:
        if in_cube:
            _refuse_lists_in_cube(table, fields)
        if takes_text:
            kept = [column for column in fields if not is_row_names(table, column)]
        else:
            kept = [column for column in fields if is_numeric_data(table, column)]
    if not kept:
        _refuse_uneven_lists(table, fields)
        raise QmcError(f"{table.name} has no column of numbers")
    kept_set = set(kept)
    for column in fields:
        if column not in kept_set:
            note_set_aside(table, column, note)
    return expand_lists(kept)
