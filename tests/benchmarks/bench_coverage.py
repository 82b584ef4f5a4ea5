"""How often the 95% intervals hold the known value, at fixed n and at a tolerance."""

import math
import os
import warnings
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from harness import table

from qmc_cli.engine import QmcError, integrate
from qmc_cli.engine.integrands.builtin import BUILTINS, make_builtin

RUNS = int(os.environ.get("RUNS", 1000))
KINDS = [
    ("sobol", "owen"),
    ("sobol", "lms"),
    ("sobol", "digital-shift"),
    ("sobol", "shift"),
    ("lattice", "shift"),
]
# An expression in c, how c is drawn for each run, and the integral.
HARD = [
    ("exp(x1) * (x1 < c)", (0.99, 0.99), math.expm1),
    ("exp(x1) * (x1 < c)", (0, 1), math.expm1),
    ("exp(x2) + (x1 < c)", (0, 1), lambda c: math.e - 1 + c),
    ("x1 < c", (0, 1), lambda c: c),
    ("x1 + x2 + x3 > 3 - c", (0.1, 0.5), lambda c: c**3 / 6),
    ("where(x1 + x2 < c, x1, nan)", (0.5, 1), lambda c: c / 3),
]


def problems(case):
    """For each run, the arguments that state the problem, and the integral."""
    if case in BUILTINS:
        dim = BUILTINS[case].default_dim or 4
        return [
            ({"function": f"builtin:{case}", "dim": dim}, make_builtin(case, dim, {}).exact())
        ] * RUNS
    text, ends, integral = HARD[case]
    drawn = np.random.default_rng(case).uniform(*ends, RUNS).tolist()
    stated = {"function": text, "on_failure": "skip" if "nan" in text else None}
    return [({**stated, "param": {"c": c}}, integral(c)) for c in drawn]


def cell(problems, replicates, kind, count=256):
    """At that n, and with tolerances of 1/4 to 1/2 of the half-width."""
    method = {"family": kind[0], "randomize": kind[1]} if kind[1:] else {"method": kind[0]}
    method |= {"replicates": replicates, "threads": 1}

    def run(problem, seed, **goal):
        """The estimate, whether it misleads, and whether it came with a warning."""
        stated, exact = problem
        with warnings.catch_warnings(record=True) as said:
            warnings.simplefilter("always")
            warnings.filterwarnings("ignore", r"\d+ of \d+ evaluations failed")
            try:
                found = integrate(**stated, **method, **goal, seed=seed)[-1]
            except QmcError as short:
                found = short.rows[-1]
        return found, not said and not found.lower <= exact <= found.upper, said

    def coverage(runs):
        misled, warned = (np.mean([bool(run[k]) for run in runs]) for k in (1, 2))
        return f"{100 - 100 * misled:.1f}" + f" ({100 * warned:.0f})" * bool(warned >= 0.005)

    each = list(enumerate(problems))
    fixed = [run(problem, seed, n=count) for seed, problem in each]
    usual = np.median([e.upper - e.estimate for e, _, _ in fixed if e.stderr])
    stopped = [
        run(problem, len(each) + k, tol=usual / 2 ** (1 + k / len(each)), max_evaluations=2**22)
        for k, problem in each
    ]
    return f"{coverage(fixed)} / {coverage(stopped)}"


def label(case):
    if case in BUILTINS:
        return f"`{case}`"
    text, (low, high), _ = HARD[case]
    return f"`{text}`, c " + (f"= {low}" if low == high else f"from {low} to {high}")


def main():
    with ProcessPoolExecutor() as pool:
        cases = [*((name, 16) for name in BUILTINS), ("asian-arithmetic", 64)]
        cases += [(k, 16) for k in range(len(HARD))]
        cells = iter(
            [pool.submit(cell, problems(case), r, kind) for case, r in cases for kind in KINDS]
        )
        rows = ([label(case), r, *(next(cells).result() for _ in KINDS)] for case, r in cases)
        table(
            f"Held or warned of in {RUNS} runs: fixed / stopped (warned of)",
            ["Integrand", "r", *map(" ".join, KINDS)],
            rows,
        )
