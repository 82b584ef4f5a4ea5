"""Input is never accepted and then ignored without a word."""

import os
import subprocess
from pathlib import Path

import pytest

from qmc_cli.engine import generate, sensitivity

QUICK = "--method midpoint -n 64"


@pytest.mark.parametrize(
    "line, advice",
    [
        (f"integrate x*y {QUICK} --bounds 0:1 --bounds 0:2", "write --bounds 0:1,0:2"),
        ("integrate x1 -n 4 --seed 1 --method mc --method qmc", "write --method mc,qmc"),
        ("generate sobol -d 2 -n 4 --dist normal --dist uniform", "--var x1=normal --var x2=unif"),
        ("generate sobol -d 2 --count 8 -n 4", "run the command once for each"),
        ("compare x1 --exact 0.5 --seed 1 -n 4..8 -n 16", "run the command once for each"),
        ("lattice -d 2 -n 7 --weights 1 --weights 0.5", "write --weights 1,0.5"),
    ],
)
def test_an_option_that_keeps_its_last_value_warns(qmc, line, advice):
    words = line.split()
    result = qmc(line)
    assert "warning" in result.err and advice in result.err
    assert result.data == qmc("", *words[:-4], *words[-2:]).data


def test_the_advice_for_repeated_bounds_gives_what_was_meant(qmc):
    report = qmc(f"integrate x*y {QUICK} --bounds 0:1 --bounds 0:2 --json").report
    advice = report["warnings"][0].partition("write ")[2]
    result = qmc(f"integrate x*y {QUICK} {advice} -f value")
    assert (result.out, result.err) == ("1.0\n", "")


def test_the_same_value_twice_is_no_loss(qmc):
    assert qmc("generate sobol -d 2 -d 2 -n 1024 -n 2^10").err == ""


def test_several_conditions_must_all_hold(qmc):
    line = "generate sobol -n 50 --var a=integers:1,9 --var b=integers:1,9 -f json --where"
    result = qmc(line, "a<b", "--where", "a+b>10")
    assert result.data == qmc(line, "a<b and a+b>10").data
    assert all(row["a"] < row["b"] and row["a"] + row["b"] > 10 for row in result.report)


def test_a_condition_is_asked_only_where_the_earlier_ones_hold():
    points = generate("sobol", 1, 8, where=["x1 > 0.5", "x1 > 0.5 or nan"])
    assert points.min() > 0.5


@pytest.mark.parametrize("text", ["x**2", "max(x,0.5)", "x*x2", "exp(x)*d"])
def test_x_as_the_whole_point_warns_if_it_makes_several_outputs(qmc, text):
    result = qmc(f"integrate {text} --bounds 0:1,0:2 {QUICK} -f value")
    assert "x is the whole point" in result.err and "write x1" in result.err
    assert "only the result for output y2" in result.err


def test_so_does_a_lambda_of_x(qmc):
    assert "write x[:, 0]" in qmc(f"integrate -d 2 {QUICK}", "lambda x: x**2").err


@pytest.mark.parametrize("text", ["x1**2", "sum(x**2)", "x[0],x[1]", "cumsum(x)", "x*y", "x@x,x1"])
def test_x_that_is_plainly_meant_gets_no_warning(qmc, text):
    assert qmc(f"integrate {text} --bounds 0:1,0:2 {QUICK}").err == ""


@pytest.mark.parametrize(
    "line, name",
    [
        ("integrate x1 --statistic mean,sd --method mc --seed 1 -n 64", "statistic sd"),
        ("discrepancy points.csv", "measure centered"),
        ("sensitivity x1+x2 -n 16 --seed 1", "the truncation dimension"),
        ("compare x1 --exact 0.5 -n 4,8 --method mc --seed 1", "n 8"),
        ("integrate x1*x2 --seed 1 -n 64 --method rqmc,mc", "method mc"),
        ("integrate x1 --seed 1 -n 64", None),
        ("discrepancy points.csv -m star", None),
    ],
)
def test_a_lone_value_says_what_it_is_if_there_are_others(qmc, line, name):
    qmc("generate sobol -d 2 -n 8 -o points.csv")
    err = qmc(line, "-f", "value").err
    assert f"{name}; use -f csv" in err if name else err == ""


@pytest.mark.slow
@pytest.mark.parametrize(
    "line, advice",
    [
        (f"integrate x1+x2 {QUICK}", b"--values -"),
        ("discrepancy points.csv", b"add - to the files"),
        ("optimize -d 2 -n 4 --effort 0.001", b"--extend -"),
    ],
)
def test_data_that_waits_in_a_pipe_is_mentioned_and_left_there(qmc, spawn, line, advice):
    qmc("generate sobol -d 2 -n 8 -o points.csv")
    reader, writer = os.pipe()
    with open(reader, "rb", buffering=0) as pipe, open(writer, "wb", buffering=0) as other_end:
        assert b"standard input" not in spawn(line, stdin=pipe).communicate(timeout=30)[1]
        other_end.write(b"0.5,0.5\n")
        assert advice in spawn(line, stdin=pipe).communicate(timeout=30)[1]
        assert pipe.read(99) == b"0.5,0.5\n"


def test_data_that_a_model_reads_is_not_mentioned(qmc, spawn):
    Path("model.py").write_text("import sys\nK = float(sys.stdin.read())\ndef f(x): return K")
    process = spawn(f"integrate model.py -d 1 {QUICK} -f value", stdin=subprocess.PIPE)
    assert process.communicate(b"3", timeout=30) == (b"3.0\n", b"")


@pytest.mark.parametrize(
    "option", ["--family sobol", "--tent", "--randomize lms", "--seed 1", "--dist normal", "-d 2"]
)
def test_options_for_a_design_that_was_made_already(qmc, option):
    rows = qmc("sensitivity --design -d 2 -n 8 -r 2 --seed 1").out.splitlines()
    results = [f"{rows[0]},y", *(f"{row},{row.rpartition(',')[2]}" for row in rows[1:])]
    Path("results.csv").write_text("\n".join(results))
    result = qmc(f"sensitivity --values results.csv {option}")
    assert f"{option.split()[0]} has no effect with --values" in result.err
    assert result.data == qmc("sensitivity --values results.csv").data


def test_the_same_in_python():
    design = sensitivity(design=True, dim=2, n=8, replicates=2, seed=1)
    with pytest.warns(UserWarning, match="`family`, `tent` have no effect"):
        sensitivity(values=design | {"y": design["x1"]}, family="halton", tent=True)


@pytest.mark.parametrize(
    "line",
    [
        f"integrate x1 {QUICK} --confidence 0.9",
        "sensitivity --design -d 2 -n 2 --confidence 0.9",
        "integrate builtin:keister -d 2 -n 4 --call point",
        "generate sobol -d 2 -n 4 -f jsonl --no-header",
        "plot points.csv --time-limit 1",
    ],
)
def test_other_options_without_effect(qmc, line):
    qmc("generate sobol -d 2 -n 8 -o points.csv")
    flag = [word for word in line.split() if word.startswith("--")][-1]
    assert f"{flag} has no effect" in qmc(line).err


@pytest.mark.parametrize(
    "variable",
    [
        "metal=choice:steel, brass",
        "metal = choice: steel , brass",
        "metal=weighted:steel=1, brass =1",
    ],
)
def test_blanks_round_a_label_are_not_part_of_it(qmc, variable):
    Path("model.py").write_text("def f(metal): return 20 if metal == 'brass' else 10")
    assert qmc(f"integrate model.py {QUICK} -f value --var", variable).out == "15.0\n"


def test_numbers_with_blanks_between_them_are_numbers(qmc):
    result = qmc("generate grid -n 3 -f json --var", "k=choice:1, 2, 4")
    assert result.report == [{"k": 1}, {"k": 2}, {"k": 4}]


def test_blanks_within_a_label_stay(qmc):
    assert (
        qmc("generate grid -n 2 --var", "k=choice:cast iron, brass").out == "k\ncast iron\nbrass\n"
    )


@pytest.mark.parametrize("format", ["csv", "tsv", "table", "markdown", "json", "value"])
def test_a_name_that_utf_8_cannot_hold_is_spelt_out(qmc, format):
    result = qmc(f"integrate {QUICK} -f {format}", "{'a': x1, '\\ud800': x1}")
    assert "\\ud800" in result.out + result.err
