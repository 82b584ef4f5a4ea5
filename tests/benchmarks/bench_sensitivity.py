"""The error of Sobol' indices beside SALib's, and how often our intervals hold."""

import os
import warnings
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from harness import table
from SALib.analyze import sobol as analyze
from SALib.sample import sobol as sample

from qmc_cli.engine import sensitivity

SEEDS = range(int(os.environ.get("RUNS", 40)))
A = np.array([0, 1, 4.5, 9, 99, 99, 99, 99])


def ishigami(u):
    x = np.pi * (2 * u - 1)
    return np.sin(x[:, 0]) * (1 + 0.1 * x[:, 2] ** 4) + 7 * np.sin(x[:, 1]) ** 2


def ishigami_indices():
    first, pair = np.array([(1 + np.pi**4 / 50) ** 2 / 2, 49 / 8, 0]), 8 * np.pi**8 / 22500
    return np.array([first, first + pair * np.array([1, 0, 1])]) / (first.sum() + pair)


def g(u, kink=0.5):
    """With a kink elsewhere, each factor is still uniform on the same range."""
    return ((2 * np.where(u < kink, 1 - u / kink, (u - kink) / (1 - kink)) + A) / (1 + A)).prod(1)


def g_moved(u):
    return g(u, 0.37)


def g_indices():
    parts = 1 / (3 * (1 + A) ** 2)
    whole = (1 + parts).prod()
    return np.array([parts, parts * whole / (1 + parts)]) / (whole - 1)


CASES = {
    "Ishigami": (ishigami, ishigami_indices()),
    "g, d = 8": (g, g_indices()),
    "g, kinks at 0.37": (g_moved, g_indices()),
}


def ours(case, n, r, surrogate, seed):
    """The errors, and which intervals held."""
    function, exact = CASES[case]
    options = {"n": n, "replicates": r, "surrogate": surrogate, "seed": seed, "threads": 1}
    rows = sensitivity(function, exact.shape[1], call="batch", **options)[:-3]
    value, lower, upper = (
        np.array([[getattr(row, kind + end) for row in rows] for kind in ("first", "total")])
        for end in ("", "_lower", "_upper")
    )
    return value - exact, (lower - 1e-12 <= exact) & (exact <= upper + 1e-12)


def salib(case, count, seed):
    function, exact = CASES[case]
    dim = exact.shape[1]
    problem = {"num_vars": dim, "names": list(map(str, range(dim))), "bounds": [[0, 1]] * dim}
    values = function(sample.sample(problem, count, calc_second_order=False, seed=seed))
    found = analyze.analyze(problem, values, calc_second_order=False, num_resamples=2)
    return np.array([found["S1"], found["ST"]]) - exact


def rms(errors):
    return " / ".join(f"{e:.1e}" for e in np.sqrt(np.square(errors).mean(axis=(0, 2))))


def row(case, n, r):
    warnings.simplefilter("ignore")
    function, exact = CASES[case]
    dim = exact.shape[1]
    plan = sensitivity(function, dim, n=n, replicates=r, dry_run=True).problem.evaluations
    count = 1 << (plan // (dim + 2)).bit_length()
    cells = [case, f"{plan:,}", f"{count * (dim + 2):,}"]
    cells.append(rms([salib(case, count, seed) for seed in SEEDS]))
    for surrogate in (False, True):
        errors, held = zip(*(ours(case, n, r, surrogate, seed) for seed in SEEDS), strict=True)
        cells.append(f"{rms(errors)} ({np.mean(held):.0%})")
    return cells


def main():
    with ProcessPoolExecutor() as pool:
        sizes = [(64, 8), (256, 16), (4096, 16)]
        rows = [pool.submit(row, case, *size) for case in CASES for size in sizes]
        table(
            f"Root-mean-square error in {len(SEEDS)} runs: first / total (intervals that held)",
            ("Function", "Evaluations", "SALib's", "SALib", "`qmc`", "`--surrogate`"),
            (each.result() for each in rows),
        )
