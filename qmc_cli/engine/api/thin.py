"""thin"""

from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np

from qmc_cli.engine.api.public import caller, public, refuse
from qmc_cli.engine.arguments import integer
from qmc_cli.engine.context import Floats, Ints
from qmc_cli.engine.designs.thin import thin_rows, thin_weighted
from qmc_cli.engine.inputs.tables import (
    column_name,
    columns_of,
    matrix_of,
    names_for,
    numeric,
    paths_of,
    reading,
    refuse_file_options,
    select,
)
from qmc_cli.engine.numerics import elementary
from qmc_cli.errors import QmcError, UsageError
from qmc_cli.formats.columns.samples import note_weights, read_sample
from qmc_cli.formats.columns.selection import is_diagnostic


def _balanced(
    columns: Mapping[str, Any], wanted: Sequence[str] | None, weight: str | None
) -> Floats:
    """What is not a number ranks by its own order, or failing that by its spelling."""
    usual = [name for name in numeric(columns) if name != weight]
    if not (names := wanted or [name for name in usual if not is_diagnostic(name)] or usual):
        raise QmcError("sample has no column of numbers; name others with --columns")
    parts = []
    for name in names_for("sample", columns, names):
        column = columns[name]
        if column.dtype.kind == "O" and numeric({name: column}):
            column = np.array([c if isinstance(c, Real) else np.nan for c in column], dtype=float)
        if column.dtype.kind not in "biuf":
            spelt = column.astype(str) if column.dtype.kind == "O" else column
            column = np.unique(spelt, return_inverse=True)[1]
        parts.append(column)
    return matrix_of("sample", np.transpose(parts), may_have_gaps=True)


def _weights(given: Any, rows: int, are_logs: bool) -> Floats:
    if np.shape(given) != (rows,):
        raise UsageError(
            f"the weights must be a column's name, or one number for each of {rows} rows"
        )
    weights = matrix_of("the weights", np.ma.asarray(given)[:, None], may_have_gaps=True)[:, 0]
    if not (valid := (weights < np.inf) & (are_logs | (weights >= 0))).all():
        raise QmcError(f"{weights[valid.argmin()]:g} in row {valid.argmin()} cannot be a weight")
    if (top := weights.max()) == (-np.inf if are_logs else 0):
        raise QmcError("all the weights are 0")
    if are_logs:
        return np.where(weights > top - 700, elementary.exp(np.maximum(weights - top, -700)), 0)
    return np.asarray(weights / top)


@public()
def thin(
    sample: Any,
    n: int,
    *,
    seed: int,
    columns: Sequence[str] | None = None,
    weights: Any = None,
    log_weight: Any = None,
    header: bool = False,
    encoding: str | None = None,
    decimal: str | None = None,
    threads: int | None = None,
) -> Ints:
    """The indices, in order, of the n rows that best keep a sample's distribution.

        draws[thin(draws, 100, seed=1)]
        frame.iloc[thin(frame, 100, seed=1, columns=["latency", "region"])]

    sample: an (m, d) array, a data frame, a dict of columns, a file or a list of files, on any
        scale. NaN is a missing value, and the share of those is kept too. Stan's warm-up rows are
        never chosen, but count for the indices.
    seed: an integer from 0.
    columns: names or patterns of those to balance, which may hold text. By default, all that hold
        numbers, but for a sampler's own, such as lp__.
    weights, log_weight: a column's name, or a number a row: the rows' weights, or their logarithms.
        The rows chosen then count alike, and may repeat.
    header, encoding, decimal: how to read files, as for `score`.
    threads: by default, the cores available. It never changes a result.
    """
    n, seed, context = integer("n", n, 1), integer("seed", seed, 0), caller(threads)
    if weights is not None:
        refuse({"log_weight": log_weight}, "and --weights exclude one another")
    how, are_logs = reading(columns, header, encoding, decimal), log_weight is not None
    given = log_weight if are_logs else weights
    name = column_name("weights", given) if isinstance(given, str | int) else None
    places = None
    if paths := paths_of(sample):
        file = read_sample(paths, how, name, are_logs, context.note)
        matrix, places, given = file.balanced, file.table.places, file.weights if name else given
    elif (named := columns_of("sample", sample)) is not None:
        refuse_file_options(how)
        matrix = _balanced(named, how.columns, name)
        given = select("sample", named, [name])[name] if name else given
        for label, column in named.items() if given is None else ():
            note_weights(label, column if column.dtype.kind in "iuf" else None, context.note)
    else:
        refuse_file_options(how)
        refuse({"columns": how.columns}, "goes with a sample whose columns have names")
        matrix = matrix_of("sample", sample, may_have_gaps=True)
    if given is None:
        rows = thin_rows(matrix, n, seed, context)
    else:
        rows = thin_weighted(matrix, _weights(given, len(matrix), are_logs), n, seed, context)
    return rows if places is None else places[rows]
