"""Messages for a newcomer's mistakes name the cause, and their advice works."""

from pathlib import Path

import pytest


@pytest.mark.parametrize(
    "line, advice",
    [
        ("generate sobol 2 8", "set the dimension with -d and the size with -n"),
        ("generate sobol -n 4 --var a=normal b=normal", "repeat the option"),
        ("generate sobol -n 4 --var a=normal:5,1,b=normal:1,1", "define each variable separately"),
        ("generate sobol -d 1 -n 1,000", "write 1000"),
        ("compare x1 -n 64-1024", "write 64..1024"),
        ("integrate a*b --var a=normal --bounds b=0:2", "NAME=uniform:LOW,HIGH"),
        ("sensitivity x1*x2 --method morris", "only Sobol' indices"),
        ("plot --plot a.png", "name it with -o"),
        ("integrate results.csv", "use --values"),
        ("integrate ./solver", "'exec:./solver {x1} {x2}'"),
        ("integrate beam", "did you mean the file beam.py?"),
    ],
)
def test_a_mistake_gets_advice(qmc, line, advice):
    for name in ("results.csv", "solver", "beam.py"):
        Path(name).write_text("")
    Path("solver").chmod(0o755)
    assert advice in qmc(line, status=2).err


def test_levels_are_suggested_only_if_the_columns_share_them(qmc):
    assert "--levels 3" in qmc("discrepancy", stdin="a,b\n1,2\n2,3\n3,1\n", status=1).err
    assert "--levels" not in qmc("discrepancy", stdin="T,P\n20,1\n50,3\n80,2\n", status=1).err


def test_a_relative_tolerance_on_zero_suggests_an_absolute_one(qmc):
    line = "integrate a --var a=normal --rtol 1e-3 --max-evaluations 2^13 --seed 1"
    assert "add an absolute tolerance with --tol" in qmc(line, status=3).err
    (row,) = qmc(line, "--tol", 1e-2, "--json").rows
    assert row["lower"] < 0 < row["upper"]


def test_a_score_that_is_known_to_be_too_high_is_said_to_exceed(qmc):
    # The one point 0.9 has the star discrepancy 0.9.
    result = qmc("discrepancy --max 0.5", stdin="0.9\n", status=3)
    assert "the score exceeds --max 0.5" in result.err


def test_centring_warns_where_it_can_make_points_equal(qmc):
    centred = qmc("generate kronecker -d 1 -n 64 --center -f txt")
    assert len(set(centred.out.split())) < 64 and "share a cell" in centred.err
    seeded = qmc("generate kronecker -d 1 -n 64 --seed 1 --dist normal -f txt")
    assert len(set(seeded.out.split())) == 64 and not seeded.err


@pytest.mark.slow
def test_a_models_own_time_out_is_not_blamed_on_the_option(qmc):
    Path("model.py").write_text("def f(x):\n    raise OSError('the connection timed out')")
    message = qmc("integrate model.py -d 1 --on-failure skip --seed 1", status=1).err
    assert "the connection timed out" in message and "--timeout" not in message
