"""The entry point for reading a workbook, which chooses the sheet and explains a damaged file."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO, TYPE_CHECKING

from qmc_cli.errors import QmcError, UsageError, import_extra, join_names
from qmc_cli.formats.options import Note
from qmc_cli.formats.paths import STANDARD_INPUT, MissingSheetError
from qmc_cli.formats.workbooks.archive import Archive
from qmc_cli.formats.workbooks.sheet_text import write_as_text
from qmc_cli.names import match_names

if TYPE_CHECKING:
    from qmc_cli.formats.workbooks.workbook import SheetEntry, Workbook

_MAX_SHEETS_LISTED = 20
_MAX_REASON_LENGTH = 100


def load_sheet_as_text(
    file: IO[bytes], name: str, title: str | None, decimal: str | None, note: Note
) -> tuple[str, bytes]:
    """Return what messages call a sheet, and its text as sheet_text.py describes it.

    The sheet is the one with this `title`, or for None the only one that has data.
    """
    with _reporting_damage(name):
        archive = Archive(file, name)
        import_extra("openpyxl", "excel", f"reading the workbook {name}")
        from qmc_cli.formats.workbooks.workbook import Workbook

        workbook = Workbook(archive)
        if title is None:
            entry = _only_sheet(workbook, name, note)
        else:
            entry = _named_sheet(workbook.sheets, name, title)
        sheet = workbook.read_sheet(entry, f"{name}:{entry.title}")
    return sheet.name, write_as_text(sheet, decimal, note, archive.check_unpacked_size)


@contextmanager
def _reporting_damage(name: str) -> Iterator[None]:
    """Turn what zipfile, the XML parser or openpyxl raise, which may be anything, into an error."""
    try:
        with warnings.catch_warnings():
            # openpyxl warns of what it could not save again, and of a date that it made an error.
            warnings.filterwarnings("ignore", module="openpyxl")
            yield
    except (QmcError, MemoryError):
        raise
    except Exception as error:
        reason = str(error)[:_MAX_REASON_LENGTH] or type(error).__name__
        raise QmcError(
            f"{name}: the workbook is damaged or cut short ({reason}); copy it again, or open it "
            "in a spreadsheet program and save it as .xlsx"
        ) from None


def _list_sheets(entries: "list[SheetEntry]") -> str:
    titles = [f"'{each.title}'" + (" (hidden)" if each.is_hidden else "") for each in entries]
    return join_names(titles, _MAX_SHEETS_LISTED) or "none"


def _only_sheet(workbook: "Workbook", name: str, note: Note) -> "SheetEntry":
    """Return the one visible sheet that has data, or raise an error that lists the sheets."""
    filled = [entry for entry in workbook.sheets if workbook.has_data(entry)]
    if not filled:
        raise QmcError(f"{name}: the workbook has no data on any sheet")
    visible = [entry for entry in filled if not entry.is_hidden]
    if len(visible) != 1:
        path = "/dev/stdin" if name == STANDARD_INPUT else name
        raise UsageError(
            f"{name} has data on the sheets {_list_sheets(filled)}; choose one with '{path}:SHEET'"
        )
    if hidden := [entry for entry in filled if entry.is_hidden]:
        note(f"{name}: read the sheet '{visible[0].title}', and not {_list_sheets(hidden)}")
    return visible[0]


def _named_sheet(entries: "list[SheetEntry]", name: str, title: str) -> "SheetEntry":
    positions = match_names([title], [entry.title for entry in entries])
    if title not in positions:
        raise MissingSheetError(
            f"{name} has no worksheet named '{title}'; its worksheets are {_list_sheets(entries)}"
        )
    return entries[positions[title]]
