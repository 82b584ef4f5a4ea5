"""Reading the sides of --bounds, whose limits are numbers or formulas of earlier coordinates.

A side may be named, as in r=0:1. Otherwise a formula calls the coordinates x1, x2, ..., or the
first three x, y and z. If a formula uses one of those letters, they become the coordinates' names.
"""

import math
import re
from collections.abc import Collection, Sequence
from typing import TYPE_CHECKING, NamedTuple

from qmc_cli.engine.number_parser import current_parameters, parse_extended_real
from qmc_cli.errors import UsageError, join_names
from qmc_cli.frozen import frozen
from qmc_cli.messages import option

if TYPE_CHECKING:
    from qmc_cli.engine.column_formula import ColumnFormula
    from qmc_cli.engine.distributions.conditionals import Parameter

_BOUNDS = option("--bounds")
_LETTERS = ("x", "y", "z")


class TypedSide(NamedTuple):
    """One side as the user gave it. A limit that is text has yet to be read."""

    name: str  # empty if it has none
    low: float | str
    high: float | str
    is_interval: bool = False  # whether it was a bare pair from Python, and not one in a list

    @property
    def texts(self) -> tuple[str, str]:
        """The two limits as they were typed."""
        low, high = (
            end if isinstance(end, str) else f"{end:.12g}" for end in (self.low, self.high)
        )
        return low, high

    def __str__(self) -> str:
        limits = ":".join(self.texts)
        return f"{self.name}={limits}" if self.name else limits


@frozen
class DependentLimits:
    """The (low, high) of every coordinate, where at least one is a formula of earlier ones."""

    texts: tuple[tuple[str, str], ...]  # as they were typed
    values: "tuple[tuple[Parameter, Parameter], ...]"


class ReadBounds(NamedTuple):
    """The meaning of --bounds."""

    box: tuple[tuple[float, float], ...]  # with NaN for a limit that is a formula of coordinates
    names: tuple[str, ...]  # of the coordinates, or empty
    limits: DependentLimits | None  # None for a plain box


def read_bounds(sides: Sequence[TypedSide]) -> ReadBounds:
    """Read and check the limits, with the current values of --param."""
    names = _own_names(sides)
    if not names:
        _refuse_hidden_coordinates(sides)
    box = tuple((_constant(side.low, names), _constant(side.high, names)) for side in sides)
    for side, (low, high) in zip(sides, box, strict=True):
        _check_order(side, low, high)
    if not any(math.isnan(end) for ends in box for end in ends):
        return ReadBounds(box, names, None)
    return _read_formulas(sides, box, names)


def _own_names(sides: Sequence[TypedSide]) -> tuple[str, ...]:
    names = tuple(side.name for side in sides)
    if not any(names):
        return ()
    if not all(names):
        raise UsageError(
            f"only some ranges in {_BOUNDS} have a name; name all of them, as in r=0:1,phi=0:pi, "
            "or none"
        )
    if len(set(names)) < len(names):
        raise UsageError(f"{_BOUNDS} names '{max(names, key=names.count)}' more than once")
    if given_twice := [name for name in names if name in current_parameters()]:
        raise UsageError(
            f"the name {given_twice[0]} is used in both {_BOUNDS} and {option('--param')}; rename "
            "the coordinate or the parameter"
        )
    return names


def _refuse_hidden_coordinates(sides: Sequence[TypedSide]) -> None:
    """Refuse a limit that uses a parameter which has the name of an earlier coordinate."""
    parameters = current_parameters()
    if not parameters:
        return
    for position, side in enumerate(sides):
        earlier = {*_LETTERS[:position], *(f"x{j + 1}" for j in range(position))}
        words = set(re.findall(r"[^\W\d]\w*", " ".join(side.texts)))
        if clash := words & earlier & parameters.keys():
            raise UsageError(
                f"in {_BOUNDS}, {min(clash)} in '{side}' could be the coordinate or the parameter; "
                "rename the parameter"
            )


def _constant(limit: float | str, names: Collection[str]) -> float:
    """Return the value of a limit, or NaN if it has names that are not constants."""
    if not isinstance(limit, str):
        return limit
    try:
        value = parse_extended_real(limit)
    except ValueError as error:
        if _compile(limit, names).names:
            return math.nan
        raise UsageError(f"in {_BOUNDS}, {error}") from None
    # A side may be named e or pi, and the name then means that coordinate.
    is_shadowed = math.isfinite(value) and {"e", "pi"} & set(names) and _compile(limit, names).names
    return math.nan if is_shadowed else value


def _compile(text: str, variables: Collection[str]) -> "ColumnFormula":
    from qmc_cli.engine.column_formula import compile_column_formula

    try:
        return compile_column_formula(text, variables)
    except ValueError as error:
        raise UsageError(f"in {_BOUNDS}, {error}") from None


def _check_order(side: TypedSide, low: float, high: float) -> None:
    """Check what the constant limits of a side show. Comparisons with NaN are false."""
    if low >= high or low == math.inf or high == -math.inf:
        raise UsageError(
            f"in {_BOUNDS}, the range '{side}' is empty; write LOW:HIGH with LOW below HIGH, such "
            "as 0:2"
        )
    if math.isfinite(low) and math.isfinite(high) and math.isinf(high - low):
        raise UsageError(
            f"in {_BOUNDS}, the width of '{side}' is too large for a floating-point number; use a "
            "narrower range, or inf for an infinite limit"
        )


def _read_formulas(
    sides: Sequence[TypedSide], box: tuple[tuple[float, float], ...], own_names: tuple[str, ...]
) -> ReadBounds:
    """Compile the limits that are NaN in the box, and settle the names of the coordinates."""
    formulas = {
        text: _compile(text, own_names)
        for side, ends in zip(sides, box, strict=True)
        for text, end in zip(side.texts, ends, strict=True)
        if math.isnan(end)
    }
    used = {name for formula in formulas.values() for name in formula.names}
    numbered = tuple(f"x{j + 1}" for j in range(len(sides)))
    names = own_names
    if not names and used & set(_LETTERS):
        names = (*_LETTERS, *numbered[len(_LETTERS) :])[: len(sides)]

    values = []
    for j, (side, ends) in enumerate(zip(sides, box, strict=True)):
        low, high = (formulas.get(text, end) for text, end in zip(side.texts, ends, strict=True))
        for limit in (low, high):
            if not isinstance(limit, float):
                _check_names(side, limit.names, names or numbered, j)
        values.append((low, high))
    return ReadBounds(box, names, DependentLimits(tuple(s.texts for s in sides), tuple(values)))


def _check_names(side: TypedSide, used: Sequence[str], names: Sequence[str], position: int) -> None:
    """Refuse a name in the side at this position, unless it is an earlier coordinate."""
    earlier = names[:position]
    for name in used:
        if name in earlier:
            continue
        if name in names:
            which = "its own coordinate" if name == names[position] else "a later coordinate"
            raise UsageError(
                f"in {_BOUNDS}, '{side}' uses {name}, which is {which}. A limit can use only the "
                "coordinates before it, so put the outermost integral first"
                + ("" if side.name else ". You can name the ranges, as in y=0:1,x=0:y")
            )
        known = f"use an earlier coordinate ({join_names(earlier)}), or " if earlier else ""
        naming = "" if side.name else ". You can name the ranges, as in r=0:1,h=0:r"
        raise UsageError(
            f"in {_BOUNDS}, '{side}' uses the unknown name '{name}'; {known}define {name} with "
            f"{option('--param')}{naming}"
        )
