"""The measures other than star, and the discrepancy command."""

import decimal
import json
import math
from decimal import Decimal

import numpy as np
import oracles
import pytest
from scipy.spatial.distance import pdist
from scipy.stats import qmc as scipy_qmc
from test_star import awkward_points

from qmc_cli.engine import Faure, Halton, QmcError, Sobol, score
from qmc_cli.engine.context import SILENT
from qmc_cli.engine.discrepancy import kernels, pair_sums
from qmc_cli.engine.discrepancy.extreme_search import ExtremeSearch
from qmc_cli.engine.parallel import Deadline
from qmc_cli.engine.points.families.hammersley import Hammersley
from qmc_cli.native import core


@pytest.mark.parametrize("name", oracles.L2)
@pytest.mark.parametrize("dim", [1, 2, 3, 5, 17, 33])
@pytest.mark.slow
def test_l2_against_exact_fractions(name, dim):
    rng = np.random.default_rng(dim)
    for weights in (None, rng.random(dim).tolist()):
        points = awkward_points(rng, 35 if dim < 9 else 6, dim)
        found = score(points, name, weights=weights)
        assert found.kind == "exact"
        assert found.value == pytest.approx(
            math.sqrt(oracles.l2_square(name, points, weights)), rel=1e-11, abs=0
        )


@pytest.mark.parametrize(
    "name, method",
    [("centered", "CD"), ("wrap-around", "WD"), ("mixture", "MD"), ("l2-star", "L2-star")],
)
def test_l2_against_scipy(name, method):
    points = np.random.default_rng(0).random((700, 6))
    expected = scipy_qmc.discrepancy(points, method=method)
    assert score(points, name).value ** (1 if method == "L2-star" else 2) == pytest.approx(
        expected, rel=1e-8
    )


@pytest.mark.parametrize("name", oracles.L2)
@pytest.mark.parametrize("dim", [1, 2, 3, 4])
def test_both_pair_sums_agree_at_every_vector_width(name, dim):
    rng = np.random.default_rng(dim)
    arguments = (
        awkward_points(rng, 300, dim),
        rng.integers(-2, 9, 300).astype(float),
        [kernels.KERNELS[name]] * dim,
    )
    try:
        direct = set()
        for level in range(3):
            core.limit_simd(level)
            direct.add(pair_sums.pair_sum_directly(*arguments, level + 1, float))
    finally:
        core.limit_simd(2)
    (total,) = direct
    assert float(total) == pytest.approx(
        float(pair_sums.pair_sum_by_splitting(*arguments, 2, float)), rel=1e-13
    )


def test_l2_keeps_its_digits():
    n = 50000
    midpoints = (np.arange(n)[:, None] + 0.5) / n
    for name, factor in (
        ("l2-star", 12),
        ("centered", 12),
        ("wrap-around", 6),
        ("l2-extreme", 12),
        ("mixture", 8),
    ):
        assert score(midpoints, name).value * n * math.sqrt(factor) == pytest.approx(1, rel=1e-11)
    m, n = 17, 2**17
    square = m * m / 64 + 29 * m / 192 + 3 / 8 - m / (16 * n) + 1 / (4 * n) - 1 / (72 * n * n)
    assert score(Hammersley(2, n).block(0, n), "l2-star").value * n == pytest.approx(
        math.sqrt(square), rel=1e-13
    )


@pytest.mark.slow
@pytest.mark.parametrize("name", oracles.L2)
def test_l2_in_2000_dimensions(qmc, name):
    points = np.random.default_rng(0).integers(1, 16, (3, 2000)) / 16
    np.save("p.npy", points)
    square = oracles.l2_square(name, points)
    with decimal.localcontext(prec=30):
        expected = (Decimal(square.numerator) / square.denominator).sqrt()
    (row,) = json.loads(qmc(f"discrepancy p.npy -m {name} --json").out, parse_float=Decimal)["rows"]
    assert abs(row["value"] / expected - 1) < 1e-11


def test_a_value_lost_in_rounding_is_not_called_exact():
    points = Sobol(8).block(0, 512)
    with pytest.warns(UserWarning, match="rounding"):
        found = score(points, "centered", weights=[1e-12] * 8)
    assert found.kind == "estimate"
    assert found.lower <= math.sqrt(8e-12 / 3) / 512 <= found.upper


def test_two_sample_l2_star_is_cramer_von_mises():
    rng = np.random.default_rng(0)
    a, b = rng.integers(0, 9, (7, 2)), rng.integers(0, 9, (12, 2))
    y = np.array([(u, v) for u in b[:, 0] for v in b[:, 1]])[:, None]
    gaps = (a <= y).all(axis=2).mean(axis=1) - (b <= y).all(axis=2).mean(axis=1)
    assert score(a, "l2-star", against=b).value == pytest.approx(math.sqrt((gaps**2).mean()))
    assert score(b, "l2-star", against=b).value == score(b, against=b).value == 0


@pytest.mark.parametrize("dim, max_n", [(1, 25), (2, 10), (3, 5)])
def test_extreme_against_brute_force(dim, max_n):
    rng = np.random.default_rng(dim)
    for _ in range(40):
        points = awkward_points(rng, rng.integers(1, max_n + 1), dim)
        found, expected = score(points, "extreme"), oracles.extreme(points)
        assert found.kind == "exact" and found.value == pytest.approx(expected, abs=1e-14)
        if dim > 1:
            search = ExtremeSearch(points, Deadline(60), SILENT)
            search.search_grid(3)
            search.climb(np.zeros(dim), np.ones(dim), False)
            assert search.lower - 1e-14 <= expected <= search.upper + 1e-14


def test_extreme_is_exact_for_256_points_and_bounded_beyond(qmc):
    points = Sobol(2).randomized(seed=1).block(0, 256)
    assert score(points).value <= score(points, "extreme").value <= 4 * score(points).value
    qmc("generate sobol -d 4 -n 512 -o p.npy")
    (row,) = qmc("discrepancy p.npy -m extreme --time-limit 1 --json").rows
    assert row["kind"] == "bounds" and 0.01 < row["lower"] < row["upper"] <= 1


def numeric_lq(points, q):
    """Return the Lq discrepancy as a plain average over many boxes."""
    y = Sobol(points.shape[1]).randomized(seed=9).block(0, 2**17)
    return (
        np.abs((points <= y[:, None]).all(axis=2).mean(axis=1) - y.prod(axis=1)) ** q
    ).mean() ** (1 / q)


@pytest.mark.parametrize(
    "dim, q, kind",
    [
        (1, 1, "exact"),
        (1, 3.5, "exact"),
        (3, 2, "exact"),
        (2, 4, "exact"),
        (3, 6, "exact"),
        (2, 1, "estimate"),
        (4, 3, "estimate"),
    ],
)
def test_lq(dim, q, kind):
    points = Halton(dim).block(0, 12)
    found = score(points, "lq", q=q)
    assert found.kind == kind and found.value == pytest.approx(numeric_lq(points, q), rel=1e-3)
    assert (found.stderr is None) == (kind == "exact")


@pytest.mark.slow
def test_an_lq_estimate_covers_the_exact_value():
    points = Halton(3).block(0, 2500)
    found = score(points, "lq", q=2 + 1e-9)
    assert abs(found.value - score(points, "l2-star").value) < 4 * found.stderr < 0.02 * found.value
    assert score(points[:50], "lq", q=math.inf).value == score(points[:50]).value


def test_t_value():
    for points, base in [(Sobol(dim).block(0, 2**m), 2) for dim in (1, 3, 5) for m in (0, 4, 7)] + [
        (Faure(3).block(81, 81), 3),
        (Faure(5).randomized(seed=1).block(0, 125), 5),
        (Halton(2).block(0, 64), 2),
        (Sobol(3).block(0, 256), 4),
    ]:
        assert score(points, "t-value", base=base).value == oracles.t_value(points, base)
    assert score(Faure(3).block(0, 243).round(8), "t-value").value == 0
    with pytest.raises(QmcError, match="64 or 128"):
        score(Sobol(2).block(0, 100), "t-value")


@pytest.mark.parametrize("dim", [1, 2, 9])
def test_min_distance(dim):
    rng = np.random.default_rng(dim)
    for points in (rng.random((2500, dim)), awkward_points(rng, 50, dim), rng.random((2, dim))):
        assert score(points, "min-distance").value == pytest.approx(
            pdist(points).min(), rel=1e-14, abs=0
        )
    assert score([[0] * dim, [1e-200] * dim], "min-distance").value / 1e-200 == pytest.approx(
        dim**0.5
    )


@pytest.mark.parametrize(
    "name", ["star", "extreme", "l2-star", "centered", "mixture", "min-distance", "lq"]
)
@pytest.mark.slow
def test_random_is_what_random_points_score(name):
    sets = np.random.default_rng(0).random((60, 64, 2))
    scores = [score(points, name, q=4 if name == "lq" else None) for points in sets]
    assert scores[0].random == pytest.approx(np.median([s.value for s in scores]), rel=0.2)


def test_replicates_and_files_make_one_table(qmc):
    qmc("generate sobol -d 2 -n 16 -r 2 --seed 1 -o a.parquet")
    qmc("generate halton -d 3 -n 10 -o [b].csv")
    rows = qmc("discrepancy a.parquet [b].csv -m star --json").rows
    assert [(r["file"], r["replicate"], r["n"], r["d"]) for r in rows] == [
        ("a.parquet", 0, 16, 2),
        ("a.parquet", 1, 16, 2),
        ("[b].csv", None, 10, 3),
    ]
    assert rows[1]["value"] == score(Sobol(2).randomized(seed=1, replicate=1).block(0, 16)).value
    assert "[b].csv" in qmc("discrepancy a.parquet [b].csv").out
    assert r"\[b\].csv" in qmc("discrepancy a.parquet [b].csv -f markdown").out


def test_a_slow_default_measure_is_left_out(qmc):
    qmc("generate sobol -d 8 -n 2^16 -o p.npy")
    result = qmc("discrepancy p.npy --time-limit 0.1 --json")
    assert [row["measure"] for row in result.rows] == ["star"] and "left out centered" in result.err


@pytest.mark.parametrize(
    "options",
    [
        "-m lq",
        "--q 3",
        "-m star --weights 1",
        "--base 2",
        "-m sta",
        "--levels 2 --bounds 0:1",
        "--dist brownian",
        "--dist integers:0,1 -m centered",
    ],
)
def test_options_that_do_not_fit(qmc, options):
    assert qmc(f"discrepancy {options}", stdin="0.5\n", status=2).err.startswith("qmc: error:")


def test_comparing_families(qmc):
    rows = qmc("compare --measure star -d 2 -n 2^4..2^9 --seed 1 --json").rows
    rates = {row["family"]: row["rate"] for row in rows}
    assert -0.65 < rates[None] < -0.35 and all(
        -1 < rates[name] < -0.7 for name in ("sobol", "halton", "faure", "lattice")
    )
    halton, bound = (
        {r["n"]: r["error"] for r in rows if r["family"] == f} for f in ("halton", "halton-bound")
    )
    assert halton[64] == score(Halton(2).block(0, 64)).value and all(
        halton[n] < bound[n] for n in halton
    )


@pytest.mark.parametrize("weights", [None, [1, 0.5, 0, 2, 0.1]])
def test_the_quick_form_of_centered_for_many_points(weights):
    x = np.random.default_rng(1).random((2100, 5)).round(2)  # with ties, faces and the middle
    w, z = np.array(weights or 1), np.abs(x - 0.5)
    pairs = sum(
        (1 + w * (own + z - np.abs(x - point)) / 2).prod(axis=1).sum()
        for point, own in zip(x, z, strict=True)
    )
    alone = (1 + w * (z - z * z) / 2).prod(axis=1).mean()
    square = (1 + w * np.ones(5) / 12).prod() - 2 * alone + pairs / 2100**2
    assert score(x, "centered", weights=weights).value == pytest.approx(np.sqrt(square), 1e-8)
