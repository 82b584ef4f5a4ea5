"""PERT, counts, steps, moments and percentiles, against SciPy and exact fractions."""

import io
import json
import math
from collections import Counter
from decimal import Decimal
from fractions import Fraction
from itertools import accumulate

import numpy as np
import pyarrow.parquet as pq
import pytest
from scipy import stats

from qmc_cli.engine import QmcError, generate, optimize, score
from qmc_cli.engine.distributions.notation import parse_marginal

U = np.r_[np.random.default_rng(1).random(300), 1e-9, 1 - 1e-9]
PRICES = "uniform:0.99,49.99,step=0.01"


@pytest.mark.parametrize(
    "text, reference",
    [
        ("pert:1,2,6", stats.beta(1.8, 4.2, 1, 5)),
        ("pert:low=0,mode=0,high=1", stats.beta(1, 5)),
        ("trapezoid:1,2,4,9", stats.trapezoid(1 / 8, 3 / 8, 1, 8)),
        ("trapezoid:0,0,1,2", stats.trapezoid(0, 0.5, 0, 2)),
        ("trapezoid:0,1,2,2", stats.trapezoid(0.5, 1, 0, 2)),
        ("trapezoid:0,1,1,4", stats.triang(0.25, 0, 4)),
        ("trapezoid:3,3,5,5", stats.uniform(3, 2)),
        ("arcsine:-1,3", stats.arcsine(-1, 4)),
        ("bernoulli:0.3", stats.bernoulli(0.3)),
        ("bernoulli:p=0.999", stats.bernoulli(0.999)),
        ("binomial:10,0.3", stats.binom(10, 0.3)),
        ("binomial:n=1e6,p=0.7", stats.binom(10**6, 0.7)),
        ("binomial:1e12,1e-11", stats.binom(10**12, 1e-11)),
        ("poisson:3", stats.poisson(3)),
        ("poisson:0.001", stats.poisson(0.001)),
        ("poisson:lambda=12345.6", stats.poisson(12345.6)),
        ("uniform:mean=5,sd=sqrt(3)", stats.uniform(2, 6)),
        ("beta:mean=0.25,sd=0.25", stats.beta(0.5, 1.5)),
        ("beta:mean=5,sd=1,high=10", stats.beta(12, 12, 0, 10)),
        ("weibull:mean=3,sd=3", stats.expon(scale=3)),
        ("student:4,mean=1,sd=sqrt(2)", stats.t(4, 1)),
        ("lognormal:median=3,gsd=e", stats.lognorm(1, scale=3)),
        ("uniform:low=1,p75=4", stats.uniform(1, 4)),
    ],
)
def test_a_form_is_the_distribution_that_scipy_has(text, reference):
    marginal = parse_marginal(text)
    x = marginal.quantile(U.copy())
    assert np.allclose(x, reference.ppf(U), 1e-7, 1e-12)
    inner = x[:-2]
    assert np.allclose(marginal.cdf(inner), reference.cdf(inner), 0, 1e-10)
    jumps = reference.pmf(inner) if hasattr(reference, "pmf") else 0
    assert np.allclose(marginal.cdf(inner) - marginal.cdf_before(inner), jumps, 0, 1e-10)
    expected = (*reference.support(), reference.median(), reference.mean(), reference.std())
    assert marginal.summary() == pytest.approx(expected, 1e-9, 1e-12)
    assert parse_marginal(marginal.text).quantile(U.copy()) == pytest.approx(x, 1e-9)


@pytest.mark.parametrize("a, b", [(1000, 1e9), (1e8, 1000)])
def test_a_beta_shape_of_exactly_1000_is_inverted_rightly(a, b):
    x = parse_marginal(f"beta:{a},{b}").quantile(U.copy())
    assert np.allclose(stats.beta(a, b).cdf(x), U, 0, 1e-8)


@pytest.mark.parametrize("n", [1, 4, 9, 12])
def test_unrandomised_points_give_each_count_its_exact_share(n):
    x = generate("sobol", 1, 2**n, dist=f"binomial:{n},1/2")
    assert Counter(x[:, 0].tolist()) == {k: math.comb(n, k) for k in range(n + 1)}


def test_counts_keep_the_digits_of_their_tails():
    terms = [Fraction(math.comb(200, k) * 3 ** (200 - k), 4**200) for k in range(201)]
    lower = list(accumulate(terms))
    marginal = parse_marginal("binomial:200,1/4")
    k = np.arange(200.0)
    assert marginal.cdf(k) == pytest.approx([float(p) for p in lower[:-1]], 1e-13, 0)
    upper = np.exp(marginal.log_tail(k, upper=True))
    assert upper == pytest.approx([float(1 - p) for p in lower[:-1]], 1e-12, 0)


@pytest.mark.parametrize(
    "text, reference, low, high",
    [
        ("poisson:3,low=1", stats.poisson(3), 1, 60),
        ("poisson:3,low=100", stats.poisson(3), 100, 160),
        ("poisson:500,high=300", stats.poisson(500), 0, 300),
        ("binomial:20,0.5,low=8,high=11", stats.binom(20, 0.5), 8, 11),
    ],
)
def test_a_cut_count_has_the_conditional_probabilities(text, reference, low, high):
    k = np.arange(low, high + 1)
    edges = np.cumsum(reference.pmf(k)) / reference.pmf(k).sum()
    assert parse_marginal(text).quantile(U.copy()).tolist() == k[np.searchsorted(edges, U)].tolist()


@pytest.mark.parametrize(
    "text, value",
    [("bernoulli:0", 0), ("bernoulli:1", 1), ("binomial:7,1", 7), ("poisson:0", 0)],
)
def test_a_certain_count_is_constant(text, value):
    u = np.array([0, 2.0**-53, 0.5, 1 - 2.0**-53, 1])
    assert parse_marginal(text).quantile(u).tolist() == [value] * 5


SCIPY_FORMS = {
    "normal": lambda m: stats.norm(m.mean, m.sd),
    "lognormal": lambda m: stats.lognorm(m.sd, scale=math.exp(m.mean)),
    "uniform": lambda m: stats.uniform(m.low, m.high - m.low),
    "gumbel": lambda m: stats.gumbel_r(m.loc, m.scale),
    "weibull": lambda m: stats.weibull_min(m.shape, scale=m.scale),
}


@pytest.mark.parametrize("name", SCIPY_FORMS)
def test_any_two_percentiles_are_met(name):
    rng = np.random.default_rng(2)
    for _ in range(15):
        percents = np.sort(rng.choice(np.arange(10, 1000), 2, replace=False)) / 10
        values = np.sort(10 ** rng.uniform(0, 1, 2))
        text = f"{name}:p{percents[1]}={values[1]},P{percents[0]}={values[0]}"
        reference = SCIPY_FORMS[name](parse_marginal(text))
        assert reference.ppf(percents / 100) == pytest.approx(values, 1e-10)


@pytest.mark.parametrize("ratio", [2e-4, 0.01, 0.3, 2, 50, 1e5])
def test_a_weibull_has_the_mean_and_sd_that_were_asked_for(ratio):
    reference = SCIPY_FORMS["weibull"](parse_marginal(f"weibull:mean=7,sd={7 * ratio}"))
    assert (reference.mean(), reference.std()) == pytest.approx((7, 7 * ratio), 1e-6)


def test_percentiles_are_those_before_a_cut_and_a_note_gives_those_after(qmc):
    sd = 30 / stats.norm.ppf(0.9)
    p10, p90 = stats.truncnorm(-50 / sd, np.inf, 50, sd).ppf([0.1, 0.9])
    line = "generate sobol -d 1 -n 2 --seed 1 --dist normal:"
    assert f"p10 is {p10:.6g} and p90 is {p90:.6g}" in qmc(line + "p10=20,p90=80,low=0").err
    assert not qmc(line + "p10=20,p90=80,low=-99").err
    assert "for 90%, write p90" in qmc(line + "p0.1=20,p0.9=80").err


def test_every_step_is_the_float_of_its_decimal():
    rng = np.random.default_rng(3)
    for _ in range(60):
        unit = Decimal(10) ** int(rng.integers(-25, 25))
        low = int(rng.integers(-(10**6), 10**6)) * unit
        step = int(rng.integers(1, 1000)) * unit
        count = int(rng.integers(2, 99))
        high = low + (count - 1) * step + step * int(rng.integers(2)) / 2
        marginal = parse_marginal(f"uniform:{low},{high},step={step}")
        values = np.array([float(low + k * step) for k in range(count)])
        corners = np.arange(count + 1) / count
        assert marginal.quantile(corners[:-1].copy()).tolist() == values.tolist()
        assert marginal.cdf(values).tolist() == corners[1:].tolist()
        assert marginal.cdf_before(values).tolist() == corners[:-1].tolist()
        assert marginal.moments() == pytest.approx((values.mean(), values.std()), 1e-9, 0)


@pytest.mark.parametrize(
    "text, values",
    [
        ("uniform:0,1.1,step=1/3", [0, 1 / 3, 2 / 3, 1]),
        ("uniform:0,5,step=5/3", [0, 5 / 3, 10 / 3, 5]),
        ("uniform:-pi,pi,step=2*pi/3", [-math.pi, -math.pi / 3, math.pi / 3, math.pi]),
        ("integers:0,100,step=30", [0, 30, 60, 90]),
    ],
)
def test_steps_that_are_not_decimals_or_miss_the_end(text, values):
    assert sorted(generate("sobol", 1, 4, dist=text)[:, 0]) == values


def test_steps_are_written_without_noise(qmc):
    line = f"generate sobol -n 16384 --seed 1 --var price={PRICES} --var n=uniform:0,100,step=5"
    cents = {k / 100 for k in range(99, 5000)}
    rows = [row.split(",") for row in qmc(line).out.split()[1:]]
    assert {price for price, _ in rows} == set(map(repr, cents))
    assert {n for _, n in rows} == set(map(str, range(0, 101, 5)))
    assert {row["price"] for row in json.loads(qmc(line, "-f", "json").out)} == cents
    table = pq.read_table(io.BytesIO(qmc(line, "-f", "parquet").data))
    assert set(table["price"].to_pylist()) == cents


def test_steps_are_scored_and_extended_as_levels():
    tenths = "uniform:0.1,0.8,step=0.1"
    x = optimize(2, 8, dist=tenths, seed=1, effort=0.01)
    assert sorted(x[:, 0]) == [k / 10 for k in range(1, 9)]
    expected = score(np.rint(10 * x), "star", dist="integers:1,8")
    # Another program's arithmetic, or single precision, must not move a value off its level.
    for points in (x, np.rint(10 * x) * 0.1, x.astype(np.float32)):
        assert score(points, "star", dist=tenths).value == expected.value
    extended = optimize(2, 8, dist=tenths, extend=x, seed=1, effort=0.01)
    assert Counter(extended[:, 1].tolist()) == {k / 10: 2 for k in range(1, 9)}
    with pytest.raises(QmcError, match="outside the range of its distribution"):
        optimize(2, 8, dist=tenths, extend=x + 0.05, seed=1, effort=0.01)


def test_values_at_steps_give_their_mean(qmc):
    variable = "--var p=uniform:0.1,0.8,step=0.1"
    header, *rows = qmc(f"generate sobol -n 8 -r 4 --seed 1 {variable}").out.split()
    results = [f"{header},y", *(f"{row},{float(row.split(',')[1]) ** 2}" for row in rows)]
    (row,) = qmc(f"integrate --values - {variable} -f json", stdin="\n".join(results)).rows
    assert row["estimate"] == pytest.approx(204 / 800)


@pytest.mark.parametrize(
    "text, message",
    [
        ("pert:3,2,1", "LOW <= MODE <= HIGH"),
        ("pert:min=1,mode=2,max=3", "no parameter 'min'.*low=,mode=,high="),
        ("trapezoid:0,2,1,3", "A <= B <= C <= D"),
        ("trapezoid:0,1,2,3,low=1", "cannot truncate it"),
        ("arcsine:1,1", "LOW below HIGH"),
        ("bernoulli:30", "from 0 to 1"),
        ("binomial:0.3,10", "a whole N"),
        ("poisson:-1", "at least 0"),
        ("poisson:1e12", "use scipy.poisson"),
        ("uniform:mean=1,sd=0", "positive sd"),
        ("uniform:mean=1,sd=2,low=0", "mixes different ways"),
        ("beta:mean=0.5,sd=0.5", "below 0.5"),
        ("beta:mean=0.3,sd=1e-9", "a larger sd"),
        ("beta:mean=5,sd=1", "between its ends"),
        ("weibull:mean=1,sd=1e-9", "times its mean"),
        ("student:2,mean=0,sd=1", "DF above 2"),
        ("student:5,loc=0,sd=1", "mixes different ways"),
        ("lognormal:median=3,gsd=0.5", "gsd above 1"),
        ("normal:p10=80,p90=20", "p10=80 must be below p90=20"),
        ("normal:p10=20", "exactly two percentiles"),
        ("uniform:p10=1,p90=9,low=0", "exactly two percentiles"),
        ("normal:p50=1,median=2", "two different"),
        ("normal:mean=3,p90=5", "mixes different ways"),
        ("normal:p0=1,p90=5", "not p0"),
        ("normal:p025=1,p50=5", "not p025"),
        ("normal:p10=20,p90=80,low=30", "p10=20 to lie between"),
        ("weibull:p10=0,p90=3", "positive values"),
        ("gamma:p10=1,p90=3", "cannot be defined by percentiles"),
        ("uniform:0,1,step=0", "positive step"),
        ("uniform:0,1,step=2", "at most HIGH - LOW"),
        ("uniform:0,1,step=1e-17", "larger step"),
        ("integers:0,9,step=0.5", "whole step"),
    ],
)
def test_impossible_parameters_are_explained(text, message):
    with pytest.raises(QmcError, match=message):
        parse_marginal(text)


@pytest.mark.parametrize(
    "text, hint",
    [
        ("disk", "--dist ball?"),
        ("gaussian:0,1", "normal[:MEAN,SD]?"),
        ("norm", "normal[:MEAN,SD]?"),
        ("triangle", "triangular:LOW,MODE,HIGH?"),
        ("rectangular", "uniform[:LOW,HIGH]?"),
        ("t:5", "student:DF[,LOC,SCALE]?"),
        ("U-shaped", "arcsine:LOW,HIGH?"),
        ("wiebull", "weibull:SHAPE,SCALE?"),
        ("laplace:0,1", "scipy.laplace?"),
        ("betaprime", "scipy.betaprime?"),
        ("geometric:0.3", "scipy.geom?"),
        ("normal(0,1)", "normal:0,1?"),
        ("N(0, 1)", "normal:0,1?"),
        ("U[2,3]", "uniform:2,3?"),
        ("stats.uniform(2,3)", "scipy.uniform:2,3?"),
        ("0:1", "uniform:0,1?"),
    ],
)
def test_other_words_and_notations_lead_to_ours(text, hint):
    with pytest.raises(QmcError) as caught:
        parse_marginal(text)
    assert f"did you mean {hint}" in str(caught.value)


def test_a_word_that_is_close_to_nothing_gets_the_list():
    with pytest.raises(QmcError, match="The distributions are uniform, "):
        parse_marginal("risk")
