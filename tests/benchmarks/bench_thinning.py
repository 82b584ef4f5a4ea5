"""Thinned subsets beside random ones, on a skewed sample whose columns depend on each other."""

import warnings

import numpy as np
from harness import table

from qmc_cli.engine import score, thin

M, N, SEEDS = 2**15, 256, 8


def sample(rng, dim):
    z = rng.normal(size=(M, dim))
    z[:, 1:] = z[:, 1:] / 2 + z[:, :-1] ** 2 / 2
    z[:, 0] = np.exp(z[:, 0])
    return z


def smooth_values(rng, rows):
    """200 random cosine waves, about a radian to a standard deviation."""
    dim = rows.shape[1]
    scaled = (rows - rows.mean(axis=0)) / rows.std(axis=0)
    return np.cos(scaled @ rng.normal(size=(dim, 200)) / np.sqrt(dim) + rng.uniform(0, 7, 200))


def measure(dim):
    stars, errors = np.zeros((2, SEEDS)), np.zeros((2, SEEDS))
    for seed in range(SEEDS):
        rng = np.random.default_rng(seed)
        rows = sample(rng, dim)
        values = smooth_values(rng, rows)
        kept = thin(rows, N, seed=seed)
        for k, chosen in enumerate([kept, rng.choice(M, N, replace=False)]):
            stars[k, seed] = score(rows[chosen], against=rows, time_limit=3).lower
        errors[:, seed] = (
            ((values[kept].mean(0) - values.mean(0)) ** 2).mean(),
            values.var(0).mean() / N,
        )
    (ours, random), gain = stars.mean(axis=1), np.sqrt(errors[1].sum() / errors[0].sum())
    return dim, f"{ours:.3f}", f"{random:.3f}", f"{random / ours:.1f}", f"{gain:.1f}"


def main():
    warnings.simplefilter("ignore")  # past d = 2 the searches are cut short, as the docs say
    headers = ("d", "Star, thinned", "Star, random", "Gain in star", "Gain in smooth averages")
    table(f"Thinning {M} rows to {N}", headers, map(measure, (2, 5, 20)))
