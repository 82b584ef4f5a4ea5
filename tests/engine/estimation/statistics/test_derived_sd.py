"""Formulas of `--derive` that use the SD of an output, such as the capability index Cpk."""

import math
import re

import numpy as np
import pytest

from qmc_cli.engine import METHODS, QmcError, integrate
from qmc_cli.engine.row_fields import caveats_of

A, B = np.random.default_rng(7).normal(size=(2, 12, 100))
VALUES = np.stack([A + 3, B], axis=2)
# For Y = x1 + x2 with uniform inputs, the mean is 1 and the variance 1/6.
CPK = {"cpk": "min(2.5 - y1, y1 + 1) / (3 * sd(y1))"}
TRUE_CPK = math.sqrt(6) / 2

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def test_the_functions_of_an_output_give_its_own_rows():
    derive = {"m": "mean(y2)", "s": "sd( y2 )", "t": "np.std(y2)", "v": "variance(y2)"}
    rows = integrate(values=VALUES, statistic="mean,sd,variance", derive=derive)
    mean, sd, variance = rows[3:6]
    for row, expected in zip(rows[6:], (mean, sd, sd, variance), strict=True):
        assert (row.estimate, row.stderr) == pytest.approx((expected.estimate, expected.stderr))
    assert (rows[7].lower, rows[7].upper) == pytest.approx((sd.lower, sd.upper))


def test_cpk_has_the_standard_error_of_normal_theory():
    """The mean and SD of N normal values are independent, with the variances 1/N and 1/(2 N)."""
    derive = {"cpk": "min(4 - y1, y1 + 9) / (3 * sd(y1))"}
    _, row = integrate("x1", dist="normal", derive=derive, method="mc", n=1024, seed=1)
    assert row.stderr == pytest.approx(math.sqrt((1 / 9 + (4 / 3) ** 2 / 2) / 16384), rel=0.05)


def test_the_mean_and_the_sd_of_a_skewed_output_err_together():
    """For exponential values, the variance of sd / mean is 1/N; it would be 3/N if they did not."""
    options = {"dist": "exponential", "method": "mc", "n": 4096, "seed": 1}
    _, row = integrate("x1", derive={"cv": "sd(y1) / y1"}, **options)
    assert row.stderr == pytest.approx(1 / 256, rel=0.15)


@pytest.mark.parametrize("method", METHODS)
def test_every_method_estimates_cpk(method):
    n = 256 if METHODS[method].is_random else 4096
    row = integrate("x1 + x2", derive=CPK, method=method, n=n, seed=1)[-1]
    assert row.estimate == pytest.approx(TRUE_CPK, rel=0.03)


@pytest.mark.parametrize(
    ("function", "options"),
    [
        ("x1 + x2", {"tol": 1e-3}),
        ("x1 + x2", {"tol": 1e-3, "method": "adaptive"}),
        ("x1**2 + x2, log(x1)", {"log_weight": "y2"}),  # That makes x1**2 uniform.
        ("where(x3 < 0.7, x1 + x2, nan)", {"on_failure": "skip"}),
        ("x1 + x2, x1**2", {"control": {"y2": 1 / 3}}),
        ("x1 + x2, x1**2", {"control": {"y1": 1}}),
    ],
)
def test_cpk_works_with_the_other_options(function, options):
    row = integrate(function, derive=CPK, n=256, seed=1, **options)[-1]
    assert abs(row.estimate - TRUE_CPK) < row.upper - row.lower < 2 * options.get("tol", 0.02)


@pytest.mark.slow
def test_a_kink_is_covered_without_a_warning_but_a_pole_is_warned_of():
    derive = {"kink": "min(1 - y1, y1 + 1)", "pole": "1 / (y1 + 0.01)"}
    samples = np.random.default_rng(1).uniform(-0.5, 0.5, size=(100, 16, 32))
    runs = [integrate(values=values, derive=derive) for values in samples]
    assert sum(kink.lower <= 1 <= kink.upper and not caveats_of(kink) for _, kink, _ in runs) >= 93
    assert sum(bool(caveats_of(pole)) for _, _, pole in runs) >= 97


def test_an_integral_beside_an_sd_is_warned_of():
    with pytest.warns(UserWarning, match="combines an SD with an integral"):
        integrate("x1", bounds=[(0, 3)], derive={"cv": "sd(y1) / y1"}, n=64, seed=1)


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("1 + 2", "uses no output; it can use y1, y2"),
        ("sd(z)", "uses sd(z), but the outputs are y1, y2"),
        ("sd(y1) + z", "it can use y1, y2, sd(y1)"),
        ("sd(y1 - y2)", "first make that formula an output"),
        ("mean(y1 * y2)", "first make that formula an output"),
        ("median(y1)", "cannot use median(y1)"),
        ("max(y1)", "cannot use max(y1)"),
        ("np.percentile(y1, 80)", "for other statistics"),
        ("1 / (sd(y1) - sd(y1))", "the formula gives inf at the SDs"),
    ],
)
def test_a_formula_that_means_and_sds_cannot_give_is_refused(formula, message):
    with pytest.raises(QmcError, match=re.escape(message)):
        integrate(values=VALUES, derive={"r": formula})


def test_a_summary_of_several_means_is_still_arithmetic():
    y1, y2, *rows = integrate(values=VALUES, derive={"a": "mean([y1, y2])", "b": "max(y1, y2)"})
    expected = [(y1.estimate + y2.estimate) / 2, y1.estimate]
    assert [row.estimate for row in rows] == pytest.approx(expected)


def test_the_log_weight_has_no_sd():
    with pytest.raises(QmcError, match="only weights the others"):
        integrate(values=VALUES, derive={"r": "sd(y2)"}, log_weight="y2")
