"""How often the 95% intervals hold the known value, at fixed n and at a tolerance."""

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
CONTEXT = Context(threads=1)


def cell(name, replicates, kind):
    """At n = 256, and with tolerances around the half-widths of n = 512 to 1024."""
    points = PointOptions(BUILTINS[name].default_dim or 4)
    problem = make_problem(Source("builtin", name), points)
    runner = Runner(partial(in_process, 1), CONTEXT)

    def estimate(seed, goal):
        methods = plan_methods(
            MethodOptions(["rqmc"], kind[:1], kind[1:], replicates, seed), points, CONTEXT
        )
        return integrate(problem, methods, goal, runner)[0].estimates[0]

    def coverage(found):
        return f"{100 * np.mean([e.lower <= problem.exact[0] <= e.upper for e in found]):.1f}"

    fixed = [estimate(seed, Goal(256)) for seed in range(RUNS)]
    usual = np.median([e.upper - e.estimate for e in fixed])
    stopped = [estimate(RUNS + k, Goal(tol=usual / 2 ** (1 + k / RUNS))) for k in range(RUNS)]
    return f"{coverage(fixed)} / {coverage(stopped)}"


def main():
    with ProcessPoolExecutor() as pool:
        cases = [*((name, 16) for name in BUILTINS), ("asian-arithmetic", 64)]
        cells = iter([pool.submit(cell, *case, kind) for case in cases for kind in KINDS])
        rows = ([f"`{name}`", r, *(next(cells).result() for _ in KINDS)] for name, r in cases)
        table(
            f"Coverage in {RUNS} runs: fixed / stopped",
            ["Integrand", "r", *map(" ".join, KINDS)],
            rows,
        )
