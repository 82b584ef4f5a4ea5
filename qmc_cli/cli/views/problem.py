"""The statement of a problem: for the top of a table, for JSON, and for --dry-run."""

import math
import re
from collections.abc import Callable
from dataclasses import replace
from itertools import groupby
from typing import Any

from qmc_cli.cli.views.report import Report, View, digits
from qmc_cli.engine import CALLS, POINTWISE, Rows, Statement

_MOST_SHOWN = 6
# Those whose text gives their range and centre.
_SAYS_IT_ALL = re.compile(r"(uniform|normal|integers|choice|brownian):[^=]*|box-muller|sphere|ball")


def _listed(items: list[str]) -> str:
    return ", ".join(items if len(items) <= _MOST_SHOWN else [*items[:2], "...", items[-1]])


def _short(distribution: str) -> str:
    if distribution.startswith(("choice", "weighted")):
        return f"{distribution[:27]}..." if distribution[30:] else distribution
    return re.sub(r"\d+\.\d{6,}", lambda number: digits(float(number[0])), distribution)


def _range(variable: Any, word: str = "in") -> str:
    opens, closes = "(["[math.isfinite(variable.low)], ")]"[math.isfinite(variable.high)]
    return f"{word} {opens}{digits(variable.low)}, {digits(variable.high)}{closes}"


def _domain(statement: Statement, subject: str) -> str:
    def law(variable: Any) -> str:
        if statement.volume is not None:
            return _range(variable)
        text = f"~ {_short(variable.distribution)}"
        if variable.median is None or _SAYS_IT_ALL.fullmatch(variable.distribution):
            return text
        own = text if "randint" in text else re.sub(r"[:,](low|high)=.*", "", text)
        span = _range(variable, "in" if own == text else "cut to")
        return f"{own} {span}, median {digits(variable.median)}"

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
            if statement.volume in (None, 1, math.inf)
            else f" (volume {digits(statement.volume)})"
        )
        + f", over {'; '.join(groups[:_MOST_SHOWN] + rest)}"
        + (f", with {statement.dependence}." if statement.dependence else ".")
    )


def _calling(statement: Statement) -> list[str]:
    columns = [variable.name for variable in statement.variables]
    pairs = [
        name if name == columns[j] and not statement.by_name else f"{name}={columns[j]}"
        for name, j in statement.names.items()
    ]
    params = ", ".join(f"{name}={value}" for name, value in statement.params.items())
    outputs = f" Its parameters are {params}." * bool(params)
    outputs += f" It has {statement.outputs} outputs." * ((statement.outputs or 1) > 1)
    if statement.kind == "builtin":
        return [outputs.strip()] * bool(outputs)
    if statement.kind == "program":
        how = "on blocks of points" if statement.batched else f"once a point, with {_listed(pairs)}"
        return [f"Run as a {statement.call} {how}.{outputs}"]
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


def _dry_run(command: str, statement: Statement) -> Report:
    rows = list(map(vars, statement.variables))
    cells = [
        [row["name"], _short(row["distribution"]), *map(digits, list(row.values())[2:])]
        for row in rows
    ]
    count = f"{'At most ' * statement.may_stop_early}{statement.evaluations}"
    planned = f"{count} evaluations are planned; none was made."
    view = View(["variable", *list(rows[0])[1:]], cells, 2, [planned])
    return Report(command, rows, [statement.evaluations], view)


def stated(command: str, rows: Rows[Any], render: Callable[..., Report], *more: Any) -> Report:
    """The report on the rows, under the statement of their problem; for a dry run, only that."""
    statement = rows.problem
    if statement is None:
        return replace(render(rows, *more), seed=rows.seed)
    subject = "Mean" if statement.volume is None else "Integral"
    subject = "Variance" if command == "sensitivity" else subject
    if any(getattr(row, "statistic", "mean") not in ("mean", "derived") for row in rows):
        subject = "Statistics"
    keys = dict(list(vars(statement).items())[: 5 if rows else 6])
    return replace(
        render(rows, *more) if rows else _dry_run(command, statement),
        seed=rows.seed,
        heading=[_domain(statement, subject), *_calling(statement)],
        problem=keys | {"variables": list(map(vars, statement.variables))},
    )
