"""Loading the sample that `thin` picks rows from, and the weights of those rows."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from qmc_cli.engine.caller import caller, refuse
from qmc_cli.engine.context import Floats
from qmc_cli.engine.inputs.arrays import matrix_of
from qmc_cli.engine.inputs.tables import load_table
from qmc_cli.engine.numerics import elementary
from qmc_cli.errors import QmcError, UsageError
from qmc_cli.formats.columns.samples import (
    balanced_values,
    find_weight_column,
    is_valid_weight,
    note_possible_weights,
    weights_in,
)
from qmc_cli.formats.options import ReadOptions, ReadPurpose
from qmc_cli.frozen import frozen

# A weight below exp(-700) times the largest counts as 0. Floats underflow at about exp(-708).
_MIN_LOG_RATIO = -700


@frozen
class SampleToThin:
    """A sample of m rows, ready for thinning.

    Attributes:
        values: The (m, d) values to balance, with NaN for missing ones.
        weights: The rows' weights or their logarithms, as given, or None if all rows count alike.
        places: The index of each row in the user's files, which may also hold warm-up rows. None
            means 0, 1, 2, ...
    """

    values: Floats
    weights: Any
    places: NDArray[np.intp] | None = None


def load_sample(
    source: Any, read_options: ReadOptions, weights: Any, are_logs: bool
) -> SampleToThin:
    """Load files, named columns or a plain array. `weights` is a column's name, numbers or None."""
    table = load_table("sample", source, read_options, ReadPurpose(keeps_cells=True))
    if table is None:
        refuse(
            {"columns": read_options.columns}, "applies only to a sample whose columns have names"
        )
        return SampleToThin(matrix_of("sample", source, allows_non_finite=True), weights)
    note = caller().note
    weight_column = None
    if weights is None:
        note_possible_weights(table, note)
    elif isinstance(weights, str | int):
        weight_column = find_weight_column(table, str(weights))
    values = balanced_values(table, read_options.columns, weight_column, note)
    if weight_column is not None:
        weights = weights_in(table, weight_column, are_logs)
    return SampleToThin(values, weights, table.source_rows)


def _checked_weights(given: Any, rows: int, are_logs: bool) -> Floats:
    if np.shape(given) != (rows,):
        raise UsageError(
            f"the weights must be a column's name, or one number for each of {rows} rows"
        )
    column = np.ma.asarray(given)[:, None]  # which keeps any mask, for matrix_of to refuse
    weights = matrix_of("the weights", column, allows_non_finite=True)[:, 0]
    is_valid = is_valid_weight(weights, are_logs)
    if not is_valid.all():
        row = is_valid.argmin()
        raise QmcError(f"{weights[row]:g} in row {row} cannot be a weight")
    return weights


def relative_weights(sample: SampleToThin, are_logs: bool) -> Floats:
    """Return the sample's (m,) weights, scaled so that the largest is 1."""
    weights = _checked_weights(sample.weights, len(sample.values), are_logs)
    largest = weights.max()
    if largest == (-np.inf if are_logs else 0):
        raise QmcError("all the weights are 0")
    if not are_logs:
        return np.asarray(weights / largest)
    ratios = elementary.exp(np.maximum(weights - largest, _MIN_LOG_RATIO))
    return np.where(weights > largest + _MIN_LOG_RATIO, ratios, 0)
