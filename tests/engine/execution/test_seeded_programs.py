"""Programs that take {seed}, through the command line."""

import math
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

import qmc_cli

ECHO = "exec:./model {seed} {x1}"
SMALL = "-n 4 -r 2 --json"
# The result is the first argument, plus uniform noise of mean 0 and variance 1/12.
NOISY = "exec:awk 'BEGIN {srand({seed}); print ARGV[1] + rand() - 0.5}' "


@pytest.fixture
def logged(script, tmp_path):
    """Write a model that prints its seed. Return a function for the seeds since its last call."""
    log = tmp_path / "seeds.log"
    script(f'echo "$1" >> {log}; echo $(($1 * ${{K:-1}}))')

    def take():
        seeds = list(map(int, log.read_text().split()))
        log.unlink()
        return seeds

    return take


def stored_seeds(path):
    with closing(sqlite3.connect(path)) as database:
        return [seed for (seed,) in database.execute("SELECT seed FROM evaluations")]


@pytest.mark.slow
@pytest.mark.parametrize(
    "line",
    [
        "integrate --var x1=choice:a,b -n 4 -r 2 --method mc,qmc,rqmc",
        "integrate -n 4 -r 2 --method mc --antithetic",
        "sensitivity --var x1=integers:0,1 --var x2=integers:0,1 -n 2 -r 2",
        "compare -n 2,4 -r 2 --method rqmc,midpoint --family hammersley,sobol",
    ],
)
def test_each_evaluation_has_its_own_seed_and_a_rerun_repeats_them(qmc, logged, line):
    first = qmc(line, ECHO, "--seed", 1, "--json")
    seeds = logged()
    assert len(set(seeds)) == len(seeds) >= 8
    assert qmc(line, ECHO, "--seed", 1, "--json", "--workers", 3).data == first.data
    assert sorted(logged()) == sorted(seeds)
    qmc(line, ECHO, "--seed", 2)
    assert set(logged()).isdisjoint(seeds)


@pytest.mark.parametrize("points", ["--method qmc -n 4", "--method simpson -n 5", "--points p.csv"])
def test_fixed_points_get_a_seed_that_is_reported(qmc, logged, points):
    Path("p.csv").write_text("x1\n0.5\n0.5\n0.5\n")
    drawn = qmc(f"integrate {points} --json", ECHO)
    seed = drawn.report["seed"]
    assert f"--seed {seed}" in drawn.err
    seeds = logged()
    assert len(set(seeds)) == len(seeds)
    again = qmc(f"integrate {points} --json --seed {seed}", ECHO)
    assert again.data == drawn.data and "no effect" not in again.err


def test_given_points_refuse_a_seed_that_nothing_uses(qmc):
    Path("p.csv").write_text("x1\n0.5\n")
    result = qmc("integrate --points p.csv --seed 1", "exec:echo {x1}", status=2)
    assert "--seed has no effect with --points" in result.err


@pytest.mark.parametrize("method", ["rqmc -r 2", "qmc"])
def test_a_sweep_has_the_same_seeds_for_each_value(qmc, logged, method):
    qmc(f"integrate -n 4 --method {method} --sweep k=1,2", ECHO + " {k}")
    seeds = logged()
    assert seeds[: len(seeds) // 2] == seeds[len(seeds) // 2 :]


def test_a_variable_or_parameter_comes_first_and_double_braces_stay(qmc, script):
    assert (
        qmc(f"integrate {SMALL} --param seed=7", "exec:echo {seed} {x1}").rows[0]["estimate"] == 7
    )
    assert (
        qmc(f"integrate {SMALL} --var seed=integers:3,3", "exec:echo {seed}").rows[0]["estimate"]
        == 3
    )
    script('[ "$1" = "{seed}" ] && echo 1')
    assert qmc(f"integrate {SMALL}", "exec:./model {{seed}} {x1}").rows[0]["estimate"] == 1


def test_a_command_with_only_a_seed_needs_no_variable_and_gets_none(qmc, script):
    script('[ -z "$(cat)" ] && echo "$1"')
    result = qmc(f"integrate {SMALL} --journal j.db", "exec:./model {seed}")
    assert result.rows[0]["estimate"] == sum(stored_seeds("j.db")) / 8


@pytest.mark.parametrize(
    "body",
    [
        "NR > 1 {print NF * $2}",
        'NR == 1 {print $0 ",y"} NR > 1 {print $0 "," $2}',
        'NR == 1 {print ",y"} NR > 1 {print NR - 2 "," $2}',
    ],
)
def test_a_filter_with_a_seed_gets_one_point_at_a_time(qmc, script, body):
    script(f"echo $1 >> log; awk -F, '{body}'")
    line = f"integrate -d 2 {SMALL} --seed 1"
    (row,) = qmc(line, "exec:./model {seed}").rows
    assert len(set(Path("log").read_text().split())) == 8
    assert [row] == qmc(line, "exec:./model").rows


def test_a_failure_shows_the_seed_and_a_retry_keeps_it(qmc, script):
    script('echo "$1" >> log; exit 3')
    result = qmc("integrate -d 12 -n 1 --method qmc --retries 1", ECHO, status=1)
    first, second = Path("log").read_text().split()[:2]
    assert first == second
    assert f"at (seed={Path('log').read_text().split()[-1]}, x1=" in result.err


def test_a_dry_run_mentions_the_seed(qmc):
    assert "x1 and a new seed" in " ".join(qmc("integrate --dry-run", ECHO).out.split())


def test_a_bound_is_refused(qmc, logged):
    assert "does not hold" in qmc("integrate --method qmc --bound", ECHO, status=2).err


def test_python_gets_the_same_result(qmc, logged):
    (row,) = qmc(f"integrate {SMALL} --seed 1", ECHO).rows
    assert qmc_cli.integrate(ECHO, n=4, replicates=2, seed=1)[0].estimate == row["estimate"]


@pytest.mark.parametrize(
    "line",
    [
        "integrate --var x1=choice:a,b",
        "integrate --where x1>0.3",
        pytest.param("sensitivity --var x1=normal --var x2=normal", marks=pytest.mark.slow),
    ],
)
def test_a_larger_run_reuses_the_journal_and_matches_a_fresh_one(qmc, logged, line):
    qmc(f"{line} -n 2 -r 2 --journal j.db --seed 5", ECHO)
    before = logged()
    assert sorted(stored_seeds("j.db")) == sorted(before)
    resumed = qmc(f"{line} -n 4 -r 3 --journal j.db --json", ECHO)
    assert "could not be checked" not in resumed.err
    checked, *added = logged()
    assert checked in before
    assert qmc(f"{line} -n 4 -r 3 --seed 5 --json", ECHO).data == resumed.data
    assert sorted(logged()) == sorted(before + added)


def test_the_check_of_a_journal_notices_a_change_despite_the_noise(qmc, logged, monkeypatch):
    line = f"integrate {SMALL} --journal j.db"
    monkeypatch.setattr("qmc_cli.engine.execution.recheck._CLOCK_TICK_SECONDS", 0)
    monkeypatch.setattr("qmc_cli.engine.execution.recheck._MAX_REPEATS", 2)
    qmc(line, ECHO)
    monkeypatch.setenv("K", "2")
    assert "at (seed=" in qmc(line, ECHO, status=1).err


def test_a_run_that_a_failure_stopped_resumes_to_the_same_result(qmc, script):
    script('echo >> count; [ "$(wc -l < count)" != 6 ] && echo "$1"')
    line = f"integrate {SMALL} --seed 1"
    qmc(line, ECHO, "--journal", "j.db", status=1)
    resumed = qmc(line, ECHO, "--journal", "j.db")
    assert "reused" in resumed.err and resumed.data == qmc(line, ECHO).data


def test_another_seed_reuses_nothing_at_the_same_points(qmc, logged):
    for seed in (1, 2):
        qmc(f"integrate --method qmc -n 4 --journal j.db --seed {seed}", ECHO)
    assert len(set(stored_seeds("j.db"))) == 8


@pytest.mark.slow
def test_a_smaller_tolerance_reuses_the_journal(qmc):
    line = "integrate -n 4 -r 4 --method mc,rqmc --seed 1 --json --tol"
    qmc(line, 0.3, NOISY + "{x1}", "--journal", "j.db")
    count = len(stored_seeds("j.db"))
    resumed = qmc(line, 0.1, NOISY + "{x1}", "--journal", "j.db")
    assert f"reused {count} of" in resumed.err
    assert len(stored_seeds("j.db")) > count
    assert resumed.data == qmc(line, 0.1, NOISY + "{x1}").data


@pytest.mark.slow
def test_the_pilot_has_its_own_seeds(qmc, logged, monkeypatch):
    monkeypatch.setattr("qmc_cli.engine.estimation.methods.Adaptive.min_pilot_budget", 512)
    (row,) = qmc("integrate --method adaptive -n 64 -r 8 --seed 1 --json", ECHO).rows
    seeds = logged()
    assert row["pilot"] > 0 and len(set(seeds)) == len(seeds) > row["pilot"]


@pytest.mark.slow
def test_noise_is_added_to_every_total_index(qmc):
    """The noise and the first variable each have half of the variance."""
    result = qmc("sensitivity -d 2 -n 32 -r 8 --seed 1 --json", NOISY + "{x1} {x2}")
    assert "added to every total index" in result.err
    for row, first in zip(result.rows[:2], (0.5, 0), strict=True):
        assert math.isclose(row["first"], first, abs_tol=0.12)
        assert math.isclose(row["total"], first + 0.5, abs_tol=0.12)


@pytest.mark.slow
def test_a_cluster_gives_the_same_result_and_is_checked(qmc, logged, cluster, monkeypatch):
    line = f"integrate {SMALL} --seed 1"
    assert qmc(line, ECHO, "--scheduler", cluster[0]).data == qmc(line, ECHO).data
    monkeypatch.setenv("K", "2")
    assert "at (seed=" in qmc(line, ECHO, "--scheduler", cluster[0], status=1).err
