"""The files of --template, which are read once and then copied into the folder of each run."""

import os
from collections.abc import Sequence
from dataclasses import field

from qmc_cli.errors import QmcError
from qmc_cli.frozen import frozen


@frozen
class Template:
    """One file of which each run gets its own copy."""

    name: str  # the path of the copy, relative to the run's folder
    data: bytes = field(repr=False)  # the contents, as they were at the start
    is_executable: bool = False


def read_templates(paths: Sequence[str]) -> tuple[Template, ...]:
    """Read the files that the user named."""
    templates = []
    for path in paths:
        try:
            with open(path, "rb") as file:
                data = file.read()
        except OSError as error:
            raise QmcError(f"cannot read {path}: {error.strerror}") from None
        templates.append(Template(os.path.relpath(path), data, os.access(path, os.X_OK)))
    return tuple(templates)
