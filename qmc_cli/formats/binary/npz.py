"""Reading NumPy's npz format, which is a zip archive of named npy files.

An archive may hold more than the table, so its arrays are chosen from their headers:

    savez(f, points=X, seed=7)      the only array is the table; scalars are set aside
    savez(f, a=x, b=y)              vectors of one length are its columns
    savez(f, train=X, test=Y)       only the user knows which is meant, and says so with --columns
"""

import zipfile
from collections.abc import Sequence
from typing import Any

from numpy.typing import NDArray

from qmc_cli.errors import QmcError, join_names
from qmc_cli.formats.binary.npy import (
    REPLICATED_NDIM,
    NpyHeader,
    field_from_array,
    read_array,
    read_header,
    table_from_array,
)
from qmc_cli.formats.columns import selection
from qmc_cli.formats.source import Source
from qmc_cli.formats.table import Table
from qmc_cli.messages import option
from qmc_cli.names import match_names
from qmc_cli.records import REPLICATE

_SUFFIX = ".npy"


def read_npz(source: Source, columns: tuple[str, ...] | None) -> Table:
    """Read a source that is a zip archive. `columns` are the words of --columns, if any."""
    try:
        with zipfile.ZipFile(source.seekable()) as archive:
            headers = _read_headers(source, archive)
            names = _choose_arrays(source, headers, columns or ())
            values = sum(headers[name].value_count for name in names)
            size = sum(headers[name].byte_count for name in names)
            source.check_totals(values, size)
            arrays = {name: read_array(source, archive.open(name + _SUFFIX)) for name in names}
    except (zipfile.BadZipFile, RuntimeError, ValueError) as error:
        raise source.error(
            f"the file is a zip archive that is damaged or cut short ({error})"
        ) from None
    if unused := [name for name in headers if name not in arrays]:
        source.note(f"{source.name}: ignored {join_names(unused)} in this archive")
    first_array = arrays[names[0]]
    if len(arrays) == 1:
        return _table_from_one_array(source, names[0], first_array)
    return Table(
        name=source.name,
        rows=len(first_array),
        fields=[field_from_array(name, array) for name, array in arrays.items()],
        has_header=True,
        purpose=source.purpose,
    )


def _read_headers(source: Source, archive: zipfile.ZipFile) -> dict[str, NpyHeader]:
    """Return each array's header by its name, or raise an error if the archive is not npz."""
    members = archive.namelist()
    if not all(member.endswith(_SUFFIX) for member in members):
        raise source.error(
            "the zip archive holds other files besides NumPy's arrays; unpack it, and give the "
            "file that holds the table"
        )
    return {
        member.removesuffix(_SUFFIX): read_header(source, archive.open(member))
        for member in members
    }


def _choose_arrays(
    source: Source, headers: dict[str, NpyHeader], columns: Sequence[str]
) -> list[str]:
    """Return the names of the arrays that make the table, which all have the same length."""
    shapes = {
        name: header.shape
        for name, header in headers.items()
        if header.shape and not header.dtype.hasobject
    }
    names = list(shapes)
    are_equal_vectors = len(set(shapes.values())) == 1 and len(shapes[names[0]]) == 1
    if len(names) == 1 or are_equal_vectors:
        return names
    requested = _find_requested(names, columns)
    lengths = {shapes[name][0] for name in requested}
    if len(lengths) != 1:
        raise _ambiguity_error(source, shapes)
    if len(requested) == 1:
        (name,) = requested
        is_table_by_itself = len(shapes[name]) == REPLICATED_NDIM or headers[name].dtype.names
        if is_table_by_itself:
            return [name]
    return [name for name in names if shapes[name][0] in lengths]


def _find_requested(names: list[str], columns: Sequence[str]) -> set[str]:
    """Return the arrays that --columns asks for: as "train", as "train.2", or by a pattern."""
    requested: set[str] = set()
    for word in columns:
        without_position = word.rpartition(".")[0]
        spellings = [word, without_position] if without_position else [word]
        requested.update(names[j] for j in match_names(spellings, names).values())
        requested.update(names[j] for j in selection.by_pattern(word, names))
    return requested


def _ambiguity_error(source: Source, shapes: dict[str, tuple[int, ...]]) -> QmcError:
    contents = join_names([f"{name} {shape}" for name, shape in shapes.items()]) or "no numbers"
    advice = source.purpose.advice(
        f"choose arrays of the same length with {option('--columns')}",
        "save the array that you want in its own file",
    )
    return source.error(
        f"cannot tell which arrays to read, since the file contains {contents}; {advice}"
    )


def _table_from_one_array(source: Source, name: str, array: NDArray[Any]) -> Table:
    """Return an array's table, whose columns --columns also finds as `name`, or `name`.1, ..."""
    table = table_from_array(source, array)
    positions = [j for j, column in enumerate(table.names) if column != REPLICATE]
    table.aliases = {name: positions}
    for k, position in enumerate(positions, 1):
        table.aliases[f"{name}.{k}"] = [position]
    return table
