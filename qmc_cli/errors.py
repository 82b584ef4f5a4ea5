"""The errors that every layer raises; the command line maps them to exit statuses."""

import importlib
from collections.abc import Sequence
from types import ModuleType


class QmcError(Exception):
    """Bad input or a failed run. The message names the cause and the remedy."""


class UsageError(QmcError):
    """A request that cannot be met as asked: past a limit, or options that conflict."""


def import_extra(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise QmcError(
            f"{purpose} needs the '{extra}' extra ({error}).\n"
            f"Install it from qmc's source folder with: pip install '.[{extra}]' "
            f"(the package is qmc-cli[{extra}])"
        ) from None


def listed(names: Sequence[str], most: int = 8) -> str:
    return ", ".join(names[:most]) + (", ..." if names[most:] else "")
