"""Reading Parquet and Arrow."""

import json
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import IO, Any

import numpy as np
import pyarrow as pa

from qmc_cli.formats.binary.arrow_sizes import arrow_size, parquet_size
from qmc_cli.formats.binary.arrow_values import arrow_numbers, is_numeric, wrap
from qmc_cli.formats.source import Source
from qmc_cli.formats.table import Field, Table

_DAMAGED_NOTES = (ValueError, TypeError, LookupError, OverflowError, AttributeError, RecursionError)


@contextmanager
def _damage_named(source: Source) -> Iterator[None]:
    try:
        yield
    except MemoryError:
        raise
    except (pa.ArrowException, OSError, UnicodeError) as error:
        reason = str(error).partition("\n")[0]
        is_new = isinstance(error, pa.ArrowNotImplementedError)
        fault = "it holds a type that pyarrow lacks" if is_new else "it is damaged or cut short"
        raise source.error(f"{fault} ({reason})") from None


def _native(file: IO[bytes]) -> Any:
    """pyarrow's threads must not call back into Python, which may be exiting."""
    if hasattr(file, "getbuffer"):
        return pa.BufferReader(pa.py_buffer(file.getbuffer()))
    return pa.OSFile(file.name.encode(errors="surrogateescape"))


def parquet_values(source: Source) -> int:
    import pyarrow.parquet as pq

    with _damage_named(source):
        return parquet_size(pq.read_metadata(_native(source.seekable())))[0]


def _read(source: Source) -> Any:
    file = source.seekable()
    if source.head.startswith(b"PAR1"):
        import pyarrow.parquet as pq

        parquet = pq.ParquetFile(_native(file))
        values, size = parquet_size(parquet.metadata)
        source.check_size(values, 1, size)
        return parquet.read()
    is_file = source.head.startswith(b"ARROW1")
    reader = (pa.ipc.open_file if is_file else pa.ipc.open_stream)(data := _native(file))
    values, size = arrow_size(file, len(reader.schema))
    source.check_size(values, 1, size)
    table = reader.read_all()
    if not is_file and data.read(4) == b"\xff\xff\xff\xff":
        raise source.error("it holds several Arrow streams, one after another; give one a file")
    return table


def _with_index(table: Any) -> tuple[Any, list[str]]:
    """The columns that pandas made of its index. One that it only described is written out."""
    metadata = table.schema.metadata or {}
    with suppress(*_DAMAGED_NOTES):
        notes = json.loads(metadata[b"pandas"])
        for k, index in enumerate(notes["index_columns"]):
            if isinstance(index, str):
                continue
            name, span = index["name"], range(index["start"], index["stop"], index["step"])
            if len(span) != table.num_rows or (name is None and span == range(len(span))):
                continue
            is_free = isinstance(name, str) and name not in table.column_names
            stored = notes["index_columns"][k] = name if is_free else "__index_level_0__"
            kinds = {"pandas_type": "int64", "numpy_type": "int64", "metadata": None}
            notes["columns"].append({"name": name, "field_name": stored, **kinds})
            table = table.append_column(stored, wrap(np.arange(span.start, span.stop, span.step)))
            table = table.replace_schema_metadata(metadata | {b"pandas": json.dumps(notes)})
        return table, [name for name in notes["index_columns"] if isinstance(name, str)]
    return table, []


def _field(own: Any, column: Any, is_index: bool) -> Field:
    is_coded = "pandas.period" in f"{own.metadata}{own.type}"
    numbers = arrow_numbers(column) if is_numeric(own.type) and not is_coded else None
    return Field(own.name, numbers, column, is_index=is_index, is_coded=is_coded)


def read_arrow(source: Source) -> Table:
    with _damage_named(source):
        table = _read(source)
        table.validate(full=True)
        source.check_size(table.num_rows, table.num_columns)
        table, index = _with_index(table)
        fields = [
            _field(own, column, own.name in index)
            for own, column in zip(table.schema, table.columns, strict=True)
        ]
    return Table(
        source.name, table.num_rows, fields, True, purpose=source.purpose, schema=table.schema
    )
