"""Proving the type of a formula's values, and keeping its decimals free of rounding noise.

In floats, 3 * 0.1 is 0.30000000000000004, and floor(0.29 * 100) is 28. But where a result is known
to have k decimal places, the nearest number with k places is the exact result. So each operation
on decimals is followed by rounding to that number, and the formula computes as on paper. The method
is our own. Whatever has no rule here is a float, and is left as it is.
"""

import ast
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from decimal import Decimal
from fractions import Fraction
from typing import Any

import numpy as np

from qmc_cli.engine.integrands.expressions.trees import BITWISE_OPERATORS, identifier
from qmc_cli.engine.integrands.typed import value_types
from qmc_cli.engine.integrands.typed.dates import SELECTING_FUNCTIONS
from qmc_cli.engine.integrands.typed.translation import (
    SEQUENCES,
    Translator,
    map_operands,
    quoted,
)
from qmc_cli.engine.integrands.typed.value_types import (
    ANY_NUMBER,
    BOOLEAN,
    MAX_DECIMALS,
    WHOLE,
    ValueType,
    number,
)
from qmc_cli.errors import UsageError

# Up to this many units of the last decimal place, the error of one operation is under half a unit.
_MAX_EXACT_UNITS = 2.0**50

_WHOLE_FUNCTIONS = {
    *("int", "floor", "ceil", "trunc", "fix", "rint", "sign", "len", "argmin", "argmax"),
    *("gcd", "lcm", "isqrt", "count_nonzero", "digitize"),
}
_COUNTING_FUNCTIONS = {"factorial", "comb", "perm"}  # These are whole if their arguments are.
_BOOLEAN_FUNCTIONS = {
    *("bool", "all", "any", "isclose", "isin"),
    *("logical_and", "logical_or", "logical_not", "logical_xor"),
}
_BOOLEAN_METHODS = {"startswith", "endswith"}
_TEXT_FUNCTIONS = {"str", "repr", "format", "chr", "hex", "join", "upper", "lower", "title"}


def nearest_decimal(values: Any, decimals: int) -> Any:
    """Return the nearest numbers with so many decimal places. Too large a value stays as it is."""
    scale = 10.0**decimals
    units = values * scale
    # Adding 0 turns -0.0 into 0.0.
    return np.where(np.abs(units) < _MAX_EXACT_UNITS, np.rint(units) / scale + 0.0, values)[()]


def in_units(values: Any, decimals: int) -> Any:
    """Return numbers that have so many decimal places as multiples of the last place."""
    return np.rint(values * 10.0**decimals)


def round_decimal(values: Any, decimals: int, kept: int) -> Any:
    """Round numbers that have so many decimal places to fewer, and an exact half to even."""
    units = in_units(values, decimals)
    rounded = np.rint(units / 10.0 ** (decimals - kept))
    return (rounded / 10.0**kept if kept > 0 else rounded * 10.0**-kept) + 0.0


def _reciprocal_type(divisor: Any) -> ValueType:
    """Return the type of 1 / divisor, which has decimal places if it is a constant such as 4."""
    if value_types.of_constant(divisor).decimals is None or not divisor:
        return ANY_NUMBER
    reciprocal = 1 / Fraction(str(divisor + 0))
    if 10**MAX_DECIMALS % reciprocal.denominator:
        return ANY_NUMBER
    exact = Decimal(reciprocal.numerator) / reciprocal.denominator
    return number(value_types.decimal_places(exact), divisor > 0)


class TypeInference(Translator):
    """Finds the type of each part of a formula, given the `types` of its variables by name.

    The functions that are named in `counters` give whole numbers from 0, as a date's parts are.
    """

    def __init__(
        self, types: Mapping[str, ValueType], params: Mapping[str, Any], counters: Collection[str]
    ) -> None:
        super().__init__(params)
        self._counters = counters
        self._names = dict(types)
        self._types: dict[ast.expr, ValueType] = {}  # those of the new nodes

    def type_of(self, translated: ast.expr) -> ValueType:
        return self._types.get(translated, ANY_NUMBER)

    def bind(self, name: str, translated: ast.expr) -> None:
        self._names[name] = self.type_of(translated)

    def translate(self, node: ast.expr) -> ast.expr:
        """Return the rewritten node, or raise UsageError if its values cannot be one column."""
        if isinstance(node, ast.Lambda | ast.ListComp | ast.GeneratorExp | ast.SetComp):
            return node  # Inside, a variable's name may mean something else.
        new: ast.expr = map_operands(node, self.translate)
        match new:
            case ast.NamedExpr(ast.Name(name), value):
                # It may lie in a branch that is not taken, so nothing is proved of the name.
                self._names[name] = ANY_NUMBER
                return self._typed(new, self.type_of(value))
            case ast.BinOp():
                return self._operation(new, node)
            case ast.Call(
                ast.Name("round"), [value], [ast.keyword("ndigits" | "decimals", places)]
            ):
                return self._rounding(ast.Call(new.func, [value, places], []))
            case ast.Call(keywords=[]):
                return self._call(new, node)
            case ast.Subscript(ast.List() | ast.Tuple(), index) if self.type_of(index).is_whole:
                new.slice = self.call(int, index)  # It may be held as a float, as round(u) is.
        return self._typed(new, self._plain_type(new, node))

    def _typed(self, node: ast.expr, value_type: ValueType) -> ast.expr:
        self._types[node] = value_type
        return node

    def _exact(self, node: ast.expr, result: ValueType, operands: Sequence[ValueType]) -> ast.expr:
        """Return an operation, followed by a rounding that removes any noise."""
        if result.decimals is not None and not all(each.is_whole for each in operands):
            node = self.call(nearest_decimal, node, max(result.decimals, 0))
        return self._typed(node, result)

    def _items(self, nodes: Sequence[ast.expr]) -> list[ValueType]:
        """Return the types of some operands, of which a list stands for its items."""
        groups = [node.elts if isinstance(node, SEQUENCES) else [node] for node in nodes]
        return [self.type_of(item) for group in groups for item in group]

    def _choice(self, nodes: Sequence[ast.expr], original: ast.expr) -> ValueType:
        value_type = value_types.of_choice(self._items(nodes))
        if value_type is None:
            raise UsageError(
                "the integrand gives text at some points and a number at others, in "
                f"{quoted(original)}; a column must be all text or all numbers"
            )
        return value_type

    def _plain_type(self, node: ast.expr, original: ast.expr) -> ValueType:
        """Return the type of a node that needs no rewriting."""
        match node:
            case ast.Name(name) if name in self._names:
                return self._names[name]
            case ast.Name() | ast.Constant():
                return value_types.of_constant(self.constant(node))
            case ast.Compare() | ast.UnaryOp(ast.Not()):
                return BOOLEAN
            case ast.UnaryOp(ast.Invert(), operand) if self.type_of(operand) == BOOLEAN:
                return BOOLEAN
            case ast.UnaryOp(_, operand):
                return number(self.type_of(operand).decimals)
            case ast.IfExp(_, body, orelse):
                return self._choice([body, orelse], original)
            case ast.BoolOp(_, values):
                return self._choice(values, original)
            case ast.Subscript(ast.List(items) | ast.Tuple(items) | ast.Dict(values=items)):
                return self._choice(items, original)
            case ast.JoinedStr():
                raise _built_text_error(original)
        return ANY_NUMBER

    def _operation(self, node: ast.BinOp, original: ast.expr) -> ast.expr:
        left = self.type_of(node.left)
        right = self.type_of(node.right)
        operands = [left, right]
        if "text" in (left.kind, right.kind):
            raise _built_text_error(original)
        if isinstance(node.op, ast.Pow) and left == right == BOOLEAN:
            raise UsageError(
                f"the integrand has a power of two conditions in {quoted(original)}; for exclusive "
                "or, write !="
            )
        match node.op:
            case ast.Add():
                return self._exact(node, value_types.of_sum(operands), operands)
            case ast.Sub():
                return self._exact(node, number(value_types.of_sum(operands).decimals), operands)
            case ast.Mult():
                return self._exact(node, value_types.of_product(operands), operands)
            case ast.Div():
                return self._quotient(node)
            case ast.Pow():
                return self._power(node)
            case ast.FloorDiv() | ast.Mod():
                return self._division_with_remainder(node)
        if isinstance(node.op, BITWISE_OPERATORS) and left == right == BOOLEAN:
            return self._typed(node, BOOLEAN)
        return self._typed(node, WHOLE if left.is_whole and right.is_whole else ANY_NUMBER)

    def _quotient(self, node: ast.BinOp) -> ast.expr:
        """As in Python, the result of / is a float even where it is whole."""
        factors = [self.type_of(node.left), _reciprocal_type(self.constant(node.right))]
        result = value_types.of_product(factors)
        if result.is_whole:
            result = replace(result, decimals=1)
        return self._exact(node, result, [ANY_NUMBER])

    def _power(self, node: ast.BinOp) -> ast.expr:
        base = self.type_of(node.left)
        exponent = self.type_of(node.right)
        if base.decimals is None or not (exponent.is_whole and exponent.is_non_negative):
            return node
        if base.is_whole:
            return self._typed(node, number(0, base.is_non_negative))
        count = self.constant(node.right)
        if count is None:
            return node
        return self._exact(node, number(base.decimals * max(count, 1)), [base])

    def _division_with_remainder(self, node: ast.BinOp) -> ast.expr:
        """Divide decimals as multiples of their last place, since in floats 0.3 // 0.1 is 2."""
        operands = value_types.of_sum([self.type_of(node.left), self.type_of(node.right)])
        decimals = operands.decimals
        is_quotient = isinstance(node.op, ast.FloorDiv)
        if decimals is not None and decimals > 0:
            left = self.call(in_units, node.left, decimals)
            right = self.call(in_units, node.right, decimals)
            node = ast.BinOp(left, node.op, right)
            if not is_quotient:
                node = ast.BinOp(node, ast.Div(), ast.Constant(10**decimals))
        return self._typed(node, number(0, operands.is_non_negative) if is_quotient else operands)

    def _call(self, node: ast.Call, original: ast.expr) -> ast.expr:
        name = self.function_name(node.func)
        types = self._items(node.args)
        if identifier(node.func) in _TEXT_FUNCTIONS:
            raise _built_text_error(original)
        if name in _BOOLEAN_FUNCTIONS or identifier(node.func) in _BOOLEAN_METHODS:
            return self._typed(node, BOOLEAN)
        if name in self._counters:
            return self._typed(node, number(0, is_non_negative=True))
        are_whole = all(each.is_whole for each in types)
        if name in _WHOLE_FUNCTIONS or (name in _COUNTING_FUNCTIONS and are_whole):
            return self._typed(node, number(0, all(each.is_non_negative for each in types)))
        if name in SELECTING_FUNCTIONS:
            values = node.args[SELECTING_FUNCTIONS[name] :]
            return self._typed(node, self._choice(values, original))
        if name in ("round", "around") and len(node.args) in (1, 2):
            return self._rounding(node)
        if name in ("abs", "absolute") and len(types) == 1:
            return self._typed(node, number(types[0].decimals, is_non_negative=True))
        if name == "sum":
            return self._exact(node, value_types.of_sum(types), types)
        if name == "prod":
            return self._exact(node, value_types.of_product(types), types)
        return node

    def _rounding(self, node: ast.Call) -> ast.expr:
        value, *places = node.args
        given = self.type_of(value)
        kept = 0
        if places:
            try:
                kept = self.constant(places[0]) or ast.literal_eval(places[0])
            except ValueError:
                return node
        if type(kept) is not int or abs(kept) > MAX_DECIMALS:
            return node
        if given.decimals is None:
            # Adding 0 turns -0.0 into 0.0.
            rounded: ast.expr = ast.BinOp(node, ast.Add(), ast.Constant(0))
        elif given.decimals > kept:
            rounded = self.call(round_decimal, value, max(given.decimals, 0), kept)
        else:
            return value
        return self._typed(rounded, number(kept, given.is_non_negative))


def _built_text_error(original: ast.expr) -> UsageError:
    return UsageError(
        f"the integrand computes with text in {quoted(original)}; it can only compare labels and "
        """choose among them, as in '"big" if qty > 5 else "small"'"""
    )
