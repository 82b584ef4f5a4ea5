"""Reads numbers as people type them in options: 2^10, 1/3, sqrt(10), pi.

Python's parser turns the text into a syntax tree, and this file evaluates the tree itself. Only
numbers, + - * /, powers, the functions of `formula_functions.py`, pi, e and the values of --param
are allowed, so no user's code is run.

The arithmetic is in exact fractions for as long as it can be. So 2^64 - 1 keeps its last digit, and
0.1 * 30 is a whole number. Functions, pi, e, and fractional or very large powers give floats.
"""

import ast
import math
import operator
import re
import warnings
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from contextvars import copy_context
from fractions import Fraction
from functools import lru_cache
from numbers import Integral, Real
from typing import TYPE_CHECKING, Any

from qmc_cli.engine.formula_syntax import TwoReadings, source_of, tokenize, translate
from qmc_cli.engine.parameters import (
    mark_used,
    parameter_values,
    swept_parameter,
    using_parameters,
    warn_about_parameter,
)

if TYPE_CHECKING:
    from qmc_cli.engine.formula_functions import Function

Number = Fraction | float

# A power is exact only within these limits, since its digits and their cost grow quickly.
_EXACT_BASE_LIMIT = 2**64  # on the numerator and on the denominator
_MAX_EXACT_EXPONENT = 256
# A decimal is read exactly only within about a float's range. As a fraction, 1e-999999999 would
# have a billion digits.
_MIN_EXACT_DECIMAL = 1e-300
_MAX_EXACT_DECIMAL = 1e300

_LEADING_ZEROS = r"(?<![\w.])0+(?=\d)"  # as in 007, which Python's parser refuses
# A lone e is more likely a letter than Euler's number, and 2024-10-15 a date than a difference.
LOOKS_LIKE_A_LABEL = r"e|\d{4}-\d\d-\d\d"
# After a number, as in 10k or 5m, these may be meant as a multiple or a unit of time.
_UNITS = ("k", "K", "M", "G", "ms", "s", "m", "h")
_INFINITY = r"\s*[-+]?inf(inity)?\s*"


def _power(base: Number, exponent: Number) -> Number:
    """Raise to a power: exactly, for a modest fraction and a modest whole exponent."""
    is_modest_fraction = (
        isinstance(base, Fraction)
        and max(abs(base.numerator), base.denominator) < _EXACT_BASE_LIMIT
    )
    is_modest_exponent = -_MAX_EXACT_EXPONENT <= exponent <= _MAX_EXACT_EXPONENT
    if is_modest_fraction and is_modest_exponent and exponent % 1 == 0:
        return base ** int(exponent)
    return math.pow(base, exponent)


_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: _power,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}
CONSTANTS = {"pi": math.pi, "π": math.pi, "e": math.e}


def _as_number(value: object) -> Number | None:
    """Return the number that a parameter's value stands for, or None if it is no finite number."""
    if isinstance(value, str):  # A program's parameters are text, and so is 1/3 for a function.
        if re.fullmatch(LOOKS_LIKE_A_LABEL, value):
            return None
        with suppress(ValueError), using_parameters({}):
            return compile_formula(value)({})
        return None
    if isinstance(value, bool) or not isinstance(value, Real):
        return None
    if isinstance(value, Integral):
        return Fraction(int(value))
    # The shortest decimal is the one that was typed, so 3*a with a=0.1 is 3*0.1 to the last bit.
    return Fraction(repr(float(value))) if math.isfinite(value) else None


def current_parameters() -> Mapping[str, Number]:
    """Return the parameters that `using_parameters` has made known and that are numbers."""
    numbers = {name: _as_number(value) for name, value in parameter_values().items()}
    return {name: number for name, number in numbers.items() if number is not None}


def constants_for(text: str, names: Iterable[str]) -> dict[str, Number]:
    """Return the value of each of a formula's `names` that is pi, e or a parameter.

    The parameters are marked as used. Raise ValueError if a name could mean two things.
    """
    parameters = parameter_values()
    constants: dict[str, Number] = {}
    for name in names:
        number = _as_number(parameters.get(name))
        if number is None:
            if name in CONSTANTS:
                constants[name] = CONSTANTS[name]
            continue
        if name in CONSTANTS and float(number) != CONSTANTS[name]:
            # Scripts rely on the constants, so a parameter of the same name does not hide one.
            warn_about_parameter(
                f"in '{text.strip()}', {name} is the constant {CONSTANTS[name]:.5f}, not your "
                "parameter; rename the parameter to use it there"
            )
            constants[name] = CONSTANTS[name]
            continue
        if name in _UNITS and re.fullmatch(rf"[\d.]+\s*{name}", text.strip()):
            raise ValueError(
                f"in '{text}', {name} could be the parameter or a unit; write the number in full, "
                f"or put * before {name}"
            )
        constants[name] = number
        mark_used([name])
    return constants


def _unknown_name_error(text: str, name: str) -> ValueError:
    if name in parameter_values():
        cause = f"the parameter {name} is {parameter_values()[name]!r:.40}"
    elif name == swept_parameter():
        return ValueError(
            f"'{text}' is read once for the whole sweep, so it cannot use the swept parameter "
            f"{name}"
        )
    elif name == text.strip() and not parameter_values():
        return ValueError(f"'{text}' is not a number")
    else:
        cause = f"there is no constant or parameter '{name}'"
    return ValueError(f"'{text}' is not a number: {cause}")


def _function(name: str) -> "Function":
    # Most typed numbers call no function, and so need not wait for this import.
    from qmc_cli.engine.formula_functions import FUNCTIONS

    if name == "ifelse":  # This is how `translate` spells if(c, a, b).
        raise ValueError("if() is not available here; use min, max or abs")
    if name not in FUNCTIONS:
        from qmc_cli.engine.spelling import did_you_mean

        is_a_value = name in CONSTANTS or name in parameter_values() or len(name) == 1
        advice = (
            f"for a product, write {name}*(...)" if is_a_value else did_you_mean(name, FUNCTIONS)
        )
        advice = advice or f"the functions are {', '.join(sorted(FUNCTIONS))}"
        raise ValueError(f"there is no function '{name}'; {advice}")
    return FUNCTIONS[name]


def _check_node(node: ast.expr, source: str) -> None:
    """Raise ValueError unless the node is arithmetic, and make its numbers exact fractions."""
    match node:
        case ast.Constant(int(number) | float(number)) if not isinstance(number, bool):
            # The parser has rounded a decimal to a float, so go back to the digits typed.
            is_decimal = type(number) is float and _MIN_EXACT_DECIMAL < number < _MAX_EXACT_DECIMAL
            digits = ast.get_source_segment(source, node) if is_decimal else None
            node.value = Fraction(digits or number)  # type: ignore[assignment]
        case ast.Name():
            pass
        case ast.UnaryOp(op, operand) if type(op) in _OPERATORS:
            _check_node(operand, source)
        case ast.BinOp(left, op, right) if type(op) in _OPERATORS:
            _check_node(left, source)
            _check_node(right, source)
        case ast.Call(ast.Name(name), arguments, []):
            function = _function(name)
            if not function.min_arguments <= len(arguments) <= function.max_arguments:
                noun = "argument" if len(arguments) == 1 else "arguments"
                raise ValueError(f"{name} cannot take {len(arguments)} {noun}")
            for argument in arguments:
                _check_node(argument, source)
        case _:
            raise SyntaxError


@lru_cache(maxsize=256)
def parse_arithmetic(text: str) -> ast.expr:
    """Return the syntax tree of numbers, names, + - * / ^ and functions, or raise ValueError.

    The numbers in the tree are fractions. Callers share the tree, and must not change it.
    """
    try:
        tokens = translate(tokenize(re.sub(_LEADING_ZEROS, "", text.strip())))
        source = source_of(tokens).replace("^", "**")
        # Python's parser warns of text such as "1if", which is refused here anyway.
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(source, mode="eval").body
        _check_node(tree, source)
    except (SyntaxError, RecursionError, MemoryError):
        raise ValueError(f"'{text}' is not a number") from None
    except TwoReadings:
        raise
    except ValueError as error:
        raise ValueError(f"'{text}' is not a number: {error}") from None
    except OverflowError:
        raise ValueError(f"'{text}' is too large") from None
    return tree


def names_in(tree: ast.expr) -> list[str]:
    """Return the names of the values in a tree, each once and in the order typed."""
    nodes = list(ast.walk(tree))
    functions = {node.func for node in nodes if isinstance(node, ast.Call)}
    names = [node for node in nodes if isinstance(node, ast.Name) and node not in functions]
    names.sort(key=lambda node: (node.lineno, node.col_offset))
    return list(dict.fromkeys(node.id for node in names))


def compile_formula(text: str) -> Callable[[Mapping[str, Number]], Number]:
    """Return a function that evaluates the text, given the values of any variables in it.

    Both ^ and ** mean a power, so `formula("1/j^2")({"j": 2.0})` is 0.25. The text may use the
    current parameters. It is not checked until the function is called, which raises ValueError
    unless the result is a finite number.
    """
    context = copy_context()  # The function may be called after the parameters' scope has ended.

    def evaluate(variables: Mapping[str, Number]) -> Number:
        return context.copy().run(_evaluate_text, text, variables)

    return evaluate


def _evaluate_text(text: str, variables: Mapping[str, Number]) -> Number:
    tree = parse_arithmetic(text)
    constants = constants_for(text, [name for name in names_in(tree) if name not in variables])
    try:
        result: Number = _evaluate_node(tree, {**constants, **variables})
        is_too_large = not math.isfinite(result)
    except KeyError as error:
        raise _unknown_name_error(text, error.args[0]) from None
    except ZeroDivisionError:
        raise ValueError(f"'{text}' is not a number: it divides by zero") from None
    except (ValueError, RecursionError):
        raise ValueError(f"'{text}' is not a number") from None
    except OverflowError:
        is_too_large = True
    if is_too_large:
        raise ValueError(f"'{text}' is too large")
    return result


def is_plain_number(text: str) -> bool:
    """Tell whether the text spells a number as `float` reads it, and so is no formula."""
    try:
        float(text)
    except ValueError:
        return False
    return True


def parse_real(text: str) -> float:
    """Read a finite number, which may be a formula without variables, or raise ValueError."""
    return float(compile_formula(text)({}))


def parse_extended_real(text: str) -> float:
    """Read a number as `parse_real` does, or "inf" or "infinity" with either sign."""
    if re.fullmatch(_INFINITY, text, re.IGNORECASE):
        return float(text)
    return parse_real(text)


def _evaluate_node(node: ast.expr, names: Mapping[str, Number]) -> Any:
    """Evaluate one node of a tree from `parse_arithmetic`. An unknown name raises KeyError."""
    match node:
        case ast.Constant(number):
            return number
        case ast.Name(name):
            return names[name]
        case ast.UnaryOp(op, operand):
            return _OPERATORS[type(op)](_evaluate_node(operand, names))
        case ast.BinOp(left, op, right):
            return _OPERATORS[type(op)](_evaluate_node(left, names), _evaluate_node(right, names))
        case ast.Call(ast.Name(name), arguments):
            result = _function(name).on_numbers(
                *(_evaluate_node(each, names) for each in arguments)
            )
            return Fraction(result) if isinstance(result, int) else result
    raise AssertionError(node)
