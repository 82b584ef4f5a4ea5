"""Which columns of a table are coordinates, where the user has not said."""

import re
from collections.abc import Sequence

import numpy as np

from qmc_cli.errors import QmcError, listed
from qmc_cli.formats.columns.selection import is_diagnostic
from qmc_cli.formats.options import Note
from qmc_cli.formats.table import Field, Table

_ROW_NAMES = re.compile(r"|Unnamed: \d+|__index_level_\d+__")
_ROW_NUMBERS = re.compile(
    r"(.*[_ ])?(i|id|idx|index|row|run|draw|iter|iteration|no)", re.IGNORECASE
)


@np.errstate(invalid="ignore")
def is_row_names(table: Table, item: Field) -> bool:
    """R's row names or pandas' index: marked as such, or unnamed and not fractions."""
    if item.is_index:
        return True
    unnamed = table.has_header and len(table.fields) > 1 and _ROW_NAMES.fullmatch(item.name)
    return bool(unnamed) and (item.numbers is None or not (item.numbers % 1).any())


@np.errstate(all="ignore")
def counts_rows(table: Table, fields: Sequence[Field], in_cube: bool) -> bool:
    """Whether the first column runs 0, 1, 2, ..., and by its name or range is no coordinate."""
    x, others = fields[0].numbers, fields[1:]
    if x is None or len(x) < 3 or not others or x[0] not in (0, 1) or (np.diff(x) != 1).any():
        return False
    if not in_cube:
        return table.has_header and bool(_ROW_NUMBERS.fullmatch(fields[0].name))
    return all(map(is_in_cube, others))


def is_in_cube(item: Field) -> bool:
    return item.numbers is not None and bool(item.numbers.min() >= 0 and item.numbers.max() <= 1)


def is_plain(table: Table, item: Field) -> bool:
    """A column of numbers, perhaps with a typo, that is not the rows' names."""
    return (item.numbers is not None or bool(item.fault)) and not is_row_names(table, item)


def lists_alone(table: Table, fields: Sequence[Field]) -> list[Field]:
    """The columns of lists, if no other column of numbers does more than label the rows."""
    plain = [item for item in fields if is_plain(table, item)]
    if not all(_ROW_NUMBERS.fullmatch(item.name) for item in plain):
        return []
    return [item for item in fields if item.parts]


def note_set_aside(table: Table, item: Field, note: Note) -> None:
    name, advice = item.name, table.purpose.advice("; --columns can take it")
    if item.is_index:
        why = "pandas' index"
    elif is_row_names(table, item):
        name, why = "", "the row names"
    elif item.numbers is not None:
        why = "which labels the rows"
    elif item.parts or item.truths is not None:
        why = f"which holds {'lists' if item.parts else 'True and False'}{advice}"
    else:
        why = "which holds no numbers"
    note(f"{table.name}: set aside column {name or table.fields.index(item) + 1}, {why}")


def _without_diagnostics(table: Table, fields: Sequence[Field], note: Note) -> Sequence[Field]:
    own = [item for item in fields if is_diagnostic(item.name) and not item.is_index]
    if not {"lp__", ".chain"} & {item.name for item in own} or len(own) == len(fields):
        return fields
    note(f"{table.name}: set aside the sampler's own {listed([item.name for item in own])}")
    return [item for item in fields if item not in own]


def default_columns(
    table: Table, fields: Sequence[Field], note: Note, in_cube: bool, takes_text: bool
) -> list[Field]:
    """`in_cube` says that coordinates lie in [0, 1]."""
    fields = _without_diagnostics(table, fields, note)
    if not (kept := lists_alone(table, fields)):
        for item in fields if in_cube else ():
            if item.parts and all(map(is_in_cube, item.parts)):
                raise QmcError(
                    f"{table.name} has lists in column {item.name}, and numbers in others; "
                    f"say which are the coordinates, as with --columns '{item.name}'"
                )
        kept = [
            f for f in fields if is_plain(table, f) or (takes_text and not is_row_names(table, f))
        ]
    if not kept:
        for item in fields:  # lists of several lengths deserve their own message
            if item.cells is not None and isinstance(item.values([0])[0], list):
                table.numbers(item)
        raise QmcError(f"{table.name} has no column of numbers")
    wanted = set(kept)
    for item in fields:
        if item not in wanted:
            note_set_aside(table, item, note)
    return [part for item in kept for part in item.parts or [item]]
