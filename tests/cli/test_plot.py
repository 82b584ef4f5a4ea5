import sys
from pathlib import Path

import numpy as np
import pytest


def dots(text):
    return sum((ord(c) - 0x2800).bit_count() for c in text if 0x2800 <= ord(c) < 0x2900)


def test_each_point_is_a_dot_in_its_place(qmc):
    _, _, top, *middle, bottom, _ = qmc("plot", stdin="0,0\n1,1\n0,1\n").out.splitlines()
    assert (top[1], top[-2], bottom[1]) == ("⠁", "⠈", "⡀") and dots("".join(middle)) == 0


@pytest.mark.parametrize("dim, panels", [(1, 1), (2, 1), (3, 3), (9, 6)])
def test_projections_fit_80_columns_and_need_no_extra(qmc, monkeypatch, dim, panels):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    data = qmc(f"generate sobol -d {dim} -n 32").data
    text = qmc("plot", stdin=data).out
    assert dots(text) == 32 * panels and max(map(len, text.splitlines())) <= 80
    assert "[plot]" in qmc("plot -o p.png", stdin=data, status=1).err


def test_overlays_and_files_side_by_side(qmc):
    qmc("generate sobol -d 2 -n 16 -o a.csv")
    qmc("generate random -d 2 -n 16 --seed 1 -o b.csv")
    text = qmc("plot a.csv b.csv --boxes 4x4 --worst-box").out
    star = float(qmc("discrepancy a.csv -m star -f value").out)
    assert f"star = {star:.4g}" in text and "┃" in text and "▏" in text
    assert "a.csv" in text.splitlines()[0] and "b.csv" in text.splitlines()[0]
    assert "outside [0, 1]" in qmc("plot --worst-box", stdin="2.5,3\n", status=1).err


@pytest.mark.slow
@pytest.mark.parametrize(
    "format, magic", [("png", b"\x89PNG"), ("svg", b"<?xml"), ("pdf", b"%PDF")]
)
def test_pictures_repeat_byte_for_byte(qmc, format, magic):
    data = r"$\nope{$,b,c" + "\n0.1,0.2,0.3\n0.5,0.9,0.4\n"
    first, again = (
        qmc(f"plot --worst-box --boxes 2 -f {format}", stdin=data).data for _ in range(2)
    )
    assert first == again and first.startswith(magic)


def test_a_picture_shows_the_points(qmc):
    from matplotlib.image import imread

    qmc("plot -o p.png", stdin="0.05,0.95\n")
    ink = np.argwhere(
        np.abs(imread("p.png")[..., :3] - np.array([0x1F, 0x4E, 0x79]) / 255).sum(axis=2) < 0.01
    )
    assert len(ink) > 20 and (ink < np.array(imread("p.png").shape[:2]) / 4).all()


def test_a_convergence_plot_shows_errors_that_are_only_bounded(qmc):
    qmc("compare exp(x1) -n 2^8,2^9 --method mc,adaptive --seed 1 --plot c.svg")
    assert "adaptive, at most" in Path("c.svg").read_text()


def test_convergence_plot(qmc):
    qmc("compare exp(x1) -n 2^4..2^8 --seed 1 --plot c.svg")
    assert all(
        text in Path("c.svg").read_text() for text in ("slope -0.5", "slope -1", "sobol owen")
    )
