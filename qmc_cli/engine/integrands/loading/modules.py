"""The user's own modules that an integrand needs: finding them, and serving them elsewhere."""

import ast
import importlib.abc
import importlib.util
import os
import sys
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path
from types import ModuleType

from qmc_cli.engine.integrands import PACKAGE_FOLDER
from qmc_cli.engine.integrands.loading.sources import run_code
from qmc_cli.frozen import frozen


@frozen
class Module:
    path: str
    code: bytes
    folders: tuple[str, ...] | None  # if it is a package


def is_local(path: str) -> bool:
    """Neither installed, nor Python's, nor ours."""
    others = (Path(os.__file__).parent, PACKAGE_FOLDER)
    is_installed = {"site-packages", "dist-packages"} & set(Path(path).parts)
    return not is_installed and not any(map(Path(path).is_relative_to, others))


def imported_by(code: bytes, package: str = "") -> Iterator[str]:
    """Also within functions, which may not have run yet."""
    with suppress(SyntaxError, ValueError, ImportError):
        for node in ast.walk(ast.parse(code)):
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                base = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
                yield from (f"{base}.{alias.name}" for alias in node.names)


def _spec(name: str, parent: Module | None) -> ModuleSpec | None:
    if spec := getattr(sys.modules.get(name), "__spec__", None):
        return spec  # type: ignore[no-any-return]
    with suppress(ImportError, ValueError, KeyError):
        if parent:
            return PathFinder.find_spec(name, list(parent.folders or ()))
        return importlib.util.find_spec(name)
    return None


def closure(names: Iterable[str]) -> dict[str, Module]:
    """The local ones among these and all that they import, found without running any."""
    found: dict[str, Module] = {}
    seen, waiting = {"__main__"}, list(names)
    while waiting:
        parts = waiting.pop().split(".")
        for depth in range(1, len(parts) + 1):
            name, parent = ".".join(parts[:depth]), found.get(".".join(parts[: depth - 1]))
            if name in seen or (depth > 1 and not parent):
                continue
            seen.add(name)
            if not (spec := _spec(name, parent)):
                continue
            places = spec.submodule_search_locations
            folders = None if places is None else tuple(places)
            path = spec.origin if spec.has_location else next(iter(folders or ()), None)
            if path and is_local(path):
                with suppress(OSError):
                    code = Path(path).read_bytes() if spec.has_location else b""
                    found[name] = Module(os.path.abspath(path), code, folders)
                    waiting += imported_by(code, spec.parent or "") if path[-3:] == ".py" else ()
    return found


class _Shipped(importlib.abc.MetaPathFinder, importlib.abc.Loader):
    def __init__(self, modules: Mapping[str, Module]) -> None:
        self.modules = modules

    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        if not (module := self.modules.get(name)):
            return None
        spec = ModuleSpec(name, self, origin=module.path)
        spec.has_location = True
        spec.submodule_search_locations = None if module.folders is None else list(module.folders)
        return spec

    def exec_module(self, module: ModuleType) -> None:
        own = self.modules[module.__name__]
        run_code(own.path, own.code, module)


def serve(modules: Mapping[str, Module]) -> None:
    """Before any others of their names. A package with compiled parts must be there already."""
    compiled = {
        name.partition(".")[0]
        for name, module in modules.items()
        if module.code and not module.path.endswith(".py")
    }
    plain = {name: m for name, m in modules.items() if name.partition(".")[0] not in compiled}
    sys.meta_path.insert(0, _Shipped(plain))
