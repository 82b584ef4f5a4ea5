"""The error from 2^16 evaluations, by --method adaptive and by peers."""

import os
import re
import sys
import warnings
import zlib
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
from harness import table
from scipy import special
from scipy.stats import gmean, qmc

from qmc_cli.engine import integrate

sys.path.append(str(Path(__file__).parents[1]))
from integrals import FURTHER, USUAL

SEEDS = int(os.environ.get("SEEDS", 24))
N, R = 2**12, 16
ROUNDING = 1e-15


def drawn(name, seed):
    return {**USUAL, **FURTHER}[name](np.random.default_rng([seed, zlib.crc32(name.encode())]))


def on_the_cube(case):
    def function(u):
        u = np.clip(u, 2.0**-53, 1 - 2.0**-53)
        return np.asarray(case.function(special.ndtri(u) if case.dist else u), dtype=float)

    return function


def by_scipy(case, seed):
    rng, function = np.random.default_rng(seed), on_the_cube(case)
    return np.mean([function(qmc.Sobol(case.dim, bits=52, seed=rng).random(N)) for _ in range(R)])


def by_qmcpy(case, seed):
    import qmcpy

    sets = qmcpy.Lattice(case.dim, replications=R, seed=seed)(N)
    return np.mean([on_the_cube(case)(1 - np.abs(2 * u - 1)) for u in sets])


def by_vegas(case, seed):
    """A quarter of the evaluations adapt it. The rest go unweighted, which is unbiased."""
    import vegas

    function, rng = vegas.lbatchintegrand(on_the_cube(case)), np.random.default_rng(seed)
    integrator = vegas.Integrator([[0, 1]] * case.dim, ran_array_generator=rng.random)
    integrator(function, nitn=4, neval=N)
    return integrator(function, nitn=1, neval=N * R * 3 // 4, adapt=False).mean


def errors(name, seed):
    case = drawn(name, seed)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        (ours,) = integrate(**case.stated, method="adaptive", seed=seed, threads=1)
        found = [peer(case, seed) for peer in (by_scipy, by_qmcpy, by_vegas)]
    missed = np.abs(np.array([*found, ours.estimate]) - case.exact) / abs(case.size or case.exact)
    return missed, re.sub(r" (of rank|to order) \d+", "", ours.strategy)


def shown(x):
    return (
        f"{float(f'{x:.2g}'):g}"
        if 0.01 <= x < 1e4
        else f"{x:.0e}".replace("e+0", "e").replace("e+", "e")
    )


def rows(runs):
    gains = []
    for name, futures in runs.items():
        missed, strategies = zip(*(future.result() for future in futures), strict=True)
        rms = np.maximum(np.sqrt(np.square(missed).mean(axis=0)), ROUNDING)
        gains.append(rms[0] / rms[1:])
        usual = Counter(strategies).most_common(1)[0][0]
        yield name, f"{rms[0]:.0e}", *map(shown, gains[-1]), usual
    yield "Geometric mean", "", *map(shown, gmean(gains)), ""


def main():
    headers = ["Integrand, d", "SciPy's error", "QMCPy", "vegas", "adaptive", "Usual choice"]
    with ProcessPoolExecutor() as pool:
        for title, names in (("Usual", USUAL), ("Further", FURTHER)):
            runs = {name: [pool.submit(errors, name, s) for s in range(SEEDS)] for name in names}
            table(f"{title} integrands: gains over SciPy in {SEEDS} runs", headers, rows(runs))
