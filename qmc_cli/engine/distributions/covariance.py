"""Matching a user's covariance or correlation matrix to the variables, and factoring it.

A matrix whose labels are all names of variables is matched by name, and may cover only some of
them. Any other goes by position, unless its labels suggest that the positions are wrong.

Rounding the entries of a singular matrix usually leaves it slightly indefinite. Such a matrix is
replaced by the nearest valid one, provided that this changes only the last digit of its entries.

Throughout, `kind` is "covariance" or "correlation", for the messages.
"""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from qmc_cli.engine.context import SILENT, Context, Floats
from qmc_cli.engine.distributions.labels import as_names, match_labels
from qmc_cli.engine.numerics.linear_algebra import cholesky, entry_scales
from qmc_cli.errors import QmcError, UsageError, join_names
from qmc_cli.messages import option
from qmc_cli.names import match_names
from qmc_cli.records import LabelledMatrix

# A negative eigenvalue under this share of the largest variance may come from rounded entries. A
# heuristic, which only adds a hint to the error.
_ROUNDING_EIGENVALUE = 1e-3
# The error of a correlation that was computed in single precision, whose unit is 1.2e-7.
SINGLE_PRECISION_ERROR = 1e-6
# Correlations with fewer than two decimals were guessed rather than rounded.
_MAX_ROUNDING_STEP = 0.0101
# The error about an impossible matrix names the variables with this share of the largest weight in
# the eigenvector, which is enough to leave out the bystanders.
_MIN_CONFLICT_WEIGHT = 0.3


class MatchedMatrix(NamedTuple):
    """A square matrix, with its rows and columns in the order of the variables."""

    values: Floats  # (k, k)
    covered: tuple[int, ...]  # the indices of the k variables that it covers, in increasing order
    has_foreign_labels: bool  # it has labels, but not the variables' names, so it went by position
    rounding: Floats  # (k, k); the step to which each entry was rounded, or 0
    respellings: str = ""  # the labels that are not exactly their variables' names, in words


def in_saved_order(matrix: LabelledMatrix) -> MatchedMatrix:
    """Return a matrix as arrays, with its rows standing for the first variables in turn."""
    values = np.array(matrix.values, dtype=float)
    rounding = np.array(matrix.rounding) if matrix.rounding else np.zeros_like(values)
    has_labels = bool(matrix.columns or matrix.rows)
    return MatchedMatrix(values, tuple(range(len(values))), has_labels, rounding)


def match_to_variables(matrix: LabelledMatrix, names: Sequence[str], kind: str) -> MatchedMatrix:
    """Put a matrix in the order of the variables with these names."""
    saved = in_saved_order(matrix)
    for labels in (matrix.columns, matrix.rows):
        if labels and (matches := match_labels(labels, names, kind)):
            order = list(matches.values())
            cells = np.ix_(order, order)
            pairs = [(labels[k].strip(), names[j].strip()) for j, k in matches.items()]
            changes = join_names([f"{label} as {name}" for label, name in pairs if label != name])
            return MatchedMatrix(
                saved.values[cells], tuple(matches), False, saved.rounding[cells], changes
            )
    if len(saved.values) != len(names):
        raise _size_error(matrix, names, kind)
    return saved


def _size_error(matrix: LabelledMatrix, names: Sequence[str], kind: str) -> UsageError:
    size = len(matrix.values)
    if matrix.is_size_assumed:
        return UsageError(
            f"the triangle of correlations has no ones on its diagonal, so it is that of {size} "
            f"variables without the diagonal, but there are {len(names)}; add the diagonal and "
            f"labels, or for a covariance matrix, use {option('--cov')}"
        )
    labels = as_names(matrix.columns or matrix.rows, names)
    known = match_names(labels, names)
    foreign = next((f"'{label}'" for label in labels if label not in known), "no label")
    return UsageError(
        f"the dimensions disagree: the {kind} matrix has {size} rows for {len(names)} "
        f"variables. A matrix for only some variables must be labelled with their names "
        f"({join_names(names)}), but this one has {foreign}"
    )


def note_respellings(matched: MatchedMatrix, kind: str, context: Context) -> None:
    """Tell the user of any labels that stand for a variable without being exactly its name."""
    if matched.respellings:
        context.note(f"in the labels of the {kind} matrix, read {matched.respellings}")


def is_valid(matrix: Floats) -> bool:
    """Tell whether a symmetric matrix is positive semidefinite, as far as a factor can show."""
    return cholesky(matrix, lambda _: None) is not None


def undo_rounding(correlations: Floats, steps: Floats, context: Context) -> Floats | None:
    """Return the nearest valid correlations, if rounding to these `steps` explains the difference.

    Rounding moves each entry of A by up to half a step, and so moves v'Av by at most |v|' H |v|,
    where H holds the half steps. If the least eigenvalue is further below 0, no valid matrix rounds
    to this one. Otherwise the repair may move each rounded entry by up to the coarsest step.
    """
    from qmc_cli.engine.numerics.nearest_correlation import nearest_correlation

    steps = np.where(steps <= _MAX_ROUNDING_STEP, steps, 0)
    eigenvalues, eigenvectors = np.linalg.eigh(correlations)  # LAPACK will do for a threshold.
    weights = np.abs(eigenvectors[:, 0])
    if -eigenvalues[0] > weights @ (steps / 2 + SINGLE_PRECISION_ERROR) @ weights:
        return None
    nearest = nearest_correlation(correlations, partial(context.progress, "Repairing the matrix"))
    changes = np.abs(nearest - correlations)
    if (changes > steps.max() * (steps > 0) + SINGLE_PRECISION_ERROR).any():
        return None
    largest = changes.max()
    if largest > SINGLE_PRECISION_ERROR:
        context.note(
            "the matrix is positive semidefinite only to within the rounding of its last digits, "
            f"so the nearest valid one is used; no correlation changed by more than {largest:.2g}"
        )
    return nearest


def _repaired_covariances(matched: MatchedMatrix, context: Context) -> Floats | None:
    """Return the valid matrix with the same variances that differs only by rounding, if any."""
    scales = entry_scales(matched.values)
    if matched.values[scales == 0].any():
        return None
    divisors = np.where(scales > 0, scales, 1)
    correlations = matched.values / divisors
    np.fill_diagonal(correlations, 1)
    steps = matched.rounding / divisors
    # A correlation c / sqrt(v w) is also moved by the rounding of the two variances.
    from_variances = np.add.outer(steps.diagonal(), steps.diagonal()) * np.abs(correlations) / 2
    steps = np.where(
        steps > _MAX_ROUNDING_STEP, 0, np.minimum(steps + from_variances, _MAX_ROUNDING_STEP)
    )
    np.fill_diagonal(steps, 0)
    nearest = undo_rounding(correlations, steps, context)
    return None if nearest is None else nearest * scales


def factor_covariances(matched: MatchedMatrix, names: Sequence[str], context: Context) -> Floats:
    """Return the factor of a covariance matrix, whose rows have these names."""
    factor = cholesky(matched.values, partial(context.progress, "Factoring the matrix"))
    if factor is not None:
        return factor
    repaired = _repaired_covariances(matched, context)
    values = matched.values if repaired is None else repaired
    return factor_matrix(values, names, "covariance", context)


def _describe_conflict(matrix: Floats, names: Sequence[str]) -> str:
    """Name the pair, or else the variables, whose entries make a matrix impossible."""
    scales = entry_scales(matrix)
    is_too_large = np.triu(np.abs(matrix) > scales * (1 + SINGLE_PRECISION_ERROR), 1)
    if is_too_large.any():
        i, j = np.argwhere(is_too_large)[0]
        return (
            f"The covariance of {names[i]} and {names[j]} is {matrix[i, j]:.12g}, but their "
            f"variances allow a size of at most {scales[i, j]:.12g}"
        )
    weights = np.abs(np.linalg.eigh(matrix / np.where(scales > 0, scales, 1))[1][:, 0])
    involved = np.flatnonzero(weights >= _MIN_CONFLICT_WEIGHT * weights.max()).tolist()
    return f"The conflict is mainly among {join_names([names[j] for j in involved])}"


def factor_matrix(
    matrix: Floats, names: Sequence[str], kind: str, context: Context = SILENT
) -> Floats:
    """Return F with F'F = matrix, or explain why there is none. A singular matrix is fine."""
    factor = cholesky(matrix, partial(context.progress, "Factoring the matrix"))
    if factor is not None:
        return factor
    least = np.linalg.eigvalsh(matrix)[0]  # LAPACK will do, since only two digits are shown.
    message = (
        f"the {kind}s are impossible together: their matrix is not positive semidefinite (it has "
        f"the eigenvalue {least:.2g}). {_describe_conflict(matrix, names)}"
    )
    if -least < _ROUNDING_EIGENVALUE * entry_scales(matrix).max():
        message += "; if the values were rounded, use more digits"
    if kind == "correlation":
        message += (
            ". Any pair that you left out has the correlation 0. Change the correlations, or add "
            f"{option('--nearest-corr')} to use the nearest valid ones"
        )
    raise QmcError(message)
