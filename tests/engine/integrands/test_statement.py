"""Names and dimensions are never guessed, and what was understood is said."""

import json
import math
from decimal import Decimal
from pathlib import Path

import numpy as np
import pyarrow.parquet as pq
import pytest
from scipy import stats

MIDPOINT = "--method midpoint -n 64 -f value"
A = "a=uniform:10,12"
B = "b=uniform:0,2"


def variables(*specs):
    return [f"--var={spec}" for spec in specs]


@pytest.mark.parametrize(
    "integrand, specs, exact",
    [
        ("lambda a, b: a - b", [B, A], 10),
        ("lambda a, *, b: a - b", [B, A], 10),
        ("lambda **p: p['a'] - p['b']", [B, A], 10),
        ("lambda a, c: a - c", [A, B], 10),
        ("lambda A, B: A - B", [A, B], 10),
        ("lambda x: x[0] - x[1]", [A, B], 10),
        ("lambda a=100, b=0: a - b", [B], 99),
    ],
)
def test_a_name_goes_to_its_parameter(qmc, integrand, specs, exact):
    assert float(qmc(f"integrate {MIDPOINT}", integrand, *variables(*specs)).out) == exact


@pytest.mark.parametrize(
    "integrand, options, words",
    [
        ("lambda a, b: a - b", f"--var {B} --var A=uniform:10,12", "b as the argument a"),
        ("lambda A, B: A - B", f"--var {B} --var {A}", "b as the argument A"),
        ("lambda a, b, /: a - b", f"--var {B} --var {A}", "in the order of the arguments"),
        ("lambda x, b=1: x[0] * b", f"--var {A} --var {B}", "b as the argument x"),
        ("lambda spot, rate=0.05: spot * rate", "--var rate=uniform", "--param spot="),
        ("a * b", f"--var {A} --var {B} --param b=2", "has the name of a variable"),
        ("x1 * x2", "--var x2=uniform --var k=uniform", "both be coordinate 1"),
        ("x2 * y", "", "both be coordinate 2"),
        ("z**2", "--bounds 0:2", "-d 3"),
        ("x1 * x3", "--bounds 0:2", "-d 3"),
        ("x[1]", "--bounds 0:2", "-d 2"),
        ("x1", "--bounds 0:2 --family lattice --vector 1,3", "-d 2"),
        ("lambda a, b: a", "--call batch", "args, arrays"),
    ],
)
def test_two_readings_are_refused(qmc, integrand, options, words):
    assert words in qmc(f"integrate --seed 1 {options}", integrand, status=2).err


@pytest.mark.parametrize("call", ["args", "arrays"])
def test_a_chosen_call_fills_parameters_that_have_defaults(qmc, call):
    assert (
        float(qmc(f"integrate -d 2 --call {call} {MIDPOINT}", "lambda x, y=2: x * y").out) == 0.25
    )


def test_coordinates_that_were_asked_for_count(qmc):
    line = "integrate z**2 --method simpson -n 27 -f value"
    assert float(qmc(f"{line} --bounds 0:2 -d 3").out) == pytest.approx(32 / 3)
    assert float(qmc(f"{line} --bounds 1:2").out) == pytest.approx(7 / 3)


@pytest.mark.parametrize(
    "text, words",
    [("a * y", "coordinate 2, b"), ("a * b * d", "the dimension, 2"), ("a", "not use --var b")],
)
def test_a_name_that_is_no_variable_is_pointed_out(qmc, text, words):
    assert words in qmc(f"integrate {MIDPOINT}", text, *variables(A, B)).err


NORMALS = "--var a=normal --var b=normal --cov c.csv"


@pytest.mark.parametrize(
    "matrix",
    [",b,a\nb,9,1\na,1,4", "b,a\n9,1\n1,4", ",b,a\na,1,4\nb,9,1", "p,q\n4,1\n1,9", "4,1\n1,9"],
)
def test_a_covariance_is_matched_by_its_labels(qmc, matrix):
    Path("c.csv").write_text(matrix)
    qmc(f"generate sobol -n 4096 --seed 1 {NORMALS} -o p.parquet")
    table = pq.read_table("p.parquet")
    np.testing.assert_allclose(np.cov(table["a"], table["b"]), [[4, 1], [1, 9]], atol=0.02)
    assert json.loads(table.schema.metadata[b"qmc"])["options"]["cov"] == [[4, 1], [1, 9]]


@pytest.mark.parametrize("labels, text", [("b,a", "lambda a, b: a**2"), ("y,x", "x**2 + 0 * y")])
def test_labels_that_belie_the_integrands_names_are_refused(qmc, labels, text):
    Path("c.csv").write_text(f"{labels}\n4,0\n0,1")
    assert "by name" in qmc("integrate --cov c.csv", text, status=2).err


def test_a_wrapper_that_hides_the_names_is_pointed_out(qmc):
    assert (
        "by position" in qmc(f"integrate {MIDPOINT}", "lambda *a, **k: a[0]", *variables(A, B)).err
    )


def test_a_parameter_is_what_it_looks_like(qmc):
    Path("m.py").write_text(
        "def f(a, double=True, day=''):\n    return a * len(day) * (1 + double)"
    )
    assert "write False" in qmc("integrate m.py -d 1 --param double=false", status=2).err
    assert "write False" in qmc("integrate x*(1+k) --param k=false", status=2).err
    assert float(qmc(f"integrate m.py -d 1 --param day=2024-01 {MIDPOINT}").out) == 7
    assert float(qmc(f"integrate x*k --param k=1/4 {MIDPOINT}").out) == 1 / 8
    assert "day='1/3'" in qmc("integrate m.py -d 1 --param day=1/3 --dry-run").out


def test_labels_that_match_in_part_are_refused(qmc):
    Path("c.csv").write_text("b,c\n9,1\n1,4")
    assert "b would stand for a" in qmc(f"generate sobol -n 4 {NORMALS}", status=1).err


@pytest.mark.parametrize("size, reach", [(25, 1), (60, 3), (200, 10)])
def test_a_smooth_kernel_is_a_covariance(qmc, size, reach):
    t = np.linspace(0, reach, size)
    kernel = np.exp(-((t[:, None] - t) ** 2) / 2)
    np.savetxt("c.csv", kernel, delimiter=",")
    x = qmc("generate sobol -n 4096 --seed 1 --cov c.csv -f npy").array
    np.testing.assert_allclose(np.cov(x.T), kernel, atol=0.02)


def test_an_indefinite_matrix_is_not(qmc):
    Path("c.csv").write_text("1,2\n2,1")
    assert "eigenvalue -1" in qmc("generate sobol -n 4 --cov c.csv", status=1).err


@pytest.mark.parametrize("command", ["integrate", "compare", "sensitivity"])
def test_tables_and_json_state_the_problem(qmc, command):
    line = [f"{command} --bounds 0:1,1:4 -n 64 --seed 1", "lambda s, t: s * t"]
    first, *rest = qmc(*line).out.splitlines()
    assert first.endswith(" x1 in [0, 1]; x2 in [1, 4] (volume 3)")
    assert "is called as f(s=x1, t=x2), with a number for each argument" in " ".join(rest)
    report = qmc(*line, "--json").report
    problem = report["problem"]
    assert list(report)[-2:] == ["rows", "problem"]
    assert (problem["dim"], problem["call"], problem["volume"]) == (2, "args", 3)
    assert problem["variables"][1] == {
        "name": "x2",
        "distribution": "uniform:1,4",
        "low": 1,
        "high": 4,
        "median": 2.5,
        "mean": 2.5,
        "sd": pytest.approx(0.75**0.5),
    }


@pytest.mark.parametrize(
    "text, distribution",
    [
        ("loguniform:2,50", stats.loguniform(2, 50)),
        ("normal:3,2", stats.norm(3, 2)),
        ("lognormal:1,0.5", stats.lognorm(0.5, scale=math.e)),
        ("exponential:3", stats.expon(scale=3)),
        ("triangular:1,2,5", stats.triang(0.25, 1, 4)),
        ("integers:2,8", stats.randint(2, 9)),
        ("choice:3,1,2", stats.randint(1, 4)),
        ("scipy.weibull_min:2,10", stats.weibull_min(2, 10)),
        ("scipy.poisson:3", stats.poisson(3)),
    ],
)
def test_a_variable_is_described_as_scipy_does(qmc, text, distribution):
    problem = qmc(f"integrate v --var v={text} --dry-run --json").report["problem"]
    name, spelt, *facts = problem["variables"][0].values()
    expected = [
        *distribution.support(),
        distribution.median(),
        distribution.mean(),
        distribution.std(),
    ]
    assert (name, spelt, problem["volume"]) == ("v", text, None)
    assert facts == [pytest.approx(x) if math.isfinite(x) else None for x in expected]


def test_a_volume_beyond_a_float_is_still_a_number(qmc):
    out = qmc("integrate x1 -d 400 --bounds 0:10 --dry-run --json").out
    assert json.loads(out, parse_float=Decimal)["problem"]["volume"] == Decimal("1e400")


@pytest.mark.parametrize(
    "line",
    [
        "integrate -n 64",
        "integrate --method mc,simpson --antithetic -n 100",
        "integrate --method qmc -n 64 --bound",
        "integrate --tol 1e-30 --max-evaluations 20000",
        "compare -n 16..64 --method mc,qmc,rqmc,midpoint --family sobol,hammersley",
        "compare -n 16..64 --exact 0.25",
        "sensitivity -n 32",
    ],
)
@pytest.mark.slow
def test_a_dry_run_evaluates_nothing_and_counts_right(qmc, line):
    Path("m.py").write_text("def f(x):\n    print('call')\n    return float(x[0]) * x[1]")
    dry = qmc(f"{line} m.py -d 2 --call point --dry-run --json --workers 2")
    made = qmc(f"{line} m.py -d 2 --call point", status=None).err.count("call\n")
    assert "call\n" not in dry.err
    assert 0 <= made - dry.report["problem"]["evaluations"] <= 9  # the probe


def test_a_dry_run_needs_an_integrand(qmc):
    for line in ("integrate --values -", "compare -m star -d 2"):
        assert "--dry-run" in qmc(f"{line} --dry-run", status=2).err


@pytest.mark.parametrize(
    "condition, unused", [("b < 1", "c"), ("sum(x) < 12", None), ("lambda a, b, c: b < 1", None)]
)
def test_a_variable_that_only_a_condition_uses_is_not_called_unused(qmc, condition, unused):
    result = qmc("integrate a --dry-run --where", condition, *variables(A, B, "c=uniform"))
    assert result.err == (
        f"qmc: note: the integrand does not use --var {unused}\n" if unused else ""
    )
