"""Integrands typed on the command line, in NumPy's names."""

import ast
import builtins
import importlib
import math
import re
import sys
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import partial, reduce
from itertools import pairwise
from types import CodeType
from typing import Any

import numpy as np

from qmc_cli.engine.integrands.expressions import arithmetic
from qmc_cli.engine.integrands.expressions.whole_numbers import NumberTooLarge
from qmc_cli.engine.integrands.tracing.numpy_patches import NORM, STAND_INS
from qmc_cli.engine.integrands.tracing.traced import trace_of
from qmc_cli.errors import UsageError, listed
from qmc_cli.frozen import frozen_object
from qmc_cli.records import Column

_REDUCTIONS = (
    "sum",
    "prod",
    "mean",
    "std",
    "var",
    "median",
    "all",
    "any",
    "cumsum",
    "cumprod",
    "sort",
    "diff",
)
_USES_THE_POINT = {*_REDUCTIONS, "max", "min", "norm", "len", "dot", "linalg", "d"}
_PURE_BUILTINS = {
    *("abs", "all", "any", "enumerate", "float", "int", "len", "list", "max", "min"),
    *("pow", "range", "round", "sum", "tuple", "zip"),
}
_MAX_DEPTH = 1000
_TOO_DEEP = (
    f"the integrand chains or nests more operations than Python can, about {_MAX_DEPTH}; "
    "write a long sum as sum([a, b, ...]), and a product with prod"
)


def _items(values: Any) -> Any:
    """A list or a generator, as something that NumPy's functions take."""
    values = values if hasattr(values, "__len__") else list(values)
    return STAND_INS["asarray"](values) if trace_of(values) else values


def _extremum(pairwise: Any) -> Callable[..., Any]:
    def extremum(*items: Any, **more: Any) -> Any:
        if items[1:]:
            return reduce(partial(pairwise, **more), items)
        return pairwise.reduce(_items(items[0]), **more)

    return extremum


def _over_coordinates() -> dict[str, Any]:
    """The first axis is the coordinates, whether x is one point or a column each."""

    def along(name: str, function: Any) -> Callable[..., Any]:
        def reduction(x: Any, *others: Any, **more: Any) -> Any:
            if others:
                raise UsageError(f"{name} takes one list or array, as in {name}([a, b])")
            return function(_items(x), **{"axis": 0, **more})

        return reduction

    names: dict[str, Any] = {name: along(name, getattr(np, name)) for name in _REDUCTIONS}
    return names | {
        "max": _extremum(np.maximum),
        "min": _extremum(np.minimum),
        "norm": lambda x, *order, **more: NORM(_items(x), *order, **{"axis": 0, **more}),
    }


def _respelt(text: str) -> str | None:
    """What the text probably means, if that is valid."""
    meant = re.sub(r"\s*&&\s*", " and ", re.sub(r"\s*\|\|\s*", " or ", text))
    meant = re.sub(r"!(?!=)", "not ", meant.replace("^", "**"))
    meant = meant.translate({0x2212: "-", 0xD7: "*", 0xB7: "*", 0x2264: "<=", 0x2265: ">="})
    meant = re.sub(r"(?<![\w.])(\d+\.?\d*)(?![eE][-+]?\d)(?=[A-Za-z])", r"\1*", meant)
    with suppress(SyntaxError, ValueError, RecursionError, MemoryError):
        ast.parse(meant.strip(), mode="eval")
        return meant
    return None


def _depth(tree: ast.AST) -> int:
    depth, level = 0, [tree]
    while level := [child for node in level for child in ast.iter_child_nodes(node)]:
        depth += 1
    return depth


def _parse(text: str) -> ast.Expression:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # Python's own remarks on the syntax, such as of 1if
        try:
            tree = ast.parse(text.strip(), "<integrand>", "eval")
        except (RecursionError, MemoryError):
            raise UsageError(_TOO_DEEP) from None
        except (SyntaxError, ValueError) as error:
            advice = (
                f"Try '{meant}'"
                if (meant := _respelt(text))
                else "Give an expression, a lambda, FILE.py[:NAME], MODULE:NAME or builtin:NAME"
            )
            raise UsageError(
                f"cannot read the integrand '{text}': {getattr(error, 'msg', error)}. {advice}"
            ) from None
    if _depth(tree) > _MAX_DEPTH:
        raise UsageError(_TOO_DEEP)
    if law := re.search(r"(?<![\w.])norm\.(\w+)", text):
        raise UsageError(f"norm is a vector's length; SciPy's is scipy.stats.norm.{law[1]}")
    arithmetic.check_operators(tree, text.strip())
    return tree


def _compile(tree: ast.Expression) -> CodeType:
    limit = sys.getrecursionlimit()
    sys.setrecursionlimit(limit + 4 * _depth(tree))  # a long sum is as deep as it has terms
    try:
        return compile(arithmetic.rewrite(tree), "<integrand>", "eval")
    except RecursionError:
        raise UsageError(_TOO_DEEP) from None
    except SyntaxError as error:
        raise UsageError(f"cannot read the integrand: {error.msg}") from None
    finally:
        sys.setrecursionlimit(limit)


def _free_names(tree: ast.AST) -> list[str]:
    names = [node for node in ast.walk(tree) if isinstance(node, ast.Name)]
    bound = {node.id for node in names if isinstance(node.ctx, ast.Store)}
    bound |= {node.arg for node in ast.walk(tree) if isinstance(node, ast.arg)}
    return list(dict.fromkeys(node.id for node in names if node.id not in bound))


def _resolve(name: str, own: Mapping[str, Any], hint: str) -> Any:
    if name in own:
        return own[name]
    if name in STAND_INS or name == "ln":
        return STAND_INS.get(name, np.log)
    for place in (np, builtins):
        if hasattr(place, name):
            return getattr(place, name)
    if callable(scalar := getattr(math, name, None)):
        return np.vectorize(scalar, otypes=[float])
    if name in ("math", "numpy", "scipy"):
        with suppress(ImportError):
            return importlib.import_module(name)
    raise UsageError(f"the integrand uses the unknown name '{name}'; {hint}")


def is_lambda(text: str) -> bool:
    return isinstance(_parse(text).body, ast.Lambda)


def is_stateless(text: str) -> bool:
    """Whether a lambda plainly keeps nothing between calls, so that threads may share it."""
    nodes = list(ast.walk(tree := _parse(text)))
    words = {getattr(node, "id", None) or getattr(node, "attr", "") for node in nodes}
    return not (
        any(isinstance(n, ast.arguments) and (n.defaults or any(n.kw_defaults)) for n in nodes)
        or any(word.startswith(("_", "set", "save", "load")) for word in words)
        or {"random", "scipy"} & words
        or set(_free_names(tree)) & set(dir(builtins)) - _PURE_BUILTINS
    )


def names_an_axis(text: str) -> bool:
    """Whether it is written for an array of points, as x[:, 0] and prod(x, axis=1) are."""
    tree = _parse(text)
    return ("x" in _free_names(tree) and not _coordinates(tree, ())) and any(
        (isinstance(node, ast.Subscript) and isinstance(node.slice, ast.Tuple))
        or (isinstance(node, ast.keyword) and node.arg == "axis")
        for node in ast.walk(tree)
    )


def make_lambda(text: str, params: Mapping[str, Any]) -> Callable[..., Any]:
    tree, own = _parse(text), {"np": np, "max": _extremum(np.maximum), "min": _extremum(np.minimum)}
    own |= {"sum": _over_coordinates()["sum"], "norm": NORM, **params}
    scope = {name: _resolve(name, own, "give it with --param") for name in _free_names(tree)}
    function: Callable[..., Any] = eval(_compile(tree), scope | arithmetic.HELPERS)
    return function


def free_names(text: str) -> list[str]:
    return _free_names(_parse(text))


def odd_comparisons(text: str, columns: Sequence[Column]) -> Iterator[str]:
    """Those of a variable with a constant that it can never be, such as 3.9 with '3.9'."""
    named = {column.name: column for column in columns}
    for node in (node for node in ast.walk(_parse(text)) if isinstance(node, ast.Compare)):
        for op, pair in zip(node.ops, pairwise([node.left, *node.comparators]), strict=True):
            is_in = isinstance(op, ast.In | ast.NotIn)
            for one, other in (pair, pair[::-1]):
                column = named.get(getattr(one, "id", ""))
                items = getattr(other, "elts", [] if is_in else [other])
                for value in (item.value for item in items if isinstance(item, ast.Constant)):
                    is_text = isinstance(value, str)
                    is_order = is_text and isinstance(op, ast.Lt | ast.LtE | ast.Gt | ast.GtE)
                    if column and not column.labels and is_text:
                        yield f"compares {column.name}, a number, with the text {value!r}"
                    elif column and column.labels and not (is_order or value in column.labels):
                        labels = listed(list(map(repr, column.labels)))
                        yield f"compares {column.name} with {value!r}, but its labels are {labels}"


def branches(text: str) -> bool:
    return arithmetic.branches(_parse(text))


def _coordinates(tree: ast.AST, taken: Sequence[str]) -> dict[str, int]:
    """The names that stand for one coordinate. Beside y or z, x is the first."""
    names = [name for name in _free_names(tree) if name not in taken]
    found = {name: int(name[1:]) - 1 for name in names if re.fullmatch(r"x[1-9]\d{0,5}", name)}
    if {"y", "z"} & set(names):
        found |= {name: "xyz".index(name) for name in names if name in ("x", "y", "z")}
    return found


def used_coordinates(text: str, params: Sequence[str]) -> set[int] | None:
    """The indices of those that it names; None if it uses the whole point."""
    tree = _parse(text)
    used = set(_coordinates(tree, params).values())
    if "x" in _free_names(tree) and "x" not in (*_coordinates(tree, params), *params):
        nodes = list(ast.walk(tree))
        uses = sum(isinstance(node, ast.Name) and node.id == "x" for node in nodes)
        picks = [
            n for n in nodes if isinstance(n, ast.Subscript) and getattr(n.value, "id", "") == "x"
        ]
        fixed = [n.slice.value for n in picks if isinstance(n.slice, ast.Constant)]
        words = {getattr(node, "id", None) or getattr(node, "attr", None) for node in nodes}
        if not (picks or used or words & _USES_THE_POINT or "@" in text or " for " in text):
            return {0}
        if len(fixed) < uses:
            return None
        used |= {index for index in fixed if isinstance(index, int)}
    return used


def _takes_a_whole_array(node: ast.AST) -> bool:
    """Tell whether this is an operation that people apply to a point, and not to a number."""
    if isinstance(node, ast.Call):
        name = getattr(node.func, "id", None) or getattr(node.func, "attr", None)
        is_pairwise = name in ("max", "min") and len(node.args) > 1
        return name in _USES_THE_POINT and not is_pairwise
    is_matrix_product = isinstance(node, ast.BinOp) and isinstance(node.op, ast.MatMult)
    return is_matrix_product or isinstance(node, ast.Subscript | ast.comprehension | ast.Starred)


def treats_x_as_a_number(text: str) -> bool:
    """Tell whether x occurs outside any index or reduction, as in x**2 but not in sum(x**2)."""
    waiting: list[ast.AST] = [_parse(text)]
    while waiting:
        node = waiting.pop()
        if isinstance(node, ast.Name) and node.id == "x":
            return True
        if not _takes_a_whole_array(node):
            waiting += ast.iter_child_nodes(node)
    return False


def coordinate_names(text: str, columns: Sequence[str], params: Sequence[str]) -> dict[str, int]:
    """The coordinate that each name stands for."""
    tree = _parse(text)
    names = _free_names(tree)
    picks = _coordinates(tree, [*params, *columns]) | {
        n: j for j, n in enumerate(columns) if n in names and n not in params
    }
    for name, j in picks.items():
        if j >= len(columns):
            raise UsageError(f"the integrand uses {name}, but the dimension is {len(columns)}")
    if len(set(picks.values())) < len(picks):
        j = max(picks.values(), key=list(picks.values()).count)
        both = " and ".join(name for name in picks if picks[name] == j)
        raise UsageError(f"{both} would both be coordinate {j + 1}; use one name for each")
    return picks


@frozen_object
class Expression:
    """A compiled expression: a function of one argument a coordinate, each a number or a column."""

    code: CodeType
    scope: dict[str, Any]
    coordinates: dict[str, int]  # the names that stand for one coordinate, with its index
    uses_the_point: bool  # whether x stands for the whole point

    def evaluate(self, coordinate: Callable[[int], Any], point: Callable[[], Any]) -> Any:
        """Evaluate it, asking only for what it uses: single coordinates, or the whole point."""
        values = {name: coordinate(j) for name, j in self.coordinates.items()}
        if self.uses_the_point:
            values["x"] = point()
        return eval(self.code, self.scope | values)

    def __call__(self, *point: Any) -> Any:
        return self.evaluate(point.__getitem__, lambda: STAND_INS["array"](point))


def make_expression(text: str, columns: Sequence[str], params: Mapping[str, Any]) -> Expression:
    tree, picks = _parse(text), coordinate_names(text, columns, list(params))
    names = _free_names(tree)
    whole = "x" in names and "x" not in (*picks, *params)
    own = {"np": np, "d": len(columns), **_over_coordinates(), **params}
    hint = f"the coordinates are {listed(columns, 3)}, and --param gives constants"
    scope = {name: _resolve(name, own, hint) for name in names if name not in (*picks, "x")}
    scope |= {**params, **arithmetic.HELPERS}
    return Expression(_compile(tree), scope, picks, whole)


def make_formula(
    name: str, text: str, known: Sequence[str] | None, params: Mapping[str, Any]
) -> Callable[[Mapping[str, float]], float]:
    """For --derive: a number from the `known` ones. Without them only its syntax is checked."""
    try:
        tree, own = _parse(text), {"np": np, **_over_coordinates(), **params}
        names = [n for n in _free_names(tree) if known is not None and n not in known]
        hint = f"it can use {listed(known or ())}"
        scope = {n: _resolve(n, own, hint) for n in names} | arithmetic.HELPERS
        code = _compile(tree)
    except UsageError as error:
        message = str(error).replace("the integrand", f"--derive '{name}'")
        raise UsageError(message.partition(". Give")[0]) from None
    if known is not None and len(names) == len(_free_names(tree)):
        raise UsageError(f"--derive '{name}' uses no output; {hint}")

    def formula(values: Mapping[str, float]) -> float:
        try:
            with np.errstate(all="ignore"):
                return float(eval(code, scope | {n: np.float64(x) for n, x in values.items()}))
        except NumberTooLarge as error:
            raise UsageError(f"in --derive '{name}', {error}") from None
        except (ArithmeticError, ValueError):
            return math.nan
        except Exception as error:
            raise UsageError(f"--derive '{name}' gives no number ({error}); {hint}") from None

    return formula
