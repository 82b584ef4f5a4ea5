"""Reading a table as one or more point sets.

`points_of` finds the replicate column, chooses the coordinates, and returns them as a `PointTable`.
That keeps its `Table`, so that a later complaint about a value can name the value's line.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from qmc_cli.days import format_day
from qmc_cli.errors import QmcError, join_names
from qmc_cli.formats.columns.coordinates import (
    default_columns,
    find_row_numbers,
    without_derived_columns,
    without_row_numbers,
)
from qmc_cli.formats.columns.replicates import ReplicateRows, find_replicate_column, group_rows
from qmc_cli.formats.columns.rounding import onto_edges
from qmc_cli.formats.columns.variables import (
    columns_named_after,
    in_years_if_dates,
    match_variables,
    require_variable_names,
)
from qmc_cli.formats.options import Note, ReadOptions, ReadPurpose
from qmc_cli.formats.readers import read_table
from qmc_cli.formats.table import Field, Floats, Table
from qmc_cli.frozen import frozen
from qmc_cli.messages import option
from qmc_cli.names import describe_case_changes, match_names
from qmc_cli.records import Column


@frozen
class PointTable:
    """The points in a table.

    Attributes:
        table: The table that the points come from.
        names: The names of the d coordinates.
        values: The (n, d) coordinates of all replicates, in the table's order. All are finite.
        groups: The rows of each replicate.
        is_chosen: The user chose the coordinates, with --columns.
        date_columns: The indices of the coordinates that are dates, and so hold day numbers.
    """

    table: Table
    names: list[str]
    values: Floats
    groups: ReplicateRows
    is_chosen: bool = False
    date_columns: tuple[int, ...] = ()

    def sets(self) -> list[tuple[int | None, Floats]]:
        """Return each replicate's label and points. A lone set has the label None."""
        return [(replicate, self.values[rows]) for replicate, rows in self.groups.items()]

    def align_with(self, other: "PointTable", note: Note) -> tuple["PointTable", Floats]:
        """Return these points and the other table's values, with the same columns in one order.

        If one table has all the names of the other, the shared columns are matched by name.
        Otherwise columns are matched by position, unless their names suggest a mistake.
        """
        have_headers = self.table.has_header and other.table.has_header
        matches = match_names(self.names, other.names) if have_headers else {}
        are_unique = all(len(set(names)) == len(names) for names in (self.names, other.names))
        if not are_unique or len(matches) < min(len(self.names), len(other.names)):
            share_names = have_headers and not set(self.names).isdisjoint(other.names)
            self._check_match_by_position(other, share_names)
            return self, other.values
        shared = list(matches)
        other_shared = [other.names[j] for j in matches.values()]
        if changes := describe_case_changes(other_shared, shared):
            note(f"{other.table.name}: read {changes}, to match {self.table.name}")
        if unshared := sorted({*self.names, *other.names} - {*shared, *other_shared}):
            note(
                f"compared the columns {', '.join(shared)}, and ignored "
                f"{', '.join(unshared)}, which only one of the tables has"
            )
        return self._with_columns(shared), other._with_columns(other_shared).values

    def _check_match_by_position(self, other: "PointTable", share_names: bool) -> None:
        """Refuse tables of different widths, or whose names agree only in part."""
        may_be_prose = self.table.is_named_by_comment and other.table.is_named_by_comment
        names_matter = share_names and not self.is_chosen and not may_be_prose
        if len(self.names) != len(other.names) or (names_matter and self.names != other.names):
            raise QmcError(
                f"the columns of {self.table.name} ({join_names(self.names)}) do not "
                "match those of "
                f"{other.table.name} ({join_names(other.names)}); choose them with "
                f"{option('--columns')}"
            )

    def _with_columns(self, names: list[str]) -> "PointTable":
        indices = [self.names.index(name) for name in names]
        return replace(self, names=names, values=self.values[:, indices])

    def require(self, is_valid: NDArray[np.bool_], problem: str) -> None:
        """Raise "VALUE in column NAME is `problem`" at the first False of an (n, d) mask."""
        if not is_valid.all():
            row, j = divmod(int(is_valid.argmin()), is_valid.shape[1])
            number = float(self.values[row, j])
            is_date = j in self.date_columns
            value = format_day(number) if is_date else repr(number).removesuffix(".0")
            raise self.table.error(row, f"{value} in column {self.names[j]} is {problem}")

    def _within(self, low: Floats | float, high: Floats | float, problem: str) -> "PointTable":
        moved = replace(self, values=onto_edges(self.values, low, high))
        moved.require((moved.values >= low) & (moved.values <= high), problem)
        return moved

    def check_within(
        self, bounds: Sequence[tuple[float, float]] | None, levels: int | None
    ) -> "PointTable":
        """Require whole numbers from 1 to `levels`, or points in `bounds`, or else in [0, 1].

        Return the points, with those that rounding had put outside moved onto the edge.
        """
        values = self.values
        if levels:
            is_level = (values % 1 == 0) & (values >= 1) & (values <= levels)
            self.require(is_level, f"not a level from 1 to {levels}")
            return self
        if bounds:
            dim = values.shape[1]
            if len(bounds) not in (1, dim):
                raise QmcError(
                    f"{option('--bounds')} has {len(bounds)} ranges for {dim} columns; use one "
                    "range for each column, or a single range for all"
                )
            low, high = np.array(bounds).T
            return self._within(low, high, f"outside {option('--bounds')}; widen the bounds")
        if values.min() >= 0 and values.max() <= 1:
            return self
        return self._within(0, 1, f"outside [0, 1]; {_advice_outside_cube(values)}")


def _advice_outside_cube(values: Floats) -> str:
    # In a table of design levels, every column runs from 1 to the same number.
    is_whole = not (values % 1).any()
    has_shared_range = (values.min(axis=0) == 1).all() and np.ptp(values.max(axis=0)) == 0
    if is_whole and has_shared_range:
        levels_option = option(f"--levels {values.max():.0f}")
        return (
            f"if these are design levels, add {levels_option}, and otherwise state the range of "
            f"the points with {option('--bounds')}"
        )
    return (
        f"state the range of the points with {option('--bounds')} or their distribution with "
        f"{option('--dist')}, or choose other {option('--columns')}"
    )


@frozen
class PointLayout:
    """What the caller knows about the points, which guides the choice of their columns.

    Attributes:
        in_cube: The coordinates lie in [0, 1].
        variables: The variables expected: one for each column, or one that describes them all.
        by_name: The variables have names of their own, and there is one for each column.
        needs_names: Columns with other meaningful names may not stand for the variables by
            position, unless the user chooses them.
        compared_with: The names of the columns of a sample that these points are compared with. If
            the table has them all, its other columns are ignored, and so may have empty cells.
        skips_derived: A column that `generate --derive` computed from the others is no coordinate.
        takes_dates_as_years: A column of dates that the user chooses is read as years, to be drawn.
    """

    in_cube: bool = False
    variables: Sequence[Column] = ()
    by_name: bool = False
    needs_names: bool = False
    compared_with: Sequence[str] = ()
    skips_derived: bool = False
    takes_dates_as_years: bool = False

    @property
    def has_text(self) -> bool:
        """Whether some variable is a label or a date, so that its column holds no numbers."""
        return any(variable.kind in ("text", "date") for variable in self.variables)


def _default_coordinates(
    table: Table, replicate_column: Field | None, layout: PointLayout, note: Note
) -> list[Field]:
    """Choose the coordinates for a user who has not given --columns."""
    if layout.needs_names:
        require_variable_names(table, layout.variables)
    named = columns_named_after(table, layout.variables)
    if layout.by_name and len(named) == len(layout.variables):
        return table.select([column.name for column in named.values()])
    others = [column for column in table.fields if column is not replicate_column]
    if layout.skips_derived:
        others = without_derived_columns(table, others, note)
    fields = default_columns(
        table, others, note, in_cube=layout.in_cube, takes_text=layout.has_text
    )
    if not layout.by_name:
        row_numbers = find_row_numbers(table, fields, layout.in_cube)
        fields = without_row_numbers(table, fields, row_numbers, note)
    matches = match_names(layout.compared_with, [column.name for column in fields])
    if matches and len(matches) == len(set(layout.compared_with)):
        return [fields[j] for j in sorted(matches.values())]
    return fields


def points_of(
    table: Table, selectors: Sequence[str] | None, layout: PointLayout, note: Note
) -> PointTable:
    """Return the points in a table. `selectors` are the words of --columns, if it was given."""
    replicate_column = find_replicate_column(
        table, note, is_expected=False, may_guess=not selectors
    )
    if selectors:
        fields = table.select(selectors)
    else:
        fields = _default_coordinates(table, replicate_column, layout, note)
    if layout.takes_dates_as_years:
        fields = [in_years_if_dates(table, column) for column in fields]
    if layout.variables:
        fields = match_variables(table, fields, layout.variables, layout.by_name)
    if layout.by_name:  # Every variable needs its column, so an error must not advise other ones.
        table = replace(table, purpose=replace(table.purpose, has_options=False))
    values = table.finite_matrix(fields)
    groups = group_rows(table, replicate_column, note)
    names = [column.name for column in fields]
    if layout.by_name and table.has_header:
        changes = describe_case_changes(names, [variable.name for variable in layout.variables])
        if changes:
            note(f"{table.name}: read {changes}, to match the names of the variables")
    variables = layout.variables if layout.by_name else [*layout.variables[:1]] * len(fields)
    date_columns = tuple(j for j, variable in enumerate(variables) if variable.kind == "date")
    return PointTable(table, names, values, groups, bool(selectors), date_columns)


def read_points(
    path: str, options: ReadOptions, note: Note, *, in_cube: bool = False
) -> PointTable:
    """Read the points in a file. `in_cube` says that their coordinates should lie in [0, 1].

    If all of them do but for rounding, that is undone.
    """
    table = read_table(path, options, ReadPurpose(), note)
    layout = PointLayout(in_cube, skips_derived=in_cube, takes_dates_as_years=True)
    points = points_of(table, options.columns, layout, note)
    if not in_cube:
        return points
    moved = onto_edges(points.values, 0, 1)
    return replace(points, values=moved) if moved.min() >= 0 and moved.max() <= 1 else points
