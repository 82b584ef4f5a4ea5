"""Filling the folder of one run, as its `FolderPlan` says.

A new temporary folder, the sandbox, stands for the root of the file system. The program runs at the
path of the user's current folder below it. So a path such as `../run.py` needs no rewriting, and a
program that writes `../scratch.dat` still writes a file of its own.

| The user's file | What the folder gets |
|---|---|
| A template with placeholders, or one that was named singly | A filled copy |
| Another file in a folder of templates | A borrowed copy |
| A file or folder that is an argument of the command | A borrowed copy |
| A script or a compiled program that the command or its scripts mention | A borrowed copy |
| Any other file that a script mentions, or that a shell may write | Nothing, with a warning |

A borrowed file may turn out to be an old output, and is then withheld (see `run_folders.py`). Only
a virtual environment is linked, since a run could write to an original file through its link.
"""

import os
import shlex
import shutil
from collections.abc import Collection, Iterator
from functools import lru_cache
from itertools import islice

from qmc_cli.engine.integrands.loading.program_code import SCRIPT_SUFFIXES
from qmc_cli.engine.integrands.programs.folder_plans import FolderPlan
from qmc_cli.engine.integrands.programs.templates import Template, files_below

# The first bytes of a compiled program on Linux, macOS and Windows.
_COMPILED_MARKS = (b"\x7fELF", b"\xcf\xfa\xed\xfe", b"\xca\xfe\xba\xbe", b"MZ")
# A compiled program with one of these looks for its libraries beside itself.
_RELATIVE_LIBRARY_MARKS = (b"$ORIGIN", b"${ORIGIN}", b"@loader_path", b"@executable_path")
# Copying a larger program for each run would take longer than starting it.
_MAX_COPIED_PROGRAM_BYTES = 2**24
# A larger folder is not copied, since a word of the command may have its name by chance.
MAX_COPIED_FILES = 2000

# The inode, the size and the time of modification, of which a write changes at least one.
_Stamp = tuple[int, int, int]


def _stamp(path: str) -> _Stamp | None:
    try:
        status = os.stat(path)
    except OSError:
        return None
    return status.st_ino, status.st_size, status.st_mtime_ns


def _head(path: str) -> bytes:
    try:
        with open(path, "rb") as file:
            return file.read(4)
    except OSError:
        return b""


def _is_compiled(path: str) -> bool:
    return os.access(path, os.X_OK) and _head(path).startswith(_COMPILED_MARKS)


def _is_code(path: str) -> bool:
    """Tell whether a file is a script or compiled. An executable bit alone may be on data too."""
    is_script = os.path.splitext(path)[1] in SCRIPT_SUFFIXES or _head(path).startswith(b"#!")
    return is_script or _is_compiled(path)


@lru_cache(maxsize=64)
def _must_run_in_place(path: str, stamp: _Stamp | None) -> bool:
    """Tell whether a file is a program that cannot be copied. The stamp only keys the cache."""
    is_library = bool({"so", "dylib"}.intersection(os.path.basename(path).split(".")[1:]))
    if os.name != "posix" or is_library or not _is_compiled(path):
        return False
    if os.path.getsize(path) > _MAX_COPIED_PROGRAM_BYTES:
        return True
    with open(path, "rb") as file:
        data = file.read()
    return any(mark in data for mark in _RELATIVE_LIBRARY_MARKS)


def _write_launcher(original: str, path: str) -> None:
    """Write a script that stands for a program, and starts it in its own place."""
    with open(path, "wb") as file:
        file.write(os.fsencode(f'#!/bin/sh\nexec {shlex.quote(original)} "$@"\n'))
    shutil.copystat(original, path)


class FolderContents:
    """The files of one run, below the temporary folder `sandbox`.

    Attributes:
        home: The user's current folder, or a Dask worker's own if its machine has no such folder.
        folder: The folder in which the program runs.
        data_files: The names of the borrowed files that are not code.
        oversized: The names of the folders that had too many files to be copied.
        borrowed_bytes: The size of the copies of the borrowed files.
    """

    def __init__(self, sandbox: str, home: str) -> None:
        self._sandbox = sandbox
        self.folder = os.path.normpath(sandbox + os.path.splitdrive(home)[1])
        self.home = home if os.path.isdir(home) else os.getcwd()
        self.data_files: set[str] = set()
        self.oversized: set[str] = set()
        self.borrowed_bytes = 0
        self._stamps: dict[str, _Stamp | None] = {}  # of each borrowed file, when it was copied

    @property
    def borrowed(self) -> set[str]:
        """The names of the user's files that were copied in case they are needed."""
        return set(self._stamps)

    def fill(self, plan: FolderPlan, withheld: Collection[str]) -> None:
        """Write the plan's files, except for the user's files that are `withheld`."""
        os.makedirs(self.folder)
        for template in plan.copies:
            is_borrowed = template.name in plan.borrowed_copies and not template.name.endswith(
                os.sep
            )
            if not is_borrowed:
                self._write(template)
            elif template.name in withheld:
                self._make_parent(template.name)
            else:
                self._write(template)
                self._record_borrowed(template.name)
        for path in (*plan.inputs, *plan.code):
            self._make_folders_on(path)
        for name in self._files_to_borrow(plan):
            if name in withheld:
                self._make_parent(name)
            else:
                self._borrow(name)

    def rewritten(self) -> set[str]:
        """Return the names of the borrowed files that have been written since they were copied."""
        stamps = {name: _stamp(self._inside(name)) for name in self._stamps}
        return {name for name, stamp in stamps.items() if stamp not in (None, self._stamps[name])}

    def lacks_file(self, name: str) -> bool:
        """Tell whether the user has a file at this relative path, and the run has not."""
        return os.path.isfile(self._at_home(name)) and self._is_only_at_home(name)

    def relative_name(self, path: str) -> str | None:
        """Return a path that the program printed as one from its folder, unless it is elsewhere."""
        if path.startswith(self._sandbox):
            return os.path.relpath(path, self.folder)
        return None if os.path.isabs(path) else os.path.normpath(path)

    def _is_only_at_home(self, name: str) -> bool:
        """Tell whether the user has a file or folder at this relative path, and the run has not."""
        return os.path.exists(self._at_home(name)) and not os.path.lexists(self._inside(name))

    def _inside(self, path: str) -> str:
        """Return the place in the run's folder. As at the real root, `..` leads no further up."""
        from_root = os.path.join(self.folder.removeprefix(self._sandbox) or os.sep, path)
        return self._sandbox + os.path.normpath(from_root)

    def _at_home(self, path: str) -> str:
        return os.path.join(self.home, path)

    def _make_parent(self, name: str) -> None:
        os.makedirs(os.path.dirname(self._inside(name)), exist_ok=True)

    def _write(self, template: Template) -> None:
        path = self._inside(template.name)
        is_folder = template.name.endswith(os.sep)
        os.makedirs(path if is_folder else os.path.dirname(path), exist_ok=True)
        if is_folder:
            return
        with open(path, "wb") as file:
            file.write(template.data)
        if template.is_executable:
            os.chmod(path, 0o755)
        if template.modified_ns is not None:
            os.utime(path, ns=(template.modified_ns, template.modified_ns))

    def _make_folders_on(self, path: str) -> None:
        """Make those folders along a path that the user has, as for an output `results/out.txt`."""
        parts = path.split(os.sep)
        for count in range(1, len(parts) + 1):
            folder = os.sep.join(parts[:count])
            if not os.path.isdir(self._at_home(folder)):
                return
            if not self._is_only_at_home(folder):
                continue
            self._make_parent(folder)
            # A virtual environment's Python works only from within the whole environment.
            if os.path.isfile(self._at_home(os.path.join(folder, "pyvenv.cfg"))):
                os.symlink(self._at_home(folder), self._inside(folder))
            else:
                os.mkdir(self._inside(folder))

    def _files_to_borrow(self, plan: FolderPlan) -> Iterator[str]:
        for name in map(os.path.normpath, plan.inputs):
            if os.path.isfile(self._at_home(name)):
                yield name
            elif os.path.isdir(self._at_home(name)):
                yield from self._files_in(name)
        for name in map(os.path.normpath, plan.code):
            if os.path.isfile(self._at_home(name)) and _is_code(self._at_home(name)):
                yield name
                if os.path.basename(name) == "__init__.py":  # A package is needed as a whole.
                    yield from self._files_in(os.path.dirname(name))

    def _files_in(self, folder: str) -> list[str]:
        """Return the names below a folder, unless that holds the current folder or is too large."""
        place = self._at_home(folder)
        if os.path.join(self.home, "").startswith(os.path.join(os.path.realpath(place), "")):
            return []
        paths = list(islice(files_below(place), MAX_COPIED_FILES + 1))
        if len(paths) > MAX_COPIED_FILES:
            self.oversized.add(folder)
            return []
        return [os.path.normpath(folder + path.removeprefix(place)) for path in paths]

    def _borrow(self, name: str) -> None:
        if not self._is_only_at_home(name):
            return
        original = self._at_home(name)
        path = self._inside(name)
        if os.path.isdir(original):
            os.makedirs(path)
            return
        self._make_parent(name)
        if _must_run_in_place(original, _stamp(original)):
            _write_launcher(original, path)
        else:
            shutil.copy2(original, path)  # With the old time, any write shows in the stamp.
            self.borrowed_bytes += os.path.getsize(path)
        self._record_borrowed(name)

    def _record_borrowed(self, name: str) -> None:
        path = self._inside(name)
        self._stamps[name] = _stamp(path)
        if not _is_code(path):
            self.data_files.add(name)
