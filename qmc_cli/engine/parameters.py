"""The values of --param that typed numbers may use, and the record of which have been used.

A public function runs inside `using_parameters`, so that any number that it reads from text, such
as the mean in normal:m,1, can name a parameter. Whatever uses a parameter says so with `mark_used`.
Once all has been read, `refuse_unused_parameters` catches a name that was misspelt or forgotten.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, NamedTuple

from qmc_cli.engine.caller import caller, is_command
from qmc_cli.errors import UsageError
from qmc_cli.messages import option


class TypedParameters(dict[str, Any]):
    """The parameters of a command line, with the names that its other options have `used`.

    `warn` keeps a warning that arises while the line is read, before the command has started.
    """

    def __init__(self, warn: Callable[[str], None]) -> None:
        super().__init__()
        self.warn = warn
        self.used: set[str] = set()


class _Scope(NamedTuple):
    values: Mapping[str, object]
    used: set[str]
    swept: str | None


_SCOPE: ContextVar[_Scope] = ContextVar("parameters")


def _current_scope() -> _Scope:
    """Return the innermost scope. Outside any, there are no parameters and nothing to record."""
    return _SCOPE.get(None) or _Scope({}, set(), None)


@contextmanager
def using_parameters(parameters: Mapping[str, object], swept: str | None = None) -> Iterator[None]:
    """Let the formulas that are read inside use these parameters.

    `swept` is the name of the one that --sweep varies. A scope inside another shares its record of
    used names.
    """
    used = parameters.used if isinstance(parameters, TypedParameters) else _current_scope().used
    token = _SCOPE.set(_Scope(parameters, used, swept))
    try:
        yield
    finally:
        _SCOPE.reset(token)


def parameter_values() -> Mapping[str, object]:
    """Return the parameters that `using_parameters` has made known, as they were given."""
    return _current_scope().values


def swept_parameter() -> str | None:
    """Return the name of the parameter that --sweep varies, if there is one."""
    return _current_scope().swept


def mark_used(names: Iterable[str]) -> None:
    """Record that something uses these parameters."""
    _current_scope().used.update(names)


def warn_about_parameter(message: str) -> None:
    """Warn the user, whether or not the command has started."""
    values = _current_scope().values
    has_started = is_command()  # The command's own context exists only once its line is read.
    if isinstance(values, TypedParameters) and not has_started:
        values.warn(message)
    else:
        caller().warn(message)


def unused_parameters(names: Iterable[str]) -> list[str]:
    """Return those of the names that nothing has used so far."""
    used = _current_scope().used
    return [name for name in names if name not in used]


def parameter_option(name: str) -> str:
    """Return the option that gave a parameter, and its name, for a message."""
    flag = "--sweep" if name == swept_parameter() else "--param"
    return f"{option(flag)} {name}"


def refuse_unused_parameters(names: Iterable[str]) -> None:
    """Raise UsageError if nothing has used one of these parameters."""
    if unused := unused_parameters(names):
        raise UsageError(
            f"nothing uses {parameter_option(unused[0])}; check its spelling, or remove it"
        )
