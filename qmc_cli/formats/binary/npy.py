"""Reading NumPy's npy format, which is a header of text and then the bytes of one array.

These arrays make a table:

    (n,)            one column
    (n, d)          n points in d dimensions
    (r, n, d)       r replicates of n points, as QMCPy saves them; a first column numbers them
    (n,) records    a named column for each field

The header is read on its own, so that the size is checked before any memory is taken, and the
input may be a pipe. Arrays of Python objects are refused.
"""

import ast
import math
import sys
import warnings
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qmc_cli.formats.source import Source
from qmc_cli.formats.table import Field, Table, default_names
from qmc_cli.frozen import frozen
from qmc_cli.records import REPLICATE

_SIGNATURE_BYTES = len(b"\x93NUMPY")
_MAX_HEADER_BYTES = 2**22  # bounds the memory that a damaged header can claim
_BLOCK_BYTES = 2**22
_HEADER_ERRORS = (ValueError, SyntaxError, TypeError, LookupError, RecursionError, OverflowError)

REPLICATED_NDIM = 3  # the axes are the replicate, the point and the coordinate


@frozen
class NpyHeader:
    """What the header of an npy file says about its array."""

    shape: tuple[int, ...]
    is_fortran_order: bool  # the first index varies fastest
    dtype: np.dtype[Any]

    @property
    def byte_count(self) -> int:
        """The size of the array's data."""
        return math.prod(self.shape) * self.dtype.itemsize

    @property
    def value_count(self) -> int:
        """The number of scalars, counting each one within a record."""
        return math.prod(self.shape) * _count_scalars(self.dtype)


def _count_scalars(dtype: np.dtype[Any]) -> int:
    """Return the number of scalars in one element, which may be a record or a sub-array."""
    item = dtype.base
    in_fields = sum(_count_scalars(item[name]) for name in item.names or ())
    return math.prod(dtype.shape) * max(in_fields, 1)


def read_npy(source: Source) -> Table:
    """Read a source that starts like an npy file."""
    return table_from_array(source, read_array(source, source.stream))


def read_header(source: Source, stream: Any) -> NpyHeader:
    """Read the header from a stream that is at the start of an npy file.

    NumPy has no public reader for the header of version 3, whose names are in UTF-8.
    """
    signature_and_version = stream.read(_SIGNATURE_BYTES + 2)
    major_version = signature_and_version[_SIGNATURE_BYTES : _SIGNATURE_BYTES + 1]
    length_bytes = 2 if major_version == b"\x01" else 4
    length = int.from_bytes(stream.read(length_bytes), "little")
    data = stream.read(min(length, _MAX_HEADER_BYTES))
    try:
        return _parse_header(data.decode("utf-8" if major_version == b"\x03" else "latin-1"))
    except _HEADER_ERRORS:
        raise source.error("the npy header is damaged") from None


def _parse_header(text: str) -> NpyHeader:
    """Parse text such as "{'descr': '<f8', 'fortran_order': False, 'shape': (3, 2)}"."""
    before, key, after = text.rpartition("'shape'")
    text = before + key + after.replace("L", "")  # Python 2 wrote the shape as (3L, 2L)
    with warnings.catch_warnings(action="ignore"):
        entries = ast.literal_eval(text)
        dtype = np.lib.format.descr_to_dtype(entries["descr"])
    shape = tuple(entries["shape"])
    if dtype.shape or not all(type(length) is int and length >= 0 for length in shape):
        raise ValueError("not the shape and type of an array")
    return NpyHeader(shape, bool(entries["fortran_order"]), dtype)


def read_array(source: Source, stream: Any) -> NDArray[Any]:
    """Read a whole npy file from a stream, and return its array in this machine's byte order."""
    header = read_header(source, stream)
    _check_header(source, header)
    data = _read_data(source, stream, header)
    order: Any = "F" if header.is_fortran_order else "C"
    array = data.view(header.dtype).reshape(header.shape, order=order)
    array = array.astype(header.dtype.newbyteorder("="), copy=False)
    if not _has_valid_text(array):
        raise source.error("the text in the array is damaged")
    return array


def _check_header(source: Source, header: NpyHeader) -> None:
    """Raise an error unless the array can be a table, and is within the limits."""
    shape = header.shape
    dtype = header.dtype
    max_ndim = 1 if dtype.names else REPLICATED_NDIM
    if dtype.hasobject or not 1 <= len(shape) <= max_ndim:
        raise source.error(f"expected a matrix of numbers, found {dtype} of shape {shape}")
    if not header.byte_count:
        raise source.error("the file contains no points")
    source.check_totals(header.value_count, header.byte_count)
    source.check_size(columns=len(dtype.names) if dtype.names else _count_columns(shape))


def _count_columns(shape: tuple[int, ...]) -> int:
    return shape[-1] if len(shape) > 1 else 1


def _read_data(source: Source, stream: Any, header: NpyHeader) -> NDArray[np.uint8]:
    """Read the array's bytes, which must be all that is left. Blocks avoid a second copy."""
    data = np.empty(header.byte_count, np.uint8)
    for start in range(0, len(data), _BLOCK_BYTES):
        target = data[start : start + _BLOCK_BYTES].data
        block = stream.read(len(target))
        if len(block) < len(target):
            raise source.error(
                f"the file is cut short: its header describes an array of shape {header.shape}"
            )
        target[:] = block
    if stream.read(1):
        raise source.error(
            f"the file contains more than one array (the first has shape {header.shape}); save "
            "each array in its own file"
        )
    return data


def _has_valid_text(array: NDArray[Any]) -> bool:
    """Return whether every character of any strings in the array is a Unicode code point."""
    if array.dtype.names:
        return all(_has_valid_text(array[name]) for name in array.dtype.names)
    if array.dtype.kind != "U" or not array.nbytes:
        return True
    code_points = np.ascontiguousarray(array).view(np.uint32)
    return int(code_points.max()) <= sys.maxunicode


def field_from_array(name: str, cells: NDArray[Any]) -> Field:
    """Return a column with one cell for each row of `cells`, and floats if those are numbers."""
    is_real = cells.dtype.kind in "iuf"
    if not is_real or cells.ndim > 1:
        return Field(name, None, cells)
    with np.errstate(all="ignore"):  # a long double may overflow
        return Field(name, cells.astype(np.float64, copy=False), cells)


def table_from_array(source: Source, array: NDArray[Any]) -> Table:
    """Return the table for an array of any of the shapes that this module reads."""
    if array.dtype.names:
        return Table(
            name=source.name,
            rows=len(array),
            fields=[field_from_array(name, array[name]) for name in array.dtype.names],
            has_header=True,
            purpose=source.purpose,
            schema=array.dtype,
        )
    matrix = array.reshape(-1, _count_columns(array.shape))
    fields = list(map(field_from_array, default_names(matrix.shape[1]), matrix.T))
    has_replicates = array.ndim == REPLICATED_NDIM
    if has_replicates:
        replicates, points, _ = array.shape
        fields.insert(0, field_from_array(REPLICATE, np.arange(replicates).repeat(points)))
    return Table(
        name=source.name,
        rows=len(matrix),
        fields=fields,
        has_header=has_replicates,
        purpose=source.purpose,
    )
