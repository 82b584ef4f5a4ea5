"""Where an integrand comes from. A source is a small recipe that any process can load.

`make_source` reads the user's argument as one of these kinds:

    expression   'exp(x1 * x2)'
    lambda       'lambda a, b: a * b'
    file         model.py or model.py:NAME
    module       package.module:NAME
    builtin      builtin:keister
    program      'exec:./model {x1} {x2}'
    object       a callable that a Python caller passes
"""

import importlib
import os
import re
import sys
from collections.abc import Collection, Mapping, Sequence
from dataclasses import field, replace
from functools import cached_property
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, Any, Literal

from qmc_cli.engine.integrands.builtin import find_builtin, make_builtin, parameter_names
from qmc_cli.engine.integrands.calling.binding import (
    Function,
    accepted_keywords,
    required_arguments,
)
from qmc_cli.engine.integrands.calling.failures import USER_CODE_EXCEPTIONS, error_from_user_code
from qmc_cli.engine.integrands.expressions import compiler, coordinates, inspection
from qmc_cli.engine.integrands.loading.python_files import pick_function, run_file
from qmc_cli.engine.parameters import mark_used
from qmc_cli.errors import QmcError, UsageError
from qmc_cli.frozen import fields_only, frozen
from qmc_cli.messages import option

if TYPE_CHECKING:
    from qmc_cli.engine.integrands.programs.templates import Template

_FILE = r"(?s)(?P<path>.+\.py)(?::(?P<name>[\w.]+))?"
# A path that is no formula: it starts from a folder, or has the extension of a table or script.
_PATH = r"\.{0,2}/.*|.*\.(csv|tsv|txt|dat|json|jsonl|npy|npz|parquet|arrow|xlsx|sh)"
_MODULE = r"(?P<module>[\w.]+):(?P<name>[\w.]+)"

# In a command: an escaped character, or a text in single or double quotes.
_QUOTED = r"""\\.|'[^']*'|"(\\.|[^"\\])*\""""
# A pipe, a semicolon, &&, a redirection at the start of a word, or a lone &.
_SHELL_OPERATOR = r"[|;]|&&|(?<!\S)(\d?[<>]|&(?!\S))"


@frozen
class IntegrandSource:
    """An integrand as the user gave it. Journals hold digests of these fields' values."""

    kind: Literal["file", "module", "builtin", "lambda", "expression", "object", "program"]
    text: str  # the typed text or command, the file's real path, or the module's or built-in's name
    name: str | None = None  # of the function in a file or a module, if the user gave one
    params: Mapping[str, Any] = field(default_factory=dict)  # the constants of --param
    code: bytes = field(default=b"", repr=False)  # the contents of a file
    function: Function | None = None  # the callable of the kind "object"
    words: tuple[str, ...] = ()  # a program's command, split as a shell would
    templates: tuple["Template", ...] = ()  # a program's files of --template
    read_patterns: tuple[str, ...] = ()  # a program's regular expressions of --read
    named_files: tuple[str, ...] = ()  # with templates, the files that a program seems to need
    mentioned_files: tuple[str, ...] = ()  # and all the files that its scripts mention

    # Pickle only the fields, and not what has been loaded from them.
    __getstate__ = fields_only

    @property
    def import_folder(self) -> str | None:
        """The folder in which a file or module finds its neighbours; None for other kinds."""
        if self.kind == "file":
            return os.path.dirname(self.text)
        return os.getcwd() if self.kind == "module" else None

    @property
    def is_users_code(self) -> bool:
        """Whether the user wrote the function, which may then keep state or have side effects."""
        return self.kind not in ("builtin", "expression")

    @property
    def is_thread_safe(self) -> bool:
        """Whether several threads may call the function at once. Users' code need not allow it."""
        has_only_numbers = all(isinstance(value, int | float) for value in self.params.values())
        if self.kind == "lambda" and has_only_numbers:
            return inspection.is_stateless(self.text)
        return not self.is_users_code

    @property
    def has_branches(self) -> bool:
        """Whether this is typed text with `if`, `and`, `or`, `not` or a chain of comparisons."""
        return self.kind in ("expression", "lambda") and inspection.has_branches(self.text)

    @property
    def keywords(self) -> dict[str, Any]:
        """The parameters that go to the function with each call.

        A built-in and an expression have theirs built in, and so has a lambda those that its body
        names without declaring them.
        """
        if not self.is_users_code:
            return {}
        built_in = compiler.free_names(self.text) if self.kind == "lambda" else []
        return {key: value for key, value in self.params.items() if key not in built_in}

    @cached_property
    def _module(self) -> ModuleType:
        """The file or module, which is loaded once for each run."""
        assert self.import_folder is not None
        if self.import_folder not in sys.path:
            sys.path.insert(0, self.import_folder)
        try:
            if self.kind == "file":
                return run_file(self.text, self.code)
            return importlib.import_module(self.text)
        except USER_CODE_EXCEPTIONS as error:
            raise error_from_user_code(f"loading {self.text} raised", error) from None

    @cached_property
    def _lambda(self) -> Function:
        """The typed lambda, which is made once, since a default argument may hold a generator."""
        return compiler.make_lambda(self.text, self.params)

    def load(self, columns: Sequence[str]) -> Function:
        """Return the function, given the names of the variables. A program has no function."""
        if self.function is not None:
            return self.function
        if self.kind == "builtin":
            return make_builtin(self.text, len(columns), dict(self.params))
        if self.kind == "expression":
            return compiler.make_expression(self.text, columns, self.params)
        if self.kind == "lambda":
            return self._lambda
        return pick_function(self._module, self.name, Path(self.text).name)

    def _taken_names(self) -> Collection[str]:
        """Return names among which are all the parameters that the integrand can take."""
        if self.kind == "program":
            texts = [*self.words, *(template.text for template in self.templates)]
            return [name for name in self.params if any(f"{{{name}}}" in text for text in texts)]
        if self.kind == "builtin":
            return parameter_names(find_builtin(self.text))
        if self.kind == "expression":
            return compiler.free_names(self.text)
        declared = accepted_keywords(self.load([]), self.params)
        return [*declared, *compiler.free_names(self.text)] if self.kind == "lambda" else declared

    def with_own_parameters(self) -> "IntegrandSource":
        """Return the source without the parameters that it does not take, and mark the rest used.

        The others may serve a distribution or a statistic. A function is loaded to read its
        signature.
        """
        taken = self._taken_names() if self.params else ()
        own = {name: value for name, value in self.params.items() if name in taken}
        mark_used(own)
        if len(own) == len(self.params):
            return self
        source = replace(self, params=own)
        if "_module" in vars(self):  # A file must not run a second time.
            vars(source)["_module"] = self._module
        return source

    def as_batch_lambda(self) -> "IntegrandSource | None":
        """Return an expression such as x[:, 0] or prod(x, axis=1) as a lambda of an array x.

        For any other source, return None.
        """
        if self.kind != "expression" or "x" in self.params:
            return None
        if not coordinates.treats_x_as_a_batch(self.text):
            return None
        body = inspection.as_one_expression(self.text)
        # The line break keeps a comment in the text from hiding the closing bracket.
        return IntegrandSource("lambda", f"lambda x: ({body}\n)", params=self.params)

    def implied_dim(self) -> int | None:
        """Return the dimension that the integrand itself shows, if it shows one."""
        if self.kind == "builtin":
            return find_builtin(self.text).default_dim
        if self.kind == "expression":
            used = coordinates.used_coordinates(self.text, list(self.params))
            return None if used is None else max(used, default=0) + 1
        required = required_arguments(self.load([]), self.keywords)
        # A lone argument may be a point of any dimension.
        return len(required) if required and len(required) > 1 else None


def split_command(command: str) -> tuple[str, ...]:
    """Split a command into words as a shell would, and refuse what only a shell could run."""
    import shlex

    try:
        words = shlex.split(command)
    except ValueError as error:
        raise UsageError(f"cannot split the command into words: {str(error).lower()}") from None
    if not words:
        raise UsageError("exec: needs a command, such as 'exec:./model {x1} {x2}'")
    unquoted_parts = re.sub(_QUOTED, "_", command)
    if operator := re.search(_SHELL_OPERATOR, unquoted_parts):
        raise UsageError(
            f"no shell runs the command, so '{operator[0]}' would be an argument; put the command "
            f"in a script, or quote the '{operator[0]}' if you mean it as an argument"
        )
    return tuple(os.path.expanduser(word) if word.startswith("~/") else word for word in words)


def _file_source(path: str, name: str | None, params: Mapping[str, Any]) -> IntegrandSource:
    try:
        code = Path(path).read_bytes()
    except OSError as error:
        raise QmcError(f"cannot read {path}: {error.strerror}") from None
    return IntegrandSource("file", os.path.realpath(path), name, params, code)


def _check_expression_params(params: Mapping[str, Any]) -> None:
    """Refuse a text that was meant as a boolean."""
    for key, value in params.items():
        if isinstance(value, str) and value.lower() in ("true", "false"):
            raise UsageError(
                f"{option('--param')} gives {key} the text '{value}'; for a truth value, write "
                f"{value.title()}"
            )


def _refuse_file_name(text: str) -> None:
    """Refuse the path of a program or a data file, which would otherwise be read as a formula."""
    if not re.fullmatch(_PATH, text) or not os.path.isfile(text):
        return
    if os.access(text, os.X_OK):
        advice = f"to run it as a program, write 'exec:{text} {{x1}} {{x2}}', with its own inputs"
    else:
        advice = f"if it contains a model's results, use {option('--values')} with this file"
    raise UsageError(f"{text} is a file, but not a Python file; {advice}")


def parse_source(text: str, params: Mapping[str, Any]) -> IntegrandSource:
    """Return the source that a text names. A file is read, but no code is run."""
    if text.startswith("exec:"):
        command = text.removeprefix("exec:")
        return IntegrandSource("program", command, params=params, words=split_command(command))
    if text.startswith("builtin:"):
        name = text.removeprefix("builtin:")
        find_builtin(name)  # This refuses an unknown name.
        return IntegrandSource("builtin", name, params=params)
    if match := re.fullmatch(_FILE, text):
        return _file_source(match["path"], match["name"], params)
    match = re.fullmatch(_MODULE, text)
    if match and match["module"] != "lambda":
        return IntegrandSource("module", match["module"], match["name"], params)
    _refuse_file_name(text)
    mark_used(params.keys() & compiler.free_names(text))
    if inspection.is_lambda(text):
        return IntegrandSource("lambda", text, params=params)
    _check_expression_params(params)
    return IntegrandSource("expression", text, params=params)


def make_source(function: Any, param: Mapping[str, Any] | None) -> IntegrandSource:
    """Check the argument `function` of a public function, and return its source."""
    params = dict(param or {})
    if isinstance(function, str | os.PathLike):
        return parse_source(os.fspath(function), params)
    if not callable(function):
        raise UsageError(f"function must be callable or text, not {function!r:.60}")
    return IntegrandSource("object", "", params=params, function=function)
