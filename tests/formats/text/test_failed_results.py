"""Words and marks among the results that --values reads."""

import pytest

# The means of the replicates are 2 and 29/12, and that of the five values is 2.25.
RESULTS = "replicate,y\n0,1.250\n0,2.750\n0,{}\n1,1.500\n1,3.500\n1,2.250\n"
GERMAN = RESULTS.replace(",", ";").replace(".", ",")
SKIP = "integrate --on-failure skip -f value --values"


@pytest.mark.parametrize("word", ["FAILED", "#DIV/0!", "*****", "-", "--", "-1.#IND", "error 137"])
@pytest.mark.parametrize("text", [RESULTS, GERMAN, RESULTS.replace(",", " ")])
def test_the_error_suggests_on_failure_which_then_works(qmc, text, word):
    text = text.format(f'"{word}"' if " " in word else word)
    assert "--on-failure" in qmc("integrate --values -", stdin=text, status=1).err
    assert float(qmc(SKIP, "-", stdin=text).out) == pytest.approx(2.25)


@pytest.mark.parametrize("cell", ["2.5x", "$2.50", "2.5 kN"])
def test_a_damaged_number_is_no_failure(qmc, cell):
    text = RESULTS.format(cell)
    assert "--on-failure" not in qmc("integrate --values -", stdin=text, status=1).err
    assert f"line 4: '{cell}'" in qmc(SKIP, "-", stdin=text, status=1).err


def test_a_doubtful_mark_beside_a_failure_is_asked_about(qmc):
    text = "replicate\ty\n0\tFAILED\n0\t1,000\n1\t2,000\n1\t3,000\n"
    assert "--decimal" in qmc(SKIP, "-", stdin=text, status=1).err
    assert float(qmc(SKIP, "-", "--decimal=point", stdin=text).out) == pytest.approx(2000)
    assert float(qmc(SKIP, "-", "--decimal=comma", stdin=text).out) == pytest.approx(2)


def test_each_file_keeps_its_own_marks(qmc, tmp_path):
    (tmp_path / "a").write_text("replicate;y\n0;1.000\n0;2.000,0\n0;FAILED\n")
    (tmp_path / "b").write_text("replicate,y\n1,1.000\n1,FAILED\n1,3.000\n")
    result = qmc(SKIP, str(tmp_path / "a"), "--values", str(tmp_path / "b"))
    assert float(result.out) == pytest.approx(3004 / 4)


def test_a_column_of_mostly_failures_still_holds_the_results(qmc):
    text = "replicate,y\n" + "0,FAILED\n0,FAILED\n0,1.5\n1,FAILED\n1,2.5\n1,FAILED\n"
    assert "--on-failure" in qmc("integrate --values -", stdin=text, status=1).err
    assert float(qmc(SKIP, "-", stdin=text).out) == pytest.approx(2)


@pytest.mark.parametrize("cell", ["", "FAILED"])
def test_on_failure_is_not_suggested_where_it_cannot_help(qmc, cell):
    text = "replicate,x1,y\n" + "".join(f"{k // 2},0.{k}5,{cell}\n" for k in range(4))
    error = qmc("integrate --values -", stdin=text, status=1).err
    assert "column y" in error
    assert "--on-failure" not in error


@pytest.mark.parametrize(
    "text, words",
    [
        ("replicate,y\n0,\n0,\n1,\n1,\n", "column y has no numbers"),
        ("replicate\n0\n0\n1\n1\n", "add a column"),
    ],
)
def test_a_table_without_results_says_so(qmc, text, words):
    assert words in qmc("integrate --values -", stdin=text, status=1).err


def table(names, *columns):
    rows = zip("000111", *(column.split() for column in columns), strict=True)
    return f"replicate,{names}\n" + "".join(",".join(row) + "\n" for row in rows)


NUMBERS = "1.5 2 3.5 1 2.5 3"  # their mean is 2.25
MOSTLY_FAILED = "FAIL FAIL 1 FAIL FAIL 2"


@pytest.mark.parametrize(
    "text", [table("a,y", NUMBERS, MOSTLY_FAILED), table("y,a", MOSTLY_FAILED, NUMBERS)]
)
def test_an_input_never_replaces_a_result_that_mostly_failed(qmc, text):
    error = qmc("integrate --values -", stdin=text, status=1).err
    assert "'FAIL' in column y is not a number; if the model failed, use --on-failure" in error
    assert "column y has no finite number in 4 of 6 rows" in qmc(SKIP, "-", stdin=text).err
    assert float(qmc(SKIP, "-", "--columns=y", stdin=text).out) == pytest.approx(1.5)


@pytest.mark.parametrize("cells", ["odd odd 1 odd odd 2", "FAIL " * 6, "ok ok 1.5 ok ok ok"])
@pytest.mark.parametrize("command", [SKIP, "integrate -f value --values"])
def test_a_column_with_two_readings_is_asked_about(qmc, command, cells):
    text = table("y,z", NUMBERS, cells)
    error = qmc(command, "-", stdin=text, status=1).err
    assert "column z" in error
    assert "--columns" in error
    assert float(qmc(command, "-", "--columns=y", stdin=text).out) == pytest.approx(2.25)


@pytest.mark.parametrize("command", [SKIP, "integrate -f value --values"])
def test_a_status_discards_no_run(qmc, command):
    result = qmc(command, "-", stdin=table("y,exit", NUMBERS, "ok 137 ok ok 1 ok"))
    assert float(result.out) == pytest.approx(2.25)
    assert "ignored column exit, which is mostly text" in result.err


def test_a_status_that_is_mostly_codes_discards_no_run(qmc):
    text = table("y,exit", NUMBERS, "1 137 ok 1 1 ok")
    assert "--columns" in qmc(SKIP, "-", stdin=text, status=1).err


@pytest.mark.parametrize("cells", ["1 2 0.5x 1 2 3", "FAIL FAIL 0.5x FAIL 2 FAIL"])
def test_a_damaged_number_gets_advice_other_than_the_option_given(qmc, cells):
    text = table("a,y", NUMBERS, cells)
    error = qmc(SKIP, "-", stdin=text, status=1).err
    assert "'0.5x' in column y is not a number; correct it, or write NA" in error
    assert "--on-failure" not in error
