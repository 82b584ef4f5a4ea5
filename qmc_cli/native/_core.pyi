"""Arrays are C-contiguous. `out` and `block` hold one point a row, and are written in place.

A word is the first 52 binary digits of a coordinate, as an integer.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

_Floats = NDArray[np.float64]
_Words = NDArray[np.uint64]
_Ints = NDArray[np.int64]

def limit_simd(level: int, /) -> int:
    """Use at most baseline (0), AVX2 (1) or AVX-512 (2); returns the level now in force."""

def fail_on_exit(message: str, /) -> None:
    """If this thread calls C's exit(), print the message and give status 1; "" undoes that."""

class Stop:
    """Ends the loops that were given it, from another thread."""

    def set(self) -> None: ...
    def __bool__(self) -> bool: ...

def fill_binary(out: _Floats, start: int, steps: _Words, shift: _Words, offset: float, /) -> None:
    """Word i is the shift XOR the steps (52, d) picked by i's Gray code; `offset` is added."""

def fill_owen(
    out: _Floats, start: int, heads: NDArray[np.uint32], tails: NDArray[np.uint32], keys: _Words, /
) -> None:
    """`fill_binary` under Owen's scramble, from steps split as owen.cpp describes."""

def fill_extensible(
    out: _Floats, start: int, first: _Words, steps: _Words, offset: float, /
) -> None:
    """From the words of index `start`, add the step of the index bit that turns on, modulo 1."""

def fill_lattice(out: _Floats, first: _Floats, vector: _Floats, n: float, shift: _Words, /) -> None:
    """Row i is ((first + i * vector) mod n) / n, shifted modulo 1 unless `shift` is empty."""

def fill_kronecker(out: _Floats, start: int, alpha: _Words, /) -> None:
    """frac(i * alpha), with alpha in 128-bit fixed point: high halves, then low halves."""

def fill_random(out: _Floats, start: int, keys: _Words, /) -> None: ...
def fill_strata(out: _Floats, start: int, n: int, keys: _Words, /) -> None:
    """Each column is a keyed permutation of 0..n-1."""

def fill_digits(
    out: _Floats,
    start: int,
    layout: _Ints,
    steps: NDArray[np.int32],
    owen_keys: _Words,
    offset: float,
    /,
) -> None:
    """`fill_binary` in any bases. `offset` counts cells; without keys nothing is scrambled.

    A row of `layout` is: base, digits r, position in `steps` of r steps and a shift of r digits
    each, and whether Owen's permutations are affine (primes only) rather than shuffled.
    """

def shift_modulo_one(block: _Floats, shift: _Words, /) -> None: ...
def exp(x: _Floats, /) -> None: ...
def log(x: _Floats, /) -> None: ...
def sin_turns(x: _Floats, /) -> None:
    """sin(2 pi x)."""

def mills_ratio(x: _Floats, /) -> None:
    """The normal tail beyond x >= 0, over the density at x."""

def normal_quantile(x: _Floats, /) -> None: ...
def matrix_product(out: _Floats, left: _Floats, right: _Floats, /) -> None: ...
def transpose(out: _Floats, block: _Floats, /) -> None: ...

class TextColumn:
    """Kinds: 'd' double, 'f' float, 'i' integer, 'l' an index into the labels."""

    def __init__(self, prefix: str, kind: str, labels: Sequence[str], /) -> None: ...

class TextLayout:
    """A precision of 0 prints the shortest digits that read back."""

    def __init__(self, columns: Sequence[TextColumn], row_end: str, precision: int, /) -> None: ...
    @property
    def row_capacity(self) -> int: ...
    def format(self, block: _Floats, out: NDArray[np.uint8], /) -> int:
        """Returns the number of bytes written."""

class Box:
    @property
    def value(self) -> float:
        """-2 if no box was found."""

    @property
    def thresholds(self) -> list[int]:
        """Per coordinate, the box holds the ranks below its threshold."""

class BoxProblem:
    """Maximise unit * (the weight inside an anchored box) + volume_sign * its volume.

    order[j] lists the points by coordinate j, and edges[j, t] is the box's side at threshold t.
    Weights are positive for volume_sign -1, negative for +1, and of any sign for 0.
    """

    def __init__(
        self, order: _Ints, edges: _Floats, weight: _Ints, unit: float, volume_sign: int, /
    ) -> None: ...
    def anneal(self, seed: int, sweeps: int, heat: float, stop: Stop, /) -> Box: ...
    def sweep_plane(self, stop: Stop, /) -> Box: ...

class BoxSearch:
    """Finds the best box if it reaches `floor`, and gives up once one passes `ceiling`."""

    def __init__(self, problem: BoxProblem, floor: float, ceiling: float, /) -> None: ...
    def work(self, stop: Stop, budget: int, /) -> None:
        """Any number of threads may join in; each leaves after about `budget` steps."""

    @property
    def best(self) -> Box: ...
    @property
    def open_bound(self) -> float:
        """A bound on the boxes not yet searched, once no thread works; -2 if there are none."""

def kernel_sums(
    out: _Floats,
    x: _Floats,
    a: _Floats,
    scales: _Floats,
    slopes: _Floats,
    is_centered: bool,
    source_begin: int,
    source_end: int,
    target_begin: int,
    stop: Stop,
    /,
) -> None:
    """out[:, k] gets the high and low parts of the sum of K(i, target_begin + k) over sources i.

    K(i, k) is the product over j of a[i, j] + a[k, j] - slopes[0, j] t + slopes[1, j] t^2, with
    t = |x[i, j] - x[k, j]|, and after every 16 coordinates of scales[i, c] * scales[k, c].
    The centered kernel, with any weights, has a quicker form.
    """

def ordered_pair_sum(
    ranks: _Ints, lower: _Floats, upper: _Floats, stop: Stop, /
) -> tuple[float, float]:
    """The sum over pairs of the product over j of lower(the lower in j) * upper(the other).

    Points come in the order of the last coordinate. Factors and result are (high, low) pairs.
    """

def nearest_squared(
    x: _Floats, begin: int, end: int, best: float, each: _Floats, stop: Stop, /
) -> float:
    """From points begin..end-1 to later ones, if below `best`. x is (d, n), sorted by x[0].

    Unless `each` is empty, the answer goes there instead, for each of those points by itself.
    """

def pivot(
    weight: _Ints,
    full: int,
    digits: NDArray[np.uint32],
    shapes: _Ints,
    tallies: _Floats,
    seed: int,
    /,
) -> None:
    """Within points 2i and 2i + 1, move weight until one has 0 or `full`, keeping boxes balanced.

    A row of `shapes` is a position in `tallies`, then pairs of (coordinate, leading bits).
    """

class Exchanged:
    @property
    def change(self) -> float: ...
    @property
    def accepted(self) -> int: ...

def exchange(
    x: _Floats,
    free: int,
    spare: _Floats,
    energy: _Floats,
    first: int,
    visits: int,
    proposals: int,
    reach: _Ints,
    heat: float,
    seed: int,
    stop: Stop,
    /,
) -> Exchanged:
    """Metropolis swaps among the first `free` points of x (d, n), within one column at a time.

    It visits so many columns from `first` on, and tries so many swaps in each, of values up to
    reach[j] places apart. Points may also take the values in spare[j] that are not NaN. `energy` is
    the six coefficients of a kernel, for n^2 times its squared discrepancy; or one squared
    distance, for the sum of the squares by which pairs fall short of it. Heat is in bits.
    """

class Descent:
    """Lowers the star discrepancy of x (d, n), within `low` and `high`, by 16 boxes a group.

    A discrete coordinate stands for the interval x +- halves.
    """

    def __init__(
        self, x: _Floats, halves: _Floats, low: _Floats, high: _Floats, groups: int, seed: int, /
    ) -> None: ...
    def run(self, steps: int, beta: float, rate: float, stop: Stop, /) -> None:
        """A step moves each coordinate by up to about `rate`. Beta is in bits."""

    def read(self, x: _Floats, /) -> None: ...

def place_in_plane(
    x: _Floats, ranks: _Ints, z: float, ceiling: float, sweeps: int, stop: Stop, /
) -> int:
    """Raise x[0] and lower x[1], both sorted, until the star discrepancy is at most z.

    Point i is (x[0, i], x[1, ranks[i]]). Returns the sweeps made, negated if they failed.
    """
