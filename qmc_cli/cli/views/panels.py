"""What a plot of points shows, whatever draws it."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np

from qmc_cli.cli.text import printable
from qmc_cli.cli.views.report import rounded_outward
from qmc_cli.engine import Floats, Score
from qmc_cli.frozen import frozen

Span = tuple[float, float]


@frozen
class Cloud:
    title: str
    names: list[str]
    points: Floats
    star: Score | None = None

    @property
    def caption(self) -> str:
        if not (self.star and self.star.box):
            return f"{len(self.points)} points"
        star, holds = self.star, f"{self.star.box.count} of {len(self.points)} points"
        if star.kind == "exact":
            return f"star = {star.lower:.4g}; box holds {holds}"
        return f"star in {rounded_outward(star.lower, star.upper, 3)}; box holds {holds}"


@frozen
class Panel:
    cloud: Cloud
    labels: tuple[str, str]
    x: Floats
    y: Floats
    spans: tuple[Span, Span]
    cells: tuple[int, int] | None
    corner: tuple[float, float] | None  # of the worst box


Grid = list[list[Panel | None]]


def _span(clouds: Sequence[Cloud], j: int) -> Span:
    """Shared between files, so that they can be compared by eye."""
    columns = [cloud.points[:, j] for cloud in clouds if j < len(cloud.names)]
    low, high = min(float(c.min()) for c in columns), max(float(c.max()) for c in columns)
    if low >= 0 and high <= 1 and (high >= 0.5 or high == low):
        return 0.0, 1.0
    margin = 0 if low < high else max(abs(low) / 2, 0.5)
    return low - margin, high + margin


def _panel(
    clouds: Sequence[Cloud], cloud: Cloud, i: int, j: int, cells: tuple[int, int] | None
) -> Panel | None:
    n, dim = cloud.points.shape
    if j >= max(dim, 2):
        return None
    box = cloud.star.box if cloud.star else None

    def axis(k: int) -> tuple[str, Floats, Span, float]:
        if k == dim:  # one dimension is drawn against the row, to show the order too
            return "row", np.linspace(0.5, n - 0.5, n), (0, n), n
        span = (0, 1) if cells or box else _span(clouds, k)
        return printable(cloud.names[k]), cloud.points[:, k], span, box.end[k] if box else 0

    (across, x, x_span, right), (up, y, y_span, top) = axis(i), axis(j)
    return Panel(cloud, (across, up), x, y, (x_span, y_span), cells, (right, top) if box else None)


def arrange(clouds: Sequence[Cloud], boxes: Sequence[tuple[int, int]], most_columns: int) -> Grid:
    """One file gives a triangle of projections; several files or box shapes, a row of them."""
    dim = max(2, min(most_columns, max(len(cloud.names) for cloud in clouds)))
    shapes: Sequence[tuple[int, int] | None] = [*boxes] or [None]
    variants = [(cloud, cells) for cloud in clouds for cells in shapes]
    if variants[1:]:
        pairs = combinations(range(dim), 2)
        return [[_panel(clouds, cloud, i, j, cells) for cloud, cells in variants] for i, j in pairs]
    cloud, cells = variants[0]
    return [
        [_panel(clouds, cloud, i, j, cells) if i < j else None for i in range(dim - 1)]
        for j in range(1, dim)
    ]
