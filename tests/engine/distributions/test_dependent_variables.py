"""Variables whose parameters use earlier variables, and shares that sum to 1."""

import math
from pathlib import Path

import numpy as np
import pytest
from scipy import special, stats

from qmc_cli.engine import generate, integrate, optimize, sensitivity
from qmc_cli.engine.distributions.catalog import DistributionOptions
from qmc_cli.engine.numerics.elementary import normal_quantile


def build(**variables):
    options = DistributionOptions(var=tuple(variables.items()))
    return options.build(options.resolve_dim(None))


def lognormal_of_moments(mean, sd):
    variance = np.log1p((sd / mean) ** 2)
    return stats.lognorm(np.sqrt(variance), scale=mean * np.exp(-variance / 2))


@pytest.mark.parametrize(
    ("text", "given"),
    [
        ("uniform:-w,w^2", lambda w: stats.uniform(-w, w * w + w)),
        ("uniform:high=w", lambda w: stats.uniform(0, w)),
        ("uniform:mean=w,sd=2", lambda w: stats.uniform(w - 12**0.5, 48**0.5)),
        ("normal:w,max(w,1.5)", lambda w: stats.norm(w, np.maximum(w, 1.5))),
        ("normal:sd=w", lambda w: stats.norm(0, w)),
        ("normal:mu=1,sigma=w", lambda w: stats.norm(1, w)),
        ("normal:w,2,low=0", lambda w: stats.truncnorm(-w / 2, np.inf, w, 2)),
        ("normal:0,1,high=w", lambda w: stats.truncnorm(-np.inf, w)),
        ("normal:low=40*w,high=41*w", lambda w: stats.truncnorm(40 * w, 41 * w)),
        ("normal:low=-41*w,high=-40*w", lambda w: stats.truncnorm(-41 * w, -40 * w)),
        ("lognormal:w,1/w", lambda w: stats.lognorm(1 / w, scale=np.exp(w))),
        ("lognormal:mean=w,sd=0.1*w", lambda w: lognormal_of_moments(w, 0.1 * w)),
    ],
)
def test_each_form_is_the_conditional_quantile(text, given):
    u = np.random.default_rng(1).random((200, 2))
    distribution = build(w="uniform:1,2", v=text)
    x = distribution.apply(u.copy())
    assert x[:, 1] == pytest.approx(given(1 + u[:, 0]).ppf(u[:, 1]), rel=1e-9)
    assert distribution.from_normals(normal_quantile(u)) == pytest.approx(x, rel=1e-9)


def test_a_truncated_lognormal_is_the_exponential_of_a_truncated_normal():
    u = np.random.default_rng(2).random((50, 2))
    x = build(w="uniform:1,2", v="lognormal:0,1,low=w,high=5").apply(u.copy())
    expected = stats.truncnorm(np.log(x[:, 0]), math.log(5)).ppf(u[:, 1])
    assert np.log(x[:, 1]) == pytest.approx(expected, rel=1e-9)


def test_the_mean_square_of_an_error_with_an_uncertain_sd():
    (row,) = integrate("e**2", variables={"w": "uniform:1,2", "e": "normal:0,w"}, seed=1)
    assert row.estimate == pytest.approx(7 / 3, abs=2e-3)


def test_parents_may_be_discrete_or_correlated():
    variables = {"k": "integers:0,2", "a": "normal", "b": "normal", "c": "normal:a*b,k"}
    x = generate("sobol", n=4096, variables=variables, corr={"a:b": 0.5}, seed=1)
    is_certain = x["k"] == 0
    assert np.array_equal(x["c"][is_certain], (x["a"] * x["b"])[is_certain])
    assert x["c"].mean() == pytest.approx(0.5, abs=0.02)


@pytest.mark.parametrize(
    ("variables", "message"),
    [
        ("a=normal:0,b b=uniform", "uses b, which comes later"),
        ("a=normal:a,1", "its own value"),
        ("a=uniform b=normal:a,c", "unknown name 'c'"),
        ("a=uniform b=gamma:a,1", "only the parameters of uniform, normal, lognormal"),
        ("a=choice:lo,hi b=normal:a,1", "not numbers"),
        ("a=uniform b=normal:a", "normal:MEAN,SD"),
        ("a=uniform b=normal:p10=a,p90=2", "the named parameters mean=,sd="),
        ("a=normal b=normal:0,a", "its sd is negative"),
        ("a=uniform b=uniform:a,0.5", "is above its high"),
        ("a=normal b=lognormal:mean=a,sd=1", "no such distribution with mean=-"),
        ("a=normal b=normal:log(a),1", "its mean is undefined"),
        ("a=uniform b=lognormal:1000*a,1", "overflow"),
        ("a,b=dirichlet:1,2,3", "a shape for each"),
        ("a=dirichlet:1", "two or more names"),
        ("a,b=dirichlet:1e14,1e14", "sum to at most"),
        ("a,b=dirichlet:1,0", "positive"),
        ("a,b=dirichlet:1,2 a=normal", "more than once"),
        ("k=uniform a,b=dirichlet:k,2", "cannot use other variables"),
    ],
)
def test_bad_variables_are_refused(qmc, variables, message):
    options = " ".join(f"--var {each}" for each in variables.split())
    result = qmc(f"generate sobol -n 4 --seed 1 {options}", status=None)
    assert result.status != 0
    assert message in " ".join(result.err.split())


@pytest.mark.parametrize("dependent", ["b=normal:a,1", "b,c=dirichlet:1,2"])
@pytest.mark.parametrize(
    "command", ["generate sobol -n 4 --corr a:b=0.5", "discrepancy -", "optimize -n 4 --extend -"]
)
def test_what_needs_independence_is_refused(qmc, command, dependent):
    result = qmc(f"{command} --var a=uniform --var {dependent}", stdin="0.5,0.25\n", status=2)
    assert "depend" in result.err


def test_a_constant_stays_a_constant_in_the_variable_of_its_name():
    assert build(e="uniform:0,e").marginal(0).high == math.e


def test_unrandomised_points_stay_finite():
    x = generate("sobol", n=16, variables={"w": "uniform", "v": "uniform:0,1/w"})
    assert np.isfinite(x["v"]).all()


@pytest.mark.parametrize("scale", [1e-3, 0.1, 1, 1e3, 1e7])
@pytest.mark.slow
def test_shares_have_the_moments_of_the_dirichlet_distribution(scale):
    shapes = scale * np.array([2, 3, 5])
    variables = {"a,b,c": "dirichlet:" + ",".join(map(str, shapes))}
    x = np.column_stack(list(generate("sobol", n=4096, variables=variables, seed=1).values()))
    assert x.min() >= 0
    assert np.abs(x.sum(axis=1) - 1).max() < 1e-15
    mean = shapes / shapes.sum()
    covariance = (np.diag(mean) - np.outer(mean, mean)) / (shapes.sum() + 1)
    assert np.abs(x.mean(axis=0) - mean).max() < 0.01 * math.sqrt(covariance[0, 0])
    assert np.cov(x.T) == pytest.approx(covariance, rel=0.02)


def test_a_small_share_of_very_large_counts():
    x = generate("sobol", n=256, variables={"a,b,c": "dirichlet:1000,1e9,1e9"}, seed=1)
    assert x["a"].mean() == pytest.approx(1000 / 2e9, rel=1e-3)


def test_a_tiny_last_share_keeps_its_digits():
    """E log(share) is digamma(shape) - digamma(total), and most of these shares are under 1e-8."""
    x = generate("sobol", n=4096, variables={"a,b": "dirichlet:5,0.03"}, seed=1)
    expected = special.digamma(0.03) - special.digamma(5.03)
    assert np.log(x["b"]).mean() == pytest.approx(expected, rel=2e-3)


@pytest.mark.slow
def test_shares_go_among_other_variables_and_in_a_file(qmc):
    Path("vars.txt").write_text("k=normal\na, b, c = dirichlet:2,3,5\nm=normal\nv=uniform:0,c\n")
    line = "integrate k*m+a*b+v --vars vars.txt --corr k:m=0.5 -n 1024 --seed 1 -f json"
    assert qmc(line).rows[-1]["estimate"] == pytest.approx(0.5 + 6 / 110 + 0.25, abs=5e-3)


@pytest.mark.slow
def test_a_design_balances_a_discrete_variable_after_shares():
    variables = {"a,b,c": "dirichlet:1,1,1", "k": "integers:1,3", "v": "uniform:0,k"}
    x = optimize(n=12, variables=variables, seed=1, effort=0.01)
    assert sorted(x["k"]) == [1] * 4 + [2] * 4 + [3] * 4
    assert x["a"] + x["b"] + x["c"] == pytest.approx(1)
    assert (x["v"] <= x["k"]).all()


def test_sensitivity_is_to_what_each_variable_adds():
    """v = 2w + z, so w has 4/5 of the variance and the rest of v has 1/5."""
    rows = sensitivity("v", variables={"w": "normal", "v": "normal:2*w,1"}, n=256, seed=1)
    first = {row.variable: row.first for row in rows}
    assert [first["w"], first["v|w"]] == pytest.approx([0.8, 0.2], abs=0.02)


def test_grouped_shares_have_the_usual_indices():
    """The first of two equal shares is uniform, so it has as much variance as k."""
    variables = {"a,b": "dirichlet:1,1", "k": "uniform"}
    rows = sensitivity("b + k", variables=variables, group={"ab": ["a", "b"]}, n=256, seed=1)
    assert [row.first for row in rows[:2]] == pytest.approx([0.5, 0.5], abs=0.02)


@pytest.mark.parametrize("other_e", ["--var e=uniform:0,0.2", "--param e=0.1"])
def test_e_in_a_number_stays_the_constant_with_a_warning(qmc, other_e):
    result = qmc(f"integrate b+e {other_e} --var b=normal:e,1 -n 64 --seed 1 --json")
    assert result.rows[-1]["estimate"] == pytest.approx(np.e + 0.1, abs=0.02)
    assert "e is the constant 2.71828" in result.err
