"""Draws the scatter plots of `qmc plot` in the terminal, with Braille characters as pixels.

A Braille character is a patch of dots, 2 across and 4 up, and Unicode has one for each of the 256
patterns: its code is U+2800 plus one bit for each raised dot. A character is about twice as tall as
it is wide, so a panel of w by w/2 characters is a square of 2w by 2w dots. Each point raises one
dot. Overlays are drawn with line characters, in the places that hold no point.
"""

from collections.abc import Sequence
from itertools import zip_longest

import numpy as np

from qmc_cli.cli.views.panels import (
    BoxShape,
    Panel,
    PanelAxis,
    PanelGrid,
    PointCloud,
    Span,
    clouds_by_column,
    is_one_cloud,
)
from qmc_cli.display.text import escape_unprintable
from qmc_cli.engine import Floats, Ints

_BLANK_BRAILLE = 0x2800
DOTS_ACROSS = 2
DOTS_UP = 4
# The bit of each dot of a character, by row from the top and then by column.
_DOT_BITS = np.array([[0x01, 0x08], [0x02, 0x10], [0x04, 0x20], [0x40, 0x80]])

# The widths that a panel may have inside its frame, in characters, from the most preferred. They
# are multiples of 8, so that the edges of dyadic boxes fall between characters.
_PANEL_WIDTHS = (64, 48, 32, 24, 16)
_SMALL_WIDTH = 32  # A plot may scroll off the screen rather than shrink below this width.
_FRAME = 2  # the characters that a frame adds to a panel's width, and the lines to its height
_GAP = "  "  # between panels that stand side by side
_SPARE_LINES = 3  # of the terminal, kept free for the text around the panels

_DIM = "\x1b[2m{}\x1b[0m"
_RED = "\x1b[31m{}\x1b[0m"

Canvas = list[list[str]]  # characters by row and then by column; row 0 is the bottom


def draw_text(grid: PanelGrid, columns: int, lines: int, colour: bool) -> str:
    """Draw the grid as large as fits a terminal of so many `columns` and `lines`.

    Panels that do not fit side by side go below, in a further section with its own heading.
    `colour` allows ANSI escape codes.
    """
    width = _choose_panel_width(grid, columns, lines)
    panels_across = max(1, _count_fitting_panels(width, columns))
    text = []
    for first in range(0, len(grid[0]), panels_across):
        section = [row[first : first + panels_across] for row in grid]
        text += _draw_heading(clouds_by_column(section), width)
        for row in section:
            if any(row):
                text += _draw_row(row, width, colour)
    return "".join(f"{line.rstrip()}\n" for line in text)


def _count_fitting_panels(width: int, columns: int) -> int:
    """Return how many panels fit side by side. The last one needs no gap after it."""
    return (columns + len(_GAP)) // (width + _FRAME + len(_GAP))


def _choose_panel_width(grid: PanelGrid, columns: int, lines: int) -> int:
    """Return the largest width at which the grid fits the terminal, or else the smallest width."""
    for width in _PANEL_WIDTHS:
        fits_across = _count_fitting_panels(width, columns) >= len(grid[0])
        fits_down = len(grid) * (width // 2 + _FRAME) + _SPARE_LINES <= lines
        if fits_across and (fits_down or width <= _SMALL_WIDTH):
            return width
    return _PANEL_WIDTHS[-1]


def _fit_text(text: str, width: int) -> str:
    """Pad text to the width, or replace its start with an ellipsis if it is too long."""
    if len(text) <= width:
        return text.ljust(width)
    return "…" + text[-(width - 1) :]


def _fitted_caption(cloud: PointCloud, width: int) -> list[str]:
    """Return the parts of a caption, with a shorter name for the discrepancy if room is lacking."""
    return [
        part if len(part) <= width else part.replace("star discrepancy", "star =")
        for part in cloud.caption_parts
    ]


def _draw_heading(clouds: Sequence[PointCloud], width: int) -> list[str]:
    """Return the title and caption of each column, or one line if all show the same point set."""
    if is_one_cloud(clouds):
        return [f"{escape_unprintable(clouds[0].title)}: {clouds[0].caption}"]
    headings = [
        [escape_unprintable(cloud.title), *_fitted_caption(cloud, width + _FRAME)]
        for cloud in clouds
    ]
    lines = []
    for texts in zip_longest(*headings, fillvalue=""):
        lines.append(_GAP.join(_fit_text(text, width + _FRAME) for text in texts))
    return lines


def _draw_row(row: Sequence[Panel | None], width: int, colour: bool) -> list[str]:
    """Return the lines of panels that stand side by side."""
    blank = [" " * (width + _FRAME)] * (width // 2 + _FRAME)
    drawings = [_draw_panel(panel, width, colour) if panel else blank for panel in row]
    return [_GAP.join(pieces) for pieces in zip(*drawings, strict=True)]


def _draw_panel(panel: Panel, width: int, colour: bool) -> list[str]:
    """Return the lines of one panel from the top, in a frame that names its axes."""
    height = width // 2
    canvas = [[" "] * width for _ in range(height)]
    if panel.box_shape:
        _draw_elementary_boxes(canvas, panel.box_shape, colour)
    if panel.worst_corner:
        _draw_worst_box(canvas, panel, colour)
    _draw_points(canvas, panel)

    y_label = _fit_text(f"↑ {_describe_axis(panel.y)} ", width).rstrip()
    x_label = _fit_text(f" {_describe_axis(panel.x)} →", width).strip()
    return [
        f"┌{y_label.ljust(width, '─')}┐",
        *(f"│{''.join(row)}│" for row in reversed(canvas)),
        f"└{x_label.rjust(width, '─')}┘",
    ]


def _describe_axis(axis: PanelAxis) -> str:
    low, high = axis.span
    return f"{axis.label} {low:.4g}..{high:.4g}"


def _bin_of(values: Floats | float, span: Span, bins: int) -> Ints:
    """Cut the span into equal bins, and return the index of the bin in which each value lies."""
    low, high = span
    # Halving first keeps the differences finite, even for values near the largest float.
    fraction = (np.asarray(values) / 2 - low / 2) / (high / 2 - low / 2)
    return np.asarray(np.clip(fraction * bins, 0, bins - 1), dtype=np.int64)


def _draw_points(canvas: Canvas, panel: Panel) -> None:
    """Put a Braille character in each place that holds a point, over any line that is there."""
    height = len(canvas)
    width = len(canvas[0])
    x = _bin_of(panel.x.values, panel.x.span, DOTS_ACROSS * width)
    y = _bin_of(panel.y.values, panel.y.span, DOTS_UP * height)
    draw_dots(canvas, x, y)


def draw_dots(canvas: Canvas, x: Ints, y: Ints) -> None:
    """Raise the dots in the columns x and the rows y, which count from the bottom left."""
    height = len(canvas)
    width = len(canvas[0])
    # The axes are the character's row, the dot's row in it (from the top, as in _DOT_BITS), the
    # character's column, and the dot's column in it.
    is_raised = np.zeros((height, DOTS_UP, width, DOTS_ACROSS), dtype=bool)
    dot_row = DOTS_UP - 1 - y % DOTS_UP
    is_raised[y // DOTS_UP, dot_row, x // DOTS_ACROSS, x % DOTS_ACROSS] = True
    patterns = (is_raised * _DOT_BITS[:, None, :]).sum(axis=(1, 3))
    for row, row_patterns in zip(canvas, patterns.tolist(), strict=True):
        for column, pattern in enumerate(row_patterns):
            if pattern:
                row[column] = chr(_BLANK_BRAILLE + pattern)


def _inner_edges(box_count: int, size: int) -> list[int]:
    """Return the characters at which one box ends and the next begins, along one axis.

    There are none if a box would be no larger than a character.
    """
    if box_count >= size:
        return []
    return [k * size // box_count for k in range(1, box_count)]


def _draw_elementary_boxes(canvas: Canvas, shape: BoxShape, colour: bool) -> None:
    """Draw the lines between the boxes. Where two lines cross, the vertical one shows."""
    width = len(canvas[0])
    boxes_across, boxes_up = shape
    style = _DIM if colour else "{}"
    for y in _inner_edges(boxes_up, len(canvas)):
        canvas[y] = [style.format("▁")] * width
    for x in _inner_edges(boxes_across, width):
        for row in canvas:
            row[x] = style.format("▏")


def _draw_worst_box(canvas: Canvas, panel: Panel, colour: bool) -> None:
    """Draw the top and the right side of the worst box. Its other sides lie along the frame."""
    right = int(_bin_of(panel.x.box_end, panel.x.span, len(canvas[0])))
    top = int(_bin_of(panel.y.box_end, panel.y.span, len(canvas)))
    style = _RED if colour else "{}"
    for y in range(top):
        canvas[y][right] = style.format("┃")
    for x in range(right):
        canvas[top][x] = style.format("━")
    canvas[top][right] = style.format("┓")
