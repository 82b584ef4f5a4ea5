"""Limits of integration that are named, infinite, or depend on earlier coordinates."""

import math
from fractions import Fraction

import numpy as np
import pytest

from qmc_cli.engine import generate, integrate, score
from qmc_cli.errors import QmcError

TETRAHEDRON = "0:3,0:2-2*x/3,0:6-2*x-3*y"
BALL = "-1:1,-sqrt(1-x^2):sqrt(1-x^2),-sqrt(1-(x^2+y^2)):sqrt(1-(x^2+y^2))"


def estimate(qmc, line):
    return qmc(f"integrate {line} -f json").rows[-1]["estimate"]


def test_the_tetrahedron_keeps_the_rate_of_a_box(qmc):
    assert estimate(qmc, f"2*x --bounds {TETRAHEDRON} --seed 1") == pytest.approx(9, abs=1e-4)


@pytest.mark.parametrize(
    ("problem", "exact"),
    [
        ("x*y --bounds 0:1,0:x", 1 / 8),
        ("x1*x2 --bounds 0:1,0:x1", 1 / 8),
        ("x --bounds y=0:1,x=0:y", 1 / 6),
        ("1 --bounds 0:1,0:min(x,1-x)", 1 / 4),
        ("1 --bounds 0:2,0:max(0,1-x)", 1 / 2),
        ("1 --bounds 0:1,0:1,0:1,0:z,0:x4", 1 / 6),
        ("exp(-y) --bounds 0:inf,x:inf", 1),
        ("exp(y) --bounds -1:0,-inf:x", 1 - 1 / math.e),
        ("exp(-x**2) --bounds -inf:inf,0:abs(x)", 1),
        ("1 --bounds -R:R,0:sqrt(R^2-x^2) --param R=2", 2 * math.pi),
        ("r**2*sin(phi) --bounds r=0:1,phi=0:pi,theta=0:2*pi", 4 * math.pi / 3),
        ("1 --bounds e=0:1,f=0:e", 1 / 2),
        ("z --bounds -1:1,-sqrt(1-x^2):sqrt(1-x^2),x^2+y^2:2-x^2-y^2", math.pi),
    ],
)
@pytest.mark.slow
def test_known_integrals(qmc, problem, exact):
    assert estimate(qmc, f"{problem} -n 1024 -r 4 --seed 1") == pytest.approx(exact, rel=3e-3)


@pytest.mark.parametrize("method", ["mc", "qmc", "midpoint", "trapezoid", "simpson", "adaptive"])
@pytest.mark.slow
def test_every_method_bears_rounding_at_the_edge_of_a_ball(qmc, method):
    seed = "--seed 1 -n 2048" if method in ("mc", "adaptive") else "-n 32768"
    found = estimate(qmc, f"1 --bounds {BALL} --method {method} {seed}")
    assert found == pytest.approx(4 * math.pi / 3, rel=0.02)


def test_simpsons_rule_is_exact_on_random_trapezia():
    random = np.random.default_rng(1)
    for a, b, c, d in random.integers(1, 9, (10, 4)).tolist():
        bounds = [(0, a), (f"-{b}*x", f"{c} + x/{d}")]
        (row,) = integrate("x", bounds=bounds, method="simpson", n=9)
        exact = Fraction(c * a**2, 2) + (b + Fraction(1, d)) * Fraction(a**3, 3)
        assert row.estimate == pytest.approx(float(exact), rel=1e-13)


@pytest.mark.parametrize("limits", ["0:x^2-0.6*x+0.09", "x:x/49*49", "0:1e9*(1-x-(1-x)/3*3)+x"])
@pytest.mark.slow
def test_limits_may_touch(qmc, limits):
    found = estimate(qmc, f"1 --bounds 0:1,{limits} --method simpson -n 10201")
    expected = {"0:x": 0.37 / 3, "x:x": 0, "0:1": 0.5}[limits[:3]]
    assert found == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize(
    ("bounds", "message"),
    [
        ("0:y,0:1", "uses y, which is a later coordinate"),
        ("0:1,0:y", "uses y, which is its own coordinate"),
        ("a=0:b,b=0:1", "uses b, which is a later coordinate"),
        ("0:1,0:t", "unknown name 't'"),
        ("a=0:1,b=0:x", "unknown name 'x'"),
        ("a=0:1,0:a", "name all of them"),
        ("a=0:1,a=0:1", "more than once"),
        ("0:1,inf:x", "LOW below HIGH"),
        ("0:1,0:x+", "is not a number"),
        ("0:2,0:1-x", "cross at x=1."),
        ("0:1e9,1e-6:1e-15*x", "cross at x="),
        ("0:2,0:sqrt(1-x)", "sqrt(1-x) of y is undefined at x=1."),
    ],
)
def test_bad_limits_are_refused_even_by_a_dry_run(qmc, bounds, message):
    result = qmc(f"integrate 1 --bounds {bounds} --dry-run", status=None)
    assert result.status != 0
    assert message in " ".join(result.err.split())


def test_a_thin_crossing_is_found_by_the_run_and_is_no_failure_of_the_integrand(qmc):
    result = qmc("integrate y --bounds 0:1,x:0.999 --seed 1 --on-failure 0", status=1)
    assert "cross at x=0.999" in result.err


@pytest.mark.parametrize(
    "command",
    [
        "generate sobol -n 4",
        "optimize -n 4",
        "discrepancy -",
        "sensitivity x*y",
        "integrate --values -",
    ],
)
def test_commands_without_weights_refuse_dependent_limits(qmc, command):
    result = qmc(f"{command} --bounds 0:1,0:x", stdin="0.5,0.25\n", status=2)
    assert "dependent limits" in " ".join(result.err.split())


def test_the_report_states_the_region_as_typed(qmc):
    problem = qmc(f"integrate 2*x --bounds {TETRAHEDRON} --dry-run -f json").report["problem"]
    assert problem["volume"] is None
    assert [
        (each["name"], each["distribution"], each["high"]) for each in problem["variables"]
    ] == [
        ("x", "bounds:0,3", 3),
        ("y", "bounds:0,2-2*x/3", None),
        ("z", "bounds:0,6-2*x-3*y", None),
    ]


def test_named_sides_name_the_columns_and_leave_the_points_alone():
    plain = generate("sobol", n=8, bounds=[(0, 2), (1, 5)], seed=1)
    named = generate("sobol", n=8, bounds={"r": (0, 2), "h": (1, 5)}, seed=1)
    assert np.array_equal(np.c_[named["r"], named["h"]], plain)
    reordered = {"h": named["h"], "r": named["r"]}
    found = score(reordered, bounds={"r": (0, 2), "h": (1, 5)})
    assert found.value == score(plain, bounds=[(0, 2), (1, 5)]).value


@pytest.mark.parametrize(
    ("function", "bounds", "exact"),
    [
        (lambda x: x**2, (0, 2), 8 / 3),
        (lambda x: x, np.array([0, 2]), 2),
        (lambda y, x: x, [(0, 1), (0, "x")], 1 / 3),
        (lambda x: x[0], [(0, 1), (0, "x")], 1 / 3),
        (lambda h, r: r, {"r": (0, 1), "h": (0, "1 - r")}, 1 / 6),
        ("y", "0:1, 0:x", 1 / 6),
    ],
)
def test_the_forms_of_python(function, bounds, exact):
    (row,) = integrate(function, bounds=bounds, n=256, replicates=4, seed=1)
    assert row.estimate == pytest.approx(exact, rel=2e-3)


@pytest.mark.parametrize("bounds", [(0, 1, 2), [(0, 1), (0, abs)], {"r": 1}, {"r": "01"}, (2, 1)])
def test_python_refuses_other_bounds(bounds):
    with pytest.raises(QmcError, match="bounds"):
        integrate("1", bounds=bounds)


@pytest.mark.slow
def test_workers_and_a_journal_give_the_same_result(qmc):
    options = "--bounds 0:R,0:x --param R=2 -n 64 --seed 1"
    results = [
        qmc(f"integrate {options} {more} -f json", "lambda x, y: x * y").rows[-1]["estimate"]
        for more in ("", "--workers 2", "--journal runs.db", "--journal runs.db")
    ]
    assert results == [pytest.approx(2, rel=0.01)] * 4
    assert len(set(results)) == 1


@pytest.mark.slow
def test_the_error_bound_includes_the_jacobian(qmc):
    """On the cube, y over 0:1,0:x is the function u^2 v."""
    on_region = qmc("integrate y --bounds 0:1,0:x --method qmc -n 64 --bound -f json").rows
    on_cube = qmc("integrate x*x*y --method qmc -n 64 --bound -f json").rows
    assert on_region[0]["bound"] == pytest.approx(on_cube[0]["bound"])


def test_a_reduction_of_x_gets_a_warning_where_x_is_one_coordinate(qmc):
    assert "not the whole point" in qmc("integrate prod(x) --bounds 0:1,0:x --dry-run").err
    assert "qmc: warning" not in qmc("integrate 2*x --bounds 0:1,0:x --dry-run").err
