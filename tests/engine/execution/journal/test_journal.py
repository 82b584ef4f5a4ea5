"""The journal: nothing is evaluated twice, nothing is lost, and the bytes stay the same."""

import resource
import shutil
import sqlite3
import sys
from contextlib import closing, suppress
from functools import partial
from pathlib import Path

import pytest
from waiting import wait_for

from qmc_cli.engine import QmcError, integrate

# The model logs each call, sleeps for $PAUSE seconds, and fails for a > 0.9 if "broken" exists.
MODEL = """
import math, os, time
import helper
def f(a, b):
    with open("calls", "a") as file:
        print(a, b, file=file)
    time.sleep(float(os.environ.get("PAUSE", 0)))
    if a > 0.9 and os.path.exists("broken"):
        raise ValueError("no luck")
    return {"y": math.exp(a * b) * helper.SCALE, "B": float(b)}
"""
LINE = "integrate model.py --call args --method rqmc --randomize owen -r 4 --json"
JOURNALED = f"{LINE} --journal runs.db"
CHECK = 1  # A stored point is evaluated again, to check that the model is the same.


@pytest.fixture(autouse=True)
def model(tmp_path):
    (tmp_path / "model.py").write_text(MODEL)
    (tmp_path / "helper.py").write_text("SCALE = 1")


def query(text="SELECT count(*) FROM evaluations"):
    with closing(sqlite3.connect("runs.db")) as connection:
        return connection.execute(text).fetchall()


def has_rows(count):
    with suppress(sqlite3.OperationalError):
        return Path("runs.db").exists() and query()[0][0] >= count


def new_calls():
    """Return how often the model has been called since this function was last called."""
    Path("calls").touch()
    count = len(Path("calls").read_text().splitlines())
    Path("calls").unlink()
    return count


def test_only_what_is_missing_is_evaluated(qmc):
    seed = qmc(JOURNALED, "-n", 16).report["seed"]
    for more, missing in [("-n 16", 0), ("-n 32", 64), ("-n 32 -r 5", 32), ("-n 8", 0)]:
        plain = qmc(f"{LINE} {more} --seed {seed}").data
        new_calls()
        assert (qmc(f"{JOURNALED} {more}").data, new_calls()) == (plain, missing + CHECK)


@pytest.mark.slow
def test_a_tighter_tolerance_goes_on_from_there(qmc):
    loose = qmc(f"{JOURNALED} --seed 1 -n 16 --tol 1e-2").rows[0]["evaluations"]
    plain = qmc(f"{LINE} --seed 1 -n 16 --tol 3e-4")
    new_calls()
    assert qmc(f"{JOURNALED} -n 16 --tol 3e-4").data == plain.data
    assert new_calls() - CHECK == plain.rows[0]["evaluations"] - loose > 0


@pytest.mark.slow
@pytest.mark.parametrize(
    "line",
    [
        "integrate builtin:keister -d 3 -n 64",
        "integrate exp(x1*x2) --method midpoint,simpson,mc -n 81",
        "integrate k*j --var k=integers:1,3 --var j=integers:0,1 -n 16",
        "compare model.py -n 8,16 -r 4",
        "sensitivity model.py -n 16 -r 4 --second-order",
    ],
)
def test_a_journal_changes_no_byte(qmc, line):
    plain = qmc(line, "--seed", 1, "--json").data
    first = qmc(line, "--seed", 1, "--json", "--journal", "runs.db").data
    resumed = qmc(line, "--seed", 1, "--json", "--journal", "runs.db").data
    assert first == resumed == plain


def test_the_table_has_each_result_and_failure(qmc):
    Path("broken").touch()
    qmc(JOURNALED, "-n", 16, "--seed", 1, status=1)
    failures = qmc(JOURNALED, "-n", 16, "--on-failure", "skip").rows[0]["failures"]
    rows = query("SELECT x1, x2, B, failure FROM evaluations")
    assert len(rows) == 64 and sum(a > 0.9 for a, *_ in rows) == failures > 0
    for a, b, output, failure in rows:
        if a > 0.9:
            assert "no luck" in failure
        else:
            assert (output, failure) == (b, None)
    Path("broken").unlink()
    plain = qmc(LINE, "-n", 16, "--seed", 1).data
    new_calls()
    assert (qmc(JOURNALED, "-n", 16).data, new_calls()) == (plain, failures + CHECK)


@pytest.mark.parametrize("file", ["model.py", "helper.py"])
def test_a_changed_file_is_refused_unless_trusted(qmc, file):
    before = qmc(JOURNALED, "-n", 4).data
    Path(file).write_text(Path(file).read_text() + "\n# edited")
    assert f"'{file}' has changed" in qmc(JOURNALED, "-n", 4, status=1).err
    assert qmc(JOURNALED, "-n", 4, "--trust-journal").data == before == qmc(JOURNALED, "-n", 4).data


def test_a_changed_program_is_refused(qmc, script):
    line = "integrate -n 2 -r 2 --journal runs.db"
    script('echo "$1"; date >> "$2"')
    Path("log").touch()
    assert qmc(line, "exec:./model {x1} log").data == qmc(line, "exec:./model {x1} log").data
    assert "has changed" in qmc(line, "exec:./model {x1} other", status=1).err
    script("echo 2")
    assert "model' has changed" in qmc(line, "exec:./model {x1} log", status=1).err


@pytest.mark.parametrize("command", ["sh -c './model {x1} | tail -1'", "./model {x1}"])
def test_what_a_script_runs_counts(qmc, script, command):
    script('./solver "$1"')
    script("echo 1", "solver")
    line = "integrate -n 2 -r 2 --journal runs.db"
    qmc(line, f"exec:{command}")
    script("echo 2", "solver")
    assert "'solver' has changed" in qmc(line, f"exec:{command}", status=1).err


def test_what_a_python_program_imports_counts(qmc):
    Path("main.py").write_text("from helper import SCALE\nprint(SCALE)")
    line = "integrate -n 1 -r 2 --journal runs.db", f"exec:{sys.executable} -S -m main {{x1}}"
    qmc(*line)
    Path("helper.py").write_text("SCALE = 20")
    assert "'helper.py' has changed" in qmc(*line, status=1).err


def test_a_closure_is_known_by_its_values(qmc):
    def scaled(by):
        return lambda a: by * float(a)

    run = partial(integrate, dim=1, n=4, seed=1, journal="runs.db")
    assert run(scaled(2)) == run(scaled(2))
    with pytest.raises(QmcError, match="has changed"):
        run(scaled(3))


def test_other_files_are_left_alone(qmc):
    query("CREATE TABLE mine (a)")
    for name in ("runs.db", "model.py"):
        before = Path(name).read_bytes()
        assert name in qmc(LINE, "--journal", name, status=1).err
        assert Path(name).read_bytes() == before


def test_a_later_format_is_refused(qmc):
    qmc(JOURNALED, "-n", 2)
    assert query("PRAGMA user_version") == [(1,)]
    query("PRAGMA user_version = 2")
    assert "newer qmc" in qmc(JOURNALED, status=1).err


@pytest.mark.slow
@pytest.mark.parametrize("workers", [[], ["--workers", 2]])
def test_kill_9_loses_only_what_is_in_flight(qmc, spawn, monkeypatch, workers):
    plain = qmc(LINE, "-n", 32, "--seed", 1).data
    new_calls()
    monkeypatch.setenv("PAUSE", "0.01")
    for count in (1, 30):
        process = spawn(JOURNALED, "-n", 32, "--seed", 1, *workers)
        wait_for(partial(has_rows, count))
        process.kill()
        process.communicate()
    monkeypatch.delenv("PAUSE")
    assert query("PRAGMA integrity_check") == [("ok",)]
    assert qmc(JOURNALED, "-n", 32).data == plain
    assert new_calls() <= 128 + 8 + (20 if workers else 2)  # the probes, and those in flight


@pytest.mark.slow
def test_two_runs_at_once(qmc, spawn, monkeypatch):
    monkeypatch.setenv("PAUSE", "0.003")
    processes = [spawn(JOURNALED, "-n", 32) for _ in range(2)]
    one, other = (process.communicate(timeout=60)[0] for process in processes)
    assert one == other == qmc(JOURNALED, "-n", 32).data and query() == [(128,)]


def test_a_full_disk(qmc, spawn):
    limit = partial(resource.setrlimit, resource.RLIMIT_FSIZE, (2**17, 2**17))
    process = spawn(JOURNALED, "-n", 1024, "--seed", 1, preexec_fn=limit)
    assert b"if the disk is full" in process.communicate(timeout=60)[1] and process.returncode == 1
    assert query("PRAGMA integrity_check") == [("ok",)] and has_rows(1)
    assert qmc(JOURNALED, "-n", 64).data == qmc(LINE, "-n", 64, "--seed", 1).data


def test_a_journal_of_format_1_serves(qmc, script):
    script('touch ran; echo "$1"')
    shutil.copy(Path(__file__).parents[3] / "release/7287b41/files/journal-1.db", "runs.db")
    line = "integrate -n 2 -r 2 --journal runs.db -f value", "exec:./model {x1}"
    assert qmc(*line, "--trust-journal").out == "0.43137362352767816\n"
    assert not Path("ran").exists()
    assert qmc(*line).out == "0.43137362352767816\n"
