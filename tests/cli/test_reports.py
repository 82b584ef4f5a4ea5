"""Tables for people, and users' text in files that a spreadsheet may open."""

import csv
import io
import re
from pathlib import Path

import pytest

from qmc_cli.formats.write.destination import Output

FAMILIES = "--family sobol,halton,lattice --seed 1"


def decimal_numbers(text):
    return set(re.findall(r"\d+\.\d+(?:e[-+]\d+)?", text))


@pytest.mark.parametrize(
    "line",
    [
        f"integrate exp(x1*x2)*1e-7 --exact 1.3179021514544e-7 {FAMILIES} -n 256",
        f"integrate {{'a_long_name_for_an_output':x1,'b':x2}} --exact 0.5,0.5 {FAMILIES} -n 64",
        f"compare exp(x1*x2) --exact 1.3179021514544 {FAMILIES} -n 16..64 -r 4",
    ],
)
def test_tables_fit_80_columns_and_keep_every_figure(qmc, monkeypatch, line):
    table = qmc(line).out
    monkeypatch.setattr(Output, "width", 1000)
    unsplit = qmc(line).out
    assert max(map(len, table.splitlines())) <= 80
    assert len(decimal_numbers(unsplit)) > 9
    assert decimal_numbers(unsplit) <= decimal_numbers(table)


@pytest.mark.parametrize("format, separator", [("csv", ","), ("tsv", "\t")])
def test_names_in_reports_never_run(qmc, format, separator):
    """A spreadsheet would run a cell that starts with =, - or @, unless an apostrophe is first."""
    text = "replicate,=1+1,-x,@y\n0,-1,1,1\n1,-2,2,2\n"
    out = qmc(f"integrate --values - -f {format}", stdin=text).out
    rows = list(csv.DictReader(io.StringIO(out), delimiter=separator))
    assert [row["output"] for row in rows] == ["'=1+1", "'-x", "'@y"]
    assert rows[0]["estimate"] == "-1.5"
    Path("=p.csv").write_text("0.5\n")
    out = qmc(f"discrepancy =p.csv - -m star -f {format}", stdin="0.5\n").out
    assert [line.split(separator)[0] for line in out.splitlines()] == ["file", "'=p.csv", "-"]


@pytest.mark.parametrize(
    "line",
    ["generate halton -n 2 --var o=choice:-O2,=A1", "thin all.csv -n 2 --seed 1 --columns o"],
)
def test_data_is_unchanged_unless_asked(qmc, line):
    Path("all.csv").write_text("o\n-O2\n=A1\n")
    plain = qmc(line)
    escaped = qmc(line, "--escape-formulas")
    assert plain.out == "o\n-O2\n=A1\n"
    assert plain.err.count("--escape-formulas") == 1
    assert escaped.out == "o\n'-O2\n'=A1\n"
    assert "formula" not in escaped.err
    assert "formula" not in qmc(line, "-f", "jsonl").err
    qmc(line, "-f", "jsonl", "--escape-formulas", status=2)


def test_numbers_are_no_formulas(qmc):
    text = 'x,y\n-1.5,-\n+2,-5%\n-1e-3,-inf\n"-1,999.5",a\n'
    assert qmc("thin -n 4 --seed 1 --columns x --escape-formulas", stdin=text).out == text


@pytest.mark.parametrize("command", ["generate", "integrate", "compare", "optimize", "sensitivity"])
def test_examples_and_common_options_start_on_the_first_screen(qmc, command):
    screen = qmc(f"{command} -h").out.splitlines()[:25]
    assert "Examples:" in screen
    assert "Common options:" in screen  # test_help.py limits the length of the whole.


def test_a_parameter_given_twice_is_refused(qmc):
    assert "'k' more than once" in qmc("integrate k*x --param k=1 --param k=2", status=2).err
