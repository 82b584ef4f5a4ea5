"""Finding the paths in a command, so that they mean the right files in the folder of a run.

A path that names a template must mean the filled copy, however it is spelt. Any other relative path
gets a copy of the user's file, unless that file may be the output of an earlier manual run. The
text alone shows that in two cases: a shell redirects into the file, or names it after another
command has run, as in `./solver deck.inp && cat out.txt`. For the other cases, see
`execution/backends/run_folders.py`, which also does the copying.
"""

import os
import re
import shlex
from collections.abc import Iterator, Mapping, Sequence

from qmc_cli.engine.integrands.programs.shell_words import words_read_by_a_shell
from qmc_cli.engine.integrands.programs.templates import Template
from qmc_cli.errors import UsageError
from qmc_cli.frozen import frozen

# A part of a word that may be a path, as in --mesh=a.msh,b.msh or open('deck.inp').
_PART = re.compile(r"""[^\s=,:;@'"`()<>|&]+""")
_SEQUENCE_OPERATOR = re.compile(r"[;\n]|&&|\|\|")
# A shell's command that only prepares for the next, and writes no file.
_PREPARATION = re.compile(r"set|export|ulimit|umask|cd|mkdir|echo|module|\w+=.*", re.S)


@frozen
class CommandPaths:
    """The texts in a command that may be paths. Most of them, such as numbers, name no file."""

    arguments: tuple[str, ...]  # those that the first program is given
    possible_outputs: tuple[str, ...]  # those in a shell's code that the command may write first
    mentioned: tuple[str, ...]  # those within the code of another language

    @property
    def all(self) -> tuple[str, ...]:
        return (*self.arguments, *self.possible_outputs, *self.mentioned)


def _paths_in_argument(word: str) -> list[str]:
    """Return the paths that one argument may be or hold, as in `-ideck.inp` or `--in=deck.inp`."""
    paths = [word, word.partition("=")[2]]
    if re.match(r"-\w", word):
        paths.append(word[2:])
    if not re.search(r"[\s(]", word):
        paths += _PART.findall(word)
    return [path for path in paths if path]


def _shell_tokens(code: str) -> list[str]:
    lexer = shlex.shlex(code, posix=True, punctuation_chars="();<>|&\n")
    lexer.whitespace = " \t\r"
    lexer.whitespace_split = True
    lexer.commenters = ""
    try:
        return list(lexer)
    except ValueError:  # The shell will report the open quote.
        return code.split()


def _shell_arguments(code: str) -> Iterator[tuple[str, bool]]:
    """Yield each word of a shell's code, and whether the code may have written it by then."""
    command = ""  # the first word of the present command
    has_run = False
    previous = ""
    for token in _shell_tokens(code):
        if _SEQUENCE_OPERATOR.search(token) and not token.strip("();<>|&\n"):
            has_run |= bool(command) and not _PREPARATION.fullmatch(command)
            command = ""
        else:
            if not command or "=" in command:  # An assignment may precede the program.
                command = token
            path = re.sub(r"^\$(PWD|\{PWD\}|\(pwd\))/", "", token)
            yield path, has_run or previous.endswith((">", ">|", ">&"))
        previous = token


def find_paths(words: Sequence[str]) -> CommandPaths:
    """Return the texts in these words that may be paths."""
    shell_code = set(words_read_by_a_shell(words))
    arguments: list[str] = []
    outputs: list[str] = []
    for word in words:
        pieces = _shell_arguments(word) if word in shell_code else [(word, False)]
        for piece, may_be_output in pieces:
            (outputs if may_be_output else arguments).extend(_paths_in_argument(piece))
    written = set(map(os.path.normpath, outputs))
    return CommandPaths(
        arguments=tuple(path for path in arguments if os.path.normpath(path) not in written),
        possible_outputs=tuple(outputs),
        mentioned=tuple(part for word in words for part in _PART.findall(word)),
    )


def _name_of_copy(path: str, roots: Mapping[str, str]) -> str | None:
    """Return the name of the template that a path leads to, given the roots by their real paths."""
    expanded = os.path.expanduser(os.path.expandvars(path))  # as a shell in the command would
    if not os.path.exists(expanded):
        return None
    real_path = os.path.realpath(expanded)
    for real_root, root in roots.items():
        if real_path == real_root or real_path.startswith(os.path.join(real_root, "")):
            return os.path.normpath(root + real_path.removeprefix(real_root))
    return None


def point_at_copies(words: Sequence[str], templates: Sequence[Template]) -> tuple[str, ...]:
    """Return the words with each path of a template spelt as the path of its copy."""
    roots = {os.path.realpath(root): root for root in sorted({each.root for each in templates})}
    own_names = {name for template in templates for name in (template.name, template.root)}
    for path in sorted(set(find_paths(words).all), key=lambda path: (-len(path), path)):
        name = _name_of_copy(path, roots)
        if name and os.path.normpath(path) not in (name, *own_names):
            # The path must stand alone, or follow a short option.
            whole = rf"(^|[^\w./~-]|(?<!\S)-\w){re.escape(path)}(?![\w./-])"
            copy = os.path.join(os.curdir, name).replace("\\", r"\\")
            words = [re.sub(whole, rf"\g<1>{copy}", word) for word in words]
    return tuple(words)


def short_names(words: Sequence[str], templates: Sequence[Template]) -> dict[str, str]:
    """Return, by its root, each template that also gets a copy directly in the run's folder.

    Those are the templates from outside the current folder, and any that the command calls by the
    last part of its path alone. A name that two templates share goes to neither.
    """
    named = set(map(os.path.normpath, find_paths(words).all))
    taken = {template.name.split(os.sep)[0] for template in templates}
    roots_by_name: dict[str, list[str]] = {}
    for root in sorted({template.root for template in templates}):
        name = os.path.basename(root)
        is_wanted = root.startswith(os.pardir + os.sep) or (name in named and root not in named)
        if is_wanted and name not in (*taken, os.curdir, os.pardir):
            roots_by_name.setdefault(name, []).append(root)
    for name, roots in roots_by_name.items():
        if name in named and (len(roots) > 1 or os.path.exists(name)):
            if named.isdisjoint(roots):
                raise UsageError(
                    f"the command names {name}, but the template is {' or '.join(roots)}; write "
                    "the template's path in the command"
                )
            roots.clear()
    return {roots[0]: name for name, roots in roots_by_name.items() if len(roots) == 1}
