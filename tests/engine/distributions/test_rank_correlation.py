"""Spearman's rank correlations, and the nearest valid correlation matrix."""

from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from qmc_cli.engine import generate
from qmc_cli.engine.numerics.nearest_correlation import nearest_correlation

CHAIN = "generate sobol -d 3 -n 4096 --seed 1 --dist normal -f npy"


def nearest(matrix):
    return nearest_correlation(np.array(matrix, dtype=float), lambda _: None)


@pytest.mark.parametrize("rank", [-1, -0.7, 0.3, 0.6, 1])
def test_the_ranks_have_the_correlation_asked_for(rank):
    variables = {"a": "lognormal:0,2", "b": "triangular:0,1,5"}
    x = generate("sobol", n=8192, variables=variables, rank_corr={"a:b": rank}, seed=1)
    assert stats.spearmanr(x["a"], x["b"]).statistic == pytest.approx(rank, abs=1.5e-3)


def test_a_file_of_ranks_can_be_mixed_with_plain_pairs(qmc):
    Path("ranks.csv").write_text("x1,x2\n1,0.5\n0.5,1\n")
    x = qmc(f"{CHAIN} --rank-corr ranks.csv --corr x2:x3=0.5").array
    assert stats.spearmanr(x[:, 0], x[:, 1]).statistic == pytest.approx(0.5, abs=3e-3)
    assert np.corrcoef(x[:, 1], x[:, 2])[0, 1] == pytest.approx(0.5, abs=3e-3)


def test_ties_get_a_warning(qmc):
    line = "generate sobol -n 4 --seed 1 --var a=integers:0,1 --var b=normal --rank-corr a:b=0.5"
    assert "ties" in qmc(line).err


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--rank-corr x1:x9=0.5", "--rank-corr, 'x1:x9' does not name two"),
        ("--rank-corr x1:x2=1.5", "must be from -1 to 1"),
        ("--rank-corr 0.5", "--rank-corr '0.5' is neither"),
        ("--rank-corr x1:x2=0.5 --corr x2:x1=0.5", "keep one"),
        ("--rank-corr x1:x2=0.9 --rank-corr x2:x3=0.9", "--nearest-corr"),
        ("--nearest-corr", "only to correlations from --corr or --rank-corr"),
    ],
)
def test_bad_correlations_are_refused(qmc, options, message):
    result = qmc(f"{CHAIN} {options}", status=None)
    assert result.status != 0
    assert message in " ".join(result.err.split())


def test_highams_example(qmc):
    result = qmc(f"{CHAIN} --corr x1:x2=1 --corr x2:x3=1 --nearest-corr")
    found = np.corrcoef(result.array.T)[np.triu_indices(3, 1)]
    assert found == pytest.approx([0.7607, 0.1573, 0.7607], abs=2e-3)
    assert "largest change is 0.24" in " ".join(result.err.split())


def test_a_valid_matrix_is_left_alone(qmc):
    repaired = qmc(f"{CHAIN} --corr x1:x2=0.5 --nearest-corr")
    assert repaired.data == qmc(f"{CHAIN} --corr x1:x2=0.5").data
    assert not repaired.err


@pytest.mark.parametrize("size", [3, 4, 7, 12])
def test_the_nearest_matrix_meets_the_conditions_for_a_minimum(size):
    """X is nearest to A if and only if X - A, with some diagonal, is semidefinite and kills X."""
    upper = np.triu(np.random.default_rng(size).choice([-0.9, 0.8], (size, size)), 1)
    upper[0, 1], upper[0, 2], upper[1, 2] = 0.9, 0.9, -0.9
    given = upper + upper.T + np.eye(size)
    found = nearest(given)
    assert np.array_equal(found, found.T)
    assert (found.diagonal() == 1).all()
    assert np.linalg.eigvalsh(found)[0] > -1e-13
    multiplier = found - given
    multiplier -= np.diag((multiplier @ found).diagonal())
    assert np.abs(multiplier @ found).max() < 1e-7
    assert np.linalg.eigvalsh(multiplier)[0] > -1e-7
