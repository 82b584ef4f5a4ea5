"""Which of a function's parameters each coordinate goes to."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from qmc_cli.errors import UsageError
from qmc_cli.frozen import frozen

Function = Callable[..., Any]

_SOUND_FALSE = ("false", "no", "off", "f", "n", "none", "0")


@frozen
class Binding:
    spread: bool  # it can take one argument a coordinate
    whole: bool  # it can take the point as one argument
    by_name: bool = False  # coordinates go as keywords
    parameters: tuple[str, ...] = ()  # that they fill, where the function names them


def _parameters(function: Function, keywords: Mapping[str, Any]) -> list[inspect.Parameter] | None:
    """Those that the keywords leave free."""
    try:
        signature = inspect.signature(function)
    except (TypeError, ValueError):
        return None
    try:
        signature.bind_partial(**keywords)
    except TypeError as error:
        raise UsageError(f"--param does not fit the integrand: it {error}") from None
    for name, value in keywords.items():
        usual = getattr(signature.parameters.get(name), "default", None)
        is_flag = isinstance(usual, bool) and str(value).lower() in _SOUND_FALSE
        if isinstance(value, str) and is_flag:
            raise UsageError(f"--param gives {name} the text '{value}', which is true; write False")
    return [p for p in signature.parameters.values() if p.name not in keywords]


def hides_its_names(function: Function) -> bool:
    kinds = [p.kind for p in _parameters(function, {}) or ()]
    return kinds == [inspect.Parameter.VAR_POSITIONAL, inspect.Parameter.VAR_KEYWORD]


def required_arguments(function: Function, keywords: Mapping[str, Any]) -> list[str] | None:
    """The arguments that the coordinates must fill; None if it takes any number."""
    if hasattr(function, "nin"):  # a ufunc
        return [f"x{j + 1}" for j in range(function.nin)]
    free = _parameters(function, keywords)
    if free is None:
        return ["x"]
    positional = [p for p in free if p.kind in (p.POSITIONAL_ONLY, p.POSITIONAL_OR_KEYWORD)]
    required = [p.name for p in positional if p.default is p.empty]
    if not required and any(p.kind == p.VAR_POSITIONAL for p in free):
        return None
    return required or [p.name for p in positional]


def _check_positions(names: Sequence[str], known: Sequence[str], filled: Sequence[str]) -> None:
    """A variable named like a parameter, in any case of letters, must not go to another."""
    for name, target in zip(names, filled, strict=True):
        like = [name] if name in known else [p for p in known if p.lower() == name.lower()]
        if like and target not in like:
            strangers = [other for other in names if other not in known]
            cause = (
                f"--var {strangers[0]} is none of the integrand's parameters ({', '.join(known)})"
                if strangers
                else "the integrand takes its arguments by position only"
            )
            cure = "name each --var after its parameter" if strangers else "put --var in its order"
            raise UsageError(f"{cause}, and by position {name} would go to {target}; {cure}")


def bind(
    function: Function, keywords: Mapping[str, Any], names: Sequence[str], chosen: bool
) -> Binding:
    """By name if every name is a parameter, and else by position. The user has `chosen` the names,
    or they are x1, x2, ..."""
    dim, required = len(names), required_arguments(function, keywords)
    free = [] if hasattr(function, "nin") else _parameters(function, keywords) or []
    fixed = [p for p in free if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)]
    named = {p.name for p in fixed if p.kind != p.POSITIONAL_ONLY}
    missing = [p.name for p in fixed if p.default is p.empty and p.name not in names]
    open_ended = required is not None and any(p.kind == p.VAR_KEYWORD for p in free)
    if set(names) <= named or (open_ended and not missing):
        if not missing:
            return Binding(True, dim == 1, True, tuple(names))
        if chosen:
            raise UsageError(
                f"the integrand also needs {', '.join(missing)}; add --var {missing[0]}=DIST, or "
                f"a constant with --param {missing[0]}=VALUE"
            )
    if required is None:
        return Binding(True, True)
    if len(required) not in (1, dim):
        raise UsageError(
            f"the integrand takes {len(required)} arguments ({', '.join(required)}), but the "
            f"dimension is {dim}; change {'--var' if chosen else '-d'}, or give constants with "
            "--param NAME=VALUE"
        )
    if chosen:
        _check_positions(names, [p.name for p in fixed], required * (dim // len(required)))
    return Binding(len(required) == dim, len(required) == 1, False, tuple(required))
