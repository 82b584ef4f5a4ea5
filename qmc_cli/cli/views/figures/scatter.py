"""Draws the picture of `qmc plot`: a grid of scatter plots, each of two coordinates of a point set.

`arrange_panels` has already decided what each panel shows. The sizes here only affect the look.
"""

import io
import math
from typing import Any

from qmc_cli.cli.views.figures.canvas import DARK_BLUE, GUIDE_COLOUR, TITLE_FONT_SIZE, open_figure
from qmc_cli.cli.views.panels import Panel, PanelGrid, PointCloud, clouds_by_column, is_one_cloud
from qmc_cli.display.text import escape_unprintable

_WORST_BOX_EDGE = "#c0392b"  # red
_WORST_BOX_FILL = f"{_WORST_BOX_EDGE}22"  # the same red, mostly transparent

# A lone panel has the full side. In a grid the panels shrink, but not below the minimum.
_FULL_PANEL_INCHES = 5
_MIN_PANEL_INCHES = 2.3
_TITLE_INCHES = 0.4
_AXIS_MARGIN = 0.025  # as a share of the span, so that points on an edge show whole

# A file's name is cut to its last characters, to fit above the figure or above one column.
_MAX_TITLE_LENGTH = 40
_TITLE_CHARACTERS_PER_INCH = 12

# A marker's diameter, in typographic points, follows the typical spacing side / sqrt(n), within
# limits. A very dense set may have smaller markers, so that its panel is not solid ink.
_MARKER_SIZE_PER_INCH_OF_SPACING = 15
_MAX_MARKER_SIZE = 4.5
_MIN_MARKER_SIZE = 1.0
_MIN_DENSE_MARKER_SIZE = 0.3
_DENSE_COUNT = 10**5

_MAX_VECTOR_POINTS = 20000  # More points go into an SVG or a PDF as a bitmap, to keep it small.


def draw_points(grid: PanelGrid, format: str) -> bytes:
    """Draw the grid of panels, and return the bytes of a file in this format."""
    rows = len(grid)
    columns = len(grid[0])
    side = max(_MIN_PANEL_INCHES, _FULL_PANEL_INCHES / math.sqrt(max(rows, columns)))
    clouds = clouds_by_column(grid)
    has_one_title = is_one_cloud(clouds)
    file = io.BytesIO()
    with open_figure((side * columns, side * rows + _TITLE_INCHES), format, file) as figure:
        for i, row in enumerate(grid):
            for j, panel in enumerate(row):
                if panel is None:
                    continue
                axes = figure.add_subplot(rows, columns, i * columns + j + 1)
                _draw_panel(axes, panel, side)
                if i == 0 and not has_one_title:
                    axes.set_title(_column_title(panel.cloud, side))
        if has_one_title:
            name = escape_unprintable(clouds[0].title)[-_MAX_TITLE_LENGTH:]
            separator = "\n" if clouds[0].star_discrepancy else ": "
            figure.suptitle(f"{name}{separator}{clouds[0].caption}", fontsize=TITLE_FONT_SIZE)
    return file.getvalue()


def _column_title(cloud: PointCloud, side: float) -> str:
    """Return the lines that go above a column of panels, each `side` inches wide."""
    max_length = round(_TITLE_CHARACTERS_PER_INCH * side)
    name = escape_unprintable(cloud.title)[-max_length:]
    return "\n".join([name, *cloud.caption_parts])


def _draw_panel(axes: Any, panel: Panel, side: float) -> None:
    """Draw a panel's overlays and then its points, on square axes about `side` inches wide."""
    _draw_overlays(axes, panel)
    n = len(panel.x.values)
    axes.plot(
        panel.x.values,
        panel.y.values,
        "o",
        color=DARK_BLUE,
        markersize=_marker_size(n, side),
        markeredgewidth=0,
        rasterized=n > _MAX_VECTOR_POINTS,
    )
    left, right = panel.x.span
    bottom, top = panel.y.span
    axes.update_datalim([(left, bottom), (right, top)])
    axes.margins(_AXIS_MARGIN)
    axes.set(xlabel=panel.x.label, ylabel=panel.y.label, box_aspect=1)


def _draw_overlays(axes: Any, panel: Panel) -> None:
    """Draw a net's elementary boxes and the box that sets the star discrepancy, if asked for."""
    if panel.box_shape:
        boxes_across, boxes_up = panel.box_shape
        left, right = panel.x.span
        bottom, top = panel.y.span  # The top is 1, or n if the points are drawn against their row.
        vertical_edges = [k / boxes_across for k in range(boxes_across + 1)]
        horizontal_edges = [top * k / boxes_up for k in range(boxes_up + 1)]
        style = {"colors": GUIDE_COLOUR, "linewidths": 0.5}
        axes.vlines(vertical_edges, bottom, top, **style)
        axes.hlines(horizontal_edges, left, right, **style)
    if panel.worst_corner:
        x, y = panel.worst_corner
        axes.fill([0, x, x, 0], [0, 0, y, y], facecolor=_WORST_BOX_FILL, edgecolor=_WORST_BOX_EDGE)


def _marker_size(n: int, side: float) -> float:
    """Return the diameter of a marker, for n points in a panel that is `side` inches wide."""
    size = _MARKER_SIZE_PER_INCH_OF_SPACING * side / math.sqrt(n)
    min_size = _MIN_MARKER_SIZE if n < _DENSE_COUNT else _MIN_DENSE_MARKER_SIZE
    return min(_MAX_MARKER_SIZE, max(min_size, size))
