"""The table of `integrate` begins with the result to quote, and every table fits 80 columns."""

import re
from pathlib import Path

import pytest
from rich.cells import cell_len

QUICK = "-n 64 --seed 1"
LONG = "the_total_cost_of_the_whole_project_over_all_of_its_years_in_thousands_of_euros"


def answers(out):
    """Return the lines between the heading and the parenthesis."""
    return re.split(r"\n  \([^\n]*(?:confidence|evaluations)", out)[0].splitlines()[1:]


def assert_shows(line, row):
    value, margin = map(float, re.search(r"(\S+) ± (\S+)", line).groups())
    true_margin = max(row["upper"] - row["estimate"], row["estimate"] - row["lower"])
    assert margin == pytest.approx(true_margin, rel=0.05)
    assert value == pytest.approx(row["estimate"], abs=0.05 * true_margin)


@pytest.mark.parametrize("methods", ["", "--method rqmc,mc", "--family halton,lattice"])
def test_the_answer_is_the_number_of_format_value(qmc, methods):
    line = f"integrate exp(x1*x2) {QUICK} {methods}"
    out = qmc(line).out
    last = qmc(line, "--json").rows[-1]
    assert out.startswith("Integral over x1, x2 in [0, 1]\n")
    assert_shows(*answers(out), last)
    assert float(qmc(line, "-f", "value").out) == last["estimate"]
    assert "method" in out and "1,024 evaluations" in out
    assert ("sobol owen has a narrower interval" in " ".join(out.split())) == ("mc" in methods)


@pytest.mark.slow
def test_several_quantities_get_a_line_each_and_no_table_unless_asked(qmc):
    line = f"integrate {{'a':x1+x2,'b':exp(x1)}} --dist normal --statistic mean,sd {QUICK}"
    out = qmc(line).out
    lines = answers(out)
    assert [each.split("  ")[1] for each in lines] == [
        "mean of a",
        "SD of a",
        "mean of b",
        "SD of b",
    ]
    for text, row in zip(lines, qmc(line, "--json").rows[-4:], strict=True):
        assert_shows(text, row)
    assert "─" not in out and "not the spread of the output" in out

    advice = re.search(r"add (--method \S+)\.", " ".join(out.split()))[1]
    listed = qmc(f"{line} {advice}").out
    assert answers(listed) == lines and listed.count("sobol shift") == 4
    assert qmc(line, "-f", "markdown").out.count("| sobol shift |") == 4


@pytest.mark.slow
def test_the_summary_counts_the_intervals_that_do_not_overlap(qmc):
    line = f"integrate exp(x) -d 30 {QUICK} --confidence 0.1"
    rows = qmc(line, "--json").rows
    best = {row["output"]: row for row in rows}
    others = [row for row in rows[:-30] if row["upper"] is not None]
    overlaps = sum(
        max(row["lower"], best[row["output"]]["lower"])
        <= min(row["upper"], best[row["output"]]["upper"])
        for row in others
    )
    assert f"{overlaps} of their 60 intervals" in " ".join(qmc(line).out.split())


def legend(qmc, options):
    return qmc(f"integrate exp(x1*x2) {QUICK} {options}").out.split("\n\n")[2].splitlines()


def test_a_legend_explains_only_what_the_table_shows(qmc):
    mc, rqmc, gain = legend(qmc, "")
    assert mc.startswith("mc: random points. qmc: evenly spread points (sobol)")
    assert "shifted (shift) or scrambled (owen)" in rqmc and gain.startswith("variance reduction")
    rqmc, gain = legend(qmc, "--method rqmc --randomize lms,owen")
    assert "scrambled (lms, owen)" in rqmc and "shift" not in rqmc and "mc" not in gain
    for format in ("csv", "json", "markdown", "value"):
        assert "points." not in qmc(f"integrate exp(x1*x2) {QUICK} -f {format}").out


def test_the_legend_of_every_method_takes_three_lines(qmc):
    lines = legend(qmc, "--method adaptive,midpoint,trapezoid,simpson,mc,qmc,rqmc")
    assert lines[2].startswith("variance reduction") and "simpson: a grid" in " ".join(lines[:2])


@pytest.mark.parametrize(
    "formula, options, subject",
    [
        ("x1 > x2", "--dist normal", "Probability"),
        ("s = x1 + x2; 0 < s < 1 or s > 2", "--dist normal", "Probability"),
        ("x > 0.3", "--dist normal -d 2", "Probabilities"),
        ("x1 > x2", "--bounds 0:2", "Integral"),
        ("1.0 * (x1 > x2)", "--dist normal", "Mean"),
        ("x1 > x2 and 5", "--dist normal", "Mean"),
    ],
)
def test_the_mean_of_a_comparison_is_called_a_probability(qmc, formula, options, subject):
    assert qmc(f"integrate {options} {QUICK}", formula).out.startswith(f"{subject} over")


def test_a_mean_over_a_volume_is_called_an_integral(qmc):
    out = qmc(f"integrate x1**2 --bounds 0:3 --statistic mean,sd {QUICK}").out
    assert [line.split()[0] for line in answers(out)] == ["integral", "SD"]
    weighted = qmc(f"integrate x1,x1 --log-weight y1 --bounds 0:3 {QUICK}").out
    assert [line.split()[0] for line in answers(weighted)] == ["log-mean", "mean"]


def test_a_row_without_an_interval_has_no_more_digits_than_the_best(qmc):
    lines = qmc("integrate exp(x1*x2) --seed 1 -n 1024").out.split("\n\n")[1].splitlines()
    _, unrandomised, _, best = [re.search(r"1\.3\d*", line)[0] for line in lines[-4:]]
    assert len(unrandomised) < len(best)


@pytest.mark.parametrize(
    "line, status, words",
    [
        ("exp(x1) --method qmc", 0, "no error bar"),
        ("x1>2 --seed 1", 0, "no error bar; doubtful"),
        ("x1**-0.9 --seed 1", 0, "doubtful"),
        ("exp(x1) --tol 1e-12 --max-evaluations 4096 --seed 1", 3, "tolerance not met"),
        ("exp(x1) --exact e-1 --seed 1", 0, "actual error"),
    ],
)
def test_an_answer_says_what_is_wrong_with_it_even_when_quiet(qmc, line, status, words):
    (answer,) = answers(qmc(f"integrate {line} -q", status=status).out)
    assert words in answer


@pytest.mark.slow
def test_only_the_rows_at_fault_are_marked(qmc):
    line = "integrate exp(x1),1e6*exp(x1) --tol 1e-3 --max-evaluations 4096 --seed 1"
    fine, rough = answers(qmc(line, status=3).out)
    assert "tolerance" not in fine and "tolerance not met" in rough
    listed = qmc(line, "--randomize", "shift,owen", status=3).out.splitlines()
    assert [" ! " in row for row in listed if "sobol owen" in row] == [False, True]
    assert "Tolerance not met (y2 sobol owen)." in qmc(line, "-f", "markdown", status=3).out
    assert "caveat" not in qmc(line, "--json", status=3).out


@pytest.mark.slow
def test_many_variables_do_not_bury_the_answer(qmc):
    Path("v.txt").write_text("".join(f"v{j}=pert:0,1,{j + 2}\n" for j in range(30)))
    lines = qmc(f"integrate sum(x) --vars v.txt {QUICK}").out.splitlines()
    assert lines[0] == "Mean over 30 variables" and "±" in lines[1]
    assert any(line.startswith("  v0 ~ pert:0,1,2") for line in lines)
    planned = qmc("integrate sum(x) -d 500 -n 64 --dry-run").out.splitlines()
    assert f"{64 * 49:,} evaluations" in planned[1] and len(planned) < 10


def test_sensitivity_explains_its_dimensions_once(qmc):
    out = " ".join(qmc("sensitivity x1*x2,x1+x2,x1-x2*x1 -n 256 --seed 1").out.split())
    assert out.count("mean dimension") == 3
    assert out.count("99% of the variance") == out.count("QMC does best") == 1


@pytest.mark.slow
@pytest.mark.parametrize(
    "line",
    [
        f"integrate k*x1,x2 --sweep k=1e-9,1e9 --statistic mean,sd,p99 --derive {LONG}=y1/y2",
        f"integrate {{'{LONG}':x1*1e-200,'幅広':x2**-0.9}} --statistic sd,p99 --exact 0,0,0,0",
        f"integrate {{'{LONG}':x1,'b':x2}} --method mc,rqmc --on-failure skip --exact 0.5,0.5",
        f"integrate {LONG}*{LONG}2 --var {LONG}=triangular:1.23456789,2,3 --param {LONG}2=1",
        f"integrate {LONG}*2 --var {LONG}=gumbel:1013,558,low=-1e6,high=1e7 --dry-run",
        f"sensitivity {{'{LONG}':{LONG}*b}} --var {LONG}=normal --var b=normal --second-order",
        f"compare {{'{LONG}':x1,'b':x2}} --family sobol,halton,lattice,faure -r 2",
    ],
)
def test_long_names_fit_80_columns(qmc, line):
    out = qmc(f"{line} {QUICK}").out
    assert [each for each in out.splitlines() if cell_len(each) > 80] == []


@pytest.mark.slow
@pytest.mark.parametrize("methods", ["", "--method mc,rqmc"])
def test_a_sweep_has_a_line_and_a_value_for_each_step(qmc, methods):
    line = f"integrate k*x1,k*exp(x1) --sweep k=1,2.5,2.50000000000001 {QUICK} {methods}"
    best = [row for row in qmc(line, "--json").rows if row["randomize"] == "owen"]
    header, _, *lines = qmc(line).out.split("\n\n")[1].splitlines()
    assert header.split() == ["k", "y1", "y2"]
    for text, first, second in zip(lines, best[::2], best[1::2], strict=True):
        value, *cells = re.split(r"  +", text.strip())
        assert float(value) == pytest.approx(first["sweep"])
        assert_shows(cells[0], first)
        assert_shows(cells[1], second)
    printed = qmc(line, "-f", "value").out.splitlines()
    assert list(map(float, printed)) == [row["estimate"] for row in best[1::2]]


def test_a_swept_threshold_keeps_its_name(qmc):
    out = qmc(f"integrate x1 --sweep t=0.3,0.6 --statistic below:t {QUICK}").out
    assert "P(output < t)" in out


def test_given_points_without_replicates_have_no_error_bar(qmc):
    out = qmc("integrate x1*x2 --points -", stdin="0.25,0.5\n0.75,0.5\n").out
    assert out.splitlines()[:2] == ["Mean over x1, x2 at the given points", "  0.25  no error bar"]


@pytest.mark.parametrize(
    "typed, shown",
    [
        ("lognormal:p10=20,p90=80", "lognormal:p10=20,p90=80, median 40"),
        ("uniform:mean=3,sd=1", "uniform:mean=3,sd=1, median 3"),
        ("normal:p10=1,p90=3", "normal:p10=1,p90=3, median 2"),
        ("normal:mean=3,sd=1", "normal:3,1"),
    ],
)
def test_the_heading_repeats_parameters_that_were_converted(qmc, typed, shown):
    for line, name in [(f"a --var a={typed}", "a"), (f"x1 --dist {typed}", "x1")]:
        heading = qmc(f"integrate {line} --dry-run").out.splitlines()[0]
        assert heading == f"Mean over {name} ~ {shown}"


def test_the_names_in_a_formula_are_explained_in_the_order_of_the_coordinates(qmc):
    out = qmc("integrate x*y+z --dry-run").out
    assert "x stands for x1, y stands for x2, z stands for x3" in out
