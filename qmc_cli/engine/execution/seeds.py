"""The values of {seed}: an integer for each evaluation of a program, which no other one gets.

The method is our own. An evaluation has a place that does not depend on timing or on the size of
the run: its stream (a method, or one mix of a Saltelli design), its replicate, and its position in
that replicate. A pairing function makes one number of the three, without knowing how far any of
them will go. A permutation that the run's seed chooses then scrambles that number, since simple
generators give correlated draws for seeds that are close together or evenly spaced.

Both steps are one-to-one, so the seeds are distinct until the numbers outgrow 31 bits. Hashing the
place would instead repeat a seed in about 50,000 evaluations. A number beyond 31 bits takes another
permutation, and so may repeat a seed by chance.

Results and journals depend on these values, so none of them may change.
"""

from collections import Counter
from collections.abc import Callable
from functools import lru_cache

import numpy as np

from qmc_cli.engine.context import Ints
from qmc_cli.engine.points.keys import coordinate_keys

_MASK = 2**31 - 1
# Seeds run from 1 to this. Multiplicative generators modulo 2^31 - 1 are stuck at 0 and at that
# modulus, and many programs take 0 to mean the time of day.
MAX_SEED = 2**31 - 2

_ROUNDS = 4  # Two rounds leave a trace of the input's bits in the output, and three show none.
_MULTIPLIER = 0x4F1BBCDD  # an odd number near 2^31 over the golden ratio
_SHIFT = 16  # brings the well mixed high half down on the low half

# Takes a replicate, the position of a batch in its block, and the batch's range of indices.
BatchSeeds = Callable[[int, int, range], Ints]


def pair(a: int, b: int) -> int:
    """Number the pairs of integers from 0 so that those with a small product come first.

    The pairs are put in shells by the number of bits that a + 1 and b + 1 have after their leading
    ones. Shell s has (s + 1) 2^s pairs, so the result is of the order of a b log(a b).
    """
    a_bits = (a + 1).bit_length() - 1
    b_bits = (b + 1).bit_length() - 1
    shell = a_bits + b_bits
    in_earlier_shells = ((shell - 1) << shell) + 1
    trailing_bits = ((a + 1 - (1 << a_bits)) << b_bits) + (b + 1 - (1 << b_bits))
    return in_earlier_shells + (a_bits << shell) + trailing_bits


@lru_cache(maxsize=64)
def _round_keys(run_seed: int, lap: int) -> tuple[int, ...]:
    return tuple(coordinate_keys(run_seed, lap, "program", _ROUNDS).tolist())


def scramble(run_seed: int, number: int) -> int:
    """Return the seed with this number. The first MAX_SEED numbers give each seed once."""
    lap, rest = divmod(number, MAX_SEED)
    x = rest + 1
    while True:  # Each round permutes all 31-bit words, so repeating them skips the two unfit ones.
        for key in _round_keys(run_seed, lap):
            x = ((x + key) * _MULTIPLIER) & _MASK
            x ^= x >> _SHIFT
        if 1 <= x <= MAX_SEED:
            return x


class SeedSupply:
    """Hands out the seeds of one run. The same requests in the same order get the same seeds."""

    def __init__(self, run_seed: int) -> None:
        self._run_seed = run_seed
        self._streams: dict[tuple[str, int], int] = {}  # numbered in the order of first use
        self._reserved = Counter[tuple[str, int]]()  # the positions, by method and replicate

    def reserve(self, method: str, replicates: range, indices: range, mixes: int) -> BatchSeeds:
        """Set aside the seeds of a job that has `mixes` evaluations for each index.

        In each replicate they follow those of the method's earlier jobs. So a sequence gets the
        same seeds however it grows, and a set that starts again gets new ones. All are reserved at
        once, since timing decides how much of a job has begun when a failure ends it. The
        replicates count from -1, which is a pilot's.
        """
        streams = [
            self._streams.setdefault((method, mix), len(self._streams)) for mix in range(mixes)
        ]
        offsets = {}
        for replicate in replicates:
            offsets[replicate] = self._reserved[method, replicate] - indices.start
            self._reserved[method, replicate] += len(indices)

        def batch_seeds(replicate: int, mix: int, batch_indices: range) -> Ints:
            row = pair(streams[mix], replicate + 1)
            numbers = (pair(row, offsets[replicate] + index) for index in batch_indices)
            return np.array([scramble(self._run_seed, number) for number in numbers])

        return batch_seeds
