"""qmc beside its peers, taking turns, and keeping the best run of each.

Our side is the whole process. A peer's is only its own call, after imports and set-up, except in
the rows marked as whole processes. Where a row has two peers, the faster counts.
"""

import sys
import time
from pathlib import Path

from harness import REPEATS, qmc, run, table

D = 32
SETUP = f"""
import os, time, warnings
import numpy as np
from scipy.special import ndtri
from scipy.stats import qmc
warnings.simplefilter("ignore")
d = {D}
"""
TABLE = "x = qmc.Sobol(d, bits=52).random(2**17); x = {str(j): x[:, j].copy() for j in range(d)}"


def call(setup, statement, work):
    """Seconds a unit of work, from the best of a few calls in a fresh process."""
    code = f"{SETUP}{setup}\ndef once():\n    began = time.perf_counter()\n    {statement}\n"
    code += "    return time.perf_counter() - began\nprint(min(once() for _ in range(5)))"
    return lambda: float(run([sys.executable, "-c", code], keep=True).out) / work


def script(code):
    return lambda: run([sys.executable, "-c", code]).seconds


def ours(line, work=1):
    return lambda: qmc(line).seconds / work


def points(options, m, format="npy"):
    return ours(f"generate {options} -d {D} -n 2^{m} -f {format}", D * 2**m)


SOBOL = {
    "SciPy": call("s = qmc.Sobol(d)", "s.random(2**18)", D * 2**18),
    "QMCPy": call(
        "import qmcpy; s = qmcpy.DigitalNetB2(d, order='GRAY')", "s.gen_samples(2**18)", D * 2**18
    ),
}
POLARS = {
    "polars": call(
        f"import polars; {TABLE}; t = polars.DataFrame(x)", "t.write_csv(os.devnull)", D * 2**17
    )
}
NORMALS = {"SciPy": call("s = qmc.Sobol(d)", "ndtri(s.random(2**18))", D * 2**18)}
KEISTER = """
import numpy as np
from scipy.special import ndtri
from scipy.stats import qmc
def estimate(seed):
    z = ndtri(qmc.Sobol(6, seed=seed).random(2**18))
    return np.pi**3 * np.cos(np.sqrt((z * z).sum(axis=1) / 2)).mean()
means = [estimate(seed) for seed in range(16)]
print(np.mean(means), np.std(means, ddof=1) / 4)
"""
ROWS = [
    ("Sobol', lms", points("sobol --randomize lms --seed 1", 27), SOBOL),
    ("Sobol', owen", points("sobol --seed 1", 25), SOBOL),
    (
        "Shifted lattice",
        ours(f"generate lattice -d {D} -n 2^26 --korobov 1571 --seed 1 -f npy", D * 2**26),
        SOBOL,
    ),
    ("Shifted lattice, bundled vector", points("lattice --seed 1", 24), SOBOL),
    (
        "Halton",
        points("halton", 25),
        {
            "SciPy, 2 workers": call(
                "s = qmc.Halton(d, scramble=False)", "s.random(2**18, workers=2)", D * 2**18
            )
        },
    ),
    (
        "Faure",
        points("faure", 25),
        {
            "OpenTURNS": call(
                "import openturns; s = openturns.FaureSequence(d)", "s.generate(2**17)", D * 2**17
            )
        },
    ),
    *(
        (
            f"{family.title()}, owen, d = {d}",
            ours(f"generate {family} -d {d} -n {2**27 // d} --seed 1 -f npy", 2**27),
            {"SciPy": call(f"s = qmc.Halton({d})", f"s.random({2**23 // d})", 2**23)},
        )
        for family in ("halton", "faure")
        for d in (4, D)
    ),
    (
        "Sobol' normals, lms",
        points("sobol --randomize lms --seed 1 --dist normal", 25),
        NORMALS,
    ),
    (
        "Sobol' normals, owen",
        points("sobol --seed 1 --dist normal", 25),
        NORMALS,
    ),
    ("CSV, lms", points("sobol --randomize lms --seed 1", 24, "csv"), POLARS),
    ("CSV, owen", points("sobol --seed 1", 24, "csv"), POLARS),
    (
        "Parquet",
        points("sobol --seed 1", 23, "parquet"),
        {
            "pyarrow": call(
                f"import pyarrow, pyarrow.parquet as pq; {TABLE}; t = pyarrow.table(x)",
                "pq.write_table(t, os.devnull)",
                D * 2**17,
            )
        },
    ),
    (
        "centered, d = 8, per pair",
        ours("discrepancy scored.npy -m centered", 2**32),
        {
            "SciPy, 2 workers": call(
                "x = np.load('scored.npy')[:2**13]", "qmc.discrepancy(x, workers=2)", 2**26
            )
        },
    ),
    (
        "Eight points, whole process",
        ours("generate sobol -d 2 -n 8"),
        {"SciPy": script("from scipy.stats import qmc; print(qmc.Sobol(2).random(8))")},
    ),
    (
        "Keister, whole process",
        ours("integrate builtin:keister -d 6 -n 2^18 --method rqmc --randomize lms --seed 1"),
        {"SciPy": script(KEISTER)},
    ),
    (
        "Keister from a user's file, whole process",
        ours("integrate keister.py -d 6 --dist normal -n 2^18 --method rqmc --randomize owen"),
        {"SciPy": script(KEISTER)},
    ),
]


def shown(seconds):
    return f"{seconds * 1e9:.3g} ns" if seconds < 1e-5 else f"{seconds:.2f} s"


def measure(name, own, peers):
    times, began = [], time.monotonic()
    while len(times) < REPEATS or time.monotonic() - began < 20:  # short runs are the noisiest
        times.append([timed() for timed in (own, *peers.values())])
    mine, *theirs = map(min, zip(*times, strict=True))
    best, peer = min(zip(theirs, peers, strict=True))
    return name, shown(mine), f"{peer}: {shown(best)}", f"{best / mine:.1f}"


def main():
    Path("keister.py").write_text(
        "import numpy as np\n"
        "def f(z):\n    return np.pi**3 * np.cos(np.sqrt((z * z).sum(axis=1) / 2))\n"
    )
    qmc("generate sobol -d 8 -n 2^16 --seed 1 -o scored.npy")
    table(
        "Beside the peers",
        ("Work", "qmc", "Peer", "Ratio"),
        (measure(*row) for row in ROWS),
    )
