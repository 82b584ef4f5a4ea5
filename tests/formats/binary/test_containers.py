"""Reading what other programs write: columns of lists, npz, Parquet directories and results."""

import io
import json
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

POINTS = np.array([[0.1, 0.7], [0.6, 0.2], [0.35, 0.45], [0.85, 0.95]])
CENTERED = pytest.approx(0.1607507344, abs=1e-10)  # the square root of SciPy's value for POINTS


def centered(qmc, line):
    """Return the centered discrepancy of a file, which is CENTERED if it was read as POINTS."""
    return float(qmc(f"discrepancy -m centered -f value {line}").out)


@pytest.mark.parametrize("kind", [pa.list_, pa.large_list, lambda item: pa.list_(item, 2)])
def test_a_column_of_lists_holds_the_coordinates(qmc, kind):
    table = pa.table({"id": range(4), "p": pa.array(POINTS.tolist(), kind(pa.float64()))})
    pq.write_table(table, "p.parquet", row_group_size=3)
    assert centered(qmc, "p.parquet") == centered(qmc, "p.parquet --columns p.2,p.1") == CENTERED
    qmc("thin p.parquet -n 4 --seed 1 -o all.parquet")
    assert pq.read_table("all.parquet").equals(table)


@pytest.mark.parametrize("save", [np.savez, np.savez_compressed])
def test_npz(qmc, save):
    save("one.npz", points=POINTS, seed=7)
    save("columns.npz", a=POINTS[:, 0], b=POINTS[:, 1].astype(">f8"))
    save("two.npz", train=POINTS, test=POINTS / 2, bounds=[0, 1])
    for line in ("one.npz", "one.npz --columns points", "columns.npz", "two.npz --columns train"):
        assert centered(qmc, line) == CENTERED
    assert "train (4, 2), test (4, 2)" in qmc("discrepancy two.npz", status=1).err
    piped = qmc("discrepancy -m centered -f value", stdin=Path("one.npz").read_bytes())
    assert float(piped.out) == CENTERED


def test_a_parquet_directory(qmc):
    for r, scale in ((10, 0.5), (2, 1)):
        Path(f"runs/replicate={r}").mkdir(parents=True)
        for k, part in ((9, POINTS[:1]), (10, POINTS[1:])):
            table = pa.table(list(part.T * scale), ["a", "b"])
            pq.write_table(table, f"runs/replicate={r}/part-{k}.parquet")
    Path("runs/_SUCCESS").touch()
    first, second = qmc("discrepancy runs -m centered --json").rows
    assert (first["replicate"], first["value"], second["replicate"]) == (2, CENTERED, 10)
    assert qmc("thin runs -n 8 --seed 1").out.startswith("a,b,replicate\n0.1,0.7,2\n0.6,0.2,2\n")
    Path("runs/notes.txt").touch()
    assert "notes.txt in it is not Parquet" in qmc("discrepancy runs", status=1).err


def test_the_arrow_stream_needs_no_seeking(qmc):
    data = qmc("generate sobol -d 2 -n 8 -f arrows").data
    assert pa.ipc.open_stream(io.BytesIO(data)).read_all()["x1"].to_pylist()[:3] == [0, 0.5, 0.75]
    assert "several Arrow streams" in qmc("discrepancy", stdin=data + data, status=1).err


# Results with a column of truth values. Format it with the words for false and for true.
HITS = "replicate,x1,hit\n0,0.1,{1}\n0,oops,{0}\n1,0.3,{1}\n1,0.6,{1}\n"


@pytest.mark.parametrize("words", ["False True", "false true", "FALSE TRUE", "F T", "FALSCH WAHR"])
def test_true_and_false_are_results(qmc, words):
    assert qmc("integrate --values - -f value", stdin=HITS.format(*words.split())).out == "0.75\n"


def test_typed_truths_are_results_too(qmc):
    columns = {"replicate": [0, 0, 1, 1], "x1": POINTS[:, 0], "hit": [True, False, True, True]}
    pq.write_table(pa.table(columns), "v.parquet")
    for format in ("parquet", "jsonl", "npy"):
        data = qmc(f"thin v.parquet -n 4 --seed 1 -f {format}").data
        assert qmc("integrate --values - -f value", stdin=data).out == "0.75\n"


def test_a_coordinate_never_stands_in_for_unreadable_results(qmc):
    text = HITS.format("miss", "hit")
    assert "'hit' in column hit" in qmc("integrate --values -", stdin=text, status=1).err


def test_a_flag_beside_a_result_leaves_it_the_main_one(qmc):
    text = "replicate,y,ok\n0,1,True\n0,2,False\n1,1,True\n1,2,True\n"
    rows = qmc("integrate --values - --exact 1.5 --json", stdin=text).rows
    assert [(row["output"], row["estimate"]) for row in rows] == [("y", 1.5), ("ok", 0.75)]
    assert qmc("integrate --values - -f value", stdin=text).out == "1.5\n"


@pytest.mark.parametrize("cell", ["", "1x", "1,2"])
def test_advice_that_would_be_refused_is_not_given(qmc, cell):
    text = f"replicate,y\n0,1\n0,{cell}\n1,1\n1,2\n"
    assert "delete" not in qmc("integrate --values -", stdin=text, status=1).err
    line = "generate sobol -n 2 --seed 1 --dist normal --cov -"
    covariance = f"1,0\n{cell},1\n0,1\n"
    assert "--columns" not in qmc(line, stdin=covariance, status=1).err


def test_slices_of_a_frame_join_though_only_the_first_has_the_default_index(qmc):
    Path("parts").mkdir()
    for start in (0, 2):
        index = {"kind": "range", "name": None, "start": start, "stop": start + 2, "step": 1}
        notes = {"pandas": json.dumps({"index_columns": [index], "columns": []})}
        table = pa.table(list(POINTS[start : start + 2].T), ["a", "b"], metadata=notes)
        pq.write_table(table, f"parts/{start}.parquet")
    assert centered(qmc, "parts") == CENTERED


def test_periods_are_not_written_as_their_codes(qmc):
    month = pa.field("month", pa.int64(), metadata={"ARROW:extension:name": "pandas.period"})
    month = month.with_metadata(month.metadata | {b"ARROW:extension:metadata": b'{"freq": "M"}'})
    schema = pa.schema([("x", pa.float64()), month])
    pq.write_table(pa.table([[0.5, 0.25], [603, 604]], schema=schema), "p.parquet")
    assert "; use -f arrow" in qmc("thin p.parquet -n 2 --seed 1", status=1).err
    assert "the distribution of x;" in qmc("thin p.parquet -n 2 --seed 1 -o few.arrow").err


@pytest.mark.parametrize(
    "text",
    [
        "name,a\nann,\nbob,0.5\ncy,0.2\n",
        "name,a,b\nann,,\nbob,0.5,1\ncy,0.2,7\n",
        "a,b\n1,x y\n2,\n5,z\n",
    ],
)
def test_a_row_with_empty_cells_is_a_row(qmc, text):
    assert qmc("thin -n 3 --seed 1", stdin=text).out == text


def test_a_frame_as_pandas_prints_it(qmc):
    text = "      a     b\n" + "".join(f"{k}  {a}  {b}\n" for k, (a, b) in enumerate(POINTS))
    Path("p.txt").write_text(text)
    assert centered(qmc, "p.txt") == centered(qmc, "p.txt --columns b,a") == CENTERED


@pytest.mark.parametrize(
    "text, words",
    [
        ("replicate;y\n0;1.234\n0;987\n1;2.500\n1;750\n", "--decimal"),
        ("replicate,y\n0,1,25\n0,2,5\n1,3,75\n1,4,8\n", "2 names above rows of 3"),
        ('{"replicate": {"0": 0, "1": 1}, "y": {"0": 2, "1": 3}}', "orient='records'"),
        ("replicate,y\n0,1e308\n0,1e308\n1,1e308\n1,1.5e308\n", "too large for a float"),
    ],
)
def test_results_in_doubt_are_refused(qmc, text, words):
    assert words in qmc("integrate --values -", stdin=text, status=1).err
