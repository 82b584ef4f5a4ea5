"""Holding a user's points to the values that their distribution can give.

A coordinate that rounding has put just outside its variable's range, or just beside one of a
discrete variable's values, is moved back. `formats/columns/rounding.py` says what counts as such.
"""

import numpy as np
from numpy.typing import NDArray

from qmc_cli.engine.context import Floats
from qmc_cli.engine.distributions.joint import Distribution, ProductDistribution
from qmc_cli.engine.distributions.marginals import Marginal
from qmc_cli.formats.columns.rounding import is_rounded_from, onto_edges

# A number that is further from a discrete value, as a share of its last decimal, is another value.
_MAX_SHARE_OF_STEP = 0.1


def _range_of(marginal: Marginal) -> tuple[float, float]:
    with np.errstate(all="ignore"):
        low, high = marginal.quantile(np.array([0.0, 1.0])).tolist()
    return low, high


def is_possible(marginal: Marginal, values: Floats) -> NDArray[np.bool_]:
    """Mark the values that the marginal can give."""
    if marginal.has_jumps:  # a discrete value is possible only where the CDF jumps
        return marginal.cdf(values.copy()) > marginal.cdf_before(values.copy())
    low, high = _range_of(marginal)
    return (values >= low) & (values <= high)


def _onto_discrete_values(marginal: Marginal, column: Floats) -> Floats:
    """Round the impossible values to the decimals that the possible ones have, if that is all."""
    description = marginal.column("")
    decimals = description.decimals if description.kind == "float" else 0
    rows = np.flatnonzero(~is_possible(marginal, column))
    if decimals is None or not len(rows):
        return column
    strays = column[rows]
    nearest = strays.round(decimals) + 0.0  # Adding 0 turns -0 into 0.
    is_rounded = is_rounded_from(strays, nearest, np.full(len(rows), np.inf), column)
    is_rounded &= np.abs(strays - nearest) < _MAX_SHARE_OF_STEP / 10**decimals
    moved = column.copy()
    moved[rows] = np.where(is_rounded & is_possible(marginal, nearest), nearest, strays)
    return moved


def onto_support(points: Floats, distribution: Distribution) -> Floats:
    """Return (n, d) points with their rounding undone, wherever it made them impossible.

    Coordinates that are really impossible stay as they are, and so do dependent ones.
    """
    if not isinstance(distribution, ProductDistribution) or distribution.dim != points.shape[1]:
        return points
    moved = points.copy()
    for j, column in enumerate(points.T):
        marginal = distribution.marginal(j)
        if marginal.has_jumps:
            moved[:, j] = _onto_discrete_values(marginal, column)
        else:
            moved[:, j] = onto_edges(column[:, None], *_range_of(marginal))[:, 0]
    return moved
