"""Making a full square matrix of what the user saved, which may be one triangle of it.

The other triangle follows from symmetry, and the diagonal of a correlation matrix is 1. A matrix
with any other gaps is refused, since a cell that was left out may have shifted the rest of its row.

Throughout, `kind` is "covariance" or "correlation".
"""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from qmc_cli.engine.caller import caller
from qmc_cli.engine.context import Floats
from qmc_cli.engine.distributions.labels import match_labels
from qmc_cli.engine.numerics.linear_algebra import is_symmetric
from qmc_cli.errors import QmcError, join_names
from qmc_cli.formats.columns.matrices import SavedMatrix
from qmc_cli.formats.columns.matrix_text import KEEP_ONLY_THE_MATRIX
from qmc_cli.names import folded, match_names

# A single 0 opposite a correlation may be a slip. So many, in an empty half, are filling.
_MIN_FILLING_ZEROS = 2
# An entry above this may be a 1 of the diagonal that rounding has changed.
_NEARLY_ONE = 0.998


def _may_be_off_diagonal(values: Floats) -> bool:
    """Tell whether the cells (0, 0), (1, 1), ... are correlations, and none is a diagonal's 1."""
    return not (np.abs(values.diagonal()) > _NEARLY_ONE).any()


def _is_lower(values: Floats) -> bool:
    return bool(np.isnan(values[np.triu_indices(len(values), 1, values.shape[1])]).all())


def _placed(matrix: SavedMatrix, labels: tuple[str, ...], is_lower: bool) -> SavedMatrix:
    """Put the cells in the bottom left or the top right of a square that has one row more."""
    rows, columns = matrix.values.shape
    size = len(labels) or rows + 1
    values = np.full((size, size), np.nan)
    if is_lower:
        values[size - rows :, :columns] = matrix.values
    else:
        values[:rows, size - columns :] = matrix.values
    return replace(matrix, values=values, rows=labels if matrix.rows else (), columns=labels)


def _all_labels(matrix: SavedMatrix, is_lower: bool) -> tuple[str, ...]:
    """Return the variables of a lower or upper triangle with no diagonal, or none if it is not one.

    The examples are triangles of a, b and c.
    """
    rows = matrix.rows
    columns = matrix.columns
    if not (rows and columns):  # The header "a b c" is above the rows "0.5" and "0.2 0.3".
        return rows or columns
    if folded(columns[0 if is_lower else -1]) in map(folded, rows):
        labels = rows  # The rows are a, b, c, and the first or last has no entries.
    elif is_lower:
        labels = (columns[0], *rows)  # The rows are b, c, and the columns start with a.
    else:
        labels = (*rows, columns[-1])  # The rows are a, b, and the columns end with c.
    names = [folded(label) for label in labels]
    # The column that has no entries may be left out: c of a lower triangle, or a of an upper one.
    fits = [folded(label) for label in columns] in (names, names[:-1] if is_lower else names[1:])
    return labels if fits and len(set(names)) == len(names) else ()


def with_room_for_diagonal(matrix: SavedMatrix) -> SavedMatrix:
    """Add the row and column that correlations lack if the diagonal is left out, as labels show.

    Without its diagonal, a lower triangle of a, b and c has the rows b, c and the columns a, b.
    """
    # Under the header "a b c", the rows "1" and "0.5 1" have a diagonal, and lack a row. Only
    # labels on both sides can show that a 1 there is a correlation, and not if all are 1.
    is_one = np.isclose(matrix.values.diagonal(), 1, atol=1 - _NEARLY_ONE)
    has_both_labels = bool(matrix.rows and matrix.columns)
    if is_one.all() or not (has_both_labels or _may_be_off_diagonal(matrix.values)):
        return matrix
    for is_lower in (True, False):
        labels = _all_labels(matrix, is_lower)
        if len(labels) != min(matrix.values.shape) + 1 or len(labels) < max(matrix.values.shape):
            continue
        larger = _placed(matrix, labels, is_lower)
        # A full matrix with a column "Total" has such labels too, but it fills the other half.
        other_half = np.triu_indices(len(labels)) if is_lower else np.tril_indices(len(labels))
        if np.isnan(larger.values[other_half]).all():
            return larger
    return matrix


def as_unlabelled_triangle(matrix: SavedMatrix) -> SavedMatrix | None:
    """Return the larger matrix that a triangle without labels gives, if it has no diagonal.

    Nothing in the file proves that reading, so the number of variables must confirm it.
    """
    values = matrix.values
    size = len(values)
    if matrix.rows or matrix.columns or values.shape[1] != size:
        return None
    is_lower = _is_lower(values)
    is_triangle = is_lower or _is_lower(values.T)
    has_numbers = np.isfinite(values.diagonal()).all()
    if is_triangle and has_numbers and _may_be_off_diagonal(values):
        return _placed(matrix, (), is_lower)
    return None


def _unpaired_label(matrix: SavedMatrix) -> str:
    """Return a clause that names a row with no column, or a column with no row, if labels tell."""
    rows = matrix.rows
    columns = matrix.columns
    for labels, others, noun in ((rows, columns, "row"), (columns, rows, "column")):
        paired = match_names(labels, others)
        if paired and len(labels) > len(others):
            extra = next((label for label in labels if label not in paired), None)
            return f", but '{extra}' has only a {noun}" if extra else ""
    return ""


def as_square(matrix: SavedMatrix, kind: str) -> SavedMatrix:
    """Return a matrix that must be square and finite, with its rows in the order of its columns."""
    row_count, column_count = matrix.values.shape
    if row_count != column_count:
        raise matrix.error(
            f"the {kind} matrix must be square, but it is {row_count} by {column_count}; it needs "
            f"one row and one column for each variable{_unpaired_label(matrix)}. Add any that is "
            f"missing, and {KEEP_ONLY_THE_MATRIX}"
        )
    is_infinite = np.isinf(matrix.values)
    if is_infinite.any():
        i, j = np.argwhere(is_infinite)[0]
        raise matrix.error(f"{matrix.cell(i, j)} is infinite; enter a finite number")
    if not (matrix.rows and matrix.columns):
        return matrix
    try:
        matches = match_labels(matrix.rows, matrix.columns, kind)
    except QmcError:
        raise matrix.error(
            f"the rows have the labels {join_names(matrix.rows)}, but the columns have "
            f"{join_names(matrix.columns)}; give each variable's row and column the same label"
        ) from None
    if not matches:
        return matrix
    order = list(matches.values())
    return replace(matrix, values=matrix.values[order], rows=tuple(matrix.rows[i] for i in order))


def _without_filling_zeros(matrix: SavedMatrix, kind: str) -> Floats:
    """Return the values with NaN for a half that is all zeros, if those can only be filling.

    A triangle of numbers over zeros may also be a Cholesky factor. Any triangle is the factor of
    some covariance matrix. But the rows of a correlation matrix's factor have the length 1, which
    rules out a diagonal of ones or of zeros.
    """
    values = matrix.values
    if np.isfinite(values).all() and is_symmetric(values):
        return values
    is_above = np.triu(np.ones(values.shape, dtype=bool), 1)
    for is_filling in (is_above, is_above.T):
        opposite = np.count_nonzero(np.nan_to_num(values[is_filling.T]))
        if values[is_filling].any() or not opposite:
            continue
        side = "above" if is_filling is is_above else "below"
        diagonal = set(values.diagonal().round(3).tolist())
        is_proved = kind == "correlation" and diagonal in ({0}, {1}, {100})
        if not is_proved or opposite < _MIN_FILLING_ZEROS:
            i, j = np.argwhere(is_filling.T & (values != 0))[0]
            raise matrix.error(
                f"the {kind} matrix is not symmetric: {matrix.cell(i, j)} is {values[i, j]:.12g}, "
                f"but {matrix.cell(j, i)} is 0, as is everything {side} the diagonal. If those "
                "zeros only fill the space, replace them by NaN. If this is a Cholesky factor, "
                "pass the matrix that it is the factor of"
            )
        caller().note(
            f"{matrix.name} has only zeros {side} its diagonal, so it was read as one triangle of "
            "a symmetric matrix"
        )
        return np.where(is_filling | (np.eye(len(values)) > max(diagonal)), np.nan, values)
    return values


def _refuse_gaps(matrix: SavedMatrix, is_empty: NDArray[np.bool_], kind: str) -> None:
    """Raise an error at an empty cell off the diagonal, unless each pair is given exactly once."""
    is_gap = is_empty & ~np.eye(len(is_empty), dtype=bool)
    is_missing = is_gap & is_gap.T
    if is_missing.any():
        is_lower = np.triu(is_gap).sum() >= np.tril(is_gap).sum()
        i, j = np.argwhere(np.tril(is_missing) if is_lower else np.triu(is_missing))[0]
        raise matrix.error(
            f"{matrix.cell(i, j)} is empty or NaN, and so is {matrix.cell(j, i)}; enter the "
            f"{kind} in one of them if you give a triangle, or else in both. It is 0 for "
            "independent variables"
        )
    is_twice = ~is_empty & ~is_empty.T & ~np.eye(len(is_empty), dtype=bool)
    if is_gap.any() and is_twice.any():
        i, j = np.argwhere(is_gap)[0]
        k, m = np.argwhere(np.triu(is_twice))[0]
        raise matrix.error(
            f"{matrix.cell(i, j)} is empty or NaN, but the matrix is no triangle, since it has "
            f"both {matrix.cell(k, m)} and {matrix.cell(m, k)}; fill every cell, or only one side "
            "of the diagonal"
        )


def filled(matrix: SavedMatrix, kind: str) -> SavedMatrix:
    """Fill the empty cells of a square matrix that is a triangle, or that has no diagonal."""
    values = _without_filling_zeros(matrix, kind)
    is_empty = np.isnan(values)
    gaps = np.flatnonzero(is_empty.diagonal())
    if len(gaps) and (kind == "covariance" or len(gaps) < len(values)):
        need = "the variance" if kind == "covariance" else "the correlation 1"
        raise matrix.error(
            f"{matrix.cell(gaps[0], gaps[0])} is empty or NaN; check that its row is complete, "
            f"since this cell is on the diagonal and needs {need}"
        )
    _refuse_gaps(matrix, is_empty, kind)
    return replace(matrix, values=np.nan_to_num(np.where(is_empty, values.T, values), nan=1))
