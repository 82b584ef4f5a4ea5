"""The statement of a problem: for the top of a table, for JSON, and for --dry-run."""

import re
from dataclasses import replace
from decimal import Context, Decimal
from fractions import Fraction
from itertools import groupby
from typing import Any

from qmc_cli.cli.report import Report, View, digits
from qmc_cli.engine.integration.integrand import CALLS, POINTWISE
from qmc_cli.engine.integration.problem import Problem
from qmc_cli.engine.integration.statement import Statement, state
from qmc_cli.engine.points.distributions import Variable

_MOST_SHOWN = 6


def _volume(volume: Fraction | None) -> float | Decimal | None:
    if volume is None or 1e-300 < volume < 1e300:
        return None if volume is None else float(volume)
    return Context(17, Emin=-(10**9), Emax=10**9).divide(volume.numerator, volume.denominator)


def _listed(items: list[str]) -> str:
    return ", ".join(items if len(items) <= _MOST_SHOWN else [*items[:2], "...", items[-1]])


def _short(distribution: str) -> str:
    if distribution.startswith("choice"):
        return f"{distribution[:27]}..." if distribution[30:] else distribution
    return re.sub(r"\d+\.\d{6,}", lambda number: digits(float(number[0])), distribution)


def _domain(statement: Statement, subject: str) -> str:
    def law(variable: Variable) -> str:
        if statement.volume is not None:
            return f"in [{digits(variable.low)}, {digits(variable.high)}]"
        return f"~ {_short(variable.distribution)}"

    groups = [
        f"{_listed([variable.name for variable in group])} {shared}"
        for shared, group in groupby(statement.variables, law)
    ]
    rest = ["and more (see --dry-run)"] * (len(groups) > _MOST_SHOWN)
    dim = len(statement.variables)
    return (
        f"{subject} in {dim} dimension{'s' * (dim > 1)}"
        + (
            ""
            if statement.volume in (None, 1)
            else f" (volume {digits(_volume(statement.volume))})"
        )
        + f", over {'; '.join(groups[:_MOST_SHOWN] + rest)}"
        + (", correlated by --cov." if statement.correlated else ".")
    )


def _calling(statement: Statement) -> list[str]:
    columns = [variable.name for variable in statement.variables]
    pairs = [
        name if name == columns[j] and not statement.by_name else f"{name}={columns[j]}"
        for name, j in statement.names.items()
    ]
    outputs = f" It has {statement.outputs} outputs." * ((statement.outputs or 1) > 1)
    if statement.kind == "builtin":
        return []
    if statement.kind == "expression":
        renamed = [pair for pair in pairs if "=" in pair]
        if statement.whole:
            renamed.append(f"x=({_listed(columns)})" if columns[1:] else f"x={columns[0]}")
        using = f" with {_listed(renamed)}" * bool(renamed)
        pace = {True: ", on many points at once", False: ", a point at a time", None: ""}
        return [f"Evaluated as arithmetic{using}{pace[statement.batched]}.{outputs}"]
    how = f" with {CALLS[statement.call].partition('with ')[2]}" if statement.call else ""
    if statement.batched is False:
        how += ", a point at a time" * (statement.call != "point")
    elif statement.batched and statement.call in POINTWISE:
        how += ", traced to run on many at once"
    return [f"Called as f({statement.whole or _listed(pairs or columns)}){how}.{outputs}"]


def stated(report: Report, problem: Problem, **more: Any) -> Report:
    statement = state(problem)
    subject = "Mean" if statement.volume is None else "Integral"
    subject = "Variance" if report.command == "sensitivity" else subject
    keys = {
        "dim": len(statement.variables),
        "call": statement.call,
        "volume": _volume(statement.volume),
        "variables": list(map(vars, statement.variables)),
        "batched": statement.batched,
    }
    return replace(
        report, heading=[_domain(statement, subject), *_calling(statement)], problem=keys | more
    )


def dry_run_report(
    command: str, problem: Problem, evaluations: int, at_most: bool = False
) -> Report:
    rows = list(map(vars, problem.distribution.variables()))
    cells = [
        [row["name"], _short(row["distribution"]), *map(digits, list(row.values())[2:])]
        for row in rows
    ]
    planned = f"{'At most ' * at_most}{evaluations} evaluations are planned; none was made."
    view = View(["variable", *list(rows[0])[1:]], cells, 2, [planned])
    return stated(Report(command, rows, [evaluations], view), problem, evaluations=evaluations)
