"""Single calls define a function's values, however it is run."""

import math
import random
import threading
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy import special, stats

from qmc_cli import engine
from qmc_cli.engine.context import SILENT
from qmc_cli.engine.distributions.joint import ProductDistribution
from qmc_cli.engine.integrands.calling.probing import probe
from qmc_cli.engine.integrands.loading.sources import IntegrandSource

OWEN = "--method rqmc --randomize owen --seed 2 --json"
# The integral of x1 x2, plus 10 inside a ball of radius 0.1.
BALL = 1 / 4 + 4 * math.pi / 300
A = np.array([[2.0, 1, 0], [1, 3, 1], [0, 1, 4]])
W = np.array([0.5, -1, 2])
POINTS = np.random.default_rng(0).random((300, 3))


def write_model(code):
    """Write the code to a file in the current folder, and return the file's name."""
    Path("model.py").write_text(f"import math, random\nimport numpy as np\n{code}\n")
    return "model.py"


def probed(function):
    """Return the integrand that the probe makes of a function in 3 dimensions."""
    source = IntegrandSource("object", "", function=function)
    return probe(source, ProductDistribution(3), None, SILENT).integrand


def is_near(row, exact):
    """Tell whether a row's estimate is within four standard errors of the exact value."""
    return abs(row["estimate"] - exact) < 4 * row["stderr"]


def changes_its_point(x):
    first = x[0]
    x[0] = 2
    x *= first
    x[x > 0.5] = 0
    return x


def branches_on_type(x):
    return x[0] if isinstance(x, np.ndarray) and isinstance(x[0], float) else 0


def swallows_errors(x):
    try:
        return math.sqrt(x[0])
    except BaseException:
        return x[0] * 0


def writes_through_a_view(x):
    view = x.reshape(3, 1)
    x[0] = 5
    return view[0, 0] * x[1]


# Functions of one point that can be traced.
TRACED = [
    lambda x: np.exp(-np.sum(x**2)),
    lambda x: x[0] * x[1] + 10 * (np.linalg.norm(x - 0.5) < 0.3),
    lambda x: x[0] + np.all(x > 0.2) - np.any(x > 0.9),
    lambda x: x[0] - x.mean() + x.std() + np.median(x) + np.ptp(x) + x.argmax(),
    lambda x: x @ A @ x + np.dot(W, x) + (A @ x)[1],
    lambda x: np.einsum("i,ij,j", x, A, x) + np.trace(np.outer(x, W)),
    lambda x: np.linalg.solve(A + np.outer(x, x), W),
    lambda x: np.linalg.det(np.array([[x[0], 1], [x[1], x[2]]])),
    lambda x: np.sort(x)[1] + np.cumsum(x)[::-1] + np.roll(x, 1),
    lambda x: np.diff(x, prepend=0) * np.concatenate([x[1:], [1]]),
    lambda x: np.clip(x, 0.2, 0.7).prod() + np.interp(x[0], [0, 1], [3, 5]),
    lambda x: np.select([x[0] < 0.3, x[1] < 0.5], [x[2], 2], -1),
    lambda x: np.take(W, (x[0] * 3).astype(int)) + x[x.argmin()],
    lambda x: np.polyval(W, x[0]) + np.average(x, weights=[1, 2, 3]),
    lambda x: sum(v * v for v in x) + len(x) + x.shape[0] + x.size + x.ndim,
    lambda x: np.subtract.outer(x, x).max() + np.maximum.accumulate(x),
    lambda x: {"a": x[0], "b": special.ndtr(x[1]), "c": 2},
    lambda a, b, c: np.min([a + b, b - c, 0.5 * c], axis=0),
    lambda a, b, c: (a < 0.3) + (b < 0.3) + (c < 0.3) >= 2,
    lambda a, b, c: stats.norm.cdf(a, b, 1 + c) + stats.gamma(2).ppf(c),
    lambda a, b, c: np.where(a > 0.5, np.sqrt(a - 0.5), b // 0.3 + c % 0.2),
    lambda a, b, c: np.vectorize(lambda v: v if v > 0.5 else 0)(a) + b,
    changes_its_point,
    branches_on_type,
]
# Functions that cannot be traced, and must get a call for each point.
SINGLE = [
    lambda x: math.exp(x[0]),
    lambda x: x[0] + (10 if np.linalg.norm(x - 0.5) < 0.1 else 0),
    lambda x: max(x),
    lambda x: x[x > 0.5].sum(),
    lambda x: np.quantile(x, 0.3),
    lambda x: W[np.argmax(x)],
    lambda a, b, c: len(f"{a:.3g}") + round(b),
    lambda a, b, c: 0 if (a > 0.99999) is True else b,
    swallows_errors,
    writes_through_a_view,
]


@pytest.mark.parametrize(
    "function, mode", [(f, "traced") for f in TRACED] + [(f, "single") for f in SINGLE]
)
def test_the_values_are_those_of_single_calls(function, mode):
    def single_call(x):
        takes_coordinates = function.__code__.co_argcount > 1
        with np.errstate(all="ignore"):
            value = function(*x.tolist()) if takes_coordinates else function(x.copy())
        return np.ravel(list(value.values()) if isinstance(value, dict) else value)

    integrand = probed(function)
    assert integrand.mode == mode
    expected = np.array([single_call(x) for x in POINTS], dtype=float).T
    np.testing.assert_allclose(integrand(POINTS), expected, rtol=1e-12, atol=1e-14)
    # A block as long as a point must not be mistaken for one.
    np.testing.assert_allclose(integrand(POINTS[:3]), expected[:, :3], rtol=1e-12, atol=1e-14)


# Random formulas are made by filling the gaps of FORMS with further forms, or with LEAVES.
LEAVES = ["x", "x[::-1]", "W", "x[0]", "x[1:2]", "0.4", "np.outer(x, W)", "x[:, None]"]
FORMS = [
    *(f"({{}} {operator} {{}})" for operator in "+-*<@"),
    *(
        f"np.{name}({{}}{axis})"
        for name in ("sum", "max", "mean", "cumsum", "sort", "linalg.norm", "flip", "any")
        for axis in ("", ", axis=0", ", axis=-1")
    ),
    *(f"np.{name}({{}})" for name in ("ravel", "transpose", "squeeze", "diff", "atleast_2d")),
    *(f"np.{name}([{{}}, {{}}])" for name in ("array", "hstack", "stack", "sum")),
    *(f"np.{name}({{}}, {{}})" for name in ("dot", "inner", "outer", "append", "maximum")),
    "np.where({} > 0.5, {}, {})",
]


def random_formula(rng, depth):
    if not depth or rng.random() < 0.15:
        return rng.choice(LEAVES)
    form = rng.choice(FORMS)
    return form.format(*(random_formula(rng, depth - 1) for _ in range(form.count("{}"))))


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_a_trace_that_ends_is_right():
    rng = random.Random(1)
    template = probed(lambda x: x[0])
    ended = 0
    for text in (random_formula(rng, 3) for _ in range(1500)):
        function = eval(f"lambda x: {text}")
        integrand = replace(template, source=IntegrandSource("object", "", function=function))
        values, _ = integrand.trace(POINTS[:3])
        try:
            expected = np.array([np.ravel(function(x)) for x in POINTS[:3]], dtype=float).T
        except (ValueError, TypeError):  # such a function never gets as far as a trace
            continue
        if values is not None:
            np.testing.assert_allclose(values, expected, atol=1e-12, err_msg=text)
            ended += 1
    assert ended > 700


@pytest.mark.parametrize("in_a_file", [False, True])
@pytest.mark.parametrize(
    "body, exact",
    [
        ("x[0] * x[1] + 10 * (np.linalg.norm(x - 0.5) < 0.1)", BALL),
        ("x[0] * x[1] + (10 if np.linalg.norm(x - 0.5) < 0.1 else 0)", BALL),
        ("x[..., 0] * x[..., 1] + 10 * (np.linalg.norm(x - 0.5) < 0.1)", BALL),
        ("x[:, 0] * x[:, 1] + 10 * (np.linalg.norm(x - 0.5) < 0.1)", BALL),
        ("x[0, :] * x[1, :] + 10 * (np.linalg.norm(x - 0.5) < 0.1)", BALL),
        ("x[0] * x[1] + 10 * np.all(abs(x - 0.5) < 0.1)", 0.33),
    ],
)
def test_a_reduction_never_runs_over_the_points(qmc, body, exact, in_a_file):
    text = f"lambda x: {body}"
    (row,) = qmc(
        f"integrate -d 3 -n 1024 {OWEN}", write_model(f"f = {text}") if in_a_file else text
    ).rows
    assert is_near(row, exact) and row["stderr"] < 0.01


@pytest.mark.parametrize(
    "code",
    [
        "np.random.seed(1)\nf = lambda x: x + (np.random.random() < 0.01)",
        "random.seed(1)\nf = lambda x: x + (random.random() < 0.01)",
        "rng = np.random.default_rng(1)\nf = lambda x: x[0] + (rng.random() < 0.01)",
        "rng = np.random.default_rng(1)\nf = lambda x: x[:, 0] + (rng.random() < 0.01)",
    ],
)
def test_random_numbers_are_drawn_for_each_point(qmc, code):
    report = qmc(f"integrate -d 1 -n 1024 {OWEN}", write_model(code)).report
    assert not report["problem"]["batched"]
    assert is_near(report["rows"][0], 0.51) and report["rows"][0]["stderr"] < 0.0015


def test_a_fresh_generator_counts_as_a_draw_and_a_fixed_one_does_not():
    assert probed(lambda x: x[0] + (np.random.default_rng().random() < 1e-9)).mode == "single"
    assert probed(lambda x: x[0] + (random.SystemRandom().random() < 1e-9)).mode == "single"
    parent = np.random.default_rng(1)
    assert probed(lambda x: x[0] + (parent.spawn(1)[0].random() < 1e-9)).mode == "single"
    assert probed(lambda x: x[0] * np.random.default_rng(1).random()).mode == "traced"


def test_values_that_depend_on_the_batch_get_no_false_interval(qmc):
    quantile = "lambda x: np.full(len(x), np.quantile(x[:, 0], 0.5))"
    assert "--call batch" in qmc("integrate -d 2 --seed 1", quantile, status=1).err
    line = "integrate -d 2 --call batch --method mc -n 1024 --json --seed"
    reports = [qmc(f"{line} {seed}", quantile).report for seed in range(20)]
    assert sum(r["rows"][0]["lower"] < 0.5 < r["rows"][0]["upper"] for r in reports) >= 17
    assert "other points in the same call" in reports[0]["warnings"][0]
    qmc(f"{line} 1 --tol 0.1 --max-evaluations 2^16", quantile, status=3)


@pytest.mark.parametrize(
    "body, options, exact",
    [
        ("np.vectorize(lambda s: max(0, s - 0.02))(x[:, 0])", "", 0.4802),
        ("100 * np.vectorize(lambda s: max(0, s - 0.97))(np.asfortranarray(x)[:, 0])", "", 0.045),
        ("x[:, 0] - (x[:, 0].min() if x[:, 0].min() < -3.3 else 0)", "--dist normal", 0.00172),
    ],
)
def test_a_batch_that_only_seldom_pools_its_points(qmc, body, options, exact):
    write_model(f"f = lambda x: {body}")
    rows = qmc(f"integrate model.py -d 1 -n 1024 --method qmc,rqmc --seed 1 --json {options}").rows
    assert [row["estimate"] for row in rows[1:]] == pytest.approx([exact] * 2, abs=1.5e-3)
    assert rows[0]["estimate"] == pytest.approx(exact, abs=3e-3)


def test_a_column_times_a_row_is_named(qmc):
    assert "7 by 7" in qmc("integrate x[:,0]*x[:,1:2] -d 2", status=1).err


def test_one_draw_a_batch_gets_its_interval_from_the_replicates(qmc):
    write_model("rng = np.random.default_rng(1)\nf = lambda x: x[:, 0] + rng.normal()")
    (row,) = qmc("integrate model.py -d 2 --call batch --method mc --seed 1 --json").rows
    assert is_near(row, 0.5) and row["stderr"] > 0.05


@pytest.mark.parametrize(
    "code, exact, words",
    [
        ("f = lambda a, b: (a < 0.3) + (b < 0.3)", 0.6, "each condition was counted"),
        ("f = lambda x: (x[0] < 0.3) + (x[1] < 0.3)", 0.51, "means 'or'"),
        ("f = lambda x: (x[:, 0] < 0.3) + (x[:, 1] < 0.3)", 0.51, "means 'or'"),
        ("f = lambda a, b: ~(a * a + b * b < 1)", 1 - math.pi / 4, "read as 'not'"),
        ("f = lambda a, b: b * np.exp(a < 0.3)", 0.35 + 0.15 * math.e, "3 digits"),
        ("f = lambda a, b: a + np.max(b - 0.5, 0)", 0.5, "write np.maximum(a, 0)"),
        ("f = lambda a, b: a - np.mean([a, b])", 0, "different values for arrays"),
    ],
)
def test_a_file_with_two_readings_is_told(qmc, code, exact, words):
    result = qmc(f"integrate -d 2 -n 1024 {OWEN}", write_model(code))
    assert words in result.err and result.rows[0]["estimate"] == pytest.approx(exact, abs=3e-3)


def test_code_that_cannot_be_traced_gets_the_option_that_is_faster(qmc):
    write_model(
        "from scipy.interpolate import CubicSpline\ns = CubicSpline([0, 0.5, 1], [0, 0.25, 1])\n"
        "f = lambda a, b: s(a) * b"
    )
    slow, fast = (qmc(f"integrate model.py -n 64 {OWEN} {more}") for more in ("", "--call arrays"))
    assert "--call arrays" in slow.err and not fast.err and fast.report["problem"]["batched"]
    assert is_near(slow.rows[0], 1 / 6) and slow.rows == fast.rows


def test_numpy_is_left_as_it_was_by_threads_that_trace():
    before = np.array, np.sum, np.vectorize.__call__, stats.rv_continuous.cdf
    found = []

    def work():
        found.extend(engine.integrate(lambda x: np.array([x[0], x[1]]).sum(), 2, seed=1))

    threads = [threading.Thread(target=work) for _ in range(3)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert before == (np.array, np.sum, np.vectorize.__call__, stats.rv_continuous.cdf)
    assert len(found) == 3 and len(set(found)) == 1 and abs(found[0].estimate - 1) < 1e-5
