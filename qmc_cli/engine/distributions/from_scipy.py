"""SciPy's distributions."""

import math
import warnings
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from qmc_cli.engine.context import Floats
from qmc_cli.engine.distributions.marginals import EDGE, require, spelt
from qmc_cli.engine.distributions.tailed import Tailed
from qmc_cli.engine.numerics.elementary import exp
from qmc_cli.errors import QmcError, import_extra
from qmc_cli.frozen import frozen
from qmc_cli.records import Column


def scipy_laws(purpose: str) -> dict[str, Any]:
    stats = import_extra("scipy.stats", "scipy", purpose)
    kinds = stats.rv_continuous | stats.rv_discrete
    return {name: law for name, law in vars(stats).items() if isinstance(law, kinds)}


def _quietly(function: Callable[[Floats], Any], x: Floats) -> Floats:
    """NaN where SciPy's search for a root gives up."""
    try:
        with np.errstate(all="ignore"):
            return np.array(function(x), dtype=float)
    except (ValueError, RuntimeError, ArithmeticError):
        if x.size == 1:
            return np.full(x.shape, np.nan)
    halves = [_quietly(function, half) for half in np.array_split(x.ravel(), 2)]
    return np.concatenate(halves).reshape(x.shape)


@frozen
class FromScipy(Tailed):
    name: str
    arguments: tuple[float, ...]
    keywords: tuple[tuple[str, float], ...] = ()

    def __post_init__(self) -> None:
        require(not math.isnan(self._median), "parameters in the range that SciPy allows")

    @property
    def text(self) -> str:
        words = [spelt(self.arguments), *(f"{key}={x:.12g}" for key, x in self.keywords)]
        return f"scipy.{self.name}:{','.join(filter(None, words))}".removesuffix(":")

    @cached_property
    def _law(self) -> Any:
        law = scipy_laws(f"scipy.{self.name}")[self.name]
        return law(*self.arguments, **dict(self.keywords))

    @cached_property
    def _median(self) -> float:
        return float(_quietly(self._law.ppf, np.array(0.5)))

    def _has_formula(self, *methods: str) -> bool:
        """Without one SciPy integrates, sums or searches, which can take minutes."""
        own = type(self._law.dist)
        return any(getattr(own, m) is not getattr(own.__mro__[-3], m) for m in methods)

    def moments(self) -> tuple[float, float]:
        if not self._has_formula("_stats", "_munp"):
            return math.nan, math.nan
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            mean, variance = self._law.stats("mv")
        return mean, np.sqrt(variance)

    @property
    def has_jumps(self) -> bool:
        return hasattr(self._law.dist, "pmf")

    @cached_property
    def _is_whole(self) -> bool:
        """And within the range of a 64-bit integer."""
        if not self.has_jumps or self._median % 1 or abs(self._median) > 2**62:
            return False
        if not self._has_formula("_cdf", "_sf"):
            return True
        return not _quietly(lambda x: self._law.sf(x) + self._law.cdf(-x), np.array(2.0**63)) > EDGE

    def column(self, name: str) -> Column:
        return Column(name, "integer" if self._is_whole else "float")

    @property
    def overflows(self) -> bool:
        return self._has_formula("_ppf") and super().overflows

    @cached_property
    def _least(self) -> float:
        """SciPy's discrete quantile at 0 is below the support, whose start may not occur either."""
        least = float(self._law.support()[0])
        if self.has_jumps and math.isfinite(least) and self._law.logpmf(least) == -math.inf:
            return max(least, float(_quietly(self._law.ppf, np.array(1e-300))))
        return least

    def _near_an_end(self, u: Floats) -> Floats:
        """Where ppf rounds its way to infinity, or fails: by the other tail, or from further in."""
        tail, upper = np.minimum(u, 1 - u), u > 0.5
        x = np.where(upper, _quietly(self._law.isf, tail), np.nan)
        for bits in range(52, 29, -2):
            if (lost := ~np.isfinite(x) & (tail < 2.0**-bits)).any():
                x[lost] = _quietly(self._law.ppf, np.abs(upper[lost] - 2.0**-bits))
        return x

    def quantile(self, u: Floats) -> Floats:
        x = _quietly(self._law.ppf, u)
        if (lost := ~np.isfinite(x) & (u > 0) & (u < 1)).any():
            x[lost] = self._near_an_end(u[lost])
        if (lost := np.isnan(x)).any():
            raise QmcError(f"SciPy cannot find the quantile of {self.text} at {u[lost][0]:.17g}")
        return np.maximum(x, self._least)

    @cached_property
    def _unshifted(self) -> tuple[Any, float]:
        """A discrete distribution with a loc of 0, whose values are whole, and its actual loc."""
        shape_count = self._law.dist.numargs
        keywords = dict(self.keywords)
        shapes, rest = self.arguments[:shape_count], self.arguments[shape_count:]
        loc = rest[0] if rest else keywords.pop("loc", 0.0)
        return self._law.dist(*shapes, **keywords), loc

    def _steps(self, x: Floats) -> Floats:
        """Return x less the loc; what is a whole number but for the rounding of that becomes one.

        Some of SciPy's discrete distribution functions give NaN, or interpolate, between the values
        that can occur. So they are only ever asked about whole numbers.
        """
        loc = self._unshifted[1]
        steps = x - loc
        if loc % 1 == 0:
            return steps
        with np.errstate(invalid="ignore"):
            is_on_a_step = np.abs(steps - np.round(steps)) <= 2 * np.spacing(np.abs(x) + abs(loc))
        return np.where(is_on_a_step, np.round(steps), steps)

    def cdf(self, x: Floats) -> Floats:
        if not self.has_jumps:
            return np.asarray(self._law.cdf(x))
        return np.asarray(self._unshifted[0].cdf(np.floor(self._steps(x))))

    def cdf_before(self, x: Floats) -> Floats:
        if not self.has_jumps:
            return self.cdf(x)
        return np.asarray(self._unshifted[0].cdf(np.ceil(self._steps(x)) - 1))

    def log_tail(self, x: Floats, upper: bool) -> Floats:
        law = self._law
        if self.has_jumps:
            law = self._unshifted[0]
            x = np.floor(self._steps(x))
        return _quietly(law.logsf if upper else law.logcdf, x)

    def at_log_tail(self, level: Floats, upper: bool) -> Floats:
        if not upper:
            return self.quantile(np.minimum(exp(level), 1 - EDGE))
        if self.has_jumps and not self._has_formula("_isf"):  # its search may never end
            return np.full(level.shape, np.nan)
        return _quietly(self._law.isf, exp(level))

    @property
    def knows_its_upper_tail(self) -> bool:
        return self._has_formula("_sf", "_logsf")
