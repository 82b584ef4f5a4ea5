"""The table of qmc compare: one line per n, one column per method."""

from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal
from typing import Any

from qmc_cli.cli.views.report import Report, View, name_of_row, value_or_bounds
from qmc_cli.engine import Curve, Rows


def _cell(curve: Curve, n: int, places: int) -> str:
    if n in curve.bounds and not curve.bounds[n][0]:
        return f"<{float(Context(2, ROUND_CEILING).plus(Decimal(curve.bounds[n][1]))):.1e}"
    if n in curve.bounds:
        return f">{float(Context(2, ROUND_FLOOR).plus(Decimal(curve.bounds[n][0]))):.2g}"
    error = curve.errors.get(n)
    return "" if error is None else f"{error:.{places}e}"


def compare_report(comparison: Rows[Any]) -> Report:
    outputs = list(dict.fromkeys(curve.output for curve in comparison.curves))
    labels = [curve.label for curve in comparison.curves if curve.output == outputs[0]]
    places, cells = 2 if len(labels) < 8 else 1, []
    for output in outputs:
        curves = [curve for curve in comparison.curves if curve.output == output]
        for n in sorted({n for curve in curves for n in curve.errors}):
            cells.append([output or "", str(n), *(_cell(curve, n, places) for curve in curves)])
        cells.append(
            [output or "", "rate", *("" if c.rate is None else f"{c.rate:.2f}" for c in curves)]
        )
    headers = ["output", "n", *(label.replace(" ", "\n") for label in labels)]
    rows, view = list(map(vars, comparison)), View(headers, cells, 1, comparison.remarks, 2)
    value = value_or_bounds(rows[-1], "error") if comparison.problem else [rows[-1]["error"]]
    name = name_of_row(rows, rows[-1], ("output", "method", "family", "randomize", "n"))
    return Report("compare", rows, value, view, value_name=name)
