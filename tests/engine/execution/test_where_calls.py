"""Under `--where`, nothing calls the function at a point outside: no probe, check or pilot."""

import math
import sqlite3
from contextlib import closing

import numpy as np
import pytest

from qmc_cli import integrate

# The model leaves a file behind if it is ever called outside the corner x + y > LIMIT.
MODEL = """
import os, pathlib

def f(x, y):
    if x + y <= float(pathlib.Path({folder!r}, "limit").read_text()):
        pathlib.Path({folder!r}, "outside").touch()
    if x > {fails_above}:
        raise ValueError
    return x * y * float(os.environ.get("FACTOR", 1))
"""
PROGRAM = """awk -v x=$1 -v y=$2 'BEGIN {
    if (x + y <= 1.2) print "" > "%s/outside"
    printf "%%.17g\\n", x * y
}'"""
LINE = "integrate model.py -n 16 -r 4 --seed 1 -f json --where x+y>1.2"


@pytest.fixture
def model(tmp_path):
    """Return a function that writes the model. Afterwards, check that it was never outside."""

    def write(limit=1.2, fails_above=2):
        (tmp_path / "limit").write_text(str(limit))
        text = MODEL.format(folder=str(tmp_path), fails_above=fails_above)
        (tmp_path / "model.py").write_text(text)

    write()
    yield write
    assert not (tmp_path / "outside").exists()


@pytest.mark.parametrize("shape", ["numbers", "rows"])
@pytest.mark.parametrize(
    "more",
    [
        {"method": ["mc", "qmc", "rqmc", "midpoint"]},
        pytest.param({"on_failure": 0, "tol": 1e-2}, marks=pytest.mark.slow),
        pytest.param({"method": "adaptive", "dist": "uniform"}, marks=pytest.mark.slow),
    ],
)
def test_a_function_sees_only_points_inside(shape, more):
    sums = []

    def of_numbers(x, y):
        sums.append(float(x + y))
        return math.sqrt(x + y - 1.2)

    def of_rows(x):
        sums.extend(np.array(x[:, 0] + x[:, 1]).tolist())
        return np.sqrt(x[:, 0] + x[:, 1] - 1.2)

    function = of_numbers if shape == "numbers" else of_rows
    rows = integrate(function, 2, where="x + y > 1.2", n=256, seed=1, **more)
    assert min(sums) > 1.2
    assert 0 <= len(sums) - sum(row.accepted for row in rows) < 100  # The rest are probes.


@pytest.mark.slow
def test_a_function_that_squeezes_its_batch_survives_blocks_with_one_point_inside():
    stated = {"dim": 2, "where": "x + y < 0.12", "n": 512, "replicates": 32, "seed": 1}
    (row,) = integrate(lambda x: np.squeeze(x)[:, 0], **stated, on_failure=0)
    assert row.failures == 0
    assert row.estimate == pytest.approx(integrate("x1", **stated).estimate, rel=1e-12)


@pytest.mark.slow
@pytest.mark.parametrize("more", ["--workers 2", "--journal j.db --timeout 20"])
def test_other_processes_give_the_same_rows(qmc, model, more):
    assert qmc(f"{LINE} {more}").rows == qmc(LINE).rows


@pytest.mark.slow
def test_a_condition_that_cannot_be_pickled_stays_here(model, tmp_path):
    stated = {"function": str(tmp_path / "model.py"), "n": 64, "seed": 1}
    rows = integrate(**stated, where=lambda x, y: x + y > 1.2, workers=2)
    assert rows == integrate(**stated, where="x + y > 1.2")


@pytest.mark.slow
def test_a_probe_that_meets_failures_stays_inside(model, tmp_path):
    model(fails_above=0.45)
    stated = {"function": str(tmp_path / "model.py"), "n": 64, "seed": 1, "on_failure": 0}
    with pytest.warns(UserWarning, match="evaluations failed"):
        assert integrate(**stated, where=lambda x, y: x + y > 1.2).failures > 0


@pytest.mark.slow
def test_a_program_and_a_cluster(qmc, model, script, tmp_path, cluster):
    script(PROGRAM % tmp_path)
    expected = qmc(f"{LINE} --method rqmc --randomize owen").rows
    assert qmc(f"{LINE} --method rqmc --randomize owen --scheduler", cluster[0]).rows == expected
    line = LINE.replace("model.py", "")
    command = f"exec:{tmp_path}/model {{x1}} {{x2}}"
    for more in ([], ["--scheduler", cluster[0]]):
        (row,) = qmc(line, command, *more).rows
        assert row["estimate"] == pytest.approx(expected[0]["estimate"], rel=1e-12)


@pytest.mark.slow
def test_a_program_that_gets_no_point(qmc):
    result = qmc("integrate -n 4 -r 2 --seed 1 --where x1<1e-4", "exec:echo {x1}", status=1)
    assert "none of the first 8 points satisfies --where" in result.err


@pytest.mark.slow
def test_a_journal_serves_other_conditions(qmc, model, tmp_path, monkeypatch):
    line = "integrate model.py --method mc -n 512 -r 4 --seed 1 -f json --journal j.db --where"
    model(limit=0.5)
    (wide,) = qmc(line, "x+y>0.5").rows
    with closing(sqlite3.connect(tmp_path / "j.db")) as database:
        assert database.execute("SELECT count(*) FROM evaluations").fetchone() == (
            wide["accepted"],
        )

    model(limit=1.9)
    narrow = qmc(line, "x+y>1.9")
    count = narrow.rows[0]["accepted"]
    assert f"reused {count} of {count} evaluations" in narrow.err
    monkeypatch.setenv("FACTOR", "2")
    assert "has changed" in qmc(line, "x+y>1.9", status=1).err
