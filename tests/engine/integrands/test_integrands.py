"""Every way to give an integrand gives the right answer, or a clear error."""

import math
from pathlib import Path

import numpy as np
import pytest

EXP_OF_SUM = (math.e - 1) ** 2  # the integral of exp(x1 + x2)
QUICK = "-n 256 -r 8 --seed 1 --json"


def write_model(code, name="model.py"):
    """Write the code to a file, and return the file's name."""
    Path(name).write_text(f"import math\nimport numpy as np\n{code}\n")
    return name


def estimates(qmc, integrand, dim):
    """Return the estimates of a small run, whose points are the same for every integrand."""
    rows = qmc(f"integrate -d {dim} {QUICK} -n 32 -r 2", integrand).rows
    return [row["estimate"] for row in rows]


@pytest.mark.parametrize("dim", [2, 7])
@pytest.mark.parametrize(
    "code, same_as",
    [
        ("f = lambda x: 1.0", "1"),
        ("f = lambda x: math.exp(x[0] + x[1])", "exp(x1 + x2)"),
        ("f = lambda x: np.prod(x)", "prod(x)"),
        ("f = lambda x: np.sum(x**2, axis=-1)", "sum(x**2)"),
        ("f = lambda x: np.sum(x, axis=0)", "sum(x)"),
        ("f = lambda x: x[0] - np.mean(x)", "x[0] - mean(x)"),
        ("f = lambda x: x[0] * np.max(x)", "x1 * max(x)"),
        ("f = lambda x: x[..., 0] * x[..., 1]", "x * y"),
        ("f = lambda x: x[:, :1] * x[:, 1:2]", "x1 * x2"),
        ("f = lambda x: x[0, :] * x[1, :]", "x1 * x2"),
        ("f = lambda x: np.array([np.sum(row**2) for row in x])", "norm(x)**2"),
        ("f = lambda x: np.ones(len(x))", "1"),
        ("f = lambda x: x[0] if x[1] > 0.5 else 0", "where(x2 > 0.5, x1, 0)"),
        ("f = lambda x: x[0] > x[1]", "1 if x1 > x2 else 0"),
        ("f = lambda *x: x[0] * x[1]", "x1 * x2"),
        ("def f(x):\n    x *= 2\n    return x[0] + x[1]", "2 * (x1 + x2)"),
        ("def f(x):\n    x[:, 0] = 1\n    return x[:, 0] + x[:, 1]", "1 + x2"),
        ("f = lambda x: (x[0], x[1] ** 2, 3)", "x1, x2**2, 3"),
        ("f = lambda x: x[:, :2] ** 2", "x1**2, x2**2"),
        ("f = lambda x: np.array([x[:, 0], x[:, 1]])", "[x1, x2]"),
        ("f = lambda x: x", "x"),
        ("out = np.zeros(2)\ndef f(x):\n    out[:] = x[:2]\n    return out", "x1, x2"),
        (
            "from scipy.special import ndtri\nf = lambda x: ndtri(x[0]) ** 2",
            "scipy.special.ndtri(x1)**2",
        ),
    ],
)
@pytest.mark.slow
def test_calling_conventions(qmc, code, same_as, dim):
    assert estimates(qmc, write_model(code), dim) == pytest.approx(
        estimates(qmc, same_as, dim), rel=1e-12
    )


@pytest.mark.parametrize(
    "integrand, options, exact",
    [
        ("lambda x: 1.0", "-d 3", 1),
        ("lambda a, b: a * b", "", 0.25),
        ("lambda x: math.exp(x)", "-d 1", math.e - 1),
        ("lambda x, k: x[0] ** k", "-d 1 --param k=3", 0.25),
        ("math.exp(x[0] + x[1])", "", EXP_OF_SUM),
        ("np.prod(x)", "-d 2", 0.25),
        ("x[..., 0] * x[..., 1]", "-d 2", 0.25),
        ("x[:, :1] * x[:, 1:]", "-d 2", 0.25),
        ("k * x[:, 0] * x[:, 2]", "-d 3 --param k=2", 0.5),
        ("prod(x, axis=1)", "-d 3", 0.125),
        ("norm(x, axis=-1)**2", "-d 3", 1),
        ("sum(x**2, axis=0)", "-d 3", 1),
        ("max(x, axis=1)", "-d 3", 0.75),
        ("sum(x, axis=0) / d", "-d 3", 0.5),
        ("x[..., 0] * k", "--var a=uniform:0,1 --var k=uniform:0,4", 1),
        ("np.sum([x, x], axis=0)", "--var x=uniform:0,1 --var k=uniform:0,4", 1),
        ("np.sum([x1, x2], axis=0)", "", 1),
        ("sin(x)", "--bounds 0:pi", 2),
        ("x * y * z", "--bounds 0:2", 8),
        ("max(x1, x2) + 0 * erf(x1)", "", 2 / 3),
        ("sum(x[i] for i in range(d))", "-d 4", 2),
        ("k * x1", "--param k=4", 2),
        ("log(x1)", "", -1),
        ("math.log(x1)", "", -1),
        ("scipy.special.ndtri(x1)**2", "", 1),
        ("x1**2", "--dist normal:1,2", 5),
        ("a * 2**-k", "--var a=exponential:3 --var k=integers:0,1", 2.25),
        (
            "lambda k, c: len(range(k)) * (c == 'on')",
            "--var c=choice:on,off --var k=integers:1,4",
            1.25,
        ),
        ("numpy:hypot", "", (math.sqrt(2) + math.asinh(1)) / 3),
        ("math:exp", "-d 1", math.e - 1),
    ],
)
@pytest.mark.slow
def test_right_under_every_method(qmc, integrand, options, exact):
    rows = qmc(f"integrate -n 1024 --seed 1 --json {options}", integrand).rows
    assert [(row["method"], row["randomize"]) for row in rows] == [
        ("mc", None),
        ("qmc", "none"),
        ("rqmc", "shift"),
        ("rqmc", "owen"),
    ]
    for row in rows:
        slack = 0.015 * abs(exact) if row["method"] == "qmc" else 5 * (row["stderr"] or 0)
        assert abs(row["estimate"] - exact) <= slack + 1e-15


def test_a_singular_origin_is_centred_and_said(qmc):
    result = qmc("integrate 1/sqrt(x1) --method qmc -n 4 --json")
    assert result.rows[0]["estimate"] == pytest.approx(
        np.mean(np.array([1, 3, 5, 7]) ** -0.5) * 8**0.5
    )
    assert "centres of their grid cells" in result.report["warnings"][0]


def test_a_batch_call_that_agrees_only_on_the_probe_is_caught(qmc):
    code = "f = lambda x: x[0] * (np.min(np.abs(x[1] - 0.3)) > 0.004)"
    assert estimates(qmc, write_model(code), 2) == pytest.approx(
        estimates(qmc, "x1 * (abs(x2 - 0.3) > 0.004)", 2), rel=1e-12
    )


def test_a_batch_call_is_used_where_it_agrees(qmc):
    write_model("def f(x):\n    print(np.ndim(x))\n    return x[0] * x[1]")
    assert qmc("integrate model.py -d 2 --seed 1").err.count("1\n") < 200
    assert qmc("integrate model.py -d 2 --seed 1 -n 64 --call point").err.count("1\n") > 3000


def test_files_import_their_neighbours(qmc, tmp_path):
    (tmp_path / "sub").mkdir()
    write_model("SCALE = 6", "sub/neighbour_of_model.py")
    code = (
        "from dataclasses import dataclass\nfrom neighbour_of_model import SCALE\n@dataclass\n"
        "class C:\n    a: 'int'\n"
    )
    write_model(
        code
        + (
            "def g(a, b):\n    return {'p': SCALE * a, 'q': "
            "b}\nif __name__ == '__main__':\n    1 / 0"
        ),
        "sub/json.py",
    )
    rows = qmc("integrate sub/json.py --method midpoint --json").rows
    assert [(row["output"], row["estimate"]) for row in rows] == [("p", 3), ("q", 0.5)]


@pytest.mark.parametrize(
    "integrand, status, words",
    [
        ("(x1 < 0.5)^1", 2, "logical_xor((x1 < 0.5), 1)"),
        ("x1 +", 2, "cannot read"),
        ("x3", 2, "dimension is 2"),
        ("x0 + 1", 2, "unknown name 'x0'"),
        ("lambda a, b, c: a", 2, "3 arguments"),
        ("builtin:nope", 2, "keister"),
        ("missing.py", 1, "No such file"),
        ("no_such_module:f", 1, "No module named"),
        ("sqrt(x1 - 0.5)", 1, "(x1=0."),
        ("1j * x1", 1, "complex"),
        ("lambda x: None", 1, "None"),
        ("lambda x: 'a'", 1, "not a number"),
        ("lambda x: []", 1, "0 values"),
        ("lambda x: x[:, 0].sum()", 1, "shape"),
        ("lambda x: x[:, 0].cumsum()", 1, "--call batch"),
        ("lambda x: [1] * (1 + (0.3 < x[0] < 0.31))", 1, "2 values where it gave 1"),
        ("lambda x: math.nan if 0.3 < x[0] < 0.31 else 1", 1, "at (x1=0.30"),
        ("lambda x: 1 / (not 0.3 < x.tolist()[0] < 0.31)", 1, "at (x1=0.30"),
    ],
)
def test_errors_name_the_cause(qmc, integrand, status, words):
    result = qmc("integrate -d 2 --seed 1", integrand, status=status)
    assert words in result.err and "qmc_cli" not in result.err and not result.out


@pytest.mark.parametrize(
    "code, words",
    [
        (
            "def g(x):\n    raise KeyError('mine')\ndef f(x):\n    return g(x)",
            ["KeyError: 'mine'", "line 6, in f", "line 4, in g"],
        ),
        ("def f(x):\n    y = x[:, 0]\n    return y + nope", ["NameError", "line 5"]),
        ("def f(x):\n    raise SystemExit(0)", ["SystemExit"]),
        ("def f(x):\n    return x[0] ^ 2", ["**"]),
        ("def f(x:", ["SyntaxError", "line 3"]),
        ("def a(x): ...\ndef b(x): ...", ["model.py:NAME", "a, b"]),
    ],
)
def test_only_the_users_frames_are_shown(qmc, code, words):
    err = qmc("integrate -d 2 --seed 1", write_model(code), status=1).err
    assert all(word in err for word in words) and "qmc_cli" not in err


def test_the_dimension_is_never_guessed(qmc):
    for integrand in ("sum(x**2)", "lambda x: np.prod(x)", "builtin:keister"):
        assert "-d" in qmc("integrate", integrand, status=2).err


def test_a_keyword_of_max_is_not_ignored(qmc):
    assert "key" in qmc("integrate --seed 1", "max(x1, -2 * x2, key=abs)", status=1).err


def test_a_missing_module_is_reported_without_the_frames_of_importlib(qmc):
    error = qmc("integrate no_such_model:f", status=1).err
    assert error.endswith("No module named 'no_such_model'\n")


def test_a_file_without_a_function_says_so(qmc, tmp_path):
    (tmp_path / "model.py").write_text("y = 3\n")
    assert "model.py defines no function" in qmc("integrate model.py", status=1).err
