"""Finding the member of a family of distributions that has two given percentiles.

In a location-scale family, every member is loc + scale * Z for one standard variable Z, or is the
exponential of that. Two percentiles are therefore two linear equations in loc and scale. Any such
family takes them, once its `Signature` has a `LocationScale`.
"""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from qmc_cli.engine.context import Context, Floats
from qmc_cli.engine.distributions.marginals import Marginal, require
from qmc_cli.engine.numerics.elementary import log
from qmc_cli.frozen import frozen

_PERCENTILE_KEY = re.compile(r"[pP](\d+\.?\d*|\.\d+)", re.ASCII)
_HIDDEN_POINT = re.compile(r"0\d\d+")  # as in p025, which some tools write for 2.5%

# A cut gets a note if it moves a percentile by more than this share of the distance between the
# two. A smaller move would hardly show in a report.
_NOTICEABLE_SHIFT = 1e-3


class Percentile(NamedTuple):
    """A value, and the probability of being at or below it."""

    probability: float
    value: float
    key: str  # as the user typed it, such as "p10" or "median"

    def __str__(self) -> str:
        return f"{self.key}={self.value:g}"


def percentiles_in(named: Mapping[str, float]) -> list[Percentile]:
    """Return the named parameters that are percentiles, with the lowest probability first."""
    found = []
    for key, value in named.items():
        if key == "median":
            found.append(Percentile(0.5, value, key))
        elif match := _PERCENTILE_KEY.fullmatch(key):
            found.append(Percentile(_probability(match[1]), value, key))
    return sorted(found)


def _probability(percent: str) -> float:
    is_clear = 0 < float(percent) < 100 and not _HIDDEN_POINT.fullmatch(percent)
    require(is_clear, f"percentiles above p0 and below p100, such as p2.5 or p90, not p{percent}")
    return float(percent) / 100


@frozen
class LocationScale:
    """A family of distributions whose members differ only by a shift and a stretch."""

    member: Callable[[float, float], Marginal]  # makes one from its location and scale
    is_logarithmic: bool = False  # whether the shift and the stretch are those of the logarithm

    def _on_linear_scale(self, x: Floats) -> list[float]:
        return list((log(x) if self.is_logarithmic else x).tolist())

    def through(self, lower: Percentile, upper: Percentile) -> Marginal:
        """Return the member that has these percentiles, or raise a ValueError if none does."""
        require(lower.probability < upper.probability, "two different percentiles")
        if lower.value >= upper.value:
            raise ValueError(
                f"{lower} must be below {upper}, because a percentile counts from the bottom: p90 "
                "has 90% of the values below it"
            )
        require(lower.value > 0 or not self.is_logarithmic, f"positive values, not {lower}")
        standard = self.member(0.0, 1.0).quantile(np.array([lower.probability, upper.probability]))
        z_lower, z_upper = self._on_linear_scale(standard)
        x_lower, x_upper = self._on_linear_scale(np.array([lower.value, upper.value]))
        require(z_lower < z_upper, "percentiles that are further apart")
        scale = (x_upper - x_lower) / (z_upper - z_lower)
        # The percentile that is nearer to the location fixes it with less rounding.
        if abs(z_lower) <= abs(z_upper):
            location = x_lower - scale * z_lower
        else:
            location = x_upper - scale * z_upper
        require(
            0 < scale < math.inf and math.isfinite(location),
            "less extreme percentiles, because its parameters are beyond floating-point range",
        )
        return self.member(location, scale)


def require_within(percentiles: Sequence[Percentile], low: float, high: float) -> None:
    """Refuse a percentile that the limits of a truncation contradict."""
    for percentile in percentiles:
        require(low < percentile.value < high, f"{percentile} to lie between low= and high=")


def remark_on_percentiles(
    percentiles: Sequence[Percentile], marginal: Marginal, text: str, context: Context
) -> None:
    """Tell the user where the distribution, as it is after any cut, may not be what was meant."""
    if len(percentiles) != 2:
        return
    lower, upper = percentiles
    if upper.probability < 1 / 100:
        context.warn(
            f"in '{text}', {upper.key} is the value with {100 * upper.probability:g}% below it; "
            f"for {100**2 * upper.probability:g}%, write p{100**2 * upper.probability:g}"
        )
    with np.errstate(all="ignore"):  # Tails that overflow are refused later.
        actual = marginal.quantile(np.array([lower.probability, upper.probability]))
    shift = np.abs(actual - [lower.value, upper.value]).max()
    if shift > _NOTICEABLE_SHIFT * (upper.value - lower.value):
        context.note(
            f"in '{text}', the percentiles apply before truncation; after truncation, {lower.key} "
            f"is {actual[0]:.6g} and {upper.key} is {actual[1]:.6g}"
        )
