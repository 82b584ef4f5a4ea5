"""Checking a user's covariance or correlation matrix, and taking the rounding out of it.

A matrix that was printed, or computed in single precision, may be slightly asymmetric, and its
correlations may miss 1 by a little. A difference counts as rounding if it is within the last digit
of the numbers, and small too. Any other is a mistake, and the error names its cell.

Throughout, `kind` is "covariance" or "correlation".
"""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from qmc_cli.engine.context import Floats
from qmc_cli.engine.distributions.covariance import SINGLE_PRECISION_ERROR
from qmc_cli.engine.inputs import triangles
from qmc_cli.engine.numerics.linear_algebra import entry_scales, is_symmetric
from qmc_cli.formats.columns.matrices import SavedMatrix, from_percent
from qmc_cli.formats.columns.rounding import last_digit, printed_steps
from qmc_cli.messages import option
from qmc_cli.records import LabelledMatrix

# Two numbers that should be equal may differ in a correlation's third decimal. One that differs in
# an earlier decimal is more likely mistyped than rounded.
_MAX_ROUNDING = 1e-3
_PERCENT = 100


def _differ(a: Floats, b: Floats, scales: Floats) -> NDArray[np.bool_]:
    """Mark where arrays of one shape differ by more than rounding, in entries of these sizes."""
    excess = np.abs(a - b) - SINGLE_PRECISION_ERROR * scales
    differ = excess > _MAX_ROUNDING * scales
    is_doubtful = (excess > 0) & ~differ
    steps = np.maximum(last_digit(a[is_doubtful]), last_digit(b[is_doubtful]))
    differ[is_doubtful] = excess[is_doubtful] > steps
    return np.asarray(differ)


def _is_off(numbers: Floats, expected: float) -> NDArray[np.bool_]:
    """Mark the numbers that are not the expected one, even to within a unit of their last digit."""
    excess = np.abs(numbers - expected) - SINGLE_PRECISION_ERROR * expected
    return np.asarray(excess > np.minimum(last_digit(numbers), _MAX_ROUNDING * expected))


def _symmetric(matrix: SavedMatrix, kind: str) -> Floats:
    """Return the values, with the mean of any two opposite cells that differ by rounding."""
    values = matrix.values
    if is_symmetric(values):
        return values
    differ = _differ(values, values.T, entry_scales(values))
    if differ.any():
        i, j = np.argwhere(differ)[0]
        raise matrix.error(
            f"the {kind} matrix is not symmetric: {matrix.cell(i, j)} is {values[i, j]:.12g}, but "
            f"{matrix.cell(j, i)} is {values[j, i]:.12g}; correct the one that is wrong"
        )
    return (values + values.T) / 2


def _as_fractions(matrix: SavedMatrix) -> SavedMatrix:
    """Divide correlations by 100 if their diagonal is 100.

    Covariances with those variances would have the same correlations, so no other reading is lost.
    """
    values = matrix.values
    if 2 * _is_off(values.diagonal(), _PERCENT).sum() >= len(values):
        return matrix
    others = np.abs(values[~np.eye(len(values), dtype=bool)])
    if 0 < others.max(initial=0) <= 1:
        raise matrix.error(
            "the diagonal is 100, but no other entry is above 1, so they may be fractions or "
            "percentages; write all the entries as fractions, with 1 on the diagonal"
        )
    return replace(matrix, values=np.vectorize(from_percent, otypes=[float])(values.astype(object)))


def _check_correlations(saved: SavedMatrix, values: Floats) -> None:
    """Require 1 on the diagonal of `values`, and from -1 to 1 elsewhere. Errors quote `saved`."""
    is_off = _is_off(values.diagonal(), 1)
    if is_off.any():
        i = int(is_off.argmax())
        advice = "correct that cell" if is_off.sum() == 1 else "correct the diagonal"
        if 2 * is_off.sum() > len(values) and (values.diagonal() > 0).all():
            advice = f"for a covariance matrix, use {option('--cov')}"
        raise saved.error(
            f"the correlation matrix must have ones on its diagonal, but {saved.cell(i, i)} is "
            f"{saved.values[i, i]:.12g}; {advice}"
        )
    is_large = np.abs(values) > 1
    too_large = np.argwhere(is_large)[_is_off(np.abs(values[is_large]), 1)]
    if len(too_large):
        i, j = too_large[0]
        raise saved.error(
            f"{saved.cell(i, j)} is {saved.values[i, j]:.12g}, but a correlation must be from -1 "
            "to 1, or from -100% to 100%; correct that cell, or if the entries are percentages, "
            "write a percent sign after each one off the diagonal"
        )


def _check_covariances(matrix: SavedMatrix) -> None:
    values = matrix.values
    if matrix.has_percent_signs and _is_off(values.diagonal(), 1).any():
        raise matrix.error(
            "a covariance of 4% may mean 0.04, or 4 in squared percent, and percentages on the "
            "diagonal may be SDs; write the variances and covariances as plain numbers, in the "
            "squared units of the variables"
        )
    is_negative = values.diagonal() < 0
    if is_negative.any():
        i = int(is_negative.argmax())
        raise matrix.error(
            f"{matrix.cell(i, i)} is {values[i, i]:.12g}, but it is a variance, which cannot be "
            "negative, so the matrix is not positive semidefinite; correct that cell"
        )


def _as_rows(values: Floats) -> tuple[tuple[float, ...], ...]:
    return tuple(map(tuple, values.tolist()))


def _rounding(values: Floats) -> tuple[tuple[float, ...], ...]:
    """Return the step to which each entry was rounded, or nothing if all have many digits."""
    steps = printed_steps(values, values)
    return _as_rows(steps) if (steps > SINGLE_PRECISION_ERROR * entry_scales(values)).any() else ()


def checked_covariances(saved: SavedMatrix) -> LabelledMatrix:
    """Return the full, symmetric covariance matrix that the user saved."""
    if len(set(saved.values.shape)) > 1:  # so that the error names a missing variance
        saved = triangles.with_room_for_diagonal(saved)
    matrix = triangles.filled(triangles.as_square(saved, "covariance"), "covariance")
    _check_covariances(matrix)
    values = _symmetric(matrix, "covariance")
    return LabelledMatrix(_as_rows(values), matrix.rows, matrix.columns, _rounding(matrix.values))


def checked_correlations(saved: SavedMatrix) -> LabelledMatrix:
    """Return the full, symmetric correlation matrix that the user saved, as fractions."""
    larger = triangles.as_unlabelled_triangle(saved)
    square = triangles.as_square(larger or triangles.with_room_for_diagonal(saved), "correlation")
    matrix = triangles.filled(square, "correlation")
    fractions = _as_fractions(matrix)
    _check_correlations(matrix, fractions.values)
    values = np.clip(_symmetric(fractions, "correlation"), -1, 1)
    np.fill_diagonal(values, 1)
    return LabelledMatrix(
        _as_rows(values),
        matrix.rows,
        matrix.columns,
        _rounding(fractions.values),
        is_size_assumed=larger is not None,
    )
