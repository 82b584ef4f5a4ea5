"""Arrow arrays of every type, with no need of pandas, nor of kernels that pyarrow lacks."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import reduce
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from qmc_cli.errors import QmcError

Floats = NDArray[np.float64]
_LISTS = pa.ListType | pa.LargeListType | pa.FixedSizeListType | pa.ListViewType
_LISTS |= pa.LargeListViewType | pa.MapType


@contextmanager
def converting(name: str, target: str) -> Iterator[None]:
    try:
        yield
    except MemoryError:
        raise
    except (pa.ArrowException, ValueError, TypeError, OverflowError, KeyError, OSError) as error:
        reason = str(error).partition("\n")[0][:120]
        raise QmcError(f"column {name} cannot be turned into {target} ({reason})") from None


def wrap(values: NDArray[Any]) -> Any:
    # pa.array would import pandas, if it is installed, just to look for its types.
    kind = pa.from_numpy_dtype(values.dtype)
    return pa.Array.from_buffers(kind, len(values), [None, pa.py_buffer(values)])


def is_numeric(kind: Any) -> bool:
    return any(f(kind) for f in (pa.types.is_floating, pa.types.is_integer, pa.types.is_decimal))


def arrow_numbers(column: Any) -> Floats:
    """Not by to_numpy, which imports pandas if it is installed."""
    if pa.types.is_decimal(column.type):  # by way of text, since a cast may miss the nearest float
        column = column.cast(pa.string())
    if column.type != pa.float64():
        column = column.cast(pa.float64(), safe=False)
    if column.null_count:
        column = column.fill_null(math.nan)
    parts = [
        np.frombuffer(c.buffers()[1], float, len(c), 8 * c.offset) for c in column.chunks if len(c)
    ]
    return np.concatenate(parts or [np.empty(0)])


def arrow_vectors(column: Any) -> Floats | None:
    """A missing list is a row of NaN."""
    import pyarrow.compute as pc

    if isinstance(column.type, pa.BaseExtensionType):
        column = pa.chunked_array([c.storage for c in column.chunks], column.type.storage_type)
    if not isinstance(column.type, _LISTS) or pa.types.is_map(column.type):
        return None
    sizes = arrow_numbers(pc.list_value_length(column))
    known = ~np.isnan(sizes)
    if not known.any() or np.ptp(sizes[known]) or not sizes[known][0]:
        return None
    items = pa.chunked_array([c.flatten() for c in column.chunks], column.type.value_type)
    if (inner := arrow_numbers(items) if is_numeric(items.type) else arrow_vectors(items)) is None:
        return None
    found = np.full((len(sizes), inner.size // known.sum()), np.nan)
    found[known] = inner.reshape(known.sum(), -1)
    return found


def without_views(kind: Any, decoded: bool = False) -> Any:
    """With plain strings and bytes, on which more of pyarrow works, and perhaps no dictionaries."""

    def inner(field: Any) -> Any:
        return field.with_type(without_views(field.type, decoded))

    if pa.types.is_dictionary(kind) and decoded:
        return without_views(kind.value_type, decoded)
    if pa.types.is_dictionary(kind):
        return pa.dictionary(kind.index_type, without_views(kind.value_type), kind.ordered)
    if pa.types.is_struct(kind):
        return pa.struct(map(inner, kind))
    if pa.types.is_map(kind):
        return pa.map_(inner(kind.key_field), inner(kind.item_field))
    if pa.types.is_large_list(kind):
        return pa.large_list(inner(kind.value_field))
    if pa.types.is_list(kind) or pa.types.is_fixed_size_list(kind):
        return pa.list_(inner(kind.value_field), getattr(kind, "list_size", -1))
    plain = {"string_view": pa.large_string(), "binary_view": pa.large_binary()}
    return plain.get(str(kind), kind)


def take(column: Any, rows: Sequence[int]) -> Any:
    indices = wrap(np.array(rows, dtype=np.int64))
    if "dictionary<values=halffloat" in str(column.type):  # pyarrow garbles these as it joins them
        column = column.cast(without_views(column.type, decoded=True))
    plain = without_views(column.type)
    for kinds in ([], [plain], [plain, without_views(column.type, decoded=True)]):
        with suppress(pa.ArrowNotImplementedError, pa.ArrowInvalid):
            taken = reduce(pa.ChunkedArray.cast, kinds, column).take(indices)
            with suppress(pa.ArrowNotImplementedError):
                return taken.cast(column.type) if kinds else taken
            return taken
    return pa.chunked_array([pa.concat_arrays([column.slice(k, 1).chunk(0) for k in rows])])


def _with_nanoseconds(array: Any) -> list[Any]:
    """Python's types end at microseconds, so what has more digits comes as text."""
    kind, counts = array.type, array.view(pa.int64()).to_pylist()
    if pa.types.is_timestamp(kind):
        coarse = pa.timestamp("us", kind.tz)
    else:
        coarse = pa.duration("us") if pa.types.is_duration(kind) else pa.time64("us")
    whole = wrap(np.array([(count or 0) // 1000 for count in counts], dtype=np.int64)).view(coarse)

    def spelt(value: Any, rest: int) -> str:
        if pa.types.is_duration(kind):
            return f"{value}{'' if value.microseconds else '.000000'}{rest:03d}"
        head, _, tail = value.isoformat(timespec="microseconds").replace("T", " ").partition(".")
        return f"{head}.{tail[:6]}{rest:03d}{tail[6:]}"

    return [
        None if count is None else spelt(value, count % 1000) if count % 1000 else value
        for count, value in zip(counts, whole.to_pylist(), strict=True)
    ]


def arrow_values(array: Any) -> list[Any]:
    kind = array.type
    if isinstance(array, pa.ChunkedArray):
        return [value for chunk in array.chunks for value in arrow_values(chunk)]
    if pa.types.is_dictionary(kind):
        words = arrow_values(array.dictionary)
        return [None if k is None else words[k] for k in array.indices.to_pylist()]
    if getattr(kind, "unit", None) == "ns":
        return _with_nanoseconds(array)
    if "[ns" in str(kind) and pa.types.is_struct(kind):
        rows = zip(array.is_valid().to_pylist(), *map(arrow_values, array.flatten()), strict=True)
        names = [field.name for field in kind]
        return [dict(zip(names, row, strict=True)) if valid else None for valid, *row in rows]
    if "[ns" in str(kind) and isinstance(kind, _LISTS):
        lists = [arrow_values(item.values) if item.is_valid else None for item in array]
        if pa.types.is_map(kind):
            return [pairs and [tuple(pair.values()) for pair in pairs] for pairs in lists]
        return lists
    if "[ns" in str(kind):  # a union, an encoding or an extension, whose cells wrap others
        inner = (cell.value for cell in array)
        return [None if c is None else arrow_values(pa.repeat(c, 1))[0] for c in inner]
    return list(array.to_pylist())
