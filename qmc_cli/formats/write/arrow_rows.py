"""Chosen rows as Parquet or Arrow, with the types and metadata that they came with."""

import json
import re
from collections.abc import Mapping
from contextlib import suppress
from functools import reduce
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from qmc_cli.errors import QmcError
from qmc_cli.formats.binary.arrow_values import take, without_views
from qmc_cli.formats.table import Field
from qmc_cli.formats.values import is_arrow
from qmc_cli.formats.write.arrow_writer import open_arrow_file
from qmc_cli.formats.write.row_selection import Chosen


def _from_numpy(array: NDArray[Any]) -> Any:
    if array.ndim > 1:
        items = _from_numpy(array.reshape(-1, *array.shape[2:]))
        return pa.FixedSizeListArray.from_arrays(items, array.shape[1])
    if names := array.dtype.names:
        return pa.StructArray.from_arrays([_from_numpy(array[name]) for name in names], names)
    if array.dtype.kind in "SV":  # pyarrow would end each at its first NUL
        return pa.array(array.tolist(), pa.binary())
    if array.dtype.kind == "U":
        return pa.array(array.tolist(), pa.string())
    if array.dtype.kind in "Mm" and np.datetime_data(array.dtype)[0] in "Whm":
        array = array.astype(f"{array.dtype.kind}8[s]")
    elif array.dtype.kind == "m" and np.datetime_data(array.dtype)[0] == "D":
        array = array.astype("m8[s]")
    return pa.array(np.ascontiguousarray(array))


def _column(chosen: Chosen, item: Field) -> Any:
    try:
        if is_arrow(item.cells):
            return take(item.cells, chosen.rows)
        if isinstance(item.cells, np.ndarray):
            return _from_numpy(item.cells[chosen.rows])
    except (pa.ArrowNotImplementedError, pa.ArrowTypeError):
        raise ValueError(
            f"of type {getattr(item.cells, 'dtype', None) or item.cells.type}"
        ) from None
    try:
        return pa.array(chosen.typed(item))
    except (pa.ArrowException, OverflowError):  # JSON may mix types in a column
        return pa.array(chosen.texts(item))


def _metadata(schema: Any, rows: int, recipe: Mapping[str, object]) -> dict[bytes, Any]:
    metadata = dict(getattr(schema, "metadata", None) or {})
    with suppress(ValueError, LookupError, TypeError, RecursionError):
        notes = json.loads(metadata[b"pandas"])
        for index in notes["index_columns"]:
            if isinstance(index, dict):  # a plain 0, 1, 2, ...; the reader wrote out any other
                index.update(start=0, stop=rows, step=1)
        metadata[b"pandas"] = json.dumps(notes)
    return metadata | {b"qmc": json.dumps(recipe)}


def _written(table: Any, format: str) -> bytearray:
    data = bytearray()
    with open_arrow_file(format, table.schema, data.extend) as file:
        file.write_table(table.unify_dictionaries())
    return data


def _for_parquet(column: Any) -> Any:
    """Parquet lacks some of Arrow's types, and writes a few that it cannot read back."""
    import pyarrow.parquet as pq

    name, plain = str(column.type), without_views(column.type)
    column = column if isinstance(column, pa.ChunkedArray) else pa.chunked_array([column])
    if not (column.type.num_fields or re.search("view|interval|dictionary", name)):
        return column
    for kinds in ([], [plain], [plain, without_views(column.type, decoded=True)]):
        with suppress(pa.ArrowException, OSError):
            cast = reduce(pa.ChunkedArray.cast, kinds, column)
            pq.ParquetFile(pa.BufferReader(_written(pa.table([cast], ["x"]), "parquet"))).read()
            # It keeps only dictionaries of text, and garbles some others.
            if not re.search(r"dictionary<values=(?!(large_)?(string|binary))", str(cast.type)):
                return cast
    raise ValueError(f"of type {column.type}")


def arrow_bytes(chosen: Chosen, format: str, recipe: Mapping[str, object]) -> memoryview:
    def convert(item: Field) -> Any:
        column = _column(chosen, item)
        return _for_parquet(column) if format == "parquet" else column

    old = chosen.table.schema if isinstance(chosen.table.schema, pa.Schema) else pa.schema([])
    columns, known = chosen.each(convert, format), {field.name: field for field in old}
    try:
        fields = [
            known.get(name, pa.field(name, column.type)).with_type(column.type)
            for name, column in zip(chosen.names(), columns, strict=True)
        ]
        fields = [
            f.with_nullable(True) if c.null_count else f
            for f, c in zip(fields, columns, strict=True)
        ]
        schema = pa.schema(fields, _metadata(old, len(chosen.rows), recipe))
        return memoryview(_written(pa.table(columns, schema=schema), format))
    except MemoryError:
        raise
    except (pa.ArrowException, UnicodeError) as error:
        reason = str(error).partition("\n")[0]
        raise QmcError(f"{format} cannot hold these rows ({reason})") from None
