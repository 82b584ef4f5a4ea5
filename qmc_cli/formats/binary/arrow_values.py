"""Converting Arrow arrays of every type to NumPy arrays and Python values, and choosing rows.

pyarrow has functions for most of this. They are avoided or wrapped here for two reasons. Some
import pandas whenever it is installed, which is slow, or need it for nanoseconds. Others are not
implemented for every type, such as the string views that polars writes.

A "column" is a ChunkedArray, and `arrow_type` is a pyarrow DataType.
"""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from qmc_cli.errors import QmcError

Floats = NDArray[np.float64]

_LIST_TYPES = (
    pa.ListType,
    pa.LargeListType,
    pa.FixedSizeListType,
    pa.ListViewType,
    pa.LargeListViewType,
    pa.MapType,
)
_FLOAT64_BYTES = 8
_NANOSECONDS_PER_MICROSECOND = 1000
_MAX_REASON_LENGTH = 120  # how much of pyarrow's message an error quotes


@contextmanager
def reporting_failed_conversion(name: str, target: str) -> Iterator[None]:
    """Report a failure within the block as one to turn column `name` into `target`, as "text"."""
    try:
        yield
    except MemoryError:  # pyarrow's own is an ArrowException too, but is not the column's fault
        raise
    except (pa.ArrowException, ValueError, TypeError, OverflowError, KeyError, OSError) as error:
        reason = str(error).partition("\n")[0][:_MAX_REASON_LENGTH]
        raise QmcError(f"column {name} cannot be converted to {target} ({reason})") from None


# To and from NumPy


def wrap_as_arrow(values: NDArray[Any]) -> Any:
    """Return a contiguous (n,) array of numbers as an Arrow array that shares its memory."""
    # pa.array would import pandas, if it is installed, just to look for its types.
    arrow_type = pa.from_numpy_dtype(values.dtype)
    return pa.Array.from_buffers(arrow_type, len(values), [None, pa.py_buffer(values)])


def is_numeric(arrow_type: Any) -> bool:
    """Return whether a type is one of floats, integers or decimals."""
    return bool(
        pa.types.is_floating(arrow_type)
        or pa.types.is_integer(arrow_type)
        or pa.types.is_decimal(arrow_type)
    )


def arrow_numbers(column: Any) -> Floats:
    """Return a numeric column as an (n,) array of floats, with NaN for each null."""
    if pa.types.is_decimal(column.type):  # by way of text, since a cast may miss the nearest float
        column = column.cast(pa.string())
    if column.type != pa.float64():
        column = column.cast(pa.float64(), safe=False)
    if column.null_count:
        column = column.fill_null(math.nan)
    # to_numpy would import pandas, so each chunk's buffer of values is read directly.
    parts = [
        np.frombuffer(chunk.buffers()[1], float, len(chunk), _FLOAT64_BYTES * chunk.offset)
        for chunk in column.chunks
        if len(chunk)
    ]
    return np.concatenate(parts) if parts else np.empty(0)


def arrow_vectors(column: Any) -> Floats | None:
    """Return a column of equally long lists of numbers as an (n, d) array, and otherwise None.

    Lists of lists are flattened, and a missing list is a row of NaN.
    """
    import pyarrow.compute as pc

    if isinstance(column.type, pa.BaseExtensionType):
        storage = [chunk.storage for chunk in column.chunks]
        column = pa.chunked_array(storage, column.type.storage_type)
    if not isinstance(column.type, _LIST_TYPES) or pa.types.is_map(column.type):
        return None
    lengths = arrow_numbers(pc.list_value_length(column))
    is_present = ~np.isnan(lengths)
    present_count = is_present.sum()
    if not present_count or np.ptp(lengths[is_present]) > 0 or lengths[is_present][0] == 0:
        return None
    items = pa.chunked_array([chunk.flatten() for chunk in column.chunks], column.type.value_type)
    numbers = arrow_numbers(items) if is_numeric(items.type) else arrow_vectors(items)
    if numbers is None:
        return None
    matrix = np.full((len(lengths), numbers.size // present_count), np.nan)
    matrix[is_present] = numbers.reshape(present_count, -1)
    return matrix


# Working round the types that pyarrow supports only in part


def simplify_type(arrow_type: Any, decode_dictionaries: bool = False) -> Any:
    """Return a type with plain strings and bytes in place of views, at any depth.

    With `decode_dictionaries`, a dictionary is also replaced by the type of its values.
    """

    def simplify_field(field: Any) -> Any:
        return field.with_type(simplify_type(field.type, decode_dictionaries))

    if pa.types.is_dictionary(arrow_type):
        value_type = simplify_type(arrow_type.value_type, decode_dictionaries)
        if decode_dictionaries:
            return value_type
        return pa.dictionary(arrow_type.index_type, value_type, arrow_type.ordered)
    if pa.types.is_struct(arrow_type):
        return pa.struct(map(simplify_field, arrow_type))
    if pa.types.is_map(arrow_type):
        return pa.map_(simplify_field(arrow_type.key_field), simplify_field(arrow_type.item_field))
    if pa.types.is_large_list(arrow_type):
        return pa.large_list(simplify_field(arrow_type.value_field))
    if pa.types.is_list(arrow_type):
        return pa.list_(simplify_field(arrow_type.value_field))
    if pa.types.is_fixed_size_list(arrow_type):
        return pa.list_(simplify_field(arrow_type.value_field), arrow_type.list_size)
    plain_types = {"string_view": pa.large_string(), "binary_view": pa.large_binary()}
    return plain_types.get(str(arrow_type), arrow_type)


def fallback_casts(arrow_type: Any) -> list[list[Any]]:
    """Return the chains of casts to try in turn: none, to no views, and on to no dictionaries."""
    without_views = simplify_type(arrow_type)
    without_dictionaries = simplify_type(arrow_type, decode_dictionaries=True)
    return [[], [without_views], [without_views, without_dictionaries]]


def apply_casts(column: Any, arrow_types: Sequence[Any]) -> Any:
    """Cast a column to each of these types in turn."""
    for arrow_type in arrow_types:
        column = column.cast(arrow_type)
    return column


def take_rows(column: Any, rows: Sequence[int]) -> Any:
    """Return these rows of a column of any type, in the column's own type where possible."""
    indices = wrap_as_arrow(np.array(rows, dtype=np.int64))
    if "dictionary<values=halffloat" in str(column.type):  # pyarrow garbles these as it joins them
        column = column.cast(simplify_type(column.type, decode_dictionaries=True))
    for casts in fallback_casts(column.type):
        with suppress(pa.ArrowNotImplementedError, pa.ArrowInvalid):
            taken = apply_casts(column, casts).take(indices)
            if casts:
                with suppress(pa.ArrowNotImplementedError):
                    taken = taken.cast(column.type)
            return taken
    # Slicing row by row is slow, but works for every type.
    single_rows = [column.slice(row, 1).chunk(0) for row in rows]
    return pa.chunked_array([pa.concat_arrays(single_rows)])


# To Python values


def arrow_values(array: Any) -> list[Any]:
    """Return an array or a column as Python values, with None for each null.

    Python's times end at microseconds, so a time with more digits comes as text, at any depth.
    """
    arrow_type = array.type
    if isinstance(array, pa.ChunkedArray):
        values = []
        for chunk in array.chunks:
            values += arrow_values(chunk)
        return values
    if pa.types.is_dictionary(arrow_type):
        entries = arrow_values(array.dictionary)
        return [None if index is None else entries[index] for index in array.indices.to_pylist()]
    if getattr(arrow_type, "unit", None) == "ns":
        return _nanosecond_values(array)
    has_nested_nanoseconds = "[ns" in str(arrow_type)
    if not has_nested_nanoseconds:
        return list(array.to_pylist())
    if pa.types.is_struct(arrow_type):
        return _struct_values(array)
    if isinstance(arrow_type, _LIST_TYPES):
        return _list_values(array)
    # A union, an encoding or an extension, each of whose cells wraps another scalar.
    scalars = (cell.value for cell in array)
    return [None if scalar is None else arrow_values(pa.repeat(scalar, 1))[0] for scalar in scalars]


def _struct_values(array: Any) -> list[Any]:
    """Return each struct as a dict."""
    names = [field.name for field in array.type]
    members = map(arrow_values, array.flatten())
    rows = zip(array.is_valid().to_pylist(), *members, strict=True)
    return [dict(zip(names, row, strict=True)) if is_valid else None for is_valid, *row in rows]


def _list_values(array: Any) -> list[Any]:
    """Return each list as a list, and each map as a list of (key, value) tuples."""
    lists = [arrow_values(cell.values) if cell.is_valid else None for cell in array]
    if not pa.types.is_map(array.type):
        return lists
    return [
        None if entries is None else [tuple(entry.values()) for entry in entries]
        for entries in lists
    ]


def _nanosecond_values(array: Any) -> list[Any]:
    """Return timestamps, durations or times of day: as Python's own types if exact, else text."""
    counts = array.view(pa.int64()).to_pylist()
    microseconds = [(count or 0) // _NANOSECONDS_PER_MICROSECOND for count in counts]
    rounded = wrap_as_arrow(np.array(microseconds, dtype=np.int64)).view(
        _in_microseconds(array.type)
    )
    is_duration = pa.types.is_duration(array.type)
    values: list[Any] = []
    for count, value in zip(counts, rounded.to_pylist(), strict=True):
        if count is None:
            values.append(None)
        elif nanoseconds := count % _NANOSECONDS_PER_MICROSECOND:
            values.append(_spell_with_nanoseconds(value, nanoseconds, is_duration))
        else:
            values.append(value)
    return values


def _in_microseconds(arrow_type: Any) -> Any:
    if pa.types.is_timestamp(arrow_type):
        return pa.timestamp("us", arrow_type.tz)
    if pa.types.is_duration(arrow_type):
        return pa.duration("us")
    return pa.time64("us")


def _spell_with_nanoseconds(value: Any, nanoseconds: int, is_duration: bool) -> str:
    """Return Python's text for a time, with three more digits after its microseconds."""
    if is_duration:
        text = str(value) if value.microseconds else f"{value}.000000"
        return f"{text}{nanoseconds:03d}"
    text = value.isoformat(timespec="microseconds").replace("T", " ")
    whole_seconds, _, rest = text.partition(".")
    microseconds = rest[:6]
    time_zone = rest[6:]
    return f"{whole_seconds}.{microseconds}{nanoseconds:03d}{time_zone}"
