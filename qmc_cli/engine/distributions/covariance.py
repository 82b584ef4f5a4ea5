"""A covariance matrix: matching its labels to the variables, and factoring it."""

import math
from collections.abc import Sequence

import numpy as np

from qmc_cli.engine.context import Floats
from qmc_cli.errors import QmcError, listed
from qmc_cli.records import LabelledMatrix


def _order(labels: Sequence[str], names: Sequence[str]) -> list[int] | None:
    """Where each name stands among the labels; None if they have nothing in common."""
    if sorted(labels) == sorted(names) and len(set(names)) == len(names):
        place = {label: k for k, label in enumerate(labels)}
        return [place[name] for name in names]
    lower = {name.lower() for name in names}
    for label, name in zip(labels, names, strict=False):
        if label.lower() in lower and label.lower() != name.lower():
            raise QmcError(
                f"the labels of the covariance matrix ({listed(labels)}) match only some of "
                f"{listed(names)}, and by position {label} would stand for {name}"
            )
    return None


def arranged(matrix: LabelledMatrix, names: Sequence[str]) -> tuple[Floats, bool]:
    """In the order of the names, and whether it has labels that are not these."""
    values = np.array(matrix.values, dtype=float)
    if values.shape[0] != values.shape[1]:
        rows, columns = values.shape
        raise QmcError(f"a covariance matrix is square, and this one is {rows} by {columns}")
    if matrix.rows and matrix.columns and (rows_order := _order(matrix.rows, matrix.columns)):
        values = values[rows_order]
    for labels in filter(None, (matrix.columns, matrix.rows)):
        if order := _order(labels, names):
            return values[np.ix_(order, order)], False
    return values, bool(matrix.rows or matrix.columns)


def _cholesky(covariance: Floats, slack: Floats, pivots: bool) -> Floats | None:
    rest, factor = covariance.copy(), np.zeros_like(covariance)
    sizes = np.where(slack.diagonal() > 0, slack.diagonal(), 1)
    for k in range(len(rest)):
        j, first = (int((rest.diagonal() / sizes).argmax()), 0) if pivots else (k, k)
        if rest[j, j] > 1e-13 * slack[j, j]:
            row = factor[k, first:] = rest[j, first:] / math.sqrt(rest[j, j])
            rest[first:, first:] -= np.outer(row, row)
    return factor if (np.abs(np.triu(rest)) <= 1e-6 * slack).all() else None


def factor_of(covariance: Floats) -> Floats:
    """F with F'F = covariance, by Cholesky's method; a singular matrix is fine."""
    scale = np.sqrt(np.abs(covariance.diagonal()))
    slack = np.outer(scale, scale)
    if (np.abs(covariance - covariance.T) > 1e-9 * slack).any():
        raise QmcError("the covariance matrix is not symmetric")
    # Pivoting keeps a nearly singular matrix stable, but would change the points of the others.
    for pivots in (False, True):
        with np.errstate(all="ignore"):
            factor = _cholesky(covariance, slack, pivots)
        if factor is not None:
            return factor
    least = np.linalg.eigvalsh(covariance)[0]
    raise QmcError(
        f"the covariance matrix is not positive semidefinite: it has the eigenvalue {least:.2g}"
        + ("; if it was rounded, save it with more digits" * bool(-least < 1e-3 * slack.max()))
    )
