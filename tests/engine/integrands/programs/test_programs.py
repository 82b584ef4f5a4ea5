"""Programs as integrands: both protocols, their failures, and their children."""

import json
import signal
import time
from pathlib import Path

import pytest
from waiting import is_alive, pids, wait_for

SMALL = "-n 4 -r 2 --seed 1 --json"
# A filter that prints x1 * x2 for each point.
PRODUCT = """awk -F, 'NR > 1 {printf "%.17g\\n", $1 * $2}'"""


def estimates(result):
    """Return a run's estimates by the name of their output."""
    return {row["output"]: row["estimate"] for row in result.rows}


@pytest.mark.parametrize("workers", [1, 3])
@pytest.mark.parametrize(
    "command, body",
    [
        ("./model {x1} --b={x2}", 'echo 7; awk "BEGIN {printf \\"%.17g\\n\\n\\", $1 * ${2#*=}}"'),
        ("./model", PRODUCT),
        ("./model", f"echo y; {PRODUCT}"),
    ],
)
def test_a_program_gives_the_expressions_figures(qmc, script, command, body, workers):
    script(body)
    line = "integrate -d 2 -n 8 -r 3 --seed 1 --method rqmc --randomize owen --json"
    (found,) = qmc(line, f"exec:{command}", "--workers", workers).rows
    (known,) = qmc(line, "x1*x2").rows
    assert found | {"output": None} == known


def test_a_program_is_not_probed_and_has_small_defaults(qmc, script):
    script(f"tee -a seen | {PRODUCT}")
    (row,) = qmc("integrate exec:./model -d 2 --seed 1 --json").rows
    assert (row["randomize"], row["n"], row["replicates"]) == ("owen", 64, 8)
    assert len([line for line in Path("seen").read_text().split() if line != "x1,x2"]) == 512


@pytest.mark.parametrize(
    "printed, expected",
    [
        ("1.5D+00", {None: 1.5}),
        ("  1 2.5\r", {"y1": 1, "y2": 2.5}),
        ("1, 2.5", {"y1": 1, "y2": 2.5}),
        (
            '{"a": 1, "ok": true, "note": "fine", "v": [2, 3]}',
            {"a": 1, "ok": 1, "v.1": 2, "v.2": 3},
        ),
    ],
)
def test_results_as_programs_print_them(qmc, printed, expected):
    Path("reply").write_text(f"step 1 of 2\n{printed}\n")
    assert estimates(qmc(f"integrate {SMALL}", "exec:sh -c 'cat reply' {x1}")) == expected


@pytest.mark.parametrize(
    "body, cause",
    [
        ("echo 1; echo no licence >&2; exit 4", "exit status 4); its standard error ended:\n  no"),
        ("kill -SEGV $$", "SIGSEGV"),
        ("true", "printed nothing"),
        ("echo nan", "not finite"),
        ("echo 1; echo done in 3 s", "'done in 3 s', and not just numbers"),
    ],
)
def test_a_failure_names_the_point_and_its_cause(qmc, script, body, cause):
    script(body)
    error = qmc(f"integrate {SMALL}", "exec:./model {x1}", status=1).err
    assert "error: at (x1=0.40446" in error and cause in error


@pytest.mark.parametrize(
    "command, body, status, cause",
    [
        ("./model {x1}", "echo 0,4567", 1, "decimal comma"),
        ("./model {x1}", "[ -e seen ] && echo 1 2 || echo 1; touch seen", 1, "for another"),
        ("./model", "echo x1,y; tail -n +2 | tac | sed 's/$/,1/'", 1, "order of the input points"),
        ("./model", "sed 's/.*/1/'", 1, "2 lines for 1 point"),
        ("./absent {x1}", "", 1, "cannot run './absent'"),
        ("model {x1}", "", 1, "write './model'"),
        ("./model {X1}", "", 2, "is not a variable or parameter"),
        ("./model {x1} | cat", "", 2, "no shell runs"),
    ],
)
def test_slips(qmc, script, command, body, status, cause):
    script(body)
    assert cause in qmc(f"integrate -d 1 {SMALL}", f"exec:{command}", status=status).err


def test_a_label_is_never_read_by_a_shell(qmc, script):
    script('printf "%s\\n" "$1" >> seen; echo $#')
    labels = ["a b", "$(touch bad)", "{k};*"]
    line = f"integrate {SMALL}", "--var", f"k=choice:{','.join(labels)}"
    assert estimates(qmc(*line, "exec:./model {k}")) == {None: 1}
    assert set(Path("seen").read_text().splitlines()) == set(labels)
    assert "as code" in qmc(*line, "exec:sh -c './model {k}'", status=2).err
    param = "exec:sh -c './model {x1} {p}'", "--param", "p=1;touch bad"
    assert "as code" in qmc(line[0], *param, status=2).err
    assert not Path("bad").exists()


@pytest.mark.parametrize(
    "shell",
    [
        *("bash -ce", "bash -c -e", "bash -e -c", "bash -c -o pipefail", "bash -eco pipefail"),
        *("bash -c +x --", "bash --norc -c", "env A=1 /bin/sh -xc", "busybox ash -c"),
        *("fish --command", "flock lock -c", "su me -c", "ssh host", "env -S", "sh run.sh bash -c"),
    ],
)
def test_a_label_is_refused_as_code_however_the_shell_is_asked(qmc, shell):
    line = "integrate --dry-run --var", "k=choice:a,b;touch bad", f"exec:{shell} './model {{k}}'"
    assert "as code" in qmc(*line, status=2).err


@pytest.mark.parametrize(
    "start", ["bash -ce './model \"$1\"' sh", "bash ./model -c", "sh -e model"]
)
def test_a_label_may_be_an_argument_of_a_shell(qmc, script, start):
    script("echo 1")
    line = f"integrate {SMALL} --var", "k=choice:a,b;touch bad", f"exec:{start} {{k}}"
    assert estimates(qmc(*line)) == {None: 1} and not Path("bad").exists()


def test_a_filter_that_crashes_loses_only_the_points_at_fault(qmc, script):
    script("""awk -F, 'NR > 1 {if ($1 > 0.95) exit 1; printf "%.17g\\n", $1}'""")
    line = "integrate -d 1 -n 32 -r 2 --seed 1 --method rqmc --on-failure skip --json"
    found = qmc(line, "exec:./model", "--randomize", "owen").rows
    assert found == qmc(line, "where(x1 > 0.95, nan, x1)").rows[-1:] and found[0]["failures"]


def test_retries(qmc, script):
    script('mkdir "$1" 2> /dev/null && exit 1; echo "$1"')
    line = f"integrate --method rqmc --randomize owen {SMALL}"
    assert qmc(line, "exec:./model {x1}", "--retries", 1).rows == qmc(line, "x1").rows


# A script that ignores SIGTERM and starts two children, one in a session of its own. It logs all
# three process ids.
STUBBORN = "trap '' TERM; sleep 60 & echo $! >> log; setsid sleep 60 & echo $! $$ >> log; wait"


@pytest.mark.slow
def test_a_time_out_is_a_failure_and_ends_the_children(qmc, script):
    script(f'case $1 in 0.404*) {STUBBORN};; esac; echo "$1"')
    line = f"integrate {SMALL} --timeout 0.5 --on-failure 0"
    result = qmc(line, "exec:./model {x1}")
    assert result.rows[0]["failures"] == 1 and "timed out after 0.5 s" in result.err
    children = pids(Path("log"))
    assert len(children) == 3 and not any(map(is_alive, children))


@pytest.mark.slow
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_no_child_outlives_a_signal(spawn, script, tmp_path, number):
    script(STUBBORN)
    process = spawn("integrate --workers 2", "exec:./model {x1}")
    wait_for(lambda: len(pids(tmp_path / "log")) == 6)
    is_killed = number == signal.SIGKILL
    if is_killed:
        time.sleep(0.3)  # The reaper learns of a child only once that has started.
    process.send_signal(number)
    assert process.communicate(timeout=30)[0] == b"" and process.returncode
    wait_for(lambda: not any(map(is_alive, pids(tmp_path / "log"))), 10 if is_killed else 0)


def test_the_cost_is_told_at_once(spawn, script):
    script('sleep 0.1; echo "$1"')
    note = spawn("integrate --seed 1", "exec:./model {x1}").stderr.readline().decode()
    assert "needs 512 evaluations, which will take about" in note and "--workers" in note


@pytest.mark.slow
def test_a_time_limit_reports_the_last_complete_size(qmc, script):
    script("""awk 'NR > 1' | tee -a seen; [ $(wc -l < seen) -le 32 ] || sleep 60""")
    line = "integrate exec:./model -d 1 -n 8 -r 2 --seed 1 --json"
    late = qmc(line, "--tol", 1e-9, "--time-limit", 1.5, status=3)
    assert late.rows[0]["n"] == 16 and "--time-limit" in json.dumps(late.report["warnings"])


def test_a_wrapper_gets_no_arrays(qmc):
    Path("wrap.py").write_text(
        "import subprocess\ndef f(a, b):\n    print(a, b, file=open('seen', 'a'))\n"
        "    return float(subprocess.check_output(['echo', str(a)]))"
    )
    qmc(f"integrate wrap.py --method rqmc --randomize owen {SMALL}")
    assert len(list(map(float, Path("seen").read_text().split()))) <= 2 * (8 + 3)
