"""Finding the words of a command that a shell will read as code."""

import os
import re
from collections.abc import Iterator, Sequence

_SHELLS = {
    *("sh", "ash", "bash", "rbash", "dash", "zsh", "ksh", "mksh", "pdksh", "yash", "posh"),
    *("csh", "tcsh", "fish"),
}
# These hand the value of their -c or --command to a shell.
_WRAPPERS = {"su", "runuser", "sg", "flock", "script"}
# These join all their arguments into one line, for a shell to read.
_JOINERS = {"ssh", "rsh"}

_COMMAND_FLAG = re.compile(r"[-+][A-Za-z]*[cC][A-Za-z]*|--(init-|session-)?command")
# Such as -o pipefail or -eo pipefail, whose value is not the script.
_FLAG_WITH_VALUE = re.compile(r"[-+][A-Za-z]*[oO][A-Za-z]*|--rcfile|--init-file")


def _script_of_shell(arguments: Sequence[str]) -> Iterator[str]:
    """Yield the script: the first operand, if an option before it includes -c.

    The options themselves are yielded too, since a script may be joined to one.
    """
    takes_script = False
    words = iter(arguments)
    for word in words:
        if not word.startswith(("-", "+")):
            if takes_script:
                yield word
            return
        yield word
        takes_script |= bool(_COMMAND_FLAG.fullmatch(word))
        if _FLAG_WITH_VALUE.fullmatch(word):
            yield next(words, "")


def _script_of_wrapper(arguments: Sequence[str]) -> Iterator[str]:
    for previous, word in zip(["", *arguments], arguments, strict=False):
        if _COMMAND_FLAG.fullmatch(previous) or word.startswith(("-c", "--command=")):
            yield word


def words_read_by_a_shell(words: Sequence[str]) -> Iterator[str]:
    """Yield those words of a command that are code for a shell, wherever in it the shell stands."""
    for position, word in enumerate(words):
        name = os.path.basename(word).removesuffix(".exe")
        arguments = words[position + 1 :]
        if name in _SHELLS:
            yield from _script_of_shell(arguments)
        elif name in _WRAPPERS:
            yield from _script_of_wrapper(arguments)
        elif name in _JOINERS:
            yield from arguments
