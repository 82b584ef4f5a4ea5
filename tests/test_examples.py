import json
import math
import runpy
from pathlib import Path

import pytest

EXAMPLES = Path(__file__).parents[1] / "examples"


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


def test_the_projectiles_own_command_blames_the_drag(shell):
    command = runpy.run_path(str(EXAMPLES / "projectile.py"))["__doc__"].split("\n\n")[1]
    rows = json.loads(shell(f"{command.strip()} --seed 1 --json"))["rows"]
    assert max(rows[:3], key=lambda row: row["total"])["variable"] == "drag"


def test_the_sweeps_shards_make_the_whole(shell):
    whole = shell("sh examples/sweep.sh")
    assert shell("sh examples/sweep.sh 1/2; sh examples/sweep.sh 2/2") == whole
    assert [whole.count(f"--depth {depth} ") for depth in range(2, 10)] == [2] * 8


def test_the_makefile(shell, tmp_path):
    shell("make -C examples PYTHON=python")
    out = tmp_path / "examples" / "out"
    (row,) = json.loads((out / "estimate.json").read_text())["rows"]
    assert row["lower"] < 1339 / 1440 < row["upper"]
    fixture = (out / "fixture.csv").read_text().splitlines()
    assert len(set(fixture)) == 201
    assert set(fixture) <= set((out / "requests.csv").read_text().splitlines())
    assert "exact" in (out / "fixture-check.md").read_text()


def test_the_beam_is_interrupted_resumed_and_analysed(shell, tmp_path):
    out = shell("cd examples; sh beam.sh --json 2> notes")
    (mean,), indices = (json.loads("{" + part)["rows"] for part in f"\n{out}".split("\n{")[1:])
    assert "interrupted" in (tmp_path / "examples" / "notes").read_text()

    def moment(power, low, high):
        if power == -1:
            return math.log(high / low) / (high - low)
        return (high ** (power + 1) - low ** (power + 1)) / (power + 1) / (high - low)

    factors = [(1, 800, 1200), (-1, 190, 210), (-3, 0.105, 0.2)]
    exact = 6.4e-4 * math.prod(moment(*factor) for factor in factors)
    assert mean["lower"] < exact < mean["upper"] and 8 <= mean["failures"] <= 16
    spreads = [moment(2 * p, *ends) / moment(p, *ends) ** 2 for p, *ends in factors]
    for row, spread in zip(indices, spreads, strict=False):
        assert row["first_lower"] < (spread - 1) / (math.prod(spreads) - 1) < row["first_upper"]
