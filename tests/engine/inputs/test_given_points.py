"""integrate --points: a function on points that come from elsewhere."""

import io
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from qmc_cli.engine import QmcError, integrate


def as_text(points, header=""):
    text = io.StringIO()
    np.savetxt(text, points, delimiter=",", header=header, comments="")
    return text.getvalue()


def test_one_set_gives_its_plain_mean_and_no_interval(qmc):
    x = stats.qmc.Halton(2, seed=1).random(100)
    (row,) = qmc("integrate exp(x1*x2) --points - --json", stdin=as_text(x)).rows
    assert row["estimate"] == pytest.approx(np.exp(x[:, 0] * x[:, 1]).mean(), rel=1e-15)
    assert (row["method"], row["evaluations"], row["lower"]) == ("points", 100, None)


def test_replicates_give_students_interval():
    x = np.stack([stats.qmc.LatinHypercube(3, seed=seed).random(50) for seed in range(12)])
    (row,) = integrate("x1 * x2 + x3", points=x)
    means = (x[..., 0] * x[..., 1] + x[..., 2]).mean(axis=1)
    assert (row.estimate, row.stderr) == pytest.approx((means.mean(), stats.sem(means)))
    assert row.upper - row.estimate >= stats.t.ppf(0.975, 11) * row.stderr * (1 - 1e-9)


@pytest.mark.parametrize("domain", ["-d 2 --bounds 1:3", "--var x1=normal --var x2=integers:1,6"])
def test_our_own_points_give_the_estimates_of_our_own_run(qmc, domain):
    qmc(f"generate sobol -n 64 -r 8 --seed 1 {domain} -o points.parquet")
    line = f"integrate x1*x2 {domain} --statistic mean,sd --json"
    given = qmc(line, "--points", "points.parquet").rows
    own = qmc(f"{line} -n 64 -r 8 --seed 1").rows[-2:]
    for key in ("estimate", "stderr"):
        assert [row[key] for row in given] == pytest.approx([row[key] for row in own])


def test_the_function_sees_only_given_rows_with_their_names_and_types():
    columns = {
        "metal": ["steel", "brass", "steel", "brass"],
        "bolts": [2, 3, 5, 8],
        "is_welded": [True, False, False, True],
        "load": [0.5, 1.5, 2.5, 3.5],
    }
    rows = set(zip(*columns.values(), strict=True))

    def model(load, bolts, metal, is_welded):
        assert (metal, bolts, is_welded, load) in rows
        return len(range(bolts)) * load * (2 if metal == "steel" else 1) + is_welded

    (row,) = integrate(model, points=columns)
    assert row.estimate == (2 + 4.5 + 25 + 28 + 2) / 4


def test_a_sweep_reads_a_pipe_once_and_keeps_its_labels(qmc):
    line = "integrate k*load*(metal=='steel') --points - --sweep k=1,2 --json"
    rows = qmc(line, stdin="metal,load\nsteel,1.5\nbrass,7\nsteel,4.5\n").rows
    assert [row["estimate"] for row in rows] == [2, 4]


def test_a_program_runs_on_the_points_with_a_journal(qmc, script):
    script('echo "$1" >> calls; echo "$1"')
    Path("design.csv").write_text("run,size\n1,10\n2,20\n3,60\n")
    for _ in range(2):
        line = "integrate --points design.csv --journal runs.db -f value"
        assert float(qmc(line, "exec:./model {size}").out) == 30
    assert Path("calls").read_text().split()[:3] == ["10", "20", "60"]
    assert len(Path("calls").read_text().split()) == 4  # The second run only checks one point.


@pytest.mark.parametrize(
    "domain", ["--dist normal", "--bounds 0:2", "--bounds 2:3", "--dist exponential"]
)
def test_points_of_the_unit_cube_are_not_taken_for_other_ones(qmc, domain):
    points = as_text(stats.qmc.Halton(2, seed=1).random(32))
    assert (
        "not transform" in qmc(f"integrate x1*x2 --points - {domain}", stdin=points, status=1).err
    )


def test_points_that_do_not_fill_the_bounds_get_a_warning_and_a_grid_gets_none(qmc):
    line = "integrate x1*x2 --points - --bounds 0:4"
    grid = np.stack(np.meshgrid([0, 2, 4], np.linspace(0, 4, 500)), axis=-1).reshape(-1, 2)
    assert qmc(line, stdin=as_text(grid)).err == ""
    assert "x2 in" in qmc(line, stdin=as_text(grid * [1, 0.5])).err


def test_replicates_must_differ_and_be_of_one_size():
    x = stats.qmc.Halton(2, seed=1).random(8)
    with pytest.raises(QmcError, match="identical points"):
        integrate("x1 * x2", points=np.stack([x, x]))
    with pytest.raises(QmcError, match="from 1 to 2 points"):
        integrate("a", points={"replicate": [0, 0, 1], "a": [0.1, 0.2, 0.3]})


@pytest.mark.parametrize("flag", ["-n 8", "--seed 1", "--method mc", "--tol 1", "--tent", "-r 4"])
def test_options_that_shape_our_own_points_are_refused(qmc, flag):
    result = qmc(f"integrate x1 --points - {flag}", stdin="0.5\n", status=2)
    assert f"{flag.split()[0]} has no effect with --points" in result.err
