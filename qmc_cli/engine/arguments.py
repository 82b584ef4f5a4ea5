"""Checks on what a Python caller passes; the command line checks its text as it parses it."""

import math
import os
from collections.abc import Callable, Iterable, Mapping, Set
from numbers import Integral, Real
from typing import Any, TypeVar

import numpy as np

from qmc_cli.errors import UsageError

T = TypeVar("T")


def integer(name: str, value: object, least: int | None = None) -> int:
    """As a Python int, since NumPy's integers overflow silently."""
    if not isinstance(value, Integral) or (least is not None and int(value) < least):
        span = "" if least is None else f" from {least}"
        raise UsageError(f"{name} must be an integer{span}, not {value!r}")
    return int(value)


def number(name: str, value: object, least: float) -> float:
    if not isinstance(value, Real) or not float(value) >= least:
        raise UsageError(f"{name} must be a number from {least}, not {value!r}")
    return float(value)


def finite(name: str, value: object) -> float:
    if not isinstance(value, Real) or not math.isfinite(value):
        raise UsageError(f"{name} must be a finite number, not {value!r}")
    return float(value)


def text(name: str, value: object) -> str:
    if not isinstance(value, str):
        raise UsageError(f"{name} must be a string, not {value!r:.60}")
    return value


def file_name(name: str, value: object) -> str:
    return text(name, os.fspath(value) if isinstance(value, os.PathLike) else value)


def flag(name: str, value: object) -> bool:
    if value is not None and not isinstance(value, bool | np.bool_):
        raise UsageError(f"{name} must be True or False, not {value!r:.60}")
    return bool(value)


def one_of(name: str, value: object, choices: Iterable[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise UsageError(
            f"there is no {name} {value!r}; {name} must be one of {', '.join(choices)}"
        )
    return value


def optional(check: Callable[..., T], name: str, value: object, *more: object) -> T | None:
    return None if value is None else check(name, value, *more)


def by_position(name: str, value: Any) -> list[Any]:
    """Refuses what has labels, or no order, since only the positions would be used."""
    labels = getattr(value, "index", ())
    is_labelled = np.iterable(labels) and any(isinstance(label, str) for label in labels)
    if is_labelled or isinstance(value, Mapping | Set):
        raise UsageError(f"{name} goes by position, so give a list, not a {type(value).__name__}")
    return list(value)


def encoding_name(name: str, value: object) -> str:
    try:
        "".encode(text(name, value))
    except LookupError:
        raise UsageError(f"there is no {name} {value!r}; try cp1252 or shift_jis") from None
    return str(value)


def several(check: Callable[..., T], name: str, value: Any, *more: object) -> tuple[T, ...] | None:
    """One value, or a sequence of them."""
    if value is None:
        return None
    if isinstance(value, str) or not np.iterable(value):
        return (check(name, value, *more),)
    if not (items := by_position(name, value)):
        raise UsageError(f"{name} is empty")
    each = name if check is one_of else f"each of {name}"
    return tuple(check(each, item, *more) for item in items)


def some_of(name: str, value: object, choices: Iterable[str]) -> tuple[str, ...] | None:
    chosen = several(one_of, name, value, choices)
    return chosen and tuple(dict.fromkeys(chosen))


def weights_for(dim: int, weights: Any) -> list[float]:
    """From one number, one a coordinate, or a function of the coordinate j, counted from 1."""
    if isinstance(weights, str):
        raise UsageError(
            "weights takes no text; give a list, or a function such as lambda j: 1 / j"
        )
    if callable(weights) or not np.iterable(weights):
        weights = [weights(j) if callable(weights) else weights for j in range(1, dim + 1)]
    found = [number("each of the weights", weight, 0) for weight in by_position("weights", weights)]
    if len(found) != dim:
        raise UsageError(f"--weights has {len(found)} weights for {dim} dimensions")
    if not any(found):
        raise UsageError("at least one of --weights must be above 0")
    return found
