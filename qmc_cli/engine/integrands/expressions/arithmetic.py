"""What is typed on the command line is arithmetic: a condition counts as 0 or 1, and no argument is
ever overwritten. Its syntax tree is rewritten to mean that, on numbers and on arrays alike.
"""

import ast
import operator
from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np

from qmc_cli.engine.integrands.expressions import whole_numbers
from qmc_cli.engine.integrands.tracing.traced import FOLDS, Traced
from qmc_cli.errors import UsageError

Later = Callable[[], Any]

_COMPARISONS = {ast.Lt: "lt", ast.LtE: "le", ast.Gt: "gt", ast.GtE: "ge"}
_COMPARISONS |= {ast.Eq: "eq", ast.NotEq: "ne"}
_BITWISE = {ast.BitAnd: "and_", ast.BitOr: "or_", ast.BitXor: "xor"}
# Like the ufuncs, these would combine conditions as conditions, so they get arrays as floats.
_TAKE_FLOATS = {"dot", "vdot", "inner", "outer", "einsum", "tensordot", "kron", "convolve", "diff"}
_TAKE_FLOATS |= {"ptp", "sinc", "polyval", "prod", "cumprod", "power", "pow", "reciprocal"}
_TAKE_AN_AXIS = (np.max, np.amax, np.min, np.amin)


def _kind(value: Any) -> str:
    value = value.data if type(value) is Traced else value
    return "b" if type(value) is bool else getattr(getattr(value, "dtype", None), "kind", "")


def _count(value: Any) -> Any:
    return value * 1 if _kind(value) == "b" else value


def _float(value: Any, kinds: tuple[str, ...] = ("b", "i", "u")) -> Any:
    """Make floats of conditions and of NumPy's integers. Python's own integers stay exact."""
    if type(value) in (list, tuple):
        return type(value)(_float(item, kinds) for item in value)
    return value * 1.0 if _kind(value) in kinds else value


def _varies(value: Any) -> bool:
    return type(value) is Traced or (type(value) is np.ndarray and value.ndim > 0)


def _truth(value: Any) -> Any:
    if not _varies(value):
        return bool(value)
    return value if _kind(value) == "b" else value != 0


def _negate(value: Any) -> Any:
    return _truth(value) ^ True


def _invert(value: Any) -> Any:
    return _negate(value) if _kind(value) == "b" else ~value


def _choose(condition: Any, yes: Later, no: Later) -> Any:
    if not _varies(condition):
        return yes() if condition else no()
    a, b = yes(), no()
    if not np.ndim(condition) and np.shape(a) != np.shape(b):
        return a if condition else b  # np.where would broadcast them
    return np.where(_truth(condition), a, b)


def _and(first: Any, second: Later) -> Any:
    if _varies(first) and _kind(first) == "b":
        other = second()
        return first & other if _kind(other) == "b" else _choose(first, lambda: other, lambda: 0)
    return _choose(first, second, lambda: first)


def _or(first: Any, second: Later) -> Any:
    if _varies(first) and _kind(first) == "b":
        other = second()
        return first | other if _kind(other) == "b" else _choose(first, lambda: 1, lambda: other)
    return _choose(first, lambda: first, second)


def _chain(left: Any, name: str, later: Later, *rest: Any) -> Any:
    right = later()
    holds = getattr(operator, name)(left, right)
    return _and(holds, lambda: _chain(right, *rest)) if rest else holds


def _power(base: Any, exponent: Any) -> Any:
    whole_numbers.check_power(base, exponent)
    return _float(base) ** _float(exponent)


def _shift(value: Any, places: Any) -> Any:
    whole_numbers.check_power(2, places)
    return value << places


def _times(left: Any, right: Any) -> Any:
    if whole_numbers.product_may_wrap(left, right):
        return (left * 1.0) * (right * 1.0)
    return left * right


def _call(name: str, function: Any, /, *args: Any, **keywords: Any) -> Any:
    if name in _TAKE_FLOATS:
        args = _float(args)
    if isinstance(function, np.ufunc):
        if not function.__name__.startswith(("logical", "bitwise", "invert")):
            args = _float(args, ("b",))
        if len(args) > function.nin:
            if function in FOLDS:
                return reduce(function, args)
            if function is np.log and len(args) == 2:
                return np.log(args[0]) / np.log(args[1])
            takes = f"{function.nin} argument{'s' * (function.nin > 1)}"
            raise UsageError(f"{name} takes {takes}, and the integrand gives it {len(args)}")
    original = getattr(function, "original", function)
    if any(original is f for f in _TAKE_AN_AXIS) and args[1:] and not np.ndim(args[0]):
        raise UsageError(f"np.{name}'s second argument is an axis; write {name[-3:]}(a, b)")
    return whole_numbers.call(name, function, args, keywords)


_GUARDED: dict[type, Callable[[Any, Any], Any]] = {
    ast.Pow: _power,
    ast.LShift: _shift,
    ast.Mult: _times,
}
_OTHER_HELPERS = (_count, _float, _truth, _negate, _invert, _choose, _and, _or, _chain, _call)
# Under names that no typed text can spell.
HELPERS = {f"<{helper.__name__}>": helper for helper in (*_OTHER_HELPERS, *_GUARDED.values())}


def _use(helper: Callable[..., Any], *args: ast.expr) -> ast.Call:
    return ast.Call(ast.Name(f"<{helper.__name__}>", ast.Load()), list(args), [])


def _later(node: ast.expr) -> ast.expr:
    return ast.Lambda(ast.arguments([], [], None, [], [], None, []), node)


def _has(node: ast.AST, *kinds: type) -> bool:
    return any(isinstance(part, kinds) for part in ast.walk(node))


def _is_logical(node: ast.AST) -> bool:
    return _has(node, ast.Compare, ast.Not)


def _is_condition(node: ast.AST) -> bool:
    if isinstance(node, ast.BinOp):
        return type(node.op) in _BITWISE and _is_condition(node.left) and _is_condition(node.right)
    if isinstance(node, ast.UnaryOp):
        return isinstance(node.op, ast.Not | ast.Invert) and _is_logical(node)
    return isinstance(node, ast.Compare) or (isinstance(node, ast.BoolOp) and _is_logical(node))


class _Rewriter(ast.NodeTransformer):
    def __init__(self, defers: bool) -> None:
        self.defers = defers

    def visit_BinOp(self, node: ast.BinOp) -> ast.expr:
        logical = type(node.op) in _BITWISE and _is_logical(node)
        self.generic_visit(node)
        if logical or isinstance(node.op, ast.Add | ast.Sub | ast.FloorDiv | ast.Mod):
            helper: Callable[..., Any] = _truth if logical else _count
        elif type(node.op) in _GUARDED:
            return _use(_GUARDED[type(node.op)], node.left, node.right)
        elif isinstance(node.op, ast.MatMult):
            helper = _float
        else:
            return node
        return ast.BinOp(_use(helper, node.left), node.op, _use(helper, node.right))

    def visit_UnaryOp(self, node: ast.UnaryOp) -> ast.expr:
        inverts, logical = isinstance(node.op, ast.Invert), _is_logical(node)
        operand = self.visit(node.operand)
        if inverts or isinstance(node.op, ast.Not):
            return _use(_negate if logical else _invert, operand)
        return ast.UnaryOp(node.op, _use(_count, operand))

    def visit_Call(self, node: ast.Call) -> ast.expr:
        name = getattr(node.func, "id", None) or getattr(node.func, "attr", "")
        self.generic_visit(node)
        call = _use(_call, ast.Constant(name), node.func, *node.args)
        call.keywords = node.keywords
        return call

    def visit_IfExp(self, node: ast.IfExp) -> ast.expr:
        self.generic_visit(node)
        if not self.defers:
            return node
        return _use(_choose, node.test, _later(node.body), _later(node.orelse))

    def visit_BoolOp(self, node: ast.BoolOp) -> ast.expr:
        self.generic_visit(node)
        if not self.defers:
            return node
        helper = _and if isinstance(node.op, ast.And) else _or
        return reduce(lambda left, right: _use(helper, left, _later(right)), node.values)

    def visit_Compare(self, node: ast.Compare) -> ast.expr:
        self.generic_visit(node)
        if not (self.defers and node.ops[1:] and all(type(op) in _COMPARISONS for op in node.ops)):
            return node
        links = [
            part
            for op, right in zip(node.ops, node.comparators, strict=True)
            for part in (ast.Constant(_COMPARISONS[type(op)]), _later(right))
        ]
        return _use(_chain, node.left, *links)


def rewrite(tree: ast.Expression) -> ast.Expression:
    """To be evaluated with HELPERS in scope. The tree is used up."""
    # A name bound by := inside a deferred branch would not get out of it.
    rewritten: ast.Expression = _Rewriter(not _has(tree, ast.NamedExpr)).visit(tree)
    return ast.fix_missing_locations(rewritten)


def branches(tree: ast.AST) -> bool:
    """Whether plain Python would need one point's values to evaluate it."""
    chains = any(isinstance(node, ast.Compare) and node.ops[1:] for node in ast.walk(tree))
    return chains or _has(tree, ast.IfExp, ast.BoolOp, ast.Not)


def check_operators(tree: ast.AST, text: str) -> None:
    """Refuses what Python would read otherwise than a mathematician does."""

    def squeezed(node: ast.expr) -> str:
        return "".join((ast.get_source_segment(text, node) or "").split())

    for node in ast.walk(tree):
        if isinstance(node, ast.BinOp) and isinstance(node.op, ast.BitXor):
            if not _is_condition(node):
                raise UsageError(
                    f"in Python a power is written **, not ^: try '{text.replace('^', '**')}'"
                )
        elif isinstance(node, ast.Compare):
            for k, side in enumerate([node.left, *node.comparators]):
                joins = isinstance(side, ast.BinOp) and isinstance(side.op, ast.BitAnd | ast.BitOr)
                bare = joins and f"({squeezed(side)})" not in squeezed(node)
                if bare and (0 < k < len(node.ops) or _is_logical(side)):
                    worded = text.replace("&", " and ").replace("|", " or ")
                    raise UsageError(
                        "& and | bind more tightly than a comparison: "
                        f"try '{' '.join(worded.split())}'"
                    )
