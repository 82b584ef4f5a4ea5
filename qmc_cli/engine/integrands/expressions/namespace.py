"""What the names in typed text mean: the functions and constants that a formula can use.

`resolve` looks a name up in this order:

1. the user's --param, and the names that belong to that kind of text (`names_for_expression` or
   `names_for_lambda`);
2. `_EXTRA_FUNCTIONS`, and the versions of NumPy's functions that can be traced;
3. NumPy, Python's built-ins and the math module;
4. the modules math, numpy and scipy themselves.

To add a function, enter it in `_EXTRA_FUNCTIONS`. If it is built from NumPy's ufuncs and operators
it can be traced, and so runs on many points at once. To make a NumPy function with an `axis` run
over the coordinates of a point, enter its name in `REDUCTIONS`.
"""

import builtins
import importlib
import math
import os
from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from functools import partial, reduce, wraps
from typing import Any

import numpy as np

from qmc_cli.engine.integrands.expressions.advice import likely_meaning
from qmc_cli.engine.integrands.expressions.arithmetic import shift_left
from qmc_cli.engine.integrands.tracing.numpy_patches import TRACEABLE_FUNCTIONS, TRACEABLE_NORM
from qmc_cli.engine.integrands.tracing.traced import elementwise, trace_of
from qmc_cli.engine.numerics import special_functions
from qmc_cli.errors import UsageError


def _traceable(function: Callable[[Any], Any]) -> Callable[[Any], Any]:
    """Let a function that treats each element of an array alone take traced values too."""

    @wraps(function)
    def apply(x: Any) -> Any:
        return elementwise(function, x) if trace_of(x) else function(x)

    return apply


_standard_normcdf = _traceable(special_functions.normcdf)


def normcdf(x: Any, mean: Any = 0.0, sd: Any = 1.0) -> Any:
    """Return P(X <= x) for a normal X. It is NaN unless the SD is positive."""
    return _standard_normcdf(np.subtract(x, mean) / np.where(sd > 0, sd, np.nan))


def ifelse(*arguments: Any) -> Any:
    """Return a where c holds and else b, given (c, a, b). It may also be typed as `if`."""
    if len(arguments) != 3:
        raise UsageError("if takes a condition and two values, as in if(x < 1, x, 0)")
    return np.where(*arguments)


def sec(x: Any) -> Any:
    return 1 / np.cos(x)


def csc(x: Any) -> Any:
    return 1 / np.sin(x)


def cot(x: Any) -> Any:
    return 1 / np.tan(x)


# Our own functions, which expressions, lambdas and the formulas of --derive can all use.
_EXTRA_FUNCTIONS: dict[str, Callable[..., Any]] = {
    "ln": np.log,
    "ifelse": ifelse,
    "left_shift": shift_left,  # NumPy's own wraps round at 64 bits.
    "sec": sec,
    "csc": csc,
    "cot": cot,
    "gamma": _traceable(special_functions.gamma),
    "lgamma": _traceable(special_functions.lgamma),
    "erf": _traceable(special_functions.erf),
    "erfc": _traceable(special_functions.erfc),
    "normcdf": normcdf,
}
_EXTRA_CONSTANTS = {"π": math.pi}

# NumPy's functions that in an expression run over the coordinates, or over the items of a list.
REDUCTIONS = (
    *("sum", "prod", "mean", "std", "var", "median", "all", "any"),
    *("cumsum", "cumprod", "sort", "diff"),
)

# The modules that typed text can name without importing them.
_MODULES = ("math", "numpy", "scipy")


def _as_sequence(values: Any) -> Any:
    """Return a list, a generator or an array in a form that NumPy's functions take."""
    if not hasattr(values, "__len__"):
        values = list(values)
    return TRACEABLE_FUNCTIONS["asarray"](values) if trace_of(values) else values


def _extremum(name: str, ufunc: Any) -> Callable[..., Any]:
    """Turn np.maximum or np.minimum into a function that takes several values or one sequence."""

    def extremum(*items: Any, **keywords: Any) -> Any:
        if not items:
            raise UsageError(f"{name} needs values, as in {name}(a, b) or {name}(x)")
        if len(items) > 1:
            return reduce(partial(ufunc, **keywords), items)
        return ufunc.reduce(_as_sequence(items[0]), **keywords)

    return extremum


def norm(x: Any, *order: Any, **keywords: Any) -> Any:
    """Return the length of a vector, whose elements run along the first axis."""
    return TRACEABLE_NORM(_as_sequence(x), *order, **{"axis": 0, **keywords})


def _over_coordinates() -> dict[str, Any]:
    """Return the reductions by name, each with the first axis as its default.

    That axis runs over the coordinates, whether x is one point or holds a column for each.
    """

    def along(name: str, function: Any) -> Callable[..., Any]:
        def reduction(*items: Any, **keywords: Any) -> Any:
            if len(items) != 1:
                raise UsageError(f"{name} takes one list or array, as in {name}([a, b])")
            return function(_as_sequence(items[0]), **{"axis": 0, **keywords})

        return reduction

    functions: dict[str, Any] = {name: along(name, getattr(np, name)) for name in REDUCTIONS}
    functions["max"] = _extremum("max", np.maximum)
    functions["min"] = _extremum("min", np.minimum)
    functions["norm"] = norm
    return functions


def names_for_expression() -> dict[str, Any]:
    """Return the names that have their own meaning in an expression or a formula of --derive."""
    return {"np": np, **_over_coordinates()}


def names_for_lambda() -> dict[str, Any]:
    """Return the names that have their own meaning in a typed lambda.

    Only sum, max and min run over the first axis, as Python's own do. The other reductions keep
    NumPy's meaning.
    """
    reductions = _over_coordinates()
    python_like = {name: reductions[name] for name in ("sum", "max", "min")}
    return {"np": np, "norm": TRACEABLE_NORM, **python_like}


def resolve(
    name: str, own_names: Mapping[str, Any], hint: str, variables: Collection[str] = ()
) -> Any:
    """Return what a name means, looking in `own_names` first.

    For an unknown name, raise a UsageError that ends with the hint. It may suggest one of the
    `variables`.
    """
    for table in (own_names, _EXTRA_FUNCTIONS, _EXTRA_CONSTANTS, TRACEABLE_FUNCTIONS):
        if name in table:
            return table[name]
    for module in (np, builtins):
        if hasattr(module, name):
            return getattr(module, name)
    scalar_function = getattr(math, name, None)
    if callable(scalar_function):
        return np.vectorize(scalar_function, otypes=[float])
    if name in _MODULES:
        with suppress(ImportError):
            return importlib.import_module(name)
    constants = [key for key, value in own_names.items() if isinstance(value, int | float)]
    meaning = likely_meaning(
        name, [*variables, *constants], [*_EXTRA_FUNCTIONS, "max", "min", *REDUCTIONS]
    )
    if os.path.isfile(f"{name}.py"):
        meaning = f"the file {name}.py"
    guess = f" (did you mean {meaning}?)" if meaning else ""
    raise UsageError(f"the integrand uses the unknown name '{name}'{guess}; {hint}")
