"""Random 64-bit keys, as a pure function of seed, replicate, purpose and coordinate.

BLAKE2b hashes the first three to one key. That key starts a SplitMix64 stream, the generator of
Steele, Lea and Flood (2014), whose j-th output is the key of coordinate j. So more dimensions or
replicates leave the earlier ones as they were.

Every seeded point depends on these values, so none of them may change.
"""

import os

import numpy as np

from qmc_cli.engine.context import Context, Words
from qmc_cli.messages import option

# SplitMix64's constants. The increment is 2^64 over the golden ratio.
_INCREMENT = np.uint64(0x9E3779B97F4A7C15)
_FIRST_MULTIPLIER = np.uint64(0xBF58476D1CE4E5B9)
_SECOND_MULTIPLIER = np.uint64(0x94D049BB133111EB)

_DRAWN_SEED_BYTES = 4  # gives a seed of at most ten decimal digits


def draw_seed(context: Context) -> int:
    """Draw a seed from the operating system, and tell the user, so that the run can be repeated."""
    seed = int.from_bytes(os.urandom(_DRAWN_SEED_BYTES))
    context.note(f"drew the seed {seed}; use {option(f'--seed {seed}')} to repeat this run")
    return seed


def expand_keys(keys: Words, count: int) -> Words:
    """Return the first `count` outputs of each key's SplitMix64 stream, along a new last axis."""
    x = keys[..., None] + np.arange(1, count + 1, dtype=np.uint64) * _INCREMENT
    x = (x ^ (x >> 30)) * _FIRST_MULTIPLIER
    x = (x ^ (x >> 27)) * _SECOND_MULTIPLIER
    return np.asarray(x ^ (x >> 31))


def coordinate_keys(seed: int, replicate: int, purpose: str, dim: int) -> Words:
    """Return `dim` keys. Each `purpose`, such as "owen", gets independent keys from one seed."""
    from hashlib import blake2b  # Loading OpenSSL would slow every start.

    digest = blake2b(f"{seed:x}/{replicate:x}/{purpose}".encode(), digest_size=8).digest()
    return expand_keys(np.array(int.from_bytes(digest), dtype=np.uint64), dim)
