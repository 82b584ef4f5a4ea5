"""Integrands typed on the command line, in NumPy's names."""

import ast
import builtins
import importlib
import math
import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import partial, reduce
from typing import Any

import numpy as np

from qmc_cli.errors import UsageError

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


def _extremum(pairwise: Any) -> Callable[..., Any]:
    return lambda *items, **more: (
        reduce(partial(pairwise, **more), items) if items[1:] else pairwise.reduce(items[0], **more)
    )


def _over_coordinates() -> dict[str, Any]:
    """The first axis is the coordinates, whether x is one point or a column each."""

    def along(function: Any) -> Callable[..., Any]:
        return lambda x, **more: function(
            x if hasattr(x, "__len__") else list(x), **{"axis": 0, **more}
        )

    names: dict[str, Any] = {name: along(getattr(np, name)) for name in _REDUCTIONS}
    return names | {
        "max": _extremum(np.maximum),
        "min": _extremum(np.minimum),
        "norm": partial(np.linalg.norm, axis=0),
    }


def _parse(text: str) -> ast.Expression:
    try:
        tree = ast.parse(text.strip(), "<integrand>", "eval")
    except (SyntaxError, ValueError, RecursionError) as error:
        raise UsageError(
            f"cannot read the integrand '{text}': {getattr(error, 'msg', error)}. Give an "
            "expression, a lambda, FILE.py[:NAME], MODULE:NAME or builtin:NAME"
        ) from None
    for node in ast.walk(tree):
        is_xor = isinstance(node, ast.BinOp) and isinstance(node.op, ast.BitXor)
        if is_xor and not isinstance(node.left, ast.Compare):  # type: ignore[attr-defined]
            raise UsageError(
                f"in Python a power is written **, not ^: try '{text.replace('^', '**')}'"
            )
    return tree


def _free_names(tree: ast.AST) -> list[str]:
    names = [node for node in ast.walk(tree) if isinstance(node, ast.Name)]
    bound = {node.id for node in names if isinstance(node.ctx, ast.Store)}
    bound |= {node.arg for node in ast.walk(tree) if isinstance(node, ast.arg)}
    return list(dict.fromkeys(node.id for node in names if node.id not in bound))


def _resolve(name: str, own: Mapping[str, Any], hint: str) -> Any:
    if name in own:
        return own[name]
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
    own |= {"sum": _over_coordinates()["sum"], "norm": np.linalg.norm, **params}
    scope = {name: _resolve(name, own, "give it with --param") for name in _free_names(tree)}
    function: Callable[..., Any] = eval(compile(tree, "<integrand>", "eval"), scope)
    return function


def free_names(text: str) -> list[str]:
    return _free_names(_parse(text))


def _coordinates(tree: ast.AST, taken: Sequence[str]) -> dict[str, int]:
    """The names that stand for one coordinate. Beside y or z, x is the first."""
    names = [name for name in _free_names(tree) if name not in taken]
    found = {name: int(name[1:]) - 1 for name in names if re.fullmatch(r"x[1-9]\d{0,5}", name)}
    if {"y", "z"} & set(names):
        found |= {name: "xyz".index(name) for name in names if name in ("x", "y", "z")}
    return found


def expression_dim(text: str, params: Sequence[str]) -> int | None:
    """The dimension that the names imply; None if it uses the whole point."""
    tree = _parse(text)
    used = list(_coordinates(tree, params).values())
    if "x" in _free_names(tree) and "x" not in (*_coordinates(tree, params), *params):
        nodes = list(ast.walk(tree))
        uses = sum(isinstance(node, ast.Name) and node.id == "x" for node in nodes)
        picks = [
            n for n in nodes if isinstance(n, ast.Subscript) and getattr(n.value, "id", "") == "x"
        ]
        fixed = [n.slice.value for n in picks if isinstance(n.slice, ast.Constant)]
        words = {getattr(node, "id", None) or getattr(node, "attr", None) for node in nodes}
        elementwise = not (
            picks or used or words & _USES_THE_POINT or "@" in text or " for " in text
        )
        if len(fixed) < uses and not elementwise:
            return None
        used += [index for index in fixed if isinstance(index, int)]
    return max(used, default=0) + 1


def make_expression(
    text: str, columns: Sequence[str], params: Mapping[str, Any]
) -> Callable[..., Any]:
    """A function of one argument a coordinate, each a number or a whole column."""
    tree = _parse(text)
    names = _free_names(tree)
    picks = _coordinates(tree, [*params, *columns]) | {
        n: j for j, n in enumerate(columns) if n in names
    }
    for name, j in picks.items():
        if j >= len(columns):
            raise UsageError(f"the integrand uses {name}, but the dimension is {len(columns)}")
    whole = "x" in names and "x" not in (*picks, *params)
    own = {"np": np, "d": len(columns), **_over_coordinates(), **params}
    known = ", ".join(columns[:3]) + (", ..." if columns[3:] else "")
    hint = f"the coordinates are {known}, and --param gives constants"
    scope = {name: _resolve(name, own, hint) for name in names if name not in (*picks, "x")} | dict(
        params
    )
    code = compile(tree, "<integrand>", "eval")

    def function(*point: Any) -> Any:
        values = {name: point[j] for name, j in picks.items()}
        return eval(code, scope | values | ({"x": np.array(point)} if whole else {}))

    return function
