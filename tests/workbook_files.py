"""Making small workbooks for tests, and changing their XML as other programs would write it."""

import zipfile
from pathlib import Path

import openpyxl
from openpyxl.xml.constants import REL_NS, SHEET_MAIN_NS

from qmc_cli.formats.options import ReadOptions, ReadPurpose
from qmc_cli.formats.readers import read_table

SHEET = "xl/worksheets/sheet1.xml"
INDEX = "xl/workbook.xml"
TABLE = [["x", "y"], [0.125, 1.234], [0.25, 987], [0.375, 2.5], [0.5, 3]]
COLUMNS = {"x": [0.125, 0.25, 0.375, 0.5], "y": [1.234, 987, 2.5, 3]}


def make_book(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    return book


def save(rows=TABLE, path="t.xlsx", **cells):
    """Save one sheet named Runs, with further `cells` by their addresses."""
    book = make_book(Runs=rows)
    for address, value in cells.items():
        book.active[address] = value
    book.save(path)
    return path


def members(path="t.xlsx"):
    with zipfile.ZipFile(path) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def pack(contents, path="t.xlsx", method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(path, "w", method) as archive:
        for name, data in contents.items():
            archive.writestr(name, data)


def patch(member, old, new):
    contents = members()
    assert old.encode() in contents[member]
    contents[member] = contents[member].replace(old.encode(), new.encode())
    pack(contents)


def share_strings(*items):
    """Give t.xlsx a table of shared strings, as Excel writes. Each item is the XML of one."""
    body = "".join(f"<si>{item}</si>" for item in items)
    pack(members() | {"xl/strings.xml": f'<sst xmlns="{SHEET_MAIN_NS}">{body}</sst>'})
    link = f'<Relationship Id="s" Type="{REL_NS}/sharedStrings" Target="strings.xml"/>'
    patch("xl/_rels/workbook.xml.rels", "</Relationships>", link + "</Relationships>")


def mark_as_calculated():
    patch(INDEX, ' fullCalcOnLoad="1"', "")


def store_values(*values):
    """Give the formulas of t.xlsx these results, in order, where openpyxl stores none."""
    contents = members()
    for value in values:
        empty = b"<v />" if b"<v />" in contents[SHEET] else b"<v></v>"
        contents[SHEET] = contents[SHEET].replace(empty, f"<v>{value}</v>".encode(), 1)
    pack(contents)


def read(path="t.xlsx", **options):
    """Return a table's columns by name, and all the notes on it."""
    notes = []
    table = read_table(str(Path(path)), ReadOptions(**options), ReadPurpose(), notes.append)
    columns = {}
    for field in table.fields:
        is_text = field.numbers is None and not field.deferred_error
        columns[field.name] = field.values() if is_text else table.numbers(field).tolist()
    return columns, "\n".join(notes)
