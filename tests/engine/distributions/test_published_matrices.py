"""Matrices as journals and statistics programs print them, and labels that contain a name."""

import itertools
from pathlib import Path

import openpyxl
import pytest

from qmc_cli.engine import QmcError, integrate
from qmc_cli.engine.distributions.labels import match_labels
from qmc_cli.engine.inputs.matrices import read_labelled_matrix

COMMAND = "generate sobol -n 4 --seed 1 --var a=normal --var b=normal --var c=normal"
FULL = ((1, 0.5, 0.2), (0.5, 1, 0.3), (0.2, 0.3, 1))
COVARIANCES = ((4, 1, 0.5), (1, 100, -2), (0.5, -2, 9))
STATA = """\
. correlate a b c
(obs=74)

             |        a        b        c
-------------+---------------------------
           a |   1.0000
           b |   0.5000*  1.0000
           c |   0.2000   0.3000   1.0000
"""
SPSS = """\
Correlations
\t\ta\tb
a\tPearson Correlation\t1\t.500**
\tSig. (2-tailed)\t\t.001
\tN\t50\t50
b\tPearson Correlation\t.500**\t1
\tSig. (2-tailed)\t.001\t
\tN\t50\t50
**. Correlation is significant at the 0.01 level (2-tailed).
"""


def read(tmp_path, text):
    path = tmp_path / "m.txt"
    path.write_text(text, encoding="utf-8")
    return read_labelled_matrix("corr", path)


def labelled(matrix, order, row_form, column_form):
    lines = [["", *(column_form.format("abc"[j], k) for k, j in enumerate(order, 1))]]
    for k, i in enumerate(order, 1):
        lines.append([row_form.format("abc"[i], k), *(str(matrix[i][j]) for j in order)])
    return "".join(",".join(line) + "\n" for line in lines)


@pytest.mark.parametrize("flag, matrix", [("--cov", COVARIANCES), ("--corr", FULL)])
@pytest.mark.parametrize(
    "row_form, column_form",
    [("{0} (kg)", "{0} (kg)"), ("({1}) {0}", "({1})"), ("{1}. {0} [m]", "{1}"), ("{0}", "{0} (s)")],
)
def test_a_label_may_have_a_number_and_a_unit(qmc, flag, matrix, row_form, column_form):
    Path("plain.csv").write_text(labelled(matrix, (0, 1, 2), "{0}", "{0}"))
    Path("m.csv").write_text(labelled(matrix, (2, 0, 1), row_form, column_form))
    result = qmc(f"{COMMAND} {flag} m.csv")
    assert result.out == qmc(f"{COMMAND} {flag} plain.csv").out
    assert " as a" in result.err


@pytest.mark.parametrize("form", ["SD of {}", "{}_kg", "Load ({})", "{}(kg)", "data.{}"])
def test_a_position_never_contradicts_the_name_in_a_label(form):
    names = ("t", "T", "flow")
    assert match_labels([form.format(name) for name in names], names, "covariance") is None
    for order in list(itertools.permutations(names))[1:]:
        with pytest.raises(QmcError, match="would stand for"):
            match_labels([form.format(name) for name in order], names, "covariance")


def test_a_unit_is_not_taken_for_a_variable():
    assert match_labels(["length (m)", "mass (kg)"], ["L", "m"], "covariance") is None


@pytest.mark.parametrize(
    "text",
    [
        "Variable,1,2,3\na,1,,\nb,.5,1,\nc,.2,.3,1\n",
        "Variable,1,2,3\na,1,.5,.2\nb,.5,1,.3\nc,.2,.3,1\n",
        "Variable,1.,2.\na,,\nb,.5,\nc,.2,.3\n",
        "Variable,1,2\na,-,\nb,.50**,-\nc,.20,.30*\n\nNote. N = 50. * p < .05. ** p < .01.\n",
        "  a b c\na 1\nb .5*** 1\nc .2\u2020 .3* 1\n* p < .05\n",
        ";a;b;c\na;1;,5**;,2\nb;,5**;1;,3\nc;,2;,3;1\n",
        STATA,
    ],
)
def test_a_published_table(tmp_path, text):
    matrix = read(tmp_path, text)
    assert matrix.values == FULL
    assert matrix.rows == ("a", "b", "c")


def test_labels_that_end_in_a_number_between_tabs_and_in_a_sheet(tmp_path):
    labels = ("Column 1", "Column 2", "Column 3")
    rows = [["", *labels], *([label, *FULL[i][: i + 1]] for i, label in enumerate(labels))]
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.save(tmp_path / "m.xlsx")
    text = "".join("\t".join(map(str, row)) + "\n" for row in rows)
    for matrix in (read(tmp_path, text), read_labelled_matrix("corr", tmp_path / "m.xlsx")):
        assert matrix.values == FULL
        assert matrix.rows == matrix.columns == labels


@pytest.mark.parametrize(
    "text, message",
    [
        ("name,a,b,Total\na,1,.5,1.5\nb,.5,1,1.5\n", "'Total' has only a column"),
        ("name,a,b\na,1,.5\nb,.5,1\nc,.2,.3\n", "'c' has only a row"),
        ("name,a,b,c\na,1,.5,.2\nb,.5,1,.3\n", "'c' has only a column"),
        ("name,a,b\na,1\nb,.5,1\nc,.2,.3,1\n", "the columns have name, a, b"),
        ("name,a,b\na,1,.5,.2\nb,.5,1,.3\nc,.2,.3,1\n", "the columns have name, a, b"),
        ("Variable,M,SD,1,2\na,3.1,.5,,\nb,2,.4,.5,\nc,1,.3,.2,.3\n", "means, SDs"),
        (SPSS, "p-values, counts or the name of the statistic"),
    ],
)
def test_a_table_with_too_much_or_too_little_is_refused_for_that_reason(tmp_path, text, message):
    with pytest.raises(QmcError, match=message):
        read(tmp_path, text)


def test_the_advice_for_a_table_from_spss_works(tmp_path):
    lines = [line for line in SPSS.splitlines() if not line.startswith(("\tSig.", "\tN"))]
    text = "\n".join(lines).replace("\tPearson Correlation", "").replace("\t\t", "\t")
    assert read(tmp_path, text).values == ((1, 0.5), (0.5, 1))


def test_labels_with_units_may_not_contradict_a_functions_parameters(tmp_path):
    path = tmp_path / "cov.csv"
    path.write_text(",b (kg),a (s)\nb (kg),100,1\na (s),1,4\n")
    options = {"dist": "normal", "cov": path, "method": "rqmc", "randomize": "owen", "seed": 1}
    with pytest.raises(QmcError, match="coordinate 1 of the matrix but coordinate 2"):
        integrate(lambda a, b: a * a, **options)
    assert integrate(lambda b, a: a * a, **options).estimate == pytest.approx(4, rel=0.01)
