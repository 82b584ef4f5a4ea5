"""Joint distributions: copulas, paths, infinite bounds, the simplex, the sphere and the ball."""

import json
import math
from pathlib import Path

import numpy as np
import pytest
from scipy import special, stats

from qmc_cli.engine import QmcError, compare, generate, integrate
from qmc_cli.engine.distributions.catalog import DistributionOptions
from qmc_cli.records import LabelledMatrix

MARGINALS = {"a": "weibull:2,3", "b": "integers:1,6", "c": "lognormal:1,2", "d": "uniform"}
VARS = " ".join(f"--var {name}={text}" for name, text in MARGINALS.items())


def test_a_copula_has_its_normals_correlation_and_leaves_the_rest_alone():
    plain = generate("sobol", n=2**13, seed=1, variables=MARGINALS)
    x = generate("sobol", n=2**13, seed=1, variables=MARGINALS, corr={"c:a": 0.7, ("c", "d"): -0.5})
    z = [special.ndtri(stats.weibull_min(2, 0, 3).cdf(x["a"])), (np.log(x["c"]) - 1) / 2]
    expected = [[1, 0.7, 0], [0.7, 1, -0.5], [0, -0.5, 1]]
    assert np.allclose(np.cov([*z, special.ndtri(x["d"])]), expected, 0, 0.003)
    assert np.array_equal(x["b"], plain["b"])


def test_uniforms_under_a_copula_have_pearsons_closed_form():
    (row,) = integrate("12 * (x1 - 0.5) * (x2 - 0.5)", corr={"x1:x2": 0.6}, seed=1)
    assert row.estimate == pytest.approx(6 / math.pi * math.asin(0.3), abs=1e-4)


def test_a_labelled_matrix_is_matched_by_name_and_may_cover_only_some(qmc):
    Path("r.csv").write_text(",d,a\nd,1,0.4\na,0.4,1\n")
    line = f"generate sobol -n 8 --seed 1 {VARS}"
    assert qmc(line, "--corr", "r.csv").out == qmc(line, "--corr", "a:d=2/5").out != qmc(line).out
    Path("s.csv").write_text("z,y\n4,1\n1,9\n")
    line = "generate sobol -n 2^12 --seed 1 --var y=normal:5,1 --var u=uniform --var z=normal"
    x = qmc(line, "--cov", "s.csv", "-f", "npy").array
    assert np.allclose(np.cov(x.T), [[9, 0, 1], [0, 1 / 12, 0], [1, 0, 4]], 0, 0.02)


@pytest.mark.parametrize(
    "options, message",
    [
        (f"{VARS} --corr a:e=0.5", "are two of a, b, c, d"),
        (f"{VARS} --corr a:a=1", "does not name two different"),
        (f"{VARS} --corr a:b=1.5", "from -1 to 1"),
        (f"{VARS} --corr a:b=0.5 --corr b:a=0.4", "two different"),
        (f"{VARS} --corr a:b=0.9 --corr b:c=0.9", "left out has the correlation 0"),
        (f"{VARS} --corr a:b", "neither A:B=R nor an existing file"),
        (f"{VARS} --corr 0.5", "neither A:B=R nor an existing file"),
        (f"{VARS} --corr named.csv", "has 2 rows for 4"),
        ("--var p=normal --var q=normal --corr named.csv", "not among the variables"),
        ("--var ts=normal --var tt=normal --cov near.csv", "by position ttt would stand for ts"),
        ("-d 2 --corr cov.csv", "for a covariance matrix, use --cov"),
        ("--dist lognormal --cov cov.csv", "use --corr to correlate other"),
        ("-d 2 --corr x1:x2=0.5 --cov cov.csv", "cannot be combined with --cov"),
        ("-d 2 --corr x1:x2=0.5 --bounds 0:2", "--corr applies only to"),
        ("-d 2 --corr x1:x2=0.5 --dist ball", "--corr applies only to"),
        ("-d 2 --horizon 2", "applies only to --dist brownian"),
        ("-d 5 --dist brownian --cov cov.csv", "2 times the number of time steps"),
        ("-d 1 --dist simplex", "-d 2 or more"),
        ("-d 2 --dist ball:2", "no parameters"),
        ("--var a=sphere", "use --dist sphere"),
        ("-d 1 --bounds 0:inf", "generate needs finite --bounds"),
    ],
)
def test_conflicting_options_are_refused(qmc, options, message):
    Path("cov.csv").write_text("4,1\n1,9\n")
    Path("near.csv").write_text("ttt,tss\n1,0\n0,100\n")
    Path("named.csv").write_text("s,t\n1,0.5\n0.5,1\n")
    result = qmc(f"generate sobol -n 4 {options}", status=None)
    assert result.status and message in result.err and not result.out


@pytest.mark.parametrize("construction", ["pca", "bridge", "steps"])
@pytest.mark.parametrize("paths, rank", [(1, 1), (3, 3), (4, 2), (7, 7)])
def test_several_paths_have_the_kronecker_covariance(construction, paths, rank):
    loadings = np.random.default_rng(paths).normal(size=(paths, rank))
    cov = loadings @ loadings.T
    times = np.arange(1, 6) * 2.5 / 5
    matrix = LabelledMatrix(tuple(map(tuple, cov)))
    options = DistributionOptions(dist=f"brownian:{construction}", cov=matrix, horizon=2.5)
    brownian = options.build(5 * paths)
    # The map is linear in the normals, so the images of the unit vectors are its matrix.
    factor = brownian.apply(special.ndtr(np.eye(brownian.dim)))
    whole = np.kron(np.minimum.outer(times, times), cov)
    assert np.allclose(factor.T @ factor, whole, 0, 1e-11)
    assert np.allclose([v.sd**2 for v in brownian.variables()], whole.diagonal())
    if construction == "pca":
        assert np.allclose((factor**2).sum(axis=1), np.linalg.eigvalsh(whole)[::-1], 0, 1e-11)


@pytest.mark.parametrize(
    "text, bounds, value",
    [
        ("exp(-x) * x**2", [(0, np.inf)], 2),
        ("exp(-sum(x**2))", [(-np.inf, np.inf)] * 2, math.pi),
        ("1 / (1 + x**2)", [(-np.inf, np.inf)], math.pi),
        ("x**-2", [(3, np.inf)], 1 / 3),
        ("exp(x1) * x2", [(-np.inf, 1), (0, 4)], 8 * math.e),
    ],
)
def test_infinite_bounds(text, bounds, value):
    rows = integrate(text, bounds=bounds, n=1024, seed=1, method=["mc", "qmc", "midpoint", "rqmc"])
    assert [row.estimate for row in rows] == pytest.approx([value] * 5, rel=0.05)
    assert abs(rows[-1].estimate - value) < 4 * rows[-1].stderr + 1e-15 < 2e-3 * value


def test_infinite_bounds_say_what_they_cannot_do(qmc):
    line = "integrate --seed 1 -n 256 --bounds 0:inf"
    assert (
        "may diverge" in qmc(line, "1/(1+x)", "--method", "mc", "-n", 4096).err
        or "dominate the result" in qmc(line, "1/(1+x)").err
    )
    overflows = "exp(x)/(1+exp(x))**2"
    assert "--on-failure 0" in qmc(line, overflows, status=1).err
    found = qmc(line, overflows, "--on-failure", 0, "-f", "value")
    assert float(found.out) == pytest.approx(0.5, abs=1e-3)
    for more in ("--on-failure skip", "--statistic sd", "--method simpson"):
        qmc(f"{line} exp(-x) {more}", status=2)
    assert "multiply" in qmc(line, "exp(-x2)", status=2).err
    for other in ("sensitivity x1", "discrepancy -", "integrate --values -"):
        assert "finite --bounds" in qmc(f"{other} --bounds 0:inf", stdin="1\n", status=2).err
    problem = json.loads(qmc(line, "exp(-x)", "--json").out)["problem"]
    assert (problem["volume"], problem["variables"][0]["low"]) == (None, 0)


@pytest.mark.parametrize("dim", [2, 3, 4, 5, 8])
@pytest.mark.parametrize("dist", ["simplex", "sphere", "ball"])
def test_uniform_on_a_shape(dist, dim):
    """The projection on any axis is a beta variable; on a round shape, that on any line too."""
    x = generate("sobol", dim, 2**12, seed=1, dist=dist)
    if dist == "simplex":
        assert x.min() >= 0 and np.allclose(x.sum(axis=1), 1, 0, 1e-15)
        assert stats.kstest(x[:, 0] / (x[:, 0] + x[:, -1]), "uniform").statistic < 0.01
        reference = stats.beta(1, dim - 1)
        projections = x.T
    else:
        radii = np.linalg.norm(x, axis=1)
        shape = (dim + 1) / 2 if dist == "ball" else (dim - 1) / 2
        if dist == "ball":
            assert stats.kstest(radii**dim, "uniform").statistic < 1e-3
        else:
            assert np.allclose(radii, 1, 0, 1e-15)
        reference = stats.beta(shape, shape, -1, 2)
        projections = [*x.T, x.sum(axis=1) / math.sqrt(dim)]
    assert max(stats.kstest(values, reference.cdf).statistic for values in projections) < 0.015
    assert np.isfinite(generate("sobol", dim, 4, dist=dist)).all()


@pytest.mark.parametrize(
    "text, domain, value",
    [
        ("x1 * x2 * x3", {"dist": "simplex"}, 1 / 60),
        ("exp(x1 + x2 + x3)", {"dist": "sphere"}, math.sinh(3**0.5) / 3**0.5),
        ("(x1 + x2 + x3)**2", {"dist": "ball"}, 3 / 5),
        ("exp(-sum(x))", {"bounds": [(0, np.inf)]}, 1),
    ],
)
def test_the_maps_keep_the_rate_of_convergence(text, domain, value):
    rows = compare(
        text, 3, **domain, exact=value, n=[64, 8192], method="rqmc", randomize="owen", seed=1
    )
    assert rows[0].error / rows[-1].error > 128**0.9


def test_the_dimension_of_a_shape_is_not_guessed():
    with pytest.raises(QmcError, match="needs `dim`"):
        integrate("x1**2 + x2", dist="sphere")
