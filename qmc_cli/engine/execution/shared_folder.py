"""Noticing that parallel runs of a program share a scratch file in the current folder.

Two runs that write the same file can read each other's results, and nothing else would show it. So
the folder is listed after each of the first runs. A file is taken for scratch if it changes between
several of the listings. One that only ever grows is taken for a log, such as that of `tee`, and one
that appears once, as under a name of its own for each run, is harmless. A scratch file that is
deleted before it can be listed still changes the time of the folder itself.
"""

import os
import tempfile
from collections import Counter, deque
from contextlib import suppress

from qmc_cli.engine.context import Context
from qmc_cli.errors import join_names
from qmc_cli.messages import option

# These numbers are heuristics, which keep the cost of all the listings to a fraction of a second.
_MAX_LISTINGS = 24
_MAX_ENTRIES = 1000
_MAX_DEPTH = 2
# One change may be the user's, as when a file is saved in an editor.
_MIN_CHANGES = 2
_MIN_UNSEEN_CHANGES = 3
# SQLite keeps further files beside a journal. Our other files grow, or are written at the end.
_JOURNAL_ENDINGS = ("", "-wal", "-shm", "-journal")

# The time of modification and the size of each file, by its path. A folder has a size of -1.
_Listing = dict[str, tuple[int, int]]


def _list_files() -> _Listing:
    """List the current folder, and then those below it, apart from hidden ones and caches."""
    listing: _Listing = {}
    pending = deque([os.curdir])
    while pending and len(listing) < _MAX_ENTRIES:
        with suppress(OSError), os.scandir(pending.popleft()) as entries:
            for entry, _ in zip(entries, range(_MAX_ENTRIES - len(listing)), strict=False):
                with suppress(OSError):  # The file may have gone meanwhile.
                    if not entry.is_dir(follow_symlinks=False):
                        status = entry.stat()
                        listing[entry.path] = (status.st_mtime_ns, status.st_size)
                        continue
                    listing[entry.path] = (0, -1)
                    is_skipped = entry.name.startswith((".", "__pycache__"))
                    if not is_skipped and entry.path.count(os.sep) <= _MAX_DEPTH:
                        pending.append(entry.path)
    return listing


def _folder_time() -> int:
    try:
        return os.stat(os.curdir).st_mtime_ns
    except OSError:
        return 0


class SharedFolderWatch:
    """Warns once if the program seems to use a scratch file in the current folder."""

    def __init__(self, journal: str | None, has_templates: bool, context: Context) -> None:
        self._own_files = {os.path.realpath(journal) + end for end in _JOURNAL_ENDINGS if journal}
        self._has_templates = has_templates
        self._context = context
        self._listings_left = _MAX_LISTINGS
        self._time = _folder_time()
        self._listing = _list_files()
        self._changes: Counter[str] = Counter()
        self._rewritten: set[str] = set()  # the files that have changed without growing
        self._unseen_changes = 0

    def look(self) -> None:
        """Compare the folder with its last listing. Call this whenever a run has ended."""
        if not self._listings_left:
            return
        self._listings_left -= 1
        self._compare(_folder_time(), _list_files())
        scratch = [
            os.path.normpath(path)
            for path in sorted(self._rewritten)
            if self._changes[path] >= _MIN_CHANGES and os.path.realpath(path) not in self._own_files
        ]
        if scratch:
            self._warn(f"{join_names(scratch)} in the current folder keeps changing")
        elif self._unseen_changes >= _MIN_UNSEEN_CHANGES:
            self._warn("files keep being created and removed in the current folder")

    def _compare(self, time: int, listing: _Listing) -> None:
        for path, (modified, size) in listing.items():
            before = self._listing.get(path)
            if before == (modified, size):
                continue
            # A file that has come back was deleted, which is as good as rewritten.
            has_not_grown = size <= before[1] if before else self._changes[path] > 0
            if has_not_grown:
                self._rewritten.add(path)
            self._changes[path] += 1
        has_same_names = listing.keys() == self._listing.keys() and len(listing) < _MAX_ENTRIES
        # Any program may use the temporary folder, but under names of its own.
        if time != self._time and has_same_names and not _is_in_temporary_folder():
            self._unseen_changes += 1
        self._time = time
        self._listing = listing

    def _warn(self, finding: str) -> None:
        self._listings_left = 0
        if self._has_templates:
            advice = "make the program write in the folder in which it runs, by a relative path"
        else:
            advice = (
                f"give each run a folder of its own with {option('--template FILE')}, where FILE "
                "is the program's input file, or else any empty file"
            )
        self._context.warn(
            f"{finding} while the program runs in parallel. If the runs share a scratch file, they "
            f"read each other's numbers and the result is wrong; {advice}"
        )


def _is_in_temporary_folder() -> bool:
    return os.path.samefile(os.curdir, tempfile.gettempdir())
