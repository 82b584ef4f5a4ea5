"""The numbers behind {seed}: distinct, in range, scrambled, and independent of a run's size."""

import numpy as np
import pytest

from qmc_cli.engine.execution import seeds
from qmc_cli.engine.execution.seeds import MAX_SEED, SeedSupply, pair, scramble


def draw(supply, method, replicates, indices, mixes=1):
    """Return the seeds of one job, with the shape (replicates, mixes, indices)."""
    seeds_of = supply.reserve(method, replicates, indices, mixes)
    return np.array([[seeds_of(r, mix, indices) for mix in range(mixes)] for r in replicates])


def test_pairs_are_numbered_without_gaps_or_repeats():
    # These are all the pairs of the shells 0 to 7.
    pairs = [(a, b) for a in range(255) for b in range(2 ** (9 - (a + 1).bit_length()) - 1)]
    assert sorted(pair(a, b) for a, b in pairs) == list(range(len(pairs)))


def test_the_scramble_is_a_permutation(monkeypatch):
    """With 11 bits in place of 31, every number can be tried."""
    monkeypatch.setattr(seeds, "_MASK", 2**11 - 1)
    monkeypatch.setattr(seeds, "_SHIFT", 6)
    monkeypatch.setattr(seeds, "MAX_SEED", 2046)
    for run_seed in range(4):
        first, second = ([scramble(run_seed, k + lap) for k in range(2046)] for lap in (0, 2046))
        assert sorted(first) == sorted(second) == list(range(1, 2047))
        assert first != second


def test_a_run_has_no_repeated_seed_where_a_hash_would_have_several():
    supply = SeedSupply(3)
    jobs = [
        draw(supply, "a", range(-1, 0), range(3000)),
        draw(supply, "a", range(8), range(4000)),
        draw(supply, "a", range(8), range(2000)),  # The set starts again.
        draw(supply, "b", range(16), range(500), mixes=10),
    ]
    drawn = np.concatenate([job.ravel() for job in jobs])
    assert len(np.unique(drawn)) == len(drawn) > 130_000
    assert drawn.min() >= 1 and drawn.max() <= MAX_SEED


@pytest.mark.parametrize("streams", [1, 2, 3, 4, 8, 16, 32, 64, 128, 256, 512])
def test_the_documented_size_is_free_of_chance_repeats(streams):
    for replicates in 2 ** np.arange(11):
        n = 2**19 // (streams * int(replicates))
        assert pair(pair(streams - 1, int(replicates)), n - 1) < MAX_SEED


def test_seeds_do_not_depend_on_how_a_run_grows():
    whole = draw(SeedSupply(1), "a", range(6), range(40), mixes=3)
    supply = SeedSupply(1)
    steps = [draw(supply, "a", range(4), part, mixes=3) for part in (range(8), range(8, 32))]
    assert np.array_equal(np.concatenate(steps, axis=2), whole[:4, :, :32])


def test_the_first_draws_of_a_poor_generator_are_uncorrelated():
    """The first draw of Park and Miller's generator is a linear function of its seed."""
    runs = [draw(SeedSupply(run_seed), "a", range(2), range(4096), mixes=2) for run_seed in (0, 1)]
    u = (16807 * np.array(runs).reshape(8, -1) % (2**31 - 1)) / (2**31 - 1)
    series = [*u[:, :4000], *(u[0, lag : lag + 4000] for lag in (1, 2, 4, 64))]
    assert np.abs(np.corrcoef(series) - np.eye(12)).max() < 4 / np.sqrt(4000)
    assert abs(u.mean() - 0.5) < 4 / np.sqrt(12 * u.size)


def test_each_bit_of_the_number_changes_each_bit_of_the_seed_half_the_time():
    numbers = range(0, 2**14, 16)  # The scramble starts from the number plus 1.
    before = np.array([scramble(5, k + 1) for k in numbers])
    for bit in (0, 2, 3, 15, 30):
        changed = before ^ np.array([scramble(5, ((k + 2) ^ (1 << bit)) - 1) for k in numbers])
        shares = ((changed[:, None] >> np.arange(31)) & 1).mean(axis=0)
        assert np.abs(shares - 0.5).max() < 4.5 * 0.5 / np.sqrt(len(numbers))


def test_the_seeds_are_pinned():
    """Journals and published results depend on them."""
    assert draw(SeedSupply(1), "a", range(2), range(2), mixes=2).ravel().tolist() == [
        2138756116,
        1475407082,
        701662293,
        48336261,
        204042875,
        114079394,
        1599049728,
        1314677355,
    ]
