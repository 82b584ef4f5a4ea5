"""The last sentence of `qmc compare`: which method is best, and by how much.

Methods are ranked at the largest size that they share. A randomised method's error there is a root
mean square over its replicates. An unrandomised method has a single error at each size, which can
be tiny by luck, so it is ranked by its last few sizes together. That rule is our own.
"""

import math
from collections.abc import Sequence
from itertools import combinations

from qmc_cli.engine.curves import Curve
from qmc_cli.engine.estimation.methods import METHODS

_SIZES_JUDGED = 4  # More would average better, but reach back to where the rate is another.
_FEWEST_SIZES = 3  # With two, the line through them fits any luck exactly.
_LUCKY = 1.5  # An error this many times below the typical one is not quoted as the method's own.
_REAL_GAIN = 1.5  # A smaller ratio of two errors is within the noise of 16 replicates.


def _robust_rate(errors: dict[int, float]) -> float:
    """Return the median slope of log error against log n, over all pairs of sizes.

    This is the Theil-Sen estimator. Unlike least squares, it is hardly moved by one lucky error.
    """
    logs = [(math.log(n), math.log(error)) for n, error in errors.items()]
    slopes = sorted((y2 - y1) / (x2 - x1) for (x1, y1), (x2, y2) in combinations(logs, 2))
    if not slopes:
        return 0.0
    return (slopes[len(slopes) // 2] + slopes[(len(slopes) - 1) // 2]) / 2


def _judged_errors(curve: Curve, n: int) -> dict[int, float]:
    """Return the errors that were measured at the curve's last few sizes, up to about n."""
    last = curve.nearest(n)
    measured = [(m, error) for m, error in curve.errors.items() if error is not None and m <= last]
    return dict(sorted(measured)[-_SIZES_JUDGED:])


def _is_exact(curve: Curve, n: int) -> bool:
    """Tell whether the error is only rounding: at n, or for a single set at all sizes judged."""
    errors = list(_judged_errors(curve, n).values())
    return max(errors[-1:] if curve.is_averaged else errors) <= curve.noise


def _typical_error(curve: Curve, n: int) -> float:
    """Return the error to rank a method by, which is never below the one measured at n.

    For a single set it is the root mean square of the last few errors, each carried to n along the
    rate.
    """
    measured = curve.at(n) or 0.0
    if curve.is_averaged or _is_exact(curve, n):
        return measured
    rate = _robust_rate({m: e for m, e in curve.errors.items() if e and e > curve.noise})
    carried = [error * (n / m) ** min(rate, 0) for m, error in _judged_errors(curve, n).items()]
    return max(measured, math.hypot(*carried) / math.sqrt(len(carried)))


def _rounded(ratio: float) -> str:
    if ratio >= 1e7:
        return f"{ratio:.1e}"
    decimals = 1 if ratio < 10 else 0
    return f"{float(f'{ratio:.2g}'):,.{decimals}f}"


def _against_mc(error: float, curves: Sequence[Curve], n: int, sd: float | None) -> str:
    """Compare an error with that of MC: the one in the table, or else the one expected from sd."""
    plain = next((c.at(n) for c in curves if METHODS[c.method].is_independent), None)
    if plain:
        rival = "MC"
    elif sd:
        plain = sd / math.sqrt(n)
        rival = f"the {plain:.2g} expected of MC"
    else:
        return ""
    gain = plain / error
    if gain < _REAL_GAIN:
        return " That is no real gain over MC."
    return (
        f" That is {_rounded(gain)} times below {rival}, which would need "
        f"{_rounded(gain * gain)} times the points."
    )


def _on_too_few_sizes(best: Curve, n: int) -> str:
    """Add a caution if the best method is a single point set that was tried at too few sizes."""
    if not best.is_averaged and len(_judged_errors(best, n)) < _FEWEST_SIZES:
        return " The error of a single point set may be luck; give more sizes with -n to check it."
    return ""


def _on_luck(best: Curve, quoted: float, measured: Sequence[Curve], n: int) -> str:
    """Explain any error in the table that is smaller than the one quoted for the best method."""
    lucky = [c.label for c in measured if not c.is_averaged and (c.at(n) or 0.0) < quoted]
    if lucky:
        return (
            f" The smaller error of {' and '.join(lucky)} at this n may be luck, so a single point "
            "set is judged by its last few sizes together."
        )
    return _on_too_few_sizes(best, n)


def _praise(best: Curve, curves: Sequence[Curve], n: int, sd: float | None) -> str:
    """Describe the best method, in words that follow "Best:"."""
    if _is_exact(best, n):
        text = f"{best.label}, which is exact to within rounding at n = {n}."
        return text + _on_too_few_sizes(best, n)
    error = best.at(n) or 0.0
    typical = _typical_error(best, n)
    if typical > _LUCKY * error:
        error = typical
        text = f"{best.label}, with a typical error of about {error:.2g} at n = {n}."
    else:
        about = "" if n in best.errors else "about "
        text = f"{best.label}, with an error of {about}{error:.2g} at n = {n}."
    if not METHODS[best.method].is_independent:
        text += _against_mc(error, curves, n, sd)
    return text + _on_luck(best, error, [c for c in curves if c.at(n) is not None], n)


def verdict(curves: Sequence[Curve], sd: float | None) -> str:
    """Return the verdict on one output's curves. `sd` is the standard deviation of one value."""
    named = f" for {curves[0].output}" if curves[0].output else ""
    # The weighted methods are product rules. They have sizes of their own, and set no limit here.
    largest = [max(curve.errors) for curve in curves if not METHODS[curve.method].is_weighted]
    n = min(largest) if largest else max(max(curve.errors) for curve in curves)
    if sd == 0 and not any(curve.at(n) for curve in curves):
        return f"No method is best{named}, since all values were equal."

    measured = [curve for curve in curves if curve.at(n) is not None]
    bounded = [curve for curve in curves if curve.at(n) is None]
    best = min(measured, key=lambda curve: _typical_error(curve, n), default=None)
    if best and not bounded:
        return f"Best{named}: {_praise(best, curves, n, sd)}"

    unranked = ", ".join(curve.label for curve in bounded)
    ceiling = max(curve.bounds[curve.nearest(n)][1] for curve in bounded)
    if best and _typical_error(best, n) <= ceiling:
        return (
            f"The reference is too coarse to rank {unranked}. "
            f"Best{named} of the others: {_praise(best, curves, n, sd)}"
        )
    if len(bounded) == 1 and bounded[0].is_averaged:
        return f"Best{named}: {unranked}, with an error below {ceiling:.2g} at n = {n}."
    return f"No verdict{named}: at n = {n} the reference is too coarse to rank {unranked}."
