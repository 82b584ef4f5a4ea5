"""Student's t quantile, without SciPy."""

import math
from functools import cache

from qmc_cli.engine.numerics.elementary import normal_quantile


def _central_probability(angle: float, df: int) -> float:
    """P(|T| < sqrt(df) tan(angle)), a finite sum for whole df (Abramowitz and Stegun 26.7.3-4)."""
    cosine, odd = math.cos(angle), df % 2
    term, total = cosine**odd, 0.0
    for k in range(1 + odd, df, 2):
        total += term
        term *= cosine * cosine * k / (k + 1)
    total *= math.sin(angle)
    return 2 / math.pi * (angle + total) if odd else total


@cache
def student_quantile(p: float, df: int) -> float:
    """For p above 1/2."""
    if df > 2000:  # Fisher's expansion about the normal
        z = float(normal_quantile(p))
        terms = [
            (z**3 + z) / 4,
            (5 * z**5 + 16 * z**3 + 3 * z) / 96,
            (3 * z**7 + 19 * z**5 + 17 * z**3 - 15 * z) / 384,
        ]
        return z + sum(term / df**k for k, term in enumerate(terms, 1))
    low, high = 0.0, math.pi / 2
    for _ in range(60):
        middle = (low + high) / 2
        low, high = (
            (middle, high) if _central_probability(middle, df) < 2 * p - 1 else (low, middle)
        )
    return math.sqrt(df) * math.tan(high)
