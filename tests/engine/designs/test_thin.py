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
from qmc_cli.formats.layout import FORMATS


def curved(m, seed=0):
    a, b = np.random.default_rng(seed).normal(size=(2, m))
    return np.c_[np.exp(a) * 1e6, a * a + b / 2]


@given(st.integers(1, 200), st.integers(1, 5), st.integers(1, 50), st.data())
def test_any_n_gives_that_many_distinct_rows(m, dim, levels, data):
    n = data.draw(st.integers(1, m))
    rows = thin(np.random.default_rng(m).integers(0, levels, (m, dim)), n, seed=m)
    assert len(rows) == n and (np.diff(rows) > 0).all() and 0 <= rows[0] <= rows[-1] < m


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
    assert "from 3000" in qmc("thin all.npy -n 3001", status=1).err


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
    assert "balancing zip, x, y" in result.err and "45 missing" in result.err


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
