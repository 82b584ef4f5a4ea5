"""The page of `score` and `qmc discrepancy`, which measure how evenly sets of points fill the cube.

Its table has a line for each measure of each point set. A row's "kind" says what is known of the
value: it is "exact", lies within proved "bounds", or is an "estimate" with a 95% interval. The
column "random" is what independent random points typically score. The first remark says how to read
the table. When only one set is measured, further remarks describe the worst boxes: those whose
share of the points differs most from their volume.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from qmc_cli.display.page import Page, TableView
from qmc_cli.display.rounding import format_bounds, format_significant, round_estimate
from qmc_cli.engine.outputs.score_rows import ScoreRow

Row = Mapping[str, Any]  # the fields of a `ScoreRow`, and the "file" that holds its points

_HEADERS = ("measure", "file", "replicate", "kind", "n", "d", "value", "random")
_MAX_CORNER_DIM = 12  # In more dimensions, a box's corner is too long to print in a remark.

# Significant digits in the table. The formats for programs give all of them.
_EXACT_DIGITS = 10
_RANDOM_DIGITS = 3
_REPLICATE_DIGITS = 20  # enough to show any 64-bit number in full
_GAP_DIGITS = 3  # of the difference between the two percentages that describe a worst box
_GAP_TOLERANCE = 1e-6  # relative; a gap that is computed again differs only by rounding


def scores_page(scores: Sequence[ScoreRow], files: Sequence[str] | None = None) -> Page:
    """Return the page, grouped by measure so that the point sets are easy to compare.

    `files` has the name of each score's file, if the points came from files.
    """
    names = files or [""] * len(scores)
    rows = [{"file": name, **vars(score)} for name, score in zip(names, scores, strict=True)]
    has_several_sets = len({(row["file"], row["replicate"]) for row in rows}) > 1
    has_several_files = len({row["file"] for row in rows}) > 1
    measures = list(dict.fromkeys(row["measure"] for row in rows))
    grouped_rows = sorted(rows, key=lambda row: measures.index(row["measure"]))
    cells = [
        (
            row["measure"],
            row["file"] if has_several_files else "",
            format_significant(row["replicate"], _REPLICATE_DIGITS) if has_several_sets else "",
            row["kind"],
            str(row["n"]),
            str(row["d"]),
            _format_value(row),
            format_significant(row["random"], _RANDOM_DIGITS),
        )
        for row in grouped_rows
    ]
    remarks = [_explain_table(rows)]
    if not has_several_sets:
        remarks += [_describe_worst_box(row) for row in rows if row["box"]]
    return Page(table=TableView(_HEADERS, cells, text_columns=4, key_columns=3), remarks=remarks)


def _format_value(row: Row) -> str:
    """Format a row's value as bounds, as an estimate with its margin, or as an exact number."""
    value = row["value"]
    if value is None:
        return format_bounds(row["lower"], row["upper"])
    if row["kind"] == "estimate":
        return f"{round_estimate(value, row['lower'], row['upper']).text} (95%)"
    return format_significant(value, _EXACT_DIGITS)


def _explain_table(rows: Sequence[Row]) -> str:
    """Say which direction is better, and what the column "random" is if the table has it."""
    measures = {row["measure"] for row in rows}
    if measures == {"min-distance"}:
        remark = "Higher values mean more even points."
    elif "min-distance" in measures:
        remark = "Lower values mean more even points (higher, for min-distance)."
    else:
        remark = "Lower values mean more even points."
    if any(row["random"] is not None for row in rows):
        remark += " The random column shows the typical score of the same number of random points."
    return remark


def _describe_worst_box(row: Row) -> str:
    """Say where the worst box lies, and how its contents account for the row's value."""
    if row["kind"] == "bounds":  # A longer search might find a worse one.
        subject = f"The lower bound on {row['measure']} comes from the most uneven box found so far"
    else:
        subject = f"The {row['measure']} value comes from the most uneven box"
    contents = _describe_contents(row)
    edges = "inclusive" if row["box_kind"] == "closed" else "exclusive"
    if row["d"] > _MAX_CORNER_DIM:
        return f"{subject}. {contents} Its corner ({edges}) is 'box' in JSON and in Python."
    end = _format_corner(row["box"])
    if row["box_start"]:
        place = f"from {_format_corner(row['box_start'])} to {end}"
    elif _explaining_volume(row) is None:  # In the user's units, the box does not start at 0.
        place = f"which covers all values up to {end}"
    else:
        place = f"from the origin to {end}"
    return f"{subject}, {place} {edges}. {contents}"


def _describe_contents(row: Row) -> str:
    """Compare the share of the points in the worst box with the share that belongs there."""
    gap = float(row["lower"])
    decimals = max(_GAP_DIGITS - 1 - math.floor(math.log10(100 * gap)), 0) if gap else 0
    share = row["box_count"] / row["n"]
    holds = f"That box holds {row['box_count']} of the {row['n']} points ({share:.{decimals}%})"
    volume = _explaining_volume(row)
    if volume is None:
        difference = f"{100 * gap:.{decimals}f} percentage points"
        return f"{holds}, which differs from the expected fraction by {difference}."
    return f"{holds} but has {volume:.{decimals}%} of the volume."


def _explaining_volume(row: Row) -> float | None:
    """Return the worst box's volume, or None if the points were not compared with volumes.

    Against a distribution or another sample, the corner is in the user's units. The product of its
    coordinates then does not account for the row's value.
    """
    ends = row["box"]
    if any(isinstance(end, str) for end in ends):
        return None
    starts = row["box_start"] or [0.0] * len(ends)
    volume: float = math.prod(end - start for start, end in zip(starts, ends, strict=True))
    gap = abs(row["box_count"] / row["n"] - volume)
    explains_value = math.isclose(gap, row["lower"], rel_tol=_GAP_TOLERANCE)
    return volume if 0 <= volume <= 1 and explains_value else None


def _format_corner(corner: Sequence[float | str]) -> str:
    """Format a box's corner, in which a date is already text."""
    texts = (each if isinstance(each, str) else format_significant(each) for each in corner)
    return f"({', '.join(texts)})"
