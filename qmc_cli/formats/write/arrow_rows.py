"""Writing chosen rows of a user's table as Parquet or Arrow.

Columns that came from Parquet or Arrow keep their types and metadata, so that pandas or polars
reads the rows back as the same kind of frame. Other columns get the nearest Arrow type. A function
here refuses a column by raising ValueError, which `RowSelection.convert_columns` words for users.
"""

import json
import re
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from qmc_cli.errors import QmcError
from qmc_cli.formats.binary.arrow_values import apply_casts, fallback_casts, take_rows
from qmc_cli.formats.table import Field
from qmc_cli.formats.values import is_arrow
from qmc_cli.formats.write.arrow_writer import open_arrow_file
from qmc_cli.formats.write.row_selection import RowSelection, cell_type

# Patterns in the names of Arrow types. Besides nested types, Parquet may fail on those of the
# first. It keeps only dictionaries of text or bytes, and garbles some of those of the second.
_DOUBTFUL_FOR_PARQUET = re.compile("view|interval|dictionary")
_NON_TEXT_DICTIONARY = re.compile(r"dictionary<values=(?!(large_)?(string|binary))")


def encode_arrow(selection: RowSelection, format: str, recipe: Mapping[str, object]) -> memoryview:
    """Return the rows as "parquet", "arrow" or "arrows", with `recipe` in the metadata."""

    def convert(field: Field) -> Any:
        column = _to_arrow(selection, field)
        return _adapt_to_parquet(column) if format == "parquet" else column

    columns = selection.convert_columns(convert, format)
    try:
        schema = _make_schema(selection, columns, recipe)
        return memoryview(_serialize(pa.table(columns, schema=schema), format))
    except MemoryError:  # pyarrow's own is an ArrowException too, but is not the format's fault
        raise
    except (pa.ArrowException, UnicodeError) as error:
        reason = str(error).partition("\n")[0]
        raise QmcError(f"cannot write these rows as {format} ({reason})") from None


def _serialize(table: Any, format: str) -> bytearray:
    data = bytearray()
    with open_arrow_file(format, table.schema, data.extend) as file:
        file.write_table(table.unify_dictionaries())
    return data


def _to_arrow(selection: RowSelection, field: Field) -> Any:
    """Return a column's chosen cells as an Arrow array."""
    try:
        if is_arrow(field.cells):
            return take_rows(field.cells, selection.rows)
        if isinstance(field.cells, np.ndarray):
            return _from_numpy(field.cells[selection.rows])
    except (pa.ArrowNotImplementedError, pa.ArrowTypeError):
        raise ValueError(f"its type is {cell_type(field)}") from None
    try:
        return pa.array(selection.typed_values(field))
    except (pa.ArrowException, OverflowError):  # JSON may mix types in a column
        return pa.array(selection.texts(field))


def _from_numpy(array: NDArray[Any]) -> Any:
    """Return an Arrow array with a cell for each row. Further axes become lists of fixed size."""
    if array.ndim > 1:
        items = _from_numpy(array.reshape(-1, *array.shape[2:]))
        return pa.FixedSizeListArray.from_arrays(items, array.shape[1])
    if names := array.dtype.names:
        return pa.StructArray.from_arrays([_from_numpy(array[name]) for name in names], names)
    if array.dtype.kind in "SV":  # bytes, each of which pyarrow would end at its first NUL
        return pa.array(array.tolist(), pa.binary())
    if array.dtype.kind == "U":
        return pa.array(array.tolist(), pa.string())
    if _has_time_unit_that_arrow_lacks(array.dtype):
        array = array.astype(f"{array.dtype.kind}8[s]")
    return pa.array(np.ascontiguousarray(array))


def _has_time_unit_that_arrow_lacks(dtype: np.dtype[Any]) -> bool:
    """Return whether times are in weeks, hours or minutes, or are durations in days."""
    if dtype.kind not in "Mm":  # datetime64 and timedelta64
        return False
    unit, _ = np.datetime_data(dtype)
    is_duration = dtype.kind == "m"
    return unit in ("W", "h", "m") or (is_duration and unit == "D")


def _adapt_to_parquet(column: Any) -> Any:
    """Return the column in its own type if Parquet can hold that, or else in a simpler one.

    Parquet lacks some of Arrow's types, and pyarrow writes a few that it cannot read back. So a
    doubtful type is put to the test.
    """
    import pyarrow.parquet as pq

    if not isinstance(column, pa.ChunkedArray):
        column = pa.chunked_array([column])
    is_nested = column.type.num_fields > 0
    if not is_nested and not _DOUBTFUL_FOR_PARQUET.search(str(column.type)):
        return column
    for casts in fallback_casts(column.type):
        with suppress(pa.ArrowException, OSError):
            candidate = apply_casts(column, casts)
            written = _serialize(pa.table([candidate], ["x"]), "parquet")
            pq.ParquetFile(pa.BufferReader(written)).read()
            if not _NON_TEXT_DICTIONARY.search(str(candidate.type)):
                return candidate
    raise ValueError(f"its type is {column.type}")


def _make_schema(selection: RowSelection, columns: list[Any], recipe: Mapping[str, object]) -> Any:
    """Return the schema for the converted columns, with all that the input's schema can give."""
    original = selection.table.schema
    if not isinstance(original, pa.Schema):
        original = pa.schema([])
    original_fields = {field.name: field for field in original}
    fields = []
    for name, column in zip(selection.unique_names(), columns, strict=True):
        if name in original_fields:
            field = original_fields[name].with_type(column.type)
        else:
            field = pa.field(name, column.type)
        fields.append(field.with_nullable(True) if column.null_count else field)
    metadata = dict(original.metadata or {})
    _resize_pandas_index(metadata, len(selection.rows))
    metadata[b"qmc"] = json.dumps(recipe)
    return pa.schema(fields, metadata)


def _resize_pandas_index(metadata: dict[bytes, Any], rows: int) -> None:
    """Fit an index that pandas' metadata describes as a range to the new number of rows.

    That is the default 0, 1, 2, ..., since the reader turns any other range into a column. Metadata
    that is absent or malformed is left alone.
    """
    with suppress(ValueError, LookupError, TypeError, RecursionError):
        pandas_metadata = json.loads(metadata[b"pandas"])
        for level in pandas_metadata["index_columns"]:
            if isinstance(level, dict):
                level.update(start=0, stop=rows, step=1)
        metadata[b"pandas"] = json.dumps(pandas_metadata)
