"""integrate"""

import os
import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Unpack

import numpy as np

from qmc_cli.engine.api.integrands import (
    Given,
    IntegrandKeywords,
    Names,
    ProblemKeywords,
    Seed,
    method_options,
    solve,
)
from qmc_cli.engine.api.points import DomainKeywords, ShapeKeywords
from qmc_cli.engine.api.public import Rows, caller, public, refuse
from qmc_cli.engine.api.tables import (
    by_replicate,
    columns_of,
    matrix_of,
    names_for,
    reading,
    refuse_file_options,
    select,
    stacked,
)
from qmc_cli.engine.arguments import finite, flag, integer, number, optional, several
from qmc_cli.engine.context import Floats
from qmc_cli.engine.estimation import means
from qmc_cli.engine.estimation.estimates import Estimate
from qmc_cli.engine.estimation.methods import Method
from qmc_cli.engine.estimation.stopping import Goal
from qmc_cli.engine.execution.jobs import Runner
from qmc_cli.engine.integrands.problem import Problem
from qmc_cli.errors import QmcError, UsageError
from qmc_cli.formats.options import ReadOptions


class ToleranceNotMet(QmcError):
    """`rows` has the estimates that were reached."""

    rows: Rows[Estimate]


def _unless_short(rows: Rows[Estimate], met: bool) -> Rows[Estimate]:
    if met:
        return rows
    error = ToleranceNotMet(f"the tolerance was not met; the last estimate was {rows[0]}")
    error.rows = rows
    raise error


def _sets(values: Any, wanted: tuple[str, ...] | None) -> tuple[list[Floats], Sequence[str | None]]:
    """One array a replicate, and the names of its columns."""
    if (columns := columns_of("values", values)) is not None:
        groups = list(by_replicate(columns).values())
        outputs = [name for name in groups[0] if not re.fullmatch(r"x\d+", name)]
        names = names_for("values", groups[0], wanted or outputs or list(groups[0]))
        return [stacked("values", select("values", own, names)) for own in groups], names
    values = values.to_numpy() if hasattr(values, "to_numpy") else values
    if not np.iterable(values) or not all(map(np.iterable, values)):
        raise UsageError("values must be an (r, n) or (r, n, outputs) array, or named columns")
    sets = [
        matrix_of("each replicate of values", np.ma.asarray(v).reshape(len(v), -1)) for v in values
    ]
    widths = {own.shape[1] for own in sets}
    if len(widths) != 1 or (wanted and {len(wanted)} != widths):
        raise UsageError("each replicate of values, and columns, must have as many outputs")
    (width,) = widths
    first = np.array([own[0, 0] for own in sets])
    if width == 1 and len(sets) > len(sets[0]) and not (first % 1).any() and np.ptp(first):
        caller().warn(
            f"values was read as {len(sets)} replicates of {len(sets[0])} points; if its first "
            "column labels the replicates, give named columns"
        )
    return sets, wanted or ([f"y{k + 1}" for k in range(width)] if width > 1 else [None])


def _from_values(
    values: Any, how: ReadOptions, exact: Sequence[float] | None, goal: Goal
) -> Rows[Estimate]:
    context = caller()
    if not isinstance(values, str | os.PathLike):
        refuse_file_options(how)
        found, met = means.from_values(*_sets(values, how.columns), exact, goal, context)
        return _unless_short(Rows(found), met)
    from qmc_cli.formats.results import read_results

    file = read_results(os.fspath(values), how, context.note)
    main = len(file.names) - (0 if len(exact or ()) == len(file.names) else file.extras)
    sets = [own[:, :main] for own in file.sets]
    found, met = means.from_values(sets, file.names[:main], exact, goal, context)
    rows = Rows(found)
    # A flag such as `converged` must not take the place of the result beside it.
    if extras := file.names[main:]:
        sets, plain = [own[:, main:] for own in file.sets], Goal(confidence=goal.confidence)
        rows += means.from_values(sets, extras, None, plain, context)[0]
        rows.headline = main - 1
        if goal.has_tolerance:
            context.note(f"the tolerance holds for '{extras[0]}' only if --columns names it")
    return _unless_short(rows, met)


@public(IntegrandKeywords, DomainKeywords, ShapeKeywords)
def integrate(
    function: Given | None = None,
    dim: int | None = None,
    *,
    seed: Seed = "draw",
    n: int | None = None,
    replicates: int | None = None,
    method: Names | None = None,
    family: Names | None = None,
    randomize: Names | None = None,
    confidence: float = 0.95,
    tol: float | None = None,
    rtol: float | None = None,
    max_evaluations: int | None = None,
    exact: float | Sequence[float] | None = None,
    bound: bool = False,
    variation: float | Sequence[float] | None = None,
    values: Any = None,
    columns: Names | None = None,
    header: bool = False,
    encoding: str | None = None,
    decimal: str | None = None,
    **options: Unpack[ProblemKeywords],
) -> Rows[Estimate]:
    """The rows of `qmc integrate`: a list with an Estimate for each method and output.

    The list also has the `seed`, and the `problem` as it was understood. The result is an integral
    over `bounds` or the unit cube, and a mean under `dist`, `variables` or `cov`.

        (found,) = integrate(lambda x: np.exp(x[0] * x[1]), 2, seed=1)
        integrate(lambda k, q: q / k, variables={"k": "uniform:1,2", "q": "normal"}, rtol=1e-4)

    dim: the number of coordinates, unless the function or the domain shows it.
    seed: an integer from 0. By default one is drawn.
    n, replicates: the points in one set and the independent sets; by default about 4096, and 16.
    method: one or a list of mc, qmc, rqmc, midpoint, trapezoid and simpson. By default rqmc, with
        only the best randomisation; when it is named, a row for "shift" comes first.
    family: one or a list of those that `generate` has. By default sobol.
    randomize: one or a list of shift, digital-shift, lms and owen.
    confidence: of the intervals.
    tol, rtol: grow n until the half-width is at most tol, or rtol times the estimate. If
        max_evaluations (2^26) comes first, it raises a QmcError whose `rows` are the estimates.
    exact: the known value of each output, which gives the rows their `error`.
    bound, variation: add the Koksma-Hlawka bound for qmc, as `variation`, `discrepancy`, `bound`
        and `bound_kind`. It is a proof only if the Hardy-Krause variation is given.
    values: in place of a function, what was computed on the points of generate(replicates=r). It is
        an (r, n) or (r, n, outputs) array, or named columns or a file with "replicate" among them.
    columns: the outputs among the named columns; by default all but x1, x2, ...
        For an array, the names of its outputs.
    header, encoding, decimal: how to read a file of values, as for `score`.
    """
    if (function is None) == (values is None):
        raise UsageError(
            "give an integrand, such as 'exp(x1 * x2)', or --values FILE, but not both"
        )
    if values is not None:
        unused: dict[str, object] = {"dim": dim, "n": n, "seed": None if seed == "draw" else seed}
        unused |= {
            "method": method,
            "family": family,
            "randomize": randomize,
            "replicates": replicates,
        }
        unused |= {"max_evaluations": max_evaluations, "bound": bound, "variation": variation}
        refuse({**unused, **options, "threads": None}, "has no effect with --values")
    goal = Goal(
        optional(integer, "n", n, 1),
        finite("confidence", confidence),
        optional(number, "tol", tol, 0),
        optional(number, "rtol", rtol, 0),
        optional(integer, "max_evaluations", max_evaluations, 1),
        flag("bound", bound),
        several(number, "variation", variation, 0),
    )
    how = reading(columns, header, encoding, decimal)
    if values is not None:
        return _from_values(values, how, several(finite, "exact", exact), goal)
    refuse(vars(how), "goes with --values")
    met = True

    def work(problem: Problem, methods: list[Method], runner: Runner) -> Rows[Estimate]:
        nonlocal met
        found, met = means.integrate(problem, methods, goal, runner)
        return Rows(found)

    rows = solve(
        function,
        dim,
        method_options(method, family, randomize, replicates, seed),
        method is None or goal.has_tolerance,
        {**options, "exact": exact},
        lambda problem, methods, context: means.planned_evaluations(
            problem, methods, goal, context
        ),
        work,
    )
    rows.problem = rows.problem and replace(rows.problem, may_stop_early=goal.has_tolerance)
    return _unless_short(rows, met)
