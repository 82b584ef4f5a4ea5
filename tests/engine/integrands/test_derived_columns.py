"""The columns of `generate --derive`, against exact arithmetic in decimals."""

import json
import math
import random
from decimal import Decimal

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from qmc_cli.engine import generate
from qmc_cli.errors import QmcError, UsageError

ORDER = {
    "qty": "integers:1,9",
    "price": "uniform:0.99,49.99,step=0.01",
    "u": "uniform:-1,1",
    "size": "choice:S,M,L",
}
COMMAND = (
    "generate sobol -n 32 --seed 1 --var qty=integers:1,9 --var price=uniform:0.99,49.99,step=0.01 "
    "--derive total=qty*price --derive big=total>100 --derive twice=2*qty"
)


def derive(formula, n=256, **options):
    return generate("sobol", n=n, seed=1, variables=ORDER, derive={"out": formula}, **options)


def on_paper(function, table):
    prices = [Decimal(repr(price)) for price in table["price"].tolist()]
    return list(map(function, map(Decimal, table["qty"].tolist()), prices))


@pytest.mark.parametrize(
    ("formula", "kind", "exact"),
    [
        ("qty * price", "f", lambda q, p: q * p),
        ("price * 100", "i", lambda q, p: p * 100),
        ("floor(price * 100)", "i", lambda q, p: p * 100),
        ("qty * price / 8", "f", lambda q, p: q * p / 8),
        ("qty / 1", "f", lambda q, p: q),
        ("qty * 2.0", "f", lambda q, p: 2 * q),
        ("price^2", "f", lambda q, p: p * p),
        ("2^qty", "i", lambda q, p: 2**q),
        ("2^(-qty)", "f", lambda q, p: 2**-q),
        ("price // 0.01", "i", lambda q, p: p * 100),
        ("price % 0.05", "f", lambda q, p: p % Decimal("0.05")),
        ("round(price * 0.5, 2)", "f", lambda q, p: round(p / 2, 2)),
        ("round(price)", "i", lambda q, p: round(p)),
        ("round(price * qty, -1)", "i", lambda q, p: round(p * q, -1)),
        ("sum([price, 0.1, 0.2])", "f", lambda q, p: p + Decimal("0.3")),
        ("max(qty, 3) - abs(qty - 5)", "i", lambda q, p: max(q, 3) - abs(q - 5)),
        ("qty if qty > 5 else 0.5", "f", lambda q, p: q if q > 5 else 0.5),
        ("qty * 0.1 <= 0.3", "b", lambda q, p: q <= 3),
        ("not qty > 2 or price > 9", "b", lambda q, p: q <= 2 or p > 9),
        ("(qty > 2) + (price > 9)", "i", lambda q, p: (q > 2) + (p > 9)),
        ("net = qty * price; net * 1.19", "f", lambda q, p: q * p * Decimal("1.19")),
        ("factorial(qty)", "i", lambda q, p: math.factorial(int(q))),
        ("price.clip(0, 10)", "f", lambda q, p: min(p, 10)),
        ("round(price * 1.19, ndigits=2)", "f", lambda q, p: round(p * Decimal("1.19"), 2)),
        ("[5, 7][floor(price / 25)]", "i", lambda q, p: 5 if p < 25 else 7),
        ("7", "i", lambda q, p: 7),
    ],
)
def test_types_and_values_are_those_on_paper(formula, kind, exact):
    table = derive(formula)
    assert table["out"].dtype.kind == kind
    assert table["out"].tolist() == list(map(float, on_paper(exact, table)))


def random_formula(rng, depth):
    """Return a formula twice: as a user types it, and in Python's decimals."""
    if depth == 0:
        leaf = rng.choice(["qty", "price", "price", "0.1", "1.19", "3", "100"])
        return leaf, leaf if leaf.isalpha() else f"Decimal('{leaf}')"
    shape = rng.choice(["({} + {})", "({} - {})", "({} * {})", "min({}, {})", "round({} * {}, 2)"])
    left = random_formula(rng, depth - 1)
    right = random_formula(rng, rng.randrange(depth))
    return shape.format(left[0], right[0]), shape.format(left[1], right[1])


@pytest.mark.slow
def test_random_formulas_have_no_rounding_noise(rounds):
    rng = random.Random(1)
    for _ in range(25 * rounds):
        typed, exact = random_formula(rng, 2)
        table = derive(typed, n=64)
        expected = on_paper(eval(f"lambda qty, price: {exact}"), table)
        assert table["out"].tolist() == list(map(float, expected)), typed


def test_rounding_a_value_whose_decimals_are_unknown():
    table = derive("round(qty * u / 100, 2)")
    expected = [round(q * u / 100, 2) for q, u in zip(table["qty"], table["u"], strict=True)]
    assert table["out"].tolist() == expected
    assert not np.signbit(table["out"][table["out"] == 0]).any()


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ('"big" if qty > 5 else "small"', lambda q, s: "big" if q > 5 else "small"),
        ('size if qty > 1 else "none"', lambda q, s: s if q > 1 else "none"),
        ('["even", "odd"][qty % 2]', lambda q, s: ["even", "odd"][q % 2]),
        ('{"S": 1, "M": 2, "L": 4}[size]', lambda q, s: {"S": 1, "M": 2, "L": 4}[s]),
        ('if(qty > 5, "big", size)', lambda q, s: "big" if q > 5 else s),
        ('"EUR"', lambda q, s: "EUR"),
    ],
)
def test_labels(formula, expected):
    table = derive(formula)
    assert table["out"].tolist() == list(map(expected, table["qty"], table["size"]))


def test_a_row_does_not_depend_on_the_others():
    assert not derive("qty - mean([qty])")["out"].any()


def test_the_whole_point_is_the_variables_alone():
    table = generate("sobol", 3, 16, seed=1, derive={"y": "sum(x)", "top": "max(x)", "z": "y + x1"})
    x = generate("sobol", 3, 16, seed=1)
    assert list(table) == ["x1", "x2", "x3", "y", "top", "z"]
    assert table["top"].tolist() == x.max(axis=1).tolist()
    assert table["z"] == pytest.approx(x.sum(axis=1) + x[:, 0])


def test_formats_agree_and_the_recipe_repeats_the_table(qmc):
    rows = json.loads(qmc(COMMAND, "-f", "json").out)
    table = pq.read_table(pa.BufferReader(qmc(COMMAND, "-f", "parquet").data))
    assert table.schema.types[2:] == [pa.float64(), pa.bool_(), pa.int64()]
    assert table.to_pylist() == rows
    assert qmc(COMMAND, "-f", "npy").array.tolist() == [tuple(row.values()) for row in rows]
    lines = [",".join(map(json.dumps, row.values())) for row in rows]
    assert qmc(COMMAND).out.split() == ["qty,price,total,big,twice", *lines]

    options = json.loads(table.schema.metadata[b"qmc"])["options"]
    again = generate("sobol", n=32, seed=1, variables=options["var"], derive=options["derive"])
    assert again["total"].tolist() == table["total"].to_pylist()


def test_shards_of_filtered_replicates_make_the_whole(qmc):
    line = f"{COMMAND} -r 3 --where big --no-header"
    whole = qmc(line).out
    assert whole.count("true") == 96
    assert "".join(qmc(line, "--shard", f"{k}/5").out for k in range(1, 6)) == whole


def test_a_condition_on_a_derived_column_keeps_the_same_points():
    kept = derive("qty * u", where="out > 2")
    expected = generate("sobol", n=256, seed=1, variables=ORDER, where="qty * u > 2")
    assert kept["u"].tolist() == expected["u"].tolist()


def test_a_column_is_not_computed_where_a_condition_excludes_the_point():
    with pytest.raises(QmcError, match=r"at \(qty=5, price=.*\) `derive` out .*where"):
        derive("price / (qty - 5)")
    table = derive("price / (qty - 5)", where=["out > 0", "qty != 5"])
    assert table["qty"].min() == 6


def test_parameters_serve_distributions_formulas_and_conditions(qmc):
    line = (
        "generate sobol -n 8 --seed 1 --param top=5 --param vat=0.19 --param low=2 "
        "--var k=integers:1,top --derive gross=k*(1+vat) --where k>=low -f parquet"
    )
    table = pq.read_table(pa.BufferReader(qmc(line).data))
    assert set(table["gross"].to_pylist()) == {2.38, 3.57, 4.76, 5.95}
    recipe = json.loads(table.schema.metadata[b"qmc"])
    assert recipe["options"]["param"] == {"top": 5, "vat": 0.19, "low": 2}
    assert "typo" in qmc(line, "--param", "typo=1", status=2).err


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"qty": "1"}, "qty, which already exists"),
        ({"replicate": "1"}, "reserved for replicates"),
        ({"a b": "1"}, "cannot name a column"),
        ({"a": "y + 1", "y": "qty"}, "uses y before it is defined"),
        ({"a": "x2"}, "the columns are"),
        ({"a": "d * qty"}, "the columns are"),
        ({"a": "quantity"}, "unknown name 'quantity'"),
        ({"a": "qty, price"}, "one value"),
        ({"a": '"many" if qty > 5 else qty'}, "text at some points"),
        ({"a": 'size + "!"'}, "computes with text"),
        ({"a": 'size == "XL"'}, "its labels are"),
        ({"a": "np.random.rand()"}, "random numbers"),
        ({"a": "+".join(["qty"] * 900)}, "too many operations"),
        ({"a": "qty^30"}, r"2\^53"),
        ({"a": "sqrt(u)"}, r"at \(qty=.*nan"),
    ],
)
def test_bad_columns_are_refused(columns, message):
    with pytest.raises(QmcError, match=message):
        generate("sobol", n=16, seed=1, variables=ORDER, derive=columns)


def test_a_function_cannot_mistake_a_variable_for_a_derived_column():
    with pytest.raises(UsageError, match="gets only the variables"):
        derive("qty * price", where=lambda qty, price, out, size: out > 0)


def test_discrepancy_sets_aside_what_the_recipe_calls_derived(qmc):
    qmc("generate sobol -d 2 -n 16 -o plain.parquet")
    qmc("generate sobol -d 2 -n 16 --derive p=x1*x2 -o derived.parquet")
    result = qmc("discrepancy derived.parquet -m star -f value")
    assert result.out == qmc("discrepancy plain.parquet -m star -f value").out
    assert "ignored p" in result.err
    assert qmc("discrepancy derived.parquet --columns 1-3 -m star --json").rows[0]["d"] == 3
