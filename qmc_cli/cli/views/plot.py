"""The steps of `qmc plot`: read each file's points, arrange their projections, and draw them.

Files of one column have no projections, and get histograms instead.
"""

import os
import shutil
from collections.abc import Sequence

from qmc_cli.cli.views import braille, figures
from qmc_cli.cli.views.axis import shorten
from qmc_cli.cli.views.panels import PanelGrid, PointCloud, arrange_panels
from qmc_cli.engine import Context
from qmc_cli.formats.columns.points import PointTable
from qmc_cli.formats.write.destination import Output

# Each pair of columns gets a panel, so only the first few columns are drawn. These limits are
# heuristics. A picture of a single plot has more room than text, or than plots side by side.
_MAX_COLUMNS = 4
_MAX_COLUMNS_IN_SINGLE_PICTURE = 6
_EXTRA_COLUMNS_IF_CHOSEN = 4

_MAX_NAME_LENGTH = 24  # of a column or a file, beneath a histogram

_SIZE_WITHOUT_TERMINAL = (80, 24)  # characters across, and lines


def first_cloud(points: PointTable, has_overlays: bool, context: Context) -> PointCloud:
    """Return a file's first point set. Under overlays, all points must lie in the unit cube."""
    if has_overlays:
        is_inside = (points.values >= 0) & (points.values <= 1)
        points.require(
            is_inside, "outside [0, 1]; --boxes and --worst-box need points in the unit cube"
        )
    sets = points.sets()
    replicate, first_set = sets[0]
    title = points.table.name
    if len(sets) > 1:
        context.note(
            f"{title} has {len(sets)} replicates; drawing only the first (replicate {replicate})"
        )
    return PointCloud(title, points.names, first_set)


def choose_panels(
    clouds: Sequence[PointCloud],
    box_shapes: Sequence[tuple[int, int]],
    format: str,
    are_columns_chosen: bool,
    context: Context,
) -> PanelGrid:
    """Arrange the projections of as many columns as fit, and tell the user if some do not."""
    is_side_by_side = len(clouds) > 1 or len(box_shapes) > 1
    is_single_picture = format != "text" and not is_side_by_side
    max_columns = _MAX_COLUMNS_IN_SINGLE_PICTURE if is_single_picture else _MAX_COLUMNS
    if are_columns_chosen:
        max_columns += _EXTRA_COLUMNS_IF_CHOSEN
    if any(len(cloud.names) > max_columns for cloud in clouds):
        context.note(
            f"drawing only the first {max_columns} columns; use --columns to choose others"
        )
    return arrange_panels(clouds, box_shapes, max_columns)


def render(grid: PanelGrid, format: str, output: Output) -> bytes:
    """Draw the panels as a picture, or as text whose size and colour suit the output."""
    if format != "text":
        return figures.draw_points(grid, format)
    size = shutil.get_terminal_size() if output.is_terminal else _SIZE_WITHOUT_TERMINAL
    return braille.draw_text(grid, *size, output.supports_colour).encode()


def render_columns(
    tables: Sequence[PointTable], format: str, output: Output, context: Context
) -> bytes:
    """Draw the histogram of each table's one column, with its replicates pooled, on one scale."""
    from qmc_cli.cli.views.histogram import MAX_HISTOGRAMS, make_histogram, make_sample
    from qmc_cli.cli.views.rendering import max_bins, render_histograms

    if len(tables) > MAX_HISTOGRAMS:
        context.note(f"drawing the first {MAX_HISTOGRAMS} of the {len(tables)} files")
    tables = tables[:MAX_HISTOGRAMS]
    samples = [make_sample(each.values[:, 0]) for each in tables]
    histograms = []
    for points, sample in zip(tables, samples, strict=True):
        name = shorten(points.names[0], _MAX_NAME_LENGTH)
        if len(tables) > 1:
            name += f" in {shorten(os.path.basename(points.table.name), _MAX_NAME_LENGTH)}"
        histograms.append(make_histogram(name, sample, (), max_bins(format, output), samples))
    title = ", ".join(each.table.name for each in tables)
    counts = dict.fromkeys(f"{len(each.values):,}" for each in tables)
    caption = f"From {' and '.join(counts)} {'value' if list(counts) == ['1'] else 'values'}."
    return render_histograms(histograms, title, caption, format, output)
