"""Numbers as people type them: 2^10, 1/3, sqrt(10), pi."""

import ast
import math
import operator
import re
import warnings
from collections.abc import Callable, Mapping
from fractions import Fraction
from typing import Any

Number = Fraction | float

_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}
_FUNCTIONS: dict[str, Callable[[float], float]] = {
    "sqrt": math.sqrt,
    "exp": math.exp,
    "log": math.log,
}


def _power(base: Number, exponent: Number) -> Number:
    small = isinstance(base, Fraction) and max(abs(base.numerator), base.denominator) < 2**64
    if small and -256 <= exponent <= 256 and exponent % 1 == 0:
        return base ** int(exponent)
    return math.pow(base, exponent)


def formula(text: str) -> Callable[[Mapping[str, Number]], Number]:
    """Arithmetic with ^ or ** for powers, exact where it can be."""
    source = re.sub(r"(?<![\w.])0+(?=\d)", "", text.strip().replace("^", "**"))

    def value(node: ast.expr, names: Mapping[str, Number]) -> Any:
        match node:
            case ast.Constant(int(number) | float(number)) if number is not True:
                if isinstance(number, int) or not 1e-300 < number < 1e300:
                    return Fraction(number)
                return Fraction(ast.get_source_segment(source, node) or "")
            case ast.Name(name):
                return {"pi": math.pi, "e": math.e, **names}[name]
            case ast.UnaryOp(op, operand):
                return _OPERATORS[type(op)](value(operand, names))
            case ast.BinOp(left, op, right):
                apply = _power if isinstance(op, ast.Pow) else _OPERATORS[type(op)]
                return apply(value(left, names), value(right, names))
            case ast.Call(ast.Name(name), [argument], []):
                return _FUNCTIONS[name](value(argument, names))
        raise SyntaxError

    def evaluate(names: Mapping[str, Number]) -> Number:
        try:
            with warnings.catch_warnings(action="ignore"):  # Python's remarks on such as 1if
                result: Number = value(ast.parse(source, mode="eval").body, names)
            if math.isfinite(result):
                return result
        except (SyntaxError, KeyError, ValueError, ZeroDivisionError, RecursionError):
            raise ValueError(f"'{text}' is not a number") from None
        except OverflowError:
            pass
        raise ValueError(f"'{text}' is too large")

    return evaluate


def real(text: str) -> float:
    return float(formula(text)({}))


def extended_real(text: str) -> float:
    """Or an infinity."""
    return float(text) if re.fullmatch(r"\s*[-+]?inf(inity)?\s*", text, re.I) else real(text)
