"""The catalogue of built-in test integrands, which users ask for as builtin:NAME.

The integrands are defined in `reference_functions/`, each with its source. To add one, subclass
`Builtin` there and list it in `BUILTINS`. The help and the check of --param then follow.
"""

import math
from dataclasses import fields
from typing import Any

from qmc_cli.engine.integrands.reference_functions import asian_options, classics, genz
from qmc_cli.engine.integrands.reference_functions.base import Builtin
from qmc_cli.errors import UsageError

BUILTINS: dict[str, type[Builtin]] = {
    "keister": classics.Keister,
    "genz-oscillatory": genz.GenzOscillatory,
    "genz-product-peak": genz.GenzProductPeak,
    "genz-corner-peak": genz.GenzCornerPeak,
    "genz-gaussian": genz.GenzGaussian,
    "genz-continuous": genz.GenzContinuous,
    "genz-discontinuous": genz.GenzDiscontinuous,
    "sobol-g": classics.SobolG,
    "ishigami": classics.Ishigami,
    "asian-geometric": asian_options.GeometricAsian,
    "asian-arithmetic": asian_options.ArithmeticAsian,
}


def parameter_names(builtin_class: type[Builtin]) -> list[str]:
    """Return the names that --param can give to a built-in."""
    return [field.name for field in fields(builtin_class) if field.name != "dim"]


def _is_finite_number(value: object) -> bool:
    return isinstance(value, int | float) and math.isfinite(value)


def find_builtin(name: str) -> type[Builtin]:
    """Return the class of the built-in with this name, or raise UsageError."""
    if name not in BUILTINS:
        raise UsageError(f"there is no built-in '{name}'; choose from {', '.join(BUILTINS)}")
    return BUILTINS[name]


def describe_unknown_parameter(name: str, parameter: str) -> str:
    """Say that the built-in of this name lacks a parameter, and list those that it has."""
    known = ", ".join(parameter_names(find_builtin(name)))
    listing = f"its parameters are {known}" if known else "it takes no parameters"
    return f"{name} has no parameter '{parameter}'; {listing}"


def make_builtin(name: str, dim: int, params: dict[str, Any]) -> Builtin:
    """Return the named built-in in `dim` dimensions, after checking the user's parameters."""
    builtin_class = find_builtin(name)
    known = parameter_names(builtin_class)
    for key, value in params.items():
        if key not in known:
            raise UsageError(describe_unknown_parameter(name, key))
        # Only the g-function takes a number for each coordinate.
        is_vector = builtin_class is classics.SobolG and isinstance(value, tuple | list)
        numbers = value if is_vector else [value]
        if not all(map(_is_finite_number, numbers)):
            raise UsageError(f"the parameter '{key}' of {name} must be a number")
    return builtin_class(dim, **params)


def describe_builtins() -> list[tuple[str, str]]:
    """Return the name of each built-in with its line for the command line's help."""
    lines = []
    for name, builtin_class in BUILTINS.items():
        description = builtin_class.summary
        if parameters := parameter_names(builtin_class):
            description += f" (--param {', '.join(parameters)})"
        lines.append((name, description))
    return lines
