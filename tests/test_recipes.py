"""The everyday recipes of the manual, each run as it is written and checked independently."""

import csv
import datetime
import io
import json
import math
import re
from decimal import Decimal
from pathlib import Path

import numpy as np
import pytest
from scipy import signal, special, stats

RECIPES = (Path(__file__).parents[1] / "docs/guides/recipes.md").read_text(encoding="utf-8")

pytestmark = pytest.mark.slow


def commands_under(heading):
    section = RECIPES.split(f"## {heading}")[1]
    block = re.search(r"```sh\n(.*?)```", section, re.S)[1]
    return block.replace("\\\n", "").splitlines()


@pytest.fixture
def reports(shell):
    """Runs the commands under a heading, and returns the best method's rows of each."""

    def run(heading, more="--seed 1"):
        for command in commands_under(heading):
            rows = json.loads(shell(f"{command} {more} --json"))["rows"]
            best = (rows[-1]["method"], rows[-1]["randomize"])
            yield [row for row in rows if (row["method"], row["randomize"]) == best]

    return run


def holds(row, value):
    """Within half as much again as its interval, which chance exceeds once in 170 times."""
    return abs(value - row["estimate"]) < 1.5 * (row["upper"] - row["lower"]) / 2


def test_the_projects_p80_against_a_convolution(reports, tmp_path):
    ((mean, p80),) = reports("A project's cost")
    step = 0.01
    masses = np.ones(1)
    for low, mode, high in [(40, 50, 80), (90, 120, 200), (300, 350, 480)]:
        width = high - low
        pert = stats.beta(1 + 4 * (mode - low) / width, 1 + 4 * (high - mode) / width, low, width)
        edges = (np.arange(high / step + 2) - 0.5) * step
        masses = signal.fftconvolve(masses, np.diff(pert.cdf(edges)))
    for cost, chance in [(60, 0.15), (25, 0.3)]:
        padding = np.zeros(round(cost / step))
        masses = (1 - chance) * np.r_[masses, padding] + chance * np.r_[padding, masses]
    upper_edges = (np.arange(len(masses)) + 0.5) * step
    assert holds(mean, (320 + 770 + 2180) / 6 + 60 * 0.15 + 25 * 0.3)
    assert holds(p80, np.interp(0.8, masses.cumsum(), upper_edges))
    assert p80["statistic"] == "p80"
    assert (tmp_path / "cost.png").read_bytes().startswith(b"\x89PNG")


def test_the_stack_up_against_the_normal_distribution(reports):
    ((mean, share, cpk),) = reports("A tolerance stack-up")
    gap = stats.norm(0.35, math.hypot(0.08, 0.05, 0.04))
    assert holds(mean, 0.35)
    assert holds(share, gap.cdf(0.1) + gap.sf(0.7))
    assert holds(cpk, 0.25 / (3 * gap.std()))


def test_resistance_and_reactance_against_the_published_values(reports):
    """The GUM's rounded inputs give these values by linear propagation, as GTC's manual shows."""
    (rows,) = reports("Measurement uncertainty")
    found = {(row["output"], row["statistic"]): row["estimate"] for row in rows}
    for name, mean, sd in [("R", 127.732, 0.070), ("X", 219.847, 0.296)]:
        assert found[name, "mean"] == pytest.approx(mean, abs=1e-3)
        assert found[name, "sd"] == pytest.approx(sd, abs=1e-3)
        assert found[name, "quantile:0.025"] == pytest.approx(mean - 1.96 * sd, abs=5e-3)
        assert found[name, "quantile:0.975"] == pytest.approx(mean + 1.96 * sd, abs=5e-3)
    (correlation,) = [row for row in rows if row["statistic"] == "corr:R:X"]
    assert correlation["estimate"] == pytest.approx(-0.59, abs=5e-3)


def test_the_solid_and_the_cone(reports):
    (mass,), (volume,) = reports("A solid between two surfaces")
    assert holds(mass, math.pi / 3) and mass["estimate"] == pytest.approx(math.pi / 3, rel=1e-4)
    assert holds(volume, math.pi) and volume["estimate"] == pytest.approx(math.pi, rel=1e-4)


def test_the_acceptability_curve_against_quadrature(reports, tmp_path):
    (rows,) = reports("A cost-effectiveness acceptability curve")
    nodes, weights = special.roots_sh_legendre(400)
    cured = nodes[:, None]
    improved = (1 - cured) * nodes
    mass = np.outer(
        weights * stats.beta(30, 70).pdf(nodes), weights * stats.beta(50, 20).pdf(nodes)
    )
    benefit = 2 * cured + 0.5 * improved - 0.6
    assert [row["sweep"] for row in rows] == list(range(10000, 60001, 5000))
    for row in rows:
        expected = (mass * stats.norm(5000, 800).cdf(row["sweep"] * benefit)).sum()
        assert row["estimate"] == pytest.approx(expected, abs=2e-3)
    assert (tmp_path / "acceptability.png").read_bytes().startswith(b"\x89PNG")


def test_scipys_points_against_a_series(reports):
    ((row,),) = reports("Another tool's points", more="")
    assert holds(row, sum(1 / (k * math.factorial(k)) for k in range(1, 20)))
    assert (row["replicates"], row["n"]) == (8, 1024)


def test_the_fixture_has_real_days_whole_cents_and_exact_totals(shell):
    (command,) = commands_under("A test fixture")
    rows = list(csv.DictReader(io.StringIO(shell(command))))
    days = [datetime.date.fromisoformat(row["day"]) for row in rows]
    assert len(rows) == 64
    assert {(day.year, day.month) for day in days} == {(2024, month) for month in range(1, 13)}
    for row in rows:
        assert Decimal(row["price"]) * 100 % 1 == 0
        assert Decimal(row["total"]) == int(row["quantity"]) * Decimal(row["price"])


def test_the_constrained_design_lies_in_its_triangle_and_has_its_centroid(shell):
    (command,) = commands_under("A small design under a constraint")
    points = np.loadtxt(io.StringIO(shell(command)), delimiter=",", skiprows=1)
    assert points.shape == (20, 2) and points.sum(axis=1).max() < 1
    assert points.mean(axis=0) == pytest.approx([1 / 3, 1 / 3], abs=0.02)
