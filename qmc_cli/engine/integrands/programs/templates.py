"""The files of --template: reading them once, and filling in a copy for each run.

In a template, {NAME} is a placeholder if NAME is a variable, a parameter or the seed. Every other
byte stays as it is, since input files have many uses of their own for braces. As in a command,
${NAME} is no placeholder. A binary file has none at all.
"""

import codecs
import os
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import field, replace
from functools import cached_property
from typing import Any

from qmc_cli.errors import QmcError, UsageError
from qmc_cli.frozen import fields_only, frozen
from qmc_cli.messages import option

_PLACEHOLDER = re.compile(r"(?<!\$)\{([^{}\r\n]+)\}")

# UTF-32 comes first, since its little-endian mark starts with that of UTF-16.
_WIDE_ENCODINGS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}

# Templates are held in memory, written for each run, and sent with each of a cluster's tasks.
_MAX_BYTES = 2**28
_MAX_FILES = 10_000
# These hold records of tools, and no program's input.
_SKIPPED_FOLDERS = (".git", "__pycache__")


@frozen
class Template:
    """One file of which each run gets its own copy. An empty folder's name ends in a slash."""

    name: str  # the path from the current folder, and so that of the copy from the run's folder
    data: bytes = field(repr=False)  # the contents, as they were at the start
    is_executable: bool = False
    root: str = ""  # the file or folder that the user named, as a path from the current folder
    # When the file was last changed, which a program such as make acts on. Filling it changes it.
    modified_ns: int | None = field(default=None, compare=False)

    __getstate__ = fields_only

    @cached_property
    def _codec(self) -> tuple[str, str]:
        """The encoding and the error handler with which decoding and encoding lose nothing."""
        for mark, encoding in _WIDE_ENCODINGS.items():
            if self.data.startswith(mark):
                return encoding, "surrogatepass"
        return "utf-8", "surrogateescape"

    @cached_property
    def text(self) -> str:
        """The contents as text, or an empty text for a binary file."""
        if self._codec[0] == "utf-8" and b"\0" in self.data:
            return ""
        try:
            return self.data.decode(*self._codec)
        except UnicodeDecodeError:
            return ""

    @cached_property
    def placeholders(self) -> tuple[str, ...]:
        """Each different text in braces, in order, whether or not it names a value."""
        return tuple(dict.fromkeys(_PLACEHOLDER.findall(self.text)))

    def filled(self, values: Mapping[str, Any]) -> "Template":
        """Return the template with these values in it. Braces within a value stay as they are."""
        if values.keys().isdisjoint(self.placeholders):
            return self
        text = _PLACEHOLDER.sub(lambda match: str(values.get(match[1], match[0])), self.text)
        return replace(self, data=text.encode(*self._codec), modified_ns=None)


def path_from_current_folder(path: str) -> str:
    """Return a path in its shortest relative form. Its last part stays, even if that is a link."""
    if not os.path.isabs(path):
        return os.path.normpath(path)
    folder, name = os.path.split(os.path.normpath(path))
    return os.path.relpath(os.path.join(os.path.realpath(folder), name))


def files_below(folder: str) -> Iterator[str]:
    """Yield the path of each file and each empty folder below a folder, in a fixed order."""
    for parent, folders, files in os.walk(folder, followlinks=True):
        folders[:] = sorted(name for name in folders if name not in _SKIPPED_FOLDERS)
        paths = (os.path.join(parent, name) for name in sorted(files))
        yield from filter(os.path.isfile, paths)
        if not folders and not files:
            yield os.path.join(parent, "")


def _read_template(path: str, root: str) -> Template:
    name = os.path.normpath(path)
    if path.endswith(os.sep):
        return Template(name + os.sep, b"", root=root)
    try:
        with open(path, "rb") as file:
            data = file.read(_MAX_BYTES + 1)
            modified_ns = os.fstat(file.fileno()).st_mtime_ns
    except OSError as error:
        raise QmcError(f"cannot read the template {path}: {error.strerror}") from None
    return Template(name, data, os.access(path, os.X_OK), root, modified_ns)


def _paths_in(given: str, root: str) -> Iterator[str]:
    """Yield the files that one value of --template stands for."""
    if os.path.isdir(given):
        yield from files_below(root)
    elif os.path.isfile(given):
        yield root
    elif given == "-" or os.path.exists(given):
        raise UsageError(
            f"{option('--template')} needs a file or a folder, since the copy takes its name; "
            f"save the contents of '{given}' in a file"
        )
    else:
        advice = f"; for several files, repeat {option('--template')}" if "," in given else ""
        raise QmcError(f"cannot read the template {given}: there is no such file{advice}")


def read_templates(given: Sequence[str]) -> tuple[Template, ...]:
    """Read the files and folders that the user named.

    The templates are sorted by name, so that the order of the options does not matter.
    """
    templates: dict[str, Template] = {}
    size = 0
    for each in given:
        root = path_from_current_folder(each) if each else ""
        for path in _paths_in(each, root):
            template = _read_template(path, root)
            if template.name == root or template.name not in templates:
                templates[template.name] = template  # Naming the file itself counts for more.
            size += len(template.data)
            if size > _MAX_BYTES or len(templates) > _MAX_FILES:
                raise UsageError(
                    f"with {each}, the templates exceed {_MAX_BYTES // 2**20} MiB or "
                    f"{_MAX_FILES:,} files, which is too much to copy for each run; let the "
                    "program read large inputs by their absolute paths instead"
                )
    return tuple(templates[name] for name in sorted(templates))
