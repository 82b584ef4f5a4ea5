"""The picture of `qmc integrate --plot`, from the rows of the best method.

A few outputs each get a histogram, on which their statistics are marked. For a sweep, or for more
outputs than fit side by side, the estimates themselves are drawn, as curves with bands.
"""

import math
import re
from collections.abc import Sequence

import numpy as np

from qmc_cli.cli.picture_output import TEXT, Picture
from qmc_cli.cli.terminal import Invocation
from qmc_cli.cli.views import bands
from qmc_cli.cli.views.axis import format_value, shorten
from qmc_cli.cli.views.histogram import MAX_HISTOGRAMS, Mark, make_histogram, make_sample
from qmc_cli.cli.views.rendering import max_bins, render_bands, render_histograms
from qmc_cli.display.rounding import format_level
from qmc_cli.engine import Estimate, OutputValues, PlottedRow, Rows, Statement, plotted_rows

_MAX_NAME_LENGTH = 40
_THRESHOLD_DIGITS = 6


def plot_result(estimates: Rows[Estimate], title: str, picture: Picture, run: Invocation) -> None:
    """Draw the result of `integrate`, once its report has been written."""
    rows = plotted_rows(estimates)
    level = format_level(estimates.confidence)
    values = estimates.output_values
    if estimates.problem and estimates.problem.conditions:
        title += f", where {' and '.join(estimates.problem.conditions)}"
    if estimates.sweep_name is not None:
        drawing = _draw_sweep(rows, estimates.sweep_name, title, level, picture)
    elif _is_over_unbounded_region(estimates.problem):
        run.context.note(
            "--plot draws the estimates without a histogram, because the function's values have "
            "no distribution over an unbounded region"
        )
        drawing = _draw_outputs(rows, title, level, picture)
    elif values and 0 < len(_described_outputs(rows, values)) <= MAX_HISTOGRAMS:
        basis = _describe_sample(rows, values, level, estimates.skips_failures)
        drawing = _draw_distributions(rows, values, title, basis, picture)
    else:
        drawing = _draw_outputs(rows, title, level, picture)
    run.terminal.clear()
    picture.output.write(b"\n" + drawing if picture.format == TEXT else drawing)


# Histograms


def _described_outputs(rows: Sequence[PlottedRow], values: OutputValues) -> list[int]:
    """Return the positions of the outputs to draw: not a log weight, nor a control variate."""
    names = {each.row["output"] for each in rows if each.is_of_distribution}
    for each in rows:
        names.update(each.row["statistic"].split(":")[1:])  # as in corr:A:B
    outputs = [j for j, name in enumerate(values.names) if name in names]
    return outputs if values.values.size else []


def _is_over_unbounded_region(statement: Statement | None) -> bool:
    if statement is None or not statement.is_integral:
        return False
    limits = " ".join(variable.distribution for variable in statement.variables)
    return statement.volume == math.inf or bool(re.search(r"\binf(inity)?\b", limits, re.I))


def _describe_sample(
    rows: Sequence[PlottedRow], values: OutputValues, level: str, skips_failures: bool
) -> str:
    """Say what the histograms are made of, and what the estimates' margins mean."""
    count = values.values.shape[1]
    text = f"From {count:,}"
    if values.weights is not None:
        text += " weighted"
    text += " value" if count == 1 else " values"
    if any(each.is_integral for each in rows):
        text += " of the function over the region"
    if skips_failures:
        text += ", leaving out failed evaluations"
    if any(each.row["upper"] is not None for each in rows):
        text += f". Each ± is a margin of error at {level} confidence"
    return f"{text}."


def _draw_distributions(
    rows: Sequence[PlottedRow], values: OutputValues, title: str, basis: str, picture: Picture
) -> bytes:
    """Draw each output's histogram. Other rows, such as derived ones, are listed last."""
    outputs = _described_outputs(rows, values)
    others = [_describe(each.answer.label, each) for each in rows if not each.is_of_distribution]
    histograms = []
    for j in outputs:
        name = values.names[j]
        marks = [_mark(each) for each in rows if each.row["output"] == name]
        if j == outputs[-1]:
            marks += [Mark("", text) for text in others]
        sample = make_sample(values.values[j], values.weights)
        shown_name = shorten(name or "output", _MAX_NAME_LENGTH)
        bins = max_bins(picture.format, picture.output)
        histograms.append(make_histogram(shown_name, sample, marks, bins))
    return render_histograms(histograms, title, basis, picture.format, picture.output)


def _mark(plotted: PlottedRow) -> Mark:
    """Label a percentile's line as P80, and a probability's by its threshold, to be short."""
    name = plotted.statistic
    label = re.sub(r"^([\d.]+)\w\w percentile$", r"P\1", name)
    if " " in label:
        label = plotted.row["statistic"].partition(":")[0]
    if plotted.is_probability and plotted.location is not None:
        name = plotted.answer.label
        # A bare number could be taken for the value of a percentile that is marked beside it.
        side = "<" if "<" in plotted.statistic else ">"
        label = f"{side} {format_value(plotted.location, _THRESHOLD_DIGITS)}"
    return Mark(label, _describe(name, plotted), plotted.location)


def _describe(name: str, plotted: PlottedRow) -> str:
    """Return an estimate as in "mean = 450 ± 54", with a word on whatever a reader must know."""
    text = f"{shorten(name, _MAX_NAME_LENGTH)} = {plotted.answer.value}"
    # A picture is shown without the warnings, to which the table's note goes on to point.
    note = re.sub(r": [^;]*", "", plotted.answer.note)
    return f"{text} ({note})" if note else text


# Curves


def _draw_sweep(
    rows: Sequence[PlottedRow], name: str, title: str, level: str, picture: Picture
) -> bytes:
    """Draw a curve for each quantity, against the values of the parameter `name`."""
    values = {repr(each.row["sweep"]): each.row["sweep"] for each in rows}
    abscissa = bands.sweep_abscissa(shorten(name), list(values.values()))
    series = []
    for group in _group(rows, "output", "statistic"):
        by_value = {repr(each.row["sweep"]): each for each in group}
        found = [by_value.get(value) for value in values]
        series.append(_series(group[0].answer.label, group[0].row["output"], found))
    return _draw_curves(rows, abscissa, series, title, level, picture)


def _draw_outputs(rows: Sequence[PlottedRow], title: str, level: str, picture: Picture) -> bytes:
    """Draw a curve for each statistic, across the outputs. Derived values are no part of it."""
    described = [each for each in rows if each.is_of_distribution] or rows
    names = list(dict.fromkeys(each.row["output"] for each in described))
    abscissa = bands.output_abscissa([name or "" for name in names])
    series = []
    for group in _group(described, "statistic"):
        by_name = {each.row["output"]: each for each in group}
        series.append(_series(group[0].statistic, None, [by_name.get(name) for name in names]))
    return _draw_curves(described, abscissa, series, title, level, picture)


def _group(rows: Sequence[PlottedRow], *keys: str) -> list[list[PlottedRow]]:
    """Put together the rows that agree in these keys."""
    groups: dict[tuple[object, ...], list[PlottedRow]] = {}
    for each in rows:
        groups.setdefault(tuple(each.row[key] for key in keys), []).append(each)
    return list(groups.values())


def _series(label: str, output: str | None, found: Sequence[PlottedRow | None]) -> bands.Series:
    """Make a series from the row at each place of the horizontal axis, if that place has one."""
    first = next(filter(None, found))
    estimates, lower, upper = (
        np.array([each and each.row[key] for each in found], dtype=float)  # None becomes NaN.
        for key in ("estimate", "lower", "upper")
    )
    is_doubtful = np.array([each is not None and each.is_doubtful for each in found])
    # Statistics that lie on the output's own axis share a unit, and so do all probabilities.
    unit = first.statistic
    if first.is_probability:
        unit = "probability"
    elif first.location is not None:
        unit = "output"
    return bands.Series(shorten(label), output, unit, estimates, lower, upper, is_doubtful)


def _draw_curves(
    rows: Sequence[PlottedRow],
    abscissa: bands.Abscissa,
    series: Sequence[bands.Series],
    title: str,
    level: str,
    picture: Picture,
) -> bytes:
    charts = bands.arrange_charts(series)
    without_interval = sum(each.row["upper"] is None for each in rows)
    if without_interval == len(rows):
        sentences = ["The estimates have no error bars."]
    else:
        shape = "Bands" if abscissa.is_ordered else "Bars"
        sentences = [f"{shape} show {level} confidence intervals, which may be too narrow to see."]
        if without_interval:
            sentences.append(
                f"There is no interval for {without_interval} of the {len(rows)} estimates."
            )
    if any(each.is_doubtful for each in rows):
        marker = "A ?" if picture.format == TEXT else "A hollow marker"
        sentences.append(f"{marker} shows an estimate that has a warning or missed its tolerance.")
    shown = sum(len(chart.series) for chart in charts)
    if shown < len(series):
        sentences.append(f"Only {shown} of the {len(series)} quantities are shown.")
    caption = " ".join(sentences)
    return render_bands(abscissa, charts, title, caption, picture.format, picture.output)
