"""Measures how each integration method's error falls as the number of points n grows.

Each method is run at several sizes, with r replicates (independent randomisations; r is 1 for an
unrandomised method). If m_1, ..., m_r are the replicates' estimates at one size, the error there is
the root-mean-square error of a single n-point estimate:

    error(n) = sqrt(((m_1 - I)^2 + ... + (m_r - I)^2) / r)

The reference I is the exact integral if the user gave it, and otherwise an estimate from further
replicates (see reference.py). An estimated reference has an error of its own, so an error that it
cannot resolve is reported only as an upper bound. That rule is our own. The errors of one method
and one output form a `Curve`, and verdict.py ranks the curves.
"""

import math
from collections.abc import Sequence
from fractions import Fraction

from qmc_cli.display.rounding import format_with_margin
from qmc_cli.engine.context import Context
from qmc_cli.engine.curves import Comparison, Curve
from qmc_cli.engine.estimation.convergence.reference import (
    Reference,
    describe_references,
    estimate_references,
)
from qmc_cli.engine.estimation.convergence.results import SeriesResult
from qmc_cli.engine.estimation.convergence.verdict import state_verdict
from qmc_cli.engine.estimation.intervals.estimates import IntervalEstimate, estimate_mean
from qmc_cli.engine.estimation.planning import EXPENSIVE_SIZE, Sizes, choose_sizes
from qmc_cli.engine.estimation.series import Method, Series
from qmc_cli.engine.estimation.stopping import StoppingRule
from qmc_cli.engine.execution.runner import Runner
from qmc_cli.engine.integrands.problem import Problem
from qmc_cli.engine.numerics.moments import Moments, fraction_sqrt, to_float
from qmc_cli.errors import UsageError
from qmc_cli.messages import option

# The default ranges of n, within which each method takes the sizes that suit it. The second is for
# an integrand that is expensive to evaluate: an external program.
DEFAULT_SIZES = range(2**6, 2**16 + 1)
EXPENSIVE_SIZES = range(2**3, EXPENSIVE_SIZE + 1)

# An error up to this share of the integrand's magnitude, two machine epsilons, counts as rounding.
_RELATIVE_ROUNDING = 2.0**-51
# A reference whose resolution is within this factor of rounding is as good as exact (a heuristic).
_NEARLY_EXACT_FACTOR = 4

# A value given as exact is questioned if the best estimate misses it by this many half-widths of an
# interval at this level. Both are heuristics, set high so that chance alone is no cause to warn.
_MISMATCH_HALF_WIDTHS = 4
_MISMATCH_CONFIDENCE = 0.999


def compare(
    problem: Problem, methods: Sequence[Method], sizes: Sizes, runner: Runner
) -> Comparison:
    """Run the study, and return a curve for each output and method.

    The remarks end with a verdict for each output.
    """
    plans = _plan_series(problem, methods, sizes, runner.context)
    runner.meter.start(_count_evaluations(problem, plans))
    results = [SeriesResult(series, list(series.run(runner))) for series in plans]
    _warn_of_failures(results, runner)

    remarks = [
        "Each entry is the typical (root-mean-square) error of an estimate from n points. The "
        "error falls like n^rate, so a more negative rate is better."
    ]
    remarks += _describe_pilots(results)
    if problem.exact is None:
        references = estimate_references(results, runner)
        remarks.append(describe_references(references))
    else:
        references = [Reference(Fraction(value)) for value in problem.exact]

    curves = []
    verdicts = []
    for output, (name, reference) in enumerate(zip(runner.outputs, references, strict=True)):
        sd = _standard_deviation(results, output)
        rounding = _RELATIVE_ROUNDING * max(abs(to_float(reference.value)), sd or 0)
        if warning := _check_reference(results, output, reference):
            runner.context.warn(f"{name}: {warning}" if name else warning)
        output_curves = [
            _measure_curve(result, output, name, reference, rounding) for result in results
        ]
        curves += output_curves
        verdicts.append(state_verdict(output_curves, sd))
    if any(curve.bounds for curve in curves):
        remarks.append(
            "An error shown with < is too small to measure against the reference value, and is "
            f"left out of the rate. To measure it, set the true value with {option('--exact')}."
        )
    return Comparison(curves, remarks + verdicts)


# Planning


def planned_evaluations(
    problem: Problem, methods: Sequence[Method], sizes: Sizes, context: Context
) -> int:
    """Check the request as `compare` does, and return how many evaluations it would plan."""
    return _count_evaluations(problem, _plan_series(problem, methods, sizes, context))


def _plan_series(
    problem: Problem, methods: Sequence[Method], sizes: Sizes, context: Context
) -> list[Series]:
    """Choose each method's sizes, and return a series to run for each method that has any."""
    dim = problem.distribution.cube_dim
    sizes_by_method = [choose_sizes(method, dim, sizes, context) for method in methods]
    plans = []
    for method, method_sizes in zip(methods, sizes_by_method, strict=True):
        if method_sizes:
            # Where it can, a larger size reuses the evaluations of the smaller ones.
            extensible = method.with_nested_sizes(method_sizes)
            plans.append(StoppingRule().series(problem, extensible, method_sizes, context))
    if not plans:
        raise UsageError(
            f"no method has a suitable number of points in the range of {option('-n')}; widen the "
            "range"
        )
    if problem.exact is None and not any(series.method.replicates > 1 for series in plans):
        raise UsageError(
            f"errors cannot be measured without the true value; set it with {option('--exact')}, "
            f"or add rqmc to {option('--method')} so that it can be estimated"
        )
    return plans


def _count_evaluations(problem: Problem, plans: Sequence[Series]) -> int:
    """Count the evaluations of all the series, and of one run for a reference if that is needed.

    The true cost is higher if the outputs take their references from different methods.
    """
    count = sum(series.evaluations for series in plans)
    if problem.exact is None:
        count += max(series.method.replicates * series.sizes[-1] for series in plans)
    return count


# Measuring errors


def _standard_deviation(results: Sequence[SeriesResult], output: int) -> float | None:
    """Estimate the standard deviation of the integrand's value at one random point, if possible.

    The values of a weighted method, such as Simpson's rule, are no sample of the integrand's own.
    So the estimate comes from the first method that is not weighted.
    """
    for result in results:
        if not result.series.method.is_weighted:
            variance = result.final_sums.plain_variance(output)
            return None if variance is None else fraction_sqrt(variance)
    return None


def _rms_distance(estimates: Sequence[Fraction], centre: Fraction) -> float:
    """Return the root-mean-square distance of the estimates from `centre`, summed exactly."""
    sum_of_squares = sum(((estimate - centre) ** 2 for estimate in estimates), Fraction(0))
    return fraction_sqrt(sum_of_squares / len(estimates))


def _is_unresolved(
    error: float, estimates: list[Fraction], reference: Reference, rounding: float
) -> bool:
    """Tell whether the `error` of these estimates may be mostly that of the reference itself."""
    if error > reference.resolution:
        return False
    if reference.resolution <= _NEARLY_EXACT_FACTOR * rounding:
        return False
    # Where replicates differ enough, they measure their error whatever the reference is.
    scatter = _rms_distance(estimates, Moments.of_fractions(estimates).mean)
    return scatter <= reference.standard_error


def _measure_curve(
    result: SeriesResult, output: int, name: str | None, reference: Reference, rounding: float
) -> Curve:
    """Measure one method's errors on the output with this index and `name`.

    Errors up to `rounding` are put down to floating-point arithmetic.
    """
    method = result.series.method
    errors: dict[int, float | None] = {}
    bounds = {}
    failures = {}
    pilots = {}
    for sums in result.sums_by_size:
        n = sums.nominal_size
        estimates = sums.means(output)
        error = _rms_distance(estimates, reference.value)
        # An adaptive method shares out its budget of n x r evaluations as it likes, and may make
        # other than r replicates. Its error is scaled to the one that each of r replicates would
        # need, for their mean to do as well. For the other methods this factor is 1.
        budget_factor = math.sqrt(method.replicates / len(estimates))
        if _is_unresolved(error, estimates, reference, rounding):
            errors[n] = None
            bounds[n] = (0.0, (error + reference.resolution) * budget_factor)
        else:
            errors[n] = error * budget_factor
        failures[n] = sums.total_failures
        if sums.adaptation:
            pilots[n] = (sums.adaptation.pilot_evaluations, sums.adaptation.strategy)
    return Curve(
        method=method.name,
        family=method.family,
        randomize=method.randomize,
        label=method.label,
        errors=errors,
        output=name,
        rounding_level=rounding,
        bounds=bounds,
        failures=failures,
        pilots=pilots,
        is_averaged=method.replicates > 1,
    )


# Warnings and remarks


def _warn_of_failures(results: Sequence[SeriesResult], runner: Runner) -> None:
    """Warn of each method that had failed evaluations at its largest size."""
    for result in results:
        sums = result.final_sums
        if sums.total_failures:
            remark = runner.policy.describe_failures(sums.total_failures, sums.total_evaluations)
            runner.context.warn(f"{result.series.method.label}, n = {sums.nominal_size}: {remark}")


def _describe_pilots(results: Sequence[SeriesResult]) -> list[str]:
    """Say for each adaptive method what its pilot run chose at the largest size."""
    remarks = []
    for result in results:
        sums = result.final_sums
        if sums.adaptation:
            remarks.append(
                f"The {result.series.method.label} method spends part of its evaluations on "
                f"choosing a strategy. At n = {sums.nominal_size} it chose: "
                f"{sums.adaptation.strategy}."
            )
    return remarks


def _check_reference(
    results: Sequence[SeriesResult], output: int, reference: Reference
) -> str | None:
    """Return a warning if the random methods' final estimates cast doubt on the reference."""
    intervals = [
        estimate_mean(result.final_sums, output, _MISMATCH_CONFIDENCE)
        for result in results
        if result.series.method.is_random
    ]
    if not reference.is_estimated:
        return _check_exact_value(reference.value, intervals)
    if intervals and all(interval.is_constant for interval in intervals):
        return (
            "all values were equal, so the errors of 0 prove nothing; either the function is "
            f"constant, or a rare event was never hit and needs a larger {option('-n')}"
        )
    return None


def _check_exact_value(exact: Fraction, intervals: Sequence[IntervalEstimate]) -> str | None:
    """Return a warning if the narrowest trustworthy interval is far from the user's value."""
    trusted = [interval for interval in intervals if not interval.diagnostic]
    if not trusted:
        return None
    best = min(trusted, key=lambda interval: interval.half_width)
    if abs(best.mean - exact) > _MISMATCH_HALF_WIDTHS * best.half_width:
        return (
            f"the estimates settle at {format_with_margin(to_float(best.mean), best.half_width)}, "
            f"which differs from {option('--exact')}; check that the exact value is right and has "
            "enough digits"
        )
    return None
