"""Tables as programs print them: Fortran's cells, borders, count lines and displayed matrices."""

from pathlib import Path

import numpy as np
import pytest
from numpy import nan
from numpy.testing import assert_array_equal

from qmc_cli.errors import QmcError
from qmc_cli.formats import readers, source
from qmc_cli.formats.options import ReadOptions, ReadPurpose
from qmc_cli.formats.text import row_reader


@pytest.fixture(params=["by line", "by pyarrow"])
def read(request, tmp_path, monkeypatch):
    """Read text as a table, on each of the two paths. `read.notes` then holds the notes."""
    if request.param == "by pyarrow":
        monkeypatch.setattr(row_reader, "_FAST_PATH_BYTES", 0)

    def call(text, keeps_cells=False):
        path = tmp_path / "file"
        path.write_text(text, encoding="utf-8")
        call.notes = []
        purpose = ReadPurpose(keeps_cells=keeps_cells)
        return readers.read_table(str(path), ReadOptions(), purpose, call.notes.append)

    return call


def numbers(table):
    return table.matrix(table.fields)


def test_an_exponent_may_lack_its_letter(read):
    text = "  2.371643-214  0.237000+215\n -0.237000-113  0.100000D+01\n"
    expected = [[2.371643e-214, 0.237e215], [-0.237e-113, 1]]
    assert numbers(read(text)).tolist() == expected
    kept = read(text, keeps_cells=True)
    assert numbers(kept).tolist() == expected
    assert kept.fields[0].cells == ["2.371643-214", "-0.237000-113"]


@pytest.mark.parametrize("cell", ["1-2", "2024-01-05", "4711-123", "10.200-101", "0.5-100"])
def test_ranges_dates_and_part_numbers_are_not_numbers(read, cell):
    with pytest.raises(QmcError, match=f"line 3: '{cell}'"):
        numbers(read(f"a,b\n0.5,1\n{cell},2\n2.37-214,3\n"))
    labels = read(f"a,b\npart,1\n2.37-214,2\n{cell},3\nspare,4\n").fields[0]
    assert labels.cells == ["part", "2.37-214", cell, "spare"]


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("keeps_cells", [False, True])
def test_each_field_that_overflows_is_missing(read, seed, keeps_cells):
    """Fortran's F8.3 fills a field with asterisks, and puts nothing between the fields."""
    rng = np.random.default_rng(seed)
    values = rng.integers(-999999, 9999999, (12, 1 + seed % 4)) / 1000
    overflows = rng.random(values.shape) < 0.4
    overflows[[0, 5, -1]] |= seed % 3 == 0  # whole rows: the first, a middle one and the last
    overflows[3] = False
    values[3] = 0.5  # one row whose fields do not touch
    values[overflows] = nan
    text = "".join("".join(f"{x:8.3f}" for x in row) + "\n" for row in values)
    assert_array_equal(numbers(read(text.replace("     nan", "*" * 8), keeps_cells)), values)
    assert not read.notes


@pytest.mark.parametrize("text", ["1 0.5\n2 0.7\n125.5\n", "  1.5  2.5\n  1.5  3.5\n  1.512345\n"])
def test_a_short_row_is_not_cut_to_fit(read, text):
    with pytest.raises(QmcError, match="line 3: found 1 value"):
        read(text)


def test_fortran_cells_stay_on_the_fast_path(read, monkeypatch):
    monkeypatch.setattr(row_reader, "_FAST_PATH_BYTES", 0)
    monkeypatch.setattr(row_reader.RowReader, "_split_rows", None)
    table = read("  0 2.37-214\n  1*********\n", keeps_cells=True)
    assert_array_equal(numbers(table), [[0, 2.37e-214], [1, nan]])


@pytest.mark.parametrize(
    "text",
    [
        "*********\n Results\n*********\n0.5 1\n0.25 2\n",
        "*** Run 12 ***\n0.5 1\n0.25 2\n*** End ***\n",
        "a,b\n******\n0.5,1\n0.25,2\n******\n",
    ],
)
def test_ornaments_are_not_rows(read, text):
    assert numbers(read(text)).tolist() == [[0.5, 1], [0.25, 2]]


def test_asterisks_that_may_be_a_row_are_not_dropped(read):
    with pytest.raises(QmcError, match="found 1 value"):
        read("*****\n0.5 1\n0.25 2\n")
    table = read("  0.50  1.00\n  0.25  2.00\n************\n")
    assert_array_equal(numbers(table), [[0.5, 1], [0.25, 2], [nan, nan]])


@pytest.mark.parametrize(
    "text",
    [
        "┌──────┬───┐\n│ a    │ b │\n├──────┼───┤\n│ 0.5  │   │\n│ 0.25 │ 2 │\n└──────┴───┘\n",
        "a | b\n--- | ---\n0.5 | -\n0.25 | 2\n",
        "  a   | b \n------+---\n  0.5 |  \n 0.25 | 2\n(2 rows)\n\n",
        "+------+---+\n| a    | b |\n+======+===+\n| 0.5  |   |\n+------+---+\n| 0.25 | 2 |\n"
        "+------+---+\n2 rows in set (0.00 sec)\n",
        "a     b\n----  -\n0.5\n0.25  2\n",
        "a    b\n---- ----\n 0.5 NULL\n0.25    2\n\n(2 rows affected)\n",
        "====  ===\na     b\n====  ===\n0.5   -\n0.25  2\n====  ===\n",
        "----  ---\na     b\n----  ---\n0.5   -\n0.25  2\n----  ---\n",
        "a b\n-- --\n0.5 -\na b\n-- --\n0.25 2\n",
        "a,b\n-,-\n0.5,-\n0.25,2\n",
    ],
)
def test_borders_are_not_data(read, text):
    table = read(text)
    assert table.names == ["a", "b"]
    assert_array_equal(numbers(table), [[0.5, nan], [0.25, 2]])
    assert "dashes or borders" in " ".join(read.notes)


@pytest.mark.parametrize(
    "text, names, cells",
    [
        ("| m |\n+---+\n| mild steel |\n| brass |\n", ["m"], ["mild steel", "brass"]),
        (" m\n-----\n steel\n brass\n(2 rows)\n", ["m"], ["steel", "brass"]),
        ("a b  y\n---  -\nc d  1\ne    2\n", ["a b", "y"], ["c d", "e"]),
        ("1|5\n---|---\n3|4\n7|8\n", ["1", "5"], ["3", "7"]),
        ("+---+---+\n| 1 | 5 |\n+---+---+\n| 3 | 4 |\n+---+---+\n", ["x1", "x2"], ["1", "3"]),
        ("op\n==\n+-\n--\n", ["op"], ["==", "+-", "--"]),
        ("The title\n--- -----\n0.5 1 2\n0.7 1 3\n", ["x1", "x2", "x3"], ["0.5", "0.7"]),
    ],
)
def test_the_names_and_first_column_beside_a_rule(read, text, names, cells):
    table = read(text, keeps_cells=True)
    assert (table.names, table.fields[0].cells) == (names, cells)


@pytest.mark.parametrize(
    "text, rows",
    [("y\n-\n0.5\n", 2), ("y\n--\n--\n0.5\n", 2), ("a,b\n0.5,1\n-,-\n", 2), ("-,-\n0.5,1\n", 2)],
)
def test_dashes_that_are_values_keep_their_row(read, text, rows):
    assert read(text).rows == rows


@pytest.mark.parametrize(
    "count, rows",
    [
        ("4 1", "-3 0.25\n-1 0.25\n1 0.25\n3 0.25\n"),  # the weights add up to 1
        ("10 1", "-3.5 0.5\n" * 10),  # a long table with no other whole numbers
        ("10 2 1", "0.1 2.0 3.0\n" * 10),
        ("2 1 1", "0.1 2\n0.2 3\n"),
        ("2 2", "1 4 -1\n2 3 2\n"),  # the rows are numbered
    ],
)
def test_a_count_may_leave_out_a_column(read, count, rows):
    expected = [list(map(float, row.split())) for row in rows.splitlines()]
    assert numbers(read(f"{count}\n{rows}")).tolist() == expected
    assert "counts" in read.notes[0]


@pytest.mark.parametrize(
    "text",
    ["2 1\n-3 0.5\n1 0.7\n", "2 1\n1.5 0.20\n2.5 0.45\n", "5 2\n0.1 0.2\n0.3 0.4\n"],
)
def test_a_doubtful_count_stays_a_point_with_a_note(read, text):
    assert read(text).rows == 3
    assert "as a point" in read.notes[0]


def test_a_first_point_that_equals_the_size_is_integrated(qmc):
    text = "3,1\n1,2.5\n2,3.10\n4,0.25\n"
    result = qmc("integrate x2 --points - -f value", stdin=text)
    assert float(result.out) == pytest.approx(1.7125)


@pytest.mark.parametrize("rule", ["|---|---|", "|---|:--:|", "| --- | --- |"])
def test_a_markdown_rule_changes_no_position_or_cell(qmc, read, rule):
    rows = "| 0.5 | 1 |\n| 0.25 | 2 |\n"
    text = f"| a | b |\n{rule}\n{rows}"
    result = qmc("integrate x1 --points - --columns 2 -f value", stdin=text)
    assert float(result.out) == 0.375
    thin = "thin - -n 1 --seed 1"
    assert qmc(thin, stdin=text).out == qmc(thin, stdin=f"| a | b |\n{rows}").out
    table = read(text + "| 0.75 | |\n")
    assert_array_equal(table.numbers(table.fields[2]), [1, 2, nan])


@pytest.mark.parametrize(
    "cell, value", [("Infinity", np.inf), ("-21.0000", -21), ("     NaN", nan), ("********", nan)]
)
def test_one_row_shows_where_touching_fields_end(read, cell, value):
    table = read(f"  1  0.1750{cell}\n  2  0.4250{cell}\n  3  0.9250********\n")
    assert_array_equal(numbers(table), [[1, 0.175, value], [2, 0.425, value], [3, 0.925, nan]])


@pytest.mark.parametrize("block", ["nu,0.3\n", "Beam study\nE,210\nnu,0.3\nL,2.5,m\n\n"])
@pytest.mark.parametrize("separator", [",", " "])
@pytest.mark.parametrize("names", ["a,b", "a,b,c,d"])
def test_constants_above_the_header_are_not_rows(read, block, separator, names):
    row = ",".join("0.5" for _ in names.split(",")) + "\n"
    table = read(f"{block}{names}\n{row * 6}".replace(",", separator))
    assert (table.names, table.rows) == (names.split(","), 6)
    assert "text above the data" in read.notes[0]


def test_a_failed_row_between_joined_headers_is_no_constant(read):
    assert read("a,b\nFAILED,0.3\na,b\n0.1,0.2\n0.3,0.4\n").rows == 3


@pytest.mark.parametrize(
    "top", ["x =\n", "# Created by Octave 7.3.0, Fri Dec 25 01:11:43 2026 UTC"]
)
def test_octave_names_no_columns(read, top):
    assert not read(f"{top}\n 0.1 0.2\n 0.3 0.4\n").has_header


def test_among_whole_numbers_the_first_row_is_a_point(read):
    assert read("2 1\n1 3\n3 2\n").rows == 3
    assert "as a point" in read.notes[0]


@pytest.mark.parametrize(
    "text, words",
    [
        ("a =\n\n  1.0e+03 *\n\n 1.0005 0.0020\n", r"line 3: '1.0e\+03 \*' is a factor"),
        ("1.0e-03 *,\n1.0005,0.0020\n", "line 1: .* is a factor"),
        (" Columns 1 through 2:\n\n 1 2\n\n Columns 3 and 4:\n\n 3 4\n", "line 1: .* block"),
        ("     [,1] [,2]\n[1,]  0.1  0.2\n     [,3]\n[1,]  0.5\n", "line 3: .* block"),
        ("   V1  V2\n1 0.1 0.2\n2 0.3 0.4\n   V3 V4\n1 0.5  1\n2 0.6  2\n", "line 4: .* block"),
        ("     0    1  \\\n0  0.1  0.2\n\n     2\n0  0.5\n", "line 1: .* block"),
        ("> x\n [1] 0.1 0.2\n [3] 0.3 0.4\n", "line 3: .* continues a vector"),
    ],
)
def test_a_display_is_refused(read, text, words):
    with pytest.raises(QmcError, match=words):
        read(text)


def test_a_factor_is_found_in_a_later_chunk(read, monkeypatch):
    monkeypatch.setattr(source, "_BLOCK_BYTES", 500)
    with pytest.raises(QmcError, match=r"line 401: .* is a factor"):
        read("0.5 0.25\n" * 400 + "1.0e+03 *\n1.5 2.5\n")


def test_narrow_prints_of_r_may_be_joined(read):
    table = read("     [,1] [,2]\n[1,]  0.1  0.2\n[2,]  0.3  0.4\n" * 2)
    assert table.matrix(table.fields[1:]).tolist() == [[0.1, 0.2], [0.3, 0.4]] * 2


@pytest.mark.parametrize("between", ["", "\n", "\nThe second study\n"])
@pytest.mark.parametrize("command", ["discrepancy", "integrate --on-failure skip --values"])
def test_a_second_table_is_not_mistaken_for_a_faulty_row(qmc, tmp_path, command, between):
    rows = "0,0.1,0.2\n0,0.3,0.4\n1,0.5,0.6\n1,0.7,0.8\n"
    (tmp_path / "two.csv").write_text(f"replicate,a,b\n{rows}{between}replicate,b,c\n{rows}")
    assert "header of a second table" in qmc(command, tmp_path / "two.csv", status=1).err


@pytest.mark.parametrize("levels", ["-,+", "-,0,+", "--,-,+,++"])
def test_the_first_run_of_a_factorial_design_is_no_rule(qmc, levels):
    variables = f"--var A=choice:{levels} --var B=choice:{levels}"
    design = qmc(f"generate sobol -n 4 {variables}").out
    assert set(design.splitlines()[1]) == set("-,")
    Path("design.csv").write_text(design)
    extended = qmc(f"optimize --extend design.csv -n 1 --seed 1 {variables}").out
    assert extended.startswith(design) and extended.count("\n") == 6


def test_a_closing_line_of_asterisks_is_no_row(qmc):
    Path("runs.txt").write_text("replicate y\n0 1.5\n0 2.5\n1 3.5\n1 4.5\n**********\n")
    assert float(qmc("integrate --values runs.txt -f value").out) == 3


@pytest.mark.parametrize("option", ["", "--on-failure 0"])
def test_a_label_that_looks_like_a_damaged_result_leads_to_the_option_columns(qmc, option):
    Path("runs.csv").write_text("replicate,dt,y\n0,0.5,10\n0,0.5x,11\n1,0.5,12\n1,0.25,13\n")
    assert "--columns" in qmc(f"integrate --values runs.csv {option}", status=1).err
    assert float(qmc(f"integrate --values runs.csv {option} --columns y -f value").out) == 11.5
