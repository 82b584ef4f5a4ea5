"""The table of qmc sensitivity."""

import math
from collections.abc import Sequence
from itertools import groupby

from qmc_cli.cli.views.report import Report, View
from qmc_cli.engine import SHARE, Index


def _pair(row: Index, key: str, places: int) -> tuple[str, str]:
    value, lower, upper = (getattr(row, key + end, None) for end in ("", "_lower", "_upper"))
    if value is None or lower is None or upper is None:
        return "", ""
    half = (upper - lower) / 2
    return f"{value:z.{places}f}", f"{half:.{places}f}"


def _whole(row: Index) -> str:
    return " to ".join(map(str, dict.fromkeys([row.dimension_lower, row.dimension_upper])))


def _remarks(mean: Index, superposition: Index, truncation: Index, places: int) -> list[str]:
    if mean.dimension is None:
        return [f"{mean.output} did not vary."]
    if mean.dimension_lower is not None and mean.dimension_lower < 0:  # It is truly at least 1.
        return [f"The dimensions{f' of {mean.output}' if mean.output else ''} need a larger -n."]
    outlook = (
        "most of the variance is in single variables and pairs, where QMC does best"
        if mean.dimension < 2
        else "interactions carry much of the variance, so expect a modest gain from QMC"
        if mean.dimension < 4
        else "the variance is in high-order interactions, so expect little gain from QMC"
    )
    return [
        f"Mean dimension{f' of {mean.output}' if mean.output else ''}: "
        f"{' ± '.join(_pair(mean, 'dimension', places))}; {outlook}.",
        f"Effective dimension, for {SHARE:.0%} of the variance: {_whole(superposition)} by "
        f"superposition (the order of interactions), {_whole(truncation)} by truncation "
        "(the leading variables).",
    ]


def sensitivity_report(rows: Sequence[Index], confidence: float) -> Report:
    keys = ("first", "total", "second")
    widest = max((row.total_upper or 0) - (row.total_lower or 0) for row in rows) / 2
    places = min(max(5, 1 - math.floor(math.log10(widest or 1))), 8)
    lines = [
        (row.output or "", row.variable, *(cell for k in keys for cell in _pair(row, k, places)))
        for row in rows
    ]
    cells = [line for line in lines if any(line[2:])]
    margin = f"± ({100 * confidence:.12g}%)"
    dimensions = [list(own)[-3:] for _, own in groupby(rows, lambda row: row.output)]
    remarks = [
        remark for three in dimensions for remark in _remarks(three[0], three[1], three[2], places)
    ]
    view = View(
        ("output", "variable", "first", margin, "total", margin, "second", margin),
        cells,
        2,
        remarks,
    )
    last = [row for row in rows if row.dimension is not None][-1]
    name = f"the {last.variable} of {last.output}" if last.output else f"the {last.variable}"
    return Report("sensitivity", list(map(vars, rows)), [last.dimension], view, value_name=name)
