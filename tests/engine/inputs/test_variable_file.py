"""The file of --vars: NAME=DIST lines, tables with a header, and SALib's parameter files."""

import csv
import io
import random

import numpy as np
import pytest
from scipy import stats

from qmc_cli import generate, integrate
from qmc_cli.engine.context import Context
from qmc_cli.engine.inputs.variables.reader import read_variable_file
from qmc_cli.errors import QmcError


@pytest.fixture
def read(tmp_path):
    """Reads a file whose lines are joined by " / ", and keeps the notes and warnings."""

    def call(text):
        path = tmp_path / "vars.txt"
        path.write_text(text.replace(" / ", "\n"), encoding="utf-8")
        call.notes = []
        call.warnings = []
        context = Context(note=call.notes.append, warn=call.warnings.append)
        variables = read_variable_file(str(path), context).variables
        return " / ".join(f"{name}={text}" for name, text in variables)

    return call


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        # What was always read.
        ("a = normal:1, 2 # mm / b,c=dirichlet:1,2", "a=normal:1, 2 / b,c=dirichlet:1,2"),
        ("a 1, 5 / b\t\t2.000\t3.000 #x", "a=uniform:1,5 / b=uniform:2.000,3.000"),
        (
            "# name lower upper group dist / m 10 2 NA norm / k=choice:1",
            "m=normal:10,2 / k=choice:1",
        ),
        ("a 0 1 / b 0 1 / mean 0 1", "a=uniform:0,1 / b=uniform:0,1 / mean=uniform:0,1"),
        ("a 0 1 / k 1 2=normal", "a=uniform:0,1 / k 1 2=normal"),
        # Names and dialects.
        ("Layer 1,2,5 / Bed 2,3,9", "Layer 1=uniform:2,5 / Bed 2=uniform:3,9"),
        ("Layer 1\t2\t5", "Layer 1=uniform:2,5"),
        ('"Layer 1" 2 5', "Layer 1=uniform:2,5"),
        ("Bolt #2,1,5 # size 3", "Bolt #2=uniform:1,5"),
        ("sep=; / load;800;1.200 / span;2,5;3,5", "load=uniform:800,1200 / span=uniform:2.5,3.5"),
        ('a,"1,200.5","1,500"', "a=uniform:1200.5,1500"),
        ("a,-pi,2*pi / b,1D-1,a", "a=uniform:-pi,2*pi / b=uniform:1e-1,a"),
        ("Inputs 2024 / a,1,5 /  / Made by me", "a=uniform:1,5"),
        ('"a=normal:1,2",, / ,, / b=normal:1,2,', "a=normal:1,2 / b=normal:1,2"),
        ("load,normal:10,2", "load=normal:10,2"),
        # Headers.
        ("| name | min | max | / |---|---|---| / | a | 1 | 2 |", "a=uniform:1,2"),
        ("Name  Min  Max / ----  ---  --- / a  1  2", "a=uniform:1,2"),
        ("name\t\tmin\tmax / a\t\t1\t2 / longer\t3\t4", "a=uniform:1,2 / longer=uniform:3,4"),
        ("#,Item,Lower bound,Upper bound / 1,a,1,2", "a=uniform:1,2"),
        ("name,min,max / ,mm,mm / a,1,2", "a=uniform:1,2"),
        ('name,min,max,note / a,1,2,"E = 3, #4"', "a=uniform:1,2"),
        ("name,min,max,step / a,1,2,0.5", "a=uniform:low=1,high=2,step=0.5"),
        ("name,dist / a,normal:10,2 / b,normal", "a=normal:10,2 / b=normal"),
        ("name,low,base,high,Type / a,1,2,4,Triangle", "a=triangular:low=1,mode=2,high=4"),
        ("name,min,SD,nominal,dist / a,0,2,10,Gaussian", "a=normal:mean=10,sd=2,low=0"),
        ("name,dist,mean,sd,Lower cutoff / a,normal,1,2,0", "a=normal:mean=1,sd=2,low=0"),
        ("name,min (kN m),max (kN m) / a,1,2", "a=uniform:1,2"),
        ("Symbol,Parameter,min,max / a,Layer 1,1,2", "a=uniform:1,2"),
        ("name;min;max;note / b;3;5;prior=uniform", "b=uniform:3,5"),
        ("name,min,max,note / b,3,5,prior=normal:0", "b=uniform:3,5"),
        ("name;min;max / a;1,5;2 / Total=uniform:4,7;;", "a=uniform:1.5,2 / Total=uniform:4,7"),
        ("name,dist,base,sd / a,fixed,3, / b,Constant,4,0", "a=choice:3 / b=choice:4"),
        ("name,dist,mean,sd,max / a,normal,1,2,inf", "a=normal:mean=1,sd=2,high=inf"),
        ("name,min,max / a,0,pi / b,0,a", "a=uniform:0,pi / b=uniform:0,a"),
        ("name,dist / a,fixed:3", "a=choice:3"),
        ("name,min,max / # from 2019 / ##b,3,5 / a,1,2", "a=uniform:1,2"),
        ('a=normal # 0, 1 / 5"=normal # 5" pipe', 'a=normal / 5"=normal'),
        ("Bolt #2=uniform:1,5 # M8", "Bolt #2=uniform:1,5"),
        ("name,P90,P10,dist / a,8,2,Log-normal", "a=lognormal:p90=8,p10=2"),
    ],
)
def test_what_has_one_reading_is_read(read, text, expected):
    assert read(text) == expected
    assert read.warnings == []


def test_a_comment_that_denies_the_bounds_gives_a_warning_since_releases_read_them(read):
    assert read("# mean +/- 2 sd / a 1 2") == read("a 1 2")
    read("# name mean sd / a 1 2")
    assert "not bounds" in read.warnings[-1]


@pytest.mark.parametrize(
    ("text", "advice", "mended"),
    [
        ("Layer 1 2 5", '"Layer 1"', '"Layer 1" 2 5'),
        ("name min max / Layer 1 2 5", "double quotes", 'name min max / "Layer 1" 2 5'),
        ("name,mean,sd / a,1,2", "'distribution'", "name,mean,sd,distribution / a,1,2,normal"),
        ("name,nominal,tolerance / a,1,2", "name,min,max", "name,min,max / a,-1,3"),
        ("name,min,mode,max / a,1,2,4", "'nominal'", "name,min,nominal,max / a,1,2,4"),
        ("name,low,base,high / a,1,2,4", "triangular", "name,low,base,high,dist / a,1,2,4,pert"),
        ("name,foo,bar / a,1,2", "do not say", "name,min,max / a,1,2"),
        (",a,b / min,1,2 / max,3,4", "one variable in each row", "name,min,max / a,1,3"),
        ("name,dist,p1,p2 / a,normal,1,2", "mean or sd", "name,dist,mean,sd / a,normal,1,2"),
        ("name,dist,mean,sd / a,normal,1,", "mean=MEAN,sd=SD", "a=normal:mean=1,sd=2"),
        ("name,lb,ub,group,dist / a,1,2,g,norm", "delete its header", "a,1,2,g,norm"),
        ("name,dist,min / a,normal:1,2,0", "double quotes", 'name,dist / a,"normal:1,2,low=0"'),
        ("name,dist,nominal,sd (%) / a,normal,9,5", "one unit", "name,dist,mean,sd / a,normal,9,1"),
        ("name,low (P10),high (P90) / a,1,2", "p10", "name,p10,p90,dist / a,1,2,normal"),
        ("name,nominal,min,max / a,25,-1,1", "deviations", "name,nominal,min,max / a,25,24,26"),
        ("name,min,max,scale / a,1,2,log", "loguniform", "name,min,max,dist / a,1,2,loguniform"),
        ("a,1,2,normal", "a=normal:MEAN,SD", "a=normal:1,2"),
        ("a,1,2,unif / b,10,20,norm", "NA before", "a,1,2,NA,unif / b,10,20,NA,norm"),
        ("name,min,max,unit / a,1,2,1000", "[1000]", "name,min,max,unit / a,1,2,[1000]"),
        ("name,min,max,shift / a,1,2,9", "'note'", "name,min,max,note / a,1,2,9"),
        ("name,min,max,factor / a,1,2,1000", "in the model", "name,min,max / a,1,2"),
        ("name,dist,Range / a,uniform,4-5", "min, max", "name,dist,min,max / a,uniform,4,5"),
        ('name,dist,parameters / a,normal,"9, 1"', "mean, sd", "name,dist,mean,sd / a,normal,9,1"),
        ("name,dist,note / a,exponential,rate=3", "a=exponential:", "a=exponential:rate=3"),
        ("name,min (95% CI),max (95% CI) / a,1,2", "p10", "name,p10,p90,dist / a,1,2,normal"),
        (
            "name,dist,mean (geometric),sd (geometric) / a,lognormal,10,1.5",
            "median and gsd",
            "name,dist,median,gsd / a,lognormal,10,1.5",
        ),
        ("name,dist,mean / a,lognormal,30", "named mean, sd", "a=lognormal:mean=30,sd=6"),
        ("name,dist,base / a,lognormal,30", "named mean, sd", "a=lognormal:mean=30,sd=6"),
        ("name,dist,mu / a,lognormal,3", "named mu, sigma", "a=lognormal:mu=3,sigma=1"),
        ("name,dist,median / a,lognormal,3", "median=,gsd=", "a=lognormal:median=3,gsd=2"),
        ("name,dist,min,max / a,fixed,1,2", "line 2: a constant", "a=choice:1"),
        ("name,dist / a,TBD", "line 2: 'TBD'", "name,dist / a,normal"),
        ("name,min,max / a,1,TBD", "line 2: 'TBD'", "name,min,max / a,1,2"),
        ("a,1,2,mm", "name,min,max,unit", "name,min,max,unit / a,1,2,mm"),
        ("a,1,5,2,5", "semicolons", "a;1,5;2,5"),
        ("a,1,2,NA,truncnorm", "low=LOW,high=HIGH", "a=normal:1,1,low=1,high=2"),
        ("a,1,2,NA,triang", "a=triangular:LOW,MODE,HIGH", "a=triangular:1,1.5,2"),
        ("name,5%,95% / a,1,2", "do not say", "name,min,max / a,1,2"),
        ("a,1,2 / name,mean,sd / b,1,2", "at the top", "name,min,max / a,1,2"),
        ("name,min,max,unit / a,1,200,1500", "split", 'name,min,max,unit / a,"1,200.0",1500'),
        ("a,5,5", "a=choice:5", "a=choice:5"),
        ("a,10,2", "a=normal:10,2", "a=normal:10,2"),
        ("a,1,2 / a,2,3", "first on line 1", "a,1,2 / b,2,3"),
        ("a,5%,10%", "0.05", "a,0.05,0.1"),
        ("m,1,2 / a,2 m,3 m", "no unit", "m,1,2 / a,2,3"),
        ("a;1.234;1.500", "1234 or as 1.2340", "a;1.2340;1.5000"),
        ("a,(1.5),3", "-1.5", "a,-1.5,3"),
        ("a,2024-01-05,3000", "not a number", "a,2024,3000"),
        ("a,,5", "two numbers", "a,1,5"),
        ("name,min,max / % Cr,16,18", "double quotes", 'name,min,max / "% Cr",16,18'),
    ],
)
def test_what_has_several_readings_is_refused_with_advice_that_works(read, text, advice, mended):
    with pytest.raises(QmcError) as refusal:
        read(text)
    assert advice in str(refusal.value)
    assert "=" in read(mended)


def test_the_order_the_case_and_the_dialect_of_a_table_do_not_matter(read):
    rng = random.Random(1)
    for _ in range(60):
        separator = rng.choice(",;\t|")
        mark = rng.choice(".,") if separator != "," else "."
        bounds = [sorted(k / 100 for k in rng.sample(range(-99999, 99999), 2)) for _ in range(3)]
        names = rng.sample(["a", "Layer 1", "E, wet", "max", "x;y", "σ₀ 2"], 3)
        low, high = ([f"{pair[j]:.2f}".replace(".", mark) for pair in bounds] for j in (0, 1))
        columns = [
            [rng.choice(["Parameter", "NAME", "variable name"]), *names],
            [rng.choice(["Min", "lower_bound", "LOW", "Minimum value"]), *low],
            [rng.choice(["Max", "upper limit", "HIGH", "UB"]), *high],
            ["Description", "1, 2; 3", "k = 4", ""],
        ]
        rng.shuffle(columns)
        text = io.StringIO()
        csv.writer(text, delimiter=separator).writerows(zip(*columns, strict=True))
        expected = [f"{n}=uniform:{a:.2f},{b:.2f}" for n, (a, b) in zip(names, bounds, strict=True)]
        assert read(text.getvalue()) == " / ".join(expected), text.getvalue()
        assert "ignored the column 'Description'" in read.notes[0]


@pytest.mark.parametrize("row", ["# of pumps,,3,5", "#cycles,poisson:3"])
def test_a_comment_that_may_be_a_variable_gets_a_warning(read, row):
    assert read(f"name,dist,min,max / a,,1,2 / {row}") == "a=uniform:1,2"
    assert "line 3" in read.warnings[0]


def test_a_total_is_noticed_though_its_sd_is_no_sum(read):
    rows = "name,dist,mean,sd / a,normal,10,3 / b,normal,20,4 / Total cost,normal,"
    assert read(f"{rows}30,5").endswith("Total cost=normal:mean=30,sd=5")
    assert "may sum up" in read.warnings[0]
    read(f"{rows}90,5")
    assert read.warnings == []


def test_a_header_of_numbers_gets_a_warning(read):
    read("name,0.05,0.95 / a,1,2")
    assert "if the line is a header" in read.warnings[0]


@pytest.mark.parametrize("last", ["Total,4,7", "Gesamt,,7", ",4,7", "Average,2,3.5"])
def test_a_row_of_totals_under_a_header_is_left_out(read, last):
    assert read(f"name,min,max / a,1,2 / b,3,5 / {last}") == "a=uniform:1,2 / b=uniform:3,5"
    assert "left out" in read.warnings[0]


@pytest.mark.parametrize(
    ("top", "name", "bounds"),
    [
        ("name,min,max", "Overall height", "4,7"),
        ("name,min,max", "Average wind", "2,3.5"),
        ("name,min,max", "Yhteensä", "4,7"),
        ("name,min,max", "total", "9,17"),
        ("", "Total", "4,7"),
    ],
)
def test_a_doubtful_total_is_kept_with_a_warning_that_can_be_silenced(read, top, name, bounds):
    rows = f"{top} / a,1,2 / b,3,5 / "
    assignment = f"{name}=uniform:{bounds}"
    assert read(f"{rows}{name},{bounds}").endswith(assignment)
    assert assignment in read.warnings[0]
    assert read(rows + assignment).endswith(assignment)
    assert read.warnings == []


@pytest.mark.parametrize(
    ("row", "law"),
    [
        ("2,5,NA,unif", stats.uniform(2, 3)),
        ("2,5,NA,logunif", stats.loguniform(2, 5)),
        ("2,5,NA,norm", stats.norm(2, 5)),
        ("2,0.5,NA,lognorm", stats.lognorm(0.5, scale=np.exp(2))),
        ("2,5,NA,weibull", stats.weibull_min(2, scale=5)),
        ("3,0.25,NA,triang", stats.triang(0.25, scale=3)),
    ],
)
def test_the_distributions_of_salib(tmp_path, row, law):
    (tmp_path / "v").write_text(f"a,{row}\n")
    points = generate("sobol", n=16, seed=1, vars=tmp_path / "v")["a"]
    cube = np.ravel(generate("sobol", dim=1, n=16, seed=1))
    np.testing.assert_allclose(points, law.ppf(cube), rtol=1e-9)


def first_indices(result):
    return {row["variable"]: row["first"] for row in result.rows if row["first"] is not None}


def test_groups_are_those_of_sensitivity_unless_replaced(qmc, tmp_path):
    (tmp_path / "v").write_text("a,0,1,pair\nb,0,2,pair\nc,0,2,NA\n")
    line = "sensitivity a+b+c --vars v -n 256 -r 4 --seed 1 --json"
    assert first_indices(qmc(line)) == pytest.approx({"pair": 5 / 9, "c": 4 / 9}, abs=0.02)
    replaced = qmc(f"{line} --group h=b,c")
    assert first_indices(replaced) == pytest.approx({"a": 1 / 9, "h": 8 / 9}, abs=0.02)
    assert "replaces the groups" in replaced.err
    assert "remove the groups" in qmc(f"{line} --corr a:b=0.5", status=2).err
    assert "only sensitivity uses" in qmc("generate sobol -n 2 --vars v").err


@pytest.mark.parametrize("options", ["", "--vars v", "--vars v --surrogate --seed 1"])
def test_a_design_with_groups_and_blanks_comes_back(qmc, tmp_path, options):
    (tmp_path / "v").write_text(
        "name,min,max,group\nLayer 1,0,1,Top soil\nLayer 2,0,2,Top soil\nBed 2,0,2,\n"
    )
    head, *rows = qmc("sensitivity --design --vars v -n 64 -r 4 --seed 1").out.splitlines()
    results = [f"{row},{sum(map(float, row.split(',')[-3:]))}" for row in rows]
    (tmp_path / "r.csv").write_text("\n".join([f"{head},y", *results]))
    indices = first_indices(qmc(f"sensitivity --values r.csv {options} --json"))
    assert indices == pytest.approx({"Top soil": 5 / 9, "Bed 2": 4 / 9}, abs=0.05)


def test_names_with_blanks_can_be_correlated(tmp_path):
    (tmp_path / "v").write_text("Layer 1,0,1,NA,norm\nBed 2,0,1,NA,norm\n")
    points = generate("sobol", n=1024, seed=1, vars=tmp_path / "v", corr={"Layer 1:Bed 2": 0.5})
    assert np.corrcoef(points["Layer 1"], points["Bed 2"])[0, 1] == pytest.approx(0.5, abs=0.01)


@pytest.mark.parametrize("formula", ["2 * Layer 1", "2 * Layer_1"])
def test_a_formula_is_told_how_to_name_a_variable(tmp_path, formula):
    (tmp_path / "v").write_text("Layer 1,2,5\n")
    with pytest.raises(QmcError, match="rename it to Layer_1"):
        integrate(formula, vars=tmp_path / "v")


def test_a_cell_may_use_a_swept_parameter(qmc, tmp_path):
    (tmp_path / "v").write_text("name,min,max\na,0,2*k\n")
    rows = qmc("integrate a --vars v --sweep k=1,3 --method rqmc --randomize owen --json").rows
    assert [row["estimate"] for row in rows] == pytest.approx([1, 3], abs=1e-3)


def test_a_sheet_of_a_workbook(qmc, tmp_path):
    openpyxl = pytest.importorskip("openpyxl")
    book = openpyxl.Workbook()
    book.active.append(["k=normal:1,2"])
    sheet = book.create_sheet("Inputs")
    for row in (["My inputs"], [], ["#", "Name", "Min", "Max"], [1, "Layer 1", 1.234, "2*pi"]):
        sheet.append([None, *row])
    book.save(tmp_path / "book.xlsx")
    line = "generate sobol -n 2 --seed 1"
    expected = qmc(line, "--var", "Layer 1=uniform:1.234,2*pi").out
    assert qmc(f"{line} --vars book.xlsx:Inputs").out == expected
    assert qmc(f"{line} --vars book.xlsx:Sheet").out == qmc(f"{line} --var k=normal:1,2").out
