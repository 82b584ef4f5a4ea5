"""Optimised designs beside the published ones, our own families and SciPy's optimiser."""

import time
import warnings

import numpy as np
from harness import qmc, table
from scipy.stats import qmc as scipy_qmc

from qmc_cli.engine import generate, optimize, score

# docs/methods/designs.md says whose these are.
PUBLISHED = [
    *[("star", 2, 20, 0.060363), ("star", 2, 100, 0.014444), ("star", 2, 260, 0.006399)],
    *[("star", 2, 1020, 0.002450), ("star", 3, 50, 0.04979), ("star", 3, 500, 0.01115)],
    *[("star", 4, 100, 0.06148), ("star", 5, 100, 0.07605), ("star", 5, 200, 0.05245)],
    *[("star", 8, 100, 0.13631), ("star", 10, 100, 0.16151), ("star", 15, 50, 0.29962)],
    *[("centered", 2, 100, 0.005914), ("centered", 3, 100, 0.01083)],
    *[("centered", 5, 100, 0.02802), ("centered", 10, 30, 0.25646)],
    *[("centered", 10, 100, 0.11764), ("mixture", 5, 30, 0.14802)],
    *[("min-distance", 2, 100, 0.10440), ("min-distance", 5, 100, 0.49)],
    ("min-distance", 10, 100, 1.01158),
]


def exact(points, measure):
    found = score(points, measure, time_limit=120)
    assert found.kind == "exact"
    return found.value


def beside_published(measure, dim, n, published):
    usage = qmc(f"optimize -d {dim} -n {n} -m {measure} --seed 1 -o design.npy")
    ours, sobol = exact("design.npy", measure), exact(generate("sobol", dim, n, seed=1), measure)
    figures = f"{sobol:.4g}", f"{published:.5g}", f"{ours:.5g}", f"{ours / published:.3f}"
    return measure, dim, n, *figures, f"{usage.seconds:.1f} s"


def timed(function):
    began = time.perf_counter()
    return function(), time.perf_counter() - began


def beside_scipy(dim, n):
    """At the largest effort, of 1, 1/2, 1/4, ..., that takes no longer than SciPy."""
    peer = scipy_qmc.LatinHypercube(dim, scramble=False, optimization="random-cd", rng=1)
    theirs, allowed = timed(lambda: peer.random(n))
    for effort in 0.5 ** np.arange(12):
        ours, seconds = timed(lambda effort=effort: optimize(dim, n, effort=effort, seed=1))
        if seconds <= allowed:
            break
    cells = [(exact(theirs, "centered"), allowed), (exact(ours, "centered"), seconds)]
    return dim, n, *(f"{value:.4g} in {took:.2f} s" for value, took in cells), f"{effort:.2g}"


def main():
    warnings.simplefilter("ignore")  # Sobol' points prefer a power of 2
    headers = ("Measure", "d", "n", "Sobol'", "Published", "qmc", "Ratio", "Time")
    table("Optimised designs", headers, (beside_published(*row) for row in PUBLISHED))
    sizes = [(2, 20), (5, 50), (5, 100), (10, 100), (20, 200), (5, 1000)]
    headers = ("d", "n", "SciPy", "qmc", "Effort")
    table("Centered discrepancy, in SciPy's time", headers, (beside_scipy(*s) for s in sizes))
