"""Estimates the reference value, from which errors are measured when the integral is not known.

For each output of the integrand:

1. Among the methods with several replicates (independent randomisations), take the one whose 95%
   confidence interval is narrowest at its largest size.
2. Run that method again at that size, with replicates that have not been used. Their mean is the
   reference. Reusing the first replicates would score the method against itself, and flatter it.
3. Keep the uncertainty of that mean, so that the study can tell which errors it cannot resolve.

Replicates that agree may all have missed the same small feature. So an interval with a diagnostic
against it is widened by the rule of three (Hanley and Lippman-Hand, 1983): an event that did not
occur in N trials has a probability below 3 / N, at 95% confidence. Such an event could move the
mean by 3 / N times the range of the values. That rule is for independent trials, so on QMC points
it is a heuristic. The procedure as a whole is our own.
"""

from collections.abc import Sequence
from fractions import Fraction

from qmc_cli.display.rounding import format_with_margin
from qmc_cli.engine.context import SILENT
from qmc_cli.engine.estimation.convergence.results import SeriesResult
from qmc_cli.engine.estimation.intervals.estimates import IntervalEstimate, estimate_mean
from qmc_cli.engine.estimation.intervals.safeguards import diagnose_tails
from qmc_cli.engine.estimation.stopping import StoppingRule
from qmc_cli.engine.estimation.summary import ReplicateSums
from qmc_cli.engine.execution.runner import Runner
from qmc_cli.engine.numerics.moments import to_float
from qmc_cli.engine.numerics.student import student_quantile
from qmc_cli.frozen import frozen
from qmc_cli.messages import option

# The level of the interval that is reported, and the quantile of Student's t at its upper end.
_CONFIDENCE = 0.95
_CONFIDENCE_QUANTILE = 0.975
_RESOLUTION_QUANTILE = 0.9995  # the upper end of a two-sided 99.9% interval
_RULE_OF_THREE = 3  # -ln(0.05), rounded


@frozen
class Reference:
    """The value that one output's errors are measured from. An exact one has only a `value`."""

    value: Fraction
    standard_error: float = 0.0
    half_width: float = 0.0  # of the 95% interval
    resolution: float = 0.0  # the half-width at 99.9%; a smaller error may be the reference's own
    origin: str = ""  # the run that it was estimated from, in words

    @property
    def is_estimated(self) -> bool:
        """Whether the value comes from a run, and was not given as exact."""
        return bool(self.origin)


def estimate_references(results: Sequence[SeriesResult], runner: Runner) -> list[Reference]:
    """Estimate a reference for each output. Some method must have several replicates."""
    candidates = [result for result in results if len(result.final_sums.summaries) > 1]
    reruns: dict[SeriesResult, ReplicateSums] = {}  # Outputs that choose one method share its run.
    references = []
    for output, name in enumerate(runner.outputs):
        value_range = _range_of_values(candidates, output)
        best = _most_precise(candidates, output, value_range)
        if best not in reruns:
            reruns[best] = _run_fresh_replicates(best, runner)
        sums = reruns[best]
        references.append(_reference_from(sums, output, value_range, best.series.method.label))
        if diagnostic := diagnose_tails(sums.unscaled_moments(output), sums.extremes(output)):
            runner.context.warn(f"{name}: {diagnostic.reason}" if name else diagnostic.reason)
    return references


def describe_references(references: Sequence[Reference]) -> str:
    """Return the remark that gives the estimated references and says where they come from."""
    values = ", ".join(map(_format_reference, references))
    # Every method ties on a constant output, so the one that such an output chose means little.
    informative = [reference for reference in references if reference.half_width] or references
    origins = " and ".join(dict.fromkeys(reference.origin for reference in informative))
    return (
        f"Without {option('--exact')}, errors are measured against the reference value {values} "
        f"(95% confidence), from {origins}."
    )


def _format_reference(reference: Reference) -> str:
    value = to_float(reference.value)
    if not reference.half_width:
        return f"{value:.12g} with an unknown error"
    return format_with_margin(value, reference.half_width)


def _range_of_values(results: Sequence[SeriesResult], output: int) -> Fraction:
    """Return the largest minus the smallest value of an output that any of the methods saw."""
    seen = [result.final_sums.unscaled_moments(output) for result in results]
    highest = max(moments.high for moments in seen)
    lowest = min(moments.low for moments in seen)
    return Fraction(highest) - Fraction(lowest)


def _cautious_half_width(
    sums: ReplicateSums, interval: IntervalEstimate, value_range: Fraction
) -> float:
    """Return the interval's half-width, widened by the rule of three if it cannot be trusted."""
    if not interval.diagnostic:
        return interval.half_width
    missed_contribution = _RULE_OF_THREE * value_range * sums.volume / sums.evaluations
    return max(interval.half_width, to_float(missed_contribution))


def _most_precise(
    results: Sequence[SeriesResult], output: int, value_range: Fraction
) -> SeriesResult:
    """Return the result whose interval for this output is narrowest; of several, the first."""

    def half_width(result: SeriesResult) -> float:
        interval = estimate_mean(result.final_sums, output, _CONFIDENCE)
        return _cautious_half_width(result.final_sums, interval, value_range)

    return min(results, key=half_width)


def _run_fresh_replicates(result: SeriesResult, runner: Runner) -> ReplicateSums:
    """Run a method again at its largest size, with the replicates after those that it has used."""
    method = result.series.method
    sizes = [result.final_sums.nominal_size]
    rerun = StoppingRule().series(result.series.problem, method, sizes, SILENT)
    return next(rerun.run(runner, first_replicate=method.replicates))


def _reference_from(
    sums: ReplicateSums, output: int, value_range: Fraction, method_label: str
) -> Reference:
    """Make one output's reference from the sums of fresh replicates."""
    interval = estimate_mean(sums, output, _CONFIDENCE)
    half_width = _cautious_half_width(sums, interval, value_range)
    # Working back from the half-width carries any widening over to the other two figures.
    standard_error = half_width / student_quantile(_CONFIDENCE_QUANTILE, interval.dof)
    return Reference(
        value=interval.mean,
        standard_error=standard_error,
        half_width=half_width,
        resolution=standard_error * student_quantile(_RESOLUTION_QUANTILE, interval.dof),
        origin=f"{len(sums.summaries)} further replicates of {method_label} at n = {sums.n}",
    )
