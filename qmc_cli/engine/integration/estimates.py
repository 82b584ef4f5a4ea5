"""Estimates and their Student intervals."""

import math
from collections import Counter
from dataclasses import dataclass, replace
from fractions import Fraction

from qmc_cli.engine.integration.moments import Moments, root, to_float
from qmc_cli.engine.integration.series import Tally
from qmc_cli.engine.student import student_quantile


@dataclass(frozen=True)
class Estimate:
    """One output of one method. What does not apply is None."""

    method: str
    family: str | None
    randomize: str | None
    output: str | None
    n: int
    replicates: int
    evaluations: int
    estimate: float
    stderr: float | None = None
    lower: float | None = None
    upper: float | None = None
    error: float | None = None
    variance_reduction: float | None = None


@dataclass(frozen=True)
class Spread:
    """How one output's estimate varies."""

    mean: Fraction
    variance: Fraction
    half_width: float
    doubt: str | None  # why the interval cannot be trusted
    never_hit: bool


def _doubt(means: list[Fraction], values: Moments) -> str | None:
    if not values.variance:
        return (
            f"all {values.count} values were equal, so there is no error estimate: "
            "the integrand is constant, or a rare event was never hit"
        )
    differing = len(means) - Counter(means).most_common(1)[0][1]
    if len(means) > 1 and not differing:
        return (
            "all replicates were equal, so there is no error estimate: "
            "the rule is exact, or misses the same feature each time"
        )
    if differing < min(5, len(means) // 3):
        return (
            f"only {differing} of {len(means)} replicates differ from the rest, too few to "
            "trust the interval"
        )
    return None


def spread(tally: Tally, output: int, independent: bool, confidence: float) -> Spread:
    """Only `independent` points tell their error by their own spread; otherwise replicates do."""
    means, values = tally.means(output), tally.pooled(output)
    units = tally.pooled(output, units=True) if independent else Moments.of_fractions(means)
    variance = units.variance / units.count
    t = student_quantile((1 + confidence) / 2, max(units.count - 1, 1))
    # No interval can be tighter than the rounding of the values.
    rounding = 2.0**-52 * root(values.squares / values.count) if variance else 0.0
    return Spread(
        values.mean,
        variance,
        max(t * root(variance), rounding),
        _doubt(means, values),
        not values.squares,
    )


def with_interval(estimate: Estimate, found: Spread, value_variance: Fraction) -> Estimate:
    """`value_variance` is that of one value, which is what plain MC would average."""
    if found.never_hit:
        return estimate
    gain = value_variance / estimate.evaluations / found.variance if found.variance else None
    return replace(
        estimate,
        stderr=root(found.variance),
        lower=estimate.estimate - found.half_width,
        upper=estimate.estimate + found.half_width,
        variance_reduction=None if gain is None or gain > 1e300 else float(gain),
    )


def error_of(mean: Fraction, exact: float | None) -> float | None:
    return (
        None if exact is None or not math.isfinite(exact) else to_float(abs(mean - Fraction(exact)))
    )
