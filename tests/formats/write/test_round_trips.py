"""Writing rows: a column of any type, in any format, comes back equal or is refused clearly.

Random Arrow columns go through `qmc thin`, which keeps most of their rows. The output is read back
and compared, cell by cell, with the original.
"""

import csv
import io
import json
import math
import random
import re
from datetime import date
from decimal import Decimal

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from qmc_cli.formats.write.layout import FORMATS

KEYS = [0.5, 2.5, 1.5, 3.5, 5.5, 4.5]  # the column k, which identifies the rows that were kept
TEXTS = ["", " a", 'x"y', "a,b;c\td", "é横", "two\r\nlines\n", "#7", "007", "long " * 9]
FLOATS = [0.1, -2.5, 1e-3, math.nan, math.inf, -math.inf]
WIDTHS = [f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)]


def leaf_kinds(rng):
    """Return each Arrow type that is not nested, with a function that draws a value of it."""

    def among(values):
        return lambda: rng.choice(values)

    def ticks(limit, step=1):
        return lambda: rng.randrange(limit) * step

    per_second = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}
    return [
        (pa.null(), lambda: None),
        (pa.bool_(), among([True, False])),
        *((pa.type_for_alias(w), among([np.iinfo(w).min, 7, np.iinfo(w).max])) for w in WIDTHS),
        (pa.float16(), among(list(np.array(FLOATS, np.float16)))),
        *((kind, among(FLOATS)) for kind in (pa.float32(), pa.float64())),
        (pa.decimal128(9, 2), among([Decimal("19.90"), Decimal("-0.07")])),
        (pa.decimal256(50, 25), among([Decimal("1.2345678901234567890123456"), Decimal(2)])),
        *((kind, among(TEXTS)) for kind in (pa.string(), pa.large_string(), pa.string_view())),
        *((k, among([b"ab", b"\xff\0"])) for k in (pa.binary(), pa.binary_view(), pa.binary(2))),
        (pa.date32(), ticks(20000)),
        (pa.date64(), ticks(20000, 86400000)),
        *((pa.time32(u), ticks(86400 * per_second[u])) for u in ("s", "ms")),
        *((pa.time64(u), ticks(86400 * per_second[u])) for u in ("us", "ns")),
        *((pa.duration(u), ticks(80000 * k)) for u, k in per_second.items()),
        *(
            (pa.timestamp(u, zone), ticks(2 * 10**9 * k))
            for u, k in per_second.items()
            for zone in (None, "+02:00")
        ),
        (pa.month_day_nano_interval(), among([(1, 2, 3)])),
    ]


def draw_array(rng, kind, draw, n):
    """Return an Arrow array of n values from `draw`, about a fifth of them null."""
    values = [draw() if rng.random() < 0.8 else None for _ in range(n)]
    return pa.array(values, kind)


def nested(rng, container, make, n):
    """Return n cells of a container, such as a list. make(k) must give k of its items."""
    mask = pa.array([rng.random() < 0.2 for _ in range(n)])
    offsets = np.cumsum([0, *(rng.randrange(3) for _ in range(n))]).tolist()
    if container in (pa.ListArray, pa.LargeListArray):
        return container.from_arrays(offsets, make(offsets[-1]), mask=mask)
    if container is pa.ListViewArray:
        return container.from_arrays(offsets[:-1], np.diff(offsets).tolist(), make(offsets[-1]))
    if container is pa.FixedSizeListArray:
        return container.from_arrays(make(2 * n), 2)
    if container is pa.StructArray:
        return container.from_arrays([make(n), pa.array(range(n))], ["a", "b"], mask=mask)
    if container is pa.MapArray:
        keys = pa.array(map(str, range(offsets[-1])), pa.string())
        return container.from_arrays(offsets, keys, make(offsets[-1]))
    if container is pa.DictionaryArray:
        return container.from_arrays(
            draw_array(rng, pa.uint32(), lambda: rng.randrange(3), n), make(3)
        )
    if container is pa.UnionArray:
        codes = pa.array([k % 2 for k in range(n)], pa.int8())
        return container.from_sparse(codes, [make(n), pa.array(range(n))])
    return container.from_arrays(pa.array([2, n], pa.int32()), make(2))


CONTAINERS = [
    *(pa.ListArray, pa.LargeListArray, pa.ListViewArray, pa.FixedSizeListArray, pa.StructArray),
    *(pa.MapArray, pa.DictionaryArray, pa.UnionArray, pa.RunEndEncodedArray),
]


def nanoseconds(text, kind):
    """Return the nanoseconds that a date, time or duration stands for, by NumPy's parser."""
    text, zone = re.fullmatch(r"(.*?)(\+02:00)?", text).groups()
    if pa.types.is_time(kind) or pa.types.is_duration(kind):
        padding = "0" if text[1] == ":" else ""  # the hour needs two digits
        text = f"1970-01-01 {padding}{text}"
    offset = 7200 * 10**9 if zone else 0
    return int(np.datetime64(text, "ns").astype(int)) - offset


def json_agrees(found, scalar):
    """Return whether a value from JSON, read with exact decimals, equals an Arrow scalar."""
    kind = scalar.type
    if isinstance(scalar, pa.DictionaryScalar | pa.UnionScalar | pa.RunEndEncodedScalar):
        return found is None if scalar.value is None else json_agrees(found, scalar.value)
    if not scalar.is_valid:
        return found is None
    if isinstance(scalar, pa.StructScalar):
        values = found.values() if isinstance(found, dict) else found
        return all(json_agrees(v, scalar[j]) for j, v in zip(range(len(kind)), values, strict=True))
    if isinstance(scalar, pa.ListScalar):
        return all(json_agrees(v, item) for v, item in zip(found, scalar.values, strict=True))
    if pa.types.is_temporal(kind) and not pa.types.is_interval(kind):
        unit = getattr(kind, "unit", "D" if kind == pa.date32() else "ms")
        count = pa.array([scalar]).view(f"int{kind.bit_width}")[0].as_py()
        return nanoseconds(found, kind) == np.timedelta64(count, unit).astype("m8[ns]").astype(int)
    value = scalar.as_py()
    if pa.types.is_floating(kind):
        same = np.dtype(f"f{kind.bit_width // 8}").type(math.nan if found is None else float(found))
        return same == value or (same != same and value != value)
    if isinstance(value, bytes):
        return found.encode() == value
    return found == (list(value) if isinstance(value, tuple) else value)


def parse_exactly(text):
    """Parse JSON without rounding its numbers, and fail on NaN, which is not JSON."""
    return json.loads(text, parse_float=Decimal, parse_constant=pytest.fail)


def text_agrees(text, scalar):
    """Return whether a cell of text equals an Arrow scalar. An empty cell may be a null."""
    while isinstance(scalar, pa.DictionaryScalar | pa.UnionScalar | pa.RunEndEncodedScalar):
        scalar = scalar.value
        if scalar is None:
            return text == ""
    if not scalar.is_valid:
        return text == ""
    is_json = scalar.type.num_fields or re.match("bool|u?int|decimal|month", str(scalar.type))
    return json_agrees(parse_exactly(text) if is_json else text, scalar)


def numpy_agrees(value, scalar):
    """Return whether a cell of a NumPy array equals an Arrow scalar."""
    if isinstance(value, np.ndarray):
        return all(map(numpy_agrees, value, scalar.values))
    if isinstance(value, np.str_):
        return text_agrees(str(value), scalar)
    if value != value:
        return json_agrees(None, scalar)
    if value.dtype.kind in "Mm":
        return json_agrees(
            str(np.datetime64(0, "ns") + value)[11:] if value.dtype.kind == "m" else str(value),
            scalar,
        )
    return json_agrees(value.item(), scalar) or json_agrees(Decimal(repr(value.item())), scalar)


def read_arrow_output(data, format):
    """Return the Arrow table in the bytes of a Parquet file, an Arrow file or a stream."""
    file = pa.BufferReader(data)
    if format == "parquet":
        return pq.ParquetFile(file).read()
    open_reader = pa.ipc.open_file if format == "arrow" else pa.ipc.open_stream
    return open_reader(file).read_all()


def assert_rows_agree(result, format, column):
    """Check five rows of a key and a value, written as text or npy, against the original column."""
    if format == "jsonl":
        rows = [parse_exactly(line).values() for line in result.out.split("\n")[:-1]]
        agrees = json_agrees
    elif format == "npy":
        rows = list(result.array)
        agrees = numpy_agrees
    else:
        separator = {"csv": ",", "tsv": "\t", "txt": " "}[format]
        rows = list(csv.reader(io.StringIO(result.out, newline=""), delimiter=separator))[-5:]
        agrees = text_agrees
    assert len(rows) == 5
    for key, value in rows:
        assert agrees(value, column[KEYS.index(float(key))]), (format, column.type, value)


def assert_table_agrees(qmc, written, column):
    """Check an Arrow table that thin wrote against the original column, by way of JSON."""
    with pa.ipc.new_stream("back.arrows", written.schema) as file:
        file.write_table(written)
    result = qmc("thin back.arrows -n 5 --seed 1 --columns k -f jsonl", status=None)
    if result.status:  # JSON cannot hold bytes that are no text
        expected = [column[KEYS.index(key)].as_py() for key in written["k"].to_pylist()]
        assert repr(written["v"].to_pylist()) == repr(expected), column.type
    else:
        assert_rows_agree(result, "jsonl", column)


def round_trip(qmc, column, format):
    """Have thin write five of six cells, and check them. Return False if it clearly refused."""
    table = pa.table({"k": KEYS, "v": column})
    with pa.ipc.new_stream("all.arrows", table.schema) as file:
        file.write_table(table, max_chunksize=4)
    result = qmc(f"thin all.arrows -n 5 --seed 1 --columns k -f {format}", status=None)
    if result.status:
        assert (result.status, result.data) == (1, b"")
        assert " column v " in result.err
        return False
    if format in ("parquet", "arrow", "arrows"):
        written = read_arrow_output(result.data, format)
        assert format == "parquet" or written.schema.equals(table.schema), column.type
        assert_table_agrees(qmc, written, column)
    else:
        assert_rows_agree(result, format, column)
    return True


def random_column(rng, depth):
    """Return six cells of a random type, within `depth` levels of random containers."""
    kind, draw = rng.choice(leaf_kinds(rng))
    if depth == 1:
        containers = [rng.choice(CONTAINERS)]
    else:
        # The last three containers nest poorly in pyarrow itself. Of them, only a dictionary is
        # used, and only as the innermost.
        containers = [rng.choice(CONTAINERS[:7])]
        containers += [rng.choice(CONTAINERS[:6]) for _ in range(depth - 1)]

    def make(n, levels):
        if not levels:
            return draw_array(rng, kind, draw, n)
        return nested(rng, levels[-1], lambda k: make(k, levels[:-1]), n)

    return make(6, containers)


@pytest.mark.parametrize("format", FORMATS)
@pytest.mark.slow
def test_every_plain_type(qmc, format):
    rng = random.Random(format)
    refused = []
    for kind, draw in leaf_kinds(rng):
        if not round_trip(qmc, draw_array(rng, kind, draw, 6), format):
            refused.append(kind)
    # Patterns for the types that each format may refuse; "$^" matches none.
    excusable = {
        "arrow": "$^",
        "arrows": "$^",
        "parquet": "interval",
        "npy": "binary|int64|decimal256",
    }
    assert all(re.search(excusable.get(format, "binary"), str(kind)) for kind in refused)


def test_nested_types(qmc, rounds):
    rng = random.Random(1)
    for k in range(12 * len(FORMATS) * rounds):
        round_trip(qmc, random_column(rng, rng.choice([1, 1, 2])), FORMATS[k % len(FORMATS)])


def test_the_types_that_polars_writes_reach_parquet(qmc):
    words = pa.array(["north", "a name too long to be inlined", None] * 2, pa.string_view())
    kinds = pa.DictionaryArray.from_arrays(pa.array([0, 1, None] * 2, pa.uint32()), words[:2])
    lists = pa.LargeListArray.from_arrays(range(7), words)
    assert all(round_trip(qmc, column, f) for column in (words, kinds, lists) for f in FORMATS)


RECORD = [("k", ">f8"), ("é", ">i4"), ("横", "<f4", (2,)), ("when", "M8[ns]"), ("s", "U3")]


@pytest.mark.filterwarnings("ignore:Stored array in format 3.0")
def test_numpy_records(qmc):
    when = np.datetime64("2024-02-29T01:02:03.000000004")
    records = np.array([(k + 0.5, -k, (k, 0.25), when, "abc") for k in range(3)], RECORD)
    np.save("all.npy", records)
    line = "thin all.npy -n 1 --seed 1 --columns é -f"
    assert qmc(line, "npy").array.tolist()[0][:2] == (1.5, -1)
    assert qmc(line, "npy").array["横"].tolist() == [[1, 0.25]]
    expected = '1.5,-1,"[1.0, 0.25]",2024-02-29 01:02:03.000000004,abc\n'
    assert qmc(line, "csv").out == "k,é,横,when,s\n" + expected
    for format in ("parquet", "arrow"):
        again = qmc("thin -n 1 --seed 1 --no-header", stdin=qmc(line, format).data)
        assert again.out == expected


def test_what_npy_alone_can_hold_is_refused_with_advice_that_works(qmc):
    np.save("all.npy", np.array([(1.5, 1j)], [("k", "f8"), ("z", "c16")]))
    assert "; use -f npy" in qmc("thin all.npy -n 1 -f parquet", status=1).err
    assert qmc("thin all.npy -n 1 -f npy").array["z"] == 1j


@pytest.mark.parametrize(
    "text",
    [
        'k,note\n1.5,"a\r\nb"\n2.5,"c\nd\re"\n',
        'x\n0.5\n""\n0.25\n',
        'id,amount\n7,"1,999.01"\n9,5.5\n8,"1,234"\n',
        "a,b\nred,small\nblue,large\n",
    ],
)
def test_csv_comes_back_byte_for_byte(qmc, text):
    count = len(list(csv.reader(io.StringIO(text, newline="")))) - 1
    assert qmc(f"thin -n {count} --seed 1 --columns 1", stdin=text).out == text


def test_text_is_read_as_meant(qmc):
    data = "k, city\n1.5, Zürich\n".encode() + "2.5, Köln\n".encode("cp1252")
    assert qmc("thin -n 2 --seed 1", stdin=data).out == "k,city\n1.5,Zürich\n2.5,Köln\n"


def test_json_comes_back_byte_for_byte(qmc):
    text = '{"k":0.5,"d":12345678901234567890.12,"e":"inf","s":"\\ud800","n":{"a":[null]}}\n'
    assert qmc("thin -n 1 --seed 1 -f jsonl", stdin=text).out == text
    assert qmc("thin -n 1 --seed 1 -f jsonl", stdin=text.replace("null", "NaN")).out == text
    sparse = '{"k":1}\n{"k":2,"a":null}\n{"k":3,"b":"c"}\n'
    assert qmc("thin -n 3 --seed 1 -f jsonl", stdin=sparse).out == sparse
    assert "column s" in qmc("thin -n 1 --seed 1", stdin=text, status=1).err


def write_frame(index, **columns):
    """Write frame.parquet as pandas would, with this entry for its index."""
    notes = {"index_columns": [index], "columns": [], "column_indexes": []}
    table = pa.table(columns).replace_schema_metadata({"pandas": json.dumps(notes), "own": "kept"})
    pq.write_table(table, "frame.parquet")


def test_the_index_of_pandas_is_no_coordinate_and_stays(qmc):
    x, day = [0.125, 0.875, 0.375, 0.625], [date(2024, 1, k + 1) for k in range(4)]
    write_frame("t", x=x, day=day, t=[0.1, 0.2, 0.3, 0.4])
    assert qmc("discrepancy frame.parquet -m star -f value").out == "0.125\n"
    assert "the distribution of x;" in qmc("thin frame.parquet -n 2 --seed 1 -o few.parquet").err
    before, after = (pq.read_schema(name).metadata for name in ("frame.parquet", "few.parquet"))
    assert before.items() < after.items()
    write_frame({"kind": "range", "name": "id", "start": 10, "stop": 18, "step": 2}, x=x)
    assert qmc("thin frame.parquet -n 4 --seed 1").out.startswith("x,id\n0.125,10\n0.875,12\n")


def test_real_frames_come_back_equal(qmc):
    pandas = pytest.importorskip("pandas")
    table = pandas.DataFrame(
        {
            "x": [0.125, 0.875, 0.375, 0.625],
            "n": pandas.array([1, None, 3, 4], "Int64"),
            "c": pandas.Categorical(list("abab"), ["b", "a", "z"], ordered=True),
        }
    )
    for index in (pandas.RangeIndex(5, 9, name="id"), pandas.Index([0.4, 0.2, 0.1, 0.3])):
        table.set_index(index).to_parquet("all.parquet")
        qmc("thin all.parquet -n 2 --seed 1 --columns x -o few.parquet")
        few = pandas.read_parquet("few.parquet")
        pandas.testing.assert_frame_equal(few, table.set_index(index).loc[few.index])
