"""The marginal of an object of scipy.stats that a Python caller passes as a distribution.

SciPy has two kinds. The older one is "frozen", as in `stats.gamma(2)`, and its quantile function is
`ppf`. If it is one of SciPy's own with plain parameters, it becomes exactly what "scipy.gamma:2"
would. The newer kind, as in `stats.Normal(mu=0, sigma=1)`, calls that function `icdf`.
"""

import math
import sys
import warnings
from functools import cached_property
from typing import Any

import numpy as np

from qmc_cli.engine.context import Floats
from qmc_cli.engine.distributions.discrete import INTEGER_LIMIT, Weighted, numeric_column
from qmc_cli.engine.distributions.empirical import digest_of
from qmc_cli.engine.distributions.from_scipy import FromScipy, evaluate_or_nan, guarded_quantile
from qmc_cli.engine.distributions.marginals import EDGE_MARGIN, Marginal, require
from qmc_cli.engine.distributions.scipy_transport import Portable
from qmc_cli.engine.distributions.truncated import moments_by_quadrature
from qmc_cli.errors import QmcError
from qmc_cli.frozen import fields_only, frozen
from qmc_cli.messages import option
from qmc_cli.records import Column

# An object that has no notation is told from others by its quantiles at these probabilities.
_FINGERPRINT_PROBABILITIES = (0.01, 0.1, 0.3, 0.5, 0.7, 0.9, 0.99)

_ONE_NUMBER_EACH = "one number for each parameter; use one distribution for each variable"


def marginal_of_object(value: Any) -> Marginal | None:
    """Return the marginal of a SciPy object, or None if the value is no distribution of SciPy's.

    It raises a ValueError, with the end of a sentence, for one that cannot be used.
    """
    stats = sys.modules.get("scipy.stats")  # Whoever has such an object has imported SciPy.
    if stats is None:
        return None
    if type(value).__module__ == "scipy.stats._multivariate":
        raise ValueError(
            "it is multivariate; use one distribution for each variable, and correlate them with "
            f"{option('--corr')}, or with {option('--cov')} if they are normal"
        )
    families = stats.rv_continuous | stats.rv_discrete
    if isinstance(value, families):
        require(not value.shapes, f"its parameters, as in {value.name}({value.shapes})")
        value = value.freeze()
    if isinstance(getattr(value, "dist", None), families):
        return _of_frozen(value, getattr(stats, str(value.dist.name), None))
    if not all(hasattr(value, method) for method in ("icdf", "iccdf", "cdf", "support")):
        return None
    if isinstance(value, type):
        raise ValueError(f"it is a class; call it with its parameters, as in {value.__name__}(...)")
    return RandomVariable(Portable(value))


def _of_frozen(distribution: Any, namesake: Any) -> Marginal:
    """Convert a frozen distribution. `namesake` is what scipy.stats has under the same name."""
    family = distribution.dist
    arguments = tuple(distribution.args)
    keywords = tuple(distribution.kwds.items())
    require(np.ndim(distribution.support()[0]) == 0, _ONE_NUMBER_EACH)
    if hasattr(family, "xk"):  # It was made by rv_discrete(values=...).
        loc = arguments[0] if arguments else distribution.kwds.get("loc", 0)
        values = [float(value + loc) for value in family.xk]
        require(all(map(math.isfinite, values)), "finite values")
        return WeightedNumbers(tuple(map(repr, values)), tuple(map(float, family.pk)))
    if type(family) is not type(namesake) or (family.a, family.b) != (namesake.a, namesake.b):
        return FrozenObject(type(family).__name__, arguments, keywords, Portable(distribution))
    if any(np.ndim(each) for each in [*arguments, *distribution.kwds.values()]):
        return FrozenObject(family.name, arguments, keywords)
    named = tuple((key, float(value)) for key, value in keywords)
    return FromScipy(family.name, tuple(map(float, arguments)), named)


def _fingerprint(marginal: Marginal) -> str:
    return digest_of(marginal.quantile(np.array(_FINGERPRINT_PROBABILITIES)).tobytes())


@frozen
class WeightedNumbers(Weighted):
    """Numbers with given probabilities, whose labels are numbers however they are spelt."""

    def column(self, name: str) -> Column:
        return numeric_column(name, np.array(self.labels, dtype=float))


@frozen
class FrozenObject(FromScipy):
    """A frozen distribution that our notation cannot write, such as an `rv_histogram`."""

    # One of SciPy's own whose parameter is a list is made again from its name instead, since the
    # pickle of `poisson_binom` comes back as another distribution.
    distribution: Portable | None = None

    # These hold arrays, which the base class could not compare.
    __eq__ = object.__eq__
    __hash__ = object.__hash__

    def __getstate__(self) -> dict[str, Any]:
        return fields_only(self)

    def _freeze(self) -> Any:
        return self.distribution.content if self.distribution else super()._freeze()

    @property
    def label(self) -> str:
        return self.name

    @cached_property
    def text(self) -> str:
        return f"{self.name} (digest {_fingerprint(self)})"


@frozen
class RandomVariable(Marginal):
    """A distribution of SciPy's newer kind, which may be truncated, transformed or a mixture."""

    distribution: Portable

    def __post_init__(self) -> None:
        require(np.ndim(self._scipy.support()[0]) == 0, _ONE_NUMBER_EACH)
        median = evaluate_or_nan(self._scipy.icdf, np.array([0.5]))
        require(not np.isnan(median).any(), "parameters in the range that SciPy allows")

    @property
    def _scipy(self) -> Any:
        return self.distribution.content

    @cached_property
    def _label(self) -> str:
        return " ".join(str(self._scipy).split())

    @cached_property
    def text(self) -> str:
        return f"{self._label} (digest {_fingerprint(self)})"

    @property
    def has_jumps(self) -> bool:
        # SciPy does not export this base class. Its discrete distributions take whole values.
        return any(base.__name__ == "DiscreteDistribution" for base in type(self._scipy).__mro__)

    def column(self, name: str) -> Column:
        if not self.has_jumps:
            return Column(name)
        return Column(name, "integer") if self._has_small_values else Column(name, is_discrete=True)

    @cached_property
    def _has_small_values(self) -> bool:
        """Whether an integer column can hold the values, apart from a share too small to occur."""
        extremes = evaluate_or_nan(self._scipy.icdf, np.array([EDGE_MARGIN, 1 - EDGE_MARGIN]))
        return bool((np.abs(extremes) < INTEGER_LIMIT).all())

    def moments(self) -> tuple[float, float]:
        # Without a formula SciPy would sum or integrate, and not say if that failed to converge.
        try:
            with warnings.catch_warnings(action="ignore"):
                mean = self._scipy.mean(method="formula")
                return float(mean), float(np.sqrt(self._scipy.variance(method="formula")))
        except (NotImplementedError, ValueError):
            pass
        try:
            return (math.nan, math.nan) if self.has_jumps else moments_by_quadrature(self)
        except QmcError:  # A quantile far in a tail has failed.
            return math.nan, math.nan

    def quantile(self, u: Floats) -> Floats:
        # At 0 and 1, the search for a mixture's quantile stops at an arbitrary point.
        least, largest = self._scipy.support()
        x = np.where(u == 0, float(least), float(largest))
        is_inside = (u > 0) & (u < 1)
        if is_inside.any():
            x[is_inside] = guarded_quantile(
                self._scipy.icdf, self._scipy.iccdf, u[is_inside], self._label
            )
        return x

    def cdf(self, x: Floats) -> Floats:
        # Between whole numbers, some of the discrete distribution functions interpolate.
        return evaluate_or_nan(self._scipy.cdf, np.floor(x) if self.has_jumps else x)

    def cdf_before(self, x: Floats) -> Floats:
        return self.cdf(np.ceil(x) - 1 if self.has_jumps else x)
