"""`integrate --where`: its results against closed forms, and what it tells the user."""

import math
import warnings
from statistics import NormalDist

import numpy as np
import pytest

from qmc_cli import ToleranceNotMet, generate, integrate
from qmc_cli.errors import QmcError, UsageError

NORMAL = NormalDist()
SQUARE = [(-1, 1)] * 2
IN_DISC = "x^2 + y^2 < 1"
METHODS = ["rqmc", pytest.param("adaptive", marks=pytest.mark.slow)]


def assert_holds(row, exact, accuracy):
    """Check that a doubled interval holds the value, and that it is as narrow as `accuracy`."""
    half_width = (row.upper - row.lower) / 2
    assert abs(row.estimate - exact) <= 2 * half_width
    assert half_width < accuracy


def last(function, **arguments):
    return integrate(function, **{"seed": 1, "n": 1024, **arguments})[-1]


@pytest.mark.parametrize("method", METHODS)
def test_bounds_give_the_integral_over_the_part(method):
    row = last("sqrt(1 - x^2 - y^2)", bounds=SQUARE, where=IN_DISC, method=method)
    assert_holds(row, 2 * math.pi / 3, 0.03)
    assert row.share == pytest.approx(math.pi / 4, abs=0.02)


@pytest.mark.parametrize("method", METHODS)
def test_distributions_give_the_conditional_mean(method):
    row = last("a + b", variables={"a": "normal", "b": "normal:3,1"}, where="a > 1", method=method)
    assert_holds(row, 3 + NORMAL.pdf(1) / NORMAL.cdf(-1), 0.05)
    assert row.share == pytest.approx(NORMAL.cdf(-1), abs=0.01)


@pytest.mark.parametrize("method", ["qmc", "simpson"])
@pytest.mark.slow
def test_unrandomised_methods(method):
    stated = {"method": method, "where": "y < x^2"}
    size = 2**14 if method == "qmc" else 201**2
    (integral,) = integrate("x", bounds=[(0, 2), (0, 4)], n=size, **stated)
    (mean,) = integrate("x", dist="uniform:0,1", n=size, **stated)
    assert integral.estimate == pytest.approx(4, rel=0.01)
    assert mean.estimate == pytest.approx(3 / 4, rel=0.01)


@pytest.mark.slow
def test_uniform_typed_as_a_distribution_is_conditional():
    assert_holds(last("x1", where="x1 < 0.3"), 0.045, 1e-3)
    rows = integrate("x1", dist="uniform", where="x1 < 0.3", seed=1)
    assert_holds(rows[-1], 0.15, 1e-3)
    assert rows.problem.volume is None


@pytest.mark.parametrize("seed", range(2))
def test_results_are_those_of_the_generated_points(seed):
    slope, threshold = np.random.default_rng(seed).uniform(0.2, 0.8, 2)
    points = generate("sobol", 2, 256, replicates=8, seed=seed)
    x = np.c_[points["x1"], points["x2"]]
    is_inside = x[:, 0] + slope * x[:, 1] < threshold
    values = np.exp(x[is_inside, 0]) * x[is_inside, 1]
    stated = {"where": f"x + {slope} * y < {threshold}", "n": 256, "replicates": 8, "seed": seed}
    (integral,) = integrate("exp(x) * y", **stated)
    mean, median = integrate("exp(x) * y", dist="uniform", statistic="mean,median", **stated)
    assert integral.estimate == pytest.approx(values.sum() / len(x), rel=1e-12)
    assert mean.estimate == pytest.approx(values.mean(), rel=1e-12)
    assert median.estimate == pytest.approx(np.quantile(values, 0.5, method="inverted_cdf"))
    assert (integral.evaluations, integral.accepted) == (len(x), len(values))
    assert integral.share == is_inside.mean()


def test_several_conditions_and_functions():
    def is_above_root(x, y):
        return y > math.sqrt(x)  # It would raise where the first condition fails.

    assert_holds(last("1", bounds=[(-1, 1)], where=["x > 0", is_above_root]), 1 / 3, 0.01)


@pytest.mark.slow
def test_names_that_could_mean_two_things_are_refused():
    with pytest.raises(UsageError, match="whether x is coordinate 2 or coordinate 1"):
        last(lambda y, x: x, where="x < y")
    with pytest.raises(UsageError, match="On its own, x is the whole point"):
        last(lambda y, x: x, where="x < 0.3")
    with pytest.raises(UsageError, match="cannot use 'y', which the integrand computes"):
        last(lambda a, b: {"y": a + b, "other": a}, where="y < 0.3")
    with pytest.raises(UsageError, match=r"unknown name 'cost'.* can use only inputs"):
        last(lambda a, b: {"cost": a + b, "other": a}, where="cost < 0.3")


def test_a_condition_may_have_a_parameter_of_its_own():
    stated = {"bounds": SQUARE, "where": "x^2 + y^2 < r^2"}
    assert_holds(last("k", param={"r": 0.5, "k": 4}, **stated), math.pi, 0.05)
    assert_holds(last(lambda x, y: 4.0 + 0 * x, param={"r": 0.5}, **stated), math.pi, 0.05)
    with pytest.raises(UsageError, match="unused"):
        last("1", param={"r": 0.5, "unused": 1}, **stated)


@pytest.mark.parametrize(
    ("function", "where", "exact"),
    [
        ("1", IN_DISC, math.pi),
        ("x^2", IN_DISC, math.pi / 4),
        ("y^2", IN_DISC, math.pi / 4),
        ("x * y^2", "x > 0.3", 0.91 / 3),
        ("x1^2", "x2 > x3", 4 / 3),
    ],
)
@pytest.mark.slow
def test_the_coordinates_of_both_show_the_dimension(function, where, exact):
    assert_holds(last(function, bounds=[(-1, 1)], where=where), exact, 0.03)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("1 --bounds -1:1 --where sum(x**2)<1", "set it with -d"),
        ("x1 --bounds 0:2 --where x3<1", "use 2 of 3 coordinates"),
        ("x1 -d 1 --where x2<1", "--where uses x2, but the dimension is 1"),
        ("x1 --where x1", "--where must be true or false"),
        ("x1 --where x1=1", "=="),
        ("x1 --where y1>0.5", "--where cannot use 'y1'"),
        ("gap=x1-x2;gap --where gap>0", "--where cannot use 'gap'"),
        ("x^2 --where y>0.5", "y is not the integrand's value"),
        ("x1 --where x1<0.5 --bound", "--bound cannot be combined with --where"),
        ("--values v.csv --where x1<0.5", "--where has no effect with --values"),
    ],
)
def test_bad_usage(qmc, arguments, message):
    assert message in qmc(f"integrate {arguments}", status=2).err


@pytest.mark.slow
def test_a_condition_that_nothing_satisfies(qmc, tmp_path):
    error = qmc("integrate x1 --where x1>1 --journal j.db", status=1).err
    assert "--where is true at none of the" in error
    assert not (tmp_path / "j.db").exists()


def test_a_condition_that_the_run_never_meets():
    with pytest.raises(QmcError, match="none of 128 points satisfied `where`; increase `n`"):
        last("x1", where="x1 < 1e-5", n=8)


@pytest.mark.parametrize("domain", [{}, {"dist": "uniform"}])
@pytest.mark.slow
def test_few_points_meet_no_tolerance(domain):
    stated = {"where": "x1 + x2 < 0.05", "tol": 1, "n": 4, **domain}
    with pytest.warns(UserWarning) as said, pytest.raises(ToleranceNotMet):
        last("x1", max_evaluations=2**14, **stated)
    assert any("too few points satisfied `where`" in str(each.message) for each in said)
    assert last("x1", **stated).accepted >= 100


@pytest.mark.slow
def test_a_method_without_any_point_only_loses_its_row(qmc):
    result = qmc("integrate x1 --where 0.5001<x1<0.503 -n 64 -r 128 --seed 1 -f json")
    assert "qmc" not in [row["method"] for row in result.rows]
    assert "none of 64 points satisfied --where" in result.err


def test_a_condition_that_always_holds_is_warned_of():
    with pytest.warns(UserWarning, match="every point satisfied"):
        row = last("exp(x1)", where="x1 < 2")
    assert row.estimate == last("exp(x1)").estimate


@pytest.mark.slow
def test_a_point_outside_is_no_failure():
    stated = {"function": "sqrt(0.3 - x1)", "where": "x1 < 0.3"}
    for policy in ("skip", 100):
        row = last(on_failure=policy, **stated)
        assert row.failures == 0
        assert row.estimate == last(**stated).estimate


@pytest.mark.parametrize(
    ("domain", "policy", "exact"),
    [
        ({}, 1, 0.3**2 / 2 + 0.4),
        ({}, "skip", 0.7 * 0.15),
        ({"dist": "uniform"}, 1, (0.3**2 / 2 + 0.4) / 0.7),
        ({"dist": "uniform"}, "skip", 0.15),
    ],
)
@pytest.mark.slow
def test_failures_inside(domain, policy, exact):
    with pytest.warns(UserWarning, match=r"of 114\d\d evaluations failed"):
        row = last("x1 + 0*sqrt(0.3 - x1)", where="x1 < 0.7", on_failure=policy, **domain)
    assert_holds(row, exact, 1e-3)


@pytest.mark.filterwarnings("ignore:.*a few points with large weights")
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.slow
def test_log_weight(method):
    stated = {"log_weight": "y1", "method": method, "n": 1024, "seed": 1}
    evidence, mean = integrate("x1 - 5000, x1", dist="normal", where="x1 > 0", **stated)[-2:]
    assert_holds(evidence, -4999.5 + math.log(2 * NORMAL.cdf(1)), 0.04)
    assert_holds(mean, 1 + NORMAL.pdf(1) / NORMAL.cdf(1), 0.08)
    evidence, mean = integrate("-x^2-y^2-5000, x^2+y^2", bounds=SQUARE, where=IN_DISC, **stated)[
        -2:
    ]
    assert_holds(evidence, math.log(math.pi * (1 - 1 / math.e)) - 5000, 0.02)
    assert_holds(mean, (math.e - 2) / (math.e - 1), 0.01)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.slow
def test_controls_and_derived_values(method):
    stated = {"where": "x + y < 1", "method": method}
    assert_holds(last("exp(x), 1 + x", control={"y2": 2 / 3}, **stated), math.e - 2, 2e-3)
    conditional = last("exp(x), x", dist="uniform", control={"y2": 1 / 3}, **stated)
    assert_holds(conditional, 2 * (math.e - 2), 2e-3)
    assert_holds(last("x, 1", derive={"centroid": "y1 / y2"}, **stated), 1 / 3, 0.01)


@pytest.mark.slow
def test_a_control_whose_mean_is_for_the_whole_domain_is_warned_of():
    with pytest.warns(UserWarning, match="its values have a different mean"):
        last("exp(x), x", dist="uniform", where="x + y < 1", control={"y2": 1 / 2})


def test_infinite_bounds():
    row = last("exp(-x - y)", bounds=[(0, math.inf)], where="y > 2*x")
    assert_holds(row, 1 / 3, 3e-3)
    assert row.share is None


def test_the_value_of_a_builtin_does_not_apply():
    assert last("builtin:keister", dim=2, where="x1 > 0.3").error is None


@pytest.mark.slow
def test_adaptive_finds_a_rare_condition():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        row = last("x1", dim=2, dist="normal", where="x1 > 5", method="adaptive", n=4096)
    assert_holds(row, NORMAL.pdf(5) / NORMAL.cdf(-5), 0.01)
    assert row.share == pytest.approx(NORMAL.cdf(-5), rel=0.1)


@pytest.mark.slow
def test_the_report_states_the_conditions(qmc):
    line = "integrate 1 --bounds -1:1 --where x^2+y^2<1 --seed 1"
    table = " ".join(qmc(line).out.split())
    assert "Integral" in table
    assert "where x^2+y^2<1" in table
    assert "holds in about 78.5% of the domain" in table
    assert qmc(f"{line} -f json").report["problem"]["where"] == ["x^2+y^2<1"]
    table = " ".join(qmc("integrate a --var a=normal --where a>1 --seed 1").out.split())
    assert "given a>1" in table
    assert "a probability of about 15.9%" in table


def test_a_dry_run_calls_no_condition():
    def never(x, y):
        pytest.fail("the condition was called")

    rows = integrate("1", where=never, dry_run=True)
    assert (rows.problem.dim, rows.problem.conditions) == (2, ("never",))


@pytest.mark.slow
def test_a_sweep_a_saved_file_and_given_points(qmc):
    line = "integrate 1 --bounds -1:1 --where x^2+y^2<r^2 -n 1024 --seed 1 -f json"
    areas = [row["estimate"] for row in qmc(line, "--sweep", "r=0.5,1").rows]
    assert areas == pytest.approx([math.pi / 4, math.pi], abs=0.02)

    line = "integrate x*y --bounds 0:2 --where x+y<1 -n 256 --method mc --seed 1 -f json"
    (run,) = qmc(line, "--on-failure", 7, "--save", "inside.csv").rows
    saved = np.loadtxt("inside.csv", delimiter=",", skiprows=1)
    assert len(saved) == run["accepted"]
    assert 4 * saved[:, -1].sum() / run["evaluations"] == pytest.approx(run["estimate"])

    np.save("points.npy", saved[:, 1:3])
    (given,) = qmc("integrate x*y --points points.npy --where x>0.5 -f json").rows
    assert given["estimate"] == pytest.approx(saved[saved[:, 1] > 0.5, -1].mean())


def test_a_constant_given_a_condition_gets_advice():
    with pytest.warns(UserWarning, match="use the condition itself as the function"):
        assert last("1", dist="normal", where="x1 > 1").estimate == 1
