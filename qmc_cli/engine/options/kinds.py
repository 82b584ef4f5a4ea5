"""The kinds of value that an option can take: counts, numbers, choices, text and lists of those.

A kind has two jobs. It parses the text of a command line into the value that a Python caller would
pass, and it checks such a value, whichever front end it came from. Each job words its own error,
but both read the same limits, and a test compares what they accept.
"""

import codecs
import math
import re
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from typing import Any, Generic, TypeVar

from qmc_cli.engine import checks
from qmc_cli.engine.formula_syntax import split_outside_brackets
from qmc_cli.engine.keywords import marked_flag
from qmc_cli.engine.number_parser import compile_formula, parse_extended_real, parse_real
from qmc_cli.errors import UsageError

T = TypeVar("T")

_MAX_EXACT_FLOAT = 2**53  # Above this, a float no longer tells one whole number from the next.


class Kind(ABC, Generic[T]):
    """A kind of value, which is of type T once it is checked."""

    choices: Sequence[str] = ()  # The words that a shell can complete.
    is_file = False  # Whether a shell should complete the names of files.
    is_number = False  # Whether it may be typed as a formula, which may hold a comma.
    is_repeatable = False  # Whether the flag may be repeated, which gives a tuple of parsed values.
    takes_a_list = False  # Whether several values may be joined by commas.

    def __init__(self, metavar: str = "") -> None:
        self.metavar = metavar  # The placeholder for the value in the command's help.

    def parse(self, text: str) -> Any:
        """Return the value that a command line's text means, or raise ValueError with the cause."""
        return text

    @abstractmethod
    def check(self, name: str, value: Any) -> T:
        """Return the value of the argument `name` in its plain form, or raise `UsageError`."""


class Switch(Kind[bool]):
    """True or False. On the command line it is a flag without a value."""

    def check(self, name: str, value: Any) -> bool:
        return checks.flag(name, value)


class Text(Kind[str]):
    """Any string."""

    def check(self, name: str, value: Any) -> str:
        return checks.text(name, value)


class File(Kind[str]):
    """The name of a file. The file is not opened here."""

    is_file = True

    def __init__(self) -> None:
        super().__init__("FILE")

    def check(self, name: str, value: Any) -> str:
        return checks.file_name(name, value)


class Address(Text):
    """A network address, or the path of a file that holds one."""

    def check(self, name: str, value: Any) -> str:
        return checks.file_name(name, value)


class Unchecked(Kind[Any]):
    """A value that can be checked only where it is used, such as an array or a function."""

    def __init__(
        self, metavar: str = "", *, is_file: bool = False, is_repeatable: bool = False
    ) -> None:
        super().__init__(metavar)
        self.is_file = is_file
        self.is_repeatable = is_repeatable

    def check(self, name: str, value: Any) -> Any:
        return value


class Integer(Kind[int]):
    """A whole number from `minimum` to `maximum`. It may be typed as 1024, 2^10 or 1e6."""

    is_number = True

    def __init__(self, metavar: str = "N", minimum: int = 1, maximum: int | None = None) -> None:
        super().__init__(metavar)
        self.minimum = minimum
        self.maximum = maximum

    def _is_too_large(self, number: float) -> bool:
        return self.maximum is not None and number > self.maximum

    def parse(self, text: str) -> int:
        if re.fullmatch(r"\d+(,\d{3})+", text):
            raise ValueError(f"'{text}' has commas; write {text.replace(',', '')}")
        number = compile_formula(text)({})
        if isinstance(number, float) and number > _MAX_EXACT_FLOAT:
            raise ValueError(f"'{text}' is too large to be an exact whole number")
        if number % 1:
            raise ValueError(f"'{text}' is not a whole number, such as 1024, 2^10 or 1e6")
        if number < self.minimum or self._is_too_large(int(number)):
            if self.maximum is None:
                raise ValueError(f"'{text}' must be at least {self.minimum}")
            raise ValueError(f"'{text}' must be from {self.minimum} to {self.maximum}")
        return int(number)

    def check(self, name: str, value: Any) -> int:
        number = checks.integer(name, value, self.minimum)
        if self._is_too_large(number):
            raise UsageError(f"{name} must be from {self.minimum} to {self.maximum}, not {number}")
        return number


class Finite(Kind[float]):
    """Any finite number. It may be typed as a formula, such as pi/4."""

    is_number = True

    def parse(self, text: str) -> float:
        return parse_real(text)

    def check(self, name: str, value: Any) -> float:
        return checks.finite(name, value)


class AtLeast(Kind[float]):
    """A number from `minimum` up to infinity."""

    is_number = True

    def __init__(self, metavar: str, minimum: float) -> None:
        super().__init__(metavar)
        self.minimum = minimum

    def parse(self, text: str) -> float:
        number = parse_extended_real(text)
        if number < self.minimum:
            raise ValueError(f"'{text}' must be at least {self.minimum}")
        return number

    def check(self, name: str, value: Any) -> float:
        return checks.number(name, value, self.minimum)


class Positive(Kind[float]):
    """A number above 0, which must be finite unless `may_be_infinite`."""

    is_number = True

    def __init__(self, metavar: str, *, may_be_infinite: bool = False) -> None:
        super().__init__(metavar)
        self.may_be_infinite = may_be_infinite

    def parse(self, text: str) -> float:
        number = parse_extended_real(text) if self.may_be_infinite else parse_real(text)
        if number <= 0:
            raise ValueError(f"'{text}' must be above 0")
        return number

    def check(self, name: str, value: Any) -> float:
        if self.may_be_infinite and isinstance(value, float) and value == math.inf:
            return math.inf
        number = checks.finite(name, value)
        if number <= 0:
            raise UsageError(f"{marked_flag(name)} must be above 0")
        return number


class OneOf(Kind[str]):
    """One of some words. The command line takes it in any letter case."""

    def __init__(self, metavar: str, choices: Iterable[str]) -> None:
        super().__init__(metavar)
        self.choices = tuple(choices)

    def parse(self, text: str) -> str:
        word = text.lower()
        if word not in self.choices:
            from qmc_cli.engine.hints import choice_hint

            message = f"'{text}' is not one of {', '.join(self.choices)}"
            raise ValueError(message + choice_hint(text, self.choices))
        return word

    def check(self, name: str, value: Any) -> str:
        return checks.one_of(name, value, self.choices)


class Encoding(Kind[str]):
    """The name of a text encoding that Python knows."""

    _EXAMPLES = "try cp1252 or shift_jis"

    def parse(self, text: str) -> str:
        if not _is_text_encoding(text):
            raise ValueError(f"'{text}' is not a known encoding; {self._EXAMPLES}")
        return codecs.lookup(text).name

    def check(self, name: str, value: Any) -> str:
        encoding = checks.text(name, value)
        if not _is_text_encoding(encoding):
            raise UsageError(f"there is no {name} {value!r}; {self._EXAMPLES}")
        return encoding


def _is_text_encoding(name: str) -> bool:
    try:
        "".encode(name)
    except LookupError:
        return False
    return True


class ListOf(Kind[tuple[T, ...]]):
    """One value or several, of the kind `item`. The command line joins them by commas."""

    takes_a_list = True

    def __init__(self, metavar: str, item: Kind[T]) -> None:
        super().__init__(metavar)
        self.item = item
        self.choices = item.choices
        self.is_file = item.is_file

    def parse(self, text: str) -> Any:
        parts = split_outside_brackets(text) if self.item.is_number else text.split(",")
        return tuple(self.item.parse(part.strip()) for part in parts)

    def check(self, name: str, value: Any) -> tuple[T, ...]:
        return checks.several(self.item.check, name, value) or ()


class SomeOf(ListOf[str]):
    """One or several of some words. A word that is given twice counts once."""

    def __init__(self, choices: Iterable[str]) -> None:
        super().__init__("LIST", OneOf("", choices))

    def parse(self, text: str) -> tuple[str, ...]:
        return tuple(dict.fromkeys(super().parse(text)))

    def check(self, name: str, value: Any) -> tuple[str, ...]:
        words = checks.several(checks.one_of, name, value, self.choices) or ()
        return tuple(dict.fromkeys(words))


class Repeated(ListOf[T]):
    """One value or several, of the kind `item`. The command line repeats the flag for each."""

    is_repeatable = True
    takes_a_list = False

    def parse(self, text: str) -> Any:
        return self.item.parse(text)
