"""Extreme requests: what is too large is refused before the work, and what is within limits works.

This covers the size of input files, of arguments and of the numbers in expressions.
"""

import gzip
import io
import math
import os

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from qmc_cli.engine import Context, generate, integrate, score
from qmc_cli.formats import limits
from qmc_cli.formats.text import delimited


def npy_header(descr, shape):
    """Return an npy header that promises an array of this type and shape, without its data."""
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
    """The row reader is removed and a bad row planted, so any parsing gives another error."""
    monkeypatch.setattr(limits, "MAX_VALUES", 10**5)
    monkeypatch.setattr(delimited, "RowReader", None)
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


@pytest.mark.slow
@pytest.mark.parametrize("text", ["+".join(["x1"] * 990), f"sum([{'x1,' * 990}])"], ids=len)
def test_a_long_sum_within_the_limit(qmc, text):
    assert qmc(f"integrate {text} --method midpoint -n 2 -f value").out == "495.0\n"


def test_threads_stay_near_the_cores():
    assert Context(threads=10**5).threads <= 2 * os.cpu_count()


def test_a_box_too_thin_for_a_float():
    points = np.random.default_rng(1).random((4, 3000))
    assert score(points, "extreme", time_limit=0.1).lower >= 0.25


@pytest.mark.parametrize(
    "line, status, words",
    [
        ("generate sobol -d 2 -n 2^40 --where x1<x2 --shard 1000/1000", 2, "limit of 2^36"),
        ("generate sobol -d 2 -n 2^40 --where x1<x2", 2, "limit of 2^36"),
        ("generate sobol -d 2 -n 4 --where x1<9**9**9**9", 1, "too large"),
        ("integrate x1 -n 4 --derive r=y1*9**9**9**9", 2, "too large"),
        ("integrate x1*9**9**9**9", 1, "too large"),
        ("integrate k**k**k --var k=integers:9,9", 1, "must be finite"),
        ("integrate x1*factorial(10**9)", 1, "too large"),
        ("integrate x1*comb(10**7,5*10**6)", 1, "too large"),
        ("integrate x1*(1<<10**10)", 1, "too large"),
    ],
)
def test_work_without_end_is_refused(qmc, line, status, words):
    assert words in qmc(line, status=status).err


@pytest.mark.parametrize(
    "text, value",
    [
        ("pow(9,30)", 9**30),
        ("left_shift(1000000,50)", 1000000 * 2**50),
        ("power(2,64)", 2**64),
        ("square(10**10)", 10**20),
        ("prod([99]*12)", 99**12),
        ("prod(range(1,31))", math.factorial(30)),
        ("reciprocal(2)", 0.5),
        ("pow(2,-1)", 0.5),
        ("pow(10**20,2)", 1e40),
        ("sqrt(10**20)", 1e10),
        ("square(2**63)", 2**126),
        ("sum([10**18]*10)", 1e19),
        ("sum(k**9 for k in range(101))", sum(k**9 for k in range(101))),
        ("dot([10**10],[10**10])", 1e20),
        ("(pow(10,18)*10)", 1e19),
        ("((x1<2)*10**10*10**10)", 1e20),
        ("(where(x1<2,10**10,0)*10**10)", 1e20),
        ("(pow(3,39)%1000)", 3**39 % 1000),
        ("((10**20+1)%7)", (10**20 + 1) % 7),
        ("comb(10**7,2)", math.comb(10**7, 2)),
        ("len(range(pow(2,3)))", 8),
    ],
)
def test_whole_numbers_do_not_wrap_around(qmc, text, value):
    found = qmc("integrate --method midpoint -n 2 -f value", f"2*x1*{text}").out
    assert float(found) == pytest.approx(value, rel=1e-14)


def test_an_early_shard_searches_only_as_far_as_it_needs(qmc):
    line = "generate sobol -d 2 --seed 1 --where x1<x2 --no-header"
    shard = qmc(line, "-n", 2**40, "--shard", f"10/{2**38}").out
    assert shard.splitlines() == qmc(line, "-n", 40).out.splitlines()[36:]


@pytest.mark.slow
def test_a_long_chain_of_derived_values(qmc):
    """Each value uses the one before it twice, so naive evaluation would take 2^1100 steps."""
    chain = [f"--derive=r{k + 1}=r{k}/2+r{k}/2+1" for k in range(1100)]
    line = "integrate x1 --method midpoint -n 2 -f value --derive r0=y1"
    assert qmc(line, *chain).out == "1100.5\n"


def test_a_long_chain_of_correlations():
    chain = {f"x{j}:x{j + 1}": 0.3 for j in range(1, 1500)}
    points = generate("sobol", 1500, 256, seed=1, dist="normal", corr=chain)
    assert (points[:, :-1] * points[:, 1:]).mean() == pytest.approx(0.3, abs=0.01)
    assert (points[:, :-2] * points[:, 2:]).mean() == pytest.approx(0, abs=0.01)


@pytest.mark.slow
def test_the_adaptive_method_in_the_most_dimensions():
    (row,) = integrate("mean(x)", 21201, method="adaptive", n=128, seed=1)
    assert row.estimate == pytest.approx(0.5, abs=1e-4)


def test_a_long_run_shows_progress_in_a_log(qmc, monkeypatch):
    for name in ("_SLOW_SECONDS", "_FIRST_LINE_SECONDS"):
        monkeypatch.setattr(f"qmc_cli.cli.terminal.{name}", 0)
    line = "generate sobol -d 2 -n 10 --where x1>2"
    first, *others, error = qmc(line, status=1).err.splitlines()
    assert first.startswith("qmc: progress: --where is true at 0 of") and len(others) < 20
    assert qmc(line, "-q", status=1).err.splitlines() == [error]
