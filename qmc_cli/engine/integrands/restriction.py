"""Joining the conditions of `integrate --where` to a problem.

The integrand and its conditions are functions of the same point. So they share their names for the
coordinates, and together they show the dimension.
"""

import re
from collections.abc import Collection, Sequence
from dataclasses import replace

from qmc_cli.engine.context import Context
from qmc_cli.engine.distributions.joint import Distribution
from qmc_cli.engine.integrands.calling.binding import required_arguments
from qmc_cli.engine.integrands.conditions import about_conditions, load_conditions
from qmc_cli.engine.integrands.expressions.compiler import free_names
from qmc_cli.engine.integrands.expressions.coordinates import (
    coordinate_names,
    treats_x_as_a_number,
    used_coordinates,
)
from qmc_cli.engine.integrands.expressions.parsing import parse
from qmc_cli.engine.integrands.expressions.trees import step_names
from qmc_cli.engine.integrands.loading.sources import IntegrandSource
from qmc_cli.engine.integrands.problem import Problem, make_problem
from qmc_cli.engine.integrands.programs.commands import numbered_coordinates
from qmc_cli.engine.integrands.statement import make_statement
from qmc_cli.engine.points.design import PointOptions
from qmc_cli.errors import UsageError
from qmc_cli.messages import option

_WHERE = option("--where")
# A quoted string, which is the first group, or else the name x.
_STRING_OR_X = re.compile(r"""("[^"]*"|'[^']*')|(?<![\w.])x\b""")
_NUMBERED_OUTPUT = r"y[1-9]\d*"
_INSTEAD_OF_OUTPUT = (
    "A condition is tested before the integrand is called, so it can use only inputs. For the "
    f"probability that an output exceeds T, use {option('--statistic above:T')}. For the mean of "
    "an output v given v > T, return the two outputs v*(v > T) and v > T, and add "
) + option("--derive r=y1/y2")


def describe_condition(source: IntegrandSource) -> str:
    """Return a condition as it was typed. A function that a Python caller passed gives its name."""
    if source.kind == "object":
        return getattr(source.function, "__name__", type(source.function).__name__)
    return f"{source.text}:{source.name}" if source.name else source.text


def _variable_names(source: IntegrandSource) -> set[str]:
    """Return the names in an expression that are not parameters; for another source, none."""
    if source.kind != "expression":
        return set()
    return set(free_names(source.text)) - set(source.params)


def _argument_names(source: IntegrandSource) -> list[str]:
    """Return a Python function's arguments, if it has one for each of several coordinates."""
    if source.kind in ("expression", "program", "builtin"):
        return []
    source = source.with_own_parameters()
    required = required_arguments(source.load([]), source.keywords) or []
    return required if len(required) > 1 else []


def _refuse_crossed_names(sources: Sequence[IntegrandSource], distribution: Distribution) -> None:
    """Refuse a name that two sources use for different coordinates, as f(y, x) and x < y do."""
    columns = [column.name for column in distribution.columns]
    positions: dict[str, int] = {}
    for source in sources:
        if source.kind == "expression":
            own = coordinate_names(source.text, columns, list(source.params))
        else:  # An argument that has a variable's name gets that variable, wherever it stands.
            own = {name: j for j, name in enumerate(_argument_names(source)) if name not in columns}
        for name, j in own.items():
            if positions.setdefault(name, j) != j:
                raise UsageError(
                    f"the integrand and {_WHERE} disagree on whether {name} is coordinate "
                    f"{positions[name] + 1} or coordinate {j + 1}; put the arguments in the same "
                    f"order, or name the variables with {option('--var')} or {option('--bounds')}"
                )


def _refuse_results(
    where: Sequence[IntegrandSource], results: Collection[str | None], variables: Collection[str]
) -> None:
    """Refuse a condition that names one of the integrand's `results`, or an output such as y1."""
    names = set().union(*map(_variable_names, where)) - set(variables)
    for name in sorted(names):
        if name in results or re.fullmatch(_NUMBERED_OUTPUT, name):
            message = f"{_WHERE} cannot use '{name}', which the integrand computes"
            if name in ("x", "y", "z"):
                message += "; if you mean a coordinate, write x1, x2 or x3"
            raise UsageError(f"{message}. {_INSTEAD_OF_OUTPUT}")


def refuse_output_names(problem: Problem, output_names: Sequence[str | None]) -> None:
    """Refuse a condition whose name for a coordinate, such as y, is also that of an output."""
    assert problem.conditions is not None
    variables = [column.name for column in problem.distribution.columns]
    _refuse_results([test.source for test in problem.conditions.tests], output_names, variables)


def _with_x_as_first_coordinate(source: IntegrandSource) -> IntegrandSource:
    """Rewrite an expression such as 2*x, in which x would be the whole point, to mean 2*x1."""
    names = _variable_names(source)
    has_lone_x = "x" in names and names.isdisjoint({"y", "z"})
    if not (has_lone_x and treats_x_as_a_number(source.text)):
        return source
    if used_coordinates(source.text, list(source.params)) != {0}:
        return source
    return replace(source, text=_STRING_OR_X.sub(lambda found: found[1] or "x1", source.text))


def _share_coordinate_names(
    sources: Sequence[IntegrandSource], points: PointOptions
) -> list[IntegrandSource]:
    """Make x the first coordinate in all the expressions, if any source has y or z beside it."""
    signatures = list(map(_argument_names, sources))
    names = set().union(*map(_variable_names, sources), *signatures)
    has_x_elsewhere = any("x" in arguments[1:] for arguments in signatures)
    if names.isdisjoint({"y", "z"}) or has_x_elsewhere or points.distribution.names:
        return list(sources)
    return list(map(_with_x_as_first_coordinate, sources))


def _coordinates_shown(source: IntegrandSource) -> set[int] | None:
    """Return the indices of the coordinates that a source uses, or None if that is hidden."""
    if source.kind == "program":
        return set(numbered_coordinates(source)) or None
    if source.kind == "expression":
        return used_coordinates(source.text, list(source.params))
    dim = source.implied_dim()
    return set(range(dim)) if dim else None


def _joint_dimension(
    integrand: IntegrandSource, conditions: Sequence[IntegrandSource], points: PointOptions
) -> int | None:
    """Return the dimension that an expression or a command shows together with its conditions.

    The result is None if the conditions have nothing to add to how the dimension is found.
    """
    domain = points.distribution
    family = points.family
    is_settled = domain.resolve_dim(points.dim) or family.vector or family.parameters
    if is_settled or domain.depends_on_dim or integrand.kind not in ("expression", "program"):
        return None
    used = _coordinates_shown(integrand)
    if used is None:
        return None
    uses_only_y = all(_variable_names(each) & {"x", "y", "z"} == {"y"} for each in conditions)
    if uses_only_y and used == {0}:
        raise UsageError(
            (
                f"in {_WHERE}, y is not the integrand's value but a second coordinate, which the "
                f"integrand does not use; add {option('-d 2')} if you mean that coordinate. "
            )
            + _INSTEAD_OF_OUTPUT
        )
    for condition in conditions:
        with about_conditions():
            more = _coordinates_shown(condition)
        if more is None:
            raise UsageError(
                f"{_WHERE} uses the whole point, so the dimension is unknown; set it with "
                + option("-d")
            )
        used |= more
    dim = max(used, default=0) + 1
    if domain.bounds and dim > 1 and len(used) < dim:
        raise UsageError(
            f"the integrand and {_WHERE} use {len(used)} of {dim} coordinates (x, y, z are x1, x2, "
            "x3), and each unused one would multiply the integral by the width of "
            f"{option('--bounds')}. Use coordinates in order from x or x1, or add "
            f"{option(f'-d {dim}')} if you mean {dim} dimensions"
        )
    return dim


def make_restricted_problem(
    source: IntegrandSource,
    where: Sequence[IntegrandSource],
    points: PointOptions,
    call: str | None,
    context: Context,
    is_dry_run: bool,
) -> Problem:
    """Do as `make_problem` does, and add the conditions. Call this within `guarded_conditions`.

    Unless this is for a dry run, conditions that no point is found to satisfy are refused.
    """
    with about_conditions():
        where = [condition.with_own_parameters() for condition in where]
    steps = step_names(parse(source.text)) if source.kind == "expression" else []
    _refuse_results(where, steps, points.distribution.names)
    source, *where = _share_coordinate_names([source, *where], points)
    points = replace(points, dim=_joint_dimension(source, where, points) or points.dim)
    problem = make_problem(source, points, call, context=context, where=where)
    try:
        conditions = load_conditions(where, problem.distribution, context, is_dry_run)
    except UsageError as error:
        if source.is_users_code and "unknown name" in error.message:  # It may be an output's.
            raise UsageError(f"{error.message}. {_INSTEAD_OF_OUTPUT}") from None
        raise
    _refuse_crossed_names([problem.integrand.source, *where], problem.distribution)
    if not is_dry_run:
        conditions.search(problem.distribution, 1)
    # --dist uniform is the unit cube too, but whoever types it is thinking of a distribution.
    is_conditional = bool(points.distribution.dist) or not make_statement(problem).is_integral
    conditions = replace(conditions, is_conditional=is_conditional)
    return replace(problem, conditions=conditions, exact=None)  # A built-in's value is for all.
