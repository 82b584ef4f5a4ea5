"""The values that options take: counts, lists, boxes and a little arithmetic."""

import codecs
import re
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import click

from qmc_cli.engine import extended_real, formula
from qmc_cli.engine import real as real

T = TypeVar("T")


def positive(text: str) -> float:
    if (number := real(text)) <= 0:
        raise ValueError(f"'{text}' must be above 0")
    return number


def at_least(least: float) -> Callable[[str], float]:
    def parse(text: str) -> float:
        if (number := extended_real(text)) < least:
            raise ValueError(f"'{text}' must be at least {least}")
        return number

    return parse


def whole(least: int = 1, most: int | None = None) -> Callable[[str], int]:
    def parse(text: str) -> int:
        number = formula(text)({})
        if isinstance(number, float) and number > 2**53:
            raise ValueError(f"'{text}' is too large")
        if number % 1:
            raise ValueError(f"'{text}' is not a whole number; write 1024, 2^10 or 1e6")
        if number < least or (most is not None and number > most):
            span = f"at least {least}" if most is None else f"from {least} to {most}"
            raise ValueError(f"'{text}' must be {span}")
        return int(number)

    return parse


def list_of(parse: Callable[[str], T]) -> Callable[[str], tuple[T, ...]]:
    return lambda text: tuple(parse(part.strip()) for part in text.split(","))


def side(text: str) -> tuple[float, float]:
    low, colon, high = text.partition(":")
    if not colon or not extended_real(low) < extended_real(high):
        raise ValueError(f"'{text}' is not LOW:HIGH with LOW below HIGH, such as 0:2")
    return extended_real(low), extended_real(high)


def shard(text: str) -> tuple[int, int]:
    match = re.fullmatch(r"(\d{1,18})/(\d{1,18})", text)
    if not match or not 1 <= int(match[1]) <= int(match[2]):
        raise ValueError(f"'{text}' is not I/K with I from 1 to K")
    return int(match[1]), int(match[2])


def assignment(text: str) -> tuple[str, str]:
    name, equals, value = text.partition("=")
    if not name.strip() or not equals:
        raise ValueError(f"'{text}' is not NAME=VALUE")
    text.encode()  # bytes that the locale could not decode cannot be written as text
    return name.strip(), value


def named_real(text: str) -> tuple[str, float]:
    name, value = assignment(text)
    return name, real(value)


def encoding(text: str) -> str:
    try:
        "".encode(text)
        return codecs.lookup(text).name
    except LookupError:
        raise ValueError(f"'{text}' is not a known encoding; try cp1252 or shift_jis") from None


class Parsed(click.ParamType):  # type: ignore[type-arg,unused-ignore]
    """A value read by a function that raises ValueError with the reason."""

    def __init__(
        self, name: str, parse: Callable[[str], object], choices: Sequence[str] = ()
    ) -> None:
        self.name, self._parse, self._choices = name, parse, choices

    @property
    def takes_a_list(self) -> bool:
        """Whether several values may be joined by commas, as the name shows."""
        return "LIST" in self.name or "..." in self.name

    def get_metavar(self, param: click.Parameter, ctx: click.Context) -> str:
        return self.name

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        try:
            return self._parse(value) if isinstance(value, str) else value
        except ValueError as error:
            self.fail(str(error), param, ctx)

    def shell_complete(
        self, ctx: click.Context, param: click.Parameter, incomplete: str
    ) -> list[Any]:
        from click.shell_completion import CompletionItem

        done, comma, last = incomplete.rpartition(",")
        return [CompletionItem(done + comma + c) for c in self._choices if c.startswith(last)]


def _among(choices: Sequence[str]) -> Callable[[str], str]:
    def parse(text: str) -> str:
        if (word := text.lower()) not in choices:
            raise ValueError(f"'{text}' is not one of {', '.join(choices)}")
        return word

    return parse


def one_of(name: str, choices: Sequence[str]) -> Parsed:
    return Parsed(name, _among(choices), choices)


def some_of(choices: Sequence[str]) -> Parsed:
    return Parsed(
        "LIST", lambda text: tuple(dict.fromkeys(list_of(_among(choices))(text))), choices
    )


def shape(text: str) -> tuple[int, int]:
    match = re.fullmatch(r"([1-9]\d{0,3})(?:x([1-9]\d{0,3}))?", text)
    if not match:
        raise ValueError(f"'{text}' is not ACROSSxUP, such as 4x16")
    return int(match[1]), int(match[2] or match[1])


class Weights:
    """A list, or one formula in j for all coordinates."""

    def __init__(self, text: str) -> None:
        self.text, self._parts = text, [formula(part) for part in text.split(",")]
        self._at(1)

    def _at(self, j: int) -> float:
        try:
            weight = float(self._parts[(j - 1) % len(self._parts)]({"j": float(j)}))
            if weight < 0:
                raise ValueError("weights cannot be negative")
        except ValueError as error:
            raise click.BadParameter(str(error), param_hint="'--weights'") from None
        return weight

    @property
    def argument(self) -> Callable[[int], float] | list[float]:
        return [self._at(j + 1) for j in range(len(self._parts))] if self._parts[1:] else self._at
