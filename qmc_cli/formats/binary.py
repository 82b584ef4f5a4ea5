"""Reading npy, Parquet and Arrow."""

import io
import math
from tokenize import TokenError
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qmc_cli.formats.source import Source
from qmc_cli.formats.table import Field, Floats, Table, default_names
from qmc_cli.records import REPLICATE


def _whole(source: Source) -> bytearray:
    data = bytearray()
    for block in source.blocks():
        data += block
    return data


def _numpy_field(name: str, cells: NDArray[Any]) -> Field:
    numeric = cells.dtype.kind in "iuf" and cells.ndim == 1
    return Field(name, cells.astype(np.float64, copy=False) if numeric else None, cells)


def _npy_array(source: Source) -> NDArray[Any]:
    start = source.stream.read(8)
    version = 1 if start[6:7] == b"\x01" else 2
    size = source.stream.read(2 * version)
    header = io.BytesIO(size + source.stream.read(min(int.from_bytes(size, "little"), 2**24)))
    read = (
        np.lib.format.read_array_header_1_0 if version == 1 else np.lib.format.read_array_header_2_0
    )
    try:
        shape, fortran, dtype = read(header, max_header_size=2**24)
    except (ValueError, SyntaxError, TypeError, TokenError):
        raise source.error("its npy header is damaged") from None
    if dtype.hasobject or not 1 <= len(shape) <= (1 if dtype.names else 3) or min(shape) < 0:
        raise source.error(f"expected a matrix of numbers, found {dtype} of shape {shape}")
    count = math.prod(shape)
    if not count * dtype.itemsize:
        raise source.error("it holds no points")
    width = len(dtype.names) if dtype.names else shape[-1] if shape[1:] else 1
    source.check_size(count if dtype.names else count // width, width)
    data = _whole(source)
    if len(data) != count * dtype.itemsize:
        fault = (
            "is cut short" if len(data) < count * dtype.itemsize else "holds more than one array"
        )
        raise source.error(f"it {fault}: the header says {shape}")
    return np.frombuffer(data, dtype).reshape(shape, order="F" if fortran else "C")


def read_npy(source: Source) -> Table:
    array = _npy_array(source)
    if array.dtype.names:
        fields = [_numpy_field(name, array[name]) for name in array.dtype.names]
        return Table(source.name, len(array), fields, True)
    matrix = array.reshape(-1, array.shape[-1] if array.ndim > 1 else 1)
    fields = list(map(_numpy_field, default_names(matrix.shape[1]), matrix.T))
    if array.ndim == 3:  # replicates, as QMCPy saves them
        fields.insert(0, _numpy_field(REPLICATE, np.arange(len(array)).repeat(array.shape[1])))
    return Table(source.name, len(matrix), fields, array.ndim == 3)


def arrow_numbers(column: Any) -> Floats:
    """Not by to_numpy, which imports pandas if it is installed."""
    import pyarrow as pa

    if column.type != pa.float64():
        column = column.cast(pa.float64(), safe=False)
    if column.null_count:
        column = column.fill_null(math.nan)
    parts = [
        np.frombuffer(c.buffers()[1], float, len(c), 8 * c.offset) for c in column.chunks if len(c)
    ]
    return np.concatenate(parts or [np.empty(0)])


def read_arrow(source: Source) -> Table:
    import pyarrow as pa

    data = pa.BufferReader(pa.py_buffer(_whole(source)))
    try:
        if source.head.startswith(b"PAR1"):
            import pyarrow.parquet as pq

            file = pq.ParquetFile(data)
            source.check_size(file.metadata.num_rows, file.metadata.num_columns)
            table = file.read()
        else:
            is_file = source.head.startswith(b"ARROW1")
            table = (pa.ipc.open_file if is_file else pa.ipc.open_stream)(data).read_all()
        table.validate(full=True)
        names = table.column_names
    except (pa.ArrowException, OSError, UnicodeError) as error:
        raise source.error(
            f"it is damaged or cut short ({str(error).partition(chr(10))[0]})"
        ) from None
    source.check_size(table.num_rows, table.num_columns)
    numeric = (pa.types.is_floating, pa.types.is_integer, pa.types.is_decimal)
    fields = [
        Field(name, arrow_numbers(column) if any(t(column.type) for t in numeric) else None, column)
        for name, column in zip(names, table.columns, strict=True)
    ]
    return Table(source.name, table.num_rows, fields, True)
