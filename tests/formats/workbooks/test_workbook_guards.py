"""Files that are no readable workbook, and small ones that would cost much memory or time."""

import struct
import sys
import zipfile
from pathlib import Path

import numpy as np
import pytest
from workbook_files import (
    COLUMNS,
    INDEX,
    SHEET,
    TABLE,
    members,
    pack,
    patch,
    read,
    save,
    share_strings,
)

from qmc_cli import QmcError
from qmc_cli.formats import limits


@pytest.fixture(autouse=True)
def workbook(in_empty_folder):
    save()


def assert_refused(message):
    with pytest.raises(QmcError, match=message):
        read()


def declare_size(member, size):
    """Change a member's unpacked size in the archive's directory."""
    data = bytearray(Path("t.xlsx").read_bytes())
    entry = data.rindex(b"PK\x01\x02", 0, data.rindex(member.encode()))
    struct.pack_into("<I", data, entry + 24, size)
    Path("t.xlsx").write_bytes(data)


def test_the_error_without_the_extra_says_how_to_install_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    assert_refused(r"(?s)t.xlsx needs the 'excel' extra.*qmc-cli\[excel\]")


@pytest.mark.parametrize(
    ("member", "message"),
    [
        ("xl/workbook.bin", r"\.xlsb.*save it as \.xlsx"),
        ("content.xml", r"\.ods.*save it as \.xlsx"),
        ("runs.csv", "unpack it"),
    ],
)
def test_other_archives_are_named(member, message):
    pack({member: b""})
    assert_refused(message)


def test_an_old_or_encrypted_workbook_is_named():
    Path("t.xlsx").write_bytes(b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1" + bytes(504))
    assert_refused(r"\.xls\) or one with a password")


@pytest.mark.slow
def test_a_damaged_workbook_is_refused_or_read_correctly():
    whole = Path("t.xlsx").read_bytes()
    for position in np.random.default_rng(2).integers(40, len(whole), 30):
        Path("t.xlsx").write_bytes(whole[:position])
        assert_refused("damaged or cut short")
        Path("t.xlsx").write_bytes(whole[:position] + b"\xa5" + whole[position + 1 :])
        try:
            assert read()[0] == COLUMNS
        except QmcError as error:
            assert str(error).startswith("t.xlsx")


@pytest.mark.parametrize(("size", "message"), [(2**32 - 2, "4 GiB"), (2**25, "100 times its size")])
def test_declared_sizes_are_checked_before_anything_is_unpacked(size, message, monkeypatch):
    declare_size(SHEET, size)
    monkeypatch.setattr(zipfile.ZipFile, "open", pytest.fail)
    assert_refused(message)


def test_a_declared_size_that_is_too_small_is_not_exceeded():
    patch(SHEET, "</sheetData>", " " * 2**20 + "</sheetData>")
    declare_size(SHEET, 900)
    assert_refused("damaged.*CRC")


def test_compression_that_cannot_be_limited_is_refused():
    pack(members(), method=zipfile.ZIP_BZIP2)
    assert_refused("unusual method")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize("member", [SHEET, INDEX, "xl/styles.xml", "_rels/.rels"])
def test_xml_entities_are_refused(member, encoding):
    contents = members()
    text = contents[member].decode().split("?>")[-1]
    contents[member] = f'<!DOCTYPE a [<!ENTITY b "c">]>{text}'.encode(encoding)
    pack(contents)
    assert_refused("DOCTYPE")


@pytest.mark.parametrize(
    ("xml", "message"),
    [
        ("<a>" * 99 + " " * 2**16 + "</a>" * 99, "nested too deeply"),
        ("<row>" + "<c/>" * 2**16 + "</row>", "a row or a text is over"),
        ("<row>" + "<c/>" * (2**14 + 1) + "</row>", "more cells than a sheet has columns"),
        ('<row r="99999999999"><c><v>1</v></c></row>', "outside its sheet"),
    ],
    ids=["deep", "long", "wide", "far"],
)
def test_outsized_xml_is_refused(xml, message, monkeypatch):
    monkeypatch.setattr(limits, "MAX_LINE_BYTES", 2**16)
    patch(SHEET, "</sheetData>", xml + "</sheetData>")
    assert_refused(message)


def test_one_shared_string_cannot_fill_the_memory():
    share_strings(f"<t>{'x' * 2**20}</t>")
    patch(SHEET, "</sheetData>", "<row>" + '<c t="s"><v>0</v></c>' * 99 + "</row></sheetData>")
    assert_refused("100 times its size")


def test_cells_along_a_diagonal_are_refused():
    save([{k: 1} for k in range(1, 1100)])
    assert_refused("scattered over 1099 rows and 1099 columns")


def test_the_number_of_values_is_limited(monkeypatch):
    monkeypatch.setattr(limits, "MAX_VALUES", 2 * len(TABLE) - 1)
    assert_refused("values, which is the limit")
