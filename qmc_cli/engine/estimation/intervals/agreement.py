"""A check that several methods, which estimate the same quantity, agree within their intervals.

Two 95% intervals sometimes miss one another by chance, which needs no action. A gap that chance
can hardly explain shows that one interval is wrong, or that the integrand drifts, and is warned of.
"""

import math
import sys
from collections.abc import Sequence
from itertools import combinations

from qmc_cli.engine.context import Context
from qmc_cli.engine.estimation.intervals.estimates import IntervalEstimate
from qmc_cli.messages import option

# A gap is put down to chance if it lies within this confidence interval of the difference.
_CHANCE_CONFIDENCE = 0.999


def check_agreement(
    method_labels: Sequence[str],
    intervals: Sequence[IntervalEstimate],
    row_label: str | None,
    context: Context,
) -> bool:
    """Warn and return False if two methods' estimates of a row differ by more than chance."""
    comparable = [
        (label, interval)
        for label, interval in zip(method_labels, intervals, strict=True)
        if interval.half_width > sys.float_info.min
    ]
    prefix = f"{row_label}: " if row_label else ""
    for (first_label, first), (second_label, second) in combinations(comparable, 2):
        gap = abs(first.mean - second.mean)
        if gap <= first.half_width + second.half_width:
            continue
        gap_by_chance = math.hypot(
            first.half_width_at(_CHANCE_CONFIDENCE), second.half_width_at(_CHANCE_CONFIDENCE)
        )
        if gap > gap_by_chance:
            context.warn(
                f"{prefix}the confidence intervals of {first_label} and {second_label} do not "
                "overlap, and the gap is too large to be chance, so one of them is wrong; "
                f"increase {option('-n')}, and check that the function does not drift between calls"
            )
            return False
    return True
