"""A value that looks like one point's number or array, but carries a hidden last axis of points.

The idea is that of JAX's vmap. Each operation known here keeps the points apart, and any other
gives up. So a function that runs to its end has computed just what its single calls would.
"""

import operator
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NoReturn

import numpy as np

MOST_VALUES = 2**15  # in one point's array; past that, single calls are as quick and far smaller

ADDS_NUMBERS = "adds conditions, which means 'or' on arrays; they were counted, as on numbers"
ADDS_ARRAYS = "adds NumPy's conditions, which means 'or'; to count them write 1 * (a < b) + ..."
INVERTS = "applies ~ to a condition, which gives -1 or -2 on numbers but means 'not' on arrays"
HALF_FLOATS = "gives a condition to a NumPy function, which then keeps 3 digits; write 1 * (a < b)"

# Functions of two arguments that people expect to take any number.
FOLDS = frozenset(
    getattr(np, name)
    for name in (
        *("maximum", "minimum", "fmax", "fmin", "hypot", "add", "multiply"),
        *("logaddexp", "logical_and", "logical_or"),
    )
)

# NumPy's functions and ufuncs that need a rule of their own; array_rules.py has them.
RULES: dict[Any, Callable[..., Any]] = {}
_METHODS = frozenset(
    (
        *("sum", "prod", "mean", "std", "var", "max", "min", "all", "any", "argmax", "argmin"),
        *("cumsum", "cumprod", "clip", "round", "dot", "ravel", "squeeze", "repeat", "swapaxes"),
        *("take", "diagonal", "copy", "astype"),
    )
)


class GiveUp(BaseException):
    """Not an Exception, so that the function's own handlers let it pass."""


@dataclass
class Trace:
    """What one call did."""

    points: int
    has_integers: bool = False
    gave_up: bool = False  # stays set, even if the function catches GiveUp
    needed_a_number: bool = False  # as `if` and math.exp do, so it was not written for arrays
    pooled: bool = False  # it reduced over an axis of length 1, such as that of a batch of one
    inexact: bool = False  # Python's numbers would have raised, or kept more digits
    aliased: bool = False  # a copy stands where NumPy makes a view, so nothing may be written
    traps: list[str] = field(default_factory=list)
    unread: dict[int, Any] = field(default_factory=dict)  # Python's own conditions, by id
    values: int = 0  # made for one point, in all
    widest: int = 1

    def give_up(self) -> NoReturn:
        self.gave_up = True
        raise GiveUp

    def need_a_number(self) -> NoReturn:
        self.needed_a_number = True
        self.give_up()

    def attempt(self, rule: Callable[..., Any], /, *args: Any, **keywords: Any) -> Any:
        try:
            return rule(*args, **keywords)
        except Exception:  # a single call will show whether the fault is the function's
            self.give_up()

    def wrap(self, data: Any, native: bool = False) -> Any:
        if isinstance(data, tuple):
            return tuple(map(self.wrap, data))
        size = data.size // self.points
        self.values, self.widest = self.values + size, max(self.widest, size)
        if size > MOST_VALUES or data.shape[-1] != self.points or data.dtype.kind == "O":
            self.give_up()
        traced = Traced(data, self, native)
        if native and data.dtype.kind == "b":
            self.unread[id(traced)] = traced
        return traced

    def lift(self, value: Any) -> Any:
        """What broadcasts against traced data as `value` does against one point's."""
        if type(value) is Traced:
            self.unread.pop(id(value), None)
            return value.data if value.trace is self else self.give_up()
        if isinstance(value, int | float | complex | str | np.generic) or value is None:
            return value
        if trace_of(value):
            return np.stack([self.spread(item) for item in value])
        if type(value) not in (np.ndarray, list, tuple, range):
            self.give_up()
        array = np.asanyarray(value)
        if array.size > MOST_VALUES or array.dtype.kind == "O":
            self.give_up()
        return array[..., None]

    def spread(self, value: Any) -> Any:
        """The same, with the hidden axis at its full length."""
        data = np.asanyarray(self.lift(value))
        return np.broadcast_to(data, (*data.shape[:-1], self.points))


def trace_of(value: Any) -> Trace | None:
    """The trace that a value, or anything in a list of them, belongs to."""
    if type(value) is Traced:
        return value.trace
    if type(value) in (list, tuple):
        return next(filter(None, map(trace_of, value)), None)
    return None


def elementwise(function: Callable[..., Any], /, *args: Any, **keywords: Any) -> Any:
    """For a function that broadcasts all its arguments, and treats each element alone."""
    trace = trace_of([args, list(keywords.values())])
    assert trace
    lifted = {key: trace.lift(value) for key, value in keywords.items()}
    return trace.wrap(function(*map(trace.lift, args), **lifted))


def _is_native(value: Any) -> bool:
    return value.native if type(value) is Traced else type(value) in (bool, int, float)


def _is_bool(data: Any) -> bool:
    return type(data) is bool or getattr(data, "dtype", None) == np.bool_


def _as_python(trace: Trace, name: str, data: list[Any]) -> Any:
    """Python's own numbers, unlike NumPy's, count True as 1 and raise at a singularity."""
    function = getattr(operator, name)
    conditions = all(map(_is_bool, data))
    if conditions and name in ("add", "invert"):
        trace.traps.append(ADDS_NUMBERS if name == "add" else INVERTS)
    if name not in ("and_", "or_", "xor", "invert") and not (conditions and name == "mul"):
        data = [part * 1.0 if _is_bool(part) else part for part in data]
    if name in ("mod", "floordiv") and trace.has_integers:
        trace.inexact |= bool(np.abs(data[0]).max() >= 2**53)
    if name in ("truediv", "floordiv", "mod", "pow"):
        try:
            with np.errstate(all="raise", under="ignore"):
                return function(*data)
        except FloatingPointError:
            trace.inexact = True
    return function(*data)


def _operate(trace: Trace, name: str, operands: tuple[Any, ...]) -> Any:
    data = list(map(trace.lift, operands))
    if all(map(_is_native, operands)):
        return trace.wrap(_as_python(trace, name, data), native=True)
    if any(type(v) in (list, tuple) for v in operands) and not any(
        type(v) is Traced and v.data.ndim > 1 for v in operands
    ):
        trace.give_up()  # a number repeats a list
    if name == "add" and all(map(_is_bool, data)):
        trace.traps.append(ADDS_ARRAYS)
    return trace.wrap(getattr(operator, name)(*data))


def _write(target: Any, key: Any, value: Any) -> Any:
    trace = trace_of([target, value])
    assert trace
    if type(target) is not Traced or target.data.ndim == 1 or trace.aliased:
        trace.give_up()
    if type(key) is Traced and _is_bool(key.data) and key.data.shape == target.data.shape:
        if np.ndim(value):
            trace.give_up()
        np.copyto(target.data, trace.lift(value), "unsafe", key.data)
    else:
        target.data[_static(target, key)] = trace.lift(value)
    return target


def _static(value: "Traced", key: Any) -> tuple[Any, ...]:
    """An index that is the same for every point, and that leaves the hidden axis alone."""
    if trace_of(key):
        value.trace.give_up()
    value.data[..., 0][key]  # raises where it has too many indices
    return (*(key if type(key) is tuple else [key]), slice(None))


def _ufunc(
    trace: Trace, ufunc: np.ufunc, method: str, *inputs: Any, out: Any = None, **keywords: Any
) -> Any:
    if method != "__call__":
        result = RULES[method](ufunc, *inputs, **keywords)
    elif ufunc.signature:
        result = RULES[ufunc](*inputs, **keywords)
    elif keywords.keys() - {"dtype"}:
        trace.give_up()
    else:
        data = list(map(trace.lift, inputs))
        made = ufunc(*data, **keywords)
        if all(map(_is_bool, data)) and (ufunc is np.add or made.dtype == np.float16):
            trace.traps.append(ADDS_ARRAYS if ufunc is np.add else HALF_FLOATS)
        result = trace.wrap(made)
    if out is None:
        return result
    (target,) = out
    old = trace.lift(target)
    if ufunc in FOLDS and not any(target is v for v in inputs) and (old != old[..., :1]).any():
        trace.traps.append(
            f"gives {ufunc.__name__} a third argument, which NumPy overwrites and does not use"
        )
    return _write(target, ..., result)


class Traced:
    """`native` marks one of Python's own numbers, as f(a, b, ...) gets them."""

    __slots__ = ("data", "native", "trace")

    def __init__(self, data: Any, trace: Trace, native: bool = False) -> None:
        self.data, self.trace, self.native = data, trace, native

    @property  # type: ignore[misc]
    def __class__(self) -> type:
        """So that isinstance takes the branch that a single call takes."""
        if self.data.ndim > 1:
            return np.ndarray
        return type(self.data[0].item() if self.native else self.data[0])

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **keywords: Any) -> Any:
        return self.trace.attempt(_ufunc, self.trace, ufunc, method, *inputs, **keywords)

    def __array_function__(self, function: Any, _: Any, args: Any, keywords: Any) -> Any:
        return self.trace.attempt(lambda: RULES[function](*args, **keywords))

    def __getattr__(self, name: str) -> Any:
        if not hasattr(self.__class__, name) and not name.startswith("__array"):
            raise AttributeError(name)
        match name:
            case "dtype":
                return self.data.dtype
            case "shape" | "ndim" | "size" | "real" | "imag":
                return getattr(np, name)(self)
            case "T":
                return self.trace.wrap(np.moveaxis(self.data.T, 0, -1))
            case "flatten":
                return lambda: np.ravel(self)
            case "reshape":
                return lambda *shape: np.reshape(self, shape if shape[1:] else shape[0])
        return partial(getattr(np, name), self) if name in _METHODS else self.trace.give_up()

    def __len__(self) -> int:
        return len(self.data[..., 0])

    def __iter__(self) -> Iterator[Any]:
        return (self[j] for j in range(len(self)))

    def __getitem__(self, key: Any) -> Any:
        if type(key) is Traced and self.data.ndim == 2:
            return np.take(self, key)
        part = self.trace.attempt(lambda: self.data[_static(self, key)])
        # A number taken from an array does not follow later changes to it.
        return self.trace.wrap(part.copy() if part.ndim == 1 else part)

    def __setitem__(self, key: Any, value: Any) -> None:
        self.trace.attempt(_write, self, key, value)

    def __matmul__(self, other: Any) -> Any:
        return np.matmul(self, other)

    def __rmatmul__(self, other: Any) -> Any:
        return np.matmul(other, self)


def _add_operator(name: str, reflected: bool) -> None:
    def forward(self: Traced, *other: Any) -> Any:
        return self.trace.attempt(_operate, self.trace, name, (self, *other))

    def backward(self: Traced, other: Any) -> Any:
        return self.trace.attempt(_operate, self.trace, name, (other, self))

    def in_place(self: Traced, other: Any) -> Any:
        result = forward(self, other)
        return result if self.data.ndim == 1 else self.trace.attempt(_write, self, ..., result)

    forms = {"": forward, "r": backward, "i": in_place} if reflected else {"": forward}
    for prefix, method in forms.items():
        setattr(Traced, f"__{prefix}{name.rstrip('_')}__", method)


for _name in ("add", "sub", "mul", "truediv", "floordiv", "mod", "pow", "and_", "or_", "xor"):
    _add_operator(_name, reflected=True)
for _name in ("lt", "le", "gt", "ge", "eq", "ne", "neg", "pos", "abs", "invert"):
    _add_operator(_name, reflected=False)
# Each of these would let one point's value out.
for _name in ("bool", "float", "int", "index", "complex", "round", "trunc", "hash", "format"):
    setattr(Traced, f"__{_name}__", lambda self, *_: self.trace.need_a_number())
for _name in ("array", "repr", "str", "contains", "reduce_ex", "divmod", "lshift", "rshift"):
    setattr(Traced, f"__{_name}__", lambda self, *_, **__: self.trace.give_up())
