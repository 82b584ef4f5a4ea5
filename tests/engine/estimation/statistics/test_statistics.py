"""The estimates of SD, quantiles, shortfall, functions of means, log weights and control variates.

Most tests pass fixed values to `integrate`, and compare its rows with a textbook formula. What
every statistic must do is tested in `test_statistic_contract.py`.
"""

import contextlib
import math
import random
import warnings
from pathlib import Path

import numpy as np
import pytest
from scipy import special, stats

from qmc_cli.engine import QmcError, generate, integrate

# Three independent outputs, each with 12 replicates of 100 standard normal values.
A, B, C = np.random.default_rng(3).normal(size=(3, 12, 100))
SEEDED = {"seed": 1, "n": 1024}
STUDENT_FACTOR = stats.t(11).ppf(0.975)  # Of a 95% interval from 12 replicates.


def from_values(*outputs, **options):
    """Return the rows for these outputs, each of shape (replicates, n), which are y1, y2, ..."""
    return integrate(values=np.stack(outputs, axis=2), **options)


@pytest.mark.parametrize("level", [0.07, 0.5, 0.95])
def test_a_quantile_inverts_all_the_values_pooled(level):
    sd, quantile = from_values(A, statistic=["sd", f"quantile:{level}"])
    assert quantile.estimate == np.sort(A.ravel())[round(level * 1200) - 1]
    assert sd.estimate**2 == pytest.approx(A.var() + A.mean(axis=1).var(ddof=1) / 12, rel=1e-13)
    half_width = STUDENT_FACTOR * stats.sem((quantile.estimate >= A).mean(axis=1))
    assert (quantile.lower >= A).mean() == pytest.approx(level - half_width, abs=2 / 1200)
    assert (quantile.upper >= A).mean() == pytest.approx(level + half_width, abs=2 / 1200)


@pytest.mark.filterwarnings("error")
def test_a_shortfall_is_the_mean_of_the_worst_share_atoms_too():
    for values in (A, A.round()):
        (row,) = from_values(values, statistic="shortfall:0.9")
        assert row.estimate == pytest.approx(np.sort(values.ravel())[-120:].mean(), rel=1e-13)
    with pytest.warns(UserWarning, match="negate the output and ask for shortfall:0.95"):
        from_values(A, statistic="shortfall:0.05")


def test_a_quantile_on_an_atom_is_sure_and_meets_a_tolerance():
    rows = integrate(
        "k", variables={"k": "integers:1,6"}, statistic="quantile:0.4", tol=1e-9, seed=1
    )
    assert [(row.lower, row.estimate, row.upper) for row in rows] == [(3, 3, 3)]
    (edge,) = integrate("k", variables={"k": "integers:1,6"}, statistic="quantile:0.5", **SEEDED)
    assert (edge.lower, edge.upper) == (3, 4)


@pytest.mark.parametrize("statistic", ["quantile:0.9999", "shortfall:0.9999", "quantile:1e-9"])
def test_a_tail_that_was_not_reached_has_no_interval(statistic):
    with pytest.warns(UserWarning, match="too few values lie beyond"):
        assert from_values(A, statistic=statistic)[0].upper is None


@pytest.mark.parametrize("scale, shift", [(1e200, 0), (1e-200, 0), (1, 1e9)])
def test_no_scale_is_lost(scale, shift):
    request = {"statistic": "sd,quantile:0.9,shortfall:0.9", "derive": {"twice": "2 * y1"}}
    for plain, moved in zip(
        from_values(A, **request), from_values(A * scale + shift, **request), strict=True
    ):
        assert moved.stderr == pytest.approx(plain.stderr * scale, rel=1e-4, abs=0)
    assert from_values(A * scale + shift, statistic="sd")[0].estimate == pytest.approx(
        A.std() * scale, 1e-2, 0
    )


def test_a_function_of_means_has_the_jackknifes_error():
    top = A + B + 5
    bottom = B + 10
    *_, ratio, double = from_values(top, bottom, derive={"r": "y1 / y2", "double": "2 * r"})
    assert (ratio.output, ratio.statistic) == ("r", "derived")
    assert ratio.estimate == pytest.approx(top.mean() / bottom.mean(), rel=1e-14)
    left_out = (top.sum() - top.sum(axis=1)) / (bottom.sum() - bottom.sum(axis=1))
    assert ratio.stderr == pytest.approx(math.sqrt(11 * left_out.var()), rel=0.01)
    assert from_values(bottom, derive={"log": "log(y1)"})[1].estimate == pytest.approx(
        np.log(bottom.mean())
    )
    assert double.stderr == pytest.approx(2 * ratio.stderr)


def test_a_function_that_the_means_do_not_settle():
    with pytest.warns(UserWarning, match="a divisor near 0"):
        from_values(A + 5, B - B.mean() + 0.01, derive={"r": "y1 / y2"})
    with pytest.warns(UserWarning, match="a divisor near 0"):
        integrate("x1, x2", dist="normal", derive={"r": "y1 / y2"}, seed=1)
    with pytest.raises(QmcError, match="no estimate of 'r': the formula gives nan"):
        from_values(A - 5, derive={"r": "log(y1)"})
    rare = "x1 * (x1 + x2 > 1.99), x1 + x2 > 1.99"  # 0/0 at first
    row = integrate(rare, derive={"r": "y1 / y2"}, tol=1e-3, seed=1)[-1]
    assert row.lower < 1 - 0.01 / 3 < row.upper


def test_controls_are_least_squares_on_the_replicates_means():
    y = A + 3 * B - 2 * C
    (row,) = from_values(y, B, C + 7, control={"y2": 0, "y3": 7})
    x = np.c_[np.ones(12), B.mean(axis=1), C.mean(axis=1)]
    means = y.mean(axis=1)

    def intercept(rows):
        return np.linalg.lstsq(x[rows], means[rows])[0][0]

    fit, squares, *_ = np.linalg.lstsq(x, means)
    textbook = squares[0] / 9 * np.linalg.inv(x.T @ x)[0, 0]
    jackknife = 11 * np.var([intercept(np.arange(12) != k) for k in range(12)])
    assert row.estimate == pytest.approx(fit[0], rel=1e-12)
    assert row.stderr**2 == pytest.approx(max(textbook, jackknife), rel=1e-10)
    assert row.upper - row.estimate == pytest.approx(stats.t(9).ppf(0.975) * row.stderr)
    (again,) = from_values(y, B, C, 2 * B, 0 * B, control={"y2": 0, "y3": 0, "y4": 0, "y5": 0})
    assert again.estimate == pytest.approx(row.estimate, rel=1e-10)


def test_a_control_helps_every_statistic_and_a_wrong_one_shows():
    request = {"statistic": "mean,sd,quantile:0.9,shortfall:0.9", "method": "mc", **SEEDED}
    plain = integrate("exp(2 * x1), x1", **request)[:4]
    controlled = integrate("exp(2 * x1), x1**3", control={"y2": 0.25}, **request)
    mean = math.expm1(2) / 2
    shortfall = (math.exp(2) - math.exp(1.8)) * 5
    known = [mean, math.sqrt(math.expm1(4) / 4 - mean**2), math.exp(1.8), shortfall]
    for before, after, value in zip(plain, controlled, known, strict=True):
        assert after.variance_reduction > 1.2 and abs(after.estimate - value) < 3 * after.stderr
        assert before.variance_reduction == pytest.approx(1)
    with pytest.warns(UserWarning, match="its values have a different mean"):
        integrate("exp(x1), x1", control={"y2": 0.501}, **SEEDED)


@pytest.mark.parametrize("hits, message", [(0, "explain every value"), (2, "all but a few")])
def test_a_control_that_differs_only_in_a_rare_event_meets_no_tolerance(hits, message):
    y = 3 * B + 1
    y[0, :hits] = 0
    with pytest.warns(UserWarning) as caught, pytest.raises(QmcError, match="not met") as short:
        from_values(y, B, control={"y2": 0}, tol=1)
    assert message in str(caught[-1].message)
    has_interval = short.value.rows[0].upper is not None
    assert has_interval == (hits > 0)


def test_log_weights_against_logsumexp():
    logs = np.where(C > 1, -np.inf, A - 1400)
    evidence, mean, median = from_values(logs, B, log_weight="y1", statistic="mean,quantile:0.5")
    weights = special.softmax(logs)
    assert evidence.statistic == "log-mean"
    assert evidence.estimate == pytest.approx(special.logsumexp(logs) - math.log(1200), abs=1e-12)
    assert evidence.stderr == pytest.approx(stats.sem(12 * weights.sum(axis=1)))
    assert mean.estimate == pytest.approx((weights * B).sum(), rel=1e-11)
    assert median.estimate == np.quantile(B, 0.5, weights=weights, method="inverted_cdf")
    with pytest.warns(UserWarning, match="a few points carry almost all the weight"):
        from_values(20 * A, B, log_weight="y1")
    with pytest.raises(QmcError, match="every point has the weight 0"):
        from_values(A - np.inf, B, log_weight="y1")
    with pytest.raises(QmcError, match="'y2' include -inf"):
        from_values(B, logs, log_weight="y1")


@pytest.mark.parametrize(
    "text, domain, value",
    [
        ("-1400 + x - 1000 * x**2", {"dist": "normal"}, -1400 - math.log(2001) / 2 + 1 / 4002),
        ("900 - x**2 / 2", {"bounds": [(-np.inf, np.inf)]}, 900 + math.log(2 * math.pi) / 2),
        ("log(x1 > 1e-200)", {"bounds": [(0, 3e-200)] * 4}, math.log(54) - 800 * math.log(10)),
    ],
)
def test_the_log_of_a_mean_or_an_integral(text, domain, value):
    rows = integrate(text, **domain, log_weight="y1", method=["mc", "qmc", "rqmc"], seed=1)
    assert [row.estimate for row in rows] == pytest.approx([value] * 4, abs=0.1)
    assert abs(rows[-1].estimate - value) < 3 * rows[-1].stderr < 1e-3


@pytest.mark.filterwarnings("ignore:the simpson rule")
def test_only_the_mean_is_an_integral_and_rules_weigh_their_points():
    request = {"statistic": "mean,sd,quantile:0.25", "derive": {"half": "y1 / 2"}}
    rows = integrate("x", bounds=[(0, 4)], method=["simpson", "rqmc"], **request, **SEEDED)
    assert [row.estimate for row in rows] == pytest.approx([8, 4 / 12**0.5, 1, 4] * 3, abs=4e-3)
    assert rows[-4].estimate == integrate("x", bounds=[(0, 4)], **SEEDED)[0].estimate


def test_statistics_given_success():
    request = {"statistic": "mean,sd,quantile:0.5,shortfall:0.5", "derive": {"same": "y1"}}
    with pytest.warns(UserWarning, match="only the successful ones"):
        rows = integrate("where(x2 < x1, x1, nan)", on_failure="skip", **request, **SEEDED)
    known = [2 / 3, 18**-0.5, 0.5**0.5, 4 / 3 * (1 - 0.5**1.5), 2 / 3]
    assert all(abs(r.estimate - x) < 4 * r.stderr < 0.01 for r, x in zip(rows, known, strict=True))
    assert list(vars(rows[0]))[-2:] == ["failures", "statistic"]


# LOG is replaced by whether the third output is to be a log weight.
MODEL = """
import numpy as np
def f(a, b):
    return {"gain": np.exp(a) * b, "b": b, "log": np.where(a < 1, -a * a, -np.inf) if LOG else a}
"""


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [
        "--statistic mean,sd,quantile:0.9,shortfall:0.9 --control b=0.5",
        "--log-weight log --statistic mean,quantile:0.5",
    ],
)
def test_the_same_bytes_however_the_work_is_split(qmc, options):
    Path("model.py").write_text(MODEL.replace("LOG", str("log" in options)))
    request = f"{options} --derive r=gain/b -f csv"
    variables = "--var a=normal --var b=uniform"
    line = f"integrate model.py {variables} {request} --seed 1 -n 64 --method rqmc --randomize owen"
    first = qmc(line).out
    for more in ("--threads 1", "--workers 2", "--journal j.db", "--journal j.db", "--call args"):
        assert qmc(f"{line} {more}").out == first
    x = generate("sobol", n=64, replicates=16, seed=1, variables={"a": "normal", "b": "uniform"})
    scope = {}
    exec(Path("model.py").read_text(), scope)
    table = np.c_[x["replicate"], *scope["f"](x["a"], x["b"]).values()]
    np.savetxt("v.csv", table, "%.17g", ",", header="replicate,gain,b,log", comments="")
    passed = qmc(f"integrate --values v.csv {request}").out
    assert passed == first.replace("sobol,owen", ",")
    if "log" in options:  # what the journal kept as a weight of 0 is no value for a plain mean
        plain = f"integrate model.py {variables} --seed 1 -n 64 --tol 1 --journal j.db"
        assert "returned -inf" in qmc(plain, status=1).err


def test_a_program_with_a_weight_of_0(qmc, script):
    script("""awk -F, 'NR == 1 {print "l,y"; next} {print ($1 < 0.5 ? 0 : "-inf") "," $1}'""")
    line = "integrate exec:./model -d 1 --seed 1 --json"
    rows = qmc(line, "--log-weight", "l").rows
    assert [row["estimate"] for row in rows] == pytest.approx([-math.log(2), 0.25], abs=1e-3)
    assert "not finite" in qmc(line, status=1).err
    assert "the outputs are l, y" in qmc(line, "--log-weight", "ll", status=2).err


def test_a_tolerance_holds_for_every_row_and_sizes_are_not_evaluated_twice():
    request = {"statistic": "sd,quantile:0.9,shortfall:0.9", "dist": "normal", "seed": 1}
    rows = integrate("x1 + x2", tol=0.005, **request)
    assert max(max(r.upper - r.estimate, r.estimate - r.lower) for r in rows) <= 0.005 + 1e-15
    fixed = integrate("x1 + x2", n=rows[0].n, **request)
    assert rows[0].n > 256 and [r.estimate for r in rows] == [r.estimate for r in fixed]


def test_memory_has_a_limit(qmc, monkeypatch):
    assert "at most 2^26" in qmc("integrate x1,x2 --statistic sd -n 2^22", status=2).err
    monkeypatch.setattr("qmc_cli.engine.estimation.stopping.MAX_KEPT_VALUES", 2**14)
    result = qmc("integrate x1,x2 --statistic sd --tol 1e-12 --seed 1 --json", status=3)
    assert result.rows[0]["evaluations"] == 2**13 and "kept in memory" in result.err


@pytest.mark.parametrize(
    "options, message",
    [
        ("--statistic percentile:50", "quantile:0.8"),
        ("--statistic quantile:99", "between 0 and 1"),
        ("--statistic quantile", "is not one of"),
        ("--derive r=y1/y3", "unknown name 'y3'; it can use y1, y2"),
        ("--derive r=y1/y", "unknown name 'y'"),
        ("--derive r=y1/", "cannot read --derive 'r'"),
        ("--derive r=2", "uses no output"),
        ("--derive r=y1/mean", "does not give a number"),
        ("--derive y2=y1", "already in use"),
        ("--log-weight y3", "the outputs are y1, y2"),
        ("--log-weight y1 --control y2=1", "cannot be combined with"),
        ("--log-weight y1 --on-failure 0", "would also become their log weight"),
        ("--control y2=1 --on-failure skip", "changes the control's known mean"),
        ("--control y2=1 --control y1=1", "leaves no output"),
        ("--control y2=1 --control y2=2", "more than once"),
        ("--control y2=1 -r 3", "-r 4 or more"),
        ("--control y2=1 --method qmc", "qmc has none"),
        ("--statistic sd --bound", "plain mean"),
        ("--statistic mean,sd --exact 1,2", "(4 in all), but has 2"),
    ],
)
def test_slips_are_named(qmc, options, message):
    assert message in qmc(f"integrate x1,x2 -n 16 --seed 1 {options}", status=2).err


def test_intervals_cover():
    """The full study is make coverage; this would catch an interval that is half as wide."""
    request = {"statistic": "sd,quantile:0.9,shortfall:0.9", "derive": {"e": "exp(y1)"}}
    z = special.ndtri(0.9)
    known = [2**0.5, 2**0.5 * z, 2**0.5 * stats.norm.pdf(z) * 10, 1]
    x = generate("sobol", 2, 128, replicates=8 * 60, dist="normal", seed=1)
    with warnings.catch_warnings(action="ignore"):
        runs = [integrate(values=v, **request) for v in (x["x1"] + x["x2"]).reshape(60, 8, 128)]
    held = [
        [r.lower <= value <= r.upper for r, value in zip(rows, known, strict=True)] for rows in runs
    ]
    assert np.sum(held, axis=0).min() >= 53


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_random_requests_give_ordered_finite_rows_or_a_clear_error(rounds):
    rng = random.Random(1)
    outputs = ["a", "a * b", "a > 0.9", "0 * a", "1e200 * a", "1e-200 * b", "-1e6 * a * a", "1 / a"]
    outputs += ["where(a > 0.7, nan, b)", "floor(3 * a)", "a + 1e12"]
    choices = {
        "statistic": ["sd", "quantile:0.5,mean", "shortfall:0.9", "quantile:0.01"],
        "derive": [{"r": "y1 / y2"}, {"r": "y1 - y2"}, {"r": "max(y1, y2)"}],
        "log_weight": ["y1"],
        "control": [{"y2": 0.5}, {"y2": 0}],
        "on_failure": ["skip", 1.0],
        "method": ["mc", "qmc", "midpoint"],
        "family": ["lattice", "lhs"],
        "antithetic": [True],
    }
    for _ in range(40 * rounds):
        options = {key: rng.choice(own) for key, own in choices.items() if rng.random() < 0.35}
        options |= {"n": rng.choice([1, 2, 16]), "replicates": rng.choice([1, 2, 5]), "seed": 1}
        text = f"lambda a, b: ({', '.join(rng.choices(outputs, k=2))})"
        domain = rng.choice([{}, {"dist": "normal"}, {"bounds": [(0, 3), (0, np.inf)]}])
        with contextlib.suppress(QmcError):
            for row in integrate(text, **domain, **options):
                ends = (row.lower, row.upper) if row.upper is not None else [row.estimate] * 2
                assert -np.inf < ends[0] <= row.estimate <= ends[1] < np.inf, (text, options)
