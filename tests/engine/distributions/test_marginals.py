"""Named parameters, truncation and SciPy's distributions, against SciPy and closed forms."""

import math
from collections import Counter

import numpy as np
import pytest
from scipy import integrate, special, stats

from qmc_cli.engine import QmcError, generate, score
from qmc_cli.engine.distributions.notation import parse_marginal
from qmc_cli.engine.numerics import elementary

# Probabilities to test at. The last two are far in the tails, where fewer digits are expected.
U = np.r_[np.random.default_rng(1).random(200), 1e-9, 1 - 1e-9]
EDGES = np.array([2.0**-53, 0.5, 1 - 2.0**-53])  # the extremes of a random coordinate, and 1/2


def test_elementary_functions_in_their_tails():
    z = np.linspace(-37, 8, 5001)
    assert np.allclose(elementary.normal_cdf(z), special.ndtr(z), 3e-13, 0)
    x = np.geomspace(1e-8, 1e8, 999)
    ratio = special.erfcx(x / math.sqrt(2)) * math.sqrt(math.pi / 2)
    assert np.allclose(elementary.mills_ratio(x), ratio, 2e-15, 0)
    x = -np.geomspace(1e-300, 700, 999)
    expected = np.where(x < -1, np.log1p(-np.exp(np.minimum(x, -1))), np.log(-np.expm1(x)))
    assert np.allclose(elementary.log1mexp(x), expected, 1e-15, 0)
    assert elementary.log([5e-324, np.inf]).tolist() == [math.log(5e-324), np.inf]


@pytest.mark.parametrize(
    "text, reference",
    [
        ("normal:sd=sqrt(4),mean=-1/2", stats.norm(-0.5, 2)),
        ("normal:3,sd=2", stats.norm(3, 2)),
        ("lognormal:mu=1,sigma=0.5", stats.lognorm(0.5, scale=math.e)),
        ("lognormal:mean=10,sd=10", stats.lognorm(math.log(2) ** 0.5, scale=10 / 2**0.5)),
        ("exponential:rate=4", stats.expon(scale=0.25)),
        ("uniform:low=-pi,high=pi", stats.uniform(-math.pi, 2 * math.pi)),
        ("triangular:mode=2,low=1,high=5", stats.triang(0.25, 1, 4)),
        ("weibull:2,10", stats.weibull_min(2, scale=10)),
        ("gumbel:1013,558", stats.gumbel_r(1013, 558)),
        ("gumbel:mean=0.5772156649015329,sd=pi/sqrt(6)", stats.gumbel_r()),
        ("gamma:2.5,3", stats.gamma(2.5, scale=3)),
        ("gamma:shape=2,rate=4", stats.gamma(2, scale=0.25)),
        ("gamma:mean=6,sd=3", stats.gamma(4, scale=1.5)),
        ("beta:2,5", stats.beta(2, 5)),
        ("beta:a=2,b=5,low=1,high=3", stats.beta(2, 5, 1, 2)),
        ("student:5,1,2", stats.t(5, 1, 2)),
        ("scipy.weibull_min:2,scale=10", stats.weibull_min(2, scale=10)),
        ("scipy.truncnorm:0,inf", stats.halfnorm()),
        ("scipy.randint:low=1,high=7", stats.randint(1, 7)),
        ("normal:mean=30,sd=7.5,low=0", stats.truncnorm(-4, np.inf, 30, 7.5)),
        ("normal:low=-1,high=2", stats.truncnorm(-1, 2)),
        ("normal:high=-9", stats.truncnorm(-np.inf, -9)),
        ("normal:low=50,high=50.1", stats.truncnorm(50, 50.1)),
        ("scipy.norm:low=50", stats.truncnorm(50, np.inf)),
        ("exponential:2,low=5000", stats.expon(5000, 2)),
        ("exponential:high=3", stats.truncexpon(3)),
        ("gumbel:0,1,low=900", stats.expon(900)),
        ("weibull:2,1,low=1,high=3", stats.truncweibull_min(2, 1, 3)),
        ("gamma:1,1,low=500", stats.expon(500)),
        ("scipy.pareto:5,low=1e9", stats.pareto(5, scale=1e9)),
        ("scipy.geom:0.25,low=400", stats.geom(0.25, 399)),
        ("scipy.randint:0,9,loc=2", stats.randint(2, 11)),
    ],
)
def test_the_notation_gives_the_intended_distribution(text, reference):
    marginal = parse_marginal(text)
    x = marginal.quantile(U.copy())
    assert np.allclose(x[:-2], reference.ppf(U[:-2]), 1e-11, 1e-13)
    assert np.allclose(x[-2:], reference.ppf(U[-2:]), 1e-6, 1e-12)
    assert np.allclose(marginal.cdf(x), reference.cdf(x), 0, 1e-10)
    assert np.isfinite(marginal.quantile(EDGES.copy())).all()
    low, high, median, *moments = marginal.summary()
    assert (low, high, median) == pytest.approx(
        (*reference.support(), reference.median()), 1e-11, 1e-12
    )
    for found, known in zip(moments, (reference.mean(), reference.std()), strict=True):
        assert found is None or found == pytest.approx(known, 1e-5, 1e-12)
    assert parse_marginal(marginal.text).quantile(U[:5].copy()) == pytest.approx(x[:5], 1e-9)


@pytest.mark.parametrize(
    "text, reference, low, high",
    [
        ("gumbel:1013,558", stats.gumbel_r(1013, 558), 500, 3000),
        ("gumbel:0,1", stats.gumbel_r(), -6, -5),
        ("lognormal:0,1", stats.lognorm(1), 1e6, 3e6),
        ("weibull:3,1", stats.weibull_min(3), 0, 1e-40),
        ("student:3", stats.t(3), -2e5, -1e5),
        ("gamma:3,2", stats.gamma(3, scale=2), 400, 420),
        ("scipy.mielke:10,4", stats.mielke(10, 4), 2, 9),
        ("scipy.genlogistic:2", stats.genlogistic(2), 50, 60),
    ],
)
def test_truncation_against_the_density(text, reference, low, high):
    marginal = parse_marginal(f"{text},low={low},high={high}")

    def mass(end, power=0):
        return integrate.quad(lambda x: x**power * reference.pdf(x), low, end, epsabs=0)[0]

    shares = np.array([0.01, 0.6])
    assert [mass(x) / mass(high) for x in marginal.quantile(shares.copy())] == pytest.approx(shares)
    assert marginal.summary()[3] == pytest.approx(mass(high, 1) / mass(high), 1e-8, 0)


@pytest.mark.parametrize("low, high", [(40, 44), (1, 4), (0, 0)])
def test_a_truncated_count_has_both_its_ends(low, high):
    x = generate("sobol", 1, 1024, seed=1, dist=f"scipy.poisson:3,low={low},high={high}")
    masses = stats.poisson(3).pmf(np.arange(low, high + 1))
    counts = np.bincount(x[:, 0] - low, minlength=len(masses))
    assert np.abs(counts - 1024 * masses / masses.sum()).max() < 2


@pytest.mark.parametrize(
    "text",
    [
        "halfnorm",
        "burr:10.5,4.3",
        "exponweib:2.9,2",
        "kappa3:1",
        "kappa4:0.1,0",
        "levy_l",
        "powernorm:4.4",
    ],
)
def test_scipy_quantiles_stay_finite_near_0_and_1(text):
    low, median, high = parse_marginal(f"scipy.{text}").quantile(EDGES.copy())
    assert -np.inf < low < median < high < np.inf
    assert np.isfinite(generate("sobol", 1, 4, seed=1, dist=f"scipy.{text}")).all()


def test_scipys_discrete_distributions_at_their_extremes(qmc):
    def lines(dist):
        return qmc(f"generate sobol -d 1 -n 2 -f txt --dist scipy.{dist}").out.split()

    assert lines("bernoulli:1") == ["1", "1"] and lines("binom:5,1") == ["5", "5"]
    assert lines("zipf:3,low=2") == ["2", "2"]  # its tail is a sum, too long to make far out
    assert lines("poisson:1000")[0] == "0" and lines("zipf:3") == ["1", "1"]
    assert float(lines("geom:1e-30")[1]) == pytest.approx(math.log(2) * 1e30)


@pytest.mark.parametrize(
    "text, message",
    [
        ("gumbel", "write gumbel:LOC,SCALE"),
        ("scipy.gumbel", "scipy.gumbel_r"),
        ("scipy.weibull:2", "did you mean weibull:SHAPE,SCALE or scipy.weibull_min"),
        ("truncnorm:0,1", "did you mean normal:MEAN,SD,low=LOW,high=HIGH or scipy.truncnorm"),
        ("scipy.poisson:1,2,3", "its parameters are mu, then loc$"),
        ("scipy.poisson:3,scale=2", "its parameters are mu, then loc$"),
        ("scipy.gamma:2,a=3", "its parameters are a, then loc, scale"),
        ("scipy.norm:inf", "finite loc"),
        ("lognormal:mu=1,sd=2", "mu=,sigma= or mean=,sd="),
        ("lognormal:mean=3", "mu=,sigma= or mean=,sd="),
        ("normal:1,2,mean=3", "both by position and by name"),
        ("normal:sd=1,sd=2", "sd is given twice"),
        ("normal:sd=1,2", "put named parameters last"),
        ("normal:5", "write normal"),
        ("normal:0,nan", "numbers"),
        ("triangular:low=0,high=9", "mode="),
        ("student:3,2", "write student:DF"),
        ("normal:low=2,high=1", "low below high"),
        ("weibull:2,1,high=-1", "no probability"),
        ("normal:low=1,high=1.0000000000001", "too little"),
        ("gamma:2,1,low=900", "too little"),
        ("scipy.poisson:3,low=1.5", "whole numbers"),
        ("logintegers:0,9", "at least 1"),
        ("weighted:a,b", "needs a weight"),
        ("weighted:a=1,b=-1", "0 or more"),
        ("weighted:a=1,a=2", "only once"),
        ("weibull:0.001,1", "overflow"),
        ("scipy.pareto:0.01", "overflow"),
    ],
)
def test_mistakes_in_the_notation_are_explained(text, message):
    with pytest.raises(QmcError, match=message):
        generate("sobol", 1, 4, seed=1, dist=text)


def test_a_loc_by_position_gets_a_note(qmc):
    line = "integrate life --dry-run --var"
    result = qmc(line, "life=scipy.weibull_min:2,10")
    assert "10 is SciPy's loc" in result.err
    assert "[10, inf), median 10.8326" in " ".join(result.out.split())
    assert not qmc(line, "life=scipy.weibull_min:2,0,10").err
    assert not qmc(line, "life=scipy.weibull_min:2,loc=10").err


def test_a_sweeps_integers_and_labels():
    variables = {"k": "logintegers:1,15", "c": "weighted:a=9,never=0,b=1", "w": "weighted:8=1,2=3"}
    found = generate("hammersley", n=1000, variables=variables)
    shares = np.diff(np.log(np.arange(1, 17))) / math.log(16)
    assert np.abs(np.bincount(found["k"])[1:] - 1000 * shares).max() <= 1
    assert found["k"][[249, 250, 499, 500]].tolist() == [1, 2, 3, 4]
    labels = generate("hammersley", n=10, variables={"c": variables["c"]})["c"]
    assert Counter(labels) == {"a": 9, "b": 1}
    assert parse_marginal(variables["w"]).summary() == pytest.approx(
        (2, 8, 2, 3.5, math.sqrt(6.75))
    )
    assert score(found, "star", variables=variables).upper < 0.01
