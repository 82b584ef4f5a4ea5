"""What a command or a function says about an option, a choice or a command that it lacks."""

import io
import re
import shlex

import numpy as np
import pytest

from qmc_cli import engine
from qmc_cli.cli.main import COMMANDS, cli
from qmc_cli.engine import hints
from qmc_cli.messages import for_command_line


def parameters_of(command):
    return cli.get_command(None, command).params


def first_line(result):
    return result.err.splitlines()[0]


@pytest.mark.parametrize(
    "line, ending",
    [
        ("generate sobol --scramble", "did you mean --randomize?"),
        ("generate sobol --samples 8", "did you mean -n?"),
        ("generate sobol --dims=8", "did you mean -d?"),
        ("generate sobol --random_state 1", "did you mean --seed?"),
        ("generate sobol --mean 3", "did you mean --dist normal:MEAN,SD?"),
        ("generate sobol --plot p.png", "pipe them into qmc plot"),
        ("generate sobol --statistic sd", "it is an option of qmc integrate"),
        ("generate sobol --sede 1", "did you mean --seed?"),
        ("generate sobol -seed 1", "no option -seed; did you mean --seed?"),
        ("generate sobol -dim 2", "no option -dim; did you mean --dim?"),
        ("generate sobol --xyzzy", "qmc generate has no option --xyzzy"),
        ("generate --method sobol", "qmc generate sobol -d 2 -n 64"),
        ("generate latin", "did you mean lhs?"),
        ("generate sobel", "did you mean sobol?"),
        ("integrate x1 --mean", "did you mean --statistic mean?"),
        ("integrate x1 --std", "did you mean --statistic sd?"),
        ("integrate x1 --trials 9", "did you mean -n?"),
        ("integrate x1 --lower 0", "did you mean --bounds?"),
        ("integrate x1 --histogram", "did you mean --plot?"),
        ("integrate x1 --method sobol", "did you mean rqmc? (--family chooses its points)"),
        ("optimize --iterations 9", "did you mean --effort?"),
        ("optimize --scramble", "qmc optimize has no option --scramble"),
        ("optimize -m maximin", "did you mean min-distance?"),
        ("discrepancy -m star,CD", "did you mean centered? (SciPy reports its square)"),
        ("simulate x1", "did you mean integrate?"),
        ("optimise", "did you mean optimize?"),
        ("--verison", "did you mean --version?"),
    ],
)
def test_the_hint_of_a_command(qmc, line, ending):
    assert first_line(qmc(line, status=2)).endswith(ending)


@pytest.mark.parametrize(
    "function, keyword, ending",
    [
        ("generate", "d", "did you mean `dim`?"),
        ("generate", "count", "did you mean `n`?"),
        ("generate", "scramble", "did you mean `randomize`?"),
        ("generate", "rng", "did you mean `seed`?"),
        ("generate", "l_bounds", "did you mean `bounds`?"),
        ("generate", "var", "did you mean `variables`?"),
        ("generate", "mean", 'did you mean `dist="normal:MEAN,SD"`?'),
        ("generate", "tol", "it is an option of score() and integrate()"),
        ("integrate", "func", "did you mean `function`?"),
        ("integrate", "plot", "only the command line has that option"),
        ("integrate", "keeps_values", "has no argument 'keeps_values'"),
        ("score", "scramble", "has no argument 'scramble'"),
    ],
)
def test_the_hint_of_a_function(function, keyword, ending):
    with pytest.raises(TypeError) as refusal:
        getattr(engine, function)(**{keyword: 1})
    assert str(refusal.value).endswith(ending)


def test_the_tables_name_only_what_exists():
    parameters = [each for command in COMMANDS for each in parameters_of(command)]
    flags = {flag for each in parameters for flag in each.opts} | {"--function"}
    assert {for_command_line(entry).split()[0] for entry in hints._OPTION_WORDS} <= flags
    declared = [each.declared for each in parameters if hasattr(each, "declared")]
    choices = {choice for each in declared for choice in each.kind.choices} | set(COMMANDS)
    assert {entry.partition(":")[0] for entry in hints._CHOICE_WORDS} <= choices


@pytest.mark.slow
@pytest.mark.parametrize("command", COMMANDS)
def test_a_hint_names_only_what_the_command_has(command):
    flags = {flag for each in parameters_of(command) for flag in each.opts if flag[0] == "-"}
    words = " ".join(hints._OPTION_WORDS.values()).split()[::7]
    text = " ".join(for_command_line(hints.option_hint(word, flags)) for word in words)
    assert set() < set(re.findall(r"(?<= )-[\w-]+", text)) <= flags


def test_the_suggested_statistics_work(qmc):
    entries = [for_command_line(entry).split() for entry in hints._OPTION_WORDS]
    texts = [entry[1] for entry in entries if entry[0] == "--statistic" and len(entry) > 1]
    statistics = ",".join(texts).replace(":T", ":0.5")
    rows = qmc("integrate x1 --method mc -n 64 --seed 1 --json --statistic", statistics).rows
    assert len(rows) == len(texts) > 0


@pytest.mark.slow
@pytest.mark.parametrize("word", ["CD", "WD", "MD"])
def test_scipy_reports_the_square_of_the_suggested_measure(word):
    stats = pytest.importorskip("scipy.stats")
    points = np.random.default_rng(1).random((9, 2))
    with pytest.raises(engine.QmcError) as refusal:
        engine.score(points, word)
    measure = re.search(r"did you mean (.*)\?", str(refusal.value))[1]
    expected = stats.qmc.discrepancy(points, method=word)
    assert engine.score(points, measure).value ** 2 == pytest.approx(expected)


@pytest.mark.slow
def test_the_pipeline_for_a_constrained_design_works(qmc):
    pipeline = first_line(qmc("optimize --where x1<x2", status=2)).rpartition(": ")[2]
    generate, thin = (shlex.split(part)[1:] for part in pipeline.split("|"))
    design = qmc("", *thin, "--seed", 1, stdin=qmc("", *generate).data).out
    points = np.loadtxt(io.StringIO(design), delimiter=",", skiprows=1)
    assert points.shape == (20, 2)
    assert (points[:, 0] < points[:, 1]).all()
    assert points.mean(axis=0) == pytest.approx([1 / 3, 2 / 3], abs=0.02)  # the triangle's centroid
