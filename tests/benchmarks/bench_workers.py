"""A slow pure-Python integrand on one process and on two."""

from pathlib import Path

from harness import REPEATS, qmc, table

MODEL = """
def f(a, b):
    total = 0.0
    for k in range(4000):
        total += (float(a) * k + b) % 1.0
    return total
"""


def main():
    Path("slow.py").write_text(MODEL)
    line = "integrate slow.py -n 1024 --method rqmc --seed 1"
    times = [
        [qmc(f"{line} {workers}").seconds for workers in ("", "--workers 2")]
        for _ in range(REPEATS)
    ]
    serial, two = map(min, zip(*times, strict=True))
    table(
        "Workers",
        ("Serial", "`--workers 2`", "Ratio"),
        [(f"{serial:.1f} s", f"{two:.1f} s", f"{serial / two:.2f}")],
    )
