"""Kinds of value that have a notation of their own, such as a box "0:1,0:2" or a shard "2/8".

`kinds.py` explains what a kind is.
"""

import math
import re
from collections.abc import Mapping, Sequence
from numbers import Integral, Real
from typing import Any, TypeVar

from qmc_cli.engine import checks
from qmc_cli.engine.distributions.bounds import TypedSide
from qmc_cli.engine.formula_syntax import split_outside_brackets
from qmc_cli.engine.number_parser import compile_formula, parse_real
from qmc_cli.engine.options.kinds import Integer, Kind, ListOf, OneOf, Text
from qmc_cli.errors import UsageError
from qmc_cli.messages import option

T = TypeVar("T")

_MAX_SIZE = 2**52  # No family has more points than a float has values in [1/2, 1).


class Bounds(Kind[tuple[TypedSide, ...]]):
    """The sides of a region. The limits may use --param, so `read_bounds` reads them later."""

    takes_a_list = True

    def parse(self, text: str) -> tuple[TypedSide, ...]:
        return tuple(_parse_side(part.strip()) for part in split_outside_brackets(text))

    def check(self, name: str, value: Any) -> tuple[TypedSide, ...]:
        try:
            sides = self.parse(value) if isinstance(value, str) else _sides_of(name, value)
        except (TypeError, ValueError):
            sides = ()
        if sides:
            return sides
        raise UsageError(
            f'{name} must be (low, high), [(low, high), ...] or {{"name": (low, high), ...}}, '
            'where a limit is a number or a formula as text, such as "1 - x"'
        )


def _parse_side(text: str) -> TypedSide:
    name, equals, limits = text.rpartition("=")
    ends = [end.strip() for end in limits.split(":")]
    if len(ends) != 2 or not all(ends) or (equals and not name.strip()) or ":" in name:
        raise ValueError(f"'{text}' is not LOW:HIGH or NAME=LOW:HIGH, such as 0:2 or r=0:1")
    text.encode()  # This refuses bytes that the locale could not decode.
    return TypedSide(name.strip(), ends[0], ends[1])


def _sides_of(name: str, value: Any) -> tuple[TypedSide, ...]:
    """Return the sides of a Python caller's dict of pairs, list of pairs, or single pair."""
    if isinstance(value, Mapping):
        return tuple(_side_of(checks.text(f"a key of {name}", key), value[key]) for key in value)
    items = checks.by_position(name, value)
    if all(isinstance(item, str | Real) for item in items):
        return (_side_of("", items)._replace(is_interval=True),)
    return tuple(item if isinstance(item, TypedSide) else _side_of("", item) for item in items)


def _side_of(name: str, pair: Any) -> TypedSide:
    low, high = (end.strip() if isinstance(end, str) else float(end) for end in pair)
    if isinstance(pair, str) or any(
        isinstance(end, float) and math.isnan(end) for end in (low, high)
    ):
        raise ValueError
    return TypedSide(name, low, high)


class Shard(Kind[tuple[int, int]]):
    """Part i of k, counted from 1."""

    def parse(self, text: str) -> tuple[int, int]:
        match = re.fullmatch(r"(\d{1,18})/(\d{1,18})", text)
        if not match or not 1 <= int(match[1]) <= int(match[2]):
            raise ValueError(f"'{text}' is not I/K with I from 1 to K; for part 2 of 8, write 2/8")
        return int(match[1]), int(match[2])

    def check(self, name: str, value: Any) -> tuple[int, int]:
        numbers = checks.several(checks.integer, name, value, 1) or ()
        if len(numbers) != 2 or numbers[0] > numbers[1]:
            raise UsageError(f"{name} must be (i, k) with i from 1 to k, not {numbers}")
        return numbers[0], numbers[1]


def _parse_assignment(text: str, form: str) -> tuple[str, str]:
    name, equals, value = text.partition("=")
    if not name.strip() or not equals:
        raise ValueError(f"'{text}' is not of the form {form}")
    text.encode()  # This refuses bytes that the locale could not decode.
    return name.strip(), value


class Assignments(Kind[tuple[tuple[str, T], ...]]):
    """Names with values of the kind `item`: repeated NAME=VALUE flags, or a dict like `example`.

    The checked value is a tuple of pairs, so that its user can notice a name that is given twice.
    """

    is_repeatable = True

    def __init__(self, metavar: str, item: Kind[T], example: str = '{"name": ...}') -> None:
        super().__init__(metavar)
        self.item = item
        self.example = example

    def parse(self, text: str) -> tuple[str, Any]:
        name, value = _parse_assignment(text, self.metavar)
        return name, self.item.parse(value)

    def check(self, name: str, value: Any) -> tuple[tuple[str, T], ...]:
        items = value.items() if isinstance(value, Mapping) else value
        try:
            pairs = [(key, each) for key, each in items]
            is_valid = all(isinstance(key, str) and key for key, _ in pairs)
        except (TypeError, ValueError):
            is_valid = False
        if not is_valid:
            raise UsageError(f"{name} must be like {self.example}, not {value!r:.60}")
        return tuple((key, self.item.check(f"{name}['{key}']", each)) for key, each in pairs)


class Parameters(Kind[Mapping[str, Any]]):
    """The constants of an integrand, as a dict.

    What the text of a value means depends on the integrand, so the command turns the parsed pairs
    into that dict.
    """

    is_repeatable = True

    def parse(self, text: str) -> tuple[str, str]:
        return _parse_assignment(text, self.metavar)

    def check(self, name: str, value: Any) -> Mapping[str, Any]:
        if not isinstance(value, Mapping):
            raise UsageError(f'{name} must be like {{"name": value}}, not {value!r:.60}')
        return {checks.text(f"a key of {name}", key): each for key, each in value.items()}


class SeedOrDraw(Kind[int | None]):
    """A seed; or "draw" or None, which both ask for one to be drawn, and are checked as None."""

    def parse(self, text: str) -> int:
        return Integer(minimum=0).parse(text)

    def check(self, name: str, value: Any) -> int | None:
        if value is None or (isinstance(value, str) and value == "draw"):
            return None
        return checks.integer(name, value, 0)


class Sizes(Kind[Sequence[int]]):
    """Numbers of points: a list, or a `range` for each family's good sizes within it."""

    takes_a_list = True
    _list = ListOf("", Integer())

    def parse(self, text: str) -> Sequence[int]:
        first_text, dots, last_text = text.partition("..")
        low, _, high = text.partition("-")
        if low.isdecimal() and high.isdecimal() and int(low) <= int(high):
            raise ValueError(f"'{text}' is not a size; for a range of sizes, write {low}..{high}")
        if not dots:
            return tuple(self._list.parse(text))
        first = Integer().parse(first_text)
        last = Integer(minimum=first, maximum=_MAX_SIZE).parse(last_text)
        return range(first, last + 1)

    def check(self, name: str, value: Any) -> Sequence[int]:
        if isinstance(value, range) and value.step == 1 and 0 < value.start < value.stop:
            return value
        return self._list.check(name, value)


class FailureAction(Kind[Any]):
    """What to do when an evaluation fails: "stop", "skip", or a number to use in its place."""

    choices = ("stop", "skip")

    def parse(self, text: str) -> str | float:
        if text.lower() in self.choices:
            return text.lower()
        try:
            return parse_real(text)
        except ValueError:
            raise ValueError(f"'{text}' is not stop, skip or a finite number") from None

    def check(self, name: str, value: Any) -> str | float:
        if isinstance(value, str):
            return checks.one_of(name, value, self.choices)
        return checks.finite(name, value)


class FloatType(OneOf):
    """The type "float64" or "float32", by name or as one of NumPy's types."""

    def __init__(self) -> None:
        super().__init__("TYPE", ("float64", "float32"))

    def check(self, name: str, value: Any) -> str:
        return super().check(name, getattr(value, "__name__", str(value)))


class ColumnName(Text):
    """A column's name or pattern. An integer stands for its digits."""

    def check(self, name: str, value: Any) -> str:
        return str(value) if isinstance(value, Integral) else super().check(name, value)


class TypedWeights:
    """Weights as they were typed: one formula in the coordinate j, or a list of formulas."""

    def __init__(self, text: str) -> None:
        self.text = text
        self._formulas = [compile_formula(part) for part in split_outside_brackets(text)]
        self._weight(1)  # A bad formula is refused at once.

    def _weight(self, j: int) -> float:
        evaluate = self._formulas[(j - 1) % len(self._formulas)]
        weight = float(evaluate({"j": float(j)}))
        if weight < 0:
            raise ValueError("weights cannot be negative")
        return weight

    def _checked_weight(self, j: int) -> float:
        try:
            return self._weight(j)
        except ValueError as error:
            raise UsageError(f"invalid value for {option('--weights')}: {error}") from None

    def as_argument(self) -> Any:
        """Return what a Python caller would pass: a function of j, or a list."""
        if len(self._formulas) == 1:
            return self._checked_weight
        return [self._checked_weight(j) for j in range(1, len(self._formulas) + 1)]


class Weights(Kind[Any]):
    """A weight for each coordinate: one number, a list, or a function of the coordinate j.

    They can be checked in full only once the dimension is known, by `checks.weights_for`.
    """

    takes_a_list = True

    def __init__(self) -> None:
        super().__init__("W[,W...]")

    def parse(self, text: str) -> TypedWeights:
        return TypedWeights(text)

    def check(self, name: str, value: Any) -> Any:
        if isinstance(value, str):
            raise UsageError(
                f"{name} cannot be text; pass a list, or a function such as lambda j: 1 / j"
            )
        return value.as_argument() if isinstance(value, TypedWeights) else value
