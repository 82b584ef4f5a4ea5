"""A sample to be thinned: its table with every cell, the columns to balance, and its weights."""

from collections.abc import Sequence

import numpy as np

from qmc_cli.errors import QmcError, UsageError, listed
from qmc_cli.formats.columns.coordinates import counts_rows, is_plain, lists_alone
from qmc_cli.formats.columns.replicates import spelling_ranks
from qmc_cli.formats.columns.selection import is_diagnostic, weight_hint
from qmc_cli.formats.options import Note, Purpose, ReadOptions
from qmc_cli.formats.readers import read_tables
from qmc_cli.formats.table import Field, Floats, Table
from qmc_cli.frozen import frozen


@frozen
class SampleFile:
    table: Table
    balanced: Floats  # text ranks by its spelling
    weights: Floats | None  # or their logarithms


def _by_default(table: Table, weight: Field | None, note: Note) -> list[Field]:
    others = [item for item in table.fields if item is not weight]
    if not (fields := lists_alone(table, others)):
        fields = [item for item in others if is_plain(table, item)]
        fields = [item for item in fields if not is_diagnostic(item.name)] or fields
        if fields[1:] and counts_rows(table, fields, in_cube=False):
            del fields[0]
    if not fields:
        raise QmcError(f"{table.name} has no column of numbers; name text columns with --columns")
    if rest := [item.name or "the row names" for item in others if item not in fields]:
        names = listed([item.name for item in fields])
        note(f"balancing {names}; {listed(rest)} only passed through")
    return [part for item in fields for part in item.parts or [item]]


def _weights(table: Table, item: Field, are_logs: bool) -> Floats:
    weights = table.numbers(item)
    if not (valid := (weights < np.inf) & (are_logs | (weights >= 0))).all():
        row = int(valid.argmin())
        is_log = weights[row] < 0 and (weights < np.inf).all()
        hint = "; for logarithms of weights, use --log-weight" if is_log else ""
        shown = "an empty cell" if np.isnan(weights[row]) else f"{weights[row]:g}"
        raise table.error(row, f"{shown} in column {item.name} cannot be a weight{hint}")
    return weights


def note_weights(name: str, numbers: Floats | None, note: Note) -> None:
    if option := weight_hint(name, numbers):
        note(
            f"every row counts alike; if column '{name}' holds the rows' weights, "
            f"give {option} '{name}'"
        )


def read_sample(
    paths: Sequence[str], options: ReadOptions, weights: str | None, are_logs: bool, note: Note
) -> SampleFile:
    table, weight = read_tables(paths, options, Purpose(keeps_cells=True), note), None
    if weights is None:
        for item in table.fields:
            note_weights(item.name, item.numbers, note)
    elif (found := table.select([weights]))[1:]:
        raise UsageError(f"the weights are one column, and '{weights}' stands for {len(found)}")
    else:
        (weight,) = found
    fields = table.select(options.columns) if options.columns else _by_default(table, weight, note)
    columns = []
    for item in fields:
        if item.fault:
            raise QmcError(item.fault)
        if item.numbers is not None and (holes := int(np.isnan(item.numbers).sum())):
            note(
                f"{table.name}: column {item.name} has {holes} missing values; "
                "their share is kept too"
            )
        columns.append(spelling_ranks(item) if item.numbers is None else item.numbers)
    balanced = np.stack(columns, axis=1, dtype=float)
    return SampleFile(table, balanced, _weights(table, weight, are_logs) if weight else None)
