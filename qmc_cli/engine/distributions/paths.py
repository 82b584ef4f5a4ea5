"""Brownian motion."""

import math
from dataclasses import field
from functools import cache, cached_property
from itertools import product

import numpy as np

from qmc_cli.engine.context import Floats, Ints
from qmc_cli.engine.distributions.joint import Distribution, Variable, normal_variable
from qmc_cli.engine.distributions.tailed import Normal
from qmc_cli.engine.numerics import elementary
from qmc_cli.errors import UsageError
from qmc_cli.frozen import frozen_object

MAX_PCA_DIM = 4096
MAX_PATHS = 256


def _roots(dim: int) -> Floats:
    """Of the eigenvalues of min(s, t), from the largest."""
    return 1 / (2 * math.sqrt(dim) * elementary.sin_turns(np.arange(1, 2 * dim, 2) / (8 * dim + 4)))


@cache
def _principal_components(dim: int) -> Floats:
    """Row k is the k-th eigenvector of min(s, t) times the root of its eigenvalue."""
    odd, period = np.arange(1, 2 * dim, 2), 4 * dim + 2
    vectors = elementary.sin_turns(np.outer(odd, np.arange(1, dim + 1)) % period / period)
    return vectors * (_roots(dim) * 2 / math.sqrt(2 * dim + 1))[:, None]


def _bridge(z: Floats) -> Floats:
    """The end first, then the middles of ever shorter spans."""
    dim = z.shape[1]
    path = np.zeros((dim + 1, len(z)))
    path[dim] = z[:, 0]
    spans, used = [(0, dim)], 1
    for left, right in spans:
        if right - left > 1:
            middle = (left + right) // 2
            share = (middle - left) / (right - left)
            spread = math.sqrt(share * (right - middle) / dim)
            path[middle] = (1 - share) * path[left] + share * path[right] + spread * z[:, used]
            spans += [(left, middle), (middle, right)]
            used += 1
    return np.ascontiguousarray(path[1:].T)


@frozen_object
class Brownian(Distribution):
    """Paths at evenly spaced dates up to the horizon, all of them at the first date first.

    The rows of `factor` are the principal components of their covariance in a unit of time.
    """

    construction: str = "pca"
    horizon: float = 1.0
    factor: Floats = field(default_factory=lambda: np.ones((1, 1)), repr=False)

    def __post_init__(self) -> None:
        if self.construction not in ("pca", "bridge", "steps"):
            raise UsageError(f"brownian is pca, bridge or steps, not '{self.construction}'")
        if self.dim % (paths := len(self.factor)):
            raise UsageError(
                f"--cov has {paths} paths, so -d is {paths} times the dates, and not {self.dim}"
            )
        if self.construction == "pca" and self.dates > MAX_PCA_DIM:
            raise UsageError(f"brownian:pca has up to {MAX_PCA_DIM} steps; use brownian:bridge")

    @property
    def dates(self) -> int:
        return self.dim // len(self.factor)

    @property
    def dependence(self) -> str:
        paths, dates = len(self.factor), f"{self.dates} date{'s' * (self.dates > 1)}"
        if paths > 1:
            return f"{paths} paths at {dates} up to the time {self.horizon:g}, date by date"
        return f"{dates} up to the time {self.horizon:g}" * (self.horizon != 1)

    def variables(self) -> list[Variable]:
        sds = [math.hypot(*column) for column in self.factor.T.tolist()]
        times = [self.horizon * j / self.dates for j in range(1, self.dates + 1)]
        return [
            normal_variable(column.name, f"brownian:{self.construction}", 0.0, sd * math.sqrt(time))
            for column, (time, sd) in zip(self.columns, product(times, sds), strict=True)
        ]

    @cached_property
    def _ranks(self) -> Ints:
        """The whole covariance is a Kronecker product, whose eigenvalues are those of the dates
        times those of the paths. The largest get the first coordinates."""
        sizes = np.outer(_roots(self.dates), np.sqrt((self.factor * self.factor).sum(1)))
        return np.argsort(np.argsort(-sizes.ravel(), kind="stable"))

    def _standard(self, z: Floats) -> Floats:
        """One path a row, up to the time 1."""
        if self.construction == "pca":
            return elementary.matrix_product(z, _principal_components(self.dates))
        return _bridge(z) if self.construction == "bridge" else z.cumsum(1) / math.sqrt(self.dates)

    def apply(self, u: Floats) -> Floats:
        return self.from_normals(Normal().quantile(u))

    @cached_property
    def normal_axes(self) -> list[bool]:
        return [True] * self.dim

    def from_normals(self, z: Floats) -> Floats:
        factor = self.factor * math.sqrt(self.horizon)
        if (paths := len(factor)) == 1:
            return self._standard(z) if factor == 1 else self._standard(z) * factor
        if self.construction == "pca":
            z = z[:, self._ranks]
        each = z.reshape(-1, self.dates, paths).transpose(0, 2, 1).reshape(-1, self.dates)
        by_date = self._standard(each).reshape(-1, paths, self.dates).transpose(0, 2, 1)
        return elementary.matrix_product(by_date.reshape(-1, paths), factor).reshape(-1, self.dim)
