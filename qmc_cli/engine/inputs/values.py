"""`integrate --values`: estimating from the values that another program computed on our points.

The values come as files, named columns or a plain array. They are split into replicates, checked
for common mistakes by `value_checks`, and given to the same estimators as an integrand's values.
"""

from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np

from qmc_cli.engine.caller import caller
from qmc_cli.engine.context import Context, Floats
from qmc_cli.engine.distributions.catalog import DistributionOptions
from qmc_cli.engine.estimation import means
from qmc_cli.engine.estimation.intervals.estimates import Estimate
from qmc_cli.engine.estimation.output_values import OutputValues, weighted_sample
from qmc_cli.engine.estimation.report_rows import Rows
from qmc_cli.engine.estimation.statistics.estimands import Estimands
from qmc_cli.engine.estimation.stopping import StoppingRule
from qmc_cli.engine.execution.failure_policy import FailurePolicy
from qmc_cli.engine.inputs import value_checks
from qmc_cli.engine.inputs.arrays import matrix_of
from qmc_cli.engine.inputs.tables import load_table, paths_of
from qmc_cli.engine.integrands.calling.results import usable_mask
from qmc_cli.errors import UsageError, join_names
from qmc_cli.formats.columns.results import Results, results_of
from qmc_cli.formats.options import ReadOptions, ReadPurpose
from qmc_cli.formats.table import Table
from qmc_cli.messages import option


def load_results_table(
    values: Any, read_options: ReadOptions, failure_policy: FailurePolicy
) -> Table | None:
    """Return the argument `values` as a Table, or None if it is a plain array."""
    # The cells' text is needed to read a word as a failure, and to join several files.
    keeps_cells = failure_policy.continues or len(paths_of(values)) > 1
    purpose = ReadPurpose(keeps_cells=keeps_cells, needs_every_row=True)
    return load_table("values", values, read_options, purpose)


def _warn_if_first_column_is_labels(sets: Sequence[Floats]) -> None:
    """Warn of a tall array whose first column is whole numbers: it may be (replicate, y) rows."""
    replicates = len(sets)
    n, outputs = sets[0].shape
    first_column = np.nan_to_num([values[0, 0] for values in sets])
    if outputs == 1 and replicates > n and not (first_column % 1).any() and np.ptp(first_column):
        caller().warn(
            f"values was read as {replicates} replicates of {n} points; if its first column "
            "labels the replicates, pass a table with named columns, one of them 'replicate'"
        )


def _results_of_array(array: Any, names: Sequence[str] | None, allows_non_finite: bool) -> Results:
    """Read an (r, n) or (r, n, outputs) array, or a list of replicates of any lengths."""
    if hasattr(array, "to_numpy"):
        array = array.to_numpy()
    if not np.iterable(array) or not all(map(np.iterable, array)):
        raise UsageError(
            "values must be an (r, n) or (r, n, outputs) array, or a table with named columns"
        )
    sets = []
    for replicate in array:
        values = np.ma.asarray(replicate).reshape(len(replicate), -1)
        sets.append(matrix_of("each replicate of values", values, allows_non_finite))
    widths = {values.shape[1] for values in sets}
    if len(widths) != 1 or (names and {len(names)} != widths):
        raise UsageError(
            "each replicate of values must have the same number of outputs, and columns, if "
            "used, must have one name for each output"
        )
    _warn_if_first_column_is_labels(sets)
    if names:
        return Results(sets, names)
    (outputs,) = widths
    return Results(sets, [f"y{k + 1}" for k in range(outputs)] if outputs > 1 else [None])


def _load_results(
    values: Any,
    read_options: ReadOptions,
    input_names: Sequence[str],
    estimands: Estimands,
    failure_policy: FailurePolicy,
) -> Results:
    # A log-weight may be -inf, so with one the values are checked after reading and not during it.
    allows_non_finite = failure_policy.continues or estimands.log_weight is not None
    selectors = read_options.columns
    table = load_results_table(values, read_options, failure_policy)
    if table is None:
        results = _results_of_array(values, selectors, allows_non_finite)
    else:
        results = results_of(table, selectors, input_names, allows_non_finite, caller().note)
    if allows_non_finite and not failure_policy.continues:
        value_checks.refuse_failures(results, estimands)
    return results


def _volume(
    distribution: DistributionOptions, dim: int | None, results: Results, context: Context
) -> Fraction:
    """Return the factor that turns a mean into an integral: the volume of --bounds, or 1."""
    dim = distribution.resolve_dim(dim)
    if not distribution.bounds:
        return Fraction(1)
    dim = value_checks.check_bounds(results, distribution.bounds, dim, distribution.names)
    dimensions = "1 dimension" if dim == 1 else f"{dim} dimensions"
    context.note(f"the result is an integral over {option('--bounds')} in {dimensions}")
    return distribution.volume(dim)


def _without_unused_flags(results: Results, estimands: Estimands, context: Context) -> Results:
    """Drop the flags that the statistics do not name, and make the others ordinary outputs."""
    first_flag = len(results.names) - results.flag_count
    used = []
    unused_names = []
    for k, name in enumerate(results.names):
        if k < first_flag or estimands.mentions(name or ""):
            used.append(k)
        else:
            unused_names.append(name or "")
    if unused_names:
        context.note(
            f"ignored the true/false values in {join_names(unused_names)}; use "
            f"{option('--columns')} to include them"
        )
    return Results([values[:, used] for values in results.sets], [results.names[k] for k in used])


def _estimate(
    results: Results,
    stopping_rule: StoppingRule,
    volume: Fraction,
    failure_policy: FailurePolicy,
    context: Context,
) -> tuple[Rows[Estimate], bool]:
    """Estimate the outputs and then the flags, and tell whether the outputs met the tolerance.

    A flag such as `converged` must not take the place of the result beside it. So a flag is not the
    headline row, and no tolerance applies to it, unless --exact has a value for every flag too.
    """
    names = results.names
    has_exact_for_all = len(stopping_rule.exact or ()) == len(names)
    outputs = len(names) if has_exact_for_all else len(names) - results.flag_count
    output_sets = [values[:, :outputs] for values in results.sets]
    estimates, is_met = means.from_values(
        output_sets, names[:outputs], stopping_rule, volume, failure_policy, context
    )
    rows = Rows(estimates)
    rows.remarks = stopping_rule.estimands.remarks(volume != 1)
    if flag_names := names[outputs:]:
        flag_sets = [values[:, outputs:] for values in results.sets]
        without_targets = replace(stopping_rule, tol=None, rtol=None, exact=None)
        flag_estimates, _ = means.from_values(
            flag_sets, flag_names, without_targets, volume, failure_policy, context
        )
        rows += flag_estimates
        rows.headline = outputs - 1
        if stopping_rule.has_tolerance:
            context.note(
                f"the tolerance does not apply to the true/false column '{flag_names[0]}'; list "
                f"the column in {option('--columns')} to include it"
            )
    return rows, is_met


def _output_values(results: Results, estimands: Estimands, policy: FailurePolicy) -> OutputValues:
    """Pool the replicates of the outputs, without the flags that stand beside them."""
    names = results.names[: len(results.names) - results.flag_count]
    values = np.concatenate(results.sets)[:, : len(names)].T
    has_succeeded = usable_mask(values, names, estimands.log_weight).all(axis=0)
    values, _ = policy.apply(np.where(has_succeeded, values, np.nan))
    return weighted_sample(names, values, None, estimands.find_log_weight(names))


def integrate_values(
    values: Any,
    read_options: ReadOptions,
    dim: int | None,
    distribution: DistributionOptions,
    stopping_rule: StoppingRule,
    failure_policy: FailurePolicy,
    keeps_values: bool,
) -> tuple[Rows[Estimate], bool]:
    """Return the rows of `integrate(values=...)`, and whether any tolerance was met.

    `distribution` holds the options, such as `bounds` and `variables`, that made the points. With
    `keeps_values`, the rows get their `output_values`.
    """
    context = caller()
    distribution.refuse_weights(option("--values"))
    input_names = list(distribution.names)
    estimands = stopping_rule.estimands
    results = _load_results(values, read_options, input_names, estimands, failure_policy)
    value_checks.refuse_repeats(results)
    volume = _volume(distribution, dim, results, context)
    if not (stopping_rule.count or input_names or distribution.bounds):
        value_checks.warn_of_dropped_rows(results, context)
    if failure_policy.continues and not stopping_rule.count:
        context.note(
            "the longest replicate is assumed to be complete; to count every missing row as a "
            f"failure, set {option('-n')} to the number of points in a complete replicate"
        )
    if estimands:
        results = _without_unused_flags(results, estimands, context)
    rows, is_met = _estimate(results, stopping_rule, volume, failure_policy, context)
    rows.has_only_means = estimands.has_only_means
    if keeps_values:
        rows.output_values = _output_values(results, estimands, failure_policy)
    return rows, is_met
