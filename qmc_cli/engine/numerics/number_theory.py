"""The little number theory that the families need."""

import math
from itertools import count


def first_primes(how_many: int) -> list[int]:
    # Rosser's bound on the n-th prime holds from n = 6.
    n = max(how_many, 6)
    top = int(n * (math.log(n) + math.log(math.log(n)))) + 1
    sieve = bytearray([1]) * top
    for p in range(2, math.isqrt(top) + 1):
        if sieve[p]:
            sieve[p * p :: p] = bytes(len(range(p * p, top, p)))
    return [p for p in range(2, top) if sieve[p]][:how_many]


def factorize(n: int) -> dict[int, int]:
    """Prime -> exponent, by trial division."""
    factors: dict[int, int] = {}
    p = 2
    while p * p <= n:
        while n % p == 0:
            factors[p] = factors.get(p, 0) + 1
            n //= p
        p += 1
    if n > 1:
        factors[n] = 1
    return factors


def is_prime(n: int) -> bool:
    return factorize(n) == {n: 1}


def next_prime(n: int) -> int:
    """The smallest prime that is at least n."""
    return next(p for p in count(max(n, 2)) if is_prime(p))


def primitive_root(p: int) -> int:
    """A generator of the units modulo every power of the odd prime p."""
    cofactors = [(p - 1) // q for q in factorize(p - 1)]
    return next(
        g
        for g in count(2)
        if all(pow(g, c, p) > 1 for c in cofactors) and pow(g, p - 1, p * p) != 1
    )


def floor_log(n: int, base: int) -> int:
    """The largest m with base^m <= n."""
    m = 0
    while n >= base:
        n //= base
        m += 1
    return m


def ceil_power(n: int, base: int) -> int:
    """The smallest power of base that is at least n."""
    return 1 if n <= 1 else int(base ** (floor_log(n - 1, base) + 1))


def is_power(n: int, base: int) -> bool:
    return ceil_power(n, base) == n


def floor_root(n: int, degree: int) -> int:
    """The largest m with m^degree <= n."""
    m = round(math.exp(math.log(n) / degree))
    while m**degree > n:
        m -= 1
    while (m + 1) ** degree <= n:
        m += 1
    return m


def show_count(n: int) -> str:
    """A count as people would type it: 2^24 rather than 16777216."""
    if n >= 2**16 and is_power(n, 2):
        return f"2^{n.bit_length() - 1}"
    return str(n)
