"""Where data goes: standard output, a device, or a file that appears only when it is whole."""

import errno
import os
import select
import stat
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from io import FileIO

from qmc_cli.errors import QmcError, UsageError

IS_WINDOWS = os.name == "nt"

_ALIASES = {
    "ndjson": "jsonl",
    "pq": "parquet",
    "feather": "arrow",
    "ipc": "arrow",
    "dat": "txt",
    "md": "markdown",
}
# Extensions that promise a format; writing another under them would mislead.
_PROMISES = {
    *(
        "csv",
        "tsv",
        "json",
        "jsonl",
        "parquet",
        "arrow",
        "arrows",
        "npy",
        "npz",
        "xlsx",
        "xls",
        "h5",
        "mat",
    ),
    *("png", "svg", "pdf", "jpg", "jpeg", "gif", "html", "gz", "bz2", "xz", "zst", "zip"),
}


def choose_format(given: str | None, path: str, formats: Sequence[str]) -> str:
    """The one given, else the extension's, else the first."""
    extension = os.path.splitext(path)[1][1:].lower()
    extension = _ALIASES.get(extension, extension)
    if given or extension in formats:
        return given or extension
    if extension in _PROMISES:
        raise UsageError(
            f"this command does not write .{extension}; its formats are {', '.join(formats)}"
            + (" (to compress, pipe into the compressor)" if "z" in extension[-2:] else "")
        )
    return formats[0]


class Output:
    """Unbuffered, so that no lock is held and nothing is left to flush when a run is cut short."""

    def __init__(self, file: FileIO, name: str) -> None:
        self._file, self._name = file, name
        self.is_terminal = file.isatty()
        self._may_be_a_pipe = not (self.is_terminal or file.seekable())
        self.takes_colour = self.is_terminal and not os.getenv("NO_COLOR")
        self.takes_colour &= os.getenv("TERM") != "dumb"

    @property
    def width(self) -> int:
        """The columns that a table may take; the same in every pipe and file."""
        with suppress(OSError):
            return os.get_terminal_size(self._file.fileno()).columns or 80
        return 80

    def write(self, data: bytes | memoryview) -> None:
        rest = memoryview(data)
        with _naming(self._name, self._may_be_a_pipe):
            while rest:
                written = self._file.write(rest)
                if written is None:  # the other end made the pipe non-blocking
                    select.select([], [self._file], [])
                rest = rest[written or 0 :]

    def refuse_terminal(self, format: str) -> None:
        if self.is_terminal:
            raise UsageError(f"{format} is binary; write it to a file with -o, or pipe it")


@contextmanager
def _naming(name: str, is_pipe: bool = False) -> Iterator[None]:
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        if IS_WINDOWS and is_pipe and error.errno == errno.EINVAL:  # its word for a closed pipe
            raise BrokenPipeError from None
        raise QmcError(f"cannot write {name}: {error.strerror}") from None


@contextmanager
def prints_diverted() -> Iterator[None]:
    """Send what users' code prints, in Python or in C, to standard error.

    An `Output` that is already open has its own descriptor, and still writes to standard output.
    """
    sys.stdout.flush()
    saved, stream = os.dup(1), sys.stdout
    os.dup2(2, 1)
    sys.stdout = sys.stderr
    try:
        yield
    finally:
        stream.flush()
        sys.stdout = stream
        os.dup2(saved, 1)
        os.close(saved)


def _open_directly(path: str) -> FileIO | None:
    if path in ("-", "/dev/stdout"):
        # Unlike FileIO, open() gives a Windows console its Unicode interface.
        return open(os.dup(1), "wb", buffering=0)
    if path.startswith(("/dev/fd/", "/dev/stderr", "/proc/")):
        return FileIO(path, "a")
    if path.endswith(("/", os.sep)) or (os.path.exists(path) and not os.path.isfile(path)):
        return FileIO(path, "w")
    return None


@contextmanager
def open_output(path: str) -> Iterator[Output]:
    name = "standard output" if path == "-" else path
    with _naming(name):
        direct = _open_directly(path)
    if direct:
        with direct:
            yield Output(direct, name)
        return
    from pathlib import Path  # slow to load, and standard output does without

    target = Path(os.path.realpath(path))
    temporary = target.with_name(f".{target.name[:60]}.{os.urandom(4).hex()}.tmp")
    try:
        with _naming(name):
            if target.exists():
                os.close(os.open(target, os.O_WRONLY))  # renaming would get round a read-only file
            file = FileIO(temporary, "x")
            if target.exists():
                temporary.chmod(stat.S_IMODE(target.stat().st_mode))
        with file:
            yield Output(file, name)
            with _naming(name):
                file.close()
                temporary.replace(target)
    finally:
        with suppress(OSError):
            temporary.unlink()
