"""Rows with the keys that only some options ask for."""

from dataclasses import make_dataclass
from functools import cache
from typing import Any, TypeVar

R = TypeVar("R")


def _rebuilt(base: type, fields: dict[str, Any], names: tuple[str, ...]) -> Any:
    return _subclass(base, names)(**fields)


@cache
def _subclass(base: type, names: tuple[str, ...]) -> type:
    def reduced(row: object) -> Any:
        return _rebuilt, (base, vars(row), names)

    added = [(name, Any, None) for name in names]
    namespace = {"__reduce__": reduced, "__module__": base.__module__, "_extends": (base, names)}
    return make_dataclass(base.__name__, added, bases=(base,), namespace=namespace, frozen=True)


def with_keys(row: R, **keys: object) -> R:
    """A frozen dataclass, with these after its own fields."""
    base, names = getattr(row, "_extends", (type(row), ()))
    return _rebuilt(base, vars(row) | keys, (*names, *keys))  # type: ignore[no-any-return]
