"""SciPy's distributions."""

import math
import warnings
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from qmc_cli.engine.context import Floats
from qmc_cli.engine.distributions.marginals import Marginal, require, spelt
from qmc_cli.errors import import_extra
from qmc_cli.records import Column


@dataclass(frozen=True)
class FromScipy(Marginal):
    name: str
    arguments: tuple[float, ...]

    def __post_init__(self) -> None:
        try:
            median = self._law.ppf(0.5)
        except TypeError:
            shapes = getattr(self._law_type, "shapes", None)
            raise ValueError(f"it takes {f'{shapes}, then ' if shapes else ''}loc, scale") from None
        require(not math.isnan(median), "parameters in the range that SciPy allows")

    @property
    def text(self) -> str:
        return f"scipy.{self.name}:{spelt(self.arguments)}".removesuffix(":")

    def moments(self) -> tuple[float, float]:
        # Where SciPy has no formula it integrates, which can take minutes.
        general = type(self._law_type).__mro__[-3]
        if all(
            getattr(type(self._law_type), m) is getattr(general, m) for m in ("_stats", "_munp")
        ):
            return math.nan, math.nan
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            mean, variance = self._law.stats("mv")
        return mean, np.sqrt(variance)

    @property
    def _law_type(self) -> Any:
        stats = import_extra("scipy.stats", "scipy", f"scipy.{self.name}")
        law = getattr(stats, self.name, None)
        require(isinstance(law, stats.rv_continuous | stats.rv_discrete), "a name in scipy.stats")
        return law

    @cached_property
    def _law(self) -> Any:
        return self._law_type(*self.arguments)

    @property
    def has_jumps(self) -> bool:
        return hasattr(self._law.dist, "pmf")

    def column(self, name: str) -> Column:
        whole = self.has_jumps and self._law.ppf(0.5) % 1 == 0
        return Column(name, "integer" if whole else "float")

    def quantile(self, u: Floats) -> Floats:
        # SciPy's discrete quantile at 0 is one below the support.
        return np.asarray(np.maximum(self._law.ppf(u), self._law.support()[0]))

    def cdf(self, x: Floats) -> Floats:
        return np.asarray(self._law.cdf(x))

    def cdf_before(self, x: Floats) -> Floats:
        return self.cdf(np.nextafter(x, -np.inf) - 1e-9 if self.has_jumps else x)
