"""A control for a ridge: a function of one linear combination of the cube's coordinates.

It is a series of cosines, each of which has a product of sincs for its mean.
"""

from functools import cached_property

import numpy as np

from qmc_cli.engine.context import Floats
from qmc_cli.engine.estimation.adaptive.controls.piecewise_chebyshev import to_coefficients
from qmc_cli.engine.estimation.adaptive.maps import Places
from qmc_cli.engine.estimation.adaptive.pilot import Pilot
from qmc_cli.engine.estimation.adaptive.strategy import Control
from qmc_cli.engine.numerics import elementary
from qmc_cli.engine.numerics.linear_algebra import squares
from qmc_cli.frozen import frozen_object

_STEP = 2.0**-18


@frozen_object
class Ridge(Control):
    """The sum over k of coefficients[k] cos(pi k t), where t = 1/2 + slopes . (u - 1/2)."""

    slopes: Floats
    coefficients: Floats  # one column an output

    @property
    def label(self) -> str:
        return "ridge control"

    @property
    def unseen(self) -> Floats:
        return np.asarray(1e-13 * np.abs(self.coefficients).sum(axis=0))  # its rounding

    @cached_property
    def means(self) -> Floats:
        k = np.arange(len(self.coefficients))
        turns = np.maximum(np.abs(np.outer(k, self.slopes)) / 4, 1e-20)
        sincs = (elementary.sin_turns(turns) / (2 * np.pi * turns)).prod(axis=1)
        means = np.array([1, 0, -1, 0])[k % 4] * sincs
        return np.asarray((self.coefficients * means[:, None]).sum(axis=0))

    def __call__(self, places: Places) -> Floats:
        """By Clenshaw's recurrence."""
        twice = 2 * elementary.cos_turns(0.25 + ((places.u - 0.5) * self.slopes).sum(axis=1) / 2)
        now, later = np.zeros((2, self.coefficients.shape[1], len(places)))
        for row in self.coefficients[::-1, :, None]:
            np.subtract(twice * now, later, out=later)
            later += row
            now, later = later, now
        return np.asarray(now - twice / 2 * later)


def fit_ridge(pilot: Pilot, u: Floats, count: int) -> Ridge | None:
    """With so many terms, if the gradients at these points are parallel."""
    dim = pilot.dim
    if 2 * dim * len(u) > pilot.left:  # Making the points would take memory of the order of dim^2.
        return None
    moved = u[:, None] + _STEP * np.r_[np.eye(dim), -np.eye(dim)]
    values = pilot(Places(moved.reshape(-1, dim), False)).reshape(-1, 2, dim)
    gradients = values[:, 0] - values[:, 1]
    gradients = gradients[gradients.any(axis=1)]
    gradients /= np.abs(gradients).sum(axis=1, keepdims=True)
    if len(gradients) < 2 or (
        np.minimum(squares(gradients - gradients[0]), squares(gradients + gradients[0])).max()
        > 1e-9
    ):
        return None
    # The diagonal from the corner where t is 0 to that where it is 1.
    slopes = gradients[0]
    along = 0.5 + np.outer(np.linspace(-0.5, 0.5, count), np.sign(slopes)) * (1 - 1e-9)
    profile = pilot(Places(np.where(slopes == 0, u[0], along), False))
    return Ridge(slopes, elementary.matrix_product(to_coefficients(count), profile.T))
