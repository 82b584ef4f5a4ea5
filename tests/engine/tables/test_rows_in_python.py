"""In Python, rows print as the command's table and are still a plain list."""

import copy
import pickle
import subprocess
import sys
from dataclasses import asdict, replace
from html.parser import HTMLParser
from pathlib import Path

import pytest

import qmc_cli
from qmc_cli import ToleranceNotMet, compare, engine, integrate, score, sensitivity


def test_the_package_has_the_engines_public_names():
    assert sorted(qmc_cli.__all__) == sorted(engine.__all__)
    for name in engine.__all__:
        assert getattr(qmc_cli, name) is getattr(engine, name) and name in dir(qmc_cli)
    assert not hasattr(qmc_cli, "METHODS")


@pytest.mark.slow
def test_the_package_loads_nothing_until_asked_and_never_the_command_line():
    code = (
        "import sys, qmc_cli; assert 'numpy' not in sys.modules; "
        "rows = qmc_cli.integrate('x1', n=8); assert 'rich' not in sys.modules; "
        "repr(rows); assert not {'click', 'qmc_cli.cli'} & set(sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


@pytest.mark.parametrize(
    "function, keywords, options",
    [
        (integrate, {"method": ["mc", "qmc", "rqmc"]}, ""),
        (integrate, {"method": ["mc"], "statistic": ["sd"]}, "--method mc --statistic sd"),
        (integrate, {"method": ["mc"], "dry_run": True}, "--method mc --dry-run"),
        (compare, {"exact": 0.25}, "--exact 0.25"),
        (sensitivity, {"confidence": 0.9}, "--confidence 0.9"),
    ],
)
def test_rows_print_as_the_commands_table(qmc, function, keywords, options):
    rows = function("x1*x2", n=64, seed=1, **keywords)
    assert f"{rows}\n" == qmc(f"{function.__name__} x1*x2 -n 64 --seed 1 {options}").out


def test_scores_print_as_the_commands_table(qmc):
    Path("p.csv").write_text("0.25,0.5\n0.75,0.125\n")
    rows = score("p.csv", ["star", "centered"])
    assert f"{rows}\n" == qmc("discrepancy p.csv -m star,centered").out


def test_advice_names_keywords_and_not_flags():
    text = repr(integrate("exp(x1)", method="adaptive", n=8, seed=1))
    assert "Increase `n`" in " ".join(text.split())


def test_a_list_of_one_row_has_its_fields():
    one = integrate("exp(x1)", n=64, seed=1, statistic="sd")
    assert (one.estimate, one.statistic) == (one[0].estimate, "sd") and "lower" in dir(one)
    assert not hasattr(one, "estimat")
    with pytest.raises(AttributeError, match=r"2 rows.*rows\[0\]\.estimate"):
        _ = integrate("x1, x2", n=64, seed=1).estimate
    with pytest.raises(AttributeError, match="dry run"):
        _ = integrate("x1", dry_run=True).estimate


@pytest.fixture
def doubtful():
    with pytest.warns(UserWarning):
        return integrate("x1**-0.9, x1", seed=1, statistic="mean")


@pytest.mark.parametrize(
    "clone", [copy.copy, copy.deepcopy, lambda x: pickle.loads(pickle.dumps(x))]
)
def test_a_copy_is_equal_and_prints_the_same(doubtful, clone):
    assert clone(doubtful) == doubtful
    assert repr(clone(doubtful)) == repr(doubtful) and repr(doubtful).count("doubtful") == 1


def test_a_caveat_is_no_field(doubtful):
    marked, clean = doubtful
    assert list(asdict(marked)) == list(asdict(clean))
    twin = replace(clean, **asdict(marked))
    assert twin == marked and hash(twin) == hash(marked)


@pytest.mark.slow
@pytest.mark.parametrize("library", ["pandas", "polars"])
@pytest.mark.parametrize("count", [1, 2])
def test_data_frames_take_the_rows(library, count):
    with pytest.warns(UserWarning):
        rows = integrate(["x1**-0.9", "x1**-0.9, x1"][count - 1], seed=1)
    frame = pytest.importorskip(library).DataFrame(rows)
    assert list(frame.columns) == list(asdict(rows[0]))
    assert list(frame["estimate"]) == [row.estimate for row in rows]


def test_a_changed_list_prints_as_a_list():
    rows = sensitivity("x1 + 2 * x2", n=64, seed=1)
    rows.reverse()
    assert repr(rows) == repr(list(rows)) and rows._repr_html_() is None
    rows.clear()
    assert repr(rows) == "[]"


def test_an_unmet_tolerance_has_rows_that_say_so():
    with pytest.warns(UserWarning), pytest.raises(ToleranceNotMet, match=r"1\.718\d+ ± ") as caught:
        integrate("exp(x1)", tol=1e-12, max_evaluations=4096, seed=1)
    assert "tolerance not met" in repr(pickle.loads(pickle.dumps(caught.value)).rows)


def test_a_notebook_gets_users_text_as_text():
    name = "<script>alert('&')</script>\x1b"
    rows = integrate(lambda x: {name: x[0], "b": 1 - x[0]}, 1, method=["mc", "rqmc"], n=64, seed=1)
    tags = set()
    texts = []
    parser = HTMLParser()
    parser.handle_starttag = lambda tag, _: tags.add(tag)
    parser.handle_data = texts.append
    parser.feed(rows._repr_html_())
    assert "table" in tags and "script" not in tags
    assert texts.count(name.replace("\x1b", "\\x1b")) == 4  # the answer, and three methods

    class Printer:
        text = texts.append

    rows._repr_pretty_(Printer, False)
    assert texts[-1] == repr(rows) and "\x1b" not in texts[-1]
