"""A point that rounding has put outside its range is on the edge; any other is still refused."""

import math
from pathlib import Path

import numpy as np
import pytest

from qmc_cli.engine import QmcError, integrate, optimize, score
from qmc_cli.formats.columns.rounding import onto_edges

ROUNDED = "a,b\n0.30000000000000004,0.1\n0.1,0.2\n0.2,0.3\n"
EXACT = ROUNDED.replace("0.30000000000000004", "0.3")
RANGES = ["--bounds 0.1:0.3", "--dist uniform:0.1,0.3", "--var a=uniform:0.1,0.3 --var b=uniform"]


def test_a_design_with_a_rounded_point_is_extended(qmc):
    Path("p.csv").write_text(ROUNDED)
    lines = qmc(
        "optimize --extend p.csv --bounds 0.1:0.3 -n 4 --seed 1 --effort 0.01"
    ).out.splitlines()
    assert len(lines) == 1 + 7 and lines[:2] == ["a,b", "0.3,0.1"]


@pytest.mark.slow
@pytest.mark.parametrize("domain", RANGES)
@pytest.mark.parametrize(
    "command",
    [
        "optimize -n 1 --seed 1 --effort 0.01 --extend",
        "discrepancy -f value",
        "integrate sqrt(0.3-a)+b -f value --points",
    ],
)
def test_every_reader_of_points_puts_them_on_the_edge(qmc, command, domain):
    line = f"{command} - {domain}"
    expected = qmc(line, stdin=EXACT).out
    assert qmc(line, stdin=ROUNDED).out == expected
    assert qmc(line, stdin=ROUNDED.replace("0.30000000000000004", "0.300000012")).out == expected


def test_a_plot_puts_them_on_the_edge(qmc):
    rounded = qmc("plot --worst-box", stdin="1.0000001,0.5\n-5e-17,0.25\n")
    assert rounded.out == qmc("plot --worst-box", stdin="1,0.5\n0,0.25\n").out
    assert "outside" in qmc("plot --worst-box", stdin="1.0001,0.5\n0,0.25\n", status=1).err


def test_values_may_have_rounded_coordinates(qmc):
    table = "replicate,x1,y\n0,0.30000001,1\n0,0.1,2\n1,0.15,3\n1,0.2,4\n"
    result = qmc("integrate --values - --bounds 0.1:0.3 -f value", stdin=table)
    assert float(result.out) == pytest.approx(0.5)


def test_arrays_and_frames_in_single_precision():
    exact = np.array([[0.7, 0.75], [1.1, 1.0]])
    single = exact.astype(np.float32)  # 0.7 is rounded down, and 1.1 up.
    bounds = [(0.7, 1.1)]
    for points in (single, {"a": single[:, 0], "b": single[:, 1]}):
        assert score(points, bounds=bounds).value == score(exact, bounds=bounds).value
    design = optimize(n=1, extend=single, bounds=bounds, seed=1, effort=0.01)
    assert np.array_equal(design[:2], exact)
    with pytest.raises(QmcError, match="within bounds"):
        score(exact + 1e-5, bounds=bounds)


def test_a_discrete_value_is_restored_and_the_callers_points_are_not_changed():
    points = np.array([[0.1 + 0.2], [float(np.float32(0.1))], [0.3 - 0.1 - 0.2]])
    before = points.copy()
    options = {"points": points, "variables": {"a": "choice:0.3,0,0.1"}}
    (row,) = integrate("(a == 0.3) + (a == 0.1) + (a == 0)", **options)
    assert row.estimate == 1 and np.array_equal(points, before)
    with pytest.raises(QmcError, match="does not fit"):
        integrate("a", **{**options, "points": points + 0.001})


@pytest.mark.parametrize(
    "value, low, high, is_on_edge",
    [
        (0.3 - 0.1 - 0.2, 0, 1, True),
        (-1.4901161e-08, 0, 1, True),
        (0.300000000000001, 0, 0.3, True),
        (3.1416, 0, math.pi, True),
        (0.667, 0, 2 / 3, True),
        (0.7, 0, 2 / 3, False),
        (3.1417, 0, math.pi, False),
        (0.300001, 0.1, 0.3, False),
        (1 + 1e-9, 0, 1, False),
        (-50, 0, 1e9, False),
        (1e9 + 3, 0, 1e9, False),
        (1e9 + 64, 1e9, 1e9 + 10, False),
        (-1e-3, 0, math.inf, False),
    ],
)
def test_what_counts_as_rounding(value, low, high, is_on_edge):
    moved = onto_edges(np.array([[value]], dtype=float), low, high)[0, 0]
    assert moved == (min(max(value, low), high) if is_on_edge else value)


def test_the_edges_of_random_boxes_survive_being_saved():
    random = np.random.default_rng(1)
    low = random.normal(size=200) * 10.0 ** random.integers(-6, 7, 200)
    high = low + np.abs(low) * random.uniform(0.1, 10, 200)
    edges = np.array([low, high])
    printed = [np.char.mod(f"%.{digits}g", edges).astype(float) for digits in (6, 15)]
    shortest = edges.astype(np.float32).astype(str).astype(float)
    for saved in (edges.astype(np.float32).astype(float), shortest, *printed):
        assert np.array_equal(onto_edges(saved, low, high), np.clip(saved, low, high))
