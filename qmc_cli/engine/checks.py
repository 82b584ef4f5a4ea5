"""Checks on the values that a Python caller passes.

Each check takes the argument's name, for its message, and the value. It returns the value as a
plain Python type, or raises `UsageError`. The kinds of `options/kinds.py` are built on these
checks, and the point-set classes call them directly.
"""

import math
import os
from collections.abc import Callable, Iterable, Mapping, Set
from numbers import Integral, Real
from typing import Any, TypeVar

import numpy as np

from qmc_cli.errors import UsageError
from qmc_cli.messages import option

T = TypeVar("T")


def integer(name: str, value: object, minimum: int | None = None) -> int:
    """Require an integer. The result is a Python int, since NumPy's overflow silently."""
    if isinstance(value, Integral) and (minimum is None or int(value) >= minimum):
        return int(value)
    span = "" if minimum is None else f" of at least {minimum}"
    raise UsageError(f"{name} must be an integer{span}, not {value!r}")


def number(name: str, value: object, minimum: float) -> float:
    """Require a real number of at least `minimum`. It may be infinite, but not NaN."""
    if isinstance(value, Real) and float(value) >= minimum:
        return float(value)
    raise UsageError(f"{name} must be a number of at least {minimum}, not {value!r}")


def finite(name: str, value: object) -> float:
    """Require a finite real number."""
    if isinstance(value, Real) and math.isfinite(value):
        return float(value)
    raise UsageError(f"{name} must be a finite number, not {value!r}")


def text(name: str, value: object) -> str:
    """Require a string."""
    if isinstance(value, str):
        return value
    raise UsageError(f"{name} must be a string, not {value!r:.60}")


def file_name(name: str, value: object) -> str:
    """Require a string or a path."""
    if isinstance(value, os.PathLike):
        value = os.fspath(value)
    return text(name, value)


def flag(name: str, value: object) -> bool:
    """Require True or False. None counts as False."""
    if value is None or isinstance(value, bool | np.bool_):
        return bool(value)
    raise UsageError(f"{name} must be True or False, not {value!r:.60}")


def one_of(name: str, value: object, choices: Iterable[str]) -> str:
    """Require one of the strings in `choices`."""
    if isinstance(value, str) and value in choices:
        return value
    from qmc_cli.engine.hints import choice_hint

    known = list(choices)
    message = f"there is no {name} {value!r}; {name} must be one of {', '.join(known)}"
    raise UsageError(message + choice_hint(str(value), known))


def by_position(name: str, value: Any) -> list[Any]:
    """Return the items of a sequence whose meaning lies in their positions.

    A dict, a set or a pandas Series with labels is refused, because its labels would be ignored or
    its order would be arbitrary.
    """
    labels = getattr(value, "index", ())
    is_labelled = np.iterable(labels) and any(isinstance(label, str) for label in labels)
    if is_labelled or isinstance(value, Mapping | Set):
        raise UsageError(
            f"{name} is read by position, so it must be a list, not a {type(value).__name__}"
        )
    return list(value)


def several(check: Callable[..., T], name: str, value: Any, *more: object) -> tuple[T, ...] | None:
    """Apply `check` to one value or to each of a non-empty sequence, and return a tuple.

    `more` holds further arguments for `check`. None is passed through.
    """
    if value is None:
        return None
    if isinstance(value, str) or not np.iterable(value):
        return (check(name, value, *more),)
    items = by_position(name, value)
    if not items:
        raise UsageError(f"{name} is empty")
    item_name = name if check is one_of else f"each of {name}"
    return tuple(check(item_name, item, *more) for item in items)


def weights_for(dim: int, weights: Any) -> list[float]:
    """Return a weight for each of `dim` coordinates.

    `weights` is one number for all, a list, or a function of the coordinate j, counted from 1.
    """
    if callable(weights):
        weights = [weights(j) for j in range(1, dim + 1)]
    elif not np.iterable(weights):
        weights = [weights] * dim
    checked = [number("each of the weights", each, 0) for each in by_position("weights", weights)]
    if len(checked) != dim:
        raise UsageError(
            f"{option('--weights')} has {len(checked)} weights for {dim} dimensions; use one "
            "weight for each dimension"
        )
    if not any(checked):
        raise UsageError(f"at least one of {option('--weights')} must be above 0")
    return checked
