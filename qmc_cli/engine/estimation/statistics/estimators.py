"""The estimate of every row of one method, when the request needs more than plain sums.

That is so with `--statistic`, `--derive`, `--log-weight` or `--control`. The method has then kept
all its values. Each statistic estimates itself from those, and the derived values follow.
"""

from collections.abc import Iterator
from fractions import Fraction
from itertools import groupby

from qmc_cli.engine.context import Context
from qmc_cli.engine.estimation.intervals.estimates import IntervalEstimate, no_estimate
from qmc_cli.engine.estimation.intervals.safeguards import Diagnostic
from qmc_cli.engine.estimation.statistics.delta_method import estimate_formulas
from qmc_cli.engine.estimation.statistics.estimands import Estimands, Quantity
from qmc_cli.engine.estimation.statistics.influence import ValueSample
from qmc_cli.engine.estimation.statistics.output_sample import OutputSample
from qmc_cli.engine.estimation.summary import ReplicateSums
from qmc_cli.messages import option

# A control's values contradict its given mean if that lies outside their 99.9% interval, widened by
# a quarter and by a share of the mean for rounding. The numbers are heuristics.
_CONTROL_CONFIDENCE = 0.999
_CONTROL_MARGIN = 1.25
_CONTROL_ROUNDING = 1e-12

_NO_WEIGHT = "every point has the weight 0; check that the points can reach where it is positive"


def estimate_rows(
    sums: ReplicateSums, estimands: Estimands, confidence: float, context: Context
) -> list[IntervalEstimate]:
    """Return the estimate and interval of each of the `estimands.quantities`, in their order."""
    names = sums.output_names
    log_weight_output = estimands.find_log_weight(names)
    sample = ValueSample(sums, confidence, log_weight_output, estimands.find_controls(names))
    quantities = estimands.quantities(names)
    count = len(quantities)
    if not sample.has_weight:
        return [no_estimate(_NO_WEIGHT)] * count

    wrong_control = _diagnose_controls(sample)
    intervals = []
    for interval in _estimate_each(sample, quantities, estimands):
        if interval.has_value:
            diagnostic = wrong_control or sample.diagnose_weights(interval.diagnostic)
            interval = interval.with_diagnostic(diagnostic)
        intervals.append(interval)
        context.progress(f"Intervals: {len(intervals)} of {count} rows", len(intervals) / count)
    return intervals


def _estimate_each(
    sample: ValueSample, quantities: list[Quantity], estimands: Estimands
) -> Iterator[IntervalEstimate]:
    """Yield the statistics of one output after another, and then the derived values."""
    for position, own_quantities in groupby(quantities, lambda quantity: quantity.output):
        if position is None:
            continue
        output = OutputSample(sample, position)
        for quantity in own_quantities:
            assert quantity.statistic is not None
            yield quantity.statistic.estimate(output)
        del output  # It may hold a sorted copy of the values.
    yield from estimate_formulas(sample, estimands)


def _diagnose_controls(sample: ValueSample) -> Diagnostic | None:
    """Return a diagnostic if the values of a control contradict the mean that the user gave it."""
    for position, known_mean in sample.controls.items():
        interval = sample.uncontrolled_mean(position)
        sampling_error = _CONTROL_MARGIN * interval.half_width_at(_CONTROL_CONFIDENCE)
        rounding = _CONTROL_ROUNDING * abs(known_mean)
        if abs(interval.mean - Fraction(known_mean)) > sampling_error + rounding:
            name = sample.sums.output_names[position] or "y1"
            return Diagnostic(
                f"{option('--control')} gives '{name}' the mean {known_mean:.10g}, but its "
                "values have a different mean, so the result is biased; check every digit of the "
                "mean that you supplied"
            )
    return None
