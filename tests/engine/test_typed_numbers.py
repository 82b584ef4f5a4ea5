"""Constant expressions, and the formulas over columns that share their syntax."""

import math
import pickle
import re
from fractions import Fraction

import numpy as np
import pytest
from numpy.testing import assert_allclose

from qmc_cli.engine.column_formula import compile_column_formula
from qmc_cli.engine.formula_functions import FUNCTIONS
from qmc_cli.engine.number_parser import compile_formula, parse_real
from qmc_cli.engine.parameters import unused_parameters, using_parameters


@pytest.mark.parametrize(
    "text, value",
    [
        ("-2^2", -4),
        ("2^3^2", 512),
        ("2^-1", 0.5),
        ("2pi", math.tau),
        ("3(1 + 1)²", 12),
        ("|1 - 3|", 2),
        ("4arctan(1)", math.pi),
        ("gamma(1/2)^2", math.pi),
        ("normcdf(1) - normcdf(-1)", math.erf(0.5**0.5)),
        ("max(1, 007, 3)", 7),
        ("log(8, 2)", 3),
    ],
)
def test_a_constant_has_its_usual_value(text, value):
    assert parse_real(text) == pytest.approx(value, rel=1e-15)


@pytest.mark.parametrize(
    "text, words",
    [
        ("False", "not a number"),
        ("True", "not a number"),
        ("1j", "not a number"),
        ("1e", "is ambiguous"),
        ("1e^-3", "is ambiguous"),
        ("1/2pi", "1/(2*pi) or (1/2)*pi"),
        ("Sin(1)", "did you mean sin"),
        ("sin(1, 2)", "cannot take 2"),
        ("2*q", "parameter 'q'"),
        ("gamma(0)", "not a number"),
        ("gamma(200)", "too large"),
        ("10k", "or a unit"),
        ("flag", "flag is True"),
    ],
)
def test_a_bad_constant_is_refused_with_its_cause(text, words):
    scope = using_parameters({"k": 2, "flag": True})
    with scope, pytest.raises(ValueError, match=re.escape(words)):
        parse_real(text)


def test_parameters_stay_exact_and_are_marked_as_used():
    with using_parameters({"a": 0.1, "big": 2**64, "third": "1/3", "idle": 1}):
        formula = compile_formula("30*a + big + third")
        assert formula({}) == 3 + 2**64 + Fraction(1, 3)
        assert unused_parameters(["a", "big", "third", "idle"]) == ["idle"]
    assert formula({}) == 3 + 2**64 + Fraction(1, 3)


@pytest.mark.parametrize("name", FUNCTIONS)
def test_each_function_is_the_same_on_columns_as_on_numbers(name):
    variables = "ab"[: FUNCTIONS[name].min_arguments]
    text = f"{name}({', '.join(variables)})"
    check_against_numbers(text, np.random.default_rng(2).uniform(-3, 3, (2, 60)))


@pytest.mark.parametrize("text", ["a^b", "a^3 + b^-2", "a^0.5", "a^floor(b)", "2 - 2a/3"])
def test_arithmetic_is_the_same_on_columns_as_on_numbers(text):
    grid = np.meshgrid(np.arange(-2, 2.5, 0.5), np.arange(-2, 2.5, 0.5))
    check_against_numbers(text, np.reshape(grid, (2, -1)))


def check_against_numbers(text, columns):
    def on_numbers(a, b):
        try:
            return float(compile_formula(text)({"a": a, "b": b}))
        except ValueError:
            return math.nan

    values = compile_column_formula(text)(dict(zip("ab", columns, strict=True)))
    expected = list(map(on_numbers, *columns.tolist()))
    assert_allclose(np.where(np.isfinite(values), values, np.nan), expected, rtol=1e-12)


def test_a_column_formula_keeps_its_parameters_and_tells_its_variables():
    with using_parameters({"R": 5}):
        formula = compile_column_formula("sqrt(R^2 - x^2) + gamma*e", variables=["e"])
    copy = pickle.loads(pickle.dumps(formula))
    assert copy == formula
    assert copy.names == ("x", "gamma", "e")
    assert copy({"x": [3, 4], "gamma": 2, "e": [0, 1]}).tolist() == [4, 5]
