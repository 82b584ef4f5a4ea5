"""The maps that follow a family: elementary functions, marginals, paths, and maps of the cube."""

import json

import numpy as np
import pytest
from scipy import special, stats

from qmc_cli.engine.distributions.notation import parse_marginal
from qmc_cli.engine.distributions.paths import Brownian
from qmc_cli.engine.numerics import elementary
from qmc_cli.native import core

RNG = np.random.default_rng(1)
# Probabilities: uniform ones, and others very near 0 and very near 1.
TAILS = np.r_[
    RNG.random(10**5), 10 ** -RNG.uniform(0, 300, 10**4), 1 - 10 ** -RNG.uniform(0, 16, 10**4)
]


def test_normal_quantile_is_scipys_in_the_tails_too():
    assert np.allclose(elementary.normal_quantile(TAILS), special.ndtri(TAILS), 2e-15, 0)
    errors = np.abs(elementary.normal_quantile(TAILS) - special.ndtri(TAILS))
    assert errors[TAILS > 1e-17].max() < 1e-14
    assert elementary.normal_quantile([0, 0.5, 1]).tolist() == [-np.inf, 0, np.inf]


def test_elementary_functions():
    x = RNG.uniform(-700, 700, 10**5)
    assert np.allclose(elementary.exp(x), np.exp(x), 5e-16, 0)
    assert np.allclose(elementary.log(TAILS), np.log(TAILS), 5e-16, 0)
    assert np.allclose(elementary.sin_turns(x / 700), np.sin(2 * np.pi * x / 700), 0, 2e-15)
    assert elementary.exp([-np.inf, -800, 0, 800]).tolist() == [0, 0, 1, np.inf]


@pytest.mark.parametrize(
    "dist", ["normal", "lognormal", "exponential", "box-muller", "brownian", "loguniform:1,9"]
)
def test_every_vector_width_gives_the_same_text(qmc, dist):
    texts = set()
    try:
        for level in range(3):
            core.limit_simd(level)
            texts.add(qmc("generate sobol -d 21 -n 512 --seed 1 --dist", dist).out)
    finally:
        core.limit_simd(2)
    assert len(texts) == 1


@pytest.mark.parametrize(
    "text, reference",
    [
        ("uniform:-2,5", stats.uniform(-2, 7)),
        ("loguniform:1e-4,0.1", stats.loguniform(1e-4, 0.1)),
        ("normal:3,2", stats.norm(3, 2)),
        ("lognormal:1,0.5", stats.lognorm(0.5, scale=np.e)),
        ("exponential:4", stats.expon(scale=4)),
        ("triangular:1,2,5", stats.triang(0.25, 1, 4)),
        ("triangular:0,0,1", stats.triang(0)),
        ("integers:-3,4", stats.randint(-3, 5)),
        ("choice:1,2,3", stats.randint(1, 4)),
        ("scipy.gamma:2.5", stats.gamma(2.5)),
        ("scipy.poisson:3", stats.poisson(3)),
    ],
)
def test_marginals_are_scipys(text, reference):
    marginal = parse_marginal(text)
    u = np.r_[RNG.random(999), 1e-15]
    x = marginal.quantile(u.copy())
    assert np.allclose(x, reference.ppf(u), 1e-12, 0 if "expon" in text else 1e-14)
    assert np.allclose(marginal.cdf(x), reference.cdf(x), 0, 1e-13)
    just_below = x - 0.5 if marginal.has_jumps else x
    assert np.allclose(marginal.cdf_before(x), reference.cdf(just_below), 0, 1e-13)


@pytest.mark.parametrize("construction", ["pca", "bridge", "steps"])
@pytest.mark.parametrize("dim", [1, 5, 12])
def test_brownian_paths_have_the_covariance_min_s_t(construction, dim):
    factor = Brownian(dim, construction).apply(special.ndtr(np.eye(dim)))
    times = np.arange(1, dim + 1) / dim
    assert np.allclose(factor.T @ factor, np.minimum.outer(times, times), 0, 1e-14)
    if construction == "pca":
        assert np.allclose((factor**2).sum(axis=1), np.linalg.eigvalsh(factor.T @ factor)[::-1])


def test_box_muller_is_normal_in_odd_dimension(qmc):
    points = qmc("generate sobol -d 3 -n 2^14 --seed 1 --dist box-muller -f npy").array
    assert np.allclose(np.cov(points.T), np.eye(3), 0, 0.005)
    assert max(stats.kstest(column, "norm").statistic for column in points.T) < 0.003


@pytest.mark.parametrize("matrix", [[[4, 1.2], [1.2, 1]], [[1, 1], [1, 1]], [[0, 0], [0, 2]]])
def test_correlated_normals(qmc, matrix):
    np.savetxt("cov.csv", matrix, delimiter=",")
    points = qmc(
        "generate sobol -n 2^14 --seed 1 --cov cov.csv --var a=normal:5,1 --var b=normal -f npy"
    ).array
    assert np.allclose(np.cov(points.T), matrix, 0, 0.005)
    assert np.allclose(points.mean(axis=0), [5, 0], 0, 0.001)


@pytest.mark.parametrize(
    "text, fault",
    [("1,2\n2,1", "semidefinite"), ("1,0.1\n0.5,1", "symmetric"), ("1,0,0\n0,1,0", "square")],
)
def test_bad_covariance(qmc, text, fault):
    assert fault in qmc("generate sobol -n 4 --cov -", stdin=text, status=1).err


def test_maps_of_the_cube(qmc):
    def points(options):
        return qmc(f"generate {options} -f npy").array

    plain = points("sobol -d 2 -n 8")
    assert np.array_equal(points("sobol -d 2 -n 8 --center"), plain + 1 / 16)
    assert np.array_equal(points("sobol -d 2 -n 8 --tent"), 1 - np.abs(2 * plain - 1))
    assert np.array_equal(points("sobol -n 8 --bounds 1:3,-8:0"), plain * [2, 8] + [1, -8])
    pairs = points("sobol -d 2 -n 16 --antithetic")
    assert np.array_equal(pairs[::2], plain) and np.array_equal(pairs[1::2], 1 - plain)
    assert np.array_equal(points("sobol -d 2 -n 16 --antithetic --shard 2/3"), pairs[5:10])
    for family, n in (("faure", 243), ("lattice", 101)):
        sorted_columns = np.sort(points(f"{family} -d 3 -n {n} --center"), axis=0).T
        assert (sorted_columns == (np.arange(n) + 0.5) / n).all()


@pytest.mark.parametrize(
    "name",
    ["sobol", "halton", "faure", "lattice", "hammersley", "niederreiter", "kronecker", "grid"],
)
@pytest.mark.parametrize(
    "options",
    ["-n 27 --dist normal", "-n 27 --dist normal --tent", "-n 54 --dist exponential --antithetic"],
)
def test_unrandomised_points_stay_finite(qmc, name, options):
    result = qmc(f"generate {name} -d 3 {options} -f npy")
    assert np.isfinite(result.array).all()
    assert ("centres of their grid cells" in result.err) == (name != "grid" or "tent" in options)


def test_points_are_not_centred_without_need(qmc):
    assert (
        qmc("generate sobol -d 1 -n 2 --dist exponential -f txt").out == "0.0\n0.6931471805599453\n"
    )
    assert qmc("generate sobol -d 1 -n 1 --skip 1 --dist normal -f txt").out == "0.0\n"


def test_columns_keep_their_types(qmc):
    columns = (
        "--var k=integers:2,5 --var batch=choice:16,32 --var py=choice:3.9,3.10 --var "
        "p=choice:0.1,1e-3"
    )
    rows = [
        json.loads(line) for line in qmc(f"generate sobol -n 4 {columns} -f jsonl").out.splitlines()
    ]
    assert rows[:2] == [
        {"k": 2, "batch": 16, "py": "3.9", "p": 0.1},
        {"k": 4, "batch": 32, "py": "3.10", "p": 0.001},
    ]
    assert sorted(row["k"] for row in rows) == [2, 3, 4, 5] and type(rows[0]["k"]) is int
    assert qmc(f"generate sobol -n 4 {columns} -f npy").array.tolist() == [
        tuple(r.values()) for r in rows
    ]
