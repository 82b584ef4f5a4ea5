"""What each release offered, printed, returned and wrote. Only a corrected fault may change a line.

The folders under release/ are named after the commits of the releases. In each, reports.txt and
calls.txt were recorded from that release, and the files beside them were written or read by it.
"""

import inspect
import json
import re
import shlex
import shutil
import sqlite3
from contextlib import closing
from dataclasses import asdict
from pathlib import Path

import click
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from qmc_cli import engine
from qmc_cli.cli.main import cli

FIRST, SECOND = (Path(__file__).parent / "release" / name for name in ("46227f2", "7287b41"))
INTERFACE = json.loads((SECOND / "interface.json").read_text("utf-8"))


def recorded(name, pattern):
    return [
        pytest.param(release, *fields, id=f"{release.name} {fields[0]}")
        for release in (FIRST, SECOND)
        for fields in re.findall(pattern, (release / name).read_text("utf-8"), re.M | re.S)
    ]


def as_released(now, then):
    """Leave out the keys that were added since, which must come after the old ones."""
    if isinstance(then, dict) and isinstance(now, dict):
        return {key: as_released(now[key], then.get(key)) for key in list(now)[: len(then)]}
    if isinstance(then, list) and isinstance(now, list) and len(now) == len(then):
        return list(map(as_released, now, then))
    return now


def assert_same(now, then):
    assert json.dumps(as_released(now, then), indent=1) == json.dumps(then, indent=1)


def assert_same_keys_and_as_accurate(now, then):
    """A fitted method may get better, so its values need only agree with the released interval."""
    assert len(now["rows"]) == len(then["rows"])
    for new, old in zip(now["rows"], then["rows"], strict=True):
        assert list(new)[: len(old)] == list(old)
        for key, prefix in [("estimate", ""), ("first", "first_"), ("total", "total_")]:
            if old.get(key) is not None:
                width = old[f"{prefix}upper"] - old[f"{prefix}lower"]
                assert new[key] == pytest.approx(old[key], abs=3 * width)


def promised(report):
    """Leave out the version, and the words of the warnings, which are for people and may change."""
    return report | {"version": None, "warnings": len(report["warnings"])}


def plain(value):
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else asdict(value)


def test_every_flag_export_and_argument_is_still_there():
    context = click.Context(cli)
    for name, flags in INTERFACE["flags"].items():
        parameters = cli.get_command(context, name).params
        assert set(flags) <= {flag for parameter in parameters for flag in parameter.opts}
    assert set(INTERFACE["exports"]) <= set(engine.__all__)
    for name, released in INTERFACE["functions"].items():
        arguments = list(inspect.signature(getattr(engine, name)).parameters)
        assert arguments[: len(released["positional"])] == released["positional"]
        assert set(released["keywords"]) <= set(arguments)


@pytest.mark.parametrize(
    "release, line, out, status", recorded("reports.txt", r"^\$ qmc (.*?)\n(.*?)\[exit (\d+)\]$")
)
@pytest.mark.slow
def test_reports(qmc, release, line, out, status):
    shutil.copytree(release / "files", ".", dirs_exist_ok=True)
    result = qmc("", *shlex.split(line), status=int(status))
    if "adaptive" in line or "--surrogate" in line:
        assert_same_keys_and_as_accurate(result.report, json.loads(out))
    elif "--json" in line:
        assert_same(promised(result.report), promised(json.loads(out)))
    else:
        assert result.out == out


@pytest.mark.parametrize("release, call, result", recorded("calls.txt", r"^>>> (.*?)\n(.*?)$"))
def test_api_calls(release, call, result):
    names = {name: getattr(engine, name) for name in INTERFACE["exports"]}
    assert_same(json.loads(json.dumps(eval(call, names), default=plain)), json.loads(result))


@pytest.mark.parametrize("name", ["points.parquet", "points.arrow", "sweep.parquet", "sweep.arrow"])
def test_a_released_recipe_gives_the_same_table(qmc, name):
    def read(path):
        is_parquet = path.suffix == ".parquet"
        table = pq.read_table(path) if is_parquet else pa.ipc.open_file(path).read_all()
        return table, json.loads(table.schema.metadata[b"qmc"]) | {"version": None}

    table, recipe = read(FIRST / "files" / name)
    options = dict(recipe["options"], seed=recipe["seed"])
    words = [f"--var={'='.join(pair)}" for pair in options.pop("var", [])]
    qmc(
        f"generate {recipe['family']} -o {name}",
        *words,
        *(f"--{k}={v}" for k, v in options.items()),
    )
    again, new_recipe = read(Path(name))
    assert again.equals(table)
    assert_same(new_recipe, recipe)


@pytest.mark.parametrize(
    "journal, line, value",
    [
        ("function.db", "model.py --vars vars.txt --method rqmc --randomize owen", "7.5"),
        ("program.db", "'exec:./solver {x1} {x2}' --on-failure skip", "0.24485842700074267"),
    ],
)
def test_a_released_journal_resumes(qmc, journal, line, value):
    """Each was written with -n 8 -r 2 --seed 1. The models log their calls to the file `calls`."""

    def stored_rows():
        with closing(sqlite3.connect(journal)) as connection:
            return set(connection.execute("SELECT * FROM evaluations WHERE failure IS NULL"))

    def run(*options):
        Path("calls").write_text("")
        result = qmc("integrate -r 2", *shlex.split(line), *options)
        return result, len(Path("calls").read_text().splitlines())

    shutil.copytree(SECOND / "files", ".", dirs_exist_ok=True)
    released = stored_rows()
    same, _ = run("-n", 8, "--journal", journal, "-f", "value")
    assert same.out == f"{value}\n" and f"reused {len(released)} of 16" in same.err

    larger, calls = run("-n", 16, "--journal", journal, "--json")
    assert larger.data == run("-n", 16, "--seed", 1, "--json")[0].data
    assert 32 - len(released) <= calls <= 32 - len(released) + 1  # one checks the model
    assert released < stored_rows()
