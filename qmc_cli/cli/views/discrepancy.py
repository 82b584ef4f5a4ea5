"""The table of qmc discrepancy."""

from collections.abc import Sequence
from typing import Any

from qmc_cli.cli.views.report import (
    Report,
    Row,
    View,
    digits,
    name_of_row,
    rounded_outward,
    value_or_bounds,
)
from qmc_cli.formats.source import display_name

_MOST_SIDES_SHOWN = 12


def _value(row: Row) -> str:
    if row["value"] is None:
        return rounded_outward(row["lower"], row["upper"])
    if row["kind"] == "estimate":
        half_width = max(row["upper"] - row["value"], row["value"] - row["lower"])
        return f"{digits(row['value'])} ± {digits(half_width, 2)} (95%)"
    return digits(row["value"], 10)


def _box(row: Row) -> str:
    what = f"Worst box for {row['measure']}" + (" so far" if row["kind"] == "bounds" else "")
    holds = f"{row['box_kind']}, holds {row['box_count']} of {row['n']} points"
    if row["d"] > _MOST_SIDES_SHOWN:
        return f"{what}: {holds}; --json gives its corner."
    start, end = (
        corner and ", ".join(digits(x, 6) for x in corner)
        for corner in (row["box_start"], row["box"])
    )
    return f"{what}: {f'from ({start}) to' if start else 'up to'} ({end}), {holds}."


def _view(rows: Sequence[Row]) -> View:
    several = len({(row["file"], row["replicate"]) for row in rows}) > 1
    files = len({row["file"] for row in rows}) > 1
    measures = list(dict.fromkeys(row["measure"] for row in rows))
    cells = [
        (
            row["measure"],
            display_name(row["file"]) if files else "",
            digits(row["replicate"], 20) if several else "",
            row["kind"],
            *map(str, (row["n"], row["d"])),
            _value(row),
            digits(row["random"], 3),
        )
        for row in sorted(rows, key=lambda row: measures.index(row["measure"]))
    ]
    remarks = [] if several else [_box(row) for row in rows if row["box"]]
    return View(
        ("measure", "file", "replicate", "kind", "n", "d", "value", "random"), cells, 4, remarks, 3
    )


def discrepancy_report(scores: Sequence[tuple[str, Any]], status: int) -> Report:
    rows = [{"file": path, **vars(found)} for path, found in scores]
    value = value_or_bounds(rows[-1], "value")
    name = name_of_row(rows, rows[-1], ("measure", "file", "replicate"))
    return Report("discrepancy", rows, value, _view(rows), status=status, value_name=name)
