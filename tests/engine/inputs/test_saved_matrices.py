"""Matrices as people save them: triangles, percentages, rounding, and labels spelt otherwise."""

import itertools
import math
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from qmc_cli.engine import QmcError, generate, integrate
from qmc_cli.engine.distributions.catalog import DistributionOptions
from qmc_cli.engine.inputs.matrices import read_labelled_matrix

NORMALS = "--var a=normal --var b=normal --var c=normal"
VARIABLES = dict.fromkeys("abc", "normal")
FULL = np.array([[1, 0.5, 0.2], [0.5, 1, 0.3], [0.2, 0.3, 1]])


def points(qmc, text, flag="--corr", variables=NORMALS, status=0):
    Path("m.csv").write_text(text)
    return qmc(f"generate sobol -n 4 --seed 1 {variables} {flag} m.csv", status=status)


def as_text(matrix, digits):
    return "".join(",".join(f"{x:{digits}}" for x in row) + "\n" for row in matrix)


@pytest.mark.parametrize(
    "text",
    [
        ",a,b,c\na,1,,\nb,0.5,1,\nc,0.2,0.3,1\n",
        ",a,b,c\na,100%,50%,20%\nb,50%,100%,30%\nc,20%,30%,100%\n",
        "1,0.5,0.2\n0.50000006,0.99999994,0.3\n0.2,0.3,1\n",
    ],
)
def test_the_sd_of_a_sum_is_the_root_of_the_sum_of_the_matrix(qmc, text):
    Path("m.csv").write_text(text)
    result = qmc(f"integrate a+b+c {NORMALS} --statistic sd --corr m.csv --seed 1 -n 1024 -f value")
    assert float(result.out) == pytest.approx(math.sqrt(5), abs=4e-3)


def triangle(matrix, is_lower, has_diagonal, separator, gap, labels):
    """Write one triangle. With the gap None, the rows are ragged."""
    names = [f"v{j}" for j in range(len(matrix))]
    corner = [""] if "rows" in labels else []
    lines = [corner + names] if "columns" in labels else []
    for i, row in enumerate(matrix.tolist()):
        kept = [
            (j < i if is_lower else j > i) or (i == j and has_diagonal) for j in range(len(row))
        ]
        cells = [repr(x) if is_kept else gap for x, is_kept in zip(row, kept, strict=True)]
        lines.append([names[i]] * len(corner) + [cell for cell in cells if cell is not None])
    return "".join(separator.join(line) + "\n" for line in lines)


@pytest.mark.slow
@pytest.mark.parametrize("size", [2, 3, 5])
@pytest.mark.parametrize("name, has_diagonal", [("corr", True), ("corr", False), ("cov", True)])
def test_every_way_to_write_a_triangle(tmp_path, size, name, has_diagonal):
    sample = np.random.default_rng(size).normal(size=(size, 9))
    matrix = (np.cov(sample) if name == "cov" else np.corrcoef(sample)).round(4)
    layouts = [(",", ""), (",", None), (" ", None), (" ", "NaN"), ("\t", ""), (";", "-")]
    labellings = ["", "rows", "columns", "rows and columns"]
    path = tmp_path / "m.txt"
    for is_lower, (separator, gap), labels in itertools.product([True, False], layouts, labellings):
        text = triangle(matrix, is_lower, has_diagonal, separator, gap, labels)
        path.write_text(text)
        try:
            found = read_labelled_matrix(name, path)
        except QmcError as error:
            pytest.fail(f"{text}{error}")
        assert np.array_equal(found.values, matrix), text
        names = tuple(f"v{j}" for j in range(size)) if labels else ()
        assert (found.columns or found.rows) == names, text


@pytest.mark.parametrize(
    "text",
    [
        ",a,b\nb,0.5,\nc,0.2,0.3\n",
        "    a   b\nb 0.5    \nc 0.2 0.3\n",
        ",b,c\na,0.5,0.2\nb,,0.3\n",
        "variable,a,b,c\nb,0.5\nc,0.2,0.3\n",
        ",a,b\na,,\nb,0.5,\nc,0.2,0.3\n",
        "0.5\n0.2 0.3\n",
        "Table 2\n\n,a,b,c\na,\u2014,,\nb,.5,\u2014,\nc,.2,.3,\u2014\n\nFrom 50 tests\n",
        "Correlations,,,,\n,,,,\n,,a,b,c\n,a,1,,\n,b,0.5,1,\n,c,0.2,0.3,1\n",
        ";a;b;c\na;1;;\nb;0,5;1;\nc;0,2;0,3;1\n",
        "1\n0,5 1\n0,2 0,3 1\n",
        "3\n1\n0.5 1\n0.2 0.3 1\n",
        ",0,1,2\n0,1.0,,\n1,0.5,1.0,\n2,0.2,0.3,1.0\n",
        "0,1,2\n1.0,,\n0.5,1.0,\n0.2,0.3,1.0\n",
        '"","a","b","c"\n"1",1,NA,NA\n"2",0.5,1,NA\n"3",0.2,0.3,1\n',
        "# c a b\n1 nan nan\n0.2 1 nan\n0.3 0.5 1\n",
        "|   | a | b | c |\n|---|---|---|---|\n|a|1| | |\n|b|.5|1| |\n|c|.2|.3|1|\n",
        ",a,b,c\nc,0.2,0.3,1\nb,0.5,1\na,1\n",
        ",a,b,c\nb,0.5,1,\na,1,,\nc,0.2,0.3,1\n",
        ",C, A ,B\nc,1,0.2,0.3\nA,0.2,1,0.5\n b,0.3,0.5,1\n",
        "c,b,a,\n,,1,a\n,1,0.5,b\n1,0.3,0.2,c\n",
        ",a,b,c,Remarks\na,1,,,checked\nb,0.5,1,,checked\nc,0.2,0.3,1,guessed\n",
        ",a,b,c\n,-,-,-\na,1,,\nb,0.5,1,\nc,0.2,0.3,1\n",
        "Table 2\n\ta\tb\tc\na\t1\nb\t0.5\t1\nc\t0.2\t0.3\t1\n",
        "Correlation matrix\n1\n0.5 1\n0.2 0.3 1\n",
        "100,50,20\n50,100,30\n20,30,100\n",
        "1;50,0 %;20,0 %\n;1;30,0 %\n;;1\n",
        "1,0,0\n0.5,1,0\n0.2,0.3,1\n",
        "0,0.5,0.2\n0,0,0.3\n0,0,0\n",
        "0.9999,0.5,0.2\n0.5,1.0001,0.3\n0.2,0.3,1\n",
        "[[1, null, null], [0.5, 1, null], [0.2, 0.3, 1]]",
    ],
)
def test_a_saved_matrix_gives_the_points_of_the_full_one(qmc, text):
    assert points(qmc, text).out == points(qmc, as_text(FULL, "g")).out


@pytest.mark.parametrize("flag", ["--rank-corr", "--cov"])
def test_the_other_options_take_triangles_from_a_pipe(qmc, flag):
    piped = qmc(f"generate sobol -n 4 --seed 1 {NORMALS} {flag} -", stdin="1\n.5 1\n.2 .3 1\n")
    assert piped.out == points(qmc, as_text(FULL, "g"), flag).out


def test_percentages_are_the_fractions_that_would_have_been_typed(qmc):
    typed = points(qmc, "1\n0.011,1\n", variables="").out
    assert points(qmc, "100\n1.1,100\n", variables="").out == typed
    assert points(qmc, "100%\n1.1%,100%\n", variables="").out == typed


def test_a_covariance_of_100_is_no_percentage():
    assert read_labelled_matrix("cov", 100 * FULL).values[0] == (100, 50, 20)


LOWER = np.where(np.tri(3), FULL, np.nan)


@pytest.mark.parametrize(
    "matrix",
    [
        LOWER,
        LOWER.T,
        np.tril(FULL),
        np.ma.masked_invalid(LOWER),
        100 * FULL,
        [[1], [0.5, 1], [0.2, 0.3, 1]],
        [[1, 0.5, 0.2], [1, 0.3], [1]],
        [[1, None, None], [0.5, 1, None], [0.2, 0.3, 1]],
        [[0.5], [0.2, 0.3]],
        pd.DataFrame(LOWER),
        pd.DataFrame(LOWER, list("ABC"), [" a", "B", "c"]).iloc[[2, 0, 1], [1, 2, 0]],
        pd.DataFrame(np.where(np.tri(3, k=-1), FULL, np.nan), list("abc"), list("abc")),
        {"": list("abc"), "a": ["100%", "50%", "20%"], "b": [None, 1, "30%"], "c": [None, None, 1]},
    ],
)
def test_from_python(matrix):
    found = generate("sobol", n=4, seed=1, variables=VARIABLES, corr=matrix)
    expected = generate("sobol", n=4, seed=1, variables=VARIABLES, corr=FULL)
    assert all(np.array_equal(found[name], expected[name]) for name in VARIABLES)


@pytest.mark.parametrize(
    "flag, text, message",
    [
        (
            "--corr",
            ",a,b,c\na,1,.5,.2\nb,.6,1,.3\nc,.2,.3,1\n",
            "row a, column b is 0.5, but row b",
        ),
        ("--corr", "1,.123456,0\n.123956,1,0\n0,0,1\n", "not symmetric: row 1, column 2"),
        ("--corr", "1,.5,.2\n-.5,1,.3\n.2,.3,1\n", "row 2, column 1 is -0.5"),
        ("--corr", "1,0,0\n.5,1,0\n0,0,1\n", "row 2, column 1 is 0.5, but row 1, column 2 is 0"),
        ("--corr", as_text(np.linalg.cholesky(FULL), ".4f"), "Cholesky factor"),
        ("--cov", "4,0,0\n1,9,0\n2,3,5\n", "replace them by NaN"),
        ("--corr", "1\n.5,.9\n.2,.3,1\n", "row 2, column 2 is 0.9; correct that cell"),
        ("--corr", "4\n1,9\n2,3,5\n", "for a covariance matrix, use --cov"),
        ("--corr", ".04\n.01,.09\n0,0,.01\n", "for a covariance matrix, use --cov"),
        ("--corr", "1\n5,1\n.2,.3,1\n", "column 2 is 5, but a correlation must be"),
        ("--corr", "100,.5,.2\n.5,100,.3\n.2,.3,100\n", "fractions or percentages"),
        ("--corr", ",a,b,c\na,1,,\nb,.5,1,\nc,,.3,1\n", "row c, column a is empty"),
        ("--corr", "1,.5,\n.5,1,.3\n.2,.3,1\n", "row 1, column 3 is empty or NaN, but the matrix"),
        ("--cov", "4,1,2\n1,3\n2,3,9\n", "row 2, column 3 is empty"),
        ("--cov", ",a,b,c\na,,,\nb,1,,\nc,2,3,\n", "needs the variance"),
        ("--corr", "1\n.5,1\n.2,O.3,1\n", "line 3: 'O.3' in column 2 is not a number"),
        ("--corr", "1,abc,.2\n,1,.3\n,,1\n", "line 1: 'abc' in column 2"),
        ("--corr", "1\n.5,1\n.2,.3,inf\n", "row 3, column 3 is infinite"),
        ("--corr", "a,b,c\n1\n.5,1\n", "it is 2 by 3"),
        ("--corr", "a,b\n1\n.5,1\n.2,.3,1\n", "line 4: found 3 values below 2 labels"),
        ("--cov", "4%,1%,0\n1%,9%,0\n0,0,1%\n", "as plain numbers"),
        ("--cov", "4\n1,-9\n0,0,1\n", "row 2, column 2 is -9"),
        (
            "--cov",
            "4\n7,9\n0,0,1\n",
            "of a and b is 7, but their variances allow a size of at most 6",
        ),
        ("--corr", "1\n.9,1\n.9,.6,1\n", "mainly among a, b, c"),
        ("--corr", "1\n.901,1\n.901,.601,1\n", "not positive semidefinite"),
        ("--corr", ",a,b\na,1,\nb,.5,1\nTotal,1.5,1\n", "'Total' has only a row"),
        ("--corr", ",a,b,c\na,one,,\nb,.5,1,\nc,.2,.3,1\n", "line 2: 'one' in column a"),
        ("--cov", ",a,b\na,16,9\nb,9,\n", "row b, column b is empty"),
        ("--corr", "0\n", "that of 2 variables without the diagonal, but there are 3"),
        ("--cov", "c b\n4\n1 9\n0 0 1\n", "found 3 values below 2 labels"),
        ("--corr", "name,a,b\na,1,.5\nb,.5,1\nTotal,1.5,1.5\n", "'Total' has only a row"),
        ("--corr", "a,b,c\n", "no line has numbers"),
    ],
)
def test_a_mistake_is_refused_with_its_cell(qmc, flag, text, message):
    result = points(qmc, text, flag, status=None)
    assert result.status and message in result.err


def test_a_triangle_without_labels_or_diagonal_does_not_set_the_dimension(qmc):
    assert "-d" in points(qmc, "0.5\n0.2 0.3\n", variables="", status=2).err
    assert points(qmc, "0.5\n0.2 0.3\n", variables="-d 3").out.startswith("x1,x2,x3")


def test_labels_that_differ_only_in_case_keep_their_own_variables(qmc):
    variables = "--var t=normal --var T=normal --var u=normal"
    pair = qmc(f"generate sobol -n 4 --seed 1 {variables} --corr T:u=0.5").out
    matched = points(qmc, "U,T\n1,.5\n.5,1\n", variables=variables)
    assert matched.out == pair and "read U as u" in matched.err


def test_labels_in_another_case_may_not_contradict_the_integrands_names():
    cov = {"B": [100, 0], "A": [0, 1]}
    with pytest.raises(QmcError, match="'B' is coordinate 1 of the matrix but coordinate 2"):
        integrate(lambda a, b: a * a, cov=cov)
    variables = {"a": "normal", "b": "normal"}
    rows = integrate(lambda a, b: a * a, cov=cov, variables=variables, method="rqmc", seed=1)
    assert rows[-1].estimate == pytest.approx(1, abs=0.01)


def test_opposite_cells_may_differ_in_their_last_digit():
    found = read_labelled_matrix("corr", [[1, 0.333], [0.334, 1]]).values
    assert found[0][1] == found[1][0] == pytest.approx(0.3335)


@pytest.mark.slow
@pytest.mark.parametrize("digits", [".2f", ".4f", ".4g", "float32"])
@pytest.mark.parametrize("name", ["corr", "cov"])
def test_a_singular_matrix_survives_rounding(name, digits):
    indefinite = 0
    for seed in range(4):
        loadings = np.random.default_rng(seed).normal(size=(6, 3))
        loadings /= np.linalg.norm(loadings, axis=1, keepdims=True)
        sds = np.linspace(2, 9, 6) if name == "cov" else np.ones(6)
        loadings *= sds[:, None]
        if digits == "float32":
            saved = loadings.astype("f4") @ loadings.astype("f4").T
        else:
            saved = np.loadtxt(as_text(loadings @ loadings.T, digits).splitlines(), delimiter=",")
        indefinite += np.linalg.eigvalsh(saved.astype(float))[0] < -1e-9
        matrix = read_labelled_matrix(name, saved)
        options = {"cov": matrix} if name == "cov" else {"corr": (matrix,)}
        factor = DistributionOptions(**options).build(6).factor
        error = (factor.T @ factor - loadings @ loadings.T) / np.outer(sds, sds)
        assert (
            np.abs(error).max() < {".2f": 0.01, ".4f": 1e-4, ".4g": 1e-3, "float32": 3e-6}[digits]
        )
    assert indefinite


def test_a_repair_of_rounding_is_noted_and_is_that_of_nearest_corr(qmc):
    text = "1\n0,1\n0.71,0.71,1\n"
    repaired = points(qmc, text)
    assert "no correlation changed by more than 0.002" in repaired.err
    assert repaired.out == points(qmc, text, "--nearest-corr --corr").out
    typed = f"generate sobol -n 4 {NORMALS} --corr a:c=0.71 --corr b:c=0.71"
    assert "--nearest-corr" in qmc(typed, status=1).err


@pytest.mark.slow
def test_a_lost_or_mistyped_cell_never_gives_another_matrix(tmp_path):
    """Drop or spoil each cell of a labelled triangle in turn."""
    path = tmp_path / "m.txt"
    for is_lower, name, separator in itertools.product([True, False], ["corr", "cov"], ", "):
        text = triangle(FULL, is_lower, True, separator, None, "rows and columns")
        for cell, spoilt in itertools.product(re.finditer(r".\d\.\d", text), ["", separator + "x"]):
            path.write_text(text[: cell.start()] + spoilt + text[cell.end() :])
            with pytest.raises(QmcError):
                read_labelled_matrix(name, path)
