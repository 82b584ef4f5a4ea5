"""Every type through thin into every format: it comes back equal, or is refused clearly."""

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

TEXTS = ["", " a", 'x"y', "a,b;c\td", "é横", "two\r\nlines\n", "#7", "007", "long " * 9]
FLOATS = [0.1, -2.5, 1e-3, math.nan, math.inf, -math.inf]
WIDTHS = [f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)]


def leaf_kinds(rng):
    """Each type, with a way to draw a value of it."""

    def among(values):
        return lambda: rng.choice(values)

    def ticks(most, step=1):
        return lambda: rng.randrange(most) * step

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


def drawn(rng, kind, draw, n):
    values = [draw() if rng.random() < 0.8 else None for _ in range(n)]
    return pa.array(values, kind)


def nested(rng, how, make, n):
    """n cells of a container; make(k) gives k of its items."""
    mask = pa.array([rng.random() < 0.2 for _ in range(n)])
    offsets = np.cumsum([0, *(rng.randrange(3) for _ in range(n))]).tolist()
    if how in (pa.ListArray, pa.LargeListArray):
        return how.from_arrays(offsets, make(offsets[-1]), mask=mask)
    if how is pa.ListViewArray:
        return how.from_arrays(offsets[:-1], np.diff(offsets).tolist(), make(offsets[-1]))
    if how is pa.FixedSizeListArray:
        return how.from_arrays(make(2 * n), 2)
    if how is pa.StructArray:
        return how.from_arrays([make(n), pa.array(range(n))], ["a", "b"], mask=mask)
    if how is pa.MapArray:
        keys = pa.array(map(str, range(offsets[-1])), pa.string())
        return how.from_arrays(offsets, keys, make(offsets[-1]))
    if how is pa.DictionaryArray:
        return how.from_arrays(drawn(rng, pa.uint32(), lambda: rng.randrange(3), n), make(3))
    if how is pa.UnionArray:
        codes = pa.array([k % 2 for k in range(n)], pa.int8())
        return how.from_sparse(codes, [make(n), pa.array(range(n))])
    return how.from_arrays(pa.array([2, n], pa.int32()), make(2))


CONTAINERS = [
    *(pa.ListArray, pa.LargeListArray, pa.ListViewArray, pa.FixedSizeListArray, pa.StructArray),
    *(pa.MapArray, pa.DictionaryArray, pa.UnionArray, pa.RunEndEncodedArray),
]


def nanoseconds(text, kind):
    """What a date, time or duration stands for, by NumPy's parser."""
    text, zone = re.fullmatch(r"(.*?)(\+02:00)?", text).groups()
    if pa.types.is_time(kind) or pa.types.is_duration(kind):
        text = "1970-01-01 " + text.zfill(len(text) + (text[1] == ":"))
    return int(np.datetime64(text, "ns").astype(int)) - bool(zone) * 7200 * 10**9


def agrees(found, scalar):
    """Whether a value as JSON has it, read with exact decimals, is this Arrow scalar."""
    kind = scalar.type
    if isinstance(scalar, pa.DictionaryScalar | pa.UnionScalar | pa.RunEndEncodedScalar):
        return found is None if scalar.value is None else agrees(found, scalar.value)
    if not scalar.is_valid:
        return found is None
    if isinstance(scalar, pa.StructScalar):
        values = found.values() if isinstance(found, dict) else found
        return all(agrees(v, scalar[j]) for j, v in zip(range(len(kind)), values, strict=True))
    if isinstance(scalar, pa.ListScalar):
        return all(agrees(v, item) for v, item in zip(found, scalar.values, strict=True))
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


def exactly(text):
    return json.loads(text, parse_float=Decimal, parse_constant=pytest.fail)


def from_text(text, scalar):
    """Text has one spelling for a missing value and an empty string."""
    while isinstance(scalar, pa.DictionaryScalar | pa.UnionScalar | pa.RunEndEncodedScalar):
        if (scalar := scalar.value) is None:
            return text == ""
    if not scalar.is_valid:
        return text == ""
    is_json = scalar.type.num_fields or re.match("bool|u?int|decimal|month", str(scalar.type))
    return agrees(exactly(text) if is_json else text, scalar)


def from_numpy(value, scalar):
    if isinstance(value, np.ndarray):
        return all(map(from_numpy, value, scalar.values))
    if isinstance(value, np.str_):
        return from_text(str(value), scalar)
    if value != value:
        return agrees(None, scalar)
    if value.dtype.kind in "Mm":
        return agrees(
            str(np.datetime64(0, "ns") + value)[11:] if value.dtype.kind == "m" else str(value),
            scalar,
        )
    return agrees(value.item(), scalar) or agrees(Decimal(repr(value.item())), scalar)


def check(qmc, column, format):
    """Returns whether the format took it."""
    table = pa.table({"k": [0.5, 2.5, 1.5, 3.5, 5.5, 4.5], "v": column})
    with pa.ipc.new_stream("all.arrows", table.schema) as file:
        file.write_table(table, max_chunksize=4)
    result = qmc(f"thin all.arrows -n 5 --seed 1 --columns k -f {format}", status=None)
    if result.status:
        assert (result.status, result.data) == (1, b"") and " column v " in result.err
        return False
    if format in ("parquet", "arrow", "arrows"):
        opener = {"parquet": pq.ParquetFile, "arrow": pa.ipc.open_file}.get(format)
        file = (opener or pa.ipc.open_stream)(pa.BufferReader(result.data))
        back = file.read() if format == "parquet" else file.read_all()
        assert format == "parquet" or back.schema.equals(table.schema), column.type
        with pa.ipc.new_stream("back.arrows", back.schema) as file:
            file.write_table(back)
        result = qmc("thin back.arrows -n 5 --seed 1 --columns k -f jsonl", status=None)
        if result.status:  # bytes that are no text
            rows = [table["k"].to_pylist().index(k) for k in back["k"].to_pylist()]
            return repr(back["v"].to_pylist()) == repr(
                [column[row].as_py() for row in rows]
            ) or pytest.fail(str(column.type))
        format = "jsonl"
    if format == "jsonl":
        rows, same = [exactly(line).values() for line in result.out.split("\n")[:-1]], agrees
    elif format == "npy":
        rows, same = list(result.array), from_numpy
    else:
        separator = {"csv": ",", "tsv": "\t", "txt": " "}[format]
        rows, same = (
            list(csv.reader(io.StringIO(result.out, newline=""), delimiter=separator))[-5:],
            from_text,
        )
    assert len(rows) == 5
    for k, value in rows:
        scalar = column[table["k"].to_pylist().index(float(k))]
        assert same(value, scalar), (format, column.type, value)
    return True


def random_column(rng, depth):
    kind, draw = rng.choice(leaf_kinds(rng))

    # The last three kinds of container nest poorly in pyarrow itself.
    hows = [
        rng.choice(CONTAINERS if depth == 1 else CONTAINERS[: 7 - (k > 0)]) for k in range(depth)
    ]

    def make(n, hows):
        if not hows:
            return drawn(rng, kind, draw, n)
        return nested(rng, hows[-1], lambda k: make(k, hows[:-1]), n)

    return make(6, hows)


@pytest.mark.parametrize("format", FORMATS)
def test_every_plain_type(qmc, format):
    rng = random.Random(format)
    refused = [k for k, draw in leaf_kinds(rng) if not check(qmc, drawn(rng, k, draw, 6), format)]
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
        check(qmc, random_column(rng, rng.choice([1, 1, 2])), FORMATS[k % len(FORMATS)])


def test_the_types_that_polars_writes_reach_parquet(qmc):
    words = pa.array(["north", "a name too long to be inlined", None] * 2, pa.string_view())
    kinds = pa.DictionaryArray.from_arrays(pa.array([0, 1, None] * 2, pa.uint32()), words[:2])
    lists = pa.LargeListArray.from_arrays(range(7), words)
    assert all(check(qmc, column, f) for column in (words, kinds, lists) for f in FORMATS)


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
    assert "-f npy keeps it" in qmc("thin all.npy -n 1 -f parquet", status=1).err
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


def frame(index, **columns):
    """As pandas writes one."""
    notes = {"index_columns": [index], "columns": [], "column_indexes": []}
    table = pa.table(columns).replace_schema_metadata({"pandas": json.dumps(notes), "own": "kept"})
    pq.write_table(table, "frame.parquet")


def test_the_index_of_pandas_is_no_coordinate_and_stays(qmc):
    x, day = [0.125, 0.875, 0.375, 0.625], [date(2024, 1, k + 1) for k in range(4)]
    frame("t", x=x, day=day, t=[0.1, 0.2, 0.3, 0.4])
    assert qmc("discrepancy frame.parquet -m star -f value").out == "0.125\n"
    assert "balancing x;" in qmc("thin frame.parquet -n 2 --seed 1 -o few.parquet").err
    before, after = (pq.read_schema(name).metadata for name in ("frame.parquet", "few.parquet"))
    assert before.items() < after.items()
    frame({"kind": "range", "name": "id", "start": 10, "stop": 18, "step": 2}, x=x)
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
