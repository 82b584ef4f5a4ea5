"""Another program's results, without the coordinates that it may have passed through."""

import re
from dataclasses import dataclass

import numpy as np

from qmc_cli.errors import listed
from qmc_cli.formats.coordinates import (
    counts_rows,
    default_columns,
    is_plain,
    is_row_names,
    note_set_aside,
)
from qmc_cli.formats.options import Note, Purpose, ReadOptions
from qmc_cli.formats.readers import read_table
from qmc_cli.formats.replicates import groups_of, replicate_column
from qmc_cli.formats.table import Field, Floats, Table


@dataclass(frozen=True)
class Results:
    sets: list[Floats]  # one a replicate
    names: list[str]
    extras: int = 0  # the last so many are True or False beside numbers, and were not asked for


def _without_inputs(table: Table, fields: list[Field], note: Note) -> list[Field]:
    inputs = [f for f in fields if table.has_header and re.fullmatch(r"x\d+", f.name)]
    labelled = [item for item in fields if not is_row_names(table, item)]
    if counts_rows(table, labelled, in_cube=False):
        note(f"{table.name}: set aside column {labelled[0].name}, which numbers the rows")
        fields = [item for item in fields if item is not labelled[0]]
    rest = [item for item in fields if item not in inputs and not is_row_names(table, item)]
    if not (inputs and rest):
        return fields
    if not any(is_plain(table, f) or f.truths is not None or f.parts for f in rest):
        table.finite(rest[-1:])  # the results are unreadable, and a coordinate is no stand-in
    names = listed([item.name for item in inputs])
    note(f"{table.name}: set aside the coordinates {names}; --columns overrides that")
    return [item for item in fields if item not in inputs]


def _by_default(table: Table, fields: list[Field], note: Note) -> tuple[list[Field], list[Field]]:
    """The results, and the extras."""
    fields = _without_inputs(table, fields, note)
    flags = [item for item in fields if item.truths is not None and not is_row_names(table, item)]
    if flags and not any(is_plain(table, item) for item in fields):
        for item in fields:
            if item not in flags:
                note_set_aside(table, item, note)
        return flags, []
    flags = [item for item in flags if np.isfinite(table.numbers(item)).all()]
    return default_columns(table, [f for f in fields if f not in flags], note, False, False), flags


def read_results(path: str, options: ReadOptions, note: Note) -> Results:
    table = read_table(path, options, Purpose(needs_every_row=True), note)
    labels = replicate_column(table, True, not options.columns, note)
    fields, extras = (
        (table.select(options.columns), [])
        if options.columns
        else _by_default(table, [item for item in table.fields if item is not labels], note)
    )
    values, groups = table.finite(fields + extras), groups_of(table, labels, note)
    names = [item.name for item in fields + extras]
    return Results([values[rows] for rows in groups.values()], names, len(extras))
