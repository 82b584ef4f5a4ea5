import json
import math
import runpy
import shlex
import shutil
from pathlib import Path

import numpy as np
import pytest
from scipy import special, stats

EXAMPLES = Path(__file__).parents[1] / "examples"
RECIPES = EXAMPLES.parent / "docs" / "guides" / "recipes.md"


def moment(power, low, high):
    """The mean of X^power, where X is uniform between low and high."""
    if power == -1:
        return math.log(high / low) / (high - low)
    return (high ** (power + 1) - low ** (power + 1)) / (power + 1) / (high - low)


def reports(text):
    """The rows of each of several JSON reports that were printed one after another."""
    return [json.loads("{" + part)["rows"] for part in f"\n{text}".split("\n{")[1:]]


def test_the_asian_call_has_its_published_value_and_delta_is_its_slope(qmc):
    def estimates(name, spot):
        options = f"-d 12 --dist brownian --tol 2e-3 --seed 1 --param spot={spot} --json"
        rows = qmc(f"integrate {options}", f"{EXAMPLES / 'asian_option.py'}:{name}").rows
        return [row["estimate"] for row in rows]

    price, delta = estimates("greeks", 100)
    assert price == pytest.approx(13.122, abs=3e-3)
    assert delta == pytest.approx(
        (estimates("payoff", 101)[0] - estimates("payoff", 99)[0]) / 2, abs=3e-3
    )


def test_the_projectile_flies_as_in_a_vacuum_without_drag(qmc):
    options = "--var speed=uniform:29,31 --var angle=uniform:30,60 --param drag=0"
    line = f"integrate {options} -n 64 --method rqmc --seed 1 -f value"
    expected = (900 + 1 / 3) / 9.81 * 3 / math.pi
    assert float(qmc(line, EXAMPLES / "projectile.py").out) == pytest.approx(expected, rel=1e-3)


@pytest.mark.slow
def test_the_projectiles_own_command_blames_the_drag(shell):
    command = runpy.run_path(str(EXAMPLES / "projectile.py"))["__doc__"].split("\n\n")[1]
    rows = json.loads(shell(f"{command.strip()} --seed 1 --json"))["rows"]
    assert max(rows[:3], key=lambda row: row["total"])["variable"] == "drag"


def test_the_sweeps_shards_make_the_whole(shell):
    whole = shell("sh examples/sweep.sh")
    assert shell("sh examples/sweep.sh 1/2; sh examples/sweep.sh 2/2") == whole
    assert [whole.count(f"--depth {depth} ") for depth in range(2, 10)] == [2] * 8


@pytest.mark.slow
def test_the_makefile(shell, tmp_path):
    shell("make -C examples PYTHON=python")
    out = tmp_path / "examples" / "out"
    (row,) = json.loads((out / "estimate.json").read_text())["rows"]
    assert row["lower"] < 1339 / 1440 < row["upper"]
    fixture = (out / "fixture.csv").read_text().splitlines()
    assert len(set(fixture)) == 201
    assert set(fixture) <= set((out / "requests.csv").read_text().splitlines())
    assert "exact" in (out / "fixture-check.md").read_text()


@pytest.mark.slow
def test_the_beam_is_interrupted_resumed_and_analysed(shell, tmp_path):
    out = shell("cd examples; sh beam.sh --json 2> notes")
    (mean,), indices = reports(out)
    assert "interrupted" in (tmp_path / "examples" / "notes").read_text()

    factors = [(1, 800, 1200), (-1, 190, 210), (-3, 0.105, 0.2)]
    exact = 6.4e-4 * math.prod(moment(*factor) for factor in factors)
    assert mean["lower"] < exact < mean["upper"] and 8 <= mean["failures"] <= 16
    spreads = [moment(2 * p, *ends) / moment(p, *ends) ** 2 for p, *ends in factors]
    for row, spread in zip(indices, spreads, strict=False):
        assert row["first_lower"] < (spread - 1) / (math.prod(spreads) - 1) < row["first_upper"]


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("ngspice"), reason="ngspice is not installed")
def test_the_circuit_in_ngspice_against_its_closed_form(shell):
    (mean, sd, below), indices = reports(shell("cd examples; sh rc.sh --json"))
    parts = (950, 1050), (90e-9, 110e-9)

    # The cut-off frequency is 1 / (2 pi R C), a product of independent factors.
    exact_mean = math.prod(moment(-1, *ends) for ends in parts) / (2 * math.pi)
    spreads = [moment(-2, *ends) / moment(-1, *ends) ** 2 for ends in parts]
    relative_variance = math.prod(spreads) - 1
    assert holds(mean, exact_mean) and mean["stderr"] < 1e-4 * exact_mean
    assert holds(sd, exact_mean * math.sqrt(relative_variance))
    for row, spread in zip(indices[:2], spreads, strict=True):
        assert row["first_lower"] < (spread - 1) / relative_variance < row["first_upper"]

    # It is below 1500 Hz in the corner of the rectangle that lies above the hyperbola R C = k.
    k = 1 / (2 * math.pi * 1500)
    least_resistance = k / 110e-9
    corner = 110e-9 * (1050 - least_resistance) - k * math.log(1050 / least_resistance)
    assert holds(below, corner / (100 * 20e-9))


def recipe(qmc, start):
    """The rows of the command in the manual that starts so."""
    text = RECIPES.read_text().replace("\\\n", "")
    (line,) = [line for line in text.splitlines() if line.startswith(f"qmc integrate {start}")]
    words = shlex.split(line.replace("examples/", f"{shlex.quote(str(EXAMPLES))}/"))[1:]
    return lambda *more, upto=None: qmc("", *words[:upto], "--seed", 1, "--json", *more).rows


def holds(row, value):
    """Within half as much again as its interval, which chance exceeds once in 170 times."""
    return abs(value - row["estimate"]) < 1.5 * (row["upper"] - row["lower"]) / 2


def test_the_flood_against_quadrature(qmc):
    mean, sd, _ = recipe(qmc, "examples/flood.py")()
    z, weights = special.roots_hermitenorm(60)
    weights, u = weights / weights.sum(), special.ndtr(z)[:, None]
    gumbel = stats.gumbel_r(1013, 558)
    flow = gumbel.ppf(gumbel.cdf(500) + u * (gumbel.cdf(3000) - gumbel.cdf(500)))
    v = special.ndtr(np.clip(-0.4 * z[:, None] + math.sqrt(0.84) * z, -8, 8))
    ratio = (flow / stats.truncnorm(-15 / 8, np.inf, 30, 8).ppf(v) / 300) ** 0.6
    t, shares = special.roots_sh_legendre(12)
    bed, shares = np.r_[t, -t], np.tile(shares * (1 - t), 2)
    tilt = ((5 + bed - bed[:, None]) / 5000) ** -0.3
    first, second = (weights @ ratio**k @ weights for k in (1, 2))
    depth = first * (shares @ tilt @ shares)
    squares = (
        1 / 6 + 2 * first * ((shares * bed) @ tilt @ shares) + second * (shares @ tilt**2 @ shares)
    )
    assert holds(mean, 50 + depth) and holds(sd, math.sqrt(squares - depth**2))


def test_value_at_risk_and_the_basket(qmc):
    risk, shortfall = recipe(qmc, "'sum(x)'")()
    assert holds(risk, 7.356558) and holds(shortfall, 8.428147)
    (basket,) = recipe(qmc, "examples/asian_option.py:basket")()
    assert holds(basket, 6.430860)


def test_the_geometric_control_cuts_the_variance_eightfold(qmc):
    run = recipe(qmc, "examples/asian_option.py:with_geometric")
    alone = ("--method", "rqmc", "--randomize", "owen", "-n", 1024, "-r", 64)
    (price,), (plain, geometric) = run(*alone), run(*alone, upto=-2)
    assert plain["stderr"] ** 2 > 8 * price["stderr"] ** 2 and holds(plain, price["estimate"])
    centre, variance = math.log(100) - 0.075 * 33 / 64, 0.25 * 33 * 65 / (6 * 32**2)
    low = (centre - math.log(100)) / math.sqrt(variance)
    call = math.exp(centre + variance / 2) * special.ndtr(low + variance**0.5) - 100 * special.ndtr(
        low
    )
    assert holds(geometric, known := math.exp(-0.05) * call)
    assert f"geometric={known:.9f}" in RECIPES.read_text()


def test_the_posterior_against_its_conjugate_form(qmc):
    data = runpy.run_path(str(EXAMPLES / "posterior.py"))
    x, y = np.c_[np.ones(1000), data["TIMES"]], data["READINGS"]
    precision = x.T @ x + 4 * np.eye(2)
    means = np.linalg.solve(precision, x.T @ y)
    squares = y @ y - means @ precision @ means
    evidence = -(1000 * math.log(2 * math.pi) + np.linalg.slogdet(precision / 4)[1] + squares) / 2
    rows = recipe(qmc, "examples/posterior.py")()
    assert -1450 < evidence < -1350 and all(map(holds, rows, [evidence, *means])) and len(rows) == 3


def test_the_rare_failure(qmc):
    assert holds(recipe(qmc, "'load >")()[0], special.ndtr(-1.1 / math.hypot(0.2, 0.1)))


def test_the_conditional_mean_and_the_half_line(qmc):
    assert holds(recipe(qmc, "'x1 * ")()[-1], 5 / 6) and holds(recipe(qmc, "'exp(-x)")()[0], 2)
