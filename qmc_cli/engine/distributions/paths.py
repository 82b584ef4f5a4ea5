"""Brownian motion at evenly spaced dates, for one path or several correlated ones.

A path is a linear map of independent standard normals z, chosen so that its values at the times s
and t have the covariance min(s, t). Three such maps are offered. They give the same distribution,
but differ in how much of the path the first coordinates decide, which are QMC's most even ones.

    steps    z[k] is the k-th increment.
    bridge   z[0] sets the end, and each later z fills in the middle of a gap: a Brownian bridge.
    pca      z[k] scales the k-th principal component, the largest first. It suits QMC best.

Acworth, Broadie and Glasserman (1998) compare these constructions.
"""

import math
from collections import deque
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
from qmc_cli.messages import option

# The principal components are a dense (dates, dates) matrix, which at this size takes 128 MiB.
MAX_PCA_DATES = 4096
# Finding the principal components of the paths' covariance takes time that is cubic in their
# number. The limit is a heuristic.
MAX_PATHS = 256


def _component_sds(dates: int) -> Floats:
    """Return the roots of the eigenvalues of min(s, t) at the times j / dates, largest first.

    With d dates, root k is 1 / (2 sqrt(d) sin((2k - 1) pi / (4d + 2))), for k = 1, ..., d.
    """
    odd = np.arange(1, 2 * dates, 2)
    return 1 / (2 * math.sqrt(dates) * elementary.sin_turns(odd / (8 * dates + 4)))


@cache
def _principal_components(dates: int) -> Floats:
    """Return the (dates, dates) eigenvectors of min(s, t), as rows, times `_component_sds`.

    With d dates, entry j of eigenvector k is 2 sin((2k - 1) j pi / (2d + 1)) / sqrt(2d + 1).
    """
    odd = np.arange(1, 2 * dates, 2)
    period = 4 * dates + 2
    sines = elementary.sin_turns(np.outer(odd, np.arange(1, dates + 1)) % period / period)
    row_scales = _component_sds(dates) * 2 / math.sqrt(2 * dates + 1)
    return sines * row_scales[:, None]


def _brownian_bridge(z: Floats) -> Floats:
    """Make (n, dates) paths up to the time 1: the end first, then the middles of shorter gaps."""
    n, dates = z.shape
    path = np.zeros((dates + 1, n))  # Row 0 is the start, at the time 0.
    path[dates] = z[:, 0]
    next_normal = 1
    gaps = deque([(0, dates)])
    while gaps:
        left, right = gaps.popleft()
        if right - left <= 1:
            continue
        # Given its two neighbours, the middle value is normal about the line between them.
        middle = (left + right) // 2
        weight = (middle - left) / (right - left)
        sd = math.sqrt(weight * (right - middle) / dates)
        path[middle] = (1 - weight) * path[left] + weight * path[right] + sd * z[:, next_normal]
        next_normal += 1
        gaps.extend([(left, middle), (middle, right)])
    return np.ascontiguousarray(path[1:].T)


@frozen_object
class Brownian(Distribution):
    """Brownian paths at evenly spaced dates, so that `dim` is the paths times the dates.

    The columns hold all paths at the first date, then all paths at the second, and so on.
    """

    construction: str = "pca"
    horizon: float = 1.0  # the time of the last date
    # (paths, paths); the rows are the principal components of the covariance in a unit of time.
    factor: Floats = field(default_factory=lambda: np.ones((1, 1)), repr=False)

    def __post_init__(self) -> None:
        if self.construction not in ("pca", "bridge", "steps"):
            raise UsageError(
                f"brownian has no construction '{self.construction}'; use brownian:pca, "
                "brownian:bridge or brownian:steps"
            )
        if self.dim % self.paths != 0:
            raise UsageError(
                f"{option('--cov')} has {self.paths} paths, so {option('-d')} must be {self.paths} "
                f"times the number of time steps, but it is {self.dim}"
            )
        if self.construction == "pca" and self.dates > MAX_PCA_DATES:
            raise UsageError(
                f"brownian:pca supports up to {MAX_PCA_DATES} steps; use brownian:bridge"
            )

    @property
    def paths(self) -> int:
        """The number of correlated paths in one point."""
        return len(self.factor)

    @property
    def dates(self) -> int:
        """The number of times at which each path is given."""
        return self.dim // self.paths

    @property
    def dependence(self) -> str:
        dates = f"{self.dates} dates" if self.dates > 1 else f"{self.dates} date"
        schedule = f"{dates} up to the time {self.horizon:g}"
        if self.paths > 1:
            return f"{self.paths} paths at {schedule}, date by date"
        return "" if self.horizon == 1 else schedule

    def variables(self) -> list[Variable]:
        text = f"brownian:{self.construction}"
        unit_time_sds = [math.hypot(*loadings) for loadings in self.factor.T.tolist()]
        times = [self.horizon * j / self.dates for j in range(1, self.dates + 1)]
        sds = [sd * math.sqrt(time) for time, sd in product(times, unit_time_sds)]
        return [
            normal_variable(column.name, text, 0.0, sd)
            for column, sd in zip(self.columns, sds, strict=True)
        ]

    @cached_property
    def normal_axes(self) -> list[bool]:
        return [True] * self.dim

    def apply(self, u: Floats) -> Floats:
        return self.from_normals(Normal().quantile(u))

    def from_normals(self, z: Floats) -> Floats:
        paths = self.paths
        dates = self.dates
        factor = self.factor * math.sqrt(self.horizon)
        if paths == 1:
            standard = self._standard_paths(z)
            if factor[0, 0] != 1:
                standard *= factor
            return standard
        if self.construction == "pca":
            z = z[:, self._component_ranks]
        # Make independent paths, one a row, and then mix them at each date.
        by_path = z.reshape(-1, dates, paths).transpose(0, 2, 1).reshape(-1, dates)
        by_date = self._standard_paths(by_path).reshape(-1, paths, dates).transpose(0, 2, 1)
        return elementary.matrix_product(by_date.reshape(-1, paths), factor).reshape(-1, self.dim)

    def _standard_paths(self, z: Floats) -> Floats:
        """Map (n, dates) standard normals to a new array of n standard paths up to the time 1."""
        if self.construction == "pca":
            return elementary.matrix_product(z, _principal_components(self.dates))
        if self.construction == "bridge":
            return _brownian_bridge(z)
        return np.cumsum(z, axis=1) / math.sqrt(self.dates)

    @cached_property
    def _component_ranks(self) -> Ints:
        """The coordinate that drives each pair of a component in time and one across the paths.

        The whole covariance is a Kronecker product, whose eigenvalues are those of the dates times
        those of the paths. The largest get the first coordinates.
        """
        path_sds = np.sqrt((self.factor * self.factor).sum(axis=1))
        sds = np.outer(_component_sds(self.dates), path_sds)
        largest_first = np.argsort(-sds.ravel(), kind="stable")
        return np.argsort(largest_first)
