"""Choosing a sheet, for every option that reads a table. A CSV file gives the expected result."""

import csv
from pathlib import Path

import pytest
from openpyxl.chart import BarChart
from workbook_files import COLUMNS, TABLE, make_book, read, save

import qmc_cli

POINTS = [["a", "b"], [0.125, 0.625], [0.375, 0.125], [0.625, 0.875], [0.875, 0.375]]
SHEETS = {
    "Points": POINTS,
    "Values": [["replicate", "y"], [0, 1.234], [0, 2], [1, 3.5], [1, 4]],
    "Matrix": [[None, "a", "b"], ["a", 1, 0.5], ["b", 0.5, 1]],
    "Vars": [["a", 1, 2.125], ["b", 3, 4]],
    "Run 1, hot": TABLE,
}
NORMAL = "--var a=normal --var b=normal"


@pytest.fixture
def book(qmc):
    make_book(**SHEETS).save("b.xlsx")


@pytest.mark.parametrize(
    ("sheet", "line"),
    [
        pytest.param("Values", "integrate --values {} -f csv", marks=pytest.mark.slow),
        pytest.param("Points", "integrate x1*x2 --points {} -f value", marks=pytest.mark.slow),
        pytest.param("Points", "optimize --extend {} -n 1 --seed 1", marks=pytest.mark.slow),
        ("Vars", "generate sobol -n 2 --seed 1 --vars {}"),
        ("Matrix", f"generate sobol -n 2 --seed 1 {NORMAL} --corr {{}}"),
        ("Matrix", f"generate sobol -n 2 --seed 1 {NORMAL} --rank-corr {{}}"),
        ("Matrix", "generate sobol -n 2 --seed 1 --dist normal --cov {}"),
        ("Points", "generate sobol -n 4 --seed 1 --var c=empirical:{},b"),
        ("Points", "thin {} -n 2 --seed 1"),
        ("Points", "discrepancy {} -f value"),
        ("Points", "discrepancy t.csv --against {} -f value"),
        ("Points", "plot {}"),
    ],
)
def test_a_sheet_gives_what_its_csv_file_gives(qmc, book, sheet, line):
    with open("t.csv", "w", newline="") as file:
        csv.writer(file).writerows(SHEETS[sheet])
    path = f"b.xlsx:{sheet}"
    assert qmc(line.format(path)).out.replace(path, "t.csv") == qmc(line.format("t.csv")).out


@pytest.mark.slow
def test_python_takes_a_sheet(book):
    assert qmc_cli.integrate(values=Path("b.xlsx:values")).estimate == pytest.approx(10.734 / 4)


def test_several_sheets_are_listed(qmc, book):
    listed = "'Points', 'Values', 'Matrix', 'Vars', 'Run 1, hot'"
    assert f"{listed}; choose one with 'b.xlsx:SHEET'" in qmc("thin b.xlsx -n 1", status=2).err
    assert f"named 'Z'; its worksheets are {listed}" in qmc("thin b.xlsx:Z -n 1", status=2).err


def test_empty_hidden_and_chart_sheets_are_not_candidates(qmc):
    book = make_book(Empty=[], Old=POINTS, Runs=TABLE)
    book["Old"].sheet_state = "hidden"
    book.create_chartsheet("Chart").add_chart(BarChart())
    book.save("t.xlsm")
    assert read("t.xlsm") == (COLUMNS, "t.xlsm: read the sheet 'Runs', and not 'Old' (hidden)")
    assert list(read("t.xlsm:old")[0]) == ["a", "b"]
    assert "t.xlsm:Empty: the sheet is empty" in qmc("thin t.xlsm:Empty -n 1", status=1).err


def test_a_sheets_name_may_have_blanks_commas_and_another_case(qmc, book):
    assert read("b.xlsx: RUN 1, hot")[0] == COLUMNS
    points = qmc("generate sobol -n 4 --seed 1 -f npy --var", "c=empirical:b.xlsx:Run 1, hot,x")
    assert sorted(points.array.ravel()) == COLUMNS["x"]


def test_a_file_with_a_colon_in_its_name_comes_first(qmc, book):
    Path("b.xlsx:Points").write_text("z\n0.5\n")
    assert read("b.xlsx:Points")[0] == {"z": [0.5]}
    assert "leave out ':S'" in qmc("thin b.xlsx:Points:S -n 1", status=1).err


def test_a_workbook_on_standard_input(qmc, book):
    expected = qmc("thin b.xlsx:Points -n 2 --seed 1").out
    assert qmc("thin -n 2 --seed 1", stdin=Path(save(POINTS)).read_bytes()).out == expected
    assert qmc("thin -n 2 --seed 1 -- -:Points", stdin=Path("b.xlsx").read_bytes()).out == expected


@pytest.mark.slow
def test_the_advice_for_choosing_a_sheet_of_standard_input_works(qmc, book, shell):
    assert "'/dev/stdin:SHEET'" in qmc("thin -n 2", stdin=Path("b.xlsx").read_bytes(), status=2).err
    result = shell("qmc thin /dev/stdin:Points -n 2 --seed 1 < b.xlsx 2>&1")
    assert result == qmc("thin b.xlsx:Points -n 2 --seed 1").out


def test_two_sheets_are_joined_but_one_is_not_read_twice(qmc):
    make_book(A=POINTS[:3], B=[POINTS[0], *POINTS[3:]]).save("b.xlsx")
    joined = qmc("thin b.xlsx:A b.xlsx:B -n 2 --seed 1").out
    assert joined == qmc(f"thin {save(POINTS)} -n 2 --seed 1").out
    assert "listed twice" in qmc("thin b.xlsx:A ./b.xlsx:a -n 2", status=2).err
    assert "with and without a sheet" in qmc("thin t.xlsx t.xlsx:Runs -n 2", status=2).err


@pytest.mark.parametrize("output", ["b.xlsx", "b.xlsx -f csv", "b.xlsx:New", "c.XLSM", "c.ods"])
def test_no_other_format_is_written_under_a_workbooks_name(qmc, book, output):
    before = Path("b.xlsx").read_bytes()
    assert "write a .csv file" in qmc(f"thin b.xlsx:Points -n 2 -o {output}", status=2).err
    assert {path.name: path.read_bytes() for path in Path().iterdir()} == {"b.xlsx": before}


def test_a_format_that_is_asked_for_may_have_a_workbooks_name(qmc):
    for _ in range(2):  # The second run replaces the first one's file.
        qmc("generate sobol -d 2 -n 1 -f tsv -o old.xls")
        assert Path("old.xls").read_text() == "x1\tx2\n0.0\t0.0\n"
