"""`empirical:FILE[,COLUMN]`, against the data themselves."""

import sqlite3
from collections import Counter
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

from qmc_cli.engine import generate, integrate, score

TABLE = "city,cost,zip\nRome,2.5,007\nParis,0.1,010\nRome,7.25,007\nOslo,2.5,123\n"


@pytest.fixture(autouse=True)
def data(qmc):
    Path("data.csv").write_text(TABLE)


def column(qmc, source, n=4, **settings):
    result = qmc(f"generate sobol -d 1 -n {n} --seed 1 --dist", f"empirical:{source}", **settings)
    return sorted(result.out.splitlines()[1:])


def test_each_row_is_equally_likely(qmc):
    assert column(qmc, "data.csv,cost") == ["0.1", "2.5", "2.5", "7.25"]
    assert column(qmc, "data.csv,1") == ["Oslo", "Paris", "Rome", "Rome"]
    assert column(qmc, "data.csv, zip") == ["007", "007", "010", "123"]


def test_the_quantile_is_that_of_the_data_in_any_order():
    rng = np.random.default_rng(1)
    u = generate("sobol", 1, 64, seed=1)
    for n in (1, 2, 7, 100):
        values = rng.integers(-9, 9, n) / 4
        np.save("values.npy", values)
        x = generate("sobol", 1, 64, seed=1, dist="empirical:values.npy")
        assert x.tolist() == np.quantile(values, u, method="inverted_cdf").tolist()
        assert score(values[:, None], "star", dist="empirical:values.npy").value < 1e-15


def test_a_pipe_serves_several_variables_and_a_file_of_them(qmc):
    Path("vars.txt").write_text("a=empirical:-,city\n")
    result = qmc("generate sobol -n 4 --seed 1 --vars vars.txt --var b=empirical:-,2", stdin=TABLE)
    rows = [line.split(",") for line in result.out.split()[1:]]
    assert Counter(city for city, _ in rows) == {"Rome": 2, "Paris": 1, "Oslo": 1}
    assert sorted(cost for _, cost in rows) == ["0.1", "2.5", "2.5", "7.25"]


def test_commas_in_the_names_of_files_and_columns(qmc):
    Path("a,b.csv").write_text('x,"y,z"\n1,5\n2,6\n')
    assert column(qmc, "a,b.csv,y,z", 2) == ["5", "6"]
    Path("a").write_text("b.csv\n3\n")
    error = qmc("generate sobol -d 1 -n 2 --dist empirical:a,b.csv", status=2).err
    assert "may mean the file 'a' or 'a,b.csv'" in error


def test_what_is_left_out_gets_a_note(qmc):
    line = "generate sobol -d 1 -n 2 --seed 1 --dist empirical:-"
    result = qmc(line + ",v", stdin="v,w\n1,0\n,0\n4,0\n")
    assert sorted(result.out.split()[1:]) == ["1", "4"]
    assert "empty in 1 of 3 rows" in result.err
    assert "'Paris' was read as a header" in qmc(line, stdin="Paris\nRome\nOslo\n").err
    assert not qmc(line + ",city", stdin="city\nRome\nOslo\n").err


@pytest.mark.parametrize(
    "source, stdin, message",
    [
        ("", "", "it needs a file"),
        ("none.csv,a", "", "cannot read none.csv"),
        ("data.csv", "", "choose one, as in empirical:data.csv,zip"),
        ("data.csv,price", "", "no column 'price'"),
        ("-", "v\n1\n2\noops\n4\n5\n", "line 4: 'oops'"),
        ("-", "v\n1\ninf\n", "line 3: column v is infinite"),
        ("-,a", "a,b\n,1\n,2\n", "has no values"),
    ],
)
def test_bad_data_are_explained(qmc, source, stdin, message):
    result = qmc(f"generate sobol -d 1 -n 2 --dist empirical:{source}", stdin=stdin, status=None)
    assert result.status != 0 and message in result.err


@pytest.mark.filterwarnings("ignore:all replicates were equal")
def test_a_journal_notices_changed_data():
    def mean():
        (row,) = integrate(
            lambda x: x**2,
            variables={"x": "empirical:x.txt"},
            method="rqmc",
            randomize="owen",
            n=8,
            seed=1,
            journal="journal.db",
        )
        return row.estimate

    Path("x.txt").write_text("1\n2\n")
    assert mean() == 2.5
    Path("x.txt").write_text("1\n4\n")
    assert mean() == 8.5


@pytest.mark.slow
def test_workers_get_the_values_of_a_pipe(qmc):
    line = "integrate x --var x=empirical:-,cost --method qmc -n 64 --workers 2 -f json"
    assert qmc(line, stdin=TABLE).rows[0]["estimate"] == pytest.approx(12.35 / 4)


@pytest.mark.parametrize("text", ["empirical:data.csv,cost", "uniform:0.1,0.2,step=0.1"])
def test_a_journal_runs_a_noisy_model_again_at_a_value_that_recurs(text):
    settings = {"method": "rqmc", "randomize": "owen", "n": 16, "replicates": 2, "seed": 1}
    rng = np.random.default_rng(1)
    integrate(lambda x: x + rng.random(), variables={"x": text}, journal="journal.db", **settings)
    with closing(sqlite3.connect("journal.db")) as journal:
        assert journal.execute("select count(*) from evaluations").fetchone() == (32,)
