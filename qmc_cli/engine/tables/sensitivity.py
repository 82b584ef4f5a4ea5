"""The page of `sensitivity`: a table of Sobol' indices, and remarks on the dimension.

A Sobol' index is a share of an output's variance: the share due to a variable alone ("first"), to
a variable with all its interactions ("total"), or to the interaction of a pair ("second").

For each output, the engine gives a row for each variable, then a row for each pair if pairs were
asked for, and last three rows of dimensions: the mean dimension, and the effective dimensions by
superposition and by truncation. The indices go in the table. The remarks explain its columns and
give the dimensions.
"""

import math
from collections.abc import Sequence
from itertools import groupby

from qmc_cli.display.page import Page, TableView
from qmc_cli.display.rounding import margin_header, round_estimate
from qmc_cli.engine.estimation.report_rows import Rows
from qmc_cli.engine.estimation.sensitivity.indices import DIMENSION_SHARE, Index
from qmc_cli.engine.tables.problem import dry_run_page, with_problem
from qmc_cli.errors import join_names
from qmc_cli.messages import option

_INDEX_KINDS = ("first", "total", "second")  # as the fields of a row are named
_COLUMN_MEANINGS = {
    "first": "the fraction of the output's variance that the variable explains alone",
    "total": "that fraction plus the variable's interactions with others. A variable whose total "
    "is near 0 hardly matters",
    "second": "the fraction that is due only to the interaction of the pair",
}
_MEAN_DIMENSION_MEANING = "the average number of variables that act together"
_MIN_DECIMALS = 3
_MAX_DECIMALS = 8

# The mean dimension is the average number of variables in an interaction, weighted by variance.
# The lower it is, the more QMC gains over Monte Carlo. These two limits are rules of thumb.
_LOW_MEAN_DIMENSION = 2
_HIGH_MEAN_DIMENSION = 4


def sensitivity_page(rows: Rows[Index]) -> Page:
    """Return the page for the result of `sensitivity`."""
    subject = "Sensitivity to"
    if rows.problem and not rows:
        return dry_run_page(rows.problem, subject)
    margin = margin_header(rows.confidence)
    headers = ("output", "variable", "first", margin, "total", margin, "second", margin)
    table = TableView(headers, _format_indices(rows, _choose_decimals(rows)), text_columns=2)
    remarks = _explain_columns(table) + _describe_dimensions(rows)
    page = Page("Sensitivity from the given values", table=table, remarks=remarks)
    return with_problem(page, rows.problem, subject) if rows.problem else page


def _choose_decimals(rows: Sequence[Index]) -> int:
    """Return enough decimals, within limits, for two digits of the totals' widest margin."""
    widest_margin = max((row.total_upper or 0) - (row.total_lower or 0) for row in rows) / 2
    needed = 1 - math.floor(math.log10(widest_margin or 1))
    return min(max(_MIN_DECIMALS, needed), _MAX_DECIMALS)


def _format_indices(rows: Sequence[Index], decimals: int) -> list[list[str]]:
    """Return a line of the table for each row that has any index."""
    lines = []
    for row in rows:
        numbers: list[str] = []
        for kind in _INDEX_KINDS:
            numbers += _format_with_margin(row, kind, decimals)
        if any(numbers):
            lines.append([row.output or "", row.variable, *numbers])
    return lines


def _format_with_margin(row: Index, field: str, decimals: int) -> tuple[str, str]:
    """Format a row's field and half the width of its interval. Both are empty if it has none."""
    value = getattr(row, field, None)
    lower = getattr(row, f"{field}_lower", None)
    upper = getattr(row, f"{field}_upper", None)
    if value is None or lower is None or upper is None:
        return "", ""
    margin = (upper - lower) / 2
    return f"{value:z.{decimals}f}", f"{margin:.{decimals}f}"  # "z" drops the sign of -0.000


def _explain_columns(table: TableView) -> list[str]:
    """Return a remark on each kind of index that the table shows."""
    headers = [column.header for column in table.visible_columns()]
    return [f"{kind}: {_COLUMN_MEANINGS[kind]}." for kind in _INDEX_KINDS if kind in headers]


def _describe_dimensions(rows: Sequence[Index]) -> list[str]:
    """Return the remarks on each output's three dimensions, or say why it has none."""
    estimated = []
    remarks = []
    for _, output_rows in groupby(rows, lambda row: row.output):
        *_, mean, superposition, truncation = output_rows
        if mean.dimension is None:
            remarks.append(f"{mean.output} did not vary, so it has no indices.")
        elif mean.dimension_lower is not None and mean.dimension_lower < 0:
            # The true value is at least 1, so an interval that reaches below 0 is mostly noise.
            remarks.append(
                f"The mean and effective dimensions{_of_output(mean)} are too uncertain to show; "
                f"they need a larger {option('-n')}."
            )
        else:
            estimated.append((mean, superposition, truncation))
    if len(estimated) == 1:
        return _describe_one_output(*estimated[0]) + remarks
    return _describe_several_outputs(estimated) + remarks if estimated else remarks


def _describe_one_output(mean: Index, superposition: Index, truncation: Index) -> list[str]:
    most = superposition.dimension_upper
    interactions = "single variables" if most == 1 else f"groups of at most {most} variables"
    if superposition.dimension_lower != most:
        interactions += f", or perhaps at most {superposition.dimension_lower}"
    leading = _format_plausible_range(truncation)
    variables = "the first variable" if leading == "1" else f"the first {leading} variables"
    return [
        f"Mean dimension{_of_output(mean)}: {_format_dimension(mean)}, {_MEAN_DIMENSION_MEANING}. "
        f"Here {_qmc_outlook(mean)}.",
        f"Effective dimension: {DIMENSION_SHARE:.0%} of the variance comes from {interactions} "
        f"(superposition), and from {variables} in the table (truncation).",
    ]


def _describe_several_outputs(dimensions: Sequence[tuple[Index, Index, Index]]) -> list[str]:
    """Give each output's three dimensions on one line, and explain them only once."""
    remarks = []
    outputs_by_outlook: dict[str, list[str]] = {}
    for mean, superposition, truncation in dimensions:
        remarks.append(
            f"{mean.output}: mean dimension {_format_dimension(mean)}, "
            f"superposition {_format_plausible_range(superposition)}, "
            f"truncation {_format_plausible_range(truncation)}."
        )
        outputs_by_outlook.setdefault(_qmc_outlook(mean), []).append(mean.output or "")
    remarks.append(
        f"Mean dimension is {_MEAN_DIMENSION_MEANING}. The other two are effective dimensions: "
        f"to explain {DIMENSION_SHARE:.0%} of the variance, you need that many variables at a time "
        "(superposition), or that many from the top of the list (truncation)."
    )
    for outlook, outputs in outputs_by_outlook.items():
        remarks.append(f"For {join_names(outputs)}, {outlook}.")
    return remarks


def _format_dimension(row: Index) -> str:
    assert row.dimension is not None
    return round_estimate(row.dimension, row.dimension_lower, row.dimension_upper).text


def _qmc_outlook(row: Index) -> str:
    """Say how much QMC can be expected to gain on a function of this row's mean dimension."""
    mean_dimension = row.dimension
    assert mean_dimension is not None
    if mean_dimension < _LOW_MEAN_DIMENSION:
        return "most of the variance comes from single variables and pairs, where QMC does best"
    if mean_dimension < _HIGH_MEAN_DIMENSION:
        return "much of the variance comes from interactions, so expect a modest gain from QMC"
    return "many variables act together, so expect little gain from QMC"


def _format_plausible_range(row: Index) -> str:
    """Format an effective dimension as "2 to 3", or as "2" if only one value is plausible."""
    if row.dimension_lower == row.dimension_upper:
        return str(row.dimension_lower)
    return f"{row.dimension_lower} to {row.dimension_upper}"


def _of_output(row: Index) -> str:
    """Return " of NAME" for a row's output, or nothing if that output has no name."""
    return f" of {row.output}" if row.output else ""
