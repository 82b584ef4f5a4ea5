"""The plots of `qmc plot` and `qmc compare --plot`, in the terminal and as pictures."""

import sys
from pathlib import Path

import numpy as np
import pytest

BRAILLE = range(0x2800, 0x2900)  # The offset of a character in this block has a bit for each dot.
POINT_COLOUR = np.array([0x1F, 0x4E, 0x79]) / 255


def count_dots(text):
    patterns = [ord(char) - BRAILLE.start for char in text if ord(char) in BRAILLE]
    return sum(pattern.bit_count() for pattern in patterns)


def test_each_point_is_a_dot_in_its_place(qmc):
    lines = qmc("plot", stdin="0,0\n1,1\n0,1\n").out.splitlines()
    _title, _top_frame, top, *middle, bottom, _bottom_frame = lines
    assert (top[1], top[-2], bottom[1]) == ("⠁", "⠈", "⡀")
    assert count_dots("".join(middle)) == 0


@pytest.mark.parametrize("dim, panels", [(2, 1), (3, 3), (9, 6)])
def test_projections_fit_80_columns_and_need_no_extra(qmc, monkeypatch, dim, panels):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    data = qmc(f"generate sobol -d {dim} -n 32").data
    text = qmc("plot", stdin=data).out
    assert count_dots(text) == 32 * panels
    assert max(map(len, text.splitlines())) <= 80
    assert "[plot]" in qmc("plot -o p.png", stdin=data, status=1).err


def test_one_column_under_an_overlay_is_drawn_against_its_row(qmc):
    text = qmc("plot --boxes 1", stdin=qmc("generate sobol -d 1 -n 32").data).out
    assert count_dots(text) == 32
    assert "row 0..32" in text


def test_overlays_and_files_side_by_side(qmc):
    qmc("generate sobol -d 2 -n 16 -o a.csv")
    qmc("generate random -d 2 -n 16 --seed 1 -o b.csv")
    text = qmc("plot a.csv b.csv --boxes 4x4 --worst-box").out
    star = float(qmc("discrepancy a.csv -m star -f value").out)
    assert f"star discrepancy {star:.4g}" in text
    assert "┃" in text  # a side of the worst box
    assert "▏" in text  # a line between elementary boxes
    titles = text.splitlines()[0]
    assert "a.csv" in titles and "b.csv" in titles
    assert "outside [0, 1]" in qmc("plot --worst-box", stdin="2.5,3\n", status=1).err


@pytest.mark.slow
@pytest.mark.parametrize(
    "format, magic", [("png", b"\x89PNG"), ("svg", b"<?xml"), ("pdf", b"%PDF")]
)
def test_pictures_repeat_byte_for_byte(qmc, format, magic):
    # The first column's name would fail if matplotlib read it as TeX.
    data = r"$\nope{$,b,c" + "\n0.1,0.2,0.3\n0.5,0.9,0.4\n"
    command = f"plot --worst-box --boxes 2 -f {format}"
    first = qmc(command, stdin=data).data
    again = qmc(command, stdin=data).data
    assert first == again
    assert first.startswith(magic)


def test_a_picture_shows_the_points(qmc):
    from matplotlib.image import imread

    qmc("plot -o p.png", stdin="0.05,0.95\n")
    image = imread("p.png")[..., :3]
    colour_distance = np.abs(image - POINT_COLOUR).sum(axis=2)
    point_pixels = np.argwhere(colour_distance < 0.01)
    assert len(point_pixels) > 20
    top_left_corner = np.array(image.shape[:2]) / 4
    assert (point_pixels < top_left_corner).all()


def test_a_convergence_plot_shows_errors_that_are_only_bounded(qmc):
    qmc("compare exp(x1) -n 2^8,2^9 --method mc,adaptive --seed 1 --plot c.svg")
    assert "Adaptive QMC (adaptive): at most" in Path("c.svg").read_text()


def test_a_convergence_plot_names_its_guides_and_methods(qmc):
    qmc("compare exp(x1) -n 2^4..2^8 --seed 1 --plot c.svg")
    svg = Path("c.svg").read_text(encoding="utf-8")
    for label in (
        "1/√n",
        "1/n",
        "Monte Carlo (mc)",
        "QMC, Owen scrambling (sobol owen)",
        "slope -1",
    ):
        assert label in svg


def test_a_crowded_legend_has_only_the_names_in_the_table(qmc):
    qmc("compare x1*x2 -n 16,32 --family sobol,halton,faure,niederreiter --seed 1 --plot c.svg")
    svg = Path("c.svg").read_text(encoding="utf-8")
    assert "sobol owen, slope" in svg
    assert "Owen scrambling" not in svg
