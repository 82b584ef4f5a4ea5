import gc
import io
import json
import os
import re
import shutil
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest
from hypothesis import HealthCheck, settings

from qmc_cli.cli.main import run

settings.register_profile(
    "quick",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=60,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("quick")


def pytest_addoption(parser):
    parser.addoption("--rounds", type=int, default=1, help="multiplies the seeded random cases")


@pytest.fixture(autouse=True, scope="module")
def few_objects():
    """Each probe looks for generators among all objects, of which pytest holds a great many."""
    gc.freeze()


@pytest.fixture
def rounds(request):
    return request.config.getoption("--rounds")


@dataclass
class Result:
    status: int
    data: bytes
    err: str

    @property
    def out(self):
        return self.data.decode()

    @property
    def report(self):
        return json.loads(self.out, parse_constant=pytest.fail)

    @property
    def rows(self):
        return self.report["rows"]

    @property
    def array(self):
        return np.load(io.BytesIO(self.data))


@pytest.fixture
def qmc(capfdbinary, monkeypatch, tmp_path):
    """Runs a command line in this process, in an empty folder, and checks its exit status."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))

    def call(line, *more, stdin=b"", status=0):
        data = stdin.encode() if isinstance(stdin, str) else stdin
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(data)))
        code = run([*line.split(), *map(str, more)])
        out, err = capfdbinary.readouterr()
        assert status is None or code == status, err.decode()
        return Result(code, out, err.decode())

    return call


@pytest.fixture
def shell(tmp_path):
    """Runs a script with the installed `qmc` and a copy of the examples; returns its output."""
    examples = Path(__file__).parents[1] / "examples"
    shutil.copytree(examples, tmp_path / "examples", ignore=shutil.ignore_patterns("out"))
    # Neither the caller's terminal nor its make may shape the output.
    kept = {k: v for k, v in os.environ.items() if not re.match("COLUMNS|FORCE_COLOR|MAKE|MF", k)}
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])

    def call(script):
        done = subprocess.run(
            ["bash", "-eo", "pipefail", "-c", script],
            cwd=tmp_path,
            env={**kept, "PATH": path},
            stdin=subprocess.DEVNULL,
            capture_output=True,
            encoding="utf-8",
        )
        assert done.returncode == 0, f"{script}\n{done.stderr}"
        return done.stdout

    return call


@pytest.fixture
def spawn(tmp_path):
    """Starts the real executable; whatever is still running at the end is killed."""
    started = []

    def start(line, *more, **options):
        options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "cwd": tmp_path, **options}
        command = [sys.executable, "-m", "qmc_cli", *line.split(), *map(str, more)]
        started.append(subprocess.Popen(command, **options))
        return started[-1]

    yield start
    for process in started:
        process.kill()
        with process:
            pass


@pytest.fixture
def script(tmp_path):
    """Writes a shell script that can be run as ./NAME."""

    def write(body, name="model"):
        (path := tmp_path / name).write_text(f"#!/bin/sh\n{body}\n")
        path.chmod(0o755)

    return write
