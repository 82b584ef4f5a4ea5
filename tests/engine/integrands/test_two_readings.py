"""Formulas whose plain reading in floats, bits or arithmetic is not what their author means."""

import itertools
from fractions import Fraction
from pathlib import Path

import pytest

from qmc_cli.engine import generate, integrate

TENTHS = {"a": "uniform:0,0.3,step=0.1", "b": "uniform:0,0.3,step=0.1"}
GRID = [Fraction(k, 10) for k in range(4)]


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    "formula, on_paper",
    [
        ("a + b > 0.3", lambda a, b: a + b > Fraction(3, 10)),
        ("s = a + b; s == 0.3", lambda a, b: a + b == Fraction(3, 10)),
        ("3 * a <= b", lambda a, b: 3 * a <= b),
        ("floor((0.7 + a) * 10) * b", lambda a, b: (7 + 10 * a) * b),
        ("(a + b) // 0.1", lambda a, b: 10 * (a + b)),
    ],
)
def test_an_integrand_computes_with_steps_as_on_paper(formula, on_paper):
    expected = sum(itertools.starmap(on_paper, itertools.product(GRID, GRID))) / 16
    result = integrate(formula, variables=TENTHS, n=16, replicates=2, seed=1)
    assert result.estimate == pytest.approx(float(expected), rel=1e-12)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_conditions_and_derived_columns_agree_on_steps():
    rows = generate(
        "sobol", n=64, seed=1, variables=TENTHS, where="a + b > 0.3", derive={"big": "a + b > 0.3"}
    )
    assert rows["big"].all()
    given = integrate(
        "s = a + b, t = s > 0.3", variables=TENTHS, where="a + b <= 0.3", n=16, seed=1
    )
    assert [row.estimate for row in given] == pytest.approx([0.2, 0])


@pytest.mark.parametrize(
    "command",
    [
        "integrate 5*~sick",
        "integrate ~sick&~other",
        "generate sobol -n 2 --derive well=~sick",
    ],
)
def test_a_tilde_before_an_event_is_refused(qmc, command):
    result = qmc(f"{command} --var sick=bernoulli:0.25 --var other=bernoulli:0.5", status=2)
    assert "(1 - sick)" in result.err or "(1 - other)" in result.err


def test_a_tilde_under_and_still_means_not(qmc):
    line = "integrate other&~sick --var sick=bernoulli:0.25 --var other=bernoulli:0.5 -f value"
    assert float(qmc(line, "--seed", 1).out) == pytest.approx(0.375, abs=1e-3)


@pytest.mark.parametrize(
    "command, message",
    [
        (
            "generate sobol -n 2 --var t=dates:2024-01-01,2024-12-31 --derive k=t-2023-12-31",
            "quotes",
        ),
        ("generate sobol -n 2 --var a=uniform --derive b=a-mean(a)", "one row at a time"),
        ("integrate x1*x2 --bounds 0:1,0:x1 --param x1=3", "the coordinate or the parameter"),
        ("integrate b --var e=uniform --var w=uniform --var b=normal:e,w", "or the constant"),
        ("integrate 1 --bounds 0:1,0:if(x<0.5,1,2)", "if() is not available"),
        ("integrate a --var a=normal:1000,5%", "Write 8% as 0.08"),
        ("integrate a --var a=normal:mean(3),1", "the functions are"),
        ("integrate x*a --param a=2*b,b=3", "put --param b before"),
    ],
)
def test_other_slips_are_named(qmc, command, message):
    assert message in qmc(command, status=2).err


def test_names_joined_by_a_comma_get_a_warning(qmc):
    assert "makes one variable" in qmc("generate sobol -n 2 --seed 1 --var a,b=normal").err


def test_a_negated_power_of_r_is_no_option(qmc):
    result = qmc("integrate -r^2 --bounds r=0:3 --seed 1 -f value")
    assert float(result.out) == pytest.approx(-9, abs=1e-4)


def test_a_program_that_skips_a_variable_is_stated_with_the_one_that_it_gets(qmc):
    result = qmc("integrate --var a=uniform --var b=uniform --dry-run", "exec:echo {b}")
    assert "once for each point, with b." in result.out


def test_empirical_columns_say_that_their_rows_are_not_kept_together(qmc):
    Path("years.csv").write_text("2020,2021\n1,10\n2,20\n")
    line = "generate sobol -n 2 --var a=empirical:years.csv,1 --var b=empirical:years.csv,2"
    notes = qmc(line).err
    assert "sampled independently" in notes and "first line was read as values" in notes
