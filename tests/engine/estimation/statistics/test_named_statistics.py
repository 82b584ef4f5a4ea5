"""Percentiles, intervals, variance, skewness, probabilities and correlations.

What every statistic of one output must do is tested in `test_statistic_contract.py`.
"""

import math
import re
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from qmc_cli.engine import METHODS, QmcError, integrate
from qmc_cli.engine.estimation.statistics.labels import statistic_label, statistic_location
from qmc_cli.engine.estimation.statistics.requests import parse_statistics
from qmc_cli.engine.row_fields import Caveat, caveats_of

# Two independent outputs, each with 12 replicates of 100 standard normal values.
A, B = np.random.default_rng(5).normal(size=(2, 12, 100))
OWEN = {"method": "rqmc", "randomize": "owen", "n": 256, "seed": 1}
# The correlation of x1 + x2 with x1, for independent inputs with one distribution.
ROOT_HALF = math.sqrt(1 / 2)

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def from_values(*outputs, **options):
    return integrate(values=np.stack(outputs, axis=2), **options)


def holds(row, value):
    """Return whether the value lies within twice the row's interval."""
    return 2 * row.lower - row.estimate <= value <= 2 * row.upper - row.estimate


def test_names_stay_as_typed_and_an_interval_gives_two_quantiles():
    rows = from_values(A, statistic="STD,median,P99,p2.5,interval:0.9,quantile:0.95,below:-1/2")
    texts = ["STD", "median", "P99", "p2.5", "quantile:0.05", "quantile:0.95", "below:-1/2"]
    assert [row.statistic for row in rows] == texts
    quantiles = np.quantile(A, [0.5, 0.99, 0.025, 0.05, 0.95], method="inverted_cdf")
    assert [row.estimate for row in rows[1:-1]] == list(quantiles)


@pytest.mark.parametrize("share", ["0.999", "99.9", "99.9%", "1-1e-3"])
def test_an_interval_takes_a_share_or_a_percentage(share):
    (interval,) = parse_statistics([f"interval:{share}"])
    assert [row.text for row in interval.split()] == ["quantile:0.0005", "quantile:0.9995"]


def test_a_threshold_is_a_formula_that_may_use_parameters():
    statistics = "above:-Limit/2,below:max(Limit,0.5),quantile:Level"
    rows = from_values(A, statistic=statistics, param={"Limit": 1, "Level": 0.25})
    expected = [(A > -0.5).mean(), (A < 1).mean(), np.sort(A, axis=None)[299]]
    assert [row.estimate for row in rows] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("text", "advice"),
    [
        ("max", "p99.9, or keep all the values with"),
        ("p100", "have no error bar"),
        ("quantile:0", "have no error bar"),
        ("mode", "median"),
        ("var", "write variance, or for the value at risk"),
        ("stdev", "write sd"),
        ("avg", "write mean"),
        ("percentile:80", "write p80"),
        ("quantile:80", "write quantile:0.8"),
        ("shortfall:97.5", "write shortfall:0.975"),
        ("p025", "as in p2.5"),
        ("p999", "as in p2.5 or p99.9"),
        ("interval:2", "0.95 or 95%"),
        ("CVaR:0.9", "shortfall:0.99"),
        ("cpk", "3*sd(y1)"),
        ("kurtosis", "sd(y1)^4"),
        ("above", "write above:100"),
        ("above:limit", "'limit'"),
        ("y1>3", "above:T"),
        ("quantile:0.05,0.95", "each item of the list needs its name"),
        ("meadian", "did you mean median"),
        ("corr:y1", "write corr:y1:y2"),
        ("corr:y1:x1", "names 'x1', but the outputs are y1, y2"),
        ("corr:y1:y1", "one output twice"),
        ("corr:y1:y2:y3", "two outputs"),
    ],
)
def test_a_wrong_request_gets_advice(text, advice):
    with pytest.raises(QmcError, match=re.escape(advice)):
        from_values(A, B, statistic=text)


def test_a_percentile_that_looks_like_a_share_is_warned_of():
    with pytest.warns(UserWarning, match="p0.95 has 0.95% of the values below it; .* write p95"):
        from_values(A, statistic="p0.95")


@pytest.mark.parametrize("values", [A, np.exp(A), np.exp(3 * A)])
def test_the_variance_and_its_interval_are_the_squares_of_the_sd_and_its(values):
    sd, variance = from_values(values, statistic="sd,variance")
    squares = (sd.estimate**2, max(sd.lower, 0) ** 2, sd.upper**2)
    assert (variance.estimate, variance.lower, variance.upper) == pytest.approx(squares)


def test_skewness_and_correlation_are_those_of_scipy_at_any_scale():
    y = np.exp(A / 2) + B
    for scale, shift in ((1, 1e6), (1e200, 0), (1e-200, 0)):
        skewness, _, r = from_values(scale * y + shift, B, statistic="skewness,corr:y1:y2")
        assert skewness.estimate == pytest.approx(stats.skew(y, axis=None))
        assert r.estimate == pytest.approx(stats.pearsonr(y.ravel(), B.ravel()).statistic)


@pytest.mark.parametrize("statistic", ["variance", "skewness"])
def test_a_small_sample_of_a_long_tail_is_in_doubt(statistic):
    options = {**OWEN, "n": 32, "dist": "normal", "statistic": statistic}
    assert Caveat.DOUBTFUL in caveats_of(integrate("exp((x1 + x2) / 2)", **options)[0])
    assert not caveats_of(integrate("x1 + x2", **options)[0])


def test_a_large_sample_of_a_light_tail_is_not_in_doubt():
    options = {**OWEN, "n": 1024, "dist": "exponential", "statistic": "skewness"}
    for seed in range(3):
        (row,) = integrate("x1 + x2", **options | {"seed": seed})
        assert holds(row, math.sqrt(2))
        assert not caveats_of(row)


def test_a_probability_is_strict_and_is_the_mean_of_the_typed_comparison():
    dice = "floor(6 * x1) + floor(6 * x2)"
    rows = integrate(dice, statistic="above:7,below:7", **OWEN)
    typed = integrate(f"{dice} > 7, {dice} < 7", **OWEN)
    for row, mean, exact in zip(rows, typed, (6 / 36, 26 / 36), strict=True):
        assert (row.estimate, row.stderr) == pytest.approx((mean.estimate, mean.stderr))
        assert holds(row, exact)


def test_under_monte_carlo_a_probability_has_wilsons_interval():
    (row,) = integrate("x1", statistic="above:0.99", method="mc", n=256, seed=1)
    wilson = stats.binomtest(round(row.estimate * 4096), 4096).proportion_ci(method="wilson")
    assert (row.lower, row.upper) == pytest.approx(wilson, rel=1e-3)


@pytest.mark.slow
def test_intervals_stay_within_their_limits():
    random = np.random.default_rng(1)
    for _ in range(20):
        a, noise = random.standard_t(2, size=(2, 3, 4))
        b = random.choice([-1, 1]) * a + 10 ** random.uniform(-5, 1) * noise
        *rows, r = from_values(a, b, statistic="above:1,below:1,corr:y1:y2")
        assert -1 <= r.lower <= r.estimate <= r.upper <= 1
        assert all(0 <= row.lower <= row.estimate <= row.upper <= 1 for row in rows if row.stderr)


@pytest.mark.parametrize(("text", "value"), [("above:3", 0), ("below:3", 1)])
def test_a_threshold_that_is_never_crossed_meets_no_tolerance(qmc, text, value):
    line = f"integrate x1+x2 --statistic {text} --tol 0.1 --max-evaluations 4096 --seed 1 -f json"
    result = qmc(line, status=3)
    assert "values were on one side of the threshold" in result.err
    assert [(row["estimate"], row["upper"]) for row in result.rows] == [(value, None)]


def test_replicates_with_equal_counts_still_give_an_interval_that_holds():
    (row,) = integrate("x1", statistic="below:0.500001", **OWEN)
    assert row.lower < 0.500001 < row.upper
    assert row.estimate == 0.5


@pytest.mark.slow
def test_the_adaptive_method_finds_a_rare_side():
    options = {"dist": "normal", "method": "adaptive", "n": 1024, "seed": 1}
    (row,) = integrate("(x1 + x2) / sqrt(2)", statistic="below:-6", **options)
    assert row.estimate == pytest.approx(stats.norm.cdf(-6), rel=0.02)
    assert holds(row, stats.norm.cdf(-6))


def test_a_correlation_has_one_row_after_the_others():
    rows = from_values(A, B, statistic="corr:y2:y1,mean", derive={"d": "y1 - y2"})
    expected = [("y1", "mean"), ("y2", "mean"), ("y2", "corr:y2:y1"), ("d", "derived")]
    assert [(row.output, row.statistic) for row in rows] == expected


def test_a_correlation_has_the_textbook_standard_error_for_normal_values():
    options = {"dist": "normal", "method": "mc", "n": 1024, "seed": 1}
    (row,) = integrate("x1 + x2, x1", statistic="corr:y1:y2", **options)
    assert row.stderr == pytest.approx((1 - ROOT_HALF**2) / math.sqrt(16 * 1024), rel=0.05)


@pytest.mark.parametrize("method", METHODS)
def test_every_method_estimates_a_correlation(method):
    n = 256 if METHODS[method].is_random else 4096
    row = integrate("x1 + x2, x1", statistic="corr:y1:y2", method=method, n=n, seed=1)[-1]
    assert row.estimate == pytest.approx(ROOT_HALF, abs=0.02)


@pytest.mark.parametrize(
    ("function", "options"),
    [
        ("x1 + x2, x1", {"tol": 1e-4}),
        ("x1**2 + x2, x1**2, log(x1)", {"log_weight": "y3"}),  # That makes x1**2 uniform.
        ("x1 + x2, where(x3 < 0.7, x1, nan)", {"on_failure": "skip"}),
        ("x1 + x2, x1", {"control": {"y1": 1}}),
        ("x1 + x2, x1", {"control": {"y1": 1, "y2": 0.5}}),
    ],
)
def test_a_correlation_works_with_the_other_options(function, options):
    row = integrate(function, statistic="corr:y1:y2", **OWEN, **options)[-1]
    assert holds(row, ROOT_HALF)
    assert row.upper - row.lower < 2 * options.get("tol", 0.01)


@pytest.mark.slow
def test_a_journal_repeats_a_correlation_and_a_cpk(qmc):
    Path("model.py").write_text("def f(a, b):\n    return {'s': a + b, 'a': a}\n")
    line = "integrate model.py --statistic corr:s:a --derive k=s/sd(s) -n 32 -r 4 --seed 1 -f csv"
    plain = qmc(line).out
    assert qmc(f"{line} --journal j.db").out == plain
    assert qmc(f"{line} --journal j.db").out == plain


def test_a_correlation_that_is_perfect_or_undefined_says_so():
    with pytest.warns(UserWarning, match="linear function of the other"):
        (row,) = from_values(A, 1 - 3 * A, statistic="corr:y1:y2")
    assert (row.estimate, row.stderr) == (-1, None)
    with pytest.raises(QmcError, match="all the values of y2 were equal"):
        from_values(A, 0 * A, statistic="corr:y1:y2")
    with pytest.raises(QmcError, match="only weights the others"):
        from_values(A, B, statistic="corr:y1:y2", log_weight="y2")


@pytest.mark.parametrize(
    ("text", "label", "location"),
    [
        ("mean", "mean of gap", 7),
        ("std", "SD of gap", None),
        ("p1", "1st percentile of gap", 7),
        ("p12", "12th percentile of gap", 7),
        ("quantile:0.025", "2.5th percentile of gap", 7),
        ("shortfall:0.93", "mean of gap above its 93rd percentile", 7),
        ("below:K/2", "P(gap < K/2)", 0.1),
        ("corr:gap:b", "correlation of gap and b", None),
        ("derived", "gap", None),
        ("log-mean", "log-mean of gap", None),
    ],
)
def test_a_row_has_a_label_and_may_have_a_place_among_the_values(text, label, location):
    assert statistic_label(text, "gap", {"K": 0.2}) == label
    assert statistic_location(text, 7, {"K": 0.2}) == location
