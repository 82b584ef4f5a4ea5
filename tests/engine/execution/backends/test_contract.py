"""Every form of integrand, under every executor, gives the same right rows and the same errors."""

import copy
import math
import os
import subprocess
import sys
from functools import partial
from pathlib import Path

import numpy as np
import pytest

from qmc_cli.engine import QmcError, integrate

# All but `fails` are exp(x1) * x2, in each of the ways that a function can take its points.
MODEL = """
import math
import numpy as np
def point(x): return math.exp(x[0]) * x[1]
def traced(x): return np.exp(x[0]) * x[1]
def args(a, b): return math.exp(a) * b
def batch(x): return np.exp(x[:, 0]) * x[:, 1]
def columns(x): return np.exp(x[0, :]) * x[1, :]
def arrays(a, b): return np.exp(a[:]) * b
def fails(x): return 1 / (not 0.3 < float(x[0]) < 0.31)
"""


class Model:
    def __call__(self, a, b, power=0):
        return {"y": math.exp(a) * b**power}


def closure(scale=1.0):
    return lambda x: scale * np.exp(x[0]) * x[1]


FORMS = {
    "expression": "exp(x1) * x2",
    "lambda": "lambda a, b: exp(a) * b",
    **{
        name: f"model.py:{name}"
        for name in ("point", "traced", "args", "batch", "columns", "arrays")
    },
    "closure": closure(),
    "instance": partial(Model(), power=1),
}
SMALL = {"dim": 2, "n": 64, "replicates": 4, "seed": 1}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    Path("model.py").write_text(MODEL)


@pytest.fixture(params=["threads", "workers", "scheduler"])
def executor(request):
    """Return the keywords that run an integrand on threads, local processes or a cluster."""
    if request.param == "scheduler":
        # The workers cannot import this file.
        pytest.importorskip("cloudpickle").register_pickle_by_value(sys.modules[__name__])
        return {"scheduler": request.getfixturevalue("cluster")[0]}
    return {request.param: 2}


@pytest.mark.slow
@pytest.mark.parametrize("form", [f for f in FORMS if f not in ("lambda", "batch", "instance")])
def test_one_worker_gives_the_serial_rows(form):
    check_rows(form, {"workers": 1})


@pytest.mark.slow
@pytest.mark.parametrize("form", ["lambda", "batch", "instance"])
def test_each_executor_gives_the_serial_rows(form, executor):
    check_rows(form, executor)


def check_rows(form, executor):
    """Check a form's row against a serial run, the expression's row and the exact integral."""
    (row,) = integrate(FORMS[form], **SMALL, **executor)
    assert [row] == integrate(FORMS[form], **SMALL, threads=1)
    assert row.estimate == pytest.approx(integrate(FORMS["expression"], **SMALL)[0].estimate, 1e-14)
    assert row.lower < (math.e - 1) / 2 < row.upper


@pytest.mark.slow
@pytest.mark.parametrize("function, dim", [("builtin:keister", 3), ("numpy:hypot", 2)])
def test_built_ins_and_modules(function, dim, executor):
    small = SMALL | {"dim": dim}
    assert integrate(function, **small, **executor) == integrate(function, **small, threads=1)


@pytest.mark.slow
@pytest.mark.parametrize("function", ["model.py:fails", lambda a, b: 1 / (not 0.3 < a < 0.31)])
def test_a_failure_is_the_serial_one(function, executor):
    messages = []
    for where in (executor, {}):
        with pytest.raises(QmcError, match=r"x1=0\.30.*ZeroDivisionError") as error:
            integrate(function, **SMALL, **where)
        messages.append(str(error.value).splitlines()[0])
    assert messages[0] == messages[1]


@pytest.mark.filterwarnings("ignore:the function draws")
@pytest.mark.parametrize("draw", [lambda g: g.normal(), lambda g: g.spawn(1)[0].normal()])
@pytest.mark.slow
def test_copies_of_a_generator_do_not_repeat_its_draws(executor, draw):
    rng = np.random.default_rng(1)
    log = Path("draws").resolve()

    def noisy(x):
        with log.open("a") as file:
            file.write(f"{draw(rng)}\n")
        return float(x)

    integrate(noisy, 1, n=16, seed=1, **executor)
    draws = log.read_text().split()
    assert len(set(draws)) == len(draws) > 256


@pytest.mark.slow
def test_common_random_numbers_stay_as_they_are(executor):
    rng = np.random.default_rng(1)

    def shifted(a, b, shape):
        return shape(a) * b + copy.deepcopy(rng).normal()

    options = SMALL | {"param": {"shape": lambda a: math.exp(a)}}
    assert integrate(shifted, **options, **executor) == integrate(shifted, **options)


def test_a_threaded_library_is_not_forked(monkeypatch):
    # The function seems to be part of polars. It adds 1 unless it runs in a child of this process.
    scope = {"__name__": "polars.frame", "os": os}
    exec("def f(a, b): return float(a) + (os.environ.get('COPIED') != str(os.getppid()))", scope)
    monkeypatch.setenv("COPIED", str(os.getpid()))
    monkeypatch.setattr(os, "fork", lambda: pytest.fail("forked"))
    assert integrate(scope["f"], **SMALL, workers=1)[0].estimate == pytest.approx(0.5, abs=1e-3)


def test_no_worker_outlives_a_killed_script():
    Path("script.py").write_text(
        "import os, time\nfrom qmc_cli.engine import integrate\nme = os.getpid()\n"
        "def f(x):\n    if os.getpid() != me:\n        print('busy', flush=True)\n"
        "        time.sleep(60)\n    return float(x)\nintegrate(f, 1, workers=2)"
    )
    with subprocess.Popen([sys.executable, "script.py"], stdout=subprocess.PIPE) as script:
        script.stdout.readline()
        script.kill()
        script.communicate(timeout=20)  # the pipe closes only when every worker has gone
