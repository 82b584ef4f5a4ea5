"""Errors in a user's code, told without any of our own frames."""

import traceback
from pathlib import Path

from qmc_cli.errors import QmcError

_PACKAGE = str(Path(__file__).parents[2])

CAUGHT = (Exception, SystemExit)


class IntegrandError(QmcError):
    """The integrand raised, or returned something that is not a finite real number."""


def user_frames(error: BaseException) -> list[traceback.FrameSummary]:
    frames = traceback.extract_tb(error.__traceback__)
    return [f for f in frames if not f.filename.startswith((_PACKAGE, "<frozen", "<integrand"))]


def describe(what: str, error: BaseException) -> IntegrandError:
    lines = traceback.format_list(user_frames(error))
    if isinstance(error, SyntaxError):
        return IntegrandError(
            f"{what} SyntaxError at {error.filename}, line {error.lineno}: {error.msg}"
        )
    reason = f"{type(error).__name__}: {error}".removesuffix(": ")
    if "bitwise_xor" in reason or "for ^" in reason:
        reason += "\nIn Python a power is written **, not ^."
    return IntegrandError(f"{what} {reason}\n{''.join(lines)}".rstrip())
