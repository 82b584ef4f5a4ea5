"""Every form of integrand, under every executor, gives the same right rows and the same errors."""

import math
import sys
from functools import partial
from pathlib import Path

import numpy as np
import pytest

from qmc_cli.engine import QmcError, integrate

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
    if request.param == "scheduler":
        # The workers cannot import this file.
        pytest.importorskip("cloudpickle").register_pickle_by_value(sys.modules[__name__])
        return {"scheduler": request.getfixturevalue("cluster")[0]}
    return {request.param: 2}


@pytest.mark.parametrize("form", FORMS)
def test_the_rows_are_right_and_the_serial_ones(form, executor):
    (row,) = integrate(FORMS[form], **SMALL, **executor)
    assert [row] == integrate(FORMS[form], **SMALL, threads=1)
    assert row.estimate == pytest.approx(integrate(FORMS["expression"], **SMALL)[0].estimate, 1e-14)
    assert row.lower < (math.e - 1) / 2 < row.upper


@pytest.mark.parametrize("function, dim", [("builtin:keister", 3), ("numpy:hypot", 2)])
def test_built_ins_and_modules(function, dim, executor):
    small = SMALL | {"dim": dim}
    assert integrate(function, **small, **executor) == integrate(function, **small, threads=1)


@pytest.mark.parametrize("function", ["model.py:fails", lambda a, b: 1 / (not 0.3 < a < 0.31)])
def test_a_failure_is_the_serial_one(function, executor):
    messages = []
    for where in (executor, {}):
        with pytest.raises(QmcError, match=r"x1=0\.30.*ZeroDivisionError") as error:
            integrate(function, **SMALL, **where)
        messages.append(str(error.value).splitlines()[0])
    assert messages[0] == messages[1]


def test_copies_of_a_generator_do_not_repeat_its_draws(executor):
    rng = np.random.default_rng(1)
    # Repeated draws would make the replicates alike.
    (row,) = integrate(lambda x: rng.normal(), 1, n=16, replicates=32, seed=1, **executor)
    assert 0.4 < row.stderr * math.sqrt(512) < 1.8
