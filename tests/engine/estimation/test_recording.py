"""integrate --save, and the values that a histogram is drawn from."""

import csv
import os
from pathlib import Path

import numpy as np
import pytest

from qmc_cli.engine import QmcError, generate, integrate
from qmc_cli.engine.estimation import mean_study

MODEL = "a*b+(c=='red') --var a=normal:1,1 --var b=integers:1,9 --var c=choice:red,blue"
KEYS = ("n", "replicates", "estimate", "stderr", "statistic")


def read_csv(path):
    with open(path, newline="") as file:
        return list(csv.DictReader(file))


@pytest.mark.parametrize("extension", ["csv", "tsv", "jsonl", "json", "parquet", "arrow", "npy"])
def test_values_reads_back_the_best_methods_rows(qmc, extension):
    statistics = "--statistic mean,sd,quantile:0.8 --json"
    rows = qmc(f"integrate {MODEL} -n 64 --seed 1 --save runs.{extension} {statistics}").rows
    again = qmc(f"integrate --values runs.{extension} --columns y1 {statistics}").rows
    for first, second in zip(rows[-3:], again, strict=True):
        assert [second[key] for key in KEYS] == pytest.approx([first[key] for key in KEYS])


def test_the_file_has_the_points_of_generate_and_the_values_at_them(qmc):
    qmc("integrate y1*b,y1+b --var y1=normal --var b=uniform --tol 0.01 --seed 3 --save runs.csv")
    rows = read_csv("runs.csv")
    assert list(rows[0]) == ["replicate", "y1", "b", "y1_", "y2"]
    saved = {name: np.array([float(row[name]) for row in rows]) for name in rows[0]}
    variables = {"y1": "normal", "b": "uniform"}
    points = generate("sobol", n=len(rows) // 16, replicates=16, seed=3, variables=variables)
    assert all(np.array_equal(saved[name], points[name]) for name in points)
    assert np.array_equal(saved["y1_"], points["y1"] * points["b"])


@pytest.mark.parametrize("options", [{}, {"tol": 1e-5}, {"method": "adaptive", "n": 256}])
def test_recording_changes_no_estimate_and_has_the_same_mean(options):
    formula = "exp(-20 * (x1 + x2))"
    rows = integrate(formula, seed=1, _keeps_values=True, **options)
    assert rows == integrate(formula, seed=1, **options)
    sample = rows.output_values
    assert np.average(sample.values[0], weights=sample.weights) == pytest.approx(1 / 400, rel=0.05)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_skipped_points_are_left_out_and_the_note_says_how_to_read_back(qmc):
    line = "integrate sqrt(x1-0.3*x2) -n 64 --method rqmc --seed 1 --on-failure skip --json"
    result = qmc(line, "--save", "runs.csv")
    best = result.rows[-1]
    assert len(read_csv("runs.csv")) == 16 * 64 - best["failures"]
    assert "-n 64 and --on-failure skip" in result.err
    (again,) = qmc("integrate --values runs.csv -n 64 --on-failure skip --json").rows
    assert (again["estimate"], again["failures"]) == (
        pytest.approx(best["estimate"]),
        best["failures"],
    )


def test_a_run_that_misses_its_tolerance_is_saved_and_one_that_fails_is_not(qmc):
    qmc("integrate x1*x2 --tol 1e-12 --max-evaluations 2^10 --save runs.csv", status=3)
    before = Path("runs.csv").read_text()
    qmc("integrate log(x1-0.5) --save runs.csv", status=1)
    qmc("integrate x1 --save runs.csv --dry-run")
    assert Path("runs.csv").read_text() == before
    assert os.listdir() == ["runs.csv"]


def test_too_many_values_are_cut_to_whole_first_parts_with_a_warning(qmc, monkeypatch):
    monkeypatch.setattr(mean_study, "MAX_KEPT_VALUES", 100)
    result = qmc("integrate x1 -n 256 -r 4 --seed 1 --save runs.csv")
    assert "only the first 16 of the 256" in result.err
    assert len(read_csv("runs.csv")) == 4 * 16


def test_each_value_of_a_sweep_has_its_own_file(qmc):
    qmc("integrate k*x1 -n 8 --sweep k=1,2.5 --save runs.csv")
    first, second = read_csv("runs.k=1.csv"), read_csv("runs.k=2.5.csv")
    assert [2.5 * float(row["y1"]) for row in first] == [float(row["y1"]) for row in second]


@pytest.mark.parametrize(
    "options, message",
    [
        ("--save runs.csv --method adaptive", "unequal weights"),
        ("--save runs.csv --method simpson", "unequal weights"),
        ("--save runs.csv --bounds 0:inf", "unequal weights"),
        ("--save runs.csv --bounds 0:1,0:x1", "unequal weights"),
        ("--save runs.xlsx", "does not write .xlsx"),
        ("--save -", "use a file name"),
        ("--save runs.db --journal runs.db", "would replace"),
        ("--save runs.csv --points ./runs.csv", "would replace"),
        ("--save runs.csv -o runs.csv", "runs.csv"),
        ("--save runs.csv --sweep k=1,2 -o runs.k=2.csv", "would replace"),
        ("--save runs.csv --sweep k=1,2 --points runs.k=2.csv", "would replace"),
        ("--journal runs.db --sweep k=1,2 -o runs.k=2.db", "would replace the journal"),
    ],
)
def test_what_cannot_be_saved_is_refused(qmc, options, message):
    assert message in qmc(f"integrate exp(-x1) {options}", status=2).err
    assert os.listdir() == []


def test_python_does_not_save_a_sweep_over_its_points(tmp_path):
    points = tmp_path / "runs.k=2.csv"
    points.write_text("x1\n0.5\n")
    with pytest.raises(QmcError, match="would overwrite the `points` file"):
        integrate("k * x1", points=points, sweep={"k": [1, 2]}, save=tmp_path / "runs.csv")
    assert os.listdir(tmp_path) == [points.name]


def test_the_note_tells_how_to_read_back_an_integral_and_a_median_over_a_part(qmc):
    statistics = "-n 64 --statistic mean,median --json"
    first = qmc(f"integrate x*y --bounds 0:2 --where x^2+y^2<4 --seed 1 --save w.csv {statistics}")
    assert "--on-failure 0 for the integral, or --on-failure skip without --bounds" in first.err
    integral, _ = qmc(f"integrate --values w.csv --bounds 0:2 --on-failure 0 {statistics}").rows
    _, median = qmc(f"integrate --values w.csv --on-failure skip {statistics}").rows
    expected = [row["estimate"] for row in first.rows[-2:]]
    assert [integral["estimate"], median["estimate"]] == pytest.approx(expected)


def test_one_saved_set_is_read_back_as_points(qmc):
    first = qmc("integrate exp(x1) --method qmc -n 64 --save set.csv -f value")
    assert "read it with --points" in first.err
    assert qmc("integrate y1 --points set.csv -f value").out == first.out
