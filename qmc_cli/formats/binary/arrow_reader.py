"""Reading a Parquet file, an Arrow file or an Arrow stream into a `Table`.

The size is checked from the metadata before anything is unpacked. Each column keeps its Arrow
array, so that rows can be written again with their own types. If pandas wrote the file, its
metadata shows which columns are the frame's index, and so are no coordinates.
"""

import json
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import IO, Any

import numpy as np
import pyarrow as pa

from qmc_cli.formats.binary.arrow_sizes import MESSAGE_MARKER, measure_arrow, measure_parquet
from qmc_cli.formats.binary.arrow_values import arrow_numbers, is_numeric, wrap_as_arrow
from qmc_cli.formats.source import Source
from qmc_cli.formats.table import UNNAMED_PANDAS_INDEX, Field, Table

PARQUET_SIGNATURE = b"PAR1"
_ARROW_FILE_SIGNATURE = b"ARROW1"

# What pandas' metadata may raise if it is absent or malformed, in which case it is ignored.
_METADATA_ERRORS = (
    ValueError,
    TypeError,
    LookupError,
    OverflowError,
    AttributeError,
    RecursionError,
)


def read_arrow(source: Source) -> Table:
    """Read a source that starts like Parquet, an Arrow file or an Arrow stream."""
    with _reporting_damage(source):
        is_parquet = source.head.startswith(PARQUET_SIGNATURE)
        table = _read_parquet(source) if is_parquet else _read_file_or_stream(source)
        table.validate(full=True)
        source.check_size(table.num_rows, table.num_columns)
        table, index_names = _restore_pandas_index(table)
        fields = [
            _make_field(arrow_field, column, is_index=arrow_field.name in index_names)
            for arrow_field, column in zip(table.schema, table.columns, strict=True)
        ]
    return Table(
        name=source.name,
        rows=table.num_rows,
        fields=fields,
        has_header=True,
        purpose=source.purpose,
        schema=table.schema,
    )


def count_parquet_values(source: Source) -> int:
    """Return how many values a Parquet file holds, from its metadata alone."""
    import pyarrow.parquet as pq

    with _reporting_damage(source):
        metadata = pq.read_metadata(_as_native_file(source.seekable()))
        return measure_parquet(metadata).values


@contextmanager
def _reporting_damage(source: Source) -> Iterator[None]:
    """Turn pyarrow's errors into ours, which name the file."""
    try:
        yield
    except MemoryError:  # pyarrow's own is an ArrowException too, but shows no damage
        raise
    except (pa.ArrowException, OSError, UnicodeError) as error:
        reason = str(error).partition("\n")[0]
        if isinstance(error, pa.ArrowNotImplementedError):
            raise source.error(
                f"the file contains a data type that the installed pyarrow cannot read ({reason})"
            ) from None
        raise source.error(f"the file is damaged or cut short ({reason})") from None


def _as_native_file(file: IO[bytes]) -> Any:
    """Return the same content as a file of pyarrow's own.

    To read a Python file, pyarrow's threads would call back into Python, which may be exiting.
    """
    if hasattr(file, "getbuffer"):
        return pa.BufferReader(pa.py_buffer(file.getbuffer()))
    return pa.OSFile(file.name.encode(errors="surrogateescape"))


def _read_parquet(source: Source) -> Any:
    import pyarrow.parquet as pq

    parquet = pq.ParquetFile(_as_native_file(source.seekable()))
    size = measure_parquet(parquet.metadata)
    source.check_totals(size.values, size.unpacked_bytes)
    return parquet.read()


def _read_file_or_stream(source: Source) -> Any:
    file = source.seekable()
    native_file = _as_native_file(file)
    is_stream = not source.head.startswith(_ARROW_FILE_SIGNATURE)
    reader = pa.ipc.open_stream(native_file) if is_stream else pa.ipc.open_file(native_file)
    size = measure_arrow(file, len(reader.schema))
    source.check_totals(size.values, size.unpacked_bytes)
    table = reader.read_all()
    # pyarrow stops at the end of the first stream, and would silently lose the rest.
    if is_stream and native_file.read(len(MESSAGE_MARKER)) == MESSAGE_MARKER:
        raise source.error(
            "the file contains several Arrow streams, one after another; save each stream in its "
            "own file"
        )
    return table


def _restore_pandas_index(table: Any) -> tuple[Any, list[str]]:
    """Return the Arrow table with all of pandas' index as columns, and those columns' names.

    pandas stores most indexes as columns, but a RangeIndex only as its start, stop and step. That
    would not survive a choice of rows, so it is written out, unless it is the default 0, 1, 2, ...
    """
    metadata = table.schema.metadata or {}
    with suppress(*_METADATA_ERRORS):
        pandas_metadata = json.loads(metadata[b"pandas"])
        levels = pandas_metadata["index_columns"]  # each is a column's name, or describes a range
        for k, level in enumerate(levels):
            if isinstance(level, str):
                continue
            name = level["name"]
            labels = range(level["start"], level["stop"], level["step"])
            is_default = name is None and labels == range(len(labels))
            if is_default or len(labels) != table.num_rows:
                continue
            is_name_free = isinstance(name, str) and name not in table.column_names
            column_name = name if is_name_free else UNNAMED_PANDAS_INDEX
            levels[k] = column_name
            pandas_metadata["columns"].append(_describe_index_column(name, column_name))
            values = np.arange(labels.start, labels.stop, labels.step)
            table = table.append_column(column_name, wrap_as_arrow(values))
            updated = metadata | {b"pandas": json.dumps(pandas_metadata)}
            table = table.replace_schema_metadata(updated)
        return table, [level for level in levels if isinstance(level, str)]
    return table, []


def _describe_index_column(index_name: Any, column_name: str) -> dict[str, Any]:
    """Return the entry that pandas' metadata needs for an index stored as a column of integers."""
    return {
        "name": index_name,
        "field_name": column_name,
        "pandas_type": "int64",
        "numpy_type": "int64",
        "metadata": None,
    }


def _make_field(arrow_field: Any, column: Any, is_index: bool) -> Field:
    # pandas stores a period, such as a month, as an integer code that is no quantity. Only
    # the column's metadata gives it a meaning, so it can be written back only to Parquet or Arrow.
    is_period = "pandas.period" in f"{arrow_field.metadata}{arrow_field.type}"
    has_numbers = is_numeric(arrow_field.type) and not is_period
    numbers = arrow_numbers(column) if has_numbers else None
    return Field(
        arrow_field.name, numbers, column, is_index=is_index, needs_arrow_metadata=is_period
    )
