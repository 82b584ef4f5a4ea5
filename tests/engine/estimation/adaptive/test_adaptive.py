"""--method adaptive, on integrals with known values."""

import math
import sqlite3
import sys
import warnings
from contextlib import closing
from functools import partial
from pathlib import Path

import integrals
import numpy as np
import pytest
from scipy import special

from qmc_cli.engine import QmcError, compare, integrate

adaptive = partial(integrate, method="adaptive", seed=1, threads=1)
SMALL = {"n": 256, "replicates": 16}
PEAK = "exp(-200 * ((x1 - x2)**2 + (x2 - 0.4)**2))"


def holds(row, exact, width):
    """At twice the half-width, so that no seed has to be picked."""
    half = (row.upper - row.lower) / 2
    return abs(row.estimate - exact) <= 2 * half <= width * abs(exact or 1)


@pytest.mark.parametrize(
    "name, width, strategy",
    [
        ("Genz oscillatory, 8", 1e-9, "rank 2"),
        ("Genz corner peak, 4", 1e-9, "control"),
        ("Genz continuous, 4", 1e-9, "rank 1"),
        ("Genz discontinuous, 8", 1e-9, "rank 1"),
        ("Product of x^-0.4, 3", 1e-5, "control"),
        ("Keister, 6", 1e-9, "control"),
        ("Two peaks, 5", 1e-3, "mixture of 2"),
        ("Geometric Asian call, 32", 1e-4, "rotated"),
        ("Four regions of 1e-6 in all, 10", 1e-2, "mixture of 4"),
        ("Correlated posterior, 10", 1e-3, "fitted normal"),
        ("Logarithm of a sum, 3", 1e-6, "periodised"),
        ("Largest coordinate, 8", 1e-3, ""),
    ],
)
@pytest.mark.slow
def test_each_kind_gets_its_strategy(name, width, strategy):
    case = {**integrals.USUAL, **integrals.FURTHER}[name](np.random.default_rng(1))
    with warnings.catch_warnings(action="error"):
        (row,) = adaptive(**case.stated)
    assert holds(row, case.exact, width * (case.size or case.exact) / abs(case.exact))
    assert strategy in row.strategy
    assert row.pilot + row.n * row.replicates == row.evaluations <= 2**16
    assert row.pilot <= 2**14


@pytest.mark.parametrize(
    "function, given, exact, width",
    [
        ("x1 > 9", {"dist": "normal"}, special.ndtr(-9), 0.05),
        ("sum(x) < 8", {"dist": "normal", "dim": 3}, special.ndtr(8 / 3**0.5), 1e-6),
        ("x1 > 20", {"dist": "exponential"}, math.exp(-20), 0.05),
        ("exp(-sum(x**2))", {"dim": 2, "bounds": [(-np.inf, np.inf)]}, math.pi, 1e-3),
        ("1 / sqrt(1 - x1**2)", {"bounds": [(-1, 1)]}, math.pi, 1e-4),
        ("sin(x1) / x1", {"bounds": [(-1, 1)]}, 2 * special.sici(1)[0], 1e-10),
        ("k * exp(a)", {"variables": {"k": "integers:1,3", "a": "normal"}}, 2 * math.e**0.5, 1e-3),
        ("x1 * x2", {"dist": "simplex", "dim": 3}, 1 / 12, 1e-3),
        ("1e200 * exp(x1 * x2)", {}, 1.3179021514544038e200, 1e-6),
        ("1e-200 * exp(x1 * x2)", {}, 1.3179021514544038e-200, 1e-6),
    ],
)
def test_domains_tails_and_scales(function, given, exact, width):
    assert holds(adaptive(function, **given, n=512)[0], exact, width)


@pytest.mark.parametrize("function", ["1 / x1", "x1**-0.9", "1 / (x1**2 + x2**2)"])
def test_what_floats_cannot_resolve_is_not_passed_off(function):
    with pytest.warns(UserWarning, match="may diverge"):
        adaptive(function, **SMALL)


def test_an_event_never_hit_has_no_interval_though_another_output_is_exact():
    with pytest.warns(UserWarning, match="y2: all .* values were equal"):
        smooth, never = adaptive("exp(x1) * x2, x1 + x2 > 2")
    assert holds(smooth, math.expm1(1) / 2, 1e-10)
    assert (never.estimate, never.lower) == (0, None)


def test_a_peak_that_the_pilot_missed_is_warned_of():
    calls = 0

    def late(x):
        nonlocal calls
        calls += len(x)
        hidden = (calls > 2**12) * np.exp(-400 * ((x - 0.8) ** 2).sum(1))
        return np.exp(-50 * np.abs(x - 0.3).sum(1) ** 2) + 50 * hidden

    with pytest.warns(UserWarning, match="sampling weights are extreme"):
        adaptive(late, 3, call="batch", n=1024)


@pytest.mark.parametrize(
    "function, dist, exact",
    [
        ("100 + 5 * x1 + 1e6 * (x2 + x3 > 6)", "normal", 100 + 1e6 * special.ndtr(-6 / 2**0.5)),
        ("x1 + 1000 * (x1 + x2 + x3 > 2.96)", None, 0.5 + 1000 * 0.04**3 / 6),
        ("x1 + (x1 + x2 + x3 > 2.9)", None, 0.5 + 0.1**3 / 6),
    ],
)
def test_a_rare_loss_on_a_varying_background(function, dist, exact):
    assert holds(adaptive(function, dist=dist, rtol=2e-3, seed=4)[0], exact, 4e-3)


def test_what_only_the_pilot_met_widens_the_interval():
    calls = 0

    def early(x):
        nonlocal calls
        calls += len(x)
        return np.exp(x.max(1)) + 1e4 * (calls < 2**13) * (x.sum(1) > 4)

    (row,) = adaptive(early, 2, dist="normal", call="batch", n=2048)
    (plain,) = integrate(lambda x: np.exp(x.max(1)), 2, dist="normal", call="batch", seed=1)
    assert row.upper - row.estimate > 1 > 100 * (plain.upper - plain.estimate)


def test_several_outputs_and_what_is_derived_from_them():
    rows = adaptive("x1 * (x1 > 5), x1 > 5, x2**2", dist="normal", derive={"r": "y1 / y2"}, n=1024)
    tail, moment = special.ndtr(-5), math.exp(-12.5) / math.sqrt(2 * math.pi)
    assert all(map(holds, rows, [moment, tail, 1, moment / tail], [0.05] * 4))
    _, _, ratio = adaptive("exp(x1) * x2, x2", derive={"r": "y1 / y2"}, **SMALL)
    assert holds(ratio, math.expm1(1), 1e-10)


def test_a_posterior_far_from_its_prior():
    def model(x):
        return -1400 - 50 * ((x - 12) ** 2).sum(1), x[:, 0]

    rows = adaptive(model, 4, dist="normal", log_weight="y1", statistic="mean,sd", n=1024)
    evidence = -1400 - 2 * math.log(101) - 4 * 144 * 50 / 101
    assert all(map(holds, rows, [evidence, 1200 / 101, 101**-0.5], [1e-5, 1e-3, 0.05]))


@pytest.mark.parametrize("method", ["mc", "adaptive"])
def test_a_mean_that_is_spelt_twice_is_one_row(method):
    (row,) = adaptive("x1 > 1", dist="normal", statistic="mean,Mean", method=method, **SMALL)
    assert holds(row, special.ndtr(-1), 0.2)


def test_a_far_quantile_and_a_control():
    (row,) = adaptive("sum(x) / 2", 4, dist="normal", statistic="quantile:0.999", n=1024)
    assert holds(row, special.ndtri(0.999), 5e-3)
    (row,) = adaptive("abs(x1 - x2), x1", control={"y2": 0.5}, **SMALL)
    assert holds(row, 1 / 3, 1e-2)


def test_a_tolerance_is_met_within_the_budget_or_said_not_to_be():
    stated = {"function": "sum(x) > 13", "dim": 10, "dist": "normal"}
    assert holds(adaptive(**stated, rtol=1e-3)[0], special.ndtr(-13 / 10**0.5), 2e-3)
    for most in (2**11, 5000):
        with pytest.warns(UserWarning), pytest.raises(QmcError, match="not met") as caught:
            adaptive(**stated, rtol=1e-9, max_evaluations=most)
        assert most / 3 < caught.value.rows[0].evaluations <= most


@pytest.mark.parametrize("n, replicates", [(1000, 3), (2048, 2), (8, 300), (1, 2048)])
def test_the_evaluations_told_are_those_made(n, replicates):
    counts = []

    def counted(x):
        counts.append(len(x))
        return np.exp(-200 * ((x[:, 0] - x[:, 1]) ** 2 + (x[:, 1] - 0.4) ** 2))

    with warnings.catch_warnings(action="ignore"):
        integrate(counted, 2, call="batch", n=2, replicates=2, seed=1)
        probe = sum(counts) - 4
        counts.clear()
        (row,) = adaptive(counted, 2, call="batch", n=n, replicates=replicates)
    assert sum(counts) - probe == row.evaluations <= n * replicates
    assert holds(row, math.pi / 200, 0.5)


def test_a_tiny_budget_gets_plain_sobol():
    (row,), (plain,) = adaptive("x1 * x2", n=64), integrate("x1 * x2", n=64, seed=1)
    assert (row.pilot, row.strategy, row.lower, row.upper) == (0, "sobol", plain.lower, plain.upper)


def test_failures_are_skipped_or_stood_in_for():
    for policy, exact in (("skip", 0.27), (2, 0.54 * 0.27 + 0.92)):
        with pytest.warns(UserWarning, match="evaluations failed"):
            (row,) = adaptive("where(x1 < 0.54, x1, nan) + 0 * x2", on_failure=policy, **SMALL)
        assert holds(row, exact, 1e-2)
        assert row.failures == pytest.approx(row.evaluations * 0.46, 0.1)


def test_a_failure_far_out_costs_only_that_candidate(qmc):
    said = qmc("integrate sqrt(6+x1) --dist normal --method adaptive -n 256 --seed 1")
    assert "skipped one strategy in its pilot run, because at (x1=-" in said.err


@pytest.mark.slow
def test_workers_and_the_journal_give_the_same_bytes(qmc):
    line = ["integrate --method adaptive -n 128 --seed 1 -f csv", PEAK]
    alone = qmc(*line, "--threads", 1)
    assert qmc(*line, "--workers", 2).data == alone.data
    first, again = (qmc(*line, "--journal", "runs.db") for _ in range(2))
    assert first.data == again.data == alone.data
    total = alone.out.splitlines()[1].split(",")[6]
    assert f"reused {total} of {total}" in again.err
    with closing(sqlite3.connect("runs.db")) as db:
        ((count, least),) = db.execute("SELECT count(*), min(replicate) FROM evaluations")
    assert (count, least) == (int(total), -1)


def test_the_cost_is_not_told_anew_at_each_step_of_the_pilot(qmc, monkeypatch):
    monkeypatch.setattr("qmc_cli.engine.execution.progress._LONG_RUN_SECONDS", 0)
    line = "integrate -d 2 --dist normal --method adaptive --rtol 0.05 --seed 1 --journal runs.db"
    said = qmc(line, "--max-evaluations", 4096, "lambda x: float(x[0] + x[1]) > 6").err
    assert 1 <= said.count("the tolerance needs") <= 3


def test_a_program(qmc):
    Path("model.awk").write_text('NR > 1 { printf "%.17g\\n", exp($1) * $2 }')
    line = "integrate -d 2 --method adaptive -n 256 --seed 1 -f json"
    if sys.platform == "win32":
        pytest.skip("needs awk")
    (row,) = qmc(line, "exec:awk -F, -f model.awk").rows
    assert row["estimate"] == pytest.approx(math.expm1(1) / 2, 1e-12)


def test_compare_charges_the_pilot():
    given = {"method": ["rqmc", "adaptive"], "randomize": "owen", "n": [64, 256], "seed": 1}
    small, large, tiny, fitted = rows = compare("exp(x1 + x2)", **given)
    assert (tiny.error, tiny.pilot, large.strategy) == (small.error, 0, None)
    assert fitted.n == 256
    assert rows.remarks[-1].startswith("Best: adaptive")
    assert (fitted.error or fitted.upper) < 1e-10 < large.error


def test_rows_gain_their_keys_last_and_only_when_asked(qmc):
    line = "integrate x1*x2 -n 256 --seed 1 -f csv --method"
    assert "pilot" not in qmc(line, "rqmc").out
    header, plain, _ = qmc(line, "mc,adaptive").out.splitlines()
    assert header.endswith(",variance_reduction,pilot,strategy")
    assert plain.endswith(",0,")


def test_the_gain_is_over_plain_monte_carlo():
    (row,) = adaptive("x1 + x2 > 6", dist="normal", n=1024)
    assert row.variance_reduction * row.stderr**2 * row.evaluations == pytest.approx(
        special.ndtr(-6 / 2**0.5), 0.05
    )


@pytest.mark.parametrize(
    "words, is_noted",
    [
        ("x1>4 --dist normal", True),
        ("x1<3 --dist normal", True),
        ("exp(-900*sum((x-.5)**2)) -d 3", True),
        ("0-90*sum(x**2) -d 3 --dist normal --log-weight y1", True),
        ("exp(x1*x2)", False),
        ("exp(x1*x2) --tol 1e-9 --max-evaluations 4096", True),
        ("x1>3 --dist normal --method rqmc,adaptive", False),
    ],
)
def test_a_note_suggests_it(qmc, words, is_noted):
    assert (
        qmc(f"integrate {words} -n 256 --seed 1", status=None).err.count("--method adaptive")
        == is_noted
    )


@pytest.mark.parametrize(
    "words, reason",
    [
        *((f"integrate x1 {o}", f"combined with {o.split()[0]}") for o in ("--tent", "--skip 0")),
        ("integrate x1 --antithetic", "combined with --antithetic"),
        ("integrate x1 --family halton", "--family applies only to"),
        ("integrate x1 -r 1", "at least 2 replicates"),
        ("compare -d 2 --measure star", "fits its points to a function"),
    ],
)
def test_what_it_cannot_use_is_refused(qmc, words, reason):
    assert reason in qmc(f"{words} --method adaptive", status=2).err
