"""Arrays, mappings and data frames from a Python caller, as named columns."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from qmc_cli.engine.context import Floats
from qmc_cli.errors import QmcError, listed
from qmc_cli.records import REPLICATE


def columns_of(name: str, data: Any) -> dict[str, Any] | None:
    """None for a plain array, and for a frame whose columns are only numbered."""
    labels = data.keys() if isinstance(data, Mapping) else getattr(data, "column_names", None)
    if labels is None:
        labels = getattr(data, "columns", getattr(getattr(data, "dtype", None), "names", None))
    if labels is None:
        return None
    if not isinstance(data, Mapping) and not any(isinstance(label, str) for label in labels):
        return None
    columns = {str(label): np.asarray(data[label]) for label in labels}
    shapes = {column.shape for column in columns.values()}
    if len(columns) != len(labels) or len(shapes) != 1 or len(shapes.pop()) != 1:
        raise QmcError(f"{name} must have columns of one length, each with a name of its own")
    return columns


def matrix_of(name: str, data: Any) -> Floats:
    with suppress(TypeError, ValueError):
        matrix = np.asarray(data).astype(np.float64, "C", "same_kind", copy=False)
        if matrix.ndim == 2 and matrix.size and np.isfinite(matrix).all():
            return matrix
    raise QmcError(f"{name} must be a non-empty (n, d) array of finite real numbers")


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
    order = np.argsort(columns[REPLICATE], kind="stable")
    keys, starts = np.unique(columns[REPLICATE][order], return_index=True)
    return {
        key: {label: column[rows] for label, column in rest.items()}
        for key, rows in zip(keys.tolist(), np.split(order, starts[1:]), strict=True)
    }
