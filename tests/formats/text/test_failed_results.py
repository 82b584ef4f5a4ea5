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
