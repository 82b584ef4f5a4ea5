"""What programs print: labels, patterns, Fortran's and MATLAB's numbers, JSON and filters.

The texts of R, Octave and gfortran are as those programs printed them.
"""

import json
import math
import random
import re
import shlex
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from qmc_cli import numerals
from qmc_cli.engine.context import Context
from qmc_cli.engine.integrands.calling.failures import LostWork
from qmc_cli.engine.integrands.loading.sources import parse_source
from qmc_cli.engine.integrands.programs.commands import Reply, make_program
from qmc_cli.engine.integrands.programs.replies import read_reply
from qmc_cli.errors import QmcError
from qmc_cli.messages import for_command_line
from qmc_cli.records import Column

SMALL = "-n 4 -r 2 --seed 1 --json"
FACTOR = "y =\n\n  1.0e+03 *\n\n"


def read_all(text, *patterns, points=0, stderr="", known=()):
    """Return the outputs or the failure at each point. With `points`, the program is a filter."""
    source = parse_source("exec:model" if points else "exec:model {x1}", {})
    program = make_program(replace(source, read_patterns=patterns), (Column("x1"),), Context())
    x = np.full((points or 1, 1), 0.25)
    outcome = read_reply(program, x, Reply(text, stderr, 0.0), known)
    if isinstance(outcome, LostWork):
        return [for_command_line(str(outcome))] * len(x)
    return [
        for_command_line(outcome.reasons.get(row, ""))
        or dict(zip(outcome.outputs, outcome.values[:, row], strict=True))
        for row in range(len(x))
    ]


def read(text, *patterns, **options):
    return read_all(text, *patterns, **options)[0]


def suggestions(reason):
    """Return the patterns that a message suggests, as a shell would pass them."""
    return [shlex.split(words)[0] for words in re.findall(r"add --read (.*)", reason)]


def test_every_float_is_read_as_fortran_prints_it():
    rng = random.Random(1)
    for _ in range(500):
        standard = f"{rng.uniform(-9, 9) * 10.0 ** rng.randint(-307, 307):.{rng.randint(2, 16)}E}"
        fortran = re.sub(r"E(?=[-+]\d{3})", "", standard).replace("E", rng.choice("ED"))
        assert numerals.NUMBER.fullmatch(fortran)
        assert numerals.to_float(fortran) == float(standard)


@pytest.mark.parametrize("text", ["1-2", "2024-100", "0.5-100", "12.50-100", "1.50-020", "1.25-2"])
def test_a_range_is_no_number(text):
    assert not numerals.NUMBER.fullmatch(text)


@pytest.mark.parametrize(
    "text, expected",
    [
        ("  2.371643-214", {None: 2.371643e-214}),
        ("[1] 0.5", {None: 0.5}),
        ("[1] 1.5 2.0", {"y1": 1.5, "y2": 2}),
        ("[1] TRUE", {None: 1}),
        ("ans = 0.5\r\n", {None: 0.5}),
        ("cost: 2.5", {"cost": 2.5}),
        ("  2.5000000000e+00 cost", {"cost": 2.5}),
        ("0 stress", {"stress": 0}),
        ("v(out) = 1.2e+00", {"v(out)": 1.2}),
        ("stress = 41.2 MPa", {"stress [MPa]": 41.2}),
        ("y = [1, 2]", {"y.1": 1, "y.2": 2}),
        ("a = 1, b = 2", {"a": 1, "b": 2}),
        ("x1=0.25 y=2", {"y": 2}),
        ("Solver v1.2.3\nstep 1 of 2\nx1 = 0.25\niterations: 12\ncost: 2.5", {"cost": 2.5}),
        ("cost = 9\ncost = 2.5", {"cost": 2.5}),
        (FACTOR + "   1.5005   0.2502\n\n", {"y1": 1500.5, "y2": 250.2}),
        ("  1.0e-03 *\n\n   1.5000   0.2500\n", {"y1": 0.0015, "y2": 0.00025}),
        (FACTOR + "   1.5005   0.2502\n\n0.75\n", {None: 0.75}),
        ("x =\n\n    0.3000\n\n0.75\n", {None: 0.75}),
        ("ans =\n\n    0.5000\n\n", {None: 0.5}),
        ("1\n2\n3\n", {None: 3}),
        ('{"y": 2, "error": null, "meta": {"warning": null}}', {"y": 2}),
        ('{"y": 2, "error": "", "errors": []}', {"y": 2}),
        ('{"y": 2, "error": 0.5}', {"y": 2, "error": 0.5}),
    ],
)
def test_an_output_with_one_reading(text, expected):
    assert read(text) == pytest.approx(expected, rel=1e-15, abs=0)


@pytest.mark.parametrize(
    "text",
    [
        *("Elapsed time: 2.5", "3 warnings", "Error 42", "STOP 1", "exit code: 0", "error: 3"),
        *("iterations = 12", "exitCode=1", "n_iter: 4", "2.5 s", "t = 2.5 ms", "12 files"),
        *("ValueError: 3", "x1 = 0.25", "cost: 2,5", "a=1,5", "a = 1, a = 2", "[2,] 2", "1 failed"),
        *("ERROR: no convergence\ncost = 0", "[1] NA", "cost = nan", "*****", "  1.50******"),
        *("-2.371643-214-2.371643-214", '{"y": null, "error": null}', '{"error": null}'),
        " [1] 0.99 0.43\n [3] 0.46",
    ],
)
def test_a_line_that_is_no_result_is_a_failure(text):
    assert read(text).startswith("the program printed")


@pytest.mark.parametrize(
    "text, expected",
    [
        ("stress = 4\nmass = 7", {"stress": 4, "mass": 7}),
        ("  4.0e+00 f1\n -7.0e+00 f2", {"f1": 4, "f2": -7}),
        ("-0.5\nElapsed time: 2.5", {"y1": -0.5, "Elapsed_time": 2.5}),
        ("Max stress: 4.5 MPa\nmass = 7", {"Max_stress": 4.5, "mass": 7}),
        ("The beam's load (net) is 4.5.", {None: 4.5}),
        ("1.5 -2\nall done", {"y": 1.5, "y_2": -2}),
        ("[1] 1.5 -2.0\nbye", {"y": 1.5, "y_2": -2}),
        ("v = [1, 2]\nmass = 7", {"v": 1, "v_2": 2, "mass": 7}),
        ("cost = 2\n*** done ***", {"cost": 2}),
        ("iterations = 12", {"iterations": 12}),
        ("ans = 4\nans = 7", {None: 7}),
        ("x1=0.25,total cost=3.5,n=2", {"total_cost": 3.5, "n": 2}),
    ],
)
def test_the_suggested_patterns_work(text, expected):
    assert read(text, *suggestions(read(text))) == expected


@pytest.mark.parametrize(
    "text, patterns",
    [
        ("y =\n\n   1500.50\n    250.25\n\n", ()),
        (FACTOR + "   1.5005\n   0.2502\n\n", ()),
        (" Columns 1 through 2:\n\n   1   2\n\n Column 3:\n\n   3\n\n", ()),
        (FACTOR + "   1.5005   0.2502\n", (r"y =\s+(\S+)",)),
        (FACTOR + "   1.5005   0.2502\n\ndone", (r"(\d\.\d+)$",)),
        (FACTOR + " Columns 1 and 2:\n\n   1.0   1.5\n\n Column 3:\n\n   2.0\n", (r"(\S+)\s*\Z",)),
    ],
)
def test_a_part_of_a_matrix_ends_the_run(text, patterns):
    with pytest.raises(QmcError, match="fprintf"):
        read(text, *patterns)


def test_a_filter_may_not_print_a_common_factor():
    with pytest.raises(QmcError, match="common factor"):
        read("  1.0e+03 *\n\n   1.5005\n   0.2502\n", points=2)


def test_a_label_among_bare_numbers_is_a_failure():
    assert "not just numbers" in read("pivot = 0", known=(None,))


@pytest.mark.parametrize("error", ['"no licence"', '{"code": 3, "message": "no licence"}'])
@pytest.mark.parametrize("y", ["0", "null"])
def test_the_text_of_an_error_is_shown(y, error):
    assert "error 'no licence'" in read(f'{{"y": {y}, "error": {error}}}')


@pytest.mark.parametrize(
    "text, patterns, expected",
    [
        ("a = 1\r\na = -2.5e-3\r\nbye\r\n", [r"^a = (\S+)$"], {None: -0.0025}),
        ("a = 1, b = 2.", [r"a = (\S+)", r"b = (\S+)"], {"y1": 1, "y2": 2}),
        ("a = 1 b = 2", [r"(a|A) = (?<a>\S+) b = (?P<b>\S+)"], {"a": 1, "b": 2}),
        ("a 1.5e3", [r"a ([-+]?\d+(\.\d*)?(e[-+]?\d+)?)"], {None: 1500}),
        ("cost....2.5", [r"cost\.+(\S+)"], {None: 2.5}),
        ("3,4", [r"^(\d+),"], {None: 3}),
        ("a 2.5k", [r"a ([\d.]+)k"], {None: 2.5}),
        ("a 2.371643-214", [r"a (\S+)"], {None: 2.371643e-214}),
        ("a 7\n" + "noise\n" * 400_000, [r"^a (\S+)"], {None: 7}),
    ],
    ids=range(9),
)
def test_patterns(text, patterns, expected):
    assert read(text, *patterns) == expected


@pytest.mark.parametrize(
    "text, pattern, cause",
    [
        ("one\ntwo\n", r"a = (\S+)", "its output ended:\n  one\n  two"),
        ("", r"b = (\S+)", "only the program's standard error"),
        ("a = none?", r"a = (\S+)", "'none?', which is no finite number"),
        ("a = 1", r"a = (?P<a>\S+)( b = (?P<b>\S+))?", "nothing for b"),
        ("a = 1.0\na = NaN", r"a = ([\d.]+)", "'a = NaN'"),
        ("a = 1.0\na = *****", r"a = ([\d.]+)", "'a = *****'"),
        ("a = 1.50******", r"a = ([\d.]+)", "no finite number"),
    ],
)
def test_a_pattern_without_a_number_is_a_failure(text, pattern, cause):
    assert cause in read(text, pattern, stderr="b = 1")


@pytest.mark.parametrize("text", ["a = 2,5", "a = 2.5k", "a = 1.0\na = -1.5", "a = 1.5e-03"])
def test_a_pattern_that_misses_part_of_a_number_ends_the_run(text):
    with pytest.raises(QmcError, match="of --read"):
        read(text, r"a = ([\d.]+)")


@pytest.mark.parametrize("group", [r"\S+", r"[\d.]+"])
@pytest.mark.parametrize("printed", ["-1.5e-03V", "1.5D+03;b=2", "2.371643-214)"])
def test_the_advice_for_a_group_works(printed, group):
    try:
        message = read(f"a={printed}", f"a=({group})")
    except QmcError as error:
        message = str(error)
    better = re.search(r"write (\S+) to match any number", message)[1]
    expected = {"-": -1.5e-3, "1": 1.5e3, "2": 2.371643e-214}[printed[0]]
    assert read(f"a={printed}", f"a=({better})") == {None: expected}


def test_the_advice_for_a_stray_label_at_the_first_point_works(qmc, script):
    script("""echo $1 | awk '{print ($1 < 0.5) ? "pivot = 0" : 2}'""")
    line = f"integrate {SMALL} --on-failure skip", "exec:./model {x1}"
    pattern = re.search(r"--read '(.*)'", qmc(*line, status=1).err)[1]
    (row,) = qmc(*line, "--read", pattern).rows
    assert (row["estimate"], row["failures"]) == (2, 4)


def test_a_careless_pattern_never_gives_a_wrong_number():
    rng = random.Random(2)
    patterns = [r"([\d.]+)", r"(\d+)", r"a.*(\d+\.\d+)", r"a\D*(\S+)", r"a = (-?\d+\.\d\d)"]
    right = 0
    for _ in range(400):
        printed = format(rng.uniform(-9, 9) * 10.0 ** rng.randint(-6, 6), rng.choice("feg"))
        try:
            found = read(f"a = {printed}", rng.choice(patterns))
        except QmcError:
            continue
        assert isinstance(found, str) or found == {None: float(printed)}
        right += isinstance(found, dict)
    assert right > 20


@pytest.mark.parametrize(
    "patterns, cause",
    [
        (["a = ("], "not a valid regular expression"),
        (["cost"], "has no group"),
        ([r"v(out) = (\S+)"], "several groups"),
        (["([[:digit:]]+)"], "POSIX"),
        ([r"(?P<a>\S+)", r"b (?P<a>\S+)"], "so is another output"),
        ([r"(?P<x1>\S+)"], "so is a variable"),
    ],
)
def test_a_bad_pattern_is_refused_before_anything_runs(qmc, patterns, cause):
    options = [word for pattern in patterns for word in ("--read", pattern)]
    assert cause in qmc("integrate", "exec:touch ran {x1}", *options, status=2).err
    assert not Path("ran").exists()


@pytest.mark.parametrize(
    "text, name",
    [
        (",y\n0,1.5\n1,2\n", "y"),
        ('"","y"\n"1",1.5\n"2",2\n', "y"),
        ("\ty\n0\t1.5\n1\t2\n", "y"),
        (",x1,y\r\n0,0.25,1.5\r\n\r\n1,0.25,2\r\n", "y"),
        (",0\n0,1.5\n1,2\n", None),
    ],
)
def test_a_filter_with_an_index(text, name):
    assert read_all(text, points=2) == [{name: 1.5}, {name: 2}]


def test_a_filter_with_a_seed_keeps_its_header_and_index(qmc, script):
    script("printf ',y\\n0,1.5\\n'")
    rows = qmc(f"integrate -d 1 {SMALL}", "exec:./model {seed}").rows
    assert [(row["output"], row["estimate"]) for row in rows] == [("y", 1.5)]


def test_an_index_must_be_in_order():
    with pytest.raises(QmcError, match="order of the input points"):
        read(",y\n1,2\n0,1.5\n", points=2)


def test_a_missing_value_beside_an_index_fails_one_point():
    failed, found = read_all(",y\n0,\n1,2\n", points=2)
    assert "not finite" in failed and found == {"y": 2}


def test_a_filter_has_a_match_for_each_point():
    text = "start\ny = 1\nnoise\ny = 2\n"
    assert read_all(text, r"y = (\S+)", points=2) == [{None: 1}, {None: 2}]
    assert "matches 2 times for 3 points" in read(text, r"y = (\S+)", points=3)


def test_a_filter_that_prints_far_too_much():
    assert "more than 1002 lines for 2 points" in read("1\n" * 10**5, points=2)


@pytest.mark.parametrize("fails", ["$1 < 0.5", "$1 >= 0.5"])
def test_json_errors_do_not_depend_on_which_point_is_first(qmc, script, fails):
    good = json.dumps('{"y": 2, "error": null}')
    bad = json.dumps('{"y": null, "error": "diverged"}')
    script(f"echo $1 | awk '{{print ({fails}) ? {bad} : {good}}}'")
    result = qmc(f"integrate {SMALL} --on-failure skip", "exec:./model {x1}")
    assert [(row["output"], row["estimate"], row["failures"]) for row in result.rows] == [
        ("y", 2, 4)
    ]
    assert "diverged" in result.err


def test_a_pattern_with_workers_a_journal_and_failures(qmc, script):
    script("""echo $1 | tee -a seen | awk '$1 < 0.75 {print "cost = " $1} {print "bye"}'""")
    line = f"integrate {SMALL} --method rqmc --randomize owen --on-failure 0"
    words = "exec:./model {x1}", "--read", r"cost = (\S+)", "--workers", 2, "--journal", "runs.db"
    (known,) = qmc(line, "where(x1 < 0.75, x1, 0)").rows
    for runs in (8, 11):  # The two failures run again, and one point that checks the journal.
        (row,) = qmc(line, *words).rows
        assert math.isclose(row["estimate"], known["estimate"]) and row["failures"] == 2
        assert len(Path("seen").read_text().split()) == runs


@pytest.mark.slow
def test_the_limit_of_a_search_is_stated(qmc, script):
    script("echo cost = 1; head -c 140000000 /dev/zero | tr '\\0' '\\n'")
    result = qmc(f"integrate {SMALL}", "exec:./model {x1}", "--read", r"cost = (\S+)", status=1)
    assert "the last 128 MiB" in result.err


def test_a_label_must_not_match_the_end_of_another_word():
    text = "y = 450\nenergy = 1.5\n"
    with pytest.raises(QmcError, match="middle of a word"):
        read(text, r"y = (\S+)")
    assert read(text, r"\by = (\S+)") == {None: 450}


@pytest.mark.parametrize(
    "low, high, is_refused",
    [
        ("Hz", "kHz", True),
        (" MPa", " GPa", True),
        (" ms", " min", True),
        (" kHz", " kHz", False),
        (" hour", " hours", False),
        (" stable", " growing", False),
    ],
)
def test_a_unit_that_changes_between_points_ends_the_run(qmc, script, low, high, is_refused):
    script(f"case $1 in 0.[0-4]*) echo 'f = 2{low}';; *) echo 'f = 4{high}';; esac")
    arguments = "exec:./model {x1}", "--read", r"f = (\d+)"
    result = qmc(f"integrate {SMALL} --on-failure skip", *arguments, status=int(is_refused))
    if is_refused:
        assert "in the same unit" in result.err
    else:
        assert result.rows[0]["estimate"] == 3


@pytest.mark.parametrize("value, is_ours", [("3", False), ("{seed}", True)])
def test_a_scripts_own_variable_named_seed_comes_first(qmc, value, is_ours):
    command = f"exec:sh -c 'seed={value}; printf %s {{seed}} | tr -cd {{ | wc -c' {{x1}}"
    assert qmc(f"integrate {SMALL}", command).rows[0]["estimate"] == (0 if is_ours else 1)
