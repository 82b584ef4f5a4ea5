"""A model and the process around it do not spoil each other: imports, generators and signals."""

import csv
import gzip
import json
import os
import signal
import sqlite3
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from waiting import pids, wait_for

from qmc_cli.engine import QmcError, generate, integrate, score

BEST = "--method rqmc --randomize owen --seed 1"


def mean_of(function):
    """Return the mean of a function at 0.25 and 0.75."""
    return integrate(function, 1, n=2, method="midpoint")[0].estimate


def write(path, text):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    Path(path).write_text(text)


def stored(column):
    """Return a column of the evaluations in the journal runs.db."""
    with closing(sqlite3.connect("runs.db")) as connection:
        return [value for (value,) in connection.execute(f"SELECT {column} FROM evaluations")]


@pytest.mark.slow
@pytest.mark.parametrize(
    "setup, draw",
    [
        ("rng = np.random.default_rng(42)", "rng.random()"),
        ("np.random.seed(42)", "np.random.rand()"),
        ("random.seed(42)", "random.random()"),
        ("rng = functools.cache(lambda: np.random.default_rng(42))", "rng().random()"),
    ],
)
def test_workers_do_not_repeat_the_draws_of_a_files_generator(qmc, setup, draw):
    write("m.py", f"import functools, random, numpy as np\n{setup}\ndef f(x): return {draw}")
    result = qmc(f"integrate m.py -d 1 -n 64 -r 4 {BEST} --workers 2 --journal runs.db")
    assert "draws its own random numbers" in result.err and len(set(stored("y1"))) == 256


@pytest.mark.slow
def test_a_single_worker_keeps_the_files_seed_until_it_is_replaced(qmc):
    write(
        "m.py",
        "import os, numpy as np\nrng = np.random.default_rng(42)\n"
        "def f(x): return os._exit(1) if os.path.exists('crash') and x[0] > 0.9 else rng.random()",
    )
    line = f"integrate m.py -d 1 --call point -n 16 -r 2 {BEST} --on-failure skip --json"
    assert qmc(line).data == qmc(line).data
    Path("crash").touch()
    qmc(line, "--journal", "runs.db")
    values = [value for value in stored("y1") if value is not None]
    assert len(set(values)) == len(values) > 24


def test_noise_from_a_generator_that_cannot_be_reseeded_gets_a_warning(qmc):
    write("m.py", "import ctypes\nlib = ctypes.CDLL(None)\ndef f(x): return lib.rand()")
    assert "fixed seed" in qmc(f"integrate m.py -d 1 -n 4 -r 2 {BEST} --workers 1").err


def test_a_temporary_file_is_no_random_draw(qmc):
    write("m.py", "import tempfile\ndef f(x):\n    with tempfile.TemporaryDirectory(): return x[0]")
    assert qmc(f"integrate m.py -d 1 -n 4 -r 2 {BEST} --workers 1").err == ""


@pytest.mark.parametrize(
    "path, model",
    [
        ("helper.py", "import helper\ndef f(x): return helper.K"),
        ("helper.py", "def f(x):\n    import helper\n    return helper.K"),
        ("tools/helper.py", "from tools.helper import K\ndef f(x): return K"),
        (
            "../lib-{}/helper.py",
            "import sys\nsys.path.append('lib-{}')\nimport helper\ndef f(x): return helper.K",
        ),
    ],
    ids=["at the top", "in the function", "namespace package", "through sys.path"],
)
def test_each_model_gets_its_own_helper(qmc, path, model):
    for folder, k in [("a", 0.5), ("b", 50)]:
        write(f"{folder}/model.py", model.format(folder))
        write(f"{folder}/{path.format(folder)}", f"K = {k}")
    search_path = list(sys.path)
    assert [mean_of(f"{folder}/model.py") for folder in "aba"] == [0.5, 50, 0.5]
    assert sys.path == search_path and not {"helper", "model", "tools"} & set(sys.modules)


def test_a_module_is_found_in_the_current_folder(qmc, monkeypatch, tmp_path):
    for folder, k in [("a", 0.5), ("b", 50)]:
        write(tmp_path / folder / "model.py", f"def f(x): return {k}")
        monkeypatch.chdir(tmp_path / folder)
        assert mean_of("model:f") == k


def test_the_callers_own_helper_is_shared_only_if_it_is_the_same_file(qmc, monkeypatch, tmp_path):
    for folder, k in [("a", 0.5), ("b", 50)]:
        write(f"{folder}/model.py", "import helper\ndef f(x): return helper.K")
        write(f"{folder}/helper.py", f"K = {k}")
    monkeypatch.syspath_prepend(tmp_path / "a")
    helper = __import__("helper")
    try:
        helper.K = 7
        assert (mean_of("b/model.py"), mean_of("a/model.py")) == (50, 7)
    finally:
        assert sys.modules.pop("helper") is helper


def test_a_helper_that_cannot_be_isolated_gets_a_warning(qmc, monkeypatch, tmp_path):
    write("a/helper.py", "K = 1")
    write("lib/helper.py", "K = 2")
    write("b/m.py", "import sys\nsys.path.insert(0, 'lib')\nimport helper\nf = lambda x: helper.K")
    monkeypatch.syspath_prepend(tmp_path / "a")
    __import__("helper")
    try:
        with pytest.warns(UserWarning, match="'helper' that it imported was the one already"):
            mean_of("b/m.py")
    finally:
        del sys.modules["helper"]


def test_threads_with_models_from_two_folders(qmc):
    for folder, k in [("a", 0.5), ("b", 50)]:
        write(f"{folder}/helper.py", f"K = {k}")
        write(
            f"{folder}/m.py",
            "import time\ndef f(x):\n    time.sleep(0.002)\n    import helper\n    return helper.K",
        )
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(mean_of, ["a/m.py", "b/m.py"] * 4)) == [0.5, 50] * 4


def test_a_model_may_itself_integrate_on_a_thread_and_is_still_guarded(qmc, spawn):
    write("inner.py", "def f(x): return 2 * x[0]")
    write(
        "m.py",
        "import ctypes, sys\nfrom concurrent.futures import ThreadPoolExecutor\n"
        "from qmc_cli.engine import integrate\ndef f(x):\n"
        "    call = ThreadPoolExecutor().submit(integrate, 'inner.py', 1, method='midpoint')\n"
        "    print('inner', call.result()[0].estimate, flush=True)\n"
        "    ctypes.CDLL(None).exit(0)",
    )
    process = spawn("integrate m.py -d 1")
    err = process.communicate(timeout=30)[1]
    assert b"inner 1.0" in err and b"ended the process" in err and process.returncode == 1


def test_data_and_helpers_are_read_again_for_each_run(qmc):
    write("model.py", "import helper\nJ = int(open('j').read())\ndef f(x): return J * helper.K")
    for k in (2, 3, 4):
        write("j", str(10 * k))
        write("helper.py", f"K = {k}")
        assert mean_of("model.py") == 10 * k * k


INTEGRATE_MODEL = "integrate m.py -d 1 --call point --method midpoint -n 10"
# At its third point this model waits for a signal, and then catches the exception.
MODEL_WITH_BARE_EXCEPT = """
import os, time
def f(x):
    try:
        if 0.24 < x[0] < 0.26:
            with open("waiting", "a") as log:
                print(os.getpid(), file=log)
            for _ in range(600):  # A signal that comes just before one long sleep would not end it.
                time.sleep(0.1)
        return x[0]
    except:
        return -999.0
"""


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT])
def test_a_bare_except_does_not_swallow_a_signal(qmc, spawn, number):
    write("m.py", MODEL_WITH_BARE_EXCEPT)
    process = spawn(f"{INTEGRATE_MODEL} --journal runs.db")
    wait_for(lambda: pids(Path("waiting")))
    process.send_signal(number)
    assert process.communicate(timeout=30)[0] == b""
    assert process.returncode in (128 + number, -number)
    assert stored("y1") == pytest.approx([0.05, 0.15])


def test_a_bare_except_does_not_swallow_the_callers_ctrl_c(qmc):
    def model(x):
        try:
            if x[0] > 0.7 and Path("runs.db").exists() and stored("x1"):
                signal.raise_signal(signal.SIGINT)
            return x[0]
        except BaseException:
            return -999.0

    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            integrate(model, 1, n=64, seed=1, call="point", journal="runs.db")
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGINT, previous)
    assert min(stored("y1")) > 0 and mean_of("x1") == 0.5


def test_a_worker_that_swallows_a_signal_gives_no_value(qmc, spawn):
    write("m.py", MODEL_WITH_BARE_EXCEPT)
    process = spawn(f"{INTEGRATE_MODEL} --workers 1")
    os.kill(*wait_for(lambda: pids(Path("waiting"))), signal.SIGTERM)
    assert b"worker process died" in process.communicate(timeout=30)[1]
    assert process.returncode == 1


@pytest.mark.slow
@pytest.mark.parametrize("more", [[], ["--workers", 2]])
def test_a_model_may_use_a_pool_of_processes(qmc, spawn, more):
    write(
        "m.py",
        "import multiprocessing, signal\n"
        "def f(x):\n"
        "    with multiprocessing.get_context('fork').Pool(2) as pool:\n"
        "        assert pool.apply(signal.getsignal, [signal.SIGTERM]) == signal.SIG_DFL\n"
        "        return sum(pool.map(abs, [x[0], x[0]]))",
    )
    process = spawn("integrate m.py -d 1 --call point --method midpoint -n 16 -f value", *more)
    assert process.communicate(timeout=60)[0] == b"1.0\n"


@pytest.mark.slow
@pytest.mark.parametrize("model", ["exec:./model {x1}", "m.py"])
def test_time_spent_stopped_is_no_time_out(qmc, spawn, script, model):
    script('echo $$ >> log; while [ ! -e go ]; do sleep 0.02; done; echo "$1"')
    write(
        "m.py",
        "import os, time\ndef f(x):\n    if x[0] == 0.25:\n"
        "        print(1, file=open('log', 'a'), flush=True)\n"
        "        while not os.path.exists('go'): time.sleep(0.02)\n    return float(x[0])",
    )
    process = spawn("integrate -d 1 --method midpoint -n 2 --timeout 1.5 -f value", model)
    wait_for(lambda: pids(Path("log")))
    process.send_signal(signal.SIGSTOP)
    time.sleep(1.8)
    Path("go").touch()
    process.send_signal(signal.SIGCONT)
    assert process.communicate(timeout=30)[0] == b"0.5\n"


@pytest.mark.parametrize("model", ["exec:./model {x1}", "m.py"])
def test_a_failure_shows_although_sigchld_was_ignored(qmc, spawn, script, model):
    script("echo 1; exit 1")
    write("m.py", "import subprocess\ndef f(x): return float(subprocess.check_output('./model'))")
    ignore = partial(signal.signal, signal.SIGCHLD, signal.SIG_IGN)
    process = spawn("integrate -d 1 -n 2 -r 2", model, preexec_fn=ignore)
    assert b"exit status 1" in process.communicate(timeout=30)[1] and process.returncode == 1


def test_a_thread_that_cannot_restore_sigchld_refuses_to_run_a_program(qmc, script):
    script("echo 1; exit 1")
    errors = []

    def run():
        with pytest.raises(QmcError) as caught:
            mean_of("exec:./model {x1}")
        errors.append(str(caught.value))

    previous = signal.signal(signal.SIGCHLD, signal.SIG_IGN)
    try:
        run()
        assert signal.getsignal(signal.SIGCHLD) == signal.SIG_IGN
        thread = threading.Thread(target=run)
        thread.start()
        thread.join()
    finally:
        signal.signal(signal.SIGCHLD, previous)
    assert "exit status 1" in errors[0] and "ignores SIGCHLD" in errors[1]


@pytest.mark.parametrize(
    "command", ["generate sobol -n 4 -f json --where", "integrate -n 4 --json"]
)
def test_what_a_file_prints_is_no_data_and_its_logs_are_whole(qmc, spawn, command):
    write(
        "cond.py",
        "import ctypes, gzip\nprint('loading')\n"
        "log, packed = open('log', 'w'), gzip.open('z', 'wt')\n"
        "def f(a, b):\n    print('called')\n    ctypes.CDLL(None).puts(b'from C')\n"
        "    log.write('.')\n    packed.write('.')\n    return bool(a < b)",
    )
    out, err = spawn(command, "cond.py", "-d", 2).communicate(timeout=30)
    assert json.loads(out) and b"from C" in err
    assert Path("log").read_text() == "." * err.count(b"called") != ""
    assert gzip.decompress(Path("z").read_bytes()) == Path("log").read_bytes()


def test_a_condition_that_ends_the_process_is_an_error(qmc, spawn):
    write("cond.py", "import ctypes\ndef f(a, b): ctypes.CDLL(None).exit(0)")
    process = spawn("generate sobol -d 2 -n 4 --where cond.py")
    assert b"ended the process" in process.communicate(timeout=30)[1] and process.returncode == 1


def test_another_threads_vectorize_is_left_alone():
    def truncated():
        return np.vectorize(lambda s: max(0, s))([-1.0, 0.5]).tolist()

    elsewhere = []

    def model(x):
        thread = threading.Thread(target=lambda: elsewhere.append(truncated()))
        thread.start()
        thread.join()
        return x[:, 0] * truncated()[1]

    assert mean_of(model) == 0.25
    assert elsewhere and all(result == truncated() == [0, 0] for result in elsewhere)


def test_the_csv_modules_limit_is_left_alone(qmc):
    code = "import csv; a = csv.field_size_limit(); from qmc_cli.engine import score\n"
    subprocess.run([sys.executable, "-c", code + "assert a == csv.field_size_limit()"], check=True)
    limit = csv.field_size_limit()
    write("long.csv", f'note,x\n"{"a" * 2 * limit}",0.25\n"b",0.75\n')
    assert score("long.csv").value == score(generate("grid", 1, 2)).value == 0.25
    assert csv.field_size_limit() == limit
