"""Reading npy and npz."""

import ast
import math
import warnings
import zipfile
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qmc_cli.errors import listed
from qmc_cli.formats.columns import selection
from qmc_cli.formats.source import Source
from qmc_cli.formats.table import Field, Table, default_names
from qmc_cli.frozen import frozen
from qmc_cli.records import REPLICATE

_STEP = 2**22


@frozen
class _Header:
    shape: tuple[int, ...]
    is_fortran: bool
    dtype: np.dtype[Any]

    @property
    def size(self) -> int:
        return math.prod(self.shape) * self.dtype.itemsize

    @property
    def values(self) -> int:
        return math.prod(self.shape) * _leaves(self.dtype)


def _leaves(dtype: np.dtype[Any]) -> int:
    own = dtype.base
    return math.prod(dtype.shape) * (sum(_leaves(own[name]) for name in own.names or ()) or 1)


def _header(source: Source, stream: Any) -> _Header:
    """Read here because NumPy has no public reader for version 3, whose names are UTF-8."""
    version = stream.read(8)[6:7]
    size = int.from_bytes(stream.read(2 if version == b"\x01" else 4), "little")
    data = stream.read(min(size, 2**22))
    try:
        with warnings.catch_warnings(action="ignore"):
            text = data.decode("utf-8" if version == b"\x03" else "latin-1")
            head, key, shape = text.rpartition("'shape'")
            stated = ast.literal_eval(head + key + shape.replace("L", ""))  # Python 2 wrote 3L
            dtype = np.lib.format.descr_to_dtype(stated["descr"])
        if all(type(n) is int and n >= 0 for n in stated["shape"]) and not dtype.shape:
            return _Header(tuple(stated["shape"]), bool(stated["fortran_order"]), dtype)
    except (ValueError, SyntaxError, TypeError, LookupError, RecursionError, OverflowError):
        pass
    raise source.error("its npy header is damaged")


def _array(source: Source, stream: Any, header: _Header) -> NDArray[Any]:
    shape, dtype = header.shape, header.dtype
    if dtype.hasobject or not 1 <= len(shape) <= (1 if dtype.names else 3):
        raise source.error(f"expected a matrix of numbers, found {dtype} of shape {shape}")
    if not header.size:
        raise source.error("it holds no points")
    source.check_size(header.values, 1, header.size)
    source.check_size(columns=len(dtype.names or ()) or (shape[-1] if shape[1:] else 1))
    data = np.empty(header.size, np.uint8)
    for start in range(0, header.size, _STEP):
        part = data[start : start + _STEP].data
        if len(block := stream.read(len(part))) < len(part):
            raise source.error(f"it is cut short: the header says {shape}")
        part[:] = block
    if stream.read(1):
        raise source.error(f"it holds more than one array: the header says {shape}")
    array = data.view(dtype).reshape(shape, order="F" if header.is_fortran else "C")
    array = array.astype(dtype.newbyteorder("="), copy=False)
    if not _is_valid_text(array):
        raise source.error("its text is damaged")
    return array


def _is_valid_text(array: NDArray[Any]) -> bool:
    if array.dtype.names:
        return all(_is_valid_text(array[name]) for name in array.dtype.names)
    if array.dtype.kind != "U" or not array.nbytes:
        return True
    return int(np.ascontiguousarray(array).view(np.uint32).max()) < 0x110000


def _field(name: str, cells: NDArray[Any]) -> Field:
    if cells.dtype.kind not in "iuf" or cells.ndim > 1:
        return Field(name, None, cells)
    with np.errstate(all="ignore"):
        return Field(name, cells.astype(np.float64, copy=False), cells)


def _table(source: Source, array: NDArray[Any]) -> Table:
    if array.dtype.names:
        fields = [_field(name, array[name]) for name in array.dtype.names]
        return Table(
            source.name, len(array), fields, True, purpose=source.purpose, schema=array.dtype
        )
    matrix = array.reshape(-1, array.shape[-1] if array.ndim > 1 else 1)
    fields = list(map(_field, default_names(matrix.shape[1]), matrix.T))
    if array.ndim == 3:  # replicates, as QMCPy saves them
        fields.insert(0, _field(REPLICATE, np.arange(len(array)).repeat(array.shape[1])))
    return Table(source.name, len(matrix), fields, array.ndim == 3, purpose=source.purpose)


def read_npy(source: Source) -> Table:
    return _table(source, _array(source, source.stream, _header(source, source.stream)))


def _chosen(
    source: Source, headers: dict[str, _Header], wanted: tuple[str, ...] | None
) -> list[str]:
    """Arrays of one length are columns side by side. Which matrix is meant, only a user knows."""
    arrays = {name: h.shape for name, h in headers.items() if h.shape and not h.dtype.hasobject}
    names = list(arrays)
    is_flat = len(set(arrays.values())) == 1 and len(arrays[names[0]]) == 1
    if len(names) == 1 or is_flat:
        return names
    asked = [
        name
        for word in wanted or ()
        for j, name in enumerate(names)
        if name in (word, word.rpartition(".")[0]) or j in selection.by_pattern(word, names)
    ]
    if len({arrays[name][0] for name in asked}) != 1:
        shown = listed([f"{name} {shape}" for name, shape in arrays.items()]) or "no numbers"
        advice = source.purpose.advice(
            "name those of one length that are meant with --columns", "save the one that is meant"
        )
        raise source.error(f"it holds {shown}; {advice}")
    first = asked[0]
    if len(set(asked)) == 1 and (len(arrays[first]) == 3 or headers[first].dtype.names):
        return [first]
    return [name for name in names if arrays[name][0] == arrays[first][0]]


def read_npz(source: Source, wanted: tuple[str, ...] | None) -> Table:
    try:
        with zipfile.ZipFile(source.seekable()) as archive:
            members = archive.namelist()
            if not members or not all(name.endswith(".npy") for name in members):
                raise source.error(
                    "it is a zip archive, such as .xlsx, which qmc does not read; convert it to "
                    "CSV, or unpack it"
                )
            headers = {name[:-4]: _header(source, archive.open(name)) for name in members}
            names = _chosen(source, headers, wanted)
            source.check_size(
                sum(headers[n].values for n in names), 1, sum(headers[n].size for n in names)
            )
            streams = {name: archive.open(f"{name}.npy") for name in names}
            arrays = {n: _array(source, s, _header(source, s)) for n, s in streams.items()}
    except (zipfile.BadZipFile, RuntimeError, ValueError) as error:
        raise source.error(f"it is a zip archive that is damaged or cut short ({error})") from None
    if rest := [name for name in headers if name not in arrays]:
        source.note(f"{source.name}: set aside {listed(rest)}")
    if len(arrays) > 1:
        return Table(
            source.name,
            len(arrays[names[0]]),
            [_field(*p) for p in arrays.items()],
            True,
            purpose=source.purpose,
        )
    table = _table(source, arrays[names[0]])
    own = [j for j, name in enumerate(table.names) if name != REPLICATE]
    table.aliases = {names[0]: own} | {f"{names[0]}.{k}": [j] for k, j in enumerate(own, 1)}
    return table
