"""Integrands with known values, for the adaptive method. Each draws its parameters afresh."""

import math
from dataclasses import dataclass
from functools import cache, partial
from itertools import product

import numpy as np
from scipy import special, stats
from scipy.integrate import quad


@dataclass
class Case:
    function: object
    dim: int
    exact: float
    dist: str | None = None
    size: float | None = None  # that errors are measured against, if not the value

    @property
    def stated(self):
        return {"function": self.function, "dim": self.dim, "dist": self.dist, "call": "batch"}


def gauss_rule(count, low, high):
    t, w = np.polynomial.legendre.leggauss(count)
    return low + (high - low) * (t + 1) / 2, w * (high - low) / 2


def _genz(rng, dim, total):
    a = rng.uniform(0.2, 1, dim)
    return a * total / a.sum(), rng.uniform(0.2, 0.8, dim)


def oscillatory(dim, rng):
    a, c = _genz(rng, dim, 9)
    exact = math.cos(2 * math.pi * c[0] + a.sum() / 2) * np.sinc(a / 2 / math.pi).prod()
    return Case(lambda x: np.cos(2 * math.pi * c[0] + (x * a).sum(1)), dim, exact, size=1)


def product_peak(dim, rng):
    a, c = _genz(rng, dim, 7.25)
    exact = (a * (np.arctan(a * c) + np.arctan(a - a * c))).prod()
    return Case(lambda x: 1 / (1 / a**2 + (x - c) ** 2).prod(1), dim, exact)


def corner_peak(dim, rng):
    a, _ = _genz(rng, dim, 1.85)
    t, w = special.roots_genlaguerre(80, dim)  # a power is a Laplace transform
    exact = w @ special.exprel(-np.outer(t, a)).prod(1) / math.factorial(dim)
    return Case(lambda x: (1 + (x * a).sum(1)) ** -(dim + 1.0), dim, exact)


def _bump(a, c):
    exact = (math.sqrt(math.pi) / 2 / a * (special.erf(a * c) + special.erf(a - a * c))).prod()
    return Case(lambda x: np.exp(-((a * (x - c)) ** 2).sum(1)), len(c), exact)


def gaussian(dim, rng):
    return _bump(*_genz(rng, dim, 7.03))


def continuous(dim, rng):
    a, c = _genz(rng, dim, 20.4)
    exact = (-(np.expm1(-a * c) + np.expm1(a * c - a)) / a).prod()
    return Case(lambda x: np.exp(-(a * np.abs(x - c)).sum(1)), dim, exact)


def discontinuous(dim, rng):
    a, c = _genz(rng, dim, 4.3)
    c[2:] = 1
    return Case(
        lambda x: np.exp((x * a).sum(1)) * (x <= c).all(1), dim, (np.expm1(a * c) / a).prod()
    )


def peak(dim, rng):
    return _bump(10, rng.uniform(0.35, 0.65, dim))


def powers(rng):
    return Case(lambda x: (x**-0.4).prod(1), 3, 0.6**-3)


def _log_prices(z):
    dim = z.shape[1]
    return math.log(100) + np.cumsum(0.005 / dim + 0.3 / math.sqrt(dim) * z, axis=1)


def geometric_asian(strike, rng, dim=32):
    mean = math.log(100) + 0.005 * (dim + 1) / (2 * dim)
    sd = 0.3 * math.sqrt((dim + 1) * (2 * dim + 1) / 6) / dim
    k = (mean - math.log(strike)) / sd
    exact = math.exp(mean + sd * sd / 2) * special.ndtr(k + sd) - strike * special.ndtr(k)
    return Case(
        lambda z: np.maximum(np.exp(_log_prices(z).mean(1)) - strike, 0), dim, exact, "normal"
    )


def arithmetic_asian(rng):
    exact = 8.561634  # to 4e-6, with the first principal component integrated exactly
    return Case(lambda z: np.maximum(np.exp(_log_prices(z)).mean(1) - 100, 0), 32, exact, "normal")


def _axes(rng, dim):
    return np.linalg.qr(rng.normal(size=(dim, dim)))[0]


def half_space(level, rng, dim=10):
    axis = _axes(rng, dim)[0]
    return Case(lambda z: (z * axis).sum(1) > level, dim, special.ndtr(-level), "normal")


def paraboloid(rng):
    a, b = _axes(rng, 10)[:2]
    exact = quad(lambda t: stats.norm.pdf(t) * special.ndtr(-4 - 0.2 * t * t), -9, 9, epsabs=0)[0]
    return Case(lambda z: (z * a).sum(1) - 0.2 * (z * b).sum(1) ** 2 > 4, 10, exact, "normal")


def four_regions(rng):
    axes, levels = _axes(rng, 10)[:4], rng.uniform(4.9, 5.2, 4)
    exact = -math.expm1(np.log1p(-special.ndtr(-levels)).sum())
    return Case(lambda z: (z @ axes.T > levels).any(1), 10, exact, "normal")


def keister(rng):
    exact = special.hyp1f1(3, 0.5, -0.25)
    return Case(lambda z: np.cos(np.sqrt((z * z).sum(1) / 2)), 6, exact, "normal", size=1)


_BORE = np.array(
    [
        [0.05, 100, 63070, 990, 63.1, 700, 1120, 9855],
        [0.15, 5e4, 115600, 1110, 116, 820, 1680, 12045],
    ]
)


def _flow(rw, r, tu, hu, tl, hl, length, kw):
    ratio = np.log(r / rw)
    return 2 * math.pi * tu * (hu - hl) / (ratio * (1 + tu / tl) + 2 * length * tu / (rw * rw * kw))


@cache
def _mean_flow():
    counts = 12, 1, 10, 1, 10, 1, 10, 8
    rules = [gauss_rule(count, *ends) for count, ends in zip(counts, _BORE.T, strict=True)]
    logs, weights = gauss_rule(24, *np.log(_BORE[:, 1]))
    rules[1] = np.exp(logs), weights * np.exp(logs)
    nodes, weights = (np.ix_(*parts) for parts in zip(*rules, strict=True))
    return (_flow(*nodes) * math.prod(weights)).sum() / np.ptp(_BORE, axis=0).prod()


def borehole(rng):
    return Case(lambda x: _flow(*(_BORE[0] + x * np.ptp(_BORE, axis=0)).T), 8, _mean_flow())


def wing_weight(rng):
    low = np.array([150, 220, 6, -10, 16, 0.5, 0.08, 2.5, 1700, 0.025])
    high = np.array([200, 300, 10, 10, 45, 1, 0.18, 6, 2500, 0.08])
    exponents = np.array([0.758, 0.0035, 0.6, -0.9, 0.006, 0.04, -0.3, 0.49, 0.49, 0])

    def parts(u):
        x = low + u * (high - low)
        x[:, 3] = np.cos(np.radians(x[:, 3]))
        return x**exponents, x[:, 0] * x[:, 9]

    def weight(u):
        factors, paint = parts(u)
        return 0.036 * 100**-0.3 * factors.prod(1) + paint

    u, w = gauss_rule(24, 0, 1)
    means = w @ parts(np.tile(u[:, None], 10))[0]
    return Case(weight, 10, 0.036 * 100**-0.3 * means.prod() + 175 * 0.0525)


def two_peaks(rng, dim=5):
    centres = rng.uniform(0.2, 0.4, dim), rng.uniform(0.6, 0.8, dim)
    a, b = (_bump(width, c) for width, c in zip((10, 16), centres, strict=True))
    return Case(lambda x: a.function(x) + 5 * b.function(x), dim, a.exact + 5 * b.exact)


def ridge(rng):
    a = rng.uniform(10, 30)
    mean = stats.irwinhall(4).pdf
    exact = 2 * quad(lambda s: mean(s + 2) * math.exp(-((a * s) ** 2)), 0, 1, epsabs=1e-14)[0]
    return Case(lambda x: np.exp(-((a * (x[:, :2].sum(1) - x[:, 2:].sum(1))) ** 2)), 4, exact)


def logarithm(rng):
    a = rng.uniform(0.5, 2, 3)

    def antiderivative(s):
        return s**3 * (math.log(s) / 6 - 11 / 36) if s else 0

    corners = product((0, 1), repeat=3)
    exact = sum((-1) ** sum(c) * antiderivative(a @ c) for c in corners) / a.prod()
    return Case(lambda x: -np.log((x * a).sum(1)), 3, exact, size=1)


def barrier(rng, dim=16):
    """A call that is knocked out from below, valued backwards by quadrature."""
    level, sd = math.log(rng.uniform(80, 95)), 0.3 / math.sqrt(dim)
    rules = gauss_rule(60, level, math.log(100)), gauss_rule(300, math.log(100), math.log(100) + 3)
    s, w = map(np.concatenate, zip(*rules, strict=True))
    value = np.maximum(np.exp(s) - 100, 0)
    step = stats.norm.pdf(s, np.r_[s, math.log(100)][:, None] + 0.005 / dim, sd) * w
    for _ in range(dim):
        value = step @ value[: len(s)]

    def payoff(z):
        logs = _log_prices(z)
        return np.maximum(np.exp(logs[:, -1]) - 100, 0) * (logs.min(1) > level)

    return Case(payoff, dim, value[-1], "normal")


def posterior(rng, dim=10):
    """The evidence of a linear model, whose posterior is 5 to 50 times narrower than the prior."""
    root, mode = _axes(rng, dim) * np.geomspace(5, 50, dim), rng.normal(size=dim)
    noise = np.linalg.inv(root @ root.T)
    exact = stats.multivariate_normal(cov=np.eye(dim) + noise).pdf(mode)
    exact *= math.sqrt(np.linalg.det(2 * math.pi * noise))
    return Case(lambda z: np.exp(-(((z - mode) @ root) ** 2).sum(1) / 2), dim, exact, "normal")


def banana(rng):
    bend, sd = rng.uniform(0.5, 1), rng.uniform(0.05, 0.2)
    wide = math.hypot(1, sd)
    along = quad(lambda t: stats.norm.pdf(t) * stats.norm.pdf(bend * t * t - 1, 0, wide), -9, 9)[0]
    return Case(lambda z: stats.norm.pdf(z[:, 1], bend * z[:, 0] ** 2 - 1, sd), 2, along, "normal")


def ball(rng):
    radius, centre = rng.uniform(0.1, 0.25), rng.uniform(0.3, 0.7, 4)
    return Case(lambda x: ((x - centre) ** 2).sum(1) < radius**2, 4, math.pi**2 / 2 * radius**4)


def largest(rng):
    return Case(lambda x: x.max(1), 8, 8 / 9)


GENZ = (oscillatory, product_peak, corner_peak, gaussian, continuous, discontinuous)
USUAL = {
    **{
        f"Genz {kind.__name__.replace('_', ' ')}, {dim}": partial(kind, dim)
        for kind in GENZ
        for dim in (4, 8)
    },
    "Narrow peak, 4": partial(peak, 4),
    "Narrow peak, 8": partial(peak, 8),
    "Product of x^-0.4, 3": powers,
    "Geometric Asian call, 32": partial(geometric_asian, 100),
    "The same at the strike 180": partial(geometric_asian, 180),
    "Arithmetic Asian call, 32": arithmetic_asian,
    "Half-space at 4 SD, 10": partial(half_space, 4),
    "Paraboloid at 4 SD, 10": paraboloid,
    "Keister, 6": keister,
    "Borehole, 8": borehole,
    "Wing weight, 10": wing_weight,
}
FURTHER = {
    "One region of 1e-6, 10": partial(half_space, 4.75),
    "Four regions of 1e-6 in all, 10": four_regions,
    "One region of 1e-9, 100": partial(half_space, 6, dim=100),
    "Two peaks, 5": two_peaks,
    "Correlated posterior, 10": posterior,
    "Curved posterior, 2": banana,
    "Diagonal ridge, 4": ridge,
    "Logarithm of a sum, 3": logarithm,
    "Barrier call, 16": barrier,
    "Small ball, 4": ball,
    "Largest coordinate, 8": largest,
}
