"""A slow pure-Python integrand on one process and on two, and what a journal adds to one."""

from pathlib import Path

from harness import REPEATS, qmc, table

MODEL = """
def f(a, b):
    total = 0.0
    for k in range(4000):
        total += (float(a) * k + b) % 1.0
    return total
"""
WAITING = """
import time
def f(a, b):
    end = time.perf_counter() + 0.01
    while time.perf_counter() < end:
        pass
    return float(a) * b
"""


def best(line, *options):
    times = []
    for _ in range(REPEATS):
        Path("runs.db").unlink(missing_ok=True)
        times.append([qmc(f"{line} --method rqmc --seed 1 {more}").seconds for more in options])
    return map(min, zip(*times, strict=True))


def main():
    Path("slow.py").write_text(MODEL)
    Path("waiting.py").write_text(WAITING)
    rows = []
    for model, line, one, other in [
        ("Pure Python", "slow.py -n 512", "", "--workers 2"),
        ("10 ms a point", "waiting.py -n 64", "", "--journal runs.db"),
        ("The same on two workers", "waiting.py -n 64 --workers 2", "", "--journal runs.db"),
    ]:
        before, after = best(f"integrate {line}", one, other)
        times = f"{before:.2f} s", f"{after:.2f} s", f"{after / before:.3f}"
        rows.append((model, f"`{other}`", *times))
    table("Slow models", ("Model", "Option", "Without", "With", "Ratio"), rows)
