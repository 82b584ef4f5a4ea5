"""The page of `integrate`: first the results to quote, and then how the methods compare.

Remarks beneath give any Koksma-Hlawka error bounds, what the pilot run of an adaptive method chose,
and how failed evaluations were treated. The rows are dicts, as `answers.py` describes.
"""

from collections.abc import Sequence
from dataclasses import replace

from qmc_cli.display.page import Page
from qmc_cli.display.rounding import format_significant
from qmc_cli.engine.estimation.intervals.estimates import Estimate
from qmc_cli.engine.estimation.methods import METHODS
from qmc_cli.engine.estimation.report_rows import Rows
from qmc_cli.engine.estimation.statistics.catalog import LOG_MEAN
from qmc_cli.engine.tables.answers import (
    Row,
    as_row,
    describe_basis,
    describe_failures,
    explain_marks,
    format_sweep,
    group_by,
    list_caveats,
    make_answer,
    margin_of,
    method_of,
    name_method,
    sweep_table,
)
from qmc_cli.engine.tables.legend import explain_table
from qmc_cli.engine.tables.methods import format_gain, group_peers, methods_table
from qmc_cli.engine.tables.problem import dry_run_page, with_problem
from qmc_cli.messages import option

_BOUND_DIGITS = 4  # of the Koksma-Hlawka bound and its factors
# One method clearly beats another if its margin of error is this many times smaller (a heuristic).
_CLEARLY_NARROWER = 2


def integrate_page(estimates: Rows[Estimate], names_methods: bool = True) -> Page:
    """Return the page for the result of `integrate`.

    If there are several quantities, the methods get a table only if the user `names_methods`.
    """
    subject = _name_subject(estimates)
    if estimates.problem and not estimates:
        return dry_run_page(estimates.problem, f"{subject} over")
    rows = [as_row(estimate, estimates.parameters) for estimate in estimates]
    best_method = method_of(rows[estimates.headline])
    best = [row for row in rows if method_of(row) == best_method]
    has_others = len(best) < len(rows)
    page = _answers_page(estimates, rows, best)

    if has_others and (names_methods or len(best) == 1):
        comparison = every_row_page(estimates)
        remarks = list(comparison.remarks)
        if names_methods:  # The user's order may have put a worse method last.
            remarks += _mention_rival(rows, rows[estimates.headline])
        page = replace(page, table=comparison.table, remarks=remarks)
    else:
        remarks = [*page.remarks, *estimates.remarks, *_remarks_on(best, estimates)]
        remarks += _sum_up_others(rows, best) if has_others else _describe_gain(best)
        page = replace(page, remarks=remarks)
    if estimates.problem is None:
        return replace(page, heading=f"{subject} from the given values")
    return with_problem(page, estimates.problem, f"{subject} over")


def every_row_page(estimates: Rows[Estimate], is_markdown: bool = False) -> Page:
    """Return the table that has every method's rows, with its remarks."""
    rows = [as_row(estimate) for estimate in estimates]
    table, count_remarks = methods_table(
        rows, estimates.confidence, estimates.sweep_name, is_markdown
    )
    caveats = list_caveats(rows) if is_markdown else [*explain_marks(rows), *explain_table(rows)]
    remarks = [*caveats, *estimates.remarks, *count_remarks]
    return Page(table=table, remarks=remarks + _remarks_on(rows, estimates))


def headline_rows(estimates: Rows[Estimate]) -> list[Estimate]:
    """Return the row whose estimate `--format value` prints, or one for each value of a sweep."""
    if estimates.sweep_name is None:
        return [estimates[estimates.headline]]
    last_rows = {vars(estimate)["sweep"]: estimate for estimate in estimates}
    return list(last_rows.values())


def is_headline_beaten(estimates: Rows[Estimate]) -> bool:
    """Tell whether another method gives the headline's quantity with a much smaller margin."""
    rows = [as_row(estimate) for estimate in estimates]
    return _find_rival(rows, rows[estimates.headline]) is not None


# The results to quote


def has_integrals(estimates: Rows[Estimate]) -> bool:
    """Tell whether the rows' means are integrals, and so are multiplied by a volume."""
    if any(vars(row).get("statistic") == LOG_MEAN.text for row in estimates):
        return False  # The volume cancels from a mean that is weighted by `--log-weight`.
    return estimates.problem.is_integral if estimates.problem else estimates.has_bounds


def _name_subject(estimates: Rows[Estimate]) -> str:
    """Return the word for what is computed, with which the heading begins."""
    if not estimates.has_only_means:
        return "Statistics"
    has_several = len({row.output for row in estimates}) > 1
    if has_integrals(estimates):
        return "Integrals" if has_several else "Integral"
    has_failures = any(vars(row).get("failures") for row in estimates)
    has_replacements = has_failures and not estimates.skips_failures  # which may be any number
    if estimates.is_probability and not has_replacements:
        return "Probabilities" if has_several else "Probability"
    return "Means" if has_several else "Mean"


def _answers_page(estimates: Rows[Estimate], rows: Sequence[Row], best: Sequence[Row]) -> Page:
    """Return a page with only the results of the `best` method, and what they rest on."""
    statement = estimates.problem
    is_integral = has_integrals(estimates)
    is_of_random_output = not (is_integral and estimates.has_only_means)
    if is_of_random_output and statement and statement.volume == 1 and not statement.conditions:
        is_integral = False  # Beside an SD, the integral over a unit volume is called the mean.
    unit = "evaluations"
    if statement is None:
        unit = "values"
    elif statement.conditions:  # The function was not called at those that failed a condition.
        unit = "points"
    basis = describe_basis(best, estimates.confidence, is_of_random_output, unit)
    basis += describe_failures(best, estimates.skips_failures)

    if estimates.sweep_name is not None:
        table = sweep_table(best, estimates.sweep_name, is_integral)
        return Page(basis=basis, answer_table=table, remarks=explain_marks(best))
    peers_by_row = {id(row): peers for peers in group_peers(rows) for row in peers}
    answers = [make_answer(row, peers_by_row[id(row)], is_integral) for row in best]
    return Page(answers=answers, basis=basis)


# The other methods


def _sum_up_others(rows: Sequence[Row], best: Sequence[Row]) -> list[str]:
    """Say in a sentence whether the other methods' intervals overlap those of the best method."""
    best_method = method_of(best[0])
    overlaps = []
    for peers in group_peers(rows):
        with_intervals = [row for row in peers if row["upper"] is not None]
        others = group_by(with_intervals, method_of)
        for answer in others.pop(best_method, []):
            for other, *_ in others.values():
                overlaps.append(_do_overlap(answer, other))
    names = ",".join(dict.fromkeys(row["method"] for row in rows))
    advice = f"To see the results of every method, add {option(f'--method {names}')}."
    if not overlaps:
        return [advice]
    check = "Other methods were run as a check, and"
    if all(overlaps):
        return [f"{check} they agree within their margins of error.", advice]
    return [
        f"{check} {sum(overlaps)} of their {len(overlaps)} intervals overlap these. A few misses "
        "are normal, and any that is too large for chance gets a warning.",
        advice,
    ]


def _do_overlap(first: Row, second: Row) -> bool:
    return bool(first["lower"] <= second["upper"] and second["lower"] <= first["upper"])


def _find_rival(rows: Sequence[Row], headline: Row) -> Row | None:
    """Return the row for the headline's quantity, if any, that has a clearly smaller margin."""
    peers = next(peers for peers in group_peers(rows) if any(row is headline for row in peers))
    rivals = [row for row in peers if margin_of(row)]
    if not rivals:
        return None
    rival = min(rivals, key=lambda row: margin_of(row) or 0)
    margin = margin_of(headline)
    if margin is not None and margin <= _CLEARLY_NARROWER * (margin_of(rival) or 0):
        return None
    return rival


def _mention_rival(rows: Sequence[Row], headline: Row) -> list[str]:
    """Name a method that did clearly better than the headline's, unless it is in doubt."""
    rival = _find_rival(rows, headline)
    if rival is None or rival["caveats"]:
        return []
    advantage = "an error bar" if headline["upper"] is None else "a narrower interval"
    return [
        f"The result at the top is from the last method in the table, but {name_method(rival)} "
        f"has {advantage}."
    ]


def _describe_gain(rows: Sequence[Row]) -> list[str]:
    """Give the variance reduction of a lone method and quantity, unless there is none to give."""
    gain = format_gain(rows[0]["variance_reduction"])
    if len(rows) > 1 or gain in ("", "1") or rows[0]["caveats"]:
        return []
    return [
        f"The variance reduction is {gain}: plain Monte Carlo would need that many times the "
        "evaluations for the same error."
    ]


# Remarks on single methods


def _remarks_on(rows: Sequence[Row], estimates: Rows[Estimate]) -> list[str]:
    """Describe each error bound, each different choice of a pilot, and any skipped failures."""
    is_scaled = bool(estimates.problem and estimates.problem.volume not in (None, 1))
    bounded = [row for row in rows if row.get("bound") is not None]
    adapted = [row for row in rows if row.get("strategy")]
    rows_by_remark = group_by(bounded, lambda row: _describe_bound(row, is_scaled))
    rows_by_remark |= group_by(adapted, _describe_strategy)
    all_values = set(map(format_sweep, rows))
    remarks = []
    for remark, its_rows in rows_by_remark.items():
        values = list(dict.fromkeys(map(format_sweep, its_rows)))
        is_for_some = len(values) < len(all_values)
        prefix = f"{estimates.sweep_name} = {', '.join(values)}: " if is_for_some else ""
        remarks.append(prefix + remark)
    if estimates.skips_failures and any(row["failures"] for row in rows):
        scaling = ", times the volume" if is_scaled else ""
        remarks.append(f"The estimate is the mean of the successful evaluations{scaling}.")
    return remarks


def _describe_bound(row: Row, is_scaled_by_volume: bool) -> str:
    """Show the Koksma-Hlawka bound: the integrand's variation times the points' discrepancy."""
    subject = " ".join(word for word in (row["family"], row["output"]) if word)
    factor = "volume times variation" if is_scaled_by_volume else "the variation"
    return (
        f"Koksma-Hlawka bound for {subject} ({row['bound_kind']}): "
        f"the error is at most {format_significant(row['bound'], _BOUND_DIGITS)}, which is "
        f"{factor} ({format_significant(row['variation'], _BOUND_DIGITS)}) "
        f"times the star discrepancy ({format_significant(row['discrepancy'], _BOUND_DIGITS)})."
    )


def _describe_strategy(row: Row) -> str:
    """Say what an adaptive method's pilot run chose, or that the budget was too small for one."""
    if not row["pilot"]:
        method = METHODS[row["method"]]
        return (
            f"The {method.name} method needs at least {method.min_pilot_budget:,} evaluations to "
            f"adapt, so it used ordinary randomised Sobol' points. Increase {option('-n')}."
        )
    return (
        f"The {row['method']} method used {row['pilot']:,} trial evaluations to choose this "
        f"strategy: {row['strategy']}. The estimate is from {row['replicates']} x {row['n']} "
        "further evaluations."
    )
