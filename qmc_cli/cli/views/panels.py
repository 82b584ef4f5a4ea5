"""Decides what `qmc plot` shows, whether it is then drawn in the terminal or to a file.

A plot is a grid of panels, and each panel is a scatter plot of two coordinates of one point set.
A panel can carry two overlays, both of which lie in the unit square:

- Elementary boxes: lines that cut the square into equal boxes, to show how evenly a net fills them.
- The worst box: the box with a corner at the origin that sets the star discrepancy, which is the
  largest difference between such a box's volume and its share of the points.
"""

from collections.abc import Sequence
from itertools import combinations, product

import numpy as np

from qmc_cli.display.rounding import format_bounds
from qmc_cli.display.text import escape_unprintable
from qmc_cli.engine import Box, Floats, Score
from qmc_cli.frozen import frozen

Span = tuple[float, float]  # the low and the high end of an axis
BoxShape = tuple[int, int]  # the number of elementary boxes across and up

# Values within [0, 1] are drawn on that whole interval if they reach this far into it. Smaller ones
# get an axis of their own, so that they do not crowd into a corner.
_MIN_UNIT_REACH = 0.5
_MIN_CONSTANT_MARGIN = 0.5  # on either side of a constant coordinate, whose axis would be empty
_BOUND_DIGITS = 3  # of the bounds on the star discrepancy, in a caption


@frozen
class PointCloud:
    """One set of points to plot."""

    title: str  # the name of its file
    names: list[str]  # of the d coordinates
    points: Floats  # of shape (n, d)
    star_discrepancy: Score | None = None  # the star discrepancy, if the worst box is to be drawn

    @property
    def worst_box(self) -> Box | None:
        """The box that sets the star discrepancy, if one is to be drawn."""
        return self.star_discrepancy.box if self.star_discrepancy else None

    @property
    def caption_parts(self) -> list[str]:
        """One or two phrases: the number of points, or the star discrepancy and its box."""
        star = self.star_discrepancy
        if not star or not star.box:
            return [f"{len(self.points)} points"]
        if star.kind == "exact":
            discrepancy = f"star discrepancy {star.lower:.4g}"
        else:
            discrepancy = f"discrepancy in {format_bounds(star.lower, star.upper, _BOUND_DIGITS)}"
        return [discrepancy, f"box has {star.box.count} of {len(self.points)} points"]

    @property
    def caption(self) -> str:
        """The parts of the caption, on one line."""
        return "; ".join(self.caption_parts)


@frozen
class PanelAxis:
    """One direction of a panel."""

    label: str
    values: Floats  # the position of each point, of shape (n,)
    span: Span
    box_end: float  # how far the worst box reaches from 0; unused if there is no such box


@frozen
class Panel:
    """A scatter plot of two coordinates of one point set."""

    cloud: PointCloud
    x: PanelAxis
    y: PanelAxis
    box_shape: BoxShape | None  # of the elementary boxes, if they are to be drawn

    @property
    def worst_corner(self) -> tuple[float, float] | None:
        """The corner of the worst box that is opposite the origin, if that box is to be drawn."""
        return (self.x.box_end, self.y.box_end) if self.cloud.worst_box else None


PanelGrid = list[list[Panel | None]]  # row by row from the top, with None for an empty place


def arrange_panels(
    clouds: Sequence[PointCloud], boxes: Sequence[BoxShape], max_columns: int
) -> PanelGrid:
    """Arrange the panels for each pair among the first `max_columns` coordinates.

    One point set gives the lower triangle of a scatter-plot matrix. With several sets or several
    shapes of `boxes`, there is a column for each set and shape, and a row for each pair.
    """
    largest_dim = max(len(cloud.names) for cloud in clouds)
    dim = max(2, min(max_columns, largest_dim))
    shapes: Sequence[BoxShape | None] = boxes or [None]
    variants = list(product(clouds, shapes))
    grid: PanelGrid = []
    if len(variants) > 1:
        for i, j in combinations(range(dim), 2):
            grid.append([_make_panel(clouds, cloud, i, j, shape) for cloud, shape in variants])
        return grid
    cloud, shape = variants[0]
    for j in range(1, dim):
        panels = [_make_panel(clouds, cloud, i, j, shape) for i in range(j)]
        grid.append(panels + [None] * (dim - 1 - j))
    return grid


def clouds_by_column(grid: PanelGrid) -> list[PointCloud]:
    """Return the point set that each column of the grid shows."""
    clouds = []
    for column in zip(*grid, strict=True):
        top_panel = next(panel for panel in column if panel)
        clouds.append(top_panel.cloud)
    return clouds


def is_one_cloud(clouds: Sequence[PointCloud]) -> bool:
    """Tell whether all columns show the same point set, so that one title serves them all."""
    return all(cloud is clouds[0] for cloud in clouds)


def _make_panel(
    clouds: Sequence[PointCloud], cloud: PointCloud, i: int, j: int, box_shape: BoxShape | None
) -> Panel | None:
    """Plot coordinate i of `cloud` across and j up, where i < j, or return None if it lacks j.

    `clouds` are all the point sets of the plot, which share their axes.
    """
    n, dim = cloud.points.shape
    if j >= max(dim, 2):
        return None
    box = cloud.worst_box
    has_overlay = bool(box_shape or box)

    def make_axis(coordinate: int) -> PanelAxis:
        if coordinate == dim:  # One dimension is drawn against the row, to show the order too.
            return PanelAxis("row", np.linspace(0.5, n - 0.5, n), span=(0, n), box_end=n)
        return PanelAxis(
            label=escape_unprintable(cloud.names[coordinate]),
            values=cloud.points[:, coordinate],
            span=(0, 1) if has_overlay else _shared_span(clouds, coordinate),
            box_end=box.end[coordinate] if box else 0,
        )

    return Panel(cloud, make_axis(i), make_axis(j), box_shape)


def _shared_span(clouds: Sequence[PointCloud], coordinate: int) -> Span:
    """Return one range that holds a coordinate of every point set, so that they compare by eye."""
    columns = [cloud.points[:, coordinate] for cloud in clouds if coordinate < len(cloud.names)]
    low = min(float(column.min()) for column in columns)
    high = max(float(column.max()) for column in columns)
    is_in_unit_interval = low >= 0 and high <= 1
    if is_in_unit_interval and (high >= _MIN_UNIT_REACH or high == low):
        return 0.0, 1.0
    margin = 0 if low < high else max(abs(low) / 2, _MIN_CONSTANT_MARGIN)
    return low - margin, high + margin
