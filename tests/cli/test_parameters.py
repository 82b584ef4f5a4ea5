"""--param: how its text is read, and its use by the numbers of other options."""

from pathlib import Path

import pytest

from qmc_cli.engine import integrate
from qmc_cli.engine.options.typed_parameters import read_parameters

QUICK = "-r 4 --seed 1 --method rqmc --randomize owen -f json"


@pytest.mark.parametrize(
    "integrand, typed, expected",
    [
        ("S*K", "S=100,K=S/8", {"S": 100, "K": 12.5}),
        ("w[0]", "w=1,2", {"w": (1, 2)}),
        ("w[0]*K", "w=[1,2], K=3", {"w": [1, 2], "K": 3}),
        ("c == s", "s='a,K=1'", {"s": "a,K=1"}),
        ("c == s", "s=a,b=c", {"s": "a,b=c"}),
        ("day > t", "t=2024-10-15", {"t": "2024-10-15"}),
        ("model.py", "S=100,K=1e2", {"S": 100, "K": 100.0}),
        ("model.py", "s=fast,tol=1", {"s": "fast,tol=1"}),
        ("model.py", "s=1/3", {"s": "1/3"}),
        ("exec:run {S}", "S=100,K=100", {"S": "100,K=100"}),
        ("exec:run {S} {K}", "S=1e2,K=(2*S)", {"S": "1e2", "K": 200}),
    ],
)
def test_the_text_of_a_value_is_read_for_its_integrand(integrand, typed, expected):
    name, _, text = typed.partition("=")
    assert read_parameters([(name, text)], integrand, None, pytest.fail) == expected


def test_a_function_gets_a_formula_as_text_with_a_warning():
    warnings = []
    values = read_parameters([("a", "1"), ("b", "2*a")], "model.py", None, warnings.append)
    assert values == {"a": 1, "b": "2*a"}
    assert "'b=(2*a)'" in warnings[0]


@pytest.mark.parametrize(
    "with_names, with_numbers",
    [
        ("x -n 2^k --exact a/2 --param k=5 --param a=1", "x -n 32 --exact 0.5"),
        ("x -n 32 --param a=0.1,b=3*a --var x=normal:b,a", "x -n 32 --var x=normal:0.3,0.1"),
        ("x --param t=0.01 --tol t", "x --tol 0.01"),
        ("x,x^2 -n 32 --control y2=1/k --param k=3", "x,x^2 -n 32 --control y2=1/3"),
        ("x -n 32 --derive r=k*y1 --param k=3", "x -n 32 --derive r=3*y1"),
        ("x -n 32 --bounds 0:max(b,1) --param b=2", "x -n 32 --bounds 0:2"),
        ("builtin:keister -d 2 -n N --param N=32", "builtin:keister -d 2 -n 32"),
        (
            "model.py -n 32 --var x=normal:m,1 --param m=1/4 --param k=2",
            "model.py -n 32 --var x=normal:0.25,1 --param k=2",
        ),
    ],
)
def test_a_parameter_stands_for_its_number(qmc, with_names, with_numbers):
    Path("model.py").write_text("print('loaded')\ndef f(x, k): return k * x\n")
    named = qmc(f"integrate {with_names} {QUICK}")
    plain = qmc(f"integrate {with_numbers} {QUICK}")
    assert named.rows == plain.rows
    assert named.err == plain.err


@pytest.mark.parametrize(
    "line, words",
    [
        ("x --param a=1,b=2*a", "does not use --param b"),
        ("model.py -d 1 --param m=1", "nothing uses --param m"),
        ("builtin:keister -d 2 --param m=1", "no parameter 'm'"),
        ("exec:true -d 1 --param m=1", "no placeholder '{m}'"),
        ("x*b --param b=2*a --param a=1", "--param a before it"),
        ("x*b --param b=2*a", "parameter 'a'"),
        ("x*a --param a=1,a=2", "more than once"),
        ("x==b --param a=1 --param b=a", "two readings"),
        ("x --var x=normal:a,1 --var a=normal --param a=1", "has the name of a variable"),
        ("x*m --sweep m=1,2 --exact m/2", "swept parameter m"),
        ("x*b --sweep m=1,2 --param b=2*m", "swept parameter m"),
        ("x --sweep m=1,2", "does not use --sweep m"),
        ("x --exact False", "not a number"),
    ],
)
def test_a_mistake_is_refused(qmc, line, words):
    Path("model.py").write_text("def f(x): return x\n")
    assert words in qmc(f"integrate {line}", status=2).err


def test_a_command_leaves_no_parameters_behind(qmc):
    qmc("integrate x --param a=4 -n a --tol nonsense", status=2)
    assert "not a number" in qmc("integrate x -n a", status=2).err
    assert "does not use" in qmc("integrate x --param a=4", status=2).err


def test_a_swept_name_may_serve_only_a_distribution():
    rows = integrate(lambda x: x, variables={"x": "normal:m,1"}, sweep={"m": [1, 5]}, n=64, seed=1)
    assert [row.estimate for row in rows] == pytest.approx([1, 5], abs=0.02)


def test_a_journal_outlives_a_change_of_a_threshold(tmp_path):
    calls = tmp_path / "calls"
    model = tmp_path / "model.py"
    model.write_text(
        f"def f(x):\n    with open({str(calls)!r}, 'a') as log: log.write('.')\n    return x[0]\n"
    )
    options = {"n": 16, "replicates": 8, "seed": 1, "call": "point", "statistic": "above:T"}
    counts = []
    for threshold in (0.3, 0.6):
        rows = integrate(model, 1, param={"T": threshold}, journal=tmp_path / "j.db", **options)
        assert rows[0].estimate == pytest.approx(1 - threshold, abs=0.05)
        counts.append(len(calls.read_text()))
    assert counts[1] - counts[0] < 5


@pytest.mark.slow
def test_a_program_does_not_get_a_parameter_that_it_does_not_take(qmc):
    line = f"integrate -n 8 {QUICK} --var x=uniform:m,m+1 --param m=3"
    assert qmc(line, "exec:echo {x}").rows[0]["estimate"] == pytest.approx(3.5, abs=0.05)


def test_a_design_for_sensitivity_can_use_a_parameter(qmc):
    line = "sensitivity --design -n 4 -r 2 --seed 1 --var b=uniform"
    named = qmc(f"{line} --var a=normal:m,1 --param m=3")
    assert named.out == qmc(f"{line} --var a=normal:3,1").out
    assert "nothing uses --param m" in qmc(f"{line} --var a=normal --param m=3", status=2).err
