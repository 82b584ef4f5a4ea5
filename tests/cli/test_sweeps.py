"""generate --where, and -f json."""

import json

import numpy as np
import pytest

from qmc_cli.engine import generate

SWEEP = '--var a=integers:1,9 --var b=logintegers:1,99 --var c=weighted:on=9,o"ff=1'


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("family", ["sobol", "halton", "lattice", "random"])
def test_where_takes_the_first_that_qualify(family):
    every = generate(family, 3, 2**14, seed=1, replicates=2)
    found = generate(family, 3, 500, seed=1, replicates=2, where="x1 + x2 < x3 and x1 > 0.1")
    holds = (every["x1"] + every["x2"] < every["x3"]) & (every["x1"] > 0.1)
    rows = [np.flatnonzero(holds & (every["replicate"] == k))[:500] for k in range(2)]
    assert all(np.array_equal(found[name], every[name][np.concatenate(rows)]) for name in every)


def test_shards_threads_and_functions_give_the_same(qmc):
    line = "generate sobol -d 2 -n 300000 --seed 1 -f npy --where x1<x2"
    whole = qmc(line, "--threads", 2).array
    parts = [qmc(line, "--threads", 1, "--shard", f"{k}/3").array for k in (1, 2, 3)]
    assert np.array_equal(np.vstack(parts), whole) and (whole[:, 0] < whole[:, 1]).all()
    assert np.array_equal(generate("sobol", 2, 9, seed=1, where=lambda a, b: a < b), whole[:9])


def test_centred_points_are_not_used_twice():
    x = generate("sobol", 1, 20, dist="normal", where="x1 > 1")
    assert x.min() > 1 and len(np.unique(x)) == 20


def test_a_job_matrix(qmc):
    result = qmc(f"generate sobol -n 6 {SWEEP} --json --where", "a < b and (c == 'on' or a > 1)")
    jobs = json.loads(result.out)
    assert result.out.count("\n") == 1 and not result.err
    assert len(jobs) == 6 and all(job["a"] < job["b"] and type(job["b"]) is int for job in jobs)
    lines = qmc(f"generate sobol -n 64 {SWEEP} -f jsonl").out.splitlines()
    assert json.loads(qmc(f"generate sobol -n 64 {SWEEP} -f json").out) == [*map(json.loads, lines)]
    assert qmc("generate sobol -d 1 -n 1 --shard 1/2 -f json").out == "[]\n"


def test_a_large_array_reads_back(qmc):
    qmc("generate sobol -d 64 -n 4096 --seed 1 -o p.json")
    qmc("generate sobol -d 64 -n 4096 --seed 1 -o p.npy")
    assert (
        len({qmc(f"discrepancy p.{kind} -m l2-star -f value").out for kind in ("json", "npy")}) == 1
    )


@pytest.mark.parametrize(
    "options, message",
    [
        ("sobol -d 1 --where x1>1", "is true at 0 of the first"),
        ("sobol -d 2 --where x1+x2", "true or false"),
        ("sobol -d 2 --where x>0.5", "several values"),
        ("sobol -d 2 --where x3>0.5", "--where uses x3"),
        ("sobol --var a=normal --var b=normal --where y>0", "not a --var"),
        ("sobol --var v=choice:3.9,3.10 --where v!=3.9", "its labels are '3.9', '3.10'"),
        ("sobol --var v=choice:3.9,3.11 --where v!='3.9'", "a number, with the text '3.9'"),
        ("sobol --var v=choice:a,b --where v!='A'", "with 'A', but its labels"),
        ("lhs -d 2 --where x1>0.5", "made for one n"),
    ],
)
def test_a_condition_that_cannot_be_met_writes_nothing(qmc, options, message):
    result = qmc(f"generate -n 4 {options}", status=None)
    assert result.status and message in result.err and not result.out
