"""Keeping the whole numbers of a typed expression right, however large they grow.

There are two dangers. NumPy's integers have 64 bits and wrap round silently, so pow(9, 30) would be
negative; such a result is computed in floats instead. Python's integers never overflow, so 9**9**9
would run for hours; such a result is refused before it is computed.
"""

from collections.abc import Callable, Generator, Mapping, Sequence
from typing import Any

import numpy as np

from qmc_cli.engine.integrands.tracing.traced import Traced

_INT64_LIMIT = 2**63
_MOST_BITS = 2**20  # A float has at most 1,024, and a number of this many still takes little time.
_MOST_FACTORS = 2**16  # The factorial of this has about _MOST_BITS bits.

# NumPy functions whose result can outgrow their integers, or be cut to one, with the number of
# their arguments that are operands. Any further argument is an axis.
_OPERAND_COUNTS = {
    **dict.fromkeys(("sum", "cumsum", "prod", "cumprod", "square", "reciprocal"), 1),
    **dict.fromkeys(("add", "subtract", "multiply", "power", "pow", "polyval"), 2),
    **dict.fromkeys(("dot", "vdot", "inner", "outer", "kron", "convolve"), 2),
}


class NumberTooLarge(OverflowError):
    def __init__(self, what: str) -> None:
        super().__init__(f"{what} is far too large for a float")


def check_power(base: Any, exponent: Any) -> None:
    """Raise NumberTooLarge if both are Python's integers, and the power has too many bits."""
    are_whole = type(base) is int and type(exponent) is int
    if are_whole and base and exponent * (base.bit_length() - 1) > _MOST_BITS:
        raise NumberTooLarge("a power of whole numbers")


def _check_counting(name: str, args: Sequence[Any]) -> None:
    """Raise NumberTooLarge if factorial, perm or comb would multiply too many factors."""
    if args and all(type(arg) is int for arg in args):
        factors = min(args[-1], args[0] - args[-1]) if name == "comb" else args[-1]
        if _MOST_FACTORS < factors <= args[0]:
            raise NumberTooLarge(f"the result of {name}")


def _whole_data(value: Any) -> Any:
    """Return the integers or conditions in a value, as a number or an array, or else None."""
    data = value.data if type(value) is Traced else value
    if isinstance(data, np.ndarray | np.generic):
        return data if data.dtype.kind in "biu" and data.size else None
    return data if isinstance(data, int) else None


def _largest(data: Any) -> int:
    return abs(data) if isinstance(data, int) else max(int(data.max()), -int(data.min()))


def product_may_wrap(left: Any, right: Any) -> bool:
    """Tell whether NumPy would multiply these as integers, and may need over 64 bits."""
    one = _whole_data(left)
    other = None if one is None else _whole_data(right)
    if other is None or (isinstance(left, int) and isinstance(right, int)):
        return False
    return max(_largest(one), 1) * max(_largest(other), 1) >= _INT64_LIMIT


def _call_without_wrapping(
    function: Callable[..., Any],
    operand_count: int,
    args: Sequence[Any],
    keywords: Mapping[str, Any],
) -> Any:
    """Return the result in integers if that is right, and otherwise the result in floats."""
    operands = [list(arg) if isinstance(arg, Generator) else arg for arg in args[:operand_count]]
    rest = args[operand_count:]

    def in_floats() -> Any:
        return function(*(np.asarray(each, float) for each in operands), *rest, **keywords)

    try:
        result = function(*operands, *rest, **keywords)
    except (ValueError, OverflowError):  # NumPy refuses a negative power of an integer.
        if not all(type(each) is int for each in operands):
            raise
        return in_floats()
    if type(result) is Traced or getattr(result, "dtype", np.dtype(float)).kind not in "iu":
        return result
    rounded = in_floats()
    return result if np.allclose(result, rounded, atol=0) else rounded


def _is_long(value: Any) -> bool:
    return type(value) is int and abs(value) >= _INT64_LIMIT


def call(
    name: str, function: Callable[..., Any], args: Sequence[Any], keywords: Mapping[str, Any]
) -> Any:
    """Call a function that the expression knows by this name."""
    if name in ("factorial", "perm", "comb"):
        _check_counting(name, args)
    if name in _OPERAND_COUNTS:
        return _call_without_wrapping(function, _OPERAND_COUNTS[name], args, keywords)
    try:
        return function(*args, **keywords)
    except TypeError:
        # NumPy takes an integer of over 64 bits for an object, which has no sqrt or log.
        if not (isinstance(function, np.ufunc) and any(map(_is_long, args))):
            raise
    return function(*(float(arg) if _is_long(arg) else arg for arg in args), **keywords)
