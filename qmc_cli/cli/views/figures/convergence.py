"""Draws the chart of `qmc compare --plot`: each method's error against the number of points n.

Both axes are logarithmic, so an error that falls like n^rate is a straight line of that slope, and
grey guides show the usual slopes. An error that is only bounded is a triangle that points to where
the true value lies. In a comparison of discrepancies, what theory predicts is dotted. Each output
of the integrand has a chart of its own. The sizes here only affect the look.
"""

import io
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from qmc_cli.cli.views.axis import format_value
from qmc_cli.cli.views.figures.canvas import (
    GRID_COLOUR,
    GUIDE_COLOUR,
    LEGEND_BESIDE_AXES,
    MAX_OUTPUTS,
    SMALL_FONT_SIZE,
    open_figure,
    shorten_title,
)
from qmc_cli.display.text import escape_unprintable

if TYPE_CHECKING:
    from qmc_cli.engine import Curve

_Errors = dict[int, float]  # errors, or bounds on errors, by n

_CHART_WIDTH_INCHES = 8.4
_CHART_HEIGHT_INCHES = 4.4
_CURVES_PER_LEGEND_COLUMN = 24
_MAX_DESCRIBED_CURVES = 10  # With more, the legend has room only for the names in the table.

# What the legend calls a curve, by its randomisation, or else its family, or else its method.
_DESCRIPTIONS = {
    "shift": "QMC, random shift",
    "digital-shift": "QMC, digital shift",
    "lms": "QMC, linear scrambling",
    "owen": "QMC, Owen scrambling",
    "lhs": "Latin hypercube",
    "grid": "Regular grid",
    "mc": "Monte Carlo",
    "qmc": "QMC, not randomised",
    "adaptive": "Adaptive QMC",
    "midpoint": "Midpoint rule",
    "trapezoid": "Trapezoid rule",
    "simpson": "Simpson's rule",
    "theory": "Theory",
}

# Curves that coincide must all show. So the markers are open and of falling size, and the later
# lines are dashed over the first, solid one.
_MARKERS = "os^Dv<>"
_FIRST_MARKER_SIZE = 7.5
_MARKER_SIZE_FALL = 4.5  # from the first curve to the last
_MIN_MARKER_STEPS = 3  # With only two or three curves, the last marker does not shrink that far.
_LINE_STYLES = ("-", (0, (5, 2)), (0, (2, 2)), (0, (5, 2, 1, 2)))

# Theoretical values from here up are left out. A discrepancy is at most 1, so they say nothing.
_MAX_THEORY_VALUE = 10

# The guides fall like n^-0.5 (Monte Carlo), n^-1 (QMC) and n^-1.5 (scrambled nets on a smooth
# integrand). The last is drawn only if it ends less than the given factor below the data.
_GUIDE_LABELS = {0.5: "1/√n", 1: "1/n", 1.5: "1/(n√n)"}
_USUAL_DECAYS = (0.5, 1)
_STEEP_DECAY = 1.5
_MAX_STEEP_OVERSHOOT = 2
_GUIDE_LABEL_COLOUR = "#666666"

_X_MARGIN_FACTOR = 1.2  # The axis of n reaches at least this factor beyond the data at each end.
_GUIDE_LABEL_ROOM = 0.14  # on the right, as a share of the data's width on that axis


def draw_convergence(curves: "Sequence[Curve]", title: str, quantity: str, format: str) -> bytes:
    """Draw a chart for each output, and return the bytes of a file in this format.

    `quantity` is "root-mean-square error", or the name of the measure that was compared.
    """
    subject, ylabel = _name_quantity(quantity)
    outputs = list(dict.fromkeys(curve.output for curve in curves))[:MAX_OUTPUTS]
    size = (_CHART_WIDTH_INCHES, _CHART_HEIGHT_INCHES * len(outputs))
    file = io.BytesIO()
    with open_figure(size, format, file) as figure:
        charts = figure.subplots(len(outputs), squeeze=False)[:, 0]
        for axes, output in zip(charts, outputs, strict=True):
            _draw_chart(axes, [curve for curve in curves if curve.output == output])
            heading = f"{subject} against the number of points\n{shorten_title(title)}"
            if output:
                heading += f": {escape_unprintable(output)}"
            axes.set(xlabel="number of points, n", ylabel=ylabel, title=heading)
    return file.getvalue()


def _name_quantity(quantity: str) -> tuple[str, str]:
    """Return what the title calls the quantity, and the label of the vertical axis."""
    from qmc_cli.engine import MEASURES

    if quantity == "min-distance":
        return "Minimum distance", "distance between the closest points (higher is better)"
    if quantity in MEASURES:
        return "Discrepancy", f"{quantity} discrepancy (lower is better)"
    return "Error", f"{quantity} (lower is better)"


def _draw_chart(axes: Any, curves: "list[Curve]") -> None:
    """Draw the curves of one output, with the guides and the legend."""
    measurements: list[_Errors] = []  # all that is drawn, except for theory
    has_room = len(curves) <= _MAX_DESCRIBED_CURVES
    for index, curve in enumerate(curves):
        colour = f"C{index}"  # from matplotlib's default cycle
        name = _describe(curve) if has_room else curve.label
        label = name
        if curve.rate is not None:
            label += ("\n" if has_room else ", ") + f"slope {curve.rate:.2f}"
        if curve.method == "theory":
            _draw_theory(axes, curve, {"linestyle": ":", "color": colour, "label": label})
        else:
            style = {**_line_style(index, len(curves)), "color": colour, "label": label}
            measurements += _draw_errors(axes, curve, name, style)
        measurements += _draw_bounds(axes, curve, name, colour)
    axes.set_xscale("log", base=2)
    axes.set_yscale("log")
    if measurements:
        _draw_guides(axes, measurements)
        axes.legend(
            labelspacing=1.0 if has_room else 0.5,
            ncols=1 + len(curves) // _CURVES_PER_LEGEND_COLUMN,
            **LEGEND_BESIDE_AXES,
        )
    _draw_ticks_and_grid(axes)


def _describe(curve: "Curve") -> str:
    """Name a curve in words, and then as the table does: "Monte Carlo (mc)"."""
    for key in (curve.randomize, curve.family, curve.method):
        if key in _DESCRIPTIONS:
            return f"{_DESCRIPTIONS[key]} ({curve.label})"
    return curve.label


def _line_style(index: int, count: int) -> dict[str, Any]:
    """Return the marker and the dashes for one of `count` curves."""
    steps = max(count - 1, _MIN_MARKER_STEPS)
    return {
        "marker": _MARKERS[index % len(_MARKERS)],
        "markersize": _FIRST_MARKER_SIZE - _MARKER_SIZE_FALL * index / steps,
        "markerfacecolor": "none",
        "linestyle": _LINE_STYLES[index % len(_LINE_STYLES)],
    }


def _draw_line(axes: Any, errors: _Errors, style: dict[str, Any]) -> None:
    axes.plot(list(errors), list(errors.values()), linewidth=1.3, **style)


def _draw_theory(axes: Any, curve: "Curve", style: dict[str, Any]) -> None:
    values = {n: value for n, value in curve.errors.items() if value and value < _MAX_THEORY_VALUE}
    if values:
        _draw_line(axes, values, style)


def _draw_errors(axes: Any, curve: "Curve", name: str, style: dict[str, Any]) -> list[_Errors]:
    """Draw a method's measured errors, and return the line that was drawn, if any.

    A logarithmic axis has no 0, so a method whose errors are all 0 appears only in the legend.
    """
    errors = {n: error for n, error in curve.errors.items() if error}
    if errors:
        _draw_line(axes, errors, style)
        return [errors]
    if not curve.bounds:
        axes.plot([], [], " ", label=f"{name}: always 0")
    return []


def _draw_bounds(axes: Any, curve: "Curve", name: str, colour: str) -> list[_Errors]:
    """Mark the errors that are only bounded, and return each set of markers that was drawn.

    The lower bound is shown if it is above 0, and otherwise the upper bound.
    """
    upper_bounds = {n: upper for n, (lower, upper) in curve.bounds.items() if upper and not lower}
    lower_bounds = {n: lower for n, (lower, _) in curve.bounds.items() if lower}
    drawn = []
    for bounds, marker, words in ((upper_bounds, "v", "at most"), (lower_bounds, "^", "at least")):
        if bounds:
            label = f"{name}: {words}"
            axes.plot(list(bounds), list(bounds.values()), marker, color=colour, label=label)
            drawn.append(bounds)
    return drawn


def _draw_guides(axes: Any, measurements: Sequence[_Errors]) -> None:
    """Draw lines of known slope from the top left of the data, and make room for their labels."""
    first_n = min(min(errors) for errors in measurements)
    last_n = max(max(errors) for errors in measurements)
    start = max(errors[min(errors)] for errors in measurements)
    lowest = min(min(errors.values()) for errors in measurements)

    def draw_guide(decay: float, end: float) -> None:
        style = {"color": GUIDE_COLOUR, "linewidth": 0.8, "zorder": 0}
        axes.plot([first_n, last_n], [start, end], "--", **style)
        axes.annotate(
            f"  {_GUIDE_LABELS[decay]}",
            (last_n, end),
            color=_GUIDE_LABEL_COLOUR,
            va="center",
            fontsize=SMALL_FONT_SIZE,
        )

    if first_n < last_n:
        for decay in (*_USUAL_DECAYS, _STEEP_DECAY):
            end = start * (first_n / last_n) ** decay
            if decay in _USUAL_DECAYS or end > lowest / _MAX_STEEP_OVERSHOOT:
                draw_guide(decay, end)
    right_margin = max(_X_MARGIN_FACTOR, (last_n / first_n) ** _GUIDE_LABEL_ROOM)
    axes.set_xlim(first_n / _X_MARGIN_FACTOR, last_n * right_margin)


def _draw_ticks_and_grid(axes: Any) -> None:
    from matplotlib.ticker import FuncFormatter, NullFormatter

    # Plain labels: the default ones are TeX, which is off so that users' text stays text.
    axes.xaxis.set_major_formatter(FuncFormatter(lambda n, _: f"{n:.10g}"))
    axes.yaxis.set_major_formatter(FuncFormatter(lambda error, _: format_value(error, 2)))
    axes.yaxis.set_minor_formatter(NullFormatter())
    axes.grid(color=GRID_COLOUR)
    axes.set_axisbelow(True)
