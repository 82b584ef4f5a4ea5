"""The table of `integrate` that has every row, and so compares the methods.

It has a line for each method's estimate of each quantity. Lines of the same quantity stand
together. The rows are dicts, as `answers.py` describes.

Markdown has the same columns. But it is a report format, whose text stays the same from one release
to the next, so its estimates and margins have a rounding of their own.
"""

import math
from collections.abc import Sequence

from qmc_cli.display.page import TableView
from qmc_cli.display.rounding import format_significant, margin_header
from qmc_cli.engine.estimation.methods import METHODS
from qmc_cli.engine.tables.answers import (
    Row,
    align_at,
    format_error,
    format_sweep,
    group_by,
    margin_of,
    marks_of,
    quantity_of,
    round_row,
)

# A variance reduction is written as 12.3, as 1234 or as 1.2e+05. These are where the form changes.
_WHOLE_GAIN_FROM = 100
_SCIENTIFIC_GAIN_FROM = 1e5

# In Markdown, an estimate has the significant digits that its interval supports, and so many more.
_EXTRA_DIGITS = 2
_MIN_DIGITS = 3
_MAX_DIGITS = 16  # about all that a float holds
_DIGITS_WITHOUT_INTERVAL = 10


def group_peers(rows: Sequence[Row]) -> list[list[Row]]:
    """Return, for each quantity and each value of a sweep, the rows of all the methods."""
    return list(group_by(rows, lambda row: (row.get("sweep"), quantity_of(row))).values())


def methods_table(
    rows: Sequence[Row], confidence: float, sweep_name: str | None, is_markdown: bool
) -> tuple[TableView, list[str]]:
    """Return the table, and a remark on the number of evaluations if that has no column."""
    groups = group_peers(rows)
    rows = [row for peers in groups for row in peers]
    estimates, margins = _markdown_numbers(rows) if is_markdown else _aligned_numbers(groups)
    # To leave room for the statistic, a count that the rows share goes beneath them.
    sizes = {(row["n"], row.get("pilot")) for row in rows}
    is_count_a_remark = "statistic" in rows[0] and len(sizes) == 1

    text_columns = [
        (sweep_name or "", [format_sweep(row) for row in rows]),
        ("output", [row["output"] or "" for row in rows]),
        ("statistic", [row.get("statistic", "") for row in rows]),
        ("method", [row["method"] for row in rows]),
        ("points", [_format_points(row) for row in rows]),
    ]
    number_columns = [
        ("evaluations", ["" if is_count_a_remark else _format_count(row) for row in rows]),
        ("failures", [str(row.get("failures", "")) for row in rows]),
        ("estimate", estimates),
        (margin_header(confidence), margins),
        ("error", [format_error(row) for row in rows]),
        ("variance\nreduction", [format_gain(row["variance_reduction"]) for row in rows]),
    ]
    headers, cells = zip(*text_columns, *number_columns, strict=True)
    table = TableView(headers, list(zip(*cells, strict=True)), len(text_columns))
    return table, [_describe_shared_count(rows)] if is_count_a_remark else []


def _format_points(row: Row) -> str:
    words = [word for word in (row["family"], row["randomize"]) if word not in (None, "none")]
    return " ".join(words)


def _aligned_numbers(groups: Sequence[Sequence[Row]]) -> tuple[list[str], list[str]]:
    """Return the columns of estimates and of margins, each aligned at the decimal point."""
    estimates = []
    margins = []
    for peers in groups:
        for row in peers:
            rounded = round_row(row, peers)
            estimates.append(rounded.value)
            margins.append(f"{rounded.margin or _missing_margin(row)} {marks_of(row)}".strip())
    return align_at(".", estimates), align_at(".", margins)


def _markdown_numbers(rows: Sequence[Row]) -> tuple[list[str], list[str]]:
    """Return the columns of estimates and of margins for Markdown."""
    estimates = []
    margins = []
    for row in rows:
        margin = margin_of(row)
        estimates.append(_markdown_estimate(row["estimate"], margin))
        if margin is None:
            margins.append(_missing_margin(row))
        else:
            margins.append(f"{margin:.1e}" if margin else "0")
    return estimates, margins


def _markdown_estimate(value: float, margin: float | None) -> str:
    if not margin or not value:
        return format_significant(value, _DIGITS_WITHOUT_INTERVAL)
    supported_digits = math.ceil(math.log10(abs(value)) - math.log10(margin))
    precision = min(max(supported_digits + _EXTRA_DIGITS, _MIN_DIGITS), _MAX_DIGITS)
    # "#" keeps trailing zeros, which are significant here, but may leave a bare decimal point.
    return f"{value:#.{precision}g}".rstrip(".")


def _missing_margin(row: Row) -> str:
    """Return the cell for a row without an interval. It is empty if the method never has one."""
    method = METHODS.get(row["method"])
    return "unknown" if method and method.is_random else ""


def _format_count(row: Row) -> str:
    """Format the count as "replicates x n", or as a total if there is a pilot or a single set."""
    if row.get("pilot") or row["replicates"] == 1:
        return str(row["evaluations"])
    return f"{row['replicates']} x {row['n']}"


def format_gain(gain: float | None) -> str:
    """Format a variance reduction, which is itself only a rough estimate."""
    if gain is None:
        return ""
    if gain < _WHOLE_GAIN_FROM:
        return f"{gain:.3g}"
    if gain < _SCIENTIFIC_GAIN_FROM:
        return f"{gain:.0f}"
    return f"{gain:.1e}"


def _describe_shared_count(rows: Sequence[Row]) -> str:
    """Give the number of evaluations for rows that all have the same n."""
    counts = [_format_count(row) for row in rows]
    with_replicates = max(counts, key=len)  # "16 x 1024" in preference to "1024"
    if len(set(counts)) > 1:
        single = min(counts, key=len)
        return f"Each estimate is from {with_replicates} evaluations, or {single} if unrandomised."
    return f"Each estimate is from {with_replicates} evaluations."
