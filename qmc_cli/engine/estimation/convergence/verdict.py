"""The last sentence of `qmc compare`: which method is best, and by how much.

Methods are ranked at the largest size n that they share. A randomised method's error there is a
root mean square over its replicates. An unrandomised method has a single point set at each size,
whose error can be tiny by luck. So it is ranked by a typical error, from its last few sizes m:

    typical = max(error(n), root mean square of error(m) * (n / m)^rate)

That rule is our own. Its rate is the Theil-Sen slope of log error against log n (Theil, 1950; Sen,
1968). The best method is then compared with Monte Carlo (MC). The error of MC falls like n^-0.5, so
MC needs g^2 times the points to make up for an error that is g times as large.

Where the integral is not known, an error may be too small for the reference value to resolve. The
curve then has only an upper bound there, and the verdict claims no more than that bound shows.
"""

import math
from collections.abc import Sequence
from itertools import combinations

from qmc_cli.engine.curves import Curve
from qmc_cli.engine.estimation.methods import METHODS
from qmc_cli.messages import option

# A single point set is judged by this many of its last sizes. More would average better, but would
# reach back to where the rate is different.
_SIZES_JUDGED = 4
# With fewer sizes, luck cannot be detected: the line through two errors fits them exactly.
_MIN_SIZES_TO_SHOW_LUCK = 3
# An error this many times below the typical one is not quoted as the method's own.
_LUCK_FACTOR = 1.5
# A smaller ratio of two errors is within the noise of 16 replicates, which is the default number.
_MIN_REAL_GAIN = 1.5

# A ratio is written as 7.9, as 7,900 or as 7.9e+07. These are where the form changes.
_WHOLE_RATIO_FROM = 10
_SCIENTIFIC_RATIO_FROM = 1e7


def state_verdict(curves: Sequence[Curve], sd: float | None) -> str:
    """Return the verdict on one output's curves, of which there is one for each method.

    `sd` is the standard deviation of the integrand's value at one random point, if that is known.
    """
    for_output = f" for {curves[0].output}" if curves[0].output else ""
    n = _largest_shared_size(curves)
    if sd == 0 and not any(curve.error_at(n) for curve in curves):
        return f"No method is best{for_output}, since all values were equal."

    measured = [curve for curve in curves if curve.error_at(n) is not None]
    bounded = [curve for curve in curves if curve.error_at(n) is None]
    best = min(measured, key=lambda curve: _typical_error(curve, n), default=None)
    if best and not bounded:
        return f"Best{for_output}: {_describe_best(best, curves, n, sd)}"

    unranked = ", ".join(curve.label for curve in bounded)
    largest_bound = max(_upper_bound(curve, n) for curve in bounded)
    if best and _typical_error(best, n) <= largest_bound:
        return (
            f"The reference value is not accurate enough to rank {unranked}. "
            f"Best{for_output} of the others: {_describe_best(best, curves, n, sd)}"
        )
    # Every bound is below every measured error. That names a winner only if there is one bound,
    # and it is not that of a single point set, which may be lucky.
    if len(bounded) == 1 and bounded[0].is_averaged:
        return f"Best{for_output}: {unranked}, with an error below {largest_bound:.2g} at n = {n}."
    return (
        f"No method can be named best{for_output}: at n = {n}, the reference value is not "
        f"accurate enough to rank {unranked}."
    )


# Ranking


def _largest_shared_size(curves: Sequence[Curve]) -> int:
    """Return the size at which the methods are ranked: the largest that all of them reach.

    The weighted methods are product rules, which have sizes of their own and set no limit. If
    there are no other methods, the result is the largest size of any.
    """
    limits = [max(curve.errors) for curve in curves if not METHODS[curve.method].is_weighted]
    if limits:
        return min(limits)
    return max(max(curve.errors) for curve in curves)


def _upper_bound(curve: Curve, n: int) -> float:
    """Return the bound on an unresolved error, at the curve's size that is nearest to n."""
    _, upper = curve.bounds[curve.nearest_size(n)]
    return upper


def _theil_sen_rate(errors: dict[int, float]) -> float:
    """Return the median slope of log error against log n over all pairs of sizes, or 0 if none.

    Unlike a least-squares slope, this is hardly moved by one lucky error.
    """
    logs = [(math.log(n), math.log(error)) for n, error in errors.items()]
    slopes = sorted((y2 - y1) / (x2 - x1) for (x1, y1), (x2, y2) in combinations(logs, 2))
    if not slopes:
        return 0.0
    upper_median = slopes[len(slopes) // 2]
    lower_median = slopes[(len(slopes) - 1) // 2]
    return (upper_median + lower_median) / 2


def _judged_errors(curve: Curve, n: int) -> dict[int, float]:
    """Return the errors that were measured at the curve's last few sizes, up to about n."""
    last_size = curve.nearest_size(n)
    measured = sorted(
        (size, error)
        for size, error in curve.errors.items()
        if error is not None and size <= last_size
    )
    return dict(measured[-_SIZES_JUDGED:])


def _is_exact(curve: Curve, n: int) -> bool:
    """Tell whether the error is only rounding: at n, or for a single set at all sizes judged."""
    errors = list(_judged_errors(curve, n).values())
    deciding_error = errors[-1] if curve.is_averaged else max(errors)
    return deciding_error <= curve.rounding_level


def _typical_error(curve: Curve, n: int) -> float:
    """Return the error to rank a method by, which is never below the one measured at n.

    For a single set it is the root mean square of the last few errors, each scaled to n along the
    rate. A positive rate counts as 0.
    """
    measured = curve.error_at(n) or 0.0
    if curve.is_averaged or _is_exact(curve, n):
        return measured
    rate = min(_theil_sen_rate(curve.errors_above_rounding), 0)
    scaled = [error * (n / size) ** rate for size, error in _judged_errors(curve, n).items()]
    root_mean_square = math.hypot(*scaled) / math.sqrt(len(scaled))
    return max(measured, root_mean_square)


# Wording. A sentence that follows another begins with a space, and is empty if it does not apply.


def _describe_best(best: Curve, curves: Sequence[Curve], n: int, sd: float | None) -> str:
    """Describe the best method, in words that follow "Best:"."""
    if _is_exact(best, n):
        text = f"{best.label}, which is exact to within rounding at n = {n}."
        return text + _caution_on_few_sizes(best, n)
    quoted_error = best.error_at(n) or 0.0
    typical_error = _typical_error(best, n)
    if typical_error > _LUCK_FACTOR * quoted_error:
        quoted_error = typical_error
        text = f"{best.label}, with a typical error of about {quoted_error:.2g} at n = {n}."
    else:
        about = "" if n in best.errors else "about "  # It was scaled from a nearby size.
        text = f"{best.label}, with an error of {about}{quoted_error:.2g} at n = {n}."
    is_monte_carlo = METHODS[best.method].is_independent
    if not is_monte_carlo:
        text += _compare_with_mc(quoted_error, curves, n, sd)
    if explanation := _explain_lucky_errors(quoted_error, curves, n):
        return text + explanation
    return text + _caution_on_few_sizes(best, n)


def _compare_with_mc(error: float, curves: Sequence[Curve], n: int, sd: float | None) -> str:
    """Compare an error with that of MC: the one in the table, or else the one expected from sd."""
    mc_curves = [curve for curve in curves if METHODS[curve.method].is_independent]
    mc_error = mc_curves[0].error_at(n) if mc_curves else None
    if mc_error:
        baseline = "Plain Monte Carlo (mc) has"
    elif sd:
        mc_error = sd / math.sqrt(n)
        baseline = f"Plain Monte Carlo would have about {mc_error:.2g}, which is"
    else:
        return ""
    gain = mc_error / error
    if gain < _MIN_REAL_GAIN:
        return " That is no real gain over plain Monte Carlo."
    return (
        f" {baseline} {_format_ratio(gain)} times that error, and would need "
        f"{_format_ratio(gain * gain)} times as many points."
    )


def _format_ratio(ratio: float) -> str:
    """Format a ratio to two significant digits."""
    if ratio >= _SCIENTIFIC_RATIO_FROM:
        return f"{ratio:.1e}"
    rounded = float(f"{ratio:.2g}")
    decimals = 1 if ratio < _WHOLE_RATIO_FROM else 0
    return f"{rounded:,.{decimals}f}"


def _explain_lucky_errors(quoted_error: float, curves: Sequence[Curve], n: int) -> str:
    """Explain any error in the table that is smaller than the one quoted for the best method."""
    lucky = []
    for curve in curves:
        error = curve.error_at(n)
        if not curve.is_averaged and error is not None and error < quoted_error:
            lucky.append(curve.label)
    if not lucky:
        return ""
    return (
        f" The smaller error of {' and '.join(lucky)} at this n may be luck, so unrandomised "
        "points are ranked by their last few errors together."
    )


def _caution_on_few_sizes(best: Curve, n: int) -> str:
    """Add a caution if the best method is a single point set that was tried at too few sizes."""
    if best.is_averaged or len(_judged_errors(best, n)) >= _MIN_SIZES_TO_SHOW_LUCK:
        return ""
    return (
        " With unrandomised points, a small error may be luck. "
        f"To check, add more sizes to {option('-n')}."
    )
