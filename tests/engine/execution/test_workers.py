"""Local processes and a real Dask cluster on loopback."""

import os
import signal
import socket

import pytest
from waiting import wait_for

MODEL = """
import math, os, sys, time
def f(x, log=None, fate=None):
    if log:
        with open(log, "a") as file:
            print(os.getpid(), file=file)
        time.sleep(0.002)
    if fate and 0.3 < x[0] < 0.31:
        os._exit(9) if fate == "die" else 1 / 0
    print(end="")
    return math.exp(x[0] * x[1])
"""
LINES = [
    "integrate model.py -d 2 -n 512 --seed 1 --json",
    "integrate builtin:keister -d 4 --rtol 1e-4 --seed 1 --json",
    "compare log(x1*x2) -n 2^5..2^7 -r 4 --seed 1 --json",
    "sensitivity model.py -d 2 -n 64 -r 4 --seed 1 --json",
]


def callers(log):
    return set(map(int, log.read_text().split())) if log.exists() else set()


def is_alive(pid):
    try:
        os.kill(pid, 0)
    except ProcessLookupError:
        return False
    return True


@pytest.fixture(autouse=True)
def model(tmp_path):
    (tmp_path / "model.py").write_text(MODEL)


@pytest.mark.parametrize("line", LINES)
def test_workers_and_threads_give_the_same_bytes(qmc, line):
    assert (
        qmc(line, "--workers", 2).data
        == qmc(line, "--threads", 1).data
        == qmc(line, "--threads", 3).data
    )


def test_a_workers_error_is_the_serial_one(qmc):
    line = f"{LINES[0]} --param fate=raise"
    assert qmc(line, "--workers", 2, status=1).err == qmc(line, status=1).err


def test_a_worker_that_dies_is_an_error(qmc):
    assert (
        "worker process died (exit status 9)"
        in qmc(f"{LINES[0]} --param fate=die --workers 2", status=1).err
    )


def test_an_interrupt_ends_the_workers(spawn, tmp_path):
    log = tmp_path / "log"
    process = spawn(f"integrate model.py -d 2 --seed 1 --workers 2 --param log={log}")
    wait_for(lambda: len(callers(log)) == 3)
    process.send_signal(signal.SIGINT)
    assert process.communicate(timeout=30) == (b"", b"") and process.returncode == -signal.SIGINT
    assert not any(map(is_alive, callers(log)))


@pytest.mark.parametrize("line", LINES)
def test_a_cluster_gives_the_same_bytes(qmc, spawn, cluster, line):
    out, err = spawn(line, "--scheduler", cluster[0]).communicate(timeout=90)
    assert out == qmc(line).data, err


def test_a_cluster_survives_a_killed_worker_and_needs_no_file(qmc, spawn, cluster, tmp_path):
    (address, workers), log = cluster, tmp_path / "log"
    line = "integrate model.py -d 2 -n 64 --method rqmc --seed 1 --json"
    expected = qmc(line).data
    process = spawn(line, "--scheduler", address, "--param", f"log={log}")
    wait_for(lambda: process.pid in callers(log))
    (tmp_path / "model.py").unlink()
    wait_for(lambda: workers[0].pid in callers(log))
    workers[0].kill()
    out, err = process.communicate(timeout=90)
    assert out == expected, err


def test_an_unreachable_scheduler_is_an_error(spawn):
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))  # held, but not listening
        process = spawn(f"integrate x1 --scheduler tcp://127.0.0.1:{ours.getsockname()[1]}")
        out, err = process.communicate(timeout=60)
    assert (process.returncode, out, err.count(b"\n")) == (1, b"", 1) and b"cannot reach" in err
