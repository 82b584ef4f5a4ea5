"""Brownian motion."""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np

from qmc_cli.engine import elementary
from qmc_cli.engine.context import Floats
from qmc_cli.engine.distributions.joint import Distribution, Variable, normal_variable
from qmc_cli.engine.distributions.marginals import Normal
from qmc_cli.errors import UsageError

MAX_PCA_DIM = 4096


@cache
def _principal_components(dim: int) -> Floats:
    """Row k is the k-th eigenvector of min(s, t) times the root of its eigenvalue."""
    odd, period = np.arange(1, 2 * dim, 2), 4 * dim + 2
    roots = 1 / (2 * math.sqrt(dim) * elementary.sin_turns(odd / (2 * period)))
    vectors = elementary.sin_turns(np.outer(odd, np.arange(1, dim + 1)) % period / period)
    return vectors * (roots * 2 / math.sqrt(2 * dim + 1))[:, None]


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


@dataclass(frozen=True)
class Brownian(Distribution):
    """Standard Brownian motion at the times j / dim."""

    construction: str = "pca"

    def __post_init__(self) -> None:
        if self.construction not in ("pca", "bridge", "steps"):
            raise UsageError(f"brownian is pca, bridge or steps, not '{self.construction}'")
        if self.construction == "pca" and self.dim > MAX_PCA_DIM:
            raise UsageError(f"brownian:pca has up to {MAX_PCA_DIM} steps; use brownian:bridge")

    def variables(self) -> list[Variable]:
        return [
            normal_variable(
                column.name, f"brownian:{self.construction}", 0.0, math.sqrt(j / self.dim)
            )
            for j, column in enumerate(self.columns, 1)
        ]

    def apply(self, u: Floats) -> Floats:
        z = Normal().quantile(u)
        if self.construction == "pca":
            return elementary.matrix_product(z, _principal_components(self.dim))
        return _bridge(z) if self.construction == "bridge" else z.cumsum(1) / math.sqrt(self.dim)
