"""From one method's result to the rows that `integrate` reports, and the warnings beside them.

A method has a row for each `Quantity`: each statistic of each output, and each derived value. A row
is an `Estimate`, to which some options add keys.
"""

from collections.abc import Sequence
from fractions import Fraction

from qmc_cli.engine.context import Context
from qmc_cli.engine.estimation.condition_reports import diagnose_few_points
from qmc_cli.engine.estimation.intervals.estimates import (
    Estimate,
    IntervalEstimate,
    absolute_error,
    with_interval,
)
from qmc_cli.engine.estimation.intervals.jumps import may_hide_a_jump
from qmc_cli.engine.estimation.intervals.safeguards import Diagnostic, diagnose_tails
from qmc_cli.engine.estimation.series import Method
from qmc_cli.engine.estimation.statistics.catalog import MEAN
from qmc_cli.engine.estimation.statistics.estimands import Estimands, Quantity
from qmc_cli.engine.estimation.stopping import MethodResult, StoppingRule
from qmc_cli.engine.estimation.summary import ReplicateSums
from qmc_cli.engine.execution.failure_policy import FailurePolicy
from qmc_cli.engine.numerics.moments import to_float
from qmc_cli.engine.row_fields import Caveat, with_caveats, with_extra_fields
from qmc_cli.errors import QmcError, UsageError, join_names
from qmc_cli.messages import option


def check_exact_count(output_names: Sequence[str | None], stopping_rule: StoppingRule) -> None:
    """Refuse a request that does not suit these outputs, or lacks one `--exact` value a row."""
    rows = len(stopping_rule.estimands.quantities(output_names))
    exact = stopping_rule.exact
    if exact is not None and len(exact) != rows:
        noun = "result" if stopping_rule.estimands.keeps_values else "output"
        raise UsageError(
            f"{option('--exact')} needs one value for each {noun} ({rows} in all), but has "
            f"{len(exact)}"
        )


def require_estimates(result: MethodResult, estimands: Estimands) -> None:
    """Raise an error if some row has no estimate, as when a derived value is 0/0.

    This is for the last method, which is the best. The others only lose the row, with a warning.
    """
    quantities = estimands.quantities(result.sums.output_names)
    for quantity, interval in zip(quantities, result.intervals, strict=True):
        if interval.diagnostic and not interval.has_value:
            subject = f" of '{quantity.label}'" if quantity.label else ""
            raise QmcError(f"there is no estimate{subject}: {interval.diagnostic.reason}")


def make_rows(
    method: Method,
    result: MethodResult,
    stopping_rule: StoppingRule,
    known_means: Sequence[float] | None,
    baseline: ReplicateSums,
) -> list[Estimate]:
    """Return a row for each quantity that has an estimate.

    `known_means` holds the true mean of a built-in integrand. The variance reduction is measured
    against the `baseline`, which has the sums of plain Monte Carlo, or else the method's own.
    """
    sums = result.sums
    check_exact_count(sums.output_names, stopping_rule)
    quantities = stopping_rule.estimands.quantities(sums.output_names)
    exact_values: Sequence[float | None] | None = stopping_rule.exact
    if exact_values is None:
        known_mean = known_means[0] if known_means else None
        exact_values = [known_mean if quantity.is_mean else None for quantity in quantities]

    caveats = _find_caveats(method, result, stopping_rule)
    rows = []
    for quantity, interval, exact, row_caveats in zip(
        quantities, result.intervals, exact_values, caveats, strict=True
    ):
        if not interval.has_value:
            continue
        row = Estimate(
            method=method.name,
            family=method.family,
            randomize=method.randomize,
            output=quantity.name,
            n=sums.n,
            replicates=sums.replicates,
            evaluations=sums.total_evaluations,
            estimate=to_float(interval.mean),
            error=absolute_error(interval.mean, exact),
        )
        if method.is_random and interval.has_interval:
            row = with_interval(row, interval, _plain_variance(quantity, interval, sums, baseline))
        rows.append(with_caveats(row, row_caveats))
    return rows


def _find_caveats(
    method: Method, result: MethodResult, stopping_rule: StoppingRule
) -> list[Caveat]:
    """Return the caveats of each quantity: whether it is in doubt, or misses the tolerance."""
    diagnostics = _find_diagnostics(method, result, stopping_rule.estimands)
    caveats = [Caveat.DOUBTFUL if diagnostic else Caveat.NONE for diagnostic in diagnostics]
    if result.met_tolerance:
        return caveats
    misses = [not stopping_rule.is_met_by([interval]) for interval in result.intervals]
    if not any(misses):  # The run failed as a whole, as when its time ran out.
        misses = [True] * len(misses)
    return [
        caveat | Caveat.TOLERANCE_NOT_MET if has_missed else caveat
        for caveat, has_missed in zip(caveats, misses, strict=True)
    ]


def mark_as_doubtful(rows: Sequence[Estimate], quantities: Sequence[Quantity]) -> list[Estimate]:
    """Return the finished rows, with a caveat on those that estimate one of these quantities."""
    keys = {(quantity.name, quantity.statistic_text) for quantity in quantities}
    marked = []
    for row in rows:
        is_doubtful = (row.output, getattr(row, "statistic", MEAN.text)) in keys
        marked.append(with_caveats(row, Caveat.DOUBTFUL) if is_doubtful else row)
    return marked


def _plain_variance(
    quantity: Quantity, interval: IntervalEstimate, sums: ReplicateSums, baseline: ReplicateSums
) -> Fraction | None:
    """Return n times the variance that plain Monte Carlo would have with n points, if known."""
    if interval.plain_variance is not None:
        # After a pilot, the influences that gave this variance are not those of plain points.
        has_pilot = sums.adaptation is not None and sums.adaptation.pilot_evaluations > 0
        return None if has_pilot else interval.plain_variance
    variance = baseline.plain_variance(quantity.output or 0)
    return None if variance is None else variance / sums.success_rate


def report_diagnostics(
    method: Method, result: MethodResult, estimands: Estimands, context: Context
) -> None:
    """Tell the user what casts doubt on the rows. Rows with the same reason share a warning."""
    sums = result.sums
    if any(may_hide_a_jump(sums, output) for output in sums.outputs):
        context.note(
            f"the error bar of {method.label} may be too small if the function has a jump; to "
            f"check, use {option('--family sobol')}, which can detect jumps"
        )
    quantities = estimands.quantities(sums.output_names)
    default_label = MEAN.text if len(quantities) > 1 else ""
    labels_by_reason: dict[str, list[str]] = {}
    diagnostics = _find_diagnostics(method, result, estimands)
    for quantity, diagnostic in zip(quantities, diagnostics, strict=True):
        if diagnostic:
            label = quantity.label or default_label
            labels_by_reason.setdefault(diagnostic.reason, []).append(label)

    # An unrandomised method has fewer values than the random ones, of which its warning need not
    # be true. So the warning names it.
    source = "" if method.is_random else f"{method.name} with {sums.n} points"
    for reason, labels in labels_by_reason.items():
        context.warn(": ".join(part for part in (join_names(labels), source, reason) if part))


def _find_diagnostics(
    method: Method, result: MethodResult, estimands: Estimands
) -> list[Diagnostic | None]:
    """Return what casts doubt on each quantity, or None where nothing does."""
    diagnostics = []
    quantities = estimands.quantities(result.sums.output_names)
    for quantity, interval in zip(quantities, result.intervals, strict=True):
        is_plain_mean = quantity.is_mean and estimands.log_weight is None
        if not method.is_random and is_plain_mean and interval.has_value:
            diagnostics.append(_diagnose_fixed_mean(result.sums, quantity.output or 0))
        else:
            diagnostics.append(interval.diagnostic)
    return diagnostics


def _diagnose_fixed_mean(sums: ReplicateSums, output: int) -> Diagnostic | None:
    """Check the mean of an unrandomised method, which has no interval but may still diverge."""
    moments = sums.unscaled_moments(output)
    diagnostic = diagnose_few_points(sums) or diagnose_tails(moments, sums.extremes(output))
    return diagnostic if diagnostic and diagnostic.blocks_tolerance else None


def report_failures(
    sums: ReplicateSums, policy: FailurePolicy, context: Context, prefix: str = ""
) -> None:
    """Warn if any evaluations failed. The `prefix` names the method, if there are several."""
    if sums.total_failures:
        context.warn(prefix + policy.describe_failures(sums.total_failures, sums.total_calls))


def with_option_keys(
    rows: list[Estimate], result: MethodResult, estimands: Estimands, policy: FailurePolicy
) -> list[Estimate]:
    """Add the keys `failures` and `statistic` to the rows, if options call for them."""
    if policy.on_failure is not None:
        rows = [with_extra_fields(row, failures=result.sums.total_failures) for row in rows]
    if not estimands:
        return rows
    quantities = estimands.quantities(result.sums.output_names)
    statistics = [
        quantity.statistic_text
        for quantity, interval in zip(quantities, result.intervals, strict=True)
        if interval.has_value
    ]
    return [
        with_extra_fields(row, statistic=text) for row, text in zip(rows, statistics, strict=True)
    ]


def with_pilot_keys(row: Estimate, sums: ReplicateSums) -> Estimate:
    """Add the keys `pilot` and `strategy`, which all rows have if any method of a run adapts."""
    if sums.adaptation is None:
        return with_extra_fields(row, pilot=0, strategy=None)
    return with_extra_fields(
        row, pilot=sums.adaptation.pilot_evaluations, strategy=sums.adaptation.strategy
    )
