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
# These run the command that follows them, so that may be ssh.
_PREFIXES = {"env", "nice", "nohup", "time", "timeout", "sudo", "sshpass"}

_COMMAND_FLAG = re.compile(r"[-+][A-Za-z]*[cC][A-Za-z]*|--(init-|session-)?command")
_SPLIT_FLAG = re.compile(r"-[a-z]*S|--split-string")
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


def _value_of_flag(
    flag: re.Pattern[str], joined: tuple[str, ...], arguments: Sequence[str]
) -> Iterator[str]:
    """Yield the words that follow the flag, or that start with one of its `joined` forms."""
    for previous, word in zip(["", *arguments], arguments, strict=False):
        if flag.fullmatch(previous) or word.startswith(joined):
            yield word


def _program_name(word: str) -> str:
    return os.path.basename(word).removesuffix(".exe")


def words_read_by_a_shell(words: Sequence[str]) -> Iterator[str]:
    """Yield those words of a command that are code for a shell, wherever in it the shell stands."""
    for position, name in enumerate(map(_program_name, words)):
        arguments = words[position + 1 :]
        if name in _SHELLS:
            yield from _script_of_shell(arguments)
        elif name in _WRAPPERS:
            yield from _value_of_flag(_COMMAND_FLAG, ("-c", "--command="), arguments)
        elif name == "env":  # Its -S splits a text into a command, which may be a shell's.
            yield from _value_of_flag(_SPLIT_FLAG, ("-S", "--split-string="), arguments[:2])


def words_read_by_a_remote_shell(words: Sequence[str]) -> Sequence[str]:
    """Return the arguments of any ssh in the command, which it joins into a line for a shell."""
    names = list(map(_program_name, words))
    if "ssh" in names and names[0] in ("ssh", *_PREFIXES):
        return words[names.index("ssh") + 1 :]
    return ()
