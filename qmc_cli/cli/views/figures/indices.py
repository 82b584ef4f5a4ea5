"""Draws the chart of `qmc sensitivity --plot`: Sobol' indices as horizontal bars with intervals.

A Sobol' index is the share of an output's variance that is due to a variable or to a pair of them.
Each output gets a chart of its variables, with two bars each, and one of its pairs if those were
estimated. The largest come first, and all charts share one scale. The sizes here only affect the
look.
"""

import io
from collections.abc import Sequence
from operator import attrgetter
from typing import TYPE_CHECKING, Any

from qmc_cli.cli.views.figures.canvas import (
    GRID_COLOUR,
    LEGEND_BESIDE_AXES,
    MAX_OUTPUTS,
    TITLE_FONT_SIZE,
    open_figure,
    shorten_title,
)
from qmc_cli.display.text import escape_unprintable
from qmc_cli.frozen import frozen

if TYPE_CHECKING:
    from qmc_cli.engine import Index

_FIGURE_WIDTH_INCHES = 8.0
_BAR_INCHES = 0.18
_CHART_PADDING_INCHES = 0.5  # a chart's height besides its bars
_HEADING_INCHES = 0.4  # above each chart
_TITLE_AND_LABEL_INCHES = 0.9  # once for the whole figure

_GROUP_THICKNESS = 0.8  # of one variable's bars together, where variables are 1 apart
_MAX_NAME_LENGTH = 40
_MIN_AXIS_END = 0.1  # The scale reaches at least this share, so that noise does not look large.


@frozen
class _BarKind:
    """One kind of index, and how its bars look."""

    field: str  # of a row; the ends of its interval are in FIELD_lower and FIELD_upper
    label: str  # for the legend
    colour: str


@frozen
class _ChartKind:
    """What a chart shows: the variables, or the pairs."""

    bars: tuple[_BarKind, ...]  # drawn for each row, from the top
    ranked_by: str  # the field that orders the rows; a row without it is not in this chart
    max_rows: int


_VARIABLES = _ChartKind(
    bars=(
        _BarKind("first", "the input alone (first order)", "#5b9bd5"),
        _BarKind("total", "with its interactions (total)", "#f0b27a"),
    ),
    ranked_by="total",
    max_rows=30,
)
_PAIRS = _ChartKind(
    bars=(_BarKind("second", "interaction (second order)", "#82b366"),),
    ranked_by="second",
    max_rows=10,
)


@frozen
class _Chart:
    """One chart of one output."""

    kind: _ChartKind
    rows: "list[Index]"  # those that are shown, the largest first
    heading: str

    @property
    def height(self) -> float:
        """The height in inches, without the heading."""
        return _CHART_PADDING_INCHES + _BAR_INCHES * len(self.rows) * len(self.kind.bars)


def draw_indices(rows: "Sequence[Index]", title: str, confidence: float, format: str) -> bytes:
    """Draw the result of `sensitivity`, and return the bytes of a file in this format.

    `confidence` is the level of the rows' intervals, such as 0.95.
    """
    charts = _plan_charts(rows)
    heights = [chart.height for chart in charts]
    total_height = sum(heights) + _HEADING_INCHES * len(charts) + _TITLE_AND_LABEL_INCHES
    file = io.BytesIO()
    with open_figure((_FIGURE_WIDTH_INCHES, total_height), format, file) as figure:
        grid = figure.subplots(len(charts), squeeze=False, height_ratios=heights, sharex=True)
        for axes, chart in zip(grid[:, 0], charts, strict=True):
            _draw_chart(axes, chart)
        bottom_axes = grid[-1, 0]
        bottom_axes.set_xlabel(
            f"fraction of the output's variance, with {100 * confidence:.12g}% confidence intervals"
        )
        heading = f"How much each input matters (Sobol' indices)\n{shorten_title(title)}"
        figure.suptitle(heading, fontsize=TITLE_FONT_SIZE)
    return file.getvalue()


def _plan_charts(rows: "Sequence[Index]") -> list[_Chart]:
    """Choose the charts and their rows. A chart with no rows is left out."""
    outputs = list(dict.fromkeys(row.output for row in rows))[:MAX_OUTPUTS]
    charts = []
    for output in outputs:
        output_rows = [row for row in rows if row.output == output]
        for kind in (_VARIABLES, _PAIRS):
            ranked = [row for row in output_rows if getattr(row, kind.ranked_by, None) is not None]
            ranked.sort(key=attrgetter(kind.ranked_by), reverse=True)
            if ranked:
                heading = _heading(output, len(ranked), kind.max_rows)
                charts.append(_Chart(kind, ranked[: kind.max_rows], heading))
    return charts


def _heading(output: str | None, row_count: int, max_rows: int) -> str:
    """Name the output if it has a name, and say so if some of its rows are left out."""
    phrases = []
    if output:
        phrases.append(escape_unprintable(output))
    if row_count > max_rows:
        phrases.append(f"the largest {max_rows} of {row_count}")
    return ", ".join(phrases)


def _draw_chart(axes: Any, chart: _Chart) -> None:
    """Draw a group of bars for each row. Row j is centred at height j, counted from the top."""
    rows = chart.rows
    thickness = _GROUP_THICKNESS / len(chart.kind.bars)
    for k, bar in enumerate(chart.kind.bars):
        centres = [j + (k + 0.5) * thickness - _GROUP_THICKNESS / 2 for j in range(len(rows))]
        axes.barh(
            centres,
            [getattr(row, bar.field) for row in rows],
            thickness,
            xerr=[_half_width(row, bar.field) for row in rows],
            color=bar.colour,
            label=bar.label,
            error_kw={"linewidth": 0.9, "capsize": 2},
        )
    names = [escape_unprintable(row.variable)[:_MAX_NAME_LENGTH] for row in rows]
    axes.set_yticks(range(len(rows)), names)
    axes.set_ylim(len(rows) - 0.5, -0.5)
    axes.update_datalim([(_MIN_AXIS_END, 0)])
    axes.autoscale_view(scaley=False)
    axes.axvline(0, color="black", linewidth=0.8)
    axes.grid(axis="x", color=GRID_COLOUR)
    axes.set_axisbelow(True)
    axes.legend(**LEGEND_BESIDE_AXES)
    axes.set_title(chart.heading)


def _half_width(row: "Index", field: str) -> float:
    """Return half the width of the confidence interval for one of a row's indices."""
    lower: float = getattr(row, f"{field}_lower")
    upper: float = getattr(row, f"{field}_upper")
    return (upper - lower) / 2
