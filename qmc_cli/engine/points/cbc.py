"""Searches for the generating vector z of a rank-1 lattice, whose points are frac(k z / n).

Both minimise the merit P2 under product weights, which lattice_merit.py defines and computes.

`cbc` is the fast component-by-component search of Nuyens and Cools (2006): it chooses each
component in turn, as the best given those before it. Its extensible form makes one vector good for
every power of two up to n. Like Cools, Kuo and Nuyens (2006), it compares each size's merit with
the best at that size; it minimises the sum of the squares of those ratios.

`korobov` tries every vector of the form (1, a, a^2, ...).

The candidates are the units modulo n. A "position" is a candidate's flat index in their array.
"""

import math
from collections.abc import Sequence

import numpy as np

from qmc_cli.engine.context import SILENT, Context, Floats
from qmc_cli.engine.numerics.number_theory import is_power, show_count
from qmc_cli.engine.points.lattice_merit import Orbit, add_periodic, make_orbits, merit
from qmc_cli.errors import UsageError
from qmc_cli.frozen import frozen
from qmc_cli.messages import option

MAX_POINTS = 2**26  # omega's numerator stays an exact float, and memory stays near 3 GB
MAX_KOROBOV_WORK = 2**38  # the largest n^2 d, to which that search's time is proportional
MIN_EMBEDDED_SIZE = 2**6  # an extensible vector is not judged at smaller sizes; a heuristic

# The largest logarithm of a term of the merit. A float ends at exp(709), so this leaves room for
# the sums of such terms.
_MAX_LOG_TERM = 650

# Scores that differ by less than their rounding errors count as tied. These allowances for the
# rounding are heuristics.
_RELATIVE_NOISE = 1e-13
_ABSOLUTE_NOISE = 1e-15
_EMBEDDED_NOISE_FACTOR = 4  # from the noise of one ratio to that of the sum of squared ratios

_PROGRESS_LABEL = "Searching for a lattice"


@frozen
class LatticeRule:
    """The result of a search."""

    n: int  # the number of points
    vector: tuple[int, ...]  # the generating vector
    merits: tuple[float, ...]  # merits[j] is P2 of the first j + 1 components


def default_weights(dim: int) -> list[float]:
    """Return the weights 1 / j^2, under which the earlier coordinates matter more."""
    return [1 / j**2 for j in range(1, dim + 1)]


def cbc(
    n: int, weights: Sequence[float], *, extensible: bool = False, context: Context = SILENT
) -> LatticeRule:
    """Choose one component for each weight, in turn, for n points.

    An extensible vector is good for every power of two up to n. No component is repeated, nor is z
    used as n - z, while there are others left.
    """
    _check_search(n, weights)
    if extensible and not is_power(n, 2):
        raise UsageError(f"an extensible lattice needs a power of two for {option('-n')}, not {n}")
    orbits = make_orbits(n)
    candidates = orbits[-1].units
    vector: list[int] = []
    merits = []
    for j, weight in enumerate(weights):
        context.progress(_PROGRESS_LABEL, j / len(weights))
        # All candidates are equally good as the first component, and position 0 holds z = 1.
        position = _choose_component(orbits, vector, weight, extensible) if vector else 0
        exponents = [int(exponent) for exponent in np.unravel_index(position, candidates.shape)]
        for orbit in orbits:
            orbit.include(exponents, weight)
        z = int(candidates.flat[position])
        vector.append(max(min(z, n - z), 1))  # For n = 1 the only candidate is 0.
        merits.append(merit(orbits))
    return LatticeRule(n, tuple(vector), tuple(merits))


def _check_search(n: int, weights: Sequence[float]) -> None:
    if not 1 <= n <= MAX_POINTS:
        raise UsageError(
            f"the lattice search supports at most {show_count(MAX_POINTS)} points, not "
            f"{show_count(n)}; reduce {option('-n')}, or generate the points from your own vector "
            f"with {option('--vector')}, {option('--korobov')} or {option('--parameters')}"
        )
    if not all(0 < weight < math.inf for weight in weights):
        raise UsageError("lattice weights must be positive and finite")
    # The largest term is that of k = 0, where omega is pi^2 / 3.
    log_largest_term = sum(math.log1p(weight * math.pi**2 / 3) for weight in weights)
    if log_largest_term > _MAX_LOG_TERM:
        raise UsageError(
            f"these {option('--weights')} are so large that the lattice's merit overflows; use "
            "smaller weights, or decreasing ones such as 1/j^2"
        )


def _choose_component(
    orbits: list[Orbit], vector: list[int], weight: float, extensible: bool
) -> int:
    """Return the position of the best candidate to follow the components in `vector`."""
    if extensible:
        smallest_size = min(MIN_EMBEDDED_SIZE, orbits[-1].m)
        judged = [orbit for orbit in orbits if orbit.m >= smallest_size]
        scores, noise = _embedded_scores(orbits, weight, smallest_size)
    else:
        judged = [orbits[-1]]
        scores, noise = _single_size_scores(orbits)
    _forbid_repeats(scores, judged, vector)
    return _best_position(scores, noise, orbits[-1])


def _single_size_scores(orbits: list[Orbit]) -> tuple[Floats, float]:
    """Return the part of each candidate's merit that depends on it, and its rounding noise."""
    scores = orbits[-1].correlation()
    for orbit in orbits[1:-1]:  # The first orbit, k = 0, is the same for every candidate.
        add_periodic(scores, orbit.correlation())
    return scores, orbits[-1].noise()


def _embedded_scores(
    orbits: list[Orbit], weight: float, smallest_size: int
) -> tuple[Floats, float]:
    """Return each candidate's sum over the sizes of (merit / the best merit)^2, and its noise.

    The lattice of m points consists of the orbits up to m, so the sums carry on from size to size.
    """
    correlations = np.zeros(1)
    total_excess = 0.0
    scores = np.zeros(1)
    best = 1.0
    for orbit in orbits:
        correlations = add_periodic(orbit.correlation(), correlations)
        total_excess += orbit.total()
        if orbit.m >= smallest_size:
            # This is P2 times m / weight. The last term is the sum of omega over the m points.
            merits = correlations + (total_excess / weight + math.pi**2 / (3 * orbit.m))
            best = float(merits.min())
            merits /= best
            scores = add_periodic(np.square(merits, out=merits), scores)
    return scores, _RELATIVE_NOISE + _EMBEDDED_NOISE_FACTOR * orbits[-1].noise() / best


def _forbid_repeats(scores: Floats, judged: list[Orbit], vector: list[int]) -> None:
    """Give an infinite score to plus or minus each earlier component, in place.

    Such a repeat would put a two-dimensional projection on a line. The comparison is modulo the
    smallest judged size that has other candidates left.
    """
    for orbit in judged:
        if orbit.units.size <= len(vector):
            continue
        residues = np.array(vector) % orbit.m
        is_used = np.zeros(orbit.m, dtype=bool)
        is_used[residues] = True
        is_used[-residues] = True
        is_repeat = is_used[orbit.units]
        if not is_repeat.all():
            add_periodic(scores, np.where(is_repeat, np.inf, 0.0))
            return


def _best_position(scores: Floats, noise: float, largest_orbit: Orbit) -> int:
    """Return the position of the least score. Ties go to the smallest z, whatever the rounding."""
    n = largest_orbit.m
    tied = np.flatnonzero(scores.ravel() <= scores.min() + noise)
    z = largest_orbit.units.ravel()[tied]
    return int(tied[np.argmin(np.minimum(z, n - z))])


def korobov(n: int, weights: Sequence[float], *, context: Context = SILENT) -> LatticeRule:
    """Return the best vector of the form (1, a, a^2, ...) for n points, by trying every a."""
    _check_search(n, weights)
    dim = len(weights)
    if n * n * dim > MAX_KOROBOV_WORK:
        max_points = math.isqrt(MAX_KOROBOV_WORK // dim)
        raise UsageError(
            f"the Korobov search tries every multiplier, so in {dim} dimensions it supports at "
            f"most {max_points} points; use {option('--search cbc')}, which is faster and usually "
            "better"
        )
    orbits = make_orbits(n)
    candidates = orbits[-1].units
    scores = np.empty(candidates.size)
    for position in range(candidates.size):
        context.progress(_PROGRESS_LABEL, position / candidates.size)
        scores[position] = _korobov_merits(orbits, position, weights, all_prefixes=False)[-1]
    noise = _ABSOLUTE_NOISE + _RELATIVE_NOISE * scores.min()
    best = _best_position(scores, noise, orbits[-1])
    a = int(candidates.flat[best])
    a = min(a, n - a)
    vector = tuple(max(pow(a, j, n), 1) for j in range(dim))  # For n = 1 every power is 0.
    return LatticeRule(n, vector, tuple(_korobov_merits(orbits, best, weights, all_prefixes=True)))


def _korobov_merits(
    orbits: list[Orbit], position: int, weights: Sequence[float], *, all_prefixes: bool
) -> list[float]:
    """Return P2 for the multiplier at this position: of each prefix, or of the whole vector."""
    exponents = np.unravel_index(position, orbits[-1].units.shape)
    for orbit in orbits:
        orbit.clear()
    merits = []
    for j, weight in enumerate(weights):
        exponents_of_power = [j * int(exponent) for exponent in exponents]
        for orbit in orbits:
            orbit.include(exponents_of_power, weight)
        if all_prefixes or j == len(weights) - 1:
            merits.append(merit(orbits))
    return merits
