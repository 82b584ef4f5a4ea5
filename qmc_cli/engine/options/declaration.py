"""How an option is declared, and how declarations make up a function's arguments.

The options of a public function are the attributes of a subclass of `Arguments`:

    class GenerateArguments(PointArguments, kw_only=False):
        family: Always[str] = required(OneOf("FAMILY", FAMILIES), doc="The family of points.")
        _: KW_ONLY
        replicates: Single[int] = optional(Integer("R"), Section.POINTS, "Write R replicates.")

The last line gives the command `--replicates R` with its help, and the function the keyword
`replicates` with its check and its line of `help()`. The function itself receives an instance, in
which `arguments.replicates` is the checked value.

Type checkers see these classes as dataclasses, so they check both the callers' keywords and our
use of the attributes. Arguments are passed by keyword, unless the class says `kw_only=False`. Then,
as in a dataclass, its own attributes before `KW_ONLY` may be passed by position.
"""

import inspect
from collections.abc import Callable, Collection, Mapping, Sequence
from copy import copy
from dataclasses import KW_ONLY
from enum import Enum
from itertools import takewhile
from typing import (
    TYPE_CHECKING,
    Any,
    ClassVar,
    Generic,
    Self,
    TypeVar,
    dataclass_transform,
    get_args,
    overload,
)

import numpy as np

from qmc_cli.engine.options.kinds import Kind, Switch
from qmc_cli.errors import UsageError

T = TypeVar("T")
Given = TypeVar("Given")
Checked = TypeVar("Checked")

# Tables for a command's help: for each title, rows of a name and its meaning.
Listing = Mapping[str, Sequence[tuple[str, str]]]
NO_DEFAULT = inspect.Parameter.empty
ONE_VALUE_ONLY = "to use several values, run the command once for each"


class Section(Enum):
    """The headings of the commands' help, in the order in which they appear."""

    POINTS = "Points"
    DESIGN = "Design"
    SEARCH = "Search"
    ROWS = "Rows to keep"
    OVERLAYS = "Boxes to draw over the points"
    MEASURES = "Scoring"
    VARIABLES = "Variables and their distributions"
    TARGET = "Points that are not uniform on the unit cube"
    FORMULAS = "Conditions and computed columns"
    CONSTANTS = "Constants"
    ESTIMANDS = "What to estimate (refer to an output by its name, or as y1, y2, ...)"
    INDICES = "Which indices to estimate"
    METHODS = "Method and sample size"
    ACCURACY = "Running until a tolerance is met"
    CORRELATIONS = "Correlated variables"
    CHECKS = "Checking the problem and the error"
    COMPARED_MEASURES = "Comparing discrepancies instead of errors"
    INPUT = "Reading the input"
    OUTPUT = "Output"
    PROGRAMS = "Running an exec: program"
    SLOW_MODELS = "Slow or unreliable models"
    VALUES = "Working with another program's files"
    CALLING = "Calling a Python function"
    TRANSFORMS = "Adjusting the points"
    FAMILY = "Settings of particular families"
    GENERAL = "General"


class Option(Generic[Given, Checked]):
    """One declared option. A caller passes a `Given` value, and the function reads a `Checked` one.

    kind: how the value is parsed from the command line, and how it is checked.
    section, help: its place and its text in the command's help. Without a section it has no flag,
        as for a command's positional argument. The first sentence of `help` says what the option
        does. The short help shows only that sentence, and the one that starts with "Default:".
    doc: its text in the function's docstring, if that must differ from `help`.
    default: the function's default. None and False mean that the option was not given.
    needs_flag: whether the command refuses to run without it.
    listing: makes the table of the option's values, which --help shows after the option's section.
    appendix: makes tables that are too long for that place, and so come at the end of --help.
    if_repeated: advice for a user who gives the flag twice, although it takes one value. In it,
        {first} and {last} stand for the two values.
    """

    def __init__(
        self,
        kind: Kind[Any],
        section: Section | None = None,
        help: str = "",
        *,
        doc: str = "",
        default: object = None,
        needs_flag: bool = False,
        listing: Callable[[], Listing] = dict,
        appendix: Callable[[], Listing] = dict,
        if_repeated: str = ONE_VALUE_ONLY,
    ) -> None:
        self.kind = kind
        self.section = section
        self.help = help
        self.doc = doc or help
        self.default = default
        self.needs_flag = needs_flag
        self.listing = listing
        self.appendix = appendix
        self.if_repeated = if_repeated

    def listed_under(self, section: Section, help: str = "") -> Self:
        """Return the same option, for a command whose help shows it elsewhere or differently."""
        moved = copy(self)
        moved.section = section
        moved.help = help or self.help
        return moved

    def is_default(self, value: object) -> bool:
        """Tell whether a caller's value means that the option was left out."""
        if value is None or _is_false(value):
            return True
        return isinstance(value, str | float | int) and value == self.default

    def check(self, name: str, value: object) -> Any:
        """Return the checked value, or raise `UsageError`."""
        if value is None and self.default is None:
            return None
        try:
            return self.kind.check(name, value)
        except UsageError:
            if _is_false(value) and self.default is None:  # As in journal=False, it means "off".
                return None
            raise

    # An instance of `Arguments` keeps the checked value under the option's own name, so an option
    # needs no descriptor methods at run time. They tell a type checker about its two types.
    if TYPE_CHECKING:

        @overload
        def __get__(self, instance: None, owner: type) -> Self: ...
        @overload
        def __get__(self, instance: object, owner: type) -> Checked: ...
        def __get__(self, instance: object, owner: type) -> Any: ...
        def __set__(self, instance: object, value: Given) -> None: ...


# The usual annotations of a declaration.
Always = Option[T, T]  # A value that is required, or has a default.
Single = Option[T | None, T | None]  # One value, or None if it is left out.
Several = Option[T | Sequence[T] | None, tuple[T, ...] | None]  # One value, or a list of them.
Flag = Option[bool, bool]


def optional(
    kind: Kind[T], section: Section | None = None, help: str = "", **settings: Any
) -> Option[Any, T | None]:
    """Declare an option whose value is None if it is left out. `Option` lists the settings."""
    return Option(kind, section, help, **settings)


def with_default(
    default: object, kind: Kind[T], section: Section | None = None, help: str = "", **settings: Any
) -> Option[Any, T]:
    """Declare an option that has a default value."""
    return Option(kind, section, help, default=default, **settings)


def required(
    kind: Kind[T], section: Section | None = None, help: str = "", **settings: Any
) -> Option[Any, T]:
    """Declare an argument that a Python caller must give."""
    return Option(kind, section, help, default=NO_DEFAULT, **settings)


def flag(section: Section | None = None, help: str = "", **settings: Any) -> Flag:
    """Declare an option that is either on or off."""
    return Option(Switch(), section, help, default=False, **settings)


@dataclass_transform(kw_only_default=True, field_specifiers=(required,))
class Arguments:
    """The checked arguments of one call. A subclass declares options, and inherits groups of them.

    `options` has every declaration by name: the class's own first, and then those of its bases from
    left to right. That is also their order within a section of the help.
    """

    options: ClassVar[dict[str, Option[Any, Any]]]
    signature: ClassVar[inspect.Signature]

    def __init_subclass__(cls, kw_only: bool = True) -> None:
        cls.options = {}
        for base in cls.__mro__:
            for name, value in vars(base).items():
                if isinstance(value, Option):
                    cls.options.setdefault(name, value)
        positional = [] if kw_only else _names_before_kw_only(cls)
        cls.signature = inspect.Signature(
            [
                _parameter(name, declared, name in positional)
                for name, declared in cls.options.items()
            ]
        )

    def __init__(self, **passed: object) -> None:
        """Check the arguments, which `public` has already matched to `signature`."""
        self._given = {}
        for name, declared in self.options.items():
            value = passed.get(name, declared.default)
            setattr(self, name, declared.check(name, value))
            if not declared.is_default(value):
                self._given[name] = value

    @classmethod
    def keyword_types(cls) -> dict[str, object]:
        """Return the type that a caller may pass for each argument."""
        annotations: dict[str, object] = {}
        for base in reversed(cls.__mro__):
            annotations |= inspect.get_annotations(base)
        return {name: get_args(annotations[name])[0] for name in cls.options}

    def given(
        self, *among: "type[Arguments] | str", but: Collection[str] = ()
    ) -> dict[str, object]:
        """Return the arguments that the caller gave, by name, to pass to `caller.refuse`.

        `among` has the names, or whole groups, to look at, and `but` has names to leave out.
        """
        names: list[str] = []
        for each in among:
            names += [each] if isinstance(each, str) else each.options
        assert {*names, *but} <= self.options.keys(), "an option's name is misspelt"
        return {
            name: self._given[name] for name in names if name in self._given and name not in but
        }


def _is_false(value: object) -> bool:
    return isinstance(value, bool | np.bool_) and not value


def _names_before_kw_only(cls: type) -> list[str]:
    annotations = inspect.get_annotations(cls)
    return list(takewhile(lambda name: annotations[name] is not KW_ONLY, annotations))


def _parameter(name: str, declared: Option[Any, Any], is_positional: bool) -> inspect.Parameter:
    if is_positional:
        return inspect.Parameter(
            name, inspect.Parameter.POSITIONAL_OR_KEYWORD, default=declared.default
        )
    return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=declared.default)
