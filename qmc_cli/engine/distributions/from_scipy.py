"""Any distribution of scipy.stats as a marginal, for the notation "scipy.NAME:P,...".

Most of this file guards against the weak spots of SciPy's generic methods. Where a distribution
has no formula of its own, SciPy integrates, sums or searches, which can take minutes or fail. Some
quantile functions round to infinity near 0 or 1, and some discrete distribution functions are
wrong between the possible values.

In SciPy's terms, ppf is the quantile function, sf is P(X > x), and isf is the inverse of sf.
"""

import math
import warnings
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from qmc_cli.engine.context import Floats
from qmc_cli.engine.distributions.marginals import EDGE_MARGIN, format_parameters, require
from qmc_cli.engine.distributions.tailed import Truncatable
from qmc_cli.engine.numerics.elementary import exp
from qmc_cli.errors import QmcError, import_extra
from qmc_cli.frozen import frozen
from qmc_cli.records import Column

_Function = Callable[[Floats], Any]

_INT64_LIMIT = 2.0**63  # an integer column holds only values that are smaller in size

# The quantile here is taken as the least value that can occur. It is nearly the least float.
_TINY_PROBABILITY = 1e-300

# A quantile that fails near 0 or 1 is tried again at 2^-52 from that end, then at 2^-50, and so
# on. It moves in no further than 2^-30, which is a heuristic.
_RETRY_DISTANCES = [2.0**-bits for bits in range(52, 29, -2)]


def scipy_distributions(purpose: str) -> dict[str, Any]:
    """Return the distributions of scipy.stats by name, or say that `purpose` needs SciPy."""
    stats = import_extra("scipy.stats", "scipy", purpose)
    base_classes = stats.rv_continuous | stats.rv_discrete
    return {name: value for name, value in vars(stats).items() if isinstance(value, base_classes)}


def evaluate_or_nan(function: _Function, x: Floats) -> Floats:
    """Return function(x), with NaN at each element where SciPy's search for a root gives up.

    One such element raises for the whole array, so the array is halved until it stands alone.
    """
    try:
        with np.errstate(all="ignore"):
            return np.array(function(x), dtype=float)
    except (ValueError, RuntimeError, ArithmeticError):
        if x.size == 1:
            return np.full(x.shape, np.nan)
    halves = [evaluate_or_nan(function, half) for half in np.array_split(x.ravel(), 2)]
    return np.concatenate(halves).reshape(x.shape)


def guarded_quantile(ppf: _Function, isf: _Function, u: Floats, label: str) -> Floats:
    """Return ppf(u), tried again where it is not finite. `label` names it in an error."""
    x = evaluate_or_nan(ppf, u)
    needs_retry = ~np.isfinite(x) & (u > 0) & (u < 1)
    if needs_retry.any():
        x[needs_retry] = _retry_quantile(ppf, isf, u[needs_retry])
    has_failed = np.isnan(x)
    if has_failed.any():
        first_failure = u[has_failed][0]
        raise QmcError(
            f"SciPy cannot find the quantile of {label} at the probability {first_failure:.17g}; "
            "check the parameters, or use another distribution"
        )
    return x


def _retry_quantile(ppf: _Function, isf: _Function, u: Floats) -> Floats:
    """Find the quantiles where ppf is not finite: by the upper tail, or from further in."""
    distance_to_end = np.minimum(u, 1 - u)
    is_upper = u > 0.5
    x = np.where(is_upper, evaluate_or_nan(isf, distance_to_end), np.nan)
    for distance in _RETRY_DISTANCES:
        needs_retry = ~np.isfinite(x) & (distance_to_end < distance)
        if needs_retry.any():
            further_in = np.where(is_upper[needs_retry], 1 - distance, distance)
            x[needs_retry] = evaluate_or_nan(ppf, further_in)
    return x


@frozen
class FromScipy(Truncatable):
    """The distribution scipy.stats.NAME(*arguments, **keywords)."""

    name: str
    arguments: tuple[float, ...]  # its shape parameters, then loc, then scale
    keywords: tuple[tuple[str, float], ...] = ()  # the parameters that were given by name

    def __post_init__(self) -> None:
        require(not math.isnan(self._median), "parameters in the range that SciPy allows")

    @property
    def text(self) -> str:
        parts = [f"{key}={value:.12g}" for key, value in self.keywords]
        if self.arguments:
            parts.insert(0, format_parameters(self.arguments))
        return f"scipy.{self.name}:{','.join(parts)}".removesuffix(":")

    @property
    def label(self) -> str:
        """What a message calls the distribution."""
        return self.text

    @cached_property
    def _frozen(self) -> Any:
        """SciPy's "frozen" distribution, which has these parameters bound to it."""
        return self._freeze()

    def _freeze(self) -> Any:
        family = scipy_distributions(f"scipy.{self.name}")[self.name]
        return family(*self.arguments, **dict(self.keywords))

    @cached_property
    def _median(self) -> float:
        return float(evaluate_or_nan(self._frozen.ppf, np.array(0.5)))

    def _has_formula(self, *methods: str) -> bool:
        """Tell whether the distribution overrides any of these generic methods of SciPy's."""
        own_class = type(self._frozen.dist)
        generic_class = own_class.__mro__[-3]  # rv_continuous or rv_discrete
        return any(getattr(own_class, name) is not getattr(generic_class, name) for name in methods)

    @property
    def has_accurate_upper_tail(self) -> bool:
        return self._has_formula("_sf", "_logsf")

    @property
    def has_jumps(self) -> bool:
        return hasattr(self._frozen.dist, "pmf")

    @property
    def overflows(self) -> bool:
        return self._has_formula("_ppf") and super().overflows

    def moments(self) -> tuple[float, float]:
        if not self._has_formula("_stats", "_munp"):
            return math.nan, math.nan
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            mean, variance = self._frozen.stats("mv")
        return mean, np.sqrt(variance)

    def column(self, name: str) -> Column:
        return Column(name, "integer" if self._has_int64_values else "float")

    @cached_property
    def _has_int64_values(self) -> bool:
        """Whether the values are whole numbers, and within the range of a 64-bit integer."""
        if not self.has_jumps or self._median % 1 != 0 or abs(self._median) > _INT64_LIMIT / 2:
            return False
        if not self._has_formula("_cdf", "_sf"):
            return True  # SciPy would have to sum the probabilities up to the limit.

        def probability_beyond(limit: Floats) -> Any:
            return self._frozen.sf(limit) + self._frozen.cdf(-limit)

        return not evaluate_or_nan(probability_beyond, np.array(_INT64_LIMIT)) > EDGE_MARGIN

    def quantile(self, u: Floats) -> Floats:
        x = guarded_quantile(self._frozen.ppf, self._frozen.isf, u, self.label)
        return np.maximum(x, self._least_value)

    @cached_property
    def _least_value(self) -> float:
        """The least value that can occur.

        SciPy's discrete quantile at 0 is below the support. The start of the support may have no
        probability either, as in a binomial distribution with p = 1.
        """
        start = float(self._frozen.support()[0])
        if self.has_jumps and math.isfinite(start) and self._frozen.logpmf(start) == -math.inf:
            first_possible = evaluate_or_nan(self._frozen.ppf, np.array(_TINY_PROBABILITY))
            return max(start, float(first_possible))
        return start

    @cached_property
    def _loc(self) -> float:
        """The shift of a discrete distribution."""
        shape_count: int = self._frozen.dist.numargs
        if len(self.arguments) > shape_count:
            return self.arguments[shape_count]
        return dict(self.keywords).get("loc", 0.0)

    @cached_property
    def _unshifted(self) -> Any:
        """A discrete distribution with its loc set to 0, so that its values are whole numbers.

        Some of SciPy's discrete distribution functions give NaN, or interpolate, between the values
        that can occur. So we ask only this distribution, and only about whole numbers.
        """
        shapes = self.arguments[: self._frozen.dist.numargs]
        named_shapes = {key: value for key, value in self.keywords if key != "loc"}
        return self._frozen.dist(*shapes, **named_shapes)

    def _subtract_loc(self, x: Floats) -> Floats:
        """Return x - loc. A result that is a whole number but for rounding becomes that number."""
        unshifted = x - self._loc
        if self._loc % 1 == 0:
            return unshifted
        nearest = np.round(unshifted)
        with np.errstate(invalid="ignore"):
            rounding_error = 2 * np.spacing(np.abs(x) + abs(self._loc))
            is_whole = np.abs(unshifted - nearest) <= rounding_error
        return np.where(is_whole, nearest, unshifted)

    def cdf(self, x: Floats) -> Floats:
        if not self.has_jumps:
            return np.asarray(self._frozen.cdf(x))
        return np.asarray(self._unshifted.cdf(np.floor(self._subtract_loc(x))))

    def cdf_before(self, x: Floats) -> Floats:
        if not self.has_jumps:
            return self.cdf(x)
        return np.asarray(self._unshifted.cdf(np.ceil(self._subtract_loc(x)) - 1))

    def log_tail(self, x: Floats, upper: bool) -> Floats:
        distribution = self._frozen
        if self.has_jumps:
            distribution = self._unshifted
            x = np.floor(self._subtract_loc(x))
        return evaluate_or_nan(distribution.logsf if upper else distribution.logcdf, x)

    def inverse_log_tail(self, log_p: Floats, upper: bool) -> Floats:
        if not upper:
            return self.quantile(np.minimum(exp(log_p), 1 - EDGE_MARGIN))
        if self.has_jumps and not self._has_formula("_isf"):
            # SciPy's search may never end. NaN makes `Truncated` use its own bisection.
            return np.full(log_p.shape, np.nan)
        return evaluate_or_nan(self._frozen.isf, exp(log_p))
