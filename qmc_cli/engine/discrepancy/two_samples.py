"""Two samples as one signed measure."""

import numpy as np

from qmc_cli.engine.context import Floats, Ints


def net_weights(points: Floats, against: Floats) -> tuple[Floats, Ints, float]:
    """The distinct rows that do not cancel, their whole weights, and the weight of one unit."""
    n, m = len(points), len(against)
    rows = np.concatenate([points, against])
    order = np.lexsort(rows.T)
    rows, weights = rows[order], np.where(order < n, m, -n)
    starts = np.flatnonzero(np.r_[True, (rows[1:] != rows[:-1]).any(axis=1)])
    weights = np.add.reduceat(weights, starts)
    return rows[starts[weights != 0]], weights[weights != 0], 1 / (n * m)


def share_below(rows: Floats, against: Floats) -> Floats:
    """Each value as the share of the reference's column that lies strictly below it."""
    ranks = [np.searchsorted(np.sort(b), a) for a, b in zip(rows.T, against.T, strict=True)]
    return np.asarray(np.stack(ranks, axis=1) / len(against))
