"""Frozen dataclasses that are quick to define.

`dataclass(frozen=True)` compiles six methods for each class, which was a third of our start-up.
Here only `__init__` is compiled, and the others are shared. The classes that we export keep
the standard decorator, since a frozen dataclass can extend only another.
"""

from dataclasses import FrozenInstanceError, dataclass, field, fields
from typing import Any, TypeVar, dataclass_transform

T = TypeVar("T")


def _values(self: Any) -> tuple[Any, ...]:
    return tuple(getattr(self, item.name) for item in fields(self) if item.compare)


def _equal(self: Any, other: Any) -> Any:
    return _values(self) == _values(other) if type(other) is type(self) else NotImplemented


def _shown(self: Any) -> str:
    parts = (f"{item.name}={getattr(self, item.name)!r}" for item in fields(self) if item.repr)
    return f"{type(self).__qualname__}({', '.join(parts)})"


def _set_once(self: Any, name: str, value: object) -> None:
    if name in self.__dict__:
        raise FrozenInstanceError(f"cannot assign to field '{name}'")
    self.__dict__[name] = value


@dataclass_transform(frozen_default=True, field_specifiers=(field,))
def frozen_object(cls: type[T]) -> type[T]:
    """Equal only to itself, as suits one that holds arrays."""
    cls.__doc__ = cls.__doc__ or cls.__name__  # or dataclass would work out a signature
    _lend(cls, __repr__=_shown, __setattr__=_set_once)
    return dataclass(repr=False, eq=False)(cls)


@dataclass_transform(frozen_default=True, field_specifiers=(field,))
def frozen(cls: type[T]) -> type[T]:
    _lend(cls, __eq__=_equal, __hash__=lambda self: hash(_values(self)))
    return frozen_object(cls)


def _lend(cls: type, **methods: object) -> None:
    for name in methods.keys() - vars(cls).keys():
        setattr(cls, name, methods[name])
