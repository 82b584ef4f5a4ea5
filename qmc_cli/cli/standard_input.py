"""Noticing data that was piped into a command which does not read it.

A user who pipes data in expects it to count in the result. `terminal.py` uses these two checks to
tell the user when it does not.
"""

import sys
from contextlib import suppress

import click

from qmc_cli.formats.paths import split_sheet

_STANDARD_INPUT_NAMES = ("-", "/dev/stdin", "/dev/fd/0")


def is_input_named() -> bool:
    """Tell whether an argument of this command line asks for standard input to be read."""
    for name, value in click.get_current_context().params.items():
        if name == "output":  # There "-" means standard output.
            continue
        values = value if isinstance(value, tuple) else (value,)
        files = [split_sheet(each)[0] for each in values if isinstance(each, str)]
        if any(file in _STANDARD_INPUT_NAMES for file in files):
            return True
    return False


def has_waiting_input() -> bool:
    """Tell whether a pipe or a file on standard input has unread data, without reading or waiting.

    Where that cannot be known, as on Windows, the answer is no.
    """
    with suppress(ImportError, AttributeError, OSError, ValueError):
        descriptor = sys.stdin.fileno()
        if not sys.stdin.isatty():
            from fcntl import ioctl
            from termios import FIONREAD

            # FIONREAD gives the number of unread bytes, as the four bytes of a C int.
            unread_count = ioctl(descriptor, FIONREAD, bytes(4))
            return int.from_bytes(unread_count, sys.byteorder) != 0
    return False
