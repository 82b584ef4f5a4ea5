"""Error estimates can be trusted, on integrands that are chosen to mislead them.

With a jump, a rare event, a singularity or a constant, an interval must hold the true value, or be
left out, or come with a warning. A bound that is called "proved" must be so. The tests cover
`integrate` first, and then `sensitivity`, `compare` and `discrepancy`.
"""

import math
import warnings
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from qmc_cli import engine

OWEN = "--method rqmc --randomize owen --json"


def coverage(cases, dim=1, **options):
    """Return the share of the intervals that hold, among the runs that give no warning.

    `cases` are pairs of a function and its integral. Few runs may warn, or code that always
    warned would pass.
    """
    held = []
    for seed, (function, exact) in enumerate(cases):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            (found,) = engine.integrate(function, dim, seed=seed, **options)
        if not caught:
            held.append(found.lower <= exact <= found.upper)
    assert len(held) >= 0.9 * len(cases)
    return sum(held) / len(held)


def cut_off(c):
    """Return a function that jumps to 0 at c, and its integral over [0, 1]."""
    return lambda x: np.exp(x[:, 0]) * (x[:, 0] < c), math.expm1(c)


@pytest.mark.slow
@pytest.mark.parametrize("randomize", ["owen", "lms"])
def test_a_jump_that_all_replicates_pass_on_one_side(randomize):
    assert coverage([cut_off(0.99)] * 30, randomize=randomize) >= 0.93


def test_jumps_at_random_places():
    cases = [cut_off(c) for c in np.random.default_rng(1).random(60)]
    assert coverage(cases, n=256) >= 0.93


def test_a_tolerance_at_a_jump_is_truly_met(qmc):
    (row,) = qmc(f"integrate exp(x1)*(x1<0.99) --tol 1e-5 --seed 2 {OWEN}").rows
    assert abs(row["estimate"] - math.expm1(0.99)) < row["upper"] - row["estimate"] <= 1e-5


def test_a_jump_in_another_programs_values(qmc):
    x = qmc("generate sobol -d 1 -n 4096 -r 16 --seed 2 -f npy").array.reshape(16, -1)
    x = x[:, -4096:] if x.shape[1] == 4096 else x[:, 1::2]
    values = np.exp(x) * (x < 0.99)
    lines = (f"{replicate},{value}" for (replicate, _), value in np.ndenumerate(values))
    (row,) = qmc("integrate --values - --json", stdin="replicate,y\n" + "\n".join(lines)).rows
    assert row["lower"] < math.expm1(0.99) < row["upper"]
    assert row["upper"] - row["estimate"] > 10 * row["stderr"]


@pytest.mark.parametrize("integrand", ["exp(x1)", "builtin:sobol-g -d 4", "builtin:ishigami"])
def test_smooth_integrands_keep_students_interval(qmc, integrand):
    line = (
        f"integrate {integrand} -n 1024 --randomize shift,digital-shift,owen --method rqmc --json"
    )
    reports = [qmc(f"{line} --seed {seed}").report for seed in range(5)]
    assert not any(report["warnings"] for report in reports)
    for row in (row for report in reports for row in report["rows"]):
        assert row["upper"] - row["estimate"] == pytest.approx(
            stats.t.ppf(0.975, 15) * row["stderr"]
        )


def test_a_set_without_prefixes_says_what_it_cannot_see(qmc):
    assert "jump" in qmc("integrate exp(x1)*(x1<0.99) --family lhs --seed 2").err


@pytest.mark.parametrize("integrand", ["1", "x1 < 2", "x1 < 0.5"])
def test_equal_values_or_replicates_give_no_interval(qmc, integrand):
    report = qmc(f"integrate --seed 1 {OWEN}", integrand).report
    assert [report["rows"][0][key] for key in ("stderr", "lower", "upper")] == [None] * 3
    assert "no error estimate" in report["warnings"][0]


@pytest.mark.parametrize("command", ["integrate --rtol 0.01", "integrate", "compare -n 64"])
def test_an_underflow_is_no_result(qmc, command):
    assert "1e-400" in qmc(f"{command} 1+x1 -d 400 --bounds 0:0.1 --seed 1", status=1).err


@pytest.mark.parametrize("seed", range(6))
def test_a_divergent_integral_meets_no_tolerance(qmc, seed):
    line = f"integrate 1/x --rtol 0.1 --max-evaluations 2^19 --seed {seed}"
    assert "integral" in qmc(line, status=3).err


@pytest.mark.parametrize("method", ["mc", "qmc", "rqmc"])
def test_a_few_values_that_carry_the_sum_are_noticed(qmc, method):
    assert "a few extreme values" in qmc(f"integrate x**-1.5 --method {method} --seed 1").err


def test_a_doubt_of_the_unrandomised_row_alone_says_so(qmc):
    report = qmc("integrate x1*x2+10*(norm(x-0.5)<0.1) -d 3 --seed 2 --json").report
    assert [warning.partition(":")[0] for warning in report["warnings"]] == ["qmc with 4096 points"]


@pytest.mark.parametrize("text", ["log(x)", "exp(x) --dist normal", "x1+x2>3 --dist normal"])
def test_light_tails_are_left_alone(qmc, text):
    assert not qmc(f"integrate {text} --method mc,rqmc --seed 1 --json").report["warnings"]


def test_intervals_that_exclude_one_another_are_pointed_out(qmc):
    # A model that drifts gives each method another answer.
    Path("m.py").write_text(
        "calls = []\ndef f(x):\n    calls.append(0)\n    return float(x) + (len(calls) > 1031)"
    )
    result = qmc("integrate m.py -d 1 -n 64 --call args --method mc,rqmc --seed 1")
    assert "warning: the confidence intervals of mc and sobol shift do not overlap" in result.err


def test_a_constant_output_does_not_hold_up_a_tolerance(qmc):
    alone, both = (
        qmc("integrate --tol 1e-5 --seed 1 --json", text) for text in ("exp(x1)", "1, exp(x1)")
    )
    assert both.rows[1] == alone.rows[0] | {"output": "y2"} and "y1: all" in both.err
    qmc("integrate 1,2 --tol 1e-5 --seed 1 --max-evaluations 2^14", status=3)


def test_a_constant_output_has_no_indices_and_the_others_do(qmc):
    alone, both = (qmc("sensitivity -n 256 --seed 1 --json", t) for t in ("x1 * x2", "x1 * x2, 1"))
    assert both.rows[:5] == [row | {"output": "y1"} for row in alone.rows]
    assert {row["first"] for row in both.rows[5:]} == {None} and "y2 did not vary" in both.err


@pytest.mark.parametrize("less", ["", "- 1"])
def test_rounding_noise_has_no_indices(qmc, less):
    text = f"3.7 * (sin(x1)**2 + cos(x1)**2 {less}) + 0 * x2"
    assert "rounding" in qmc("sensitivity --seed 1", text, status=1).err


@pytest.mark.parametrize("text", ["1e-30 * (x1 + 2 * x2)", "1e12 + x1 + 2 * x2"])
def test_a_small_variation_still_has_them(qmc, text):
    rows = qmc("sensitivity --seed 1 --json", text).rows
    assert [row["total"] for row in rows[:2]] == pytest.approx([0.2, 0.8], abs=1e-3)


def test_indices_of_a_rare_event(qmc):
    reports = [qmc(f"sensitivity x1+x2+x3>2.85 --json --seed {s}").report for s in range(4)]
    rows = [row for report in reports for row in report["rows"][:3]]
    assert all(row["first_lower"] < 0.00619 < row["first_upper"] for row in rows)
    assert all("rare event" in report["warnings"][0] for report in reports)


@pytest.mark.slow
@pytest.mark.parametrize("family", ["sobol", "random"])
def test_indices_from_few_points_have_no_bias(qmc, family):
    line = f"sensitivity x1+2*x2 --call arrays --family {family} -n 2 -r 800 --seed 1 --json"
    for row, exact in zip(qmc(line).rows, [0.2, 0.8], strict=False):
        for key in ("first", "total"):
            assert abs(row[key] - exact) < 1.5 * (row[f"{key}_upper"] - row[key]) < 0.2


def test_a_reference_that_saw_nothing_is_not_exact(qmc):
    result = qmc("compare x1>-0.15 --dist normal --seed 2 -n 2^6..2^10 --json")
    value, half_width = map(float, result.err.partition("reference value ")[2].split()[:3:2])
    assert 0 < abs(value - stats.norm.cdf(0.15)) < half_width
    assert "exact to" not in result.err and "Best" not in result.err
    assert 0 not in [row["error"] for row in result.rows]


@pytest.mark.slow
def test_errors_below_the_reference_are_bounds(qmc):
    line = "compare exp(x1) --method rqmc,simpson,midpoint --seed 1 -n 2^6..2^13"
    rows = qmc(f"{line} --json").rows
    true_rows = qmc(f"{line} --json --exact e-1").rows
    for row, known in zip(rows, true_rows, strict=True):
        if row["method"] == "simpson":
            assert row["error"] is row["rate"] is None
            assert row["lower"] <= known["error"] <= row["upper"]
    assert rows[-1]["rate"] == pytest.approx(-2, abs=0.15)
    assert "<" in qmc(line).out and len(qmc(f"{line} -f value").out.split()) == 2


@pytest.mark.parametrize(
    "line, words",
    [
        ("compare x1>0.99999 -n 64,128", "prove nothing"),
        ("compare x1*x2 --exact 0.3 -n 64,128", "differs from --exact"),
        ("sensitivity x1+0*x2+np.random.normal() -n 16", "own noise"),
    ],
)
def test_figures_that_would_mislead_are_warned_of(qmc, line, words):
    assert words in qmc(f"{line} --seed 1 --json").report["warnings"][0]


def test_each_output_has_its_own_reference(qmc):
    line = "compare -n 2^6..2^10 --seed 1 --json"
    both = [row for row in qmc(line, "[1 + 0 * x1, exp(x1)]").rows if row["output"] == "y2"]
    assert both == [row | {"output": "y2"} for row in qmc(line, "exp(x1)").rows]


@pytest.mark.parametrize(
    "line",
    [
        "builtin:keister -d 6 --family sobol,halton,lattice -n 2^6..2^13",
        "-m l2-star -d 5 --family sobol,halton,lattice",
    ],
)
def test_the_best_is_the_least_in_the_last_line(qmc, line):
    result = qmc(f"compare {line} --seed 1 --json")
    n = max(row["n"] for row in result.rows)
    last = [row for row in result.rows if row["n"] == n and row["method"] != "theory"]
    best = min(last, key=lambda row: row["error"])
    assert f"Best: {best['family']} {best['randomize']},".replace(" none", "") in result.err


@pytest.mark.parametrize("high", [10, 0.1])
def test_the_proved_bound_has_the_volume(qmc, high):
    line = f"integrate x1 --bounds 0:{high} --method qmc -n 1024 --json --exact {high}^2/2"
    (row,) = qmc(f"{line} --variation {high}").rows
    (estimated,) = qmc(f"{line} --bound").rows
    assert row["bound"] == pytest.approx(2 * row["error"]) == estimated["bound"]


def test_a_variation_that_the_values_refute_proves_nothing(qmc):
    assert "too small" in qmc("integrate 5*x1 --method qmc --variation 1", status=1).err


@pytest.mark.parametrize(
    "points, t",
    [("0.3332 0.6666 0.9999", 0), ("0.33333 0.66667 0", 0), ("0.33332 0.66667 0", 1)],
)
def test_only_true_roundings_are_read_as_corners(qmc, points, t):
    result = qmc("discrepancy -m t-value --json", stdin=points.replace(" ", "\n"))
    assert result.rows[0]["value"] == t and "1/3" in result.err


@pytest.mark.parametrize(
    "text",
    [
        "# plattice\n2\n2\n10\n1033\n1\n800\n",
        "# dnet\n2\n2\n10\n10\n1 2 4 8 16 32 64 128 256 512\n512 256 128 64 32 16 8 4 2 1\n",
    ],
)
def test_a_net_for_one_size_is_no_sequence(qmc, text):
    Path("net.txt").write_text(text)
    net = "--family net --parameters net.txt"
    assert "made for 1024" in qmc(f"integrate x1 -d 2 {net} -n 64 --method qmc").err
    assert "made for 1024" in qmc("generate net --parameters net.txt -n 64").err
    for line in ("integrate --method qmc", "integrate --tol 0.01", "compare --method qmc,rqmc"):
        rows = qmc(f"{line} x1 -d 2 {net} --seed 1 --json").rows
        assert {row["n"] for row in rows} == {1024}


@pytest.mark.slow
def test_lq_does_not_probe_a_set_with_its_own_points(qmc):
    points = qmc("generate sobol -d 30 -n 256 --seed 0").out
    line = "discrepancy -m lq --json --q"
    (own,) = qmc(f"{line} 1", stdin=points).rows
    x = np.loadtxt(points.splitlines()[1:], delimiter=",")
    corners = stats.qmc.Sobol(30, seed=1).random(2**12)
    shares = np.array([(x <= corner).all(axis=1).mean() for corner in corners])
    assert own["lower"] < 2 * np.abs(shares - corners.prod(axis=1)).mean() + 1e-6
    assert own["value"] < 2e-6  # a box that holds a point adds 1 / 256


def test_lq_shows_a_95_percent_interval(qmc):
    points = qmc("generate halton -d 3 -n 50").out
    (row,) = qmc("discrepancy -m lq --q 3 --json", stdin=points).rows
    shown = qmc("discrepancy -m lq --q 3", stdin=points).out.partition("± ")[2].split()[0]
    assert float(shown) == pytest.approx(row["upper"] - row["value"], rel=0.05)
