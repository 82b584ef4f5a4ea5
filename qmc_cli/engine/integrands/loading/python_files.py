"""Running a user's Python file as a module, and picking the integrand from a module.

The code is given as bytes and is not read from the path, since a worker may lack the file.
"""

import inspect
import linecache
import sys
from pathlib import Path
from types import ModuleType
from typing import Any

from qmc_cli.engine.integrands.calling.binding import Function
from qmc_cli.errors import QmcError, join_names

# The functions that are taken if the user names none, in order of preference.
_DEFAULT_FUNCTION_NAMES = ("f", "integrand")
# The libraries that may be imported only after the model, which therefore must not take the name.
_LAZILY_IMPORTED = ("scipy", "rich")
# An error lists at most so many of a module's functions.
_MAX_LISTED_FUNCTIONS = 12


def run_code(path: str, code: bytes, module: ModuleType) -> None:
    """Run the code of the file at `path` in the module's namespace."""
    # The cache lets tracebacks show the lines, even on a worker that lacks the file.
    lines = code.decode(errors="replace").splitlines(keepends=True)
    linecache.cache[path] = (len(code), None, lines, path)
    exec(compile(code, path, "exec", dont_inherit=True), vars(module))


def run_file(path: str, code: bytes) -> ModuleType:
    """Run a file as a script without arguments would run, except that its name is not __main__.

    The module is named after the file, with a suffix if it would otherwise hide another module.
    """
    name = Path(path).stem
    if name in sys.modules or name in sys.stdlib_module_names or name in _LAZILY_IMPORTED:
        name += "_integrand"
    module = ModuleType(name)
    module.__file__ = path
    sys.modules[name] = module
    own_arguments = sys.argv
    sys.argv = [path]
    try:
        run_code(path, code, module)
    finally:
        sys.argv = own_arguments
    return module


def _public_functions(module: ModuleType) -> list[str]:
    """Return the names of the public functions that the module defines, and does not import."""
    names = []
    for name, value in vars(module).items():
        is_own = callable(value) and getattr(value, "__module__", None) == module.__name__
        if is_own and not name.startswith("_") and not inspect.isclass(value):
            names.append(name)
    return names


def _default_function_name(module: ModuleType, defined: list[str]) -> str | None:
    for name in _DEFAULT_FUNCTION_NAMES:
        if callable(getattr(module, name, None)):
            return name
    return defined[0] if len(defined) == 1 else None


def pick_function(module: ModuleType, name: str | None, label: str) -> Function:
    """Return the function with this name, which may have dots. Errors call the module `label`.

    Without a name, return `f`, `integrand`, or else the only public function that is defined.
    """
    defined = _public_functions(module)
    hint = f"it defines {join_names(defined, _MAX_LISTED_FUNCTIONS) or 'no function'}"
    if not name:
        name = _default_function_name(module, defined)
    if name is None and not defined:
        raise QmcError(f"{label} defines no function; add one, such as def f(x)")
    if name is None:
        raise QmcError(f"{label} has several functions, so choose one with {label}:NAME; {hint}")
    found: Any = module
    for attribute in name.split("."):
        found = getattr(found, attribute, None)
    if not callable(found):
        raise QmcError(f"{label} has no function '{name}'; {hint}")
    function: Function = found
    return function
