"""The paths of tables, which may end in the name of a workbook's sheet: FILE.xlsx:SHEET.

A sheet's name cannot contain a colon, so it is what follows the last one. A file whose own name has
a colon comes first.
"""

import os

from qmc_cli.errors import UsageError
from qmc_cli.names import folded

STANDARD_INPUT = "standard input"  # what messages call the path "-"
# The extensions of spreadsheet programs, including those of formats that are refused.
WORKBOOK_EXTENSIONS = (".xlsx", ".xlsm", ".xltx", ".xltm", ".xls", ".xlsb", ".ods")


class MissingSheetError(UsageError):
    """A workbook has no sheet of the name that a path gives."""


def split_sheet(path: str) -> tuple[str, str | None]:
    """Return the path of the file, and the name of the sheet if `path` has one."""
    file, colon, sheet = path.rpartition(":")
    if not colon or os.path.exists(path):
        return path, None
    if file.lower().endswith(WORKBOOK_EXTENSIONS):
        return file, sheet
    # A workbook may have any name, or be a pipe. But a:b=0.5 is a pair, even beside a file "a".
    is_readable = file == "-" or (os.path.exists(file) and not os.path.isdir(file))
    if is_readable and "=" not in sheet:
        return file, sheet
    return path, None


def names_a_file(text: str) -> bool:
    """Return whether a text is a path that exists, or has the form FILE.xlsx:SHEET."""
    return os.path.exists(text) or split_sheet(text)[1] is not None


def table_key(path: str) -> tuple[str, str | None]:
    """Return a file and a sheet that are the same for every spelling of a path, or link to it."""
    file, sheet = split_sheet(path)
    real_file = file if file == "-" else os.path.realpath(file)
    return real_file, None if sheet is None else folded(sheet)
