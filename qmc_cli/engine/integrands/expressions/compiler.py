"""Compiling typed text into a callable: an expression, a lambda, or a formula of --derive.

Each is parsed (`parsing.py`), has its names looked up (`namespace.py`, where new functions go), is
rewritten to mean ordinary arithmetic (`rewriting.py`), and is then compiled by Python. Throughout,
`params` are the constants that the user gives with --param. The text runs with the user's rights;
there is no sandbox.
"""

import ast
import math
import sys
from collections.abc import Callable, Mapping, Sequence
from types import CodeType
from typing import Any

import numpy as np

from qmc_cli.engine.integrands.expressions.advice import FORMS_ADVICE, check_uses
from qmc_cli.engine.integrands.expressions.coordinates import coordinate_names
from qmc_cli.engine.integrands.expressions.namespace import (
    names_for_expression,
    names_for_lambda,
    resolve,
)
from qmc_cli.engine.integrands.expressions.parsing import FILE_NAME, TOO_DEEP_MESSAGE, parse
from qmc_cli.engine.integrands.expressions.rewriting import HELPERS, rewrite
from qmc_cli.engine.integrands.expressions.steps import refuse_hidden_names
from qmc_cli.engine.integrands.expressions.trees import (
    Tree,
    named_outputs,
    statements,
    step_names,
    tree_depth,
    unbound_names,
)
from qmc_cli.engine.integrands.expressions.unspellable import explaining_names
from qmc_cli.engine.integrands.expressions.whole_numbers import NumberTooLarge
from qmc_cli.engine.integrands.tracing.numpy_patches import TRACEABLE_FUNCTIONS
from qmc_cli.engine.parameters import mark_used
from qmc_cli.errors import UsageError, join_names
from qmc_cli.frozen import frozen_object
from qmc_cli.messages import option

# Rewriting takes up to this many nested Python calls for each level of the syntax tree.
_FRAMES_PER_LEVEL = 4
# The name under which compiled text leaves its result. No typed text can spell it.
_RESULT = "<result>"


def _as_program(tree: Tree) -> ast.Module:
    """Return the steps of a tree as statements, of which the last one sets `_RESULT`."""
    body: list[ast.stmt] = [
        ast.Assign([ast.Name(name or _RESULT, ast.Store())], value, lineno=1)
        for name, value in statements(tree)
    ]
    return ast.Module(body, type_ignores=[])


def _run(code: CodeType, names: dict[str, Any]) -> Any:
    """Return the result of compiled text. Its steps are added to `names`."""
    exec(code, names)
    return names.pop(_RESULT)


def _compile(tree: Tree) -> CodeType:
    """Rewrite and compile a tree, which is changed in place. The code needs `HELPERS` in scope."""
    recursion_limit = sys.getrecursionlimit()
    # A long sum is as deep as it has terms.
    sys.setrecursionlimit(recursion_limit + _FRAMES_PER_LEVEL * tree_depth(tree))
    try:
        return compile(rewrite(_as_program(tree)), FILE_NAME, "exec")
    except RecursionError:
        raise UsageError(TOO_DEEP_MESSAGE) from None
    except SyntaxError as error:
        raise UsageError(f"cannot read the integrand: {error.msg}") from None
    finally:
        sys.setrecursionlimit(recursion_limit)


def free_names(text: str) -> list[str]:
    """Return the names that the text uses but does not itself define, each once."""
    return unbound_names(parse(text))


def make_lambda(text: str, params: Mapping[str, Any]) -> Callable[..., Any]:
    """Return the function that a typed lambda defines."""
    tree = parse(text)
    own_names = {**names_for_lambda(), **params}
    hint = f"define it with {option('--param')}, or make it an argument of the lambda"
    scope = {name: resolve(name, own_names, hint) for name in unbound_names(tree)}
    function: Callable[..., Any] = _run(_compile(tree), scope | HELPERS)
    return function


@frozen_object
class Expression:
    """A compiled expression. It is called with a number or a column for each coordinate."""

    code: CodeType
    scope: dict[str, Any]  # the functions and constants that the code names
    coordinates: dict[str, int]  # the names that stand for one coordinate, with its index
    uses_the_point: bool  # whether x stands for the whole point
    outputs: tuple[str, ...] = ()  # the names of the outputs, if the text gives them

    def evaluate(self, get_coordinate: Callable[[int], Any], get_point: Callable[[], Any]) -> Any:
        """Evaluate the expression, asking only for the coordinates or the point that it uses."""
        values = {name: get_coordinate(j) for name, j in self.coordinates.items()}
        if self.uses_the_point:
            values["x"] = get_point()
        return _run(self.code, self.scope | values)

    def __call__(self, *point: Any) -> Any:
        return self.evaluate(point.__getitem__, lambda: TRACEABLE_FUNCTIONS["array"](point))


def make_expression(
    text: str,
    columns: Sequence[str],
    params: Mapping[str, Any],
    translate: Callable[[Tree], Mapping[str, Any]] | None = None,
) -> Expression:
    """Compile an expression over the variables named `columns`. In it, d is the dimension.

    `translate` may change the tree before it is compiled, and returns the helpers that it calls.
    """
    tree = parse(text)
    coordinates = coordinate_names(text, columns, list(params))
    names = unbound_names(tree)
    uses_the_point = "x" in names and "x" not in (*coordinates, *params)
    own_names = {**names_for_expression(), "d": len(columns), **params}
    listing = "the only variable is" if len(columns) == 1 else "the variables are"
    hint = (
        f"{listing} {join_names(columns)}. To define a name, use {option('--var')} or "
        f"{option('--bounds')} for a variable, or {option('--param')} for a constant"
    )
    other_names = [name for name in names if name not in coordinates and name != "x"]
    variables = [*columns, *step_names(tree)]
    with explaining_names(text, columns):
        scope = {name: resolve(name, own_names, hint, variables) for name in other_names}
    check_uses(tree, [*coordinates, "x"] if uses_the_point else coordinates, scope)
    mark_used(params.keys() & names)
    outputs = named_outputs(tree)
    scope |= {**params, **HELPERS}
    if translate:
        scope |= translate(tree)
    return Expression(_compile(tree), scope, coordinates, uses_the_point, outputs)


def make_formula(
    name: str, text: str, known: Sequence[str] | None, params: Mapping[str, Any]
) -> Callable[[Mapping[str, float]], float]:
    """Compile the formula of --derive NAME=TEXT, a function of the estimates named in `known`.

    The result takes those estimates by name, and returns NaN where the formula is undefined. If
    `known` is None, as before the outputs have been seen, only the syntax is checked.
    """
    subject = f"{option('--derive')} '{name}'"
    hint = f"it can use {join_names(known or ())}"
    try:
        tree = parse(text)
        names = unbound_names(tree)
        mark_used(params.keys() & names)
        refuse_hidden_names(tree, params, "a parameter")
        refuse_hidden_names(tree, known or (), "an output")
        other_names = [] if known is None else [each for each in names if each not in known]
        own_names = {**names_for_expression(), **params}
        scope = {
            each: resolve(each, own_names, hint, known or ()) for each in other_names
        } | HELPERS
        code = _compile(tree)
    except UsageError as error:
        # The messages are worded for an integrand, and the advice on its forms does not apply.
        message = error.message.replace("the integrand", subject)
        raise UsageError(message.partition(f". {FORMS_ADVICE}")[0]) from None
    if known is not None and len(other_names) == len(names):
        raise UsageError(f"{subject} uses no output; {hint}")

    def formula(estimates: Mapping[str, float]) -> float:
        try:
            with np.errstate(all="ignore"):
                values = {key: np.float64(value) for key, value in estimates.items()}
                return float(_run(code, scope | values))
        except NumberTooLarge as error:
            raise UsageError(f"in {subject}, {error}") from None
        except (ArithmeticError, ValueError):
            return math.nan
        except Exception as error:
            raise UsageError(f"{subject} does not give a number ({error}); {hint}") from None

    return formula
