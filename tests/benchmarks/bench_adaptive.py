"""How often the 95% intervals of --method adaptive hold the known value."""

import os
import warnings
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from bench_accuracy import FURTHER, USUAL, drawn
from harness import table

from qmc_cli.engine import QmcError, integrate

RUNS = int(os.environ.get("RUNS", 40))


def run(case, seed, **goal):
    """The half-width, whether it held, and whether it came with a warning."""
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        try:
            (row,) = integrate(**case.stated, **goal, method="adaptive", seed=seed, threads=1)
        except QmcError as short:
            (row,) = short.rows
    held = row.stderr is not None and row.lower <= case.exact <= row.upper
    return row.stderr and row.upper - row.estimate, held, bool(said)


def both(name, seed):
    """At the default size; then afresh, to 1/2 to 1 times its half-width, or at least 1e-6."""
    case = drawn(name, seed)
    width, *fixed = run(case, seed)
    tol = max((width or 0) / 2 ** (seed / RUNS), 1e-6 * abs(case.size or case.exact))
    return fixed, run(case, RUNS + seed, tol=tol, max_evaluations=2**20)[1:]


def cells(runs):
    shares = 100 * np.mean(runs, axis=0)
    return [f"{held:.1f}" + f" ({warned:.1f})" * bool(warned) for held, warned in shares]


def rows(runs):
    found = []
    for name, futures in runs.items():
        found += (own := [future.result() for future in futures])
        yield name, *cells(own)
    yield "All", *cells(found)


def main():
    with ProcessPoolExecutor() as pool:
        runs = {
            name: [pool.submit(both, name, seed) for seed in range(RUNS)]
            for name in (*USUAL, *FURTHER)
        }
        title = f"Held in {RUNS} runs (warned of)"
        table(title, ["Integrand, d", "Default size", "After a tolerance"], rows(runs))
