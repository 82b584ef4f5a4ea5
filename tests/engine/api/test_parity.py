"""Each public function can do what its command can, and speaks Python."""

import dataclasses
import inspect
import json
import logging
import math
import re
import warnings
from pathlib import Path

import click
import numpy as np
import pyarrow.parquet as pq
import pytest

from qmc_cli import engine
from qmc_cli.cli.main import cli
from qmc_cli.engine import (
    QmcError,
    compare,
    generate,
    integrate,
    optimize,
    score,
    search_lattice,
    sensitivity,
    thin,
)
from qmc_cli.engine.distributions.notation import FORMS
from qmc_cli.engine.integrands.integrand import CALLS
from qmc_cli.engine.keywords import in_python
from qmc_cli.engine.options.optimize import OPTIMIZED_MEASURES
from qmc_cli.engine.points.catalog import RANDOMIZATIONS
from qmc_cli.errors import UsageError
from qmc_cli.messages import option

FUNCTIONS = {
    "generate": generate,
    "discrepancy": score,
    "integrate": integrate,
    "compare": compare,
    "optimize": optimize,
    "sensitivity": sensitivity,
    "lattice": search_lattice,
    "thin": thin,
}
RENDERING = {
    "output",
    "format",
    "json",
    "quiet",
    "no_header",
    "escape_formulas",
    "precision",
    "plot",
}
INPUTS = {"k": "lognormal:0,0.5", "load": "normal:5,1"}
VAR = "--var k=lognormal:0,0.5 --var load=normal:5,1"


def stress(load, k, scale=1):
    return scale * load / k


@pytest.mark.parametrize("command", FUNCTIONS)
def test_every_option_is_a_keyword_that_help_explains(command):
    function, parsed = FUNCTIONS[command], cli.get_command(click.Context(cli), command)
    keywords = set(inspect.signature(function).parameters)
    options = {p.name for p in parsed.params if isinstance(p, click.Option)} - RENDERING
    assert options <= keywords
    assert [name for name in keywords if not re.search(rf"\b{name}\b", function.__doc__)] == []


def test_help_lists_every_choice():
    pages = [
        (generate, [*engine.FAMILIES, *RANDOMIZATIONS, *FORMS]),
        (score, engine.MEASURES),
        (optimize, OPTIMIZED_MEASURES),
        (integrate, [*engine.METHODS, *CALLS]),
    ]
    assert [
        name for function, names in pages for name in names if name not in function.__doc__
    ] == []


@pytest.mark.parametrize(
    "line, call",
    [
        (
            f"integrate load/k*s {VAR} --param s=2 -n 64 -r 4 --method mc,qmc,rqmc --antithetic",
            lambda: integrate(
                stress,
                variables=INPUTS,
                param={"scale": 2},
                n=64,
                replicates=4,
                seed=1,
                method=["mc", "qmc", "rqmc"],
                antithetic=True,
            ),
        ),
        (
            "integrate builtin:keister -d 3 --family lattice --tent --rtol 1e-3",
            lambda: integrate("builtin:keister", 3, family="lattice", tent=True, rtol=1e-3, seed=1),
        ),
        (
            "integrate x*y --method qmc,mc -n 64 --variation 3 --exact 0.25",
            lambda: integrate("x*y", method=["qmc", "mc"], n=64, variation=3, exact=0.25, seed=1),
        ),
        (
            f"sensitivity load/k {VAR} -n 64 --confidence 0.9",
            lambda: sensitivity(stress, variables=INPUTS, n=64, confidence=0.9, seed=1),
        ),
        (
            "compare exp(x) -n 16..128 --method rqmc,simpson",
            lambda: compare(np.exp, 1, n=range(16, 129), method=["rqmc", "simpson"], seed=1),
        ),
        (
            "compare -m centered -d 3 -n 16,64 --weights 1/j",
            lambda: compare(measure="centered", dim=3, n=[16, 64], weights=lambda j: 1 / j, seed=1),
        ),
        (
            "lattice -d 4 -n 64 --weights 0.5 --extensible",
            lambda: search_lattice(4, 64, weights=0.5, extensible=True),
        ),
    ],
)
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_rows_are_the_command_lines_and_plain(qmc, line, call):
    rows = call()
    assert list(map(vars, rows)) == qmc(f"{line} --json" + " --seed 1" * (line[0] != "l")).rows
    assert {type(v) for row in rows for v in vars(row).values()} <= {str, int, float, type(None)}
    with pytest.raises(dataclasses.FrozenInstanceError):
        rows[0].n = 1


@pytest.mark.parametrize(
    "line, keywords",
    [
        ("-d 3 --skip 8 --order natural", {"dim": 3, "skip": 8, "order": "natural"}),
        (
            "-d 2 --seed 1 --dtype float32 --shard 2/3",
            {"dim": 2, "seed": 1, "dtype": np.float32, "shard": (2, 3)},
        ),
        ("-d 2 --dist integers:1,6", {"dim": 2, "dist": "integers:1,6"}),
        ("-d 2 --seed 1 -r 3", {"dim": 2, "seed": 1, "replicates": 3}),
        (
            "--var c=choice:a,b --var k=integers:1,4",
            {"variables": {"c": "choice:a,b", "k": "integers:1,4"}},
        ),
        ("--cov c.csv --seed 1", {"cov": [[2, 1], [1, 2]], "seed": 1}),
        ("--cov c.csv --seed 1", {"cov": Path("c.csv"), "seed": 1}),
    ],
)
def test_points_are_the_command_lines(qmc, line, keywords):
    Path("c.csv").write_text("2,1\n1,2")
    qmc(f"generate sobol -n 8 {line} -o p.parquet")
    table, points = pq.read_table("p.parquet"), generate("sobol", n=8, **keywords)
    assert isinstance(points, dict) == bool({"variables", "replicates"} & keywords.keys())
    columns = (
        points if isinstance(points, dict) else {f"x{j + 1}": c for j, c in enumerate(points.T)}
    )
    assert {name: column.tolist() for name, column in columns.items()} == table.to_pydict()
    assert [c.dtype for c in columns.values() if c.dtype.kind != "U"] == [
        c.to_numpy().dtype for c in table.columns if c.type != "string"
    ]


def test_many_blocks_make_one_array():
    points = generate("sobol", 40, 2**14, seed=3, threads=2)
    assert np.array_equal(points, engine.Sobol(40).randomized(seed=3).block(0, 2**14))


def test_named_columns_are_matched_by_name(qmc):
    inputs = INPUTS | {"c": "choice:a,b"}
    points = generate("sobol", n=32, variables=inputs, seed=1, replicates=2)
    qmc(f"generate sobol -n 32 {VAR} --var c=choice:a,b --seed 1 -r 2 -o p.csv")
    expected = [
        row["value"] for row in qmc(f"discrepancy p.csv {VAR} --var c=choice:a,b --json").rows
    ]
    for given in (dict(reversed(points.items())), "p.csv"):
        found = score(given, ["star"], variables=inputs)
        assert found == score(given, ["star"], variables=inputs, columns=["c", "load", "k"])
        assert [(s.replicate, s.n, s.value) for s in found] == [
            (r, 32, expected[r]) for r in (0, 1)
        ]
    a = {"k": points["k"], "load": points["load"]}
    assert score(a, against={"other": a["k"], "load": a["load"], "k": a["k"]}).value == 0
    assert score([[1], [2]], levels=2).value == score([[1], [3]], bounds=[(0, 4)]).value == 0.25


def test_scores_of_any_table_are_the_command_lines(qmc):
    points = generate("sobol", 2, 16, seed=1)
    qmc("generate sobol -d 2 -n 16 --seed 1 -o p.csv")
    expected = qmc("discrepancy p.csv --json").rows
    for given in (points, "p.csv", {"a": points[:, 0], "b": points[:, 1], "tag": ["t"] * 16}):
        rows = [{"file": "p.csv", **vars(row)} for row in score(given, None)]
        assert json.loads(json.dumps(rows)) == expected
    assert [row.replicate for row in score(points.reshape(2, 8, 2), ["star"])] == [0, 1]


def test_a_covariance_with_a_column_of_labels():
    normals, labelled = {"a": "normal", "b": "normal"}, {"": ["b", "a"], "b": [9, 1], "a": [1, 4]}
    named, plain = (
        generate("sobol", n=4, variables=normals, cov=c, seed=1)
        for c in (labelled, [[4, 1], [1, 9]])
    )
    assert np.array_equal(list(named.values()), list(plain.values()))


def test_values_computed_elsewhere():
    points = generate("sobol", 2, 64, seed=1, replicates=16)
    y = points["x1"] * points["x2"]
    (direct,) = integrate("x1 * x2", n=64, seed=1)
    for values in (points | {"y": y}, y.reshape(16, 64)):
        (found,) = integrate(values=values)
        assert (found.estimate, found.upper) == pytest.approx((direct.estimate, direct.upper))


def test_thin_takes_named_columns(qmc):
    rng = np.random.default_rng(1)
    sample = {"v": rng.random(200), "kind": rng.choice(["a", "b"], 200), "id": np.arange(200)}
    Path("s.csv").write_text(
        "v,kind,id\n" + "".join(f"{v},{k},{i}\n" for v, k, i in zip(*sample.values(), strict=True))
    )
    kept = qmc("thin s.csv -n 20 --seed 1 --columns v,kind --no-header").out.split()
    assert thin(sample, 20, seed=1, columns=["v", "kind"]).tolist() == [
        int(line.split(",")[2]) for line in kept
    ]


@pytest.mark.parametrize("library", ["pandas", "polars"])
def test_data_frames_take_every_result(library):
    frame = pytest.importorskip(library).DataFrame
    points = frame(generate("sobol", n=16, variables=INPUTS | {"c": "choice:a,b"}, seed=1))
    assert points.shape == (16, 3) and len(thin(points, 4, seed=1)) == 4
    for rows in (
        score(points, None, variables=INPUTS),
        score(points[["k"]], ["l2-star", "star", "extreme"], dist="lognormal"),
        integrate("x*y", n=16, seed=1, method=["qmc", "rqmc"], bound=True),
        compare("x*y", n=[16, 32], seed=1),
        sensitivity("x*y", n=16, seed=1),
        search_lattice(3, 16),
    ):
        assert frame(rows).shape == (len(rows), len(vars(rows[0])))


def test_a_drawn_seed_repeats_the_run(caplog):
    with caplog.at_level(logging.INFO, "qmc_cli"):
        rows = integrate(math.exp, 1, n=16)
    assert rows == integrate(math.exp, 1, n=16, seed=rows.seed)
    assert f"`seed={rows.seed}`" in caplog.text


def test_a_dry_run_has_only_the_problem():
    rows = sensitivity(lambda load, k: pytest.fail("called"), variables=INPUTS, dry_run=True)
    assert rows == [] and rows.problem.evaluations == 16 * 4096 * 4
    assert [(v.name, v.median) for v in rows.problem.variables] == [("k", 1), ("load", 5)]


def test_a_missed_tolerance_keeps_its_rows():
    with pytest.warns(match="`max_evaluations`"), pytest.raises(QmcError) as short:
        integrate("exp(x)", tol=1e-12, max_evaluations=4096, seed=1)
    assert short.value.rows[0].lower < math.e - 1 < short.value.rows[0].upper


def test_a_warning_points_at_the_callers_line():
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        generate("sobol", 2, 100)
    assert [warning.filename for warning in said] == [__file__]


@pytest.mark.parametrize(
    "call, words",
    [
        (lambda: generate("sobol", 2), "`n`"),
        (lambda: generate("sobol", 2, 4, korobov=3), "`korobov` does not apply"),
        (
            lambda: generate("sobol", 3, 4, variables={"a": "normal"}),
            "`dim` gives 3, `variables` gives 1",
        ),
        (lambda: generate("sobol", n=4, variables=["a"]), "variables must be like"),
        (lambda: generate("sobol", 2, 4, tent="no"), "tent must be True or False"),
        (lambda: integrate(np.sum), "`dim`"),
        (lambda: integrate(stress, variables={"k": "normal"}), '`variables={"load": DIST}`'),
        (lambda: integrate("x", center=True), '`center` applies only to `method="qmc"`'),
        (lambda: integrate("x", max_evaluations=9), "`max_evaluations` applies only with `tol`"),
        (lambda: integrate(values=[[1], [2]], seed=4), "`seed` has no effect with `values`"),
        (lambda: integrate(3), "function must be"),
        (lambda: compare("x", q=2), "`q` applies only with `measure`"),
        (lambda: sensitivity("x*y", center=True), "`center` would bias"),
        (lambda: score([[0.5]], q=2), '`measure="lq"`'),
        (lambda: search_lattice(2, 10, extensible=True), "`n`"),
        (lambda: thin([[1]], 2, seed=1), "`n`"),
        (lambda: search_lattice(2, 11, weights={1: 5, 2: 6}), "weights is read by position"),
        (lambda: integrate("x", exact={0: 0.5}), "exact is read by position"),
        (lambda: integrate("x*y", bounds={(0, 1), (0, 2)}), "bounds is read by position"),
        (lambda: integrate(values=np.ma.masked_equal([[1, -9], [2, 3]], -9)), "masked"),
        (lambda: integrate(values={"replicate": [0, np.nan], "y": [1, 2]}), "missing"),
        (lambda: score({"a": [0.5, np.nan]}), "points['a'] has nan in row 1"),
        (lambda: score({"a": [0.5, None], "b": [0, 1]}), "points['a'] must contain only"),
        (lambda: score("p.csv", encoding="zz"), "no encoding 'zz'"),
        (lambda: engine.Faure(3, base=4), "base=5"),
        (lambda: engine.Halton(3, bases=(2, 3)), "bases has 2"),
        (lambda: engine.Sobol(2).randomized("scramble", seed=1), "kind must be"),
    ],
)
def test_an_error_names_the_argument(call, words):
    with pytest.raises(QmcError) as error:
        call()
    assert words in str(error.value) and "--" not in str(error.value)


def test_a_users_own_words_are_left_alone(tmp_path, monkeypatch):
    def model(x):
        raise OSError("use --force")

    monkeypatch.chdir(tmp_path)
    with pytest.raises(QmcError, match=re.escape("run -n 64.csv")):
        score("run -n 64.csv")
    with pytest.raises(QmcError, match="use --force"):
        integrate(model, 1, seed=1)


def test_a_misspelt_keyword_is_not_ignored():
    with pytest.raises(TypeError, match="did you mean `variables`"):
        integrate("x", variable={})


@pytest.mark.parametrize(
    ("flag", "keyword"),
    [
        ("-d", "`dim`"),
        ("--time-limit 5", "`time_limit=5`"),
        ("--on-failure skip", '`on_failure="skip"`'),
        ("--param k=VALUE", '`param={"k": VALUE}`'),
    ],
)
def test_each_front_end_spells_a_marked_option_its_own_way(flag, keyword):
    error = UsageError(f"give {option(flag)}")
    assert str(error) == f"give {flag}"
    assert in_python(error.message) == f"give {keyword}"
