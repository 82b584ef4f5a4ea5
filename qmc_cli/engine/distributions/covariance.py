"""A covariance or correlation matrix: matching its labels to the variables, and factoring it."""

import math
from collections.abc import Sequence

import numpy as np

from qmc_cli.engine.context import SILENT, Context, Floats
from qmc_cli.errors import QmcError, UsageError, listed
from qmc_cli.records import LabelledMatrix

# Picking out entries costs about 16 times as much each, so it pays below this share of a row.
_SPARSE_SHARE = 0.25


def _is_anothers(label: str, own: str, names: Sequence[str]) -> bool:
    """Whether it is another name than that at its position, or nearly: bond for bonds."""
    from difflib import SequenceMatcher

    def likeness(name: str) -> float:
        return SequenceMatcher(None, label, name).ratio()

    if label in names or len(names) > 100:
        return label in names and label != own
    return max(map(likeness, names)) > max(likeness(own), 0.75)


def _order(labels: Sequence[str], names: Sequence[str], kind: str) -> dict[int, int] | None:
    """Where each name that has a label stands among them; None if they have nothing in common."""
    place = {label: k for k, label in enumerate(labels)}
    if len(place) == len(labels) and place.keys() <= set(names) and len(set(names)) == len(names):
        return {j: place[name] for j, name in enumerate(names) if name in place}
    for label, name in zip(labels, names, strict=False):
        if _is_anothers(label.lower(), name.lower(), [other.lower() for other in names]):
            raise QmcError(
                f"the labels of the {kind} matrix ({listed(labels)}) match only some of "
                f"{listed(names)}, and by position {label} would stand for {name}"
            )
    return None


def squared(matrix: LabelledMatrix, kind: str) -> Floats:
    """With its rows in the order of its columns."""
    values = np.array(matrix.values, dtype=float)
    if values.shape[0] != values.shape[1]:
        rows, columns = values.shape
        raise QmcError(f"a {kind} matrix is square, and this one is {rows} by {columns}")
    if matrix.rows and matrix.columns and (order := _order(matrix.rows, matrix.columns, kind)):
        return values[list(order.values())]
    return values


def arranged(
    matrix: LabelledMatrix, names: Sequence[str], kind: str
) -> tuple[Floats, tuple[int, ...], bool]:
    """In the order of the names; which of them it covers; and whether its labels are not these."""
    values, labels = squared(matrix, kind), matrix.columns or matrix.rows
    for own in filter(None, (matrix.columns, matrix.rows)):
        if order := _order(own, names, kind):
            places = list(order.values())
            return values[np.ix_(places, places)], tuple(order), False
    if len(values) != len(names):
        stranger = next((f"'{label}'" for label in labels if label not in names), "no label")
        raise UsageError(
            f"the dimensions disagree: the {kind} matrix has {len(values)} rows for {len(names)} "
            f"variables. To cover only some it needs labels from {listed(names)}; it has {stranger}"
        )
    return values, tuple(range(len(names))), bool(labels)


def check_symmetric(matrix: Floats, kind: str) -> None:
    scale = np.sqrt(np.abs(matrix.diagonal()))
    if (np.abs(matrix - matrix.T) > 1e-9 * np.outer(scale, scale)).any():
        raise QmcError(f"the {kind} matrix is not symmetric")


def _subtract_outer_product(matrix: Floats, row: Floats) -> None:
    """Subtract the outer product of the row with itself, passing over its zeros.

    Correlations that are given in pairs leave most of the row 0, and then this saves a factor of n.
    """
    used = np.flatnonzero(row)
    if len(used) < _SPARSE_SHARE * len(row):
        matrix[np.ix_(used, used)] -= np.outer(row[used], row[used])
    else:
        matrix -= np.outer(row, row)


def _cholesky(covariance: Floats, slack: Floats, pivots: bool, context: Context) -> Floats | None:
    rest, factor = covariance.copy(), np.zeros_like(covariance)
    sizes = np.where(slack.diagonal() > 0, slack.diagonal(), 1)
    for k in range(len(rest)):
        context.progress("Factoring the matrix", 1 - (1 - k / len(rest)) ** 3)
        j, first = (int((rest.diagonal() / sizes).argmax()), 0) if pivots else (k, k)
        if rest[j, j] > 1e-13 * slack[j, j]:
            row = factor[k, first:] = rest[j, first:] / math.sqrt(rest[j, j])
            _subtract_outer_product(rest[first:, first:], row)
    return factor if (np.abs(np.triu(rest)) <= 1e-6 * slack).all() else None


def factor_of(covariance: Floats, kind: str, context: Context = SILENT) -> Floats:
    """F with F'F = covariance, by Cholesky's method; a singular matrix is fine."""
    scale = np.sqrt(np.abs(covariance.diagonal()))
    slack = np.outer(scale, scale)
    check_symmetric(covariance, kind)
    # Pivoting keeps a nearly singular matrix stable, but would change the points of the others.
    for pivots in (False, True):
        with np.errstate(all="ignore"):
            factor = _cholesky(covariance, slack, pivots, context)
        if factor is not None:
            return factor
    least = np.linalg.eigvalsh(covariance)[0]
    raise QmcError(
        f"the {kind} matrix is not positive semidefinite: it has the eigenvalue {least:.2g}"
        + ("; if it was rounded, save it with more digits" * bool(-least < 1e-3 * slack.max()))
        + "; note that a pair left out has the correlation 0" * (kind == "correlation")
    )
