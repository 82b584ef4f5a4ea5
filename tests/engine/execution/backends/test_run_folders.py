"""--template: a folder for each run, the command's own paths, old outputs, and cleaning up."""

import os
import re
import shutil
import signal
import socket
import sys
import tempfile
from pathlib import Path

import pytest
from waiting import wait_for

import qmc_cli

SMALL = "-n 2 -r 2 --seed 1"
PLAIN = f"integrate {SMALL} -f csv"


@pytest.fixture
def temporary(tmp_path_factory, monkeypatch):
    """The folder in which the runs get theirs."""
    folder = tmp_path_factory.mktemp("temporary")
    monkeypatch.setenv("TMPDIR", str(folder))
    monkeypatch.setattr(tempfile, "tempdir", None)
    return folder


@pytest.fixture
def project(qmc, temporary):
    """Write the template `deck` in the current folder, and return the report that it must give."""
    Path("deck").write_text("{x1}\n")
    return qmc(PLAIN, "exec:echo {x1}").out


def write(path, text):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    Path(path).write_text(text)


def kept_in(temporary):
    return sorted(str(path.parent) for path in temporary.rglob("deck"))


def test_parallel_runs_have_scratch_files_of_their_own(qmc, project, script, temporary):
    script("cp deck scratch; cp deck ../scratch; sleep 0.02; cmp scratch ../scratch && cat scratch")
    write("scratch", "7")
    result = qmc(f"{PLAIN} --workers 4 --template deck", "exec:./model")
    assert (result.out, result.err) == (project, "")
    assert Path("scratch").read_text() == "7"
    assert not list(temporary.iterdir())


@pytest.mark.parametrize(
    "command",
    [
        "cat {home}/deck",
        "cat ../{name}/deck",
        "cat sub/../deck",
        "cat link",
        "./model --in={home}/deck",
        "sh -c 'true; cat \"{home}/deck\"'",
        "sh -c 'cat $PWD/deck'",
        "sh -c 'cat $TMPDIR/../{name}/deck'",
    ],
)
@pytest.mark.slow
def test_every_spelling_of_a_template_means_the_copy(qmc, project, script, tmp_path, command):
    script('cat "${1#--in=}"')
    os.mkdir("sub")
    os.symlink("deck", "link")
    command = command.format(home=tmp_path, name=tmp_path.name)
    assert qmc(f"{PLAIN} --template deck", f"exec:{command}").out == project


@pytest.mark.parametrize(
    "command",
    [
        "./model deck data/zero",
        "./model deck --mesh=data/zero",
        "sh -c 'set -e; ./model deck data/zero > out/y && cat out/y'",
        "sh -c './model deck data/zero | tail -1'",
        "./outer",
        "./model deck data/{{p}} --param p=zero",
    ],
)
@pytest.mark.slow
def test_the_commands_own_paths_keep_working(qmc, project, script, command):
    script('cat "${2#--mesh=}" && cat "$1"')
    script('cd "$(dirname "$0")"; ./model deck deck', "outer")
    write("data/zero", "0\n")
    os.mkdir("out")
    command, _, param = command.format().partition(" --param ")
    more = ["--param", param] if param else []
    assert qmc(f"{PLAIN} --template deck", f"exec:{command}", *more).out == project
    assert not os.listdir("out")


@pytest.mark.slow
def test_a_script_above_the_folder_finds_its_modules(qmc, project, monkeypatch):
    write("run.py", "from tools import reading\nprint(reading.read())")
    write("tools/__init__.py", "")
    write("tools/reading.py", "from .names import NAME\ndef read(): return open(NAME).read()")
    write("tools/names.py", "NAME = 'in/deck'")
    write("case/in/deck", "{x1}")
    monkeypatch.chdir("case")
    assert qmc(f"{PLAIN} --template in/deck", f"exec:{sys.executable} -S ../run.py").out == project


def test_a_compiled_program_runs_from_the_folder(qmc, project):
    shutil.copy(shutil.which("cat"), "cat")
    assert qmc(f"{PLAIN} --template deck", "exec:./cat deck").out == project


@pytest.mark.parametrize("ending", [b"", b"$ORIGIN"])
def test_a_run_cannot_write_over_the_users_program(qmc, project, ending):
    original = Path(shutil.which("cat")).read_bytes() + ending
    Path("cat").write_bytes(original)
    os.chmod("cat", 0o755)
    line = f"{PLAIN} --template deck"
    assert qmc(line, "exec:./cat deck").out == project
    assert qmc(line, "exec:sh -c 'cp deck cat && tail cat'").out == project
    assert Path("cat").read_bytes() == original


@pytest.mark.parametrize("command", ["cat deck", "cat ../deck"])
def test_a_template_from_elsewhere_has_both_names(qmc, project, monkeypatch, tmp_path, command):
    os.mkdir("case")
    monkeypatch.chdir("case")
    assert qmc(f"{PLAIN} --template", tmp_path / "deck", f"exec:{command}").out == project


def test_two_templates_may_share_a_name(qmc, project):
    write("a/U", "text")
    write("b/U", "{x1}")
    line = f"{PLAIN} --template a/U --template b/U"
    assert qmc(line, "exec:sh -c 'grep text a/U && cat b/U'").out == project
    assert "the template is a/U or b/U" in qmc(line, "exec:cat U", status=2).err


@pytest.mark.slow
def test_a_folder_is_a_template_with_all_below_it(qmc, project, script):
    write("case/system/controlDict", "{x1}")
    os.mkdir("case/results")
    script("cd case; cp system/controlDict results/y; cat results/y", "case/Allrun")
    result = qmc(f"{PLAIN} --template case", "exec:case/Allrun")
    assert (result.out, result.err) == (project, "")
    refusal = qmc(f"{PLAIN} --template case --journal case/runs.db", "exec:case/Allrun", status=2)
    assert "put the journal outside" in refusal.err


def test_a_filter_gets_a_folder_too(qmc, project, script):
    write("empty", "")
    script("tail -n +2 > scratch; cat scratch")
    result = qmc(f"{PLAIN} -d 1 --workers 2 --template empty", "exec:./model")
    assert result.out == project
    assert "on standard input" in result.err
    assert not os.path.exists("scratch")


# Outputs that a manual run has left.


@pytest.mark.parametrize("command", ["./model out", "sh -c './model out >&2; head -1 out'"])
@pytest.mark.parametrize("workers", [1, 3])
def test_an_old_output_is_neither_read_nor_changed(qmc, project, script, command, workers):
    script('cat deck >> "$1"; head -1 "$1"')
    write("out", "7\n")
    result = qmc(f"{PLAIN} --template deck --workers {workers}", f"exec:{command}")
    assert result.out == project
    assert Path("out").read_text() == "7\n"


def test_an_old_output_does_not_hide_a_silent_failure(qmc, project, script):
    script("true")
    write("out", "7\n")
    line = f"{PLAIN} --template deck"
    assert "no copy of out" in qmc(line, "exec:sh -c './model; cat out'", status=1).err
    script('cat "$1"')
    assert "every run gave the same result" in qmc(line, "exec:./model out").err


def test_an_old_output_in_a_folder_of_templates_is_left_out(qmc, project, script):
    write("case/deck", "{x1}\n")
    write("case/log", "7\n")
    script("cat case/deck >> case/log; head -1 case/log")
    assert qmc(f"{PLAIN} --template case", "exec:./model").out == project
    for templates in ("case --template case/log", "case/log --template case"):
        rows = qmc(f"integrate {SMALL} --json --template {templates}", "exec:./model").rows
        assert rows[0]["estimate"] == 7


def test_the_folder_of_an_old_output_stays(qmc, project, script):
    write("case/out/y", "7\n")
    script('cat deck >> "$1/out/y" && head -1 "$1/out/y"')
    assert qmc(f"{PLAIN} --template deck", "exec:./model case").out == project


def test_a_filled_template_is_newer_than_what_was_built_from_it(qmc, project, script):
    write("old", "7\n")
    os.utime("old", (1e9, 1e9))
    script("[ deck -nt old ] && cp deck old; cat old")
    assert qmc(f"{PLAIN} --template deck --template old", "exec:./model").out == project


def test_an_optional_input_that_a_script_mentions_is_not_left_out_silently(qmc, project, script):
    write("settings.env", "")
    script("[ -f settings.env ] && . ./settings.env; cat deck")
    assert "no copy of settings.env" in qmc(f"{PLAIN} --template deck", "exec:./model").err
    assert qmc(f"{PLAIN} --template deck --template settings.env", "exec:./model").err == ""


def test_a_script_that_reads_the_unfilled_original_is_suspected(qmc, project, script, tmp_path):
    script(f"cd {tmp_path}; wc -c < deck")
    assert "and not the originals" in qmc(f"{PLAIN} --template deck", "exec:./model").err


def test_an_output_that_only_some_runs_write_is_an_error(qmc, project, script, tmp_path):
    script(f'[ -e {tmp_path}/ran ] && cp deck "$1"; touch {tmp_path}/ran; cat "$1"')
    write("out", "7\n")
    result = qmc(f"{PLAIN} --template deck", "exec:./model out", status=1)
    assert "writes out only in some runs" in result.err


def test_a_file_that_may_be_an_output_is_not_left_out_silently(qmc, project):
    write("offset", "1")
    result = qmc(f"{PLAIN} --template deck", "exec:sh -c 'true; cat offset; cat deck'")
    assert "warning: the runs got no copy of offset" in result.err


def test_an_old_output_that_is_in_the_way_is_named(qmc, project, script):
    script('ln deck "$1" && cat "$1"')
    write("out", "7")
    assert "had a copy of out" in qmc(f"{PLAIN} --template deck", "exec:./model out", status=1).err


def test_the_advice_on_a_missing_file_works(qmc, project, script):
    script("cat lib/steel && cat deck")
    write("lib/steel", "E\n")
    result = qmc(f"{PLAIN} --template deck", "exec:./model", status=1)
    assert "no copy of lib/steel. Add each file that is an input with --template" in result.err
    assert qmc(f"{PLAIN} --template deck --template lib/steel", "exec:./model").out == project


# Which folders are kept.


@pytest.mark.parametrize(
    ("body", "options"),
    [
        ("exit 3", "--workers 4"),
        ("echo nan", "--retries 2"),
        ("echo 1", "--read y=(.+)"),
        ("sleep 9", "--timeout 0.05"),
    ],
)
@pytest.mark.slow
def test_the_failure_that_stops_a_run_keeps_its_folder(
    qmc, project, script, temporary, body, options
):
    script(body)
    result = qmc(f"{PLAIN} --template deck {options}", "exec:./model", status=1)
    (folder,) = kept_in(temporary)
    error = result.err.partition("qmc: error")[2]
    assert f"kept: {folder}\n" in error
    point = float(re.search(r"x1 ?= ?([\d.]+)", error)[1])
    assert float(Path(folder, "deck").read_text()) == pytest.approx(point, rel=1e-5)


@pytest.mark.slow
def test_only_a_few_folders_are_kept_and_all_are_named(qmc, project, script, temporary):
    script("grep '^0.[0-4]' deck")
    line = "integrate -n 8 -r 2 --seed 1 --template deck --on-failure skip --retries 1 --workers 2"
    result = qmc(line, "exec:./model")
    named = re.findall("kept the folder of a failed run: (.*)", result.err)
    assert sorted(named) == kept_in(temporary)
    assert len(named) == 3


def test_a_python_caller_learns_of_the_folder_from_the_error(project, temporary):
    with pytest.raises(qmc_cli.QmcError) as raised:
        qmc_cli.integrate("exec:false", template=Path("deck"), n=2, seed=1)
    (folder,) = kept_in(temporary)
    assert folder in str(raised.value)


def test_a_sweep_reads_its_templates_once(qmc, project, script, tmp_path):
    write("deck", "{x1}\n{k}\n")
    script(f"echo 9 > {tmp_path}/deck; cat deck")
    rows = qmc(f"integrate {SMALL} --template deck --sweep k=1,2 -f json", "exec:./model").rows
    assert [row["estimate"] for row in rows] == [1, 2]


@pytest.mark.slow
@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", "SIGHUP", "SIGKILL"])
def test_no_signal_leaves_a_folder(project, script, spawn, temporary, name):
    script("mkdir locked; touch locked/file; chmod 500 locked; touch started; sleep 60")
    process = spawn(f"{PLAIN} --template deck --workers 2", "exec:./model")
    wait_for(lambda: len(list(temporary.rglob("started"))) == 2)
    process.send_signal(getattr(signal, name))
    assert process.wait() != 0
    if name == "SIGKILL":
        wait_for(lambda: not list(temporary.iterdir()))
    assert not list(temporary.iterdir())


@pytest.mark.slow
def test_templates_travel_to_a_cluster(qmc, cluster, project, script, tmp_path):
    address, _ = cluster
    # The first run is on this machine, and takes the original away.
    script(f"rm -f {tmp_path}/deck; pwd >> {tmp_path}/folders; cat deck")
    line = f"{PLAIN} --template deck --scheduler {address}"
    assert qmc(line, "exec:./model").out == project
    assert not any(map(os.path.exists, Path("folders").read_text().splitlines()))

    write("deck", "{x1}")
    script("echo nan")
    result = qmc(line, "exec:./model", status=1)
    named = re.findall(r"failed run: (\S+)", result.err)
    assert re.search(rf"kept on {socket.gethostname()}: (\S+)", result.err)[1] in named
    for folder in named:
        shutil.rmtree(folder.removesuffix(str(tmp_path)))


# Without templates.


@pytest.mark.parametrize(
    ("body", "finding"),
    [
        ("printf %.3f $1 > scratch; sleep 0.01; echo 1", "scratch in the current folder"),
        ("printf %.3f $1 > work/s; sleep 0.01; echo 1", "work/s in the current folder"),
        ("sleep 0.01; echo 1 > s; rm -f s; echo 1", "in the current folder"),
    ],
)
@pytest.mark.slow
def test_a_shared_scratch_file_is_noticed(qmc, script, body, finding):
    script(body)
    os.mkdir("work")
    result = qmc("integrate -n 8 -r 2 --seed 1 --workers 2", "exec:./model {x1}")
    assert finding in result.err
    assert result.err.count("--template") == 1


@pytest.mark.parametrize("body", ["true", "echo $1 >> log", "echo 1 > out.$1"])
@pytest.mark.slow
def test_harmless_files_and_our_own_raise_no_alarm(qmc, script, body):
    script(f"{body}; echo $1")
    line = "integrate -n 16 -r 2 --seed 1 --workers 2 --journal runs.db --save y.csv -o report"
    assert "warning" not in qmc(line, "exec:./model {x1}").err
