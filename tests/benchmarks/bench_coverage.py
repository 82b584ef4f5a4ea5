"""How often the 95% intervals hold the known value, at fixed n and at a tolerance."""

import math
import os
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
from harness import table

from qmc_cli.engine.context import Context
from qmc_cli.engine.integration.executors import in_process
from qmc_cli.engine.integration.integrate import Goal, integrate
from qmc_cli.engine.integration.jobs import Runner
from qmc_cli.engine.integration.library import BUILTINS
from qmc_cli.engine.integration.methods import MethodOptions, plan_methods
from qmc_cli.engine.integration.problem import make_problem
from qmc_cli.engine.integration.sources import Source
from qmc_cli.engine.points.design import PointOptions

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
]


def problems(case):
    if case in BUILTINS:
        points = PointOptions(BUILTINS[case].default_dim or 4)
        return [make_problem(Source("builtin", case), points)] * RUNS
    text, ends, integral = HARD[case]
    return [
        make_problem(
            Source("expression", text, params={"c": c}), PointOptions(), None, (integral(c),)
        )
        for c in np.random.default_rng(case).uniform(*ends, RUNS).tolist()
    ]


def cell(case, replicates, kind):
    """At n = 256, and with tolerances around the half-widths of n = 512 to 1024."""

    def run(problem, seed, goal):
        """The estimate, whether it misleads, and whether it came with a warning."""
        warnings = []
        runner = Runner(partial(in_process, 1), Context(1, warnings.append))
        options = MethodOptions(["rqmc"], kind[:1], kind[1:], replicates, seed)
        methods = plan_methods(options, PointOptions(), runner.context)
        found = integrate(problem, methods, goal, runner)[0].estimates[0]
        return found, not warnings and not found.lower <= problem.exact[0] <= found.upper, warnings

    def coverage(runs):
        misled, warned = (np.mean([bool(run[k]) for run in runs]) for k in (1, 2))
        return f"{100 - 100 * misled:.1f}" + f" ({100 * warned:.0f})" * bool(warned >= 0.005)

    each = list(enumerate(problems(case)))
    fixed = [run(problem, seed, Goal(256)) for seed, problem in each]
    usual = np.median([e.upper - e.estimate for e, _, _ in fixed if e.stderr])
    goals = (Goal(tol=usual / 2 ** (1 + k / RUNS), max_evaluations=2**22) for k in range(RUNS))
    stopped = [run(problem, RUNS + k, goal) for (k, problem), goal in zip(each, goals, strict=True)]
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
        cells = iter([pool.submit(cell, *case, kind) for case in cases for kind in KINDS])
        rows = ([label(case), r, *(next(cells).result() for _ in KINDS)] for case, r in cases)
        table(
            f"Held or warned of in {RUNS} runs: fixed / stopped (warned of)",
            ["Integrand", "r", *map(" ".join, KINDS)],
            rows,
        )
