"""`integrate`, `compare` and `sensitivity` give the results that theory and SciPy say they should.

The tests cover Student's interval, tolerances, product rules, rates of convergence, the
Koksma-Hlawka bound, the built-in integrands, Sobol' indices and, last, requests that are refused.
"""

import math
from pathlib import Path

import numpy as np
import pytest
from scipy import integrate as scipy_integrate
from scipy import stats

from qmc_cli.engine import Halton, LatticeSequence, QmcError, Sobol, integrate, score
from qmc_cli.engine.integrands.builtin import BUILTINS, make_builtin
from qmc_cli.engine.numerics.student import student_quantile


@pytest.mark.parametrize("df", [1, 2, 3, 9, 15, 100, 2000, 2001, 10**7])
def test_student_quantile(df):
    for p in (0.6, 0.975, 0.9995):
        assert student_quantile(p, df) == pytest.approx(stats.t.ppf(p, df), rel=1e-9)


def test_the_estimators_are_the_textbooks(qmc):
    mc, plain, shift, _ = qmc(
        "integrate exp(x1*x2) -n 128 -r 10 --seed 3 --confidence 0.9 --exact 1.3 --json"
    ).rows
    values = np.exp(
        qmc("generate random -d 2 -n 128 -r 10 --seed 3 -f npy").array[:, 1:].prod(axis=1)
    )
    assert (mc["evaluations"], mc["variance_reduction"]) == (1280, 1)
    assert (mc["estimate"], mc["stderr"]) == pytest.approx(
        (values.mean(), stats.sem(values)), rel=1e-12
    )
    assert plain["estimate"] == pytest.approx(
        np.exp(Sobol(2).block(0, 128).prod(axis=1)).mean(), rel=1e-14
    )
    assert plain["stderr"] is plain["lower"] is plain["variance_reduction"] is None
    means = [
        np.exp(Sobol(2).randomized("shift", seed=3, replicate=r).block(0, 128).prod(axis=1)).mean()
        for r in range(10)
    ]
    interval = stats.t.interval(0.9, 9, np.mean(means), stats.sem(means))
    assert (shift["lower"], shift["upper"]) == pytest.approx(interval, rel=1e-12)
    assert shift["error"] == pytest.approx(abs(np.mean(means) - 1.3))
    assert shift["variance_reduction"] == pytest.approx((mc["stderr"] / shift["stderr"]) ** 2)


@pytest.mark.parametrize(
    "integrand, factor, offset",
    [("1e200*x1**2", 1e200, 0), ("1e-200*x1**2", 1e-200, 0), ("1e9+x1**2", 1, 1e9)],
)
def test_variances_survive_extreme_values(qmc, integrand, factor, offset):
    plain, scaled = (
        qmc("integrate -n 64 --seed 1 --method mc,rqmc --json", f).rows
        for f in ("x1**2", integrand)
    )
    for a, b in zip(plain, scaled, strict=True):
        assert (b["estimate"] - offset) / factor == pytest.approx(a["estimate"], rel=1e-6)
        assert b["stderr"] / factor == pytest.approx(a["stderr"], rel=1e-4)


@pytest.mark.parametrize(
    "family", ["sobol", "halton", "faure", "lattice", "kronecker", "niederreiter"]
)
@pytest.mark.slow
def test_a_tolerance_is_met_and_no_point_is_evaluated_twice(family):
    seen = []

    def f(x):
        seen.append(x[:, :3].copy())
        return np.exp(x[:, :3].sum(axis=1))

    (found,) = integrate(
        f, 3, seed=1, family=family, tol=2e-3 if family in ("lattice", "kronecker") else 2e-4
    )
    assert found.n > 256
    assert abs(found.estimate - (math.e - 1) ** 3) < 2 * (found.upper - found.estimate) < 4e-3
    # The smallest blocks are the extra calls that probe and check the function.
    points = np.concatenate([block for block in seen if block.shape[0] > 7])
    assert len(np.unique(points, axis=0)) == len(points) == found.evaluations
    assert found.n in {base**m for base in (2, 3) for m in range(30)}


def test_tolerances_on_the_command_line(qmc):
    (row,) = qmc("integrate 1000*exp(x1+x2) --rtol 1e-6 --seed 1 --json").rows
    assert (
        row["randomize"] == "owen"
        and 1e-4 < row["upper"] - row["estimate"] <= 1e-6 * row["estimate"]
    )
    result = qmc(
        "integrate exp(x1+x2) --tol 1e-12 --max-evaluations 10000 --seed 1 --json", status=3
    )
    assert result.rows[0]["evaluations"] == 8192 and "did not meet" in result.report["warnings"][0]
    with pytest.raises(QmcError, match="no family"):
        integrate(np.sin, 1, seed=1, family="sobel")


def test_a_rare_event_never_hit_is_not_converged(qmc):
    result = qmc(
        "integrate x1*x2>0.999999 --tol 0.01 --max-evaluations 2^16 --seed 1 --json", status=3
    )
    assert result.rows[0]["stderr"] is result.rows[0]["upper"] is None
    assert "rare event" in result.report["warnings"][0]
    assert "unknown" in qmc("integrate x1*x2>0.999999 --seed 1").out


def test_a_stopped_interval_is_no_narrower_than_the_last_one_shrunk():
    def half_width(found):
        return found.upper - found.estimate

    def f(x):
        return np.exp(x.sum(axis=1))

    (stopped,) = integrate(f, 2, seed=1, tol=1e-5)
    (before,) = integrate(f, 2, seed=1, n=stopped.n // 2)
    (fixed,) = integrate(f, 2, seed=1, n=stopped.n)
    assert (stopped.estimate, stopped.stderr) == pytest.approx((fixed.estimate, fixed.stderr))
    assert half_width(fixed) < half_width(stopped) <= 1e-5
    assert half_width(stopped) == pytest.approx(half_width(before) / 2)


@pytest.mark.slow
def test_intervals_cover_after_stopping():
    exact = make_builtin("genz-gaussian", 3, {}).exact()
    found = [
        integrate(make_builtin("genz-gaussian", 3, {}), 3, seed=seed, tol=3e-4)[0]
        for seed in range(60)
    ]
    assert sum(e.lower <= exact <= e.upper for e in found) >= 53


def test_antithetic_pairs_gain_181_fold(qmc):
    (row,) = qmc("integrate exp(sqrt(x1)) --method mc --antithetic -n 2^16 --seed 1 --json").rows
    assert 2 * row["variance_reduction"] == pytest.approx(181.2, rel=0.03)
    assert abs(row["estimate"] - 2) < 4 * row["stderr"]


def test_the_tent_map_helps_lattices(qmc):
    line = "integrate exp(x1+x2) --family lattice --method rqmc --seed 1 --json"
    assert qmc(line, "--tent").rows[0]["stderr"] < qmc(line).rows[0]["stderr"] / 50


def test_product_rules_are_scipys(qmc):
    x = np.linspace(0, 2, 9)
    values = np.exp(np.outer(x, x))
    rows = qmc(
        "integrate exp(x1*x2) --bounds 0:2 --method trapezoid,simpson,midpoint -n 81 --json"
    ).rows
    for row, rule in zip(rows, (scipy_integrate.trapezoid, scipy_integrate.simpson), strict=False):
        assert row["estimate"] == pytest.approx(rule(rule(values, x=x), x=x), rel=1e-14)
    middles = np.arange(1, 18, 2) / 9
    assert rows[2]["estimate"] == pytest.approx(
        4 * np.exp(np.outer(middles, middles)).mean(), rel=1e-14
    )
    result = qmc("integrate x1*x2 --method simpson -n 100 --json")
    assert result.rows[0]["n"] == 81 and "smaller grid, with 81" in result.err


def rates(qmc, options):
    """Return the exponent of n that `compare` fits, by method and randomisation."""
    return {
        (r["method"], r["randomize"]): r["rate"]
        for r in qmc(f"compare {options} --seed 1 --json").rows
    }


@pytest.mark.slow
def test_convergence_rates(qmc):
    expected = {
        ("mc", None): -0.5,
        ("qmc", "none"): -1,
        ("rqmc", "shift"): -1,
        ("rqmc", "owen"): -1.5,
    }
    assert rates(qmc, "exp(x1+x2) --exact 2.9524924420125593") == pytest.approx(expected, abs=0.1)
    assert rates(qmc, "exp(x1+x2)") == pytest.approx(expected, abs=0.1)
    for dim in (2, 4):
        found = rates(
            qmc, f"exp(sum(x)) -d {dim} --exact (e-1)^{dim} --method midpoint,simpson -n 2^12..2^18"
        )
        assert found == pytest.approx(
            {("midpoint", None): -2 / dim, ("simpson", None): -4 / dim}, rel=0.17
        )


def test_compare_reuses_prefixes_and_reads_in_80_columns(qmc):
    Path("counted.py").write_text("def f(x):\n    print(len(x[:, 0]))\n    return x[:, 0] ** 2")
    result = qmc(
        "compare counted.py -d 2 --exact 1/3 --method rqmc --family lattice -n 2^4..2^10 -r 4 "
        "--seed 1 --json -q"
    )
    assert sum(size for size in map(int, result.err.split()) if size > 7) == 4 * 2**10
    errors = [
        (LatticeSequence(2).randomized(seed=1, replicate=r).block(0, 64)[:, 0] ** 2).mean() - 1 / 3
        for r in range(4)
    ]
    assert result.rows[2]["error"] == pytest.approx(math.sqrt(np.mean(np.square(errors))))
    table = qmc("compare exp(x1+x2+x3) --family sobol,faure -n 2^4..2^10 --seed 1").out
    assert (
        max(map(len, table.splitlines())) <= 80
        and "reference" in table
        and "Best: " in table
        and " 729 " in table
    )


def test_koksma_hlawka(qmc):
    line = "integrate x1*x2 --exact 0.25 --method qmc -n 64 --json"
    (proved,) = qmc(line, "--variation", 3).rows
    (estimated,) = qmc(line, "--bound").rows
    assert (proved["bound_kind"], estimated["bound_kind"]) == ("proved", "estimate")
    assert estimated["variation"] == pytest.approx(3)
    assert proved["discrepancy"] == score(Sobol(2).block(0, 64)).value
    assert proved["error"] < proved["bound"] == pytest.approx(3 * proved["discrepancy"])
    assert qmc("integrate sin(x1) --bounds 0:2*pi --method qmc --bound --json").rows[0][
        "variation"
    ] == pytest.approx(8 * math.pi)
    assert qmc("integrate log(x1) --method qmc --bound --json").rows[0]["bound"] is None


def test_zarembas_identity(qmc):
    """The error is the integral of f' times the local discrepancy, so Hölder's bound holds."""
    x = np.sort(Halton(1, bases=(3,)).block(0, 20)[:, 0])
    (row,) = qmc(
        "integrate exp(x1) --family van-der-corput --base 3 --method qmc -n 20 --json"
    ).rows
    error = math.e - 1 - row["estimate"]
    weighted, _ = scipy_integrate.quad(
        lambda y: math.exp(y) * ((x <= y).mean() - y), 0, 1, points=x
    )
    assert error == pytest.approx(weighted, rel=1e-10)
    for p, q in ((2, 2), (3, 1.5), (1.25, 5)):
        assert abs(error) <= (math.expm1(p) / p) ** (1 / p) * score(x[:, None], "lq", q=q).value


@pytest.mark.parametrize("name", BUILTINS)
def test_builtins_have_their_known_values(qmc, name):
    for dim in {BUILTINS[name].default_dim or 1, BUILTINS[name].default_dim or 4}:
        (row,) = qmc(
            f"integrate builtin:{name} -d {dim} --method rqmc --randomize owen --seed 1 --json"
        ).rows
        assert row["error"] <= 5 * row["stderr"] + 1e-12 and row["error"] < 2e-3 * abs(
            row["estimate"]
        )
    assert name in qmc("integrate --help").out


def test_published_values():
    assert make_builtin("keister", 3, {}).exact() == pytest.approx(2.168309102165481, rel=1e-14)
    assert make_builtin("keister", 9, {}).exact() == pytest.approx(-71.63323428022508, rel=1e-14)
    assert make_builtin("asian-geometric", 12, {}).exact() == pytest.approx(
        11.93661136322, rel=1e-11
    )
    assert make_builtin("asian-arithmetic", 12, {}).exact() == pytest.approx(13.122, abs=1e-3)
    one = [
        make_builtin(f"asian-{kind}", 1, {"strike": 90}).exact()
        for kind in ("geometric", "arithmetic")
    ]
    assert one[0] == pytest.approx(one[1])


def test_values_from_a_simulator(qmc):
    table = qmc("generate sobol -d 2 -n 64 -r 16 --seed 1 -f npy").array
    text = "replicate,x1,x2,cost,risk\n" + "".join(
        f"{r:.0f},{a},{b},{a * b},{a + b**2}\n" for r, a, b in table[::-1]
    )
    rows = qmc("integrate --values - --json", stdin=text).rows
    direct = qmc(
        "integrate x1*x2,x1+x2**2 -n 64 --seed 1 --method rqmc --randomize owen --json"
    ).rows
    assert [row["output"] for row in rows] == ["cost", "risk"]
    for a, b in zip(rows, direct, strict=True):
        assert (a["lower"], a["upper"]) == pytest.approx((b["lower"], b["upper"]), rel=1e-12)
    qmc("integrate --values - --tol 1e-9", stdin=text, status=3)
    assert (
        "have 63 values"
        in qmc("integrate --values -", stdin=text[: text.rindex("\n0,")], status=1).err
    )
    assert "replicate" in qmc("integrate --values -", stdin="y\n1\n2\n", status=1).err


def test_ishigami_indices(qmc):
    *rows, mean, superposition, truncation = qmc(
        "sensitivity builtin:ishigami --seed 1 --confidence 0.999 --json"
    ).rows
    for key, expected in (
        ("first", [0.313905, 0.442411, 0]),
        ("total", [0.557589, 0.442411, 0.243684]),
    ):
        for row, value in zip(rows, expected, strict=True):
            assert value - 0.02 < row[f"{key}_lower"] < value < row[f"{key}_upper"] < value + 0.02
    assert mean["dimension"] == pytest.approx(sum(row["total"] for row in rows))
    assert (superposition["dimension"], truncation["dimension"]) == (2, 3)


@pytest.mark.parametrize("scale, offset", [(1, 0), (1e200, 0), (1e-200, 0), (1, 1e8)])
def test_indices_of_an_additive_function(qmc, scale, offset):
    rows = qmc(f"sensitivity {offset}+{scale}*(x1+2*x2+x8/100) -n 1024 --seed 1 --json").rows
    for key in ("first", "total"):
        assert [row[key] for row in rows[:8]] == pytest.approx(
            [0.2, 0.8, 0, 0, 0, 0, 0, 0], abs=0.003
        )
    assert [row["dimension"] for row in rows[8:]] == pytest.approx([1, 1, 2], abs=0.003)


def test_superposition_counts_interactions(qmc):
    assert qmc("sensitivity (x1-0.5)*(x2-0.5)*(x4-0.5) --seed 1 --json").rows[-2]["dimension"] == 3
    assert "did not vary" in qmc("sensitivity 1+0*x2", status=1).err


@pytest.mark.parametrize(
    "line, words",
    [
        ("integrate", "needs exactly one of these: a function"),
        ("integrate x1 -r 1", "at least 2"),
        ("integrate x1 --confidence 95", "0.95"),
        ("integrate x1 --method qmc --tol 1", "no error estimate"),
        ("integrate x1 --family hammersley --tol 1", "cannot grow"),
        ("integrate x1 --family lattice --randomize owen", "can be shift"),
        ("integrate x1 --method mc --family halton", "--family applies only to"),
        ("integrate x1 --method simpson --dist normal", "is infinite"),
        ("integrate x1 --method simpson -d 9", "3^9"),
        ("integrate x1 --exact 1,2", "(1 in all), but has 2"),
        ("integrate x1 --param k=2", "does not use"),
        ("integrate x1 --method mc --bound", "qmc"),
        ("integrate x9 --bound", "--variation"),
        ("integrate builtin:keister -d 2 --bounds 0:1", "own domain"),
        ("integrate builtin:ishigami --param c=1", "a, b"),
        ("integrate --values - --seed 1", "no effect"),
        ("integrate x1 --workers 2 --scheduler tcp://127.0.0.1:1", "use only one of them"),
        ("compare x1 --method qmc", "--exact"),
        ("compare x1 --q 2", "--measure"),
        ("compare x1 --plot x.gif", ".png"),
    ],
)
def test_refusals(qmc, line, words):
    assert words in qmc(line, status=2).err


@pytest.mark.parametrize(
    "options, unused",
    [
        ("--method mc --tent --antithetic", ["--tent"]),
        ("--method mc,adaptive --skip 4 --interlace 2", ["--skip", "--interlace"]),
        ("--method simpson --antithetic", ["--antithetic"]),
        ("--method mc,rqmc --tent --interlace 2", []),
    ],
)
def test_an_option_that_no_method_uses_gets_a_warning(qmc, options, unused):
    lines = qmc(f"integrate x1*x2 -n 256 {options}").err.splitlines()
    assert [line.split()[2] for line in lines if "no effect" in line] == unused
