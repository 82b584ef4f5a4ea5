"""Planning `generate --where`: the first n points of a sequence that satisfy some conditions.

The conditions on the variables alone are tested first, and then those that use a column of
--derive. So a derived column is computed only at the points that the former let through.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from qmc_cli.engine.context import Context, Floats
from qmc_cli.engine.integrands.calling.binding import required_arguments
from qmc_cli.engine.integrands.conditions import (
    about_conditions,
    guarded_conditions,
    load_conditions,
)
from qmc_cli.engine.integrands.expressions.compiler import free_names
from qmc_cli.engine.integrands.loading.sources import IntegrandSource, make_source
from qmc_cli.engine.integrands.typed.derived import DerivedColumns, Formula
from qmc_cli.engine.points.design import PointOptions
from qmc_cli.engine.points.family import FamilyOptions
from qmc_cli.engine.points.generate import DrawOptions, Generation, plan_generation
from qmc_cli.engine.points.rejection import Condition
from qmc_cli.errors import UsageError
from qmc_cli.messages import option

_WHERE = option("--where")


def plan_for_filtering(
    family: str, draw: DrawOptions, points: PointOptions, context: Context
) -> Generation:
    """Return the plan for a sequence from which `keep_satisfying` will take points."""
    if family == "lattice" and points.family == FamilyOptions():
        # A skip, even of 0, asks for the lattice sequence in place of a lattice of n points.
        points = replace(points, cube=replace(points.cube, skip=points.cube.skip or 0))
    # No n keeps the family's balance once points are rejected, so there is no advice on n.
    return plan_generation(family, draw, points, context, warn_of_imbalance=False)


def keep_satisfying(
    plan: Generation, where: object, derived: DerivedColumns, context: Context
) -> Generation:
    """Return the plan for the points that satisfy `where`, one condition or a list of them."""
    conditions: Sequence[object] = where if isinstance(where, list | tuple) else [where]
    if not conditions:
        raise UsageError("where is empty")
    with about_conditions():
        sources = [make_source(condition, derived.params) for condition in conditions]
        on_variables = [source for source in sources if not _uses_derived(source, derived)]
    on_derived = [
        _compile_on_derived(source.text, derived)
        for source in sources
        if source not in on_variables
    ]
    with guarded_conditions(on_variables, context):
        with about_conditions():
            on_variables = [source.with_own_parameters() for source in on_variables]
            _refuse_derived_arguments(on_variables, derived)
        first = load_conditions(on_variables, plan.design.distribution, context)
        plan = plan.where(_in_turn(first if on_variables else None, on_derived), context)
    texts = [str(condition) for condition in conditions]
    return replace(plan, options=plan.options | {"where": texts if len(texts) > 1 else texts[0]})


def _uses_derived(source: IntegrandSource, derived: DerivedColumns) -> bool:
    return source.kind == "expression" and any(
        name in derived.formulas for name in free_names(source.text)
    )


def _refuse_derived_arguments(sources: Sequence[IntegrandSource], derived: DerivedColumns) -> None:
    """Refuse a function that names a derived column, which by position would get a variable."""
    names = [column.name for column in derived.distribution.columns]
    for source in sources:
        if not (derived.formulas and source.is_users_code):
            continue
        for name in required_arguments(source.load(names), source.keywords) or ():
            if name in derived.formulas:
                raise UsageError(
                    f"a Python function in {_WHERE} gets only the variables, but {name} comes from "
                    f"{option('--derive')}; write the condition as a formula, such as '{name} > 0'"
                )


def _compile_on_derived(text: str, derived: DerivedColumns) -> Formula:
    formula = derived.compile("where", text, _WHERE)
    if formula.column.kind != "boolean":
        raise UsageError(
            f"{_WHERE} must be true or false, but '{text}' is not; write a comparison, such as 'x1 "
            "< 0.5'"
        )
    return formula


def _in_turn(first: Condition | None, formulas: Sequence[Formula]) -> Condition:
    """Return a condition that asks each of these only about the points that passed the earlier."""

    def all_hold(x: Floats) -> NDArray[np.bool_]:
        holds = first(x) if first else np.ones(len(x), dtype=bool)
        for formula in formulas:
            if holds.any():
                holds[holds] = formula.values(x[holds], {}) == 1
        return holds

    return all_hold
