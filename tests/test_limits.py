"""Too much is refused before the work."""

import gzip
import io
import os

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from qmc_cli.engine import Context, score
from qmc_cli.formats import delimited, limits


def npy_header(descr, shape):
    header = io.BytesIO()
    np.lib.format.write_array_header_1_0(
        header, {"descr": descr, "fortran_order": False, "shape": shape}
    )
    return header.getvalue()


@pytest.mark.parametrize(
    "data",
    [
        npy_header("<f8", (2**40, 2)),
        npy_header("<U100000", (2**20,)),
        npy_header([("x", "i1", (2**20,))], (2**10,)),
        b"0.5," * 70000,
    ],
    ids=["rows", "bytes", "sub-arrays", "columns"],
)
def test_what_a_header_gives_away(qmc, data):
    assert "limit" in qmc("discrepancy", stdin=data, status=1).err


@pytest.mark.parametrize("start, row", [("a,b\n", "0,0\n"), ("[", "[0,0],\n"), ("", "[0,0]\n")])
def test_packed_text_is_counted_before_it_is_parsed(qmc, monkeypatch, start, row):
    monkeypatch.setattr(limits, "MAX_VALUES", 10**5)
    monkeypatch.setattr(delimited, "_Reader", None)
    data = gzip.compress((start + row * 99 + "oops\n" + row * 10**5).encode())
    assert "2^27 values" in qmc("thin -n 1", stdin=data, status=1).err


@pytest.mark.parametrize("limit", ["MAX_VALUES", "MAX_BYTES"])
@pytest.mark.parametrize("format", ["parquet", "file", "stream"])
def test_arrow_is_measured_before_it_is_unpacked(qmc, monkeypatch, format, limit):
    table, file = pa.table({"x": pa.array([[0.5] * 100] * 1000)}), io.BytesIO()
    if format == "parquet":
        pq.write_table(table, file, use_dictionary=False, compression="zstd")
    else:
        packed = pa.ipc.IpcWriteOptions(compression="zstd")
        with getattr(pa.ipc, f"new_{format}")(file, table.schema, options=packed) as writer:
            writer.write_table(table, max_chunksize=300)
    monkeypatch.setattr(limits, limit, 10**5 - 1)
    assert "the limit" in qmc("discrepancy", stdin=file.getvalue(), status=1).err


@pytest.mark.parametrize(
    "line, words",
    [
        ("integrate x1 -n 2^60 --method simpson", "2^52 points"),
        ("integrate x1 -n 1e30 --method midpoint", "2^52 points"),
        ("integrate x1 --confidence 1-1e-16", "away from 0 and 1"),
        ("discrepancy -m lq --q 1e306", "or inf"),
        *((f"integrate {'+'.join(['x1'] * n)}", "sum([a, b") for n in (1200, 9000)),
    ],
    ids=lambda value: value[:40],
)
def test_arguments(qmc, line, words):
    assert words in qmc(line, status=2).err


@pytest.mark.parametrize("text", ["+".join(["x1"] * 990), f"sum([{'x1,' * 990}])"], ids=len)
def test_a_long_sum_within_the_limit(qmc, text):
    assert qmc(f"integrate {text} --method midpoint -n 2 -f value").out == "495.0\n"


def test_threads_stay_near_the_cores():
    assert Context(threads=10**5).threads <= 2 * os.cpu_count()


def test_a_box_too_thin_for_a_float():
    points = np.random.default_rng(1).random((4, 3000))
    assert score(points, "extreme", time_limit=0.1).lower >= 0.25
