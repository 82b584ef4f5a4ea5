"""Noticing data that was piped into a command which does not read it."""

import sys
from contextlib import suppress

import click

_NAMES = ("-", "/dev/stdin", "/dev/fd/0")


def is_input_named() -> bool:
    """Tell whether an argument of this command line asks for standard input to be read."""
    for name, value in click.get_current_context().params.items():
        values = value if isinstance(value, tuple) else (value,)
        if name != "output" and any(each in _NAMES for each in values):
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

            return any(ioctl(descriptor, FIONREAD, bytes(4)))
    return False
