"""The table of qmc integrate."""

import math
from typing import Any

from qmc_cli.cli.views.report import Report, Row, View, digits, name_of_row
from qmc_cli.engine import METHODS, Estimate, Rows


def _reach(row: Row) -> float | None:
    """The longer side of the interval."""
    if row["upper"] is None:
        return None
    return float(max(row["upper"] - row["estimate"], row["estimate"] - row["lower"]))


def _estimate(row: Row) -> str:
    """To the digits that its interval can bear, and two more."""
    value, half = row["estimate"], _reach(row)
    if not half or not value:
        return digits(value, 10)
    sure = math.ceil(math.log10(abs(value)) - math.log10(half))
    return f"{value:#.{min(max(sure + 2, 3), 16)}g}".rstrip(".")


def _half_width(row: Row) -> str:
    if not METHODS[row["method"]].is_random:
        return ""
    return "unknown" if (reach := _reach(row)) is None else f"{reach:.1e}" if reach else "0"


def _evaluations(row: Row) -> str:
    if row.get("pilot") or row["replicates"] == 1:
        return str(row["evaluations"])
    return f"{row['replicates']} x {row['n']}"


def _strategy(row: Row) -> str:
    if not row["pilot"]:
        return (
            f"A pilot needs 2048 evaluations in all, so {row['method']} used plain sobol; raise -n."
        )
    return (
        f"A pilot of {row['pilot']} evaluations chose: {row['strategy']}. "
        f"The estimate is from {row['replicates']} x {row['n']} fresh points."
    )


def _gain(gain: float | None) -> str:
    if gain is None:
        return ""
    return digits(gain, 3) if gain < 100 else format(gain, ".0f" if gain < 1e5 else ".1e")


def _bound(row: Row, scaled: bool) -> str:
    named = " ".join(filter(None, (row["family"], row["output"])))
    return (
        f"Koksma-Hlawka for {named} ({row['bound_kind']}): "
        f"error at most {digits(row['bound'], 4)} = "
        f"{'(volume x variation)' if scaled else 'variation'} {digits(row['variation'], 4)} "
        f"x star discrepancy {digits(row['discrepancy'], 4)}."
    )


def _is_outdone(row: Row, rows: list[dict[str, Any]]) -> bool:
    """Tell whether another method gives the same quantity with under half the uncertainty."""
    own = _reach(row)
    for other in rows:
        is_same_quantity = all(other.get(key) == row.get(key) for key in ("output", "statistic"))
        reach = _reach(other)
        if is_same_quantity and reach and (own is None or reach < own / 2):
            return True
    return False


def integrate_report(found: Rows[Estimate], confidence: float, skips: bool) -> Report:
    rows = list(map(vars, found))
    scaled = bool(found.problem and found.problem.volume not in (None, 1))
    # To leave room for the statistic, a count that the rows share goes beneath them.
    is_wide = "statistic" in rows[0] and len({(r["n"], r.get("pilot")) for r in rows}) == 1
    cells = [
        (
            row["output"] or "",
            row.get("statistic", ""),
            row["method"],
            " ".join(
                word for word in (row["family"], row["randomize"]) if word not in (None, "none")
            ),
            "" if is_wide else _evaluations(row),
            str(row.get("failures", "")),
            _estimate(row),
            _half_width(row),
            "" if row["error"] is None else f"{row['error']:.1e}",
            _gain(row["variance_reduction"]),
        )
        for row in rows
    ]
    places = {key: k for k, key in enumerate(dict.fromkeys(line[:2] for line in cells))}
    cells.sort(key=lambda line: places[line[:2]])
    headers = (
        "output",
        "statistic",
        "method",
        "points",
        "evaluations",
        "failures",
        "estimate",
        f"± ({100 * confidence:.12g}%)",
        "error",
        "variance\nreduction",
    )
    remarks = [_bound(row, scaled) for row in rows if row.get("bound") is not None]
    remarks += dict.fromkeys(_strategy(row) for row in rows if row.get("strategy"))
    if is_wide:
        sets = "; an unrandomised set is used once" * (len(set(map(_evaluations, rows))) > 1)
        remarks.insert(0, f"From {max(map(_evaluations, rows), key=len)} evaluations{sets}.")
    if skips and any(row["failures"] for row in rows):
        remarks.append(f"The estimate is the mean given success{', times the volume' * scaled}.")
    view = View(headers, cells, 4, [*found.remarks, *remarks])
    headline = rows[found.headline]
    keys = ["output", "statistic"]
    if _is_outdone(headline, rows):
        keys += ["method", "family", "randomize"]
    name = name_of_row(rows, headline, keys)
    return Report("integrate", rows, [headline["estimate"]], view, value_name=name)
