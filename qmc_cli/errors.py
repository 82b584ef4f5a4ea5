"""The errors that every layer raises; the command line maps them to exit statuses."""

import importlib
from collections.abc import Sequence
from types import ModuleType

from qmc_cli.messages import for_command_line


class QmcError(Exception):
    """Bad input or a failed run. The message names the cause and the remedy."""

    @property
    def message(self) -> str:
        """The message with its options still marked, for use within another message."""
        return super().__str__()

    def __str__(self) -> str:
        return for_command_line(self.message)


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
