"""`Table`, the one form that a user's tabular data takes, and `Field`, one column of it.

Every reader of files returns a Table, and data frames and dicts from Python become one too. A Table
only holds columns, finds them by name and turns them into numbers. What each column means (a
coordinate, a result, a weight or a label) is decided in `formats/columns/`.
"""

from collections.abc import Container, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qmc_cli.errors import QmcError, join_names
from qmc_cli.formats import limits
from qmc_cli.formats.columns import selection
from qmc_cli.formats.options import ReadPurpose
from qmc_cli.formats.text.cells import (
    BOOLEAN_VALUES,
    NumberMarks,
    has_two_readings,
    parse_column,
)
from qmc_cli.formats.values import list_cells_as_matrix, python_values
from qmc_cli.messages import option
from qmc_cli.names import match_names

Floats = NDArray[np.float64]

# These keep an error message short.
MAX_COLUMNS_LISTED = 12
# The name under which pandas stores an index that has no name of its own.
UNNAMED_PANDAS_INDEX = "__index_level_0__"
_MAX_CHARACTERS_QUOTED = 40
# The marks of strings that do not come from a text file.
_POINT_IS_DECIMAL = NumberMarks(comma="unknown")


def _parse_cells(
    cells: Sequence[Any], marks: NumberMarks, allows_failures: bool = False
) -> Floats | int:
    """Read cells as numbers, with true as 1 and false as 0; or return the first row that fails.

    With `allows_failures`, a word such as FAILED is NaN.
    """
    words = (str(cell).strip().lower() for cell in cells)
    numerals = [f"{BOOLEAN_VALUES[word]:g}" if word in BOOLEAN_VALUES else word for word in words]
    return parse_column(numerals, marks, allows_failures)


def describe_two_readings(place: str, purpose: ReadPurpose) -> str:
    """Return the message for a cell such as 1,234, which `place` quotes and locates."""
    advice = purpose.advice(
        f"add {option('--decimal point')} if the decimal mark is a point, or "
        f"{option('--decimal comma')} if it is a comma",
        "save the file without thousands separators",
    )
    return f"{place} may have a thousands separator or a decimal mark; {advice}"


def _may_hold_booleans(cells: Any) -> bool:
    """Tell from the container's type alone whether its cells could be, or spell, true and false."""
    cell_type = getattr(cells, "type", getattr(cells, "dtype", None))  # Arrow's, or NumPy's
    if cell_type is None:
        return True
    return any(word in str(cell_type) for word in ("bool", "string", "<U"))


@dataclass(eq=False)
class Field:
    """One column of a table. Two fields are equal only if they are the same object.

    Attributes:
        name: The column's name; x1, x2, ... if the table has no header.
        numbers: The (n,) values, with NaN for an empty cell. None unless the column is numeric.
        cells: The cells as the source has them, in a list, a NumPy array or an Arrow array. None
            if the reader kept only the numbers.
        cells_are_text: The cells are the strings of a text file.
        marks: What a comma and a point mean in the cells, if those are strings and not `numbers`.
        deferred_error: For a numeric column with a bad cell, the message that says what and where
            it is. The message is raised only if the column is used.
        bad_cell: That cell, if the reader kept no others.
        is_index: The source itself says that this column labels the rows, as pandas' files do.
        needs_arrow_metadata: The cells mean something only together with their Arrow metadata.
        absent_rows: The rows of a JSON file that lack this column's key.
        sources: The columns that this one was joined from, each with its own marks.
    """

    name: str
    numbers: Floats | None
    cells: Any = None
    cells_are_text: bool = False
    deferred_error: str | None = None
    is_index: bool = False
    needs_arrow_metadata: bool = False
    absent_rows: Container[int] = ()
    marks: NumberMarks = _POINT_IS_DECIMAL
    bad_cell: str = ""
    sources: "Sequence[Field]" = ()

    def values(self, rows: Sequence[int] | None = None) -> list[Any]:
        """Return the cells in `rows`, or all cells, as Python values."""
        return python_values(self.name, self.cells, rows)

    @cached_property
    def booleans(self) -> Floats | None:
        """For a column of true and false, its (n,) values as 1 and 0; otherwise None."""
        if self.numbers is not None or self.cells is None or not _may_hold_booleans(self.cells):
            return None
        cells = self.values()
        if not any(str(cell).strip().lower() in BOOLEAN_VALUES for cell in cells):
            return None
        parsed = _parse_cells(cells, self.marks)
        return None if isinstance(parsed, int) else parsed

    @cached_property
    def texts(self) -> frozenset[str]:
        """For a column of strings that are not all numbers, its distinct cells; otherwise none."""
        if self.numbers is not None or self.cells is None or not _may_hold_booleans(self.cells):
            return frozenset()
        return frozenset("" if cell is None else str(cell).strip() for cell in self.values())

    def parse_with_failures(self) -> Floats | int:
        """Return the (n,) values, with NaN for words such as FAILED; or else the first bad row."""
        if not self.sources:
            if self.numbers is not None:
                return self.numbers
            return _parse_cells(self.values(), self.marks, allows_failures=True)
        parts: list[Floats] = []
        for source in self.sources:
            parsed = source.parse_with_failures()
            if isinstance(parsed, int):
                return sum(map(len, parts)) + parsed
            parts.append(parsed)
        return np.concatenate(parts)

    @cached_property
    def parts(self) -> "list[Field]":
        """For a column x of equally long lists of numbers, the columns x.1, x.2, ...; else none."""
        if self.numbers is not None or self.cells_are_text:
            return []
        matrix = list_cells_as_matrix(self.cells)
        if matrix is None:
            return []
        return [Field(f"{self.name}.{k}", part, part) for k, part in enumerate(matrix.T, 1)]


def expand_lists(fields: Sequence[Field]) -> list[Field]:
    """Replace each column of lists by its parts, and keep the other columns as they are."""
    expanded: list[Field] = []
    for column in fields:
        expanded += column.parts or [column]
    return expanded


@dataclass
class Table:
    """Columns of equal length, with what is needed to point the user to a bad cell.

    Attributes:
        name: What messages call the table: a file's path, or an argument's name.
        rows: The number of rows.
        fields: The columns, from left to right.
        has_header: The columns' names come from the source, and are not just x1, x2, ...
        lines: For a text file, the line of each row, counted from 1.
        line_noun: What messages call such a line: "line", or "row" in a workbook.
        set_breaks: The rows that follow a line of just "#", which may separate point sets.
        purpose: Why the table was read, which decides what an error may advise.
        is_named_by_comment: The names come from a comment. A comment may be prose, so nothing that
            works without names may fail because of these.
        aliases: Other names that --columns accepts, each with the indices of its columns.
        ambiguous_names: Default names, such as x1, that a line of the file also uses, each with
            that line. Such a name is ambiguous, so --columns refuses it.
        schema: The Arrow schema or NumPy record type of the source, for writing rows back.
        source_rows: The index of each row among all the rows of the files, counting Stan's warm-up
            rows, which are dropped. None means 0, 1, 2, ...
        pieces: The tables that this one was joined from, in order.
    """

    name: str
    rows: int
    fields: list[Field]
    has_header: bool
    lines: NDArray[np.int64] | None = None
    set_breaks: list[int] = field(default_factory=list)
    purpose: ReadPurpose = field(default_factory=ReadPurpose)
    is_named_by_comment: bool = False
    aliases: dict[str, list[int]] = field(default_factory=dict)
    ambiguous_names: dict[str, int] = field(default_factory=dict)
    schema: Any = None
    source_rows: NDArray[np.intp] | None = None
    pieces: "list[Table]" = field(default_factory=list)
    line_noun: str = "line"

    @property
    def names(self) -> list[str]:
        return [column.name for column in self.fields]

    @property
    def has_real_header(self) -> bool:
        """Whether the names come from a real header, and not from a comment."""
        return self.has_header and not self.is_named_by_comment

    def rows_at(self, places: NDArray[np.int64]) -> list[int]:
        """Convert indices among the files' rows (see `source_rows`) to rows of this table."""
        rows = places if self.source_rows is None else np.searchsorted(self.source_rows, places)
        return list(rows.tolist())

    def error(self, row: int, message: str) -> QmcError:
        """Make an error about a row, counted from 0, that names its file and its line."""
        for piece in self.pieces:
            if row < piece.rows:
                return piece.error(row, message)
            row -= piece.rows
        place = f"row {row + 1}" if self.lines is None else f"{self.line_noun} {self.lines[row]}"
        return QmcError(f"{self.name}, {place}: {message}")

    def select(self, selectors: Sequence[str]) -> list[Field]:
        """Return the columns that the words of --columns stand for, in the order of the words.

        A selector is a name, a position, a range or a pattern. A column of lists stands for its
        parts. A pattern with * does not repeat a column that is already chosen.
        """
        chosen: list[Field] = []
        selectors = selection.rejoin_brackets(selectors)
        respelt = match_names(selectors, self.names)
        for selector in selectors:
            matches = expand_lists(self._find(selector, respelt))
            if "*" in selector:
                matches = [column for column in matches if column not in chosen]
            chosen += matches
        return chosen

    def _find(self, selector: str, respelt: Mapping[str, int]) -> list[Field]:
        """Return the one or more columns that a selector matches, or raise an error.

        `respelt` has the columns that selectors match but for blanks or letter case.
        """
        if selector in self.ambiguous_names:
            raise QmcError(
                f"{self.name}: {self.line_noun} {self.ambiguous_names[selector]} mentions "
                f"'{selector}' but does not name every column, so the name is ambiguous; use "
                f"positions in {option('--columns')}, counting from 1"
            )
        names = self.names
        named = selection.by_name(selector, names)
        if len(named) > 1:
            positions = " or ".join(str(j + 1) for j in named)
            raise QmcError(
                f"{self.name} has several columns named '{selector}'; use the position, "
                f"{positions}, instead of the name"
            )
        indices = (
            named
            or selection.by_position(selector, len(names))
            or self.aliases.get(selector)
            or selection.by_pattern(selector, names)
        )
        if indices:
            return [self.fields[j] for j in indices]
        if parts := self._find_parts(selector):
            return parts
        if selector in respelt:  # last, so that no other reading of a selector gives way to it
            return [self.fields[respelt[selector]]]
        known = [
            f"{column.name}.1 to {column.parts[-1].name}" if column.parts else column.name
            for column in self.fields
        ]
        raise QmcError(
            f"{self.name} has no column '{selector}'; its columns are "
            f"{join_names(known, MAX_COLUMNS_LISTED)}"
        )

    def _find_parts(self, selector: str) -> list[Field]:
        """Return the parts of columns of lists that a selector such as x.2 or x.* matches."""
        parts: list[Field] = []
        for column in self.fields:
            if selector.startswith(column.name):
                parts += column.parts
        names = [part.name for part in parts]
        indices = selection.by_name(selector, names) or selection.by_pattern(selector, names)
        return [parts[j] for j in indices]

    def numbers(self, column: Field) -> Floats:
        """Return a column as (n,) numbers, with NaN for empty cells, or raise at its bad cell."""
        if column.numbers is not None:
            return column.numbers
        if column.booleans is not None:
            return column.booleans
        if column.deferred_error:
            raise QmcError(column.deferred_error)
        cells = column.values()
        if isinstance(cells[0], list):
            sizes = [len(cell) if isinstance(cell, list) else 0 for cell in cells]
            row = next((row for row, size in enumerate(sizes) if size != sizes[0]), 0)
            raise self.error(
                row, f"column {column.name} must contain lists of numbers, all of the same length"
            )
        parsed = _parse_cells(cells, column.marks)
        if isinstance(parsed, int):
            raise self.not_a_number_error(column.name, parsed, cells[parsed])
        return parsed

    def not_a_number_error(self, column_name: str, row: int, cell: object) -> QmcError:
        """Make the error for a cell that should be a number."""
        quoted = str(cell)[:_MAX_CHARACTERS_QUOTED]
        place = f"'{quoted}' in column {column_name}"
        is_text = any(column.cells_are_text for column in self.fields)
        if is_text and has_two_readings(quoted):
            return self.error(row, describe_two_readings(place, self.purpose))
        return self.error(row, f"{place} is not a number")

    def matrix(self, fields: Sequence[Field]) -> Floats:
        """Return k columns as an (n, k) matrix, with NaN for empty cells."""
        self._check_size(len(fields))
        return np.stack([self.numbers(column) for column in fields], axis=1)

    def _check_size(self, width: int) -> None:
        if excess := limits.describe_excess(self.rows, width):
            raise QmcError(f"{self.name}: {excess}")

    def finite_matrix(self, fields: Sequence[Field], remedy: str = "") -> Floats:
        """Return k columns as an (n, k) matrix, or raise at the first cell that is not finite.

        The error advises `remedy`, or by default whatever suits the table's purpose.
        """
        values = self.matrix(fields)
        is_finite = np.isfinite(values)
        if not is_finite.all():
            row, j = divmod(int(is_finite.argmin()), len(fields))
            raise self._not_finite_error(fields, row, j, remedy)
        return values

    def _not_finite_error(self, fields: Sequence[Field], row: int, j: int, remedy: str) -> QmcError:
        if not remedy:
            remedy = "enter a finite number"
            if not self.purpose.needs_every_row:
                remedy += ", or delete the row"
            if self.purpose.has_options and len(fields) > 1:
                remedy += f", or choose other {option('--columns')}"
        problem = "empty or NaN, or has a mark such as NA or *****"
        if np.isinf(self.numbers(fields[j])[row]):
            problem = "infinite"
        return self.error(row, f"column {fields[j].name} is {problem}; {remedy}")


def default_names(count: int) -> list[str]:
    """Return x1, x2, ..., the names of the columns of a table that has no header."""
    return [f"x{j + 1}" for j in range(count)]
