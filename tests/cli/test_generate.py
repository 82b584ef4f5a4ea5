"""qmc generate: formats, warnings and refusals."""

import csv
import io
import json

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import given
from hypothesis import strategies as st

from qmc_cli.engine import Sobol
from qmc_cli.formats.write.layout import Layout
from qmc_cli.formats.write.writers import TextWriter
from qmc_cli.records import Column

LOADERS = {
    "csv": lambda data: np.loadtxt(io.BytesIO(data), delimiter=",", skiprows=1),
    "tsv": lambda data: np.loadtxt(io.BytesIO(data), delimiter="\t", skiprows=1),
    "txt": lambda data: np.loadtxt(io.BytesIO(data)),
    "jsonl": lambda data: np.array([list(json.loads(line).values()) for line in data.splitlines()]),
    "npy": lambda data: np.load(io.BytesIO(data)),
    "parquet": lambda data: np.array(list(pq.read_table(io.BytesIO(data)).to_pydict().values())).T,
    "arrow": lambda data: np.array(list(pa.ipc.open_file(data).read_all().to_pydict().values())).T,
}


@pytest.mark.parametrize("format", LOADERS)
@pytest.mark.parametrize("dtype", ["float64", "float32"])
def test_every_format_reads_back_exactly(qmc, tmp_path, format, dtype):
    line = f"generate sobol -d 70 -n 2^11 --seed 7 --dtype {dtype}"
    data = qmc(line, "-f", format).data
    assert np.array_equal(
        LOADERS[format](data).astype(dtype),
        Sobol(70).randomized(seed=7).block(0, 2**11).astype(dtype),
    )
    assert qmc(line, "-o", f"points.{format}", "--threads", 3).data == b""
    assert (tmp_path / f"points.{format}").read_bytes() == data


@pytest.mark.parametrize("format", ["csv", "npy", "parquet", "arrow"])
def test_an_empty_shard_is_a_valid_file(qmc, format):
    data = qmc(f"generate sobol -d 2 -n 1 --shard 1/3 -f {format}").data
    assert data == b"x1,x2\n" if format == "csv" else LOADERS[format](data).shape == (0, 2)


def printed(values):
    writer = TextWriter(Layout((Column("x"),), "txt"), print)
    return bytes(writer.encode(np.array(values).reshape(-1, 1))).decode().split()


@given(st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=1))
def test_text_is_pythons_repr(values):
    assert printed(values) == list(map(repr, values))


def test_text_is_pythons_repr_in_bulk():
    rng = np.random.default_rng(0)
    wide = rng.normal(size=10**5) * 10 ** rng.uniform(-7, 18, 10**5)
    dyadic = rng.integers(1, 2**30, 10**5) / 2.0 ** rng.integers(0, 40, 10**5)
    short = rng.integers(1, 10**6, 10**5) / 10.0 ** rng.integers(0, 10, 10**5)
    edges = np.r_[10.0 ** np.arange(-6, 18), 2.0 ** np.arange(-20, 60)]
    values = np.r_[
        rng.random(10**5),
        wide,
        dyadic,
        short,
        edges,
        np.nextafter(edges, 0),
        np.nextafter(edges, 1e99),
    ]
    assert printed(values) == list(map(repr, values.tolist()))


def test_the_recipe_travels_with_the_points(qmc):
    qmc("generate halton -n 2^4 --seed 3 --base 2,5 --var a=normal --var b=choice:x,y -o p.parquet")
    table = pq.read_table("p.parquet")
    recipe = json.loads(table.schema.metadata[b"qmc"])
    assert (recipe["family"], recipe["seed"]) == ("halton", 3)
    assert recipe["options"].items() >= {"count": 16, "randomize": "owen", "base": [2, 5]}.items()
    assert set(table["b"].to_pylist()) == {"x", "y"}


def test_users_text_stays_text(qmc):
    name, labels = 'a,"b"\n[red]é', ['x "y"', "#z", "v w"]
    arguments = ["-n", 4, "--var", f"{name}=choice:{','.join(labels)}"]
    for format, delimiter in (("csv", ","), ("tsv", "\t")):
        header, *rows = csv.reader(
            io.StringIO(qmc("generate sobol", *arguments, "-f", format).out), delimiter=delimiter
        )
        assert header == [name] and {row[0] for row in rows} == set(labels)
    assert json.loads(qmc("generate sobol -f jsonl", *arguments).out.splitlines()[0]) == {
        name: labels[0]
    }
    assert qmc("generate sobol -f npy", *arguments).array.dtype.names == (name,)


@pytest.mark.parametrize("count", ["1000", "1e3", "10^3", "10**3", "1_000", "2^10-24"])
def test_ways_to_write_a_count(qmc, count):
    assert qmc("generate halton -d 1 -f npy -n", count).array.shape == (1000, 1)


@pytest.mark.parametrize(
    "options, words",
    [
        ("sobol -d 2 -n 1000", ["512", "1024"]),
        ("sobol -d 2 -n 64 --skip 1", ["0 and 64"]),
        ("sobol -d 2 -n 100 --skip 1", ["64 and 128"]),
        ("faure -d 3 -n 100", ["81", "243"]),
        ("halton -d 40 -n 100", ["line", "--randomize owen"]),
        ("lattice -n 12 --vector 1,4", ["factor 4"]),
    ],
)
def test_one_warning_names_the_remedy(qmc, options, words):
    result = qmc(f"generate {options}")
    assert result.err.count("\n") == 1 and all(word in result.err for word in words)
    assert qmc(f"generate {options} -q").err == ""


@pytest.mark.parametrize(
    "options",
    [
        "sobol -d 2 -n 64 --skip 0",
        "sobol -d 2 -n 64 --skip 2^50",
        "halton -d 40 -n 100 --seed 1",
        "halton -d 5 -n 7",
        "lattice -d 3 -n 1000",
    ],
)
def test_good_requests_are_silent(qmc, options):
    assert qmc(f"generate {options}").err == ""


@pytest.mark.parametrize(
    "options, words",
    [
        ("sobol -d 21202 -n 1", "21201"),
        ("sobol -d 1e12 -n 1", "21201"),
        ("sobol -d 2 -n 2 --skip 2^52-1", "2^52"),
        ("sobol -d 2 -n 1.5", "whole"),
        ("sobol -d 2 -n 0", "at least 1"),
        ("sobol -d 2 -n 9^9^9", "too large"),
        ("sobol -d 2", "-n"),
        ("sobol -n 2", "-d"),
        ("sobel -d 2 -n 2", "sobol, halton"),
        ("sobol -d 2 -n 2 --seed -1", "at least 0"),
        ("sobol -d 2 -n 2 --seed 1 --randomize none", "no effect"),
        ("sobol -d 2 -n 2 --seed 1 --center", "unrandomised"),
        ("sobol -d 2 -n 2 --base 3", "halton, faure"),
        ("sobol -d 2 -n 3 --antithetic", "even"),
        ("sobol -d 2 -n 4 --shard 0/2", "from 1"),
        ("sobol -d 2 -n 4 --shard 1/2 -r 2", "--seed"),
        ("sobol -d 3 -n 4 --bounds 0:1,0:2", "disagree"),
        ("sobol -d 1 -n 4 --bounds 1:0", "below"),
        ("sobol -d 1 -n 4 --bounds 0:2 --dist normal", "only one"),
        ("sobol -d 1 -n 4 --dist normal:1", "normal[:MEAN,SD]"),
        ("sobol -d 1 -n 4 --dist skewed", "lognormal"),
        ("sobol -d 1 -n 4 --dist scipy.gamma", "its parameters are a"),
        ("sobol -n 4 --var a=normal --var a=uniform", "more than once"),
        ("sobol -d 1 -n 4 -f npy --precision 3", "float32"),
        ("sobol -d 20000 -n 4 --interlace 2", "10600"),
        ("halton -n 4 --base 6,15", "factor 3"),
        ("halton -d 2 -n 4 --interlace 2", "sobol"),
        ("halton -d 2000 -n 4 --skip 2^45", "points in 2000 dimensions"),
        ("faure -d 6 -n 4 --base 5", "--base 7"),
        ("van-der-corput -d 2 -n 4", "1 dimension"),
        ("lattice -d 2 -n 4 --randomize owen", "none, shift"),
        ("lattice -d 2 -n 4 --order gray", "sobol"),
        ("lattice -d 2 -n 4 --skip 2^24", "2^24"),
        ("lattice -d 2 -n 2^40", "2^26"),
        ("lattice -n 5 --vector 1,3 --skip 1", "--shard"),
        ("lattice -d 3 -n 5 --vector 1,3", "2 components"),
        ("hammersley -d 2 -n 4 --skip 4", "--shard"),
        ("grid -d 3 -n 100", "64 and 125"),
        ("hammersley -d 3 -n 4 --base 2", "--base must list 2, not 1"),
        ("net -d 2 -n 4", "--parameters"),
        ("lhs -d 2 -n 4 --randomize shift", "random already"),
    ],
)
def test_refusals_write_nothing(qmc, tmp_path, options, words):
    result = qmc(f"generate {options} -o out.bin", status=2)
    assert words in result.err and result.err.count("\n") <= 2
    assert list(tmp_path.iterdir()) == []


def test_a_batch_that_repeats_a_centred_one_gets_a_warning(qmc):
    line = "generate sobol -d 1 -n 1024 --dist normal -f npy"
    first, second = qmc(line), qmc(line, "--skip", 1024)
    assert sorted(first.array.ravel()) == sorted(second.array.ravel())
    assert "may repeat its values" in second.err and "--seed" in second.err

    batches = [qmc(line, "--seed", 1, "--skip", skip) for skip in (0, 1024)]
    whole = qmc(line, "--seed", 1, "-n", 2048).array
    assert np.array_equal(np.vstack([batch.array for batch in batches]), whole)
    assert batches[1].err == qmc("generate sobol -d 1 -n 1024 --skip 1024").err == ""


@pytest.mark.parametrize(
    "more", ["--center", "--dist exponential --tent", "--seed 1 --where x1<0.5"]
)
def test_other_batches_that_do_not_fit_together_get_a_warning_and_shards_fit(qmc, more):
    line = f"generate sobol -d 2 --no-header {more} -n"
    assert "--shard" in qmc(line, 4, "--skip", 4).err
    assert "".join(qmc(line, 8, "--shard", f"{k}/2").out for k in (1, 2)) == qmc(line, 8).out


@pytest.mark.parametrize("extension", ["gz", "zst", "zip"])
def test_a_compressed_output_is_refused_with_advice(qmc, extension):
    assert "to compress" in qmc(f"generate sobol -d 1 -n 2 -o p.{extension}", status=2).err
