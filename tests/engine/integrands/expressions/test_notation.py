"""The notation of typed formulas: powers, implied products, named steps and outputs."""

import ast
import math
import random
import re

import numpy as np
import pytest

from qmc_cli.engine import integrate
from qmc_cli.engine.integrands.expressions.compiler import make_expression
from qmc_cli.engine.integrands.expressions.parsing import parse
from qmc_cli.errors import QmcError

X, Y = 0.3, 1.7
QUICK = {"n": 64, "replicates": 4, "seed": 1}


def value_of(text):
    return make_expression(text, ["x", "y"], {"k": 3})(np.float64(X), np.float64(Y))


@pytest.mark.parametrize(
    "text, expected",
    [
        ("-x^2", -(X**2)),
        ("2*x^2+1", 2 * X**2 + 1),
        ("x^-1", 1 / X),
        ("2^3^2", 512),
        ("(-1)^(x < 1)", -1),
        ("0 < x^2 + y^2 < 4", 1),
        ("0 < y^x < 1", 0),
        ("(x < 1) ^ (y < 2)", 0),
        ("(x^2 < 1) ^ ~(y < 2) ^ (y < 1)", 1),
        ("((x < 1) ^ (y < 1)) + y^2", 1 + Y**2),
        ("bitwise_xor(int(k), int(5))", 6),
        ("2x^2 + 3(y - 1)", 2 * X**2 + 3 * (Y - 1)),
        ("(x + 1)(x - 1)^2", (X + 1) * (X - 1) ** 2),
        ("sin(x)cos(y)", math.sin(X) * math.cos(Y)),
        ("2e^-x + 2e-1", 2 * math.exp(-X) + 0.2),
        ("3x²y + y⁻¹ + 2√(x) + π", 3 * X**2 * Y + 1 / Y + 2 * X**0.5 + math.pi),
        ("||x - 1| - y|", Y - 1 + X),
        ("if(x > 1 || y > 1 && x < 0, 1, 2)", 2),
        ("x if(y < 1) else y", Y),
        ("len('2x^2;|a|#') + 0x10", 25),
        ("(lambda t: t^2)(y)", Y**2),
        ("sec(x)^2 - tan(x)^2 + cot(y) - cos(y)*csc(y)", 1),
        ("normcdf(y, x, 2)", math.erfc((X - Y) / 2 / 2**0.5) / 2),
        ("a = x + y; b = a^2; b - a", 2),
        ("a = 1, b = a + 1;\n  a = a + b  # a comment; with signs\n  a +\n b;", 5),
        ("e = 2; gamma = 3; d = 4; e*gamma*d", 24),
        ("f = lambda a, b=2: a^b; f(y)", Y**2),
        ("a = y; sum(a*j for j in range(3)) if a > 1 else 0", 3 * Y),
        ("max = max(x, y); 2max", 2 * Y),
    ],
)
def test_a_formula_has_its_usual_meaning(text, expected):
    assert value_of(text) == pytest.approx(expected, rel=1e-14)


@pytest.mark.parametrize(
    "text, words",
    [
        ("1/2x", "1/(2*x) or (1/2)*x"),
        ("e^-2x", "e^(-2*x) or (e^-2)*x"),
        ("1/sin(x)cos(x)", "is ambiguous"),
        ("(x < 1)^1", "logical_xor((x < 1), 1)"),
        ("isnan(x) ^ (y < 1)", "is ambiguous"),
        ("a = x < 1; b = y < 1; a^b", "logical_xor(a, b)"),
        ("x < 1 ^ y < 1", "each comparison in brackets"),
        ("x<1^y<1", "each comparison in brackets"),
        ("2*(x < 1)^(y < 1)", "exclusive or in brackets"),
        ("sin x", "'sin(x)'"),
        ("sin^2(x)", "sin(x)^2"),
        ("sin²x", "sin(x)^2"),
        ("x y", "'x*y'"),
        ("xy", "x*y?"),
        ("x(1 - x)", "x*(...)"),
        ("k(1 - x)", "k*(...)"),
        ("gamma*x", "function gamma as a number"),
        ("e^{-x}", "round brackets"),
        ("x^2 dx", "Leave out 'dx'"),
        ("f(x) = x", "Leave out 'f(x) ='"),
        ("if(x < 1, 2)", "a condition and two values"),
        ("x > 2024-06-01", "date in quotes"),
        ("sum()", "sum takes one list"),
        ("x + y = 1", "'x + y == 1'"),
        ("x = 1", "already a variable"),
        ("k = 1; x*k", "already a parameter"),
        ("a = b; b = x; a", "uses b before"),
        ("e = e^x", "uses e to set e"),
        ("a = x, a = y", "two outputs named a"),
        ("a = x, a < 1", "name every output"),
        ("x; y", "has no name"),
        ("a = x\n+ y", "starts with +"),
        ("a = 1; lambda t: t", "not a lambda"),
    ],
)
def test_a_doubtful_formula_is_refused_with_advice(text, words):
    with pytest.raises(QmcError, match=re.escape(words)):
        value_of(text)


def random_python(generator, depth):
    """Return a random expression in Python's own notation, with ^ only between comparisons."""
    if depth == 0:
        return generator.choice(["x", "y1", "2", "1e-3", "2.", "3j", "0b1", "'a^2|'", "np.pi"])
    forms = [
        *("{} + {}", "{}*{}", "{}/{}", "{}**-{}", "({} | {})", "f({}, k={})", "g({})({})"),
        *("({} if({}) else 1)", "[{},\n {}][0]", "(lambda a, b={}: {})(1)", "({} or not {})"),
        "(({} < 1) ^ ~({} > 2))",
    ]
    parts = [random_python(generator, generator.randrange(depth)) for _ in range(2)]
    return generator.choice(forms).format(*parts)


def test_python_keeps_its_meaning_and_a_caret_is_its_power():
    generator = random.Random(1)
    for _ in range(200):
        text = random_python(generator, 4)
        expected = ast.dump(ast.parse(text, mode="eval"))
        assert ast.dump(parse(text)) == expected, text
        if "<" not in text and "not" not in text:
            assert ast.dump(parse(text.replace("**", "^"))) == expected, text


def test_random_signs_give_a_tree_or_our_own_error():
    generator = random.Random(2)
    words = [*"xa2e^²|()[],;=<+-/~√.'\n ", "if", "sin", "lambda", ":"]
    parsed = 0
    for _ in range(1000):
        try:
            parse("".join(generator.choices(words, k=generator.randint(1, 7))))
            parsed += 1
        except QmcError:
            pass
    assert parsed > 25


@pytest.mark.parametrize(
    "text, dim, expected",
    [
        ("gap = x^2", None, {"gap": 1 / 3}),
        ("y = x^2; y", None, {"y": 1 / 3}),
        ("d = x - 1; d^2", None, {None: 1 / 3}),
        ("z = x*y, w = 4z", None, {"z": 1 / 4, "w": 1}),
        ("a = x1; b = 2x2; b, a", None, {"b": 1, "a": 1 / 2}),
        ("y = sum(x)", 3, {"y": 3 / 2}),
        ("v = 2x[:2]", 3, {"v1": 1, "v2": 1}),
        ("s = x[:, 0]; a = s^2, b = s", 2, {"a": 1 / 3, "b": 1 / 2}),
        ("erf(x) + gamma(x + 1) - x*gamma(x)", None, {None: 0.48606495811225594}),
    ],
)
def test_steps_give_the_dimension_and_the_outputs_and_are_batched(text, dim, expected):
    rows = integrate(text, dim, **QUICK)
    assert [row.output for row in rows] == list(expected)
    assert [row.estimate for row in rows] == pytest.approx(list(expected.values()), abs=0.01)
    assert rows.problem.batched


def test_a_step_that_nothing_uses_gets_a_warning(qmc):
    assert "sets R without using it" in qmc("integrate -n 8 --seed 1", "R = x1; X = x2").err


def test_a_caret_between_two_events_is_refused(qmc):
    line = "integrate a^b -n 8 --seed 1 --var a=bernoulli:0.3"
    assert "a != b" in qmc(f"{line} --var b=integers:0,1", status=2).err
    assert "error:" not in qmc(f"{line} --var b=integers:0,2").err


def test_a_step_cannot_hide_a_coordinate(qmc):
    assert "already a coordinate" in qmc("integrate -d 2", "y = x^2", status=2).err


@pytest.mark.parametrize("command", ["generate sobol -n 4", "integrate x1"])
def test_an_assignment_is_no_condition(qmc, command):
    assert "y == 1" in qmc(f"{command} -d 2 --where", "y = 1", status=2).err


def test_derive_takes_steps_and_named_outputs():
    rows = integrate("a = x, b = x^2", derive={"v": "m = a^2; 12(b - m)"}, **QUICK)
    assert rows[-1].estimate == pytest.approx(1, abs=0.01)


@pytest.mark.slow
def test_workers_and_a_journal_give_the_same_named_rows(tmp_path):
    text = "s = x + y; a = erf(s), b = a^2"
    expected = [(row.output, row.estimate) for row in integrate(text, **QUICK)]
    journal = {"journal": tmp_path / "runs.db"}
    for options in ({"workers": 2}, journal, journal):
        rows = integrate(text, **QUICK, **options)
        assert [(row.output, row.estimate) for row in rows] == expected
    with pytest.raises(QmcError, match="the model has changed"):
        integrate(text.replace("x + y", "x - y"), **QUICK, **journal)
