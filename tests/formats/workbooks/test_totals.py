"""Totals and summaries on a sheet, and the rows of data that look like them."""

import openpyxl
import pytest
from openpyxl.workbook.defined_name import DefinedName
from openpyxl.worksheet.table import Table
from workbook_files import SHEET, mark_as_calculated, patch, read, save, store_values

from qmc_cli import QmcError

HEADER = ["case", "y"]
RUNS = [["a", 1.5], ["b", 2.5], ["c", 3.5], ["d", 4.5]]
Y = [1.5, 2.5, 3.5, 4.5]
RESULT = 9  # the stored value of every formula


def calculate():
    store_values(*[RESULT] * 20)
    mark_as_calculated()


def read_rows(rows, **cells):
    save(rows, **cells)
    calculate()
    return read()


@pytest.mark.parametrize(
    "formulas",
    [
        ["=SUM(B2:B5)"],
        ["=SUM(B2:B4)"],
        ["=SUM(Runs!B2:B5)"],
        ["=B2+B3+B4+B5"],
        ["=AVERAGE(B2,B3,B4,B5)"],
        ["=SUBTOTAL(109,[y])"],
        ["=MAX(B2:B5)-MIN(B2:B5)"],
        ["=1-COUNTIF(B2:B5,1)/4"],
        ["=COUNTA(A:A)"],
        ["=COUNTA(A2:A5)", "=SUM(B2:B5)"],
        ["=AVERAGE($B$2:$B$5)", "=B6/2", "=B6-2*B7"],
        ["=SUMIF(A$2:A$5,A6,B$2:B$5)", "=SUMIF(A$2:A$5,A7,B$2:B$5)"],
    ],
)
def test_totals_below_the_data(formulas):
    columns, notes = read_rows([HEADER, *RUNS, *(["e", each] for each in formulas)])
    assert columns["y"] == Y and "formulas sum up the data" in notes


def test_a_total_above_the_data():
    columns, notes = read_rows([HEADER, [None, "=SUM(B3:B6)"], *RUNS])
    assert columns["y"] == Y and "ignored row 2," in notes


@pytest.mark.parametrize("grand", ["=SUBTOTAL(9,B2:B6)", "=SUBTOTAL(9,B2:B7)", "=B3+B7"])
def test_subtotals(grand):
    first = [RUNS[0], ["A", "=SUBTOTAL(9,B2:B2)"]]
    second = [*RUNS[1:], ["B", "=SUBTOTAL(9,B4:B6)"]]
    columns, notes = read_rows([HEADER, *first, *second, ["All", grand]])
    assert columns["y"] == Y and "ignored rows 3, 7, 8," in notes


@pytest.mark.parametrize(
    ("formula", "is_total"),
    [("=SUM(Study[y])", True), ("=SUM(cost)", True), ("=SUM(Elsewhere[y])", False)],
)
@pytest.mark.parametrize("totals_rows", [0, 1])
def test_excel_tables_and_named_ranges(formula, is_total, totals_rows):
    book = openpyxl.load_workbook(save([HEADER, *RUNS, ["e", formula]]))
    cells = f"A1:B{5 + totals_rows}"
    book.active.add_table(Table(displayName="Study", ref=cells, totalsRowCount=totals_rows))
    book.defined_names["Cost"] = DefinedName("Cost", attr_text="Runs!$B$2:$B$5")
    book.save("t.xlsx")
    calculate()
    assert read()[0]["y"] == (Y if is_total else [*Y, RESULT])


@pytest.mark.parametrize("last", [[], ["Margin", "=B7-B6"], ["Largest", "=MAX(B2:B5)"]])
def test_a_typed_number_below_a_total_is_refused(last):
    with pytest.raises(QmcError, match="numbers in row 7 may not be data, since row 6"):
        read_rows([HEADER, *RUNS, ["Total", "=SUM(B2:B5)"], ["Limit", 20], last])


@pytest.mark.parametrize(
    "last",
    [[5, "=SUM(B2:B5)"], ["=A5+1", "=SUM(B4:B5)"], [None, "=1-SUM(B2:B5)"], [None, "=2*B5-B4"]],
)
def test_a_row_that_may_be_a_point_is_kept_with_a_note(last):
    columns, notes = read_rows([HEADER, *enumerate(Y), last])
    assert columns["y"] == [*Y, RESULT] and "read row 6 as data" in notes


@pytest.mark.parametrize(
    "formulas",
    [
        ["=SUM(Other!B2:B5)"],
        ["=SUM('B2:B5'!B2:B5)"],
        ['=LEN("B2:B5")'],
        ["=B2"],
        ["=B4+B5", "=B5+B6"],
        ["=SUM(B2:B5)", "=SUM(B3:B6)"],
        ["=SUM(B$2:B5)", "=SUM(B$2:B6)"],
    ],
)
def test_recurrences_and_other_formulas_are_data(formulas):
    columns, notes = read_rows([HEADER, *RUNS, *(["e", each] for each in formulas)])
    assert columns["y"] == Y + [RESULT] * len(formulas) and not notes


@pytest.mark.parametrize(
    "formula",
    ["=SUM(B$2:B{0})", "=B{0}/SUM(B$2:B$5)", "=B{0}/B$6", "=AVERAGE(B1:B{1})", "=MAX(B$2:B$5)"],
)
def test_a_column_of_aggregates_is_data(formula):
    rows = [[*run, formula.format(row, row - 1)] for row, run in enumerate(RUNS, 2)]
    columns, notes = read_rows([[*HEADER, "z"], *rows, ["Total", "=SUM(B2:B5)", "=B6/4"]])
    assert columns["z"] == [RESULT] * 4 and "ignored row 6," in notes and "as data" not in notes


def test_a_formula_that_excel_shares_between_cells():
    save([HEADER, *RUNS, ["e", "=B4+B5"], ["f", "=B5+B6"], ["Total", "=SUM(B2:B7)"]])
    calculate()
    patch(SHEET, "<f>B4+B5", '<f t="shared" si="0" ref="B6:B7">B4+B5')
    patch(SHEET, "<f>B5+B6", '<f t="shared" si="0">')
    assert read()[0]["y"] == [*Y, RESULT, RESULT]


@pytest.mark.parametrize("top", [1, 2, 3])
@pytest.mark.parametrize("height", [1, 3])
def test_a_summary_beside_the_table(top, height):
    cells = {}
    for row, function in enumerate(["AVERAGE", "MIN", "MAX"][:height], top):
        cells |= {f"D{row}": function, f"E{row}": f"={function}(B2:B5)"}
    columns, notes = read_rows([HEADER, *RUNS], **cells)
    assert columns == {"case": list("abcd"), "y": Y} and "beside the table" in notes


def test_a_typed_remark_beside_the_first_run():
    columns, _ = read_rows([HEADER, *RUNS], D2="limit", E2=20)
    assert list(columns) == HEADER


@pytest.mark.parametrize("formula", ["=SUM(B$2:B{})", "=Other!B{}"])
def test_a_calculated_column_apart_from_the_table_is_kept(formula):
    cells = {f"D{row}": formula.format(row) for row in range(2, 6)}
    assert read_rows([HEADER, *RUNS], D1="z", **cells)[0]["z"] == [RESULT] * 4


def test_subtotals_in_a_single_column_leave_no_missing_values():
    cells = ["y", *Y[:2], "=SUBTOTAL(9,A2:A3)", *Y[2:], "=SUBTOTAL(9,A5:A6)"]
    assert read_rows([[cell] for cell in cells])[0] == {"y": Y}


def test_a_variable_may_be_defined_by_others():
    rows = [["a", "normal", 4, 1], ["b", "normal", 5, 1], ["c", "normal", "=C2+C3", "=C4/10"]]
    columns, notes = read_rows([["name", "distribution", "mean", "sd"], *rows])
    assert columns["mean"] == [4, 5, RESULT] and "read row 4 as data" in notes


def test_a_matrix_may_mirror_its_cells():
    rows = [list("abc"), [1, 0.5, 0.25], ["=B2", 1, 0.125], ["=C2", "=C3", "=A2"]]
    assert read_rows(rows)[0]["c"] == [0.25, 0.125, RESULT]
