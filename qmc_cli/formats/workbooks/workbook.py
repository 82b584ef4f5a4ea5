"""Finding the sheets of a workbook and reading their cells, with openpyxl.

We call openpyxl's parsers, and not its `load_workbook`. That function either holds every sheet in
memory, or else does not show merged cells and hidden rows. It also gives either a formula or its
value, and both are needed to tell a result from a formula that was never calculated.
"""

import datetime
import re
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element

from openpyxl.cell.text import Text
from openpyxl.packaging.relationship import get_dependents, get_rels_path
from openpyxl.reader.workbook import WorkbookParser
from openpyxl.styles.numbers import BUILTIN_FORMATS, is_date_format, is_timedelta_format
from openpyxl.utils.cell import range_boundaries
from openpyxl.utils.escape import unescape
from openpyxl.worksheet._reader import WorkSheetParser
from openpyxl.xml.constants import SHEET_MAIN_NS

from qmc_cli.errors import QmcError
from qmc_cli.formats import limits
from qmc_cli.formats.workbooks.archive import PACKAGE_INDEX, Archive
from qmc_cli.formats.workbooks.formulas import parse_area
from qmc_cli.formats.workbooks.sheet import (
    HOW_TO_RECALCULATE,
    MAX_ROW,
    Area,
    Cell,
    Formula,
    Merge,
    Sheet,
    column_letters,
)

_NAMESPACE = f"{{{SHEET_MAIN_NS}}}"
_ROW = f"{_NAMESPACE}row"
_COLUMN = f"{_NAMESPACE}col"
_MERGE = f"{_NAMESPACE}mergeCell"
_FORMULA = f"{_NAMESPACE}f"
_VALUE = f"{_NAMESPACE}v"
_SHARED_STRING = f"{_NAMESPACE}si"
_CALCULATION = f"{_NAMESPACE}calcPr"
_NUMBER_FORMATS = f"{_NAMESPACE}numFmts"
_CELL_STYLES = f"{_NAMESPACE}cellXfs"
_DEFINED_NAME = f"{_NAMESPACE}definedName"
_TABLE = f"{_NAMESPACE}table"
_TABLE_LINK = f"{_NAMESPACE}tablePart"
_TRUE = ("1", "true")

# Excel's own limits.
_MAX_COLUMN = 2**14
_MAX_FORMAT_LENGTH = 255
_MAX_FORMULA_LENGTH = 8192
# The numbers of the built-in formats for East Asian dates, which openpyxl does not list.
_EAST_ASIAN_DATE_FORMATS = (*range(27, 37), *range(50, 59))
_NAMED_CELLS = re.compile(r"'?(.+?)'?!(\$[A-Z]{1,3}[$\d]{0,8}(?::\$[A-Z]{1,3}[$\d]{0,8})?)")
_CONTROL_CHARACTERS = re.compile(r"[\x00-\x1f\x85\u2028\u2029]+")


class SheetEntry(NamedTuple):
    """A sheet in the workbook's list."""

    title: str
    member: str  # its file in the archive
    is_hidden: bool


class Workbook:
    """An open workbook. `sheets` lists the sheets that have cells, and so leaves out charts."""

    def __init__(self, archive: Archive) -> None:
        self._archive = archive
        files: Any = archive  # openpyxl needs only its `read`.
        links = get_dependents(files, PACKAGE_INDEX)
        main = next(link.target for link in links if link.Type.endswith("/officeDocument"))
        if not main.endswith("workbook.xml"):
            raise QmcError(f"{archive.name} is a document, and not a workbook; give a table")
        index = WorkbookParser(files, main, keep_links=False)
        index.parse()
        self.sheets = [
            SheetEntry(sheet.name, link.target, sheet.state != "visible")
            for sheet, link in index.find_sheets()
            if link.Type.endswith("/worksheet")
        ]
        if len({sheet.member for sheet in self.sheets}) < len(self.sheets):
            raise ValueError("two sheets have the same file")
        links = get_dependents(files, get_rels_path(main))  # type: ignore[no-untyped-call]
        members = {link.Type.rpartition("/")[2]: link.target for link in links}
        self._main = main
        self._epoch = index.wb.epoch
        self._strings = self._read_strings(members.get("sharedStrings"))
        formats = self._read_number_formats(members.get("styles"))
        self._date_styles = _styles_where(is_date_format, formats)
        self._duration_styles = _styles_where(is_timedelta_format, formats)
        # A program that cannot calculate formulas, such as XlsxWriter, stores 0 or an old value for
        # each, and asks the spreadsheet to calculate them all on opening.
        self._is_calculated = not any(
            settings.get("fullCalcOnLoad") in _TRUE
            or settings.get("calcCompleted", "1") not in _TRUE
            for settings in archive.elements(main, {_CALCULATION})
        )

    def _read_strings(self, member: str | None) -> list[str]:
        """Return the texts that cells refer to by number."""
        if member is None:
            return []
        nodes: Iterator[Any] = self._archive.elements(member, {_SHARED_STRING})
        texts: Iterator[Any] = map(Text.from_tree, nodes)
        return [text.content for text in texts]

    def _read_number_formats(self, member: str | None) -> list[str]:
        """Return the number format of each style of cell, which alone shows a date to be one."""
        if member is None:
            return []
        codes = BUILTIN_FORMATS | dict.fromkeys(_EAST_ASIAN_DATE_FORMATS, "yyyy-mm-dd")
        used: list[int] = []
        for group in self._archive.elements(member, {_NUMBER_FORMATS, _CELL_STYLES}):
            for item in group:
                number = int(item.get("numFmtId", 0))
                if group.tag == _CELL_STYLES:
                    used.append(number)
                else:
                    codes[number] = item.get("formatCode", "")[:_MAX_FORMAT_LENGTH]
        return [codes.get(number, "") for number in used]

    def _make_parser(self) -> WorkSheetParser:
        no_file: Any = None  # It is given one row at a time.
        return WorkSheetParser(
            no_file,
            self._strings,
            data_only=True,
            epoch=self._epoch,
            date_formats=self._date_styles,
            timedelta_formats=self._duration_styles,
        )

    def has_data(self, entry: SheetEntry) -> bool:
        """Return whether any cell of a sheet has a value or a formula."""
        parser = self._make_parser()
        for row in self._archive.elements(entry.member, {_ROW}):
            _, cells = _parse_row(parser, row)
            has_formula = row.find(f"*/{_FORMULA}") is not None
            if has_formula or any(cell["value"] not in (None, "") for cell in cells):
                return True
        return False

    def read_sheet(self, entry: SheetEntry, name: str) -> Sheet:
        """Return the cells of a sheet, which messages call `name`. Its stated size is not used."""
        sheet = Sheet(name, entry.title, names=dict(self._named_ranges(entry)))
        shared: dict[str, Formula] = {}
        parser = self._make_parser()
        has_tables = False
        cell_count = 0
        characters = 0  # One shared string or formula may stand in any number of cells.
        for element in self._archive.elements(entry.member, {_ROW, _COLUMN, _MERGE, _TABLE_LINK}):
            if element.tag == _TABLE_LINK:
                has_tables = True
                continue
            if element.tag != _ROW:
                _add_layout(sheet, element)
                continue
            number, cells = _parse_row(parser, element)
            cell_count += len(cells)
            characters += sum(len(cell["value"]) for cell in cells if type(cell["value"]) is str)
            if excess := limits.describe_excess(cell_count, 1):
                raise QmcError(f"{name}: {excess}")
            if element.get("hidden") in _TRUE:
                sheet.hidden_rows.add(number)
            for node, cell in zip(element, cells, strict=True):
                self._add_cell(sheet, node, cell["row"], cell["column"], cell["value"])
                _add_formula(sheet, node, cell["row"], cell["column"], shared)
            characters += sum(len(each.text) for each in sheet.formulas.get(number, {}).values())
            self._archive.check_unpacked_size(characters)
        if has_tables:
            sheet.names.update(self._tables(entry))
        return sheet

    def _named_ranges(self, entry: SheetEntry) -> Iterator[tuple[str, Area]]:
        for element in self._archive.elements(self._main, {_DEFINED_NAME}):
            match = _NAMED_CELLS.fullmatch(element.text or "")
            if match and match[1] == entry.title:
                yield element.attrib["name"].casefold(), parse_area(match[2])

    def _tables(self, entry: SheetEntry) -> Iterator[tuple[str, Area]]:
        """Yield the name of each Excel table, and its cells without the header and the totals."""
        files: Any = self._archive
        links = get_dependents(files, get_rels_path(entry.member))  # type: ignore[no-untyped-call]
        for member in {link.target for link in links if link.Type.endswith("/table")}:
            for table in self._archive.elements(member, {_TABLE}):
                area = parse_area(table.attrib["ref"])
                top = area.top + int(table.get("headerRowCount", 1))
                bottom = area.bottom - int(table.get("totalsRowCount", 0))
                yield table.attrib["displayName"].casefold(), area._replace(top=top, bottom=bottom)

    def _add_cell(self, sheet: Sheet, node: Element, row: int, column: int, value: Any) -> None:
        if not (0 < row <= MAX_ROW and column <= _MAX_COLUMN):
            raise ValueError("a cell lies outside its sheet")
        if node.find(_FORMULA) is not None:
            gave_empty_text = node.get("t") == "str" and node.find(_VALUE) is not None
            if not self._is_calculated or (value is None and not gave_empty_text):
                raise _uncalculated_error(sheet, row, column)
        cell = _convert(value)
        if cell != "":
            sheet.rows.setdefault(row, {})[column] = cell


def _styles_where(test: Callable[[str], bool], formats: list[str]) -> set[int]:
    """Return the styles whose formats pass a test, which runs once for each format."""
    passing = set(filter(test, set(formats)))
    return {style for style, code in enumerate(formats) if code in passing}


def _parse_row(parser: WorkSheetParser, row: Any) -> tuple[int, list[dict[str, Any]]]:
    """Return the number of a row, and the "row", "column" and "value" of each of its cells."""
    if len(row) > _MAX_COLUMN:
        raise ValueError("a row has more cells than a sheet has columns")
    parser.row_dimensions.clear()  # The parser would collect the height and style of every row.
    return parser.parse_row(row)


def _uncalculated_error(sheet: Sheet, row: int, column: int) -> QmcError:
    return QmcError(
        f"{sheet.name}: the formula in cell {column_letters(column)}{row} has not been calculated, "
        f"so the file does not hold its value; {HOW_TO_RECALCULATE}"
    )


def _add_formula(
    sheet: Sheet, cell: Element, row: int, column: int, shared: dict[str, Formula]
) -> None:
    """Record a cell's formula. Of the cells that share one, only the first has its text."""
    node = cell.find(_FORMULA)
    if node is None:
        return
    formula = Formula((node.text or "")[:_MAX_FORMULA_LENGTH], row, column)
    if node.get("t") == "shared":
        formula = shared.setdefault(node.get("si", ""), formula)
    elif len(set(re.findall(r"\d+", node.get("ref", "")))) > 1:
        formula = formula._replace(text="")  # An array formula that fills several rows is data.
    sheet.formulas.setdefault(row, {})[column] = formula


def _add_layout(sheet: Sheet, element: Element) -> None:
    """Record a range of merged cells, or of hidden columns."""
    if element.tag == _MERGE:
        left, top, right, bottom = range_boundaries(element.attrib["ref"])
        if left and top and right and bottom:
            sheet.merges.append(Merge(left, top, right, bottom))
    elif element.get("hidden") in _TRUE:
        first = max(int(element.attrib["min"]), 1)
        last = min(int(element.attrib["max"]), _MAX_COLUMN)
        for column in range(first, last + 1):
            if column in sheet.hidden_columns:
                break  # These ranges never overlap in a valid file.
            sheet.hidden_columns.add(column)


def _convert(value: Any) -> Cell:
    """Return a number as it is, and any other value as text on one line."""
    if type(value) in (float, int):
        number: float = value
        return number
    if value is None:
        return ""
    if isinstance(value, str):
        return _CONTROL_CHARACTERS.sub(" ", unescape(value)).strip()
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        return value.date().isoformat()
    return str(value)
