"""The operations of typed text, which mean the same on numbers, arrays and traced values.

Typed text is ordinary arithmetic: a condition counts as 0 or 1, integers do not wrap round, and no
argument is ever overwritten. NumPy differs on each count. It takes a sum of conditions for "or",
and writes the result of maximum(a, b, c) into c. `rewriting.py` makes typed text call the helpers
here in place of Python's own operators.
"""

import operator
from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np

from qmc_cli.engine.integrands.expressions import whole_numbers
from qmc_cli.engine.integrands.tracing.traced import FOLDABLE_UFUNCS, Traced
from qmc_cli.errors import UsageError

# An operand that is evaluated only if it is needed.
Deferred = Callable[[], Any]

# NumPy's codes for the kinds of data.
_BOOLEAN = "b"
_BOOLEAN_OR_INTEGER = ("b", "i", "u")

# Like the ufuncs, these functions would combine conditions as conditions, so they get floats.
_FUNCTIONS_OF_FLOATS = {
    *("dot", "vdot", "inner", "outer", "einsum", "tensordot", "kron", "convolve", "diff"),
    *("ptp", "sinc", "polyval", "prod", "cumprod", "power", "pow", "reciprocal"),
}
# The ufuncs whose names start like this are meant for conditions, and get them as they are.
_LOGICAL_UFUNC_PREFIXES = ("logical", "bitwise", "invert")
# The second argument of these functions is an axis, though users often mean a second value.
_EXTREMA = (np.max, np.amax, np.min, np.amin)


def _data_kind(value: Any) -> str:
    """Return NumPy's code for the kind of a value's data. Of Python's types only bool has one."""
    data = value.data if type(value) is Traced else value
    if type(data) is bool:
        return _BOOLEAN
    return getattr(getattr(data, "dtype", None), "kind", "")


def _has_many_values(value: Any) -> bool:
    """Tell whether this is an array or a traced value, on which Python's `if` cannot branch."""
    return type(value) is Traced or (type(value) is np.ndarray and value.ndim > 0)


def as_number(value: Any) -> Any:
    """Return a condition as 0 or 1, and any other value as it is."""
    return value * 1 if _data_kind(value) == _BOOLEAN else value


def as_float(value: Any, kinds: tuple[str, ...] = _BOOLEAN_OR_INTEGER) -> Any:
    """Return data of these kinds as floats, also within lists. Python's integers stay exact."""
    if type(value) in (list, tuple):
        return type(value)(as_float(item, kinds) for item in value)
    return value * 1.0 if _data_kind(value) in kinds else value


def as_condition(value: Any) -> Any:
    """Return the truth of a value, or of each of its elements."""
    if not _has_many_values(value):
        return bool(value)
    return value if _data_kind(value) == _BOOLEAN else value != 0


def logical_not(value: Any) -> Any:
    """Return `not value`, element by element."""
    return as_condition(value) ^ True


def invert(value: Any) -> Any:
    """Return `~value`, which for a condition means "not" and never -1 or -2."""
    return logical_not(value) if _data_kind(value) == _BOOLEAN else ~value


def choose(condition: Any, if_true: Deferred, if_false: Deferred) -> Any:
    """Return `if_true() if condition else if_false()`, element by element."""
    if not _has_many_values(condition):
        return if_true() if condition else if_false()
    true_value = if_true()
    false_value = if_false()
    if np.ndim(condition) == 0 and np.shape(true_value) != np.shape(false_value):
        # np.where would broadcast the two. Branching on a traced condition ends the trace instead.
        return true_value if condition else false_value
    return np.where(as_condition(condition), true_value, false_value)


def logical_and(first: Any, get_second: Deferred) -> Any:
    """Return `first and get_second()`, element by element."""
    if not (_has_many_values(first) and _data_kind(first) == _BOOLEAN):
        return choose(first, get_second, lambda: first)
    second = get_second()
    if _data_kind(second) == _BOOLEAN:
        return first & second
    return choose(first, lambda: second, lambda: 0)


def logical_or(first: Any, get_second: Deferred) -> Any:
    """Return `first or get_second()`, element by element."""
    if not (_has_many_values(first) and _data_kind(first) == _BOOLEAN):
        return choose(first, lambda: first, get_second)
    second = get_second()
    if _data_kind(second) == _BOOLEAN:
        return first | second
    return choose(first, lambda: 1, lambda: second)


def compare_chain(left: Any, comparison: str, get_right: Deferred, *further_links: Any) -> Any:
    """Evaluate a chain such as a < b <= c, element by element.

    Each link is the name of a comparison in the operator module, and then its right operand.
    """
    right = get_right()
    holds = getattr(operator, comparison)(left, right)
    if not further_links:
        return holds
    return logical_and(holds, lambda: compare_chain(right, *further_links))


def power(base: Any, exponent: Any) -> Any:
    """Return `base ** exponent`, in floats unless both are Python's integers."""
    whole_numbers.check_power(base, exponent)
    return as_float(base) ** as_float(exponent)


def shift_left(value: Any, places: Any) -> Any:
    """Return `value << places`, unless that would be far too large."""
    whole_numbers.check_power(2, places)
    return value << places


def multiply(left: Any, right: Any) -> Any:
    """Return `left * right`, in floats if NumPy's integers might wrap round."""
    if whole_numbers.product_may_wrap(left, right):
        return (left * 1.0) * (right * 1.0)
    return left * right


def _call_with_extra_arguments(name: str, ufunc: np.ufunc, args: tuple[Any, ...]) -> Any:
    """Call a ufunc with more arguments than it has inputs, which NumPy would take for outputs."""
    if ufunc in FOLDABLE_UFUNCS:
        return reduce(ufunc, args)
    if ufunc is np.log and len(args) == 2:
        value, base = args
        return np.log(value) / np.log(base)
    noun = "arguments" if ufunc.nin > 1 else "argument"
    raise UsageError(f"{name} takes {ufunc.nin} {noun}, but the integrand gives it {len(args)}")


def call_function(name: str, function: Any, /, *args: Any, **keywords: Any) -> Any:
    """Call a function that the text knows by this name, such as "exp" for exp or np.exp."""
    if name in _FUNCTIONS_OF_FLOATS:
        args = as_float(args)
    if isinstance(function, np.ufunc):
        if not function.__name__.startswith(_LOGICAL_UFUNC_PREFIXES):
            args = as_float(args, (_BOOLEAN,))
        if len(args) > function.nin:
            return _call_with_extra_arguments(name, function, args)
    original = getattr(function, "original", function)  # Tracing may have wrapped the function.
    is_extremum = any(original is extremum for extremum in _EXTREMA)
    if is_extremum and len(args) > 1 and np.ndim(args[0]) == 0:
        max_or_min = name[-3:]
        raise UsageError(
            f"np.{name}'s second argument is an axis; to compare two values, write {max_or_min}(a, "
            "b)"
        )
    return whole_numbers.call_without_overflow(name, function, args, keywords)
