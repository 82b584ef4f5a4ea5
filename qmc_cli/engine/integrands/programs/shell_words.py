"""Finding the words of a command, and the templates, that a shell will read as code.

qmc runs an external program without a shell, but the user's command may start one, as in
`sh -c './model {k}'`. A label that is filled into such a word could run as a command, so
`commands.py` refuses special characters there. The search knows the common shells and wrappers by
name. It guards against accidents, and cannot see what a script does with its arguments.
"""

import os
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from qmc_cli.engine.integrands.programs.templates import Template

SPECIAL_TO_A_SHELL = re.compile(r"[^\w.,:+=@%/-]")

_SHELLS = {
    *("sh", "ash", "bash", "rbash", "dash", "zsh", "ksh", "mksh", "pdksh", "yash", "posh"),
    *("csh", "tcsh", "fish"),
}
# These hand the value of their -c or --command to a shell.
_WRAPPERS = {"su", "runuser", "sg", "flock", "script"}
# These run the command that follows them, so that may be ssh.
_PREFIXES = {"env", "nice", "nohup", "time", "timeout", "sudo", "sshpass"}

# Such as -c, -ec or --command, which say that a script follows.
_COMMAND_FLAG = re.compile(r"[-+][A-Za-z]*[cC][A-Za-z]*|--(init-|session-)?command")
# The flag with which env splits a text into a command, which may be a shell's.
_SPLIT_FLAG = re.compile(r"-[a-z]*S|--split-string")
# Such as -o pipefail or -eo pipefail, whose value is not the script.
_FLAG_WITH_VALUE = re.compile(r"[-+][A-Za-z]*[oO][A-Za-z]*|--rcfile|--init-file")


def _script_of_shell(arguments: Sequence[str]) -> Iterator[str]:
    """Yield the script among a shell's arguments: the first operand, if -c comes before it.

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
        if _COMMAND_FLAG.fullmatch(word):
            takes_script = True
        if _FLAG_WITH_VALUE.fullmatch(word):
            yield next(words, "")


def _value_of_flag(
    flag: re.Pattern[str], joined_prefixes: tuple[str, ...], arguments: Sequence[str]
) -> Iterator[str]:
    """Yield the words that follow the flag, or that hold both the flag and its value."""
    for previous, word in zip(["", *arguments], arguments, strict=False):
        if flag.fullmatch(previous) or word.startswith(joined_prefixes):
            yield word


def _program_name(word: str) -> str:
    return os.path.basename(word).removesuffix(".exe")


def words_read_by_a_shell(words: Sequence[str]) -> Iterator[str]:
    """Yield the words of a command that are code for a shell, wherever the shell stands in it."""
    for position, name in enumerate(map(_program_name, words)):
        arguments = words[position + 1 :]
        if name in _SHELLS:
            yield from _script_of_shell(arguments)
        elif name in _WRAPPERS:
            yield from _value_of_flag(_COMMAND_FLAG, ("-c", "--command="), arguments)
        elif name == "env":
            yield from _value_of_flag(_SPLIT_FLAG, ("-S", "--split-string="), arguments[:2])


def words_read_by_a_remote_shell(words: Sequence[str]) -> Sequence[str]:
    """Return the arguments of any ssh in the command, which ssh joins into a line for a shell."""
    names = list(map(_program_name, words))
    if "ssh" in names and names[0] in ("ssh", *_PREFIXES):
        return words[names.index("ssh") + 1 :]
    return ()


def is_shell_script(template: "Template", callers: Iterable[str]) -> bool:
    """Tell whether a shell may read a template as code. `callers` are texts that may run it."""
    first_line = template.text.partition("\n")[0]
    if first_line.startswith("#!"):
        if not _SHELLS.isdisjoint(map(_program_name, first_line[2:].split())):
            return True
    elif os.path.splitext(template.name)[1].removeprefix(".") in _SHELLS:
        return True
    shell = rf"(?<![\w.-])({'|'.join(sorted(_SHELLS))})"
    file = re.escape(os.path.basename(template.name)) + r"(?![\w.-])"
    options = r"([ \t]+(-\w*o[ \t]+\w+|[-+]\S*))*"
    uses = [
        # as in `sh -e deck`, `sh < deck` and `. ./deck`
        rf"({shell}|\bsource|(?<![^\s;&|(])\.){options}[ \t<]+(\S*[/'\"])?{file}",
        rf"{file}.*\|\s*(\S*/)?{shell}\b",  # as in `cat deck | sh`
        rf"\beval\b.*{file}",
    ]
    # A shell takes an executable file without a #! line for a script of its own.
    if template.is_executable and not first_line.startswith("#!"):
        uses.append(rf"(^|[;&|(]|\s-\w*c)\s*\S*/{file}")
    return any(re.search(use, caller, re.M) for caller in callers for use in uses)
