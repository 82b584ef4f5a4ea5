"""Plain, slow definitions, to test the fast ones against."""

import math
from fractions import Fraction
from itertools import combinations_with_replacement, product

import numpy as np


def digits_of(i, base):
    return [i % base, *digits_of(i // base, base)] if i else []


def from_digits(digits, base):
    return sum(Fraction(a, base ** (k + 1)) for k, a in enumerate(digits))


def radical_inverse(i, base):
    return from_digits(digits_of(i, base), base)


def faure(i, dim, base):
    a, point = digits_of(i, base), []
    for _ in range(dim):
        point.append(from_digits(a, base))
        a = [sum(math.comb(i, k) * a[i] for i in range(k, len(a))) % base for k in range(len(a))]
    return point


def p2(vector, n, weights):
    x = np.outer(np.arange(n), np.array(vector) % n) % n / n
    return (1 + np.array(weights) * 2 * np.pi**2 * (x * x - x + 1 / 6)).prod(axis=1).mean() - 1


def t_value(points, base):
    n, dim = points.shape
    m = round(math.log(n, base))
    for t in range(m + 1):
        shapes = (s for s in product(range(m - t + 1), repeat=dim) if sum(s) == m - t)
        cells = (np.floor(points * base ** np.array(s) + 1e-12) for s in shapes)
        if all((np.unique(c, axis=0, return_counts=True)[1] == base**t).all() for c in cells):
            return t
    raise AssertionError


def _corners(*samples):
    rows = np.concatenate(samples)
    return np.array(list(product(*(np.unique([*column, 1]) for column in rows.T))))


def star(points):
    y = _corners(points)
    closed = (points <= y[:, None]).all(axis=2).mean(axis=1) - y.prod(axis=1)
    opened = y.prod(axis=1) - (points < y[:, None]).all(axis=2).mean(axis=1)
    return max(closed.max(), opened.max())


def two_sample_star(a, b):
    y = _corners(a, b)[:, None]
    return np.abs((a <= y).all(axis=2).mean(axis=1) - (b <= y).all(axis=2).mean(axis=1)).max()


def extreme(points):
    spans = [combinations_with_replacement(np.unique([0, *column, 1]), 2) for column in points.T]
    boxes = np.array(list(product(*spans)))
    low, high = boxes[:, None, :, 0], boxes[:, None, :, 1]
    volume = (high - low).prod(axis=2)[:, 0]
    closed = ((points >= low) & (points <= high)).all(axis=2).mean(axis=1) - volume
    opened = volume - ((points > low) & (points < high)).all(axis=2).mean(axis=1)
    return max(closed.max(), opened.max())


F = Fraction
HALF = F(1, 2)
# The mean of the kernel, its integral over one argument, and the kernel, as published.
L2 = {
    "l2-star": (F(1, 3), lambda x: (1 - x * x) / 2, lambda x, y: 1 - max(x, y)),
    "l2-extreme": (F(1, 12), lambda x: x * (1 - x) / 2, lambda x, y: min(x, y) - x * y),
    "centered": (
        F(13, 12),
        lambda x: 1 + abs(x - HALF) / 2 - (x - HALF) ** 2 / 2,
        lambda x, y: 1 + (abs(x - HALF) + abs(y - HALF) - abs(x - y)) / 2,
    ),
    "wrap-around": (
        F(4, 3),
        lambda x: F(4, 3),
        lambda x, y: F(3, 2) - abs(x - y) * (1 - abs(x - y)),
    ),
    "mixture": (
        F(19, 12),
        lambda x: F(5, 3) - abs(x - HALF) / 4 - (x - HALF) ** 2 / 4,
        lambda x, y: (
            F(15, 8) - (abs(x - HALF) + abs(y - HALF) + 3 * abs(x - y)) / 4 + (x - y) ** 2 / 2
        ),
    ),
}


def l2_square(name, points, weights=None):
    mean, single, pair = L2[name]
    rows = [[F(x) for x in row] for row in points.tolist()]

    def over(values):
        if weights is None:
            return math.prod(values)
        return math.prod(1 + F(w) * (v - (mean > 1)) for w, v in zip(weights, values, strict=True))

    singles = sum(over(map(single, x)) for x in rows) / len(rows)
    pairs = sum(over(map(pair, x, y)) for x in rows for y in rows) / len(rows) ** 2
    return over([mean] * len(rows[0])) - 2 * singles + pairs
