"""`--on-failure`: evaluations that fail, in a function and in another program's values.

Under "skip" the estimate is the mean of the points that succeeded. A number takes the place of each
failed value.
"""

import math
from pathlib import Path

import numpy as np
import pytest

from qmc_cli.engine import generate, integrate, sensitivity

pytestmark = pytest.mark.filterwarnings("ignore:.*evaluations failed")

POINT_OPTIONS = "--method rqmc --randomize owen -d 2 -n 32 -r 4 --seed 1 --json"
# Three ways to return the second coordinate, and to fail where the first is over 0.8.
MODEL = """
import math, numpy as np
def raises(a, b): return 0 * math.sqrt(0.8 - a) + b
def nan(a, b): return np.where(a > 0.8, np.inf, b)
def batch(x):
    assert (x[:, 0] <= 0.8).all()
    return x[:, 1]
"""


def results_csv(qmc, result, options="-d 2"):
    """Return the points of POINT_OPTIONS as CSV, with a column y that holds result(x1, x2).

    A point whose result is None has no row, as if a simulator had dropped it.
    """
    head, *rows = qmc(f"generate sobol -n 32 -r 4 --seed 1 {options}").out.split()
    cells = [result(*map(float, row.split(",")[1:])) for row in rows]
    pairs = zip([head, *rows], ["y", *cells], strict=True)
    return "".join(f"{row},{cell}\n" for row, cell in pairs if cell is not None)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["raises", "nan", "batch"])
@pytest.mark.parametrize("policy", ["skip", 2])
def test_the_estimate_is_the_plain_mean(qmc, name, policy):
    Path("model.py").write_text(MODEL)
    x = np.loadtxt(results_csv(qmc, max).split()[1:], delimiter=",")[:, 1:]
    fails = x[:, 0] > 0.8
    values = x[~fails, 1] if policy == "skip" else np.where(fails, policy, x[:, 1])
    (row,) = qmc(f"integrate model.py:{name} {POINT_OPTIONS} --on-failure {policy}").rows
    assert row["estimate"] == pytest.approx(values.mean(), 1e-14)
    assert row["failures"] == fails.sum() > 0


@pytest.mark.slow
@pytest.mark.parametrize("method", ["mc", None])
def test_skip_has_no_bias_to_speak_of_and_its_interval_holds(method):
    def f(x):
        return np.where(x[:, 0] + x[:, 1] < 1, np.exp(x[:, 0]), np.nan)

    options = {"n": 16, "replicates": 8, "method": method, "call": "batch", "on_failure": "skip"}
    rows = [integrate(f, 2, seed=seed, **options)[-1] for seed in range(64)]
    exact = 2 * (math.e - 2)
    errors = np.array([row.estimate for row in rows]) - exact
    assert abs(errors.mean()) < 3 * errors.std() / 8
    assert sum(row.lower < exact < row.upper for row in rows) >= 56


def test_the_table_says_what_skip_estimates(qmc):
    out = qmc("integrate sqrt(x1) --bounds -1:1 -n 16 -q --on-failure skip").out
    assert "the mean of the successful evaluations, times the volume" in out


@pytest.mark.parametrize(
    "line, status, cause",
    [
        ("integrate sqrt(-x1) -n 4 --on-failure skip", 1, "failed"),
        ("integrate x1 --method simpson --on-failure skip", 2, "needs every point"),
        ("integrate x1 --on-failure nan", 2, "finite number"),
        ("integrate x1 --time-limit 1", 2, "applies only with --tol"),
        ("integrate x1 --trust-journal", 2, "needs --journal"),
    ],
)
def test_refusals(qmc, line, status, cause):
    assert cause in qmc(line, status=status).err


@pytest.mark.parametrize("cell", ["nan", "", "FAILED", "inf", None])
@pytest.mark.parametrize("policy", ["skip", "2"])
def test_values_fail_as_a_function_does(qmc, cell, policy):
    text = results_csv(qmc, lambda a, b: cell if a > 0.8 else b)
    qmc("integrate --values -", stdin=text, status=1)
    (found,) = qmc(f"integrate --values - -n 32 --json --on-failure {policy}", stdin=text).rows
    (known,) = qmc(f"integrate where(x1>0.8,nan,x2) {POINT_OPTIONS} --on-failure {policy}").rows
    for key in ("estimate", "stderr", "failures"):
        assert found[key] == pytest.approx(known[key], 1e-12)


def test_rows_that_every_replicate_lost(qmc):
    text = results_csv(qmc, lambda a, b: None if a > 0.75 else b)
    assert "x1 has no value from 0.7" in qmc("integrate --values -", stdin=text).err
    assert "each must have 32" in qmc("integrate --values - -n 32", stdin=text, status=1).err


def test_values_in_parts_and_joined_to_themselves(qmc):
    text = results_csv(qmc, math.hypot)
    head, *rows = text.splitlines(keepends=True)
    Path("a.csv").write_text("".join([head, *rows[:50]]))
    Path("b.csv").write_text("".join([head, *rows[50:]]))
    whole = qmc("integrate --values - --json", stdin=text).rows
    assert qmc("integrate --values a.csv --values b.csv --json").rows == whole
    assert "included twice" in qmc("integrate --values -", stdin=text * 2, status=1).err
    again = text + rows[0]
    assert "repeat" in qmc("integrate --values - --on-failure skip", stdin=again, status=1).err
    bare = "".join(f"{row.split(',')[0]},{row.split(',')[-1]}" for row in [head, *rows * 2])
    assert "included twice" in qmc("integrate --values -", stdin=bare, status=1).err


def test_values_know_their_domain(qmc):
    text = results_csv(qmc, lambda k, q: 1e-6 * k, "--var k=normal:5,1 --var q=uniform:0,9")
    Path("vars.txt").write_text("k=normal:5,1  # stiffness\nq 0 9\n")
    (row,) = qmc("integrate --values - --vars vars.txt --tol 1e-6 --json", stdin=text).rows
    assert row["output"] == "y"
    text = results_csv(qmc, lambda a, b: a * b, "-d 2 --bounds 0:3")
    (row,) = qmc("integrate --values - --bounds 0:3 --json", stdin=text).rows
    assert row["lower"] < 81 / 4 < row["upper"]
    assert (
        "not match --bounds" in qmc("integrate --values - --bounds 0:1", stdin=text, status=1).err
    )


def test_an_array_of_values_may_have_gaps():
    x = generate("sobol", 1, 16, replicates=4, seed=1)["x1"].reshape(4, 16)
    (row,) = integrate(values=np.where(x < 0.5, x, np.nan), on_failure="skip")
    assert (row.estimate, row.failures) == (pytest.approx(x[x < 0.5].mean()), 32)


def test_indices_given_success_are_those_of_the_smaller_box():
    rows = sensitivity("where(x1 < 0.5, x1 + x2, nan)", n=512, seed=1, on_failure="skip")
    assert [row.first for row in rows[:2]] == pytest.approx([0.2, 0.8], abs=0.01)
