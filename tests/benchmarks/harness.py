"""Timing whole processes, and printing Markdown tables."""

import os
import shlex
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path

QMC = Path(sys.executable).with_name("qmc")
REPEATS = 3


@dataclass
class Usage:
    seconds: float
    megabytes: float
    out: str


def run(command, keep=False):
    began = time.perf_counter()
    process = subprocess.Popen(command, stdout=subprocess.PIPE if keep else subprocess.DEVNULL)
    out = process.stdout.read().decode() if keep else ""
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    assert process.returncode == 0, command
    unit = 2**20 if sys.platform == "darwin" else 2**10
    return Usage(time.perf_counter() - began, usage.ru_maxrss / unit, out)


def qmc(line, keep=False):
    return run([QMC, *shlex.split(line), "-q"], keep)


def table(title, headers, rows):
    print(f"\n## {title}\n\n| {' | '.join(headers)} |\n|{'---|' * len(headers)}", flush=True)
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)
