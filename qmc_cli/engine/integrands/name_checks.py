"""Checking the names that an integrand uses against the names of the variables.

A name that means something else than the user thinks gives a wrong result without any failure. So
`make_problem` refuses names that conflict, and warns of those that may be a slip.
"""

from collections.abc import Sequence

from qmc_cli.engine.context import Context
from qmc_cli.engine.distributions.catalog import DistributionOptions
from qmc_cli.engine.distributions.joint import Distribution
from qmc_cli.engine.integrands.builtin import describe_unknown_parameter
from qmc_cli.engine.integrands.calling.binding import hides_parameter_names, required_arguments
from qmc_cli.engine.integrands.expressions.carets import names_around_carets
from qmc_cli.engine.integrands.expressions.compiler import free_names
from qmc_cli.engine.integrands.expressions.coordinates import coordinate_names, treats_x_as_a_number
from qmc_cli.engine.integrands.expressions.inspection import (
    mismatched_comparisons,
    refuse_inverted_events,
)
from qmc_cli.engine.integrands.expressions.parsing import parse
from qmc_cli.engine.integrands.expressions.steps import refuse_hidden_names, unused_steps
from qmc_cli.engine.integrands.loading.sources import IntegrandSource
from qmc_cli.engine.parameters import parameter_option, unused_parameters
from qmc_cli.errors import UsageError, join_names
from qmc_cli.messages import option
from qmc_cli.names import match_names
from qmc_cli.records import LabelledMatrix


def _names_used_by(conditions: Sequence[IntegrandSource], names: Sequence[str]) -> set[str]:
    """Return the variables that the conditions of --where use. A function gets them all."""
    used: set[str] = set()
    for condition in conditions:
        if condition.kind != "expression":
            return set(names)
        used |= set(free_names(condition.text)) - set(condition.params)
    uses_the_point = "x" in used and "x" not in names
    return set(names) if uses_the_point else used


def _report_expression_names(
    source: IntegrandSource,
    conditions: Sequence[IntegrandSource],
    distribution: Distribution,
    context: Context,
    flag: str,
) -> None:
    """Point out an expression's names that are no variable, and the variables that it ignores."""
    names = [column.name for column in distribution.columns]
    coordinates = coordinate_names(source.text, names, list(source.params))
    other_names = set(free_names(source.text)) - {*coordinates, *source.params}
    for name, j in coordinates.items():
        if name != names[j]:
            context.warn(
                f"{name} is not a variable of {option(flag)}, so it was read as coordinate "
                f"{j + 1}, {names[j]}"
            )
    if list(coordinates) == ["x"] and len(names) > 1 and not treats_x_as_a_number(source.text):
        context.warn(
            f"{option(flag)} names a variable x, so x is that variable and not the whole point; "
            f"refer to the variables by their names: {join_names(names)}"
        )
    if "x" in other_names:  # The expression works on the whole point.
        return
    if "d" in other_names:
        context.warn(
            f"d is not a variable of {option(flag)}, so it was read as the dimension, {len(names)}"
        )
    used = {names[j] for j in coordinates.values()} | distribution.linked_names
    used |= _names_used_by(conditions, names)
    unused = [name for name in names if name not in used]
    if unused and flag != "--bounds":  # An integral over an angle often has no need of that angle.
        source_of_name = option(flag) if flag == "--var" else "the column"
        context.note(f"the integrand does not use {source_of_name} {', '.join(unused)}")


def refuse_ambiguous_logic(text: str, distribution: Distribution) -> None:
    """Refuse ~a and a^b for variables that are 0 or 1, where "not" and "xor" may well be meant."""
    if "~" not in text and "^" not in text:
        return
    described = zip(distribution.columns, distribution.variables(), strict=True)
    events = {
        column.name
        for column, variable in described
        if column.kind == "integer" and (variable.low, variable.high) == (0, 1)
    }
    refuse_inverted_events(text, events)
    for left, right in names_around_carets(text):
        if left in events and right in events:
            raise UsageError(
                f"'{left} ^ {right}' is ambiguous, since both variables are 0 or 1; write {left} "
                f"!= {right} for exclusive or, or {left}**{right} for a power"
            )


def check_variable_names(
    source: IntegrandSource,
    conditions: Sequence[IntegrandSource],
    distribution: Distribution,
    context: Context,
    flag: str,
) -> None:
    """Check the names that `flag` gives to the variables against those in the integrand."""
    names = [column.name for column in distribution.columns]
    if source.kind == "expression":
        refuse_ambiguous_logic(source.text, distribution)
        for mismatch in mismatched_comparisons(source.text, distribution.columns):
            context.warn(f"the integrand {mismatch}")
        _report_expression_names(source, conditions, distribution, context, flag)
    elif source.kind != "program" and len(names) > 1 and hides_parameter_names(source.load(names)):
        context.warn(
            f"the integrand takes *args and **kwargs, so the variables of {option(flag)} are "
            "passed by position, in the order given; if the function has a decorator, add "
            "functools.wraps to the decorator to pass them by name"
        )


def _why_not_taken(source: IntegrandSource, name: str) -> str:
    """Say that the integrand does not take the parameter of this name."""
    given = parameter_option(name)
    if source.kind == "program":
        subject = "the command and the templates have" if source.templates else "the command has"
        return (
            f"{subject} no placeholder '{{{name}}}' for {given}; add the placeholder, or "
            "remove the parameter"
        )
    if source.kind == "builtin":
        return describe_unknown_parameter(source.text, name)
    if source.kind == "expression":
        return (
            f"the formula does not use {given}, and no other option does; check its spelling, or "
            "remove it"
        )
    return (
        f"nothing uses {given}: the integrand has no argument of that name; check its spelling, or "
        "remove it"
    )


def check_parameters_and_steps(
    given: IntegrandSource, source: IntegrandSource, distribution: Distribution, context: Context
) -> None:
    """Refuse a parameter that nothing uses or that has a second meaning, and warn of idle steps.

    `given` is the integrand with every --param, and `source` has only those that it takes.
    """
    names = [column.name for column in distribution.columns]
    given_twice = [name for name in names if name in given.params]
    if given_twice and distribution.is_named:
        raise UsageError(
            f"{parameter_option(given_twice[0])} has the name of a variable; rename one of them. "
            "To vary a distribution, use the constant inside it, as in height=normal:h,0.1"
        )
    if source.kind == "expression":
        tree = parse(source.text)
        refuse_hidden_names(tree, given.params, "a parameter")
        if idle := unused_steps(tree):
            context.warn(
                f"the integrand sets {join_names(idle)} without using it; only the last statement "
                "is the result. For several outputs, join them with commas, as in 'a = x1, b = x2'"
            )
    if unused := unused_parameters(name for name in given.params if name not in source.params):
        raise UsageError(_why_not_taken(source, unused[0]))


def _coordinates_by_name(source: IntegrandSource, names: Sequence[str]) -> dict[str, int]:
    """Return the integrand's own names for single coordinates, each with its index."""
    if source.kind == "expression":
        return coordinate_names(source.text, names, list(source.params))
    required = required_arguments(source.load(names), source.keywords)
    if required is None or len(required) <= 1:  # A lone argument may be the whole point.
        return {}
    return {name: j for j, name in enumerate(required)}


def check_matrix_labels(
    source: IntegrandSource, domain: DistributionOptions, names: Sequence[str]
) -> None:
    """Refuse a covariance or correlation matrix whose labels contradict the integrand's names.

    Without --var, the matrix is matched to the coordinates by position. So the labels (b, a) for
    `lambda a, b: ...` would give a the variance of b. The coordinates' own `names` are x1, x2, ...
    """
    matrices = [
        item
        for item in (domain.cov, *domain.corr, *domain.rank_corr)
        if isinstance(item, LabelledMatrix)
    ]
    if not matrices or domain.has_paths or source.kind in ("builtin", "program"):
        return
    coordinates = _coordinates_by_name(source, names)
    for matrix in matrices:
        for labels in (matrix.columns, matrix.rows):
            _check_labels(labels, coordinates, names)


def _check_labels(labels: Sequence[str], coordinates: dict[str, int], names: Sequence[str]) -> None:
    """Require each label that has a name of the integrand to be at that name's coordinate."""
    from qmc_cli.engine.distributions.labels import as_names, names_in_labels

    bare_labels = as_names(labels, names)
    by_name = match_names(bare_labels, names)
    for k, contained in enumerate(names_in_labels(labels, list(coordinates))):
        j = by_name[bare_labels[k]] if len(by_name) == len(labels) else k
        own_names = [name for name in contained if name not in names]
        is_elsewhere = bool(own_names) and all(coordinates[name] != j for name in contained)
        if is_elsewhere and labels[k] not in names:
            name = own_names[0]
            raise UsageError(
                f"'{labels[k]}' is coordinate {j + 1} of the matrix but coordinate "
                f"{coordinates[name] + 1} of the integrand; to match them by name, label the "
                "matrix with the integrand's names and define each variable, as in "
                f"{option('--var')} {name}=normal"
            )
