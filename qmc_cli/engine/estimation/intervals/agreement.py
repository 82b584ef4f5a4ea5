"""A check that several methods, which estimate the same quantity, agree within their intervals.

Two 95% intervals sometimes miss one another by chance, which earns only a note. A gap that chance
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
    """Give at most one warning or note, if two methods' intervals for a row do not overlap.

    Return False after a warning, which means that they differ by more than chance explains.
    """
    comparable = [
        (label, interval)
        for label, interval in zip(method_labels, intervals, strict=True)
        if interval.half_width > sys.float_info.min
    ]
    prefix = f"{row_label}: " if row_label else ""
    remarks = []
    for (first_label, first), (second_label, second) in combinations(comparable, 2):
        gap = abs(first.mean - second.mean)
        if gap <= first.half_width + second.half_width:
            continue
        remark = (
            f"{prefix}the confidence intervals of {first_label} and {second_label} do not overlap"
        )
        gap_by_chance = math.hypot(
            first.half_width_at(_CHANCE_CONFIDENCE), second.half_width_at(_CHANCE_CONFIDENCE)
        )
        if gap > gap_by_chance:
            context.warn(
                f"{remark}, and the gap is too large to be chance, so one of them is wrong; "
                f"increase {option('-n')}, and check that the function does not drift between calls"
            )
            return False
        remarks.append(remark)
    if remarks:
        context.note(
            f"{remarks[0]}; a gap this small sometimes occurs by chance, and needs no action"
        )
    return True
