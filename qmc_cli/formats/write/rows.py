"""Writing chosen rows of a user's table in any format, as `qmc thin` does.

Every cell comes out as it went in, or the column is refused with a clear error: nothing is rounded
or changed silently. The whole output is built in memory first, so nothing is written unless all of
it can be. Text and npy are made here, and Parquet and Arrow in arrow_rows.py.
"""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from decimal import Decimal
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qmc_cli.formats.table import Field, Table
from qmc_cli.formats.write.layout import SEPARATORS, Sink
from qmc_cli.formats.write.row_selection import RowSelection, cell_type
from qmc_cli.formats.write.spelling import as_json
from qmc_cli.formats.write.writers import npy_header, quote_cell

# The names of the Arrow types that NumPy has too, such as "timestamp[ns]" and "date32[day]". A
# timestamp with a time zone does not match.
_ARROW_TIME_TYPE = re.compile(r"(?P<kind>timestamp|duration|date32|date64)\[(?P<unit>\w+)\]")


def write_rows(
    table: Table,
    rows: Sequence[int],
    format: str,
    header: bool,
    recipe: Mapping[str, object],
    guard: Callable[[str], str],
    sink: Sink,
) -> None:
    """Send the rows of `table` that have these indices to `sink`.

    `header` says whether csv and tsv start with the names, if the table has any. Parquet and Arrow
    store `recipe`, which describes the command. Each cell of delimited text passes through `guard`,
    which deals with spreadsheet formulas.
    """
    selection = RowSelection(table, rows)
    if format in SEPARATORS:
        sink(_encode_delimited(selection, format, header, guard))
    elif format == "jsonl":
        sink(_encode_json_lines(selection))
    elif format == "npy":
        sink(_encode_npy(selection))
    else:
        from qmc_cli.formats.write.arrow_rows import encode_arrow

        sink(encode_arrow(selection, format, recipe))


def _encode_delimited(
    selection: RowSelection, format: str, header: bool, guard: Callable[[str], str]
) -> bytes:
    separator = SEPARATORS[format]
    table = selection.table

    def encode_cells(texts: Sequence[str]) -> list[bytes]:
        return [quote_cell(guard(text), separator).encode() for text in texts]

    columns = selection.convert_columns(lambda field: encode_cells(selection.texts(field)), format)
    rows: list[Sequence[bytes]] = []
    if header and table.has_header and format != "txt":
        # A key in JSON may hold a lone surrogate, which UTF-8 cannot.
        names = [name.encode(errors="replace").decode() for name in table.names]
        rows.append(encode_cells(names))
    rows.extend(zip(*columns, strict=True))
    lines = map(separator.encode().join, rows)
    return b"".join((line or b'""') + b"\n" for line in lines)  # readers would skip an empty line


def _encode_json_lines(selection: RowSelection) -> bytes:
    keys = dict(zip(selection.table.fields, map(as_json, selection.unique_names()), strict=True))

    def encode_members(field: Field) -> list[str]:
        """Return '"key":value' for each row, or '' where the input's JSON lacked the key."""
        key = keys[field]
        cells = zip(selection.rows, selection.typed_values(field), strict=True)
        return [
            "" if row in field.absent_rows else f"{key}:{as_json(value)}" for row, value in cells
        ]

    columns = selection.convert_columns(encode_members, "jsonl")
    lines = ("{" + ",".join(filter(None, row)) + "}\n" for row in zip(*columns, strict=True))
    # This writes a lone surrogate as \ud800, which is also how JSON escapes it.
    return "".join(lines).encode(errors="backslashreplace")


def _encode_npy(selection: RowSelection) -> bytes:
    """Return a plain matrix where the columns allow it, and otherwise an array of records."""
    columns = selection.convert_columns(lambda field: _to_numpy(selection, field), "npy")
    was_records = isinstance(selection.table.schema, np.dtype)
    if _fit_one_matrix(columns) and not was_records:
        array = np.column_stack(columns)
    else:
        named_columns = list(zip(selection.unique_names(), columns, strict=True))
        record_type = [(name, column.dtype, column.shape[1:]) for name, column in named_columns]
        array = np.zeros(len(selection.rows), record_type)
        for name, column in named_columns:
            array[name] = column
    return npy_header(array.dtype, array.shape) + array.tobytes()


def _fit_one_matrix(columns: Sequence[NDArray[Any]]) -> bool:
    """Return whether the columns are numbers of one type: all scalars, or one column of lists."""
    dtypes = {column.dtype for column in columns}
    if len(dtypes) != 1 or columns[0].dtype.kind not in "iuf":
        return False
    return len(columns) == 1 or all(column.ndim == 1 for column in columns)


def _to_numpy(selection: RowSelection, field: Field) -> NDArray[Any]:
    """Return a column's chosen cells as times, numbers or vectors if possible, and else as text."""
    if isinstance(field.cells, np.ndarray):
        return np.asarray(field.cells[selection.rows])
    if time_type := _ARROW_TIME_TYPE.fullmatch(str(cell_type(field))):
        return _times_to_numpy(selection, field, time_type["kind"], time_type["unit"])
    values = selection.typed_values(field)
    if all(isinstance(value, int | float | Decimal | None) for value in values):
        return _numbers_to_numpy(values)
    if field.parts and all(_is_flat_list(value) for value in values):
        items = [item for vector in values for item in vector]
        return _numbers_to_numpy(items).reshape(len(values), -1)
    texts = selection.texts(field)
    if any(text.endswith("\0") for text in texts):
        raise ValueError("NumPy would drop the NUL character at the end of a cell")
    return np.array(texts)


def _is_flat_list(cell: Any) -> bool:
    """Return whether a cell of a column of lists is present, and holds no further lists."""
    return cell is not None and not isinstance(cell[0], list)


def _times_to_numpy(selection: RowSelection, field: Field, kind: str, unit: str) -> NDArray[Any]:
    """Convert Arrow's times by their integer counts, since Python's types lose nanoseconds."""
    from qmc_cli.formats.binary.arrow_values import take_rows

    column = take_rows(field.cells, selection.rows).combine_chunks()
    counts = column.view("int32" if kind == "date32" else "int64").to_pylist()
    numpy_kind = "timedelta64" if kind == "duration" else "datetime64"
    numpy_unit = "D" if unit == "day" else unit
    values = ["NaT" if count is None else count for count in counts]
    return np.array(values, dtype=f"{numpy_kind}[{numpy_unit}]")


def _numbers_to_numpy(values: list[Any]) -> NDArray[Any]:
    """Return booleans or integers if all the values are such, and else floats with NaN for None.

    Raise ValueError if an integer or a decimal would lose digits as a float.
    """
    plain = [float(value) if type(value) is Decimal else value for value in values]
    array = np.array([math.nan if value is None else value for value in plain])
    if array.dtype.kind in "biu":
        return array
    array = array.astype(float)
    for value, rounded in zip(values, array.tolist(), strict=True):
        # The decimal 19.90 is no float exactly, but its float is written as 19.9 again.
        if isinstance(value, int | Decimal) and value not in (rounded, Decimal(repr(rounded))):
            raise ValueError(f"{value} has too many digits for a float")
    return array
