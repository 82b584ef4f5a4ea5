"""Thinning: the quality of the chosen rows, and the tables that pass through the command."""

import csv
import io
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import given
from hypothesis import strategies as st

from qmc_cli.engine import score, thin
from qmc_cli.formats.write.layout import FORMATS


def curved(m, seed=0):
    """Return an (m, 2) sample whose columns are skewed, dependent and of very different scales."""
    a, b = np.random.default_rng(seed).normal(size=(2, m))
    return np.c_[np.exp(a) * 1e6, a * a + b / 2]


@given(st.integers(1, 200), st.integers(1, 5), st.integers(1, 50), st.data())
def test_any_n_gives_that_many_distinct_rows(m, dim, levels, data):
    n = data.draw(st.integers(1, m))
    rows = thin(np.random.default_rng(m).integers(0, levels, (m, dim)), n, seed=m)
    assert len(rows) == n and (np.diff(rows) > 0).all() and 0 <= rows[0] <= rows[-1] < m


@pytest.mark.slow
@pytest.mark.parametrize("m, n", [(20000, 256), (50000, 300), (50000, 20001), (9000, 8000)])
def test_it_beats_a_random_subset_fourfold(m, n):
    sample, rng = curved(m), np.random.default_rng(1)
    random = np.median([score(rng.permutation(sample)[:n], against=sample).value for _ in range(5)])
    assert score(sample[thin(sample, n, seed=1)], against=sample).value < random / 4


def test_one_column_gives_its_quantiles_whatever_the_scale():
    sample = curved(6400)[:, :1]
    rows = thin(sample, 64, seed=1)
    assert score(sample[rows], against=sample).value < 0.7 / 64
    assert np.array_equal(rows, thin(np.log(sample), 64, seed=1))


def test_the_seed_decides_and_threads_do_not(qmc):
    np.save("all.npy", curved(3000))
    first, again, other = (
        qmc(f"thin all.npy -n 50 --seed {s} --threads {t}").out for s, t in ((0, 1), (0, 3), (1, 1))
    )
    assert first == again != other
    assert "from a sample of 3000" in qmc("thin all.npy -n 3001", status=1).err


ROWS = [
    [
        str(k),
        ["#f00", 'a "b",\nc', "", " é"][k % 4],
        f"{k % 7:03d}",
        f"{x:.2f}",
        f"{y:.3e}" if k % 9 else "",
    ]
    for k, (x, y) in enumerate(curved(400))
]


@pytest.fixture
def table(qmc):
    with open("all.csv", "w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows([["id", "tag", "zip", "x", "y"], *ROWS])


def test_cells_pass_through_unchanged(qmc, table):
    result = qmc("thin all.csv -n 40 --seed 1")
    header, *rows = csv.reader(io.StringIO(result.out))
    assert header == ["id", "tag", "zip", "x", "y"] and len(rows) == 40
    assert all(row == ROWS[int(row[0])] for row in rows)
    assert "distribution of zip, x, y" in result.err and "45 missing" in result.err


def test_columns_chooses_what_to_balance(qmc, table):
    _, *rows = csv.reader(io.StringIO(qmc("thin all.csv -n 40 --seed 1 --columns tag").out))
    assert np.bincount([int(row[0]) % 4 for row in rows]).tolist() == [10] * 4


@pytest.mark.parametrize("format", FORMATS)
def test_every_format_keeps_the_rows(qmc, table, format):
    qmc(f"thin all.csv -n 40 --seed 1 -o few.{format}")
    expected = list(csv.reader(io.StringIO(qmc("thin all.csv -n 40 --seed 1 --no-header").out)))
    again = list(csv.reader(io.StringIO(qmc(f"thin few.{format} -n 40 --seed 1 --no-header").out)))
    assert [row[:3] for row in again] == [row[:3] for row in expected]
    assert [float(row[3]) for row in again] == [float(row[3]) for row in expected]


def test_arrow_types_pass_through(qmc):
    columns = {
        "x": pa.array(range(9, 0, -1), pa.float32()),
        "big": [2**62 + k for k in range(9)],
        "when": pa.array(range(9), pa.date32()),
    }
    pq.write_table(pa.table(columns), "all.parquet")
    qmc("thin all.parquet -n 3 --seed 1 --columns x -o few.parquet")
    assert pq.read_table("few.parquet").equals(pa.table(columns).take([1, 4, 7]))
    assert f"8.0,{2**62 + 1},1970-01-02" in qmc("thin all.parquet -n 3 --seed 1 --columns x").out


def test_a_typo_is_an_error_unless_its_column_is_left_alone(qmc):
    Path("all.csv").write_text("a;b\n1,5;2\n2,5;3x\n3,5;4\n")
    assert "line 3: '3x'" in qmc("thin all.csv -n 1", status=1).err
    assert qmc("thin all.csv -n 1 --seed 1 --columns a").out == "a,b\n2.5,3x\n"


def test_a_subset_is_scored_on_the_columns_that_were_balanced(qmc):
    lines = "".join(f"{k},n{k},{x},{y}\n" for k, (x, y) in enumerate(curved(2000)))
    Path("all.csv").write_text("id,name,x,y\n" + lines)
    rows = qmc(
        "discrepancy --against all.csv --json", stdin=qmc("thin all.csv -n 100 --seed 1").data
    ).rows
    assert [(row["measure"], row["d"], row["kind"]) for row in rows] == [
        ("star", 2, "exact"),
        ("l2-star", 2, "exact"),
    ]
    assert rows[0]["value"] < rows[0]["random"] / 3


def stan_chain(seed, marked=True):
    """Return the text of a Stan file, whose warm-up ends with a comment only if it is `marked`."""
    rng, header = np.random.default_rng(seed), "lp__,divergent__,theta.1,theta.2\n"
    warm_up, draws = (
        "".join(f"{-x * x},0,{x},{y}\n" for x, y in rng.normal(centre, size=(200, 2)))
        for centre in (50, 0)
    )
    settings = "# num_warmup = 400\n# save_warmup = true\n# thin = 2\n"
    return settings + header + warm_up + "# Adaptation terminated\n" * marked + draws + "# Done\n"


@pytest.mark.parametrize("marked", [True, False])
def test_stan_chains(qmc, marked):
    for k in (1, 2):
        Path(f"{k}.csv").write_text(stan_chain(k, marked))
    result = qmc("thin 1.csv 2.csv -n 50 --seed 1")
    assert "200 warm-up" in result.err and "distribution of theta.1, theta.2;" in result.err
    kept = np.loadtxt(io.StringIO(result.out), delimiter=",", skiprows=1)
    every = np.vstack([np.loadtxt(f"{k}.csv", delimiter=",", comments=("#", "l")) for k in (1, 2)])
    assert abs(kept[:, 2:].mean()) < 0.1
    assert np.array_equal(kept, every[thin(["1.csv", "2.csv"], 50, seed=1)])
    joined = stan_chain(1, marked) + stan_chain(2, marked)
    assert qmc("thin -n 50 --seed 1 --columns theta*", stdin=joined).out == result.out


def test_several_files_are_matched_by_name(qmc):
    for name, text in zip("abcd", ["x,y\n1,2", "y,x\n4,3", "x,z\n5,6", "x,y\n7,8o"], strict=True):
        Path(name).write_text(text)
    assert qmc("thin a b -n 2 --seed 1").out == "x,y\n1,2\n3,4\n"
    assert "only one of the files has y, z" in qmc("thin a c -n 2", status=1).err
    assert "d, line 2: '8o'" in qmc("thin a d -n 2", status=1).err
    assert "twice" in qmc("thin a ./a -n 2", status=2).err


@given(st.integers(1, 60), st.integers(1, 200), st.integers(1, 3))
def test_a_row_comes_as_often_as_its_weight_says(m, n, dim):
    rng = np.random.default_rng([m, n])
    weights = rng.exponential(size=m) ** 3 * (np.arange(m) % 4 < 3)
    counts = np.bincount(thin(rng.random((m, dim)), n, seed=1, weights=weights), minlength=m)
    assert counts.sum() == n and not counts[weights == 0].any()
    assert (abs(counts - n * weights / weights.sum()) < 1 + 1e-6).all()


def test_a_weighted_normal_thins_to_a_normal(qmc):
    x = np.random.default_rng(1).uniform(-10, 10, (20000, 2))
    logs = -(x**2).sum(axis=1) / 2
    np.savez("w.npz", a=x[:, 0], b=x[:, 1], weight=np.exp(logs))
    np.savez("l.npz", a=x[:, 0], b=x[:, 1], log_w=logs - 2000)
    mean = np.average(x, axis=0, weights=np.exp(logs))
    for name, option in (("w.npz", "--weights 'weight'"), ("l.npz", "--log-weight 'log_w'")):
        assert option in qmc(f"thin {name} -n 20000 --seed 1 -f npy").err
        kept = qmc(f"thin {name} -n 200 --seed 1 -f npy", *option.replace("'", "").split()).array
        assert np.allclose(kept[:, :2].mean(axis=0), mean, atol=0.02)  # chance gives 0.07
        assert np.allclose(kept[:, :2].std(axis=0), 1, atol=0.05)
    assert "--log-weight" in qmc("thin l.npz -n 5 --weights log_w", status=1).err
