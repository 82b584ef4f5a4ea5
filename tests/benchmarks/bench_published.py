"""The errors and the coverage of mc, rqmc and adaptive on published test problems.

Each line of problems.jsonl has a formula, the arguments of `integrate`, and the true value with its
rough uncertainty. docs/methods/accuracy.md says where the problems come from.
"""

import json
import os
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import NamedTuple

import numpy as np
from harness import table

from qmc_cli.engine import integrate

SEEDS = int(os.environ.get("SEEDS", 16))
LINES = Path(__file__).with_name("problems.jsonl").read_text(encoding="utf-8").splitlines()
PROBLEMS = [json.loads(line) for line in LINES]
# The further arguments of each method. Naming owen leaves out the comparison with a plain shift.
METHODS = {"mc": {}, "rqmc": {"randomize": "owen"}, "adaptive": {}}

VALUE_ROUNDING = 1e-9  # Some true values have only ten digits, so no smaller error is credited.
FAR_MISS = 3  # Margins of error. An honest 95% interval is almost never out by this many.


class Run(NamedTuple):
    error: float
    warned: bool
    covered: bool
    far_miss: bool


def run(problem, method, seed):
    """Integrate with the default 2^16 evaluations, and compare with the true value."""
    arguments = {**problem["arguments"], **METHODS[method]}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        (row,) = integrate(problem["function"], **arguments, method=method, seed=seed, threads=1)

    value = problem["value"]
    slack = max(problem["uncertainty"], VALUE_ROUNDING * abs(value))
    distance = abs(row.estimate - value)
    # The error of a logarithm is already a relative error.
    scale = 1 if "log_weight" in arguments else abs(value)
    error = max(distance, slack) / scale
    if row.stderr is None:
        return Run(error, warned=True, covered=False, far_miss=False)
    margin = max(row.upper - row.estimate, row.estimate - row.lower)
    covered = row.lower - slack <= value <= row.upper + slack
    return Run(error, bool(caught), covered, distance > FAR_MISS * margin + slack)


def run_all(problem):
    """Return the runs of each method on one problem."""
    return {method: [run(problem, method, seed) for seed in range(SEEDS)] for method in METHODS}


def rms_error(runs):
    return float(np.sqrt(np.mean([each.error**2 for each in runs])))


def two_digits(number):
    return f"{float(f'{number:.2g}'):,g}" if 0.01 <= number < 1e5 else f"{number:.1e}"


def median_and_range(ratios):
    low, middle, high = map(two_digits, np.quantile(ratios, [0, 0.5, 1]))
    return f"**{middle}** ({low} to {high})"


def error_row(name, results):
    mc, rqmc, adaptive = (np.array([rms_error(each[m]) for each in results]) for m in METHODS)
    medians = [f"{np.median(errors):.1e}" for errors in (mc, rqmc, adaptive)]
    gains = [median_and_range(mc / rqmc), median_and_range(rqmc / adaptive)]
    return name, len(results), *medians, *gains


def coverage_row(name, results, method):
    runs = [each for result in results for each in result[method]]
    quiet = [each for each in runs if not each.warned]
    warned = f"{1 - len(quiet) / len(runs):.0%}"
    covered = sum(each.covered for each in quiet)
    coverage = f"{covered / len(quiet):.0%}" if quiet else ""
    return name, method, warned, len(quiet), coverage, sum(each.far_miss for each in quiet)


def problem_row(problem, result):
    errors = [f"{rms_error(result[method]):.1e}" for method in METHODS]
    silent = [sum(each.far_miss and not each.warned for each in result[m]) for m in METHODS]
    return problem["group"], problem["name"], *errors, " / ".join(map(str, silent))


def main():
    with ProcessPoolExecutor() as pool:
        results = list(pool.map(run_all, PROBLEMS))
    groups = {}
    for problem, result in zip(PROBLEMS, results, strict=True):
        groups.setdefault(problem["group"], []).append(result)
    groups["all"] = results

    table(
        f"Median of the problems' root-mean-square relative errors, over {SEEDS} seeds",
        ["Group", "Problems", *METHODS, "Gain of rqmc over mc", "Gain of adaptive over rqmc"],
        [error_row(name, members) for name, members in groups.items()],
    )
    table(
        "The 95% intervals",
        ["Group", "Method", "Runs that warned", "Other runs", "Their coverage", "Far misses"],
        [coverage_row(name, members, m) for name, members in groups.items() for m in METHODS],
    )
    table(
        "Each problem",
        ["Group", "Problem", *METHODS, "Far misses with no warning"],
        map(problem_row, PROBLEMS, results),
    )
