"""The picture of `qmc integrate --plot`, and the histogram of `qmc plot`."""

import re
import sys
from pathlib import Path

import pytest

RUN = "--method rqmc --randomize owen -n 64 -r 8 --seed 1"
PLOTTING_COMMANDS = ["integrate x1 -n 16", "compare x1 -n 16,32", "sensitivity x1*x2 -n 16"]


@pytest.fixture
def draw(qmc, monkeypatch):
    """Returns the picture in the terminal, which must fit 80 columns and need no extra."""
    monkeypatch.setitem(sys.modules, "matplotlib", None)

    def call(integrand, options="", status=0):
        line = f"integrate {RUN} {options} -o report.txt --plot - --"
        text = qmc(line, integrand, status=status).out
        assert max(map(len, text.splitlines())) <= 80
        return text

    return call


def value_under(text, character):
    """Read off the first horizontal axis where this character first stands above it."""
    lines = text.splitlines()
    axis = next(k for k, line in enumerate(lines) if "└" in line)
    column = next(line.index(character) for line in lines[:axis] if character in line[8:])
    ticks = [match.start() for match in re.finditer("┬", lines[axis])]
    labels = [float(word) for word in lines[axis + 1].split()]
    return labels[0] + (column - ticks[0]) * (labels[-1] - labels[0]) / (ticks[-1] - ticks[0])


@pytest.mark.parametrize(
    "options, label, place",
    [
        ("--statistic p90", "90th percentile = ", 81),
        ("--statistic mean", "mean = ", 100 / 3),
        ("--statistic above:60", "P(output > 60) = ", 60),
        ("--statistic below:t --param t=70", "P(output < t) = ", 70),
    ],
)
def test_a_statistic_is_marked_at_its_place(draw, options, label, place):
    text = draw("100*x1^2", options)
    assert label in text
    assert value_under(text, "┊") == pytest.approx(place, abs=3)


def test_an_integral_is_not_marked_as_if_it_were_a_value(draw):
    text = draw("x1", "--bounds 0:1.5")
    assert "integral = 1.12" in text
    assert "┊" not in text


def test_an_unbounded_region_has_no_histogram(draw):
    text = draw("exp(-x1)", "--bounds 0:inf")
    assert "● integral" in text
    assert "Histogram" not in text


def test_a_log_weight_weights_the_histogram_and_gets_none(draw):
    text = draw("y = x1 < 0.5, w = log(3)*(x1 < 0.5)", "--log-weight w")
    assert "25% at 0;  75% at 1" in text
    assert text.count("Histogram") == 1


def test_a_control_variate_gets_no_histogram_but_both_sides_of_a_correlation_do(draw):
    assert draw("y = x1^2, c = x1", "--control c=0.5").count("Histogram") == 1
    assert draw("y = x1^2, c = x1", "--statistic corr:y:c").count("Histogram") == 2


def test_many_outputs_and_sweeps_are_curves(draw):
    assert "output (y1 to y9)" in draw("cumsum(x)", "-d 9")
    text = draw("k*x1", "--sweep k=8,0,2")
    assert value_under(text, "●") == pytest.approx(8, abs=0.2)  # The highest comes first.


def test_categories_whose_names_do_not_fit_get_a_key(draw):
    names = [f"a_long_name_{letter}" for letter in "abcdefgh"]
    text = draw(", ".join(f"{name} = x1" for name in names))
    assert all(f"{k}: {name}" in text for k, name in enumerate(names, 1))


@pytest.mark.slow
def test_a_missed_tolerance_is_drawn_and_said(qmc):
    result = qmc("integrate x1 --tol 1e-15 --max-evaluations 4096 --seed 1 --plot -", status=3)
    assert "(tolerance not met)" in result.out.partition("Histogram")[2]


@pytest.mark.parametrize("format", ["json", "csv", "value", "markdown"])
def test_a_picture_in_the_terminal_stays_out_of_the_data(qmc, format):
    line = f"integrate x1 {RUN} -f {format}"
    result = qmc(f"{line} --plot -")
    assert result.data == qmc(line).data
    assert "Histogram" in result.err


def test_a_picture_in_the_terminal_follows_the_table(qmc):
    table = qmc(f"integrate x1 {RUN}").out
    assert qmc(f"integrate x1 {RUN} --plot -").out.startswith(f"{table}\nHistogram")


def test_one_column_of_a_saved_run_is_the_same_histogram(qmc, draw):
    def bars(text):
        return [line.replace("┊", " ").rstrip() for line in text.splitlines() if "█" in line]

    expected = bars(draw("cost = exp(x1 + x2)", "--save run.csv"))
    assert bars(qmc("plot run.csv --columns cost").out) == expected != []


def test_users_text_cannot_steer_the_terminal(qmc):
    text = qmc("plot", stdin="a\x1b[2Jb\n1.5\n2.5\n").out
    assert "Histogram: a\\x1b[2Jb" in text


@pytest.mark.slow
@pytest.mark.parametrize("command", PLOTTING_COMMANDS)
def test_a_bad_path_fails_before_the_run(qmc, command):
    name, _, *options = command.split()
    line = f"{name} log(x1-2) {' '.join(options)} --plot"  # This integrand fails everywhere.
    assert "cannot write no/p.png" in qmc(f"{line} no/p.png", status=1).err
    assert ".png, .svg or .pdf" in qmc(f"{line} p.txt", status=2).err
    assert "would replace" in qmc(f"{line} p.svg -f csv -o ./p.svg", status=2).err
    assert "journal" in qmc(f"{line} p.svg --journal p.svg", status=2).err
    qmc(f"{command} --plot p.png --dry-run")
    assert list(Path().iterdir()) == []


@pytest.mark.slow
def test_the_picture_does_not_replace_the_saved_values(qmc):
    assert "--save" in qmc("integrate x1 --plot p.svg --save p.svg", status=2).err


@pytest.mark.slow
@pytest.mark.parametrize(
    "integrand, options, texts",
    [
        (
            "maximum(x1 - 0.5, 0)",
            "--statistic p90,sd",
            ["90th percentile = 0.", "SD = 0.", "50% at 0"],
        ),
        ("a = 1e307*x1, b = x1 < 0.25", "--derive c=2*b", ["1e307", "75%", "c = 0.5"]),
        ("1/x1", "", ["Not shown: ", "(doubtful)"]),
        ("lambda x, k: len(k)*x[0]", r"-d 1 --sweep k=$\no{$,_b", [r"$\no{$", "_b", "Bars show"]),
        ("k*x1", "--sweep k=1:3:1 --statistic mean,p90", ["90th percentile", "Bands show"]),
    ],
)
def test_a_file_has_its_labels_and_repeats_byte_for_byte(qmc, integrand, options, texts):
    qmc(f"integrate {RUN} {options} --plot p.svg", integrand)
    first = Path("p.svg").read_text(encoding="utf-8")
    assert [text for text in texts if text not in first] == []
    qmc(f"integrate {RUN} {options} --plot p.svg", integrand)
    assert Path("p.svg").read_text(encoding="utf-8") == first
