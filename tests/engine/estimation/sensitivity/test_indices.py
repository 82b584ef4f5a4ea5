"""Sobol' indices of groups and pairs, with a surrogate, and from a design run elsewhere."""

import random
from itertools import combinations
from pathlib import Path

import numpy as np
import pytest

from qmc_cli.engine import sensitivity

SLOPES = np.array([2, 2, 1.5, 1, 0.5, 0.2])


def product(x):
    """The variance of a set of coordinates is the product of their slope^2 / 12."""
    return (1 + SLOPES[: x.shape[1]] * (x - 0.5)).prod(axis=1)


def closed(coordinates, dim):
    parts = 1 + SLOPES[:dim] ** 2 / 12
    return (parts[list(coordinates)].prod() - 1) / (parts.prod() - 1)


def holds(row, key, exact):
    value, upper = getattr(row, key), getattr(row, f"{key}_upper")
    return abs(value - exact) <= 2 * (upper - value) + 1e-9 and upper - value < 0.03


@pytest.mark.slow
@pytest.mark.parametrize("dim, surrogate", [(2, False), (3, True), (4, False), (6, False)])
def test_pairs(dim, surrogate):
    options = {"n": 512, "seed": 1, "call": "batch", "surrogate": surrogate}
    rows = {row.variable: row for row in sensitivity(product, dim, second_order=True, **options)}
    for i, j in combinations(range(dim), 2):
        exact = closed([i, j], dim) - closed([i], dim) - closed([j], dim)
        assert holds(rows[f"x{i + 1}:x{j + 1}"], "second", exact)
    assert all(holds(rows[f"x{j + 1}"], "first", closed([j], dim)) for j in range(dim))


def test_groups():
    group = {"g": ["x2", "x4"]}
    rows = sensitivity(product, 4, n=512, seed=1, call="batch", group=group)
    assert [row.variable for row in rows[:3]] == ["x1", "g", "x3"]
    assert holds(rows[1], "first", closed([1, 3], 4))
    assert holds(rows[1], "total", 1 - closed([0, 2], 4))


@pytest.mark.slow
def test_a_surrogate_gives_ishigamis_published_indices():
    rows = sensitivity("builtin:ishigami", n=256, seed=1, second_order=True, surrogate=True)
    found = [rows[0].first, rows[1].first, rows[2].total, rows[4].second]
    assert found == pytest.approx([0.313905, 0.442411, 0.243684, 0.243684], abs=2e-5)


def test_a_surrogate_that_does_not_fit_is_not_used(qmc):
    line = "sensitivity sin(400*x1*x2*x3) -n 32 -r 4 --seed 1 --json"
    tried = qmc(line, "--surrogate")
    assert tried.rows == qmc(line).rows and "no surrogate fits" in tried.err


def test_rows_have_the_names_of_the_arguments(qmc):
    Path("model.py").write_text("def f(load, span): return load * span")
    rows = qmc("sensitivity model.py -n 16 --json --plot bars.svg --second-order").rows
    assert [row["variable"] for row in rows[:3]] == ["load", "span", "load:span"]
    assert "load:span" in Path("bars.svg").read_text()


VARS = "--var a=normal:1,2 --var b=uniform:0,1 --var c=integers:1,4"


def evaluated(qmc, options):
    head, *lines = qmc(f"sensitivity --design {options}").out.split()
    random.Random(1).shuffle(lines)
    points = ([float(cell) for cell in line.split(",")[4:]] for line in lines)
    results = (a * b + c * a for a, b, c, *_ in points)
    return [f"{head},y\n", *map("{},{!r}\n".format, lines, results)]


@pytest.mark.parametrize(
    "more",
    [
        "",
        "--second-order",
        "--group g=a,c",
        "--second-order --var d=normal --var e=normal --var f=normal",
    ],
)
def test_a_design_in_any_order_gives_the_functions_indices(qmc, more):
    options = f"{VARS} -n 16 -r 4 --seed 1 {more}"
    asked = ["--second-order"] * ("second" in more)
    found = qmc("sensitivity --values - --json", *asked, stdin="".join(evaluated(qmc, options)))
    known = qmc(f"sensitivity a*b+c*a {options} --json")
    for one, other in zip(found.rows, known.rows, strict=True):
        assert one | {"output": None} == pytest.approx(other, abs=1e-12)


def test_a_design_takes_a_surrogate(qmc):
    options = f"{VARS} -n 32 -r 4 --seed 1 --group g=a,c"
    line, text = f"sensitivity {options} --surrogate --json", "".join(evaluated(qmc, options))
    found, known = qmc(line, "--values", "-", stdin=text).rows, qmc(line, "a*b+c*a").rows
    assert [row["first"] for row in found[:2]] == pytest.approx([r["first"] for r in known[:2]])
    assert "no surrogate fits" in qmc(line, "--values", "-", "--seed", 2, stdin=text).err


def test_a_damaged_design(qmc):
    lines = evaluated(qmc, f"{VARS} -n 16 -r 4 --seed 1")

    def run(lines, *more, status=1):
        return qmc("sensitivity --values - --json", *more, stdin="".join(lines), status=status)

    assert "is missing 1 of the design's 512 rows" in run(lines[:-1]).err
    assert run(lines[:-1], "--on-failure", "skip", status=0).rows[0]["failures"] == 1
    rows = sorted(lines[1:], key=lambda line: [int(line.split(",")[k]) for k in (0, 1, 2)])
    counted = [f"{row.rpartition(',')[0]},{k}\n" for k, row in enumerate(rows)]
    assert "each result is in the row" in run([lines[0], *counted], status=0).err
    assert "twice" in run(lines + lines[-1:]).err
    assert "no column replicate" in run([line.partition(",")[2] for line in lines]).err
    assert (
        "add a column with the model's"
        in run([line.rpartition(",")[0] + "\n" for line in lines]).err
    )


@pytest.mark.parametrize(
    "line, cause",
    [
        ("x1*x2 --group g=x1,x9", "is not a variable"),
        ("x1*x2*x3 --group g=x1,x2 --group h=x2", "two groups"),
        ("x1 --second-order", "from 2 to"),
        ("--design", "with --var"),
        ("--design -d 2 --workers 2", "no effect"),
        ("x1 --design", "one of"),
    ],
)
def test_refusals(qmc, line, cause):
    assert cause in qmc(f"sensitivity {line}", status=2).err
