"""SHA-256 digests of what an integrand is made of, by which a journal notices a changed model.

`identity_digests` covers what the user gave: the text or the file, the options, and for a Python
callable its code and the values that it refers to. `dependency_digests` covers the further files
that it needs.

The digests and their labels are stored in users' journals. So neither the labels nor the text that
is hashed may change, or existing journals would be refused.
"""

import hashlib
import os
import sys
from collections.abc import Iterator, Mapping
from functools import partial
from pathlib import Path
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from qmc_cli.engine.integrands.loading.modules import (
    LocalModule,
    find_local_modules,
    imported_names,
    is_local,
)
from qmc_cli.engine.integrands.loading.program_code import files_named_by, files_surely_run_by
from qmc_cli.engine.integrands.loading.sources import IntegrandSource

# What is nested more deeply in a value is left out of its digest. This also ends a cycle through
# a list or a dict. A dict takes three levels: itself, its items, and one item.
_MAX_NESTING = 6


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()


def file_digest(path: str) -> str | None:
    """Return the digest of a file's contents, or None if the file cannot be read."""
    try:
        with open(path, "rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError:
        return None


def _canonical_text(value: Any, depth: int = 0) -> str:
    """Return a text for a value that is the same in every process, unlike its repr or its pickle.

    Of an object whose contents cannot be seen, only the type counts, and of an array only its
    bytes, not its shape. Journals store digests of this text, so it cannot change. They catch what
    it misses by evaluating a stored point again.
    """
    if value is None or isinstance(value, str | bytes | int | float | complex | np.generic | range):
        return repr(value)
    if depth > _MAX_NESTING:
        return ""
    nested = partial(_canonical_text, depth=depth + 1)
    if isinstance(value, CodeType):
        # Code holds no cycles, so its constants are followed to any depth.
        return f"{value.co_code!r}{value.co_names}{_canonical_text(value.co_consts)}"
    if isinstance(value, FunctionType):
        return nested(value.__code__)
    if isinstance(value, Mapping):
        return nested(list(value.items()))
    if isinstance(value, list | tuple):
        return f"[{','.join(map(nested, value))}]"
    if isinstance(value, set | frozenset):
        return f"[{','.join(sorted(map(nested, value)))}]"
    if hasattr(type(value), "__array__"):
        array = np.asarray(value)
        return nested(array.tolist()) if array.dtype.hasobject else _digest(array.tobytes())
    if isinstance(value, type | ModuleType | np.ufunc):
        return str(value.__name__)
    if isinstance(value, os.PathLike):
        return repr(os.fspath(value))
    return type(value).__qualname__ + nested(getattr(value, "__dict__", None))


# The objects that a Python callable refers to.


def _names_in_code(code: CodeType) -> Iterator[str]:
    """Yield the names of the globals and attributes that code uses, also in nested functions."""
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names_in_code(constant)


def _parts_of_function(function: FunctionType) -> dict[str, Any]:
    """Return a function's defaults and closure, and the globals that it uses if it is local."""
    code = function.__code__
    parts: dict[str, Any] = {}
    if is_local(code.co_filename):
        for name in _names_in_code(code):
            if name in function.__globals__:
                parts[name] = function.__globals__[name]
    parts["defaults"] = (function.__defaults__, function.__kwdefaults__)
    for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
        try:
            parts[name] = cell.cell_contents
        except ValueError:  # The variable has not been assigned yet.
            parts[name] = None
    return parts


def _parts_of_object(value: Any) -> dict[str, Any]:
    """Return the methods and attributes of a class or an instance, if the class is local."""
    cls = value if isinstance(value, type) else type(value)
    class_file = getattr(sys.modules.get(cls.__module__), "__file__", None)
    if not is_local(class_file or ""):  # A class without a file, as in a notebook, is local.
        return {}
    parts = {}
    for base in reversed(cls.__mro__):
        for name, member in vars(base).items():
            if isinstance(member, FunctionType) or not name.startswith("_"):
                parts[name] = member
    if value is not cls:
        parts.update(vars(value))
    return parts


def _parts_of(value: Any) -> dict[str, Any]:
    """Return by name the objects that a value refers to, or nothing if it is digested whole."""
    if isinstance(value, partial):
        return {"function": value.func, "arguments": value.args, **value.keywords}
    if isinstance(value, MethodType):
        return {"self": value.__self__, "method": value.__func__}
    if isinstance(value, FunctionType):
        return _parts_of_function(value)
    if hasattr(value, "__dict__") and not isinstance(value, ModuleType):
        return _parts_of_object(value)
    return {}


class _Walk:
    """A walk through all that a value refers to.

    A callable is visited once. Other objects are visited under each of their labels, until the walk
    meets a cycle among them. From then on they too are visited once.
    """

    def __init__(self) -> None:
        self._seen_ids: set[int] = set()
        self._has_met_cycle = False

    def visit(
        self, label: str, value: Any, holder_ids: tuple[int, ...] = ()
    ) -> Iterator[tuple[str, Any]]:
        """Yield a value and its parts, each with a dotted label such as "function.rate".

        `holder_ids` are the objects that lead to this one, since the last callable.
        """
        if id(value) in holder_ids:
            self._has_met_cycle = True
        parts = _parts_of(value)
        is_visited_once = callable(value) or (self._has_met_cycle and bool(parts))
        if is_visited_once and id(value) in self._seen_ids:
            return
        self._seen_ids.add(id(value))
        # An object that has parts is covered by them and its type. A function also has its code.
        is_covered_by_parts = bool(parts) and not isinstance(value, FunctionType)
        yield label, type(value) if is_covered_by_parts else value
        holder_ids = () if callable(value) else (*holder_ids, id(value))
        for name, part in parts.items():
            yield from self.visit(f"{label}.{name}", part, holder_ids)


def _referenced_objects(source: IntegrandSource) -> Iterator[tuple[str, Any]]:
    """Yield with its label each object that a Python caller's function or parameters refer to."""
    if source.function is not None:
        yield from _Walk().visit("function", source.function)
    for name, value in source.params.items():
        yield from _Walk().visit(f"param {name}", value)


def _option_label(flag: str, value: str) -> str:
    """Return the label of one value of an option that may be repeated."""
    return f"{flag} {value}"


def identity_digests(source: IntegrandSource, call: str | None) -> dict[str, str]:
    """Return a digest for each part of an integrand, except for the further files that it needs.

    Each key is a label by which a message can name the part. `call` is the user's --call.
    """
    # Of a file's path only the name counts, so that a project can move.
    text = Path(source.text).name if source.kind == "file" else source.text
    parts: dict[str, Any] = {
        "the integrand": (source.kind, source.words or text, source.name),
        "--param": sorted(source.params),
        "--call": call,
    }
    for template in source.templates:
        parts[_option_label("--template", template.name)] = template.data
    for position, pattern in enumerate(source.read_patterns):
        parts[_option_label("--read", pattern)] = position  # The order tells the outputs apart.
    for label, value in _referenced_objects(source):
        parts[f"'{label}'"] = value
    if source.kind == "file":
        parts[f"'{text}'"] = source.code
    return {
        label: _digest(_canonical_text(value).encode(errors="replace"))
        for label, value in parts.items()
    }


# The files that an integrand needs.


def _modules_loaded_from(folder: Path) -> Iterator[str]:
    for name, module in list(sys.modules.items()):
        path = getattr(getattr(module, "__spec__", None), "origin", None)
        if isinstance(path, str) and Path(path).is_relative_to(folder):
            yield name


def local_modules(source: IntegrandSource) -> dict[str, LocalModule]:
    """Return by name the user's own modules that a Python integrand needs."""
    names = [source.text] if source.kind == "module" else list(imported_names(source.code))
    for _, value in _referenced_objects(source):
        name = value.__name__ if isinstance(value, ModuleType) else getattr(value, "__module__", "")
        if name and isinstance(name, str):
            names.append(name)
    if source.kind == "file":  # The file may have imported a neighbour by a computed name.
        names += _modules_loaded_from(Path(source.text).parent)
    return find_local_modules(names)


def program_file_digests(source: IntegrandSource, only_scripts: bool = False) -> dict[str, str]:
    """Return by path the digests of the files that a program's command names.

    With `only_scripts`, that is only the file which the command surely runs.
    """
    if source.kind != "program":
        return {}
    paths = files_surely_run_by(source.words) if only_scripts else files_named_by(source.words)
    digests = {}
    for path in sorted(paths):
        if os.path.isfile(path) and (digest := file_digest(path)):
            digests[path] = digest
    return digests


def _modules_named_by_callable(source: IntegrandSource) -> Iterator[LocalModule]:
    """Yield the local modules that a Python caller's function uses as modules, with their imports.

    The function's own module is left out, since `identity_digests` covers the parts of it that are
    used.
    """
    own_module = getattr(source.function, "__module__", None)
    for _, value in _referenced_objects(source):
        if isinstance(value, ModuleType) and value.__name__ != own_module:
            yield from find_local_modules([value.__name__]).values()


def dependency_digests(source: IntegrandSource) -> dict[str, str]:
    """Return by path the digests of the files that an integrand needs besides its own."""
    if source.kind == "program":
        return program_file_digests(source)
    if source.function is not None:
        modules = list(_modules_named_by_callable(source))
    else:
        modules = list(local_modules(source).values())
    return {module.path: _digest(module.code) for module in modules if module.code}
