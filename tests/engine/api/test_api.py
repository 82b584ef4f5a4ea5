import math
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from qmc_cli import engine
from qmc_cli.engine import Halton, Lattice, QmcError, Sobol, integrate, score, thin

PROMISED = (
    "Box Estimate Faure Halton Kronecker Lattice LatticeSequence Niederreiter PointSet QmcError "
    "Score Sobol ToleranceNotMet compare generate integrate optimize score search_lattice "
    "sensitivity thin"
)


def test_the_promised_names_exist_and_are_documented():
    assert sorted(engine.__all__) == PROMISED.split()
    manual = (Path(__file__).parents[3] / "docs" / "guides" / "python.md").read_text(
        encoding="utf-8"
    )
    for name in engine.__all__:
        assert getattr(engine, name).__doc__ and f"`{name}" in manual, name


@pytest.mark.parametrize(
    ("family", "name"),
    [
        (engine.Sobol, "sobol"),
        (engine.Halton, "halton"),
        (engine.Faure, "faure"),
        (engine.Kronecker, "kronecker"),
        (engine.Niederreiter, "niederreiter"),
        (engine.LatticeSequence, "lattice"),
    ],
)
def test_points_are_the_command_lines(qmc, family, name):
    rows = qmc(f"generate {name} -d 3 -n 8 --skip 16 --seed 5 -r 2 -f npy").array
    assert np.array_equal(family(3).randomized(seed=5, replicate=1).block(16, 8), rows[8:, 1:])


def test_integrate_is_the_command_lines(qmc):
    (found,) = integrate(lambda a, b: math.exp(a + b), 2, seed=3, n=64, bounds=[(0, 2)])
    options = "-n 64 --bounds 0:2 --seed 3 --method rqmc --randomize owen --json"
    assert [vars(found)] == qmc(f"integrate {options}", "lambda a, b: math.exp(a + b)").rows
    assert found.lower < math.expm1(2) ** 2 < found.upper


def test_score_and_thin():
    rng = np.random.default_rng(0)
    sample = rng.gamma(2, size=(500, 1))
    kept = sample[thin(sample, 20, seed=1)]
    distance = score(kept, against=sample).value
    assert distance == pytest.approx(stats.ks_2samp(kept[:, 0], sample[:, 0]).statistic)
    assert distance < 1 / 20
    assert score([[0.1, 0.9], [0.9, 0.1]]).value == pytest.approx(0.81)


@pytest.mark.parametrize(
    "call",
    [
        lambda: Sobol(0),
        lambda: Sobol(2, order="grey"),
        lambda: Sobol(2).block(2**52, 1),
        lambda: Sobol(2).randomized("scramble", seed=1),
        lambda: Sobol(2).randomized(seed=-1),
        lambda: Sobol(2).randomized(seed=None),
        lambda: Sobol(2.5),
        lambda: Halton(2, bases=(2, 4)),
        lambda: Lattice(2, 5, (1,)),
        lambda: Lattice(2, 0, (1, 3)),
        lambda: Lattice(2, 2**60 + 1, (1, 3)),
        lambda: Lattice(2, 5, (1, 2.5)),
        lambda: score([0.5]),
        lambda: score([[2.0]]),
        lambda: score([[0.5 + 1j]]),
        lambda: score([[0.5], [0.5, 0.5]]),
        lambda: score([[0.5]], "centered", weights=[1, 1]),
        lambda: score([[0.5]], "centered", weights=[-1]),
        lambda: score([[0.5]], "centered", weights=[0]),
        lambda: score([[0.5]], "centered", weights=[math.inf]),
        lambda: score([[0.5]], "stars"),
        lambda: score([[0.5]], "lq", q=0.5),
        lambda: score([[0.5]], "t-value", base=1),
        lambda: score([[0.5]], time_limit=-1),
        lambda: thin([[1.0], [2.0]], 3, seed=1),
        lambda: thin([[1.0], [2.0]], 1, seed=-1),
        lambda: integrate(np.sum, 2, seed=1, family="sobel"),
        lambda: integrate(np.sum, 2, seed=1, replicates=1),
        lambda: integrate(np.sum, 2, seed=1, tol=-1),
        lambda: integrate(np.sum, -2, seed=1),
        lambda: integrate(np.sum, 2, seed=1, bounds=(0, 1, 2)),
        lambda: integrate(np.sum, 2, seed=1, randomize="none"),
    ],
)
def test_bad_arguments_raise_our_error(call):
    with pytest.raises(QmcError):
        call()


def test_numpy_integers_are_integers():
    n, z = np.int64(2**40 + 15), np.array([1, 2**39 + 7])
    assert Lattice(np.int64(2), n, z).block(n - 1, 1).tolist() == [[(n - k) / n for k in z]]
    assert np.array_equal(
        Halton(2, bases=np.array([5, 7])).randomized(seed=np.uint8(3)).block(0, 4),
        Halton(2, bases=(5, 7)).randomized(seed=3).block(0, 4),
    )
