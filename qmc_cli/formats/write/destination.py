"""Where data goes: standard output, a device or pipe, or a file.

A file appears only when it is complete. The data is written to a temporary file beside it, which is
then renamed, so a run that fails or is interrupted leaves any older file as it was.

This module also chooses the output format from a file's extension.
"""

import errno
import os
import select
import stat
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from io import FileIO

from qmc_cli.errors import QmcError, UsageError
from qmc_cli.formats.paths import WORKBOOK_EXTENSIONS, split_sheet

IS_WINDOWS = os.name == "nt"

_STDOUT_DESCRIPTOR = 1
_STDERR_DESCRIPTOR = 2
# The width of a table in a pipe or a file, and in a terminal that does not tell its own.
_DEFAULT_WIDTH = 80
# A temporary file's name has only this many characters of the final name, so that it stays within
# the system's limit on the length of names.
_TEMPORARY_NAME_LENGTH = 60

_FORMAT_BY_EXTENSION = {
    "ndjson": "jsonl",
    "pq": "parquet",
    "feather": "arrow",
    "ipc": "arrow",
    "dat": "txt",
    "md": "markdown",
}
# Extensions that promise a certain format. Writing another format under them would mislead.
_WELL_KNOWN_EXTENSIONS = {
    *("csv", "tsv", "json", "jsonl", "html"),
    *("parquet", "arrow", "arrows", "npy", "npz", "h5", "mat"),
    *("png", "svg", "pdf", "jpg", "jpeg", "gif"),
    *("gz", "bz2", "xz", "zst", "zip"),
}
# When one of these is refused, the message also says how to compress.
_COMPRESSED_EXTENSIONS = {"gz", "bz2", "xz", "zst", "zip", "npz"}


def choose_format(given: str | None, path: str, formats: Sequence[str]) -> str:
    """Return the format to write: the one given, else the extension's, else the first of `formats`.

    Raise UsageError if the path's extension promises a format that is not among `formats`.
    """
    # The user may ask for another format under a workbook's name, but not in place of a workbook.
    workbook = split_sheet(path)[0]
    if workbook.lower().endswith(WORKBOOK_EXTENSIONS) and (not given or _is_archive(workbook)):
        raise UsageError(
            f"this command does not write {os.path.splitext(workbook)[1]} files; "
            + _instead_of_workbook(formats)
        )
    if given:
        return given
    extension = os.path.splitext(path)[1].removeprefix(".").lower()
    extension = _FORMAT_BY_EXTENSION.get(extension, extension)
    if extension in formats:
        return extension
    if extension in _WELL_KNOWN_EXTENSIONS:
        message = (
            f"this command does not write .{extension} files; its formats are {', '.join(formats)}"
        )
        if extension in _COMPRESSED_EXTENSIONS:
            message += " (to compress the output, pipe it into a program such as gzip)"
        raise UsageError(message)
    return formats[0]


def _is_archive(path: str) -> bool:
    """Return whether the path is an existing zip file, as a workbook is."""
    import zipfile

    return os.path.isfile(path) and zipfile.is_zipfile(path)


def _instead_of_workbook(formats: Sequence[str]) -> str:
    if "csv" in formats:
        return "write a .csv file, which spreadsheets open"
    return f"its formats are {', '.join(formats)}"


class Output:
    """An open destination for bytes, with the `name` by which error messages refer to it.

    It is unbuffered, so that no lock is held and nothing is left to flush when a run is cut short.
    """

    def __init__(self, file: FileIO, name: str) -> None:
        self._file = file
        self._name = name
        self.is_terminal = file.isatty()
        self._may_be_a_pipe = not (self.is_terminal or file.seekable())
        is_colour_allowed = not os.getenv("NO_COLOR") and os.getenv("TERM") != "dumb"
        self.supports_colour = self.is_terminal and is_colour_allowed

    @property
    def width(self) -> int:
        """The number of characters that a line of a table may take."""
        try:
            return os.get_terminal_size(self._file.fileno()).columns or _DEFAULT_WIDTH
        except OSError:
            return _DEFAULT_WIDTH

    def write(self, data: bytes | memoryview) -> None:
        """Write all the data, even if the system takes only a part of it at a time."""
        rest = memoryview(data)
        with _reporting_write_errors(self._name, self._may_be_a_pipe):
            while rest:
                written = self._file.write(rest)
                if written is None:
                    # The reader has made the pipe non-blocking, and it is full. Wait for room.
                    select.select([], [self._file], [])
                else:
                    rest = rest[written:]

    def refuse_terminal(self, format: str) -> None:
        """Raise UsageError if this output is a terminal, which cannot show this binary format."""
        if self.is_terminal:
            raise UsageError(
                f"{format} is binary and cannot be shown in a terminal; write it to a file with "
                "-o, or pipe it"
            )


@contextmanager
def _reporting_write_errors(name: str, is_pipe: bool = False) -> Iterator[None]:
    """Turn an OSError into a QmcError that names the output.

    A closed pipe stays a BrokenPipeError, on which the command ends without a message.
    """
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        if IS_WINDOWS and is_pipe and error.errno == errno.EINVAL:
            raise BrokenPipeError from None  # That is how Windows reports a closed pipe.
        raise QmcError(f"cannot write {name}: {error.strerror}") from None


def _open_special_file(path: str) -> FileIO | None:
    """Open a path that renaming must not replace, such as a device. For any other, return None."""
    if path in ("-", "/dev/stdout"):
        # Unlike FileIO, open() gives a Windows console its Unicode interface.
        return open(os.dup(_STDOUT_DESCRIPTOR), "wb", buffering=0)
    if path == "/dev/stderr":
        return open(os.dup(_STDERR_DESCRIPTOR), "wb", buffering=0)
    if path.startswith(("/dev/fd/", "/proc/")):
        return FileIO(path, "a")  # This may lead to a file that is in use, so it is not truncated.
    names_a_folder = path.endswith(("/", os.sep))
    if names_a_folder or (os.path.exists(path) and not os.path.isfile(path)):
        return FileIO(path, "w")  # For a folder, this raises the error that the user should see.
    return None


@contextmanager
def _open_atomically(path: str) -> Iterator[Output]:
    """Write to a temporary file, which takes the place of `path` if the block ends without error.

    A symbolic link is followed, and a file that exists keeps its permissions.
    """
    from pathlib import Path  # It is slow to import, and standard output does not need it.

    target = Path(os.path.realpath(path))
    short_name = target.name[:_TEMPORARY_NAME_LENGTH]
    temporary = target.with_name(f".{short_name}.{os.urandom(4).hex()}.tmp")
    try:
        with _reporting_write_errors(path):
            if target.exists():
                # Renaming would replace even a read-only file, so test for the right to write.
                os.close(os.open(target, os.O_WRONLY))
            file = FileIO(temporary, "x")
            if target.exists():
                temporary.chmod(stat.S_IMODE(target.stat().st_mode))
        with file:
            yield Output(file, path)
            with _reporting_write_errors(path):
                file.close()  # Closing can fail too, and the older file must then stay.
                temporary.replace(target)
    finally:
        with suppress(OSError):
            temporary.unlink()


@contextmanager
def open_output(path: str) -> Iterator[Output]:
    """Open a path for writing, or standard output if the path is "-"."""
    name = "standard output" if path == "-" else path
    with _reporting_write_errors(name):
        special_file = _open_special_file(path)
    if special_file is None:
        with _open_atomically(path) as output:
            yield output
    else:
        with special_file:
            yield Output(special_file, name)
