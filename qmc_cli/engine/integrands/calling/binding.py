"""Reading a function's signature, to decide which of its parameters each coordinate goes to.

Coordinates go by name if every variable is one of the parameters, and otherwise by position.
Throughout, `keywords` are the constants that the user passes to the function with --param.
"""

import inspect
from collections.abc import Callable, Iterable, Mapping, Sequence
from inspect import Parameter
from typing import Any

from qmc_cli.errors import UsageError
from qmc_cli.frozen import frozen
from qmc_cli.messages import option

Function = Callable[..., Any]

# A user who passes one of these texts means False, but Python takes any text for true.
_FALSE_WORDS = ("false", "no", "off", "f", "n", "none", "0")

_POSITIONAL = (Parameter.POSITIONAL_ONLY, Parameter.POSITIONAL_OR_KEYWORD)
_VARIADIC = (Parameter.VAR_POSITIONAL, Parameter.VAR_KEYWORD)


@frozen
class Binding:
    """The ways in which a function's signature lets it take a point."""

    takes_coordinates: bool  # whether it can take one argument for each coordinate, as f(a, b, ...)
    takes_point: bool  # whether it can take the point as one argument, as f(x)
    by_name: bool = False  # whether the coordinates are passed as keyword arguments
    parameters: tuple[str, ...] = ()  # the names of the parameters that they fill, if known


def _check_keywords(signature: inspect.Signature, keywords: Mapping[str, Any]) -> None:
    """Refuse a keyword that the function lacks, or a text such as "no" for a boolean parameter."""
    try:
        signature.bind_partial(**keywords)
    except TypeError as error:
        raise UsageError(f"{option('--param')} does not fit the integrand: it {error}") from None
    for name, value in keywords.items():
        default = getattr(signature.parameters.get(name), "default", None)
        if isinstance(default, bool) and isinstance(value, str) and value.lower() in _FALSE_WORDS:
            raise UsageError(
                f"{option('--param')} gives {name} the text '{value}', which Python treats as "
                "true; write False"
            )


def _free_parameters(function: Function, keywords: Mapping[str, Any]) -> list[Parameter] | None:
    """Return the parameters that the keywords leave free, or None if there is no signature."""
    try:
        signature = inspect.signature(function)
    except (TypeError, ValueError):
        return None
    _check_keywords(signature, keywords)
    return [parameter for name, parameter in signature.parameters.items() if name not in keywords]


def accepted_keywords(function: Function, names: Iterable[str]) -> list[str]:
    """Return those of the names that the function may take as keywords."""
    parameters = _free_parameters(function, {})
    if parameters is None or any(each.kind == Parameter.VAR_KEYWORD for each in parameters):
        return list(names)
    declared = {each.name for each in parameters}
    return [name for name in names if name in declared]


def hides_parameter_names(function: Function) -> bool:
    """Tell whether the signature is just (*args, **kwargs), as that of a bare decorator is."""
    parameters = _free_parameters(function, {}) or ()
    return tuple(parameter.kind for parameter in parameters) == _VARIADIC


def required_arguments(function: Function, keywords: Mapping[str, Any]) -> list[str] | None:
    """Return the names of the arguments that the coordinates must fill by position.

    If every parameter has a default, the coordinates fill them all. The result is None if the
    function takes any number of arguments.
    """
    if hasattr(function, "nin"):  # A NumPy ufunc gives its number of inputs like this.
        return [f"x{j + 1}" for j in range(function.nin)]
    free = _free_parameters(function, keywords)
    if free is None:
        return ["x"]
    positional = [parameter for parameter in free if parameter.kind in _POSITIONAL]
    required = [parameter.name for parameter in positional if parameter.default is Parameter.empty]
    if required:
        return required
    if any(parameter.kind == Parameter.VAR_POSITIONAL for parameter in free):
        return None
    return [parameter.name for parameter in positional]


def _misplaced_variable_error(
    name: str, target: str, names: Sequence[str], parameters: Sequence[str]
) -> UsageError:
    var = option("--var")
    if unknown := [other for other in names if other not in parameters]:
        cause = (
            f"{var} {unknown[0]} is not one of the integrand's arguments ({', '.join(parameters)})"
        )
        remedy = f"name each {var} after its argument"
    else:
        cause = "the integrand takes its arguments by position only"
        remedy = f"put the {var} options in the order of the arguments"
    return UsageError(
        f"{cause}, and matching by position would pass the variable {name} as the argument "
        f"{target}; {remedy}"
    )


def _check_positions(
    names: Sequence[str], targets: Sequence[str], parameters: Sequence[str]
) -> None:
    """Refuse to pass a variable that is named like one parameter, in any case, to another.

    By position, the variable names[j] would go to the parameter targets[j].
    """
    for name, target in zip(names, targets, strict=True):
        if name in parameters:
            namesakes = [name]
        else:
            namesakes = [other for other in parameters if other.lower() == name.lower()]
        if namesakes and target not in namesakes:
            raise _misplaced_variable_error(name, target, names, parameters)


def _bind_by_position(
    required: Sequence[str], parameters: Sequence[str], names: Sequence[str], user_named: bool
) -> Binding:
    """Bind the variables `names` to the `required` ones among the function's `parameters`."""
    dim = len(names)
    takes_coordinates = len(required) == dim
    takes_point = len(required) == 1
    if not (takes_coordinates or takes_point):
        raise UsageError(
            f"the integrand takes {len(required)} arguments ({', '.join(required)}), but the "
            f"dimension is {dim}; change {option('--var' if user_named else '-d')} to match, or "
            f"set constant arguments with {option('--param NAME=VALUE')}"
        )
    if user_named:
        targets = required if takes_coordinates else [required[0]] * dim
        _check_positions(names, targets, parameters)
    return Binding(
        takes_coordinates=takes_coordinates, takes_point=takes_point, parameters=tuple(required)
    )


def bind(
    function: Function, keywords: Mapping[str, Any], names: Sequence[str], user_named: bool
) -> Binding:
    """Decide how the variables `names` go to the function, or raise UsageError if they cannot.

    The variables are `user_named` if they come from --var, and otherwise are x1, x2, ...
    """
    required = required_arguments(function, keywords)
    free: list[Parameter] = []
    if not hasattr(function, "nin"):
        free = _free_parameters(function, keywords) or []
    ordinary = [parameter for parameter in free if parameter.kind not in _VARIADIC]
    nameable = {each.name for each in ordinary if each.kind != Parameter.POSITIONAL_ONLY}
    without_default = [each.name for each in ordinary if each.default is Parameter.empty]
    missing = [name for name in without_default if name not in names]

    all_are_parameters = set(names) <= nameable
    has_kwargs = any(parameter.kind == Parameter.VAR_KEYWORD for parameter in free)
    takes_any_name = has_kwargs and required is not None
    if (all_are_parameters or takes_any_name) and not missing:
        return Binding(
            takes_coordinates=True,
            takes_point=len(names) == 1,
            by_name=True,
            parameters=tuple(names),
        )
    if all_are_parameters and user_named:
        as_variable = option(f"--var {missing[0]}=DIST")
        as_constant = option(f"--param {missing[0]}=VALUE")
        raise UsageError(
            f"the integrand also needs {', '.join(missing)}; add a variable with {as_variable} or "
            f"in {option('--bounds')}, or a constant with {as_constant}"
        )
    if required is None:
        return Binding(takes_coordinates=True, takes_point=True)
    return _bind_by_position(required, [each.name for each in ordinary], names, user_named)
