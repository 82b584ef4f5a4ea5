"""The table of qmc integrate."""

import math
from collections.abc import Sequence

from qmc_cli.cli.report import Row, View, digits


def _estimate(row: Row) -> str:
    """To the digits that its interval can bear, and two more."""
    value = row["estimate"]
    half = row["upper"] and row["upper"] - value
    if not half or not value:
        return digits(value, 10)
    return f"{value:#.{min(max(math.ceil(math.log10(abs(value)) - math.log10(half)) + 2, 3), 16)}g}".rstrip(
        "."
    )


def _half_width(row: Row) -> str:
    if row["method"] not in ("mc", "rqmc"):
        return ""
    return f"{(row['upper'] - row['lower']) / 2:.1e}" if row["stderr"] else "unknown"


def _gain(gain: float | None) -> str:
    return (
        ""
        if gain is None
        else f"{gain:.1e}"
        if gain >= 1e5
        else f"{gain:.0f}"
        if gain >= 100
        else digits(gain, 3)
    )


def _bound(row: Row) -> str:
    named = " ".join(filter(None, (row["family"], row["output"])))
    return (
        f"Koksma-Hlawka for {named} ({row['bound_kind']}): error at most {digits(row['bound'], 4)} = "
        f"variation {digits(row['variation'], 4)} x star discrepancy {digits(row['discrepancy'], 4)}."
    )


def integrate_view(rows: Sequence[Row], confidence: float) -> View:
    cells = [
        (
            row["output"] or "",
            row["method"],
            " ".join(
                word for word in (row["family"], row["randomize"]) if word not in (None, "none")
            ),
            f"{row['replicates']} x {row['n']}" if row["replicates"] > 1 else str(row["n"]),
            _estimate(row),
            _half_width(row),
            "" if row["error"] is None else f"{row['error']:.1e}",
            _gain(row["variance_reduction"]),
        )
        for row in rows
    ]
    outputs = [row["output"] or "" for row in rows]
    cells.sort(key=lambda line: outputs.index(line[0]))
    headers = (
        "output",
        "method",
        "points",
        "evaluations",
        "estimate",
        f"± ({100 * confidence:g}%)",
        "error",
        "variance\nreduction",
    )
    return View(headers, cells, 3, [_bound(row) for row in rows if row.get("bound") is not None])
