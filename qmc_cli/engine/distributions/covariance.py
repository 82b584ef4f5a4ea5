"""Matching a user's covariance or correlation matrix to the variables, and factoring it.

A matrix whose labels are all names of variables is matched by name, and may cover only some of
them. Any other goes by position, unless its labels suggest that the positions are wrong.

Throughout, `kind` is "covariance" or "correlation", for the messages.
"""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from qmc_cli.engine.context import SILENT, Context, Floats
from qmc_cli.engine.numerics.linear_algebra import cholesky, entry_scales, is_symmetric
from qmc_cli.errors import QmcError, UsageError, join_names
from qmc_cli.messages import option
from qmc_cli.records import LabelledMatrix

# A label that is more similar than this to a name, on difflib's scale from 0 to 1, may be a
# misspelling of it. A heuristic.
_MISSPELLING_SIMILARITY = 0.75
# Every label is compared with every name, so with more names only exact matches are looked for.
_MAX_NAMES_TO_COMPARE = 100
# A negative eigenvalue under this share of the largest variance may come from rounded entries. A
# heuristic, which only adds a hint to the error.
_ROUNDING_EIGENVALUE = 1e-3


class MatchedMatrix(NamedTuple):
    """A square matrix, with its rows and columns in the order of the variables."""

    values: Floats  # (k, k)
    covered: tuple[int, ...]  # the indices of the k variables that it covers, in increasing order
    has_foreign_labels: bool  # it has labels, but not the variables' names, so it went by position


def _suggests_another_name(label: str, own_name: str, names: Sequence[str]) -> bool:
    """Tell whether a label is, or nearly is, another name than the one at its position.

    For instance, the label "bond" nearly is the name "bonds".
    """
    from difflib import SequenceMatcher

    def similarity(name: str) -> float:
        return SequenceMatcher(None, label, name).ratio()

    if label in names:
        return label != own_name
    if len(names) > _MAX_NAMES_TO_COMPARE:
        return False
    return max(map(similarity, names)) > max(similarity(own_name), _MISSPELLING_SIMILARITY)


def _match_labels(labels: Sequence[str], names: Sequence[str], kind: str) -> dict[int, int] | None:
    """Map the index of each name that has a label to the index of that label.

    Return None if the labels cannot be matched by name, and so must go by position. Raise an error
    if going by position would contradict a label.
    """
    label_positions = {label: k for k, label in enumerate(labels)}
    are_distinct = len(label_positions) == len(labels) and len(set(names)) == len(names)
    if are_distinct and label_positions.keys() <= set(names):
        return {j: label_positions[name] for j, name in enumerate(names) if name in label_positions}
    lower_names = [name.lower() for name in names]
    for label, name in zip(labels, names, strict=False):
        if _suggests_another_name(label.lower(), name.lower(), lower_names):
            raise QmcError(
                f"the labels of the {kind} matrix ({join_names(labels)}) match only some of "
                f"{join_names(names)}; change the labels to match, because by position {label} "
                f"would stand for {name}"
            )
    return None


def to_square_array(matrix: LabelledMatrix, kind: str) -> Floats:
    """Return the values of a matrix that must be square, its rows in the order of its columns."""
    values = np.array(matrix.values, dtype=float)
    row_count, column_count = values.shape
    if row_count != column_count:
        raise QmcError(f"the {kind} matrix must be square, but it is {row_count} by {column_count}")
    if matrix.rows and matrix.columns:
        matches = _match_labels(matrix.rows, matrix.columns, kind)
        if matches:
            return values[list(matches.values())]
    return values


def match_to_variables(matrix: LabelledMatrix, names: Sequence[str], kind: str) -> MatchedMatrix:
    """Put a matrix in the order of the variables with these names."""
    values = to_square_array(matrix, kind)
    for labels in (matrix.columns, matrix.rows):
        if not labels:
            continue
        if matches := _match_labels(labels, names, kind):
            order = list(matches.values())
            reordered = values[np.ix_(order, order)]
            return MatchedMatrix(reordered, tuple(matches), has_foreign_labels=False)

    labels = matrix.columns or matrix.rows
    if len(values) != len(names):
        foreign = next((f"'{label}'" for label in labels if label not in names), "no label")
        raise UsageError(
            f"the dimensions disagree: the {kind} matrix has {len(values)} rows for {len(names)} "
            f"variables. A matrix for only some variables must be labelled with their names "
            f"({join_names(names)}), but this one has {foreign}"
        )
    return MatchedMatrix(values, tuple(range(len(names))), has_foreign_labels=bool(labels))


def check_symmetric(matrix: Floats, kind: str) -> None:
    """Raise an error unless the matrix is symmetric, apart from rounding."""
    if not is_symmetric(matrix):
        raise QmcError(f"the {kind} matrix is not symmetric")


def factor_matrix(matrix: Floats, kind: str, context: Context = SILENT) -> Floats:
    """Return F with F'F = matrix, or explain why there is none. A singular matrix is fine."""
    check_symmetric(matrix, kind)
    factor = cholesky(matrix, partial(context.progress, "Factoring the matrix"))
    if factor is not None:
        return factor
    least = np.linalg.eigvalsh(matrix)[0]  # LAPACK will do, since only two digits are shown.
    message = (
        f"the {kind}s are impossible together: their matrix is not positive semidefinite (it has "
        f"the eigenvalue {least:.2g})"
    )
    if -least < _ROUNDING_EIGENVALUE * entry_scales(matrix).max():
        message += "; if the values were rounded, use more digits"
    if kind == "correlation":
        message += (
            ". Any pair that you left out has the correlation 0. Change the correlations, or add "
            f"{option('--nearest-corr')} to use the nearest valid ones"
        )
    raise QmcError(message)
