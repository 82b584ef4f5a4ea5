"""The public function `generate`, which makes low-discrepancy points."""

import json
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from qmc_cli.engine.context import Context
from qmc_cli.engine.options.generate import GenerateArguments
from qmc_cli.engine.options.public import public
from qmc_cli.engine.outputs.stream import GeneratedPoints
from qmc_cli.engine.parameters import refuse_unused_parameters
from qmc_cli.engine.points.generate import Generation, plan_generation
from qmc_cli.errors import UsageError
from qmc_cli.messages import option


@public(GenerateArguments)
def generate(arguments: GenerateArguments) -> Any:
    """Return the points of `qmc generate`, as an (n, dim) array.

    With `variables`, `derive` or `replicates` the result is a dict of named columns, which
    pandas.DataFrame and polars.DataFrame accept. The replicates follow one another, and a
    "replicate" column tells them apart. A column of dates has the type datetime64[D].

        generate("sobol", 5, 1024, seed=1)
        generate("halton", n=64, variables={"rate": "loguniform:1e-4,0.1", "k": "integers:2,9"})
    """
    context = arguments.context()
    plan = _plan(arguments, context)
    if arguments.param:
        _check_parameters(arguments.param, plan)
        constants = {name: _for_recipe(value) for name, value in arguments.param.items()}
        plan = replace(plan, options=plan.options | {"param": constants})
    points = GeneratedPoints(arguments.family, plan, arguments.dtype)
    if arguments.wants_stream:
        return points

    seed = plan.design.seed
    if arguments.seed is None and seed is not None:  # An array cannot carry its seed.
        context.warn(
            f"no seed was set, so a random one was used; use {option(f'--seed {seed}')} to get "
            "these points again"
        )
    has_other_columns = len(plan.columns) > plan.design.distribution.dim
    return points.in_memory(has_other_columns or plan.design.distribution.is_named, context)


def _plan(arguments: GenerateArguments, context: Context) -> Generation:
    """Plan the table. The code for formulas is imported only if there are some."""
    draw = arguments.draw_options()
    point_options = arguments.point_options(arguments.dim)
    if arguments.where is None and not arguments.derive:
        return plan_generation(arguments.family, draw, point_options, context)

    from qmc_cli.engine.integrands.filtered_points import keep_satisfying, plan_for_filtering
    from qmc_cli.engine.integrands.typed.derived import define_columns

    planner = plan_generation if arguments.where is None else plan_for_filtering
    plan = planner(arguments.family, draw, point_options, context)
    definitions = arguments.derive or ()
    derived = define_columns(definitions, plan.design.distribution, arguments.param or {})
    if arguments.where is not None:
        plan = keep_satisfying(plan, arguments.where, derived, context)
    if not definitions:
        return plan
    texts = {name.strip(): text for name, text in definitions}
    plan = replace(plan, options=plan.options | {"derive": texts})
    return plan.with_columns(derived.columns, derived)


def _check_parameters(parameters: Mapping[str, object], plan: Generation) -> None:
    for column in plan.design.distribution.columns:
        if column.name in parameters:
            raise UsageError(
                f"{column.name} is both a variable and a {option('--param')}; rename one of them"
            )
    refuse_unused_parameters(parameters)


def _for_recipe(value: object) -> object:
    """Return a parameter in a form that JSON can hold."""
    return json.loads(json.dumps(value, default=_plain, skipkeys=True))


def _plain(value: Any) -> object:
    return value.tolist() if hasattr(value, "tolist") else str(value)
