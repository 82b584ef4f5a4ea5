"""How an error, a warning or a note is laid out on standard error."""

import os
import sys

from qmc_cli.display.text import escape_unprintable

_MIN_WIDTH = 20  # A narrower terminal has most likely reported no real size.


def _terminal_width() -> int:
    """Return the width of standard error, or 0 if it is not a terminal."""
    try:
        return os.get_terminal_size(sys.stderr.fileno()).columns
    except (AttributeError, OSError, ValueError):
        return 0


def message_line(text: str) -> str:
    """Return one line of a message as it is printed, with its control characters made harmless.

    In a file or a pipe it stays one line, so that tools such as grep see all of it. On a terminal,
    which would cut it in the middle of a word, it is wrapped at blanks. An indented line is never
    wrapped, since it quotes a user's code or a program's output.
    """
    line = escape_unprintable(text)
    width = _terminal_width()
    if width < _MIN_WIDTH or len(line) <= width or line.startswith(" "):
        return line
    import textwrap

    return textwrap.fill(
        line, width, subsequent_indent="  ", break_long_words=False, break_on_hyphens=False
    )
