"""From a table to point sets: which columns are coordinates, and which rows belong together."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from qmc_cli.errors import QmcError, UsageError
from qmc_cli.formats.readers import Note, ReadOptions, read_table
from qmc_cli.formats.table import Field, Floats, Table
from qmc_cli.records import REPLICATE, Column, LabelledMatrix

_ROW_NAMES = re.compile(r"|Unnamed: \d+|__index_level_\d+__")
_ROW_NUMBERS = re.compile(
    r"(.*[_ ])?(i|id|idx|index|row|run|draw|iter|iteration|no)", re.IGNORECASE
)


@dataclass(frozen=True)
class PointFile:
    table: Table
    names: list[str]
    values: Floats
    groups: Mapping[int | None, slice | NDArray[np.intp]]  # rows by replicate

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
        if len(self.names) != len(other.names) or (named and self.names != other.names):
            raise QmcError(
                f"the columns of {self.table.name} ({', '.join(self.names[:8])}) do "
                "not match those "
                f"of {other.table.name} ({', '.join(other.names[:8])}); choose them with --columns"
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


def _is_row_names(table: Table, item: Field) -> bool:
    """R's row names or pandas' index: unnamed, and not fractions."""
    unnamed = table.has_header and len(table.fields) > 1 and _ROW_NAMES.fullmatch(item.name)
    return bool(unnamed) and (item.numbers is None or not (item.numbers % 1).any())


def _counts_rows(table: Table, fields: Sequence[Field], in_cube: bool) -> bool:
    """Whether the first column runs 0, 1, 2, ..., and by its name or range is no coordinate."""
    x, others = fields[0].numbers, fields[1:]
    if x is None or len(x) < 3 or not others or x[0] not in (0, 1) or (np.diff(x) != 1).any():
        return False
    if not in_cube:
        return table.has_header and bool(_ROW_NUMBERS.fullmatch(fields[0].name))
    return all(
        o.numbers is not None and o.numbers.min() >= 0 and o.numbers.max() <= 1 for o in others
    )


def _spelling_ranks(item: Field) -> Floats:
    return np.unique(np.array([str(v) for v in item.values()]), return_inverse=True)[1].astype(
        float
    )


def _is_unnamed_replicate(table: Table) -> bool:
    """The runs of 0, 1, ... that `generate -r` writes where a format has no column names."""
    x, others = (
        table.fields[0].numbers,
        [f.numbers for f in table.fields[1:] if f.numbers is not None],
    )
    if table.has_header or x is None or not others or x[0] != 0 or not 0 <= x[-1] < len(x):
        return False
    count = int(x[-1]) + 1
    if not np.array_equal(x, np.arange(count).repeat(len(x) // count)) or count == len(x):
        return False
    # Zeros and ones could be coordinates, but not beside values that only randomising gives.
    return count > 2 or (
        len(x) >= 4
        and all((o != o.round(9)).mean() > 0.9 and (o * 2**20 % 1).all() for o in others)
    )


def _groups(
    table: Table, labels: Field | None, note: Note
) -> dict[int | None, slice | NDArray[np.intp]]:
    if labels is not None:
        if labels.numbers is None:
            keys = _spelling_ranks(labels)
        else:
            keys = table.finite([labels])[:, 0]
            if (keys % 1).any():
                raise table.error(int((keys % 1).argmax()), "a replicate is a whole number")
        order = np.argsort(keys, kind="stable")
        values, starts = np.unique(keys[order], return_index=True)
        return dict(zip(map(int, values), np.split(order, starts[1:]), strict=True))
    edges = [0, *table.breaks, table.rows]
    if table.breaks and len(set(np.diff(edges))) == 1:
        note(f"{table.name}: lines of just # part it into {len(edges) - 1} sets")
        return {k: slice(edges[k], edges[k + 1]) for k in range(len(edges) - 1)}
    return {None: slice(None)}


def _coded(table: Table, item: Field, column: Column) -> Field:
    codes = {label: float(code) for code, label in enumerate(column.labels)}
    cells = [str(cell) for cell in item.values()]
    for row, cell in enumerate(cells):
        if cell not in codes:
            raise table.error(row, f"'{cell}' in column {item.name} is not one of its choices")
    return Field(item.name, np.array([codes[cell] for cell in cells]))


def _coordinates(
    table: Table, fields: Sequence[Field], note: Note, keep_text: bool = False
) -> list[Field]:
    """Without the columns that only label the rows."""
    kept = []
    for item in fields:
        if _is_row_names(table, item):
            note(f"{table.name}: set aside column {table.fields.index(item) + 1}, the row names")
        elif item.numbers is None and item.typo is None and not keep_text:
            note(
                f"{table.name}: set aside column {item.name or table.fields.index(item) + 1}, "
                "which holds no numbers"
            )
        else:
            kept.append(item)
    if not kept:
        raise QmcError(f"{table.name} has no column of numbers")
    return kept


def in_order_of(variables: Sequence[str], columns: Sequence[str]) -> Sequence[str]:
    """A column that bears a variable's name never stands for another."""
    if sorted(variables) == sorted(columns):
        return variables
    for variable, column in zip(variables, columns, strict=False):
        if column in variables and column != variable:
            raise UsageError(f"by position, the column '{column}' would stand for --var {variable}")
    return columns


def read_points(
    path: str,
    options: ReadOptions,
    note: Note,
    *,
    in_cube: bool = False,
    replicated: bool = False,
    variables: Sequence[Column] = (),
    by_name: bool = False,
) -> PointFile:
    """`in_cube` says that coordinates lie in [0, 1], and `replicated` that there are replicates.

    `variables` are the columns expected: each `by_name`, or one that stands for all.
    """
    labelled = any(column.labels for column in variables)
    table = read_table(path, options, note, keep_cells=labelled)
    labels = next((item for item in table.fields if item.name.strip().lower() == REPLICATE), None)
    if (replicated and not table.has_header and table.fields[1:]) or (
        not options.columns and _is_unnamed_replicate(table)
    ):
        labels = table.fields[0]
        note(f"{table.name}: took the first column as the replicate")
    wanted = options.columns
    if not wanted and by_name and {c.name for c in variables} <= {f.name for f in table.fields}:
        wanted = tuple(column.name for column in variables)
    if wanted:
        fields = table.select(wanted)
    else:
        fields = _coordinates(table, [f for f in table.fields if f is not labels], note, labelled)
        if not by_name and _counts_rows(table, fields, in_cube):
            note(f"{table.name}: set aside column {fields.pop(0).name}, which numbers the rows")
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
    values = table.finite(fields)
    return PointFile(table, [item.name for item in fields], values, _groups(table, labels, note))


def read_values(path: str, columns: tuple[str, ...] | None, note: Note) -> PointFile:
    """A simulator's output, without the coordinates that it may have passed through."""
    file = read_points(path, ReadOptions(columns), note, replicated=True)
    inputs = [name for name in file.names if re.fullmatch(r"x\d+", name)]
    if columns or not file.table.has_header or len(inputs) in (0, len(file.names)):
        return file
    note(
        f"{file.table.name}: set aside the coordinates {', '.join(inputs[:8])}; "
        "--columns overrides that"
    )
    return file.only([name for name in file.names if name not in inputs])


def read_matrix(path: str) -> LabelledMatrix:
    file = read_points(path, ReadOptions(), lambda _: None)
    table = file.table
    words = [item for item in table.fields if item.numbers is None and item.cells is not None]
    rows = [str(cell).strip() for cell in words[0].values()] if len(words) == 1 else []
    columns = [name.strip() for name in file.names] if table.has_header else []
    return LabelledMatrix(tuple(map(tuple, file.values.tolist())), tuple(rows), tuple(columns))


def read_sample(path: str, options: ReadOptions, note: Note) -> tuple[Table, Floats]:
    """A table with its cells, and the columns to balance. Text ranks by its spelling."""
    table = read_table(path, options, note, keep_cells=True)
    if options.columns:
        fields = table.select(options.columns)
    else:
        fields = [f for f in table.fields if f.numbers is not None or f.typo is not None]
        fields = [f for f in fields if not _is_row_names(table, f)]
        if fields[1:] and _counts_rows(table, fields, in_cube=False):
            del fields[0]
        if not fields:
            raise QmcError(
                f"{table.name} has no column of numbers; name text columns with --columns"
            )
        if rest := [f.name or "the row names" for f in table.fields if f not in fields]:
            note(
                f"balancing {', '.join(f.name for f in fields)}; "
                f"{', '.join(rest)} only passed through"
            )
    columns = []
    for item in fields:
        if item.numbers is None and item.typo is not None:
            table.finite([item])
        if item.numbers is not None and (holes := int(np.isnan(item.numbers).sum())):
            note(
                f"{table.name}: column {item.name} has {holes} missing values; "
                "their share is kept too"
            )
        columns.append(_spelling_ranks(item) if item.numbers is None else item.numbers)
    return table, np.stack(columns, axis=1, dtype=float)
