"""The paths of tables, which may end in the name of a workbook's sheet: FILE.xlsx:SHEET.

A sheet's name cannot contain a colon, so it is what follows the last one. A file whose own name has
a colon comes first.
"""

import os

# The extensions of spreadsheet programs, including those of formats that are refused.
WORKBOOK_EXTENSIONS = (".xlsx", ".xlsm", ".xltx", ".xltm", ".xls", ".xlsb", ".ods")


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


def fold_sheet_name(name: str) -> str:
    """Return a sheet's name without its letter case, or any blanks and quotes round it."""
    return name.strip().strip("'").strip().casefold()


def is_same_table(path: str, other_path: str) -> bool:
    """Return whether two paths lead to the same table, even by way of a symbolic link.

    A workbook without a sheet's name may stand for any of its sheets.
    """
    file, sheet = split_sheet(path)
    other_file, other_sheet = split_sheet(other_path)
    if "-" in (file, other_file):
        return file == other_file  # Standard input can be read only once.
    if os.path.realpath(file) != os.path.realpath(other_file):
        return False
    if sheet is None or other_sheet is None:
        return True
    return fold_sheet_name(sheet) == fold_sheet_name(other_sheet)
