"""Arrays, mappings and data frames from a Python caller, as named columns."""

import os
from collections.abc import Mapping, Sequence
from decimal import Decimal
from numbers import Integral, Real
from typing import Any

import numpy as np

from qmc_cli.engine.api.public import refuse
from qmc_cli.engine.arguments import encoding_name, flag, one_of, optional, several, text
from qmc_cli.engine.context import Floats
from qmc_cli.errors import QmcError, listed
from qmc_cli.formats.columns.selection import by_pattern
from qmc_cli.formats.options import ReadOptions
from qmc_cli.formats.text.cells import DECIMAL
from qmc_cli.records import REPLICATE


def _array(name: str, data: Any) -> Any:
    if np.any(getattr(data, "_mask", False)):
        raise QmcError(f"{name} has masked values")
    try:
        array = np.asarray(data)
    except ValueError:
        raise QmcError(f"the rows of {name} differ in length") from None
    if array.dtype.kind == "O" and all(isinstance(cell, Real | Decimal) for cell in array.flat):
        return array.astype(float)
    return array


def paths_of(given: Any) -> list[str]:
    items = given if isinstance(given, list | tuple) else [given]
    return (
        list(map(os.fspath, items)) if all(isinstance(i, str | os.PathLike) for i in items) else []
    )


def columns_of(name: str, data: Any) -> dict[str, Any] | None:
    """None for a plain array, and for a frame whose columns are only numbered."""
    if hasattr(type(data), "collect") and not hasattr(data, "__len__"):
        raise QmcError(f"{name} is lazy; collect it first")
    if REPLICATE in getattr(getattr(data, "index", None), "names", ()):
        data = data.reset_index(REPLICATE)
    labels = data.keys() if isinstance(data, Mapping) else getattr(data, "column_names", None)
    if labels is None:
        labels = getattr(data, "columns", getattr(getattr(data, "dtype", None), "names", None))
    if labels is None:
        return None
    if not isinstance(data, Mapping) and not any(isinstance(label, str) for label in labels):
        return None
    columns = {str(label): _array(f"{name}['{label}']", data[label]) for label in labels}
    shapes = {column.shape for column in columns.values()}
    if len(columns) != len(labels) or len(shapes) != 1 or len(shapes.pop()) != 1:
        raise QmcError(f"{name} must have columns of one length, each with a name of its own")
    return columns


def numeric(columns: Mapping[str, Any]) -> list[str]:
    """A column with any number in it counts, so that a gap in it is an error."""
    return [
        label
        for label, column in columns.items()
        if column.dtype.kind in "iuf"
        or (column.dtype.kind == "O" and any(isinstance(c, Real) and c == c for c in column))
    ]


def matrix_of(name: str, data: Any, may_have_gaps: bool = False) -> Floats:
    array = _array(name, data)
    if array.ndim != 2 or not array.size:
        raise QmcError(f"{name} must be a non-empty (n, d) array, and has the shape {array.shape}")
    if array.dtype.kind not in "biuf":
        raise QmcError(f"{name} must hold only real numbers, with none missing")
    matrix: Floats = array.astype(np.float64, "C", copy=False)
    if not (may_have_gaps or (finite := np.isfinite(matrix)).all()):
        row = int(finite.all(axis=1).argmin())
        raise QmcError(f"{name} has {matrix[row][~finite[row]][0]} in row {row}; it must be finite")
    return matrix


def names_for(name: str, columns: Mapping[str, Any], wanted: Sequence[str]) -> list[str]:
    """The columns that these names and patterns stand for."""
    known, chosen = list(columns), []
    for word in wanted:
        matches = [word] if word in columns else [known[j] for j in by_pattern(word, known)]
        chosen += matches or [word]
    return list(select(name, columns, chosen))


def reading(columns: Any, header: Any, encoding: Any, decimal: Any) -> ReadOptions:
    return ReadOptions(
        several(column_name, "columns", columns),
        flag("header", header),
        optional(encoding_name, "encoding", encoding),
        optional(one_of, "decimal", decimal, DECIMAL),
    )


def column_name(name: str, value: object) -> str:
    return str(value) if isinstance(value, Integral) else text(name, value)


def refuse_file_options(options: ReadOptions) -> None:
    refuse({**vars(options), "columns": None}, "goes with a file")


def select(name: str, columns: Mapping[str, Any], wanted: Sequence[str]) -> dict[str, Any]:
    if missing := [label for label in wanted if label not in columns]:
        raise QmcError(f"{name} has no column '{missing[0]}'; it has {listed(list(columns))}")
    return {label: columns[label] for label in wanted}


def stacked(name: str, columns: Mapping[str, Any]) -> Floats:
    parts = [matrix_of(f"{name}['{label}']", column[:, None]) for label, column in columns.items()]
    return matrix_of(name, np.hstack(parts) if parts else [])


def by_replicate(columns: Mapping[str, Any]) -> dict[Any, dict[str, Any]]:
    """The other columns, for each value of the replicate column; under None if there is none."""
    rest = {label: column for label, column in columns.items() if label != REPLICATE}
    if REPLICATE not in columns:
        return {None: rest}
    labels = columns[REPLICATE]
    if labels.dtype.kind == "O" and all(isinstance(label, str) for label in labels):
        labels = labels.astype(str)
    if labels.dtype.kind not in "biuU" and (labels.dtype.kind != "f" or np.isnan(labels).any()):
        raise QmcError(f"the column '{REPLICATE}' has missing values")
    order = np.argsort(labels, kind="stable")
    keys, starts = np.unique(labels[order], return_index=True)
    return {
        key: {label: column[rows] for label, column in rest.items()}
        for key, rows in zip(keys.tolist(), np.split(order, starts[1:]), strict=True)
    }
