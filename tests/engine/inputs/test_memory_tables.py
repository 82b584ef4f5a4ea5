"""A table gives the same result from memory as from a CSV file, and plain arrays stay plain."""

import csv
import subprocess
import sys
import warnings
from decimal import Decimal

import numpy as np
import pytest

from qmc_cli.engine import QmcError, generate, integrate, optimize, score, sensitivity, thin
from qmc_cli.engine.inputs.arrays import matrix_of
from qmc_cli.formats import limits

REPLICATES = 4
ROWS = 8 * REPLICATES


def as_records(columns):
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def as_structured_array(columns):
    arrays = {name: np.array(cells) for name, cells in columns.items()}
    return np.rec.fromarrays(list(arrays.values()), [(n, a.dtype) for n, a in arrays.items()])


CONTAINERS = {
    "dict": dict,
    "records": as_records,
    "structured": as_structured_array,
    "pandas": lambda columns: pytest.importorskip("pandas").DataFrame(columns),
    "polars": lambda columns: pytest.importorskip("polars").DataFrame(columns),
    "arrow": lambda columns: pytest.importorskip("pyarrow").table(columns),
}


def outcome(call, table):
    """The call's result, or None if it refuses the table."""
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        try:
            result = call(table)
        except QmcError:
            return None
    if isinstance(result, dict):
        return {name: column.tolist() for name, column in result.items()}
    return result.tolist() if isinstance(result, np.ndarray) else result


@pytest.fixture(params=CONTAINERS)
def same_as_file(request, tmp_path):
    """Makes a call on columns in memory and in a file, and returns the outcome that both gave."""

    def check(call, columns):
        columns = {
            name: cells.tolist() if isinstance(cells, np.ndarray) else cells
            for name, cells in columns.items()
        }
        path = tmp_path / "table.csv"
        with path.open("w", newline="") as file:
            csv.writer(file).writerows([list(columns), *zip(*columns.values(), strict=True)])
        expected = outcome(call, path)
        assert outcome(call, CONTAINERS[request.param](columns)) == expected, columns
        return expected

    return check


def test_thin_does_not_balance_an_id(same_as_file):
    sample = np.random.default_rng(1).random((200, 2))
    columns = {"id": np.arange(200), "a": sample[:, 0], "b": sample[:, 1]}
    kept = same_as_file(lambda table: thin(table, 20, seed=1), columns)
    assert kept == thin(sample, 20, seed=1).tolist()


def test_score_knows_the_replicate_in_any_case(same_as_file):
    points = generate("sobol", 2, 8, seed=1, replicates=2)
    points["Replicate"] = points.pop("replicate")
    rows = same_as_file(lambda table: score(table, ["star"]), points)
    assert [(row.replicate, row.n, row.d) for row in rows] == [(0, 8, 2), (1, 8, 2)]


def test_a_row_number_is_no_output(same_as_file):
    points = generate("sobol", 1, 8, seed=1, replicates=REPLICATES)
    columns = {"row": np.arange(ROWS), **points, "y": points["x1"] ** 2}
    rows = same_as_file(lambda table: integrate(values=table), columns)
    assert [row.output for row in rows] == ["y"]


def test_a_covariance_is_read_without_its_row_numbers(same_as_file):
    variables = dict.fromkeys("abc", "normal")
    columns = {"id": [1, 2, 3], "b": [9, 1, 0], "a": [1, 4, 0], "c": [0, 0, 1], "of": list("bac")}

    def points(cov):
        return generate("sobol", n=4, variables=variables, cov=cov, seed=1)

    assert same_as_file(points, columns) == outcome(points, [[4, 1, 0], [1, 9, 0], [0, 0, 1]])


def test_extend_sets_aside_a_run_number(same_as_file):
    old = generate("sobol", 2, 4, seed=1)
    columns = {"run": [1, 2, 3, 4], "a": old[:, 0], "b": old[:, 1]}

    def design(extend):
        return optimize(n=2, extend=extend, seed=1, effort=0.001)

    assert same_as_file(design, columns) == design(old).tolist()


def awkward_columns(rng, rows):
    """A few of the columns that real tables have beside their data, in a random order."""

    def with_hole(cells):
        cells[rng.integers(1, rows - 1)] = None
        return cells

    def words(*choices):
        return rng.choice(choices, rows).tolist()

    kinds = {
        rng.choice(["id", "ID", "run_no", "Row"]): list(range(1, rows + 1)),
        rng.choice(["index", "k", "Unnamed: 0"]): list(range(rows)),
        "sample_id": rng.permutation(rows).tolist(),
        rng.choice(["w", "Weight", "LOG_WEIGHT"]): rng.random(rows).tolist(),
        "lp__": (-rng.random(rows)).tolist(),
        "kind": words("red", "green", "blue"),
        "site": with_hole(words("North", "East", "west")),
        "converged": (rng.random(rows) < 0.7).tolist(),
        "checked": with_hole((rng.random(rows) < 0.5).tolist()),
        "answer": words("yes", "no"),
        "constant": [rng.choice([0, 0.5, 7]).item()] * rows,
        "gappy": with_hole(rng.random(rows).tolist()),
        "count": with_hole(rng.integers(0, 3, rows).tolist()),
        "empty": [None] * rows,
    }
    return {str(name): kinds[name] for name in rng.permutation(list(kinds))[: rng.integers(4)]}


def awkward_table(rng):
    data = {"a": rng.random(ROWS).tolist(), "x1": rng.random(ROWS).tolist()}
    if rng.random() < 0.8:
        labels = [[0, 1, 2, 3], [7.0, 5.0, 3.0, 1.0], ["d", "b", "c", "a"]][rng.integers(3)]
        name = str(rng.choice(["replicate", "Replicate", "REPLICATE"]))
        data[name] = np.repeat(labels, ROWS // REPLICATES).tolist()
    extras = awkward_columns(rng, ROWS)
    return extras | data if rng.random() < 0.7 else data | extras


FEW = {"x1": [0.1, 0.5, 0.9], "a": [0.7, 0.2, 0.4]}
CALLS = {
    "score": lambda table: score(table, ["l2-star"]),
    "score with dist": lambda table: score(table, ["l2-star"], dist="normal"),
    "score against": lambda table: score(FEW, ["l2-star"], against=table, columns=["a", "x*"]),
    "score against itself": lambda table: score(table, ["l2-star"], against=table),
    "thin": lambda table: thin(table, 6, seed=1),
    "thin every column": lambda table: thin(table, 6, seed=1, columns="*"),
    "thin with weights": lambda table: thin(table, 6, seed=1, weights="a"),
    "integrate": lambda table: integrate(values=table),
    "integrate with failures": lambda table: integrate(values=table, on_failure="skip"),
}


@pytest.mark.parametrize("call", CALLS)
@pytest.mark.slow
def test_awkward_columns_mean_the_same(same_as_file, call, rounds):
    tables = [awkward_table(np.random.default_rng(seed)) for seed in range(20 * rounds)]
    outcomes = [same_as_file(CALLS[call], table) for table in tables]
    assert outcomes.count(None) < 0.7 * len(outcomes)


@pytest.mark.parametrize("options", [{}, {"on_failure": "skip"}])
@pytest.mark.slow
def test_awkward_columns_beside_a_design(same_as_file, options, rounds):
    design = sensitivity(dim=2, n=8, replicates=2, seed=1, design=True)
    design["y"] = design["x1"] + design["x2"] ** 2
    outcomes = []
    for seed in range(10 * rounds):
        columns = awkward_columns(np.random.default_rng(seed), len(design["y"])) | design
        outcomes.append(same_as_file(lambda table: sensitivity(values=table, **options), columns))
    assert outcomes.count(None) < 0.7 * len(outcomes)


def test_a_word_among_results_is_a_failure():
    values = np.random.default_rng(1).random(ROWS).tolist()
    columns = {"replicate": np.arange(ROWS) % REPLICATES, "y": ["FAILED", *values[1:]]}
    with pytest.raises(QmcError, match="'FAILED' in column y is not a number"):
        integrate(values=columns)
    rows = outcome(lambda table: integrate(values=table, on_failure="skip"), columns)
    assert rows[0].failures == 1


def test_unused_columns_of_a_reference_in_memory_may_have_holes():
    assert score(FEW, against=FEW | {"other": [1.0, None, 2.0]}).value == 0


def test_decimals_and_lists_are_numbers():
    expected = score([[0.25, 0.5], [0.75, 0.125]])
    assert score({"a": [Decimal("0.25"), Decimal("0.75")], "b": [0.5, 0.125]}) == expected
    for container in ("dict", "records", "pandas", "polars", "arrow"):
        assert score(CONTAINERS[container]({"x": [[0.25, 0.5], [0.75, 0.125]]})) == expected


def test_a_pandas_index_is_no_coordinate_but_may_be_the_replicate():
    frame = CONTAINERS["pandas"](generate("sobol", 2, 8, seed=1, replicates=2))
    assert score(frame.set_index("replicate"), ["star"]) == score(frame, ["star"])
    assert score(frame[::2].drop(columns="replicate"), ["star"])[0].d == 2


@pytest.mark.parametrize("columns", [{}, {"a": []}, {"a": 0.5}, {"a": [0.5], "b": [0.5, 0.5]}])
def test_malformed_tables_are_refused(columns):
    with pytest.raises(QmcError, match="points"):
        score(columns)


def test_the_limits_on_files_do_not_apply(monkeypatch):
    monkeypatch.setattr(limits, "MAX_VALUES", 2)
    assert score(FEW).kind == "exact"


def test_every_column_of_a_plain_array_is_a_coordinate():
    points = np.column_stack([np.repeat([0, 1], 8), generate("sobol", 2, 16, seed=1)])
    for plain in (points, points.tolist(), CONTAINERS["pandas"](points)):
        assert [(row.n, row.d) for row in score(plain, ["l2-star"])] == [(16, 3)]
    assert matrix_of("points", points) is points


def test_data_in_memory_needs_no_other_library():
    script = """
import sys
from qmc_cli.engine import integrate, score, thin
for data in ([[0.1], [0.4], [0.6], [0.9]], {"a": [0.1, 0.4, 0.6, 0.9], "b": ["x", None, "y", "z"]}):
    score(data), thin(data, 2, seed=1)
integrate(values={"replicate": [0, 0, 1, 1], "y": [1, 2, 3, 5]})
assert not {"pyarrow", "pandas", "polars"} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", script], check=True, capture_output=True)


def test_durations_in_memory_are_balanced_by_their_length():
    seconds = np.random.default_rng(1).integers(1, 5000, 300)
    as_durations = {"wait": seconds.astype("timedelta64[s]")}
    kept = thin(as_durations, 20, seed=1, columns=["wait"])
    assert kept.tolist() == thin(seconds[:, None], 20, seed=1).tolist()


def test_weights_given_as_numbers_draw_no_hint_about_a_column(caplog):
    rng = np.random.default_rng(1)
    sample = {"x": rng.random(50), "w": rng.random(50)}
    with caplog.at_level("INFO", "qmc_cli"):
        thin(sample, 5, seed=1)
        assert "have the same weight" in caplog.text
        caplog.clear()
        thin(sample, 5, seed=1, weights=sample["w"])
        assert "have the same weight" not in caplog.text


def test_an_output_that_always_failed_is_not_dropped():
    values = {"replicate": [1, 1, 2, 2], "cost": [1.0, 2, 3, 5], "y": [np.nan] * 4}
    with pytest.raises(QmcError, match="y"):
        integrate(values=values)
