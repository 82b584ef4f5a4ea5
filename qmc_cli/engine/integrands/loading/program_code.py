"""Finding the files of code that an external program consists of, from the text of its command.

A journal keeps digests of these files (`fingerprints.py`), so that it notices a changed model. The
search is a heuristic: it follows the words of the command, and of each script that it finds, to the
files that they may name. It cannot see a name that a script computes.
"""

import os
import re
import shutil
from collections.abc import Iterator, Sequence
from pathlib import Path

from qmc_cli.engine.integrands.loading.modules import imported_names

SCRIPT_SUFFIXES = {
    *(".py", ".sh", ".bash", ".awk", ".pl", ".rb"),
    *(".R", ".r", ".jl", ".m", ".js", ".lua"),
}
# Only this much of a file is searched for names, since a command may also name a large data file.
_MAX_SEARCHED_BYTES = 2**20

_PATH_LIKE_WORD = r"[\w.+~@/-]+"
_COMMENT_LINE = r"(?m)^\s*#.*"


def _relative_paths_for(word: str) -> list[str]:
    """Return the relative paths that a word may mean: as a file, or as a Python module."""
    module_path = word.strip("./").replace(".", os.sep)
    paths = (
        word,
        word.lstrip("/"),  # what is left of a path such as "$HERE"/solver
        f"{module_path}.py",
        os.path.join(module_path, "__init__.py"),
    )
    return [path for path in paths if not os.path.isabs(path)]


def _is_code(path: str) -> bool:
    if not os.path.isfile(path):
        return False
    return Path(path).suffix in SCRIPT_SUFFIXES or os.access(path, os.X_OK)


def _code_named_in(text: str, folder: str) -> Iterator[str]:
    """Yield the scripts and programs that a text may name, in the current folder or in `folder`."""
    for word in set(re.findall(_PATH_LIKE_WORD, text)):
        for relative in _relative_paths_for(word):
            paths = {os.path.normpath(relative), os.path.normpath(os.path.join(folder, relative))}
            yield from filter(_is_code, paths)


def _script_text(path: str) -> str:
    """Return a script's text without its comments, after the modules that it imports.

    A file that is no script has no text.
    """
    try:
        with open(path, "rb") as file:
            head = file.read(_MAX_SEARCHED_BYTES)
    except OSError:
        return ""
    if not head.startswith(b"#!") and Path(path).suffix not in SCRIPT_SUFFIXES:
        return ""
    text = " ".join(imported_names(head)) + " " + head.decode(errors="replace")
    return re.sub(_COMMENT_LINE, "", text)


def _code_used_by(path: str) -> list[str]:
    """Return what a script may run or import, as far as its text shows. Other files use nothing."""
    return list(_code_named_in(_script_text(path), os.path.dirname(path)))


def files_mentioned_in(paths: Sequence[str]) -> set[str]:
    """Return the files, of any kind, whose relative paths stand in the scripts among these."""
    words = {word for path in paths for word in re.findall(_PATH_LIKE_WORD, _script_text(path))}
    relative = (word for word in words if not os.path.isabs(word))
    return {os.path.normpath(word) for word in relative if os.path.isfile(word)}


def files_named_by(words: Sequence[str]) -> set[str]:
    """Return the files that a command names, and the code that the scripts among them use."""
    program, *arguments = words
    named = [shutil.which(program) or program, *arguments]
    named += [argument.partition("=")[2] for argument in arguments]  # as in --mesh=beam.msh
    named += _code_named_in(" ".join(arguments), "")

    found: set[str] = set()
    pending = [os.path.normpath(path) for path in named]
    while pending:
        path = pending.pop()
        if path not in found and os.path.isfile(path):
            found.add(path)
            pending += _code_used_by(path)
    return found


def files_surely_run_by(words: Sequence[str]) -> set[str]:
    """Return the program if it is given by a path, or else its script, as in `python model.py`."""
    program, *arguments = words
    if os.sep in program:
        return {program}
    if arguments and Path(arguments[0]).suffix:
        return {arguments[0]}
    return set()
