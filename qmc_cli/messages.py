"""Marking the options that a message names, so that each front end can spell them its own way.

The engine serves both the command line and Python callers. An error, a warning or a note therefore
marks each option that it mentions:

    raise UsageError(f"{option('--tol')} needs {option('--method rqmc')}")

The command line shows that as "--tol needs --method rqmc", and Python as
"`tol` needs `method="rqmc"`". Text that is not marked, such as a file's name, is never changed.
"""

import re
from collections.abc import Callable

# Unicode reserves these two code points for a program's internal use, so no real text has them.
_START = "\ufdd0"
_END = "\ufdd1"
_MARKED = f"{_START}(.*?){_END}"


def option(spelling: str) -> str:
    """Mark an option, given as on the command line: "--tol", "-n" or "--on-failure skip"."""
    return f"{_START}{spelling}{_END}"


def render(message: str, spell: Callable[[str], str]) -> str:
    """Replace each marked option by what `spell` returns for its command-line spelling."""
    return re.sub(_MARKED, lambda match: spell(match[1]), message, flags=re.DOTALL)


def for_command_line(message: str) -> str:
    """Return the message with its options spelt as on the command line."""
    return message.replace(_START, "").replace(_END, "")
