"""The cells and the layout of one sheet, as people and programs save them."""

import datetime

import numpy as np
import pytest
from openpyxl.utils import get_column_letter
from openpyxl.utils.datetime import CALENDAR_MAC_1904
from workbook_files import (
    COLUMNS,
    SHEET,
    TABLE,
    make_book,
    mark_as_calculated,
    members,
    pack,
    patch,
    read,
    save,
    share_strings,
    store_values,
)

from qmc_cli import QmcError
from qmc_cli.formats.workbooks.sheet import column_letters


def test_floats_keep_every_bit():
    bits = np.random.default_rng(1).integers(0, 2**64, 200, dtype=np.uint64)
    values = [value for value in bits.view(float).tolist() if np.isfinite(value)]
    save([["y"]])
    rows = "".join(f"<row><c><v>{value:.16E}</v></c></row>" for value in values)
    patch(SHEET, "</sheetData>", rows + "</sheetData>")
    assert read() == ({"y": values}, "")


def test_column_letters_agree_with_openpyxl():
    assert all(column_letters(k) == get_column_letter(k) for k in range(1, 2**14 + 1, 13))


AT_C5 = [[], [], [], [], *([None, None, *row] for row in TABLE)]


@pytest.mark.parametrize(
    ("rows", "cells", "note"),
    [
        (AT_C5, {}, ""),
        (AT_C5, {"A1": "Runs of May; hot, then cold"}, "text above the data on row 1"),
        (AT_C5, {"A1": '{"a": 1}'}, "text above the data on row 1"),
        (AT_C5, {"A12": "Checked by the lab"}, "text below the data on row 12"),
        ([TABLE[0], ["mm", "kg"], *TABLE[1:]], {}, "column names from row 1"),
        ([*TABLE[:3], ["# a pause"], *TABLE[3:]], {}, "comments on row 4"),
        ([*TABLE[:3], [], TABLE[0], *TABLE[3:]], {}, "repeated header on row 5"),
        (TABLE, {"E3": "mean", "F3": 248.4}, "beside the table, in columns E, F"),
        (TABLE, {"XFD1048576": 1}, "beside the table, in column XFD"),
        ([[x, None, y] for x, y in TABLE], {}, "both sides of the empty column B"),
    ],
)
def test_the_table_is_found_on_its_sheet(rows, cells, note):
    columns, notes = read(save(rows, **cells))
    assert columns == COLUMNS
    assert note in notes and bool(note) == bool(notes)


def test_a_mostly_empty_column_with_a_header_is_kept():
    columns, _ = read(save(D1="z", D2=7))
    assert columns["z"][0] == 7 and np.isnan(columns["z"][1:]).all()


def test_the_declared_size_and_formatted_empty_cells_are_ignored():
    book = make_book(Runs=TABLE)
    book.active["XFD1048576"].number_format = "0%"
    book.active["A2"].number_format = "0%"
    book.active["B2"].number_format = '0.0 "mm"'
    book.save("t.xlsx")
    assert read() == (COLUMNS, "")
    patch(SHEET, "A1:XFD1048576", "A1:A2")
    assert read() == (COLUMNS, "")


def test_a_shared_string_may_be_in_several_fonts():
    save([[7], [0.5]])
    share_strings("<t>unused</t>", "<r><t>T</t></r><r><rPr><b/></rPr><t>max</t></r>")
    patch(SHEET, 't="n"><v>7</v>', 't="s"><v>1</v>')
    assert read() == ({"Tmax": [0.5]}, "")


def test_text_stays_in_its_cell():
    labels = ["#1", 'a "b"', "Run #2", "% x", "1;2 3|4", "// é"]
    columns, _ = read(save([["#", "mass\n(kg)\t_x000D_"], *([label, 0.5] for label in labels)]))
    assert columns == {"#": labels, "mass (kg)": [0.5] * 6}


@pytest.mark.parametrize(
    ("texts", "decimal", "numbers"),
    [
        (["0.5", " 1e3 "], None, [0.5, 1000]),
        (["0,5", "1.234"], None, [0.5, 1234]),
        (["1,234.5", "1,234"], None, [1234.5, 1234]),
        (["1,234", "7"], "point", [1234, 7]),
        (["1,234", "7"], "comma", [1.234, 7]),
    ],
)
def test_the_marks_of_numbers_stored_as_text_do_not_change_real_numbers(texts, decimal, numbers):
    columns, _ = read(save(TABLE + [[0.5, text] for text in texts]), decimal=decimal)
    assert columns["y"] == COLUMNS["y"] + numbers


@pytest.mark.parametrize(
    ("cell", "message"),
    [("1,234", "'1,234' in column y may have .* --decimal"), ("#DIV/0!", "'#DIV/0!' in column y")],
)
def test_an_error_names_the_sheet_and_its_row(cell, message):
    with pytest.raises(QmcError, match=f"^t.xlsx:Runs, row 8: {message}"):
        read(save(AT_C5, A1="Two\nlines", D8=cell))


@pytest.mark.parametrize("is_1904", [False, True])
def test_dates_times_and_booleans(is_1904):
    day = datetime.datetime(2024, 2, 29)
    row = [day, day.replace(hour=6), datetime.time(12, 30), True, 0.5]
    book = make_book(Runs=[list("abcde"), row, row])
    if is_1904:
        book.epoch = CALENDAR_MAC_1904
    book.save("t.xlsx")
    firsts = [column[0] for column in read()[0].values()]
    assert firsts == ["2024-02-29", "2024-02-29 06:00:00", "12:30:00", "TRUE", 0.5]


def test_merged_cells_apply_to_each_of_their_rows():
    rows = [[group, *row] for group, row in zip(["set", 1, None, 2, None], TABLE, strict=True)]
    book = make_book(Runs=[["Results"], [], *rows])
    for merged in ("A1:C2", "A4:A5", "A6:A7"):
        book.active.merge_cells(merged)
    book.save("t.xlsx")
    patch(SHEET, '<c r="B5"', '<c r="A5"><v>99</v></c><c r="B5"')  # LibreOffice can hide a value.
    columns, notes = read()
    assert columns == {"set": [1, 1, 2, 2], **COLUMNS}
    assert "merged ranges A4:A5, A6:A7 in" in notes


def test_hidden_rows_and_columns_are_read_with_a_note():
    book = make_book(Runs=TABLE)
    book.active.row_dimensions[3].hidden = True
    book.active.column_dimensions["B"].hidden = True
    book.save("t.xlsx")
    columns, notes = read()
    assert columns == COLUMNS and "hidden or filtered out, in row 3 and column B" in notes


def test_strict_open_xml():
    contents = members(save())
    usual = b"schemas.openxmlformats.org/%s/2006/%s"
    for name, data in contents.items():
        for parts in ((b"spreadsheetml", b"main"), (b"officeDocument", b"relationships")):
            data = data.replace(usual % parts, b"purl.oclc.org/ooxml/%s/%s" % parts)
        contents[name] = data
    pack(contents)
    assert b"purl.oclc.org" in members()[SHEET] and read() == (COLUMNS, "")


def test_a_formula_counts_only_once_it_has_been_calculated():
    refusal = "formula in cell B5 has not been calculated"
    save(B5="=A5*6")
    mark_as_calculated()
    with pytest.raises(QmcError, match=refusal):
        read()
    save(B5="=A5*6")
    store_values(0)  # as XlsxWriter does
    with pytest.raises(QmcError, match=refusal):
        read()
    mark_as_calculated()  # as LibreOffice does, without calculating
    assert "every formula has the value 0" in read()[1]
    patch(SHEET, "<v>0</v>", "<v>3</v>")
    assert read() == (COLUMNS, "")


def test_a_formula_may_give_empty_text():
    save(B5='=""')
    mark_as_calculated()
    patch(SHEET, '<c r="B5"', '<c r="B5" t="str"')
    assert np.isnan(read()[0]["y"][3])
