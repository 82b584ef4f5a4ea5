"""Contract tests: every method does what it declares, and every estimator keeps the same promises.

The first tests run over all of `METHODS`, so a new method gets them without a change here.
"""

import math
from pathlib import Path

import numpy as np
import pytest

import qmc_cli
from qmc_cli.engine import METHODS, QmcError, compare, integrate, sensitivity

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
every_method = pytest.mark.parametrize("method", METHODS)
EXACT = (math.e - 1) / 2  # The integral of `smooth` over the unit square.
PROBE_CALLS = 2  # Made before the run, to learn how the function behaves.


def smooth(x):
    return np.exp(x[:, 0]) * x[:, 1]


@every_method
def test_it_converges_and_has_an_interval_if_it_is_random(method):
    for row in integrate(smooth, 2, method=method, n=1024, seed=1):
        assert row.estimate == pytest.approx(EXACT, abs=0.02)
        assert (row.stderr is not None) == METHODS[method].is_random
        assert row.stderr is None or abs(row.estimate - EXACT) < 4 * row.stderr


@every_method
def test_a_constant_gives_the_volume(method):
    rows = integrate("3", 2, method=method, n=64, bounds=[(0, 2), (1, 4)], seed=1)
    assert {(row.estimate, row.stderr) for row in rows} == {(18, None)}


@every_method
def test_it_makes_the_evaluations_that_it_plans_and_reports(method):
    calls = []

    def counted(x):
        calls.append(1)
        return x[0]

    options = {"method": method, "n": 100, "call": "point", "seed": 1}
    rows = integrate(counted, 2, **options)
    planned = integrate(smooth, 2, **options, dry_run=True).problem.evaluations
    assert planned == sum(row.evaluations for row in rows) == len(calls) - PROBE_CALLS


@every_method
def test_only_a_random_one_meets_a_tolerance(method):
    if METHODS[method].is_random:
        (row,) = integrate(smooth, 2, method=method, tol=5e-3, seed=1)
        assert abs(row.estimate - EXACT) < 2 * (row.upper - row.estimate) <= 1e-2
    else:
        with pytest.raises(QmcError, match="no error estimate"):
            integrate(smooth, 2, method=method, tol=5e-3)


@every_method
@pytest.mark.parametrize(
    "option, value", [("family", "halton"), ("randomize", "lms"), ("center", True), ("bound", True)]
)
def test_an_option_has_an_effect_or_is_refused(method, option, value):
    plain = {"method": method, "n": 16, "seed": 1}
    if option in METHODS[method].takes:
        assert integrate(smooth, 2, **plain, **{option: value}) != integrate(smooth, 2, **plain)
    else:
        with pytest.raises(QmcError, match=f"`{option}` applies only to"):
            integrate(smooth, 2, **plain, **{option: value})


@every_method
def test_compare_measures_the_estimates_that_integrate_gives(method):
    options = {"method": method, "exact": EXACT, "seed": 1}
    last = compare(smooth, 2, n=[16, 64], **options)[-1]
    row = integrate(smooth, 2, n=64, **options)[-1]
    assert last.n == row.n
    if METHODS[method].is_independent:
        assert last.error > row.error
    else:
        # The error of one of the 16 replicates is that of their mean, and its scatter about that.
        scatter = (row.stderr or 0) * 15**0.5
        assert last.error == pytest.approx(math.hypot(row.error, scatter))


# For each estimator: how to run it on a function, the keys of its rows that scale with that
# function, and the keys that do not.
ESTIMATORS = {
    "mean": (
        lambda function, **options: integrate(function, 2, n=64, **options),
        "estimate lower upper",
        "variance_reduction",
    ),
    "tolerance": (
        lambda function, **options: integrate(function, 2, rtol=1e-4, **options),
        "estimate lower upper",
        "n",
    ),
    "convergence": (
        lambda function, **options: compare(function, 2, n=[16, 64], **options),
        "error",
        "rate",
    ),
    "indices": (
        lambda function, **options: sensitivity(function, 2, n=64, **options),
        "",
        "first total_upper dimension",
    ),
}
every_estimator = pytest.mark.parametrize("estimator", ESTIMATORS)


def figures(rows, keys):
    """Return the rows' values of the space-separated keys, with shape (rows, keys)."""
    return np.array([[getattr(row, key) for key in keys.split()] for row in rows], dtype=float)


@every_estimator
@pytest.mark.parametrize("scale", [2.0**-600, 2.0**600])
def test_any_scale_will_do(estimator, scale):
    run, scaled, fixed = ESTIMATORS[estimator]
    plain = run(smooth, seed=1)
    other = run(lambda x: scale * smooth(x), seed=1)
    np.testing.assert_allclose(figures(other, scaled) / scale, figures(plain, scaled), rtol=1e-12)
    np.testing.assert_allclose(figures(other, fixed), figures(plain, fixed), rtol=1e-9)


@every_estimator
def test_an_output_does_not_depend_on_a_constant_one_beside_it(estimator):
    run, *keys = ESTIMATORS[estimator]
    both = run(lambda x: {"one": np.ones(len(x)), "f": smooth(x)}, seed=1)
    own = [row for row in both if row.output == "f"]
    np.testing.assert_array_equal(
        figures(own, " ".join(keys)), figures(run(smooth, seed=1), " ".join(keys))
    )


@every_estimator
@pytest.mark.slow
def test_the_seed_decides_and_the_workers_do_not(estimator):
    run = ESTIMATORS[estimator][0]
    assert run(smooth, seed=1, workers=2) == run(smooth, seed=1, threads=1) != run(smooth, seed=2)


@every_estimator
def test_a_value_that_is_not_finite_is_an_error(estimator):
    with pytest.raises(QmcError, match="returned nan"):
        ESTIMATORS[estimator][0](lambda x: np.sqrt(x[:, 0] - 0.01), seed=1)


def test_only_its_entry_in_the_registry_imports_the_adaptive_method():
    package = Path(qmc_cli.__file__).parent
    importers = {
        path.name: count
        for path in package.rglob("*.py")
        if "adaptive" not in path.relative_to(package).parts
        if (count := path.read_text("utf-8").count("estimation.adaptive"))
    }
    assert importers == {"methods.py": 1}
