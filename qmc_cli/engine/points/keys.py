"""Random words as a pure function of seed, replicate, purpose and coordinate.

Every seeded point depends on this file, so none of it may change.
"""

import os

import numpy as np

from qmc_cli.engine.context import Context, Words

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)


def draw_seed(context: Context) -> int:
    seed = int.from_bytes(os.urandom(4))
    context.note(f"drew the seed {seed}; --seed {seed} repeats this run")
    return seed


def expand(keys: Words, count: int) -> Words:
    """`count` words for each key, along a new last axis: the SplitMix64 stream that it starts."""
    x = keys[..., None] + np.arange(1, count + 1, dtype=np.uint64) * _GOLDEN
    x = (x ^ (x >> 30)) * np.uint64(0xBF58476D1CE4E5B9)
    x = (x ^ (x >> 27)) * np.uint64(0x94D049BB133111EB)
    return np.asarray(x ^ (x >> 31))


def coordinate_keys(seed: int, replicate: int, purpose: str, dim: int) -> Words:
    from hashlib import blake2b  # loading OpenSSL would slow every start

    digest = blake2b(f"{seed:x}/{replicate:x}/{purpose}".encode(), digest_size=8).digest()
    return expand(np.array(int.from_bytes(digest), dtype=np.uint64), dim)
