"""The error that a large replicate will have, from one small one.

A replicate is made of smaller ones, whose spread shows the error at their size. The Walsh
coefficients of a net's values, or the Fourier coefficients of a lattice's, are aliased sums just as
the error is, and the small ones show with little noise how fast it falls (as in Hickernell and
Jiménez Rugama's cubature). The constants here were set by simulation.
"""

import math

import numpy as np

from qmc_cli.engine.context import Floats
from qmc_cli.engine.estimation.adaptive.maps import Rule


def _walsh_powers(terms: Floats) -> Floats:
    count, n = terms.shape
    for _ in range(n.bit_length() - 1):
        pairs = terms.reshape(count, -1, 2)
        terms = np.concatenate([pairs[..., 0] + pairs[..., 1], pairs[..., 0] - pairs[..., 1]], 1)
    return np.asarray(np.square(terms[:, 1:] / n))


def _fourier_powers(terms: Floats) -> Floats:
    order = np.zeros(1, dtype=np.int64)
    while len(order) < terms.shape[1]:  # from the order of radical inverses
        order = np.r_[2 * order, 2 * order + 1]
    return np.square(np.abs(np.fft.rfft(terms[:, order], norm="forward")[:, 1:]))


def _noise(terms: Floats, rule: Rule) -> float:
    powers = np.sort(_fourier_powers(terms) if rule.is_lattice else _walsh_powers(terms))
    return float(powers[:, : powers.shape[1] * 3 // 4].mean(axis=1).sum())


def rate_of(terms: Floats, rule: Rule) -> float:
    """The exponent at which the error is falling."""
    if terms.shape[1] < 64 or not (now := _noise(terms, rule)):
        return 0.5
    before = _noise(terms.reshape(4 * len(terms), -1), rule) / 4
    return min(max(math.log(max(before / now, 1), 16), 0.5), rule.best_rate)


def foreseen_variance(terms: Floats, rule: Rule, growth: float) -> float:
    """Of the mean of a set `growth` times as large, summed over the rows."""
    seen = rate_of(terms, rule)
    rate = min(seen + (seen - 0.5) * rule.quickening, rule.best_rate)
    found = [
        float(terms.reshape(len(terms), k, -1).mean(axis=2).var(axis=1, ddof=1).sum())
        / (k * growth) ** (2 * rate)
        for k in ((2, 4) if rate > 2 else (4, 8, 16))
        if k <= terms.shape[1]
    ]
    direct = sum(found) / max(len(found), 1)
    if seen > 1.1 or terms.shape[1] < 16:
        return float(direct)
    # At a slow rate the coefficients have the error's size too, and steady the guess.
    return float(direct**0.6 * (_noise(terms, rule) / growth ** (2 * rate)) ** 0.4)
