"""Evaluations that fail: the errors and records that hold them, and the words that report them.

A report shows the user's own traceback, without any of qmc's frames.
"""

import importlib
import traceback

import numpy as np
from numpy.typing import NDArray

from qmc_cli.engine.context import Floats
from qmc_cli.engine.integrands import PACKAGE_FOLDER
from qmc_cli.engine.integrands.calling.results import BadResult
from qmc_cli.errors import QmcError
from qmc_cli.frozen import frozen_object
from qmc_cli.signals import raise_if_interrupted

# What is caught around a user's code. A model that calls sys.exit has failed, and must not end qmc.
USER_CODE_EXCEPTIONS = (Exception, SystemExit)

# A traceback leaves out the frames of qmc, of Python's import system and of typed text.
_HIDDEN_FILE_PREFIXES = (str(PACKAGE_FOLDER), importlib.__file__, "<frozen", "<integrand")

# A message shows only the end of what a program printed, and only the end of a long line.
_MAX_SHOWN_LINES = 8
_MAX_SHOWN_LINE_LENGTH = 200


class IntegrandError(QmcError):
    """The integrand raised, or returned something that is not a finite real number."""


class LostWork(Exception):
    """Work that gave no result at all, as after a crash or a time-out.

    The arguments are the reason and, optionally, what the work wrote to standard error.
    """

    def __str__(self) -> str:
        reason: str = self.args[0]
        stderr = self.args[1] if len(self.args) > 1 else ""
        return with_ending(reason, "standard error", stderr)


def with_ending(reason: str, stream: str, printed: str) -> str:
    """Return the reason for a failure, and then the last lines that were printed on a stream."""
    last_lines = printed.strip().splitlines()[-_MAX_SHOWN_LINES:]
    if not last_lines:
        return reason
    separator = "\n" if "\n" in reason else "; "
    shown = [line[-_MAX_SHOWN_LINE_LENGTH:] for line in last_lines]
    return "\n  ".join([f"{reason}{separator}its {stream} ended:", *shown])


def user_frames(error: BaseException) -> list[traceback.FrameSummary]:
    """Return the frames of the error's traceback that the user should see, outermost first."""
    frames = traceback.extract_tb(error.__traceback__)
    return [frame for frame in frames if not frame.filename.startswith(_HIDDEN_FILE_PREFIXES)]


def error_from_user_code(lead_in: str, error: BaseException) -> IntegrandError:
    """Return an error that reports an exception from the user's code, with its traceback.

    The message starts with `lead_in`, such as "the integrand raised".
    """
    if isinstance(error, SyntaxError):
        return IntegrandError(
            f"{lead_in} SyntaxError at {error.filename}, line {error.lineno}: {error.msg}"
        )
    reason = f"{type(error).__name__}: {error}".removesuffix(": ")
    if "bitwise_xor" in reason or "for ^" in reason:  # NumPy's and Python's words for float ^ float
        reason += "\nIn Python a power is written **, not ^."
    frames = "".join(traceback.format_list(user_frames(error)))
    return IntegrandError(f"{lead_in} {reason}\n{frames}".rstrip())


def reraise_if_fatal(error: BaseException) -> None:
    """Raise what must end the run and is no failure of the integrand at one point.

    That is an interruption, one of qmc's own errors, or a lack of memory.
    """
    raise_if_interrupted()  # A caller's signal handler may raise an ordinary exception.
    if isinstance(error, QmcError | MemoryError):
        raise error


def reason_for_non_finite(values: Floats) -> str:
    """Return the reason why a point failed, given its (outputs,) values, not all of them finite."""
    non_finite = values[~np.isfinite(values)]
    # -inf is named last, since it may be a valid logarithm of a weight.
    culprit = next((value for value in non_finite if value != -np.inf), non_finite[0])
    return (
        f"the integrand returned {culprit}; it must be finite over the whole domain, so fix it "
        "there, or narrow the range of its inputs"
    )


def reason_for_error(error: BaseException) -> str:
    """Return the reason why a point failed, given the exception that its evaluation raised."""
    if isinstance(error, BadResult):
        return f"the integrand returned {error}"
    return str(error_from_user_code("the integrand raised", error))


@frozen_object
class BlockOutcome:
    """The outcome of evaluating n points, of which any may have failed."""

    # The (outputs, n) values, which are not finite where a point failed. There are no rows if every
    # point failed before the number of outputs was known.
    values: Floats
    # Why each failed point failed, by its index. A point where a Python function just returned NaN
    # or infinity has no entry, since its value says it all.
    reasons: dict[int, str]
    # The time that all the points took, if that is known.
    seconds: float | None
    # The names that a program gave to its outputs, in the order of the rows.
    outputs: tuple[str | None, ...] = ()
    # Under --read, each output's name with each word that followed its number, and may be a unit.
    units: frozenset[tuple[str | None, str]] = frozenset()

    @property
    def failed(self) -> NDArray[np.bool_]:
        """The (n,) mask of the points that failed."""
        if not len(self.values):
            return np.ones(self.values.shape[1:], dtype=bool)
        return np.asarray(~np.isfinite(self.values).all(axis=0))

    def reason(self, row: int) -> str:
        """Return why the point with this index failed."""
        return self.reasons.get(row) or reason_for_non_finite(self.values[:, row])
