"""Names and labels match despite blanks and letter case, but never in place of an exact match."""

import itertools
from pathlib import Path

import numpy as np
import pytest

from qmc_cli.engine import generate, integrate, score, thin
from qmc_cli.names import identify, match_names

METALS = "--var load=uniform:800,1200 --var metal=choice:steel,brass"


def test_the_rule_on_every_small_pair_of_lists():
    spellings = ["t", "T", " t", "u"]
    lists = [each for size in (1, 2, 3) for each in itertools.permutations(spellings, size)]
    for wanted, found in itertools.product(lists, repeat=2):
        matches = match_names(wanted, found)
        assert len(set(matches.values())) == len(matches)
        assert all(found[matches[name]] == name for name in wanted if name in found)
        pairs = {name: found[j] for name, j in matches.items()}
        backwards = match_names(found[::-1], wanted[::-1])
        assert pairs == {wanted[::-1][j]: name for name, j in backwards.items()}


def test_a_name_with_two_candidates_has_no_match():
    assert match_names(["ab"], ["AB", "Ab"]) == match_names(["AB", "Ab"], ["ab"]) == {}
    assert match_names(["t", "T"], [" T", "t "]) == {"t": 1, "T": 0}
    assert identify([" a", "A ", "B", "b", "AB"], ["a", "A", "b", "ab", "Ab"]) == [0, 1, 2, 2, None]


def test_blanks_in_the_labels_of_a_choice(qmc):
    Path("model.py").write_text('def f(metal, t):\n    return t * (2 if metal == "brass" else 1)\n')
    Path("vars.txt").write_text("metal = choice:steel, brass\nt = normal:10, 2\n")
    result = qmc("integrate model.py --vars vars.txt --seed 1 -n 256 -f value")
    assert float(result.out) == pytest.approx(15, abs=0.02)


@pytest.mark.parametrize("header", ["load,metal", "LOAD, Metal "])
def test_a_design_with_a_padded_label_is_extended(qmc, header):
    table = f"{header}\n850,steel\n1150, brass \n1000,steel\n"
    result = qmc(f"optimize --extend - {METALS} -n 1 --seed 1 --effort 0.01", stdin=table)
    lines = result.out.splitlines()
    assert len(lines) == 1 + 4 and lines[0] == "load,metal" and lines[2] == "1150.0,brass"
    assert ("read LOAD as load, Metal as metal" in result.err) == header.startswith("L")


def test_variables_find_their_columns_in_any_order():
    variables = {"t": "uniform:0,10", "u": "uniform:0,10"}
    (row,) = integrate("t - u", points={"U ": [1, 2], "T": [5, 8]}, variables=variables)
    assert row.estimate == 5
    points = {"T": [300, 400], "U": [1, 2], "t": [5, 8]}
    assert integrate("t - u", points=points, variables=variables)[0].estimate == 5


def test_a_missing_column_or_value_gets_no_advice_to_choose_other_columns(qmc):
    line = f"optimize --extend - {METALS} -n 1"
    for table, advice in [
        ("load\n850\n", "Add a column"),
        ("load,metal\nNaN,steel\n900,brass\n", "delete"),
    ]:
        error = qmc(line, stdin=table, status=1).err
        assert advice in error and "--columns" not in error


def test_padded_labels_reach_the_model_without_their_blanks():
    points = {"metal": ["brass", " brass ", "steel", "steel"], "t": [1, 1, 1, 1]}
    (row,) = integrate(lambda metal, t: t * (metal == "brass"), points=points)
    assert row.estimate == 0.5


def test_a_result_that_looks_like_an_input_is_kept_and_noted(qmc):
    table = "replicate,X1,y\n0,0.2,5\n0,0.7,6\n1,0.1,7\n1,0.6,9\n"
    result = qmc("integrate --values - --json", stdin=table)
    assert [row["estimate"] for row in result.rows] == pytest.approx([0.4, 6.75])
    assert "X1 looks like an input" in result.err and "--columns 'y'" in result.err
    followed = qmc("integrate --values - --columns y -f value", stdin=table)
    assert (float(followed.out), followed.err) == (6.75, "")


def test_a_result_beside_the_input_of_the_same_letter_is_no_input(qmc):
    table = "replicate,t,T\n0,0.2,5\n0,0.7,6\n1,0.1,7\n1,0.6,9\n"
    result = qmc("integrate --values - --var t=uniform -f value", stdin=table)
    assert float(result.out) == 6.75 and "looks like" not in result.err


def test_the_exact_replicate_column_wins_and_padded_labels_are_one():
    table = {"Replicate": [5, 6, 7, 9], "replicate": ["a", " a", "b", "b "]}
    (row,) = integrate(values=table)
    assert (row.estimate, row.stderr) == (6.75, pytest.approx(1.25))


def test_columns_weights_and_empirical(qmc):
    Path("s.csv").write_text("Load,Mass\n1,0\n2,0\n3,1\n4,0\n")
    assert qmc("thin s.csv -n 1 --seed 1 --weights mass --columns LOAD").out.split()[1][0] == "3"
    drawn = generate("sobol", n=4, seed=1, variables={"a": "empirical:s.csv, load"})
    assert sorted(drawn["a"]) == [1, 2, 3, 4]
    assert "no column 'load'" in qmc("thin s.csv -n 1 --columns Load,load", status=1).err
    assert list(thin({" w ": [0, 1, 0], "x": [1, 2, 3]}, n=1, weights="W", seed=1)) == [1]


def test_files_are_joined_by_name(qmc):
    Path("a.csv").write_text("replicate,y,z\n0,1,10\n0,2,20\n")
    Path("b.csv").write_text("Z,Y,REPLICATE\n30,3,1\n40,4,1\n")
    result = qmc("integrate --values a.csv --values b.csv --json")
    assert [row["estimate"] for row in result.rows] == [2.5, 25]
    assert "Y as y, Z as z" in result.err


def test_a_reference_sample_is_matched_by_name():
    x = np.random.default_rng(1).random((12, 2)) * [1, 100]
    points = {"a": x[:4, 0], "b": x[:4, 1]}
    expected = score(points, against={"a": x[:, 0], "b": x[:, 1]}).value
    assert score(points, against={"B": x[:, 1], "A ": x[:, 0]}).value == expected


@pytest.mark.slow
def test_a_sensitivity_design_may_come_back_in_capitals(qmc):
    header, *rows = qmc(
        "sensitivity --design --var a=uniform --var b=uniform -n 8 --seed 1"
    ).out.split()
    body = "".join(f"{row},{float(row.split(',')[-1]) ** 2}\n" for row in rows)
    expected = qmc("sensitivity --values - -f csv", stdin=f"{header},Y\n{body}").out
    capitals = f"{header.upper()},Y\n{body}"
    assert "A, B look like inputs" in qmc("sensitivity --values -", stdin=capitals).err
    assert qmc("sensitivity --values - -f csv --columns Y", stdin=capitals).out == expected
