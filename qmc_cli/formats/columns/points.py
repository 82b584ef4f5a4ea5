"""From a table to point sets."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from qmc_cli.errors import QmcError, UsageError, listed
from qmc_cli.formats.columns.coordinates import counts_rows, default_columns, is_in_cube
from qmc_cli.formats.columns.replicates import Groups, groups_of, replicate_column
from qmc_cli.formats.options import Note, Purpose, ReadOptions
from qmc_cli.formats.readers import read_table
from qmc_cli.formats.table import Field, Floats, Table
from qmc_cli.formats.text.cells import number
from qmc_cli.frozen import frozen
from qmc_cli.records import Column, LabelledMatrix


@frozen
class PointFile:
    table: Table
    names: list[str]
    values: Floats
    groups: Groups
    is_chosen: bool = False  # by --columns

    def sets(self) -> list[tuple[int | None, Floats]]:
        return [(replicate, self.values[rows]) for replicate, rows in self.groups.items()]

    def matched(self, other: "PointFile", note: Note) -> tuple["PointFile", Floats]:
        """This file and the other's values, on the same columns: by name, else by position."""
        own, theirs = set(self.names), set(other.names)
        named = self.table.has_header and other.table.has_header and bool(own & theirs)
        unique = len(own) == len(self.names) and len(theirs) == len(other.names)
        if named and unique and (own <= theirs or theirs <= own):
            shared = [name for name in self.names if name in theirs]
            if own != theirs:
                note(
                    f"compared the columns {', '.join(shared)}, and set aside "
                    f"{', '.join(sorted(own ^ theirs))}"
                )
            return self.only(shared), other.only(shared).values
        is_prose = self.table.is_named_by_comment and other.table.is_named_by_comment
        clash = named and self.names != other.names and not (self.is_chosen or is_prose)
        if len(self.names) != len(other.names) or clash:
            raise QmcError(
                f"the columns of {self.table.name} ({listed(self.names)}) do "
                "not match those "
                f"of {other.table.name} ({listed(other.names)}); choose them with --columns"
            )
        return self, other.values

    def only(self, names: list[str]) -> "PointFile":
        return replace(
            self, names=names, values=self.values[:, [self.names.index(n) for n in names]]
        )

    def require(self, holds: NDArray[np.bool_], fault: str) -> None:
        if not holds.all():
            row, j = divmod(int(holds.argmin()), holds.shape[1])
            value = repr(float(self.values[row, j])).removesuffix(".0")
            raise self.table.error(row, f"{value} in column {self.names[j]} is {fault}")

    def check_within(
        self, bounds: Sequence[tuple[float, float]] | None, levels: int | None
    ) -> None:
        """In the unit cube, unless one of these is given. The error names the line."""
        x = self.values
        if levels:
            self.require((x % 1 == 0) & (x >= 1) & (x <= levels), f"not a level from 1 to {levels}")
        elif bounds:
            if len(bounds) not in (1, x.shape[1]):
                raise QmcError(f"--bounds has {len(bounds)} sides for {x.shape[1]} columns")
            low, high = np.array(bounds).T
            self.require((x >= low) & (x <= high), "outside --bounds; widen them")
        elif x.min() < 0 or x.max() > 1:
            remedy = "give the box with --bounds, a distribution with --dist, or other --columns"
            if x.min() >= 1 and not (x % 1).any():
                remedy = f"if these are design levels, add --levels {x.max():.0f}"
            self.require((x >= 0) & (x <= 1), f"outside [0, 1]; {remedy}")


def _plain(text: str) -> str | float:
    found = number(text)
    return text.strip().casefold() if found is None else found


def codes_of(cells: Sequence[str], labels: Sequence[str]) -> list[int | None]:
    """Return the index of each cell among the labels, or None where it is not one of them.

    Other tools respell 0.10 as 0.1 and true as TRUE, or add blanks. That will do if only one label
    fits.
    """
    alike = Counter(map(_plain, labels))
    loose = {_plain(label): k for k, label in enumerate(labels) if alike[_plain(label)] == 1}
    codes = {cell: loose.get(_plain(cell)) for cell in set(cells)}
    codes |= {label: k for k, label in enumerate(labels)}
    return [codes[cell] for cell in cells]


def _coded(table: Table, item: Field, column: Column) -> Field:
    cells = [str(cell) for cell in item.values()]
    if None in (codes := codes_of(cells, column.labels)):
        row = codes.index(None)
        fault = f"is not one of its choices, {listed(column.labels)}"
        raise table.error(row, f"'{cells[row]}' in column {item.name} {fault}")
    return Field(item.name, np.array(codes, dtype=float))


def _check_names(table: Table, variables: Sequence[Column]) -> None:
    """Names such as x1, V1 or 0 only count the columns."""
    missing = [column.name for column in variables if column.name not in table.names]
    counted = [name for name in table.names if re.fullmatch(r"[xXV]?\d+|", name)]
    if missing and table.is_surely_named and len(counted) < len(variables):
        raise QmcError(
            f"{table.name} has no column '{missing[0]}', but {listed(table.names, 12)}; to match "
            "by position, give --columns in the order of --var"
        )


def in_order_of(variables: Sequence[str], columns: Sequence[str]) -> Sequence[str]:
    """A column that bears a variable's name never stands for another."""
    if sorted(variables) == sorted(columns):
        return variables
    for variable, column in zip(variables, columns, strict=False):
        if column.casefold() in {v.casefold() for v in variables} - {variable.casefold()} or (
            column in variables and column != variable
        ):
            raise UsageError(f"by position, the column '{column}' would stand for --var {variable}")
    return columns


def read_points(
    path: str,
    options: ReadOptions,
    note: Note,
    *,
    in_cube: bool = False,
    has_options: bool = True,
    variables: Sequence[Column] = (),
    by_name: bool = False,
    needs_names: bool = False,
) -> PointFile:
    """`in_cube` says that coordinates lie in [0, 1].

    `variables` are the columns expected: each `by_name`, or one that stands for all. Unless it
    `needs_names`, columns of other names stand for them by position.
    """
    labelled = any(column.labels for column in variables)
    purpose = Purpose(labelled, needs_every_row=not has_options, has_options=has_options)
    table = read_table(path, options, purpose, note)
    labels = replicate_column(table, False, not options.columns, note)
    wanted = options.columns
    if needs_names and not wanted:
        _check_names(table, variables)
    if not wanted and by_name and {c.name for c in variables} <= {f.name for f in table.fields}:
        wanted = tuple(column.name for column in variables)
    if wanted:
        fields = table.select(wanted)
    else:
        others = [item for item in table.fields if item is not labels]
        fields = default_columns(table, others, note, in_cube, labelled)
        # In the cube, the one column that leaves it is the only one that could count.
        j = int(np.argmin([is_in_cube(item) for item in fields])) if in_cube else 0
        if not by_name and counts_rows(table, [fields[j], *fields[:j], *fields[j + 1 :]], in_cube):
            note(f"{table.name}: set aside column {fields.pop(j).name}, which numbers the rows")
    if variables:
        if by_name and table.has_header:
            names = in_order_of([c.name for c in variables], [f.name for f in fields])
            fields = sorted(fields, key=lambda item: names.index(item.name))
        variables = variables if by_name else [variables[0]] * len(fields)
        if len(fields) != len(variables):
            raise QmcError(f"{table.name} has {len(fields)} columns for {len(variables)} --var")
        fields = [
            _coded(table, f, c) if c.labels else f for f, c in zip(fields, variables, strict=True)
        ]
    names, values = [item.name for item in fields], table.finite(fields)
    return PointFile(table, names, values, groups_of(table, labels, note), bool(options.columns))


def read_matrix(path: str) -> LabelledMatrix:
    file = read_points(path, ReadOptions(), lambda _: None, has_options=False)
    table = file.table
    words = [item for item in table.fields if item.numbers is None and item.cells is not None]
    rows = [str(cell).strip() for cell in words[0].values()] if len(words) == 1 else []
    columns = [name.strip() for name in file.names] if table.has_header else []
    return LabelledMatrix(tuple(map(tuple, file.values.tolist())), tuple(rows), tuple(columns))
