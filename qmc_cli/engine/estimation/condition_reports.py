"""What the user is told about `--where`: how many points satisfied it, and if they are enough.

A row's `evaluations` counts every point, whether or not it satisfied the conditions, so that
budgets, dry runs and the variance reduction mean what they do without them. The key `accepted`
counts the points at which the integrand was evaluated.
"""

from qmc_cli.engine.estimation.intervals.estimates import Estimate, IntervalEstimate
from qmc_cli.engine.estimation.intervals.safeguards import Diagnostic
from qmc_cli.engine.estimation.summary import ReplicateSums
from qmc_cli.engine.integrands.problem import Problem
from qmc_cli.engine.row_fields import with_extra_fields
from qmc_cli.messages import option

# The points that satisfy the conditions are too few if they are under 100, and also under an eighth
# of all the points. `make coverage ONLY=conditions` checks the intervals on either side of that.
_MIN_ACCEPTED_POINTS = 100
_MIN_ACCEPTED_SHARE = 1 / 8
# A smaller share is easier to read as a power of ten.
_MIN_SHARE_IN_PERCENT = 1e-4

_WHERE = option("--where")
_CONSTANT_GIVEN_CONDITION = Diagnostic(
    f"all the values were equal where {_WHERE} holds, so there is no error estimate; to estimate "
    "the probability of the condition, use the condition itself as the function"
)
_NONE_EXCLUDED = Diagnostic(
    f"every point satisfied {_WHERE}; if the condition excludes a small region that no point "
    "reached, the error bar does not include that region's effect",
    blocks_tolerance=False,
)


def _remedy(sums: ReplicateSums) -> str:
    if sums.adaptation:
        return f"increase {option('-n')}, or narrow the ranges of the variables"
    return (
        f"increase {option('-n')}, narrow the ranges of the variables, or try "
        f"{option('--method adaptive')}"
    )


def explain_no_points(sums: ReplicateSums) -> str:
    """Return the reason why there is no estimate from points of which none was accepted."""
    return f"none of {sums.evaluations} points satisfied {_WHERE}; {_remedy(sums)}"


def diagnose_few_points(sums: ReplicateSums) -> Diagnostic | None:
    """Return a diagnostic if too few points satisfied the conditions."""
    if sums.calls >= min(_MIN_ACCEPTED_POINTS, _MIN_ACCEPTED_SHARE * sums.evaluations):
        return None
    return Diagnostic(f"too few points satisfied {_WHERE} to trust the result; {_remedy(sums)}")


def _has_constant_outputs(sums: ReplicateSums) -> bool:
    return not any(sums.unscaled_moments(output).variance for output in sums.outputs)


def allow_for_conditions(interval: IntervalEstimate, sums: ReplicateSums) -> IntervalEstimate:
    """Revise a row's diagnostic if few points satisfied the conditions, or if they all did."""
    if sums.acceptance is None or not interval.has_value:
        return interval
    if too_few := diagnose_few_points(sums):
        return interval.with_diagnostic(too_few)
    if sums.is_conditional and interval.is_constant and _has_constant_outputs(sums):
        return interval.with_diagnostic(_CONSTANT_GIVEN_CONDITION)
    # A pilot may choose to put all the points inside, and has looked elsewhere too.
    has_pilot = sums.total_evaluations > sums.evaluations
    if sums.calls == sums.evaluations and not has_pilot:
        return interval.with_diagnostic(interval.diagnostic or _NONE_EXCLUDED)
    return interval


def with_condition_keys(row: Estimate, problem: Problem, sums: ReplicateSums) -> Estimate:
    """Add the keys `accepted` and `share`, if the problem has conditions."""
    if sums.acceptance is None:
        return row
    has_finite_domain = not problem.distribution_options.is_unbounded
    share = sums.acceptance.share if has_finite_domain else None
    return with_extra_fields(row, accepted=sums.total_calls, share=share)


def describe_conditions(problem: Problem, row: Estimate) -> list[str]:
    """Return the remark on the conditions, if there are any, from a row of the best method."""
    if problem.conditions is None:
        return []
    keys = vars(row)
    calls = f"The function was called at {keys['accepted']:,} of {row.evaluations:,} points."
    if keys["share"] is None:
        return [calls]
    subject = "The conditions hold" if len(problem.conditions.tests) > 1 else "The condition holds"
    share = keys["share"]
    amount = f"about {100 * share:.3g}%" if share >= _MIN_SHARE_IN_PERCENT else f"about {share:.2g}"
    if problem.conditions.is_conditional:
        return [f"{subject} with a probability of {amount}. {calls}"]
    return [f"{subject} in {amount} of the domain. {calls}"]
