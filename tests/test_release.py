"""What the first release printed, returned and wrote. Only a corrected fault may change a line.

release/reports.txt and release/calls.txt were recorded from that release, on the files beside them.
"""

import json
import re
import shlex
import shutil
from dataclasses import asdict
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from qmc_cli import engine

RELEASE = Path(__file__).with_name("release")
REPORTS = re.findall(
    r"^\$ qmc (.*?)\n(.*?)\[exit (\d+)\]$",
    (RELEASE / "reports.txt").read_text("utf-8"),
    re.M | re.S,
)
CALLS = re.findall(r"^>>> (.*)\n(.*)", (RELEASE / "calls.txt").read_text("utf-8"), re.M)
EXPORTS = (
    "Box Estimate Faure Halton Kronecker Lattice LatticeSequence Niederreiter PointSet QmcError "
    "Score Sobol integrate score thin"
)


def as_released(now, then):
    """Without the keys that were added since, which must come after the old ones."""
    if isinstance(then, dict) and isinstance(now, dict):
        return {key: as_released(now[key], then.get(key)) for key in list(now)[: len(then)]}
    if isinstance(then, list) and isinstance(now, list) and len(now) == len(then):
        return list(map(as_released, now, then))
    return now


def assert_same(now, then):
    assert json.dumps(as_released(now, then), indent=1) == json.dumps(then, indent=1)


def plain(value):
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else asdict(value)


@pytest.mark.parametrize("line, out, status", REPORTS, ids=[line for line, *_ in REPORTS])
def test_reports(qmc, line, out, status):
    shutil.copytree(RELEASE / "files", ".", dirs_exist_ok=True)
    result = qmc("", *shlex.split(line), status=int(status))
    if "--json" in line:
        assert_same(result.report | {"version": None}, json.loads(out) | {"version": None})
    else:
        assert result.out == out


@pytest.mark.parametrize("call, result", CALLS, ids=[call for call, _ in CALLS])
def test_api_calls(call, result):
    names = {name: getattr(engine, name) for name in EXPORTS.split()}
    assert_same(json.loads(json.dumps(eval(call, names), default=plain)), json.loads(result))


@pytest.mark.parametrize("name", ["points.parquet", "points.arrow", "sweep.parquet", "sweep.arrow"])
def test_a_released_recipe_gives_the_same_table(qmc, name):
    def read(path):
        is_parquet = path.suffix == ".parquet"
        table = pq.read_table(path) if is_parquet else pa.ipc.open_file(path).read_all()
        return table, json.loads(table.schema.metadata[b"qmc"]) | {"version": None}

    table, recipe = read(RELEASE / "files" / name)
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
