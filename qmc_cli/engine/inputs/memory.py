"""Turning a Python caller's named columns into a `Table`, as if they had been read from a file.

The data may be a dict of columns, a pandas or polars frame, an Arrow table, a structured array or a
list of dicts. These are recognised by their attributes, so none of those libraries is imported.

Columns get the types that they would have in a CSV file, except that strings stay text even if they
spell numbers, as they do in Parquet and JSON.
"""

import sys
from collections.abc import Mapping, Sequence
from decimal import Decimal
from itertools import chain
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qmc_cli.engine.inputs.arrays import as_array, not_finite_error, not_real_error
from qmc_cli.errors import QmcError
from qmc_cli.formats.columns.replicates import is_replicate_name
from qmc_cli.formats.options import ReadPurpose
from qmc_cli.formats.table import Field, Table
from qmc_cli.formats.text.cells import is_missing


class MemoryTable(Table):
    """A table whose columns the caller already holds, and that is named after its argument."""

    def _check_size(self, width: int) -> None:
        """Accept any size, since the limits are there to guard against huge files."""

    def _not_finite_error(self, fields: Sequence[Field], row: int, j: int, remedy: str) -> QmcError:
        """Word the error as for a plain array, unless the caller has a specific remedy."""
        if remedy:
            return super()._not_finite_error(fields, row, j, remedy)
        column = fields[j]
        value = self.numbers(column)[row]
        if is_replicate_name(column.name) and np.isnan(value):
            return QmcError(f"the column '{column.name}' has missing values")
        expression = f"{self.name}['{column.name}']"
        if isinstance(column.cells, list) and np.isnan(value):
            return not_real_error(expression)
        return not_finite_error(expression, value, row)


def _is_records(data: Any) -> bool:
    if not isinstance(data, list | tuple) or not data:
        return False
    return all(isinstance(record, Mapping) for record in data)


def _records_to_columns(records: Sequence[Mapping[Any, Any]]) -> dict[Any, list[Any]]:
    """Return a column for each key of any record, with None where a record lacks the key."""
    keys = dict.fromkeys(chain.from_iterable(records))
    return {key: [record.get(key) for record in records] for key in keys}


def _with_replicates_out_of_index(data: Any) -> Any:
    """Make a column of the level of a pandas index that labels the replicates, if there is one."""
    for level in getattr(getattr(data, "index", None), "names", ()):
        if isinstance(level, str) and is_replicate_name(level):
            return data.reset_index(level, allow_duplicates=True)
    return data


def _column_keys(data: Any) -> list[Any] | None:
    """Return the keys of the columns; None for an array, or a frame whose columns are numbered."""
    if isinstance(data, Mapping):
        return list(data)
    keys = getattr(data, "column_names", None)  # Arrow
    if keys is None:
        keys = getattr(data, "columns", None)  # pandas and polars
    if keys is None:
        keys = getattr(getattr(data, "dtype", None), "names", None)  # a structured array
    if keys is None or not any(isinstance(key, str) for key in keys):
        return None
    return list(keys)


def _column_array(name: str, cells: Any) -> NDArray[Any]:
    """Convert one column to an array whose first axis is the rows."""
    array = as_array(name, cells)
    if str(getattr(cells, "dtype", "")) == "Null":  # polars turns a column without a type into NaN.
        return np.full(len(array), None)
    if array.dtype.kind == "U" and isinstance(cells, list | tuple):
        return np.array(cells, dtype=object)  # or NumPy would turn any numbers into strings
    return array


def _is_missing(cell: Any) -> bool:
    """Tell whether a cell is None, NaN, or pandas' NA or NaT."""
    if isinstance(cell, float | np.floating):
        return bool(cell != cell)
    pandas = sys.modules.get("pandas")
    return cell is None or (pandas is not None and (cell is pandas.NA or cell is pandas.NaT))


def _is_number(cell: Any) -> bool:
    return isinstance(cell, Real | Decimal) and not isinstance(cell, bool)


def _is_word(cell: Any) -> bool:
    """Tell whether a cell is neither a number, nor a boolean, nor a mark for a missing value."""
    if isinstance(cell, Real | Decimal | np.bool_):
        return False
    return not is_missing(str(cell))


def _field_of_objects(table: Table, name: str, objects: list[Any]) -> Field:
    """Type a column of Python objects.

    As in a text file, a column is numeric if it has numbers and no more words than numbers. A word
    in a numeric column is an error only if the column is used.
    """
    if any(isinstance(cell, list | np.ndarray) for cell in objects):
        lists = [cell.tolist() if isinstance(cell, np.ndarray) else cell for cell in objects]
        return Field(name, None, lists)
    cells = ["" if _is_missing(cell) else cell for cell in objects]
    number_count = sum(map(_is_number, cells))
    if not number_count:
        return Field(name, None, cells)
    word_rows = [row for row, cell in enumerate(cells) if _is_word(cell)]
    if len(word_rows) > number_count:
        return Field(name, None, cells)
    if word_rows:
        error = table.not_a_number_error(name, word_rows[0], cells[word_rows[0]])
        return Field(name, None, cells, deferred_error=error.message)
    numbers = [np.nan if isinstance(cell, str) else cell for cell in cells]
    return Field(name, np.array(numbers, dtype=float), cells)


def _field_of(table: Table, name: str, array: NDArray[Any]) -> Field:
    """Type one column. A column of float64 is not copied."""
    if array.dtype.kind in "OT":  # Python objects, or NumPy's strings of variable length
        return _field_of_objects(table, name, array.tolist())
    if array.dtype.kind not in "iuf" or array.ndim > 1:
        return Field(name, None, array)
    return Field(name, array.astype(np.float64, copy=False), array)


def table_from_memory(name: str, data: Any, purpose: ReadPurpose) -> Table | None:
    """Return the argument called `name` as a Table, or None if its columns have no names."""
    if hasattr(type(data), "collect") and not hasattr(data, "__len__"):
        raise QmcError(f"{name} is a lazy data frame; call its collect() method first")
    if _is_records(data):
        data = _records_to_columns(data)
    data = _with_replicates_out_of_index(data)
    keys = _column_keys(data)
    if keys is None:
        return None
    malformed = QmcError(
        f"the columns of {name} must all have the same length, and different names"
    )
    if len(set(map(str, keys))) != len(keys):
        raise malformed
    arrays = {str(key): _column_array(f"{name}['{key}']", data[key]) for key in keys}
    lengths = {len(array) if array.ndim else None for array in arrays.values()}
    rows = lengths.pop() if len(lengths) == 1 else None
    if rows is None:
        raise malformed
    if not rows:
        raise QmcError(f"{name} contains no points")
    table = MemoryTable(name, rows, [], has_header=True, purpose=purpose)
    table.fields = [_field_of(table, key, array) for key, array in arrays.items()]
    return table
