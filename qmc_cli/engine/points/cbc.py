"""Searches for rank-1 lattice generating vectors under the merit P2 with product weights.

P2 = -1 + mean_k prod_j (1 + gamma_j * omega(k * z_j / n)), with omega = 2 pi^2 B2.

Each k is (n/m)*u for one divisor m of n and one unit u modulo m. The units are a product of
cyclic groups, in whose exponents multiplying by z is a rotation. So the merits of all candidates z
are one cyclic correlation per divisor: Nuyens and Cools' fast component-by-component search.
"""

import math
from collections.abc import Sequence
from itertools import product

import numpy as np
from numpy.typing import NDArray

from qmc_cli.engine.context import SILENT, Context, Floats, Ints
from qmc_cli.engine.numerics.number_theory import factorize, is_power, primitive_root, show_count
from qmc_cli.errors import UsageError
from qmc_cli.frozen import frozen

MAX_POINTS = 2**26  # omega's numerator stays an exact float, and memory stays near 3 GB
MAX_KOROBOV_WORK = 2**36
SMALLEST_EMBEDDED = 2**6


@frozen
class LatticeRule:
    """A generating vector for n points; merits[j] is P2 of its first j + 1 components."""

    n: int
    vector: tuple[int, ...]
    merits: tuple[float, ...]


def default_weights(dim: int) -> list[float]:
    return [1 / j**2 for j in range(1, dim + 1)]


def _omega(k: Ints, n: int) -> Floats:
    # An integer numerator keeps the rounding of 1/6 out of merits as small as 1/n^2.
    return (n * n - 6 * k * (n - k)) * (math.pi**2 / (3 * n * n))


def _powers(generator: int, order: int, modulus: int) -> Ints:
    powers = np.array([1 % modulus], dtype=np.int64)
    while len(powers) < order:
        powers = np.concatenate([powers, powers * pow(generator, len(powers), modulus) % modulus])
    return powers[:order]


def _cycles(factors: dict[int, int], m: int) -> list[tuple[int, int]]:
    """(generator, order modulo m) of each cyclic factor of the units modulo n.

    z and -z give the same merit, so the sign is left out where it splits off.
    """
    n = math.prod(p**a for p, a in factors.items())
    cycles = []
    for p, a in factors.items():
        part, rest = math.gcd(p**a, m), n // p**a
        if p == 2:
            generator, order = 5, part // 4
        else:
            generator, order = primitive_root(p), (part - part // p) // (2 if rest == 1 else 1)
        lifted = 1 + rest * ((generator - 1) * pow(rest, -1, p**a))
        cycles.append((lifted % m, max(order, 1)))
    return cycles or [(0, 1)]


class _Correlator:
    """Cyclic correlation with a fixed array, by FFT."""

    def __init__(self, fixed: Floats) -> None:
        # One long transform thrashes the cache, so split it in two (Bailey's four steps).
        size = fixed.shape[0]
        rows = size
        if size >= 2**14:
            rows = max(f for f in range(1, math.isqrt(size // 16) + 1) if size % f == 0)
        self.shape = (rows, size // rows, *fixed.shape[1:])
        self.axes = tuple(range(1, len(self.shape)))
        turns = np.outer(np.arange(rows // 2 + 1), np.arange(size // rows)) / size
        self.twiddle = np.exp(-2j * np.pi * turns).reshape(turns.shape + (1,) * (fixed.ndim - 1))
        self.spectrum = self._forward(fixed).conj()

    def _forward(self, values: Floats) -> NDArray[np.complex128]:
        spectrum = np.fft.rfft(values.reshape(self.shape), axis=0)
        spectrum *= self.twiddle
        return np.fft.fftn(spectrum, axes=self.axes, out=spectrum)

    def __call__(self, values: Floats) -> Floats:
        spectrum = self._forward(values)
        spectrum *= self.spectrum
        np.fft.fftn(spectrum, axes=self.axes, norm="forward", out=spectrum)
        spectrum *= self.twiddle
        np.conjugate(spectrum, out=spectrum)
        return np.fft.irfft(spectrum, self.shape[0], axis=0).reshape(values.shape)


class _Orbit:
    """The indices k of order m, with their running product less one."""

    def __init__(self, factors: dict[int, int], m: int) -> None:
        self.m = m
        self.units: Ints = np.ones((), dtype=np.int64)
        for generator, order in _cycles(factors, m):
            self.units = np.multiply.outer(self.units, _powers(generator, order, m)) % m
        self.axes = tuple(range(self.units.ndim))
        totient = math.prod(p**a - p ** (a - 1) for p, a in factorize(m).items())
        self.copies = totient // self.units.size
        self.omega = _omega(self.units, m)
        self.correlator = _Correlator(self.omega * self.copies)
        self.excess = np.zeros_like(self.omega)

    def correlation(self) -> Floats:
        """The sum over k of excess(k) * omega(k z / n), for every z."""
        return self.correlator(self.excess)

    def include(self, exponents: Sequence[int], weight: float) -> None:
        term = np.roll(self.omega, [-e for e in exponents], self.axes)
        term *= weight
        term *= 1 + self.excess
        self.excess += term

    def noise(self) -> float:
        """A generous estimate of the rounding error in `correlation`."""
        largest = max(float(self.excess.max()), -float(self.excess.min()))
        return 4e-15 * math.sqrt(self.m) * largest

    def total(self) -> float:
        return self.copies * float(self.excess.sum())


def _orbits(n: int) -> list[_Orbit]:
    factors = factorize(n)
    choices = product(*([p**e for e in range(a + 1)] for p, a in factors.items()))
    return [_Orbit(factors, m) for m in sorted(map(math.prod, choices))]


def _add_periodic(whole: Floats, period: Floats) -> Floats:
    """Add to `whole`, in place, `period` repeated along every axis."""
    split = [s for w, p in zip(whole.shape, period.shape, strict=True) for s in (w // p, p)]
    view = whole.reshape(split)
    view += period.reshape([s for p in period.shape for s in (1, p)])
    return whole


def _fixed_scores(orbits: list[_Orbit]) -> tuple[Floats, float]:
    """The part of each candidate's merit that depends on it, and its rounding noise."""
    scores = orbits[-1].correlation()
    for orbit in orbits[1:-1]:
        _add_periodic(scores, orbit.correlation())
    return scores, orbits[-1].noise()


def _embedded_scores(orbits: list[_Orbit], weight: float) -> tuple[Floats, float]:
    """The sum over the sizes 2^m of (merit / the best merit at that size)^2, and its noise."""
    sums, scores, total, best = np.zeros(1), np.zeros(1), 0.0, 1.0
    for orbit in orbits:
        sums = _add_periodic(orbit.correlation(), sums)
        total += orbit.total()
        if orbit.m >= min(SMALLEST_EMBEDDED, orbits[-1].m):
            merits = sums + (total / weight + math.pi**2 / (3 * orbit.m))
            best = float(merits.min())
            merits /= best
            scores = _add_periodic(np.square(merits, out=merits), scores)
    return scores, 1e-13 + 4 * orbits[-1].noise() / best


def _first_best(scores: Floats, noise: float, units: Ints, n: int) -> int:
    """The position of the best candidate; ties go to the smallest z, whatever the rounding."""
    tied = np.flatnonzero(scores.ravel() <= scores.min() + noise)
    z = units.ravel()[tied]
    return int(tied[np.argmin(np.minimum(z, n - z))])


def _forbid_repeats(scores: Floats, orbits: list[_Orbit], vector: list[int]) -> None:
    """Rule out z = +-z_j, which puts a projection on a line, at the first size that can."""
    for orbit in orbits:
        if orbit.units.size <= len(vector):
            continue
        used = np.zeros(orbit.m, dtype=bool)
        residues = np.array(vector) % orbit.m
        used[residues] = used[-residues] = True
        repeats = used[orbit.units]
        if not repeats.all():
            _add_periodic(scores, np.where(repeats, np.inf, 0.0))
            return


def _check(n: int, weights: Sequence[float]) -> None:
    if not 1 <= n <= MAX_POINTS:
        raise UsageError(
            f"the lattice search goes up to {show_count(MAX_POINTS)} points, not {show_count(n)}; "
            "for more, give a vector with --vector, --korobov or --parameters"
        )
    if not all(0 < weight < math.inf for weight in weights):
        raise UsageError("lattice weights must be positive and finite")
    if sum(math.log1p(weight * math.pi**2 / 3) for weight in weights) > 650:
        raise UsageError("the merit overflows under these weights; use smaller or decaying ones")


def _merit(orbits: list[_Orbit]) -> float:
    return math.fsum(orbit.total() for orbit in orbits) / orbits[-1].m


def cbc(
    n: int, weights: Sequence[float], *, extensible: bool = False, context: Context = SILENT
) -> LatticeRule:
    """Choose each component in turn. An extensible vector is good for every 2^m up to n."""
    _check(n, weights)
    if extensible and not is_power(n, 2):
        raise UsageError(f"an extensible lattice needs a power of two for -n, not {n}")
    orbits = _orbits(n)
    units = orbits[-1].units
    sizes = [o for o in orbits if o.m >= min(SMALLEST_EMBEDDED, n)] if extensible else orbits[-1:]
    vector: list[int] = []
    merits = []
    for j, weight in enumerate(weights):
        context.progress("Searching for a lattice", j / len(weights))
        position = 0
        if vector:
            scores, noise = (
                _embedded_scores(orbits, weight) if extensible else _fixed_scores(orbits)
            )
            _forbid_repeats(scores, sizes, vector)
            position = _first_best(scores, noise, units, n)
        exponents = [int(e) for e in np.unravel_index(position, units.shape)]
        for orbit in orbits:
            orbit.include(exponents, weight)
        z = int(units.flat[position])
        vector.append(min(z, n - z) or 1)
        merits.append(_merit(orbits))
    return LatticeRule(n, tuple(vector), tuple(merits))


def korobov(n: int, weights: Sequence[float], *, context: Context = SILENT) -> LatticeRule:
    """The best vector of the form (1, a, a^2, ...), by trying every a."""
    _check(n, weights)
    if n * n * len(weights) > 4 * MAX_KOROBOV_WORK:
        most = math.isqrt(4 * MAX_KOROBOV_WORK // len(weights))
        raise UsageError(
            f"the Korobov search tries every multiplier, so in {len(weights)} dimensions it goes "
            f"up to {most} points; --search cbc is faster and usually better"
        )
    orbits = _orbits(n)
    units = orbits[-1].units

    def merits_of(position: int, every: bool) -> list[float]:
        exponents = np.unravel_index(position, units.shape)
        merits = []
        for orbit in orbits:
            orbit.excess[...] = 0
        for j, weight in enumerate(weights):
            for orbit in orbits:
                orbit.include([j * int(e) for e in exponents], weight)
            if every or j == len(weights) - 1:
                merits.append(_merit(orbits))
        return merits

    scores = np.empty(units.size)
    for position in range(units.size):
        context.progress("Searching for a lattice", position / units.size)
        scores[position] = merits_of(position, every=False)[0]
    position = _first_best(scores, 1e-15 + 1e-13 * scores.min(), units, n)
    a = int(units.flat[position])
    vector = tuple(pow(min(a, n - a), j, n) or 1 for j in range(len(weights)))
    return LatticeRule(n, vector, tuple(merits_of(position, every=True)))
